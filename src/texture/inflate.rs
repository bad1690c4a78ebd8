//! A level under zstd or zlib, to a known size. Memory grows with what a stream really gives, not
//! with what its header or the file's claims.

use crate::base::error::{Error, Result, refusal};
use crate::texture::file::not_read;
use crate::texture::memory;
use miniz_oxide::inflate::TINFLStatus;
use miniz_oxide::inflate::core::{DecompressorOxide, decompress, inflate_flags};
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};
use std::fmt::Display;

/// The most that one block of zstd gives.
const BLOCK: u64 = 128 << 10;

fn too_long(level: u32, size: u64) -> Error {
    refusal!(BadFile, "level {level} decompresses to more than the {size} bytes that its extent takes")
}

fn exactly(level: u32, out: Vec<u8>, size: u64) -> Result<Vec<u8>> {
    match out.len() as u64 {
        len if len < size => {
            Err(refusal!(BadFile, "level {level} decompresses to {len} bytes, but its extent takes {size}"))
        }
        len if len > size => Err(too_long(level, size)),
        _ => Ok(out),
    }
}

/// Makes room for `needed` bytes in all, doubling, but not beyond `size` unless they are needed.
fn grow(out: &mut Vec<u8>, needed: u64, size: u64) -> Result {
    let (len, capacity) = (out.len() as u64, out.capacity() as u64);
    if needed <= capacity { Ok(()) } else { memory::reserve(out, needed.max(size.min(2 * capacity)) - len) }
}

pub(super) fn zlib(level: u32, mut bytes: &[u8], size: u64) -> Result<Vec<u8>> {
    let flags = inflate_flags::TINFL_FLAG_PARSE_ZLIB_HEADER | inflate_flags::TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF;
    let (mut decoder, mut out, mut filled) = (Box::<DecompressorOxide>::default(), Vec::new(), 0);
    loop {
        let room = size.min(out.len() as u64 + BLOCK);
        grow(&mut out, room, size)?;
        out.resize(room as usize, 0);
        let (status, taken, given) = decompress(&mut decoder, bytes, &mut out, filled, flags);
        (bytes, filled) = (bytes.get(taken..).unwrap_or_default(), filled + given);
        match status {
            TINFLStatus::Done => break,
            TINFLStatus::HasMoreOutput if room < size => {}
            TINFLStatus::HasMoreOutput => return Err(too_long(level, size)),
            failure => {
                let cause = match failure {
                    TINFLStatus::Adler32Mismatch => "the checksum does not match",
                    TINFLStatus::FailedCannotMakeProgress | TINFLStatus::NeedsMoreInput => "it is cut off",
                    _ => "it is not valid deflate data",
                };
                return Err(refusal!(BadFile, "level {level} has a damaged zlib stream: {cause}"));
            }
        }
    }
    out.truncate(filled);
    exactly(level, out, size)
}

pub(super) fn zstd(level: u32, bytes: &[u8], size: u64) -> Result<Vec<u8>> {
    exactly(level, zstd_at_most(level, bytes, size)?, size)
}

pub(super) fn zstd_at_most(level: u32, mut bytes: &[u8], size: u64) -> Result<Vec<u8>> {
    let damaged = |error: &dyn Display| refusal!(BadFile, "level {level} has a damaged zstd stream: {error}");
    let mut out = Vec::new();
    while !bytes.is_empty() {
        // A decoder that is used again reserves the whole window; a new one only what it fills.
        let mut decoder = FrameDecoder::new();
        decoder.set_max_window_size(u64::MAX);
        match decoder.init(&mut bytes) {
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame { length, .. })) => {
                bytes = bytes.get(length as usize..).ok_or_else(|| damaged(&"a skippable frame is cut off"))?;
                continue;
            }
            other => other.map_err(|error| zstd_refusal(level, error))?,
        }
        // The decoder holds a window's worth back, so `out` alone does not show how far it is.
        let mut at_least = out.len() as u64;
        while !decoder.is_finished() {
            at_least = at_least.max(out.len() as u64);
            let left = size.checked_sub(at_least).ok_or_else(|| too_long(level, size))?;
            let step = (left + 1).min(at_least.clamp(BLOCK, 8 << 20));
            // Its buffer doubles.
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

/// The decoder's own messages spell out its error types.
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
