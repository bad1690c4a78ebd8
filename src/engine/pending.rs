//! The recordings of one uploader's batch: which of them takes new commands, and when each is submitted.
//!
//! Each recording is for one queue, and the commands for one resource run in the order of `waiting`. When a resource's
//! commands continue on another queue, the later recording is *held back* until the earlier queue has finished, unless
//! a submission needs the resource sooner. That way the main queue never waits for an upload that it does not use.

use crate::base::error::{Error, Result};
use crate::base::timeline::{Points, QueueId};
use crate::command::Shape;
use crate::gpu::{Gpu, QueueAccess, Unsubmitted};
use crate::resource::{Resource, Tracked};
use crate::submit::{Attempt, Recording, Submitter};
use crate::util::sync::lock;
use std::ops::Range;
use std::sync::{Arc, Weak};

/// A write on the transfer queue leaves an unfinished ownership transfer until its range is used, which for scattered
/// writes may be never. Once a buffer has this many, its small writes stay off the transfer queue.
const MOST_OWNERSHIP_TRANSFERS: usize = 256;
const SMALL_WRITE: u64 = 16 << 10;

/// The resource that some commands of an uploader access, and how.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub resource: &'a Arc<Resource>,
    pub keys: &'a [Range<u64>],
    pub writes: bool,
    pub route: Route,
}

/// The queues on which commands can run.
#[derive(Clone, Copy)]
pub(crate) enum Route {
    Only(QueueId),
    /// Any queue will do. The transfer queue is best, and this one is the next best.
    TransferOr(QueueId),
}

/// Commands that will never be submitted.
#[derive(Clone)]
pub(crate) struct Loss {
    pub error: Error,
    /// The resource that the commands were for. `None` if all remaining commands of the batch were lost.
    pub resource: Option<Weak<Resource>>,
}

#[derive(Default)]
pub(super) struct PendingRecordings {
    pub waiting: Vec<PendingRecording>,
    /// The points at which the submitted recordings have finished.
    pub submitted: Points,
    pub losses: Vec<Loss>,
    /// Set if a recording names a resource that has been at rest, which the application may read without declaring it.
    pub has_rested_resource: bool,
    /// Set if another uploader has added commands.
    pub is_joined: bool,
}

pub(super) struct PendingRecording {
    pub recording: Box<Recording>,
    /// A recording that is held back waits for these points, and for all recordings before it.
    pub held_until: Option<Points>,
}

impl PendingRecordings {
    /// The index of the last recording that names the resource in this slot.
    pub fn last_with(&self, slot: u32) -> Option<usize> {
        self.waiting.iter().rposition(|pending| pending.recording.commands.find(slot).is_some())
    }

    /// Returns the index of the recording that should take new commands, and adds a recording if none suits.
    pub fn choose(&mut self, submitter: &Submitter, subject: Subject, tracked: &Tracked) -> Result<usize> {
        let gpu = &*submitter.gpu;
        let last = self.last_with(subject.resource.slot);
        let last_queue = last.map(|index| self.waiting[index].recording.commands.queue);
        let queue = match (subject.route, last_queue) {
            (Route::Only(queue), _) => queue,
            (Route::TransferOr(_), Some(queue)) if queue != gpu.transfer_queue => queue,
            (Route::TransferOr(_), _) if suits_transfer_queue(gpu, subject, tracked)? => gpu.transfer_queue,
            (Route::TransferOr(queue), _) => queue,
        };
        if let Some(last) = last
            && last_queue == Some(queue)
        {
            return Ok(last);
        }

        // A queue that only transfers may wait, since that delays nothing else. A resource that has been at rest needs no
        // new wait, because the main queue has already waited for it.
        let may_wait = tracked.has_rested || queue != QueueId::MAIN && queue != gpu.compute_queue;
        let uses_elsewhere = || queue.others().filter_map(|other| tracked.last_use[other]);
        let is_held = last.is_some() || !may_wait && gpu.first_running(uses_elsewhere())?.is_some();
        let suits = |pending: &PendingRecording| {
            pending.recording.commands.queue == queue && pending.held_until.is_some() == is_held
        };
        let index = match self.waiting.iter().rposition(suits) {
            Some(index) if last.is_none_or(|last| index > last) => index,
            _ => {
                let recording = submitter.spares.recording(queue);
                self.waiting.push(PendingRecording { recording, held_until: is_held.then(Points::default) });
                self.waiting.len() - 1
            }
        };
        if let Some(points) = &mut self.waiting[index].held_until {
            points.extend(uses_elsewhere());
        }
        Ok(index)
    }

    /// Whether the recording at this index can be submitted now. The first `forced` do not wait for their points.
    fn is_due(&self, gpu: &Gpu, index: usize, forced: usize) -> Result<bool> {
        let Some(points) = &self.waiting[index].held_until else { return Ok(true) };
        Ok(index == 0 && (forced > 0 || gpu.first_running(points.iter())?.is_none()))
    }

