//! The way of one recording: lock, schedule, encode, submit, commit.

use super::commit::{commit, commit_for_now};
use super::in_flight::{InFlight, Needed};
use super::locked::LockedStates;
use super::recording::Recording;
use super::zeroing::Zeroing;
use crate::checked::CheckedCommands;
use crate::encode::{Callbacks, Encoding, Output};
use crate::error::Result;
use crate::gpu::{Gpu, QueueAccess, SubmitDesc, Unsubmitted};
use crate::sync::{Mutex, lock};
use crate::timeline::{Point, Points, QueueId, QueueSet};
use crate::track::{Schedule, Scheduler};
use ash::vk;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

pub(crate) struct Submitter {
    pub gpu: Arc<Gpu>,
    pub in_flight: InFlight,
    pub(super) zeroing: Mutex<Zeroing>,
    /// Counts submissions and frames, by which idle staging ages.
    pub(super) ticks: AtomicU64,
}

impl Submitter {
    pub(super) fn new(gpu: &Arc<Gpu>) -> Self {
        Self { gpu: gpu.clone(), in_flight: InFlight::new(gpu), zeroing: Mutex::default(), ticks: AtomicU64::new(0) }
    }

    pub fn tick(&self) {
        self.ticks.fetch_add(1, Ordering::Relaxed);
    }

