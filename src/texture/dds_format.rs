//! The Vulkan format and swizzle for each of the three ways in which DDS names a format.
//!
//! Direct3D lists packed channels from the low bits, and Vulkan from the high ones. An error is the
//! name of a format that Vulkan lacks.

use super::file::IDENTITY;
use ash::vk::{ComponentSwizzle as S, Format as F};
use ddsfile::{DxgiFormat as D, PixelFormatFlags as Flags};

type Found = (F, [S; 4]);

const OPAQUE: [S; 4] = [S::IDENTITY, S::IDENTITY, S::IDENTITY, S::ONE];

/// A typeless format is read as `UNORM`, or as float where there is none.
pub(super) fn dxgi(format: D) -> Option<Found> {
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
        D::B8G8R8X8_UNorm | D::B8G8R8X8_Typeless => return Some((F::B8G8R8A8_UNORM, OPAQUE)),
        D::B8G8R8X8_UNorm_sRGB => return Some((F::B8G8R8A8_SRGB, OPAQUE)),
        // The formats that match these two are optional; these are on every device.
        D::A8_UNorm => return Some((F::R8_UNORM, [S::ZERO, S::ZERO, S::ZERO, S::R])),
        D::B4G4R4A4_UNorm => return Some((F::B4G4R4A4_UNORM_PACK16, [S::G, S::R, S::A, S::B])),
        // Each ASTC block size has four numbers: typeless, UNORM, sRGB and a gap.
        _ => {
            let index = (format as u32).checked_sub(D::ASTC_4x4_Typeless as u32).filter(|&index| index < 14 * 4)?;
            F::from_raw(F::ASTC_4X4_UNORM_BLOCK.as_raw() + (index / 4 * 2 + index % 4 / 2) as i32)
        }
    };
    Some((plain, IDENTITY))
}

/// Four letters, or the number of a `D3DFORMAT`.
pub(super) fn four_cc(code: u32) -> Result<Found, String> {
    let plain = match (&code.to_le_bytes(), code) {
        (b"DXT1", _) => F::BC1_RGBA_UNORM_BLOCK,
        (b"DXT2" | b"DXT3", _) => F::BC2_UNORM_BLOCK,
        (b"DXT4" | b"DXT5", _) => F::BC3_UNORM_BLOCK,
        (b"RXGB", _) => return Ok((F::BC3_UNORM_BLOCK, [S::A, S::IDENTITY, S::IDENTITY, S::ONE])),
        (b"ATI1" | b"BC4U", _) => F::BC4_UNORM_BLOCK,
        (b"BC4S", _) => F::BC4_SNORM_BLOCK,
        (b"ATI2" | b"BC5U", _) => F::BC5_UNORM_BLOCK,
        (b"BC5S", _) => F::BC5_SNORM_BLOCK,
        (b"YUY2", _) => F::G8B8G8R8_422_UNORM,
        (b"UYVY", _) => F::B8G8R8G8_422_UNORM,
        (b"NV12", _) => F::G8_B8R8_2PLANE_420_UNORM,
        (b"P010", _) => F::G10X6_B10X6R10X6_2PLANE_420_UNORM_3PACK16,
        (_, 36) => F::R16G16B16A16_UNORM,
        (_, 110) => F::R16G16B16A16_SNORM,
        (_, 111) => F::R16_SFLOAT,
        (_, 112) => F::R16G16_SFLOAT,
        (_, 113) => F::R16G16B16A16_SFLOAT,
        (_, 114) => F::R32_SFLOAT,
        (_, 115) => F::R32G32_SFLOAT,
        (_, 116) => F::R32G32B32A32_SFLOAT,
        (_, ..256) => return Err(format!("D3DFORMAT {code}")),
        (letters, _) => return Err(format!("\"{}\"", letters.escape_ascii())),
    };
    Ok((plain, IDENTITY))
}

/// A format, its bits, and the masks of its red, green, blue and alpha.
type Layout = (F, u32, [u32; 4]);

