//! An instance and a device of our own.

use super::enabled::{self, Chain};
use super::{AdoptDesc, Gpu};
use crate::error::{Error, Result};
use crate::features::Features;
use ash::{ext, khr, vk};
use std::ffi::CStr;

const LOADER: &str = "install a Vulkan loader: `libvulkan1` on Debian and Ubuntu, the graphics driver on Windows, the Vulkan SDK on macOS";
const DRIVER: &str = "install a driver for Vulkan 1.2, or 1.1 with timeline semaphores; without a GPU, `mesa-vulkan-drivers` on Debian and Ubuntu has one";

/// Destroys the device and the instance, and then unloads the library.
pub(super) struct Owned {
    device: Option<ash::Device>,
    instance: ash::Instance,
    _entry: ash::Entry,
}

impl Drop for Owned {
    fn drop(&mut self) {
        // SAFETY: the `Gpu` outlives every object, and drops this after its allocator.
        unsafe {
            if let Some(device) = &self.device {
                device.destroy_device(None);
            }
            self.instance.destroy_instance(None);
        }
    }
}

struct Candidate {
    rank: usize,
    physical: vk::PhysicalDevice,
    features: Features,
    /// The main family, then the one for transfers if there is one.
    families: Vec<u32>,
}

fn failed(call: &'static str) -> impl Fn(vk::Result) -> Error {
    move |code| match code {
        vk::Result::ERROR_INCOMPATIBLE_DRIVER | vk::Result::ERROR_INITIALIZATION_FAILED => {
            Error::NoDevice { advice: format!("{call} gave {code:?}; {DRIVER}") }
        }
        _ => Error::vulkan(call, code),
    }
}

/// Returns the instance, its version, and whether it has debug utils.
fn create_instance() -> Result<(Owned, u32, bool)> {
    // SAFETY: the system's Vulkan loader is trusted to be one.
    let entry =
        unsafe { ash::Entry::load() }.map_err(|error| Error::NoDevice { advice: format!("{error}; {LOADER}") })?;
    // SAFETY: queries without arguments.
    let (version, offered) =
        unsafe { (entry.try_enumerate_instance_version(), entry.enumerate_instance_extension_properties(None)) };
    let version =
        version.map_err(failed("vkEnumerateInstanceVersion"))?.unwrap_or(vk::API_VERSION_1_0).min(vk::API_VERSION_1_3);
    let offered = offered.map_err(failed("vkEnumerateInstanceExtensionProperties"))?;
    let has = |name: &CStr| offered.iter().any(|each| each.extension_name_as_c_str() == Ok(name));
    let wanted = [ext::debug_utils::NAME, khr::portability_enumeration::NAME];
    let names: Vec<_> = wanted.into_iter().filter(|name| has(name)).map(CStr::as_ptr).collect();
    let app = vk::ApplicationInfo::default().engine_name(c"vk-transfer").api_version(version);
    let mut info = vk::InstanceCreateInfo::default().application_info(&app).enabled_extension_names(&names);
    if has(khr::portability_enumeration::NAME) {
        info.flags = vk::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR;
    }
    // SAFETY: only offered extensions are named.
    let instance = unsafe { entry.create_instance(&info, None) }.map_err(failed("vkCreateInstance"))?;
    Ok((Owned { device: None, instance, _entry: entry }, version, has(ext::debug_utils::NAME)))
}

fn candidate(owned: &Owned, physical: vk::PhysicalDevice, version: u32) -> Option<Candidate> {
    use vk::{PhysicalDeviceType as Type, QueueFlags as Can};
    let instance = &owned.instance;
    // SAFETY: the instance listed this device.
    let (features, kind, families) = unsafe {
        let families = instance.get_physical_device_queue_family_properties(physical);
        (
            Features::supported(instance, physical, version).ok()?,
            instance.get_physical_device_properties(physical).device_type,
            families,
        )
    };
    let find = |with: Can, without: Can| {
        (0..).zip(&families).find(|(_, f)| f.queue_flags.contains(with) && !f.queue_flags.intersects(without))
    };
    let both = Can::GRAPHICS | Can::COMPUTE;
    let main = [both, Can::GRAPHICS, Can::COMPUTE].into_iter().find_map(|with| find(with, Can::empty()))?;
    let transfer = find(Can::TRANSFER, both | Can::VIDEO_DECODE_KHR | Can::VIDEO_ENCODE_KHR | Can::OPTICAL_FLOW_NV);
    let rank = [Type::DISCRETE_GPU, Type::INTEGRATED_GPU, Type::VIRTUAL_GPU, Type::CPU]
        .iter()
        .position(|&each| each == kind)
        .unwrap_or(usize::MAX);
    let families = [main].into_iter().chain(transfer).map(|found| found.0).collect();
    features.contains(Features::TIMELINE_SEMAPHORE).then_some(Candidate { rank, physical, features, families })
}

impl Gpu {
    pub fn headless() -> Result<Self> {
        let (mut owned, version, has_debug_utils) = create_instance()?;
        let instance = owned.instance.clone();
        // SAFETY: the instance is alive.
        let devices = unsafe { instance.enumerate_physical_devices() }.map_err(failed("vkEnumeratePhysicalDevices"))?;
        let best = devices
            .into_iter()
            .filter_map(|physical| candidate(&owned, physical, version))
            .min_by_key(|each| each.rank);
        let Candidate { physical, features, families, .. } =
            best.ok_or_else(|| Error::NoDevice { advice: DRIVER.into() })?;

        // SAFETY: the instance listed this device.
        let (mut names, offered, core) = unsafe {
            let names = features.extensions(enabled::version(&instance, physical, version));
            (names, enabled::extensions(&instance, physical)?, instance.get_physical_device_features(physical))
        };
        // A portability driver's extension must be enabled wherever it is offered.
        let subset = khr::portability_subset::NAME;
        if offered.iter().any(|name| **name == *subset) && !names.contains(&subset) {
            names.push(subset);
        }
        let names: Vec<_> = names.into_iter().map(CStr::as_ptr).collect();
        let mut chain = Chain::default();
        let mut head = chain.link(features);
        head.features.texture_compression_bc = core.texture_compression_bc;
        head.features.texture_compression_etc2 = core.texture_compression_etc2;
        head.features.texture_compression_astc_ldr = core.texture_compression_astc_ldr;
        let queue = |&family| vk::DeviceQueueCreateInfo::default().queue_family_index(family).queue_priorities(&[1.0]);
        let queues: Vec<_> = families.iter().map(queue).collect();
        let info = vk::DeviceCreateInfo::default()
            .queue_create_infos(&queues)
            .enabled_extension_names(&names)
            .push_next(&mut head);
        // SAFETY: all that is asked for is supported.
        let device = unsafe { instance.create_device(physical, &info, None) }.map_err(failed("vkCreateDevice"))?;
        owned.device = Some(device.clone());

        // SAFETY: each family was created with one queue.
        let queue = |family| unsafe { device.get_device_queue(family, 0) };
        let mut desc = AdoptDesc::new(&instance, version, physical, &device, features, families[0], queue(families[0]));
        if let Some(&family) = families.get(1) {
            desc = desc.transfer_queue(family, queue(family));
        }
        // SAFETY: the description is true, and the `Gpu` owns the device.
        unsafe { Self::new(if has_debug_utils { desc.debug_utils() } else { desc }, Some(owned)) }
    }
}
