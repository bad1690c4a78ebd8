//! The staging of one recording, which takes as much as it is given.

#![forbid(unsafe_code)]

use super::chunk::Cursor;
use super::pool::ChunkRequest;
use crate::base::error::Result;
use crate::memory::Memory;

const FIRST_CHUNK: u64 = 64 << 10;
const LARGEST_DOUBLED_CHUNK: u64 = 4 << 20;

/// The chunks being filled, for uploads and for readbacks.
#[derive(Default)]
pub(crate) struct GrowingStaging([Option<Cursor>; 2]);

impl GrowingStaging {
    /// A cursor with this much room. `take` gives a new chunk, if it comes to that.
    #[inline(always)]
    pub fn with_room(
        &mut self,
        memory: Memory,
        len: u64,
        alignment: u64,
        take: impl FnOnce(ChunkRequest) -> Result<Cursor>,
    ) -> Result<&mut Cursor> {
        let slot = &mut self.0[usize::from(memory == Memory::Readback)];
        let full_size = slot.take_if(|cursor| cursor.room(alignment) < len).map(|cursor| cursor.size());
        match slot {
            Some(cursor) => Ok(cursor),
            None => Ok(slot.insert(take(ChunkRequest { memory, size: next_size(full_size, len), needed: len })?)),
        }
    }
}

/// Chunks double in size, so that a small recording takes little and a large one takes few. Data that is larger
/// than that gets a chunk of nearly its own size. There are eight such sizes for each power of two.
#[cold]
fn next_size(last_size: Option<u64>, len: u64) -> u64 {
    let doubled = last_size.map_or(FIRST_CHUNK, |size| (size.min(LARGEST_DOUBLED_CHUNK / 2) * 2).next_power_of_two());
    if len <= doubled {
        return doubled;
    }
    let step = 1 << (len.ilog2() - 3).min(24);
    len.checked_next_multiple_of(step).unwrap_or(len)
}
