//! `vkCmdClearColorImage` and `vkCmdClearDepthStencilImage`.

use super::list::key_runs;
use super::{AccessAndLayout, Caps, ClearValue, Id, ImageInfo, List, Op, Use, UseKind};
use crate::access::Bits;
use crate::base::error::{Context, Result, require};
use crate::base::region::TexelBox;
use crate::format::each_aspect;
use ash::vk::{self, ImageAspectFlags as Aspect, QueueFlags};

pub(super) fn needs_narrow_texels(image: &ImageInfo) -> Result {
    let ImageInfo { name, format, texel, .. } = image;
    require!(!texel.is_too_wide_to_clear(), "a texel of {name:?} ({format:?}) is wider than a clear value")
}

macro_rules! vuid {
    ($page:literal: $($each:literal),+) => { [$(concat!("VUID-vkCmdClear", $page, "Image-", $each)),+] };
}

pub(crate) fn check(caps: &Caps, image: &ImageInfo, ranges: &[vk::ImageSubresourceRange], value: ClearValue) -> Result {
    let ImageInfo { name, format, texel, .. } = image;
    if value.aspects() == Aspect::COLOR {
        let [queue, ycbcr, kind] = vuid!("Color": "commandBuffer-cmdpool", "image-01545", "image-00007");
        let [wide, feature, usage] = vuid!("Color": "image-09678", "image-01993", "image-00002");
        caps.needs_queue(QueueFlags::GRAPHICS | QueueFlags::COMPUTE).vuid(queue)?;
        image.needs_no_ycbcr().vuid(ycbcr)?;
        let is_plain_color = !texel.is_compressed() && !texel.is_depth_stencil();
        require!(is_plain_color, "{name:?} ({format:?}) cannot be cleared to a colour").vuid(kind)?;
        needs_narrow_texels(image).vuid(wide)?;
        image.needs_transfer_dst([feature, usage])?;
        require!(Unsupported => image.clearable, "this driver cannot clear {name:?} ({format:?}); write or copy to it")?;
    } else {
        let [queue, kind, feature] = vuid!("DepthStencil": "commandBuffer-cmdpool", "image-00014", "image-01994");
        let [depth, stencil] = vuid!("DepthStencil": "pRanges-02660", "pRanges-02659");
        caps.needs_queue(QueueFlags::GRAPHICS).vuid(queue)?;
        require!(image.texel.is_depth_stencil(), "{name:?} ({format:?}) has neither depth nor stencil").vuid(kind)?;
        image.needs_transfer_dst([feature, if value.aspects() == Aspect::STENCIL { stencil } else { depth }])?;
    }
    for (i, range) in ranges.iter().enumerate() {
        check_range(image, range, value).region(i)?;
    }
    value.check(caps, image)
}

fn check_range(image: &ImageInfo, range: &vk::ImageSubresourceRange, value: ClearValue) -> Result {
    let (mask, offered) = (range.aspect_mask, value.aspects());
    let [color] = vuid!("Color": "aspectMask-02498");
    let [other_aspect, no_stencil, no_depth] = vuid!("DepthStencil": "aspectMask-02824", "image-02825", "image-02826");
    image.needs_aspects(mask).vuid(match mask & !image.texel.aspects() {
        _ if mask.is_empty() => "VUID-VkImageSubresourceRange-aspectMask-requiredbitmask",
        _ if offered == Aspect::COLOR => color,
        Aspect::STENCIL => no_stencil,
        Aspect::DEPTH => no_depth,
        _ => other_aspect,
    })?;
    require!(offered.contains(mask), "{value:?} has no value for [{:?}] of {:?}", mask & !offered, image.name)?;
    resolved(image, range).map(drop)
}

/// Checks the levels and layers of a range, and returns the range with `VK_REMAINING_*` replaced by the counts.
fn resolved(image: &ImageInfo, range: &vk::ImageSubresourceRange) -> Result<vk::ImageSubresourceRange> {
    let vuids = if image.texel.is_depth_stencil() {
        vuid!("DepthStencil": "baseMipLevel-01474", "pRanges-01694", "baseArrayLayer-01476", "pRanges-01695")
    } else {
        vuid!("Color": "baseMipLevel-01470", "pRanges-01692", "baseArrayLayer-01472", "pRanges-01693")
    };
    image.needs_range(range, vuids)
}

/// Returns ranges that cover the same subresources without overlapping, each within one mip level. The ranges are
/// cleared one by one with no barrier between them, so an overlap would be a race.
fn without_overlap(ranges: &[vk::ImageSubresourceRange]) -> Vec<vk::ImageSubresourceRange> {
    let is_mixed = ranges.iter().any(|range| range.aspect_mask != ranges[0].aspect_mask);
    let mut runs = Vec::new();
    for range in ranges {
        let levels = range.base_mip_level..range.base_mip_level + range.level_count;
        let per_level =
            |mask| levels.clone().map(move |level| range.aspect_mask(mask).base_mip_level(level).level_count(1));
        // Ranges with different aspect masks can only be compared aspect by aspect.
        if is_mixed {
            runs.extend(each_aspect(range.aspect_mask).flat_map(per_level));
        } else {
            runs.extend(per_level(range.aspect_mask));
        }
    }
    runs.sort_unstable_by_key(|run| (run.aspect_mask, run.base_mip_level, run.base_array_layer));
    runs.dedup_by(|next, kept| {
        let joins = (next.aspect_mask, next.base_mip_level) == (kept.aspect_mask, kept.base_mip_level)
            && next.base_array_layer <= kept.base_array_layer + kept.layer_count;
        if joins {
            kept.layer_count = kept.layer_count.max(next.base_array_layer + next.layer_count - kept.base_array_layer);
        }
        joins
    });
    runs
}

impl List {
    pub fn clear_image(&mut self, id: Id, image: &ImageInfo, ranges: &[vk::ImageSubresourceRange], value: ClearValue) {
        let first = self.clears.len();
        let need = AccessAndLayout::transfer(Bits::CLEAR_WRITE, false);
        let has_subresources = |range: &vk::ImageSubresourceRange| range.level_count > 0 && range.layer_count > 0;
        let mut named = ranges.iter().flat_map(|range| resolved(image, range)).filter(has_subresources);
        // A single range cannot overlap itself, and needs no allocation.
        let (one, many) = match ranges {
            [_] => (named.next(), Vec::new()),
            _ => (None, without_overlap(&Vec::from_iter(named))),
        };
        for range in one.into_iter().chain(many) {
            self.clears.push((range, value.cast_for(image)));
            let vk::ImageSubresourceRange { aspect_mask, base_array_layer, layer_count, .. } = range;
            if aspect_mask == image.texel.aspects() {
                self.uses.extend(key_runs(image, &range).map(|keys| Use::new(id, keys, need, UseKind::Discard)));
                continue;
            }
            for mip_level in range.base_mip_level..range.base_mip_level + range.level_count {
                let sub = vk::ImageSubresourceLayers { aspect_mask, mip_level, base_array_layer, layer_count };
                self.use_texels(id, image, &sub, TexelBox::whole(image.level_extent(mip_level)), need);
            }
        }
        self.finish(Op::Clear, [id; 2], false, first..self.clears.len());
    }
}
