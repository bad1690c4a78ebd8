//! vk-graph with one big staging buffer and a new graph for each pass.

use super::ash_base::{
    blit_region, buffer_usage, copy_region, download_region, fill_region, image_usage, level_range, level_region,
    tile_region,
};
use super::{Contender, Created, ash_program};
use crate::Result;
use crate::job::{Dispatch, Job, Kind};
use ash::vk::{self, ImageLayout as Layout};
use std::sync::Arc;
use vk_graph::Graph;
use vk_graph::driver::buffer::{Buffer, BufferInfo};
use vk_graph::driver::compute::{ComputePipeline, ComputePipelineInfo};
use vk_graph::driver::descriptor_set::{DescriptorSet, DescriptorSetInfo, DescriptorSetUpdateInfo as Write};
use vk_graph::driver::device::{Device, DeviceInfo};
use vk_graph::driver::image::{Image, ImageInfo};
use vk_graph::driver::sync::AccessType::{
    ComputeShaderReadOther, ComputeShaderReadSampledImageOrUniformTexelBuffer as ComputeSampled, ComputeShaderWrite,
    FragmentShaderReadSampledImageOrUniformTexelBuffer as Sampled, HostRead, TransferRead, TransferWrite,
};
use vk_graph::node::{BufferNode, ImageNode};
use vk_graph::pool::hash::HashPool;

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    /// One built-in command per operation.
    Plain,
    /// Built-in commands with several regions.
    Batched,
    /// One graph command per set of independent operations, which are recorded with ash.
    Raw,
}

enum Program {
    Own(OwnProgram),
    Raw(Arc<ash_program::Program>),
}

/// vk-graph's own pipeline, with descriptor sets that are written once.
struct OwnProgram {
    pipeline: ComputePipeline,
    sets: Vec<DescriptorSet>,
    table: Option<DescriptorSet>,
}

struct VkGraph {
    style: Style,
    program: Option<Program>,
    pool: HashPool,
    staging: Arc<Buffer>,
    download: Arc<Buffer>,
    buffers: Vec<Arc<Buffer>>,
    images: Vec<Arc<Image>>,
}

pub fn new(job: &Job, style: Style) -> Created {
    let device = Device::create(DeviceInfo::default())?;
    let usage = buffer_usage(job);
    let buffer = |info| -> Result<_> { Ok(Arc::new(Buffer::create(&device, info)?)) };
    let sized = |size| BufferInfo::device_mem(size, usage).into_builder();
    let [width, height] = job.size;
    let image = ImageInfo::image_2d(width, height, vk::Format::R8G8B8A8_UNORM, image_usage())
        .into_builder()
        .mip_level_count(job.levels);
    let buffers: Vec<_> = (0..job.buffers).map(|_| buffer(sized(job.buffer_size))).collect::<Result<_>>()?;
    let images: Vec<_> =
        (0..job.images).map(|_| Ok(Arc::new(Image::create(&device, image)?))).collect::<Result<_>>()?;
    let program = match (job.kind, style) {
        (Kind::Dispatch, Style::Raw) => {
            let buffers: Vec<_> = buffers.iter().map(|buffer| buffer.handle).collect();
            let images: Vec<_> = images.iter().map(|image| image.handle).collect();
            ash_program::Program::new(&device, job, &buffers, &images)?.map(|program| Program::Raw(Arc::new(program)))
        }
        (Kind::Dispatch, _) => Some(Program::Own(OwnProgram::new(&device, job, &buffers, &images)?)),
        _ => None,
    };
    Ok(Box::new(VkGraph {
        style,
        program,
        pool: HashPool::new(&device),
        staging: buffer(sized(job.input_len()).host_writable(true))?,
        download: buffer(sized(job.output_len()).host_readable(true))?,
        buffers,
        images,
    }))
}

impl OwnProgram {
    fn new(device: &Device, job: &Job, buffers: &[Arc<Buffer>], images: &[Arc<Image>]) -> Result<Self> {
        let pipeline = ComputePipeline::create(device, ComputePipelineInfo::default(), job.spirv())?;
        let create_set = |number, writes: Vec<_>| -> Result<_> {
            Ok(DescriptorSet::alloc_and_update(&pipeline, DescriptorSetInfo::builder().set(number).build(), writes)?)
        };
        let own_set = |dispatch: &Dispatch| {
            create_set(0, vec![Write::buffer(0, &buffers[dispatch.src]), Write::buffer(1, &buffers[dispatch.dst])])
        };
        let table = || create_set(1, (0..).zip(images).map(|(i, image)| Write::image((0, [i]), image)).collect());
        Ok(Self {
            sets: job.dispatches.iter().map(own_set).collect::<Result<_>>()?,
            table: job.has_table.then(table).transpose()?,
            pipeline,
        })
    }

