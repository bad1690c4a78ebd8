//! Valid-usage rules that several commands share.
//!
//! Each function checks one rule and builds its error message. The caller supplies the VUID, because the same rule
//! has a different VUID in each command: through `.vuid(..)`, or as an array if the function checks several rules.

use super::info::{BufferInfo, Caps, ImageInfo};
use crate::base::error::{Context, Result, require};
use crate::base::features::Features;
use crate::base::region::{Bounds, axes, from_offset};
use crate::format::DEPTH_STENCIL;
use ash::vk::{self, ImageAspectFlags as Aspect};
use std::fmt::Debug;
use std::ops::BitAnd;

const AXIS: [&str; 3] = ["x", "y", "z"];
const SIZE: [&str; 3] = ["wide", "high", "deep"];

pub(super) type Vuid = &'static str;

/// An axis that some image types lack. The discriminant is its index in an offset or an extent.
#[derive(Clone, Copy)]
pub(super) enum Axis {
    Y = 1,
    Z = 2,
}

impl Caps {
    #[inline]
    pub fn needs_queue(&self, any_of: vk::QueueFlags) -> Result {
        let queue = self.queue;
        require!(Unsupported => queue.intersects(any_of), "this needs a queue with {any_of:?}, but the queue has {queue:?}")
    }

    pub fn needs_depth_in_range(&self, depth: f32) -> Result {
        let is_allowed = (0.0..=1.0).contains(&depth) || self.features.contains(Features::DEPTH_RANGE_UNRESTRICTED);
        require!(is_allowed, "depth {depth} is outside 0..1, which needs VK_EXT_depth_range_unrestricted")
    }

    /// The queue's `minImageTransferGranularity` in texels of `image`. Vulkan counts it in blocks for a
    /// compressed format.
    pub fn steps(&self, image: &ImageInfo) -> [u32; 3] {
        let block = if image.texel.is_compressed() { image.texel.block_extent() } else { [1; 3] };
        axes(|i| self.granularity[i].saturating_mul(block[i]))
    }
}

/// A buffer or an image, whose usage flags differ only in their type.
pub(crate) trait HasUsage {
    type Usage: Copy + Debug + Default + PartialEq + BitAnd<Output = Self::Usage>;

    fn name_and_usage(&self) -> (&str, Self::Usage);

    #[inline]
    fn needs_usage(&self, any_of: Self::Usage) -> Result {
        let (name, usage) = self.name_and_usage();
        let is_met = usage & any_of != Self::Usage::default();
        require!(is_met, "{name:?} needs one of the usages [{any_of:?}], but has only [{usage:?}]")
    }
}

impl HasUsage for BufferInfo {
    type Usage = vk::BufferUsageFlags;

    #[inline]
    fn name_and_usage(&self) -> (&str, Self::Usage) {
        (&self.name, self.usage)
    }
}

impl HasUsage for ImageInfo {
    type Usage = vk::ImageUsageFlags;

    #[inline]
    fn name_and_usage(&self) -> (&str, Self::Usage) {
        (&self.name, self.usage)
    }
}

impl BufferInfo {
    /// The range lies within the buffer. An empty range may start at the buffer's end. `vuids` are for the offset and
    /// for the size.
    #[inline]
    pub fn needs_range(&self, offset: u64, size: u64, vuids: [Vuid; 2]) -> Result {
        let (name, total) = (&self.name, self.size);
        let starts_inside = offset < total || offset == total && size == 0;
        require!(starts_inside, "offset {offset} is outside {name:?}, which has {total} bytes").vuid(vuids[0])?;
        let left = total - offset;
        require!(size <= left, "{size} bytes at offset {offset} do not fit {name:?}, which has {left} from there")
            .vuid(vuids[1])
    }

    /// Both ends of a slice lie within the buffer, even if the command accesses only a part of the slice.
    #[inline]
    pub fn needs_slice(&self, range: Bounds) -> Result {
        let Bounds { start, end: Some(end) } = range else { return Ok(()) };
        let Self { name, size, .. } = self;
        require!(start <= end && end <= *size, "bytes {start}..{end} are not within {name:?}, which has {size}")
    }

    #[inline]
    pub fn needs_multiple(&self, what: &str, value: u64, of: u32) -> Result {
        require!(value.is_multiple_of(of.into()), "the {what} in {:?} is {value}; use a multiple of {of}", self.name)
    }
}

