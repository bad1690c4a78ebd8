//! An application on ash 0.37. Here `vk` is its own, and `vkt::vk` the one that the crate has.

use ash::vk::{self, Handle as _};
use harness::{RawGpu, pattern};
use std::ffi::c_void;
use vk_transfer::vk::Handle as _;
use vk_transfer::{self as vkt, Accesses, AdoptDesc, BufferDesc, Device, Features, Frame, Guest, GuestDesc};
use vk_transfer::{Image, ImageAccess, ImageDesc, RawHandles, Readback, ResourceState, SubmitDesc};

/// Gives a handle, an enum or a set of flags the type that the other version has for it.
macro_rules! convert {
    ($value:expr => $type:ty) => {
        <$type>::from_raw($value.as_raw())
    };
}

const FORMAT: vk::Format = vk::Format::R8G8B8A8_UNORM;

/// The harness's device, as if ash 0.37 had created it.
struct Application {
    entry: ash::Entry,
    instance: ash::Instance,
    physical: vk::PhysicalDevice,
    device: ash::Device,
    family: u32,
    queue: vk::Queue,
    pool: vk::CommandPool,
    judges: RawGpu,
}

impl Application {
    fn new() -> Self {
        let judges = RawGpu::new();
        let (address, main) = (judges.entry.static_fn().get_instance_proc_addr as *const c_void, judges.main_queue());
        // SAFETY: the function and the handles are valid, and `judges` is dropped last.
        unsafe {
            let entry = ash::Entry::from_static_fn(vk::StaticFn::load(|_| address));
            let instance = ash::Instance::load(entry.static_fn(), convert!(judges.instance.handle() => vk::Instance));
            let device = ash::Device::load(instance.fp_v1_0(), convert!(judges.device.handle() => vk::Device));
            let info = vk::CommandPoolCreateInfo::builder().queue_family_index(main.family);
            let pool = device.create_command_pool(&info, None).unwrap();
            let (physical, queue) =
                (convert!(judges.physical => vk::PhysicalDevice), convert!(main.handle => vk::Queue));
            Self { entry, instance, physical, device, family: main.family, queue, pool, judges }
        }
    }

    fn handles(&self) -> RawHandles {
        let function = self.entry.static_fn().get_instance_proc_addr as *const c_void;
        let (instance, device) = (self.instance.handle().as_raw(), self.device.handle().as_raw());
        // SAFETY: they belong together.
        unsafe { RawHandles::load(function, instance, self.physical.as_raw(), device) }.unwrap()
    }

    fn begin(&self) -> vk::CommandBuffer {
        let info = vk::CommandBufferAllocateInfo::builder().command_pool(self.pool).command_buffer_count(1);
        // SAFETY: this thread has the pool.
        unsafe {
            let commands = self.device.allocate_command_buffers(&info).unwrap()[0];
            self.device.begin_command_buffer(commands, &Default::default()).unwrap();
            commands
        }
    }

    /// Its own command, which fills an image of the crate's with white.
    ///
    /// # Safety
    /// The command buffer is being recorded, and the image is ready for a clear.
    unsafe fn whiten(&self, commands: vkt::vk::CommandBuffer, image: &Image) {
        let range = vk::ImageSubresourceRange::builder().aspect_mask(vk::ImageAspectFlags::COLOR);
        let (commands, image) = (convert!(commands => vk::CommandBuffer), convert!(image.raw() => vk::Image));
        let (layout, white) = (vk::ImageLayout::TRANSFER_DST_OPTIMAL, vk::ClearColorValue { float32: [1.0; 4] });
        // SAFETY: the command buffer is being recorded, and the image is in `layout`.
        unsafe {
            self.device.cmd_clear_color_image(commands, image, layout, &white, &[*range.level_count(1).layer_count(1)]);
        }
    }

    /// Has its own pass between two commands of the crate's. The result is `expected()`.
    fn record<'a>(&'a self, frame: &mut Frame<'a>, image: &'a Image) -> Readback {
        let accesses = Accesses::new().image_discarded(image, ImageAccess::CLEAR_WRITE);
        frame.write_image(image, pattern(16)).unwrap();
        // SAFETY: the clear is declared.
        unsafe { frame.pass(&accesses, move |commands| self.whiten(commands, image)) }.unwrap();
        frame.write_image(image.rect(0, 0, 1, 1), pattern(4)).unwrap();
        frame.read_image(image).unwrap()
    }

    fn check(&self, readback: Readback) {
        let bytes = readback.wait().unwrap();
        if self.judges.executes() {
            assert_eq!(bytes, [pattern(4), vec![255; 12]].concat());
        }
    }
}

impl Drop for Application {
    fn drop(&mut self) {
        // SAFETY: each test has waited for its work.
        unsafe { self.device.destroy_command_pool(self.pool, None) };
    }
}

fn texture() -> ImageDesc {
    let usage = vk::ImageUsageFlags::SAMPLED;
    ImageDesc::new_2d(convert!(FORMAT => vkt::vk::Format), 2, 2).usage(convert!(usage => vkt::vk::ImageUsageFlags))
}

