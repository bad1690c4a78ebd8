//! Objects that are kept only for reuse, and are freed once recent work has not needed them.
//!
//! The most recently used objects are reused first. So the oldest objects have not been needed by any frame since they
//! were returned, and the objects that a steady frame needs never grow old.

#![forbid(unsafe_code)]

use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// An item is stale once it has been idle for more ticks than `Idle::patience`. That starts at this value, and can grow
/// to `MOST_PATIENCE`.
const FIRST_PATIENCE: u64 = 256;
const MOST_PATIENCE: u64 = 1 << 14;
/// An item is also stale once it has been idle for this long.
const LONGEST_IDLE: Duration = Duration::from_secs(10);

/// A time, by the clock and in ticks. Ticks count submissions and frames.
#[derive(Clone, Copy)]
pub(crate) struct Moment {
    tick: u64,
    time: Instant,
}

struct IdleItem<T> {
    item: T,
    size: u64,
    since: Moment,
}

/// Items that wait to be reused.
pub(crate) struct Idle<T> {
    /// Oldest first.
    items: VecDeque<IdleItem<T>>,
    tick: u64,
    patience: u64,
    /// The tick at which `take_stale` last gave up an item, and the size of that item.
    last_stale: Option<(u64, u64)>,
}

impl<T> Default for Idle<T> {
    fn default() -> Self {
        Self { items: VecDeque::new(), tick: 0, patience: FIRST_PATIENCE, last_stale: None }
    }
}

impl<T> Idle<T> {
    pub fn now(&self) -> Moment {
        Moment { tick: self.tick, time: Instant::now() }
    }

    pub fn is_long_ago(&self, then: Moment) -> bool {
        self.tick - then.tick > self.patience || then.time.elapsed() > LONGEST_IDLE
    }

    pub fn push(&mut self, item: T, size: u64) {
        self.items.push_back(IdleItem { item, size, since: self.now() });
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.items.iter().map(|idle| &idle.item)
    }

    /// Takes the most recently used item that `suits`.
    pub fn take(&mut self, suits: impl Fn(&T) -> bool) -> Option<T> {
        let index = self.items.iter().rposition(|idle| suits(&idle.item))?;
        self.items.remove(index).map(|idle| idle.item)
    }

    pub fn take_oldest(&mut self) -> Option<T> {
        self.items.pop_front().map(|idle| idle.item)
    }

    /// Advances to this tick, and takes the oldest item if it is stale.
    pub fn take_stale(&mut self, tick: u64) -> Option<T> {
        self.tick = self.tick.max(tick);
        let &IdleItem { size, since, .. } = self.items.front()?;
        if !self.is_long_ago(since) {
            return None;
        }
        self.last_stale = Some((self.tick, size));
        self.take_oldest()
    }

    /// Notes that an item had to be created. If an item of the same size has recently been given up as stale, that was
    /// too soon, and the patience doubles. Otherwise a frame with more submissions than the patience would create the
    /// item every time.
    pub fn note_created(&mut self, size: u64) {
        let was_too_soon = |(tick, gone): &mut (u64, u64)| *gone == size && self.tick - *tick < MOST_PATIENCE;
        if self.last_stale.take_if(was_too_soon).is_some() {
            self.patience = MOST_PATIENCE.min(2 * self.patience);
        }
    }
}

/// Decides when to drop an object that keeps the memory of its largest use, such as a command pool.
#[derive(Default)]
pub(crate) struct SizeHistory {
    largest: usize,
    /// The number of uses in a row for which the object has been oversized.
    small_uses: u32,
}

impl SizeHistory {
    /// The object is dropped once it has been oversized for this many uses in a row.
    const MOST_SMALL_USES: u32 = 256;
    /// The memory for a use of up to this size is not worth freeing.
    const NEGLIGIBLE: usize = 64;
    /// The object is oversized for a use if its largest use was more than this many times as large.
    const OVERSIZE_FACTOR: usize = 8;

    pub fn largest(&self) -> usize {
        self.largest
    }

    pub fn is_oversized_for(&self, size: usize) -> bool {
        self.largest > Self::NEGLIGIBLE.max(size.saturating_mul(Self::OVERSIZE_FACTOR))
    }

    /// Notes a use, and returns whether the object is still worth keeping.
    pub fn note_use(&mut self, size: usize) -> bool {
        self.largest = self.largest.max(size);
        self.small_uses = if self.is_oversized_for(size) { self.small_uses + 1 } else { 0 };
        self.small_uses < Self::MOST_SMALL_USES
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_needed_at_long_intervals_stays_in_the_end() {
        let (mut idle, mut created) = (Idle::default(), Vec::new());
        for tick in 0..30_000 {
            while idle.take_stale(tick).is_some() {}
            if tick % 3000 == 0 {
                if idle.take(|()| true).is_none() {
                    idle.note_created(1);
                    created.push(tick);
                }
                idle.push((), 1);
            }
        }
        assert_eq!(created, [0, 3000, 6000, 9000, 12_000]);
        assert!(idle.take_stale(40_000).is_some());
    }
}
