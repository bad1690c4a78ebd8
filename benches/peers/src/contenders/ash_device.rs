//! A plain ash device with one queue.

use crate::tap::Tap;
use crate::{Result, Unsupported};
use ash::{khr, vk};
use std::sync::Arc;
use vk_transfer::{AdoptDesc, Features};

const API_VERSION: u32 = vk::API_VERSION_1_3;

/// Which device ash and vk-transfer run on.
#[derive(Clone, Default)]
pub struct DeviceChoice {
    /// Its place in `vkEnumeratePhysicalDevices`.
    pub index: usize,
    /// What watches the calls of the next device that is opened.
    pub tap: Option<Arc<Tap>>,
}

pub struct RawDevice {
    pub instance: ash::Instance,
    pub physical: vk::PhysicalDevice,
    pub properties: vk::PhysicalDeviceProperties,
    pub device: ash::Device,
    pub family: u32,
    pub queue: vk::Queue,
    /// How many textures a shader can choose from by an index.
    pub table_limit: usize,
    tap: Option<Arc<Tap>>,
    owner: InstanceOwner,
}

/// Destroys the instance, also when no device could be opened on it.
struct InstanceOwner {
    instance: ash::Instance,
    entry: ash::Entry,
}

impl InstanceOwner {
    fn new() -> Result<Self> {
        // SAFETY: The one extension is enabled only if it is offered.
        unsafe {
            let entry = ash::Entry::load()?;
            let app = vk::ApplicationInfo::default().api_version(API_VERSION);
            let mut info = vk::InstanceCreateInfo::default().application_info(&app);
            let portability = [khr::portability_enumeration::NAME.as_ptr()];
            if offers(&entry.enumerate_instance_extension_properties(None)?, khr::portability_enumeration::NAME) {
                info = info.enabled_extension_names(&portability);
                info = info.flags(vk::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR);
            }
            Ok(Self { instance: entry.create_instance(&info, None)?, entry })
        }
    }
}

fn offers(extensions: &[vk::ExtensionProperties], name: &std::ffi::CStr) -> bool {
    extensions.iter().any(|extension| extension.extension_name_as_c_str() == Ok(name))
}

impl RawDevice {
    /// Opens a device with synchronization2, timeline semaphores and dynamic rendering.
    pub fn open(choice: &DeviceChoice) -> Result<Self> {
        let owner = InstanceOwner::new()?;
        let instance = owner.instance.clone();
        // SAFETY: Every device of Vulkan 1.3 has those features, and all else is asked for only if it is there.
        unsafe {
            let physical = *instance.enumerate_physical_devices()?.get(choice.index).ok_or("no device")?;
            let properties = instance.get_physical_device_properties(physical);
            if properties.api_version < API_VERSION {
                return Err(Unsupported("Vulkan 1.3").into());
            }
            let families = instance.get_physical_device_queue_family_properties(physical);
            let wanted = vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE;
            let family = families.iter().position(|family| family.queue_flags.contains(wanted));
            let family = family.ok_or(Unsupported("a queue for graphics and compute"))? as u32;

            let offered = instance.get_physical_device_features(physical);
            let can_index = offered.shader_sampled_image_array_dynamic_indexing == vk::TRUE;
            let sampled_limit = properties.limits.max_per_stage_descriptor_sampled_images as usize;
            let table_limit = if can_index { sampled_limit } else { 0 };

            let queues = [vk::DeviceQueueCreateInfo::default().queue_family_index(family).queue_priorities(&[1.0])];
            let features = vk::PhysicalDeviceFeatures::default().shader_sampled_image_array_dynamic_indexing(can_index);
            let mut features_12 = vk::PhysicalDeviceVulkan12Features::default().timeline_semaphore(true);
            let mut features_13 =
                vk::PhysicalDeviceVulkan13Features::default().synchronization2(true).dynamic_rendering(true);
            let mut extensions = Vec::new();
            if offers(&instance.enumerate_device_extension_properties(physical)?, khr::portability_subset::NAME) {
                extensions.push(khr::portability_subset::NAME.as_ptr());
            }
            let info = vk::DeviceCreateInfo::default()
                .queue_create_infos(&queues)
                .enabled_extension_names(&extensions)
                .enabled_features(&features)
                .push_next(&mut features_12)
                .push_next(&mut features_13);
            let device = instance.create_device(physical, &info, None)?;
            let queue = device.get_device_queue(family, 0);
            let tap = choice.tap.clone();
            let mut raw = Self { instance, physical, properties, device, family, queue, table_limit, tap, owner };
            if let Some(tap) = &choice.tap {
                (raw.instance, raw.device) = tap.attach(&raw.owner.entry, &raw)?;
            }
            Ok(raw)
        }
    }

    /// Gives the device to vk-transfer.
    ///
    /// # Safety
    /// `self` outlives every handle of the result, and nothing else uses its queue.
    pub unsafe fn adopt(&self) -> vk_transfer::Result<vk_transfer::Device> {
        let features = Features::TIMELINE_SEMAPHORE | Features::SYNCHRONIZATION2 | Features::DYNAMIC_RENDERING;
        let Self { instance, physical, device, family, queue, .. } = self;
        let desc = AdoptDesc::new(instance, API_VERSION, *physical, device, features, *family, *queue);
        // SAFETY: That is how the device was made, and the caller promises the rest.
        unsafe { vk_transfer::Device::adopt(desc) }
    }
}

impl Drop for RawDevice {
    fn drop(&mut self) {
        // SAFETY: Each owner drops this after all that it made on the device, and when the device is idle.
        unsafe {
            if let Some(tap) = &self.tap {
                tap.detach(self.device.handle());
            }
            self.device.destroy_device(None);
        }
    }
}

impl Drop for InstanceOwner {
    fn drop(&mut self) {
        // SAFETY: Its device, if it has one, has been destroyed.
        unsafe { self.instance.destroy_instance(None) }
    }
}
