//! The mutable state of a resource, which all of its users share.

#![forbid(unsafe_code)]

use crate::base::error::{Error, Result, refusal, require};
use crate::base::timeline::{PerQueue, Point, QueueId};
use crate::command::{Shape, Target};
use crate::engine::Batch;
use crate::track::{History, LastUses};
use std::ops::Range;
use std::sync::{Arc, Weak};

/// The bytes that a mapping guard keeps from conflicting uses. In memory that is not coherent, they are whole atoms.
#[derive(PartialEq)]
pub(super) struct GuardedRange {
    pub bytes: Range<u64>,
    pub writes: bool,
}

impl GuardedRange {
    pub fn needs_flush(&self) -> bool {
        self.writes && !self.bytes.is_empty()
    }
}

/// From scheduling to commit, a submission keeps this state locked or reserved for each of its resources.
#[derive(Default)]
pub(crate) struct Tracked {
    /// For a shared resource, this is the history on the main queue.
    pub history: History,
    /// The point at which the last use on each queue has finished.
    pub last_use: PerQueue<Option<Point>>,
    /// The last uses of each range. Only mappable buffers and shared resources have them.
    pub last_uses_by_range: Option<Box<LastUses>>,
    /// The histories of a shared resource on the queues after the main one. A barrier orders work only within one
    /// queue, so each queue needs a history of its own.
    other_histories: Vec<History>,
    /// The uploader's batch that has commands for the resource which have taken effect but are not yet submitted.
    /// This is the one reference from a lower layer to a higher one: whoever uses the resource must submit that batch.
    pub pending_batch: Option<Weak<Batch>>,
    /// Set while an external submission that uses the resource has been encoded, but the application has not yet
    /// submitted it. The point is the one that this submission signals.
    pub external_submission: Option<Point>,
    /// One entry for each mapping guard.
    pub(super) mappings: Vec<GuardedRange>,
    /// A frame has been scheduled against the history, and its passes are being recorded.
    pub is_reserved: bool,
    /// The application has called `take_state`, and has not called `assume_state` since.
    pub is_taken_back: bool,
    /// The resource has been in its resting state, so draws that are not declared to us may be reading it.
    pub has_rested: bool,
    /// The device zeroes the resource before any other use. The history may not show that write yet.
    pub is_zeroed: bool,
    /// The error with which the driver failed to zero the resource. Such a resource can never be used.
    pub zeroing_error: Option<Box<Error>>,
}

impl Tracked {
    pub(super) fn new(target: &Target, history: History) -> Self {
        let is_mappable = target.shape == Shape::HostBuffer;
        let last_uses_by_range = (target.is_shared || is_mappable).then(|| Box::new(LastUses::new(target.keys)));
        let mut tracked = Self {
            has_rested: target.resting.is_some() && history.flags.is_declared,
            last_uses_by_range,
            ..Self::default()
        };
        tracked.start_from(target, history);
        tracked
    }

    /// Replaces the history on every queue. `history` has the same state throughout the resource.
    pub(super) fn start_from(&mut self, target: &Target, history: History) {
        if target.is_shared
            && let Some(last_uses_by_range) = &mut self.last_uses_by_range
        {
            self.other_histories = QueueId::MAIN.others().map(|queue| history.as_seen_by(queue)).collect();
            if history.flags.is_declared {
                last_uses_by_range.declare(0..target.keys, QueueId::MAIN, true);
            }
        }
        self.history = history;
    }

    /// The history that applies on a queue. The main queue has index 0, which wraps to an index that `other_histories`
    /// never has. That list is empty unless the resource is shared.
    #[inline]
    pub fn history_on(&self, queue: QueueId) -> &History {
        self.other_histories.get(queue.index().wrapping_sub(1)).unwrap_or(&self.history)
    }

    #[inline]
    pub fn history_on_mut(&mut self, queue: QueueId) -> &mut History {
        self.other_histories.get_mut(queue.index().wrapping_sub(1)).unwrap_or(&mut self.history)
    }

    /// Checks that the device or the host may access the resource now.
    ///
    /// - `external` is the point that the caller signals, if the caller is an external submission.
    /// - `any_access(bytes, only_writes)` tells whether one of the caller's accesses overlaps `bytes`. If `only_writes`
    ///   is set, it ignores the caller's reads.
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
        let is_mapped = self.mappings.iter().any(|range| any_access(&range.bytes, !range.writes));
        require!(Busy => !is_mapped, "{:?} is mapped; drop the guard first", name())
    }

    pub fn is_mapped(&self) -> bool {
        !self.mappings.is_empty()
    }

    /// The points at which the last uses on all queues have finished.
    pub fn last_points(&self) -> impl Iterator<Item = Point> {
        self.last_use.0.iter().flatten().copied()
    }

    #[inline]
    pub fn pending_batch(&self) -> Option<Arc<Batch>> {
        self.pending_batch.as_ref()?.upgrade()
    }

    /// The number of ranges for which some state is stored.
    pub fn len(&self) -> usize {
        let histories = self.other_histories.iter().chain([&self.history]);
        histories.map(History::len).sum::<usize>() + self.last_uses_by_range.as_ref().map_or(0, |uses| uses.len())
    }
}
