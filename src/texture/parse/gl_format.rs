//! Finds the Vulkan format and swizzle for OpenGL's internal format, format and type.
//!
//! The format and the type describe the bytes in the file, and the internal format adds whether they are sRGB. For a
//! compressed format, or if a writer got the format and the type wrong, the internal format alone decides.

use crate::base::error::Result;
use crate::texture::file::not_read;
use crate::texture::header::{ALPHA, AstcFormats, GREY, GREY_ALPHA, IDENTITY};
use ash::vk::{ComponentSwizzle as S, Format as F};

pub(super) struct GlFormat {
    pub format: F,
    pub swizzle: [S; 4],
    /// Whether the texels are sRGB colour although `format` is a `UNORM` format.
    pub is_srgb: bool,
    /// The size of the words that the file's byte order applies to. The header's `glTypeSize` is often wrong.
    pub word_bytes: usize,
}

/// OpenGL's numbers, without the prefix `GL_`.
mod gl {
    pub const STENCIL_INDEX: u32 = 0x1901;
    pub const DEPTH_COMPONENT: u32 = 0x1902;
    pub const RED: u32 = 0x1903;
    pub const ALPHA: u32 = 0x1906;
    pub const RGB: u32 = 0x1907;
    pub const RGBA: u32 = 0x1908;
    pub const LUMINANCE: u32 = 0x1909;
    pub const LUMINANCE_ALPHA: u32 = 0x190a;
    pub const INTENSITY: u32 = 0x8049;
    pub const BGR: u32 = 0x80e0;
    pub const BGRA: u32 = 0x80e1;
    pub const RG: u32 = 0x8227;
    pub const RG_INTEGER: u32 = 0x8228;
    pub const DEPTH_STENCIL: u32 = 0x84f9;
    pub const SRGB: u32 = 0x8c40;
    pub const SRGB_ALPHA: u32 = 0x8c42;
    pub const SLUMINANCE_ALPHA: u32 = 0x8c44;
    pub const SLUMINANCE: u32 = 0x8c46;
    pub const RED_INTEGER: u32 = 0x8d94;
    pub const RGB_INTEGER: u32 = 0x8d98;
    pub const RGBA_INTEGER: u32 = 0x8d99;
    pub const BGR_INTEGER: u32 = 0x8d9a;
    pub const BGRA_INTEGER: u32 = 0x8d9b;

    pub const BYTE: u32 = 0x1400;
    pub const UNSIGNED_BYTE: u32 = 0x1401;
    pub const SHORT: u32 = 0x1402;
    pub const UNSIGNED_SHORT: u32 = 0x1403;
    pub const INT: u32 = 0x1404;
    pub const UNSIGNED_INT: u32 = 0x1405;
    pub const FLOAT: u32 = 0x1406;
    pub const HALF_FLOAT: u32 = 0x140b;
    pub const HALF_FLOAT_OES: u32 = 0x8d61;
    pub const UNSIGNED_SHORT_4_4_4_4: u32 = 0x8033;
    pub const UNSIGNED_SHORT_5_5_5_1: u32 = 0x8034;
    pub const UNSIGNED_INT_8_8_8_8: u32 = 0x8035;
    pub const UNSIGNED_SHORT_5_6_5: u32 = 0x8363;
    pub const UNSIGNED_SHORT_5_6_5_REV: u32 = 0x8364;
    pub const UNSIGNED_SHORT_4_4_4_4_REV: u32 = 0x8365;
    pub const UNSIGNED_SHORT_1_5_5_5_REV: u32 = 0x8366;
    pub const UNSIGNED_INT_8_8_8_8_REV: u32 = 0x8367;
    pub const UNSIGNED_INT_2_10_10_10_REV: u32 = 0x8368;
    pub const UNSIGNED_INT_24_8: u32 = 0x84fa;
    pub const UNSIGNED_INT_10F_11F_11F_REV: u32 = 0x8c3b;
    pub const UNSIGNED_INT_5_9_9_9_REV: u32 = 0x8c3e;
    pub const FLOAT_32_UNSIGNED_INT_24_8_REV: u32 = 0x8dad;
}

