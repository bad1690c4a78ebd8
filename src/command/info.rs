//! What the checks know about resources and queues.

use crate::access::Bits;
use crate::base::error::{Result, require};
use crate::base::features::Features;
use crate::base::region::{Window, axes, blocks, to_extent, to_offset};
use crate::format::{FormatInfo, Kind, each_aspect};
use ash::vk;

/// The device's enabled features, and the queue family that a recording is for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Caps {
    pub features: Features,
    pub queue: vk::QueueFlags,
    /// The family's `minImageTransferGranularity`.
    pub granularity: [u32; 3],
}

/// A set of accesses, and the image layout that they need. The layout is `UNDEFINED` for a buffer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct AccessAndLayout {
    pub bits: Bits,
    pub layout: vk::ImageLayout,
}

impl AccessAndLayout {
    #[inline]
    pub const fn buffer(bits: Bits) -> Self {
        Self { bits, layout: vk::ImageLayout::UNDEFINED }
    }

    /// The access of a transfer command to an image. Set `general` if the command reads and writes the same
    /// subresource, which needs the `GENERAL` layout.
    #[inline]
    pub fn transfer(bits: Bits, general: bool) -> Self {
        let layout = match (general, bits.writes()) {
            (true, _) => vk::ImageLayout::GENERAL,
            (_, true) => vk::ImageLayout::TRANSFER_DST_OPTIMAL,
            (_, false) => vk::ImageLayout::TRANSFER_SRC_OPTIMAL,
        };
        Self { bits, layout }
    }
}

/// The properties of a buffer that the checks read.
#[derive(Clone, Debug)]
#[repr(C)]
pub(crate) struct BufferInfo {
    pub size: u64,
    pub usage: vk::BufferUsageFlags,
    pub name: Box<str>,
}

/// The properties of an image that the checks read.
#[derive(Clone, Debug)]
pub(crate) struct ImageInfo {
    pub name: Box<str>,
    pub format: vk::Format,
    pub texel: FormatInfo,
    pub kind: vk::ImageType,
    pub extent: [u32; 3],
    pub levels: u32,
    pub layers: u32,
    pub samples: vk::SampleCountFlags,
    pub usage: vk::ImageUsageFlags,
    pub features: vk::FormatFeatureFlags,
    /// The formats that its views may have besides `format`.
    pub view_formats: Box<[vk::Format]>,
    pub cube: bool,
    pub presentable: bool,
    /// False where the driver would crash on a clear that Vulkan allows.
    pub clearable: bool,
}

/// The part of a [`Window`] that lies in one aspect of one mip level. It has not been checked yet.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub sub: vk::ImageSubresourceLayers,
    pub offset: [u32; 3],
    pub extent: [u32; 3],
}

impl Span {
    /// The region that copies this span from or to tightly packed data at `buffer_offset`.
    #[inline]
    pub fn at(&self, buffer_offset: u64) -> vk::BufferImageCopy {
        vk::BufferImageCopy {
            buffer_offset,
            image_subresource: self.sub,
            image_offset: to_offset(self.offset),
            image_extent: to_extent(self.extent),
            ..Default::default()
        }
    }

    /// The size of the span in a buffer, tightly packed. The result saturates only for a span that fails its checks.
    #[inline]
    pub fn bytes(&self, image: &ImageInfo) -> u64 {
        let [x, y, z] = blocks(self.extent, image.texel.block_extent());
        let block = u64::from(image.texel.bytes_of(self.sub.aspect_mask));
        let slices = u64::from(z) * u64::from(self.sub.layer_count);
        (u64::from(x) * u64::from(y)).saturating_mul(slices).saturating_mul(block)
    }
}

impl ImageInfo {
    #[inline]
    pub fn is_3d(&self) -> bool {
        self.kind == vk::ImageType::TYPE_3D
    }

    #[inline]
    pub fn is_1d(&self) -> bool {
        self.kind == vk::ImageType::TYPE_1D
    }

    #[inline]
    pub fn level_extent(&self, level: u32) -> [u32; 3] {
        axes(|i| self.extent[i].checked_shr(level).unwrap_or(0).max(1))
    }