    pub fn has_due(&self, gpu: &Gpu) -> Result<bool> {
        for index in 0..self.waiting.len() {
            if self.is_due(gpu, index, 0)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Submits the recordings that are due. The first `forced` recordings do not wait for their points.
    /// If the application has locked a queue, the recordings for the other queues are still submitted.
    pub fn submit_due(
        &mut self,
        submitter: &Submitter,
        access: &mut QueueAccess,
        mut forced: usize,
    ) -> Result<(), Unsubmitted> {
        let mut result = Ok(());
        let mut index = 0;
        while index < self.waiting.len() {
            if !self.is_due(&submitter.gpu, index, forced)? {
                index += 1;
                continue;
            }
            let count_before = self.waiting.len();
            match self.submit(submitter, access, index) {
                // The recording has left `waiting`, or two halves have taken its place.
                Ok(()) if index < forced => forced = forced.min(count_before) + self.waiting.len() - count_before,
                Ok(()) => {}
                guarded @ Err(Unsubmitted::Guarded(_)) => {
                    result = guarded;
                    index += 1;
                }
                failed => return failed,
            }
        }
        result
    }

    fn submit(&mut self, submitter: &Submitter, access: &mut QueueAccess, index: usize) -> Result<(), Unsubmitted> {
        let recording = &mut self.waiting[index].recording;
        let queue = recording.commands.queue;
        access.needs(queue)?;
        submitter.submit_zeroing(access)?;
        recording.commands.list.declare_final_uses();
        // SAFETY: an accepted recording is held below.
        let outcome = unsafe { submitter.submit_or_halve(access, recording) }?;
        let PendingRecording { mut recording, held_until } = self.waiting.remove(index);
        match outcome {
            Attempt::Accepted(accepted) => {
                for later in &mut self.waiting[index..] {
                    if let Some(points) = &mut later.held_until
                        && later.recording.commands.queue != queue
                    {
                        points.extend([accepted.point]);
                    }
                }
                self.submitted.extend([accepted.point]);
                self.detach_resources(&recording);
                submitter.in_flight.hold(&mut recording, accepted);
            }
            Attempt::Halved(halves) => {
                let pending = halves.map(|recording| PendingRecording { recording, held_until: held_until.clone() });
                self.waiting.splice(index..index, pending);
            }
            Attempt::Refused(resource, error) => {
                let message = format!("the driver refuses an uploader's commands for {:?}", resource.info.name());
                submitter.warnings.add(log::Level::Error, format!("{message}: {error}"));
                let list = &recording.commands.list;
                if list.all_uses().any(|used| used.bits.writes() && list.is_tracked(used.id)) {
                    lock(&resource.tracked).lost_upload = Some(Box::new(error.clone()));
                }
                self.detach_resources(&recording);
                self.losses.push(Loss { error, resource: Some(Arc::downgrade(&resource)) });
                if queue == QueueId::MAIN {
                    // `only_bring_to_rest` may have submitted something in its place, so wait for that too.
                    self.submitted.extend([submitter.gpu.queue(queue).last_point()]);
                }
            }
        }
        submitter.spares.return_recording(recording);
        Ok(())
    }

    /// Discards all that has not been submitted.
    pub fn give_up(&mut self, submitter: &Submitter, error: Error) {
        for pending in std::mem::take(&mut self.waiting) {
            self.detach_resources(&pending.recording);
        }
        let message = format!("uploads were lost when their uploader was dropped: {error}");
        submitter.warnings.add(log::Level::Error, message);
        self.losses.push(Loss { error, resource: None });
    }

    /// For a recording that has left `waiting`. Its resources stop naming this batch, unless another recording has them.
    fn detach_resources(&self, recording: &Recording) {
        for resource in recording.commands.resources.iter().filter(|resource| self.last_with(resource.slot).is_none()) {
            lock(&resource.tracked).pending_batch = None;
        }
    }
}

/// A resource that has been at rest stays on the main queue. A range that has just been released can only come back
/// through the queue that it was released to, and that queue would have to wait for the release.
fn suits_transfer_queue(gpu: &Gpu, subject: Subject, tracked: &Tracked) -> Result<bool> {
    let is_small = |bytes: &Range<u64>| bytes.end - bytes.start < SMALL_WRITE;
    let is_scattered =
        subject.resource.target.shape == Shape::Buffer && tracked.history.transfer_count() >= MOST_OWNERSHIP_TRANSFERS;
    if is_scattered && subject.keys.iter().all(is_small) {
        return Ok(false);
    }
    let releases = subject.keys.iter().flat_map(|keys| tracked.history.releases_in(keys.clone()));
    Ok(!tracked.has_rested && gpu.first_running(releases)?.is_none())
}
