//! `vkCmdResolveImage`.

use super::list::TexelCopy;
use super::rules::{Axis, Side, same_aspects, same_format, same_layer_count};
use super::{Caps, Id, ImageInfo, List, Op};
use crate::access::ImageAccess;
use crate::base::error::{Context, Result, require};
use crate::base::region::{TexelBox, from_extent};
use ash::vk;

macro_rules! vuid {
    ($one:literal) => { concat!("VUID-vkCmdResolveImage-", $one) };
    ($($each:literal),+) => { [$(vuid!($each)),+] };
}

pub(crate) fn check(caps: &Caps, src: &ImageInfo, dst: &ImageInfo, regions: &[vk::ImageResolve]) -> Result {
    caps.needs_queue(vk::QueueFlags::GRAPHICS).vuid(vuid!("commandBuffer-cmdpool"))?;
    require!(src.samples.as_raw() > 1, "{:?} has one sample; copy it instead", src.name)
        .vuid(vuid!("srcImage-00257"))?;
    dst.needs_one_sample().vuid(vuid!("dstImage-00259"))?;
    same_format(src, dst).vuid(vuid!("srcImage-01386"))?;
    dst.needs_feature(vk::FormatFeatureFlags::COLOR_ATTACHMENT).vuid(vuid!("dstImage-02003"))?;
    src.needs_transfer_src(vuid!("srcImage-06763", "srcImage-06762"))?;
    dst.needs_transfer_dst(vuid!("dstImage-06765", "dstImage-06764"))?;
    for (i, r) in regions.iter().enumerate() {
        check_region(src.side(&r.src_subresource), dst.side(&r.dst_subresource), r).region(i)?;
    }
    Ok(())
}

fn check_region(src: Side, dst: Side, r: &vk::ImageResolve) -> Result {
    let extent = from_extent(r.extent);
    src.well_formed()?;
    dst.well_formed()?;
    same_aspects(src, dst).vuid(vuid!("srcSubresource-11802"))?;
    // Both images have the same format, so checking the source is enough. The format feature does not rule out
    // depth, because Turnip reports that depth formats can be colour attachments.
    let name = &src.image.name;
    require!(!src.image.texel.is_depth_stencil(), "{name:?} holds depth or stencil; resolve it in a rendering scope")
        .and(src.has_aspects())
        .vuid("VUID-VkImageResolve-aspectMask-10981")?;
    src.first_layer_if(dst.image.is_3d() && src.sub.layer_count > 1).vuid(vuid!("srcImage-04446"))?;
    dst.first_layer_if(dst.image.is_3d()).vuid(vuid!("srcImage-04447"))?;
    same_layer_count(src, dst).vuid("VUID-VkImageResolve-layerCount-08803")?;
    src.exists(vuid!("srcSubresource-01709", "srcSubresource-01711"))?;
    dst.exists(vuid!("dstSubresource-01710", "dstSubresource-01712"))?;
    src.flat_if(true, Axis::Z, r.src_offset.z, Some(extent[2].into())).vuid(vuid!("srcImage-00273"))?;
    dst.flat_if(dst.image.is_1d(), Axis::Y, r.dst_offset.y, Some(extent[1].into())).vuid(vuid!("dstImage-00276"))?;
    dst.flat_if(!dst.image.is_3d(), Axis::Z, r.dst_offset.z, Some(extent[2].into())).vuid(vuid!("dstImage-00278"))?;
    src.contains(r.src_offset, extent, vuid!("srcOffset-00269", "srcOffset-00270", "srcImage-00273"))?;
    dst.contains(r.dst_offset, extent, vuid!("dstOffset-00274", "dstOffset-00275", "dstOffset-00277"))
}

impl List {
    pub fn resolve(&mut self, ids: [Id; 2], images: [&ImageInfo; 2], regions: &[vk::ImageResolve]) {
        let written = regions.iter().map(|r| (r.dst_subresource, TexelBox::new(r.dst_offset, from_extent(r.extent))));
        if regions.len() > 1 && self.overlaps.any(written) {
            // Vulkan allows overlapping destinations, but does not define their order. Separate commands have one.
            return regions.chunks(1).for_each(|region| self.resolve(ids, images, region));
        }
        let first = self.resolves.len();
        let regions =
            regions.iter().filter(|r| r.src_subresource.layer_count > 0 && !from_extent(r.extent).contains(&0));
        self.resolves.extend(regions.clone());
        let copies = regions.map(|r| TexelCopy {
            subresources: [r.src_subresource, r.dst_subresource],
            boxes: [r.src_offset, r.dst_offset].map(|offset| TexelBox::new(offset, from_extent(r.extent))),
        });
        self.use_pairs(ids, images, [ImageAccess::RESOLVE_READ, ImageAccess::RESOLVE_WRITE], copies);
        self.finish(Op::Resolve, ids, false, first..self.resolves.len());
    }
}
