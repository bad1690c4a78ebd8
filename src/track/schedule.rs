//! The outcome of scheduling: what to encode, in order.

use super::plan::Stats;
use crate::access::Bits;
use crate::base::timeline::{Point, QueueId};
use crate::command::{Command, Id, Op};
use ash::vk;
use std::ops::Range;

/// The global part of the barrier before a wave.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Dependency {
    pub src: Bits,
    /// Accesses that wait and see earlier writes.
    pub dst: Bits,
    /// Accesses that only wait.
    pub dst_execution: Bits,
}

#[derive(Clone, Debug)]
pub(crate) struct Transition {
    pub wave: u32,
    pub id: Id,
    pub keys: Range<u64>,
    pub src: Bits,
    pub dst: Bits,
    pub layouts: [vk::ImageLayout; 2],
    /// The access does not need the old contents, whatever they are.
    pub discards: bool,
}

/// A range on its way to another queue. Release and acquire are built from it, and so match.
#[derive(Clone, Debug)]
pub(crate) struct OwnershipTransfer {
    pub keys: Range<u64>,
    pub layout: vk::ImageLayout,
    pub src: Bits,
    pub from: QueueId,
    pub to: QueueId,
}

/// What commands must share to become one. Its order is that of encoding within a wave.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct MergeKey(u64, u64);

impl MergeKey {
    #[inline(always)]
    fn of(command: &Command) -> Self {
        // Commands with equal keys keep the order of their calls.
        if command.op == Op::Pass || command.is_ordered && command.op != Op::Raw {
            return Self(1 << 48, 0);
        }
        let kind = u64::from(command.op == Op::Raw) << 49 | u64::from(command.label) << 16 | (command.op as u64) << 8;
        Self(kind | u64::from(command.general), u64::from(command.dst.0) << 32 | u64::from(command.src.0))
    }
}

/// Commands that are encoded as one, chained through `Schedule::next`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Group {
    key: MergeKey,
    pub wave: u32,
    is_copy: bool,
    /// No other command comes between its members, so their regions lie together already.
    pub is_run: bool,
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

/// Where a use meets a state.
#[derive(Clone, Debug)]
pub(super) struct Site {
    pub wave: u32,
    /// `IMPLIED` for the accesses that end a submission.
    pub command: u32,
    pub id: Id,
    /// That of the use.
    pub part: u32,
    pub keys: Range<u64>,
}

pub(super) const IMPLIED: u32 = u32::MAX;

#[derive(Default)]
pub(crate) struct Schedule {
    pub queue: QueueId,
    /// The wave of each command.
    pub waves: Vec<u32>,
    /// One for each wave. The first stays empty: acquires are all that can come before wave 0.
    pub dependencies: Vec<Dependency>,
    /// By wave, once finished. So are the groups.
    pub transitions: Vec<Transition>,
    pub groups: Vec<Group>,
    /// With the point that follows each one's release.
    pub acquires: Vec<(Id, OwnershipTransfer, Point)>,
    /// These follow the last wave.
    pub releases: Vec<(Id, OwnershipTransfer)>,
    /// A resource that is read where it was never written.
    pub reads_nothing: Option<Id>,
    next: Vec<u32>,
    /// The cause of each part of a barrier, with the accesses on its two sides. It is gathered only for a plan.
    pub(super) reasons: Option<Vec<(Site, Hazard, [Bits; 2])>>,
    spare: (Vec<u32>, Vec<Transition>, Vec<Group>),
}

impl Schedule {
    pub(super) fn start(&mut self, queue: QueueId, commands: usize) {
        (self.queue, self.reads_nothing) = (queue, None);
        self.reasons.iter_mut().for_each(Vec::clear);
        self.waves.resize(commands, 0);
        self.dependencies.clear();
        self.transitions.clear();
        self.groups.clear();
        self.acquires.clear();
        self.releases.clear();
        self.next.resize(commands, 0);
        self.reach(0);
    }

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

    /// Names the command that the implied accesses were for, from this reason on.
    #[inline]
    pub(super) fn attribute_reasons(&mut self, first: usize, command: u32) {
        if let Some(reasons) = &mut self.reasons {
            reasons[first..].iter_mut().for_each(|(site, ..)| site.command = command);
        }
    }

    #[inline]
    pub(super) fn depend(&mut self, site: &Site, hazard: Hazard, src: Bits, dst: Bits, with_memory: bool) {
        // In wave 0, a command has met only itself: a blit's margin, or the gaps between rows.
        if site.wave > 0 {
            let barrier = &mut self.dependencies[site.wave as usize];
            barrier.src |= src;
            *if with_memory { &mut barrier.dst } else { &mut barrier.dst_execution } |= dst;
            self.note(site, hazard, [src, dst]);
        }
    }