    /// Submits one of the application's recordings, and waits for the queue or a resource if it must.
    /// `after_callbacks` submits what those have left pending, and is called with no lock held.
    ///
    /// # Safety
    /// `semaphores` are valid for the recording's queue, and the callbacks are those of its passes.
    /// On success, the caller has `in_flight` hold the recording.
    pub unsafe fn submit(
        &self,
        recording: &mut Recording,
        semaphores: SubmitDesc,
        callbacks: Option<&mut (dyn Callbacks + '_)>,
        after_callbacks: impl FnOnce(&CheckedCommands) -> Result,
    ) -> Result<Point> {
        let Recording { commands, scheduler, encoding, pool, .. } = recording;
        encoding.sections.account_for_last_attempt(&mut commands.list)?;
        if commands.list.raws.is_empty() {
            // SAFETY: it has not been submitted, so all that is in the pool is what failed attempts have left.
            unsafe { pool.reset() }?;
        }
        let (mut access, mut locked, waits) = self.lock_and_schedule(commands, scheduler, None)?;
        if callbacks.is_none() {
            // SAFETY: the commands have just been scheduled.
            unsafe { encoding.run(commands, &scheduler.schedule, Output::Pool(pool), None) }?;
        } else {
            let mut reservation = locked.reserve();
            drop(access);
            // SAFETY: as above, and the contract gives the callbacks.
            unsafe { encoding.run(commands, &scheduler.schedule, Output::Pool(pool), callbacks) }?;
            after_callbacks(commands)?;
            let enter = |access| self.submit_zeroing(&access).map(|()| access);
            access = self.gpu.gate.with_access(QueueSet::of(commands.queue), enter)?;
            locked = reservation.end();
        }
        // SAFETY: the contract gives the semaphores, and has the recording held with all that it uses.
        let submitted = unsafe { self.gpu.submit(&access, commands.queue, &encoding.order, semaphores.after(&waits)) };
        let point = submitted.map_err(Unsubmitted::into_error)?;
        commit(commands, scheduler, &mut locked.states, point);
        self.tick();
        Ok(point)
    }

    /// Encodes a recording for the main queue into the command buffer of an external submission, which
    /// will signal `signal`, and lends that its resources. Returns what it must wait for.
    /// `is_half_done` stays set if it stops after it has begun to write.
    ///
    /// # Safety
    /// `raw` is recording, on this thread alone and outside any render pass, and the callbacks are
    /// those of the recording's passes.
    pub unsafe fn encode_external(
        &self,
        recording: &mut Recording,
        (raw, signal): (vk::CommandBuffer, Point),
        callbacks: Option<&mut (dyn Callbacks + '_)>,
        is_half_done: &mut bool,
    ) -> Result<Points> {
        let Recording { commands, scheduler, encoding, undo, .. } = recording;
        let (access, locked, waits) = self.lock_and_schedule(commands, scheduler, Some(signal))?;
        drop(access);
        *is_half_done = true;
        // SAFETY: the commands have just been scheduled, and the contract gives the rest.
        let mut locked = unsafe { encode_lent(locked, &scheduler.schedule, encoding, raw, callbacks) }?;
        *is_half_done = false;
        commit_for_now(&mut locked, scheduler, undo, signal);
        locked.states.iter_mut().for_each(|state| state.lent_to = Some(signal));
        self.tick();
        Ok(waits)
    }

    /// Submits a recording of the engine's own, none of whose resources is reserved. It never waits.
    ///
    /// # Safety
    /// On success, the caller has `in_flight` hold the recording.
    pub(super) unsafe fn try_submit(
        &self,
        access: &QueueAccess,
        recording: &mut Recording,
    ) -> Result<Point, Unsubmitted> {
        let Recording { commands, scheduler, encoding, pool, .. } = recording;
        access.needs(commands.queue)?;
        let mut locked = LockedStates::new(commands);
        let waits = self.schedule(access, &mut locked, scheduler, None)?;
        // SAFETY: the commands have just been scheduled, the semaphores are ours, and the contract has it held.
        let point = unsafe {
            encoding.run(commands, &scheduler.schedule, Output::Pool(pool), None)?;
            self.gpu.submit(access, commands.queue, &encoding.order, SubmitDesc::new().after(&waits))?
        };
        commit(commands, scheduler, &mut locked.states, point);
        self.tick();
        Ok(point)
    }

    /// Comes before every other submission, so that nobody finds a zeroed resource without its zeros.
    /// The lock is held throughout, or another thread could get ahead.
    pub fn submit_zeroing(&self, access: &QueueAccess) -> Result<(), Unsubmitted> {
        let mut zeroing = lock(&self.zeroing);
        while let Some(recording) = zeroing.recordings.back_mut().filter(|_| !self.gpu.is_guest()) {
            // SAFETY: it is held at once.
            let point = unsafe { self.try_submit(access, recording) }?;
            zeroing.take().into_iter().for_each(|recording| self.in_flight.hold(recording, point));
        }
        Ok(())
    }

    /// A point on a queue that follows all its work so far, and `after`.
    pub fn mark(&self, access: &QueueAccess, queue: QueueId, after: &Points) -> Result<Point, Unsubmitted> {
        // SAFETY: there are no commands, and the semaphores are ours.
        let point = unsafe { self.gpu.submit(access, queue, &[], SubmitDesc::new().after(after)) }?;
        self.in_flight.push(queue, point, Needed::Nothing);
        Ok(point)
    }

    /// Schedules a recording once it has its queue, and no other thread or uploader is ahead of it.
    fn lock_and_schedule<'a>(
        &'a self,
        commands: &'a CheckedCommands,
        scheduler: &mut Scheduler,
        borrower: Option<Point>,
    ) -> Result<(QueueAccess<'a>, LockedStates<'a>, Points)> {
        loop {
            let scheduled = self.gpu.gate.with_access(QueueSet::of(commands.queue), |access| {
                self.submit_zeroing(&access)?;
                let Some(mut locked) = LockedStates::if_settled(commands) else { return Ok(None) };
                let waits = self.schedule(&access, &mut locked, scheduler, borrower)?;
                Ok(Some((access, locked, waits)))
            })?;
            match scheduled {
                Some(scheduled) => return Ok(scheduled),
                None => LockedStates::settle(commands)?,
            }
        }
    }

    /// Schedules a recording, once its queue has or can acquire all that it uses. Returns the points
    /// on other queues that it must wait for.
    fn schedule(
        &self,
        access: &QueueAccess,
        locked: &mut LockedStates,
        scheduler: &mut Scheduler,
        borrower: Option<Point>,
    ) -> Result<Points, Unsubmitted> {
        locked.admit(borrower)?;
        let has_several_queues = self.gpu.has_several_queues();
        if has_several_queues {
            self.fetch(access, locked)?;
        }
        scheduler.run(&locked.commands.list, &locked.histories(), locked.commands.queue);
        if has_several_queues { self.waits(access, locked, &scheduler.schedule) } else { Ok(Points::default()) }
    }
}

/// Encodes into the application's command buffer. The states are reserved while callbacks run.
///
/// # Safety
/// That of `Encoding::run`, for the locked commands.
pub(super) unsafe fn encode_lent<'a>(
    locked: LockedStates<'a>,
    schedule: &Schedule,
    encoding: &mut Encoding,
    raw: vk::CommandBuffer,
    callbacks: Option<&mut (dyn Callbacks + '_)>,
) -> Result<LockedStates<'a>> {
    let (commands, has_callbacks) = (locked.commands, callbacks.is_some());
    // SAFETY: this function has the same contract.
    let encode = || unsafe { encoding.run(commands, schedule, Output::Lent(raw), callbacks) };
    if !has_callbacks {
        return encode().map(|()| locked);
    }
    let mut reservation = locked.reserve();
    encode().map(|()| reservation.end())
}