impl ImageInfo {
    /// This image as the source or the destination of a region.
    #[inline(always)]
    pub(super) fn side<'a>(&'a self, sub: &'a vk::ImageSubresourceLayers) -> Side<'a> {
        Side { image: self, sub }
    }

    #[inline]
    pub fn needs_feature(&self, any_of: vk::FormatFeatureFlags) -> Result {
        let Self { name, format, features, .. } = self;
        require!(Unsupported => features.intersects(any_of), "this device has no {any_of:?} for {format:?}, the format of {name:?}")
    }

    /// The image can be the source of a transfer. The arguments are the VUIDs of the two rules.
    #[inline]
    pub fn needs_transfer_src(&self, [feature, usage]: [Vuid; 2]) -> Result {
        self.needs_feature(vk::FormatFeatureFlags::TRANSFER_SRC).vuid(feature)?;
        self.needs_usage(vk::ImageUsageFlags::TRANSFER_SRC).vuid(usage)
    }

    /// The image can be the destination of a transfer. The arguments are the VUIDs of the two rules.
    #[inline]
    pub fn needs_transfer_dst(&self, [feature, usage]: [Vuid; 2]) -> Result {
        self.needs_feature(vk::FormatFeatureFlags::TRANSFER_DST).vuid(feature)?;
        self.needs_usage(vk::ImageUsageFlags::TRANSFER_DST).vuid(usage)
    }

    #[inline]
    pub fn needs_one_sample(&self) -> Result {
        let samples = self.samples.as_raw();
        require!(samples == 1, "{:?} has {samples} samples, but this needs one", self.name)
    }

    #[inline]
    pub fn needs_no_ycbcr(&self) -> Result {
        let Self { name, format, texel, .. } = self;
        require!(!texel.is_ycbcr(), "{name:?} has the Y'CbCr format {format:?}, which can only be copied")
    }

    #[inline]
    pub fn needs_aspects(&self, aspects: Aspect) -> Result {
        let Self { name, format, texel, .. } = self;
        let present = texel.aspects();
        let has_them = !aspects.is_empty() && present.contains(aspects);
        require!(has_them, "the aspect mask is [{aspects:?}], but {name:?} ({format:?}) has {present:?}")
    }

    /// The levels and layers of the range exist. Returns the range with `VK_REMAINING_*` replaced by the counts.
    /// `vuids` are for the base level, the level count, the base layer and the layer count.
    #[inline]
    pub fn needs_range(
        &self,
        range: &vk::ImageSubresourceRange,
        vuids: [Vuid; 4],
    ) -> Result<vk::ImageSubresourceRange> {
        let fit = |what, base: u32, count: u32, total: u32, [for_base, for_count]: [Vuid; 2]| {
            let name = &self.name;
            let has_base = base < total || base == total && count == 0;
            require!(has_base, "there is no {what} {base} in {name:?}, which has {total}").vuid(for_base)?;
            // `VK_REMAINING_ARRAY_LAYERS` has the same value.
            let count = if count == vk::REMAINING_MIP_LEVELS { total - base } else { count };
            let fits = count <= total - base;
            require!(fits, "{count} {what}s from {what} {base} do not fit {name:?}, which has {total}")
                .vuid(for_count)?;
            Result::<u32>::Ok(count)
        };
        let level_count = fit("level", range.base_mip_level, range.level_count, self.levels, [vuids[0], vuids[1]])?;
        let layer_count = fit("layer", range.base_array_layer, range.layer_count, self.layers, [vuids[2], vuids[3]])?;
        Ok(vk::ImageSubresourceRange { level_count, layer_count, ..*range })
    }
}

/// The source or the destination of one region: an image, and the subresources that the region names in it.
#[derive(Clone, Copy)]
pub(super) struct Side<'a> {
    pub image: &'a ImageInfo,
    pub sub: &'a vk::ImageSubresourceLayers,
}

