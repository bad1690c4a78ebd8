//! PNG, JPEG and Radiance HDR, through `image`.

use super::file::{File, GREY, GREY_ALPHA, Header, IDENTITY};
use super::framing;
use crate::error::{Error, Result, refusal, require};
use ash::vk::{self, Format};
use image::codecs::{hdr::HdrDecoder, jpeg::JpegDecoder, png::PngDecoder};
use image::{ColorType, ImageDecoder, ImageError, Limits};
use std::io::{Cursor, ErrorKind};

pub(super) fn png(file: &[u8], is_color: Option<bool>) -> Result<File<'_>> {
    let most_texels = framing::png(file)?;
    // This bounds the decoder's rows and metadata, of which a colour profile is compressed.
    let mut limits = Limits::no_limits();
    limits.max_alloc = Some((16 << 20) + 2 * file.len() as u64);
    let decoder = PngDecoder::with_limits(Cursor::new(file), limits).map_err(|error| refusal("PNG", error))?;
    describe("PNG", decoder, most_texels, is_color == Some(true))
}

pub(super) fn jpeg(file: &[u8]) -> Result<File<'_>> {
    let most_texels = framing::jpeg(file)?;
    describe("JPEG", JpegDecoder::new(Cursor::new(file)).map_err(|error| refusal("JPEG", error))?, most_texels, false)
}

pub(super) fn hdr(file: &[u8]) -> Result<File<'_>> {
    let rows = framing::after_hdr_header(file)?;
    // The strict mode refuses the common signature "#?RGBE".
    let decoder = HdrDecoder::new_nonstrict(file).map_err(|error| refusal("HDR", error))?;
    framing::hdr(rows, decoder.dimensions())?;
    describe("HDR", decoder, u64::MAX, false)
}

fn refusal(kind: &str, error: ImageError) -> Error {
    match error {
        ImageError::Unsupported(error) => refusal!(Unsupported, "this kind of {kind} file cannot be read: {error}"),
        ImageError::IoError(error) if error.kind() == ErrorKind::UnexpectedEof => {
            refusal!(BadFile, "the {kind} file is cut off")
        }
        error => refusal!(BadFile, "the {kind} file is damaged: {}", error.to_string().trim_end()),
    }
}

/// `to_linear` says that 16-bit channels are colour.
fn describe<'a>(kind: &'a str, decoder: impl ImageDecoder + 'a, most_texels: u64, to_linear: bool) -> Result<File<'a>> {
    let ((width, height), color) = (decoder.dimensions(), decoder.color_type());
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
        other => return Err(refusal!(Unsupported, "{kind} files of {other:?} cannot be read")),
    };
    let header = Header { swizzle, is_color: Some(true), ..Header::new(format, [width, height, 1]) };
    let size = header.check()?;
    require!(BadFile => u64::from(width) * u64::from(height) <= most_texels, "the {kind} header says {width}x{height}, but the file has too little data for that")?;
    let decode = move || {
        let (mut texels, len) = (Vec::new(), usize::try_from(size).unwrap_or(usize::MAX));
        texels
            .try_reserve_exact(len)
            .map_err(|_| Error::vulkan("load_texture", vk::Result::ERROR_OUT_OF_HOST_MEMORY))?;
        texels.resize(len, 0);
        decoder.read_image(&mut texels).map_err(|error| refusal(kind, error))?;
        if to_linear && color.bytes_per_pixel() == 2 * color.channel_count() {
            linearize(&mut texels, color);
        }
        Ok(vec![texels.into()])
    };
    Ok(File { header, size, decode: Box::new(decode) })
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
