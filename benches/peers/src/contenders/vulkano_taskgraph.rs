//! vulkano-taskgraph with one node per set of independent transfers, and one per dispatch or, in the batched
//! variants, per wave. A graph is compiled on first use and executed again in later passes or, in the one-shot
//! variants, built anew each time.
//!
//! Every node declares all that it touches, but for textures that an earlier execution left ready for sampling, and
//! every execution is waited for before the next step; that is the safety argument for all `unsafe` blocks in this
//! file.

use super::vulkano::{DOWNLOAD, UPLOAD, buffer_info, image_info, layers, open, placed, xyz};
use super::vulkano_program::Program;
use super::{Contender, Created};
use crate::Result;
use crate::job::{COPY_SIZE, Dispatch, Job};
use std::{collections::HashMap, ops::Range, sync::Arc};
use vulkano::buffer::{Buffer, Subbuffer};
use vulkano::device::Queue;
use vulkano::image::{Image, sampler::Filter};
use vulkano::memory::allocator::{DeviceLayout, MemoryTypeFilter};
use vulkano::pipeline::PipelineBindPoint;
use vulkano_taskgraph::command_buffer::*;
use vulkano_taskgraph::graph::{CompileInfo, ExecutableTaskGraph, NodeId, ResourceMap, TaskGraph, TaskNodeBuilder};
use vulkano_taskgraph::resource::ImageLayoutType::{self, General, Optimal};
use vulkano_taskgraph::resource::{AccessTypes, Flight, HostAccessType, Resources};
use vulkano_taskgraph::{Id, QueueFamilyType, Task, TaskContext, TaskResult};

const READ: AccessTypes = AccessTypes::COPY_TRANSFER_READ;
const WRITE: AccessTypes = AccessTypes::COPY_TRANSFER_WRITE;

pub struct Style {
    /// Whether a graph is compiled only once.
    pub reuse: bool,
    /// Whether the dispatches are sorted into waves by hand.
    pub batched: bool,
}

struct Ids {
    staging: Id<Buffer>,
    download: Id<Buffer>,
    buffers: Vec<Id<Buffer>>,
    images: Vec<Id<Image>>,
    program: Option<Program>,
}

struct Taskgraph {
    style: Style,
    compiled: HashMap<&'static str, ExecutableTaskGraph<Job>>,
    ids: Arc<Ids>,
    flight_id: Id<Flight>,
    resources: Arc<Resources>,
    queue: Arc<Queue>,
}

pub fn new(job: &Job, style: Style) -> Created {
    let queue = open(job)?;
    let resources = Resources::new(queue.device(), &Default::default());
    let buffer = |size, filter| -> Result<_> {
        let layout = DeviceLayout::new_unsized::<[u8]>(size).ok_or("empty buffer")?;
        Ok(resources.create_buffer(buffer_info(job), placed(filter), layout)?)
    };
    let buffers: Vec<_> =
        (0..job.buffers).map(|_| buffer(job.buffer_size, MemoryTypeFilter::PREFER_DEVICE)).collect::<Result<_>>()?;
    let images: Vec<_> = (0..job.images)
        .map(|_| Ok(resources.create_image(image_info(job), Default::default())?))
        .collect::<Result<_>>()?;
    let whole = |&id| Ok(Subbuffer::new(resources.buffer(id)?.buffer().clone()));
    let subbuffers: Vec<_> = buffers.iter().map(whole).collect::<Result<_>>()?;
    let textures: Vec<_> = images.iter().map(|&id| Ok(resources.image(id)?.image().clone())).collect::<Result<_>>()?;
    let ids = Ids {
        staging: buffer(job.input_len(), UPLOAD)?,
        download: buffer(job.output_len(), DOWNLOAD)?,
        program: Program::new(queue.device(), job, &subbuffers, &textures)?,
        buffers,
        images,
    };
    Ok(Box::new(Taskgraph {
        style,
        compiled: HashMap::new(),
        ids: Arc::new(ids),
        flight_id: resources.create_flight(1)?,
        resources,
        queue,
    }))
}

trait Record: Fn(&mut RecordingCommandBuffer, &mut TaskContext, &Ids, &Job) -> TaskResult + Send + Sync + 'static {}

impl<F> Record for F where
    F: Fn(&mut RecordingCommandBuffer, &mut TaskContext, &Ids, &Job) -> TaskResult + Send + Sync + 'static
{
}

struct Step<F>(Arc<Ids>, F);

impl<F: Record> Task for Step<F> {
    type World = Job;

    unsafe fn execute(
        &self,
        commands: &mut RecordingCommandBuffer,
        context: &mut TaskContext,
        job: &Job,
    ) -> TaskResult {
        self.1(commands, context, &self.0, job)
    }
}

/// A graph under construction whose nodes run one after the other.
struct Steps {
    graph: TaskGraph<Job>,
    ids: Arc<Ids>,
    order: Vec<NodeId>,
}

