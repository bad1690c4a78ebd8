//! Hand-written ash that replays a fixed plan: merged scopes, no needless load or store, shared memory and a mapped ring.
//!
//! Every handle used here belongs to `Tuned`. A slot's fence is waited for before its command buffers are reused, and
//! the device is idle before anything is destroyed; that is the safety argument for all `unsafe` blocks in this file.

use super::ash_plan::{self, Barrier, WAVES, read_layout};
use super::ash_program::{Handles, Program};
use super::{Created, Renderer, vulkan};
use crate::Result;
use crate::contenders::ash_device::RawDevice;
use crate::job::Job;
use crate::renderer::table::*;
use crate::renderer::{FRAMES_IN_FLIGHT, Frame, PerView, RING_SIZE, Scene};
use ash::vk::{self, AccessFlags2 as Access, ImageLayout as Layout, PipelineStageFlags2 as Stages};
use ash::vk::{AttachmentLoadOp as Load, AttachmentStoreOp as Store, MemoryPropertyFlags as Memory};

#[cfg(test)]
#[path = "ash_tuned_tests.rs"]
mod tests;

/// The uploads are in the ring, so their part of the frame has nothing to submit.
const SUBMISSIONS: u32 = 3;
const MAPPED: Memory = Memory::from_raw(Memory::HOST_VISIBLE.as_raw() | Memory::HOST_COHERENT.as_raw());

#[derive(Clone)]
struct Scope {
    area: vk::Rect2D,
    colors: Vec<vk::RenderingAttachmentInfo<'static>>,
    depth: Option<vk::RenderingAttachmentInfo<'static>>,
}

/// A dispatch, or the draws of one rendering scope.
#[derive(Clone, Default)]
struct Step {
    /// The first step of a wave has one.
    barrier: Option<Barrier>,
    scope: Option<Scope>,
    /// Indices into `Scene::passes`.
    passes: Vec<usize>,
}

/// What one frame in flight records into.
struct Slot {
    pool: vk::CommandPool,
    commands: Vec<vk::CommandBuffer>,
    fence: vk::Fence,
}

struct Tuned {
    /// The steps of each turn.
    steps: Vec<Vec<Step>>,
    program: Program,
    ring: *mut u8,
    objects: Objects,
}

/// The objects to destroy, and their device.
struct Objects {
    slots: Vec<Slot>,
    views: Vec<vk::ImageView>,
    images: Vec<vk::Image>,
    buffers: Vec<vk::Buffer>,
    memories: Vec<vk::DeviceMemory>,
    raw: RawDevice,
}

pub fn new(job: &Job) -> Created {
    Ok(Box::new(Tuned::new(job)?))
}

impl Objects {
    /// Allocates memory of the first of these kinds that the resource can have.
    fn allocate(&mut self, size: u64, allowed_types: u32, kinds: &[Memory]) -> Result<vk::DeviceMemory> {
        let properties = unsafe { self.raw.instance.get_physical_device_memory_properties(self.raw.physical) };
        let find = |&kind| {
            let types = (0..).zip(properties.memory_types_as_slice());
            types.filter(|(index, _)| allowed_types >> index & 1 == 1).find(|(_, it)| it.property_flags.contains(kind))
        };
        let (index, _) = kinds.iter().find_map(find).ok_or("no memory type suits the resources")?;
        let info = vk::MemoryAllocateInfo::default().allocation_size(size).memory_type_index(index);
        let memory = unsafe { self.raw.device.allocate_memory(&info, None) }?;
        self.memories.push(memory);
        Ok(memory)
    }

    fn buffer(&mut self, size: u64, usage: vk::BufferUsageFlags, kinds: &[Memory]) -> Result<(vk::Buffer, *mut u8)> {
        let device = self.raw.device.clone();
        unsafe {
            let buffer = device.create_buffer(&vk::BufferCreateInfo::default().size(size).usage(usage), None)?;
            self.buffers.push(buffer);
            let requirements = device.get_buffer_memory_requirements(buffer);
            let memory = self.allocate(requirements.size, requirements.memory_type_bits, kinds)?;
            device.bind_buffer_memory(buffer, memory, 0)?;
            if !kinds[0].contains(MAPPED) {
                return Ok((buffer, std::ptr::null_mut()));
            }
            Ok((buffer, device.map_memory(memory, 0, size, Default::default())?.cast()))
        }
    }

