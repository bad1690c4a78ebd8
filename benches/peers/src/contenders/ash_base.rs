//! Device, resources and thin command wrappers shared by the ash contenders.
//!
//! Every handle used here belongs to `Base`, and every submission is waited for before the next
//! step; that is the safety argument for all `unsafe` blocks in this file.

use super::ash_device::RawDevice;
use super::ash_program::Program;
use crate::Result;
use crate::job::{BufferCopy, COPY_SIZE, Job, Kind, Level, Tile};
use ash::vk::{self, AccessFlags2 as Access, ImageLayout as Layout, PipelineStageFlags2 as Stage};
use gpu_allocator::MemoryLocation;
use gpu_allocator::vulkan::{Allocation, AllocationCreateDesc, AllocationScheme, Allocator, AllocatorCreateDesc};
use std::{mem::ManuallyDrop, ops::Range};

/// One side of a barrier.
#[derive(Clone, Copy)]
pub struct State(Stage, Access, Layout);

pub const DISCARD: State = State(Stage::NONE, Access::NONE, Layout::UNDEFINED);
/// Like `DISCARD`, where an earlier submission may still be sampling.
pub const DISCARD_SAMPLED: State = State(Stage::FRAGMENT_SHADER, Access::NONE, Layout::UNDEFINED);
/// Orders execution, and no memory.
pub const SHADER: State = State(Stage::COMPUTE_SHADER, Access::NONE, Layout::GENERAL);
pub const HOST: State = State(Stage::HOST, Access::HOST_READ, Layout::GENERAL);
pub const READ: State = State(Stage::TRANSFER, Access::TRANSFER_READ, Layout::TRANSFER_SRC_OPTIMAL);
pub const WRITE: State = State(Stage::TRANSFER, Access::TRANSFER_WRITE, Layout::TRANSFER_DST_OPTIMAL);
pub const SAMPLED: State = State(Stage::FRAGMENT_SHADER, Access::SHADER_SAMPLED_READ, Layout::SHADER_READ_ONLY_OPTIMAL);
pub const SHADER_READ: State = State(Stage::COMPUTE_SHADER, Access::SHADER_STORAGE_READ, Layout::GENERAL);
pub const SHADER_WRITE: State = State(Stage::COMPUTE_SHADER, Access::SHADER_STORAGE_WRITE, Layout::GENERAL);
pub const READ_WRITE: State = State(
    Stage::TRANSFER,
    Access::from_raw(Access::TRANSFER_READ.as_raw() | Access::TRANSFER_WRITE.as_raw()),
    Layout::GENERAL,
);

pub struct Base {
    device: ash::Device,
    pool: vk::CommandPool,
    pub commands: vk::CommandBuffer,
    fence: vk::Fence,
    allocator: ManuallyDrop<Allocator>,
    allocations: Vec<Allocation>,
    upload: (vk::Buffer, Allocation),
    download: (vk::Buffer, Allocation),
    buffers: Vec<vk::Buffer>,
    images: Vec<vk::Image>,
    program: Option<Program>,
    raw: RawDevice,
}

impl Base {
    pub fn new(job: &Job) -> Result<Self> {
        let mut base = Self::open(job)?;
        base.upload = base.create_buffer(job, job.input_len(), MemoryLocation::CpuToGpu)?;
        base.download = base.create_buffer(job, job.output_len(), MemoryLocation::GpuToCpu)?;
        for _ in 0..job.buffers {
            let (buffer, memory) = base.create_buffer(job, job.buffer_size, MemoryLocation::GpuOnly)?;
            base.buffers.push(buffer);
            base.allocations.push(memory);
        }
        for _ in 0..job.images {
            let (image, memory) = base.create_image(job)?;
            base.images.push(image);
            base.allocations.push(memory);
        }
        base.program = Program::new(&base.device, job, &base.buffers, &base.images)?;
        Ok(base)
    }

    fn open(job: &Job) -> Result<Self> {
        unsafe {
            let raw = RawDevice::open(&job.device)?;
            let device = raw.device.clone();
            let info = vk::CommandPoolCreateInfo::default().flags(vk::CommandPoolCreateFlags::TRANSIENT);
            let pool = device.create_command_pool(&info.queue_family_index(raw.family), None)?;
            let info = vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(1);
            let allocator = Allocator::new(&AllocatorCreateDesc {
                instance: raw.instance.clone(),
                device: device.clone(),
                physical_device: raw.physical,
                debug_settings: Default::default(),
                buffer_device_address: false,
                allocation_sizes: Default::default(),
            })?;
            Ok(Self {
                pool,
                commands: device.allocate_command_buffers(&info)?[0],
                fence: device.create_fence(&Default::default(), None)?,
                allocator: ManuallyDrop::new(allocator),
                allocations: Vec::new(),
                upload: Default::default(),
                download: Default::default(),
                buffers: Vec::new(),
                images: Vec::new(),
                device,
                program: None,
                raw,
            })
        }
    }

