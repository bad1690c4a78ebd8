//! The one path of a recording: schedule, encode, submit, commit.

use super::commit::{commit, note_use};
use super::locked::LockedStates;
use super::recording::{Recording, Workspace};
use super::submission::Accepted;
use super::submitter::Submitter;
use crate::base::error::Result;
use crate::base::timeline::{Point, Points, QueueId, QueueSet};
use crate::checked_commands::CheckedCommands;
use crate::encode::{Callbacks, Output};
use crate::gpu::{QueueAccess, SubmitDesc, Unsubmitted};
use ash::vk;

/// Where a recording goes.
pub(crate) enum Destination<'a> {
    /// Into command buffers of ours, which we submit with these semaphores of the application's.
    Queue(SubmitDesc),
    /// Into the application's command buffer. The application submits that later, and signals `signal` with it.
    External {
        commands: vk::CommandBuffer,
        signal: Point,
        /// Set while the command buffer has a part of the recording. It stays set if a closure fails or panics.
        is_half_encoded: &'a mut bool,
    },
    /// Into a command buffer of a guest's host. The host says later that the device has reached `point`.
    Guest { commands: vk::CommandBuffer, point: Point },
}

impl Destination<'_> {
    /// Our own queue, with no semaphore of the application's.
    pub fn queue() -> Self {
        Self::Queue(SubmitDesc::new())
    }

    fn external_signal(&self) -> Option<Point> {
        match self {
            Self::External { signal, .. } => Some(*signal),
            Self::Queue(_) | Self::Guest { .. } => None,
        }
    }
}

/// The application's code that runs while a frame is encoded.
pub(super) struct Closures<'a, 'b> {
    pub callbacks: &'a mut (dyn Callbacks + 'b),
    /// Submits the uploads that the closures have left pending. It is called with no lock held.
    pub flush_uploads: &'a dyn Fn(&CheckedCommands) -> Result,
}

