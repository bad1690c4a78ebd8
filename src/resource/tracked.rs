//! All that changes about a resource, and that its users share.

#![forbid(unsafe_code)]

use crate::base::error::{Error, Result, refusal, require};
use crate::base::timeline::{PerQueue, Point, QueueId};
use crate::command::{Shape, Target};
use crate::engine::Batch;
use crate::track::{History, LastUses};
use std::ops::Range;
use std::sync::{Arc, Weak};

/// A submission has this locked or reserved, for each of its resources, from scheduling to commit.
#[derive(Default)]
pub(crate) struct Tracked {
    /// For a shared resource: that of the main queue.
    pub history: History,
    pub last_use: PerQueue<Option<Point>>,
    /// Only for what the host can map, and for shared resources.
    pub last_uses: Option<Box<LastUses>>,
    /// Barriers order a queue only against itself, so each keeps its own history of a shared resource.
    other_histories: Vec<History>,
    /// The uploader's batch that has commands for the resource which have taken effect but are not yet submitted.
    /// This is the one reference from a lower layer to a higher one: whoever uses the resource must submit that batch.
    pub pending_batch: Option<Weak<Batch>>,
    /// The signal of the external submission that has the resource until the application has made that submission.
    pub external_submission: Option<Point>,
    /// The bytes of each guard, and whether it writes them.
    pub(super) mappings: Vec<(Range<u64>, bool)>,
    /// A frame has been scheduled against the history, and its passes are being recorded.
    pub is_reserved: bool,
    pub is_taken_back: bool,
    /// Draws that we never see may be reading it.
    pub has_rested: bool,
    /// The device zeroes it before any other use, which the history may not show yet.
    pub is_zeroed: bool,
    /// Why the driver has refused to zero it. It can never be used then.
    pub zeroing_error: Option<Box<Error>>,
}

impl Tracked {
    pub(super) fn new(target: &Target, history: History) -> Self {
        let is_mappable = target.shape == Shape::HostBuffer;
        let last_uses = (target.is_shared || is_mappable).then(|| Box::new(LastUses::new(target.keys)));
        let mut tracked =
            Self { has_rested: target.resting.is_some() && history.flags.is_declared, last_uses, ..Self::default() };
        tracked.start_from(target, history);
        tracked
    }

    /// Replaces the history by one of a single state.
    pub(super) fn start_from(&mut self, target: &Target, history: History) {
        if let Some(last_uses) = self.last_uses.as_mut().filter(|_| target.is_shared) {
            self.other_histories = QueueId::MAIN.others().map(|queue| history.as_seen_by(queue)).collect();
            if history.flags.is_declared {
                last_uses.declare(0..target.keys, QueueId::MAIN, true);
            }
        }
        self.history = history;
    }

    #[inline]
    pub fn history_on(&self, queue: QueueId) -> &History {
        self.other_histories.get(queue.index().wrapping_sub(1)).unwrap_or(&self.history)
    }

    #[inline]
    pub fn history_on_mut(&mut self, queue: QueueId) -> &mut History {
        self.other_histories.get_mut(queue.index().wrapping_sub(1)).unwrap_or(&mut self.history)
    }

    /// Checks that the device or the host may access the resource now. `external` is the signal of the external
    /// submission that asks, if one does. `any_access` tells whether one of the accesses overlaps some bytes. Its
    /// second argument asks it to count only writes.
    #[inline]
    pub fn check_usable<'a>(
        &self,
        name: impl Fn() -> &'a str,
        external: Option<Point>,
        any_access: impl Fn(&Range<u64>, bool) -> bool,
    ) -> Result {
        let name = &name;
        if let Some(error) = &self.zeroing_error {
            let advice = "create it without `zeroed`, and write its contents yourself";
            return Err(refusal!(Unsupported, "the driver could not zero {:?} ({error}); {advice}", name()));
        }
        require!(!self.is_taken_back, "{:?} was taken back; call `assume_state` first", name())?;
        let is_free = self.external_submission.is_none() || self.external_submission == external;
        require!(Busy => is_free, "{:?} is in an external submission that is not yet marked as submitted", name())?;
        let is_mapped = self.mappings.iter().any(|(bytes, writes)| any_access(bytes, !writes));
        require!(Busy => !is_mapped, "{:?} is mapped; drop the guard first", name())
    }

    pub fn is_mapped(&self) -> bool {
        !self.mappings.is_empty()
    }

    /// Where its last use on each queue ends.
    pub fn last_points(&self) -> impl Iterator<Item = Point> {
        self.last_use.0.iter().flatten().copied()
    }

    #[inline]
    pub fn pending_batch(&self) -> Option<Arc<Batch>> {
        self.pending_batch.as_ref()?.upgrade()
    }

    /// How many entries it keeps about ranges of the resource.
    pub fn len(&self) -> usize {
        let histories = self.other_histories.iter().chain([&self.history]);
        histories.map(History::len).sum::<usize>() + self.last_uses.as_ref().map_or(0, |uses| uses.len())
    }
}
