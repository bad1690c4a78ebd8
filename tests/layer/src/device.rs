//! Device creation and dispatch, and what the layer remembers of a device's objects.

use crate::instance::INSTANCES;
use crate::{
    LOADER, Probe, Registry, actions, commands, core_name, corruption, disguise, load, lock, objects, queue, rendering,
    slice, stand_in, take_link,
};
use ash::vk::{self, Handle, MemoryPropertyFlags as Flags};
use oracle::log;
use std::collections::HashMap;
use std::ffi::{CStr, c_char, c_void};
use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex, MutexGuard};

/// What later calls need to know of earlier ones.
#[derive(Default)]
pub struct Objects {
    pub queues: HashMap<vk::Queue, log::Queue>,
    /// The type, as the application knows it, and the size.
    pub allocations: HashMap<vk::DeviceMemory, (u32, u64)>,
    pub linear_images: HashMap<vk::Image, bool>,
    pub views: HashMap<vk::ImageView, (vk::Image, vk::ImageSubresourceRange)>,
    pub final_layouts: HashMap<vk::RenderPass, Vec<vk::ImageLayout>>,
    pub framebuffers: HashMap<vk::Framebuffer, Vec<vk::ImageView>>,
    pub swapchains: HashMap<vk::SwapchainKHR, Vec<vk::Image>>,
    pub pool_families: HashMap<vk::CommandPool, u32>,
    pub pools: HashMap<vk::CommandBuffer, vk::CommandPool>,
}

pub struct Device {
    pub next: ash::Device,
    pub swapchain: ash::khr::swapchain::DeviceFn,
    pub host_copy: ash::ext::host_image_copy::DeviceFn,
    pub host_memory: ash::ext::external_memory_host::DeviceFn,
    pub debug: ash::ext::debug_utils::DeviceFn,
    proc_addr: vk::PFN_vkGetDeviceProcAddr,
    pub probe: Arc<Probe>,
    reports: bool,
    /// Vulkan 1.0, with no extension enabled.
    is_plain: bool,
    /// The memory types that the application sees.
    pub memory: vk::PhysicalDeviceMemoryProperties,
    /// The driver's memory type behind all of the discrete GPU's.
    pub backing_type: u32,
    /// The objects behind the queues of the later families: each a word for the loader's dispatch pointer.
    made_up_queues: [AtomicUsize; disguise::FAMILY_COUNT as usize - 1],
    /// Held while the discrete GPU's one real queue is in use.
    pub real_queue: Mutex<()>,
    objects: Mutex<Objects>,
}

impl Device {
    pub fn discrete(&self) -> bool {
        self.probe.options.discrete.is_some()
    }

    /// Notes a chain where there is nothing to chain. The validation layer lets some such structures pass.
    pub unsafe fn check_chain(&self, next: *const c_void) {
        if let Some(next) = next.cast::<vk::BaseInStructure<'_>>().as_ref().filter(|_| self.is_plain) {
            lock(&self.probe.counters).too_new.push(next.s_type);
        }
    }

    pub fn objects(&self) -> MutexGuard<'_, Objects> {
        lock(&self.objects)
    }

    pub fn host_visible(&self, memory_type: u32) -> bool {
        self.memory.memory_types[memory_type as usize].property_flags.contains(Flags::HOST_VISIBLE)
    }

    pub fn made_up_queue(&self, family: u32) -> vk::Queue {
        vk::Queue::from_raw(self.made_up_queues[family as usize - 1].as_ptr() as u64)
    }
}

pub static DEVICES: Registry<Device> = Registry::new();

pub unsafe fn hook(name: &str) -> vk::PFN_vkVoidFunction {
    let own = hooks! { name;
        "vkGetDeviceProcAddr" => proc_addr as PFN_vkGetDeviceProcAddr,
        "vkDestroyDevice" => destroy as PFN_vkDestroyDevice,
    };
    let modules = [objects::hook, objects::counting_hook, queue::hook, commands::hook, actions::hook, rendering::hook];
    own.or_else(|| modules.iter().find_map(|hook| hook(name)))
}

