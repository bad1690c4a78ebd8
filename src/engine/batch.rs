//! Commands that have taken effect but are not yet submitted: what an uploader gathers.
//!
//! A batch is a list of recordings, each for one queue. A resource names the one batch that has
//! commands pending for it, and those keep the order of the list. Where they go on to another
//! queue, that recording is held back until the earlier queue has finished, unless a submission
//! needs the resource. That way the main queue never waits for an upload that it does not use.

use crate::base::error::{Error, Result};
use crate::base::region::overlap;
use crate::base::timeline::{Point, Points, QueueId, QueueSet};
use crate::checked_commands::CheckedCommands;
use crate::command::Shape;
use crate::gpu::{Gpu, QueueAccess, Unsubmitted};
use crate::resource::{Resource, Tracked};
use crate::submit::{Background, Recording, Submitter};
use crate::util::sync::{Mutex, MutexGuard, lock};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Each write on the transfer queue leaves a transfer until its range is used, and scattered ones may
/// never be. Once a buffer has this many, writes of fewer bytes than this leave no more.
const MOST_OWNERSHIP_TRANSFERS: usize = 256;
const SMALL_WRITE: u64 = 16 << 10;

pub(crate) struct Batch {
    submitter: Arc<Submitter>,
    state: Mutex<BatchState>,
    /// It takes no more resources, and is submitted as soon as it can be. Set under the lock.
    is_closed: AtomicBool,
}

#[derive(Default)]
struct BatchState {
    waiting: Vec<PendingRecording>,
    submitted: Points,
    /// Why commands were given up, once for each time that it happened.
    losses: Vec<Error>,
    /// It writes a resource that the application may read undeclared.
    has_rested_resource: bool,
    /// It may have commands of another uploader than its own.
    is_joined: bool,
}

struct PendingRecording {
    recording: Box<Recording>,
    /// If it is held back: until these points, and those of the recordings before it.
    held_until: Option<Points>,
}

/// What some commands of an uploader touch.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub resource: &'a Arc<Resource>,
    pub keys: &'a [Range<u64>],
    pub writes: bool,
    pub route: Route,
}

/// Where commands can run.
#[derive(Clone, Copy)]
pub(crate) enum Route {
    Only(QueueId),
    /// On any queue. The transfer queue is best, and this one is the next best.
    TransferOr(QueueId),
}

pub(crate) enum Appended {
    /// To the batch that was asked, or to the one that had the resource pending.
    To(Arc<Batch>),
    Closed,
    /// A frame has reserved the resource.
    Reserved,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Status {
    Done,
    /// Worth asking again at this point.
    Running(Point),
    /// Ready to submit, but this queue is lent.
    Guarded(QueueId),
    /// Only the application can submit it.
    Unsubmitted,
}

impl BatchState {
    fn last_with(&self, slot: u32) -> Option<usize> {
        self.waiting.iter().rposition(|pending| pending.recording.commands.find(slot).is_some())
    }

    /// The recording that keeps a resource's commands in order, and their queue from waiting.
    fn choose(&mut self, submitter: &Submitter, subject: Subject, tracked: &Tracked) -> Result<usize> {
        let (gpu, last) = (&*submitter.gpu, self.last_with(subject.resource.slot));
        let last_queue = last.map(|index| self.waiting[index].recording.commands.queue);
        let queue = match (subject.route, last_queue) {
            (Route::Only(queue), _) => queue,
            (Route::TransferOr(_), Some(queue)) if queue != gpu.transfer_queue => queue,
            (Route::TransferOr(_), _) if suits_transfer_queue(gpu, subject, tracked)? => gpu.transfer_queue,
            (Route::TransferOr(queue), _) => queue,
        };
        if let Some(last) = last.filter(|_| last_queue == Some(queue)) {
            return Ok(last);
        }
        // A queue that only transfers is there to wait. And the main queue has waited for what has rested.
        let may_wait = tracked.has_rested || queue != QueueId::MAIN && queue != gpu.compute_queue;
        let elsewhere = || queue.others().filter_map(|other| tracked.last_use[other]);
        let is_held = last.is_some() || !may_wait && gpu.first_running(elsewhere())?.is_some();
        let suits = |pending: &PendingRecording| {
            pending.recording.commands.queue == queue && pending.held_until.is_some() == is_held
        };
        let found = self.waiting.iter().rposition(suits).filter(|index| Some(*index) > last);
        let index = found.unwrap_or(self.waiting.len());
        if found.is_none() {
            let (recording, held_until) = (submitter.spares.recording(queue), is_held.then(Points::default));
            self.waiting.push(PendingRecording { recording, held_until });
        }
        self.waiting[index].held_until.iter_mut().for_each(|points| points.extend(elsewhere()));
        Ok(index)
    }

