//! Chunks of mapped memory, kept for as long as recent work has needed them.

#![forbid(unsafe_code)]

use super::chunk::{Cursor, Home};
use crate::command::Shape;
use crate::error::Result;
use crate::gpu::{Gpu, Memory};
use crate::resource::{Buffer, BufferDesc};
use crate::sync::{Condvar, Mutex, lock};
use std::collections::VecDeque;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

/// A chunk goes once it has been idle for this many ticks at first, or for this long.
const FIRST_PATIENCE: u64 = 256;
const MOST_PATIENCE: u64 = 1 << 14;
const LONGEST_IDLE: Duration = Duration::from_secs(10);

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

/// Ticks count submissions and frames.
#[derive(Clone, Copy)]
struct Moment {
    tick: u64,
    time: Instant,
}

struct Chunks {
    /// The most recently used come last, and are reused first while they are still in the cache.
    idle: VecDeque<(Memory, Buffer, Moment)>,
    usage: StagingUsage,
    tick: u64,
    last_taken: Moment,
    patience: u64,
    /// The tick at which a chunk last went for being idle, and its size.
    last_decayed: Option<(u64, u64)>,
    waiters: usize,
}

impl Chunks {
    fn now(&self) -> Moment {
        Moment { tick: self.tick, time: Instant::now() }
    }

    fn is_long_ago(&self, then: Moment) -> bool {
        self.tick - then.tick > self.patience || then.time.elapsed() > LONGEST_IDLE
    }

    fn free_oldest(&mut self) -> Option<u64> {
        let size = self.idle.pop_front()?.1.size();
        self.usage.allocated -= size;
        Some(size)
    }

    /// A frame with more submissions than the pool has patience for would allocate every time.
    fn learn_from_allocating(&mut self, size: u64) {
        let was_too_soon = |(tick, freed): &mut (u64, u64)| *freed == size && self.tick - *tick < MOST_PATIENCE;
        if self.last_decayed.take_if(was_too_soon).is_some() {
            self.patience = MOST_PATIENCE.min(2 * self.patience);
        }
    }

    /// The idle chunk that wastes least, if it wastes less than half.
    fn find(&self, size: u64, suits: impl Fn(&Memory, &Buffer) -> bool) -> Option<usize> {
        let last = |sizes: std::ops::Range<u64>| {
            self.idle.iter().rposition(|(kind, buffer, _)| sizes.contains(&buffer.size()) && suits(kind, buffer))
        };
        last(size..size.saturating_add(1)).or_else(|| last(size..size.saturating_mul(2)))
    }
}

impl StagingPool {
    pub fn new(gpu: &Arc<Gpu>, budget: u64) -> Arc<Self> {
        let chunks = Mutex::new(Chunks {
            idle: VecDeque::new(),
            usage: StagingUsage::default(),
            tick: 0,
            last_taken: Moment { tick: 0, time: Instant::now() },
            patience: FIRST_PATIENCE,
            last_decayed: None,
            waiters: 0,
        });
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
        let found = chunks.find(size, |kind, _| *kind == memory);
        let found = found.or_else(|| chunks.find(size, serves_too).filter(|_| has_no_room(chunks)));
        let (memory, buffer) = match found.and_then(|index| chunks.idle.remove(index)) {
            Some((memory, buffer, _)) => (memory, buffer),
            None => {
                while has_no_room(chunks) && chunks.free_oldest().is_some() {}
                // Under a budget there are few chunks, and a shared block could be larger than all of them.
                let alone = self.budget < u64::MAX || size >= 1 << 20;
                let desc = BufferDesc::new(size).memory(memory).name("staging");
                let buffer = Buffer::create_as(&self.gpu, &desc, Shape::Staging, alone)?;
                chunks.learn_from_allocating(size);
                chunks.usage.allocated += size;
                chunks.usage.peak = chunks.usage.peak.max(chunks.usage.allocated);
                (memory, buffer)
            }
        };
        chunks.usage.in_use += buffer.size();
        chunks.last_taken = chunks.now();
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

    /// Frees what has been idle for long.
    pub fn decay(&self, tick: u64) {
        let mut chunks = lock(&self.chunks);
        chunks.tick = chunks.tick.max(tick);
        while chunks.idle.front().is_some_and(|(.., since)| chunks.is_long_ago(*since)) {
            chunks.last_decayed = chunks.free_oldest().map(|size| (tick, size));
        }
        let may_have_stale_cursors = self.budget < u64::MAX && chunks.usage.in_use > 0;
        if may_have_stale_cursors && chunks.is_long_ago(chunks.last_taken) {
            chunks.last_taken = chunks.now();
            drop(chunks);
            *lock(&self.cursors) = [None, None];
        }
    }

    pub fn trim(&self) {
        *lock(&self.cursors) = [None, None];
        let mut chunks = lock(&self.chunks);
        while chunks.free_oldest().is_some() {}
    }

    pub fn usage(&self) -> StagingUsage {
        lock(&self.chunks).usage
    }
}

impl Home for StagingPool {
    fn take_back(&self, memory: Memory, buffer: Buffer) {
        let mut chunks = lock(&self.chunks);
        let now = chunks.now();
        chunks.usage.in_use -= buffer.size();
        chunks.idle.push_back((memory, buffer, now));
        if chunks.waiters > 0 {
            self.returned.notify_all();
        }
    }
}
