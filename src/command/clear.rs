//! `vkCmdClearColorImage` and `vkCmdClearDepthStencilImage`.

use super::{AccessAndLayout, Caps, ClearValue, Id, ImageInfo, List, Op, UseKind};
use crate::access::Bits;
use crate::base::error::{Context, Result, require};
use crate::base::region::TexelBox;
use crate::format::each_aspect;
use ash::vk::{self, ImageAspectFlags as Aspect, QueueFlags};

pub(super) fn needs_narrow_texels(image: &ImageInfo) -> Result {
    require!(
        !image.texel.is_too_wide_to_clear(),
        "a texel of {:?} ({:?}) is wider than a clear value",
        image.name,
        image.format
    )
}

macro_rules! vuid {
    ($page:literal: $($each:literal),+) => { [$(concat!("VUID-vkCmdClear", $page, "Image-", $each)),+] };
}

pub(crate) fn check(caps: &Caps, image: &ImageInfo, ranges: &[vk::ImageSubresourceRange], value: ClearValue) -> Result {
    let (name, format, is_color) = (&image.name, image.format, value.aspects() == Aspect::COLOR);
    if is_color {
        let [queue, ycbcr, kind, wide, feature, usage] = vuid!("Color": "commandBuffer-cmdpool", "image-01545", "image-00007", "image-09678", "image-01993", "image-00002");
        caps.needs_queue(QueueFlags::GRAPHICS | QueueFlags::COMPUTE).vuid(queue)?;
        image.needs_no_ycbcr().vuid(ycbcr)?;
        require!(
            !image.texel.is_compressed() && !image.texel.is_depth_stencil(),
            "{name:?} ({format:?}) cannot be cleared to a colour"
        )
        .vuid(kind)?;
        needs_narrow_texels(image).vuid(wide)?;
        image.needs_transfer(true, [feature, usage])?;
        require!(Unsupported => image.clearable, "this driver cannot clear {name:?} ({format:?}); write or copy to it")?;
    } else {
        let [queue, kind, feature, depth, stencil] = vuid!("DepthStencil": "commandBuffer-cmdpool", "image-00014", "image-01994", "pRanges-02660", "pRanges-02659");
        caps.needs_queue(QueueFlags::GRAPHICS).vuid(queue)?;
        require!(image.texel.is_depth_stencil(), "{name:?} ({format:?}) has neither depth nor stencil").vuid(kind)?;
        image.needs_transfer(true, [feature, if value.aspects() == Aspect::STENCIL { stencil } else { depth }])?;
    }
    for (i, range) in ranges.iter().enumerate() {
        check_range(image, range, value).region(i)?;
    }
    value.check(caps, image)
}

fn check_range(image: &ImageInfo, range: &vk::ImageSubresourceRange, value: ClearValue) -> Result {
    let (mask, offered) = (range.aspect_mask, value.aspects());
    let [color] = vuid!("Color": "aspectMask-02498");
    let [alien, no_stencil, no_depth] = vuid!("DepthStencil": "aspectMask-02824", "image-02825", "image-02826");
    image.needs_aspects(mask).vuid(match mask & !image.texel.aspects() {
        _ if mask.is_empty() => "VUID-VkImageSubresourceRange-aspectMask-requiredbitmask",
        _ if offered == Aspect::COLOR => color,
        Aspect::STENCIL => no_stencil,
        Aspect::DEPTH => no_depth,
        _ => alien,
    })?;
    require!(offered.contains(mask), "{value:?} has no value for [{:?}] of {:?}", mask & !offered, image.name)?;
    resolved(image, range).map(drop)
}

fn resolved(image: &ImageInfo, range: &vk::ImageSubresourceRange) -> Result<vk::ImageSubresourceRange> {
    let vuids = match image.texel.is_depth_stencil() {
        false => vuid!("Color": "baseMipLevel-01470", "pRanges-01692", "baseArrayLayer-01472", "pRanges-01693"),
        true => vuid!("DepthStencil": "baseMipLevel-01474", "pRanges-01694", "baseArrayLayer-01476", "pRanges-01695"),
    };
    image.needs_range(range, vuids)
}

/// The same subresources, each once. Ranges are cleared one by one, and must not race.
fn without_overlap(ranges: &[vk::ImageSubresourceRange]) -> Vec<vk::ImageSubresourceRange> {
    let is_mixed = ranges.iter().any(|range| range.aspect_mask != ranges[0].aspect_mask);
    let mut runs = Vec::new();
    for range in ranges {
        let aspects =
            each_aspect(range.aspect_mask).filter(|_| is_mixed).chain((!is_mixed).then_some(range.aspect_mask));
        for aspect in aspects {
            let levels = range.base_mip_level..range.base_mip_level + range.level_count;
            runs.extend(levels.map(|level| range.aspect_mask(aspect).base_mip_level(level).level_count(1)));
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
        let (first, need) = (self.clears.len(), AccessAndLayout::transfer(Bits::CLEAR_WRITE, false));
        let is_filled = |range: &vk::ImageSubresourceRange| range.level_count > 0 && range.layer_count > 0;
        let mut named = ranges.iter().flat_map(|range| resolved(image, range)).filter(is_filled);
        let (one, many) = match ranges {
            [_] => (named.next(), Vec::new()),
            _ => (None, without_overlap(&Vec::from_iter(named))),
        };
        for range in one.into_iter().chain(many) {
            self.clears.push((range, value.cast_for(image)));
            let vk::ImageSubresourceRange { aspect_mask, base_array_layer, layer_count, .. } = range;
            if aspect_mask == image.texel.aspects() {
                self.use_range(id, image, &range, need, UseKind::Discard);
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
