//! The outcome of scheduling: what to encode, in order.

use super::plan::Stats;
use crate::access::Bits;
use crate::base::timeline::{Point, QueueId};
use crate::command::{Command, Id, Op, Use};
use ash::vk;
use std::num::NonZeroU32;
use std::ops::Range;

/// The global memory barrier before a wave.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Dependency {
    pub src: Bits,
    /// Accesses that wait and see earlier writes.
    pub dst: Bits,
    /// Accesses that only wait.
    pub dst_execution: Bits,
}

/// A layout transition of a range of subresources, in the barrier before `wave`.
#[derive(Clone, Debug)]
pub(crate) struct Transition {
    pub wave: u32,
    pub id: Id,
    pub keys: Range<u64>,
    pub src: Bits,
    pub dst: Bits,
    /// The old layout and the new layout.
    pub layouts: [vk::ImageLayout; 2],
    /// The access does not need the old contents, whatever they are.
    pub discards: bool,
}

/// Names one of `Schedule::transitions` until the schedule is finished. It counts from 1, so that an `Option` of it
/// takes four bytes of a `State`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct TransitionId(NonZeroU32);

impl TransitionId {
    /// Stands for the transitions of states that have been joined. No more accesses can be made to wait for them.
    pub const SEVERAL: Self = Self(NonZeroU32::MAX);
}

/// A queue family ownership transfer. The release and the acquire barrier are both built from it, so they match.
#[derive(Clone, Debug)]
pub(crate) struct OwnershipTransfer {
    pub keys: Range<u64>,
    pub layout: vk::ImageLayout,
    pub src: Bits,
    pub from: QueueId,
    pub to: QueueId,
}

/// What commands must have in common to be merged into one. Within a wave, commands are encoded in the order of their
/// keys: first transfers and empty rendering scopes, then passes and ordered commands, and last raw sections.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct MergeKey {
    /// From the highest bits to the lowest: `RAW` or `IN_CALL_ORDER`, the label, the `Op`, and `Command::general`.
    kind: u64,
    /// The destination in the upper half, and the source in the lower half.
    resources: u64,
}

impl MergeKey {
    const IN_CALL_ORDER: u64 = 1 << 48;
    const RAW: u64 = 1 << 49;

    #[inline(always)]
    fn of(command: &Command) -> Self {
        // Commands with equal keys keep the order of their calls.
        if command.op == Op::Pass || command.is_ordered && command.op != Op::Raw {
            return Self { kind: Self::IN_CALL_ORDER, resources: 0 };
        }
        let raw = if command.op == Op::Raw { Self::RAW } else { 0 };
        let kind = raw | u64::from(command.label) << 16 | (command.op as u64) << 8 | u64::from(command.general);
        Self { kind, resources: u64::from(command.dst.0) << 32 | u64::from(command.src.0) }
    }
}

/// Commands that are encoded as one. They form a linked list from `first` to `last`, through `Schedule::next`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Group {
    key: MergeKey,
    pub wave: u32,
    is_copy: bool,
    pub first: u32,
    pub last: u32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Hazard {
    ReadAfterWrite,
    WriteAfterWrite,
    WriteAfterRead,
    Layout([vk::ImageLayout; 2]),
}

/// Where a hazard can arise: one command in its wave, and a range of one resource.
#[derive(Clone, Debug)]
pub(super) struct Site {
    pub wave: u32,
    /// The index of the command, or `IMPLIED`.
    pub command: u32,
    pub id: Id,
    /// The `Use::part` of the use.
    pub part: u32,
    pub keys: Range<u64>,
}

impl Site {
    #[inline(always)]
    pub fn of(used: &Use, wave: u32, command: u32) -> Self {
        Self { wave, command, id: used.id, part: used.part, keys: used.keys() }
    }
}

/// The command index of accesses that no command makes, such as a return to rest or the host's reads at the end.
pub(super) const IMPLIED: u32 = u32::MAX;

/// The commands of a list in waves, with the barriers before, between and after the waves.
#[derive(Default)]
pub(crate) struct Schedule {
    pub queue: QueueId,
    /// The wave of each command.
    pub waves: Vec<u32>,
    /// The global barrier before each wave. The first stays empty, since only acquires can come before wave 0.
    pub dependencies: Vec<Dependency>,
    /// The transitions and the groups are sorted by wave once the schedule is finished.
    pub transitions: Vec<Transition>,
    pub groups: Vec<Group>,
    /// These come before the first wave. Each has the point that is reached when its release has executed.
    pub acquires: Vec<(Id, OwnershipTransfer, Point)>,
    /// These follow the last wave.
    pub releases: Vec<(Id, OwnershipTransfer)>,
    /// A resource that is read where it was never written.
    pub reads_nothing: Option<Id>,
    /// For each command, the next command of its group.
    next: Vec<u32>,
    /// The cause of each part of a barrier, with the accesses on its two sides. It is gathered only for a plan.
    pub(super) reasons: Option<Vec<(Site, Hazard, [Bits; 2])>>,
}

