//! The staging of one recording, which takes as much as it is given.

#![forbid(unsafe_code)]

use super::chunk::Cursor;
use crate::error::Result;
use crate::memory::Memory;

const FIRST_CHUNK: u64 = 64 << 10;
const LARGEST_CHUNK: u64 = 4 << 20;

/// The chunks being filled, for uploads and for readbacks.
#[derive(Default)]
pub(crate) struct GrowingStaging([Option<Cursor>; 2]);

impl GrowingStaging {
    /// A cursor with this much room. `take` gives a new chunk of a size, if it comes to that.
    #[inline(always)]
    pub fn with_room(
        &mut self,
        memory: Memory,
        len: u64,
        alignment: u64,
        take: impl FnOnce(Memory, u64) -> Result<Cursor>,
    ) -> Result<&mut Cursor> {
        let slot = &mut self.0[usize::from(memory == Memory::Readback)];
        let full = slot.take_if(|cursor| cursor.room(alignment) < len).map(|cursor| cursor.size());
        match slot {
            Some(cursor) => Ok(cursor),
            None => Ok(slot.insert(take(memory, next_size(full, len))?)),
        }
    }
}

/// Chunks double in size, so that a small recording takes little. Larger ones come in eight sizes
/// for each power of two, so that data that grows from frame to frame does not leave one of each.
#[cold]
fn next_size(last_size: Option<u64>, len: u64) -> u64 {
    let doubled = last_size.map_or(FIRST_CHUNK, |size| size.min(LARGEST_CHUNK / 2) * 2);
    match len {
        ..=LARGEST_CHUNK => len.next_power_of_two().max(doubled),
        _ => len.checked_next_multiple_of(1 << (len.ilog2() - 3).min(24)).unwrap_or(len),
    }
}
