//! What the physical device is said to be.

use crate::instance::{INSTANCES, Instance};
use crate::{Options, chained};
use ash::vk::{self, MemoryPropertyFlags as Flags};
use std::ffi::{CStr, c_char};

/// The discrete GPU's families: the driver's first, then one for transfers only and one for compute.
pub const FAMILY_COUNT: u32 = 3;
/// The discrete GPU's memory types: all, the device-local ones, and those in host memory.
pub const ANY_TYPE: u32 = 0b1111;
pub const DEVICE_TYPES: u32 = 0b1001;
pub const HOST_TYPES: u32 = 0b0110;

pub unsafe fn hook(name: &str) -> vk::PFN_vkVoidFunction {
    hooks! { name;
        "vkGetPhysicalDeviceProperties" => properties as PFN_vkGetPhysicalDeviceProperties,
        "vkGetPhysicalDeviceProperties2" => properties2 as PFN_vkGetPhysicalDeviceProperties2,
        "vkGetPhysicalDeviceFeatures2" => features2 as PFN_vkGetPhysicalDeviceFeatures2,
        "vkGetPhysicalDeviceFormatProperties" => format as PFN_vkGetPhysicalDeviceFormatProperties,
        "vkGetPhysicalDeviceMemoryProperties" => memory as PFN_vkGetPhysicalDeviceMemoryProperties,
        "vkGetPhysicalDeviceMemoryProperties2" => memory2 as PFN_vkGetPhysicalDeviceMemoryProperties2,
        "vkGetPhysicalDeviceQueueFamilyProperties" => families as PFN_vkGetPhysicalDeviceQueueFamilyProperties,
        "vkGetPhysicalDeviceQueueFamilyProperties2" => families2 as PFN_vkGetPhysicalDeviceQueueFamilyProperties2,
        "vkGetPhysicalDeviceSurfaceSupport" => surface_support as PFN_vkGetPhysicalDeviceSurfaceSupportKHR,
        "vkEnumerateDeviceExtensionProperties" => extensions as PFN_vkEnumerateDeviceExtensionProperties,
    }
}

pub fn hides(options: Options, extension: &CStr) -> bool {
    let unified =
        [ash::ext::host_image_copy::NAME, ash::ext::depth_range_unrestricted::NAME, ash::ext::memory_budget::NAME];
    options.hide_sync2 && extension == ash::khr::synchronization2::NAME
        || options.vulkan_1_0 && ![ash::khr::swapchain::NAME, ash::khr::portability_subset::NAME].contains(&extension)
        || options.discrete.is_some() && unified.contains(&extension)
}

fn disguise(options: Options, properties: &mut vk::PhysicalDeviceProperties) {
    let allocations = &mut properties.limits.max_memory_allocation_count;
    *allocations = options.allocation_limit.min(*allocations);
    if options.discrete.is_some() {
        properties.device_type = vk::PhysicalDeviceType::DISCRETE_GPU;
    }
    if let Some((vendor, _)) = options.pose_as {
        properties.vendor_id = vendor;
    }
    if options.hide_sync2 {
        properties.api_version = properties.api_version.min(vk::API_VERSION_1_2);
    }
    if options.vulkan_1_0 {
        properties.api_version = vk::API_VERSION_1_0;
    }
}

unsafe extern "system" fn format(gpu: vk::PhysicalDevice, format: vk::Format, out: *mut vk::FormatProperties) {
    let instance = INSTANCES.get(gpu);
    *out = instance.next.get_physical_device_format_properties(gpu, format);
    if instance.options.vulkan_1_0 {
        let known =
            vk::FormatFeatureFlags::from_raw(vk::FormatFeatureFlags::SAMPLED_IMAGE_FILTER_LINEAR.as_raw() * 2 - 1);
        (*out).linear_tiling_features &= known;
        (*out).optimal_tiling_features &= known;
        (*out).buffer_features &= known;
    }
}

unsafe extern "system" fn properties(gpu: vk::PhysicalDevice, out: *mut vk::PhysicalDeviceProperties) {
    let instance = INSTANCES.get(gpu);
    *out = instance.next.get_physical_device_properties(gpu);
    disguise(instance.options, &mut *out);
}

unsafe extern "system" fn properties2(gpu: vk::PhysicalDevice, out: *mut vk::PhysicalDeviceProperties2<'_>) {
    let instance = INSTANCES.get(gpu);
    instance.next.get_physical_device_properties2(gpu, &mut *out);
    disguise(instance.options, &mut (*out).properties);
    if let Some((_, driver)) = instance.options.pose_as
        && let Some(it) = chained::<vk::PhysicalDeviceDriverProperties<'_>>((*out).p_next)
    {
        (*it).driver_id = driver;
    }
}

unsafe extern "system" fn features2(gpu: vk::PhysicalDevice, out: *mut vk::PhysicalDeviceFeatures2<'_>) {
    let instance = INSTANCES.get(gpu);
    instance.next.get_physical_device_features2(gpu, &mut *out);
    let (next, options) = ((*out).p_next, instance.options);
    if let Some(it) =
        chained::<vk::PhysicalDevicePortabilitySubsetFeaturesKHR<'_>>(next).filter(|_| options.portability)
    {
        *it =
            vk::PhysicalDevicePortabilitySubsetFeaturesKHR { p_next: (*it).p_next, ..Default::default() }.events(true);
    }
    if options.hide_sync2 {
        if let Some(it) = chained::<vk::PhysicalDeviceSynchronization2Features<'_>>(next) {
            (*it).synchronization2 = vk::FALSE;
        }
        if let Some(it) = chained::<vk::PhysicalDeviceVulkan13Features<'_>>(next) {
            (*it).synchronization2 = vk::FALSE;
        }
    }
    if options.discrete.is_some()
        && let Some(it) = chained::<vk::PhysicalDeviceHostImageCopyFeaturesEXT<'_>>(next)
    {
        (*it).host_image_copy = vk::FALSE;
    }
}

