//! vulkano's `AutoCommandBufferBuilder` with one big staging buffer. It returns sampled images
//! to their sampling layout at the end of each command buffer by itself.

use super::vulkano_program::Program;
use super::{Contender, Created};
use crate::Result;
use crate::job::{COPY_SIZE, Job, Kind};
use std::sync::Arc;
use vulkano::VulkanLibrary;
use vulkano::buffer::{Buffer, BufferCreateInfo, BufferUsage, Subbuffer};
use vulkano::command_buffer::allocator::{StandardCommandBufferAllocator, StandardCommandBufferAllocatorCreateInfo};
use vulkano::command_buffer::*;
use vulkano::device::{Device, DeviceCreateInfo, DeviceFeatures, Queue, QueueCreateInfo};
use vulkano::format::Format;
use vulkano::image::sampler::Filter;
use vulkano::image::{Image, ImageAspects, ImageCreateInfo, ImageSubresourceLayers, ImageUsage};
use vulkano::instance::Instance;
use vulkano::memory::allocator::{AllocationCreateInfo, MemoryTypeFilter, StandardMemoryAllocator};
use vulkano::pipeline::PipelineBindPoint;
use vulkano::sync::GpuFuture;

type Builder = AutoCommandBufferBuilder<PrimaryAutoCommandBuffer>;

pub const UPLOAD: MemoryTypeFilter = MemoryTypeFilter::PREFER_HOST.union(MemoryTypeFilter::HOST_SEQUENTIAL_WRITE);
pub const DOWNLOAD: MemoryTypeFilter = MemoryTypeFilter::PREFER_HOST.union(MemoryTypeFilter::HOST_RANDOM_ACCESS);

struct Vulkano {
    batched: bool,
    queue: Arc<Queue>,
    allocator: Arc<StandardCommandBufferAllocator>,
    finished: Option<Arc<PrimaryAutoCommandBuffer>>,
    staging: Subbuffer<[u8]>,
    download: Subbuffer<[u8]>,
    buffers: Vec<Subbuffer<[u8]>>,
    images: Vec<Arc<Image>>,
    program: Option<Program>,
}

pub fn new(job: &Job, batched: bool) -> Created {
    job.needs_table()?;
    let queue = open(job)?;
    let memory = Arc::new(StandardMemoryAllocator::new_default(queue.device().clone()));
    let buffer = |size, filter| Buffer::new_slice(memory.clone(), buffer_info(job), placed(filter), size);
    // One command buffer per pool, so that every pass pays for one reset and medians include it.
    let pools = StandardCommandBufferAllocatorCreateInfo { primary_buffer_count: 1, ..Default::default() };
    let allocator = StandardCommandBufferAllocator::new(queue.device().clone(), pools);
    let buffers: Vec<_> = (0..job.buffers)
        .map(|_| Ok(buffer(job.buffer_size, MemoryTypeFilter::PREFER_DEVICE)?))
        .collect::<Result<_>>()?;
    let images: Vec<_> = (0..job.images)
        .map(|_| Ok(Image::new(memory.clone(), image_info(job), Default::default())?))
        .collect::<Result<_>>()?;
    Ok(Box::new(Vulkano {
        batched,
        program: Program::new(queue.device(), job, &buffers, &images)?,
        queue,
        allocator: Arc::new(allocator),
        finished: None,
        staging: buffer(job.input_len(), UPLOAD)?,
        download: buffer(job.output_len(), DOWNLOAD)?,
        buffers,
        images,
    }))
}

impl Vulkano {
    fn submit(&mut self, record: impl FnOnce(&Self, &mut Builder) -> Result) -> Result {
        let usage = CommandBufferUsage::OneTimeSubmit;
        let mut builder = Builder::primary(self.allocator.clone(), 0, usage)?;
        record(self, &mut builder)?;
        let commands = self.finished.insert(builder.build()?).clone();
        let future = commands.execute(self.queue.clone())?;
        Ok(future.then_signal_fence_and_flush()?.wait(None)?)
    }
}

impl Contender for Vulkano {
    fn fill_buffers(&mut self, job: &Job) -> Result {
        self.staging.write()?[..job.contents.len()].copy_from_slice(&job.contents);
        self.submit(|this, builder| {
            for (i, buffer) in (0..).zip(&this.buffers) {
                let src = this.staging.clone().slice(i * job.buffer_size..);
                builder.copy_buffer(CopyBufferInfo::buffers(src, buffer.clone()))?;
            }
            Ok(())
        })
    }

    fn copy(&mut self, job: &Job) -> Result {
        self.submit(|this, builder| {
            for group in job.copy_groups(this.batched) {
                let (src, dst) = (&this.buffers[group[0].src], &this.buffers[group[0].dst]);
                let regions = group.iter().map(|copy| BufferCopy {
                    src_offset: copy.offset,
                    dst_offset: copy.offset,
                    size: COPY_SIZE,
                    ..Default::default()
                });
                builder.copy_buffer(CopyBufferInfo {
                    regions: regions.collect(),
                    ..CopyBufferInfo::buffers(src.clone(), dst.clone())
                })?;
            }
            Ok(())
        })
    }