/// Returns the most likely meaning of the three fields, and another possible meaning in case they disagree.
pub(super) fn readings(internal: u32, gl_format: u32, gl_type: u32) -> Result<(GlFormat, Option<GlFormat>)> {
    if let Some((format, swizzle)) = compressed(internal).or_else(|| compressed(gl_format)) {
        return Ok((GlFormat { format, swizzle, is_srgb: false, word_bytes: 1 }, None));
    }
    // The format or the type may be 0, or may hold an internal format by mistake. Filament's `cmgen` writes an internal
    // format as the type, and older versions wrote it in both fields.
    let implied = sized(internal);
    let meant = |field| if field == 0 { implied } else { sized(field) };
    let stated_format = meant(gl_format).map_or(gl_format, |(format, _)| format);
    let stated = (stated_format, meant(gl_type).map_or(gl_type, |(_, kind)| kind));
    let is_stated_in_full = gl_format != 0 && gl_type != 0;
    let likeliest = if is_stated_in_full { stated } else { implied.unwrap_or(stated) };

    let Some(likeliest) = uncompressed(internal, likeliest) else {
        let fields = format!("internal format {internal:#x} with format {gl_format:#x} and type {gl_type:#x}");
        return Err(not_read(format_args!("the OpenGL {fields}")));
    };
    let other = if is_stated_in_full { implied } else { Some(stated) };
    Ok((likeliest, other.and_then(|pair| uncompressed(internal, pair))))
}

/// Here and below, `channels` is OpenGL's format, such as `GL_RGB`, and `kind` is its type, such as `GL_FLOAT`.
fn uncompressed(internal: u32, (channels, kind): (u32, u32)) -> Option<GlFormat> {
    let has_integers = |format| plain_channels(format) != format;
    let is_integer = has_integers(channels) || sized(internal).is_some_and(|(format, _)| has_integers(format));
    let channels = plain_channels(channels);
    let (format, swizzle, word_bytes) = depth_stencil(channels, kind)
        .or_else(|| packed(channels, kind, is_integer))
        .or_else(|| unpacked(channels, kind, is_integer))?;
    // From SRGB to SLUMINANCE8, then SR8 and SRG8.
    let is_srgb = matches!(internal, gl::SRGB..=0x8c47 | 0x8fbd | 0x8fbe);
    Some(GlFormat { format, swizzle, is_srgb, word_bytes })
}

/// The same format without `_INTEGER`.
fn plain_channels(channels: u32) -> u32 {
    match channels {
        gl::RED_INTEGER => gl::RED,
        gl::RG_INTEGER => gl::RG,
        gl::RGB_INTEGER => gl::RGB,
        gl::RGBA_INTEGER => gl::RGBA,
        gl::BGR_INTEGER => gl::BGR,
        gl::BGRA_INTEGER => gl::BGRA,
        other => other,
    }
}

/// The format whose number is `step` higher than that of `first`.
fn after(first: F, step: u32) -> F {
    F::from_raw(first.as_raw() + step.cast_signed())
}

