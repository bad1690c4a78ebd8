//! Limits the memory that a chunk of an OpenEXR file can make the `exr` crate allocate.

use crate::base::error::{Result, require};
use crate::texture::desc::TextureDesc;
use exr::block::chunk::CompressedBlock;
use exr::compression::Compression;
use exr::meta::header::Header as Part;
use exr::prelude::Vec2;

/// A chunk of up to this size is read regardless of the size limit.
const SMALL: u64 = 256 << 10;

fn is_dwa(part: &Part) -> bool {
    matches!(part.compression, Compression::DWAA(_) | Compression::DWAB(_))
}

/// The size of all channels of a rectangle, whose sides are rounded up to a multiple of `block`.
fn bytes_of(part: &Part, Vec2(x, y): Vec2<usize>, block: u64) -> u64 {
    let sides = [x, y].map(|side| (side as u64).div_ceil(block).saturating_mul(block));
    sides.into_iter().fold(part.channels.bytes_per_pixel as u64, u64::saturating_mul)
}

/// The size of a decompressed chunk. It includes the channels and texels that the texture does not use. DWA
/// compression rounds it up to blocks of 8x8.
fn decompressed_bytes(part: &Part) -> u64 {
    bytes_of(part, part.max_block_pixel_size().min(part.layer_size), if is_dwa(part) { 8 } else { 1 })
}

/// Checks the chunks against the size limit. Returns how many bytes it may take to read and decompress a chunk
/// of `part`.
pub(super) fn working_bytes(parts: &[Part], part: &Part, desc: &TextureDesc) -> Result<u64> {
    // A chunk may name any part, and claim the length of a whole tile. The decoder allocates that before reading it.
    let flat = parts.iter().filter(|part| !part.deep);
    let stored = flat.map(|part| bytes_of(part, part.max_block_pixel_size(), 1)).max().unwrap_or(0);
    let decompressed = decompressed_bytes(part);
    let largest = stored.max(decompressed);
    if largest > SMALL {
        desc.check_size("the texels of one OpenEXR chunk", largest)?;
    }
    Ok(decompressed.saturating_mul(if is_dwa(part) { 16 } else { 4 }).saturating_add(stored))
}

/// Checks the sizes inside a compressed chunk, which the decompressors use without checking.
pub(super) fn check(part: &Part, block: &CompressedBlock, extent: Vec2<usize>) -> Result {
    let bytes = match block {
        CompressedBlock::ScanLine(lines) => &lines.compressed_pixels_le,
        CompressedBlock::Tile(tile) => &tile.compressed_pixels_le,
        _ => return Ok(()),
    };
    let size = bytes_of(part, extent, 1);
    let holds = match part.compression {
        // The chunk is not compressed.
        _ if bytes.is_empty() || bytes.len() as u64 == size => true,
        Compression::RLE => runs_end_at(bytes, size),
        // Run-length coding can double the size of the data.
        _ if is_dwa(part) => dwa_holds(bytes, decompressed_bytes(part).saturating_mul(2)).unwrap_or(false),
        _ => true,
    };
    require!(BadFile => holds, "an OpenEXR chunk of {}x{} is damaged: the sizes that it claims do not fit its data", extent.0, extent.1)
}

/// Whether some run ends exactly at `size` bytes of output. If none does, the decoder continues past that size.
fn runs_end_at(mut runs: &[u8], size: u64) -> bool {
    let mut total = 0;
    while total < size && !runs.is_empty() {
        // A negative count is followed by that many literal bytes, and any other count by one byte to repeat.
        let count = runs[0].cast_signed();
        let (given, stored) = if count < 0 { (count.unsigned_abs(), count.unsigned_abs()) } else { (runs[0] + 1, 1) };
        total += u64::from(given);
        runs = runs.get(1 + usize::from(stored)..).unwrap_or_default();
    }
    total == size
}

/// Checks that no size in a DWA chunk exceeds what `most` bytes allow. A damaged chunk gives `None` or `false`.
///
/// The chunk starts with eleven counters. From version 2 on, a table follows that starts with its own length. Then
/// come four sections, of which the last is run-length coded and then compressed with zlib.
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
