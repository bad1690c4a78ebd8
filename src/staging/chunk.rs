//! A chunk of staging memory that is in use, and the ranges that are allocated from it.

use super::stock::Stock;
use crate::base::error::Result;
use crate::memory::Memory;
use crate::resource::Buffer;
use crate::util::sync::lock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};

/// One staging buffer. Everything that has a range of the chunk keeps it alive, including submissions in flight.
/// The buffer returns to its pool when the last reference is dropped.
pub(crate) struct Chunk {
    pub buffer: Buffer,
    memory: Memory,
    /// How many bytes of data the pool has counted for this chunk.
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

/// A linear allocator over one chunk. It hands out each byte only once.
pub(crate) struct Cursor {
    chunk: Arc<Chunk>,
    bytes: *mut [u8],
    used: u64,
}

// SAFETY: `bytes` points into the mapped memory that `chunk` keeps alive, and any thread may access that memory.
unsafe impl Send for Cursor {}
// SAFETY: only methods that take `&mut self` dereference `bytes`, so a shared reference gives no access to the memory.
unsafe impl Sync for Cursor {}

impl Cursor {
    /// `data` is the number of bytes that the pool has already counted for the chunk.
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
    fn next_offset(&self, alignment: u64) -> u64 {
        if alignment.is_power_of_two() {
            (self.used + alignment - 1) & !(alignment - 1)
        } else {
            self.used.next_multiple_of(alignment)
        }
    }

    /// How many bytes are left for an allocation with this alignment.
    #[inline]
    pub fn room(&self, alignment: u64) -> u64 {
        (self.bytes.len() as u64).saturating_sub(self.next_offset(alignment))
    }

    /// Allocates `len` bytes, or all that are left if that is less. Returns the chunk, the offset and the bytes.
    #[inline]
    pub fn take(&mut self, len: u64, alignment: u64) -> (&Arc<Chunk>, u64, &mut [u8]) {
        let offset = self.next_offset(alignment).min(self.size());
        let len = len.min(self.room(alignment));
        self.used = offset + len;
        // SAFETY: the range lies inside the chunk, and this cursor has not handed it out before. The device is not
        // using the range, because a chunk returns to its pool only after the device has finished with it.
        let bytes =
            unsafe { std::slice::from_raw_parts_mut(self.bytes.cast::<u8>().add(offset as usize), len as usize) };
        (&self.chunk, offset, bytes)
    }

    /// Like `take`, but the result does not borrow the cursor.
    pub fn take_range(&mut self, len: u64, alignment: u64) -> StagingRange {
        let (chunk, offset, bytes) = self.take(len, alignment);
        let range = StagingRange { chunk: chunk.clone(), offset, bytes };
        if !self.chunk.buffer.is_coherent() {
            // The host must not read a non-coherent atom while the device writes another part of that atom.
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

/// A range of a chunk. Only its owner can access these bytes on the host.
pub(crate) struct StagingRange {
    pub chunk: Arc<Chunk>,
    pub offset: u64,
    bytes: *mut [u8],
}

// SAFETY: `bytes` points into the mapped memory that `chunk` keeps alive, and is only dereferenced through `&mut self`.
unsafe impl Send for StagingRange {}

impl StagingRange {
    pub fn len(&self) -> u64 {
        self.bytes.len() as u64
    }

    /// Returns the bytes that the device has written, after making them visible to the host.
    ///
    /// # Safety
    /// - The device has finished writing the range.
    /// - The host has never written the range.
    pub unsafe fn read(&mut self) -> Result<&[u8]> {
        // SAFETY: the caller guarantees that the device has finished, and that there are no host writes to invalidate.
        // `take_range` leaves the rest of the last non-coherent atom unused, so no other range is affected.
        unsafe {
            self.chunk.buffer.invalidate(self.offset..self.offset + self.len())?;
            Ok(self.bytes())
        }
    }

    /// # Safety
    /// The device is not using the range: either no command that accesses it has been submitted, or all have finished.
    pub unsafe fn bytes(&mut self) -> &mut [u8] {
        // SAFETY: the caller guarantees that the device is not using the range. On the host, only `self` points to it.
        unsafe { &mut *self.bytes }
    }
}
