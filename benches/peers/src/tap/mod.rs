//! Watches the Vulkan calls of a contender, by handing it function pointers that report each call and pass it on.
//!
//! So every contender is counted and timed in the same way, and none is asked for figures of its own.

mod counts;
mod timer;

pub use counts::{Counts, Traffic};

use crate::Result;
use crate::contenders::RawDevice;
use ash::vk::{self, Handle};
use std::ffi::{CStr, c_char, c_void};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use timer::Timer;

/// What has been seen of one device.
#[derive(Default)]
pub struct Tap {
    counts: Mutex<Counts>,
    is_timed: bool,
    timer: Mutex<Option<Timer>>,
}

/// A device that is being watched, with the functions to pass its calls on to.
struct Tapped {
    key: usize,
    next: ash::Device,
    next_proc_addr: vk::PFN_vkGetDeviceProcAddr,
    tap: Arc<Tap>,
}

static TAPPED: Mutex<Vec<Arc<Tapped>>> = Mutex::new(Vec::new());

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The loader's dispatch table, which a device shares with its command buffers.
///
/// # Safety
/// The handle is valid and dispatchable.
unsafe fn key(handle: impl Handle) -> usize {
    // SAFETY: The loader puts that pointer first in every dispatchable object.
    unsafe { *(handle.as_raw() as *const usize) }
}

/// # Safety
/// The handle is a tapped device or one of its command buffers.
unsafe fn tapped(handle: impl Handle) -> Arc<Tapped> {
    // SAFETY: By the contract above.
    let key = unsafe { key(handle) };
    lock(&TAPPED).iter().find(|tapped| tapped.key == key).expect("only a tapped device has the hooks").clone()
}

impl Tap {
    /// A tap that also puts a timestamp at both ends of every primary command buffer.
    pub fn timed() -> Self {
        Self { is_timed: true, ..Self::default() }
    }

    pub fn counts(&self) -> MutexGuard<'_, Counts> {
        lock(&self.counts)
    }

    /// How long the device has worked on the command buffers that were begun since the last call.
    ///
    /// # Safety
    /// All of them have been submitted and have finished.
    pub unsafe fn take_device_time(&self) -> Result<Duration> {
        // SAFETY: By the contract above.
        unsafe { lock(&self.timer).as_mut().ok_or("the contender has not opened the timed device")?.take() }
    }

    /// Starts to watch a device, and returns the function tables through which it must be used from now on.
    ///
    /// # Safety
    /// `entry` is that of `raw`, whose tables are the driver's. `detach` is called before the device is destroyed.
    pub unsafe fn attach(
        self: &Arc<Self>,
        entry: &ash::Entry,
        raw: &RawDevice,
    ) -> Result<(ash::Instance, ash::Device)> {
        let (instance, device) = (raw.instance.handle(), raw.device.handle());
        // SAFETY: The handles are valid, and `proc_addr` has the type of the function that it replaces.
        unsafe {
            if self.is_timed {
                *lock(&self.timer) = Some(Timer::new(raw)?);
            }
            let next_proc_addr = raw.instance.fp_v1_0().get_device_proc_addr;
            let tapped = Tapped { key: key(device), next: raw.device.clone(), next_proc_addr, tap: self.clone() };
            lock(&TAPPED).push(Arc::new(tapped));
            let load = |name: &CStr| match name == c"vkGetDeviceProcAddr" {
                true => proc_addr as *const c_void,
                false => entry.get_instance_proc_addr(instance, name.as_ptr()).map_or(std::ptr::null(), |it| it as _),
            };
            let instance = ash::Instance::load_with(load, instance);
            let device = ash::Device::load(instance.fp_v1_0(), device);
            Ok((instance, device))
        }
    }

    /// # Safety
    /// The device is valid and idle.
    pub unsafe fn detach(&self, device: vk::Device) {
        *lock(&self.timer) = None;
        // SAFETY: By the contract above.
        let key = unsafe { key(device) };
        lock(&TAPPED).retain(|tapped| tapped.key != key);
    }
}

/// # Safety
/// There are `count` items at `first`, which outlive the result.
unsafe fn slice<'a, T>(first: *const T, count: u32) -> &'a [T] {
    // SAFETY: By the contract above. Vulkan allows a null pointer for no items.
    if count == 0 { &[] } else { unsafe { std::slice::from_raw_parts(first, count as usize) } }
}

/// Defines a hook for each function, and `proc_addr` to hand them out. A hook's body has the `Tapped` under the name
/// that it gives, and `call()` passes the call on.
macro_rules! hooks {
    ($(
        $name:literal = $table:ident.$function:ident($handle:ident: $handle_type:ty $(, $argument:ident: $kind:ty)*)
        $(-> $output:ty)?, |$tapped:ident, $call:ident| $body:block
    )*) => {
        $(unsafe extern "system" fn $function($handle: $handle_type $(, $argument: $kind)*) $(-> $output)? {
            // SAFETY: The contender calls this as it would call the driver, so all handles and pointers are valid.
            unsafe {
                let $tapped = tapped($handle);
                let $call = || ($tapped.next.$table().$function)($handle $(, $argument)*);
                $body
            }
        })*

        unsafe extern "system" fn proc_addr(device: vk::Device, name: *const c_char) -> vk::PFN_vkVoidFunction {
            // SAFETY: The caller passes a tapped device and a string, and casts the result back to its proper type.
            unsafe {
                let next = (tapped(device).next_proc_addr)(device, name)?;
                let name = CStr::from_ptr(name).to_str().unwrap_or_default();
                let hook = match name.trim_end_matches("KHR") {
                    $($name => $function as *const c_void,)*
                    _ => return Some(next),
                };
                std::mem::transmute::<*const c_void, vk::PFN_vkVoidFunction>(hook)
            }
        }
    };
}