const UNSIGNED: &[Layout] = &[
    (F::R8_UNORM, 8, [0xff, 0, 0, 0]),
    (F::R4G4_UNORM_PACK8, 8, [0xf0, 0xf, 0, 0]),
    (F::R8G8_UNORM, 16, [0xff, 0xff00, 0, 0]),
    (F::R16_UNORM, 16, [0xffff, 0, 0, 0]),
    (F::R5G6B5_UNORM_PACK16, 16, [0xf800, 0x7e0, 0x1f, 0]),
    (F::A1R5G5B5_UNORM_PACK16, 16, [0x7c00, 0x3e0, 0x1f, 0x8000]),
    (F::R5G5B5A1_UNORM_PACK16, 16, [0xf800, 0x7c0, 0x3e, 1]),
    (F::B4G4R4A4_UNORM_PACK16, 16, [0xf0, 0xf00, 0xf000, 0xf]),
    (F::R8G8B8_UNORM, 24, [0xff, 0xff00, 0xff_0000, 0]),
    (F::B8G8R8_UNORM, 24, [0xff_0000, 0xff00, 0xff, 0]),
    (F::R8G8B8A8_UNORM, 32, [0xff, 0xff00, 0xff_0000, 0xff00_0000]),
    (F::B8G8R8A8_UNORM, 32, [0xff_0000, 0xff00, 0xff, 0xff00_0000]),
    (F::A2B10G10R10_UNORM_PACK32, 32, [0x3ff, 0xf_fc00, 0x3ff0_0000, 0xc000_0000]),
    (F::R16G16_UNORM, 32, [0xffff, 0xffff_0000, 0, 0]),
    // Direct3D 9 has no other format with one channel of 32 bits.
    (F::R32_SFLOAT, 32, [u32::MAX, 0, 0, 0]),
];

const SIGNED: &[Layout] = &[
    (F::R8G8_SNORM, 16, [0xff, 0xff00, 0, 0]),
    (F::R8G8B8A8_SNORM, 32, [0xff, 0xff00, 0xff_0000, 0xff00_0000]),
    (F::R16G16_SNORM, 32, [0xffff, 0xffff_0000, 0, 0]),
];

/// Of the formats that have a channel for each mask, the one that needs the least swizzle.
pub(super) fn masks(flags: u32, bits: u32, [r, g, b, a]: [u32; 4]) -> Result<Found, String> {
    const BUMP_DU_DV: u32 = 0x8_0000;
    let (is_signed, has) = (flags & BUMP_DU_DV != 0, |flag| Flags::from_bits_truncate(flags).intersects(flag));
    let alpha = if is_signed || has(Flags::ALPHA_PIXELS | Flags::ALPHA) { a } else { 0 };
    let is_grey = has(Flags::LUMINANCE);
    let (bits, wanted) = match (bits, r, alpha) {
        // Writers, Pillow among them, give grey masks that reach outside the texel.
        (8 | 16, 0xff, 0x100..) if is_grey => (16, [0xff, 0xff, 0xff, 0xff00]),
        (8, 0x100.., 0) if is_grey => (8, [0xff, 0xff, 0xff, 0]),
        _ if is_grey => (bits, [r, r, r, alpha]),
        _ if has(Flags::RGB) || is_signed => (bits, [r, g, b, alpha]),
        _ if has(Flags::ALPHA) => (bits, [0, 0, 0, alpha]),
        _ => (bits, [0; 4]),
    };
    let fit = |&(format, size, own): &Layout| {
        let mut swizzle = IDENTITY;
        for (i, mask) in wanted.into_iter().enumerate().filter(|&(i, mask)| mask != own[i] || is_grey) {
            swizzle[i] = match mask {
                0 => [S::ZERO, S::ZERO, S::ZERO, S::ONE][i],
                _ => [S::R, S::G, S::B, S::A][own.iter().position(|&own| own == mask)?],
            };
        }
        (size == bits).then_some((format, swizzle))
    };
    let layouts = if is_signed { SIGNED } else { UNSIGNED }.iter().filter(|_| wanted != [0; 4]);
    let best = layouts.filter_map(fit).min_by_key(|found| found.1.iter().filter(|&&from| from != S::IDENTITY).count());
    best.ok_or_else(|| format!("with flags {flags:#x}, {bits} bits and the masks {r:#x}, {g:#x}, {b:#x}, {a:#x}"))
}
