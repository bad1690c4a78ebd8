//! The state of one range, and the rules that say what an access to the range has to wait for.

use super::schedule::{Hazard, Schedule, Site, Transition, TransitionId};
use crate::access::{Bits, ImageAccess};
use crate::base::timeline::QueueId;
use crate::command::{Use, UseKind};
use ash::vk;
use std::num::NonZeroU32;

/// Names a texel map in `TexelMaps`. It counts from 1, so that an `Option` of it takes four bytes of a `State`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct TexelMapId(pub NonZeroU32);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Owner {
    /// No queue has accessed the range yet.
    #[default]
    Nobody,
    /// The queue that owns the range, or to which the range has been released.
    Queue(QueueId),
    /// Only in `WorkingStates`: the state of the range has not been copied from the history yet.
    Unknown,
}

/// What has happened to a range, as far as the next access to it is concerned.
///
/// Waves count from 0, and no hazard barrier comes before wave 0. So an access that needs a barrier is in wave 1 or
/// later.
///
/// The default is the state of a new resource: no accesses, no contents, no owner, and the `UNDEFINED` layout.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct State {
    /// The first wave that can see the last write.
    pub ready: u32,
    /// The first wave after every access so far.
    pub free: u32,
    /// The last write. After a layout transition, these are the accesses that waited for the transition, so that a
    /// later barrier forms a dependency chain with it.
    pub write: Bits,
    /// The reads since the last write. The write is visible to each of them, from that read's own wave on.
    pub reads: Bits,
    /// Further accesses that a write or a layout transition must wait for. Only joined and assumed states have any.
    pub others: Bits,
    /// The accesses that see the write from wave `ready` on, with no further barrier.
    pub visible: Bits,
    /// The layout transition of this schedule that is the last write, if there is one.
    pub transition: Option<TransitionId>,
    /// Set if parts of this subresource are in different states. The texel map then has those states, and the fields
    /// above mean nothing.
    pub texel_map: Option<TexelMapId>,
    pub layout: vk::ImageLayout,
    pub owner: Owner,
    pub has_contents: bool,
}

/// The two accesses of a copy, and the two accesses of a blit.
const READ_AND_WRITE: [Bits; 2] = [
    ImageAccess::COPY_READ.union(ImageAccess::COPY_WRITE).to_bits(),
    ImageAccess::BLIT_READ.union(ImageAccess::BLIT_WRITE).to_bits(),
];

impl State {
    /// The host's reads end before any later submission, so nothing waits for them.
    #[inline]
    fn device_reads(&self) -> Bits {
        (self.reads - Bits::HOST) | self.others
    }

    /// What a write or a layout transition waits for. If there are reads, it is enough to wait for them, since they
    /// have waited for the last write.
    #[inline]
    pub fn outstanding(&self) -> Bits {
        if self.device_reads().is_empty() { self.write } else { self.device_reads() }
    }

    /// Whether there is a write that has not been made visible to these accesses.
    #[inline]
    fn hides_write_from(&self, bits: Bits) -> bool {
        !self.write.is_empty() && !self.visible.covers(bits)
    }

    /// The earliest wave for a use.
    #[inline]
    pub fn earliest(&self, used: &Use) -> u32 {
        if self.layout != used.layout || used.bits.writes() && !self.device_reads().is_empty() {
            self.free.max(1)
        } else if self.hides_write_from(used.bits) {
            (self.ready + u32::from(self.transition == Some(TransitionId::SEVERAL))).max(1)
        } else {
            self.ready
        }
    }

    /// Changes the layout in the barrier before the use's wave.
    #[inline]
    pub fn transition(&mut self, used: &Use, site: &Site, schedule: &mut Schedule) {
        let keep = used.kind == UseKind::Keep;
        let layouts = [if keep { self.layout } else { vk::ImageLayout::UNDEFINED }, used.layout];
        // A transfer in `GENERAL` reads and writes the same image, so both of its accesses wait for the transition.
        let is_side_of = |both: &Bits| used.layout == vk::ImageLayout::GENERAL && both.has(used.bits);
        let visible = READ_AND_WRITE.into_iter().find(is_side_of).unwrap_or(used.bits);
        let src = self.outstanding();
        let Site { wave, id, .. } = *site;
        let transition = Transition { wave, id, keys: site.keys.clone(), src, dst: visible, layouts, discards: !keep };
        *self = Self {
            ready: wave,
            free: wave,
            write: used.bits,
            visible,
            transition: Some(schedule.add_transition(site, transition)),
            layout: used.layout,
            owner: self.owner,
            has_contents: self.has_contents && keep,
            ..Self::default()
        };
    }

