//! The DDS formats that a DXGI number or a FourCC code names.
//!
//! Direct3D lists packed channels from the low bits, and Vulkan from the high ones.

use super::dds_masks::{self, PixelLayout};
use crate::base::error::{Result, require};
use crate::texture::convert::expand::Expansion;
use crate::texture::file::not_read;
use crate::texture::header::{ALPHA, AstcFormats, IDENTITY};
use ash::vk::{ComponentSwizzle as S, Format as F};
use ddsfile::{DxgiFormat as D, Header10};

const OPAQUE: [S; 4] = [S::IDENTITY, S::IDENTITY, S::IDENTITY, S::ONE];
/// These two formats are expanded, because their Vulkan equivalents can only be sampled through a Y'CbCr conversion.
const RGBG: PixelLayout = PixelLayout::expanded(F::G8B8G8R8_422_UNORM, Expansion::Pairs([0, 1, 3, 2]));
const GRGB: PixelLayout = PixelLayout::expanded(F::G8B8G8R8_422_UNORM, Expansion::Pairs([1, 0, 2, 3]));

pub(super) fn dxgi(number: u32) -> Result<PixelLayout> {
    require!(BadFile => number != 0, "the DX10 header gives the format UNKNOWN")?;
    // A4B4G4R4 is newer than `ddsfile`.
    if number == 191 {
        return Ok(PixelLayout::new(F::B4G4R4A4_UNORM_PACK16, [S::B, S::G, S::R, S::A]));
    }
    // `ddsfile` converts a number to a named format only when it reads a whole DX10 header.
    let header = [number, 3, 0, 1, 0].map(u32::to_le_bytes);
    let header = Header10::read(header.as_flattened());
    let format = header.map_err(|_| not_read(format_args!("the DDS format DXGI_FORMAT {number}")))?.dxgi_format;
    named_dxgi(format).ok_or_else(|| not_read(format_args!("the DDS format {format:?}")))
}

