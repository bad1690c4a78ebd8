//! The checks of a copy from or to staging memory.

#![forbid(unsafe_code)]

use super::source::{Packing, Source};
use crate::base::error::Result;
use crate::base::region::{Bounds, Window};
use crate::command::buffer_image::{self, Direction};
use crate::command::{Caps, ImageInfo, Span, blit, copy_buffer};
use crate::resource::{BufferSlice, ImageRegion};
use ash::vk;

/// The alignment of a span's data in staging. It is a multiple of the texel block size, which may be 3, 6 or 12 bytes.
/// It is also a multiple of 16, which copies faster and includes the 4 that some queues require.
#[inline]
pub(crate) fn staging_alignment(image: &ImageInfo, span: &Span) -> u64 {
    let bytes = u64::from(image.texel.bytes_of(span.sub.aspect_mask));
    bytes << 4u32.saturating_sub(bytes.trailing_zeros())
}

/// Converts a region of an image to `spans`, and checks them for a copy from or to staging.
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

/// The layout of the data for an image, and the range of mip levels to generate, if any.
type CheckedWrite = (Packing, Option<vk::ImageSubresourceRange>);

impl Source<'_> {
    /// Checks a write to a buffer, and returns its size.
    #[inline]
    pub(crate) fn check_buffer(&self, dst: &BufferSlice) -> Result<u64> {
        let size = self.for_buffer(dst.len())?;
        copy_buffer::check_destination(&dst.buffer.0.info, dst.range.start, size)?;
        dst.check_data_len(size)?;
        Ok(size)
    }

    /// Checks a write to an image, and fills in `spans`.
    #[inline(always)]
    pub(crate) fn check_image(&self, caps: &Caps, dst: &ImageRegion, spans: &mut Vec<Span>) -> Result<CheckedWrite> {
        let image = dst.image.info();
        let mut window = dst.window;
        let mips = self.mips.map(|filter| blit::check_mips(caps, image, &window, filter)).transpose()?;
        if let Some(range) = mips {
            window.levels = Bounds::new(range.base_mip_level..range.base_mip_level + range.level_count.min(1));
        }
        check_staged(caps, image, &window, Direction::ToImage, spans)?;
        Ok((self.for_image(image, spans)?, mips))
    }
}
