//! A plain ash device with one queue.

use crate::Result;
use ash::vk;

pub const API_VERSION: u32 = vk::API_VERSION_1_3;

pub struct RawDevice {
    _entry: ash::Entry,
    pub instance: ash::Instance,
    pub physical: vk::PhysicalDevice,
    pub device: ash::Device,
    pub queue: vk::Queue,
    /// How many textures a shader can choose from by an index.
    pub table_limit: usize,
}

impl RawDevice {
    /// Opens the first device, with synchronization2 and timeline semaphores.
    pub fn open() -> Result<Self> {
        // SAFETY: Every device of Vulkan 1.3 has those two features, and the third is asked for only if it is there.
        unsafe {
            let entry = ash::Entry::load()?;
            let app = vk::ApplicationInfo::default().api_version(API_VERSION);
            let info = vk::InstanceCreateInfo::default().application_info(&app);
            let instance = entry.create_instance(&info, None)?;
            let physical = *instance.enumerate_physical_devices()?.first().ok_or("no device")?;

            let offered = instance.get_physical_device_features(physical);
            let can_index = offered.shader_sampled_image_array_dynamic_indexing == vk::TRUE;
            let limits = instance.get_physical_device_properties(physical).limits;
            let table_limit = if can_index { limits.max_per_stage_descriptor_sampled_images as usize } else { 0 };

            let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
            let features = vk::PhysicalDeviceFeatures::default().shader_sampled_image_array_dynamic_indexing(can_index);
            let mut features_12 = vk::PhysicalDeviceVulkan12Features::default().timeline_semaphore(true);
            let mut features_13 = vk::PhysicalDeviceVulkan13Features::default().synchronization2(true);
            let info = vk::DeviceCreateInfo::default()
                .queue_create_infos(&queues)
                .enabled_features(&features)
                .push_next(&mut features_12)
                .push_next(&mut features_13);
            let device = instance.create_device(physical, &info, None)?;
            Ok(Self { queue: device.get_device_queue(0, 0), table_limit, device, physical, instance, _entry: entry })
        }
    }
}

impl Drop for RawDevice {
    fn drop(&mut self) {
        // SAFETY: Each owner drops this after all that it made on the device.
        unsafe {
            self.device.destroy_device(None);
            self.instance.destroy_instance(None);
        }
    }
}
