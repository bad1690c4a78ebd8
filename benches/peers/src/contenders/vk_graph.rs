//! vk-graph with one big staging buffer and a new graph for each pass.

use super::ash_base::{
    blit_region, copy_region, download_region, fill_region, image_usage, level_range, level_region, tile_region,
};
use super::{Contender, Created};
use crate::{Result, job::Job};
use ash::vk::{self, ImageLayout as Layout};
use std::sync::Arc;
use vk_graph::Graph;
use vk_graph::driver::buffer::{Buffer, BufferInfo};
use vk_graph::driver::device::{Device, DeviceInfo};
use vk_graph::driver::image::{Image, ImageInfo};
use vk_graph::driver::sync::AccessType::{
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

struct VkGraph {
    style: Style,
    pool: HashPool,
    staging: Arc<Buffer>,
    download: Arc<Buffer>,
    buffers: Vec<Arc<Buffer>>,
    images: Vec<Arc<Image>>,
}

pub fn new(job: &Job, style: Style) -> Created {
    let device = Device::create(DeviceInfo::default())?;
    let usage = vk::BufferUsageFlags::TRANSFER_SRC | vk::BufferUsageFlags::TRANSFER_DST;
    let buffer = |info| -> Result<_> { Ok(Arc::new(Buffer::create(&device, info)?)) };
    let sized = |size| BufferInfo::device_mem(size, usage).into_builder();
    let [width, height] = job.size;
    let image = ImageInfo::image_2d(width, height, vk::Format::R8G8B8A8_UNORM, image_usage())
        .into_builder()
        .mip_level_count(job.levels);
    Ok(Box::new(VkGraph {
        style,
        pool: HashPool::new(&device),
        staging: buffer(sized(job.input_len()).host_writable(true))?,
        download: buffer(sized(job.output_len()).host_readable(true))?,
        buffers: (0..job.buffers).map(|_| buffer(sized(job.buffer_size))).collect::<Result<_>>()?,
        images: (0..job.images).map(|_| Ok(Arc::new(Image::create(&device, image)?))).collect::<Result<_>>()?,
    }))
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
        self.staging()?.copy_from_slice(&job.contents);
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