/// A typeless format is read as `UNORM`, or as a float format if there is no `UNORM` variant.
fn named_dxgi(format: D) -> Option<PixelLayout> {
    let plain = match format {
        D::R8_UNorm | D::R8_Typeless => F::R8_UNORM,
        D::R8_SNorm => F::R8_SNORM,
        D::R8_UInt => F::R8_UINT,
        D::R8_SInt => F::R8_SINT,
        D::R8G8_UNorm | D::R8G8_Typeless => F::R8G8_UNORM,
        D::R8G8_SNorm => F::R8G8_SNORM,
        D::R8G8_UInt => F::R8G8_UINT,
        D::R8G8_SInt => F::R8G8_SINT,
        D::R8G8B8A8_UNorm | D::R8G8B8A8_Typeless => F::R8G8B8A8_UNORM,
        D::R8G8B8A8_SNorm => F::R8G8B8A8_SNORM,
        D::R8G8B8A8_UInt => F::R8G8B8A8_UINT,
        D::R8G8B8A8_SInt => F::R8G8B8A8_SINT,
        D::R8G8B8A8_UNorm_sRGB => F::R8G8B8A8_SRGB,
        D::B8G8R8A8_UNorm | D::B8G8R8A8_Typeless => F::B8G8R8A8_UNORM,
        D::B8G8R8A8_UNorm_sRGB => F::B8G8R8A8_SRGB,
        D::R16_UNorm | D::R16_Typeless => F::R16_UNORM,
        D::R16_SNorm => F::R16_SNORM,
        D::R16_UInt => F::R16_UINT,
        D::R16_SInt => F::R16_SINT,
        D::R16_Float => F::R16_SFLOAT,
        D::R16G16_UNorm | D::R16G16_Typeless => F::R16G16_UNORM,
        D::R16G16_SNorm => F::R16G16_SNORM,
        D::R16G16_UInt => F::R16G16_UINT,
        D::R16G16_SInt => F::R16G16_SINT,
        D::R16G16_Float => F::R16G16_SFLOAT,
        D::R16G16B16A16_UNorm | D::R16G16B16A16_Typeless => F::R16G16B16A16_UNORM,
        D::R16G16B16A16_SNorm => F::R16G16B16A16_SNORM,
        D::R16G16B16A16_UInt => F::R16G16B16A16_UINT,
        D::R16G16B16A16_SInt => F::R16G16B16A16_SINT,
        D::R16G16B16A16_Float => F::R16G16B16A16_SFLOAT,
        D::R32_Float | D::R32_Typeless => F::R32_SFLOAT,
        D::R32_UInt => F::R32_UINT,
        D::R32_SInt => F::R32_SINT,
        D::R32G32_Float | D::R32G32_Typeless => F::R32G32_SFLOAT,
        D::R32G32_UInt => F::R32G32_UINT,
        D::R32G32_SInt => F::R32G32_SINT,
        D::R32G32B32_Float | D::R32G32B32_Typeless => F::R32G32B32_SFLOAT,
        D::R32G32B32_UInt => F::R32G32B32_UINT,
        D::R32G32B32_SInt => F::R32G32B32_SINT,
        D::R32G32B32A32_Float | D::R32G32B32A32_Typeless => F::R32G32B32A32_SFLOAT,
        D::R32G32B32A32_UInt => F::R32G32B32A32_UINT,
        D::R32G32B32A32_SInt => F::R32G32B32A32_SINT,
        D::R10G10B10A2_UNorm | D::R10G10B10A2_Typeless => F::A2B10G10R10_UNORM_PACK32,
        D::R10G10B10A2_UInt => F::A2B10G10R10_UINT_PACK32,
        D::BC1_UNorm | D::BC1_Typeless => F::BC1_RGBA_UNORM_BLOCK,
        D::BC1_UNorm_sRGB => F::BC1_RGBA_SRGB_BLOCK,
        D::BC2_UNorm | D::BC2_Typeless => F::BC2_UNORM_BLOCK,
        D::BC2_UNorm_sRGB => F::BC2_SRGB_BLOCK,
        D::BC3_UNorm | D::BC3_Typeless => F::BC3_UNORM_BLOCK,
        D::BC3_UNorm_sRGB => F::BC3_SRGB_BLOCK,
        D::BC4_UNorm | D::BC4_Typeless => F::BC4_UNORM_BLOCK,
        D::BC4_SNorm => F::BC4_SNORM_BLOCK,
        D::BC5_UNorm | D::BC5_Typeless => F::BC5_UNORM_BLOCK,
        D::BC5_SNorm => F::BC5_SNORM_BLOCK,
        D::BC6H_UF16 | D::BC6H_Typeless => F::BC6H_UFLOAT_BLOCK,
        D::BC6H_SF16 => F::BC6H_SFLOAT_BLOCK,
        D::BC7_UNorm | D::BC7_Typeless => F::BC7_UNORM_BLOCK,
        D::BC7_UNorm_sRGB => F::BC7_SRGB_BLOCK,
        D::R11G11B10_Float => F::B10G11R11_UFLOAT_PACK32,
        D::R9G9B9E5_SharedExp => F::E5B9G9R9_UFLOAT_PACK32,
        D::B5G6R5_UNorm => F::R5G6B5_UNORM_PACK16,
        D::B5G5R5A1_UNorm => F::A1R5G5B5_UNORM_PACK16,
        D::D16_UNorm => F::D16_UNORM,
        D::D32_Float => F::D32_SFLOAT,
        D::R24_UNorm_X8_Typeless => F::X8_D24_UNORM_PACK32,
        D::D24_UNorm_S8_UInt | D::R24G8_Typeless => F::D24_UNORM_S8_UINT,
        D::D32_Float_S8X24_UInt | D::R32G8X24_Typeless | D::R32_Float_X8X24_Typeless => F::D32_SFLOAT_S8_UINT,
        D::NV12 => F::G8_B8R8_2PLANE_420_UNORM,
        D::P010 => F::G10X6_B10X6R10X6_2PLANE_420_UNORM_3PACK16,
        D::P016 => F::G16_B16R16_2PLANE_420_UNORM,
        D::P208 => F::G8_B8R8_2PLANE_422_UNORM,
        D::YUY2 => F::G8B8G8R8_422_UNORM,
        D::Y210 => F::G10X6B10X6G10X6R10X6_422_UNORM_4PACK16,
        D::Y216 => F::G16B16G16R16_422_UNORM,
        D::B8G8R8X8_UNorm | D::B8G8R8X8_Typeless => return Some(PixelLayout::new(F::B8G8R8A8_UNORM, OPAQUE)),
        D::B8G8R8X8_UNorm_sRGB => return Some(PixelLayout::new(F::B8G8R8A8_SRGB, OPAQUE)),
        // The exact Vulkan equivalents of these two are optional. The formats that are used here are on every device.
        D::A8_UNorm => return Some(PixelLayout::new(F::R8_UNORM, ALPHA)),
        D::B4G4R4A4_UNorm => return Some(PixelLayout::new(F::B4G4R4A4_UNORM_PACK16, [S::G, S::R, S::A, S::B])),
        D::R8G8_B8G8_UNorm => return Some(RGBG),
        D::G8R8_G8B8_UNorm => return Some(GRGB),
        // Each ASTC block size has four numbers: typeless, UNORM, sRGB and a gap.
        _ => {
            let index = (format as u32).checked_sub(D::ASTC_4x4_Typeless as u32).filter(|&index| index < 14 * 4)?;
            F::from_raw(F::ASTC_4X4_UNORM_BLOCK.as_raw() + (index / 4 * 2 + index % 4 / 2) as i32)
        }
    };
    Some(PixelLayout::new(plain, IDENTITY))
}

