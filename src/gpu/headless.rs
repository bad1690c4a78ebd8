//! Creating an instance and a device that the crate owns, for `Device::headless`.

use super::enabled::{self, Chain};
use super::owned::Owned;
use super::{AdoptDesc, Gpu};
use crate::base::error::{Error, Result};
use crate::base::features::{API_VERSION_1_4, Features};
use ash::{ext, khr, vk};
use std::ffi::{CStr, OsString};
use std::path::PathBuf;

const LOADER_ADVICE: &str = "install a Vulkan loader: `libvulkan1` on Debian and Ubuntu, the graphics driver on Windows, the Vulkan SDK or `brew install vulkan-loader molten-vk` on macOS";
const DRIVER_ADVICE: &str = "install a driver for Vulkan 1.2, or 1.1 with timeline semaphores; without a GPU, `mesa-vulkan-drivers` on Debian and Ubuntu has one";

/// A physical device that the crate can use. The one with the lowest rank is chosen.
struct Candidate {
    rank: usize,
    physical: vk::PhysicalDevice,
    features: Features,
    queues: QueueChoice,
}

/// The queues to create. Each is given as its family and its index in that family.
#[derive(Debug, PartialEq)]
struct QueueChoice {
    main: (u32, u32),
    transfer: Option<(u32, u32)>,
    compute: Option<(u32, u32)>,
}

/// Converts the error of a call. An error that means a missing or unusable driver gets advice on installing one.
fn failed(call: &'static str) -> impl Fn(vk::Result) -> Error {
    move |code| match code {
        vk::Result::ERROR_INCOMPATIBLE_DRIVER | vk::Result::ERROR_INITIALIZATION_FAILED => {
            Error::NoDevice { advice: format!("{call} gave {code:?}; {DRIVER_ADVICE}") }
        }
        _ => Error::vulkan(call, code),
    }
}

/// The paths at which to try a loader if the system's library search finds none. `variable` reads the environment.
fn loader_paths(os: &str, variable: impl Fn(&str) -> Option<OsString>) -> Vec<PathBuf> {
    // A relative path would load a library from wherever the program happens to run.
    let prefix = |name| variable(name).map(PathBuf::from).filter(|path| path.has_root());
    match os {
        "macos" => {
            // The SDK's system-wide install and Homebrew on Intel; Homebrew on Apple silicon; MacPorts.
            let usual = ["/usr/local", "/opt/homebrew", "/opt/local"].map(PathBuf::from);
            let prefixes = [prefix("VULKAN_SDK"), prefix("HOMEBREW_PREFIX")].into_iter().flatten().chain(usual);
            let folders = prefixes.map(|prefix| prefix.join("lib"));
            let folders = Vec::from_iter([PathBuf::from("@executable_path/../Frameworks")].into_iter().chain(folders));
            // MoltenVK also serves without a loader, but then there are no layers.
            let in_folders = |name| folders.iter().map(move |folder| folder.join(name));
            in_folders("libvulkan.1.dylib").chain(in_folders("libMoltenVK.dylib")).collect()
        }
        "linux" => Vec::from_iter(prefix("VULKAN_SDK").map(|sdk| sdk.join("lib/libvulkan.so.1"))),
        _ => Vec::new(),
    }
}

/// Returns the loader that the system's search found, or else the first of `paths` that loads.
fn load(searched: Result<ash::Entry, ash::LoadingError>, paths: &[PathBuf]) -> Result<ash::Entry> {
    searched.or_else(|error| {
        // SAFETY: a library of that name in one of those places is trusted to be a Vulkan loader.
        let found = paths.iter().find_map(|path| unsafe { ash::Entry::load_from(path) }.ok());
        found.ok_or_else(|| {
            let tried = String::from_iter(paths.iter().map(|path| format!(", nor is there {}", path.display())));
            Error::NoDevice { advice: format!("{error}{tried}; {LOADER_ADVICE}") }
        })
    })
}

