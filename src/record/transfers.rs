//! The recorder's transfer commands.
//!
//! Most have two forms. The short form takes a `BufferSlice` or an `ImageRegion`, and the long form takes Vulkan's own
//! region structures.

#![forbid(unsafe_code)]

use super::recorder::Recorder;
use crate::base::error::{Context, Result};
use crate::command::ClearValue;
use crate::command::blit::{Blit, Filter};
use crate::command::buffer_image::Direction;
use crate::command::fill::FillValue;
use crate::resource::{Buffer, BufferSlice, Image, ImageRegion};
use ash::vk;
use bytemuck::Pod;

impl Recorder {
    /// Fills a buffer with a repeated four-byte value. A bare integer is an `i32`, so write `0xdead_beef_u32`.
    ///
    /// The offset and the size must be multiples of 4. The size of an open-ended slice or a whole buffer is rounded
    /// down to a multiple of 4.
    #[doc(alias = "vkCmdFillBuffer")]
    pub fn fill_buffer<'a>(&mut self, dst: impl Into<BufferSlice<'a>>, value: impl Into<FillValue>) -> Result {
        self.recording.commands.fill(dst.into(), value.into()).during("fill_buffer")
    }

    /// Writes up to 65,536 bytes, which are stored in the command buffer. The offset and the size must be multiples of
    /// 4. [`write_buffer`](Self::write_buffer) has no such limits.
    #[doc(alias = "vkCmdUpdateBuffer")]
    pub fn update_buffer<'a, T: Pod>(&mut self, dst: impl Into<BufferSlice<'a>>, data: &[T]) -> Result {
        self.recording.commands.update(dst.into(), bytemuck::cast_slice(data)).during("update_buffer")
    }

    /// Copies all of `src` to the start of `dst`.
    #[doc(alias = "vkCmdCopyBuffer")]
    #[inline]
    pub fn copy_buffer<'a, 'b>(&mut self, src: impl Into<BufferSlice<'a>>, dst: impl Into<BufferSlice<'b>>) -> Result {
        self.recording.commands.copy_slice(&src.into(), &dst.into()).during("copy_buffer")
    }

    /// Copies regions between buffers. `src` and `dst` may be the same buffer, provided that no written range overlaps
    /// any other range.
    #[doc(alias("vkCmdCopyBuffer", "vkCmdCopyBuffer2"))]
    pub fn copy_buffer_regions(&mut self, src: &Buffer, dst: &Buffer, regions: &[vk::BufferCopy]) -> Result {
        self.recording.commands.copy_buffer(src, dst, regions).during("copy_buffer_regions")
    }

    /// Fills a region of an image from tightly packed bytes in a buffer. The bytes are in the default order of a
    /// [`Source`](crate::Source).
    #[doc(alias = "vkCmdCopyBufferToImage")]
    pub fn copy_buffer_to_image<'a, 'b>(
        &mut self,
        src: impl Into<BufferSlice<'a>>,
        dst: impl Into<ImageRegion<'b>>,
    ) -> Result {
        self.recording.copy_packed(src.into(), dst.into(), Direction::ToImage).during("copy_buffer_to_image")
    }

    /// Copies regions from a buffer to an image, each with its own offset and pitches.
    #[doc(alias("vkCmdCopyBufferToImage", "vkCmdCopyBufferToImage2"))]
    pub fn copy_buffer_to_image_regions(
        &mut self,
        src: &Buffer,
        dst: &Image,
        regions: &[vk::BufferImageCopy],
    ) -> Result {
        let commands = &mut self.recording.commands;
        commands.copy_buffer_image(src, dst, regions, Direction::ToImage).during("copy_buffer_to_image_regions")
    }

    /// Copies a region of an image to tightly packed bytes in a buffer. The bytes are in the default order of a
    /// [`Source`](crate::Source).
    #[doc(alias = "vkCmdCopyImageToBuffer")]
    pub fn copy_image_to_buffer<'a, 'b>(
        &mut self,
        src: impl Into<ImageRegion<'a>>,
        dst: impl Into<BufferSlice<'b>>,
    ) -> Result {
        self.recording.copy_packed(dst.into(), src.into(), Direction::ToBuffer).during("copy_image_to_buffer")
    }

    /// Copies regions from an image to a buffer, each with its own offset and pitches.
    #[doc(alias("vkCmdCopyImageToBuffer", "vkCmdCopyImageToBuffer2"))]
    pub fn copy_image_to_buffer_regions(
        &mut self,
        src: &Image,
        dst: &Buffer,
        regions: &[vk::BufferImageCopy],
    ) -> Result {
        let commands = &mut self.recording.commands;
        commands.copy_buffer_image(dst, src, regions, Direction::ToBuffer).during("copy_image_to_buffer_regions")
    }

    /// Copies the bytes of all of `src` to the start of `dst`, each mip level to the corresponding level.
    ///
    /// The two formats must have the same block size. Layers of a 2D image can be copied to slices of a 3D image, and
    /// the other way round.
    #[doc(alias = "vkCmdCopyImage")]
    pub fn copy_image<'a, 'b>(&mut self, src: impl Into<ImageRegion<'a>>, dst: impl Into<ImageRegion<'b>>) -> Result {
        self.recording.copy_image(src.into(), dst.into()).during("copy_image")
    }

    /// Copies regions between images. `src` and `dst` may be the same image. Each extent is in texels of the source.
    #[doc(alias("vkCmdCopyImage", "vkCmdCopyImage2"))]
    pub fn copy_image_regions(&mut self, src: &Image, dst: &Image, regions: &[vk::ImageCopy]) -> Result {
        self.recording.commands.copy_image(src, dst, regions).during("copy_image_regions")
    }

    /// Scales `src` to fill `dst`, each mip level to the corresponding level, and converts the format. `how` is a
    /// [`Filter`], or a [`Blit`] with flips.
    #[doc(alias = "vkCmdBlitImage")]
    pub fn blit_image<'a, 'b>(
        &mut self,
        src: impl Into<ImageRegion<'a>>,
        dst: impl Into<ImageRegion<'b>>,
        how: impl Into<Blit>,
    ) -> Result {
        self.recording.blit(src.into(), dst.into(), how.into()).during("blit_image")
    }

    /// Blits regions. Corners in reverse order flip an axis. Where destinations overlap, the later region wins.
    #[doc(alias("vkCmdBlitImage", "vkCmdBlitImage2"))]
    pub fn blit_image_regions(
        &mut self,
        src: &Image,
        dst: &Image,
        regions: &[vk::ImageBlit],
        filter: Filter,
    ) -> Result {
        self.recording.commands.blit(src, dst, regions, filter).during("blit_image_regions")
    }

    /// Generates every mip level of a region but the first, each by scaling down the previous level.
    pub fn generate_mips<'a>(&mut self, image: impl Into<ImageRegion<'a>>, filter: Filter) -> Result {
        self.recording.commands.generate_mips(image.into(), filter).during("generate_mips")
    }

    /// Resolves all of a multisampled colour region to the start of `dst`.
    #[doc(alias = "vkCmdResolveImage")]
    pub fn resolve_image<'a, 'b>(
        &mut self,
        src: impl Into<ImageRegion<'a>>,
        dst: impl Into<ImageRegion<'b>>,
    ) -> Result {
        self.recording.resolve(src.into(), dst.into()).during("resolve_image")
    }

    /// Resolves regions. Where destinations overlap, the later region wins.
    #[doc(alias("vkCmdResolveImage", "vkCmdResolveImage2"))]
    pub fn resolve_image_regions(&mut self, src: &Image, dst: &Image, regions: &[vk::ImageResolve]) -> Result {
        self.recording.commands.resolve(src, dst, regions).during("resolve_image_regions")
    }

    /// Clears whole levels and layers. For a rectangle, see [`render`](Self::render).
    #[doc(alias("vkCmdClearColorImage", "vkCmdClearDepthStencilImage"))]
    pub fn clear_image<'a>(&mut self, dst: impl Into<ImageRegion<'a>>, value: ClearValue) -> Result {
        let ImageRegion { image, mut window, .. } = dst.into();
        window.aspects.get_or_insert(value.aspects());
        let range = image.info().range(&window).during("clear_image")?;
        self.recording.commands.clear_image(image, &[range], value).during("clear_image")
    }

    /// Clears subresource ranges, each in the aspects that it names.
    #[doc(alias("vkCmdClearColorImage", "vkCmdClearDepthStencilImage"))]
    pub fn clear_image_ranges(
        &mut self,
        dst: &Image,
        ranges: &[vk::ImageSubresourceRange],
        value: ClearValue,
    ) -> Result {
        self.recording.commands.clear_image(dst, ranges, value).during("clear_image_ranges")
    }
}
