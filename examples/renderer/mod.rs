//! What an ash renderer has before it meets this crate: a device and a pipeline of its own.

pub mod program;

pub use program::{Binding, Program, Target};

use crate::common::Outcome;
use ash::{khr, vk};
use std::ffi::CStr;
use vk_transfer::{AdoptDesc, Device, Features};

const API_VERSION: u32 = vk::API_VERSION_1_3;
const NEEDED: Features = Features::TIMELINE_SEMAPHORE.union(Features::DYNAMIC_RENDERING);
const WELCOME: Features = Features::SYNCHRONIZATION2.union(Features::SAMPLER_MIRROR_CLAMP_TO_EDGE);

/// An instance, destroyed when dropped.
pub struct Instance {
    pub raw: ash::Instance,
    pub entry: ash::Entry,
}

impl Instance {
    pub fn new(extensions: &[&CStr]) -> Outcome<Self> {
        // SAFETY: it is the system's loader.
        let entry = unsafe { ash::Entry::load() }?;
        // SAFETY: a query without arguments.
        let offered = unsafe { entry.enumerate_instance_extension_properties(None) }?;
        if let Some(missing) = extensions.iter().find(|name| !has(&offered, name)) {
            return Err(format!("no Vulkan driver here has {missing:?}").into());
        }
        let (mut extensions, mut flags) =
            (Vec::from_iter(extensions.iter().map(|name| name.as_ptr())), vk::InstanceCreateFlags::empty());
        if has(&offered, khr::portability_enumeration::NAME) {
            extensions.push(khr::portability_enumeration::NAME.as_ptr());
            flags |= vk::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR;
        }
        let app = vk::ApplicationInfo::default().api_version(API_VERSION);
        let info =
            vk::InstanceCreateInfo::default().flags(flags).application_info(&app).enabled_extension_names(&extensions);
        // SAFETY: the create-info is valid.
        let raw =
            unsafe { entry.create_instance(&info, None) }.map_err(|code| format!("no Vulkan instance: {code}"))?;
        Ok(Self { raw, entry })
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: whatever is made from the instance borrows it.
        unsafe { self.raw.destroy_instance(None) }
    }
}

fn has(offered: &[vk::ExtensionProperties], name: &CStr) -> bool {
    offered.iter().any(|each| each.extension_name_as_c_str() == Ok(name))
}

/// Creates a device, lends it to `run` as adopted, and destroys it. It has `VK_KHR_swapchain` and
/// can present to `surface`, if there is one.
pub fn with_device(
    instance: &Instance,
    surface: Option<vk::SurfaceKHR>,
    run: impl FnOnce(&Device) -> Outcome,
) -> Outcome {
    let (physical, family, supported) = choose(instance, surface)?;
    let (instance, wanted) = (&instance.raw, supported & (NEEDED | WELCOME));
    // SAFETY: the instance listed this device.
    let (properties, offered) = unsafe {
        (instance.get_physical_device_properties(physical), instance.enumerate_device_extension_properties(physical)?)
    };
    let mut extensions = wanted.extensions(properties.api_version.min(API_VERSION));
    extensions.extend(surface.map(|_| khr::swapchain::NAME));
    extensions.extend([khr::portability_subset::NAME].into_iter().filter(|name| has(&offered, name)));
    let extensions: Vec<_> = extensions.into_iter().map(CStr::as_ptr).collect();

    let mut timeline = vk::PhysicalDeviceTimelineSemaphoreFeatures::default().timeline_semaphore(true);
    let mut rendering = vk::PhysicalDeviceDynamicRenderingFeatures::default().dynamic_rendering(true);
    let mut sync2 = vk::PhysicalDeviceSynchronization2Features::default().synchronization2(true);
    let queues = [vk::DeviceQueueCreateInfo::default().queue_family_index(family).queue_priorities(&[1.0])];
    let mut info = vk::DeviceCreateInfo::default()
        .queue_create_infos(&queues)
        .enabled_extension_names(&extensions)
        .push_next(&mut timeline)
        .push_next(&mut rendering);
    if wanted.contains(Features::SYNCHRONIZATION2) {
        info = info.push_next(&mut sync2);
    }
    // SAFETY: the device supports all of that.
    let raw = unsafe { instance.create_device(physical, &info, None) }?;

    // SAFETY: the description comes from the create-info, the device outlives the handles as
    // `destroy` confirms, and `run` can reach the queue only through the guard.
    let device = unsafe {
        let (features, queue) = (Features::from_create_info(&info), raw.get_device_queue(family, 0));
        Device::adopt(AdoptDesc::new(instance, API_VERSION, physical, &raw, features, family, queue))
    }?;
    let outcome = run(&device);
    device.destroy()?;
    // SAFETY: nothing of the device is left.
    unsafe { raw.destroy_device(None) };
    outcome
}

/// The first device and queue family that will do, and what can be enabled there.
fn choose(instance: &Instance, surface: Option<vk::SurfaceKHR>) -> Outcome<(vk::PhysicalDevice, u32, Features)> {
    let surfaces = khr::surface::Instance::new(&instance.entry, &instance.raw);
    // SAFETY: queries of devices and families that the instance lists, and of its own surface.
    unsafe {
        for physical in instance.raw.enumerate_physical_devices()? {
            let supported = Features::supported(&instance.raw, physical, API_VERSION)?;
            for (family, properties) in (0..).zip(instance.raw.get_physical_device_queue_family_properties(physical)) {
                let presents =
                    |surface| surfaces.get_physical_device_surface_support(physical, family, surface) == Ok(true);
                let draws = properties.queue_flags.contains(vk::QueueFlags::GRAPHICS);
                if supported.contains(NEEDED) && draws && surface.is_none_or(presents) {
                    return Ok((physical, family, supported));
                }
            }
        }
    }
    Err(format!("no device can draw here with {}", NEEDED.names().join(" and ")).into())
}
