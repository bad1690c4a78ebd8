//! The chunks of one staging pool that are idle, and the count of those that are in use.

#![forbid(unsafe_code)]

use crate::memory::Memory;
use crate::resource::Buffer;
use crate::util::idle::{Idle, Moment};
use crate::util::sync::{Condvar, Mutex, lock};

/// The bytes of a pool's chunks.
#[derive(Clone, Copy, Default)]
pub(crate) struct StagingUsage {
    pub in_use: u64,
    pub allocated: u64,
    pub peak: u64,
}

/// A pool's state. Chunks that are in use refer to it, to find their way back.
pub(super) struct Stock {
    pub state: Mutex<StockState>,
    pub returned: Condvar,
}

pub(super) struct StockState {
    /// The most recently used are reused first, while they are still in the cache.
    pub idle: Idle<(Memory, Buffer)>,
    pub usage: StagingUsage,
    /// The bytes of data in the chunks that are in use, as far as they are known.
    pub data: u64,
    /// The most data that there has been at once, since the pool last shrank.
    pub peak_data: u64,
    pub last_taken: Moment,
    /// How many threads wait for `returned`.
    pub waiters: usize,
}

impl StockState {
    pub fn add_data(&mut self, bytes: u64) {
        self.data = self.data.saturating_add(bytes);
        self.peak_data = self.peak_data.max(self.data);
    }

    /// Counts a chunk that has left `idle` for good.
    pub fn note_freed(&mut self, buffer: &Buffer) {
        self.usage.allocated -= buffer.size();
    }

    /// Returns whether there was an idle chunk.
    pub fn free_oldest(&mut self) -> bool {
        let Some((_, buffer)) = self.idle.take_oldest() else { return false };
        self.note_freed(&buffer);
        true
    }
}

impl Stock {
    pub fn new() -> Self {
        let idle = Idle::default();
        let usage = StagingUsage::default();
        let state = StockState { last_taken: idle.now(), idle, usage, data: 0, peak_data: 0, waiters: 0 };
        Self { state: Mutex::new(state), returned: Condvar::new() }
    }

    /// Takes back a chunk that has been counted with this much data.
    pub fn take_back(&self, memory: Memory, buffer: Buffer, data: u64) {
        let mut state = lock(&self.state);
        let size = buffer.size();
        state.usage.in_use -= size;
        state.data -= data;
        state.idle.push((memory, buffer), size);
        if state.waiters > 0 {
            self.returned.notify_all();
        }
    }
}