    fn allocate(
        &mut self,
        requirements: vk::MemoryRequirements,
        location: MemoryLocation,
        linear: bool,
    ) -> Result<Allocation> {
        Ok(self.allocator.allocate(&AllocationCreateDesc {
            name: "",
            requirements,
            location,
            linear,
            allocation_scheme: AllocationScheme::GpuAllocatorManaged,
        })?)
    }

    fn create_buffer(&mut self, job: &Job, size: u64, at: MemoryLocation) -> Result<(vk::Buffer, Allocation)> {
        let info = vk::BufferCreateInfo::default().size(size).usage(buffer_usage(job));
        unsafe {
            let buffer = self.device.create_buffer(&info, None)?;
            let requirements = self.device.get_buffer_memory_requirements(buffer);
            let memory = self.allocate(requirements, at, true)?;
            self.device.bind_buffer_memory(buffer, memory.memory(), memory.offset())?;
            Ok((buffer, memory))
        }
    }

    fn create_image(&mut self, job: &Job) -> Result<(vk::Image, Allocation)> {
        let info = vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .format(vk::Format::R8G8B8A8_UNORM)
            .extent(extent(job.size))
            .mip_levels(job.levels)
            .array_layers(1)
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(image_usage());
        unsafe {
            let image = self.device.create_image(&info, None)?;
            let requirements = self.device.get_image_memory_requirements(image);
            let memory = self.allocate(requirements, MemoryLocation::GpuOnly, false)?;
            self.device.bind_image_memory(image, memory.memory(), memory.offset())?;
            Ok((image, memory))
        }
    }

    pub fn program(&self) -> Result<&Program> {
        Ok(self.program.as_ref().ok_or("no dispatches")?)
    }

    pub fn staging(&mut self) -> &mut [u8] {
        self.upload.1.mapped_slice_mut().expect("host visible")
    }

    pub fn downloaded(&self) -> &[u8] {
        self.download.1.mapped_slice().expect("host visible")
    }

    /// Records one command buffer, submits it and waits for it.
    pub fn submit(&self, record: impl FnOnce(&Self)) -> Result {
        let begin = vk::CommandBufferBeginInfo::default().flags(vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT);
        let commands = [vk::CommandBufferSubmitInfo::default().command_buffer(self.commands)];
        let submit = vk::SubmitInfo2::default().command_buffer_infos(&commands);
        let device = &self.device;
        unsafe {
            device.begin_command_buffer(self.commands, &begin)?;
            record(self);
            device.end_command_buffer(self.commands)?;
            device.queue_submit2(self.raw.queue, &[submit], self.fence)?;
            Ok(device.wait_for_fences(&[self.fence], true, u64::MAX)?)
        }
    }

    pub fn recycle(&self) -> Result {
        let device = &self.device;
        unsafe {
            device.reset_fences(&[self.fence])?;
            Ok(device.reset_command_pool(self.pool, Default::default())?)
        }
    }

    pub fn barrier(&self, memory: &[vk::MemoryBarrier2], images: &[vk::ImageMemoryBarrier2]) {
        let info = vk::DependencyInfo::default().memory_barriers(memory).image_memory_barriers(images);
        unsafe { self.device.cmd_pipeline_barrier2(self.commands, &info) }
    }

    pub fn transition(
        &self,
        image: usize,
        levels: Range<u32>,
        from: State,
        to: State,
    ) -> vk::ImageMemoryBarrier2<'static> {
        vk::ImageMemoryBarrier2::default()
            .src_stage_mask(from.0)
            .src_access_mask(from.1)
            .old_layout(from.2)
            .dst_stage_mask(to.0)
            .dst_access_mask(to.1)
            .new_layout(to.2)
            .image(self.images[image])
            .subresource_range(level_range(levels))
    }

    pub fn copy_buffer(&self, copy: &BufferCopy, regions: &[vk::BufferCopy]) {
        self.copy_handles(self.buffers[copy.src], self.buffers[copy.dst], regions);
    }

    fn copy_handles(&self, src: vk::Buffer, dst: vk::Buffer, regions: &[vk::BufferCopy]) {
        let (device, commands) = (&self.device, self.commands);
        unsafe { device.cmd_copy_buffer(commands, src, dst, regions) }
    }

    pub fn copy_to_image(&self, image: usize, regions: &[vk::BufferImageCopy]) {
        let (device, src, dst) = (&self.device, self.upload.0, self.images[image]);
        unsafe { device.cmd_copy_buffer_to_image(self.commands, src, dst, WRITE.2, regions) }
    }

    pub fn copy_from_image(&self, level: &Level) {
        let (device, src, dst) = (&self.device, self.images[level.image], self.download.0);
        let regions = [level_region(level)];
        unsafe { device.cmd_copy_image_to_buffer(self.commands, src, READ.2, dst, &regions) }
    }

    pub fn blit(&self, job: &Job, image: usize, level: u32) {
        let (device, commands, image) = (&self.device, self.commands, self.images[image]);
        let (regions, filter) = ([blit_region(job, level)], vk::Filter::LINEAR);
        unsafe { device.cmd_blit_image(commands, image, READ.2, image, WRITE.2, &regions, filter) }
    }

    pub fn fill_buffers(&mut self, job: &Job) -> Result {
        self.staging()[..job.contents.len()].copy_from_slice(&job.contents);
        self.submit(|base| {
            for (i, &buffer) in base.buffers.iter().enumerate() {
                base.copy_handles(base.upload.0, buffer, &[fill_region(job, i)]);
            }
        })
    }

    pub fn copy_from_buffers(&self, job: &Job) {
        for (i, &buffer) in self.buffers.iter().enumerate() {
            self.copy_handles(buffer, self.download.0, &[download_region(job, i)]);
        }
    }
}

