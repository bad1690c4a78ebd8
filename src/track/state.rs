//! The state of one range, and the rules by which an access meets it.

use super::schedule::{Hazard, Schedule, Site};
use crate::access::{Bits, ImageAccess};
use crate::base::timeline::QueueId;
use crate::command::{Use, UseKind};
use ash::vk;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Owner {
    Nobody,
    /// The queue that has the range, or that it has been released to.
    Queue(QueueId),
    /// In an working: not yet copied from the history.
    Unknown,
}

/// Waves count from 0, and the barrier before wave `n` has the number `n`. So whatever needs a
/// barrier lies in wave 1 or later.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct State {
    /// The first wave that can see the last write.
    pub ready: u32,
    /// The first wave after every access so far.
    pub free: u32,
    /// The last write. After a layout change, the accesses that waited for it, to chain with.
    pub write: Bits,
    /// The reads since. Each has seen the write, from its own wave on.
    pub reads: Bits,
    /// Where states were joined or assumed: what else a write or a layout change must wait for.
    pub others: Bits,
    /// The accesses that see the write from wave `ready` on, with no further barrier.
    pub visible: Bits,
    /// If the last write is a layout change in this schedule: its index plus one, or `SEVERAL`.
    pub origin: u32,
    /// If parts of this subresource differ: their texel map plus one. The hazards above then mean nothing.
    pub texel_map: u32,
    pub layout: vk::ImageLayout,
    pub owner: Owner,
    pub has_contents: bool,
}

/// The origin of joined states. No more accesses can be made to wait for their layout changes.
const SEVERAL: u32 = u32::MAX;

const BOTH_SIDES: [Bits; 2] = [
    ImageAccess::COPY_READ.union(ImageAccess::COPY_WRITE).to_bits(),
    ImageAccess::BLIT_READ.union(ImageAccess::BLIT_WRITE).to_bits(),
];

impl State {
    pub const NEW: Self = Self {
        ready: 0,
        free: 0,
        write: Bits::NONE,
        reads: Bits::NONE,
        others: Bits::NONE,
        visible: Bits::NONE,
        origin: 0,
        texel_map: 0,
        layout: vk::ImageLayout::UNDEFINED,
        owner: Owner::Nobody,
        has_contents: false,
    };

    /// The host's reads end before any later submission, so nothing waits for them.
    #[inline]
    fn device_reads(&self) -> Bits {
        (self.reads - Bits::HOST) | self.others
    }

    /// What a write or a layout change waits for. Reads have waited for the write already.
    #[inline]
    pub fn outstanding(&self) -> Bits {
        if self.device_reads().is_empty() { self.write } else { self.device_reads() }
    }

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
            (self.ready + u32::from(self.origin == SEVERAL)).max(1)
        } else {
            self.ready
        }
    }

    /// Changes the layout in the barrier before the use's wave.
    #[inline]
    pub fn transition(&mut self, used: &Use, site: &Site, schedule: &mut Schedule) {
        let keep = used.kind == UseKind::Keep;
        let old = if keep { self.layout } else { vk::ImageLayout::UNDEFINED };
        // A transfer in `GENERAL` reads and writes one image, and the change is for both sides.
        let is_side_of = |both: &Bits| used.layout == vk::ImageLayout::GENERAL && both.has(used.bits);
        let visible = BOTH_SIDES.into_iter().find(is_side_of).unwrap_or(used.bits);
        *self = Self {
            ready: site.wave,
            free: site.wave,
            write: used.bits,
            reads: Bits::NONE,
            others: Bits::NONE,
            visible,
            origin: schedule.transition(site, [self.outstanding(), visible], [old, used.layout], !keep),
            texel_map: 0,
            layout: used.layout,
            owner: self.owner,
            has_contents: self.has_contents && keep,
        };
    }

    /// Takes an access in the current layout, and adds what it must wait for to its wave's barrier.
    #[inline(always)]
    pub fn access(&mut self, bits: Bits, site: &Site, schedule: &mut Schedule) {
        let (writes, wave) = (bits.writes(), site.wave);
        if self.origin != 0 && wave == self.ready {
            // The layout change is in this wave's barrier, and any read so far is of this wave too.
            if !self.visible.covers(bits) {
                schedule.widen(self.origin, bits);
                self.visible |= bits;
            }
        } else if writes && !self.device_reads().is_empty() {
            // Only execution has to be ordered. But a declared read may never happen, so an
            // earlier write, available since that read's barrier, is made visible here too.
            schedule.depend(site, Hazard::WriteAfterRead, self.device_reads(), bits, !self.write.is_empty());
        } else if self.hides_write_from(bits) && !(self.reads.covers(bits) && wave + 1 >= self.free) {
            let hazard = if writes { Hazard::WriteAfterWrite } else { Hazard::ReadAfterWrite };
            schedule.depend(site, hazard, self.write, bits, true);
        }
        if writes {
            (self.write, self.reads, self.others, self.visible) = (bits, Bits::NONE, Bits::NONE, Bits::NONE);
            (self.ready, self.free, self.origin, self.has_contents) = (wave + 1, wave + 1, 0, true);
        } else {
            if !self.has_contents && bits.any(Bits::TRANSFER_READ) {
                schedule.reads_nothing = Some(site.id);
            }
            self.reads |= bits;
            self.free = self.free.max(wave + 1);
        }
    }

    /// As later submissions find it.
    #[inline]
    pub fn for_later_submissions(&self) -> Self {
        Self { ready: 0, free: 0, origin: 0, visible: self.visible | self.reads, ..*self }
    }

    /// A state that makes every access wait for all that either would make it wait for. Both have
    /// one layout and owner.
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
            origin: if self.origin | other.origin == 0 { 0 } else { SEVERAL },
            has_contents: self.has_contents || other.has_contents,
            ..*self
        }
    }

    /// `widen` for neighbours, if they can be one. What is untouched can go to the main queue, or to `queue`.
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
        let is_alike = self.layout == other.layout && self.texel_map | other.texel_map == 0;
        is_alike.then(|| Self { owner, ..self.widen(other) })
    }

    /// Whether a queue other than this one has the range.
    #[inline]
    pub fn foreign_owner(&self, queue: QueueId) -> Option<QueueId> {
        match self.owner {
            Owner::Queue(owner) if owner != queue => Some(owner),
            _ => None,
        }
    }

    /// After a release: the acquire makes everything visible to the device, in every stage.
    pub fn handed_to(&self, queue: QueueId) -> Self {
        let (write, visible, owner) = (Bits::ANY_READ, Bits::ALL - Bits::HOST, Owner::Queue(queue));
        Self { write, visible, owner, layout: self.layout, has_contents: self.has_contents, ..Self::NEW }
    }
}
