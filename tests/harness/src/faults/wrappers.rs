//! Function pointers that consult [`Faults`] before they call the loader's.

use super::{Faults, OWNERS};
use ash::vk;
use std::ffi::{CStr, c_char, c_void};

type Allocator<'a> = *const vk::AllocationCallbacks<'a>;

macro_rules! fallible {
    ($($pfn:ident($owner:ident $(, $arg:ident: $type:ty)* $(; $timeout:ident)?);)*) => {
        /// The wrapper of a fallible command, under its core name or (`khr`) its extension's.
        fn wrapper(name: &str, khr: bool) -> Option<(&'static str, *const c_void)> {
            $({
                const NAME: &str = stringify!($pfn).split_at("PFN_".len()).1;
                unsafe extern "system" fn call<const KHR: bool>(
                    owner: vk::$owner $(, $arg: $type)* $(, $timeout: u64)?
                ) -> vk::Result {
                    // SAFETY: the caller obeys the command's valid usage, and the pointer that is
                    // filed under its name is the command's.
                    unsafe {
                        let faults = OWNERS.get(owner);
                        let real: vk::$pfn = std::mem::transmute(faults.real(NAME, KHR));
                        let call = |$($timeout)?| real(owner $(, $arg)* $(, $timeout)?);
                        $(let call = || faults.wait($timeout, call);)?
                        faults.call(NAME, vk::Handle::as_raw(owner), call)
                    }
                }
                if name == NAME {
                    let call: vk::$pfn = if khr { call::<true> } else { call::<false> };
                    return Some((NAME, call as _));
                }
            })*
            None
        }
    };
}