impl Schedule {
    pub(super) fn start(&mut self, queue: QueueId, commands: usize) {
        self.queue = queue;
        self.reads_nothing = None;
        if let Some(reasons) = &mut self.reasons {
            reasons.clear();
        }
        self.waves.resize(commands, 0);
        self.dependencies.clear();
        self.transitions.clear();
        self.groups.clear();
        self.acquires.clear();
        self.releases.clear();
        self.next.resize(commands, 0);
        self.reach(0);
    }

    /// Adds waves until the schedule has this one.
    #[inline]
    pub(super) fn reach(&mut self, wave: u32) {
        while self.dependencies.len() <= wave as usize {
            self.dependencies.push(Dependency::default());
        }
    }

    #[inline]
    pub fn last_wave(&self) -> u32 {
        self.dependencies.len() as u32 - 1
    }

    #[inline]
    fn note(&mut self, site: &Site, hazard: Hazard, sides: [Bits; 2]) {
        #[cold]
        fn push(reasons: &mut Vec<(Site, Hazard, [Bits; 2])>, site: &Site, hazard: Hazard, sides: [Bits; 2]) {
            reasons.push((site.clone(), hazard, sides));
        }
        if let Some(reasons) = &mut self.reasons {
            push(reasons, site, hazard, sides);
        }
    }

    #[inline]
    pub(super) fn reasons_noted(&self) -> usize {
        self.reasons.as_ref().map_or(0, Vec::len)
    }

    /// Attributes the reasons from index `first` on to the command for which their implied accesses were made.
    #[inline]
    pub(super) fn attribute_reasons(&mut self, first: usize, command: u32) {
        if let Some(reasons) = &mut self.reasons {
            reasons[first..].iter_mut().for_each(|(site, ..)| site.command = command);
        }
    }

    /// Makes `dst` wait for `src` in the barrier before the site's wave. Without `with_memory`, it is only an execution
    /// dependency.
    #[inline]
    pub(super) fn depend(&mut self, site: &Site, hazard: Hazard, src: Bits, dst: Bits, with_memory: bool) {
        // A hazard in wave 0 is one of a command with itself, through a blit's filter margin or the gaps between the
        // rows of a copy. It needs no barrier.
        if site.wave > 0 {
            let barrier = &mut self.dependencies[site.wave as usize];
            barrier.src |= src;
            let waiting = if with_memory { &mut barrier.dst } else { &mut barrier.dst_execution };
            *waiting |= dst;
            self.note(site, hazard, [src, dst]);
        }
    }

    /// Adds a layout transition to the barrier before the site's wave.
    #[inline]
    pub(super) fn add_transition(&mut self, site: &Site, new: Transition) -> TransitionId {
        self.note(site, Hazard::Layout(new.layouts), [new.src, new.dst]);
        let is_absorbed = self.transitions.last_mut().is_some_and(|last| last.absorb(&new));
        if !is_absorbed {
            self.transitions.push(new);
        }
        TransitionId(NonZeroU32::MIN.saturating_add(self.transitions.len() as u32 - 1))
    }

    /// Makes more accesses wait for a layout change.
    pub(super) fn widen(&mut self, TransitionId(number): TransitionId, bits: Bits) {
        self.transitions[number.get() as usize - 1].dst |= bits;
    }

    /// Puts a command into a group, once the command has its wave. It tries `last_group` first, and otherwise starts a
    /// new group and stores that in `last_group`.
    #[inline(always)]
    pub(super) fn add_to_group(&mut self, index: usize, command: &Command, last_group: &mut Option<u32>) {
        // Copies within one subresource are not merged. One may read the depth where another writes the stencil, and in
        // a single command that would count as an overlap.
        let is_copy = command.op.is_copy() && !command.general && !command.is_ordered;
        let (wave, index) = (self.waves[index], index as u32);
        let group = Group { key: MergeKey::of(command), wave, is_copy, first: index, last: index };
        if let Some(last) = *last_group
            && self.groups[last as usize].absorb(&group, &mut self.next)
        {
            return;
        }
        *last_group = Some(self.groups.len() as u32);
        self.groups.push(group);
    }

