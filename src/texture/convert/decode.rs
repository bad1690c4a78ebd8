//! Offers decoding on the CPU as a fallback for compressed formats that the device does not support.

use crate::format::{FormatInfo, Numeric};
use crate::texture::file::ParsedFile;
use crate::texture::header::{AstcFormats, Conversion, Header, is_pvrtc1};
use ash::vk::Format;

/// The uncompressed format that keeps the precision and the numeric class of a block format.
fn decoded_format(format: Format) -> Option<Format> {
    let is_core = (Format::BC1_RGB_UNORM_BLOCK..=Format::ASTC_12X12_SRGB_BLOCK).contains(&format);
    if !is_core && AstcFormats::of(format).is_none() && !is_pvrtc1(format) {
        return None;
    }
    Some(match (format, FormatInfo::of(format)?.numeric()) {
        (Format::BC4_UNORM_BLOCK, _) => Format::R8_UNORM,
        (Format::BC4_SNORM_BLOCK, _) => Format::R8_SNORM,
        (Format::BC5_UNORM_BLOCK, _) => Format::R8G8_UNORM,
        (Format::BC5_SNORM_BLOCK, _) => Format::R8G8_SNORM,
        (Format::EAC_R11_UNORM_BLOCK, _) => Format::R16_UNORM,
        (Format::EAC_R11_SNORM_BLOCK, _) => Format::R16_SNORM,
        (Format::EAC_R11G11_UNORM_BLOCK, _) => Format::R16G16_UNORM,
        (Format::EAC_R11G11_SNORM_BLOCK, _) => Format::R16G16_SNORM,
        (_, Numeric::Sfloat | Numeric::Ufloat) => Format::R16G16B16A16_SFLOAT,
        (_, Numeric::Srgb) => Format::R8G8B8A8_SRGB,
        _ => Format::R8G8B8A8_UNORM,
    })
}

/// The header after decoding. Basis Universal is never decoded, since it can be transcoded to an uncompressed format.
fn decoded(header: &Header) -> Option<Header> {
    let format = decoded_format(header.format)?;
    (header.conversion == Conversion::None).then(|| header.converted(Conversion::Decoded, format))
}

/// Adds the decoded format as the last of the formats that the file can be read in.
#[cfg(feature = "decode")]
pub(in crate::texture) fn with_fallback(file: ParsedFile) -> ParsedFile {
    let ParsedFile { mut headers, read } = file;
    let Some(&stored) = headers.first() else { return ParsedFile { headers, read } };
    headers.extend(decoded(&stored));
    let read = move |wanted: &Header| match wanted.conversion {
        Conversion::Decoded => Ok(vec![super::blocks::decode(&stored, &read(&stored)?, wanted)?.into()]),
        _ => read(wanted),
    };
    ParsedFile { headers, read: Box::new(read) }
}

#[cfg(not(feature = "decode"))]
pub(in crate::texture) fn with_fallback(file: ParsedFile) -> ParsedFile {
    file
}

/// Advice about decoding, for the error that says that the device does not support this header.
pub(in crate::texture) fn advice(header: &Header, device_has: impl Fn(&Header) -> bool) -> Option<&'static str> {
    let has_blocks = FormatInfo::of(header.format)?.is_compressed() && header.conversion == Conversion::None;
    match decoded(header) {
        None => has_blocks.then_some("vk-transfer has no decoder for it"),
        Some(decoded) if !device_has(&decoded) => None,
        Some(_) if cfg!(feature = "decode") => Some("`TextureDesc::decode` would decode it on the CPU"),
        Some(_) => {
            Some("to decode it on the CPU, enable the feature `decode` of vk-transfer and use `TextureDesc::decode`")
        }
    }
}
