//! Converting between [`Features`] and Vulkan's feature structures.

use crate::base::error::{Error, Result};
use crate::base::features::{API_VERSION_1_4, Features};
use ash::ext::host_image_copy::DeviceFn;
use ash::vk::{self, TaggedStructure};
use std::ffi::{CStr, CString, c_void};

/// Declares which member of which Vulkan structure stands for which feature. Each structure before the semicolon
/// becomes a field of [`Chain`]. The structures after the semicolon are only read, from the application's `pNext`
/// chain.
macro_rules! structures {
    (
        $($field:ident: $type:ident { $($member:ident => $feature:ident),+ }),+;
        $($other:ty { $($other_member:ident => $other_feature:ident),+ }),+
    ) => {
        /// Storage for the feature structures of a `pNext` chain.
        #[derive(Default)]
        pub(super) struct Chain {
            $($field: vk::$type<'static>,)+
            /// Links the portability structure even if none of its members that are `Features` is set.
            has_portability: bool,
        }

        impl Chain {
            /// Links the structures that hold any of `features`, with those members set.
            pub fn link(&mut self, features: Features) -> vk::PhysicalDeviceFeatures2<'_> {
                let mut head = vk::PhysicalDeviceFeatures2::default();
                for (feature, member) in core(&mut head.features) {
                    *member = features.contains(feature).into();
                }
                $(let members = $(Features::$feature)|+;
                if features.intersects(members) || self.has_portability && members == Features::of_portability() {
                    $(self.$field.$member = features.contains(Features::$feature).into();)+
                    head = head.push_next(&mut self.$field);
                })+
                head
            }
        }

        /// The features that are set along a `pNext` chain.
        ///
        /// # Safety
        /// `next` is null or starts a valid chain.
        unsafe fn read_chain(mut next: *const vk::BaseInStructure) -> Features {
            let mut found = Features::empty();
            // SAFETY: the chain is valid by the contract above, and each structure is read as the type that its tag names.
            unsafe {
                while !next.is_null() {
                    if (*next).s_type == vk::PhysicalDeviceFeatures2::STRUCTURE_TYPE {
                        found |= read_core((*next.cast::<vk::PhysicalDeviceFeatures2>()).features);
                    }
                    $(if (*next).s_type == vk::$type::STRUCTURE_TYPE {
                        $(found |= if_set((*next.cast::<vk::$type>()).$member, Features::$feature);)+
                    })+
                    $(if (*next).s_type == <$other>::STRUCTURE_TYPE {
                        $(found |= if_set((*next.cast::<$other>()).$other_member, Features::$other_feature);)+
                    })+
                    next = (*next).p_next;
                }
            }
            found
        }
    };
}

structures! {
    timeline: PhysicalDeviceTimelineSemaphoreFeatures { timeline_semaphore => TIMELINE_SEMAPHORE },
    sync2: PhysicalDeviceSynchronization2Features { synchronization2 => SYNCHRONIZATION2 },
    rendering: PhysicalDeviceDynamicRenderingFeatures { dynamic_rendering => DYNAMIC_RENDERING },
    multiview: PhysicalDeviceMultiviewFeatures { multiview => MULTIVIEW },
    address: PhysicalDeviceBufferDeviceAddressFeatures { buffer_device_address => BUFFER_DEVICE_ADDRESS },
    host_copy: PhysicalDeviceHostImageCopyFeaturesEXT { host_image_copy => HOST_IMAGE_COPY },
    maintenance5: PhysicalDeviceMaintenance5FeaturesKHR { maintenance5 => MAINTENANCE5 },
    portability: PhysicalDevicePortabilitySubsetFeaturesKHR {
        image_view_format_swizzle => IMAGE_VIEW_FORMAT_SWIZZLE,
        multisample_array_image => MULTISAMPLE_ARRAY_IMAGE,
        image_view_format_reinterpretation => IMAGE_VIEW_FORMAT_REINTERPRETATION,
        sampler_mip_lod_bias => SAMPLER_MIP_LOD_BIAS,
        mutable_comparison_samplers => MUTABLE_COMPARISON_SAMPLERS
    };
    vk::PhysicalDeviceVulkan11Features { multiview => MULTIVIEW },
    vk::PhysicalDeviceVulkan12Features {
        timeline_semaphore => TIMELINE_SEMAPHORE,
        buffer_device_address => BUFFER_DEVICE_ADDRESS,
        sampler_mirror_clamp_to_edge => SAMPLER_MIRROR_CLAMP_TO_EDGE
    },
    vk::PhysicalDeviceVulkan13Features { synchronization2 => SYNCHRONIZATION2, dynamic_rendering => DYNAMIC_RENDERING },
    Vulkan14Features { maintenance5 => MAINTENANCE5, host_image_copy => HOST_IMAGE_COPY }
}