    /// Sorts the transitions and the groups by wave, and merges neighbours where it can.
    pub(super) fn finish(&mut self) {
        // Unlike the stable sort, the unstable sort does not allocate.
        self.transitions.sort_unstable_by_key(|transition| (transition.wave, transition.id, transition.keys.start));
        self.transitions.dedup_by(|next, kept| kept.absorb(next));
        self.groups.sort_unstable_by_key(|group| (group.wave, group.key, group.first));
        self.groups.dedup_by(|next, kept| kept.absorb(next, &mut self.next));
    }

    /// Whether it has neither a command nor a barrier to encode.
    pub fn is_empty(&self) -> bool {
        self.groups.is_empty() && self.dependencies.len() == 1 && self.acquires.is_empty() && self.releases.is_empty()
    }

    /// The indices of a group's commands.
    #[inline]
    pub fn members(&self, group: &Group) -> impl Iterator<Item = usize> {
        let last = group.last;
        std::iter::successors(Some(group.first), move |&i| (i != last).then(|| self.next[i as usize]))
            .map(|i| i as usize)
    }

    pub fn stats(&self, commands: usize) -> Stats {
        let global = |wave: u32| !self.dependencies[wave as usize].src.is_empty();
        let layouts_alone = self.transitions.chunk_by(|a, b| a.wave == b.wave).filter(|wave| !global(wave[0].wave));
        let transfers = usize::from(!self.acquires.is_empty()) + usize::from(!self.releases.is_empty());
        Stats {
            commands,
            encoded_commands: self.groups.len(),
            barrier_calls: (0..=self.last_wave()).filter(|&wave| global(wave)).count()
                + layouts_alone.count()
                + transfers,
            layout_changes: self.transitions.len(),
        }
    }
}

impl Transition {
    /// Extends this transition over `next`, if `next` is the same change of the subresources that follow.
    #[inline]
    fn absorb(&mut self, next: &Self) -> bool {
        let adjacent =
            (self.wave, self.id, self.keys.end, self.layouts) == (next.wave, next.id, next.keys.start, next.layouts);
        if adjacent {
            self.keys.end = next.keys.end;
            self.src |= next.src;
            self.dst |= next.dst;
            self.discards &= next.discards;
        }
        adjacent
    }
}

impl Group {
    /// Appends the commands of `other` if both groups are copies with the same key and wave. Copies of one wave have no
    /// hazards among them, so their regions can go into one command.
    #[inline]
    fn absorb(&mut self, other: &Self, next: &mut [u32]) -> bool {
        let merges = other.is_copy && self.is_copy && self.key == other.key && self.wave == other.wave;
        if merges {
            next[self.last as usize] = other.first;
            self.last = other.last;
        }
        merges
    }
}

/// The entries of one resource, in a list that is sorted by resource.
#[inline]
pub(super) fn entries_of<T>(entries: &[T], id: Id, key: impl Fn(&T) -> Id) -> &[T] {
    &entries[entries.partition_point(|entry| key(entry) < id)..entries.partition_point(|entry| key(entry) <= id)]
}

/// Sorts ranges of resources, and joins those that touch.
pub(super) fn sort_and_join<K: Copy + Ord>(ranges: &mut Vec<(K, Range<u64>)>) {
    ranges.sort_unstable_by_key(|(id, keys)| (*id, keys.start));
    ranges.dedup_by(|(id, next), (kept_id, kept)| {
        let touches = id == kept_id && next.start <= kept.end;
        if touches {
            kept.end = kept.end.max(next.end);
        }
        touches
    });
}

/// Turns a range of subresource keys into at most three subresource ranges: the last layers of one level, some whole
/// levels, and the first layers of another level.
#[inline]
pub(crate) fn rectangles(
    keys: Range<u64>,
    layers: u32,
    aspect_mask: vk::ImageAspectFlags,
) -> impl Iterator<Item = vk::ImageSubresourceRange> {
    let (mut at, per_level) = (keys.start, u64::from(layers));
    std::iter::from_fn(move || {
        let left = keys.end.checked_sub(at).filter(|&left| left > 0)?;
        // Most images have one layer, and need no division.
        let (level, layer, whole_levels) =
            if layers == 1 { (at, 0, left) } else { (at / per_level, at % per_level, left / per_level) };
        let (levels, count) =
            if layer == 0 && whole_levels > 0 { (whole_levels, per_level) } else { (1, left.min(per_level - layer)) };
        at += levels * count;
        let [base_mip_level, level_count, base_array_layer, layer_count] =
            [level, levels, layer, count].map(|n| n as u32);
        Some(vk::ImageSubresourceRange { aspect_mask, base_mip_level, level_count, base_array_layer, layer_count })
    })
}
