//! Workarounds for faults in drivers.

use super::Gpu;
use crate::base::error::Result;
use crate::base::features::Features;
use crate::command::ImageInfo;
use ash::vk;

const ARM: u32 = 0x13b5;
const QUALCOMM: u32 = 0x5143;

/// Faults that Dawn works around in every version of a vendor's own driver. `docs/drivers.md` has the sources.
#[derive(Clone, Copy)]
pub(crate) struct DriverFaults {
    /// Qualcomm's driver can crash on a dispatch that follows a render pass in the same command buffer. The encoder
    /// begins a new command buffer between the two.
    pub dispatch_after_draw: bool,
    /// Qualcomm's driver resolves wrongly into a view that starts at a level or layer other than 0. The scope resolves
    /// into a temporary image, which is then copied.
    pub resolve_to_later_subresource: bool,
    /// Arm's driver fails to resolve in a scope with several colour attachments. Each resolve gets a scope of its own.
    pub resolve_among_several_colors: bool,
}

impl DriverFaults {
    /// `driver` is 0 if the device could not be asked for it, and the driver is then taken to be the vendor's own.
    pub(super) fn of(vendor: u32, driver: vk::DriverId) -> Self {
        let may_be = |id| driver == id || driver.as_raw() == 0;
        let is_qualcomm = vendor == QUALCOMM && may_be(vk::DriverId::QUALCOMM_PROPRIETARY);
        Self {
            dispatch_after_draw: is_qualcomm,
            resolve_to_later_subresource: is_qualcomm,
            resolve_among_several_colors: vendor == ARM && may_be(vk::DriverId::ARM_PROPRIETARY),
        }
    }
}

impl Gpu {
    /// Turnip, in Mesa 26.1, crashes while it encodes a clear of a 64-bit channel.
    pub fn can_clear(&self, format: vk::Format) -> bool {
        !(matches!(format, vk::Format::R64_UINT | vk::Format::R64_SINT) && self.facts.name.starts_with("Turnip"))
    }

    /// MoltenVK clears an image by rendering to it. It fails `vkEndCommandBuffer` if Metal cannot render to the
    /// image, as for some formats and for 1D images.
    pub fn should_zero_by_copy(&self, image: &ImageInfo) -> bool {
        let renders = vk::FormatFeatureFlags::COLOR_ATTACHMENT | vk::FormatFeatureFlags::DEPTH_STENCIL_ATTACHMENT;
        self.facts.is_portability && (!image.features.intersects(renders) || image.kind == vk::ImageType::TYPE_1D)
    }

    /// Qualcomm's driver is reported to skip a rendering scope that has no work, resolves included
    /// (Chromium issue 411656647). An occlusion query around nothing counts as work. Its result is
    /// never read, and the commands of one query run in submission order, so all scopes share a pool.
    pub(super) fn create_resolve_queries(&self) -> Result<Option<vk::QueryPool>> {
        if self.facts.vendor != QUALCOMM || !self.features.contains(Features::DYNAMIC_RENDERING) {
            return Ok(None);
        }
        // With multiview, a query takes a slot for each bit of the view mask.
        let info = vk::QueryPoolCreateInfo::default().query_type(vk::QueryType::OCCLUSION).query_count(u32::BITS);
        // SAFETY: every device has occlusion queries.
        self.check("vkCreateQueryPool", unsafe { self.raw.create_query_pool(&info, None) }).map(Some)
    }
}
