//! Resting resources, which the application's commands read without saying so.
//!
//! Only what has left its rest is brought back. That passes read all the others takes two numbers:
//! the wave by which everything is back, and the wave after the last such pass.

use super::history::History;
use super::schedule::{IMPLIED, entries_of, sort_and_join};
use super::scheduler::Scheduler;
use crate::command::{Id, List, Op, Use, UseKind};
use std::ops::Range;

impl Scheduler {
    /// Notes what a command has taken out of its rest.
    pub(super) fn wake(&mut self, list: &List, command: usize) {
        // These do not find what they declare at rest, so it is still to be brought back.
        let is_the_applications = matches!(list.commands[command].op, Op::Pass | Op::Raw);
        for used in list.uses_of(command).filter(|used| list.targets[used.id.index()].resting.is_some()) {
            self.wake_whole(list, used.id);
            if is_the_applications || list.disturbs_rest(&used) {
                self.awake.push((used.id, used.keys()));
            }
        }
    }

    /// The first submission that uses a resting resource brings all of it to rest.
    fn wake_whole(&mut self, list: &List, id: Id) {
        if !std::mem::replace(&mut self.targets[id.index()].is_at_rest, true) {
            self.awake.push((id, 0..list.targets[id.index()].keys));
        }
    }

    /// Ends a list with every resting resource at rest, whether a command names it or not.
    pub(super) fn rest_all(&mut self, list: &List, histories: &[&History]) {
        for (id, _) in (0..).map(Id).zip(&list.targets).filter(|(_, target)| target.resting.is_some()) {
            self.wake_whole(list, id);
        }
        self.rest(list, histories, &[]);
    }

    /// Returns what is awake to its rest, but for the ranges that a pass or a raw section declares.
    /// Those come in the order of `declare::unite`.
    pub(super) fn rest(&mut self, list: &List, histories: &[&History], declared: &[Use]) {
        if self.awake.is_empty() {
            return;
        }
        let on_entry = &declared[..declared.partition_point(|used| used.kind != UseKind::Left)];
        let (mut awake, mut uses) = (std::mem::take(&mut self.awake), std::mem::take(&mut self.implied));
        sort_and_join(&mut awake);
        for ranges in awake.chunk_by(|a, b| a.0 == b.0) {
            let id = ranges[0].0;
            let Some(need) = list.targets[id.index()].resting else { continue };
            uses.clear();
            let add = |keys| uses.push(Use::new(id, keys, need, UseKind::Keep));
            subtract(ranges.iter().map(|range| range.1.clone()), entries_of(on_entry, id, |used| used.id), add);
            if !uses.is_empty() {
                let wave = self.add(list, histories, &uses, IMPLIED);
                self.rested = self.rested.max(wave);
            }
        }
        awake.clear();
        (self.awake, self.implied) = (awake, uses);
    }
}

/// Visits what is left of `ranges` without `taken`. Both are sorted by their start.
fn subtract(ranges: impl Iterator<Item = Range<u64>>, taken: &[Use], mut visit: impl FnMut(Range<u64>)) {
    let (mut taken, mut taken_end) = (taken.iter().peekable(), 0);
    for range in ranges {
        let mut start = range.start.max(taken_end);
        while let Some(next) = taken.next_if(|next| next.start < range.end) {
            if start < next.start {
                visit(start..next.start);
            }
            taken_end = taken_end.max(next.end);
            start = start.max(taken_end);
        }
        if start < range.end {
            visit(start..range.end);
        }
    }
}