impl Drop for Base {
    fn drop(&mut self) {
        unsafe {
            let _ = self.device.device_wait_idle();
            self.program = None;
            for &buffer in self.buffers.iter().chain([&self.upload.0, &self.download.0]) {
                self.device.destroy_buffer(buffer, None);
            }
            for &image in &self.images {
                self.device.destroy_image(image, None);
            }
            let staging = [&mut self.upload.1, &mut self.download.1].map(std::mem::take);
            for allocation in self.allocations.drain(..).chain(staging) {
                let _ = self.allocator.free(allocation);
            }
            ManuallyDrop::drop(&mut self.allocator);
            self.device.destroy_fence(self.fence, None);
            self.device.destroy_command_pool(self.pool, None);
        }
    }
}

pub fn memory(from: State, to: State) -> vk::MemoryBarrier2<'static> {
    vk::MemoryBarrier2::default()
        .src_stage_mask(from.0)
        .src_access_mask(from.1)
        .dst_stage_mask(to.0)
        .dst_access_mask(to.1)
}

pub fn buffer_usage(job: &Job) -> vk::BufferUsageFlags {
    use vk::BufferUsageFlags as Usage;
    let storage = if job.kind == Kind::Dispatch { Usage::STORAGE_BUFFER } else { Usage::empty() };
    Usage::TRANSFER_SRC | Usage::TRANSFER_DST | storage
}

pub fn image_usage() -> vk::ImageUsageFlags {
    use vk::ImageUsageFlags as Usage;
    Usage::TRANSFER_SRC | Usage::TRANSFER_DST | Usage::SAMPLED
}

pub fn level_range(levels: Range<u32>) -> vk::ImageSubresourceRange {
    vk::ImageSubresourceRange::default()
        .aspect_mask(vk::ImageAspectFlags::COLOR)
        .base_mip_level(levels.start)
        .level_count(levels.end - levels.start)
        .layer_count(1)
}

pub fn copy_region(copy: &BufferCopy) -> vk::BufferCopy {
    vk::BufferCopy::default().src_offset(copy.offset).dst_offset(copy.offset).size(COPY_SIZE)
}

pub fn fill_region(job: &Job, buffer: usize) -> vk::BufferCopy {
    let region = vk::BufferCopy::default().size(job.buffer_size);
    region.src_offset(buffer as u64 * job.buffer_size)
}

pub fn download_region(job: &Job, buffer: usize) -> vk::BufferCopy {
    let region = vk::BufferCopy::default().size(job.buffer_size);
    region.dst_offset(buffer as u64 * job.buffer_size)
}

pub fn tile_region(tile: &Tile) -> vk::BufferImageCopy {
    image_region(tile.offset, 0, tile.size).image_offset(offset(tile.origin, 0))
}

pub fn level_region(level: &Level) -> vk::BufferImageCopy {
    image_region(level.offset, level.level, level.size)
}

pub fn blit_region(job: &Job, level: u32) -> vk::ImageBlit {
    let corners = |level| [Default::default(), offset(job.level_size(level), 1)];
    vk::ImageBlit::default()
        .src_subresource(layers(level - 1))
        .src_offsets(corners(level - 1))
        .dst_subresource(layers(level))
        .dst_offsets(corners(level))
}

fn image_region(buffer_offset: u64, level: u32, size: [u32; 2]) -> vk::BufferImageCopy {
    vk::BufferImageCopy::default()
        .buffer_offset(buffer_offset)
        .buffer_row_length(size[0])
        .buffer_image_height(size[1])
        .image_subresource(layers(level))
        .image_extent(extent(size))
}

fn layers(level: u32) -> vk::ImageSubresourceLayers {
    vk::ImageSubresourceLayers::default().aspect_mask(vk::ImageAspectFlags::COLOR).mip_level(level).layer_count(1)
}

fn offset([x, y]: [u32; 2], z: i32) -> vk::Offset3D {
    vk::Offset3D::default().x(x as i32).y(y as i32).z(z)
}

fn extent([width, height]: [u32; 2]) -> vk::Extent3D {
    vk::Extent2D { width, height }.into()
}
