//! Chunks of mapped memory, kept for as long as recent work has needed them.
//!
//! A pool keeps at most twice the data that it has had at once. So when the data grows from frame to frame, the
//! chunks that it has outgrown make way for the new ones.

#![forbid(unsafe_code)]

use super::chunk::Cursor;
use super::stock::{StagingUsage, Stock, StockState};
use crate::base::error::Result;
use crate::command::Shape;
use crate::gpu::Gpu;
use crate::memory::{HeapReport, Memory, Spill};
use crate::resource::{Buffer, BufferDesc};
use crate::util::sync::{Mutex, lock};
use std::sync::Arc;
use std::time::Duration;

/// A chunk of up to this size is too small to make others give way. Otherwise it could push out a large chunk that
/// the next frame needs again.
const NEGLIGIBLE_CHUNK: u64 = 256 << 10;
/// A chunk of this size or more gets memory of its own, so that freeing it gives the memory back.
const DEDICATED_CHUNK: u64 = 1 << 20;

/// What chunk is wanted.
#[derive(Clone, Copy)]
pub(crate) struct ChunkRequest {
    pub memory: Memory,
    pub size: u64,
    /// How much of it is sure to be used.
    pub needed: u64,
}

pub(crate) struct StagingPool {
    gpu: Arc<Gpu>,
    /// For an uploader: the most that may exist at once.
    budget: Option<u64>,
    /// The chunks that the threads of an uploader are filling, for uploads and for readbacks.
    pub cursors: Mutex<[Option<Cursor>; 2]>,
    stock: Arc<Stock>,
}

/// Takes an idle chunk that suits, of just this size or else of less than `factor` times this size.
fn reuse(
    state: &mut StockState,
    size: u64,
    factor: u64,
    suits: impl Fn(Memory, &Buffer) -> bool,
) -> Option<(Memory, Buffer)> {
    let mut below =
        |end| state.idle.take(|(kind, buffer)| (size..end).contains(&buffer.size()) && suits(*kind, buffer));
    below(size.saturating_add(1)).or_else(|| below(size.saturating_mul(factor)))
}

impl StagingPool {
    pub fn new(gpu: &Arc<Gpu>, budget: Option<u64>) -> Arc<Self> {
        Arc::new(Self { gpu: gpu.clone(), budget, cursors: Mutex::default(), stock: Arc::new(Stock::new()) })
    }

    pub fn budget(&self) -> u64 {
        self.budget.unwrap_or(u64::MAX)
    }

    /// A chunk of at least the requested size, whatever the budget.
    pub fn take(&self, request: ChunkRequest) -> Result<Cursor> {
        self.take_from(&mut lock(&self.stock.state), request)
    }

    /// A chunk of this size, unless that would exceed the budget.
    pub fn try_take(&self, memory: Memory, size: u64) -> Result<Option<Cursor>> {
        let mut state = lock(&self.stock.state);
        if size > self.budget() - state.usage.in_use {
            return Ok(None);
        }
        self.take_from(&mut state, ChunkRequest { memory, size, needed: size }).map(Some)
    }

    fn take_from(&self, state: &mut StockState, request: ChunkRequest) -> Result<Cursor> {
        let ChunkRequest { memory, size, needed } = request;
        let peak_data = state.peak_data.max(state.data.saturating_add(needed));
        let limit =
            if size <= NEGLIGIBLE_CHUNK { self.budget() } else { self.budget().min(peak_data.saturating_mul(2)) };
        let has_room = |state: &StockState| state.usage.allocated.saturating_add(size) <= limit;

        let mut found = reuse(state, size, 2, |kind, _| kind == memory);
        if found.is_none() && !has_room(state) {
            // A chunk that fits less well is better than freeing one that may be needed again. Readback memory
            // serves uploads too if it is coherent, which it must be because nothing flushes staging.
            found = reuse(state, size, 4, |kind, buffer| {
                kind == memory || kind == Memory::Readback && buffer.is_coherent()
            });
        }
        let (memory, buffer) = match found {
            Some(found) => found,
            None => {
                while !has_room(state) && state.free_oldest() {}
                (memory, self.create_chunk(state, memory, size)?)
            }
        };
        state.usage.in_use += buffer.size();
        state.add_data(needed);
        state.last_taken = state.idle.now();
        Ok(Cursor::new(memory, buffer, needed, Arc::downgrade(&self.stock)))
    }

    fn create_chunk(&self, state: &mut StockState, memory: Memory, size: u64) -> Result<Buffer> {
        // Under a budget there are few chunks, and a shared block could be larger than all of them together.
        let alone = self.budget.is_some() || size >= DEDICATED_CHUNK;
        let desc = BufferDesc::new(size).memory(memory).name("staging");
        let buffer = Buffer::create_as(&self.gpu, &desc, Shape::Staging, alone, Spill::Never, None)?;
        state.idle.note_created(size);
        state.usage.allocated += size;
        state.usage.peak = state.usage.peak.max(state.usage.allocated);
        Ok(buffer)
    }

    pub fn has_room_for(&self, size: u64) -> bool {
        size <= self.budget() - self.usage().in_use
    }

    /// Sleeps until a chunk comes back, or for a moment.
    pub fn await_return(&self) {
        let mut state = lock(&self.stock.state);
        state.waiters += 1;
        drop(self.stock.returned.wait_timeout(state, Duration::from_millis(1)));
        lock(&self.stock.state).waiters -= 1;
    }

    /// Frees what has been idle for a long time. It does not wait for a thread that is allocating.
    pub fn decay(&self, tick: u64) {
        let Ok(mut state) = self.stock.state.try_lock() else { return };
        while let Some((_, buffer)) = state.idle.take_stale(tick) {
            state.note_freed(&buffer);
            state.peak_data = state.peak_data.min(state.usage.allocated);
        }
        let may_have_stale_cursors = self.budget.is_some() && state.usage.in_use > 0;
        if may_have_stale_cursors && state.idle.is_long_ago(state.last_taken) {
            state.last_taken = state.idle.now();
            drop(state);
            *lock(&self.cursors) = [None, None];
        }
    }

    pub fn trim(&self) {
        *lock(&self.cursors) = [None, None];
        let mut state = lock(&self.stock.state);
        while state.free_oldest() {}
        state.peak_data = state.data;
    }

    pub fn add_idle_to(&self, heaps: &mut [HeapReport]) {
        for placement in lock(&self.stock.state).idle.iter().filter_map(|(_, buffer)| buffer.placement()) {
            heaps[placement.heap].idle += placement.size;
        }
    }

    pub fn usage(&self) -> StagingUsage {
        lock(&self.stock.state).usage
    }
}