impl Chain {
    /// Enables every feature that a portability driver supports, such as the events that a split barrier needs.
    ///
    /// # Safety
    /// - `physical` belongs to `instance`.
    /// - The device has Vulkan 1.1 and `VK_KHR_portability_subset`.
    pub unsafe fn ask_for_all_portability_features(&mut self, instance: &ash::Instance, physical: vk::PhysicalDevice) {
        let mut head = vk::PhysicalDeviceFeatures2::default().push_next(&mut self.portability);
        // SAFETY: the device has the function and the structure, by the contract above.
        unsafe { instance.get_physical_device_features2(physical, &mut head) };
        self.has_portability = true;
    }
}

/// `VkPhysicalDeviceVulkan14Features`, which ash lacks, with the members that matter here.
#[repr(C)]
struct Vulkan14Features {
    _header: vk::BaseInStructure<'static>,
    _before: [vk::Bool32; 15],
    maintenance5: vk::Bool32,
    _between: [vk::Bool32; 3],
    host_image_copy: vk::Bool32,
    _after: vk::Bool32,
}

impl Vulkan14Features {
    const STRUCTURE_TYPE: vk::StructureType = vk::StructureType::from_raw(55);
}

/// Features that need only their extension to be enabled, and no member of a feature structure.
const BY_EXTENSION: Features = Features::SAMPLER_MIRROR_CLAMP_TO_EDGE
    .union(Features::DEPTH_RANGE_UNRESTRICTED)
    .union(Features::MAINTENANCE1)
    .union(Features::MEMORY_BUDGET);

/// The Vulkan 1.0 features that the crate uses, each with its member of the structure.
fn core(features: &mut vk::PhysicalDeviceFeatures) -> [(Features, &mut vk::Bool32); 5] {
    [
        (Features::GEOMETRY_SHADER, &mut features.geometry_shader),
        (Features::TESSELLATION_SHADER, &mut features.tessellation_shader),
        (Features::SAMPLER_ANISOTROPY, &mut features.sampler_anisotropy),
        (Features::IMAGE_CUBE_ARRAY, &mut features.image_cube_array),
        (Features::STORAGE_IMAGE_MULTISAMPLE, &mut features.shader_storage_image_multisample),
    ]
}

fn if_set(member: vk::Bool32, feature: Features) -> Features {
    if member == vk::FALSE { Features::empty() } else { feature }
}

fn read_core(mut features: vk::PhysicalDeviceFeatures) -> Features {
    core(&mut features).into_iter().map(|(feature, member)| if_set(*member, feature)).collect()
}

/// Keeps each feature that needs no extension at this version, or whose extensions are among `names`.
fn backed_by(features: Features, version: u32, names: &[impl AsRef<CStr>]) -> Features {
    let is_named = |needed: &&CStr| names.iter().any(|name| name.as_ref() == *needed);
    features.iter().filter(|feature| feature.extensions(version).iter().all(is_named)).collect()
}

/// The version at which a device is used. An `apiVersion` of 0 stands for 1.0.
///
/// # Safety
/// `instance` is alive, and `physical` belongs to it.
pub(super) unsafe fn version(instance: &ash::Instance, physical: vk::PhysicalDevice, api_version: u32) -> u32 {
    // SAFETY: the caller guarantees that `physical` belongs to `instance`.
    unsafe { instance.get_physical_device_properties(physical) }.api_version.min(api_version.max(vk::API_VERSION_1_0))
}

