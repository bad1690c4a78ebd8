//! Rules that several commands have.

use super::info::{BufferInfo, Caps, ImageInfo};
use crate::base::error::{Context, Result, require};
use crate::base::region::{Bounds, axes, from_offset};
use crate::format::DEPTH_STENCIL;
use ash::vk::{self, ImageAspectFlags as Aspect};
use std::fmt::Debug;
use std::ops::BitAnd;

const AXIS: [&str; 3] = ["x", "y", "z"];
const SIZE: [&str; 3] = ["wide", "high", "deep"];

pub(super) type Vuid = &'static str;

impl Caps {
    #[inline]
    pub fn needs_queue(&self, any_of: vk::QueueFlags) -> Result {
        require!(Unsupported => self.queue.intersects(any_of), "this needs a queue with {any_of:?}, but the queue has {:?}", self.queue)
    }

    pub fn needs_depth_in_range(&self, depth: f32) -> Result {
        require!(
            (0.0..=1.0).contains(&depth)
                || self.features.contains(crate::base::features::Features::DEPTH_RANGE_UNRESTRICTED),
            "depth {depth} is outside 0..1, which needs VK_EXT_depth_range_unrestricted"
        )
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
    /// `vuids` are for the offset and for the size. An empty range may lie at the very end.
    #[inline]
    pub fn needs_range(&self, offset: u64, size: u64, vuids: [Vuid; 2]) -> Result {
        let (name, total) = (&self.name, self.size);
        require!(
            offset < total || offset == total && size == 0,
            "offset {offset} is outside {name:?}, which has {total} bytes"
        )
        .vuid(vuids[0])?;
        require!(
            size <= total - offset,
            "{size} bytes at offset {offset} do not fit {name:?}, which has {} from there",
            total - offset
        )
        .vuid(vuids[1])
    }

    /// Both ends of a slice lie within the buffer, even if less of it is accessed.
    #[inline]
    pub fn needs_slice(&self, range: Bounds) -> Result {
        let Bounds { start, end: Some(end) } = range else { return Ok(()) };
        require!(
            start <= end && end <= self.size,
            "bytes {start}..{end} are not within {:?}, which has {}",
            self.name,
            self.size
        )
    }

    #[inline]
    pub fn needs_multiple(&self, what: &str, value: u64, of: u32) -> Result {
        require!(value.is_multiple_of(of.into()), "the {what} in {:?} is {value}; use a multiple of {of}", self.name)
    }
}

impl ImageInfo {
    #[inline]
    pub fn needs_feature(&self, any_of: vk::FormatFeatureFlags) -> Result {
        require!(Unsupported => self.features.intersects(any_of), "this device has no {any_of:?} for {:?}, the format of {:?}", self.format, self.name)
    }

    /// `vuids` are for the format feature and for the usage.
    #[inline]
    pub fn needs_transfer(&self, write: bool, vuids: [Vuid; 2]) -> Result {
        let (feature, usage) = match write {
            true => (vk::FormatFeatureFlags::TRANSFER_DST, vk::ImageUsageFlags::TRANSFER_DST),
            false => (vk::FormatFeatureFlags::TRANSFER_SRC, vk::ImageUsageFlags::TRANSFER_SRC),
        };
        self.needs_feature(feature).vuid(vuids[0])?;
        self.needs_usage(usage).vuid(vuids[1])
    }

    #[inline]
    pub fn needs_one_sample(&self) -> Result {
        let samples = self.samples.as_raw();
        require!(samples == 1, "{:?} has {samples} samples, but this needs one", self.name)
    }

    #[inline]
    pub fn needs_no_ycbcr(&self) -> Result {
        require!(
            !self.texel.is_ycbcr(),
            "{:?} has the Y'CbCr format {:?}, which can only be copied",
            self.name,
            self.format
        )
    }

    #[inline]
    pub fn needs_aspects(&self, aspects: Aspect) -> Result {
        let present = self.texel.aspects();
        require!(
            !aspects.is_empty() && present.contains(aspects),
            "the aspect mask is [{aspects:?}], but {:?} ({:?}) has {present:?}",
            self.name,
            self.format
        )
    }

