//! What earlier submissions left behind in one resource.

use super::ranges::RangeMap;
use super::schedule::OwnershipTransfer;
use super::state::{Owner, State};
use super::texels::TexelState;
use crate::access::Bits;
use crate::base::timeline::{Point, QueueId, QueueSet};
use crate::command::{AccessAndLayout, Target};
use ash::vk;
use std::collections::BTreeMap;
use std::ops::Range;

/// A history that may have more states than this joins them. That costs the next submission a
/// barrier at most, and keeps its time from depending on what earlier ones left behind.
const MOST_STATES: usize = 512;

#[derive(Clone, Debug, Default)]
pub(crate) struct History {
    pub(super) states: RangeMap<State>,
    /// Finer states for a few subresources. Without them, `states` is coarser but still safe.
    pub(super) texel_states: Vec<TexelState>,
    /// Ranges that one queue has released and another has yet to acquire, by their first key, with
    /// the point that follows the release.
    pub(super) transfers: BTreeMap<u64, (OwnershipTransfer, Point)>,
    /// No other queue has a part of the resource.
    pub(super) owners: QueueSet,
    /// How many states were left when they were last joined, since they differ in layout or owner.
    pub(super) distinct_states: u32,
    pub flags: HistoryFlags,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct HistoryFlags {
    /// The application has declared an access, so its own submissions may be using the resource.
    pub is_declared: bool,
    /// All of a resting resource is at rest.
    pub is_at_rest: bool,
    /// A swapchain image, whose first use will wait for the presentation engine.
    pub is_acquired: bool,
}

impl History {
    pub fn new(keys: u64, has_contents: bool) -> Self {
        Self::uniform(keys, State { has_contents, ..State::NEW })
    }

    /// For a resource that the application last used in this way, on the main queue.
    pub fn assumed(target: &Target, last: AccessAndLayout, has_contents: bool) -> Self {
        // Counting even a read as a write claims nothing about what is visible.
        let state = State {
            write: last.bits,
            // Reads at rest go on after the barrier of a declared read, so waiting for that read misses them.
            others: if target.resting.is_some() { last.bits } else { Bits::NONE },
            layout: last.layout,
            owner: Owner::Queue(QueueId::MAIN),
            has_contents,
            ..State::NEW
        };
        Self { flags: HistoryFlags { is_declared: true, ..Default::default() }, ..Self::uniform(target.keys, state) }
    }

    /// For a buffer that only the host has written, and that the application may be reading.
    pub fn being_read(keys: u64, reads: Bits) -> Self {
        let state = State { reads, owner: Owner::Queue(QueueId::MAIN), has_contents: true, ..State::NEW };
        let flags = HistoryFlags { is_declared: true, is_at_rest: true, is_acquired: false };
        Self { flags, ..Self::uniform(keys, state) }
    }

    fn uniform(keys: u64, state: State) -> Self {
        let mut history = Self::default();
        history.states.push(keys, state);
        if let Owner::Queue(owner) = state.owner {
            history.owners.insert(owner);
        }
        history
    }

    /// What another queue knows of a shared resource that has this first history on the main queue.
    pub fn as_seen_by(&self, queue: QueueId) -> Self {
        let (keys, state) = self.states.get(0);
        Self::uniform(keys, if state.owner == Owner::Nobody { *state } else { state.handed_to(queue) })
    }

    /// The runs of these subresources, with their layouts.
    pub fn layouts(&self, keys: Range<u64>) -> Vec<(Range<u64>, vk::ImageLayout)> {
        let mut layouts = Vec::new();
        self.states.each(keys, |keys, state| layouts.push((keys, state.layout)));
        layouts
    }

    /// Another queue has written a shared resource or changed its layout, after all that this one did to it.
    pub fn changed_elsewhere(&mut self, queue: QueueId, keys: Range<u64>, layout: vk::ImageLayout) {
        self.texel_states.retain(|texels| !keys.contains(&texels.key));
        self.states.set(keys, State { layout, has_contents: true, ..State::NEW }.handed_to(queue));
        self.join_if_fragmented(queue);
    }

    /// For changes outside a commit, since no submission may ever come to do this.
    fn join_if_fragmented(&mut self, queue: QueueId) {
        if self.is_too_fragmented(self.states.most_runs()) {
            self.join_states(queue);
        }
    }

    #[inline]
    pub(super) fn is_too_fragmented(&self, states: usize) -> bool {
        states > MOST_STATES + 4 * self.distinct_states as usize
    }

    pub(super) fn join_states(&mut self, queue: QueueId) {
        let mut keys = 0;
        self.states.each_run(|end, _| keys = end);
        self.states.join_runs(0..keys, |a, b| a.join(b, queue));
        self.distinct_states = u32::try_from(self.states.run_count()).unwrap_or(u32::MAX);
    }

    /// How many states, texel boxes and pending transfers it keeps.
    pub fn len(&self) -> usize {
        self.states.run_count() + self.texel_states.len() + self.transfers.len()
    }

    #[inline]
    pub(super) fn warm(&self) {
        self.states.warm();
    }

    /// All that the application must wait for, and the layout, unless layouts differ.
    pub fn summary(&self) -> Option<AccessAndLayout> {
        let (layout, mut bits, mut uniform) = (self.states.get(0).1.layout, Bits::NONE, true);
        self.states.each_run(|_, state| {
            bits |= state.write | state.outstanding();
            uniform &= state.layout == layout;
        });
        uniform.then_some(AccessAndLayout { bits, layout })
    }

    fn all(&self, keys: Range<u64>, test: impl Fn(&State) -> bool) -> bool {
        let mut all = true;
        self.states.each(keys, |_, state| all &= test(state));
        all
    }

    /// Whether every write of the device to these keys has been made visible to the host.
    pub fn is_host_current(&self, keys: Range<u64>) -> bool {
        self.all(keys, |state| state.write.is_empty() || state.visible.has(Bits::HOST_READ))
    }

    /// The layout of these subresources, if it is one and the device has never touched them.
    pub fn untouched_layout(&self, keys: Range<u64>) -> Option<vk::ImageLayout> {
        let layout = self.states.get(keys.start).1.layout;
        self.all(keys, |state| state.owner == Owner::Nobody && state.layout == layout).then_some(layout)
    }

    pub fn written_by_host(&mut self, keys: Range<u64>, layout: vk::ImageLayout) {
        self.states.update(keys, |_, state| (state.has_contents, state.layout) = (true, layout));
        self.join_if_fragmented(QueueId::MAIN);
    }

    pub fn transfer_count(&self) -> usize {
        self.transfers.len()
    }

    /// The points after which these keys, where they have been released, can be acquired without waiting.
    pub fn releases_in(&self, keys: Range<u64>) -> impl Iterator<Item = Point> {
        self.transfers_in(keys).map(|entry| entry.1)
    }

    pub(super) fn transfers_in(&self, keys: Range<u64>) -> impl Iterator<Item = &(OwnershipTransfer, Point)> {
        let before_end = self.transfers.range(..keys.end).rev().map(|(_, entry)| entry);
        before_end.take_while(move |entry| entry.0.keys.end > keys.start)
    }
}
