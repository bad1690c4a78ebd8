//! A chunk of mapped memory in use, and its ranges.

use crate::error::Result;
use crate::memory::Memory;
use crate::resource::Buffer;
use std::sync::{Arc, Weak};

/// Where a chunk goes once nothing uses it.
pub(super) trait Home: Send + Sync {
    fn take_back(&self, memory: Memory, buffer: Buffer);
}

/// Whoever has a range of it holds it, recordings in flight included.
pub(crate) struct Chunk {
    pub buffer: Buffer,
    memory: Memory,
    home: Weak<dyn Home>,
}

impl Drop for Chunk {
    fn drop(&mut self) {
        if let Some(home) = self.home.upgrade() {
            home.take_back(self.memory, self.buffer.clone());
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
    pub(super) fn new(memory: Memory, buffer: Buffer, home: Weak<dyn Home>) -> Self {
        Self { bytes: buffer.bytes(), chunk: Arc::new(Chunk { buffer, memory, home }), used: 0 }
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