    /// Returns the transition's index plus one.
    #[inline]
    pub(super) fn transition(
        &mut self,
        site: &Site,
        [src, dst]: [Bits; 2],
        layouts: [vk::ImageLayout; 2],
        discards: bool,
    ) -> u32 {
        self.note(site, Hazard::Layout(layouts), [src, dst]);
        let new = Transition { wave: site.wave, id: site.id, keys: site.keys.clone(), src, dst, layouts, discards };
        if !self.transitions.last_mut().is_some_and(|last| last.absorb(&new)) {
            self.transitions.push(new);
        }
        self.transitions.len() as u32
    }

    /// Makes more accesses wait for a layout change.
    pub(super) fn widen(&mut self, origin: u32, bits: Bits) {
        self.transitions[origin as usize - 1].dst |= bits;
    }

    /// Puts a command that has its wave into a group. It tries `last_group` first, and sets that to the one it takes.
    #[inline(always)]
    pub(super) fn add_to_group(&mut self, index: usize, command: &Command, last_group: &mut Option<u32>) {
        // Within one subresource, one copy may read the depth where another writes the stencil. In
        // one command, that counts as an overlap.
        let is_copy = command.op.is_copy() && !command.general && !command.is_ordered;
        let (wave, index) = (self.waves[index], index as u32);
        let group = Group { key: MergeKey::of(command), wave, is_copy, is_run: true, first: index, last: index };
        if let Some(last) = *last_group
            && self.groups[last as usize].absorb(&group, &mut self.next)
        {
            return;
        }
        *last_group = Some(self.groups.len() as u32);
        self.groups.push(group);
    }

    /// Sorts by wave, and joins what can be joined.
    pub(super) fn finish(&mut self) {
        let (waves, (counts, transitions, groups)) = (self.dependencies.len(), &mut self.spare);
        by_wave(&mut self.transitions, transitions, counts, waves, |t| t.wave);
        for wave in self.transitions.chunk_by_mut(|a, b| a.wave == b.wave) {
            wave.sort_unstable_by_key(|t| (t.id, t.keys.start));
        }
        self.transitions.dedup_by(|next, kept| kept.absorb(next));
        by_wave(&mut self.groups, groups, counts, waves, |g| g.wave);
        for wave in self.groups.chunk_by_mut(|a, b| a.wave == b.wave) {
            wave.sort_unstable_by_key(|g| (g.key, g.first));
        }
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
    #[inline]
    fn absorb(&mut self, next: &Self) -> bool {
        let adjacent =
            (self.wave, self.id, self.keys.end, self.layouts) == (next.wave, next.id, next.keys.start, next.layouts);
        if adjacent {
            (self.keys.end, self.src, self.dst) = (next.keys.end, self.src | next.src, self.dst | next.dst);
            self.discards &= next.discards;
        }
        adjacent
    }
}

impl Group {
    /// Copies of one wave cannot collide, so their regions can go into one command.
    #[inline]
    fn absorb(&mut self, other: &Self, next: &mut [u32]) -> bool {
        let merges = other.is_copy && self.is_copy && self.key == other.key && self.wave == other.wave;
        if merges {
            next[self.last as usize] = other.first;
            self.is_run &= other.is_run && other.first == self.last + 1;
            self.last = other.last;
        }
        merges
    }
}

/// One resource's entries of a sorted list.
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

/// A stable counting sort.
fn by_wave<T: Clone>(
    items: &mut Vec<T>,
    spare: &mut Vec<T>,
    counts: &mut Vec<u32>,
    waves: usize,
    wave: impl Fn(&T) -> u32,
) {
    if items.is_sorted_by_key(&wave) {
        return;
    }
    counts.clear();
    counts.resize(waves + 1, 0);
    items.iter().for_each(|item| counts[wave(item) as usize + 1] += 1);
    (1..waves).for_each(|i| counts[i] += counts[i - 1]);
    spare.clone_from(items);
    for item in spare.drain(..) {
        let place = &mut counts[wave(&item) as usize];
        items[*place as usize] = item;
        *place += 1;
    }
}

/// A run of subresource keys as at most three ranges of levels and layers.
#[inline]
pub(crate) fn rectangles(
    keys: Range<u64>,
    layers: u32,
    aspect_mask: vk::ImageAspectFlags,
) -> impl Iterator<Item = vk::ImageSubresourceRange> {
    let (mut at, per_level) = (keys.start, u64::from(layers));
    std::iter::from_fn(move || {
        let left = keys.end.checked_sub(at).filter(|&left| left > 0)?;
        let (level, layer, whole) =
            if layers == 1 { (at, 0, left) } else { (at / per_level, at % per_level, left / per_level) };
        let (levels, count) =
            if layer == 0 && whole > 0 { (whole, per_level) } else { (1, left.min(per_level - layer)) };
        at += levels * count;
        let [base_mip_level, level_count, base_array_layer, layer_count] =
            [level, levels, layer, count].map(|n| n as u32);
        Some(vk::ImageSubresourceRange { aspect_mask, base_mip_level, level_count, base_array_layer, layer_count })
    })
}
