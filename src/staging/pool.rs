//! Chunks of mapped memory, kept for as long as recent work has needed them.

#![forbid(unsafe_code)]

use super::chunk::{Cursor, Home};
use crate::command::Shape;
use crate::error::Result;
use crate::gpu::Gpu;
use crate::idle::{Idle, Moment};
use crate::memory::{HeapReport, Memory, Spill};
use crate::resource::{Buffer, BufferDesc};
use crate::sync::{Condvar, Mutex, lock};
use std::sync::{Arc, Weak};
use std::time::Duration;

pub(crate) struct StagingPool {
    gpu: Arc<Gpu>,
    /// The most that may exist at once.
    pub budget: u64,
    /// The chunks that the threads of an uploader are filling, for uploads and for readbacks.
    pub cursors: Mutex<[Option<Cursor>; 2]>,
    chunks: Mutex<Chunks>,
    returned: Condvar,
}

/// The bytes of a pool.
#[derive(Clone, Copy, Default)]
pub(crate) struct StagingUsage {
    pub in_use: u64,
    pub allocated: u64,
    pub peak: u64,
}

struct Chunks {
    /// The most recently used are reused first, while they are still in the cache.
    idle: Idle<(Memory, Buffer)>,
    usage: StagingUsage,
    last_taken: Moment,
    waiters: usize,
}

impl Chunks {
    fn free_oldest(&mut self) -> bool {
        self.idle.take_oldest().map(|(_, buffer)| self.usage.allocated -= buffer.size()).is_some()
    }

    /// An idle chunk of this size, or else one that wastes less than half.
    fn reuse(&mut self, size: u64, suits: impl Fn(&Memory, &Buffer) -> bool) -> Option<(Memory, Buffer)> {
        let mut below =
            |end| self.idle.take(|(kind, buffer)| (size..end).contains(&buffer.size()) && suits(kind, buffer));
        below(size.saturating_add(1)).or_else(|| below(size.saturating_mul(2)))
    }
}

impl StagingPool {
    pub fn new(gpu: &Arc<Gpu>, budget: u64) -> Arc<Self> {
        let idle = Idle::default();
        let chunks = Mutex::new(Chunks { last_taken: idle.now(), idle, usage: StagingUsage::default(), waiters: 0 });
        Arc::new(Self { gpu: gpu.clone(), budget, cursors: Mutex::default(), chunks, returned: Condvar::new() })
    }

    /// A chunk of at least this size, whatever the budget.
    pub fn take(self: &Arc<Self>, memory: Memory, size: u64) -> Result<Cursor> {
        self.take_from(&mut lock(&self.chunks), memory, size)
    }

    /// A chunk of this size, unless that would exceed the budget.
    pub fn try_take(self: &Arc<Self>, memory: Memory, size: u64) -> Result<Option<Cursor>> {
        let mut chunks = lock(&self.chunks);
        let fits = size <= self.budget - chunks.usage.in_use;
        fits.then(|| self.take_from(&mut chunks, memory, size)).transpose()
    }

    fn take_from(self: &Arc<Self>, chunks: &mut Chunks, memory: Memory, size: u64) -> Result<Cursor> {
        let has_no_room = |chunks: &Chunks| chunks.usage.allocated.saturating_add(size) > self.budget;
        // Cached memory serves both ways, which beats freeing it whenever the direction changes.
        // But nothing flushes staging, so it must be coherent.
        let serves_too = |kind: &Memory, buffer: &Buffer| *kind == Memory::Readback && buffer.is_coherent();
        let found = chunks.reuse(size, |kind, _| *kind == memory);
        let (memory, buffer) = match found.or_else(|| has_no_room(chunks).then(|| chunks.reuse(size, serves_too))?) {
            Some(found) => found,
            None => {
                while has_no_room(chunks) && chunks.free_oldest() {}
                // Under a budget there are few chunks, and a shared block could be larger than all of them.
                let alone = self.budget < u64::MAX || size >= 1 << 20;
                let desc = BufferDesc::new(size).memory(memory).name("staging");
                let buffer = Buffer::create_as(&self.gpu, &desc, Shape::Staging, alone, Spill::Never, None)?;
                chunks.idle.note_created(size);
                chunks.usage.allocated += size;
                chunks.usage.peak = chunks.usage.peak.max(chunks.usage.allocated);
                (memory, buffer)
            }
        };
        chunks.usage.in_use += buffer.size();
        chunks.last_taken = chunks.idle.now();
        Ok(Cursor::new(memory, buffer, Arc::downgrade(self) as Weak<dyn Home>))
    }

    pub fn has_room_for(&self, size: u64) -> bool {
        size <= self.budget - self.usage().in_use
    }

    /// Sleeps until a chunk comes back, or for a moment.
    pub fn await_return(&self) {
        let mut chunks = lock(&self.chunks);
        chunks.waiters += 1;
        drop(self.returned.wait_timeout(chunks, Duration::from_millis(1)));
        lock(&self.chunks).waiters -= 1;
    }

    /// Frees what has been idle for long. It does not wait for a thread that is allocating.
    pub fn decay(&self, tick: u64) {
        let Ok(mut chunks) = self.chunks.try_lock() else { return };
        while let Some((_, buffer)) = chunks.idle.take_stale(tick) {
            chunks.usage.allocated -= buffer.size();
        }
        let may_have_stale_cursors = self.budget < u64::MAX && chunks.usage.in_use > 0;
        if may_have_stale_cursors && chunks.idle.is_long_ago(chunks.last_taken) {
            chunks.last_taken = chunks.idle.now();
            drop(chunks);
            *lock(&self.cursors) = [None, None];
        }
    }

    pub fn trim(&self) {
        *lock(&self.cursors) = [None, None];
        let mut chunks = lock(&self.chunks);
        while chunks.free_oldest() {}
    }

    pub fn add_idle_to(&self, heaps: &mut [HeapReport]) {
        for placement in lock(&self.chunks).idle.iter().filter_map(|(_, buffer)| buffer.placement()) {
            heaps[placement.heap].idle += placement.size;
        }
    }

    pub fn usage(&self) -> StagingUsage {
        lock(&self.chunks).usage
    }
}

impl Home for StagingPool {
    fn take_back(&self, memory: Memory, buffer: Buffer) {
        let mut chunks = lock(&self.chunks);
        let size = buffer.size();
        chunks.usage.in_use -= size;
        chunks.idle.push((memory, buffer), size);
        if chunks.waiters > 0 {
            self.returned.notify_all();
        }
    }
}