type Allocator<'a> = *const vk::AllocationCallbacks<'a>;

hooks! {
    "vkCreateImage" = fp_v1_0.create_image(
        device: vk::Device, info: *const vk::ImageCreateInfo, allocator: Allocator, image: *mut vk::Image
    ) -> vk::Result, |tapped, call| {
        let result = call();
        if result == vk::Result::SUCCESS {
            tapped.tap.counts().create_image(*image, tapped.next.get_image_memory_requirements(*image).size);
        }
        result
    }

    "vkDestroyImage" = fp_v1_0.destroy_image(device: vk::Device, image: vk::Image, allocator: Allocator), |tapped, call| {
        tapped.tap.counts().destroy_image(image);
        call()
    }

    "vkBindImageMemory" = fp_v1_0.bind_image_memory(
        device: vk::Device, image: vk::Image, memory: vk::DeviceMemory, offset: u64
    ) -> vk::Result, |tapped, call| {
        tapped.tap.counts().bind_image(image, memory, offset);
        call()
    }

    "vkBindImageMemory2" = fp_v1_1.bind_image_memory2(
        device: vk::Device, count: u32, infos: *const vk::BindImageMemoryInfo
    ) -> vk::Result, |tapped, call| {
        for info in slice(infos, count) {
            tapped.tap.counts().bind_image(info.image, info.memory, info.memory_offset);
        }
        call()
    }

    "vkCreateImageView" = fp_v1_0.create_image_view(
        device: vk::Device, info: *const vk::ImageViewCreateInfo, allocator: Allocator, view: *mut vk::ImageView
    ) -> vk::Result, |tapped, call| {
        let result = call();
        if result == vk::Result::SUCCESS {
            tapped.tap.counts().create_view(*view, (*info).format);
        }
        result
    }

    "vkCmdPipelineBarrier2" = fp_v1_3.cmd_pipeline_barrier2(
        commands: vk::CommandBuffer, info: *const vk::DependencyInfo
    ), |tapped, call| {
        let images = slice((*info).p_image_memory_barriers, (*info).image_memory_barrier_count);
        tapped.tap.counts().barrier(images.iter().map(|image| [image.old_layout, image.new_layout]));
        call()
    }

    "vkCmdPipelineBarrier" = fp_v1_0.cmd_pipeline_barrier(
        commands: vk::CommandBuffer,
        src_stages: vk::PipelineStageFlags, dst_stages: vk::PipelineStageFlags, flags: vk::DependencyFlags,
        memory_count: u32, memory: *const vk::MemoryBarrier,
        buffer_count: u32, buffers: *const vk::BufferMemoryBarrier,
        image_count: u32, images: *const vk::ImageMemoryBarrier
    ), |tapped, call| {
        tapped.tap.counts().barrier(slice(images, image_count).iter().map(|image| [image.old_layout, image.new_layout]));
        call()
    }

    "vkCmdBeginRendering" = fp_v1_3.cmd_begin_rendering(
        commands: vk::CommandBuffer, info: *const vk::RenderingInfo
    ), |tapped, call| {
        let colors = slice((*info).p_color_attachments, (*info).color_attachment_count);
        tapped.tap.counts().scope(&*info, colors.iter().chain((*info).p_depth_attachment.as_ref()));
        call()
    }

    "vkAllocateCommandBuffers" = fp_v1_0.allocate_command_buffers(
        device: vk::Device, info: *const vk::CommandBufferAllocateInfo, buffers: *mut vk::CommandBuffer
    ) -> vk::Result, |tapped, call| {
        let result = call();
        if let (vk::Result::SUCCESS, Some(timer)) = (result, lock(&tapped.tap.timer).as_mut()) {
            timer.allocated(slice(buffers, (*info).command_buffer_count), (*info).level);
        }
        result
    }

    "vkBeginCommandBuffer" = fp_v1_0.begin_command_buffer(
        commands: vk::CommandBuffer, info: *const vk::CommandBufferBeginInfo
    ) -> vk::Result, |tapped, call| {
        let result = call();
        if let (vk::Result::SUCCESS, Some(timer)) = (result, lock(&tapped.tap.timer).as_mut()) {
            timer.start(commands);
        }
        result
    }

    "vkEndCommandBuffer" = fp_v1_0.end_command_buffer(commands: vk::CommandBuffer) -> vk::Result, |tapped, call| {
        if let Some(timer) = lock(&tapped.tap.timer).as_mut() {
            timer.stop(commands);
        }
        call()
    }
}