impl Side<'_> {
    /// The rules of `VkImageSubresourceLayers` itself.
    #[inline(always)]
    pub fn well_formed(self) -> Result {
        let (mask, name) = (self.sub.aspect_mask, &self.image.name);
        require!(!mask.is_empty(), "no aspect of {name:?} is named")
            .vuid("VUID-VkImageSubresourceLayers-aspectMask-requiredbitmask")?;
        let is_mixed = mask.contains(Aspect::COLOR) && mask.intersects(DEPTH_STENCIL);
        require!(!is_mixed, "{mask:?} of {name:?} mixes colour with depth or stencil")
            .vuid("VUID-VkImageSubresourceLayers-aspectMask-00167")?;
        require!(!mask.contains(Aspect::METADATA), "the metadata aspect of {name:?} cannot be accessed")
            .vuid("VUID-VkImageSubresourceLayers-aspectMask-00168")?;
        require!(
            self.sub.layer_count != vk::REMAINING_ARRAY_LAYERS,
            "give the number of layers of {name:?}; REMAINING_ARRAY_LAYERS needs maintenance5"
        )
        .vuid("VUID-VkImageSubresourceLayers-layerCount-09243")
    }

    /// The image has the level and the layers. `vuids` are for the level and for the layers.
    #[inline(always)]
    pub fn exists(self, vuids: [Vuid; 2]) -> Result {
        let ImageInfo { name, levels, layers, .. } = self.image;
        let vk::ImageSubresourceLayers { mip_level, base_array_layer: base, layer_count: count, .. } = *self.sub;
        require!(mip_level < *levels, "there is no level {mip_level} in {name:?}, which has {levels}")
            .vuid(vuids[0])?;
        let fits = u64::from(base) + u64::from(count) <= u64::from(*layers);
        require!(fits, "{count} layers from layer {base} do not fit {name:?}, which has {layers}").vuid(vuids[1])
    }

    #[inline]
    pub fn has_aspects(self) -> Result {
        self.image.needs_aspects(self.sub.aspect_mask)
    }

    /// If the image is multi-planar, the region names exactly one plane.
    #[inline(always)]
    pub fn one_plane(self) -> Result {
        let (texel, mask) = (&self.image.texel, self.sub.aspect_mask);
        require!(
            !texel.is_planar() || texel.aspect_bytes(mask).is_some(),
            "{:?} is copied plane by plane; name one of {:?}, not [{mask:?}]",
            self.image.name,
            texel.aspects()
        )
    }

    /// If `with_3d` is true, the region names only layer 0, or no layer at all.
    #[inline]
    pub fn first_layer_if(self, with_3d: bool) -> Result {
        let (base, count) = (self.sub.base_array_layer, self.sub.layer_count);
        require!(
            !with_3d || count == 0 || base == 0 && count == 1,
            "{count} layers from layer {base} of {:?} are named, but a 3D image has slices; use layer 0 with z and depth",
            self.image.name
        )
    }

    /// If `flat` is true, the image's type lacks this axis. The region must then start at 0 on it. Its length `len`,
    /// if given, must be 1, or 0 for an empty region.
    #[inline(always)]
    pub fn flat_if(self, flat: bool, axis: Axis, start: i32, len: Option<i64>) -> Result {
        require!(
            !flat || start == 0 && matches!(len, None | Some(0 | 1)),
            "{:?} is {:?}, so {} starts at 0 and spans 1, but it starts at {start} and spans {}",
            self.image.name,
            self.image.kind,
            AXIS[axis as usize],
            len.unwrap_or(1)
        )
    }

    /// On each axis, both `ends` lie within `size`. There is one VUID for each axis.
    #[inline(always)]
    pub fn within(self, size: [u32; 3], ends: [[i64; 2]; 3], vuids: [Vuid; 3]) -> Result {
        let check = |axis: usize| {
            let ([from, to], size) = (ends[axis], size[axis]);
            require!(
                from.min(to) >= 0 && from.max(to) <= size.into(),
                "{} runs from {from} to {to}, but level {} of {:?} is {size} texels {}",
                AXIS[axis],
                self.sub.mip_level,
                self.image.name,
                SIZE[axis]
            )
            .vuid(vuids[axis])
        };
        check(0)?;
        check(1)?;
        check(2)
    }

    /// The box lies within the subresource. There is one VUID for each axis.
    #[inline(always)]
    pub fn contains(self, offset: vk::Offset3D, extent: [u32; 3], vuids: [Vuid; 3]) -> Result {
        self.within(self.image.extent_of(self.sub), ends(offset, extent), vuids)
    }

    /// The offset is a multiple of the format's block extent. There is one VUID for each axis.
    #[inline]
    pub fn starts_on_block(self, offset: vk::Offset3D, vuids: [Vuid; 3]) -> Result {
        let (ImageInfo { name, format, .. }, block) = (self.image, self.image.texel.block_extent());
        for axis in (0..3).filter(|&axis| block[axis] > 1) {
            let (start, block) = (from_offset(offset)[axis], block[axis]);
            require!(
                start.unsigned_abs().is_multiple_of(block),
                "{} starts at {start}, but {name:?} ({format:?}) is copied in blocks of {block}; use a multiple of {block}",
                AXIS[axis]
            )
            .vuid(vuids[axis])?;
        }
        Ok(())
    }

    /// The extent is a multiple of the format's block extent, or the box reaches the edge of the subresource.
    /// There is one VUID for each axis.
    #[inline]
    pub fn ends_on_block(self, offset: vk::Offset3D, extent: [u32; 3], vuids: [Vuid; 3]) -> Result {
        let (ImageInfo { name, format, .. }, block) = (self.image, self.image.texel.block_extent());
        for axis in (0..3).filter(|&axis| block[axis] > 1) {
            let (len, block, edge) = (extent[axis], block[axis], self.image.extent_of(self.sub)[axis]);
            require!(
                len.is_multiple_of(block) || ends(offset, extent)[axis][1] == i64::from(edge),
                "it is {len} texels {}, but {name:?} ({format:?}) is copied in blocks of {block}; use a multiple of {block} or reach the level's edge at {edge}",
                SIZE[axis]
            )
            .vuid(vuids[axis])?;
        }
        Ok(())
    }

    /// The box respects the queue's `minImageTransferGranularity`. It must already be known to lie within the
    /// subresource.
    #[inline]
    pub fn suits_granularity(self, caps: &Caps, offset: vk::Offset3D, extent: [u32; 3]) -> Result {
        if caps.granularity == [1; 3] { Ok(()) } else { self.suits_steps(caps, offset, extent) }
    }

    fn suits_steps(self, caps: &Caps, offset: vk::Offset3D, extent: [u32; 3]) -> Result {
        let (size, steps) = (self.image.extent_of(self.sub), caps.steps(self.image));
        let suits = |axis: usize| {
            // A granularity of 0 allows only whole levels. That needs no special case, as only 0 is a multiple of 0.
            let [from, to] = ends(offset, extent)[axis].map(|end| end as u32);
            from.is_multiple_of(steps[axis]) && (to.is_multiple_of(steps[axis]) || to == size[axis])
        };
        require!(
            (0..3).all(suits),
            "this queue copies {:?} in steps of {steps:?} texels (0: whole levels), but the box is {extent:?} at {:?}",
            self.image.name,
            from_offset(offset)
        )
    }
}