    /// Creates all images in one allocation, and returns their places in it.
    fn create_images(&mut self, scene: &Scene) -> Result<Vec<std::ops::Range<u64>>> {
        let device = self.raw.device.clone();
        for image in Image::ALL {
            let info = vk::ImageCreateInfo::default()
                .image_type(vk::ImageType::TYPE_2D)
                .format(vulkan::format(image))
                .extent(vulkan::extent(scene.size(image.whole())).into())
                .mip_levels(image.levels())
                .array_layers(image.layers())
                .samples(vk::SampleCountFlags::TYPE_1)
                .usage(vulkan::image_usage(scene, image));
            self.images.push(unsafe { device.create_image(&info, None) }?);
        }
        let requirements: Vec<_> =
            self.images.iter().map(|&image| unsafe { device.get_image_memory_requirements(image) }).collect();
        let places = ash_plan::place(scene, &requirements);
        let size = places.iter().map(|place| place.end).max().unwrap_or_default();
        let allowed_types = requirements.iter().fold(u32::MAX, |types, it| types & it.memory_type_bits);
        let memory = self.allocate(size, allowed_types, &[Memory::DEVICE_LOCAL])?;
        for (&image, place) in self.images.iter().zip(&places) {
            unsafe { device.bind_image_memory(image, memory, place.start) }?;
        }
        Ok(places)
    }

    fn create_view(&mut self, view: View) -> Result<vk::ImageView> {
        let info = vk::ImageViewCreateInfo::default()
            .image(self.images[view.image as usize])
            .view_type(vulkan::view_type(view))
            .format(vulkan::format(view.image))
            .subresource_range(vulkan::range(view));
        let handle = unsafe { self.raw.device.create_image_view(&info, None) }?;
        self.views.push(handle);
        Ok(handle)
    }

    fn create_slot(&mut self) -> Result {
        let device = &self.raw.device;
        let info = vk::CommandPoolCreateInfo::default().flags(vk::CommandPoolCreateFlags::TRANSIENT);
        let signalled = vk::FenceCreateInfo::default().flags(vk::FenceCreateFlags::SIGNALED);
        unsafe {
            let pool = device.create_command_pool(&info.queue_family_index(self.raw.family), None)?;
            let info = vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(SUBMISSIONS);
            let commands = device.allocate_command_buffers(&info)?;
            self.slots.push(Slot { pool, commands, fence: device.create_fence(&signalled, None)? });
        }
        Ok(())
    }

    /// Waits until a slot is free, and makes it ready for a new frame.
    fn reuse(&self, slot: usize) -> Result<&Slot> {
        let (device, slot) = (&self.raw.device, &self.slots[slot]);
        unsafe {
            device.wait_for_fences(&[slot.fence], true, u64::MAX)?;
            device.reset_fences(&[slot.fence])?;
            device.reset_command_pool(slot.pool, Default::default())?;
        }
        Ok(slot)
    }

    fn begin(&self, commands: vk::CommandBuffer) -> Result<vk::CommandBuffer> {
        let info = vk::CommandBufferBeginInfo::default().flags(vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT);
        unsafe { self.raw.device.begin_command_buffer(commands, &info) }?;
        Ok(commands)
    }

    fn submit(&self, commands: vk::CommandBuffer, fence: vk::Fence) -> Result {
        let buffers = [vk::CommandBufferSubmitInfo::default().command_buffer(commands)];
        let submits = [vk::SubmitInfo2::default().command_buffer_infos(&buffers)];
        unsafe {
            self.raw.device.end_command_buffer(commands)?;
            Ok(self.raw.device.queue_submit2(self.raw.queue, &submits, fence)?)
        }
    }

    fn barrier(&self, commands: vk::CommandBuffer, barrier: &Barrier) {
        let info =
            vk::DependencyInfo::default().memory_barriers(&barrier.memory).image_memory_barriers(&barrier.images);
        unsafe { self.raw.device.cmd_pipeline_barrier2(commands, &info) }
    }

    fn wait(&self) -> Result {
        let fences: [_; FRAMES_IN_FLIGHT] = std::array::from_fn(|slot| self.slots[slot].fence);
        Ok(unsafe { self.raw.device.wait_for_fences(&fences, true, u64::MAX) }?)
    }

