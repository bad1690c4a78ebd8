//! The checks of a copy from or to staging.

#![forbid(unsafe_code)]

use super::source::{Packing, Source};
use crate::base::error::Result;
use crate::base::region::{Bounds, Window};
use crate::command::buffer_image::{self, Direction};
use crate::command::{Caps, ImageInfo, Span, blit, copy_buffer};
use crate::resource::{BufferSlice, ImageRegion};
use ash::vk;

/// A multiple of the block, which may be 3, 6 or 12 bytes, and of the 4 that some queues need. It
/// is one of 16 too, which copies faster.
#[inline]
pub(crate) fn staging_alignment(image: &ImageInfo, span: &Span) -> u64 {
    let bytes = u64::from(image.texel.bytes_of(span.sub.aspect_mask));
    bytes << 4u32.saturating_sub(bytes.trailing_zeros())
}

/// Lowers a region to spans, and checks them for a copy from or to staging.
#[inline(always)]
pub(crate) fn check_staged(
    caps: &Caps,
    image: &ImageInfo,
    window: &Window,
    direction: Direction,
    spans: &mut Vec<Span>,
) -> Result {
    image.spans(window, spans)?;
    buffer_image::check_image(image, direction)?;
    for span in spans.iter() {
        buffer_image::check_texels(caps, image, &span.at(0), direction)?;
    }
    Ok(())
}

impl Source<'_> {
    /// Checks a write to a buffer, and returns its size.
    #[inline]
    pub(crate) fn check_buffer(&self, dst: &BufferSlice) -> Result<u64> {
        let size = self.for_buffer(dst.len())?;
        copy_buffer::check_destination(&dst.buffer.0.info, dst.range.start, size)?;
        dst.takes(size).map(|()| size)
    }

    /// Checks a write to an image, and gives its spans, its packing and the levels to generate.
    #[inline(always)]
    pub(crate) fn check_image(
        &self,
        caps: &Caps,
        dst: &ImageRegion,
        spans: &mut Vec<Span>,
    ) -> Result<(Packing, Option<vk::ImageSubresourceRange>)> {
        let (image, mut window) = (dst.image.info(), dst.window);
        let mips = self.mips.map(|filter| blit::check_mips(caps, image, &window, filter)).transpose()?;
        if let Some(range) = mips {
            window.levels = Bounds::new(range.base_mip_level..range.base_mip_level + range.level_count.min(1));
        }
        check_staged(caps, image, &window, Direction::ToImage, spans)?;
        Ok((self.for_image(image, spans)?, mips))
    }
}
