//! `vkCmdClearColorImage` and `vkCmdClearDepthStencilImage`.

use super::{Caps, Id, ImageInfo, List, Need, Op, UseKind};
use crate::access::Bits;
use crate::error::{Context, Result, require};
use crate::format::{DEPTH_STENCIL, Numeric, each_aspect};
use crate::region::TexelBox;
use ash::vk::{self, ImageAspectFlags as Aspect, QueueFlags};

/// What to clear to. The kind must suit the format; the value also says which aspects are cleared.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum ClearValue {
    /// RGBA for float, normalized, scaled and sRGB formats. Linear, also for sRGB.
    Float([f32; 4]),
    /// RGBA for signed integer formats. A number that does not fit its channel stores an unspecified one.
    Sint([i32; 4]),
    /// RGBA for unsigned integer formats. Each channel keeps the low bits.
    Uint([u32; 4]),
    /// Depth alone. Stencil is kept.
    Depth(f32),
    /// Stencil alone. Depth is kept.
    Stencil(u8),
    /// Depth and stencil.
    DepthStencil(f32, u8),
}

impl ClearValue {
    pub(crate) fn aspects(self) -> Aspect {
        match self {
            Self::Float(_) | Self::Sint(_) | Self::Uint(_) => Aspect::COLOR,
            Self::Depth(_) => Aspect::DEPTH,
            Self::Stencil(_) => Aspect::STENCIL,
            Self::DepthStencil(..) => DEPTH_STENCIL,
        }
    }

    pub(crate) fn color(self) -> vk::ClearColorValue {
        match self {
            Self::Float(float32) => vk::ClearColorValue { float32 },
            Self::Sint(int32) => vk::ClearColorValue { int32 },
            Self::Uint(uint32) => vk::ClearColorValue { uint32 },
            _ => vk::ClearColorValue::default(),
        }
    }

    pub(crate) fn depth_stencil(self) -> vk::ClearDepthStencilValue {
        let (depth, stencil) = match self {
            Self::Depth(depth) => (depth, 0),
            Self::Stencil(stencil) => (0.0, stencil),
            Self::DepthStencil(depth, stencil) => (depth, stencil),
            _ => (0.0, 0),
        };
        vk::ClearDepthStencilValue { depth, stencil: stencil.into() }
    }

    /// Vulkan casts an unsigned value to its channel, but lavapipe and SwiftShader saturate it.
    pub(super) fn cast_for(self, image: &ImageInfo) -> Self {
        let Self::Uint(values) = self else { return self };
        let bits = image.texel.integer_bits();
        Self::Uint(std::array::from_fn(|i| values[i] & u32::MAX >> 32u8.saturating_sub(bits[i])))
    }

    pub(super) fn to_vk(self, image: &ImageInfo) -> vk::ClearValue {
        match self.aspects() {
            Aspect::COLOR => vk::ClearValue { color: self.cast_for(image).color() },
            _ => vk::ClearValue { depth_stencil: self.depth_stencil() },
        }
    }

    /// Zero in every aspect, of the kind that suits the image.
    pub(crate) fn zero(image: &ImageInfo) -> Self {
        match (image.texel.aspects(), image.texel.numeric()) {
            (DEPTH_STENCIL, _) => Self::DepthStencil(0.0, 0),
            (Aspect::DEPTH, _) => Self::Depth(0.0),
            (Aspect::STENCIL, _) => Self::Stencil(0),
            (_, Numeric::Sint) => Self::Sint([0; 4]),
            (_, Numeric::Uint) => Self::Uint([0; 4]),
            _ => Self::Float([0.0; 4]),
        }
    }

    /// The rules that hold wherever a value is used.
    pub(crate) fn check(self, caps: &Caps, image: &ImageInfo) -> Result {
        let zero = Self::zero(image);
        let suits = match self.aspects() {
            Aspect::COLOR => std::mem::discriminant(&self) == std::mem::discriminant(&zero),
            aspects => zero.aspects().contains(aspects),
        };
        require!(suits, "{self:?} does not suit {:?} ({:?}); use a value like {zero:?}", image.name, image.format)?;
        self.check_depth(caps)
    }

    pub(super) fn check_depth(self, caps: &Caps) -> Result {
        caps.needs_depth_in_range(self.depth_stencil().depth).vuid("VUID-VkClearDepthStencilValue-depth-00022")
    }
}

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
        let (first, need) = (self.clears.len(), Need::transfer(Bits::CLEAR_WRITE, false));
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
