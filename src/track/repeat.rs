//! Reusing the last schedule when the same list is scheduled against the same states.
//!
//! A frame often has the same commands as the frame before, and finds its resources in the same states. Its schedule is
//! then the same too, and comparing the inputs costs a fraction of scheduling. Most of its resources also end in the
//! state in which they began, so that there is nothing to commit for them. Neither the schedule nor the states depend
//! on Vulkan handles or host data, so those are not compared.

use super::history::{History, HistoryFlags};
use super::state::State;
use super::texels::TexelState;
use crate::base::timeline::QueueId;
use crate::command::{Command, List, Pass, Target, TexelRegion, Use};
use ash::vk;
use std::ops::Range;

/// Copying a list is wasted if the next list has the same size but differs otherwise. Each time that happens, copying
/// pauses for more lists, and this is the limit of `Repeat::pause`.
const LONGEST_PAUSE: u32 = 63;

/// A copy of the inputs of the last schedule, if they seemed likely to come again.
#[derive(Default)]
pub(super) struct Repeat {
    /// The `size` of the last list. A list is copied only if it has the same size as the list before it.
    size: [usize; 3],
    /// Doubles with each comparison that fails in a row. The next `pause / 2` lists are not copied.
    pause: u32,
    pause_left: u32,
    /// Whether the fields below hold a copy.
    is_kept: bool,
    /// Whether the schedule has been committed once. Only then is `ResourceSnapshot::is_unchanged` known.
    is_committed: bool,
    queue: QueueId,
    commands: Vec<Command>,
    uses: Vec<Use>,
    parts: Vec<TexelRegion>,
    buffer_copies: Vec<vk::BufferCopy>,
    passes: Vec<Pass>,
    resources: Vec<ResourceSnapshot>,
    states: Vec<(u64, State)>,
    texel_states: Vec<TexelState>,
}

/// A resource, as the list found it.
struct ResourceSnapshot {
    target: Target,
    flags: HistoryFlags,
    /// Its ranges of `Repeat::states` and `Repeat::texel_states`.
    states: Range<u32>,
    texel_states: Range<u32>,
    /// The list leaves the resource in the state in which it found it.
    is_unchanged: bool,
}

impl Repeat {
    /// Whether the last schedule is also the schedule of this list.
    pub fn matches(&mut self, list: &List, histories: &[&History], queue: QueueId) -> bool {
        if !self.is_kept {
            return false;
        }
        let is_same_resource = |((resource, target), history): ((&ResourceSnapshot, &Target), &&History)| {
            *target == resource.target && self.has_saved_state(resource, history)
        };
        self.is_kept = (self.size, self.queue) == (size(list), queue)
            && self.has_commands_of(list)
            && self.resources.iter().zip(&list.targets).zip(histories).all(is_same_resource);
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
    fn has_saved_state(&self, resource: &ResourceSnapshot, history: &History) -> bool {
        let indices = |range: &Range<u32>| range.start as usize..range.end as usize;
        history.flags == resource.flags
            && history.transfers.is_empty()
            && history.states.has_runs(&self.states[indices(&resource.states)])
            && history.texel_states == self.texel_states[indices(&resource.texel_states)]
    }

    /// Copies the inputs of a new schedule, if they seem likely to come again.
    pub fn keep(&mut self, list: &List, histories: &[&History], queue: QueueId) {
        let is_alike = self.size == size(list);
        self.size = size(list);
        let is_paused = self.pause_left > 0;
        self.pause_left = self.pause_left.saturating_sub(1);
        let is_simple = |history: &&History| history.states.is_small() && history.transfers.is_empty();
        self.is_kept = is_alike && !is_paused && list.releases.is_empty() && histories.iter().all(is_simple);
        if !self.is_kept {
            return;
        }
        self.queue = queue;
        self.is_committed = false;
        self.commands.clone_from(&list.commands);
        self.uses.clone_from(&list.uses);
        self.parts.clone_from(&list.parts);
        self.passes.clone_from(&list.passes);
        self.buffer_copies.clone_from(&list.buffer_copies);
        self.resources.clear();
        self.states.clear();
        self.texel_states.clear();
        for (&target, history) in list.targets.iter().zip(histories) {
            let (first_state, first_texel_state) = (self.states.len() as u32, self.texel_states.len() as u32);
            history.states.each_run(|end, state| self.states.push((end, *state)));
            self.texel_states.extend_from_slice(&history.texel_states);
            let states = first_state..self.states.len() as u32;
            let texel_states = first_texel_state..self.texel_states.len() as u32;
            let flags = history.flags;
            self.resources.push(ResourceSnapshot { target, flags, states, texel_states, is_unchanged: false });
        }
    }

    /// Whether the schedule has been committed before.
    #[inline]
    pub fn is_repeated(&self) -> bool {
        self.is_kept && self.is_committed
    }

    /// Whether committing would leave this resource's history as it is. Call it only if `is_repeated` is true.
    #[inline]
    pub fn is_unchanged(&self, id: usize) -> bool {
        self.resources[id].is_unchanged
    }

    /// After the first commit of a schedule, finds out which resources the schedule leaves unchanged.
    pub fn note_commit<'a>(&mut self, histories: impl Iterator<Item = &'a History>) {
        if self.is_kept && !self.is_committed {
            self.is_committed = true;
            for (id, history) in histories.enumerate() {
                self.resources[id].is_unchanged = self.has_saved_state(&self.resources[id], history);
            }
        }
    }
}

fn size(list: &List) -> [usize; 3] {
    [list.targets.len(), list.commands.len(), list.uses.len()]
}
