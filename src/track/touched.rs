//! The ranges that a list reads and writes, merged over all its commands.
//!
//! A loop over these ranges visits each key at most twice, once as read and once as written. A loop over the uses would
//! visit all the fragments of a resource again for every command that uses the whole resource.

use super::schedule::sort_and_join;
use crate::command::{Id, List};
use std::ops::Range;

/// Each range has its resource and whether it is written. The ranges are sorted by those two and then by their start,
/// and ranges that touch are joined.
pub(crate) struct Touched(Vec<((Id, bool), Range<u64>)>);

impl Touched {
    /// Gathers the ranges of the resources for which `matters` is true. `more` are further ranges that count as
    /// written.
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

    /// Whether any of these keys is written, if `writes` is set, or is accessed by a use that only reads, if it is not.
    pub fn meets(&self, id: Id, keys: &Range<u64>, writes: bool) -> bool {
        let first = self.0.partition_point(|(kind, range)| (*kind, range.end) <= ((id, writes), keys.start));
        let overlaps = |range: &Range<u64>| range.start < keys.end && !keys.is_empty();
        self.0.get(first).is_some_and(|(kind, range)| *kind == (id, writes) && overlaps(range))
    }
}