    /// One command with an execution for each dispatch. The first declares the textures for all of them.
    fn record(&self, job: &Job, graph: &mut Graph, buffers: &[BufferNode], images: &[Arc<Image>]) {
        let mut cmd = graph.begin_cmd().bind_pipeline(&self.pipeline);
        if let Some(table) = &self.table {
            cmd.set_descriptor_set(table);
        }
        for image in images {
            let image = cmd.bind_resource(image);
            cmd.set_resource_access(image, ComputeSampled);
        }
        for &dispatch in &job.dispatches {
            cmd.set_descriptor_set(&self.sets[dispatch.index])
                .set_resource_access(buffers[dispatch.src], ComputeShaderReadOther)
                .set_resource_access(buffers[dispatch.dst], ComputeShaderWrite)
                .record_cmd_mut(move |cmd| {
                    cmd.push_constants(0, &dispatch.salt().to_ne_bytes()).dispatch(1, 1, 1);
                });
        }
    }
}

/// One command with an execution for each wave. The textures are left out, being ready since their upload.
fn dispatch_raw(program: &Arc<ash_program::Program>, job: &Job, graph: &mut Graph, buffers: &[BufferNode]) {
    let mut cmd = graph.begin_cmd();
    for wave in job.dispatch_groups(true) {
        for dispatch in wave {
            cmd.set_resource_access(buffers[dispatch.src], ComputeShaderReadOther);
            cmd.set_resource_access(buffers[dispatch.dst], ComputeShaderWrite);
        }
        let (program, wave) = (program.clone(), wave.to_vec());
        cmd.record_cmd_mut(move |cmd| {
            program.bind_table(cmd.handle);
            wave.iter().for_each(|dispatch| program.dispatch(cmd.handle, dispatch));
        });
    }
}

impl VkGraph {
    fn staging(&mut self) -> Result<&mut [u8]> {
        let buffer = Arc::get_mut(&mut self.staging).ok_or("staging buffer in use")?;
        Ok(buffer.mapped_slice_mut())
    }

    /// Builds a graph, makes the images ready for sampling, submits and waits.
    fn submit(&mut self, build: impl FnOnce(&Self, &mut Graph, &[BufferNode], &[ImageNode])) -> Result {
        let mut graph = Graph::new();
        let buffers: Vec<_> = self.buffers.iter().map(|b| graph.bind_resource(b)).collect();
        let images: Vec<_> = self.images.iter().map(|i| graph.bind_resource(i)).collect();
        build(self, &mut graph, &buffers, &images);
        if !images.is_empty() {
            let mut cmd = graph.begin_cmd();
            for &image in &images {
                cmd.set_resource_access(image, Sampled);
            }
            cmd.record_cmd(|_| {});
        }
        self.finish(graph)
    }

    fn finish(&mut self, graph: Graph) -> Result {
        graph.finalize().queue_submit(&mut self.pool, 0, 0)?.wait()?;
        Ok(())
    }

    fn copy_raw(&mut self, job: &Job) -> Result {
        self.submit(|this, graph, buffers, _| {
            let mut cmd = graph.begin_cmd();
            let mut copies = Vec::new();
            for group in job.copy_groups(true) {
                let (src, dst) = (group[0].src, group[0].dst);
                cmd.set_resource_access(buffers[src], TransferRead);
                cmd.set_resource_access(buffers[dst], TransferWrite);
                let regions: Vec<_> = group.iter().map(copy_region).collect();
                copies.push((this.buffers[src].handle, this.buffers[dst].handle, regions));
            }
            cmd.record_cmd(move |cmd| {
                for (src, dst, regions) in copies {
                    // SAFETY: The accesses are declared above and the regions are in bounds.
                    unsafe { cmd.device.cmd_copy_buffer(cmd.handle, src, dst, &regions) }
                }
            });
        })
    }

    fn upload_raw(&mut self, job: &Job) -> Result {
        self.submit(|this, graph, _, images| {
            let staging = graph.bind_resource(&this.staging);
            let mut cmd = graph.begin_cmd().resource_access(staging, TransferRead);
            for &image in images {
                cmd.set_resource_access(image, TransferWrite);
            }
            let tiles = job.tiles.iter();
            let copies: Vec<_> = tiles.map(|t| (images[t.image], tile_region(t))).collect();
            cmd.record_cmd(move |cmd| {
                let (src, layout) = (cmd.resource(staging).handle, Layout::TRANSFER_DST_OPTIMAL);
                for (image, region) in copies {
                    let (device, dst) = (&cmd.device, cmd.resource(image).handle);
                    // SAFETY: The accesses are declared above and the region is in bounds.
                    unsafe { device.cmd_copy_buffer_to_image(cmd.handle, src, dst, layout, &[region]) }
                }
            });
        })
    }

