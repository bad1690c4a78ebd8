//! Naming a part of a resource: `BufferSlice` and `ImageRegion`.

#![forbid(unsafe_code)]

use super::{Buffer, Image, ImageView};
use crate::base::error::{Result, require};
use crate::base::region::{Bounds, Window};
use ash::vk;
use std::ops::RangeBounds;

/// A range of a buffer's bytes, from [`Buffer::slice`]. A `&Buffer` converts to all of them.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct BufferSlice<'a> {
    pub(crate) buffer: &'a Buffer,
    pub(crate) range: Bounds,
}

impl Buffer {
    /// A range of its bytes. The command that takes the slice checks it.
    #[inline]
    pub fn slice(&self, range: impl RangeBounds<u64>) -> BufferSlice<'_> {
        BufferSlice { buffer: self, range: Bounds::new(range) }
    }
}

impl BufferSlice<'_> {
    #[inline]
    pub(crate) fn len(&self) -> u64 {
        self.range.len(self.buffer.size())
    }

    /// Checks the length of the data for this slice. If the slice has an end, the data must fill it exactly.
    #[inline]
    pub(crate) fn check_data_len(&self, bytes: u64) -> Result {
        let Bounds { start, end } = self.range;
        let Some(end) = end else { return Ok(()) };
        let name = self.buffer.name();
        require!(
            self.len() == bytes,
            "the data has {bytes} bytes, but must fill bytes {start}..{end} of {name:?} exactly"
        )
    }
}

impl<'a> From<&'a Buffer> for BufferSlice<'a> {
    #[inline]
    fn from(buffer: &'a Buffer) -> Self {
        buffer.slice(..)
    }
}

/// Part of an image: levels, layers, aspects and a box of texels. A `&Image` converts to all of it,
/// and a `&ImageView` to what it covers.
///
/// Start from [`Image::level`] or a similar method, and narrow the region from there. Every level, layer and offset
/// counts from the start of the image, not of the region. The command that takes the region checks it.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct ImageRegion<'a> {
    pub(crate) image: &'a Image,
    pub(crate) window: Window,
    /// The view that it was made from.
    pub(crate) view: Option<&'a ImageView>,
}

impl Image {
    /// One mip level.
    #[inline]
    pub fn level(&self, level: u32) -> ImageRegion<'_> {
        ImageRegion::from(self).level(level)
    }

    /// A range of mip levels.
    pub fn levels(&self, levels: impl RangeBounds<u32>) -> ImageRegion<'_> {
        ImageRegion::from(self).levels(levels)
    }

    /// One array layer or cube face.
    pub fn layer(&self, layer: u32) -> ImageRegion<'_> {
        ImageRegion::from(self).layer(layer)
    }

    /// A range of array layers.
    pub fn layers(&self, layers: impl RangeBounds<u32>) -> ImageRegion<'_> {
        ImageRegion::from(self).layers(layers)
    }

    /// Some of its aspects: depth, stencil or planes.
    pub fn aspects(&self, aspects: vk::ImageAspectFlags) -> ImageRegion<'_> {
        ImageRegion::from(self).aspects(aspects)
    }

    /// A rectangle of an image that has one level. If the image has several, choose the [`level`](Self::level) first.
    #[inline]
    pub fn rect(&self, x: u32, y: u32, width: u32, height: u32) -> ImageRegion<'_> {
        ImageRegion::from(self).rect(x, y, width, height)
    }
}

impl ImageRegion<'_> {
    /// One mip level.
    #[inline]
    pub fn level(self, level: u32) -> Self {
        self.levels(level..=level)
    }

    /// A range of mip levels.
    #[inline]
    pub fn levels(mut self, levels: impl RangeBounds<u32>) -> Self {
        self.window.levels = Bounds::new(levels);
        self
    }

    /// One array layer or cube face.
    #[inline]
    pub fn layer(self, layer: u32) -> Self {
        self.layers(layer..=layer)
    }

    /// A range of array layers. The slices of a 3D image are not layers; use `offset` and `extent`.
    #[inline]
    pub fn layers(mut self, layers: impl RangeBounds<u32>) -> Self {
        self.window.layers = Bounds::new(layers);
        self
    }

    /// Some of the aspects: depth, stencil or planes.
    #[inline]
    pub fn aspects(mut self, aspects: vk::ImageAspectFlags) -> Self {
        self.window.aspects = Some(aspects);
        self
    }

    /// A rectangle of one level, in texels.
    #[inline]
    pub fn rect(self, x: u32, y: u32, width: u32, height: u32) -> Self {
        self.offset(x, y, 0).extent(width, height, 1)
    }

    /// Where the box starts. Without an `extent` it reaches to the level's far edges.
    #[inline]
    pub fn offset(mut self, x: u32, y: u32, z: u32) -> Self {
        self.window.offset = [x, y, z];
        self
    }

    /// The size of the box in texels.
    #[inline]
    pub fn extent(mut self, width: u32, height: u32, depth: u32) -> Self {
        self.window.extent = Some([width, height, depth]);
        self
    }
}

impl<'a> From<&'a Image> for ImageRegion<'a> {
    #[inline]
    fn from(image: &'a Image) -> Self {
        Self { image, window: Window::default(), view: None }
    }
}

impl<'a> From<&'a ImageView> for ImageRegion<'a> {
    fn from(view: &'a ImageView) -> Self {
        let range = view.info().range;
        let levels = range.base_mip_level..range.base_mip_level + range.level_count;
        let layers = range.base_array_layer..range.base_array_layer + range.layer_count;
        let region = view.image().levels(levels).layers(layers).aspects(range.aspect_mask);
        Self { view: Some(view), ..region }
    }
}
