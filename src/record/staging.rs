//! Pooled chunks of mapped memory.

use crate::command::Shape;
use crate::error::Result;
use crate::gpu::{Gpu, Memory, lock};
use crate::resource::{Buffer, BufferDesc};
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

pub(crate) struct StagingPool {
    gpu: Arc<Gpu>,
    /// The most that lies idle, and the most that `try_lease` lets exist at all.
    pub budget: u64,
    chunks: Mutex<Chunks>,
    returned: Condvar,
}

#[derive(Default)]
struct Chunks {
    /// The most recently used come last, and are reused first while they are still in the cache.
    idle: Vec<(Memory, Buffer)>,
    leased: u64,
    allocated: u64,
    peak: u64,
    waiters: usize,
}

/// A chunk in use. Whoever has a range of it, recordings in flight included, holds the lease.
pub(crate) struct Lease {
    pub buffer: Buffer,
    memory: Memory,
    pool: Arc<StagingPool>,
}

impl Chunks {
    fn shrink(&mut self, enough: impl Fn(&Self) -> bool) {
        while !enough(self) && !self.idle.is_empty() {
            self.allocated -= self.idle.remove(0).1.size();
        }
    }
}

impl StagingPool {
    pub fn new(gpu: &Arc<Gpu>, budget: u64) -> Arc<Self> {
        Arc::new(Self { gpu: gpu.clone(), budget, chunks: Mutex::default(), returned: Condvar::new() })
    }

    /// A chunk of at least this size, whatever the budget.
    pub fn lease(self: &Arc<Self>, memory: Memory, size: u64) -> Result<Cursor> {
        self.lease_within(&mut lock(&self.chunks), memory, size, u64::MAX)
    }

    /// A chunk of this size, unless that would exceed the budget.
    pub fn try_lease(self: &Arc<Self>, memory: Memory, size: u64) -> Result<Option<Cursor>> {
        let mut chunks = lock(&self.chunks);
        (size <= self.budget - chunks.leased)
            .then(|| self.lease_within(&mut chunks, memory, size, self.budget))
            .transpose()
    }

    fn lease_within(self: &Arc<Self>, chunks: &mut Chunks, memory: Memory, size: u64, limit: u64) -> Result<Cursor> {
        let find = |wanted| {
            let sizes = size..size.saturating_mul(2);
            // Nothing flushes staging, so uploads need coherent memory.
            let suits = |buffer: &Buffer| memory == Memory::Readback || buffer.is_coherent();
            chunks.idle.iter().rposition(|(kind, it)| *kind == wanted && sizes.contains(&it.size()) && suits(it))
        };
        // Cached memory serves both ways, which beats freeing it whenever the direction changes.
        let is_full = chunks.allocated.saturating_add(size) > limit;
        let (memory, buffer) = match find(memory).or_else(|| find(Memory::Readback).filter(|_| is_full)) {
            Some(index) => chunks.idle.remove(index),
            None => {
                chunks.shrink(|chunks| chunks.allocated.saturating_add(size) <= limit);
                // Under a limit there are few chunks, and a shared block could be larger than all of them.
                let alone = limit < u64::MAX || size >= 1 << 20;
                let buffer = Buffer::create_as(
                    &self.gpu,
                    &BufferDesc::new(size).memory(memory).name("staging"),
                    Shape::Staging,
                    alone,
                )?;
                chunks.allocated += size;
                chunks.peak = chunks.peak.max(chunks.allocated);
                (memory, buffer)
            }
        };
        chunks.leased += buffer.size();
        Ok(Cursor { bytes: buffer.bytes(), lease: Arc::new(Lease { buffer, memory, pool: self.clone() }), used: 0 })
    }

    /// Sleeps until a chunk comes back, or for a moment.
    pub fn await_return(&self) {
        let mut chunks = lock(&self.chunks);
        chunks.waiters += 1;
        drop(self.returned.wait_timeout(chunks, Duration::from_millis(1)));
        lock(&self.chunks).waiters -= 1;
    }

    pub fn trim(&self) {
        lock(&self.chunks).shrink(|_| false);
    }

    /// The bytes that are leased, allocated, and were ever allocated at once.
    pub fn usage(&self) -> [u64; 3] {
        let chunks = lock(&self.chunks);
        [chunks.leased, chunks.allocated, chunks.peak]
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut chunks = lock(&self.pool.chunks);
        chunks.leased -= self.buffer.size();
        if self.buffer.size() > self.pool.budget {
            chunks.allocated -= self.buffer.size();
            return;
        }
        chunks.idle.push((self.memory, self.buffer.clone()));
        chunks.shrink(|chunks| chunks.allocated - chunks.leased <= self.pool.budget);
        if chunks.waiters > 0 {
            self.pool.returned.notify_all();
        }
    }
}

/// Hands out each byte of a leased chunk once.
pub(crate) struct Cursor {
    lease: Arc<Lease>,
    bytes: *mut [u8],
    used: u64,
}

// SAFETY: the pointer is into the lease's memory, and is only followed through `&mut self`.
unsafe impl Send for Cursor {}
// SAFETY: as above.
unsafe impl Sync for Cursor {}

impl Cursor {
    #[inline]
    pub fn lease(&self) -> &Arc<Lease> {
        &self.lease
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
    pub fn take(&mut self, len: u64, alignment: u64) -> (&Arc<Lease>, u64, &mut [u8]) {
        let (offset, len) = (self.aligned(alignment).min(self.size()), len.min(self.room(alignment)));
        self.used = offset + len;
        // SAFETY: the range lies in the chunk, and nobody has been given it under this lease.
        // Earlier leases ended only after the device had finished with the chunk.
        let bytes =
            unsafe { std::slice::from_raw_parts_mut(self.bytes.cast::<u8>().add(offset as usize), len as usize) };
        (&self.lease, offset, bytes)
    }

    /// Like `take`, for use after the cursor has moved on.
    pub fn take_room(&mut self, len: u64, alignment: u64) -> Room {
        let (lease, offset, bytes) = self.take(len, alignment);
        let room = Room { lease: lease.clone(), offset, bytes };
        if !self.lease.buffer.is_coherent() {
            // The host may not read an atom while the device writes another part of it.
            self.used = self.used.next_multiple_of(self.lease.pool.gpu.facts.limits.non_coherent_atom_size);
        }
        room
    }
}

/// A range of a chunk that belongs to one holder.
pub(crate) struct Room {
    pub lease: Arc<Lease>,
    pub offset: u64,
    bytes: *mut [u8],
}

// SAFETY: the pointer is into the lease's memory, and is only followed through `&mut self`.
unsafe impl Send for Room {}

impl Room {
    pub fn len(&self) -> u64 {
        self.bytes.len() as u64
    }

    /// What the device has written.
    ///
    /// # Safety
    /// The device has finished writing the range, and the host has never written it.
    pub unsafe fn read(&mut self) -> Result<&[u8]> {
        // SAFETY: by the contract above; `take_room` gives the rest of the last atom to nobody.
        unsafe {
            self.lease.buffer.invalidate(self.offset..self.offset + self.len())?;
            Ok(self.bytes())
        }
    }

    /// # Safety
    /// The device is not using the range: it has not been submitted yet, or has finished.
    pub unsafe fn bytes(&mut self) -> &mut [u8] {
        // SAFETY: the caller's; on the host, a room is the only way to its range.
        unsafe { &mut *self.bytes }
    }
}