    /// `vuids` are for the base level, the level count, the base layer and the layer count.
    /// Returns the range without `VK_REMAINING_*`.
    #[inline]
    pub fn needs_range(
        &self,
        range: &vk::ImageSubresourceRange,
        vuids: [Vuid; 4],
    ) -> Result<vk::ImageSubresourceRange> {
        let fit = |what, base: u32, count: u32, total: u32, [for_base, for_count]: [Vuid; 2]| {
            let name = &self.name;
            require!(
                base < total || base == total && count == 0,
                "there is no {what} {base} in {name:?}, which has {total}"
            )
            .vuid(for_base)?;
            let count = if count == vk::REMAINING_MIP_LEVELS { total - base } else { count };
            require!(
                count <= total - base,
                "{count} {what}s from {what} {base} do not fit {name:?}, which has {total}"
            )
            .vuid(for_count)?;
            Result::<u32>::Ok(count)
        };
        let level_count = fit("level", range.base_mip_level, range.level_count, self.levels, [vuids[0], vuids[1]])?;
        let layer_count = fit("layer", range.base_array_layer, range.layer_count, self.layers, [vuids[2], vuids[3]])?;
        Ok(vk::ImageSubresourceRange { level_count, layer_count, ..*range })
    }
}

/// One image's side of one region.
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
        require!(
            !(mask.contains(Aspect::COLOR) && mask.intersects(DEPTH_STENCIL)),
            "{mask:?} of {name:?} mixes colour with depth or stencil"
        )
        .vuid("VUID-VkImageSubresourceLayers-aspectMask-00167")?;
        require!(!mask.contains(Aspect::METADATA), "the metadata aspect of {name:?} cannot be accessed")
            .vuid("VUID-VkImageSubresourceLayers-aspectMask-00168")?;
        require!(
            self.sub.layer_count != vk::REMAINING_ARRAY_LAYERS,
            "give the number of layers of {name:?}; REMAINING_ARRAY_LAYERS needs maintenance5"
        )
        .vuid("VUID-VkImageSubresourceLayers-layerCount-09243")
    }

    /// `vuids` are for the level and for the layers.
    #[inline(always)]
    pub fn exists(self, vuids: [Vuid; 2]) -> Result {
        let ImageInfo { name, levels, layers, .. } = self.image;
        let vk::ImageSubresourceLayers { mip_level, base_array_layer: base, layer_count: count, .. } = *self.sub;
        require!(mip_level < *levels, "there is no level {mip_level} in {name:?}, which has {levels}")
            .vuid(vuids[0])?;
        require!(
            u64::from(base) + u64::from(count) <= u64::from(*layers),
            "{count} layers from layer {base} do not fit {name:?}, which has {layers}"
        )
        .vuid(vuids[1])
    }

    #[inline]
    pub fn has_aspects(self) -> Result {
        self.image.needs_aspects(self.sub.aspect_mask)
    }

    /// Where the image has planes, the region names exactly one.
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

    /// With a 3D image involved, only the first layer is named.
    #[inline]
    pub fn first_layer_if(self, with_3d: bool) -> Result {
        let (base, count) = (self.sub.base_array_layer, self.sub.layer_count);
        require!(
            !with_3d || count == 0 || base == 0 && count == 1,
            "{count} layers from layer {base} of {:?} are named, but a 3D image has slices; use layer 0 with z and depth",
            self.image.name
        )
    }

    /// An axis that the image's type lacks starts at 0 and, if `len` is given, spans 1.
    #[inline(always)]
    pub fn flat_if(self, flat: bool, axis: usize, start: i32, len: Option<i64>) -> Result {
        require!(
            !flat || start == 0 && matches!(len, None | Some(0 | 1)),
            "{:?} is {:?}, so {} starts at 0 and spans 1, but it starts at {start} and spans {}",
            self.image.name,
            self.image.kind,
            AXIS[axis],
            len.unwrap_or(1)
        )
    }

    /// Both ends of every axis lie within `size`.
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

    #[inline(always)]
    pub fn contains(self, offset: vk::Offset3D, extent: [u32; 3], vuids: [Vuid; 3]) -> Result {
        self.within(self.image.extent_of(self.sub), ends(offset, extent), vuids)
    }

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

    /// The queue's `minImageTransferGranularity`, for a box that lies within the subresource.
    #[inline]
    pub fn suits_granularity(self, caps: &Caps, offset: vk::Offset3D, extent: [u32; 3]) -> Result {
        if caps.granularity == [1; 3] { Ok(()) } else { self.suits_steps(caps, offset, extent) }
    }

    fn suits_steps(self, caps: &Caps, offset: vk::Offset3D, extent: [u32; 3]) -> Result {
        let (size, steps) = (self.image.extent_of(self.sub), caps.steps(self.image));
        let suits = |axis: usize| {
            // Only zero is a multiple of zero, which is the rule for that granularity.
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

impl Caps {
    /// The queue's granularity in texels of an image.
    pub fn steps(&self, image: &ImageInfo) -> [u32; 3] {
        let block = if image.texel.is_compressed() { image.texel.block_extent() } else { [1; 3] };
        axes(|i| self.granularity[i].saturating_mul(block[i]))
    }
}

#[inline]
pub(super) fn ends(offset: vk::Offset3D, extent: [u32; 3]) -> [[i64; 2]; 3] {
    let start = from_offset(offset);
    axes(|i| [start[i].into(), i64::from(start[i]) + i64::from(extent[i])])
}

#[inline]
pub(super) fn same_aspects(src: Side, dst: Side) -> Result {
    let (from, to) = (src.sub.aspect_mask, dst.sub.aspect_mask);
    require!(
        from == to,
        "[{from:?}] of {:?} goes to [{to:?}] of {:?}; name the same aspects",
        src.image.name,
        dst.image.name
    )
}

#[inline]
pub(super) fn same_layer_count(src: Side, dst: Side) -> Result {
    let (from, to) = (src.sub.layer_count, dst.sub.layer_count);
    require!(
        from == to,
        "{from} layers of {:?} go to {to} of {:?}; name as many on both sides",
        src.image.name,
        dst.image.name
    )
}

#[inline]
pub(super) fn same_format(src: &ImageInfo, dst: &ImageInfo) -> Result {
    require!(
        src.format == dst.format,
        "{:?} is {:?} and {:?} is {:?}; this needs one format",
        src.name,
        src.format,
        dst.name,
        dst.format
    )
}
