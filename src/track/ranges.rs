//! A map from every key of a range to a value, stored as runs of equal values.
//!
//! Most resources have a handful of runs, which lie in one sorted array, the first *leaf*. A fragmented resource has
//! many leaves and a sorted directory of them, so that a change costs two searches and a short move. A `BTreeMap` would
//! do the same, but it allocates whenever it grows. This map keeps its leaves when it is cleared.

use std::ops::Range;

/// A leaf with more runs than this is split.
const LEAF_CAPACITY: usize = 24;
/// A leaf with no more runs than this is joined to its neighbour, if they fit into one.
const NEARLY_EMPTY: usize = LEAF_CAPACITY / 8;
/// A map with no more runs than this is cheap to copy.
const SMALL: usize = 16;

/// Keys with the same value. A run starts where the run before it ends.
#[derive(Clone, Copy, Debug)]
struct Run<V> {
    end: u64,
    value: V,
}

#[derive(Clone, Debug)]
pub(super) struct RangeMap<V> {
    first: Vec<Run<V>>,
    later: Option<Box<LaterLeaves<V>>>,
}

/// The leaves after the first.
#[derive(Clone, Debug)]
struct LaterLeaves<V> {
    /// The first key of each leaf, in ascending order.
    starts: Vec<u64>,
    /// For each of `starts`, the index of its leaf in `leaves`.
    slots: Vec<u32>,
    leaves: Vec<Vec<Run<V>>>,
    /// The indices of the `leaves` that are not in use.
    free: Vec<u32>,
}

impl<V> Default for RangeMap<V> {
    fn default() -> Self {
        Self { first: Vec::new(), later: None }
    }
}

impl<V: Copy + PartialEq> RangeMap<V> {
    /// Empties the map. It is usable again after the first [`push`](Self::push).
    #[inline]
    pub fn clear(&mut self) {
        self.first.clear();
        if let Some(later) = &mut self.later {
            later.starts.clear();
            // Taking leaves in order of address keeps a walk over the map sequential.
            if !later.slots.is_empty() {
                later.slots.clear();
                later.free.clear();
                later.free.extend((0..later.leaves.len() as u32).rev());
            }
        }
    }

    /// Appends a run from the end of the map to `end`.
    #[inline]
    pub fn push(&mut self, end: u64, value: V) {
        let last = self.leaf_count() - 1;
        let leaf = self.leaf_mut(last);
        match leaf.last_mut() {
            Some(run) if run.value == value => run.end = end,
            _ => leaf.push(Run { end, value }),
        }
        if leaf.len() > LEAF_CAPACITY {
            self.split(last, LEAF_CAPACITY * 3 / 4);
        }
    }

    /// Like `push`, but if `join` gives one value for the last run and the new run, the last run is extended instead.
    #[inline]
    pub fn push_joined(&mut self, end: u64, value: V, join: impl Fn(&V, &V) -> Option<V>) {
        let last = self.leaf_count() - 1;
        if let Some(run) = self.leaf_mut(last).last_mut()
            && let Some(value) = join(&run.value, &value)
        {
            *run = Run { end, value };
        } else {
            self.push(end, value);
        }
    }

    /// Merges neighbouring runs within `keys` wherever `join` gives one value for both.
    pub fn join_runs(&mut self, keys: Range<u64>, join: impl Fn(&V, &V) -> Option<V>) {
        let mut start = keys.start;
        while start < keys.end {
            let (first_end, &first) = self.run_at(start);
            let (mut end, mut value) = (first_end, first);
            while end < keys.end
                && let (next_end, next) = self.run_at(end)
                && let Some(joined) = join(&value, next)
            {
                (end, value) = (next_end, joined);
            }
            if end > first_end {
                self.set(start..end.min(keys.end), value);
            }
            start = end;
        }
    }

    /// The same runs with other values, in no more memory than they need.
    pub fn map(&self, mut change: impl FnMut(&V) -> V) -> Self {
        let mut changed = Self::default();
        self.each_run(|end, value| changed.push(end, change(value)));
        changed
    }

    pub fn run_count(&self) -> usize {
        (0..self.leaf_count()).map(|leaf| self.leaf(leaf).len()).sum()
    }

    /// Whether copying all of it costs no more than a few searches.
    #[inline]
    pub fn is_small(&self) -> bool {
        self.first.len() <= SMALL && self.leaf_count() == 1
    }