/// The FourCC field holds either four letters or the number of a `D3DFORMAT`.
pub(super) fn four_cc(code: u32) -> Result<PixelLayout> {
    let letters = code.to_le_bytes();
    match code {
        ..256 => numbered(code).ok_or_else(|| not_read(format_args!("the DDS format D3DFORMAT {code}"))),
        _ => lettered(letters).ok_or_else(|| not_read(format_args!("the DDS format \"{}\"", letters.escape_ascii()))),
    }
}

fn lettered(letters: [u8; 4]) -> Option<PixelLayout> {
    let plain = match &letters {
        b"DXT1" => F::BC1_RGBA_UNORM_BLOCK,
        b"DXT2" | b"DXT3" => F::BC2_UNORM_BLOCK,
        b"DXT4" | b"DXT5" | b"A2D5" | b"GXRB" | b"GRXB" | b"BRGX" => F::BC3_UNORM_BLOCK,
        b"RXGB" => return Some(PixelLayout::new(F::BC3_UNORM_BLOCK, [S::A, S::IDENTITY, S::IDENTITY, S::ONE])),
        // These letters say what each channel of BC3 holds.
        b"xGBR" | b"RxBG" | b"RBxG" | b"xRBG" | b"RGxB" | b"xGxR" => {
            let place = |name| {
                letters.iter().position(|&letter| letter == name).map_or(S::ZERO, |at| [S::R, S::G, S::B, S::A][at])
            };
            return Some(PixelLayout::new(F::BC3_UNORM_BLOCK, [place(b'R'), place(b'G'), place(b'B'), S::ONE]));
        }
        b"ATI1" | b"AT1N" | b"BC4U" => F::BC4_UNORM_BLOCK,
        b"BC4S" => F::BC4_SNORM_BLOCK,
        b"ATI2" | b"AT2N" | b"A2XY" | b"BC5U" => F::BC5_UNORM_BLOCK,
        b"BC5S" => F::BC5_SNORM_BLOCK,
        b"BC6H" => F::BC6H_UFLOAT_BLOCK,
        b"BC7L" | b"BC7\0" => F::BC7_UNORM_BLOCK,
        // ETC1 data is valid ETC2.
        b"ETC " | b"ETC1" | b"ETC2" | b"ET2 " => F::ETC2_R8G8B8_UNORM_BLOCK,
        b"ETCS" => F::ETC2_R8G8B8_SRGB_BLOCK,
        b"ETCP" => F::ETC2_R8G8B8A1_UNORM_BLOCK,
        b"ETCU" => F::ETC2_R8G8B8A1_SRGB_BLOCK,
        b"ETCA" | b"ET2A" => F::ETC2_R8G8B8A8_UNORM_BLOCK,
        b"ETCT" => F::ETC2_R8G8B8A8_SRGB_BLOCK,
        b"EAR " => F::EAC_R11_UNORM_BLOCK,
        b"EARG" => F::EAC_R11G11_UNORM_BLOCK,
        // The block size is two digits, which continue past 9 in ASCII order: `:` is 10 and `<` is 12.
        &[b'A', b'S', x @ b'4'..=b'<', y @ b'4'..=b'<'] => {
            AstcFormats::with_block([x - b'0', y - b'0', 1].map(u32::from))?.unorm
        }
        b"PTC2" => F::PVRTC1_2BPP_UNORM_BLOCK_IMG,
        b"PTC4" => F::PVRTC1_4BPP_UNORM_BLOCK_IMG,
        b"RGBG" => return Some(RGBG),
        b"GRGB" => return Some(GRGB),
        b"YUY2" => F::G8B8G8R8_422_UNORM,
        b"UYVY" => F::B8G8R8G8_422_UNORM,
        b"NV12" => F::G8_B8R8_2PLANE_420_UNORM,
        b"P010" => F::G10X6_B10X6R10X6_2PLANE_420_UNORM_3PACK16,
        _ => return None,
    };
    Some(PixelLayout::new(plain, IDENTITY))
}

fn numbered(number: u32) -> Option<PixelLayout> {
    let plain = match number {
        36 => F::R16G16B16A16_UNORM,
        70 | 80 => F::D16_UNORM,
        82 => F::D32_SFLOAT,
        110 => F::R16G16B16A16_SNORM,
        111 => F::R16_SFLOAT,
        112 => F::R16G16_SFLOAT,
        113 => F::R16G16B16A16_SFLOAT,
        114 => F::R32_SFLOAT,
        115 => F::R32G32_SFLOAT,
        116 => F::R32G32B32A32_SFLOAT,
        _ => return dds_masks::from_number(number),
    };
    Some(PixelLayout::new(plain, IDENTITY))
}
