//! A value for every key of a range, stored as runs of equal values.
//!
//! Most resources have a handful of runs, which lie in one sorted array. A fragmented one has many
//! such leaves under a sorted directory, so that a change costs two searches and a short move. A
//! `BTreeMap` would do the same, but it allocates as it goes; this keeps its leaves when reset.

use std::ops::Range;

const LEAF: usize = 24;

#[derive(Clone, Copy, Debug)]
struct Run<V> {
    end: u64,
    value: V,
}

#[derive(Clone, Debug)]
pub(super) struct RangeMap<V> {
    first: Vec<Run<V>>,
    rest: Option<Box<Rest<V>>>,
}

#[derive(Clone, Debug)]
struct Rest<V> {
    /// Where each later leaf starts, and which of `leaves` it is.
    starts: Vec<u64>,
    slots: Vec<u32>,
    leaves: Vec<Vec<Run<V>>>,
    free: Vec<u32>,
}

impl<V> Default for RangeMap<V> {
    fn default() -> Self {
        Self { first: Vec::new(), rest: None }
    }
}

impl<V: Copy + PartialEq> RangeMap<V> {
    /// Empties the map. It is usable again after the first [`push`](Self::push).
    #[inline]
    pub fn clear(&mut self) {
        self.first.clear();
        if let Some(rest) = &mut self.rest {
            rest.starts.clear();
            // Taking leaves in order of address keeps a walk over the map sequential.
            if !rest.slots.is_empty() {
                rest.slots.clear();
                rest.free.clear();
                rest.free.extend((0..rest.leaves.len() as u32).rev());
            }
        }
    }

    /// Extends the map to `end`.
    #[inline]
    pub fn push(&mut self, end: u64, value: V) {
        let last = self.leaf_count() - 1;
        let leaf = self.leaf_mut(last);
        match leaf.last_mut() {
            Some(run) if run.value == value => run.end = end,
            _ => leaf.push(Run { end, value }),
        }
        if leaf.len() > LEAF {
            self.split(last, LEAF * 3 / 4);
        }
    }

    /// Like `push`, but the last run grows if `join` has a value for both.
    #[inline]
    pub fn push_joined(&mut self, end: u64, value: V, join: impl Fn(&V, &V) -> Option<V>) {
        let last = self.leaf_count() - 1;
        match self.leaf_mut(last).last_mut().and_then(|run| Some((join(&run.value, &value)?, run))) {
            Some((value, run)) => *run = Run { end, value },
            None => self.push(end, value),
        }
    }

    /// Makes one run of all neighbours within `keys` for which `join` has a value.
    pub fn join_runs(&mut self, keys: Range<u64>, join: impl Fn(&V, &V) -> Option<V>) {
        let mut start = keys.start;
        while start < keys.end {
            let (first_end, &first) = self.get(start);
            let (mut end, mut value) = (first_end, first);
            while end < keys.end
                && let (next_end, next) = self.get(end)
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
        self.first.len() <= 16 && self.leaf_count() == 1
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
        let before = *self.get(keys.start - 1).1;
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

    /// No fewer than it has.
    pub fn most_runs(&self) -> usize {
        self.leaf_count() * LEAF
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
            let leaf = self.leaf(self.leaf_at(at).0);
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

    /// The rest of the run that holds `key`, as its end and value.
    #[inline]
    pub fn get(&self, key: u64) -> (u64, &V) {
        let leaf = self.leaf(self.leaf_at(key).0);
        let run = &leaf[position(leaf, key)];
        (run.end, &run.value)
    }

    /// Changes the values within `keys`, splitting runs that differ and joining those that agree.
    /// Returns where the last run that it met used to end.
    #[inline]
    pub fn update(&mut self, keys: Range<u64>, mut change: impl FnMut(Range<u64>, &mut V)) -> u64 {
        let (mut at, mut old_end) = (keys.start, keys.end);
        while at < keys.end {
            let (index, leaf_start) = self.leaf_at(at);
            let leaf = self.leaf_mut(index);
            let i = position(leaf, at);
            let (start, stop) = (if i == 0 { leaf_start } else { leaf[i - 1].end }, leaf[i].end.min(keys.end));
            let mut value = leaf[i].value;
            old_end = leaf[i].end;
            change(at..stop, &mut value);
            if value != leaf[i].value {
                put(leaf, i, start, at..stop, value);
                let len = leaf.len();
                if len > LEAF {
                    self.split(index, len / 2);
                } else if len <= LEAF / 8 && self.leaf_count() > 1 {
                    self.join(index.max(1));
                }
            }
            at = stop;
        }
        old_end
    }

    #[inline]
    fn leaf_count(&self) -> usize {
        1 + self.rest.as_ref().map_or(0, |rest| rest.slots.len())
    }

    /// The leaf that holds `key`, and where it starts.
    #[inline]
    fn leaf_at(&self, key: u64) -> (usize, u64) {
        let Some(rest) = &self.rest else { return (0, 0) };
        let index = rest.starts.partition_point(|&start| start <= key);
        (index, index.checked_sub(1).map_or(0, |i| rest.starts[i]))
    }

    #[inline]
    fn leaf(&self, index: usize) -> &[Run<V>] {
        match &self.rest {
            Some(rest) if index > 0 => &rest.leaves[rest.slots[index - 1] as usize],
            _ => &self.first,
        }
    }

    #[inline]
    fn leaf_mut(&mut self, index: usize) -> &mut Vec<Run<V>> {
        match &mut self.rest {
            Some(rest) if index > 0 => &mut rest.leaves[rest.slots[index - 1] as usize],
            _ => &mut self.first,
        }
    }

    #[cold]
    fn split(&mut self, index: usize, half: usize) {
        let mut lower = std::mem::take(self.leaf_mut(index));
        let empty = || Box::new(Rest { starts: Vec::new(), slots: Vec::new(), leaves: Vec::new(), free: Vec::new() });
        let rest = self.rest.get_or_insert_with(empty);
        let slot = rest.free.pop().unwrap_or_else(|| {
            rest.leaves.push(Vec::with_capacity(LEAF + 2));
            rest.leaves.len() as u32 - 1
        });
        let upper = &mut rest.leaves[slot as usize];
        upper.clear();
        upper.extend(lower.drain(half..));
        rest.starts.insert(index, lower[half - 1].end);
        rest.slots.insert(index, slot);
        *self.leaf_mut(index) = lower;
    }

    /// Appends a leaf to the one before it, if there is room.
    #[cold]
    fn join(&mut self, index: usize) {
        if self.leaf(index - 1).len() + self.leaf(index).len() > LEAF {
            return;
        }
        let upper = std::mem::take(self.leaf_mut(index));
        let lower = self.leaf_mut(index - 1);
        lower.pop_if(|last| last.value == upper[0].value);
        lower.extend_from_slice(&upper);
        *self.leaf_mut(index) = upper;
        if let Some(rest) = &mut self.rest {
            rest.starts.remove(index - 1);
            rest.free.push(rest.slots.remove(index - 1));
        }
    }
}

/// The first run that ends after `key`.
#[inline]
fn position<V>(leaf: &[Run<V>], key: u64) -> usize {
    // A scan beats a search here: its loads do not depend on each other, so their misses overlap.
    let mut i = 0;
    while leaf[i].end <= key {
        i += 1;
    }
    i
}

/// Gives a new value to `keys`, which lie within run `i`, which begins at `start`.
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