pub unsafe fn memory_of(instance: &Instance, gpu: vk::PhysicalDevice) -> vk::PhysicalDeviceMemoryProperties {
    if instance.options.discrete.is_none() {
        return instance.next.get_physical_device_memory_properties(gpu);
    }
    let (host, local) = (Flags::HOST_VISIBLE | Flags::HOST_COHERENT, vk::MemoryHeapFlags::DEVICE_LOCAL);
    let types = [(Flags::DEVICE_LOCAL, 0), (host, 1), (host | Flags::HOST_CACHED, 1), (Flags::DEVICE_LOCAL | host, 2)];
    let size = instance.options.heap_size;
    let heaps = [
        (size, local),
        (instance.options.roomy_host.unwrap_or(size), vk::MemoryHeapFlags::empty()),
        (256 << 20, local),
    ];
    vk::PhysicalDeviceMemoryProperties::default()
        .memory_types(&types.map(|(property_flags, heap_index)| vk::MemoryType { property_flags, heap_index }))
        .memory_heaps(&heaps.map(|(size, flags)| vk::MemoryHeap { size, flags }))
}

unsafe extern "system" fn memory(gpu: vk::PhysicalDevice, out: *mut vk::PhysicalDeviceMemoryProperties) {
    *out = memory_of(&INSTANCES.get(gpu), gpu);
}

unsafe extern "system" fn memory2(gpu: vk::PhysicalDevice, out: *mut vk::PhysicalDeviceMemoryProperties2<'_>) {
    let instance = INSTANCES.get(gpu);
    instance.next.get_physical_device_memory_properties2(gpu, &mut *out);
    (*out).memory_properties = memory_of(&instance, gpu);
}

/// Answers either call of a count-then-fill pair.
unsafe fn enumerate<T: Copy, U>(items: &[T], count: *mut u32, out: *mut U, put: impl Fn(*mut U, T)) -> vk::Result {
    if out.is_null() {
        *count = items.len() as u32;
        return vk::Result::SUCCESS;
    }
    let fit = items.len().min(*count as usize);
    items[..fit].iter().enumerate().for_each(|(i, &item)| put(out.add(i), item));
    *count = fit as u32;
    if fit < items.len() { vk::Result::INCOMPLETE } else { vk::Result::SUCCESS }
}

unsafe fn families_of(instance: &Instance, gpu: vk::PhysicalDevice) -> Vec<vk::QueueFamilyProperties> {
    let real = instance.next.get_physical_device_queue_family_properties(gpu);
    let Some(n) = instance.options.discrete else {
        return real;
    };
    let main = real[0].queue_count(1);
    let granularity = vk::Extent3D { width: n, height: n, depth: n };
    let transfer = main.queue_flags(vk::QueueFlags::TRANSFER).min_image_transfer_granularity(granularity);
    let second = if instance.options.two_graphics_families { main } else { transfer };
    vec![main, second, main.queue_flags(vk::QueueFlags::COMPUTE | vk::QueueFlags::TRANSFER)]
}

unsafe extern "system" fn families(gpu: vk::PhysicalDevice, count: *mut u32, out: *mut vk::QueueFamilyProperties) {
    let _ = enumerate(&families_of(&INSTANCES.get(gpu), gpu), count, out, |to, it| *to = it);
}

unsafe extern "system" fn families2(
    gpu: vk::PhysicalDevice,
    count: *mut u32,
    out: *mut vk::QueueFamilyProperties2<'_>,
) {
    let instance = INSTANCES.get(gpu);
    if instance.options.discrete.is_none() {
        return (instance.next.fp_v1_1().get_physical_device_queue_family_properties2)(gpu, count, out);
    }
    let _ = enumerate(&families_of(&instance, gpu), count, out, |to, it| (*to).queue_family_properties = it);
}

unsafe extern "system" fn surface_support(
    gpu: vk::PhysicalDevice,
    family: u32,
    surface: vk::SurfaceKHR,
    out: *mut vk::Bool32,
) -> vk::Result {
    let instance = INSTANCES.get(gpu);
    if instance.options.discrete.is_some() && family > 0 {
        *out = vk::FALSE;
        return vk::Result::SUCCESS;
    }
    (instance.surface.get_physical_device_surface_support_khr)(gpu, family, surface, out)
}

unsafe extern "system" fn extensions(
    gpu: vk::PhysicalDevice,
    layer: *const c_char,
    count: *mut u32,
    out: *mut vk::ExtensionProperties,
) -> vk::Result {
    let instance = INSTANCES.get(gpu);
    if !layer.is_null() && *layer != 0 {
        return (instance.next.fp_v1_0().enumerate_device_extension_properties)(gpu, layer, count, out);
    }
    match instance.next.enumerate_device_extension_properties(gpu) {
        Ok(mut all) => {
            all.retain(|it| !hides(instance.options, it.extension_name_as_c_str().unwrap_or_default()));
            let subset = vk::ExtensionProperties::default().extension_name(ash::khr::portability_subset::NAME);
            all.extend(subset.ok().filter(|_| instance.options.portability));
            enumerate(&all, count, out, |to, it| *to = it)
        }
        Err(error) => error,
    }
}