impl Submitter {
    /// Takes one of the application's recordings to a queue or an external submission. It waits for the
    /// queue guard, and for other threads that have the recording's resources.
    ///
    /// # Safety
    /// - The semaphores of a `Destination::Queue` are valid for a submission to the recording's queue.
    /// - The command buffer of any other destination is being recorded, by this thread alone, outside any render pass.
    /// - `callbacks` are the closures of the recording's passes.
    /// - The caller keeps the recording's objects alive until the device has finished, usually with `InFlight::hold`.
    pub unsafe fn submit(
        &self,
        recording: &mut Recording,
        mut destination: Destination,
        mut callbacks: Option<&mut (dyn Callbacks + '_)>,
        flush_uploads: &dyn Fn(&CheckedCommands) -> Result,
    ) -> Result<Accepted> {
        let Recording { commands, workspace, .. } = recording;
        workspace.encoding.sections.account_for_last_attempt(&mut commands.list)?;
        loop {
            let attempt = self.gpu.queue_lock.with_access(QueueSet::of(commands.queue), |mut access| {
                self.submit_zeroing(&mut access)?;
                let Some(mut states) = LockedStates::if_available(commands) else { return Ok(None) };
                states.check_usable(commands, destination.external_signal())?;
                let closures = callbacks.as_deref_mut().map(|callbacks| Closures { callbacks, flush_uploads });
                // SAFETY: the states have just been checked. The caller guarantees the destination and the callbacks,
                // and keeps the recording alive.
                unsafe { self.run(&mut access, &mut states, commands, workspace, &mut destination, closures) }.map(Some)
            })?;
            match attempt {
                Some(accepted) => return Ok(accepted),
                None => LockedStates::wait_until_available(commands)?,
            }
        }
    }

    /// Submits a recording that the crate has made itself, and that has no passes. It never waits.
    ///
    /// # Safety
    /// The caller passes the result to `InFlight::hold` at once.
    pub(super) unsafe fn submit_now(
        &self,
        access: &mut QueueAccess,
        recording: &mut Recording,
    ) -> Result<Accepted, Unsubmitted> {
        let Recording { commands, workspace, .. } = recording;
        access.needs(commands.queue)?;
        let mut states = LockedStates::new(&commands.resources);
        states.check_usable(commands, None)?;
        // SAFETY: there are no semaphores and no closures, and the caller holds the result.
        unsafe { self.run(access, &mut states, commands, workspace, &mut Destination::queue(), None) }
    }

    /// The path itself. If it fails, the states are as they were, except that other queues may have released
    /// something to this one, or ended the accesses that were declared on them.
    ///
    /// # Safety
    /// - `states` are those of the commands' resources, and would pass `check_usable`.
    /// - `closures` are those of the commands' passes.
    /// - The semaphores of a `Destination::Queue` are valid for a submission to the commands' queue.
    /// - The command buffer of any other destination is being recorded, by this thread alone, outside any render pass.
    /// - The caller keeps the commands and the workspace's pool alive until the device has finished with them.
    pub(super) unsafe fn run(
        &self,
        access: &mut QueueAccess,
        states: &mut LockedStates,
        commands: &CheckedCommands,
        workspace: &mut Workspace,
        destination: &mut Destination,
        closures: Option<Closures>,
    ) -> Result<Accepted, Unsubmitted> {
        // Schedule.
        self.fetch_from_other_queues(access, states, commands)?;
        workspace.scheduler.run(&commands.list, &states.histories(commands.queue), commands.queue);
        let waits = self.waits_for_other_queues(access, states, commands, &workspace.scheduler.schedule)?;

        // Encode. The application's closures run with no lock held, and a reservation stands in for the locks.
        match closures {
            // SAFETY: the commands have just been scheduled, and the caller guarantees the destination.
            None => unsafe { self.encode(commands, workspace, destination, None) }?,
            Some(Closures { callbacks, flush_uploads }) => {
                let reservation = states.reserve(&self.gpu);
                access.give_up();
                if commands.queue == QueueId::MAIN && matches!(destination, Destination::Queue(_)) {
                    // A closure must keep its undeclared views and samplers until the frame is submitted. If it drops one
                    // too early, this still saves it, provided that no other submission comes before the frame's.
                    self.gpu.expect_untracked_work();
                }
                // SAFETY: the commands have just been scheduled. The caller guarantees the destination and the closures.
                unsafe { self.encode(commands, workspace, destination, Some(callbacks)) }?;
                if let Destination::Queue(_) = destination {
                    flush_uploads(commands)?;
                    access.regain(QueueSet::of(commands.queue), |access| self.submit_zeroing(access))?;
                }
                drop(reservation);
            }
        }

        // Submit, unless somebody else does.
        let point = match destination {
            Destination::Queue(semaphores) => {
                let semaphores = std::mem::take(semaphores).after(&waits);
                // SAFETY: the command buffers have just been encoded, and the caller guarantees the semaphores.
                unsafe { self.gpu.submit(access, commands.queue, &workspace.encoding.order, semaphores) }?
            }
            Destination::External { signal, .. } => *signal,
            Destination::Guest { point, .. } => *point,
        };

        // Commit. Nothing can fail from here on.
        let mut submission = self.spares.submission(commands.workload());
        if !matches!(destination, Destination::Queue(_)) {
            submission.rollback.prepare(states, &workspace.scheduler);
        }
        commit(commands, &mut workspace.scheduler, states, point);
        match destination {
            // Its uses are noted once the application says that it has submitted them.
            Destination::External { .. } => states.iter_mut().for_each(|state| state.external_submission = Some(point)),
            _ => note_use(commands, &workspace.scheduler.schedule, states, point),
        }
        if let Some(id) = workspace.scheduler.schedule.reads_nothing {
            let name = commands.resources[id.index()].info.name();
            self.warnings.add(log::Level::Warn, format!("reading a part of {name:?} that was never written"));
        }
        self.tick();
        Ok(Accepted { point, waits, submission })
    }

    /// # Safety
    /// - The workspace has the commands' schedule, and `callbacks` are the closures of their passes.
    /// - A command buffer in `destination` is being recorded, by this thread alone, outside any render pass.
    unsafe fn encode(
        &self,
        commands: &CheckedCommands,
        workspace: &mut Workspace,
        destination: &mut Destination,
        callbacks: Option<&mut (dyn Callbacks + '_)>,
    ) -> Result {
        let Workspace { scheduler, encoding, pool } = workspace;
        let output = match destination {
            Destination::Queue(_) => {
                if commands.list.raws.is_empty() {
                    // SAFETY: the recording has not been submitted, so the pool has only what failed attempts left.
                    unsafe { pool.reset() }?;
                }
                if !scheduler.schedule.is_empty() {
                    self.spares.provide_pool(pool, commands.queue, Some(commands.workload()));
                }
                Output::Pool(pool)
            }
            Destination::External { commands, is_half_encoded, .. } => {
                **is_half_encoded = true;
                Output::Borrowed(*commands)
            }
            Destination::Guest { commands, .. } => Output::Borrowed(*commands),
        };
        // SAFETY: the caller guarantees the schedule, the command buffer and the callbacks.
        unsafe { encoding.run(commands, &scheduler.schedule, output, callbacks) }?;
        if let Destination::External { is_half_encoded, .. } = destination {
            **is_half_encoded = false;
        }
        Ok(())
    }

    /// Makes an empty submission, and returns its point. That follows all of the queue's work so far, and `after`.
    pub fn submit_empty(&self, access: &QueueAccess, queue: QueueId, after: &Points) -> Result<Point, Unsubmitted> {
        // SAFETY: there are no commands, and the semaphores are ours.
        let point = unsafe { self.gpu.submit(access, queue, &[], SubmitDesc::new().after(after)) }?;
        self.in_flight.hold_nothing(queue, point);
        Ok(point)
    }
}