impl Steps {
    fn push(&mut self, declare: impl FnOnce(&mut TaskNodeBuilder, &Ids), record: impl Record) {
        let step = Step(self.ids.clone(), record);
        let mut node = self.graph.create_task_node("", QueueFamilyType::Graphics, step);
        declare(&mut node, &self.ids);
        self.order.push(node.build());
    }
}

fn all_images(node: &mut TaskNodeBuilder, ids: &Ids, access: AccessTypes, layout: ImageLayoutType) {
    for &image in &ids.images {
        node.image_access(image, access, layout);
    }
}

impl Taskgraph {
    /// Executes the named graph, which leaves the images ready for sampling, and waits.
    fn submit(&mut self, name: &'static str, job: &Job, build: impl FnOnce(&mut Steps)) -> Result {
        if !self.compiled.contains_key(name) {
            // Compiling takes time for each place that is reserved, so a frame reserves what it needs.
            let is_frame = name == "dispatch";
            let (nodes, resources) = if is_frame {
                (job.dispatches.len(), job.buffers)
            } else {
                (1 << 14, (job.buffers + job.images + 2).max(1 << 12))
            };
            let mut steps = Steps {
                graph: TaskGraph::new(&self.resources, nodes as u32 + 1, resources as u32 + 1),
                ids: self.ids.clone(),
                order: Vec::new(),
            };
            build(&mut steps);
            if job.images > 0 && !is_frame {
                let sampled = AccessTypes::FRAGMENT_SHADER_SAMPLED_READ;
                steps.push(|node, ids| all_images(node, ids, sampled, Optimal), |_, _, _, _| Ok(()));
            }
            for pair in steps.order.windows(2) {
                steps.graph.add_edge(pair[0], pair[1])?;
            }
            let info = CompileInfo { queues: &[&self.queue], flight_id: self.flight_id, ..Default::default() };
            let graph = unsafe { steps.graph.compile(&info) }?;
            self.compiled.insert(name, graph);
        }
        let graph = &self.compiled[name];
        unsafe { graph.execute(ResourceMap::new(graph)?, job, || {}) }?;
        Ok(self.resources.flight(self.flight_id)?.wait(None)?)
    }
}

fn copy_buffer(
    commands: &mut RecordingCommandBuffer,
    (src_buffer, src_offset): (Id<Buffer>, u64),
    (dst_buffer, dst_offset): (Id<Buffer>, u64),
    size: u64,
) -> TaskResult {
    let info = CopyBufferInfo {
        src_buffer,
        dst_buffer,
        regions: &[BufferCopy { src_offset, dst_offset, size, ..Default::default() }],
        ..Default::default()
    };
    unsafe { commands.copy_buffer(&info) }?;
    Ok(())
}

fn push_copies(steps: &mut Steps, job: &Job, range: Range<usize>) {
    let copies = &job.copies[range.clone()];
    steps.push(
        |node, ids| {
            // The copies of `scatter` repeat their buffer pairs; declare each pair once.
            for copy in copies.iter().filter(|copy| copy.offset == 0) {
                node.buffer_access(ids.buffers[copy.src], READ);
                node.buffer_access(ids.buffers[copy.dst], WRITE);
            }
        },
        move |commands, _, ids, job| {
            job.copies[range.clone()].iter().try_for_each(|copy| {
                let at = |buffer| (ids.buffers[buffer], copy.offset);
                copy_buffer(commands, at(copy.src), at(copy.dst), COPY_SIZE)
            })
        },
    );
}

/// Adds a node for the dispatches of a group, which `group` finds again in the job.
fn push_dispatches(steps: &mut Steps, job: &Job, group: impl Fn(&Job) -> &[Dispatch] + Copy + Send + Sync + 'static) {
    steps.push(
        |node, ids| {
            for dispatch in group(job) {
                node.buffer_access(ids.buffers[dispatch.src], AccessTypes::COMPUTE_SHADER_STORAGE_READ);
                node.buffer_access(ids.buffers[dispatch.dst], AccessTypes::COMPUTE_SHADER_STORAGE_WRITE);
            }
        },
        move |commands, _, ids, job| {
            let Program { layout, pipeline, sets, table } = ids.program.as_ref().expect("the job has dispatches");
            // The first dispatch of a node binds the table along with its own set.
            let mut table = table.as_ref();
            for dispatch in group(job) {
                let own = sets[dispatch.index].as_raw();
                let sets: &[_] = match table.take() {
                    Some(table) => &[own, table.as_raw()],
                    None => &[own],
                };
                unsafe {
                    commands.bind_pipeline_compute(pipeline)?;
                    commands.as_raw().bind_descriptor_sets_unchecked(PipelineBindPoint::Compute, layout, 0, sets, &[]);
                    commands.push_constants(layout, 0, &dispatch.salt())?.dispatch([1; 3])?;
                }
            }
            Ok(())
        },
    );
}