    /// Records transfers outside any frame, makes their writes visible to everything, and waits.
    fn transfer(
        &self,
        images: Vec<vk::ImageMemoryBarrier2<'static>>,
        record: impl FnOnce(vk::CommandBuffer),
    ) -> Result {
        let slot = self.reuse(0)?;
        let commands = self.begin(slot.commands[0])?;
        record(commands);
        let memory = vk::MemoryBarrier2::default()
            .src_stage_mask(Stages::ALL_TRANSFER)
            .src_access_mask(Access::TRANSFER_WRITE)
            .dst_stage_mask(Stages::ALL_COMMANDS | Stages::HOST)
            .dst_access_mask(Access::MEMORY_READ | Access::HOST_READ);
        self.barrier(commands, &Barrier { memory: vec![memory], images });
        self.submit(commands, slot.fence)?;
        self.wait()
    }

    /// Fills the constant buffers, and gives the images that the first frame reads the layout that every frame finds.
    fn initialize(&self) -> Result {
        let ready = |image: Image| {
            vk::ImageMemoryBarrier2::default()
                .dst_stage_mask(Stages::COMPUTE_SHADER)
                .dst_access_mask(Access::SHADER_SAMPLED_READ)
                .new_layout(read_layout(image))
                .image(self.images[image as usize])
                .subresource_range(vulkan::range(image.whole()))
        };
        self.transfer([Image::Hzb, Image::History0, Image::History1].map(ready).into(), |commands| {
            for buffer in Buffer::ALL {
                if let Some(contents) = buffer.contents() {
                    unsafe { self.raw.device.cmd_update_buffer(commands, self.buffers[buffer as usize], 0, &contents) }
                }
            }
        })
    }
}

impl Scope {
    /// The scope that starts with this draw.
    fn new(scene: &Scene, pass: &Pass, draw: &Draw, views: &PerView<vk::ImageView>) -> Self {
        let attachment = |view, layout, load, store| {
            let info = vk::RenderingAttachmentInfo::default().image_view(views[view]).image_layout(layout);
            info.load_op(load).store_op(store)
        };
        let load = match draw.color {
            Color::Clear => Load::CLEAR,
            Color::Overwrite => Load::DONT_CARE,
            Color::Blend => Load::LOAD,
        };
        let white = vk::ClearValue { color: vk::ClearColorValue { float32: [1.0; 4] } };
        let color = |&view| attachment(view, Layout::COLOR_ATTACHMENT_OPTIMAL, load, Store::STORE).clear_value(white);
        let far = vk::ClearValue { depth_stencil: vk::ClearDepthStencilValue { depth: 1.0, stencil: 0 } };
        let depth = draw.depth.map(|(view, depth)| match depth {
            Depth::ClearAndWrite => {
                attachment(view, Layout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL, Load::CLEAR, Store::STORE).clear_value(far)
            }
            Depth::Test => attachment(view, read_layout(view.image), Load::LOAD, Store::NONE),
        });
        Self { area: vulkan::extent(scene.area(pass)).into(), colors: draw.colors.iter().map(color).collect(), depth }
    }
}

/// The steps of one turn, given the barriers of its waves.
fn steps(scene: &Scene, passes: &[Pass], barriers: &[Barrier], views: &PerView<vk::ImageView>) -> Vec<Step> {
    let mut steps = Vec::new();
    for (wave, barrier) in barriers.iter().enumerate() {
        let first = steps.len();
        for group in ash_plan::groups(passes, wave) {
            let pass = &passes[group[0]];
            let scope = pass.draw.as_ref().map(|draw| Scope::new(scene, pass, draw, views));
            steps.push(Step { barrier: None, scope, passes: group });
        }
        if steps.len() == first {
            steps.push(Step::default());
        }
        steps[first].barrier = Some(barrier.clone());
    }
    steps
}

impl Tuned {
    fn new(job: &Job) -> Result<Self> {
        let scene = job.scene()?;
        let raw = RawDevice::open(&job.device)?;
        let mut objects =
            Objects { slots: vec![], views: vec![], images: vec![], buffers: vec![], memories: vec![], raw };
        for buffer in Buffer::ALL {
            objects.buffer(buffer.size(), vulkan::buffer_usage(buffer), &[Memory::DEVICE_LOCAL])?;
        }
        let buffers = objects.buffers.clone();
        let ring_memory = [MAPPED | Memory::DEVICE_LOCAL, MAPPED];
        let (ring, ring_bytes) = objects.buffer(RING_SIZE, vk::BufferUsageFlags::UNIFORM_BUFFER, &ring_memory)?;
        let places = objects.create_images(scene)?;
        let views = PerView::new(scene, |view| objects.create_view(view))?;
        for _ in 0..FRAMES_IN_FLIGHT {
            objects.create_slot()?;
        }
        objects.initialize()?;

        let image = |view: View, binding: &Binding| {
            let is_storage = matches!(binding.resource, Resource::Storage(_));
            let layout = if is_storage { Layout::GENERAL } else { read_layout(view.image) };
            Ok(vk::DescriptorImageInfo::default().image_view(views[view]).image_layout(layout))
        };
        let handles = Handles { buffers, ring, uploads: [ring; 3], image: &image };
        let program = Program::new(&objects.raw.device, scene, &handles)?;
        let barriers = ash_plan::barriers(scene, &objects.images, &places);
        let of_turn = |(turn, barriers)| steps(scene, scene.passes(turn), barriers, &views);
        let steps = barriers.chunks(WAVES).enumerate().map(of_turn).collect();
        Ok(Self { steps, program, ring: ring_bytes, objects })
    }
}

