//! A plain Vulkan 1.0 program with no features, two frames in flight and a fence for each. It draws a moving bar.

use crate::common::Outcome;
use ash::khr;
use ash::prelude::VkResult;
use ash::vk::{self, AccessFlags as Access, MemoryPropertyFlags as Property, PipelineStageFlags as Stage};

pub const EXTENT: vk::Extent2D = vk::Extent2D { width: 480, height: 270 };
pub const FRAMES_IN_FLIGHT: usize = 2;
const FORMAT: vk::Format = vk::Format::R8G8B8A8_UNORM;
const BYTES: usize = (EXTENT.width * EXTENT.height * 4) as usize;
const BAR_WIDTH: u32 = 32;

pub struct Instance {
    pub raw: ash::Instance,
    _entry: ash::Entry,
}

pub struct Host {
    pub physical: vk::PhysicalDevice,
    pub device: ash::Device,
    pub family: u32,
    pub render_pass: vk::RenderPass,
    own: Objects,
    pub instance: Instance,
}

#[derive(Default)]
struct Objects {
    target: vk::Image,
    target_memory: vk::DeviceMemory,
    view: vk::ImageView,
    framebuffer: vk::Framebuffer,
    picture: vk::Buffer,
    picture_memory: vk::DeviceMemory,
    pool: vk::CommandPool,
    frames: Vec<(vk::CommandBuffer, vk::Fence)>,
}

/// Those of `wanted` that are offered. A driver such as MoltenVK cannot be used without its extensions.
fn among(offered: &[vk::ExtensionProperties], wanted: &[&'static std::ffi::CStr]) -> Vec<*const std::ffi::c_char> {
    let is_offered = |name| offered.iter().any(|each| each.extension_name_as_c_str() == Ok(name));
    wanted.iter().filter(|name| is_offered(**name)).map(|name| name.as_ptr()).collect()
}

impl Instance {
    fn new() -> Outcome<Self> {
        // SAFETY: it is the system's loader, and the create-info names only what that offers.
        unsafe {
            let entry = ash::Entry::load()?;
            let wanted = [khr::portability_enumeration::NAME, khr::get_physical_device_properties2::NAME];
            let extensions = among(&entry.enumerate_instance_extension_properties(None)?, &wanted);
            let app = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_0);
            let mut info = vk::InstanceCreateInfo::default().application_info(&app);
            if cfg!(target_vendor = "apple") && extensions.len() == wanted.len() {
                info =
                    info.flags(vk::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR).enabled_extension_names(&extensions);
            }
            let raw = entry.create_instance(&info, None).map_err(|code| format!("no Vulkan instance: {code}"))?;
            Ok(Self { raw, _entry: entry })
        }
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: the host has destroyed its device.
        unsafe { self.raw.destroy_instance(None) }
    }
}

impl Host {
    pub fn new() -> Outcome<Self> {
        let instance = Instance::new()?;
        // SAFETY: the instance lists the device and the family, and the create-info is valid.
        let mut host = unsafe {
            let drawing_family = |physical| {
                let families = instance.raw.get_physical_device_queue_family_properties(physical);
                let family = families.iter().position(|it| it.queue_flags.contains(vk::QueueFlags::GRAPHICS))?;
                Some((physical, family as u32))
            };
            let found = instance.raw.enumerate_physical_devices()?.into_iter().find_map(drawing_family);
            let (physical, family) = found.ok_or("no device can draw here")?;
            let offered = instance.raw.enumerate_device_extension_properties(physical)?;
            let extensions = among(&offered, &[khr::portability_subset::NAME]);
            let queues = [vk::DeviceQueueCreateInfo::default().queue_family_index(family).queue_priorities(&[1.0])];
            let info = vk::DeviceCreateInfo::default().queue_create_infos(&queues).enabled_extension_names(&extensions);
            let device = instance.raw.create_device(physical, &info, None)?;
            Self { physical, device, family, render_pass: Default::default(), own: Default::default(), instance }
        };
        host.render_pass = host.create_render_pass()?;
        host.create_target()?;
        host.create_frames()?;
        Ok(host)
    }

