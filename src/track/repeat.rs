//! Recognizing a list that was scheduled just before, against the same states.
//!
//! A frame is often the same as the last one, and finds its resources as that one did. Its schedule is
//! then the same too, and comparing costs a fraction of scheduling. Most of its resources also end as
//! they began, so that there is nothing to commit. Handles and host data play no part in either.

use super::history::{History, HistoryFlags};
use super::state::State;
use super::texels::TexelState;
use crate::base::timeline::QueueId;
use crate::command::{Command, List, Pass, Target, TexelRegion, Use};
use ash::vk;

/// After lists that were alike in size alone, this many at most go by without a copy being kept.
const LONGEST_PAUSE: u32 = 63;

/// What the last schedule was made from, if it seemed worth keeping.
#[derive(Default)]
pub(super) struct Repeat {
    /// Only a list of the same size as the one before is copied.
    size: [usize; 3],
    pause: u32,
    pause_left: u32,
    is_kept: bool,
    /// Whether `is_unchanged` is known, which takes one commit.
    is_committed: bool,
    queue: QueueId,
    commands: Vec<Command>,
    uses: Vec<Use>,
    parts: Vec<TexelRegion>,
    buffer_copies: Vec<vk::BufferCopy>,
    passes: Vec<Pass>,
    entries: Vec<Entry>,
    states: Vec<(u64, State)>,
    texel_states: Vec<TexelState>,
}

/// A resource, as the list found it.
struct Entry {
    target: Target,
    flags: HistoryFlags,
    /// Its runs of `Repeat::states` and `Repeat::texel_states`.
    states: [u32; 2],
    texel_states: [u32; 2],
    /// The list leaves it as it found it.
    is_unchanged: bool,
}

impl Repeat {
    /// Whether the last schedule is that of this list too.
    pub fn matches(&mut self, list: &List, histories: &[&History], queue: QueueId) -> bool {
        if !self.is_kept {
            return false;
        }
        let is_same_entry = |((entry, target), history): ((&Entry, &Target), &&History)| {
            *target == entry.target && self.has_entry_state(entry, history)
        };
        self.is_kept = (self.size, self.queue) == (size(list), queue)
            && self.has_commands_of(list)
            && self.entries.iter().zip(&list.targets).zip(histories).all(is_same_entry);
        self.pause = if self.is_kept { 0 } else { (2 * self.pause + 1).min(LONGEST_PAUSE) };
        self.pause_left = self.pause / 2;
        self.is_kept
    }

    fn has_commands_of(&self, list: &List) -> bool {
        let is_same_copy = |(a, b): (&vk::BufferCopy, &vk::BufferCopy)| {
            (a.src_offset, a.dst_offset, a.size) == (b.src_offset, b.dst_offset, b.size)
        };
        // Equal commands have equally many regions.
        list.releases.is_empty()
            && self.commands == list.commands
            && self.uses == list.uses
            && self.parts == list.parts
            && self.passes == list.passes
            && self.buffer_copies.iter().zip(&list.buffer_copies).all(is_same_copy)
    }

    #[inline]
    fn has_entry_state(&self, entry: &Entry, history: &History) -> bool {
        let run = |[first, last]: [u32; 2]| first as usize..last as usize;
        history.flags == entry.flags
            && history.transfers.is_empty()
            && history.states.has_runs(&self.states[run(entry.states)])
            && history.texel_states == self.texel_states[run(entry.texel_states)]
    }

    /// Notes what a new schedule has been made from.
    pub fn keep(&mut self, list: &List, histories: &[&History], queue: QueueId) {
        let is_alike = std::mem::replace(&mut self.size, size(list)) == self.size;
        let is_paused = self.pause_left > 0;
        self.pause_left = self.pause_left.saturating_sub(1);
        let is_simple = |history: &&History| history.states.is_small() && history.transfers.is_empty();
        self.is_kept = is_alike && !is_paused && list.releases.is_empty() && histories.iter().all(is_simple);
        if !self.is_kept {
            return;
        }
        (self.queue, self.is_committed) = (queue, false);
        self.commands.clone_from(&list.commands);
        self.uses.clone_from(&list.uses);
        self.parts.clone_from(&list.parts);
        self.passes.clone_from(&list.passes);
        self.buffer_copies.clone_from(&list.buffer_copies);
        self.entries.clear();
        self.states.clear();
        self.texel_states.clear();
        for (&target, history) in list.targets.iter().zip(histories) {
            let first = [self.states.len(), self.texel_states.len()];
            history.states.each_run(|end, state| self.states.push((end, *state)));
            self.texel_states.extend_from_slice(&history.texel_states);
            let states = [first[0], self.states.len()].map(|index| index as u32);
            let texel_states = [first[1], self.texel_states.len()].map(|index| index as u32);
            self.entries.push(Entry { target, flags: history.flags, states, texel_states, is_unchanged: false });
        }
    }

    /// Whether the schedule has been committed before.
    #[inline]
    pub fn is_repeated(&self) -> bool {
        self.is_kept && self.is_committed
    }

    /// For a schedule that `is_repeated`.
    #[inline]
    pub fn is_unchanged(&self, id: usize) -> bool {
        self.entries[id].is_unchanged
    }

    /// Compares what a first commit has left with what it found.
    pub fn note_commit<'a>(&mut self, histories: impl Iterator<Item = &'a History>) {
        if self.is_kept && !std::mem::replace(&mut self.is_committed, true) {
            for (id, history) in histories.enumerate() {
                self.entries[id].is_unchanged = self.has_entry_state(&self.entries[id], history);
            }
        }
    }
}

fn size(list: &List) -> [usize; 3] {
    [list.targets.len(), list.commands.len(), list.uses.len()]
}