    fn upload(&mut self, job: &Job) -> Result {
        job.stage(&mut self.staging.write()?);
        self.submit(|this, builder| {
            for group in job.tile_groups(this.batched) {
                let image = this.images[group[0].image].clone();
                let regions = group.iter().map(|tile| BufferImageCopy {
                    buffer_offset: tile.offset,
                    image_subresource: layers(0),
                    image_offset: xyz(tile.origin, 0),
                    image_extent: xyz(tile.size, 1),
                    ..Default::default()
                });
                builder.copy_buffer_to_image(CopyBufferToImageInfo {
                    regions: regions.collect(),
                    ..CopyBufferToImageInfo::buffer_image(this.staging.clone(), image)
                })?;
            }
            Ok(())
        })
    }

    fn mips(&mut self, job: &Job) -> Result {
        self.submit(|this, builder| {
            for (image, level) in job.blits(this.batched) {
                let image = &this.images[image];
                let region = ImageBlit {
                    src_subresource: layers(level - 1),
                    src_offsets: [[0; 3], xyz(job.level_size(level - 1), 1)],
                    dst_subresource: layers(level),
                    dst_offsets: [[0; 3], xyz(job.level_size(level), 1)],
                    ..Default::default()
                };
                builder.blit_image(BlitImageInfo {
                    regions: [region].into(),
                    filter: Filter::Linear,
                    ..BlitImageInfo::images(image.clone(), image.clone())
                })?;
            }
            Ok(())
        })
    }

    fn dispatch(&mut self, job: &Job) -> Result {
        self.submit(|this, builder| {
            let Program { layout, pipeline, sets, table } = this.program.as_ref().ok_or("no dispatches")?;
            if let Some(table) = table {
                builder.bind_descriptor_sets(PipelineBindPoint::Compute, layout.clone(), 1, table.clone())?;
            }
            for dispatch in job.dispatch_groups(this.batched).flatten() {
                builder
                    .bind_pipeline_compute(pipeline.clone())?
                    .bind_descriptor_sets(PipelineBindPoint::Compute, layout.clone(), 0, sets[dispatch.index].clone())?
                    .push_constants(layout.clone(), 0, dispatch.salt())?;
                // SAFETY: The shader stays within its buffers and its table.
                unsafe { builder.dispatch([1; 3]) }?;
            }
            Ok(())
        })
    }

    fn download(&mut self, job: &Job, out: &mut [u8]) -> Result {
        self.submit(|this, builder| {
            for (i, buffer) in (0..).zip(&this.buffers) {
                let dst = this.download.clone().slice(i * job.buffer_size..);
                builder.copy_buffer(CopyBufferInfo::buffers(buffer.clone(), dst))?;
            }
            for level in job.all_levels() {
                let image = this.images[level.image].clone();
                let region = BufferImageCopy {
                    buffer_offset: level.offset,
                    image_subresource: layers(level.level),
                    image_extent: xyz(level.size, 1),
                    ..Default::default()
                };
                builder.copy_image_to_buffer(CopyImageToBufferInfo {
                    regions: [region].into(),
                    ..CopyImageToBufferInfo::image_buffer(image, this.download.clone())
                })?;
            }
            Ok(())
        })?;
        out.copy_from_slice(&self.download.read()?);
        Ok(())
    }

    fn recycle(&mut self) -> Result {
        self.finished = None;
        Ok(())
    }
}

pub fn open(job: &Job) -> Result<Arc<Queue>> {
    let instance = Instance::new(VulkanLibrary::new()?, Default::default())?;
    let physical_device = instance.enumerate_physical_devices()?.next();
    let info = DeviceCreateInfo {
        queue_create_infos: vec![QueueCreateInfo::default()],
        enabled_features: DeviceFeatures {
            synchronization2: true,
            shader_sampled_image_array_dynamic_indexing: job.has_table,
            ..DeviceFeatures::empty()
        },
        ..Default::default()
    };
    let (_, mut queues) = Device::new(physical_device.ok_or("no device")?, info)?;
    Ok(queues.next().ok_or("no queue")?)
}

pub fn buffer_info(job: &Job) -> BufferCreateInfo {
    let storage = if job.kind == Kind::Dispatch { BufferUsage::STORAGE_BUFFER } else { BufferUsage::empty() };
    BufferCreateInfo { usage: BufferUsage::TRANSFER_SRC | BufferUsage::TRANSFER_DST | storage, ..Default::default() }
}

pub fn image_info(job: &Job) -> ImageCreateInfo {
    ImageCreateInfo {
        format: Format::R8G8B8A8_UNORM,
        extent: xyz(job.size, 1),
        mip_levels: job.levels,
        usage: ImageUsage::TRANSFER_SRC | ImageUsage::TRANSFER_DST | ImageUsage::SAMPLED,
        ..Default::default()
    }
}

pub fn placed(memory_type_filter: MemoryTypeFilter) -> AllocationCreateInfo {
    AllocationCreateInfo { memory_type_filter, ..Default::default() }
}

pub fn layers(mip_level: u32) -> ImageSubresourceLayers {
    ImageSubresourceLayers { aspects: ImageAspects::COLOR, mip_level, array_layers: 0..1 }
}

pub fn xyz([x, y]: [u32; 2], z: u32) -> [u32; 3] {
    [x, y, z]
}