    /// Whether the recording at this index can go now. The first `forced` do not wait for their points.
    fn is_due(&self, gpu: &Gpu, index: usize, forced: usize) -> Result<bool> {
        let Some(points) = &self.waiting[index].held_until else { return Ok(true) };
        Ok(index == 0 && (forced > 0 || gpu.first_running(points.iter())?.is_none()))
    }

    /// Submits what is due. A queue that the application has stops only the recordings that need it.
    /// The first `forced` recordings do not wait for their points.
    fn submit_due(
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
                // The recording has left the list, or two halves have taken its place.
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
        let outcome = unsafe { submitter.submit_in_background(access, recording) }?;
        let PendingRecording { mut recording, held_until } = self.waiting.remove(index);
        match outcome {
            Background::Accepted(accepted) => {
                let later = self.waiting[index..].iter_mut().filter(|later| later.recording.commands.queue != queue);
                later.flat_map(|later| &mut later.held_until).for_each(|points| points.extend([accepted.point]));
                self.submitted.extend([accepted.point]);
                self.dismiss(&recording);
                submitter.in_flight.hold(&mut recording, accepted);
            }
            Background::Halved(halves) => {
                let pending = halves.map(|recording| PendingRecording { recording, held_until: held_until.clone() });
                self.waiting.splice(index..index, pending);
            }
            Background::Refused(resource, error) => {
                let message = format!("the driver refuses an uploader's commands for {:?}", resource.info.name());
                submitter.warnings.add(log::Level::Error, format!("{message}: {error}"));
                self.dismiss(&recording);
                self.losses.push(error);
                if queue == QueueId::MAIN {
                    // A submission that has brought the resource to rest may have taken its place.
                    self.submitted.extend([submitter.gpu.queue(queue).last_point()]);
                }
            }
        }
        submitter.spares.return_recording(recording);
        Ok(())
    }

