//! Resting resources, which the application's commands read without saying so.
//!
//! Only what has left its rest is brought back. That passes read all the others takes two numbers:
//! the wave by which everything is back, and the wave after the last such pass.

use super::schedule::{entries_of, sort_and_join};
use super::scheduler::Scheduler;
use super::walk::Input;
use crate::command::{Id, List, Op, Use, UseKind};
use std::ops::Range;

impl Scheduler {
    /// Notes what a command has taken out of its rest.
    pub(super) fn note_leaving_rest(&mut self, list: &List, command: usize) {
        // These do not find what they declare at rest, so it is still to be brought back.
        let is_the_applications = matches!(list.commands[command].op, Op::Pass | Op::Raw);
        for used in list.uses_of(command).filter(|used| list.targets[used.id.index()].resting.is_some()) {
            self.note_first_use_of_resting(list, used.id);
            if is_the_applications || list.disturbs_rest(&used) {
                self.away_from_rest.push((used.id, used.keys()));
            }
        }
    }

    /// The first submission that uses a resting resource brings all of it to rest.
    fn note_first_use_of_resting(&mut self, list: &List, id: Id) {
        if !std::mem::replace(&mut self.targets[id.index()].is_at_rest, true) {
            self.away_from_rest.push((id, 0..list.targets[id.index()].keys));
        }
    }

    /// Ends a list with every resting resource at rest, whether a command names it or not.
    pub(super) fn return_all_to_rest(&mut self, input: Input) {
        let list = input.list;
        for (id, _) in (0..).map(Id).zip(&list.targets).filter(|(_, target)| target.resting.is_some()) {
            self.note_first_use_of_resting(list, id);
        }
        self.return_to_rest(input, &[]);
    }

    /// Gives a pass or a raw section the resting resources that it may read.
    pub(super) fn return_to_rest_before(&mut self, input: Input, command: usize) {
        let first_reason = self.schedule.reasons_noted();
        self.return_to_rest(input, input.list.stored_uses_of(command));
        self.schedule.attribute_reasons(first_reason, command as u32);
    }

    /// Returns what is away_from_rest to its rest, but for the ranges that a pass or a raw section declares.
    /// Those come in the order of `declare::unite`.
    fn return_to_rest(&mut self, input: Input, declared: &[Use]) {
        if self.away_from_rest.is_empty() {
            return;
        }
        let on_entry = &declared[..declared.partition_point(|used| used.kind != UseKind::Left)];
        let (mut away_from_rest, mut uses) =
            (std::mem::take(&mut self.away_from_rest), std::mem::take(&mut self.implied_uses));
        sort_and_join(&mut away_from_rest);
        for ranges in away_from_rest.chunk_by(|a, b| a.0 == b.0) {
            let id = ranges[0].0;
            let Some(need) = input.list.targets[id.index()].resting else { continue };
            uses.clear();
            let add = |keys| uses.push(Use::new(id, keys, need, UseKind::Keep));
            subtract(ranges.iter().map(|range| range.1.clone()), entries_of(on_entry, id, |used| used.id), add);
            if !uses.is_empty() {
                let wave = self.add_implied_uses(input, &uses);
                self.constraints.back_at_rest = self.constraints.back_at_rest.max(wave);
            }
        }
        away_from_rest.clear();
        (self.away_from_rest, self.implied_uses) = (away_from_rest, uses);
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
