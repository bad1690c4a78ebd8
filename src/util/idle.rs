//! Things that are only kept for reuse, and that go once recent work has not needed them.
//!
//! The most recently used are reused first. So the oldest have been spare through every frame since
//! they came back, and what a steady frame needs never grows old.

#![forbid(unsafe_code)]

use std::collections::VecDeque;
use std::time::{Duration, Instant};

/// An item goes once it has been idle for this many ticks at first, or for this long.
const FIRST_PATIENCE: u64 = 256;
const MOST_PATIENCE: u64 = 1 << 14;
const LONGEST_IDLE: Duration = Duration::from_secs(10);

/// Ticks count submissions and frames.
#[derive(Clone, Copy)]
pub(crate) struct Moment {
    tick: u64,
    time: Instant,
}

pub(crate) struct Idle<T> {
    /// Oldest first, each with its size.
    items: VecDeque<(T, u64, Moment)>,
    tick: u64,
    patience: u64,
    /// The tick at which an item last went for being idle, and its size.
    last_decayed: Option<(u64, u64)>,
}

impl<T> Default for Idle<T> {
    fn default() -> Self {
        Self { items: VecDeque::new(), tick: 0, patience: FIRST_PATIENCE, last_decayed: None }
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
        self.items.push_back((item, size, self.now()));
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.items.iter().map(|entry| &entry.0)
    }

    /// The most recently used of those that suit.
    pub fn take(&mut self, suits: impl Fn(&T) -> bool) -> Option<T> {
        let index = self.items.iter().rposition(|entry| suits(&entry.0))?;
        self.items.remove(index).map(|entry| entry.0)
    }

    pub fn take_oldest(&mut self) -> Option<T> {
        self.items.pop_front().map(|entry| entry.0)
    }

    /// Moves on to this tick, and gives up one item that has been idle for long.
    pub fn take_stale(&mut self, tick: u64) -> Option<T> {
        self.tick = self.tick.max(tick);
        let &(_, size, since) = self.items.front()?;
        if !self.is_long_ago(since) {
            return None;
        }
        self.last_decayed = Some((self.tick, size));
        self.take_oldest()
    }

    /// Learns that an item had to be created. If one like it has only just gone, that was too soon:
    /// a frame with more submissions than there is patience for would create it every time.
    pub fn note_created(&mut self, size: u64) {
        let was_too_soon = |(tick, gone): &mut (u64, u64)| *gone == size && self.tick - *tick < MOST_PATIENCE;
        if self.last_decayed.take_if(was_too_soon).is_some() {
            self.patience = MOST_PATIENCE.min(2 * self.patience);
        }
    }
}

/// How large the uses of something have been that keeps the memory of its largest use.
#[derive(Default)]
pub(crate) struct SizeHistory {
    largest: usize,
    /// How many uses in a row it has been oversized for.
    small_uses: u32,
}

impl SizeHistory {
    /// It is dropped once it has been oversized for this many uses in a row.
    const MOST_SMALL_USES: u32 = 256;
    /// Room for a use of this size is not worth getting back.
    const NEGLIGIBLE: usize = 64;

    pub fn largest(&self) -> usize {
        self.largest
    }

    pub fn is_oversized_for(&self, size: usize) -> bool {
        self.largest > Self::NEGLIGIBLE.max(size.saturating_mul(8))
    }

    /// Returns whether it is still worth keeping.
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
