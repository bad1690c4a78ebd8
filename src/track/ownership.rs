//! Moving ranges of exclusive resources between queues.

use super::history::History;
use super::schedule::{OwnershipTransfer, sort_and_join};
use super::scheduler::Scheduler;
use super::state::Owner;
use super::walk::Input;
use crate::access::Bits;
use crate::base::timeline::QueueId;
use crate::command::{AccessAndLayout, Id, List, Release, Shape, Target, Use, UseKind};
use ash::vk::ImageLayout as Layout;
use std::ops::Range;

/// A range that its owner must release before a list can run on another queue.
pub(crate) struct Foreign {
    pub owner: QueueId,
    pub release: Release,
}

/// Whether a driver may keep an image in this layout compressed in a way that only a graphics queue can undo.
/// RADV does so with depth on older chips. So an image always leaves such a layout on the main queue.
fn is_attachment_layout(layout: Layout) -> bool {
    matches!(
        layout,
        Layout::COLOR_ATTACHMENT_OPTIMAL
            | Layout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL
            | Layout::DEPTH_STENCIL_READ_ONLY_OPTIMAL
            | Layout::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL
            | Layout::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL
            | Layout::DEPTH_ATTACHMENT_OPTIMAL
            | Layout::DEPTH_READ_ONLY_OPTIMAL
            | Layout::STENCIL_ATTACHMENT_OPTIMAL
            | Layout::STENCIL_READ_ONLY_OPTIMAL
            | Layout::ATTACHMENT_OPTIMAL
            | Layout::ATTACHMENT_FEEDBACK_LOOP_OPTIMAL_EXT
            | Layout::RENDERING_LOCAL_READ_KHR
    )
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

/// What other queues must release before a list can run on `queue`, sorted by owner and then by resource.
pub(crate) fn foreign_ranges(list: &List, histories: &[&History], queue: QueueId) -> Vec<Foreign> {
    let mut ranges = Vec::new();
    for (id, keys) in accessed(list, histories, queue, |history| history.owners.has_other_than(queue)) {
        histories[id.index()].states.each(keys, |keys, state| {
            ranges.extend(state.foreign_owner(queue).map(|owner| ((owner, id), keys)));
        });
    }
    if queue != QueueId::MAIN {
        ranges.extend(shared_attachments(list, histories).into_iter().map(|(id, keys)| ((QueueId::MAIN, id), keys)));
    }
    if ranges.is_empty() {
        return Vec::new();
    }
    sort_and_join(&mut ranges);
    // An image that has to leave an attachment layout goes straight to the layout of its first use.
    let mut first_layouts = vec![None; list.targets.len()];
    for used in &list.uses {
        first_layouts[used.id.index()].get_or_insert(used.layout);
    }
    let foreign = |((owner, id), keys): ((QueueId, Id), Range<u64>)| {
        let layout = first_layouts[id.index()].unwrap_or(Layout::GENERAL);
        Foreign { owner, release: Release { id, keys, to: queue, layout } }
    };
    ranges.into_iter().map(foreign).collect()
}

/// The ranges of shared images that a list would take out of an attachment layout while keeping their contents.
/// Nobody owns a shared image, so its "release" is only that change of layout.
fn shared_attachments(list: &List, histories: &[&History]) -> Vec<(Id, Range<u64>)> {
    let is_shared_image = |target: &Target| target.is_shared && matches!(target.shape, Shape::Image { .. });
    let mut ranges = Vec::new();
    let mut discarded: Vec<(Id, Range<u64>)> = Vec::new();
    for used in list.uses.iter().filter(|used| is_shared_image(&list.targets[used.id.index()])) {
        histories[used.id.index()].states.each(used.keys(), |keys, state| {
            if !is_attachment_layout(state.layout) || state.layout == used.layout {
                return;
            }
            let contains =
                |(id, other): &(Id, Range<u64>)| *id == used.id && other.start <= keys.start && keys.end <= other.end;
            match used.kind {
                UseKind::Discard => discarded.push((used.id, keys)),
                UseKind::Keep if !discarded.iter().any(contains) => ranges.push((used.id, keys)),
                UseKind::Keep | UseKind::Left => {}
            }
        });
    }
    ranges
}

/// The list's `releases`, but for those that would take away what it declares. Whoever needs that can still fetch it.
fn wanted_releases(list: &List) -> impl Iterator<Item = &Release> {
    let mut declared = Vec::new();
    if !list.releases.is_empty() {
        declared.extend(list.declared_uses().map(|used| (used.id, used.keys())));
        sort_and_join(&mut declared);
    }
    list.releases.iter().filter(move |Release { id, keys, .. }| {
        let next = declared.partition_point(|(other, its)| (*other, its.end) <= (*id, keys.start));
        declared.get(next).is_none_or(|(other, its)| other != id || its.start >= keys.end)
    })
}

impl Scheduler {
    /// Acquires what has been released to this queue, as far as the list uses it or hands it on.
    pub(super) fn add_acquires(&mut self, list: &List, histories: &[&History]) {
        if histories.iter().all(|history| history.transfers.is_empty()) {
            return;
        }
        let (queue, acquires) = (self.schedule.queue, &mut self.schedule.acquires);
        let used = accessed(list, histories, queue, |history| !history.transfers.is_empty());
        let handed_on = wanted_releases(list).map(|release| (release.id, release.keys.clone()));
        for (id, keys) in used.into_iter().chain(handed_on) {
            let arriving = histories[id.index()].transfers_in(keys).filter(|entry| entry.0.to == queue);
            acquires.extend(arriving.map(|(transfer, point)| (id, transfer.clone(), *point)));
        }
        acquires.sort_unstable_by_key(|entry| (entry.0, entry.1.keys.start));
        acquires.dedup_by_key(|entry| (entry.0, entry.1.keys.start));
    }

    /// Takes the images that the main queue is about to release out of their attachment layouts.
    pub(super) fn leave_attachment_layouts(&mut self, list: &List, histories: &[&History]) {
        if self.schedule.queue != QueueId::MAIN {
            return;
        }
        for &Release { id, ref keys, layout, .. } in wanted_releases(list) {
            let working = &mut self.targets[id.index()].working;
            working.load(keys.clone(), histories[id.index()], &mut self.texel_maps);
            let mut uses = Vec::new();
            working.states.each(keys.clone(), |keys, state| {
                let is_ours = state.owner == Owner::Queue(QueueId::MAIN);
                if is_ours && is_attachment_layout(state.layout) && state.layout != layout {
                    uses.push(Use::new(id, keys, AccessAndLayout { bits: Bits::ANY_READ, layout }, UseKind::Keep));
                }
            });
            if !uses.is_empty() {
                self.add_implied_uses(Input { list, histories }, &uses);
            }
        }
    }

    /// Hands over those of the list's `releases` that this queue has.
    pub(super) fn add_releases(&mut self, list: &List, histories: &[&History]) {
        let (from, releases) = (self.schedule.queue, &mut self.schedule.releases);
        let exclusive = wanted_releases(list).filter(|release| !list.targets[release.id.index()].is_shared);
        for Release { id, keys, to, .. } in exclusive.cloned() {
            let working = &mut self.targets[id.index()].working;
            working.load(keys.clone(), histories[id.index()], &mut self.texel_maps);
            working.states.update(keys, |keys, state| {
                if state.owner == Owner::Queue(from) {
                    let last = if state.texel_map == 0 { *state } else { self.texel_maps.widen(state) };
                    releases
                        .push((id, OwnershipTransfer { keys, layout: last.layout, src: last.outstanding(), from, to }));
                    *state = last.handed_to(to);
                }
            });
        }
        releases.sort_unstable_by_key(|(id, transfer)| (*id, transfer.keys.start));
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
