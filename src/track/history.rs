//! The states of one resource, as earlier submissions left them.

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

/// A history that may have more states than this joins neighbouring states. Joining costs the next submission one
/// barrier at most, and keeps the time to schedule it from depending on how fragmented the resource has become.
const MOST_STATES: usize = 512;

#[derive(Clone, Debug, Default)]
pub(crate) struct History {
    pub(super) states: RangeMap<State>,
    /// States of texel boxes, for a few subresources, sorted by key. `states` is safe without them, but coarser.
    pub(super) texel_states: Vec<TexelState>,
    /// The ranges that one queue has released and another queue has yet to acquire, by their first key. Each has the
    /// point that is reached when its release has executed.
    pub(super) transfers: BTreeMap<u64, (OwnershipTransfer, Point)>,
    /// Every queue that owns a part of the resource is in this set. The set may have other queues too.
    pub(super) owners: QueueSet,
    /// How many states were left after the last join. They could not be joined, since they differ in layout or owner.
    pub(super) distinct_states: u32,
    pub flags: HistoryFlags,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct HistoryFlags {
    /// The application has declared an access, so its own submissions may be using the resource.
    pub is_declared: bool,
    /// This is a resting resource, and all of it is at rest.
    pub is_at_rest: bool,
    /// A swapchain image, whose first use will wait for the presentation engine.
    pub is_acquired: bool,
}

impl History {
    pub fn new(keys: u64, has_contents: bool) -> Self {
        Self::uniform(keys, State { has_contents, ..State::default() })
    }

    /// The history of a resource whose last access was `last`, made by the application on the main queue.
    pub fn assumed(target: &Target, last: AccessAndLayout, has_contents: bool) -> Self {
        // Even a read is stored as a write, so that nothing is assumed about what is visible.
        let state = State {
            write: last.bits,
            // Reads at rest continue after the barrier of a declared read. A write that waited only for the declared
            // read would miss them.
            others: if target.resting.is_some() { last.bits } else { Bits::NONE },
            layout: last.layout,
            owner: Owner::Queue(QueueId::MAIN),
            has_contents,
            ..State::default()
        };
        Self { flags: HistoryFlags { is_declared: true, ..Default::default() }, ..Self::uniform(target.keys, state) }
    }

    /// The history of a buffer that only the host has written, and that the application may be reading.
    pub fn being_read(keys: u64, reads: Bits) -> Self {
        let state = State { reads, owner: Owner::Queue(QueueId::MAIN), has_contents: true, ..State::default() };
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

    /// The initial history of a shared resource on another queue, given that `self` is its initial history on the main
    /// queue.
    pub fn as_seen_by(&self, queue: QueueId) -> Self {
        let (keys, state) = self.states.run_at(0);
        Self::uniform(keys, if state.owner == Owner::Nobody { *state } else { state.handed_to(queue) })
    }

    /// Splits a range of subresources into runs, and returns each run with its layout.
    pub fn layouts(&self, keys: Range<u64>) -> Vec<(Range<u64>, vk::ImageLayout)> {
        let mut layouts = Vec::new();
        self.states.each(keys, |keys, state| layouts.push((keys, state.layout)));
        layouts
    }

    /// Notes that another queue has written a range of a shared resource or changed its layout, after everything that
    /// `queue` did to the range.
    pub fn changed_elsewhere(&mut self, queue: QueueId, keys: Range<u64>, layout: vk::ImageLayout) {
        self.texel_states.retain(|texels| !keys.contains(&texels.key));
        self.states.set(keys, State { layout, has_contents: true, ..State::default() }.handed_to(queue));
        self.join_if_fragmented(queue);
    }

    /// A commit joins the states itself. Other changes call this, since a submission may never follow them.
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
        self.states.join_runs(0..self.states.end(), |a, b| a.join(b, queue));
        self.distinct_states = u32::try_from(self.states.run_count()).unwrap_or(u32::MAX);
    }

    /// How many states, texel boxes and pending transfers it keeps.
    pub fn len(&self) -> usize {
        self.states.run_count() + self.texel_states.len() + self.transfers.len()
    }

    /// All the accesses that the application must wait for, and the layout. `None` if the layouts differ.
    pub fn summary(&self) -> Option<AccessAndLayout> {
        let layout = self.states.get(0).layout;
        let mut bits = Bits::NONE;
        let mut uniform = true;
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

    /// The layout of these subresources, if they all have the same layout and the device has never accessed them.
    pub fn untouched_layout(&self, keys: Range<u64>) -> Option<vk::ImageLayout> {
        let layout = self.states.get(keys.start).layout;
        self.all(keys, |state| state.owner == Owner::Nobody && state.layout == layout).then_some(layout)
    }

    pub fn written_by_host(&mut self, keys: Range<u64>, layout: vk::ImageLayout) {
        self.states.update(keys, |_, state| (state.has_contents, state.layout) = (true, layout));
        self.join_if_fragmented(QueueId::MAIN);
    }

    pub fn transfer_count(&self) -> usize {
        self.transfers.len()
    }

    /// The point of each pending release that overlaps these keys. After it, the range can be acquired without waiting.
    pub fn releases_in(&self, keys: Range<u64>) -> impl Iterator<Item = Point> {
        self.transfers_in(keys).map(|(_, released)| *released)
    }

    pub(super) fn transfers_in(&self, keys: Range<u64>) -> impl Iterator<Item = &(OwnershipTransfer, Point)> {
        let before_end = self.transfers.range(..keys.end).rev().map(|(_, entry)| entry);
        before_end.take_while(move |(transfer, _)| transfer.keys.end > keys.start)
    }
}