impl Contender for Taskgraph {
    fn fill_buffers(&mut self, job: &Job) -> Result {
        self.submit("fill", job, |steps| {
            let staging = steps.ids.staging;
            steps.graph.add_host_buffer_access(staging, HostAccessType::Write);
            steps.push(
                |node, ids| {
                    node.buffer_access(ids.staging, READ);
                    for &buffer in &ids.buffers {
                        node.buffer_access(buffer, WRITE);
                    }
                },
                |commands, context, ids, job| {
                    let staging = context.write_buffer::<[u8]>(ids.staging, ..)?;
                    staging[..job.contents.len()].copy_from_slice(&job.contents);
                    let size = job.buffer_size;
                    (0..)
                        .zip(&ids.buffers)
                        .try_for_each(|(i, &buffer)| copy_buffer(commands, (ids.staging, i * size), (buffer, 0), size))
                },
            );
        })
    }

    fn copy(&mut self, job: &Job) -> Result {
        self.submit("copy", job, |steps| match job.chained {
            true => (0..job.copies.len()).for_each(|i| push_copies(steps, job, i..i + 1)),
            false => push_copies(steps, job, 0..job.copies.len()),
        })
    }

    fn upload(&mut self, job: &Job) -> Result {
        self.submit("upload", job, |steps| {
            let staging = steps.ids.staging;
            steps.graph.add_host_buffer_access(staging, HostAccessType::Write);
            steps.push(
                |node, ids| all_images(node.buffer_access(staging, READ), ids, WRITE, Optimal),
                |commands, context, ids, job| {
                    job.stage(context.write_buffer::<[u8]>(ids.staging, ..)?);
                    for tile in &job.tiles {
                        let info = CopyBufferToImageInfo {
                            src_buffer: ids.staging,
                            dst_image: ids.images[tile.image],
                            regions: &[BufferImageCopy {
                                buffer_offset: tile.offset,
                                image_subresource: layers(0),
                                image_offset: xyz(tile.origin, 0),
                                image_extent: xyz(tile.size, 1),
                                ..Default::default()
                            }],
                            ..Default::default()
                        };
                        unsafe { commands.copy_buffer_to_image(&info) }?;
                    }
                    Ok(())
                },
            );
        })
    }

    fn mips(&mut self, job: &Job) -> Result {
        // Accesses cover whole images, so a blit within an image needs the general layout.
        let access = AccessTypes::BLIT_TRANSFER_READ | AccessTypes::BLIT_TRANSFER_WRITE;
        self.submit("mips", job, |steps| {
            for level in 1..job.levels {
                steps.push(
                    |node, ids| all_images(node, ids, access, General),
                    move |commands, _, ids, job| {
                        let regions = &[ImageBlit {
                            src_subresource: layers(level - 1),
                            src_offsets: [[0; 3], xyz(job.level_size(level - 1), 1)],
                            dst_subresource: layers(level),
                            dst_offsets: [[0; 3], xyz(job.level_size(level), 1)],
                            ..Default::default()
                        }];
                        for &image in &ids.images {
                            let info = BlitImageInfo {
                                src_image: image,
                                src_image_layout: General,
                                dst_image: image,
                                dst_image_layout: General,
                                regions,
                                filter: Filter::Linear,
                                ..Default::default()
                            };
                            unsafe { commands.blit_image(&info) }?;
                        }
                        Ok(())
                    },
                );
            }
        })
    }

    fn dispatch(&mut self, job: &Job) -> Result {
        let batched = self.style.batched;
        self.submit("dispatch", job, |steps| {
            for i in 0..job.dispatch_groups(batched).count() {
                push_dispatches(steps, job, move |job| job.dispatch_groups(batched).nth(i).unwrap_or_default());
            }
        })
    }

    fn download(&mut self, job: &Job, out: &mut [u8]) -> Result {
        let download = self.ids.download;
        self.submit("download", job, |steps| {
            steps.graph.add_host_buffer_access(download, HostAccessType::Read);
            steps.push(
                |node, ids| {
                    all_images(node.buffer_access(download, WRITE), ids, READ, Optimal);
                    for &buffer in &ids.buffers {
                        node.buffer_access(buffer, READ);
                    }
                },
                |commands, _, ids, job| {
                    let size = job.buffer_size;
                    for (i, &buffer) in (0..).zip(&ids.buffers) {
                        copy_buffer(commands, (buffer, 0), (ids.download, i * size), size)?;
                    }
                    for level in job.all_levels() {
                        let info = CopyImageToBufferInfo {
                            src_image: ids.images[level.image],
                            dst_buffer: ids.download,
                            regions: &[BufferImageCopy {
                                buffer_offset: level.offset,
                                image_subresource: layers(level.level),
                                image_extent: xyz(level.size, 1),
                                ..Default::default()
                            }],
                            ..Default::default()
                        };
                        unsafe { commands.copy_image_to_buffer(&info) }?;
                    }
                    Ok(())
                },
            );
        })?;
        let buffer = self.resources.buffer(download)?.buffer().clone();
        out.copy_from_slice(&Subbuffer::new(buffer).read()?);
        Ok(())
    }

    fn recycle(&mut self) -> Result {
        if !self.style.reuse {
            self.compiled.clear();
        }
        Ok(())
    }
}