fallible! {
    PFN_vkCreateBuffer(
        Device, info: *const vk::BufferCreateInfo<'_>, a: Allocator<'_>, out: *mut vk::Buffer
    );
    PFN_vkCreateBufferView(
        Device, info: *const vk::BufferViewCreateInfo<'_>, a: Allocator<'_>,
        out: *mut vk::BufferView
    );
    PFN_vkCreateImage(
        Device, info: *const vk::ImageCreateInfo<'_>, a: Allocator<'_>, out: *mut vk::Image
    );
    PFN_vkCreateImageView(
        Device, info: *const vk::ImageViewCreateInfo<'_>, a: Allocator<'_>,
        out: *mut vk::ImageView
    );
    PFN_vkCreateSampler(
        Device, info: *const vk::SamplerCreateInfo<'_>, a: Allocator<'_>, out: *mut vk::Sampler
    );
    PFN_vkCreateSemaphore(
        Device, info: *const vk::SemaphoreCreateInfo<'_>, a: Allocator<'_>,
        out: *mut vk::Semaphore
    );
    PFN_vkCreateFence(
        Device, info: *const vk::FenceCreateInfo<'_>, a: Allocator<'_>, out: *mut vk::Fence
    );
    PFN_vkCreateCommandPool(
        Device, info: *const vk::CommandPoolCreateInfo<'_>, a: Allocator<'_>,
        out: *mut vk::CommandPool
    );
    PFN_vkAllocateMemory(
        Device, info: *const vk::MemoryAllocateInfo<'_>, a: Allocator<'_>,
        out: *mut vk::DeviceMemory
    );
    PFN_vkMapMemory(
        Device, memory: vk::DeviceMemory, offset: u64, size: u64, flags: vk::MemoryMapFlags,
        out: *mut *mut c_void
    );
    PFN_vkFlushMappedMemoryRanges(Device, n: u32, ranges: *const vk::MappedMemoryRange<'_>);
    PFN_vkInvalidateMappedMemoryRanges(Device, n: u32, ranges: *const vk::MappedMemoryRange<'_>);
    PFN_vkBindBufferMemory(Device, buffer: vk::Buffer, memory: vk::DeviceMemory, offset: u64);
    PFN_vkBindImageMemory(Device, image: vk::Image, memory: vk::DeviceMemory, offset: u64);
    PFN_vkBindBufferMemory2(Device, n: u32, infos: *const vk::BindBufferMemoryInfo<'_>);
    PFN_vkBindImageMemory2(Device, n: u32, infos: *const vk::BindImageMemoryInfo<'_>);
    PFN_vkGetMemoryHostPointerPropertiesEXT(
        Device, kind: vk::ExternalMemoryHandleTypeFlags, pointer: *const c_void,
        out: *mut vk::MemoryHostPointerPropertiesEXT<'_>
    );
    PFN_vkAllocateCommandBuffers(
        Device, info: *const vk::CommandBufferAllocateInfo<'_>, out: *mut vk::CommandBuffer
    );
    PFN_vkResetCommandPool(Device, pool: vk::CommandPool, flags: vk::CommandPoolResetFlags);
    PFN_vkResetCommandBuffer(CommandBuffer, flags: vk::CommandBufferResetFlags);
    PFN_vkBeginCommandBuffer(CommandBuffer, info: *const vk::CommandBufferBeginInfo<'_>);
    PFN_vkEndCommandBuffer(CommandBuffer);
    PFN_vkQueueSubmit(Queue, n: u32, infos: *const vk::SubmitInfo<'_>, fence: vk::Fence);
    PFN_vkQueueSubmit2(Queue, n: u32, infos: *const vk::SubmitInfo2<'_>, fence: vk::Fence);
    PFN_vkQueueWaitIdle(Queue);
    PFN_vkDeviceWaitIdle(Device);
    PFN_vkResetFences(Device, n: u32, fences: *const vk::Fence);
    PFN_vkGetFenceStatus(Device, fence: vk::Fence);
    PFN_vkWaitForFences(Device, n: u32, fences: *const vk::Fence, all: vk::Bool32; timeout);
    PFN_vkSignalSemaphore(Device, info: *const vk::SemaphoreSignalInfo<'_>);
    PFN_vkGetSemaphoreCounterValue(Device, semaphore: vk::Semaphore, out: *mut u64);
    PFN_vkWaitSemaphores(Device, info: *const vk::SemaphoreWaitInfo<'_>; timeout);
    PFN_vkCopyMemoryToImageEXT(Device, info: *const vk::CopyMemoryToImageInfoEXT<'_>);
    PFN_vkCopyImageToMemoryEXT(Device, info: *const vk::CopyImageToMemoryInfoEXT<'_>);
    PFN_vkTransitionImageLayoutEXT(
        Device, n: u32, infos: *const vk::HostImageLayoutTransitionInfoEXT<'_>
    );
    PFN_vkSetDebugUtilsObjectNameEXT(Device, info: *const vk::DebugUtilsObjectNameInfoEXT<'_>);
    PFN_vkEnumerateDeviceExtensionProperties(
        PhysicalDevice, layer: *const c_char, n: *mut u32, out: *mut vk::ExtensionProperties
    );
    PFN_vkGetPhysicalDeviceImageFormatProperties(
        PhysicalDevice, format: vk::Format, kind: vk::ImageType, tiling: vk::ImageTiling,
        usage: vk::ImageUsageFlags, flags: vk::ImageCreateFlags,
        out: *mut vk::ImageFormatProperties
    );
    PFN_vkGetPhysicalDeviceImageFormatProperties2(
        PhysicalDevice, info: *const vk::PhysicalDeviceImageFormatInfo2<'_>,
        out: *mut vk::ImageFormatProperties2<'_>
    );
}

/// What to hand out for the command `name`, whose real pointer is `real`.
pub fn wrap(faults: &Faults, name: &CStr, real: vk::PFN_vkVoidFunction) -> *const c_void {
    let Some(real) = real else {
        return std::ptr::null();
    };
    let name = name.to_str().unwrap_or_default();
    let khr = name.ends_with("KHR");
    let found = match name.trim_end_matches("KHR") {
        "vkGetDeviceProcAddr" => Some(("vkGetDeviceProcAddr", device_proc_addr as *const c_void)),
        "vkCmdClearColorImage" => Some(("vkCmdClearColorImage", clear_color_image as *const c_void)),
        "vkCmdBlitImage" => Some(("vkCmdBlitImage", blit_image as *const c_void)),
        core => wrapper(core, khr),
    };
    let Some((name, wrapper)) = found else {
        return real as _;
    };
    let real = super::repeats::interpose(faults, name, real);
    faults.real.write().unwrap().insert((name, khr), real);
    wrapper
}

unsafe extern "system" fn device_proc_addr(device: vk::Device, name: *const c_char) -> *const c_void {
    // SAFETY: the caller passes a live device and a string; the pointer is filed under its name.
    unsafe {
        let faults = OWNERS.get(device);
        let real: vk::PFN_vkGetDeviceProcAddr = std::mem::transmute(faults.real("vkGetDeviceProcAddr", false));
        wrap(&faults, CStr::from_ptr(name), real(device, name))
    }
}

unsafe extern "system" fn clear_color_image(
    commands: vk::CommandBuffer,
    image: vk::Image,
    layout: vk::ImageLayout,
    color: *const vk::ClearColorValue,
    count: u32,
    ranges: *const vk::ImageSubresourceRange,
) {
    // SAFETY: the caller obeys the command's valid usage, and the pointer is filed under its name.
    unsafe {
        let faults = OWNERS.get(commands);
        faults.note_rendering_to(commands, image);
        let real: vk::PFN_vkCmdClearColorImage = std::mem::transmute(faults.real("vkCmdClearColorImage", false));
        real(commands, image, layout, color, count, ranges);
    }
}

unsafe extern "system" fn blit_image(
    commands: vk::CommandBuffer,
    src: vk::Image,
    src_layout: vk::ImageLayout,
    dst: vk::Image,
    dst_layout: vk::ImageLayout,
    count: u32,
    regions: *const vk::ImageBlit,
    filter: vk::Filter,
) {
    // SAFETY: the caller obeys the command's valid usage, and the pointer is filed under its name.
    unsafe {
        let faults = OWNERS.get(commands);
        faults.note_rendering_to(commands, dst);
        let real: vk::PFN_vkCmdBlitImage = std::mem::transmute(faults.real("vkCmdBlitImage", false));
        real(commands, src, src_layout, dst, dst_layout, count, regions, filter);
    }
}
