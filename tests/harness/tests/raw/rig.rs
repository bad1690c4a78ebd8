//! Short forms of the calls that the programs make.

use ash::vk::{self, AccessFlags as A, ImageLayout as L, PipelineStageFlags as S};
use harness::{Config, RawGpu};
use oracle::Kind;
use std::cell::RefCell;

pub type Scope = (S, A);
pub const NOTHING: Scope = (S::TOP_OF_PIPE, A::NONE);
pub const END: Scope = (S::BOTTOM_OF_PIPE, A::NONE);
pub const WRITE: Scope = (S::TRANSFER, A::TRANSFER_WRITE);
pub const READ: Scope = (S::TRANSFER, A::TRANSFER_READ);
pub const HOST: Scope = (S::HOST, A::HOST_READ);
pub const SAME_FAMILY: [u32; 2] = [vk::QUEUE_FAMILY_IGNORED; 2];
pub const COLOR: vk::ImageSubresourceRange = vk::ImageSubresourceRange {
    aspect_mask: vk::ImageAspectFlags::COLOR,
    base_mip_level: 0,
    level_count: 1,
    base_array_layer: 0,
    layer_count: 1,
};
pub const LAYER: vk::ImageSubresourceLayers = vk::ImageSubresourceLayers {
    aspect_mask: vk::ImageAspectFlags::COLOR,
    mip_level: 0,
    base_array_layer: 0,
    layer_count: 1,
};
pub const EXTENT: vk::Extent3D = vk::Extent3D { width: 16, height: 16, depth: 1 };

type Cleanup = Box<dyn FnOnce(&ash::Device)>;

/// A device that destroys what was made through it.
pub struct Rig {
    pub gpu: RawGpu,
    cleanups: RefCell<Vec<Cleanup>>,
}

impl Rig {
    pub fn new(config: Config) -> Self {
        Self { gpu: RawGpu::with(config), cleanups: RefCell::default() }
    }

    pub fn later(&self, cleanup: impl FnOnce(&ash::Device) + 'static) {
        self.cleanups.borrow_mut().push(Box::new(cleanup));
    }

    fn memory(&self, needs: vk::MemoryRequirements, flags: vk::MemoryPropertyFlags) -> vk::DeviceMemory {
        let all = unsafe { self.gpu.instance.get_physical_device_memory_properties(self.gpu.physical) };
        let fits = |&i: &u32| {
            needs.memory_type_bits >> i & 1 == 1 && all.memory_types[i as usize].property_flags.contains(flags)
        };
        let info = vk::MemoryAllocateInfo::default()
            .allocation_size(needs.size)
            .memory_type_index((0..32).find(fits).unwrap());
        let memory = unsafe { self.gpu.device.allocate_memory(&info, None) }.unwrap();
        self.later(move |device| unsafe { device.free_memory(memory, None) });
        memory
    }

    /// A host-visible buffer of 1,024 bytes, and its mapping.
    pub fn mapped(&self) -> (vk::Buffer, *mut [u8; 1024]) {
        self.mapped_as(vk::BufferCreateInfo::default())
    }

    /// Like [`Self::mapped`], with the sharing mode of `info`.
    pub fn mapped_as(&self, info: vk::BufferCreateInfo<'_>) -> (vk::Buffer, *mut [u8; 1024]) {
        let usage = vk::BufferUsageFlags::TRANSFER_SRC | vk::BufferUsageFlags::TRANSFER_DST;
        let device = &self.gpu.device;
        unsafe {
            let buffer = device.create_buffer(&info.size(1024).usage(usage), None).unwrap();
            let memory = self.memory(
                device.get_buffer_memory_requirements(buffer),
                vk::MemoryPropertyFlags::HOST_VISIBLE | vk::MemoryPropertyFlags::HOST_COHERENT,
            );
            device.bind_buffer_memory(buffer, memory, 0).unwrap();
            self.later(move |device| device.destroy_buffer(buffer, None));
            (buffer, device.map_memory(memory, 0, 1024, Default::default()).unwrap().cast())
        }
    }

