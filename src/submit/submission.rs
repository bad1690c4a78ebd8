//! What has to stay of a recording while the device works on it.

#![forbid(unsafe_code)]

use super::commit::{Rollback, note_use};
use super::locked::LockedStates;
use super::outcome::Outcome;
use super::recording::Recording;
use crate::base::timeline::{Point, Points};
use crate::checked_commands::KeptAlive;
use crate::encode::CommandPool;
use crate::util::idle::SizeHistory;
use std::sync::Arc;

/// A recording that its destination has accepted.
#[must_use = "the device needs the recording's resources until it reaches the point"]
pub(crate) struct Accepted {
    /// The device reaches this point when it has finished the recording.
    pub point: Point,
    /// The points on other queues that the recording waits for.
    pub waits: Points,
    pub(super) submission: Box<Submission>,
}

/// The two ends of a recording that has gone to `Destination::External`.
impl Accepted {
    /// Completes the commit, once the application has submitted the recording.
    pub fn note_submitted(&self, recording: &Recording) {
        let mut states = LockedStates::new(&recording.commands.resources);
        note_use(&recording.commands, &recording.workspace.scheduler.schedule, &mut states, self.point);
    }

    /// Takes the commit back. Every later commit to the same resources must have been taken back already.
    pub fn roll_back(&self, recording: &Recording) {
        self.submission.rollback.apply(&recording.commands.resources, self.point);
    }
}

/// It is far smaller than a recording, so that many can be in flight. The recording is used again at once.
#[derive(Default)]
pub(super) struct Submission {
    // The command buffers are dropped before the resources that they name.
    pub pool: Option<CommandPool>,
    pub objects: KeptAlive,
    /// Filled in only for a command buffer that is not ours, since that may never be submitted.
    pub rollback: Rollback,
    /// The readbacks that fail if a guest abandons it.
    pub outcome: Option<Arc<Outcome>>,
    /// A guest keeps the commands that zero new resources, to encode them again if this is abandoned.
    pub zeroing: Option<Box<Recording>>,
    pub workload: usize,
    pub sizes: SizeHistory,
}