fn compressed(internal: u32) -> Option<(F, [S; 4])> {
    let astc = |first: u32| AstcFormats::all().nth((internal - first) as usize);
    let format = match internal {
        // S3TC and its sRGB variants. In Vulkan's numbering, `UNORM` and `SRGB` formats alternate.
        0x83f0..=0x83f3 => after(F::BC1_RGB_UNORM_BLOCK, (internal - 0x83f0) * 2),
        0x8c4c..=0x8c4f => after(F::BC1_RGB_SRGB_BLOCK, (internal - 0x8c4c) * 2),
        // RGTC, and then LATC, which stores grey texels in the same blocks.
        0x8dbb..=0x8dbe => after(F::BC4_UNORM_BLOCK, internal - 0x8dbb),
        0x8c70 | 0x8c71 => return Some((after(F::BC4_UNORM_BLOCK, internal - 0x8c70), GREY)),
        0x8c72 | 0x8c73 => return Some((after(F::BC5_UNORM_BLOCK, internal - 0x8c72), GREY_ALPHA)),
        0x8e8c => F::BC7_UNORM_BLOCK,
        0x8e8d => F::BC7_SRGB_BLOCK,
        0x8e8e => F::BC6H_SFLOAT_BLOCK,
        0x8e8f => F::BC6H_UFLOAT_BLOCK,
        // ETC1 data is valid ETC2.
        0x8d64 => F::ETC2_R8G8B8_UNORM_BLOCK,
        0x88ee => F::ETC2_R8G8B8_SRGB_BLOCK,
        0x9270..=0x9273 => after(F::EAC_R11_UNORM_BLOCK, internal - 0x9270),
        0x9274..=0x9279 => after(F::ETC2_R8G8B8_UNORM_BLOCK, internal - 0x9274),
        0x93b0..=0x93bd => astc(0x93b0)?.unorm,
        0x93d0..=0x93dd => astc(0x93d0)?.srgb,
        0x8c00 | 0x8c02 => F::PVRTC1_4BPP_UNORM_BLOCK_IMG,
        0x8c01 | 0x8c03 => F::PVRTC1_2BPP_UNORM_BLOCK_IMG,
        0x8a54 | 0x8a56 => F::PVRTC1_2BPP_SRGB_BLOCK_IMG,
        0x8a55 | 0x8a57 => F::PVRTC1_4BPP_SRGB_BLOCK_IMG,
        0x9137 => F::PVRTC2_2BPP_UNORM_BLOCK_IMG,
        0x9138 => F::PVRTC2_4BPP_UNORM_BLOCK_IMG,
        0x93f0 => F::PVRTC2_2BPP_SRGB_BLOCK_IMG,
        0x93f1 => F::PVRTC2_4BPP_SRGB_BLOCK_IMG,
        _ => return None,
    };
    Some((format, IDENTITY))
}

/// The format and the type that hold texels of this internal format without conversion.
fn sized(internal: u32) -> Option<(u32, u32)> {
    let one_to_four = |first: u32| [gl::RED, gl::RG, gl::RGB, gl::RGBA][(internal - first) as usize];
    Some(match internal {
        gl::RED | gl::RG | gl::RGB | gl::RGBA | gl::BGRA | gl::ALPHA | gl::LUMINANCE | gl::LUMINANCE_ALPHA => {
            (internal, gl::UNSIGNED_BYTE)
        }
        0x803c => (gl::ALPHA, gl::UNSIGNED_BYTE),
        0x8040 | gl::SLUMINANCE | 0x8c47 => (gl::LUMINANCE, gl::UNSIGNED_BYTE),
        0x8045 | gl::SLUMINANCE_ALPHA | 0x8c45 => (gl::LUMINANCE_ALPHA, gl::UNSIGNED_BYTE),
        0x8229 | 0x8fbd => (gl::RED, gl::UNSIGNED_BYTE),
        0x822b | 0x8fbe => (gl::RG, gl::UNSIGNED_BYTE),
        0x8051 | gl::SRGB | 0x8c41 => (gl::RGB, gl::UNSIGNED_BYTE),
        0x8058 | gl::SRGB_ALPHA | 0x8c43 => (gl::RGBA, gl::UNSIGNED_BYTE),
        0x93a1 => (gl::BGRA, gl::UNSIGNED_BYTE),
        0x822a => (gl::RED, gl::UNSIGNED_SHORT),
        0x822c => (gl::RG, gl::UNSIGNED_SHORT),
        0x8054 => (gl::RGB, gl::UNSIGNED_SHORT),
        0x805b => (gl::RGBA, gl::UNSIGNED_SHORT),
        0x8f94..=0x8f97 => (one_to_four(0x8f94), gl::BYTE),
        0x8f98..=0x8f9b => (one_to_four(0x8f98), gl::SHORT),
        0x822d => (gl::RED, gl::HALF_FLOAT),
        0x822f => (gl::RG, gl::HALF_FLOAT),
        0x881b => (gl::RGB, gl::HALF_FLOAT),
        0x881a => (gl::RGBA, gl::HALF_FLOAT),
        0x822e => (gl::RED, gl::FLOAT),
        0x8230 => (gl::RG, gl::FLOAT),
        0x8815 => (gl::RGB, gl::FLOAT),
        0x8814 => (gl::RGBA, gl::FLOAT),
        // R8I to RG32UI, in the order of the types.
        0x8231..=0x8236 => (gl::RED_INTEGER, gl::BYTE + (internal - 0x8231)),
        0x8237..=0x823c => (gl::RG_INTEGER, gl::BYTE + (internal - 0x8237)),
        // From RGBA32UI, six numbers for each type.
        0x8d70..=0x8d8f => {
            let kinds = [gl::UNSIGNED_INT, gl::UNSIGNED_SHORT, gl::UNSIGNED_BYTE, gl::INT, gl::SHORT, gl::BYTE];
            let index = (internal - 0x8d70) as usize;
            (*[gl::RGBA_INTEGER, gl::RGB_INTEGER].get(index % 6)?, kinds[index / 6])
        }
        0x8d62 => (gl::RGB, gl::UNSIGNED_SHORT_5_6_5),
        0x8056 => (gl::RGBA, gl::UNSIGNED_SHORT_4_4_4_4),
        0x8057 => (gl::RGBA, gl::UNSIGNED_SHORT_5_5_5_1),
        0x8059 => (gl::RGBA, gl::UNSIGNED_INT_2_10_10_10_REV),
        0x906f => (gl::RGBA_INTEGER, gl::UNSIGNED_INT_2_10_10_10_REV),
        0x8c3a => (gl::RGB, gl::UNSIGNED_INT_10F_11F_11F_REV),
        0x8c3d => (gl::RGB, gl::UNSIGNED_INT_5_9_9_9_REV),
        0x8d48 => (gl::STENCIL_INDEX, gl::UNSIGNED_BYTE),
        0x81a5 => (gl::DEPTH_COMPONENT, gl::UNSIGNED_SHORT),
        0x8cac => (gl::DEPTH_COMPONENT, gl::FLOAT),
        0x88f0 => (gl::DEPTH_STENCIL, gl::UNSIGNED_INT_24_8),
        0x8cad => (gl::DEPTH_STENCIL, gl::FLOAT_32_UNSIGNED_INT_24_8_REV),
        _ => return None,
    })
}