    pub fn buffer(&self) -> vk::Buffer {
        self.mapped().0
    }

    /// A 16 by 16 RGBA8 image for transfers and `usage`.
    pub fn image(&self, usage: vk::ImageUsageFlags) -> vk::Image {
        self.image_of(EXTENT, usage)
    }

    pub fn image_of(&self, extent: vk::Extent3D, usage: vk::ImageUsageFlags) -> vk::Image {
        let info = vk::ImageCreateInfo::default()
            .image_type(vk::ImageType::TYPE_2D)
            .format(vk::Format::R8G8B8A8_UNORM)
            .extent(extent)
            .mip_levels(1)
            .array_layers(1)
            .samples(vk::SampleCountFlags::TYPE_1)
            .usage(usage | vk::ImageUsageFlags::TRANSFER_SRC | vk::ImageUsageFlags::TRANSFER_DST);
        let device = &self.gpu.device;
        unsafe {
            let image = device.create_image(&info, None).unwrap();
            let memory = self.memory(device.get_image_memory_requirements(image), Default::default());
            device.bind_image_memory(image, memory, 0).unwrap();
            self.later(move |device| device.destroy_image(image, None));
            image
        }
    }

    pub fn semaphore(&self) -> vk::Semaphore {
        self.semaphore_as(&Default::default())
    }

    pub fn timeline(&self) -> vk::Semaphore {
        let mut kind = vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        self.semaphore_as(&vk::SemaphoreCreateInfo::default().push_next(&mut kind))
    }

    fn semaphore_as(&self, info: &vk::SemaphoreCreateInfo<'_>) -> vk::Semaphore {
        let semaphore = unsafe { self.gpu.device.create_semaphore(info, None) }.unwrap();
        self.later(move |device| unsafe { device.destroy_semaphore(semaphore, None) });
        semaphore
    }

