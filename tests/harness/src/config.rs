//! What kind of device a test wants.

use crate::Standalone;
use ash::vk;
use test_layer::Options;

/// The default follows the profile in the environment. A feature that is asked for is enabled only
/// if the device has it: [`Enabled`](crate::Enabled) says which were.
#[derive(Clone, Copy, Debug)]
pub struct Config {
    /// Present a discrete GPU whose transfer-only family has this granularity: 1, 8 or 0.
    pub discrete: Option<u32>,
    /// Make the discrete GPU's second family like its first, in place of one that only transfers.
    pub two_graphics_families: bool,
    /// The bytes of the discrete GPU's device heap, and of its host heap.
    pub heap_size: u64,
    /// Give the host heap this many bytes instead, and let images lie there too.
    pub roomy_host: Option<u64>,
    /// Report at most this `maxMemoryAllocationCount`.
    pub allocation_limit: u32,
    /// Present a Vulkan 1.2 device that has no synchronization2 at all.
    pub hide_sync2: bool,
    /// Present a Vulkan 1.0 device that has no extensions.
    pub vulkan_1_0: bool,
    /// Present a portability driver that has events and none of the subset's other features.
    pub portability: bool,
    /// Report this vendor id and this driver, to reach the workarounds for them.
    pub pose_as: Option<(u32, vk::DriverId)>,
    /// The version in `VkApplicationInfo`: 1.0 to 1.4. Below the version that made a feature
    /// core, its extension is enabled.
    pub api_version: u32,
    /// Enable the features of Vulkan 1.0 that tests use, Y′CbCr conversion and the mirror-clamp address mode.
    pub basics: bool,
    /// Enable synchronization2.
    pub sync2: bool,
    /// Enable dynamic rendering.
    pub dynamic_rendering: bool,
    /// Enable multiview.
    pub multiview: bool,
    /// Enable timeline semaphores.
    pub timeline: bool,
    /// Enable host image copy.
    pub host_image_copy: bool,
    /// Enable maintenance5, which needs `dynamic_rendering`. Off by default.
    pub maintenance5: bool,
    /// Enable `VK_EXT_depth_range_unrestricted`. Off by default.
    pub depth_range_unrestricted: bool,
    /// Give the crate the compute family's queue, if the device has one. Off by default.
    pub compute_queue: bool,
    /// Enable buffer device addresses. Off by default.
    pub addresses: bool,
    /// More device extensions to enable, with the feature of conditional rendering, acceleration
    /// structures or shading rate attachments.
    pub extensions: &'static [&'static std::ffi::CStr],
    /// Run the checker. Without it, only the validation layer judges.
    pub checker: bool,
    /// Keep the whole log. Off by default, as it grows with every call.
    pub keep_log: bool,
    /// Have the validation layer keep from the driver each call that it objects to. Off by default.
    pub stop_invalid_calls: bool,
    /// Run on a device of the machine as it is, in place of the profile's. Off by default.
    pub standalone: Option<Standalone>,
}

impl Default for Config {
    fn default() -> Self {
        let Options { discrete, heap_size, allocation_limit, hide_sync2, vulkan_1_0, portability, .. } =
            Options::from_env();
        Self {
            discrete,
            heap_size,
            two_graphics_families: false,
            roomy_host: None,
            allocation_limit,
            hide_sync2,
            vulkan_1_0,
            portability,
            pose_as: None,
            api_version: vk::API_VERSION_1_3,
            basics: true,
            sync2: true,
            dynamic_rendering: true,
            multiview: true,
            timeline: true,
            host_image_copy: true,
            maintenance5: false,
            depth_range_unrestricted: false,
            compute_queue: false,
            addresses: false,
            extensions: &[],
            checker: true,
            keep_log: false,
            stop_invalid_calls: false,
            standalone: None,
        }
    }
}

impl Config {
    /// For `api_version`; ash has no name for it.
    pub const VULKAN_1_4: u32 = vk::make_api_version(0, 1, 4, 0);

    /// The default, with the whole log kept.
    pub fn logged() -> Self {
        Self { keep_log: true, ..Self::default() }
    }

    /// An application of Vulkan 1.0 that enables nothing, on the profile's device.
    pub fn plain() -> Self {
        Self {
            api_version: vk::API_VERSION_1_0,
            basics: false,
            sync2: false,
            dynamic_rendering: false,
            multiview: false,
            timeline: false,
            host_image_copy: false,
            ..Self::default()
        }
    }

    /// The default, on the discrete GPU.
    pub fn discrete(granularity: u32) -> Self {
        Self { discrete: Some(granularity), ..Self::default() }
    }

    /// The discrete GPU, with 256 MiB of its own and 2 GiB of host memory.
    pub fn small_card() -> Self {
        Self { heap_size: 256 << 20, roomy_host: Some(2 << 30), ..Self::discrete(1) }
    }

    pub(crate) fn options(&self) -> Options {
        let Self {
            discrete, heap_size, allocation_limit, hide_sync2, vulkan_1_0, portability, checker, keep_log, ..
        } = *self;
        let Self { roomy_host, two_graphics_families, pose_as, .. } = *self;
        let profile = Options { roomy_host, two_graphics_families, pose_as, ..Options::from_env() };
        Options {
            discrete,
            heap_size,
            allocation_limit,
            hide_sync2,
            vulkan_1_0,
            portability,
            check: checker,
            keep_log,
            ..profile
        }
    }
}
