//! Decompresses a mip level of a known size from zstd or zlib.
//!
//! Memory is allocated as the stream actually produces data. The sizes that the stream's header or the file's header
//! claim are only upper limits, so a small damaged file cannot cause a large allocation.

use crate::base::error::{Error, Result, refusal};
use crate::texture::file::not_read;
use crate::texture::memory;
use miniz_oxide::inflate::TINFLStatus;
use miniz_oxide::inflate::core::{DecompressorOxide, decompress, inflate_flags};
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};
use std::fmt::Display;

/// The most bytes that one zstd block decompresses to.
const BLOCK: u64 = 128 << 10;

fn too_long(level: u32, size: u64) -> Error {
    refusal!(BadFile, "level {level} decompresses to more than the {size} bytes that its extent takes")
}

/// Grows the capacity to at least `needed` bytes. It doubles, but exceeds `size` only as far as `needed` does.
fn grow(out: &mut Vec<u8>, needed: u64, size: u64) -> Result {
    let (len, capacity) = (out.len() as u64, out.capacity() as u64);
    if needed <= capacity { Ok(()) } else { memory::reserve(out, needed.max(size.min(2 * capacity)) - len) }
}

/// Decompresses a level. It is an error if that gives more than `size` bytes.
pub(super) fn zlib(level: u32, mut bytes: &[u8], size: u64) -> Result<Vec<u8>> {
    let flags = inflate_flags::TINFL_FLAG_PARSE_ZLIB_HEADER | inflate_flags::TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF;
    let mut decoder = Box::<DecompressorOxide>::default();
    let mut out = Vec::new();
    let mut filled = 0;
    loop {
        let room = size.min(out.len() as u64 + BLOCK);
        grow(&mut out, room, size)?;
        out.resize(room as usize, 0);
        let (status, taken, given) = decompress(&mut decoder, bytes, &mut out, filled, flags);
        bytes = bytes.get(taken..).unwrap_or_default();
        filled += given;
        let cause = match status {
            TINFLStatus::Done => break,
            TINFLStatus::HasMoreOutput if room < size => continue,
            TINFLStatus::HasMoreOutput => return Err(too_long(level, size)),
            TINFLStatus::Adler32Mismatch => "the checksum does not match",
            TINFLStatus::FailedCannotMakeProgress | TINFLStatus::NeedsMoreInput => "it is cut off",
            _ => "it is not valid deflate data",
        };
        return Err(refusal!(BadFile, "level {level} has a damaged zlib stream: {cause}"));
    }
    out.truncate(filled);
    Ok(out)
}

/// Decompresses a level. It is an error if that gives more than `size` bytes.
pub(super) fn zstd(level: u32, mut bytes: &[u8], size: u64) -> Result<Vec<u8>> {
    let damaged = |error: &dyn Display| refusal!(BadFile, "level {level} has a damaged zstd stream: {error}");
    let mut out = Vec::new();
    while !bytes.is_empty() {
        // A reused decoder reserves the frame's whole window at once. A new decoder allocates only what it fills.
        let mut decoder = FrameDecoder::new();
        decoder.set_max_window_size(u64::MAX);
        match decoder.init(&mut bytes) {
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame { length, .. })) => {
                bytes = bytes.get(length as usize..).ok_or_else(|| damaged(&"a skippable frame is cut off"))?;
                continue;
            }
            other => other.map_err(|error| zstd_refusal(level, error))?,
        }
        // The decoder holds back up to a window of output, so `out` alone does not show how much it has decoded.
        // `at_least` is a lower bound on that.
        let mut at_least = out.len() as u64;
        while !decoder.is_finished() {
            at_least = at_least.max(out.len() as u64);
            let left = size.checked_sub(at_least).ok_or_else(|| too_long(level, size))?;
            let step = (left + 1).min(at_least.clamp(BLOCK, 8 << 20));
            // The decoder's buffer grows by doubling, so it may need twice what it holds.
            let held_back = at_least - out.len() as u64;
            memory::check_available(2 * (held_back + step + BLOCK))?;
            let strategy = BlockDecodingStrategy::UptoBytes(step as usize);
            decoder.decode_blocks(&mut bytes, strategy).map_err(|error| zstd_refusal(level, error))?;
            let needed = out.len() as u64 + decoder.can_collect() as u64;
            grow(&mut out, needed, size)?;
            decoder.collect_to_writer(&mut out).map_err(|error| damaged(&error))?;
            at_least += step;
        }
        if decoder.get_checksum_from_data().is_some_and(|sum| Some(sum) != decoder.get_calculated_checksum()) {
            return Err(damaged(&"the checksum does not match"));
        }
    }
    if out.len() as u64 > size { Err(too_long(level, size)) } else { Ok(out) }
}

/// Rewords a decoder error, because the decoder's own messages contain the names of its error types.
fn zstd_refusal(level: u32, error: FrameDecoderError) -> Error {
    let cause = match error {
        FrameDecoderError::DictNotProvided { .. } => return not_read("zstd streams that need a dictionary"),
        FrameDecoderError::FailedToReadBlockHeader(_) => "the header of a block cannot be read",
        FrameDecoderError::FailedToReadBlockBody(_) => "a block cannot be decoded",
        FrameDecoderError::FailedToReadChecksum(_) => "its checksum is cut off",
        _ => "the header of a frame cannot be read",
    };
    refusal!(BadFile, "level {level} has a damaged zstd stream: {cause}")
}
