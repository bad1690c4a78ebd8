//! The DDS formats that are described by bit masks, and the `D3DFORMAT` numbers that stand for such masks.

use crate::base::error::{Result, require};
use crate::texture::convert::expand::Expansion;
use crate::texture::file::not_read;
use crate::texture::header::IDENTITY;
use ash::vk::{ComponentSwizzle as S, Format as F};

// The flags of a DDS pixel format.
const HAS_ALPHA: u32 = 1;
const ALPHA_ONLY: u32 = 2;
const PALETTE: u32 = 0x20;
const RGB: u32 = 0x40;
const RGBA: u32 = RGB | HAS_ALPHA;
const GREY: u32 = 0x2_0000;
const BUMP_AND_GREY: u32 = 0x4_0000;
const BUMP: u32 = 0x8_0000;

/// How to read the texels of a DDS file.
#[derive(Clone, Copy)]
pub(super) struct PixelLayout {
    pub format: F,
    pub swizzle: [S; 4],
    /// Whether Vulkan lacks the file's format. In that case `format` is merely a format of the same size.
    pub is_stand_in: bool,
    /// How to expand the texels if `format` is a stand-in, or if the device does not support `format`.
    pub expansion: Option<Expansion>,
}

impl PixelLayout {
    pub fn new(format: F, swizzle: [S; 4]) -> Self {
        Self { format, swizzle, is_stand_in: false, expansion: None }
    }

    pub const fn expanded(stand_in: F, expansion: Expansion) -> Self {
        Self { format: stand_in, swizzle: IDENTITY, is_stand_in: true, expansion: Some(expansion) }
    }
}

/// A format, its bits per texel, and the masks of its red, green, blue and alpha.
type MaskedFormat = (F, u32, [u32; 4]);

