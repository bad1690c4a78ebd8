//! The application's side: plain ash objects and submissions. Its users pass only what is valid.

use crate::program::{Binding, Program, Target};
use harness::Gpu;
use std::cell::RefCell;
use std::ptr::NonNull;
use vk_transfer::*;

type Undo = Box<dyn FnOnce(&ash::Device)>;

/// Destroys what it has made when it is dropped, once the device is idle.
pub struct App<'a> {
    gpu: &'a Gpu,
    undo: RefCell<Vec<Undo>>,
}

macro_rules! create {
    ($app:expr, $create:ident, $destroy:ident, $info:expr) => {{
        let info = $info;
        // SAFETY: the create-info is valid.
        let raw = unsafe { $app.gpu.raw().$create(&info, None) }.unwrap();
        // SAFETY: this runs when the device is idle.
        $app.undo.borrow_mut().push(Box::new(move |device| unsafe { device.$destroy(raw, None) }));
        raw
    }};
}

impl<'a> App<'a> {
    pub fn new(gpu: &'a Gpu) -> Self {
        Self { gpu, undo: RefCell::default() }
    }

    pub fn binary(&self) -> vk::Semaphore {
        create!(self, create_semaphore, destroy_semaphore, vk::SemaphoreCreateInfo::default())
    }

    pub fn timeline(&self) -> vk::Semaphore {
        let mut kind = vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        create!(self, create_semaphore, destroy_semaphore, vk::SemaphoreCreateInfo::default().push_next(&mut kind))
    }

    pub fn fence(&self) -> vk::Fence {
        create!(self, create_fence, destroy_fence, vk::FenceCreateInfo::default())
    }

    pub fn wait(&self, fence: vk::Fence) {
        // SAFETY: the fence is this device's.
        unsafe { self.gpu.raw().wait_for_fences(&[fence], true, u64::MAX) }.unwrap();
    }

    fn memory(&self, needs: vk::MemoryRequirements) -> vk::DeviceMemory {
        let info = vk::MemoryAllocateInfo::default().allocation_size(needs.size);
        create!(self, allocate_memory, free_memory, info.memory_type_index(needs.memory_type_bits.trailing_zeros()))
    }

    pub fn buffer(&self, size: u64) -> (vk::Buffer, BufferDesc) {
        let usage = vk::BufferUsageFlags::TRANSFER_SRC | vk::BufferUsageFlags::TRANSFER_DST;
        let raw = create!(self, create_buffer, destroy_buffer, vk::BufferCreateInfo::default().size(size).usage(usage));
        let device = self.gpu.raw();
        // SAFETY: the buffer is new, and the memory is made for it.
        unsafe { device.bind_buffer_memory(raw, self.memory(device.get_buffer_memory_requirements(raw)), 0) }.unwrap();
        (raw, BufferDesc::new(size).usage(usage).name("theirs"))
    }

    /// A buffer in coherent memory that it does not start, and where its first byte is mapped.
    pub fn mapped_buffer(&self, size: u64) -> (vk::Buffer, BufferDesc, NonNull<u8>) {
        let usage = vk::BufferUsageFlags::TRANSFER_SRC | vk::BufferUsageFlags::TRANSFER_DST;
        let raw = create!(self, create_buffer, destroy_buffer, vk::BufferCreateInfo::default().size(size).usage(usage));
        let (device, instance) = (self.gpu.raw(), self.gpu.instance());
        // SAFETY: the buffer and the physical device are valid.
        let (needs, all) = unsafe {
            let all = instance.get_physical_device_memory_properties(self.gpu.physical_device());
            (device.get_buffer_memory_requirements(raw), all)
        };
        let is_coherent = |it: &vk::MemoryType| it.property_flags.contains(vk::MemoryPropertyFlags::HOST_COHERENT);
        let memory_type_bits = 1 << all.memory_types.iter().position(is_coherent).unwrap();
        let memory = self.memory(needs.size(needs.size + needs.alignment).memory_type_bits(memory_type_bits));
        // SAFETY: the buffer is new, and the memory is made for it.
        let bytes = unsafe {
            device.bind_buffer_memory(raw, memory, needs.alignment).unwrap();
            device.map_memory(memory, needs.alignment, size, Default::default()).unwrap()
        };
        (raw, BufferDesc::new(size).usage(usage).name("theirs"), NonNull::new(bytes.cast()).unwrap())
    }

    pub fn image(&self, format: vk::Format, [width, height]: [u32; 2], levels: u32) -> (vk::Image, ImageDesc) {
        let usage =
            vk::ImageUsageFlags::TRANSFER_SRC | vk::ImageUsageFlags::TRANSFER_DST | vk::ImageUsageFlags::SAMPLED;
        let info = vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .format(format)
            .extent(vk::Extent3D { width, height, depth: 1 })
            .mip_levels(levels)
            .array_layers(1)
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(usage);
        let (raw, device) = (create!(self, create_image, destroy_image, info), self.gpu.raw());
        // SAFETY: the image is new, and the memory is made for it.
        unsafe { device.bind_image_memory(raw, self.memory(device.get_image_memory_requirements(raw)), 0) }.unwrap();
        (raw, ImageDesc::new_2d(format, width, height).level_count(levels).usage(usage).name("theirs"))
    }

