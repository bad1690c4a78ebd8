//! A pool of staging buffers, called chunks. It keeps an idle chunk for as long as recent work has needed it.
//!
//! A pool keeps at most twice as much memory as the most data that it has held at one time. So when the data grows
//! from frame to frame, the chunks that have become too small are freed to make room for larger ones.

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

/// Creating a chunk of up to this size frees no idle chunks, except to stay within a budget. Otherwise a small chunk
/// could push out a large chunk that the next frame needs again.
const NEGLIGIBLE_CHUNK: u64 = 256 << 10;
/// A chunk of this size or more gets memory of its own, so that freeing it gives the memory back.
const DEDICATED_CHUNK: u64 = 1 << 20;

/// Describes the chunk that a caller needs.
#[derive(Clone, Copy)]
pub(crate) struct ChunkRequest {
    pub memory: Memory,
    pub size: u64,
    /// How many bytes of the chunk are certain to be used.
    pub needed: u64,
}

pub(crate) struct StagingPool {
    gpu: Arc<Gpu>,
    /// For an uploader's pool, the most bytes of staging that may exist at one time.
    budget: Option<u64>,
    /// The chunks that the threads of an uploader are filling, for uploads and for readbacks.
    pub cursors: Mutex<[Option<Cursor>; 2]>,
    stock: Arc<Stock>,
}

impl StagingPool {
    pub fn new(gpu: &Arc<Gpu>, budget: Option<u64>) -> Arc<Self> {
        Arc::new(Self { gpu: gpu.clone(), budget, cursors: Mutex::default(), stock: Arc::new(Stock::new()) })
    }

    pub fn budget(&self) -> u64 {
        self.budget.unwrap_or(u64::MAX)
    }

    /// Takes a chunk of at least the requested size, without checking the budget.
    pub fn take(&self, request: ChunkRequest) -> Result<Cursor> {
        self.take_from(&mut lock(&self.stock.state), request)
    }

    /// Takes a chunk of this size. Returns `None` if that would exceed the budget.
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

        let mut found = state.reuse(size, 2, |kind, _| kind == memory);
        if found.is_none() && !has_room(state) {
            // Reusing a chunk that fits less well is better than freeing a chunk that may be needed again. Readback
            // memory can serve an upload too, but only if it is coherent, because staging is never flushed.
            let suits = |kind, buffer: &Buffer| kind == memory || kind == Memory::Readback && buffer.is_coherent();
            found = state.reuse(size, 4, suits);
        }
        let (memory, buffer) = match found {
            Some(found) => found,
            None => {
                while !has_room(state)
                    && let Some((_, oldest)) = state.idle.take_oldest()
                {
                    state.usage.allocated -= oldest.size();
                }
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
        let is_dedicated = self.budget.is_some() || size >= DEDICATED_CHUNK;
        let desc = BufferDesc::new(size).memory(memory).name("staging");
        let buffer = Buffer::create_as(&self.gpu, &desc, Shape::Staging, is_dedicated, Spill::Never, None)?;
        state.idle.note_created(size);
        state.usage.allocated += size;
        state.usage.peak = state.usage.peak.max(state.usage.allocated);
        Ok(buffer)
    }

    pub fn has_room_for(&self, size: u64) -> bool {
        size <= self.budget() - self.usage().in_use
    }

    /// Sleeps until a chunk returns to the pool, but for no more than a millisecond.
    pub fn wait_for_chunk(&self) {
        let mut state = lock(&self.stock.state);
        state.waiters += 1;
        drop(self.stock.returned.wait_timeout(state, Duration::from_millis(1)));
        lock(&self.stock.state).waiters -= 1;
    }

    /// Frees the chunks that have been idle for a long time. It does nothing while another thread has the pool locked.
    pub fn decay(&self, tick: u64) {
        let Ok(mut state) = self.stock.state.try_lock() else { return };
        while let Some((_, buffer)) = state.idle.take_stale(tick) {
            state.usage.allocated -= buffer.size();
            state.peak_data = state.peak_data.min(state.usage.allocated);
        }
        let may_have_stale_cursors = self.budget.is_some() && state.usage.in_use > 0;
        if may_have_stale_cursors && state.idle.is_long_ago(state.last_taken) {
            state.last_taken = state.idle.now();
            drop(state);
            *lock(&self.cursors) = [None, None];
        }
    }

    /// Gives up the partly filled chunks, and frees every idle chunk.
    pub fn trim(&self) {
        *lock(&self.cursors) = [None, None];
        let mut state = lock(&self.stock.state);
        while let Some((_, buffer)) = state.idle.take_oldest() {
            state.usage.allocated -= buffer.size();
        }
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