/// A format, its swizzle, and the value for `GlFormat::word_bytes`.
type Layout = (F, [S; 4], usize);

fn depth_stencil(channels: u32, kind: u32) -> Option<Layout> {
    let (format, word_bytes) = match (channels, kind) {
        (gl::STENCIL_INDEX, gl::UNSIGNED_BYTE) => (F::S8_UINT, 1),
        (gl::DEPTH_COMPONENT, gl::UNSIGNED_SHORT) => (F::D16_UNORM, 2),
        (gl::DEPTH_COMPONENT, gl::FLOAT) => (F::D32_SFLOAT, 4),
        (gl::DEPTH_STENCIL, gl::UNSIGNED_INT_24_8) => (F::D24_UNORM_S8_UINT, 4),
        (gl::DEPTH_STENCIL, gl::FLOAT_32_UNSIGNED_INT_24_8_REV) => (F::D32_SFLOAT_S8_UINT, 4),
        _ => return None,
    };
    Some((format, IDENTITY, word_bytes))
}

/// For a type that packs a whole texel into one word. Where there is a choice, it picks a format that every device has.
fn packed(channels: u32, kind: u32, is_integer: bool) -> Option<Layout> {
    // Which of the format's channels has OpenGL's first component, its second, and so on.
    let (format, [first, second, third, fourth], word_bytes) = match (kind, is_integer) {
        (gl::UNSIGNED_SHORT_5_6_5, false) => (F::R5G6B5_UNORM_PACK16, [S::R, S::G, S::B, S::A], 2),
        (gl::UNSIGNED_SHORT_5_6_5_REV, false) => (F::R5G6B5_UNORM_PACK16, [S::B, S::G, S::R, S::A], 2),
        (gl::UNSIGNED_SHORT_4_4_4_4, false) => (F::B4G4R4A4_UNORM_PACK16, [S::B, S::G, S::R, S::A], 2),
        (gl::UNSIGNED_SHORT_4_4_4_4_REV, false) => (F::B4G4R4A4_UNORM_PACK16, [S::A, S::R, S::G, S::B], 2),
        (gl::UNSIGNED_SHORT_5_5_5_1, false) => (F::R5G5B5A1_UNORM_PACK16, [S::R, S::G, S::B, S::A], 2),
        (gl::UNSIGNED_SHORT_1_5_5_5_REV, false) => (F::A1R5G5B5_UNORM_PACK16, [S::B, S::G, S::R, S::A], 2),
        (gl::UNSIGNED_INT_8_8_8_8, false) => (F::R8G8B8A8_UNORM, [S::A, S::B, S::G, S::R], 4),
        (gl::UNSIGNED_INT_8_8_8_8_REV, false) => (F::R8G8B8A8_UNORM, [S::R, S::G, S::B, S::A], 4),
        (gl::UNSIGNED_INT_2_10_10_10_REV, false) => (F::A2B10G10R10_UNORM_PACK32, [S::R, S::G, S::B, S::A], 4),
        (gl::UNSIGNED_INT_2_10_10_10_REV, true) => (F::A2B10G10R10_UINT_PACK32, [S::R, S::G, S::B, S::A], 4),
        (gl::UNSIGNED_INT_10F_11F_11F_REV, false) => (F::B10G11R11_UFLOAT_PACK32, [S::R, S::G, S::B, S::A], 4),
        (gl::UNSIGNED_INT_5_9_9_9_REV, false) => (F::E5B9G9R9_UFLOAT_PACK32, [S::R, S::G, S::B, S::A], 4),
        _ => return None,
    };
    let swizzle = match channels {
        gl::RGB | gl::RGBA => [first, second, third, fourth],
        gl::BGR | gl::BGRA => [third, second, first, fourth],
        _ => return None,
    };
    Some((format, if swizzle == [S::R, S::G, S::B, S::A] { IDENTITY } else { swizzle }, word_bytes))
}