#[test]
fn a_device_takes_their_passes_resources_and_fences() {
    let app = Application::new();
    let mut timeline = vk::PhysicalDeviceTimelineSemaphoreFeatures::builder().timeline_semaphore(true);
    let create_info = vk::DeviceCreateInfo::builder().push_next(&mut timeline).build();
    // SAFETY: Vulkan's structures have one layout in every version of ash, and the description is true.
    let device = unsafe {
        let features = Features::from_create_info(&*(&raw const create_info).cast());
        assert_eq!(features, Features::TIMELINE_SEMAPHORE);
        let version = app.judges.api_version;
        Device::adopt(AdoptDesc::from_raw(&app.handles(), version, features, app.family, app.queue.as_raw())).unwrap()
    };
    assert_eq!(convert!(device.lock_queues().unwrap().main() => vk::Queue), app.queue);

    let usage = vk::BufferUsageFlags::TRANSFER_SRC | vk::BufferUsageFlags::TRANSFER_DST;
    // SAFETY: the create-infos are valid, and the memory is made for the buffer.
    let (buffer, memory, fence) = unsafe {
        let buffer = app.device.create_buffer(&vk::BufferCreateInfo::builder().size(16).usage(usage), None).unwrap();
        let needs = app.device.get_buffer_memory_requirements(buffer);
        let info = vk::MemoryAllocateInfo::builder().memory_type_index(needs.memory_type_bits.trailing_zeros());
        let memory = app.device.allocate_memory(&info.allocation_size(needs.size), None).unwrap();
        app.device.bind_buffer_memory(buffer, memory, 0).unwrap();
        (buffer, memory, app.device.create_fence(&Default::default(), None).unwrap())
    };
    let desc = BufferDesc::new(16).usage(convert!(usage => vkt::vk::BufferUsageFlags));
    // SAFETY: the buffer is new, and is destroyed after the crate's objects.
    let theirs = unsafe { device.import_buffer(convert!(buffer => vkt::vk::Buffer), desc, ResourceState::UNUSED) };
    let (theirs, image, mut frame) = (theirs.unwrap(), device.create_image(texture()).unwrap(), device.frame());
    let direct = app.record(&mut frame, &image);
    frame.copy_image_to_buffer(&image, &theirs).unwrap();
    let through_theirs = frame.read_buffer(&theirs).unwrap();
    // SAFETY: the fence is new.
    unsafe {
        frame.submit_with(SubmitDesc::new().fence(convert!(fence => vkt::vk::Fence))).unwrap();
        app.device.wait_for_fences(&[fence], true, u64::MAX).unwrap();
    }
    [direct, through_theirs].into_iter().for_each(|readback| app.check(readback));
    assert_eq!(convert!(image.format() => vk::Format), FORMAT);

    drop(frame);
    drop((theirs, image));
    device.destroy().unwrap();
    // SAFETY: nothing uses them any more.
    unsafe {
        app.device.destroy_fence(fence, None);
        app.device.destroy_buffer(buffer, None);
        app.device.free_memory(memory, None);
    }
}

#[test]
fn a_guest_encodes_into_their_command_buffer() {
    let app = Application::new();
    // SAFETY: the description is true.
    let guest =
        unsafe { Guest::adopt(GuestDesc::from_raw(&app.handles(), app.judges.api_version, app.family)) }.unwrap();
    let (image, commands, mut frame) = (guest.create_image(texture()).unwrap(), app.begin(), guest.frame());
    let readback = app.record(&mut frame, &image);
    // SAFETY: the command buffer is submitted once, and the guest hears of it when the queue is idle.
    unsafe {
        guest.encode_frame(&mut frame, convert!(commands => vkt::vk::CommandBuffer)).unwrap();
        app.device.end_command_buffer(commands).unwrap();
        let buffers = [commands];
        let submit = vk::SubmitInfo::builder().command_buffers(&buffers);
        app.device.queue_submit(app.queue, &[*submit], vk::Fence::null()).unwrap();
        app.device.queue_wait_idle(app.queue).unwrap();
        guest.all_finished();
    }
    app.check(readback);
    drop(frame);
    drop(image);
    guest.destroy().unwrap();
}

#[test]
fn what_is_null_is_refused_by_name() {
    unsafe extern "system" fn knows_nothing(_: vk::Instance, _: *const std::ffi::c_char) -> vk::PFN_vkVoidFunction {
        None
    }
    let function = knows_nothing as *const c_void;
    for (function, [instance, physical, device], words) in [
        (std::ptr::null(), [1, 1, 1], "the vkGetInstanceProcAddr is null"),
        (function, [0, 1, 1], "the instance is null"),
        (function, [1, 0, 1], "the physical device is null"),
        (function, [1, 1, 0], "the device is null"),
        (function, [1, 1, 1], "has no vkGetDeviceProcAddr"),
    ] {
        // SAFETY: the function is all that gets a handle, and it looks at none.
        let error = unsafe { RawHandles::load(function, instance, physical, device) }.unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}
