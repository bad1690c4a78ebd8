//! Resting resources, which the application's commands may read without declaring them.
//!
//! The scheduler lists the ranges that commands have taken out of their resting state, and returns only those ranges to
//! rest. It does not track the reads of resting resources one by one. Two numbers in `Constraints` order them all: the
//! wave by which everything is back at rest, and the wave after the last pass that may read resting resources.

use super::schedule::{entries_of, sort_and_join};
use super::scheduler::Scheduler;
use super::walk::Input;
use crate::command::{Id, List, Op, Use, UseKind};
use std::ops::Range;

impl Scheduler {
    /// Notes the ranges that a command has taken out of their resting state.
    pub(super) fn note_leaving_rest(&mut self, list: &List, command: usize) {
        // The ranges that a pass or a raw section declares are not returned to rest before it. So they have to be
        // returned later, even if the command only reads them.
        let is_pass_or_raw = matches!(list.commands[command].op, Op::Pass | Op::Raw);
        for used in list.uses_of(command).filter(|used| list.targets[used.id.index()].resting.is_some()) {
            self.note_first_use_of_resting(list, used.id);
            if is_pass_or_raw || list.disturbs_rest(&used) {
                self.away_from_rest.push((used.id, used.keys()));
            }
        }
    }

    /// The first submission that uses a resting resource brings all of it to rest.
    fn note_first_use_of_resting(&mut self, list: &List, id: Id) {
        if !self.targets[id.index()].is_at_rest {
            self.targets[id.index()].is_at_rest = true;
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

    /// Returns to rest the resources that a pass or a raw section may read.
    pub(super) fn return_to_rest_before(&mut self, input: Input, command: usize) {
        let first_reason = self.schedule.reasons_noted();
        self.return_to_rest(input, input.list.stored_uses_of(command));
        self.schedule.attribute_reasons(first_reason, command as u32);
    }

    /// Returns to rest all the ranges that have left it, except the ranges that a pass or a raw section has `declared`.
    /// `declared` must be in the order that `declare::unite` gives.
    fn return_to_rest(&mut self, input: Input, declared: &[Use]) {
        if self.away_from_rest.is_empty() {
            return;
        }
        let on_entry = &declared[..declared.partition_point(|used| used.kind != UseKind::Left)];
        let mut away_from_rest = std::mem::take(&mut self.away_from_rest);
        let mut uses = std::mem::take(&mut self.implied_uses);
        sort_and_join(&mut away_from_rest);
        for ranges in away_from_rest.chunk_by(|(a, _), (b, _)| a == b) {
            let (id, _) = ranges[0];
            let Some(need) = input.list.targets[id.index()].resting else { continue };
            uses.clear();
            let add = |keys| uses.push(Use::new(id, keys, need, UseKind::Keep));
            subtract(ranges.iter().map(|(_, keys)| keys.clone()), entries_of(on_entry, id, |used| used.id), add);
            if !uses.is_empty() {
                let wave = self.add_implied_uses(input, &uses);
                self.constraints.back_at_rest = self.constraints.back_at_rest.max(wave);
            }
        }
        away_from_rest.clear();
        self.away_from_rest = away_from_rest;
        self.implied_uses = uses;
    }
}

/// Visits the parts of `ranges` that no use in `taken` covers. Both must be sorted by their start.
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
