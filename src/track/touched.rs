//! What a list reads and writes of some resources, whichever command does it.
//!
//! Work on these ranges meets each key twice at most, where work on the uses would walk all the
//! fragments of a resource for every command that has the whole of it.

use super::schedule::sort_and_join;
use crate::command::{Id, List};
use std::ops::Range;

/// Sorted and joined, by resource and by whether they are written.
pub(crate) struct Touched(Vec<((Id, bool), Range<u64>)>);

impl Touched {
    /// `more` are further ranges that count as written.
    pub fn new(list: &List, more: impl IntoIterator<Item = (Id, Range<u64>)>, matters: impl Fn(Id) -> bool) -> Self {
        let uses = list.all_uses().map(|used| ((used.id, used.bits.writes()), used.keys()));
        let all = uses.chain(more.into_iter().map(|(id, keys)| ((id, true), keys)));
        let mut ranges = Vec::from_iter(all.filter(|((id, _), _)| matters(*id)));
        sort_and_join(&mut ranges);
        Self(ranges)
    }

    /// Each range, and whether it is written.
    pub fn iter(&self) -> impl Iterator<Item = (Id, Range<u64>, bool)> {
        self.0.iter().map(|((id, writes), keys)| (*id, keys.clone(), *writes))
    }

    /// Whether any of these keys is written, or else only read.
    pub fn meets(&self, id: Id, keys: &Range<u64>, writes: bool) -> bool {
        let first = self.0.partition_point(|(kind, range)| (*kind, range.end) <= ((id, writes), keys.start));
        let overlaps = |range: &Range<u64>| range.start < keys.end && !keys.is_empty();
        self.0.get(first).is_some_and(|(kind, range)| *kind == (id, writes) && overlaps(range))
    }
}
