//! Bounds on what a chunk of an OpenEXR file can make `exr` allocate.

use crate::base::error::{Result, require};
use crate::texture::desc::TextureDesc;
use exr::block::chunk::CompressedBlock;
use exr::compression::Compression;
use exr::meta::header::Header as Part;
use exr::prelude::Vec2;

/// A chunk of this size is read whatever the size limit.
const SMALL: u64 = 256 << 10;

fn is_dwa(part: &Part) -> bool {
    matches!(part.compression, Compression::DWAA(_) | Compression::DWAB(_))
}

fn bytes_of(part: &Part, Vec2(x, y): Vec2<usize>, block: u64) -> u64 {
    let sides = [x, y].map(|side| (side as u64).div_ceil(block).saturating_mul(block));
    sides.into_iter().fold(part.channels.bytes_per_pixel as u64, u64::saturating_mul)
}

/// A chunk is decompressed whole, with the channels and the texels that the texture leaves out, and under DWA in
/// blocks of 8x8.
fn decompressed_bytes(part: &Part) -> u64 {
    bytes_of(part, part.max_block_pixel_size().min(part.layer_size), if is_dwa(part) { 8 } else { 1 })
}

/// Holds the chunks against the size limit, and returns what reading and decompressing one of `part` may take.
pub(super) fn working_bytes(parts: &[Part], part: &Part, desc: &TextureDesc) -> Result<u64> {
    // A chunk may name any part and claim the length of a whole tile, which is allocated before it is read.
    let flat = parts.iter().filter(|part| !part.deep);
    let stored = flat.map(|part| bytes_of(part, part.max_block_pixel_size(), 1)).max().unwrap_or(0);
    let decompressed = decompressed_bytes(part);
    let largest = stored.max(decompressed);
    if largest > SMALL {
        desc.check_size_of("the texels of one OpenEXR chunk", largest)?;
    }
    Ok(decompressed.saturating_mul(if is_dwa(part) { 16 } else { 4 }).saturating_add(stored))
}

/// Checks what the decoders take on trust.
pub(super) fn check(part: &Part, block: &CompressedBlock, extent: Vec2<usize>) -> Result {
    let bytes = match block {
        CompressedBlock::ScanLine(lines) => &lines.compressed_pixels_le,
        CompressedBlock::Tile(tile) => &tile.compressed_pixels_le,
        _ => return Ok(()),
    };
    let size = bytes_of(part, extent, 1);
    let holds = match part.compression {
        // It is stored raw.
        _ if bytes.is_empty() || bytes.len() as u64 == size => true,
        Compression::RLE => runs_end_at(bytes, size),
        // Runs can double the bytes.
        _ if is_dwa(part) => dwa_holds(bytes, decompressed_bytes(part).saturating_mul(2)).unwrap_or(false),
        _ => true,
    };
    require!(BadFile => holds, "an OpenEXR chunk of {}x{} is damaged: the sizes that it claims do not fit its data", extent.0, extent.1)
}

/// The decoder stops only where a run ends at the size.
fn runs_end_at(mut runs: &[u8], size: u64) -> bool {
    let mut total = 0;
    while let Some(&count) = runs.first().filter(|_| total < size) {
        let count = count.cast_signed();
        let (given, stored) =
            if count < 0 { (count.unsigned_abs(), count.unsigned_abs()) } else { (count as u8 + 1, 1) };
        (total, runs) = (total + u64::from(given), runs.get(1 + usize::from(stored)..).unwrap_or_default());
    }
    total == size
}

/// A chunk has eleven counters, from version 2 on a table with its length, and four sections, of which the last has
/// runs under zlib. Returns `None` if it is damaged.
fn dwa_holds(bytes: &[u8], most: u64) -> Option<bool> {
    let (counters, rest) = bytes.split_first_chunk::<88>()?;
    let counters: [u64; 11] = std::array::from_fn(|index| u64::from_le_bytes(counters.as_chunks().0[index]));
    let [version, plain, sections @ .., runs_stored, runs, from_runs, ac, dc, _] = counters;
    // Each block of 8x8 halves has one DC value, and fewer than 65 AC values.
    if plain.max(runs).max(from_runs) > most || ac > most / 4 || dc > most / 256 {
        return Some(false);
    }
    if from_runs == 0 {
        return Some(true);
    }
    let table = if version < 2 { 0 } else { u16::from_le_bytes(*rest.first_chunk()?) };
    let start = sections.into_iter().try_fold(u64::from(table), u64::checked_add)?;
    let stored = rest.get(usize::try_from(start).ok()?..)?.get(..usize::try_from(runs_stored).ok()?)?;
    let runs = miniz_oxide::inflate::decompress_to_vec_zlib_with_limit(stored, usize::try_from(runs).ok()?).ok()?;
    Some(runs_end_at(&runs, from_runs))
}