pub unsafe extern "system" fn proc_addr(device: vk::Device, name: *const c_char) -> vk::PFN_vkVoidFunction {
    let (state, core) = (DEVICES.get(device), core_name(CStr::from_ptr(name)));
    let sync2 = ["vkQueueSubmit2", "vkCmdPipelineBarrier2", "vkCmdSetEvent2", "vkCmdWaitEvents2", "vkCmdResetEvent2"];
    if state.probe.options.hide_sync2 && sync2.contains(&core) {
        return None;
    }
    let next = (state.proc_addr)(device, name)?;
    if state.probe.options.bare && !["vkGetDeviceProcAddr", "vkDestroyDevice"].contains(&core) {
        return Some(next);
    }
    let corrupted = state.probe.options.corruption.and_then(|it| corruption::hook(it, core));
    corrupted.or_else(|| hook(core)).or(Some(next))
}

pub unsafe extern "system" fn create(
    gpu: vk::PhysicalDevice,
    info: *const vk::DeviceCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::Device,
) -> vk::Result {
    let (instance, mut info) = (INSTANCES.get(gpu), *info);
    let (instance_proc_addr, device_proc_addr) = match LOADER.get() {
        Some(&loader) => (loader, Some(instance.next.fp_v1_0().get_device_proc_addr)),
        None => {
            let link = take_link(info.p_next, vk::StructureType::LOADER_DEVICE_CREATE_INFO);
            (link.instance_proc_addr, link.device_proc_addr)
        }
    };
    let create = instance_proc_addr(instance.next.handle(), c"vkCreateDevice".as_ptr());
    let create: Option<vk::PFN_vkCreateDevice> = std::mem::transmute(create);
    let (Some(create), Some(proc_addr)) = (create, device_proc_addr) else {
        return vk::Result::ERROR_INITIALIZATION_FAILED;
    };
    let extensions = slice(info.pp_enabled_extension_names, info.enabled_extension_count);
    if extensions.iter().any(|&name| disguise::hides(instance.options, CStr::from_ptr(name))) {
        return vk::Result::ERROR_EXTENSION_NOT_PRESENT;
    }
    let only_queue = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
    if instance.options.discrete.is_some() {
        info = info.queue_create_infos(&only_queue);
    }
    let result = create(gpu, &info, allocator, out);
    if result != vk::Result::SUCCESS {
        return result;
    }
    // Above the loader, a stand-in would hide the waits from the validation layer. That is left to a copy below it.
    let stands_in = !instance.options.executes && LOADER.get().is_none();
    let proc_addr = if stands_in { stand_in::insert(*out, proc_addr) } else { proc_addr };
    let find = |name: &CStr| load(name, |name| proc_addr(*out, name.as_ptr()));
    let real = instance.next.get_physical_device_memory_properties(gpu);
    let with = |flags| real.memory_types_as_slice().iter().position(|it| it.property_flags.contains(flags));
    let device = Device {
        next: ash::Device::load_with(find, *out),
        swapchain: ash::khr::swapchain::DeviceFn::load(find),
        host_copy: ash::ext::host_image_copy::DeviceFn::load(find),
        host_memory: ash::ext::external_memory_host::DeviceFn::load(find),
        debug: ash::ext::debug_utils::DeviceFn::load(find),
        proc_addr,
        probe: instance.probe.clone().unwrap_or_else(|| Probe::new(instance.options)),
        reports: instance.probe.is_none() && !instance.options.bare,
        is_plain: instance.is_1_0 && extensions.is_empty(),
        memory: disguise::memory_of(&instance, gpu),
        backing_type: with(Flags::HOST_VISIBLE | Flags::HOST_COHERENT).unwrap_or(0) as u32,
        made_up_queues: std::array::from_fn(|_| AtomicUsize::new(*((*out).as_raw() as *const usize))),
        real_queue: Mutex::default(),
        objects: Mutex::default(),
    };
    DEVICES.insert(*out, Arc::new(device));
    result
}

unsafe extern "system" fn destroy(device: vk::Device, allocator: *const vk::AllocationCallbacks<'_>) {
    let state = DEVICES.remove(device);
    if state.reports {
        state.probe.print_report();
    }
    (state.next.fp_v1_0().destroy_device)(device, allocator);
}