impl Renderer for Tuned {
    fn render(&mut self, frame: &Frame) -> Result {
        let objects = &self.objects;
        let device = &objects.raw.device;
        let slot = objects.reuse(frame.slot())?;
        unsafe { self.ring.add(frame.offset as usize).copy_from_nonoverlapping(frame.data.as_ptr(), frame.data.len()) }
        let uploads = Upload::ALL.map(|upload| frame.upload_offset(upload) as u32);

        let mut submission = 0;
        let mut commands = objects.begin(slot.commands[submission])?;
        for round in 0..frame.scene.rounds {
            for step in &self.steps[frame.turn(round)] {
                let mut calls = step.passes.iter().filter_map(|&pass| frame.call(round, pass)).peekable();
                if calls.peek().is_some_and(|call| call.starts_submission) {
                    objects.submit(commands, vk::Fence::null())?;
                    submission += 1;
                    commands = objects.begin(slot.commands[submission])?;
                }
                if let Some(barrier) = &step.barrier {
                    objects.barrier(commands, barrier);
                }
                if let Some(scope) = &step.scope {
                    let info = vk::RenderingInfo::default().render_area(scope.area).layer_count(1);
                    let mut info = info.color_attachments(&scope.colors);
                    if let Some(depth) = &scope.depth {
                        info = info.depth_attachment(depth);
                    }
                    unsafe { device.cmd_begin_rendering(commands, &info) }
                }
                calls.for_each(|call| self.program.record(commands, call, &uploads));
                if step.scope.is_some() {
                    unsafe { device.cmd_end_rendering(commands) }
                }
            }
        }
        objects.submit(commands, slot.fence)
    }

    fn wait(&mut self) -> Result {
        self.objects.wait()
    }

    fn read_outputs(&mut self, scene: &Scene, out: &mut [u8]) -> Result {
        let kinds = [MAPPED | Memory::HOST_CACHED, MAPPED];
        let (buffer, bytes) = self.objects.buffer(out.len() as u64, vk::BufferUsageFlags::TRANSFER_DST, &kinds)?;
        let Objects { raw, images, .. } = &self.objects;
        self.objects.transfer(Vec::new(), |commands| {
            for (place, image) in Image::OUTPUTS.map(|image| images[image as usize]).into_iter().enumerate() {
                let (layout, regions) = (Layout::TRANSFER_SRC_OPTIMAL, [vulkan::output_region(scene, place)]);
                unsafe { raw.device.cmd_copy_image_to_buffer(commands, image, layout, buffer, &regions) }
            }
        })?;
        out.copy_from_slice(unsafe { std::slice::from_raw_parts(bytes, out.len()) });
        Ok(())
    }

    fn lasting_images(&self) -> Vec<vk::Image> {
        let lasting = Image::ALL.into_iter().filter(|image| image.outlasts_frame());
        lasting.map(|image| self.objects.images[image as usize]).collect()
    }
}

impl Drop for Tuned {
    fn drop(&mut self) {
        let _ = unsafe { self.objects.raw.device.device_wait_idle() };
    }
}

impl Drop for Objects {
    fn drop(&mut self) {
        let device = &self.raw.device;
        unsafe {
            for slot in &self.slots {
                device.destroy_fence(slot.fence, None);
                device.destroy_command_pool(slot.pool, None);
            }
            self.views.iter().for_each(|&view| device.destroy_image_view(view, None));
            self.images.iter().for_each(|&image| device.destroy_image(image, None));
            self.buffers.iter().for_each(|&buffer| device.destroy_buffer(buffer, None));
            self.memories.iter().for_each(|&memory| device.free_memory(memory, None));
        }
    }
}