/// # Safety
/// `instance` is alive, and `physical` belongs to it.
pub(super) unsafe fn extensions(instance: &ash::Instance, physical: vk::PhysicalDevice) -> Result<Vec<CString>> {
    // SAFETY: the caller guarantees that `physical` belongs to `instance`.
    let offered = unsafe { instance.enumerate_device_extension_properties(physical) };
    let offered = offered.map_err(|code| Error::vulkan("vkEnumerateDeviceExtensionProperties", code))?;
    Ok(offered.iter().flat_map(|each| each.extension_name_as_c_str()).map(CString::from).collect())
}

/// Loads the functions of host image copy. ash knows only the extension's names for them, while Vulkan 1.4 has them
/// without the `EXT` suffix.
///
/// # Safety
/// `instance` and `device` are alive, and the device was created from that instance.
pub(super) unsafe fn host_copy_functions(instance: &ash::Instance, device: &ash::Device, version: u32) -> DeviceFn {
    DeviceFn::load(|name| {
        let stem = if version >= API_VERSION_1_4 { name.to_bytes().strip_suffix(b"EXT") } else { None };
        let core_name = stem.and_then(|stem| CString::new(stem).ok());
        let name = core_name.as_deref().unwrap_or(name);
        // SAFETY: the caller guarantees that the handles are valid, and any name may be asked for.
        let function = unsafe { instance.get_device_proc_addr(device.handle(), name.as_ptr()) };
        function.map_or(std::ptr::null(), |function| function as *const c_void)
    })
}

impl Features {
    /// The features that a `VkDeviceCreateInfo` enables.
    ///
    /// # Safety
    /// `info` is valid for `vkCreateDevice`, with all that it points to.
    pub unsafe fn from_create_info(info: &vk::DeviceCreateInfo) -> Self {
        // SAFETY: by the contract above, every pointer of `info` is null or leads to what its count says.
        let (names, chained, plain) = unsafe {
            let name = |i| CStr::from_ptr(*info.pp_enabled_extension_names.add(i));
            let names: Vec<_> = (0..info.enabled_extension_count as usize).map(name).collect();
            (names, read_chain(info.p_next.cast()), info.p_enabled_features.as_ref())
        };
        let set = chained | plain.map_or(Self::empty(), |&features| read_core(features));
        set | backed_by(BY_EXTENSION, vk::API_VERSION_1_0, &names)
    }

    /// The features that can be enabled on a physical device, given the instance's `apiVersion`. [`names`](Self::names)
    /// and [`extensions`](Self::extensions) then say how to enable them. Vulkan 1.0 cannot query the feature structures
    /// of extensions, so at that version the features in such structures are left out.
    ///
    /// # Safety
    /// `physical` belongs to `instance`, which is alive and was created with `api_version`.
    pub unsafe fn supported(instance: &ash::Instance, physical: vk::PhysicalDevice, api_version: u32) -> Result<Self> {
        // SAFETY: the caller guarantees that `physical` belongs to `instance`.
        let (version, names) = unsafe { (version(instance, physical, api_version), extensions(instance, physical)?) };
        if version < vk::API_VERSION_1_1 {
            // SAFETY: the caller guarantees that `physical` belongs to `instance`.
            let core = read_core(unsafe { instance.get_physical_device_features(physical) });
            return Ok(core | backed_by(BY_EXTENSION, version, &names));
        }
        let possible = backed_by(Self::all(), version, &names);
        let mut chain = Chain::default();
        let mut head = chain.link(possible);
        // SAFETY: the chain holds only structures that the version or an extension has.
        let set = unsafe {
            instance.get_physical_device_features2(physical, &mut head);
            read_chain((&raw const head).cast())
        };
        Ok(possible & (set | BY_EXTENSION))
    }
}