    /// A pass that overwrites a colour attachment and leaves it in `last`, and its framebuffer.
    pub fn render_pass(&self, view: &ImageView, last: vk::ImageLayout) -> vk::RenderPassBeginInfo<'static> {
        let (layout, vk::Extent3D { width, height, .. }) =
            (vk::ImageLayout::COLOR_ATTACHMENT_OPTIMAL, view.image().extent());
        let attachments = [vk::AttachmentDescription::default()
            .format(view.image().format())
            .samples(vk::SampleCountFlags::TYPE_1)
            .load_op(vk::AttachmentLoadOp::DONT_CARE)
            .initial_layout(layout)
            .final_layout(last)];
        let (colors, views) = ([vk::AttachmentReference { attachment: 0, layout }], [view.raw()]);
        let subpasses = [vk::SubpassDescription::default().color_attachments(&colors)];
        let info = vk::RenderPassCreateInfo::default().attachments(&attachments).subpasses(&subpasses);
        let pass = create!(self, create_render_pass, destroy_render_pass, info);
        let info = vk::FramebufferCreateInfo::default().render_pass(pass).attachments(&views);
        let frame = create!(self, create_framebuffer, destroy_framebuffer, info.width(width).height(height).layers(1));
        let area = vk::Extent2D { width, height }.into();
        vk::RenderPassBeginInfo::default().render_pass(pass).framebuffer(frame).render_area(area)
    }

    /// Keep it until its work is done.
    pub fn program(&self, wgsl: &str, bindings: &[Binding], target: Option<Target>) -> Program {
        // SAFETY: each test gives its shader's bindings, and waits before it drops anything.
        unsafe { Program::new(self.gpu.raw(), wgsl, bindings, target) }.unwrap()
    }

    /// A command buffer that is being recorded.
    pub fn begin(&self) -> vk::CommandBuffer {
        let info = vk::CommandPoolCreateInfo::default().queue_family_index(self.gpu.queue_family());
        let pool = create!(self, create_command_pool, destroy_command_pool, info);
        let info = vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(1);
        // SAFETY: the pool is new.
        unsafe {
            let commands = self.gpu.raw().allocate_command_buffers(&info).unwrap()[0];
            self.gpu.raw().begin_command_buffer(commands, &Default::default()).unwrap();
            commands
        }
    }

    /// Ends and submits a command buffer under the guard. Binary semaphores have the value 0.
    pub fn submit(
        &self,
        commands: vk::CommandBuffer,
        waits: &[(vk::Semaphore, u64)],
        signals: &[(vk::Semaphore, u64)],
    ) -> vk::Fence {
        let [(waits, awaited), (signals, signalled)]: [(Vec<_>, Vec<_>); 2] =
            [waits, signals].map(|it| it.iter().copied().unzip());
        let mut values = vk::TimelineSemaphoreSubmitInfo::default()
            .wait_semaphore_values(&awaited)
            .signal_semaphore_values(&signalled);
        let (stages, all, fence) = (vec![vk::PipelineStageFlags::ALL_COMMANDS; waits.len()], [commands], self.fence());
        let info = vk::SubmitInfo::default().wait_semaphores(&waits).wait_dst_stage_mask(&stages).command_buffers(&all);
        let queues = self.gpu.lock_queues().unwrap();
        // SAFETY: the guard lends the queue.
        unsafe {
            self.gpu.raw().end_command_buffer(commands).unwrap();
            self.gpu
                .raw()
                .queue_submit(queues.main(), &[info.signal_semaphores(&signals).push_next(&mut values)], fence)
                .unwrap();
        }
        fence
    }

    /// Makes an external submission, which also waits for `more`.
    pub fn finish(
        &self,
        external: ExternalSubmission,
        commands: vk::CommandBuffer,
        more: &[(vk::Semaphore, u64)],
    ) -> Ticket {
        let waits: Vec<_> =
            more.iter().copied().chain(external.wait_semaphores().into_iter().map(harness::point)).collect();
        self.submit(commands, &waits, &[harness::point(external.signal_semaphore())]);
        // SAFETY: the queue has just accepted it.
        unsafe { external.submitted() }
    }
}

impl Drop for App<'_> {
    fn drop(&mut self) {
        let _queues = self.gpu.lock_queues().unwrap();
        // SAFETY: the guard lends the queues.
        unsafe { self.gpu.raw().device_wait_idle() }.unwrap();
        self.undo.take().into_iter().rev().for_each(|undo| undo(self.gpu.raw()));
    }
}

pub fn storage(buffer: &Buffer) -> Binding {
    let buffer = vk::DescriptorBufferInfo { buffer: buffer.raw(), offset: 0, range: vk::WHOLE_SIZE };
    Binding { kind: vk::DescriptorType::STORAGE_BUFFER, buffer, ..Binding::default() }
}