/// Returns the instance, its version, and whether it has debug utils.
fn create_instance() -> Result<(Owned, u32, bool)> {
    let paths = loader_paths(std::env::consts::OS, |name| std::env::var_os(name));
    // SAFETY: the system's Vulkan loader is trusted to be one.
    let entry = load(unsafe { ash::Entry::load() }, &paths)?;
    // SAFETY: both queries only need the loader, which `entry` keeps loaded.
    let (version, offered) =
        unsafe { (entry.try_enumerate_instance_version(), entry.enumerate_instance_extension_properties(None)) };
    let version =
        version.map_err(failed("vkEnumerateInstanceVersion"))?.unwrap_or(vk::API_VERSION_1_0).min(API_VERSION_1_4);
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

fn choose_queues(families: &[vk::QueueFamilyProperties]) -> Option<QueueChoice> {
    use vk::QueueFlags as Flags;
    let find = |with: Flags, without: Flags, taken: Option<u32>| {
        let suits = |flags: Flags| flags.contains(with) && !flags.intersects(without);
        (0..families.len() as u32).find(|&family| suits(families[family as usize].queue_flags) && Some(family) != taken)
    };
    let both = Flags::GRAPHICS | Flags::COMPUTE;
    let main = [both, Flags::GRAPHICS, Flags::COMPUTE].into_iter().find_map(|with| find(with, Flags::empty(), None))?;
    let special = Flags::VIDEO_DECODE_KHR | Flags::VIDEO_ENCODE_KHR | Flags::OPTICAL_FLOW_NV;
    let transfer_only = find(Flags::TRANSFER, both | special, Some(main));
    let compute = find(Flags::COMPUTE, Flags::GRAPHICS, Some(main));
    // AMD's Linux driver has no transfer-only family, but its compute family can also copy in parallel with the main
    // queue. Uploads take the second queue of that family if it has one.
    let second_compute = compute.map(|family| (family, u32::from(families[family as usize].queue_count > 1)));
    let transfer = transfer_only.map(|family| (family, 0)).or(second_compute);
    Some(QueueChoice { main: (main, 0), transfer, compute: compute.map(|family| (family, 0)) })
}

fn candidate(owned: &Owned, physical: vk::PhysicalDevice, version: u32) -> Option<Candidate> {
    use vk::PhysicalDeviceType as Type;
    // SAFETY: the instance listed this device, and was created with this version.
    let features = unsafe { Features::supported(&owned.instance, physical, version) }.ok()?;
    // SAFETY: the instance listed this device.
    let kind = unsafe { owned.instance.get_physical_device_properties(physical) }.device_type;
    // SAFETY: the instance listed this device.
    let families = unsafe { owned.instance.get_physical_device_queue_family_properties(physical) };
    let best_first = [Type::DISCRETE_GPU, Type::INTEGRATED_GPU, Type::VIRTUAL_GPU, Type::CPU];
    let rank = best_first.iter().position(|&each| each == kind).unwrap_or(usize::MAX);
    let queues = choose_queues(&families)?;
    features.contains(Features::TIMELINE_SEMAPHORE).then_some(Candidate { rank, physical, features, queues })
}

impl Gpu {
    pub fn headless() -> Result<Self> {
        let (mut owned, version, has_debug_utils) = create_instance()?;
        let instance = owned.instance.clone();
        // SAFETY: the instance is alive.
        let devices = unsafe { instance.enumerate_physical_devices() }.map_err(failed("vkEnumeratePhysicalDevices"))?;
        let candidates = devices.into_iter().filter_map(|physical| candidate(&owned, physical, version));
        let Candidate { physical, features, queues: chosen, .. } =
            candidates.min_by_key(|each| each.rank).ok_or_else(|| Error::NoDevice { advice: DRIVER_ADVICE.into() })?;

        // SAFETY: the instance listed this device.
        let mut names = features.extensions(unsafe { enabled::version(&instance, physical, version) });
        // SAFETY: the instance listed this device.
        let offered = unsafe { enabled::extensions(&instance, physical) }?;
        // SAFETY: the instance listed this device.
        let core = unsafe { instance.get_physical_device_features(physical) };
        // A portability driver's extension must be enabled wherever it is offered.
        let subset = khr::portability_subset::NAME;
        let is_portability = offered.iter().any(|name| **name == *subset);
        if is_portability && !names.contains(&subset) {
            names.push(subset);
        }
        let names: Vec<_> = names.into_iter().map(CStr::as_ptr).collect();
        let mut chain = Chain::default();
        if is_portability {
            // SAFETY: the instance listed this device, which has Vulkan 1.1 and the extension.
            unsafe { chain.ask_for_all_portability_features(&instance, physical) };
        }
        let mut head = chain.link(features);
        head.features.texture_compression_bc = core.texture_compression_bc;
        head.features.texture_compression_etc2 = core.texture_compression_etc2;
        head.features.texture_compression_astc_ldr = core.texture_compression_astc_ldr;
        // Keep the highest queue index of each family, which tells how many queues to create in the family.
        let mut last_of_each: Vec<_> = [chosen.main].into_iter().chain(chosen.transfer).chain(chosen.compute).collect();
        last_of_each.sort_unstable_by(|a, b| b.cmp(a));
        last_of_each.dedup_by_key(|(family, _)| *family);
        let queue = |&(family, last): &(u32, u32)| {
            let priorities: &'static [f32] = if last == 0 { &[1.0] } else { &[1.0; 2] };
            vk::DeviceQueueCreateInfo::default().queue_family_index(family).queue_priorities(priorities)
        };
        let queues: Vec<_> = last_of_each.iter().map(queue).collect();
        let info = vk::DeviceCreateInfo::default()
            .queue_create_infos(&queues)
            .enabled_extension_names(&names)
            .push_next(&mut head);
        // SAFETY: the queries above have shown that the device has every feature, extension and queue in `info`.
        let device = unsafe { instance.create_device(physical, &info, None) }.map_err(failed("vkCreateDevice"))?;
        owned.device = Some(device.clone());

        // SAFETY: the device was created with each of the chosen queues.
        let get_queue = |(family, index)| (family, unsafe { device.get_device_queue(family, index) });
        let (main_family, main_queue) = get_queue(chosen.main);
        let mut desc = AdoptDesc::new(&instance, version, physical, &device, features, main_family, main_queue);
        desc.transfer = chosen.transfer.map(get_queue);
        desc.compute = chosen.compute.map(get_queue);
        desc.debug_utils = has_debug_utils;
        // SAFETY: `desc` describes the device that was just created, which nobody else knows. `owned` keeps it
        // alive: as a local until `adopt` has returned, and from then on as a part of the `Gpu`.
        let mut gpu = unsafe { Self::adopt(desc, None) }?;
        gpu.owned = Some(owned);
        Ok(gpu)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use vk::QueueFlags as Flags;

    #[test]
    fn uploads_take_a_transfer_only_family_or_else_a_compute_family() {
        let chosen = |all: &[Flags]| {
            let family = |&flags| vk::QueueFamilyProperties::default().queue_flags(flags);
            let queues = choose_queues(&Vec::from_iter(all.iter().map(family)))?;
            Some(Vec::from_iter([queues.main].into_iter().chain(queues.transfer).map(|queue| queue.0)))
        };
        let (compute, video) = (Flags::COMPUTE | Flags::TRANSFER, Flags::VIDEO_DECODE_KHR | Flags::TRANSFER);
        let main = Flags::GRAPHICS | compute;
        assert_eq!(chosen(&[main, compute, Flags::TRANSFER]), Some(vec![0, 2]));
        assert_eq!(chosen(&[main, video, Flags::SPARSE_BINDING, compute]), Some(vec![0, 3]));
        assert_eq!(chosen(&[Flags::COMPUTE, main]), Some(vec![1, 0]), "compute implies transfer");
        assert_eq!(chosen(&[compute, compute]), Some(vec![0, 1]));
        assert_eq!(chosen(&[compute, video]), Some(vec![0]));
        assert_eq!(chosen(&[main, main]), Some(vec![0]));
        assert_eq!(chosen(&[Flags::TRANSFER]), None);
    }

    #[test]
    fn uploads_and_compute_work_share_a_queue_only_where_their_family_has_one() {
        let chosen = |count| {
            let family = |flags| vk::QueueFamilyProperties::default().queue_flags(flags).queue_count(count);
            choose_queues(&[family(Flags::GRAPHICS | Flags::COMPUTE), family(Flags::COMPUTE)])
        };
        assert_eq!(chosen(1), Some(QueueChoice { main: (0, 0), transfer: Some((1, 0)), compute: Some((1, 0)) }));
        assert_eq!(chosen(4), Some(QueueChoice { main: (0, 0), transfer: Some((1, 1)), compute: Some((1, 0)) }));
    }

    #[test]
    fn on_macos_the_loader_is_looked_for_in_the_sdk_and_in_homebrew() {
        let paths = loader_paths("macos", |name| Some(if name == "VULKAN_SDK" { "/sdk/macOS" } else { "brew" }.into()));
        let place = |path: &str| paths.iter().position(|it| *it == *path).unwrap();
        let order = [
            "/sdk/macOS/lib/libvulkan.1.dylib",
            "/usr/local/lib/libvulkan.1.dylib",
            "/opt/homebrew/lib/libvulkan.1.dylib",
            "/opt/homebrew/lib/libMoltenVK.dylib",
        ];
        assert!(order.map(place).is_sorted());
        assert!(!paths.iter().any(|path| path.starts_with("brew")), "a relative prefix is ignored");
    }

    #[test]
    fn a_loader_that_the_search_misses_is_found_by_its_path() {
        let name = match std::env::consts::OS {
            "windows" => "vulkan-1.dll",
            "macos" => "libvulkan.1.dylib",
            _ => "libvulkan.so.1",
        };
        // SAFETY: there is no such library.
        let missed = || unsafe { ash::Entry::load_from("/nowhere/first") };
        let mut paths = vec![PathBuf::from("/nowhere/second")];
        let advice = load(missed(), &paths).err().unwrap().to_string();
        assert!(advice.contains("/nowhere/second") && advice.contains("install"), "{advice}");
        paths.push(name.into());
        paths.extend(loader_paths(std::env::consts::OS, |name| std::env::var_os(name)));
        assert!(load(missed(), &paths).is_ok());
    }
}
