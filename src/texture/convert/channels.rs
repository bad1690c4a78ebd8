//! Checks the zstd streams, called channels, inside a slice of XUASTC before it is transcoded.
//!
//! The XUASTC decoder allocates whatever size a channel claims. It also decodes a whole zstd window, of any size,
//! before it compares the result with that claim.

use crate::base::error::{Error, Result, refusal, require};
use crate::texture::inflate;
use ruzstd::decoding::FrameDecoder;

/// Checks that no channel decompresses to more than it claims. Returns the sum of the claims, which is at most `limit`.
pub(super) fn check(level: u32, slice: &[u8], limit: u64) -> Result<u64> {
    let damaged = || refusal!(BadFile, "the XUASTC data of level {level} is damaged");
    // The first byte names the syntax, which decides the number of channels and which two of them are not compressed.
    // It is followed by the length of each channel, and by one unused length.
    let (count, raw) = match slice.first() {
        Some(1) => (10, [0, 5]),
        Some(2) => (20, [0, 15]),
        _ => return Ok(0),
    };
    let (lengths, mut rest) = slice[1..].split_at_checked(4 * (count + 1)).ok_or_else(damaged)?;
    let mut total = 0u64;
    for (index, &length) in lengths.as_chunks().0.iter().take(count).enumerate() {
        let channel = rest.split_off(..u32::from_le_bytes(length) as usize).ok_or_else(damaged)?;
        if channel.is_empty() || raw.contains(&index) {
            continue;
        }
        let mut decoder = FrameDecoder::new();
        decoder.set_max_window_size(u64::MAX);
        decoder.init(channel).map_err(|_| damaged())?;
        total = total.saturating_add(decoder.content_size());
        require!(BadFile => total <= limit, "the XUASTC data of level {level} claims {total} bytes")?;
        match inflate::zstd(level, channel, decoder.content_size()) {
            Err(Error::BadFile(_)) => return Err(damaged()),
            other => other?,
        };
    }
    Ok(total)
}
