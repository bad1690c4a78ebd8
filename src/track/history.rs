//! What earlier submissions left behind in one resource.

use super::ranges::RangeMap;
use super::schedule::Handoff;
use super::sheets::Patch;
use super::state::{Owner, QueueId, State};
use crate::access::Bits;
use crate::command::{Id, List, Need};
use ash::vk;
use std::collections::BTreeMap;
use std::ops::Range;

#[derive(Clone, Debug, Default)]
pub(crate) struct History {
    pub(super) states: RangeMap<State>,
    /// Finer states for a few subresources. Without them, `states` is coarser but still safe.
    pub(super) patches: Vec<Patch>,
    /// Ranges that one queue has released and the other has yet to acquire, by their first key,
    /// with the timeline value that follows the release.
    pub(super) handoffs: BTreeMap<u64, (Handoff, u64)>,
    pub(super) has_left_main: bool,
    /// The application has declared an access, so its own submissions may be using the resource.
    pub is_declared: bool,
}

/// Takes back a commit.
pub(crate) struct Undo {
    pub(super) states: Vec<(Range<u64>, State)>,
    pub(super) patches: Vec<Patch>,
    pub(super) handoffs: Vec<(Handoff, u64)>,
    pub(super) is_declared: bool,
}

impl Undo {
    /// The commit leaves alone what the transfer queue has. That queue may release it before the
    /// commit is taken back, in a submission that stands.
    pub(super) fn covers(state: &State) -> bool {
        state.owner != Owner::Queue(QueueId::Transfer)
    }
}

impl History {
    pub fn new(keys: u64, has_contents: bool) -> Self {
        Self::uniform(keys, State { has_contents, ..State::NEW })
    }

    /// For a resource that the application last used in this way, on the main queue.
    pub fn assumed(keys: u64, last: Need, has_contents: bool) -> Self {
        // Counting even a read as a write claims nothing about what is visible.
        let state = State {
            write: last.bits,
            layout: last.layout,
            owner: Owner::Queue(QueueId::Main),
            has_contents,
            ..State::NEW
        };
        Self { is_declared: true, ..Self::uniform(keys, state) }
    }

    /// For a buffer that only the host has written, and that the application may be reading.
    pub fn being_read(keys: u64, reads: Bits) -> Self {
        let state = State { reads, owner: Owner::Queue(QueueId::Main), has_contents: true, ..State::NEW };
        Self { is_declared: true, ..Self::uniform(keys, state) }
    }

    fn uniform(keys: u64, state: State) -> Self {
        let mut history = Self::default();
        history.states.push(keys, state);
        history
    }

    #[inline]
    pub(super) fn warm(&self) {
        self.states.warm();
    }

    /// All that the application must wait for, and the layout, unless layouts differ.
    pub fn summary(&self) -> Option<Need> {
        let (layout, mut bits, mut uniform) = (self.states.get(0).1.layout, Bits::NONE, true);
        self.states.each_run(|_, state| {
            bits |= state.write | state.outstanding();
            uniform &= state.layout == layout;
        });
        uniform.then_some(Need { bits, layout })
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
    }

    /// The transfer queue's value after which the main queue can acquire these keys without waiting.
    pub fn released_at(&self, keys: Range<u64>) -> Option<u64> {
        self.handoffs_in(keys).filter(|entry| entry.0.to == QueueId::Main).map(|entry| entry.1).max()
    }

    pub fn undo(&mut self, undo: Undo) {
        for (keys, old) in undo.states {
            self.states.set(keys, old);
        }
        self.patches.retain(|patch| !Undo::covers(&patch.state));
        self.patches.extend(undo.patches);
        self.patches.sort_by_key(|patch| patch.key);
        self.is_declared = undo.is_declared;
        self.handoffs.extend(undo.handoffs.into_iter().map(|entry| (entry.0.keys.start, entry)));
    }

    pub(super) fn handoffs_in(&self, keys: Range<u64>) -> impl Iterator<Item = &(Handoff, u64)> {
        let before_end = self.handoffs.range(..keys.end).rev().map(|(_, entry)| entry);
        before_end.take_while(move |entry| entry.0.keys.end > keys.start)
    }
}

/// Every range that a list accesses on a queue, return to rest included.
pub(super) fn accessed(list: &List, queue: QueueId) -> impl Iterator<Item = (Id, Range<u64>)> {
    let resting =
        (0..).zip(&list.targets).filter(move |(_, target)| target.resting.is_some() && queue == QueueId::Main);
    list.all_uses().map(|used| (used.id, used.keys())).chain(resting.map(|(id, target)| (Id(id), 0..target.keys)))
}

/// The ranges that the other queue must release before a list can run on `queue`.
pub(crate) fn foreign_ranges(list: &List, histories: &[&History], queue: QueueId) -> Vec<(Id, Range<u64>)> {
    let mut foreign = Vec::new();
    if queue == QueueId::Transfer || histories.iter().any(|history| history.has_left_main) {
        for (id, keys) in accessed(list, queue) {
            histories[id.index()].states.each(keys, |keys, state| {
                if state.owner == Owner::Queue(queue.other()) {
                    foreign.push((id, keys));
                }
            });
        }
    }
    foreign
}
