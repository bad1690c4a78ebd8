//! The free ranges, or *holes*, in a set of blocks.
//!
//! Each hole is indexed twice: by its location, to merge it with its neighbours, and by its size, to find the best fit.

#![forbid(unsafe_code)]

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// How many of the smallest holes are tried, which may turn out too small once their start is aligned. After those, the
/// search skips to the holes that are large enough at any alignment.
const MOST_TRIED: usize = 16;

/// A block's number, and an offset in its memory.
pub(super) type Location = (u64, u64);

#[derive(Default)]
pub(super) struct Holes {
    sizes: BTreeMap<Location, u64>,
    by_size: BTreeSet<(u64, Location)>,
}

impl Holes {
    fn insert(&mut self, block: u64, bytes: Range<u64>) {
        if !bytes.is_empty() {
            self.sizes.insert((block, bytes.start), bytes.end - bytes.start);
            self.by_size.insert((bytes.end - bytes.start, (block, bytes.start)));
        }
    }

    /// Removes the hole that starts here, and returns its size.
    pub fn remove(&mut self, start: Location) -> Option<u64> {
        let size = self.sizes.remove(&start)?;
        self.by_size.remove(&(size, start));
        Some(size)
    }

    /// Allocates from a hole that has room. That is the smallest such hole, unless `MOST_TRIED` ends the search.
    pub fn take(&mut self, size: u64, alignment: u64) -> Option<Location> {
        let at_least = |size| self.by_size.range((size, (0, 0))..).copied();
        let fits = |&(room, (_, start)): &(u64, Location)| start.next_multiple_of(alignment) - start <= room - size;
        let tight = at_least(size).take(MOST_TRIED).find(fits);
        let (room, (block, start)) = tight.or_else(|| at_least(size.saturating_add(alignment - 1)).next())?;
        self.remove((block, start));
        Some((block, self.cut(block, start..start + room, size, alignment)))
    }

    /// Allocates from the start of `free`, and returns the offset. The range must have room, and must not be listed as
    /// a hole. What remains of it on either side becomes a hole.
    pub fn cut(&mut self, block: u64, free: Range<u64>, size: u64, alignment: u64) -> u64 {
        let offset = free.start.next_multiple_of(alignment);
        self.insert(block, free.start..offset);
        self.insert(block, offset + size..free.end);
        offset
    }

    /// Frees a range and merges it with the neighbouring holes. Returns the merged hole.
    pub fn give_back(&mut self, block: u64, mut bytes: Range<u64>) -> Range<u64> {
        bytes.end += self.remove((block, bytes.end)).unwrap_or(0);
        if let Some((&(_, start), size)) = self.sizes.range((block, 0)..(block, bytes.start)).next_back()
            && start + size == bytes.start
        {
            self.remove((block, start));
            bytes.start = start;
        }
        self.insert(block, bytes.clone());
        bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_byte_is_given_twice_and_all_join_again() {
        const SIZE: u64 = 1 << 14;
        let (mut holes, mut live, mut is_taken) = (Holes::default(), Vec::new(), [[false; SIZE as usize]; 2]);
        (0..2).for_each(|block| _ = holes.give_back(block, 3..SIZE));
        let (mut seed, mut refused) = (1u64, 0);
        let mut random = |n: u64| {
            seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1);
            (seed >> 33) % n
        };
        let mut mark = |(block, start): Location, size: u64, value: bool| {
            let bytes = &mut is_taken[block as usize][start as usize..(start + size) as usize];
            assert!(!bytes.contains(&value));
            bytes.fill(value);
        };
        for _ in 0..20_000 {
            let (size, alignment) = (1 + random(200), 1 << random(8));
            if random(3) == 0 && !live.is_empty() {
                let (start, size): (Location, _) = live.swap_remove(random(live.len() as u64) as usize);
                mark(start, size, false);
                holes.give_back(start.0, start.1..start.1 + size);
            } else if let Some(start) = holes.take(size, alignment) {
                assert!(start.1 >= 3 && start.1.is_multiple_of(alignment));
                mark(start, size, true);
                live.push((start, size));
            } else {
                assert!(holes.sizes.values().all(|room| *room < size + alignment - 1));
                refused += 1;
            }
        }
        assert!(refused > 1000);
        live.into_iter().for_each(|((block, start), size)| _ = holes.give_back(block, start..start + size));
        assert_eq!(Vec::from_iter(holes.by_size), [(SIZE - 3, (0, 3)), (SIZE - 3, (1, 3))]);
    }
}