    fn create_render_pass(&self) -> VkResult<vk::RenderPass> {
        let attachments = [vk::AttachmentDescription::default()
            .format(FORMAT)
            .samples(vk::SampleCountFlags::TYPE_1)
            .load_op(vk::AttachmentLoadOp::CLEAR)
            .final_layout(vk::ImageLayout::TRANSFER_SRC_OPTIMAL)];
        let colors = [vk::AttachmentReference::default().layout(vk::ImageLayout::COLOR_ATTACHMENT_OPTIMAL)];
        let subpasses = [vk::SubpassDescription::default().color_attachments(&colors)];
        let (drawing, drawn) = (Stage::COLOR_ATTACHMENT_OUTPUT, Access::COLOR_ATTACHMENT_WRITE);
        let after_drawing =
            vk::SubpassDependency::default().src_stage_mask(drawing | Stage::TRANSFER).src_access_mask(drawn);
        let dependencies = [
            after_drawing
                .src_subpass(vk::SUBPASS_EXTERNAL)
                .dst_stage_mask(drawing)
                .dst_access_mask(drawn | Access::COLOR_ATTACHMENT_READ),
            after_drawing
                .src_stage_mask(drawing)
                .dst_subpass(vk::SUBPASS_EXTERNAL)
                .dst_stage_mask(Stage::TRANSFER)
                .dst_access_mask(Access::TRANSFER_READ),
        ];
        let info = vk::RenderPassCreateInfo::default()
            .attachments(&attachments)
            .subpasses(&subpasses)
            .dependencies(&dependencies);
        // SAFETY: the create-info is valid.
        unsafe { self.device.create_render_pass(&info, None) }
    }

    fn allocate(&self, needs: vk::MemoryRequirements, wanted: Property) -> Outcome<vk::DeviceMemory> {
        // SAFETY: the instance listed the device.
        let memory = unsafe { self.instance.raw.get_physical_device_memory_properties(self.physical) };
        let suits = |i: &u32| {
            needs.memory_type_bits >> i & 1 == 1 && memory.memory_types[*i as usize].property_flags.contains(wanted)
        };
        let index = (0..memory.memory_type_count).find(suits).ok_or("no memory type will do")?;
        let info = vk::MemoryAllocateInfo::default().allocation_size(needs.size).memory_type_index(index);
        // SAFETY: the device has this type.
        Ok(unsafe { self.device.allocate_memory(&info, None) }?)
    }

    /// The image to draw to, and the buffer that the last frame is copied to.
    fn create_target(&mut self) -> Outcome {
        let image = vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .format(FORMAT)
            .extent(EXTENT.into())
            .mip_levels(1)
            .array_layers(1)
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(vk::ImageUsageFlags::COLOR_ATTACHMENT | vk::ImageUsageFlags::TRANSFER_SRC);
        let range =
            vk::ImageSubresourceRange::default().aspect_mask(vk::ImageAspectFlags::COLOR).level_count(1).layer_count(1);
        let view = vk::ImageViewCreateInfo::default()
            .view_type(vk::ImageViewType::TYPE_2D)
            .format(FORMAT)
            .subresource_range(range);
        let framebuffer = vk::FramebufferCreateInfo::default().width(EXTENT.width).height(EXTENT.height).layers(1);
        let buffer = vk::BufferCreateInfo::default().size(BYTES as u64).usage(vk::BufferUsageFlags::TRANSFER_DST);
        let device = &self.device;
        // SAFETY: each create-info is valid, and each object gets memory that suits it.
        unsafe {
            self.own.target = device.create_image(&image, None)?;
            let needs = device.get_image_memory_requirements(self.own.target);
            self.own.target_memory = self.allocate(needs, Property::DEVICE_LOCAL)?;
            device.bind_image_memory(self.own.target, self.own.target_memory, 0)?;
            self.own.view = device.create_image_view(&view.image(self.own.target), None)?;
            let views = [self.own.view];
            self.own.framebuffer =
                device.create_framebuffer(&framebuffer.render_pass(self.render_pass).attachments(&views), None)?;

            self.own.picture = device.create_buffer(&buffer, None)?;
            let needs = device.get_buffer_memory_requirements(self.own.picture);
            self.own.picture_memory = self.allocate(needs, Property::HOST_VISIBLE | Property::HOST_COHERENT)?;
            Ok(device.bind_buffer_memory(self.own.picture, self.own.picture_memory, 0)?)
        }
    }

    fn create_frames(&mut self) -> VkResult<()> {
        let pool = vk::CommandPoolCreateInfo::default().flags(vk::CommandPoolCreateFlags::RESET_COMMAND_BUFFER);
        let buffers = vk::CommandBufferAllocateInfo::default().command_buffer_count(FRAMES_IN_FLIGHT as u32);
        let signalled = vk::FenceCreateInfo::default().flags(vk::FenceCreateFlags::SIGNALED);
        // SAFETY: each create-info is valid.
        unsafe {
            self.own.pool = self.device.create_command_pool(&pool.queue_family_index(self.family), None)?;
            for commands in self.device.allocate_command_buffers(&buffers.command_pool(self.own.pool))? {
                self.own.frames.push((commands, self.device.create_fence(&signalled, None)?));
            }
        }
        Ok(())
    }

    fn frame(&self, frame: u32) -> (vk::CommandBuffer, vk::Fence) {
        self.own.frames[frame as usize % FRAMES_IN_FLIGHT]
    }

