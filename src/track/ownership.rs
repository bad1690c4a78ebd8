//! Moving ranges of exclusive resources between queues.

use super::history::History;
use super::schedule::{Handoff, sort_and_join};
use super::scheduler::Scheduler;
use super::state::Owner;
use crate::command::{Id, List, Op, Target};
use crate::timeline::QueueId;
use std::ops::Range;

/// A range that its owner must release before a list can run on another queue.
pub(crate) struct Foreign {
    pub owner: QueueId,
    pub id: Id,
    pub keys: Range<u64>,
}

/// What a list accesses of the resources that matter, return to rest included. No key comes twice.
fn accessed(
    list: &List,
    histories: &[&History],
    queue: QueueId,
    matters: impl Fn(&History) -> bool,
) -> Vec<(Id, Range<u64>)> {
    if !histories.iter().any(|history| matters(history)) {
        return Vec::new();
    }
    let comes_to_rest = |&(id, target): &(u32, &Target)| {
        queue == QueueId::MAIN && target.resting.is_some() && !histories[id as usize].flags.is_at_rest
    };
    let resting = (0..).zip(&list.targets).filter(comes_to_rest).map(|(id, target)| (Id(id), 0..target.keys));
    let used = list.all_uses().map(|used| (used.id, used.keys()));
    let mut ranges: Vec<_> = used.chain(resting).filter(|(id, _)| matters(histories[id.index()])).collect();
    sort_and_join(&mut ranges);
    ranges
}

/// What other queues have of the ranges that a list needs on `queue`, by owner.
pub(crate) fn foreign_ranges(list: &List, histories: &[&History], queue: QueueId) -> Vec<Foreign> {
    let mut foreign = Vec::new();
    for (id, keys) in accessed(list, histories, queue, |history| history.owners.has_other_than(queue)) {
        histories[id.index()].states.each(keys, |keys, state| {
            foreign.extend(state.foreign_owner(queue).map(|owner| Foreign { owner, id, keys }));
        });
    }
    foreign.sort_by_key(|range| range.owner);
    foreign
}

/// The list's `releases`, but for those that would take away what it declares. Whoever needs that can still fetch it.
fn wanted_releases(list: &List) -> impl Iterator<Item = &(Id, Range<u64>, QueueId)> {
    let mut declared = Vec::new();
    if !list.releases.is_empty() {
        let declarations = (0..list.commands.len()).filter(|&index| list.commands[index].op == Op::Declare);
        declared.extend(declarations.flat_map(|index| list.uses_of(index)).map(|used| (used.id, used.keys())));
        sort_and_join(&mut declared);
    }
    list.releases.iter().filter(move |(id, keys, _)| {
        let next = declared.partition_point(|(other, its)| (*other, its.end) <= (*id, keys.start));
        declared.get(next).is_none_or(|(other, its)| other != id || its.start >= keys.end)
    })
}

impl Scheduler {
    /// Acquires what has been released to this queue, as far as the list uses it or hands it on.
    pub(super) fn acquire(&mut self, list: &List, histories: &[&History]) {
        let (queue, acquires) = (self.schedule.queue, &mut self.schedule.acquires);
        let used = accessed(list, histories, queue, |history| !history.handoffs.is_empty());
        let handed_on = wanted_releases(list).map(|(id, keys, _)| (*id, keys.clone()));
        for (id, keys) in used.into_iter().chain(handed_on) {
            let arriving = histories[id.index()].handoffs_in(keys).filter(|entry| entry.0.to == queue);
            acquires.extend(arriving.map(|(handoff, point)| (id, handoff.clone(), *point)));
        }
        acquires.sort_unstable_by_key(|entry| (entry.0, entry.1.keys.start));
        acquires.dedup_by_key(|entry| (entry.0, entry.1.keys.start));
    }

    /// Hands over those of the list's `releases` that this queue has.
    pub(super) fn release(&mut self, list: &List, histories: &[&History]) {
        let (from, releases) = (self.schedule.queue, &mut self.schedule.releases);
        for (id, keys, to) in wanted_releases(list).cloned() {
            let overlay = &mut self.targets[id.index()].overlay;
            overlay.load(keys.clone(), histories[id.index()], &mut self.texel_maps);
            overlay.states.update(keys, |keys, state| {
                if state.owner == Owner::Queue(from) {
                    let last = if state.texel_map == 0 { *state } else { self.texel_maps.widen(state) };
                    releases.push((id, Handoff { keys, layout: last.layout, src: last.outstanding(), from, to }));
                    *state = last.handed_to(to);
                }
            });
        }
        releases.sort_unstable_by_key(|(id, handoff)| (*id, handoff.keys.start));
        releases.dedup_by(|(id, next), (kept_id, kept)| {
            let continues = (*id, next.keys.start) == (*kept_id, kept.keys.end);
            let is_alike = continues && (next.layout, next.to) == (kept.layout, kept.to);
            if is_alike {
                (kept.keys.end, kept.src) = (next.keys.end, kept.src | next.src);
            }
            is_alike
        });
    }
}