/// For a type that holds one channel.
fn unpacked(channels: u32, kind: u32, is_integer: bool) -> Option<Layout> {
    let is_bytes = matches!(kind, gl::BYTE | gl::UNSIGNED_BYTE);
    let blue_first = if is_bytes { IDENTITY } else { [S::B, S::G, S::R, S::A] };
    // The first format for channels of 8, 16 and 32 bits. Vulkan lists the numeric classes of each in one order.
    let one = [F::R8_UNORM, F::R16_UNORM, F::R32_UINT];
    let two = [F::R8G8_UNORM, F::R16G16_UNORM, F::R32G32_UINT];
    let ([bits8, bits16, bits32], swizzle) = match channels {
        gl::RED => (one, IDENTITY),
        gl::ALPHA => (one, ALPHA),
        gl::LUMINANCE | gl::SLUMINANCE => (one, GREY),
        gl::INTENSITY => (one, [S::R; 4]),
        gl::RG => (two, IDENTITY),
        gl::LUMINANCE_ALPHA | gl::SLUMINANCE_ALPHA => (two, GREY_ALPHA),
        gl::RGB | gl::SRGB => ([F::R8G8B8_UNORM, F::R16G16B16_UNORM, F::R32G32B32_UINT], IDENTITY),
        gl::BGR => ([F::B8G8R8_UNORM, F::R16G16B16_UNORM, F::R32G32B32_UINT], blue_first),
        gl::RGBA | gl::SRGB_ALPHA => ([F::R8G8B8A8_UNORM, F::R16G16B16A16_UNORM, F::R32G32B32A32_UINT], IDENTITY),
        gl::BGRA => ([F::B8G8R8A8_UNORM, F::R16G16B16A16_UNORM, F::R32G32B32A32_UINT], blue_first),
        _ => return None,
    };
    // Vulkan's order is UNORM, SNORM, USCALED, SSCALED, UINT, SINT and, for 16 bits, SFLOAT.
    // For 32 bits it is UINT, SINT and SFLOAT.
    let unsigned = if is_integer { 4 } else { 0 };
    let (format, word_bytes) = match kind {
        gl::UNSIGNED_BYTE => (after(bits8, unsigned), 1),
        gl::BYTE => (after(bits8, unsigned + 1), 1),
        gl::UNSIGNED_SHORT => (after(bits16, unsigned), 2),
        gl::SHORT => (after(bits16, unsigned + 1), 2),
        gl::HALF_FLOAT | gl::HALF_FLOAT_OES => (after(bits16, 6), 2),
        gl::UNSIGNED_INT if is_integer => (bits32, 4),
        gl::INT if is_integer => (after(bits32, 1), 4),
        gl::FLOAT => (after(bits32, 2), 4),
        _ => return None,
    };
    Some((format, swizzle, word_bytes))
}