    /// Applies an access in the current layout, and adds what the access must wait for to the barrier before its wave.
    #[inline(always)]
    pub fn access(&mut self, bits: Bits, site: &Site, schedule: &mut Schedule) {
        let (writes, wave) = (bits.writes(), site.wave);
        if let Some(transition) = self.transition
            && wave == self.ready
        {
            // The layout transition is in the barrier before this wave, and any read since then is in this wave too. So
            // it is enough that the access waits for the transition.
            if !self.visible.covers(bits) {
                schedule.widen(transition, bits);
                self.visible |= bits;
            }
        } else if writes && !self.device_reads().is_empty() {
            // A write after a read needs only an execution dependency. But a declared read may never happen. So if
            // there is an earlier write, which the read's barrier made available, it is made visible here too.
            schedule.depend(site, Hazard::WriteAfterRead, self.device_reads(), bits, !self.write.is_empty());
        } else if self.hides_write_from(bits) && !(self.reads.covers(bits) && wave + 1 >= self.free) {
            let hazard = if writes { Hazard::WriteAfterWrite } else { Hazard::ReadAfterWrite };
            schedule.depend(site, hazard, self.write, bits, true);
        }
        if writes {
            (self.ready, self.free) = (wave + 1, wave + 1);
            self.write = bits;
            (self.reads, self.others, self.visible) = (Bits::NONE, Bits::NONE, Bits::NONE);
            self.transition = None;
            self.has_contents = true;
        } else {
            if !self.has_contents && bits.any(Bits::TRANSFER_READ) {
                schedule.reads_nothing = Some(site.id);
            }
            self.reads |= bits;
            self.free = self.free.max(wave + 1);
        }
    }

    /// The state as later submissions find it, without the waves and the transition of this schedule.
    #[inline]
    pub fn for_later_submissions(&self) -> Self {
        Self { ready: 0, free: 0, transition: None, visible: self.visible | self.reads, ..*self }
    }

    /// A state that makes every access wait for everything that either of the two states would make it wait for. The
    /// result has the layout and the owner of `self`, so the caller has to see that they suit `other` too.
    pub fn widen(&self, other: &Self) -> Self {
        // Where nothing was written, there is nothing that an access could fail to see.
        let in_both = |of: fn(&Self) -> Bits| {
            let seen = |state: &Self| if state.write.is_empty() { Bits::ALL } else { of(state) };
            (of(self) | of(other)) & seen(self) & seen(other)
        };
        let reads = in_both(|state| state.reads);
        let is_read = !(self.device_reads() | other.device_reads()).is_empty();
        Self {
            ready: self.ready.max(other.ready),
            free: self.free.max(other.free),
            write: self.write | other.write,
            reads,
            others: if is_read { (self.outstanding() | other.outstanding()) - reads } else { Bits::NONE },
            visible: in_both(|state| state.visible),
            transition: self.transition.or(other.transition).map(|_| TransitionId::SEVERAL),
            has_contents: self.has_contents || other.has_contents,
            ..*self
        }
    }

    /// One state for two neighbouring ranges, if they have the same layout and owner and no texel map. A range that
    /// nobody owns can also be joined to a range of the main queue or of `queue`.
    pub fn join(&self, other: &Self, queue: QueueId) -> Option<Self> {
        let owner = match (self.owner, other.owner) {
            (a, b) if a == b => a,
            (Owner::Nobody, Owner::Queue(owner)) | (Owner::Queue(owner), Owner::Nobody)
                if owner == queue || owner == QueueId::MAIN =>
            {
                Owner::Queue(owner)
            }
            _ => return None,
        };
        let is_alike = self.layout == other.layout && self.texel_map.is_none() && other.texel_map.is_none();
        is_alike.then(|| Self { owner, ..self.widen(other) })
    }

    /// The owner of the range, if that is a queue other than `queue`.
    #[inline]
    pub fn foreign_owner(&self, queue: QueueId) -> Option<QueueId> {
        match self.owner {
            Owner::Queue(owner) if owner != queue => Some(owner),
            _ => None,
        }
    }

    /// The state after a release to `queue`. The acquire makes everything visible to the device, in every stage.
    pub fn handed_to(&self, queue: QueueId) -> Self {
        let acquired = Self { write: Bits::ANY_READ, visible: Bits::ALL - Bits::HOST, ..Self::default() };
        Self { owner: Owner::Queue(queue), layout: self.layout, has_contents: self.has_contents, ..acquired }
    }
}