    /// Whether it is a small map of just these runs, each given by its end and value.
    #[inline]
    pub fn has_runs(&self, runs: &[(u64, V)]) -> bool {
        let is_same = |(run, (end, value)): (&Run<V>, &(u64, V))| run.end == *end && run.value == *value;
        self.first.len() == runs.len() && self.leaf_count() == 1 && self.first.iter().zip(runs).all(is_same)
    }

    /// Becomes a copy of a map that [is small](Self::is_small).
    #[inline]
    pub fn copy_small(&mut self, other: &Self) {
        self.clear();
        self.first.extend_from_slice(&other.first);
    }

    /// Gives `keys`, which lie in one run, the value that comes just before them.
    pub fn stretch(&mut self, keys: Range<u64>) {
        let before = *self.get(keys.start - 1);
        self.set(keys, before);
    }

    pub fn set(&mut self, keys: Range<u64>, value: V) {
        self.update(keys, |_, old| *old = value);
    }

    /// The value, if the map is one run and `keys` are all of it.
    #[inline(always)]
    pub fn whole(&mut self, keys: Range<u64>) -> Option<&mut V> {
        let is_one_leaf = self.leaf_count() == 1;
        match &mut self.first[..] {
            [run] if keys.start == 0 && keys.end == run.end && is_one_leaf => Some(&mut run.value),
            _ => None,
        }
    }

    /// An upper bound on the number of runs, which is cheaper to get than `run_count`.
    pub fn most_runs(&self) -> usize {
        self.leaf_count() * LEAF_CAPACITY
    }

    /// Visits every run, as its end and value.
    #[inline]
    pub fn each_run(&self, mut visit: impl FnMut(u64, &V)) {
        for leaf in 0..self.leaf_count() {
            self.leaf(leaf).iter().for_each(|run| visit(run.end, &run.value));
        }
    }

    /// Visits the runs within `keys`, cut to them.
    #[inline]
    pub fn each(&self, keys: Range<u64>, mut visit: impl FnMut(Range<u64>, &V)) {
        let mut at = keys.start;
        while at < keys.end {
            let (index, _) = self.leaf_at(at);
            let leaf = self.leaf(index);
            for run in &leaf[position(leaf, at)..] {
                let stop = run.end.min(keys.end);
                visit(at..stop, &run.value);
                at = stop;
                if at == keys.end {
                    return;
                }
            }
        }
    }

    /// The end of the last run.
    pub fn end(&self) -> u64 {
        self.leaf(self.leaf_count() - 1).last().map_or(0, |run| run.end)
    }

    #[inline]
    pub fn get(&self, key: u64) -> &V {
        let (_, value) = self.run_at(key);
        value
    }

    /// The end and the value of the run that holds `key`.
    #[inline]
    pub fn run_at(&self, key: u64) -> (u64, &V) {
        let (index, _) = self.leaf_at(key);
        let leaf = self.leaf(index);
        let run = &leaf[position(leaf, key)];
        (run.end, &run.value)
    }

    /// Calls `change` for each run within `keys`, cut to them. Runs are split and joined as the new values require.
    /// Returns where the last of those runs ended before the change.
    #[inline]
    pub fn update(&mut self, keys: Range<u64>, mut change: impl FnMut(Range<u64>, &mut V)) -> u64 {
        let (mut at, mut old_end) = (keys.start, keys.end);
        while at < keys.end {
            let (index, leaf_start) = self.leaf_at(at);
            let leaf = self.leaf_mut(index);
            let i = position(leaf, at);
            let start = if i == 0 { leaf_start } else { leaf[i - 1].end };
            let stop = leaf[i].end.min(keys.end);
            let mut value = leaf[i].value;
            old_end = leaf[i].end;
            change(at..stop, &mut value);
            if value != leaf[i].value {
                put(leaf, i, start, at..stop, value);
                let len = leaf.len();
                if len > LEAF_CAPACITY {
                    self.split(index, len / 2);
                } else if len <= NEARLY_EMPTY && self.leaf_count() > 1 {
                    self.join(index.max(1));
                }
            }
            at = stop;
        }
        old_end
    }

    #[inline]
    fn leaf_count(&self) -> usize {
        1 + self.later.as_ref().map_or(0, |later| later.slots.len())
    }

    /// The index and the first key of the leaf that holds `key`.
    #[inline]
    fn leaf_at(&self, key: u64) -> (usize, u64) {
        let Some(later) = &self.later else { return (0, 0) };
        let index = later.starts.partition_point(|&start| start <= key);
        (index, if index == 0 { 0 } else { later.starts[index - 1] })
    }

    #[inline]
    fn leaf(&self, index: usize) -> &[Run<V>] {
        match &self.later {
            Some(later) if index > 0 => &later.leaves[later.slots[index - 1] as usize],
            _ => &self.first,
        }
    }

