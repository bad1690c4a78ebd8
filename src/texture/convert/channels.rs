//! The zstd channels inside a slice of XUASTC. Its decoder allocates what each claims, and decodes a whole window of
//! any size before it compares.

use crate::base::error::{Error, Result, refusal, require};
use crate::texture::inflate;
use ruzstd::decoding::FrameDecoder;

/// Checks that no channel gives more than it claims. Returns what they claim in all, which is at most `limit`.
pub(super) fn check(level: u32, slice: &[u8], limit: u64) -> Result<u64> {
    let damaged = || refusal!(BadFile, "the XUASTC data of level {level} is damaged");
    // The first byte names the syntax. Then come the channels' lengths and a spare one. Two channels are stored raw.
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
        match inflate::zstd_at_most(level, channel, decoder.content_size()) {
            Err(Error::BadFile(_)) => return Err(damaged()),
            other => other?,
        };
    }
    Ok(total)
}
