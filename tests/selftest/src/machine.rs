//! What the machine has: its loader, its validation layer, and the device to test.

use crate::message::Message;
use crate::options::Options;
use harness::{Config, Standalone, TESTED_VALIDATION_VERSION, VALIDATION};
use std::ffi::{CStr, FromBytesUntilNulError};
use std::fmt;
use vk_transfer::{Features, ash, vk};

/// A validation layer from before this release does not know host image copy, and would lose track of layouts.
const KNOWS_HOST_IMAGE_COPY: u32 = vk::make_api_version(0, 1, 3, 258);

pub struct Machine {
    loader_version: u32,
    pub validation: Validation,
    pub device: Device,
    others: Vec<Device>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Validation {
    /// With the version of Vulkan that the layer was built for.
    Used(u32),
    TurnedOff,
    NotInstalled,
    DoesNotLoad,
}

pub struct Device {
    pub index: usize,
    pub name: String,
    driver: String,
    pub properties: vk::PhysicalDeviceProperties,
    memory: vk::PhysicalDeviceMemoryProperties,
    /// Those that can copy, with their indices.
    pub families: Vec<(u32, vk::QueueFamilyProperties)>,
    /// Without timeline semaphores there can be no `vk_transfer::Device`, only guests.
    pub has_timelines: bool,
}

fn text(name: Result<&CStr, FromBytesUntilNulError>) -> String {
    name.unwrap_or_default().to_string_lossy().into_owned()
}

fn version(number: u32) -> String {
    format!("{}.{}.{}", vk::api_version_major(number), vk::api_version_minor(number), vk::api_version_patch(number))
}

impl Device {
    /// # Safety
    /// The instance has listed the physical device, and was created for `api_version`.
    unsafe fn describe(instance: &ash::Instance, api_version: u32, index: usize, physical: vk::PhysicalDevice) -> Self {
        // SAFETY: by the contract above, and the driver's name is asked for only in a version that has it.
        unsafe {
            let properties = instance.get_physical_device_properties(physical);
            let mut driver = vk::PhysicalDeviceDriverProperties::default();
            if properties.api_version.min(api_version) >= vk::API_VERSION_1_2 {
                let mut all = vk::PhysicalDeviceProperties2::default().push_next(&mut driver);
                instance.get_physical_device_properties2(physical, &mut all);
            }
            let (name, info) = (text(driver.driver_name_as_c_str()), text(driver.driver_info_as_c_str()));
            let features = Features::supported(instance, physical, api_version);
            Self {
                index,
                name: text(properties.device_name_as_c_str()),
                driver: format!("{name} {info} (version {:#x})", properties.driver_version).trim().to_owned(),
                properties,
                memory: instance.get_physical_device_memory_properties(physical),
                families: harness::copying_families(instance, physical),
                has_timelines: features.is_ok_and(|it| it.contains(Features::TIMELINE_SEMAPHORE)),
            }
        }
    }

    /// The lowest is tested unless the user chooses.
    fn rank(&self) -> usize {
        use vk::PhysicalDeviceType as Type;
        let order = [Type::DISCRETE_GPU, Type::INTEGRATED_GPU, Type::VIRTUAL_GPU, Type::OTHER, Type::CPU];
        order.iter().position(|&it| it == self.properties.device_type).unwrap_or(order.len())
    }

