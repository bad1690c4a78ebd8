//! zstd and zlib to a known size. Memory grows with what a stream really gives, not with what its
//! header or the file's claims. An error completes the sentence "level N ...".

use miniz_oxide::inflate::{TINFLStatus, decompress_to_vec_zlib_with_limit};
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

fn too_long(size: u64) -> String {
    format!("decompresses to more than the {size} bytes that its extent takes")
}

fn exactly(out: Vec<u8>, size: u64) -> Result<Vec<u8>, String> {
    match out.len() as u64 {
        len if len < size => Err(format!("decompresses to {len} bytes, but its extent takes {size}")),
        len if len > size => Err(too_long(size)),
        _ => Ok(out),
    }
}

pub(super) fn zlib(bytes: &[u8], size: u64) -> Result<Vec<u8>, String> {
    match decompress_to_vec_zlib_with_limit(bytes, usize::try_from(size).unwrap_or(usize::MAX)) {
        Ok(out) => exactly(out, size),
        Err(error) if error.status == TINFLStatus::HasMoreOutput => Err(too_long(size)),
        Err(error) => Err(format!("has a damaged zlib stream: {error}")),
    }
}

pub(super) fn zstd(mut bytes: &[u8], size: u64) -> Result<Vec<u8>, String> {
    let damaged = |error: &dyn std::fmt::Display| format!("has a damaged zstd stream: {error}");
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
            other => other.map_err(|error| damaged(&error))?,
        }
        // The decoder holds a window's worth back, so `out` alone does not show how far it is.
        let mut at_least = out.len() as u64;
        while !decoder.is_finished() {
            let left = size.checked_sub(at_least.max(out.len() as u64)).ok_or_else(|| too_long(size))?;
            let step = (left + 1).min(8 << 20);
            let strategy = BlockDecodingStrategy::UptoBytes(step as usize);
            decoder.decode_blocks(&mut bytes, strategy).map_err(|error| damaged(&error))?;
            decoder.collect_to_writer(&mut out).map_err(|error| damaged(&error))?;
            at_least += step;
        }
        if decoder.get_checksum_from_data().is_some_and(|sum| Some(sum) != decoder.get_calculated_checksum()) {
            return Err(damaged(&"the checksum does not match"));
        }
    }
    exactly(out, size)
}
