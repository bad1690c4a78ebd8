//! A chunk of mapped memory in use, and its ranges.

use super::stock::Stock;
use crate::base::error::Result;
use crate::memory::Memory;
use crate::resource::Buffer;
use crate::util::sync::lock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};

/// One buffer of staging. Whoever has a range of it holds it, submissions in flight included. It goes back to
/// its pool when the last of them lets go.
pub(crate) struct Chunk {
    pub buffer: Buffer,
    memory: Memory,
    /// The bytes of data that its pool counts for it.
    data: AtomicU64,
    stock: Weak<Stock>,
}

impl Drop for Chunk {
    fn drop(&mut self) {
        if let Some(stock) = self.stock.upgrade() {
            stock.take_back(self.memory, self.buffer.clone(), *self.data.get_mut());
        }
    }
}

/// Hands out each byte of a chunk once.
pub(crate) struct Cursor {
    chunk: Arc<Chunk>,
    bytes: *mut [u8],
    used: u64,
}

// SAFETY: the pointer is into the chunk's memory, and is only followed through `&mut self`.
unsafe impl Send for Cursor {}
// SAFETY: as above.
unsafe impl Sync for Cursor {}

impl Cursor {
    /// `data` is what the pool has counted for the chunk so far.
    pub(super) fn new(memory: Memory, buffer: Buffer, data: u64, stock: Weak<Stock>) -> Self {
        let bytes = buffer.bytes();
        Self { bytes, chunk: Arc::new(Chunk { buffer, memory, data: AtomicU64::new(data), stock }), used: 0 }
    }

    #[inline]
    pub fn chunk(&self) -> &Arc<Chunk> {
        &self.chunk
    }

    pub fn size(&self) -> u64 {
        self.bytes.len() as u64
    }

    #[inline]
    fn aligned(&self, alignment: u64) -> u64 {
        match alignment.is_power_of_two() {
            true => (self.used + alignment - 1) & !(alignment - 1),
            false => self.used.next_multiple_of(alignment),
        }
    }

    #[inline]
    pub fn room(&self, alignment: u64) -> u64 {
        (self.bytes.len() as u64).saturating_sub(self.aligned(alignment))
    }

    /// The next `len` bytes, or as many as there is `room` for, with their chunk and offset.
    #[inline]
    pub fn take(&mut self, len: u64, alignment: u64) -> (&Arc<Chunk>, u64, &mut [u8]) {
        let (offset, len) = (self.aligned(alignment).min(self.size()), len.min(self.room(alignment)));
        self.used = offset + len;
        // SAFETY: the range lies in the chunk, and nobody has been given it since it left its pool,
        // to which it goes back only after the device has finished with it.
        let bytes =
            unsafe { std::slice::from_raw_parts_mut(self.bytes.cast::<u8>().add(offset as usize), len as usize) };
        (&self.chunk, offset, bytes)
    }

    /// Like `take`, for use after the cursor has moved on.
    pub fn take_range(&mut self, len: u64, alignment: u64) -> StagingRange {
        let (chunk, offset, bytes) = self.take(len, alignment);
        let range = StagingRange { chunk: chunk.clone(), offset, bytes };
        if !self.chunk.buffer.is_coherent() {
            // The host may not read an atom while the device writes another part of it.
            self.used = self.used.next_multiple_of(self.chunk.buffer.0.gpu.facts.limits.non_coherent_atom_size);
        }
        range
    }
}

/// Tells the pool how much of the chunk has been filled.
impl Drop for Cursor {
    fn drop(&mut self) {
        let counted = self.chunk.data.fetch_max(self.used, Ordering::Relaxed);
        if self.used > counted
            && let Some(stock) = self.chunk.stock.upgrade()
        {
            lock(&stock.state).add_data(self.used - counted);
        }
    }
}

/// A range of a chunk that belongs to one holder.
pub(crate) struct StagingRange {
    pub chunk: Arc<Chunk>,
    pub offset: u64,
    bytes: *mut [u8],
}

// SAFETY: the pointer is into the chunk's memory, and is only followed through `&mut self`.
unsafe impl Send for StagingRange {}

impl StagingRange {
    pub fn len(&self) -> u64 {
        self.bytes.len() as u64
    }

    /// What the device has written.
    ///
    /// # Safety
    /// The device has finished writing the range, and the host has never written it.
    pub unsafe fn read(&mut self) -> Result<&[u8]> {
        // SAFETY: by the contract above; `take_range` gives the rest of the last atom to nobody.
        unsafe {
            self.chunk.buffer.invalidate(self.offset..self.offset + self.len())?;
            Ok(self.bytes())
        }
    }

    /// # Safety
    /// The device is not using the range: it has not been submitted yet, or has finished.
    pub unsafe fn bytes(&mut self) -> &mut [u8] {
        // SAFETY: the contract above keeps the device away; on the host, this is the only way to its range.
        unsafe { &mut *self.bytes }
    }
}
