//! Reads PNG, JPEG, Radiance HDR, TGA, BMP and WebP with the `image` crate.

use super::{decoder_error, framing};
use crate::base::error::{Error, Result, require};
use crate::texture::desc::TextureDesc;
use crate::texture::file::{ParsedFile, not_read, part};
use crate::texture::header::{GREY, GREY_ALPHA, Header, IDENTITY};
use crate::texture::memory;
use crate::texture::orientation::Orientation;
use ash::vk::Format;
use image::codecs::{bmp::BmpDecoder, hdr::HdrDecoder, jpeg::JpegDecoder, png::PngDecoder, tga::TgaDecoder};
use image::metadata::Orientation as Exif;
use image::{ColorType, ImageDecoder, ImageError, ImageResult, Limits};
use std::io::{Cursor, Read};

/// What is known about a picture file, in addition to what its decoder reports.
#[derive(Clone, Copy)]
struct Picture {
    kind: &'static str,
    /// The most texels that the file's data could hold.
    most_texels: u64,
    /// An upper bound on the bytes that the decoder allocates for each texel, besides its output.
    working_bytes: u64,
    /// Whether 16-bit channels hold sRGB colour, which is then converted to linear values.
    is_color: bool,
    /// Whether the fourth byte of each texel is only padding if it is 0 in every texel.
    may_have_false_alpha: bool,
    /// The orientation from Exif data that the decoder does not find.
    orientation: Option<Orientation>,
}

pub(super) fn png<'a>(file: &'a [u8], desc: &TextureDesc) -> Result<ParsedFile<'a>> {
    let chunks = framing::png(file)?;
    let mut picture = Picture::new("PNG", chunks.most_texels, 0);
    picture.is_color = desc.is_color == Some(true);
    picture.orientation = chunks.exif.and_then(exif_orientation);
    // This limits the memory for the decoder's rows and for metadata, such as a compressed colour profile.
    let mut limits = Limits::no_limits();
    limits.max_alloc = Some((16 << 20) + 2 * file.len() as u64);
    picture.parse(PngDecoder::with_limits(Cursor::new(file), limits))
}

pub(super) fn jpeg(file: &[u8]) -> Result<ParsedFile<'_>> {
    // A progressive file keeps 16 bits for each of up to four components.
    Picture::new("JPEG", framing::jpeg(file)?, 8).parse(JpegDecoder::new(Cursor::new(file)))
}

pub(super) fn hdr(file: &[u8]) -> Result<ParsedFile<'_>> {
    let picture = Picture::new("HDR", u64::MAX, 0);
    let rows = framing::after_hdr_header(file)?;
    // The strict mode refuses the common signature "#?RGBE".
    let decoder = HdrDecoder::new_nonstrict(file).map_err(|error| picture.refusal(error))?;
    framing::hdr(rows, decoder.dimensions())?;
    picture.parse(Ok(decoder))
}

pub(super) fn tga(file: &[u8]) -> Result<ParsedFile<'_>> {
    let mut head = part(file, 0, 18, "the TGA header")?.to_vec();
    let has_palette = head[2] & 3 == 1;
    let is_grey = head[2] & 3 == 3;
    let stated_alpha_bits = head[17] & 15;
    let color_bits = if has_palette { head[7] } else { head[16] };
    // Writers often state the wrong number of alpha bits, and the decoder relies on that number. So it is replaced
    // with the number that follows from the size of a colour.
    let has_alpha = color_bits == 32 || is_grey && color_bits == 16;
    if color_bits == 16 && !is_grey && stated_alpha_bits > 0 {
        log::warn!(
            "load_texture: the alpha bit of a 16-bit TGA file is ignored; save it with 32 bits to keep its alpha"
        );
    }
    head[17] = head[17] & !15 | if has_alpha { 8 } else { 0 };
    // The decoder keeps a copy of palette indices or of 16-bit texels, which takes up to 2 bytes for each texel.
    let picture = Picture::new("TGA", framing::tga(file), 2);
    let decoder = TgaDecoder::new(Cursor::new(head).chain(&file[18..]));
    Picture { may_have_false_alpha: color_bits == 32 && stated_alpha_bits == 0, ..picture }.parse(decoder)
}

pub(super) fn bmp(file: &[u8]) -> Result<ParsedFile<'_>> {
    Picture::new("BMP", framing::bmp(file)?, 0).parse(BmpDecoder::new(Cursor::new(file)))
}

/// For an animation, this reads the first frame.
#[cfg(feature = "webp")]
pub(super) fn webp(file: &[u8]) -> Result<ParsedFile<'_>> {
    let (file, frame_texels) = framing::webp(file)?;
    // The decoder allocates a canvas, a frame, and the frame's planes or alpha.
    let picture = Picture::new("WebP", u64::MAX, 14);
    let decoder = image::codecs::webp::WebPDecoder::new(Cursor::new(file)).map_err(|error| picture.refusal(error))?;
    let (width, height) = decoder.dimensions();
    require!(BadFile => frame_texels <= u64::from(width) * u64::from(height), "the WebP file has a frame larger than its {width}x{height} canvas")?;
    picture.parse(Ok(decoder))
}