    /// Waits for the frame before the last, and begins its command buffer again.
    ///
    /// # Safety
    /// Frames come in order from 0, on one thread, each with this, `begin_pass` and `end_frame`.
    pub unsafe fn begin_frame(&self, frame: u32) -> VkResult<vk::CommandBuffer> {
        let (commands, fence) = self.frame(frame);
        let once = vk::CommandBufferBeginInfo::default().flags(vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT);
        // SAFETY: after the wait, neither the fence nor the command buffer is pending.
        unsafe {
            self.device.wait_for_fences(&[fence], true, u64::MAX)?;
            self.device.reset_fences(&[fence])?;
            self.device.begin_command_buffer(commands, &once).map(|()| commands)
        }
    }

    /// Begins the render pass, and draws the host's own picture.
    ///
    /// # Safety
    /// That of `begin_frame`.
    pub unsafe fn begin_pass(&self, frame: u32) {
        let color = |float32| vk::ClearValue { color: vk::ClearColorValue { float32 } };
        let (commands, background) = (self.frame(frame).0, [color([0.0, 0.2, 0.4, 1.0])]);
        let info = vk::RenderPassBeginInfo::default().render_pass(self.render_pass).framebuffer(self.own.framebuffer);
        let bar = vk::ClearAttachment::default()
            .aspect_mask(vk::ImageAspectFlags::COLOR)
            .clear_value(color([0.8, 0.4, 0.2, 1.0]));
        let offset = vk::Offset2D::default().x((frame.wrapping_mul(8) % (EXTENT.width - BAR_WIDTH)) as i32);
        let place =
            vk::ClearRect::default().rect(vk::Rect2D { offset, extent: EXTENT.width(BAR_WIDTH) }).layer_count(1);
        // SAFETY: the command buffer is being recorded, and the bar lies within the target.
        unsafe {
            let info = info.render_area(EXTENT.into()).clear_values(&background);
            self.device.cmd_begin_render_pass(commands, &info, vk::SubpassContents::INLINE);
            self.device.cmd_clear_attachments(commands, &[bar], &[place]);
        }
    }

    /// Ends the render pass, and submits. The last frame is also copied out.
    ///
    /// # Safety
    /// That of `begin_frame`.
    pub unsafe fn end_frame(&self, frame: u32, is_last: bool) -> VkResult<()> {
        let (device, (commands, fence)) = (&self.device, self.frame(frame));
        let color = vk::ImageSubresourceLayers::default().aspect_mask(vk::ImageAspectFlags::COLOR).layer_count(1);
        let all = [vk::BufferImageCopy::default().image_subresource(color).image_extent(EXTENT.into())];
        let to_host =
            [vk::MemoryBarrier::default().src_access_mask(Access::TRANSFER_WRITE).dst_access_mask(Access::HOST_READ)];
        // SAFETY: the render pass has begun, and leaves the target ready for the copy.
        unsafe {
            device.cmd_end_render_pass(commands);
            if is_last {
                let layout = vk::ImageLayout::TRANSFER_SRC_OPTIMAL;
                device.cmd_copy_image_to_buffer(commands, self.own.target, layout, self.own.picture, &all);
                device.cmd_pipeline_barrier(
                    commands,
                    Stage::TRANSFER,
                    Stage::HOST,
                    Default::default(),
                    &to_host,
                    &[],
                    &[],
                );
            }
            device.end_command_buffer(commands)?;
            let queue = device.get_device_queue(self.family, 0);
            device.queue_submit(queue, &[vk::SubmitInfo::default().command_buffers(&[commands])], fence)
        }
    }

    /// Waits until the device is idle, and returns the last frame's pixels.
    pub fn finish(&self) -> VkResult<Vec<u8>> {
        // SAFETY: only one thread has the queue, and the memory is coherent and has this many bytes.
        unsafe {
            self.device.device_wait_idle()?;
            let bytes = self.device.map_memory(self.own.picture_memory, 0, vk::WHOLE_SIZE, Default::default())?;
            let pixels = std::slice::from_raw_parts(bytes.cast(), BYTES).to_vec();
            self.device.unmap_memory(self.own.picture_memory);
            Ok(pixels)
        }
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        let (device, own) = (&self.device, &self.own);
        // SAFETY: `finish` has waited for any frame. Destroying a null handle does nothing.
        unsafe {
            own.frames.iter().for_each(|frame| device.destroy_fence(frame.1, None));
            device.destroy_command_pool(own.pool, None);
            device.destroy_buffer(own.picture, None);
            device.free_memory(own.picture_memory, None);
            device.destroy_framebuffer(own.framebuffer, None);
            device.destroy_image_view(own.view, None);
            device.destroy_image(own.target, None);
            device.free_memory(own.target_memory, None);
            device.destroy_render_pass(self.render_pass, None);
            device.destroy_device(None);
        }
    }
}
