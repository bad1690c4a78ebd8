//! The `.astc` files of Arm's encoder, which have a block size, an extent and one mip level.

use crate::base::error::{Result, refusal};
use crate::texture::file::{ParsedFile, little_endian, not_read, part};
use crate::texture::header::{AstcFormats, Header};
use ash::vk::ImageViewType as Type;

pub(super) fn parse(file: &[u8]) -> Result<ParsedFile<'_>> {
    let head = part(file, 0, 16, "the .astc header")?;
    let block @ [x, y, z] = [4, 5, 6].map(|at| u32::from(head[at]));
    let extent = [7, 10, 13].map(|at| little_endian(&head[at..][..3]));
    let formats = AstcFormats::with_block(block).ok_or_else(|| match block.map(|side| (3..=6).contains(&side)) {
        [true, true, true] => not_read(format_args!("ASTC with 3D blocks, such as {x}x{y}x{z}")),
        _ => refusal!(BadFile, "the header gives blocks of {x}x{y}x{z}, which ASTC does not have"),
    })?;
    let view_type = if extent[2] > 1 { Type::TYPE_3D } else { Type::TYPE_2D };
    let mut header = Header { view_type, ..Header::new(formats.unorm, extent) };
    let blocks = part(file, 16, header.check()?, "the blocks")?;
    if is_hdr(blocks) {
        header.format = formats.float;
    }
    Ok(ParsedFile::new(header, move || Ok(vec![blocks.into()])))
}

/// Guesses whether ASTC data is HDR. Neither `.astc` nor KTX1 files say so, and a `UNORM` format would show HDR blocks
/// as magenta. This examines the blocks that have a constant colour or a single endpoint mode, which most blocks do.
/// Data that contains a reserved block mode did not come from an encoder, so it is never taken as HDR.
pub(super) fn is_hdr(blocks: &[u8]) -> bool {
    let mut first_words = blocks.as_chunks::<16>().0.iter().map(|block| little_endian(&block[..4]));
    let is_hdr_block = |word: u32| {
        let is_one_color = word & 0x1ff == 0x1fc;
        let has_partitions = word >> 11 & 3 > 0;
        let shares_mode = word >> 23 & 3 == 0;
        let is_hdr_mode = |mode| matches!(mode & 15, 2 | 3 | 7 | 11 | 14 | 15);
        match (is_one_color, has_partitions) {
            (true, _) => word & 0x200 != 0,
            (false, false) => is_hdr_mode(word >> 13),
            (false, true) => shares_mode && is_hdr_mode(word >> 25),
        }
    };
    first_words.clone().any(is_hdr_block) && first_words.all(|word| word & 15 != 0)
}