const UNSIGNED: &[MaskedFormat] = &[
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

const SIGNED: &[MaskedFormat] = &[
    (F::R8G8_SNORM, 16, [0xff, 0xff00, 0, 0]),
    (F::R8G8B8A8_SNORM, 32, [0xff, 0xff00, 0xff_0000, 0xff00_0000]),
    (F::R16G16_SNORM, 32, [0xffff, 0xffff_0000, 0, 0]),
];

/// The layout for the pixel format in a file's header.
pub(super) fn from_header(flags: u32, bits: u32, [r, g, b, a]: [u32; 4]) -> Result<PixelLayout> {
    let is_empty = flags == 0 || bits == 0;
    require!(BadFile => !is_empty, "the DDS header has neither a FourCC code nor masks")?;
    let masks = match (bits, [r, g, b]) {
        // D3DX wrote red and blue the wrong way round in 10:10:10:2, and other writers follow it.
        (32, [0x3ff, 0xf_fc00, 0x3ff0_0000] | [0x3ff0_0000, 0xf_fc00, 0x3ff]) => [b, g, r, a],
        _ => [r, g, b, a],
    };
    // NVIDIA's early tools described grey texels as having only a red channel.
    let is_red_alone = flags & RGB != 0 && matches!((bits, [r, g, b]), (8 | 16, [0xff, 0, 0]) | (16, [0xffff, 0, 0]));
    find(if is_red_alone { flags | GREY } else { flags }, bits, masks).ok_or_else(|| {
        not_read(format_args!(
            "the DDS format with flags {flags:#x}, {bits} bits and the masks {r:#x}, {g:#x}, {b:#x}, {a:#x}"
        ))
    })
}

/// The layout for the number of a `D3DFORMAT`.
pub(super) fn from_number(number: u32) -> Option<PixelLayout> {
    let (flags, bits, masks) = match number {
        20 => (RGB, 24, [0xff_0000, 0xff00, 0xff, 0]),
        21 => (RGBA, 32, [0xff_0000, 0xff00, 0xff, 0xff00_0000]),
        22 => (RGB, 32, [0xff_0000, 0xff00, 0xff, 0]),
        23 => (RGB, 16, [0xf800, 0x7e0, 0x1f, 0]),
        24 => (RGB, 16, [0x7c00, 0x3e0, 0x1f, 0]),
        25 => (RGBA, 16, [0x7c00, 0x3e0, 0x1f, 0x8000]),
        26 => (RGBA, 16, [0xf00, 0xf0, 0xf, 0xf000]),
        27 => (RGB, 8, [0xe0, 0x1c, 3, 0]),
        28 => (ALPHA_ONLY, 8, [0, 0, 0, 0xff]),
        29 => (RGBA, 16, [0xe0, 0x1c, 3, 0xff00]),
        30 => (RGB, 16, [0xf00, 0xf0, 0xf, 0]),
        31 => (RGBA, 32, [0x3ff, 0xf_fc00, 0x3ff0_0000, 0xc000_0000]),
        32 => (RGBA, 32, [0xff, 0xff00, 0xff_0000, 0xff00_0000]),
        33 => (RGB, 32, [0xff, 0xff00, 0xff_0000, 0]),
        34 => (RGB, 32, [0xffff, 0xffff_0000, 0, 0]),
        35 => (RGBA, 32, [0x3ff0_0000, 0xf_fc00, 0x3ff, 0xc000_0000]),
        50 => (GREY, 8, [0xff, 0, 0, 0]),
        51 => (GREY | HAS_ALPHA, 16, [0xff, 0, 0, 0xff00]),
        52 => (GREY | HAS_ALPHA, 8, [0xf, 0, 0, 0xf0]),
        60 => (BUMP, 16, [0xff, 0xff00, 0, 0]),
        61 => (BUMP_AND_GREY, 16, [0x1f, 0x3e0, 0xfc00, 0]),
        62 => (BUMP_AND_GREY, 32, [0xff, 0xff00, 0xff_0000, 0]),
        63 => (BUMP, 32, [0xff, 0xff00, 0xff_0000, 0xff00_0000]),
        64 => (BUMP, 32, [0xffff, 0xffff_0000, 0, 0]),
        67 => (BUMP | HAS_ALPHA, 32, [0x3ff, 0xf_fc00, 0x3ff0_0000, 0xc000_0000]),
        81 => (GREY, 16, [0xffff, 0, 0, 0]),
        _ => return None,
    };
    find(flags, bits, masks)
}

/// Finds a Vulkan format and a swizzle that match the masks. If there is none, the texels are expanded on the CPU.
fn find(flags: u32, bits: u32, [r, g, b, a]: [u32; 4]) -> Option<PixelLayout> {
    let has = |flag| flags & flag != 0;
    let alpha = if has(BUMP | HAS_ALPHA | ALPHA_ONLY) { a } else { 0 };
    let (bits, masks) = match (bits, r, alpha) {
        (8 | 16, ..) if has(PALETTE) => return Some(PixelLayout::expanded(stand_in(bits)?, Expansion::Palette)),
        // Some writers, including Pillow, give grey masks that reach outside the texel.
        (8 | 16, 0xff, 0x100..) if has(GREY) => (16, [0xff, 0xff, 0xff, 0xff00]),
        (8, 0x100.., 0) if has(GREY) => (8, [0xff, 0xff, 0xff, 0]),
        _ if has(GREY) => (bits, [r, r, r, alpha]),
        _ if has(RGB | BUMP) => (bits, [r, g, b, alpha]),
        _ if has(BUMP_AND_GREY) => (bits, [b, r, g, 0]),
        _ if has(ALPHA_ONLY) => (bits, [0, 0, 0, alpha]),
        _ => return None,
    };
    if masks == [0; 4] {
        return None;
    }
    let stand_in = stand_in(bits)?;
    let is_signed = has(BUMP | BUMP_AND_GREY);
    let is_plain = |mask: u32| mask.count_ones() <= 16 && mask.leading_zeros() >= 32 - bits && is_one_run(mask);
    let expansion = Expansion::Masks { masks, is_signed: [has(BUMP), is_signed, is_signed, false] };
    let expansion = masks.into_iter().all(is_plain).then_some(expansion);

    let formats = match (has(BUMP), has(BUMP_AND_GREY)) {
        (true, _) => SIGNED,
        (false, true) => &[],
        (false, false) => UNSIGNED,
    };
    match best_fit(formats, bits, masks, has(GREY)) {
        // Expanding would bias the values, so it is no fallback for a signed format.
        Some(found) if is_signed => Some(found),
        Some(found) => Some(PixelLayout { expansion, ..found }),
        None => Some(PixelLayout::expanded(stand_in, expansion?)),
    }
}

/// Any format with this many bits per texel.
fn stand_in(bits: u32) -> Option<F> {
    UNSIGNED.iter().find(|&&(_, size, _)| size == bits).map(|&(format, ..)| format)
}

/// Whether the bits of a mask are contiguous.
fn is_one_run(mask: u32) -> bool {
    mask == 0 || mask.leading_zeros() + mask.count_ones() + mask.trailing_zeros() == 32
}

/// Among the formats that have a channel for each mask, finds the format that needs the fewest swizzled channels.
fn best_fit(formats: &[MaskedFormat], bits: u32, masks: [u32; 4], is_grey: bool) -> Option<PixelLayout> {
    let fit = |&(format, size, own): &MaskedFormat| {
        let mut swizzle = IDENTITY;
        for (i, mask) in masks.into_iter().enumerate().filter(|&(i, mask)| mask != own[i] || is_grey) {
            swizzle[i] = match mask {
                0 => [S::ZERO, S::ZERO, S::ZERO, S::ONE][i],
                _ => [S::R, S::G, S::B, S::A][own.iter().position(|&own| own == mask)?],
            };
        }
        (size == bits).then_some(PixelLayout::new(format, swizzle))
    };
    formats.iter().filter_map(fit).min_by_key(|found| found.swizzle.iter().filter(|&&from| from != S::IDENTITY).count())
}