    fn mips_raw(&mut self, job: &Job) -> Result {
        self.submit(|_, graph, _, images| {
            for level in 1..job.levels {
                let mut cmd = graph.begin_cmd();
                for &image in images {
                    cmd.set_subresource_access(image, level_range(level - 1..level), TransferRead);
                    cmd.set_subresource_access(image, level_range(level..level + 1), TransferWrite);
                }
                let (images, regions) = (images.to_vec(), [blit_region(job, level)]);
                cmd.record_cmd(move |cmd| {
                    let (src, dst) = (Layout::TRANSFER_SRC_OPTIMAL, Layout::TRANSFER_DST_OPTIMAL);
                    let (device, filter) = (&cmd.device, vk::Filter::LINEAR);
                    for image in images.into_iter().map(|image| cmd.resource(image).handle) {
                        // SAFETY: The accesses are declared above and the region is in bounds.
                        unsafe { device.cmd_blit_image(cmd.handle, image, src, image, dst, &regions, filter) }
                    }
                });
            }
        })
    }
}

impl Contender for VkGraph {
    fn fill_buffers(&mut self, job: &Job) -> Result {
        self.staging()?[..job.contents.len()].copy_from_slice(&job.contents);
        self.submit(|this, graph, buffers, _| {
            let staging = graph.bind_resource(&this.staging);
            for (i, &buffer) in buffers.iter().enumerate() {
                graph.begin_cmd().copy_buffer(staging, buffer, [fill_region(job, i)]);
            }
        })
    }

    fn copy(&mut self, job: &Job) -> Result {
        if self.style == Style::Raw {
            return self.copy_raw(job);
        }
        self.submit(|this, graph, buffers, _| {
            // Appending to one command is cheaper than beginning a command for each operation.
            let mut cmd = graph.begin_cmd();
            for group in job.copy_groups(this.style == Style::Batched) {
                let (src, dst) = (buffers[group[0].src], buffers[group[0].dst]);
                cmd = match group {
                    [copy] => cmd.copy_buffer(src, dst, [copy_region(copy)]),
                    _ => cmd.copy_buffer(src, dst, Vec::from_iter(group.iter().map(copy_region))),
                };
            }
        })
    }

    fn upload(&mut self, job: &Job) -> Result {
        job.stage(self.staging()?);
        if self.style == Style::Raw {
            return self.upload_raw(job);
        }
        self.submit(|this, graph, _, images| {
            let staging = graph.bind_resource(&this.staging);
            let mut cmd = graph.begin_cmd();
            for group in job.tile_groups(this.style == Style::Batched) {
                let regions: Vec<_> = group.iter().map(tile_region).collect();
                cmd = cmd.copy_buffer_to_image(staging, images[group[0].image], regions);
            }
        })
    }

    fn mips(&mut self, job: &Job) -> Result {
        if self.style == Style::Raw {
            return self.mips_raw(job);
        }
        self.submit(|_, graph, _, images| {
            let mut cmd = graph.begin_cmd();
            for (image, level) in job.blits(false) {
                let (image, regions) = (images[image], [blit_region(job, level)]);
                cmd = cmd.blit_image(image, image, vk::Filter::LINEAR, regions);
            }
        })
    }

    fn dispatch(&mut self, job: &Job) -> Result {
        let mut graph = Graph::new();
        let buffers: Vec<_> = self.buffers.iter().map(|buffer| graph.bind_resource(buffer)).collect();
        match self.program.as_ref().ok_or("no dispatches")? {
            Program::Own(program) => program.record(job, &mut graph, &buffers, &self.images),
            Program::Raw(program) => dispatch_raw(program, job, &mut graph, &buffers),
        }
        self.finish(graph)
    }

    fn download(&mut self, job: &Job, out: &mut [u8]) -> Result {
        self.submit(|this, graph, buffers, images| {
            let download = graph.bind_resource(&this.download);
            let mut cmd = graph.begin_cmd();
            for (i, &buffer) in buffers.iter().enumerate() {
                cmd = cmd.copy_buffer(buffer, download, [download_region(job, i)]);
            }
            for level in job.all_levels() {
                cmd = cmd.copy_image_to_buffer(images[level.image], download, [level_region(&level)]);
            }
            cmd.resource_access(download, HostRead).record_cmd(|_| {});
        })?;
        out.copy_from_slice(self.download.mapped_slice());
        Ok(())
    }
}
