//! The staging memory of one recording. It has no budget, and grows with the data that is recorded.

#![forbid(unsafe_code)]

use super::chunk::Cursor;
use super::pool::ChunkRequest;
use crate::base::error::Result;
use crate::memory::Memory;

const FIRST_CHUNK: u64 = 64 << 10;
const LARGEST_DOUBLED_CHUNK: u64 = 4 << 20;

/// The two chunks that are being filled: the first for uploads, and the second for readbacks.
#[derive(Default)]
pub(crate) struct GrowingStaging([Option<Cursor>; 2]);

impl GrowingStaging {
    /// Returns a cursor that has room for `len` bytes. Calls `take` for a new chunk if the current chunk is too full.
    #[inline(always)]
    pub fn with_room(
        &mut self,
        memory: Memory,
        len: u64,
        alignment: u64,
        take: impl FnOnce(ChunkRequest) -> Result<Cursor>,
    ) -> Result<&mut Cursor> {
        let current = &mut self.0[usize::from(memory == Memory::Readback)];
        let full_size = current.take_if(|cursor| cursor.room(alignment) < len).map(|cursor| cursor.size());
        match current {
            Some(cursor) => Ok(cursor),
            None => Ok(current.insert(take(ChunkRequest { memory, size: next_size(full_size, len), needed: len })?)),
        }
    }
}

/// Each chunk is twice as large as the previous one, so a small recording needs little memory and a large recording
/// needs few chunks. Data that exceeds the doubled size gets a chunk of nearly its own size: the length is rounded up
/// to an eighth of its power of two, or to 16 MiB if that is less.
#[cold]
fn next_size(last_size: Option<u64>, len: u64) -> u64 {
    let doubled = last_size.map_or(FIRST_CHUNK, |size| (size.min(LARGEST_DOUBLED_CHUNK / 2) * 2).next_power_of_two());
    if len <= doubled {
        return doubled;
    }
    let step = 1 << (len.ilog2() - 3).min(24);
    len.checked_next_multiple_of(step).unwrap_or(len)
}
