//! Chooses the extensions and features of the device, and builds its create-info.

use crate::Config;
use ash::{ext, khr, vk};
use std::ffi::CStr;

/// What the device was created with.
#[derive(Clone, Debug, Default)]
pub struct Enabled {
    /// The version in use: the lower of the application's and the device's, without a patch number.
    pub version: u32,
    /// The device extensions.
    pub extensions: Vec<&'static CStr>,
    /// The features of Vulkan 1.0.
    pub features: vk::PhysicalDeviceFeatures,
    /// Timeline semaphores.
    pub timeline: bool,
    /// Synchronization2.
    pub sync2: bool,
    /// Dynamic rendering.
    pub dynamic_rendering: bool,
    /// Multiview.
    pub multiview: bool,
    /// Sampler Y′CbCr conversion.
    pub ycbcr: bool,
    /// The mirror-clamp-to-edge address mode.
    pub mirror_clamp_to_edge: bool,
    /// Host image copy.
    pub host_image_copy: bool,
    /// Buffer device addresses.
    pub addresses: bool,
    /// Maintenance5.
    pub maintenance5: bool,
    /// `VK_EXT_depth_range_unrestricted`.
    pub depth_range_unrestricted: bool,
}

/// For a device that offers `VK_KHR_fragment_shading_rate`, which need not have this feature.
fn has_rate_images(instance: &ash::Instance, gpu: vk::PhysicalDevice) -> bool {
    let mut rates = vk::PhysicalDeviceFragmentShadingRateFeaturesKHR::default();
    // SAFETY: `gpu` belongs to `instance`, and knows the structure.
    unsafe {
        instance.get_physical_device_features2(gpu, &mut vk::PhysicalDeviceFeatures2::default().push_next(&mut rates))
    };
    rates.attachment_fragment_shading_rate == vk::TRUE
}