    /// The extent of a subresource. A plane can be smaller than the image.
    #[inline]
    pub fn extent_of(&self, sub: &vk::ImageSubresourceLayers) -> [u32; 3] {
        let [width, height, depth] = self.level_extent(sub.mip_level);
        if !self.texel.is_planar() {
            return [width, height, depth];
        }
        let [x, y] = self.texel.divisors(sub.aspect_mask);
        [width / x, height / y, depth]
    }

    /// Widens `sub` to every aspect that may share memory with it. Depth and stencil may do so, and then a command
    /// that reads one of them and writes the other overlaps itself.
    pub fn sharing_memory(&self, sub: vk::ImageSubresourceLayers) -> vk::ImageSubresourceLayers {
        if self.texel.is_depth_stencil() { sub.aspect_mask(self.texel.aspects()) } else { sub }
    }

    /// The number by which the tracker knows a subresource. The layers of one level have consecutive keys.
    #[inline]
    pub fn key(&self, level: u32, layer: u32) -> u64 {
        u64::from(level) * u64::from(self.layers) + u64::from(layer)
    }

    /// The subresources of a window, for a command that takes no texel box.
    #[inline]
    pub fn range(&self, window: &Window) -> Result<vk::ImageSubresourceRange> {
        require!(!window.has_box(), "this takes whole levels and layers of {:?}, not a box of texels", self.name)?;
        let (base_mip_level, level_count) = window.levels.base_and_count(self.levels);
        let (base_array_layer, layer_count) = window.layers.base_and_count(self.layers);
        let aspect_mask = window.aspects.unwrap_or(self.texel.barrier_aspects());
        Ok(vk::ImageSubresourceRange { aspect_mask, base_mip_level, level_count, base_array_layer, layer_count })
    }

    #[inline(always)]
    fn span(&self, window: &Window, mip_level: u32, aspect_mask: vk::ImageAspectFlags) -> Span {
        let (base_array_layer, layer_count) = window.layers.base_and_count(self.layers);
        let sub = vk::ImageSubresourceLayers { aspect_mask, mip_level, base_array_layer, layer_count };
        let to_the_edges = || axes(|i| self.extent_of(&sub)[i].saturating_sub(window.offset[i]));
        Span { sub, offset: window.offset, extent: window.extent.unwrap_or_else(to_the_edges) }
    }

    /// The fast path for the common case: a window on one level of an uncompressed colour image has a single span.
    #[inline(always)]
    fn simple_span(&self, window: &Window) -> Option<Span> {
        let (level, count) = window.levels.base_and_count(self.levels);
        let is_simple = count == 1 && window.aspects.is_none() && matches!(self.texel.kind, Kind::Color(..));
        is_simple.then(|| self.span(window, level, vk::ImageAspectFlags::COLOR))
    }

    /// Replaces the contents of `spans` with the spans of a window, ordered by level and then by aspect.
    #[inline(always)]
    pub fn spans(&self, window: &Window, spans: &mut Vec<Span>) -> Result {
        spans.clear();
        let Some(span) = self.simple_span(window) else { return self.add_spans(window, spans) };
        spans.push(span);
        Ok(())
    }

    fn add_spans(&self, window: &Window, spans: &mut Vec<Span>) -> Result {
        let (first, count) = window.levels.base_and_count(self.levels);
        let aspects = window.aspects.unwrap_or(self.texel.aspects());
        require!(!aspects.is_empty(), "no aspect of {:?} is named", self.name)?;
        require!(count > 0 || first <= self.levels, "level {first} is past the {} of {:?}", self.levels, self.name)?;
        require!(
            !window.has_box() || count <= 1 && (!self.texel.is_planar() || aspects.as_raw().is_power_of_two()),
            "a box of texels lies in one level and plane of {:?}; choose it with `level` or `aspects`",
            self.name
        )?;
        // The level count can be huge. One level too many is enough for the command's check to refuse the window.
        for mip_level in (first..first.saturating_add(count)).take(self.levels as usize + 1) {
            for aspect_mask in each_aspect(aspects) {
                spans.push(self.span(window, mip_level, aspect_mask));
            }
        }
        Ok(())
    }
}
