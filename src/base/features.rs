//! The optional parts of Vulkan that matter to this crate.

#![forbid(unsafe_code)]

use crate::base::error::{Result, require};
use ash::{ext, khr, vk};
use std::ffi::CStr;

bitflags::bitflags! {
    /// Device features and extensions that this crate uses or checks for.
    ///
    /// A `Device` requires only [`TIMELINE_SEMAPHORE`](Self::TIMELINE_SEMAPHORE), and a `Guest` requires none.
    /// A call that needs another feature returns [`Error::Unsupported`](crate::Error::Unsupported) if that feature
    /// is not enabled. Later versions may add members.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct Features: u64 {
        /// `timelineSemaphore`: the tickets of a `Device`.
        const TIMELINE_SEMAPHORE = 1 << 0;
        /// `synchronization2`: finer stages in barriers.
        const SYNCHRONIZATION2 = 1 << 1;
        /// `dynamicRendering`: rendering scopes.
        const DYNAMIC_RENDERING = 1 << 2;
        /// `multiview`: view masks in rendering scopes.
        const MULTIVIEW = 1 << 3;
        /// `geometryShader`: accesses in the geometry shader.
        const GEOMETRY_SHADER = 1 << 4;
        /// `tessellationShader`: accesses in the tessellation shaders.
        const TESSELLATION_SHADER = 1 << 5;
        /// `samplerAnisotropy`: anisotropic samplers.
        const SAMPLER_ANISOTROPY = 1 << 6;
        /// `samplerMirrorClampToEdge`: samplers with the `MIRROR_CLAMP_TO_EDGE` address mode.
        const SAMPLER_MIRROR_CLAMP_TO_EDGE = 1 << 7;
        /// `imageCubeArray`: views of cube arrays.
        const IMAGE_CUBE_ARRAY = 1 << 8;
        /// `shaderStorageImageMultisample`: multisampled storage images.
        const STORAGE_IMAGE_MULTISAMPLE = 1 << 9;
        /// `bufferDeviceAddress`: buffers with the `SHADER_DEVICE_ADDRESS` usage.
        const BUFFER_DEVICE_ADDRESS = 1 << 10;
        /// `hostImageCopy`: uploads without staging on unified memory, and images with the `HOST_TRANSFER` usage.
        const HOST_IMAGE_COPY = 1 << 11;
        /// `VK_EXT_depth_range_unrestricted`: depth outside 0..1.
        const DEPTH_RANGE_UNRESTRICTED = 1 << 12;
        /// `maintenance5`: `REMAINING_ARRAY_LAYERS` in regions, copies between 1D images and others,
        /// and, before Vulkan 1.4, the formats `A8_UNORM` and `A1B5G5R5_UNORM_PACK16`.
        const MAINTENANCE5 = 1 << 13;
        /// `imageViewFormatSwizzle`: swizzled views. Only a portability driver can lack it.
        const IMAGE_VIEW_FORMAT_SWIZZLE = 1 << 14;
        /// `multisampleArrayImage`: multisampled arrays. Only a portability driver can lack it.
        const MULTISAMPLE_ARRAY_IMAGE = 1 << 15;
        /// `imageViewFormatReinterpretation`: views whose format has other components than the image's format.
        /// Only a portability driver can lack it.
        const IMAGE_VIEW_FORMAT_REINTERPRETATION = 1 << 16;
        /// `samplerMipLodBias`: samplers with a bias. Only a portability driver can lack it.
        const SAMPLER_MIP_LOD_BIAS = 1 << 17;
        /// `mutableComparisonSamplers`: comparison samplers that are written to descriptors. Only a portability driver
        /// can lack it.
        const MUTABLE_COMPARISON_SAMPLERS = 1 << 18;
        /// `VK_EXT_memory_budget`: the driver's budget appears in the memory report, and decides when allocations spill
        /// to other memory.
        const MEMORY_BUDGET = 1 << 19;
        /// `VK_KHR_maintenance1`: copies between 2D and 3D images, and fills on a transfer queue.
        /// With Vulkan 1.1 or later, you need not list it as enabled.
        const MAINTENANCE1 = 1 << 20;
    }
}

/// The core version of an extension that has not become core.
const NEVER: u32 = u32::MAX;
/// ash lacks this constant, because it has the headers of Vulkan 1.3.
pub(crate) const API_VERSION_1_4: u32 = vk::make_api_version(0, 1, 4, 0);