    #[inline]
    fn leaf_mut(&mut self, index: usize) -> &mut Vec<Run<V>> {
        match &mut self.later {
            Some(later) if index > 0 => &mut later.leaves[later.slots[index - 1] as usize],
            _ => &mut self.first,
        }
    }

    /// Moves the runs from `half` on out of a leaf, into a new leaf after it.
    #[cold]
    fn split(&mut self, index: usize, half: usize) {
        let mut lower = std::mem::take(self.leaf_mut(index));
        let empty =
            || Box::new(LaterLeaves { starts: Vec::new(), slots: Vec::new(), leaves: Vec::new(), free: Vec::new() });
        let later = self.later.get_or_insert_with(empty);
        let slot = later.free.pop().unwrap_or_else(|| {
            later.leaves.push(Vec::with_capacity(LEAF_CAPACITY + 2));
            later.leaves.len() as u32 - 1
        });
        let upper = &mut later.leaves[slot as usize];
        upper.clear();
        upper.extend(lower.drain(half..));
        later.starts.insert(index, lower[half - 1].end);
        later.slots.insert(index, slot);
        *self.leaf_mut(index) = lower;
    }

    /// Appends a leaf to the one before it, if there is room.
    #[cold]
    fn join(&mut self, index: usize) {
        if self.leaf(index - 1).len() + self.leaf(index).len() > LEAF_CAPACITY {
            return;
        }
        let upper = std::mem::take(self.leaf_mut(index));
        let lower = self.leaf_mut(index - 1);
        lower.pop_if(|last| last.value == upper[0].value);
        lower.extend_from_slice(&upper);
        *self.leaf_mut(index) = upper;
        if let Some(later) = &mut self.later {
            later.starts.remove(index - 1);
            later.free.push(later.slots.remove(index - 1));
        }
    }
}

/// The first run that ends after `key`.
#[inline]
fn position<V>(leaf: &[Run<V>], key: u64) -> usize {
    // A linear scan is faster than a binary search here. Its loads do not depend on each other, so their cache misses
    // overlap.
    let mut i = 0;
    while leaf[i].end <= key {
        i += 1;
    }
    i
}

/// Gives a new value to `keys`, which lie within run `i`. `start` is the first key of that run.
#[inline]
fn put<V: Copy + PartialEq>(leaf: &mut Vec<Run<V>>, i: usize, start: u64, keys: Range<u64>, value: V) {
    let (to_start, to_end) = (keys.start == start, keys.end == leaf[i].end);
    let joins_left = to_start && i > 0 && leaf[i - 1].value == value;
    let joins_right = to_end && leaf.get(i + 1).is_some_and(|next| next.value == value);
    let run = Run { end: keys.end, value };
    match (to_start, to_end) {
        (true, true) if joins_left && joins_right => drop(leaf.drain(i - 1..=i)),
        (true, true) if joins_left => leaf[i - 1].end = leaf.remove(i).end,
        (true, true) if joins_right => drop(leaf.remove(i)),
        (true, true) => leaf[i].value = value,
        (true, false) if joins_left => leaf[i - 1].end = keys.end,
        (true, false) => leaf.insert(i, run),
        (false, true) => {
            leaf[i].end = keys.start;
            if !joins_right {
                leaf.insert(i + 1, run);
            }
        }
        (false, false) => {
            let len = leaf.len();
            leaf.extend([run; 2]);
            leaf.copy_within(i..len, i + 2);
            leaf[i].end = keys.start;
            leaf[i + 1] = run;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_an_array_and_merges_again() {
        let (mut map, mut array, mut seed) = (RangeMap::default(), [0u8; 4096], 1u64);
        map.push(4096, 0);
        let mut random = |n: u64| {
            seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1);
            (seed >> 33) % n
        };
        for step in 0..20_000 {
            let start = random(4096);
            let keys = start..(start + 1 + random(if step % 500 == 0 { 2000 } else { 4 })).min(4096);
            let value = random(3) as u8;
            array[keys.start as usize..keys.end as usize].fill(value);
            map.update(keys, |_, v| *v = value);
            if step % 100 == 0 {
                let mut flat = Vec::new();
                map.each(0..4096, |keys, &v| flat.extend(keys.map(|_| v)));
                assert_eq!(flat, array);
            }
        }
        assert!(map.leaf_count() > 10);
        map.update(0..4096, |_, v| *v = 9);
        assert_eq!((map.leaf_count(), map.first.len()), (1, 1));
    }
}
