//! Encoding into the command buffer of a guest's host, and taking that back.

use super::locked::LockedStates;
use super::path::{Closures, Destination};
use super::recording::Recording;
use super::submitter::Submitter;
use crate::base::error::{Error, Result};
use crate::base::timeline::Point;
use crate::encode::Callbacks;
use crate::gpu::Unsubmitted;
use crate::util::sync::lock;
use ash::vk;

/// Abandons what has been encoded for a point when it is dropped, as after an error or a panic in a closure.
struct AbandonOnDrop<'a>(&'a Submitter, Point);

impl Drop for AbandonOnDrop<'_> {
    fn drop(&mut self) {
        // SAFETY: the host discards a command buffer whose encode has failed half way.
        unsafe { self.0.abandon_from(self.1.value) };
    }
}

impl Submitter {
    /// Encodes the pending zeroing and then a recording, and holds both until the host reports `point` as finished.
    /// Once the command buffer has changed, only the callbacks can make it fail.
    ///
    /// # Safety
    /// - `raw` is being recorded, by this thread alone, outside any render pass.
    /// - The host submits it once, in the order of the encodes, or else abandons it. If this call fails after a
    ///   callback has run, the host never submits it.
    /// - `point` is new, and no other encode or abandon is under way.
    /// - `callbacks` are the closures of the recording's passes.
    pub unsafe fn encode_for_host(
        &self,
        recording: &mut Recording,
        raw: vk::CommandBuffer,
        point: Point,
        callbacks: Option<&mut (dyn Callbacks + '_)>,
    ) -> Result {
        self.gpu.check_not_lost()?;
        let Recording { commands, workspace, .. } = recording;
        let mut destination = Destination::Host { commands: raw, point };
        let abandon_on_failure = AbandonOnDrop(self, point);
        let mut states = LockedStates::when_available(commands)?;
        states.check_usable(commands, None)?;

        // The zeroing may name the same resources, and so needs their locks.
        let reservation = states.reserve(&self.gpu);
        let mut access = self.gpu.queue_lock.try_enter();
        while let Some(mut zeroing) = self.take_zeroing() {
            let Recording { commands, workspace, .. } = &mut *zeroing;
            let mut states = LockedStates::new(&commands.resources);
            // SAFETY: the contract gives the command buffer, and the recording is held at once.
            let accepted = unsafe { self.run(&mut access, &mut states, commands, workspace, &mut destination, None) };
            drop(states);
            self.in_flight.hold_with_recording(zeroing, accepted.map_err(Unsubmitted::into_error)?);
        }
        drop(reservation);

        let closures = callbacks.map(|callbacks| Closures { callbacks, flush_uploads: &|_| Ok(()) });
        // SAFETY: the contract gives the command buffer and the callbacks, and the recording is held at once.
        let accepted = unsafe { self.run(&mut access, &mut states, commands, workspace, &mut destination, closures) };
        drop(states);
        self.in_flight.hold(recording, accepted.map_err(Unsubmitted::into_error)?);
        std::mem::forget(abandon_on_failure);
        Ok(())
    }

    /// Rolls back a guest's encodes from this value of its timeline on, newest first.
    ///
    /// # Safety
    /// Their command buffers are never submitted.
    pub unsafe fn abandon_from(&self, value: u64) {
        while let Some((point, mut submission)) = self.in_flight.take_newest(value) {
            submission.rollback.apply(&submission.objects.resources, point);
            if let Some(outcome) = &submission.outcome {
                outcome.set(Err(Error::Abandoned));
            }
            if let Some(mut zeroing) = submission.zeroing.take() {
                zeroing.commands.take_objects_from(&mut submission.objects);
                lock(&self.zeroing).recordings.push(zeroing);
            }
            // SAFETY: the device never runs it, by this function's contract.
            unsafe { self.spares.return_submission(submission) };
        }
    }
}