/// Each feature's name in the specification, its extension, and the version that made it core.
#[rustfmt::skip]
const NAMES: &[(Features, &str, Option<&CStr>, u32)] = &[
    (Features::TIMELINE_SEMAPHORE, "timelineSemaphore", Some(khr::timeline_semaphore::NAME), vk::API_VERSION_1_2),
    (Features::MAINTENANCE1, "VK_KHR_maintenance1", Some(khr::maintenance1::NAME), vk::API_VERSION_1_1),
    (Features::SYNCHRONIZATION2, "synchronization2", Some(khr::synchronization2::NAME), vk::API_VERSION_1_3),
    (Features::DYNAMIC_RENDERING, "dynamicRendering", Some(khr::dynamic_rendering::NAME), vk::API_VERSION_1_3),
    (Features::MULTIVIEW, "multiview", Some(khr::multiview::NAME), vk::API_VERSION_1_1),
    (Features::GEOMETRY_SHADER, "geometryShader", None, 0),
    (Features::TESSELLATION_SHADER, "tessellationShader", None, 0),
    (Features::SAMPLER_ANISOTROPY, "samplerAnisotropy", None, 0),
    (Features::SAMPLER_MIRROR_CLAMP_TO_EDGE, "samplerMirrorClampToEdge", Some(khr::sampler_mirror_clamp_to_edge::NAME), NEVER),
    (Features::IMAGE_CUBE_ARRAY, "imageCubeArray", None, 0),
    (Features::STORAGE_IMAGE_MULTISAMPLE, "shaderStorageImageMultisample", None, 0),
    (Features::BUFFER_DEVICE_ADDRESS, "bufferDeviceAddress", Some(khr::buffer_device_address::NAME), vk::API_VERSION_1_2),
    (Features::HOST_IMAGE_COPY, "hostImageCopy", Some(ext::host_image_copy::NAME), API_VERSION_1_4),
    (Features::DEPTH_RANGE_UNRESTRICTED, "VK_EXT_depth_range_unrestricted", Some(ext::depth_range_unrestricted::NAME), NEVER),
    (Features::MAINTENANCE5, "maintenance5", Some(khr::maintenance5::NAME), API_VERSION_1_4),
    (Features::IMAGE_VIEW_FORMAT_SWIZZLE, "imageViewFormatSwizzle", Some(khr::portability_subset::NAME), NEVER),
    (Features::MULTISAMPLE_ARRAY_IMAGE, "multisampleArrayImage", Some(khr::portability_subset::NAME), NEVER),
    (Features::IMAGE_VIEW_FORMAT_REINTERPRETATION, "imageViewFormatReinterpretation", Some(khr::portability_subset::NAME), NEVER),
    (Features::SAMPLER_MIP_LOD_BIAS, "samplerMipLodBias", Some(khr::portability_subset::NAME), NEVER),
    (Features::MUTABLE_COMPARISON_SAMPLERS, "mutableComparisonSamplers", Some(khr::portability_subset::NAME), NEVER),
    (Features::MEMORY_BUDGET, "VK_EXT_memory_budget", Some(ext::memory_budget::NAME), NEVER),
];

/// Further extensions that a feature's extension depends on, each with the Vulkan version that made it core.
#[rustfmt::skip]
const DEPENDENCIES: [(Features, &CStr, u32); 8] = [
    (Features::DYNAMIC_RENDERING, khr::multiview::NAME, vk::API_VERSION_1_1),
    (Features::DYNAMIC_RENDERING, khr::maintenance2::NAME, vk::API_VERSION_1_1),
    (Features::BUFFER_DEVICE_ADDRESS, khr::device_group::NAME, vk::API_VERSION_1_1),
    (Features::MAINTENANCE5, khr::dynamic_rendering::NAME, vk::API_VERSION_1_3),
    (Features::DYNAMIC_RENDERING.union(Features::MAINTENANCE5), khr::depth_stencil_resolve::NAME, vk::API_VERSION_1_2),
    (Features::DYNAMIC_RENDERING.union(Features::MAINTENANCE5), khr::create_renderpass2::NAME, vk::API_VERSION_1_2),
    (Features::HOST_IMAGE_COPY, khr::copy_commands2::NAME, vk::API_VERSION_1_3),
    (Features::HOST_IMAGE_COPY, khr::format_feature_flags2::NAME, vk::API_VERSION_1_3),
];

impl Features {
    /// The specification's names of these features: the members to set when creating the device.
    pub fn names(self) -> Vec<&'static str> {
        NAMES.iter().filter(|&&(feature, ..)| self.contains(feature)).map(|&(_, name, ..)| name).collect()
    }

    /// The device extensions to enable for these features, including the extensions that they depend on.
    /// `api_version` is the lower of the instance's and the device's Vulkan versions.
    pub fn extensions(self, api_version: u32) -> Vec<&'static CStr> {
        let own = NAMES.iter().filter(|&&(feature, .., core)| self.contains(feature) && api_version < core);
        let further =
            DEPENDENCIES.iter().filter(|&&(features, _, core)| self.intersects(features) && api_version < core);
        let mut extensions: Vec<_> = own.filter_map(|&(_, _, extension, _)| extension).collect();
        extensions.extend(further.map(|&(_, extension, _)| extension));
        extensions.sort_unstable();
        extensions.dedup();
        extensions
    }

    /// The features that only a portability driver can lack.
    pub(crate) fn of_portability() -> Self {
        let rows = NAMES.iter().filter(|&&(_, _, extension, _)| extension == Some(khr::portability_subset::NAME));
        rows.map(|&(feature, ..)| feature).collect()
    }

    #[inline]
    pub(crate) fn needs(self, wanted: Self) -> Result {
        require!(
            Unsupported => self.contains(wanted),
            "this needs the device feature {}, which is not enabled",
            (wanted - self).names().join(" and ")
        )
    }
}