    fn has_due(&self, gpu: &Gpu) -> Result<bool> {
        for index in 0..self.waiting.len() {
            if self.is_due(gpu, index, 0)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Discards all that has not been submitted.
    fn give_up(&mut self, submitter: &Submitter, error: Error) {
        for pending in std::mem::take(&mut self.waiting) {
            self.dismiss(&pending.recording);
        }
        submitter
            .warnings
            .add(log::Level::Error, format!("uploads were lost when their uploader was dropped: {error}"));
        self.losses.push(error);
    }

    /// Lets go of the resources of a recording that has left the list, unless another has them.
    fn dismiss(&self, recording: &Recording) {
        for resource in recording.commands.resources.iter().filter(|resource| self.last_with(resource.slot).is_none()) {
            lock(&resource.tracked).pending_batch = None;
        }
    }
}

/// What has rested stays on the main queue. What is released can only come back through the queue
/// that it is released to, which would wait for it.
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

impl Batch {
    pub(super) fn new(submitter: &Arc<Submitter>) -> Arc<Self> {
        Arc::new(Self { submitter: submitter.clone(), state: Mutex::default(), is_closed: AtomicBool::new(false) })
    }

    pub fn is_closed(&self) -> bool {
        self.is_closed.load(Ordering::Relaxed)
    }

    fn close(&self) -> MutexGuard<'_, BatchState> {
        let state = lock(&self.state);
        self.is_closed.store(true, Ordering::Relaxed);
        state
    }

    /// Adds commands on one resource, after whatever else is pending for it. It never waits.
    pub fn append(self: &Arc<Self>, subject: Subject, add: &mut impl FnMut(&mut CheckedCommands)) -> Result<Appended> {
        let (resource, mut batch) = (subject.resource, self.clone());
        loop {
            let mut state = lock(&batch.state);
            let mut tracked = lock(&resource.tracked);
            let pending = tracked.pending_batch();
            let wanted = pending.as_ref().unwrap_or(self);
            if !Arc::ptr_eq(wanted, &batch) {
                drop((tracked, state));
                batch = wanted.clone();
                continue;
            }
            if pending.is_none() && batch.is_closed() {
                return Ok(Appended::Closed);
            }
            if tracked.is_reserved {
                return Ok(Appended::Reserved);
            }
            let any_access = |bytes: &Range<u64>, only_writes: bool| {
                (subject.writes || !only_writes) && subject.keys.iter().any(|keys| overlap(keys, bytes))
            };
            tracked.check_usable(|| resource.info.name(), None, any_access)?;
            let index = state.choose(&self.submitter, subject, &tracked)?;
            tracked.pending_batch = Some(Arc::downgrade(&batch));
            state.has_rested_resource |= tracked.has_rested;
            state.is_joined |= !Arc::ptr_eq(self, &batch);
            drop(tracked);
            let commands = &mut state.waiting[index].recording.commands;
            commands.id_of(resource);
            add(commands);
            drop(state);
            return Ok(Appended::To(batch));
        }
    }

    /// Closes the batch, and submits what is due. If `may_block` is set, it waits for the queue guard. It never
    /// waits for the device. Commands that were given up count as done here: `losses` tells of them.
    pub fn advance(&self, may_block: bool) -> Result<Status> {
        let gpu = &self.submitter.gpu;
        let mut state = self.close();
        if state.has_due(gpu)? {
            // Access to the queues comes before the batch's lock.
            drop(state);
            let submit = |mut access: QueueAccess| self.close().submit_due(&self.submitter, &mut access, 0);
            if may_block {
                gpu.queue_lock.with_access(QueueSet::default(), submit)?;
            } else {
                match submit(gpu.queue_lock.try_enter()) {
                    Ok(()) => {}
                    Err(Unsubmitted::Guarded(queue)) => return Ok(Status::Guarded(queue)),
                    Err(Unsubmitted::Failed(error)) => return Err(error),
                }
            }
            state = self.close();
        }
        let Some(first) = state.waiting.first() else {
            return Ok(gpu.first_running(state.submitted.iter())?.map_or(Status::Done, Status::Running));
        };
        // It is held back. If its points have just been reached, a wait for one of them ends at once.
        let points = || first.held_until.iter().flat_map(Points::iter);
        let point = gpu.first_running(points())?.or(points().next());
        Ok(point.map_or(Status::Guarded(first.recording.commands.queue), Status::Running))
    }

    /// Why it has given up commands, once for each time that it has.
    pub fn losses(&self) -> Vec<Error> {
        lock(&self.state).losses.clone()
    }

    pub(super) fn each_recording(&self, visit: impl FnMut(&Recording)) {
        lock(&self.state).waiting.iter().map(|pending| &*pending.recording).for_each(visit);
    }

    /// A point of what it has submitted that the device has yet to reach.
    pub fn running(&self) -> Result<Option<Point>> {
        self.submitter.gpu.first_running(lock(&self.state).submitted.iter())
    }

    /// Like `advance`, but only for a batch that is closed and that no other thread is busy with. A failure
    /// leaves the batch as it is, so whoever waits for it tries again and gets the error.
    pub(super) fn advance_if_idle(&self) {
        if self.is_closed() && self.state.try_lock().is_ok_and(|state| !state.waiting.is_empty()) {
            let _ = self.advance(false);
        }
    }

    /// It also gives `false` while another thread is busy with the batch.
    pub(super) fn is_all_submitted(&self) -> bool {
        self.is_closed() && self.state.try_lock().is_ok_and(|state| state.waiting.is_empty())
    }

    /// Submits its writes to resources that are at rest. Those writes are never held back.
    pub(super) fn flush_writes_to_resting(&self) -> Result {
        let has_rested_resource = lock(&self.state).has_rested_resource;
        if has_rested_resource { self.advance(true).map(drop) } else { Ok(()) }
    }

    /// Submits all of it, even what is held back. Returns the points at which it ends.
    pub fn flush_all(&self) -> Result<Points> {
        self.submitter.gpu.queue_lock.with_access(QueueSet::default(), |mut access| {
            let mut state = self.close();
            state.submit_due(&self.submitter, &mut access, usize::MAX)?;
            Ok(state.submitted.clone())
        })
    }

    /// Submits as much as it takes to be done with the resource in this slot.
    pub fn flush_for(&self, slot: u32) -> Result {
        self.submitter.gpu.queue_lock.with_access(QueueSet::default(), |mut access| {
            let mut state = self.close();
            let held = state.last_with(slot).filter(|index| state.waiting[*index].held_until.is_some());
            match state.submit_due(&self.submitter, &mut access, held.map_or(0, |index| index + 1)) {
                // What stops the commands for other resources is no concern of this one's user.
                Err(_) if state.last_with(slot).is_none() => Ok(()),
                result => result,
            }
        })
    }

    /// For the `Drop` of its uploader, which can neither wait for the queue guard nor return an error. What has
    /// to wait is left to a later poll. What fails is given up, unless another uploader can still flush it.
    pub fn flush_for_dropped_uploader(&self) {
        let mut access = self.submitter.gpu.queue_lock.try_enter();
        let mut state = self.close();
        if let Err(Unsubmitted::Failed(error)) = state.submit_due(&self.submitter, &mut access, 0)
            && !state.is_joined
        {
            state.give_up(&self.submitter, error);
        }
    }

    /// Submits all of it, or else gives it up.
    pub(super) fn flush_at_teardown(&self) {
        let mut access = self.submitter.gpu.queue_lock.try_enter();
        let mut state = self.close();
        match state.submit_due(&self.submitter, &mut access, usize::MAX) {
            Ok(()) => {}
            Err(Unsubmitted::Failed(error)) => state.give_up(&self.submitter, error),
            Err(Unsubmitted::Guarded(_)) => state.give_up(&self.submitter, Error::Abandoned),
        }
    }
}
