//! `Batch`: the commands that an uploader has gathered and not yet submitted.
//!
//! To the application, those commands have already taken effect. So each resource names the one batch that has commands
//! pending for it, and whoever uses the resource submits that batch first. `pending.rs` has the recordings of a batch.

use super::pending::{Loss, PendingRecordings, Subject};
use crate::base::error::{Error, Result};
use crate::base::region::overlap;
use crate::base::timeline::{Point, Points, QueueId, QueueSet};
use crate::checked_commands::CheckedCommands;
use crate::gpu::{QueueAccess, Unsubmitted};
use crate::submit::{Recording, Submitter};
use crate::util::sync::{Mutex, MutexGuard, lock};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

pub(crate) struct Batch {
    submitter: Arc<Submitter>,
    state: Mutex<PendingRecordings>,
    /// A closed batch takes no new resources, and is submitted as soon as it can be. This is set under the lock.
    is_closed: AtomicBool,
}

/// The result of adding commands to a batch.
pub(crate) enum Appended {
    /// The batch that took the commands: this one, or the one that already had commands pending for the resource.
    To(Arc<Batch>),
    /// Nothing was added, because the batch is closed.
    Closed,
    /// Nothing was added, because a frame has reserved the resource.
    Reserved,
}

/// How far some work has come.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Status {
    Done,
    /// Ask again when the device has reached this point.
    Running(Point),
    /// The work is ready to be submitted, but the application holds the guard of this queue.
    Guarded(QueueId),
    /// Only the application can submit the work.
    Unsubmitted,
}

impl Batch {
    pub(super) fn new(submitter: &Arc<Submitter>) -> Arc<Self> {
        Arc::new(Self { submitter: submitter.clone(), state: Mutex::default(), is_closed: AtomicBool::new(false) })
    }

    pub fn is_closed(&self) -> bool {
        self.is_closed.load(Ordering::Relaxed)
    }

    fn close(&self) -> MutexGuard<'_, PendingRecordings> {
        let state = lock(&self.state);
        self.is_closed.store(true, Ordering::Relaxed);
        state
    }

    /// Adds commands on one resource, after whatever else is pending for it. It never waits.
    pub fn append(self: &Arc<Self>, subject: Subject, add: &mut impl FnMut(&mut CheckedCommands)) -> Result<Appended> {
        let resource = subject.resource;
        let mut batch = self.clone();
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
            if !subject.writes && !subject.keys.is_empty() {
                tracked.report_lost_upload()?;
            }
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
    /// waits for the device. Lost commands count as done here, and `losses` lists them.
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
        // The first recording is held back. If its points have just been reached, a wait for one of them ends at once.
        let points = || first.held_until.iter().flat_map(Points::iter);
        let point = gpu.first_running(points())?.or(points().next());
        Ok(point.map_or(Status::Guarded(first.recording.commands.queue), Status::Running))
    }

    /// All losses so far, oldest first.
    pub fn losses(&self) -> Vec<Loss> {
        lock(&self.state).losses.clone()
    }

    pub(super) fn each_recording(&self, visit: impl FnMut(&Recording)) {
        lock(&self.state).waiting.iter().map(|pending| &*pending.recording).for_each(visit);
    }

    /// The point of one of its submissions that the device has not finished yet.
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

    /// This is also `false` while another thread is busy with the batch.
    pub(super) fn is_all_submitted(&self) -> bool {
        self.is_closed() && self.state.try_lock().is_ok_and(|state| state.waiting.is_empty())
    }

    /// Submits its writes to resources that are at rest. Those writes are never held back.
    pub(super) fn flush_writes_to_resting(&self) -> Result {
        let has_rested_resource = lock(&self.state).has_rested_resource;
        if has_rested_resource { self.advance(true).map(drop) } else { Ok(()) }
    }

    /// Submits every recording, even those that are held back. Returns the points at which they have finished.
    pub fn flush_all(&self) -> Result<Points> {
        self.submitter.gpu.queue_lock.with_access(QueueSet::default(), |mut access| {
            let mut state = self.close();
            state.submit_due(&self.submitter, &mut access, usize::MAX)?;
            Ok(state.submitted.clone())
        })
    }

    /// Submits recordings until none is left that names the resource in this slot.
    pub fn flush_for(&self, slot: u32) -> Result {
        self.submitter.gpu.queue_lock.with_access(QueueSet::default(), |mut access| {
            let mut state = self.close();
            let held = state.last_with(slot).filter(|index| state.waiting[*index].held_until.is_some());
            match state.submit_due(&self.submitter, &mut access, held.map_or(0, |index| index + 1)) {
                // An error in the commands for other resources is not this caller's concern.
                Err(_) if state.last_with(slot).is_none() => Ok(()),
                result => result,
            }
        })
    }

    /// For the `Drop` of its uploader, which can neither wait for the queue guard nor return an error. A later
    /// poll submits whatever has to wait. After an error the rest is given up, unless another uploader can flush it.
    pub fn flush_for_dropped_uploader(&self) {
        let mut access = self.submitter.gpu.queue_lock.try_enter();
        let mut state = self.close();
        if let Err(Unsubmitted::Failed(error)) = state.submit_due(&self.submitter, &mut access, 0)
            && !state.is_joined
        {
            state.give_up(&self.submitter, error);
        }
    }

    /// Submits every recording, and gives up those that cannot be submitted.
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
