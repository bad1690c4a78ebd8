//! KTX2 files that name a Vulkan format. Files that hold Basis Universal are passed on to `ktx2_basis.rs`.

use super::ktx2_container::{Container, PackedLevel};
use crate::base::error::{Result, require};
use crate::format::FormatInfo;
use crate::texture::desc::TextureDesc;
use crate::texture::file::{ParsedFile, not_read};
use ash::vk::Format;

const MODEL_XUBC7: u8 = 170;

#[cfg_attr(not(feature = "basis"), expect(unused_variables, reason = "only transcoding has options"))]
pub(super) fn parse<'a>(file: &'a [u8], desc: &TextureDesc) -> Result<ParsedFile<'a>> {
    let container = Container::new(file)?;
    let number = container.ktx.format.map(|format| format.value());
    if container.color_model() == Some(MODEL_XUBC7) {
        return Err(not_read("Basis Universal's codec XUBC7"));
    }
    // These are the colour models of Basis Universal. One of them, UASTC HDR 4x4, is also valid ASTC, and its files
    // name that format. Without a transcoder, such a file is read as ASTC.
    if matches!(container.color_model(), Some(163 | 166..=169)) {
        #[cfg(feature = "basis")]
        return super::ktx2_basis::parse(&container, desc);
        #[cfg(not(feature = "basis"))]
        if number.is_none() {
            return Err(super::detect::without_parser(super::detect::BASIS));
        }
    }
    let number = number.ok_or_else(|| not_read("KTX2 files of the format UNDEFINED, other than Basis Universal"))?;
    let format = Format::from_raw(number.cast_signed());
    let texel = FormatInfo::of(format).ok_or_else(|| not_read(unknown_name(number)))?;
    require!(BadFile => !texel.is_planar(), "KTX2 does not allow formats with several planes, such as {format:?}")?;

    let header = container.header(format)?;
    let levels = container.packed_levels(&header)?;
    Ok(ParsedFile::new(header, move || levels.into_iter().map(PackedLevel::unpack).collect()))
}

/// Describes an unknown format for an error message. It spells out the 3D ASTC formats, for which ash has no names.
fn unknown_name(number: u32) -> String {
    const BLOCKS: [&str; 10] =
        ["3x3x3", "4x3x3", "4x4x3", "4x4x4", "5x4x4", "5x5x4", "5x5x5", "6x5x5", "6x6x5", "6x6x6"];
    let index = number.wrapping_sub(1_000_288_000) as usize;
    match BLOCKS.get(index / 3) {
        Some(block) => format!("the format ASTC_{block}_{}_BLOCK_EXT", ["UNORM", "SRGB", "SFLOAT"][index % 3]),
        None => format!("the unknown format {number}"),
    }
}