impl Picture {
    fn new(kind: &'static str, most_texels: u64, working_bytes: u64) -> Self {
        Self { kind, most_texels, working_bytes, is_color: false, may_have_false_alpha: false, orientation: None }
    }

    fn refusal(self, error: ImageError) -> Error {
        decoder_error::refusal(self.kind, error)
    }

    fn parse<'a>(self, decoder: ImageResult<impl ImageDecoder + 'a>) -> Result<ParsedFile<'a>> {
        let mut decoder = decoder.map_err(|error| self.refusal(error))?;
        let kind = self.kind;
        let (width, height) = decoder.dimensions();
        let color = decoder.color_type();
        let (format, swizzle) = match color {
            ColorType::L8 => (Format::R8_UNORM, GREY),
            ColorType::La8 => (Format::R8G8_UNORM, GREY_ALPHA),
            ColorType::Rgb8 => (Format::R8G8B8_UNORM, IDENTITY),
            ColorType::Rgba8 => (Format::R8G8B8A8_UNORM, IDENTITY),
            ColorType::L16 => (Format::R16_UNORM, GREY),
            ColorType::La16 => (Format::R16G16_UNORM, GREY_ALPHA),
            ColorType::Rgb16 => (Format::R16G16B16_UNORM, IDENTITY),
            ColorType::Rgba16 => (Format::R16G16B16A16_UNORM, IDENTITY),
            ColorType::Rgb32F => (Format::R32G32B32_SFLOAT, IDENTITY),
            other => return Err(not_read(format_args!("{kind} files of {other:?}"))),
        };
        // Damaged EXIF data does not spoil the picture.
        let from_decoder = || exif_orientation(&decoder.exif_metadata().ok()??);
        let orientation = self.orientation.or_else(from_decoder).unwrap_or_default();
        let header = Header { swizzle, orientation, is_color: Some(true), ..Header::new(format, [width, height, 1]) };
        let size = header.check()?;
        let texel_count = u64::from(width) * u64::from(height);
        require!(BadFile => texel_count <= self.most_texels, "the {kind} header says {width}x{height}, but the file has too little data for that")?;
        Ok(ParsedFile::new(header, move || {
            let mut texels = memory::zeroed(size)?;
            memory::check_available(texel_count.saturating_mul(self.working_bytes))?;
            decoder.read_image(&mut texels).map_err(|error| self.refusal(error))?;
            if self.is_color && color.bytes_per_pixel() == 2 * color.channel_count() {
                linearize(&mut texels, color);
            }
            if self.may_have_false_alpha && texels.chunks_exact(4).all(|texel| texel[3] == 0) {
                texels.chunks_exact_mut(4).for_each(|texel| texel[3] = 255);
            }
            Ok(vec![texels.into()])
        }))
    }
}

/// Exif data should start with its TIFF header. Some writers leave a prefix from a JPEG or HEIF file in front of it:
/// the name `Exif`, the segment's marker and length, or an offset.
fn exif_orientation(exif: &[u8]) -> Option<Orientation> {
    const LONGEST_PREFIX: usize = 16;
    let start = exif.windows(4).take(LONGEST_PREFIX + 1).position(|magic| magic == b"II*\0" || magic == b"MM\0*")?;
    let (x, y, is_transposed) = match Exif::from_exif_chunk(&exif[start..])? {
        Exif::NoTransforms => (false, false, false),
        Exif::FlipHorizontal => (true, false, false),
        Exif::Rotate180 => (true, true, false),
        Exif::FlipVertical => (false, true, false),
        Exif::Rotate90FlipH => (false, false, true),
        Exif::Rotate90 => (false, true, true),
        Exif::Rotate270FlipH => (true, true, true),
        Exif::Rotate270 => (true, false, true),
    };
    Some(Orientation { is_mirrored: [x, y, false], is_transposed })
}

/// Undoes the sRGB transfer function in 16-bit channels other than alpha.
fn linearize(texels: &mut [u8], color: ColorType) {
    let linear = |c: f64| if c <= 0.04045 { c / 12.92 } else { ((c + 0.055) / 1.055).powf(2.4) };
    let table: Vec<_> = (0..=u16::MAX).map(|c| (linear(f64::from(c) / 65535.0) * 65535.0).round() as u16).collect();
    let channels = usize::from(color.channel_count());
    for texel in texels.as_chunks_mut().0.chunks_exact_mut(channels) {
        for channel in &mut texel[..channels - usize::from(color.has_alpha())] {
            *channel = table[usize::from(u16::from_ne_bytes(*channel))].to_ne_bytes();
        }
    }
}
