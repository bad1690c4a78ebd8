//! A piece of a buffer and a piece of an image.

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

    /// Data fills a slice that has an end exactly. In an open slice it takes what it needs.
    #[inline]
    pub(crate) fn takes(&self, bytes: u64) -> Result {
        require!(
            self.range.end.is_none() || self.len() == bytes,
            "the data has {bytes} bytes, but must fill bytes {}..{} of {:?} exactly",
            self.range.start,
            self.range.end.unwrap_or_default(),
            self.buffer.name()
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
/// Start from [`Image::level`] and its like, and narrow from there. Every number counts from the
/// image's start, not from the region's. The command that takes the region checks it.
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

    /// A rectangle of an image that has one level. Of any other, choose the [`level`](Self::level) first.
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
        let r = view.info().range;
        let levels = view.image().levels(r.base_mip_level..r.base_mip_level + r.level_count);
        let region = levels.layers(r.base_array_layer..r.base_array_layer + r.layer_count).aspects(r.aspect_mask);
        Self { view: Some(view), ..region }
    }
}