    pub fn has_graphics(&self) -> bool {
        self.families.iter().any(|(_, family)| family.queue_flags.contains(vk::QueueFlags::GRAPHICS))
    }
}

/// Calls `ask` with an instance that lasts only as long.
fn with_instance<T>(
    entry: &ash::Entry,
    api_version: u32,
    layers: &[&CStr],
    ask: impl FnOnce(&ash::Instance) -> T,
) -> Result<T, vk::Result> {
    let application = vk::ApplicationInfo::default().api_version(api_version);
    let layers = Vec::from_iter(layers.iter().map(|name| name.as_ptr()));
    let mut extensions = Vec::new();
    let flags = harness::list_every_driver(entry, &mut extensions);
    let info = vk::InstanceCreateInfo::default().flags(flags).application_info(&application);
    let info = info.enabled_layer_names(&layers).enabled_extension_names(&extensions);
    // SAFETY: the create-info is valid, and nothing is created from the instance.
    unsafe {
        let instance = entry.create_instance(&info, None)?;
        let answer = ask(&instance);
        instance.destroy_instance(None);
        Ok(answer)
    }
}

fn find_validation(entry: &ash::Entry) -> Validation {
    // SAFETY: it is a query without arguments.
    let layers = unsafe { entry.enumerate_instance_layer_properties() }.unwrap_or_default();
    let Some(layer) = layers.iter().find(|it| it.layer_name_as_c_str() == Ok(VALIDATION)) else {
        return Validation::NotInstalled;
    };
    match with_instance(entry, vk::API_VERSION_1_0, &[VALIDATION], |_| ()) {
        Ok(()) => Validation::Used(layer.spec_version),
        Err(_) => Validation::DoesNotLoad,
    }
}

impl Machine {
    pub fn survey(options: &Options) -> Result<Self, String> {
        // SAFETY: it is the system's loader. It is never unloaded, which not every driver would survive.
        let entry = unsafe { ash::Entry::load() }.map(std::mem::ManuallyDrop::new);
        let entry =
            entry.map_err(|error| format!("there is no Vulkan loader (on Debian, install libvulkan1): {error}"))?;
        // SAFETY: it is a query without arguments.
        let loader_version = unsafe { entry.try_enumerate_instance_version() };
        let loader_version = loader_version.ok().flatten().unwrap_or(vk::API_VERSION_1_0);
        let api_version = loader_version.min(Config::default().api_version);
        // SAFETY: each physical device is one that the instance has listed.
        let list = |instance: &ash::Instance| unsafe {
            let all = instance.enumerate_physical_devices().unwrap_or_default().into_iter().enumerate();
            Vec::from_iter(all.map(|(index, physical)| Device::describe(instance, api_version, index, physical)))
        };
        let mut devices = with_instance(&entry, api_version, &[], list)
            .map_err(|error| format!("there is no Vulkan driver: vkCreateInstance gave {error:?}"))?;
        let best = devices.iter().min_by_key(|it| it.rank()).ok_or("no Vulkan driver has found a device")?;
        let index = options.device.unwrap_or(best.index);
        if index >= devices.len() {
            return Err(format!("there is no device {index}. This machine has {}", names(&devices)));
        }
        let device = devices.remove(index);
        let validation = if options.may_validate { find_validation(&entry) } else { Validation::TurnedOff };
        Ok(Self { loader_version, validation, device, others: devices })
    }

    /// What `wanted` describes, on the device under test.
    pub fn config(&self, mut wanted: Config) -> Config {
        let mut standalone = Standalone { device: self.device.index, validates: false, divert_errors: None };
        if let Validation::Used(version) = self.validation {
            standalone.validates = true;
            // Older ones refuse valid commands. 1.4.309 refuses a copy between depth images on a compute queue.
            if version < TESTED_VALIDATION_VERSION {
                standalone.divert_errors = Some(|error| Message::Remark(error.id).send());
            }
            wanted.host_image_copy &= version >= KNOWS_HOST_IMAGE_COPY;
        }
        Config { standalone: Some(standalone), ..wanted }
    }
}

fn names(devices: &[Device]) -> String {
    Vec::from_iter(devices.iter().map(|it| format!("{}: {}", it.index, it.name))).join("; ")
}

/// The head of the report.
impl fmt::Display for Machine {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Device { index, name, driver, properties, memory, families, .. } = &self.device;
        let vk::PhysicalDeviceProperties { device_type, vendor_id, device_id, api_version, .. } = *properties;
        writeln!(f, "Device {index}:   {name}, {device_type:?}, {vendor_id:04x}:{device_id:04x}")?;
        writeln!(f, "Driver:     {driver}, Vulkan {}", version(api_version))?;
        let (os, arch) = (std::env::consts::OS, std::env::consts::ARCH);
        writeln!(f, "System:     {os} {arch}, loader {}", version(self.loader_version))?;
        match self.validation {
            Validation::Used(number) => writeln!(f, "Validation: layer {}", version(number))?,
            Validation::TurnedOff => writeln!(f, "Validation: turned off")?,
            Validation::NotInstalled => writeln!(f, "Validation: the layer is not installed")?,
            Validation::DoesNotLoad => writeln!(f, "Validation: the layer is installed but does not load")?,
        }
        for (index, family) in families {
            let vk::Extent3D { width, height, depth } = family.min_image_transfer_granularity;
            let (count, flags) = (family.queue_count, family.queue_flags);
            writeln!(f, "Family {index}:   {count} x {flags:?}, granularity {width}x{height}x{depth}")?;
        }
        let describe_heap = |(index, heap): (u32, &vk::MemoryHeap)| {
            let types = memory.memory_types_as_slice().iter().filter(|it| it.heap_index == index);
            let mut flags = Vec::from_iter(types.map(|it| format!("{:#x}", it.property_flags.as_raw())));
            flags.sort();
            flags.dedup();
            format!("{} MiB with property flags {}", heap.size >> 20, flags.join(" "))
        };
        let heaps = Vec::from_iter((0..).zip(memory.memory_heaps_as_slice()).map(describe_heap));
        writeln!(f, "Heaps:      {}", heaps.join("; "))?;
        if !self.others.is_empty() {
            writeln!(f, "Not tested: {} (choose one with --device)", names(&self.others))?;
        }
        Ok(())
    }
}