impl Enabled {
    /// What `config` asks for, of what the device has.
    pub(crate) fn choose(instance: &ash::Instance, gpu: vk::PhysicalDevice, config: &Config) -> Self {
        let mut multiview = vk::PhysicalDeviceMultiviewFeatures::default();
        let mut ycbcr = vk::PhysicalDeviceSamplerYcbcrConversionFeatures::default();
        let mut all = vk::PhysicalDeviceFeatures2::default().push_next(&mut multiview).push_next(&mut ycbcr);
        // SAFETY: `gpu` belongs to `instance`, and is asked only what their version has.
        let (version, offered) = unsafe {
            let version = instance.get_physical_device_properties(gpu).api_version.min(config.api_version);
            match version >= vk::API_VERSION_1_1 {
                true => instance.get_physical_device_features2(gpu, &mut all),
                false => all.features = instance.get_physical_device_features(gpu),
            }
            (version, instance.enumerate_device_extension_properties(gpu).expect("extensions are listed"))
        };
        let has = if config.basics { all.features } else { Default::default() };
        let version = vk::make_api_version(0, 1, vk::api_version_minor(version), 0);
        let offered = |name| offered.iter().any(|it| it.extension_name_as_c_str() == Ok(name));

        // Each entry is an extension that is needed, and the minor version that made it core. The
        // features of all these extensions are mandatory for whoever offers them.
        const NEVER: u32 = u32::MAX;
        let mut extensions = Vec::new();
        let mut enable = |wanted: bool, needs: &[(&'static CStr, u32)]| {
            let needs = needs.iter().filter(|(_, core)| vk::api_version_minor(version) < *core).map(|it| it.0);
            let possible = wanted && needs.clone().all(offered);
            extensions.extend(needs.filter(|_| possible));
            possible
        };
        for &name in config.extensions {
            let is_of_use = name != khr::fragment_shading_rate::NAME || offered(name) && has_rate_images(instance, gpu);
            enable(is_of_use, &[(name, NEVER)]);
        }
        enable(true, &[(khr::portability_subset::NAME, NEVER)]);
        let rendering = [
            (khr::dynamic_rendering::NAME, 3),
            (khr::depth_stencil_resolve::NAME, 2),
            (khr::create_renderpass2::NAME, 2),
            (khr::multiview::NAME, 1),
            (khr::maintenance2::NAME, 1),
        ];
        let host_copy =
            [(ext::host_image_copy::NAME, 4), (khr::copy_commands2::NAME, 3), (khr::format_feature_flags2::NAME, 3)];
        let mut enabled = Self {
            version,
            features: vk::PhysicalDeviceFeatures {
                sampler_anisotropy: has.sampler_anisotropy,
                image_cube_array: has.image_cube_array,
                geometry_shader: has.geometry_shader,
                tessellation_shader: has.tessellation_shader,
                texture_compression_bc: has.texture_compression_bc,
                texture_compression_etc2: has.texture_compression_etc2,
                texture_compression_astc_ldr: has.texture_compression_astc_ldr,
                ..Default::default()
            },
            timeline: enable(config.timeline, &[(khr::timeline_semaphore::NAME, 2)]),
            sync2: enable(config.sync2, &[(khr::synchronization2::NAME, 3)]),
            dynamic_rendering: enable(config.dynamic_rendering, &rendering),
            multiview: config.multiview && multiview.multiview == vk::TRUE,
            ycbcr: config.basics && ycbcr.sampler_ycbcr_conversion == vk::TRUE,
            mirror_clamp_to_edge: offered(khr::sampler_mirror_clamp_to_edge::NAME)
                && enable(config.basics, &[(khr::sampler_mirror_clamp_to_edge::NAME, 2)]),
            host_image_copy: enable(config.host_image_copy && offered(ext::host_image_copy::NAME), &host_copy),
            addresses: enable(
                config.addresses && (version >= vk::API_VERSION_1_3 || offered(khr::buffer_device_address::NAME)),
                &[(khr::buffer_device_address::NAME, 2)],
            ),
            maintenance5: enable(config.maintenance5, &[(khr::maintenance5::NAME, 4)]),
            depth_range_unrestricted: enable(
                config.depth_range_unrestricted,
                &[(ext::depth_range_unrestricted::NAME, NEVER)],
            ),
            extensions,
        };
        enabled.extensions.sort();
        enabled.extensions.dedup();
        enabled
    }

    /// Calls `call` with the create-info for these features and `queues`.
    pub(crate) fn with_create_info<T>(
        &self,
        queues: &[vk::DeviceQueueCreateInfo<'_>],
        call: impl FnOnce(&vk::DeviceCreateInfo<'_>) -> T,
    ) -> T {
        let names: Vec<_> = self.extensions.iter().map(|name| name.as_ptr()).collect();
        let mut v10 = vk::PhysicalDeviceFeatures2::default().features(self.features);
        let mut v11 = vk::PhysicalDeviceVulkan11Features::default()
            .multiview(self.multiview)
            .sampler_ycbcr_conversion(self.ycbcr);
        let mut v12 = vk::PhysicalDeviceVulkan12Features::default()
            .timeline_semaphore(self.timeline)
            .buffer_device_address(self.addresses)
            .sampler_mirror_clamp_to_edge(self.mirror_clamp_to_edge);
        let mut v13 = vk::PhysicalDeviceVulkan13Features::default()
            .synchronization2(self.sync2)
            .dynamic_rendering(self.dynamic_rendering);
        let mut multiview = vk::PhysicalDeviceMultiviewFeatures::default().multiview(self.multiview);
        let mut ycbcr =
            vk::PhysicalDeviceSamplerYcbcrConversionFeatures::default().sampler_ycbcr_conversion(self.ycbcr);
        let mut timeline = vk::PhysicalDeviceTimelineSemaphoreFeatures::default().timeline_semaphore(true);
        let mut sync2 = vk::PhysicalDeviceSynchronization2Features::default().synchronization2(true);
        let mut rendering = vk::PhysicalDeviceDynamicRenderingFeatures::default().dynamic_rendering(true);
        let mut host_copy = vk::PhysicalDeviceHostImageCopyFeaturesEXT::default().host_image_copy(true);
        let mut maintenance5 = vk::PhysicalDeviceMaintenance5FeaturesKHR::default().maintenance5(true);
        let mut addresses = vk::PhysicalDeviceBufferDeviceAddressFeatures::default().buffer_device_address(true);
        let mut conditional = vk::PhysicalDeviceConditionalRenderingFeaturesEXT::default().conditional_rendering(true);
        let mut structures = vk::PhysicalDeviceAccelerationStructureFeaturesKHR::default().acceleration_structure(true);
        let mut rates =
            vk::PhysicalDeviceFragmentShadingRateFeaturesKHR::default().attachment_fragment_shading_rate(true);
        let has_11 = self.version >= vk::API_VERSION_1_1;
        let (has_12, has_13) = (self.version >= vk::API_VERSION_1_2, self.version >= vk::API_VERSION_1_3);
        let chain: [(bool, &mut dyn vk::ExtendsDeviceCreateInfo); _] = [
            (has_11, &mut v10),
            (has_12, &mut v11),
            (has_12, &mut v12),
            (has_13, &mut v13),
            (has_11 && !has_12, &mut multiview),
            (has_11 && !has_12, &mut ycbcr),
            (!has_12 && self.timeline, &mut timeline),
            (!has_13 && self.sync2, &mut sync2),
            (!has_13 && self.dynamic_rendering, &mut rendering),
            (self.host_image_copy, &mut host_copy),
            (self.maintenance5, &mut maintenance5),
            (!has_12 && self.addresses, &mut addresses),
            (self.extensions.contains(&ext::conditional_rendering::NAME), &mut conditional),
            (self.extensions.contains(&khr::acceleration_structure::NAME), &mut structures),
            (self.extensions.contains(&khr::fragment_shading_rate::NAME), &mut rates),
        ];
        let info = vk::DeviceCreateInfo::default().queue_create_infos(queues).enabled_extension_names(&names);
        let info = if has_11 { info } else { info.enabled_features(&self.features) };
        call(&chain.into_iter().filter(|(used, _)| *used).fold(info, |info, (_, next)| info.push_next(next)))
    }
}
