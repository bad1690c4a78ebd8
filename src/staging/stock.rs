//! The idle chunks of one staging pool, and the pool's byte counts.

#![forbid(unsafe_code)]

use crate::memory::Memory;
use crate::resource::Buffer;
use crate::util::idle::{Idle, Moment};
use crate::util::sync::{Condvar, Mutex, lock};

/// The total size of a pool's chunks, in bytes.
#[derive(Clone, Copy, Default)]
pub(crate) struct StagingUsage {
    pub in_use: u64,
    pub allocated: u64,
    pub peak: u64,
}

/// The shared state of a pool. Each chunk in use has a reference to it, so that the chunk can return when dropped.
pub(super) struct Stock {
    pub state: Mutex<StockState>,
    pub returned: Condvar,
}

type IdleChunk = (Memory, Buffer);

pub(super) struct StockState {
    /// The most recently used chunks are reused first, because they may still be in the CPU cache.
    pub idle: Idle<IdleChunk>,
    pub usage: StagingUsage,
    /// How many bytes of data the chunks in use hold. A chunk that is still being filled may hold more than is counted.
    pub data: u64,
    /// The highest value of `data` since the pool last shrank.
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

    /// Takes an idle chunk that `suits` accepts. A chunk of exactly `size` bytes is preferred. Otherwise the chunk
    /// may be larger, but must be smaller than `factor` times `size`.
    pub fn reuse(&mut self, size: u64, factor: u64, suits: impl Fn(Memory, &Buffer) -> bool) -> Option<IdleChunk> {
        let mut take_below =
            |end| self.idle.take(|(kind, buffer)| (size..end).contains(&buffer.size()) && suits(*kind, buffer));
        take_below(size.saturating_add(1)).or_else(|| take_below(size.saturating_mul(factor)))
    }
}

impl Stock {
    pub fn new() -> Self {
        let idle = Idle::default();
        let usage = StagingUsage::default();
        let state = StockState { last_taken: idle.now(), idle, usage, data: 0, peak_data: 0, waiters: 0 };
        Self { state: Mutex::new(state), returned: Condvar::new() }
    }

    /// Makes a chunk idle. `data` is the number of bytes that were counted for the chunk.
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