/// The start and the end of a box on each axis, in a type that cannot overflow.
#[inline]
pub(super) fn ends(offset: vk::Offset3D, extent: [u32; 3]) -> [[i64; 2]; 3] {
    let start = from_offset(offset);
    axes(|i| [start[i].into(), i64::from(start[i]) + i64::from(extent[i])])
}

#[inline]
pub(super) fn same_aspects(src: Side, dst: Side) -> Result {
    let (from, to) = (src.sub.aspect_mask, dst.sub.aspect_mask);
    let (src_name, dst_name) = (&src.image.name, &dst.image.name);
    require!(from == to, "[{from:?}] of {src_name:?} goes to [{to:?}] of {dst_name:?}; name the same aspects")
}

#[inline]
pub(super) fn same_layer_count(src: Side, dst: Side) -> Result {
    let (from, to) = (src.sub.layer_count, dst.sub.layer_count);
    let (src_name, dst_name) = (&src.image.name, &dst.image.name);
    require!(from == to, "{from} layers of {src_name:?} go to {to} of {dst_name:?}; name as many on both sides")
}

#[inline]
pub(super) fn same_format(src: &ImageInfo, dst: &ImageInfo) -> Result {
    let (from, to) = (src.format, dst.format);
    require!(from == to, "{:?} is {from:?} and {:?} is {to:?}; this needs one format", src.name, dst.name)
}