    /// Records and submits one command buffer, and returns its fence.
    pub fn submit(
        &self,
        family: u32,
        waits: &[vk::Semaphore],
        signals: &[vk::Semaphore],
        record: impl FnOnce(&Commands<'_>),
    ) -> vk::Fence {
        let [waits, signals] = [waits, signals].map(|all| Vec::from_iter(all.iter().map(|&semaphore| (semaphore, 0))));
        self.submit_timed(family, &waits, &signals, record)
    }

    /// Like [`Self::submit`], with a value for each semaphore. That of a binary one is 0.
    pub fn submit_timed(
        &self,
        family: u32,
        waits: &[(vk::Semaphore, u64)],
        signals: &[(vk::Semaphore, u64)],
        record: impl FnOnce(&Commands<'_>),
    ) -> vk::Fence {
        let device = &self.gpu.device;
        let (waits, wait_values): (Vec<_>, Vec<_>) = waits.iter().copied().unzip();
        let (signals, signal_values): (Vec<_>, Vec<_>) = signals.iter().copied().unzip();
        let has_timelines = wait_values.iter().chain(&signal_values).any(|&value| value > 0);
        let values = vk::TimelineSemaphoreSubmitInfo::default().wait_semaphore_values(&wait_values);
        let mut values = values.signal_semaphore_values(&signal_values);
        unsafe {
            let pool = device
                .create_command_pool(&vk::CommandPoolCreateInfo::default().queue_family_index(family), None)
                .unwrap();
            let fence = device.create_fence(&Default::default(), None).unwrap();
            self.later(move |device| {
                device.destroy_command_pool(pool, None);
                device.destroy_fence(fence, None);
            });
            let cbs = device
                .allocate_command_buffers(
                    &vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(1),
                )
                .unwrap();
            device.begin_command_buffer(cbs[0], &Default::default()).unwrap();
            record(&Commands { device, cb: cbs[0] });
            device.end_command_buffer(cbs[0]).unwrap();
            let stages = vec![S::ALL_COMMANDS; waits.len()];
            let info = vk::SubmitInfo::default()
                .wait_semaphores(&waits)
                .wait_dst_stage_mask(&stages)
                .command_buffers(&cbs)
                .signal_semaphores(&signals);
            let info = if has_timelines { info.push_next(&mut values) } else { info };
            device.queue_submit(self.gpu.queues[family as usize].handle, &[info], fence).unwrap();
            fence
        }
    }

    pub fn wait(&self, fence: vk::Fence) {
        unsafe { self.gpu.device.wait_for_fences(&[fence], true, u64::MAX) }.unwrap();
    }

    /// Records, submits and waits on the first family.
    pub fn run(&self, record: impl FnOnce(&Commands<'_>)) {
        self.wait(self.submit(0, &[], &[], record));
    }

    /// Asserts the kinds that the checker found, and that each validation message is one of `ids`.
    #[track_caller]
    pub fn expect(&self, kinds: &[Kind], ids: &[&str]) {
        let findings = self.gpu.take_findings();
        assert_eq!(findings.iter().map(|it| it.kind).collect::<Vec<_>>(), kinds, "{findings:#?}");
        for message in self.gpu.take_messages() {
            assert!(ids.iter().any(|id| message.id.contains(id)), "{message:?}");
        }
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        let _ = unsafe { self.gpu.device.device_wait_idle() };
        self.cleanups.take().into_iter().rev().for_each(|cleanup| cleanup(&self.gpu.device));
    }
}

pub struct Commands<'a> {
    pub device: &'a ash::Device,
    pub cb: vk::CommandBuffer,
}

impl Commands<'_> {
    pub fn fill(&self, buffer: vk::Buffer) {
        unsafe { self.device.cmd_fill_buffer(self.cb, buffer, 0, vk::WHOLE_SIZE, 0x0707_0707) }
    }

    pub fn copy(&self, src: vk::Buffer, dst: vk::Buffer) {
        unsafe { self.device.cmd_copy_buffer(self.cb, src, dst, &[vk::BufferCopy::default().size(1024)]) }
    }

    pub fn upload(&self, src: vk::Buffer, dst: vk::Image) {
        let region = vk::BufferImageCopy::default().image_subresource(LAYER).image_extent(EXTENT);
        unsafe { self.device.cmd_copy_buffer_to_image(self.cb, src, dst, L::TRANSFER_DST_OPTIMAL, &[region]) }
    }

    pub fn download(&self, src: vk::Image, dst: vk::Buffer) {
        let region = vk::BufferImageCopy::default().image_subresource(LAYER).image_extent(EXTENT);
        unsafe { self.device.cmd_copy_image_to_buffer(self.cb, src, L::TRANSFER_SRC_OPTIMAL, dst, &[region]) }
    }

    pub fn barrier(&self, src: Scope, dst: Scope) {
        let barrier = vk::MemoryBarrier::default().src_access_mask(src.1).dst_access_mask(dst.1);
        unsafe { self.device.cmd_pipeline_barrier(self.cb, src.0, dst.0, Default::default(), &[barrier], &[], &[]) }
    }

    pub fn transition(&self, image: vk::Image, src: Scope, dst: Scope, [old, new]: [L; 2], families: [u32; 2]) {
        let barrier = vk::ImageMemoryBarrier::default()
            .image(image)
            .subresource_range(COLOR)
            .src_access_mask(src.1)
            .dst_access_mask(dst.1)
            .old_layout(old)
            .new_layout(new)
            .src_queue_family_index(families[0])
            .dst_queue_family_index(families[1]);
        unsafe { self.device.cmd_pipeline_barrier(self.cb, src.0, dst.0, Default::default(), &[], &[], &[barrier]) }
    }

    /// Gives a new image its first contents.
    pub fn initialise(&self, src: vk::Buffer, image: vk::Image) {
        self.transition(image, NOTHING, WRITE, [L::UNDEFINED, L::TRANSFER_DST_OPTIMAL], SAME_FAMILY);
        self.upload(src, image);
    }
}
