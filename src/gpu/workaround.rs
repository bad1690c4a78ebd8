//! What exists only to get round a driver's fault.

use super::Gpu;
use crate::command::ImageInfo;
use crate::error::Result;
use crate::features::Features;
use ash::vk;

const QUALCOMM: u32 = 0x5143;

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
