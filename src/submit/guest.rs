//! The way of a guest's recordings, which its host submits, and the clock that the host's word advances.

use super::commit::{commit_for_now, note_use};
use super::engine::Engine;
use super::locked::LockedStates;
use super::recording::Recording;
use super::submitter::encode_lent;
use crate::encode::{Callbacks, Encoding};
use crate::error::Result;
use crate::sync::lock;
use crate::timeline::{Point, QueueId};
use crate::track::{Scheduler, Undo};
use ash::vk;

/// Unless it is forgotten, abandons what has been encoded for a point, also when a closure panics.
struct Unfinished<'a>(&'a Engine, Point);

impl Drop for Unfinished<'_> {
    fn drop(&mut self) {
        // SAFETY: a command buffer whose encode has failed half way is discarded.
        unsafe { self.0.abandon_from(self.1.value) };
    }
}

impl Engine {
    /// Encodes the pending zeroing and then a recording, and commits both. Only the callbacks can
    /// make it fail once the command buffer has changed.
    ///
    /// # Safety
    /// That of `Guest::encode_frame`. On success, the caller has `in_flight` hold the recording.
    pub unsafe fn encode_as_guest(
        &self,
        recording: &mut Recording,
        raw: vk::CommandBuffer,
        callbacks: Option<&mut (dyn Callbacks + '_)>,
    ) -> Result<Point> {
        let Recording { commands, scheduler, encoding, undo, .. } = recording;
        let locked = LockedStates::settled(commands)?;
        locked.admit(None)?;
        let mut reservation = locked.reserve();
        let is_in_frame = lock(&self.host_frames).is_some();
        let point = self.gpu.next_host_point(!is_in_frame);
        let unfinished = Unfinished(self, point);
        let take_zeroing = || lock(&self.submitter.zeroing).take();
        while let Some(mut zeroing) = take_zeroing() {
            let Recording { commands, scheduler, encoding, undo, .. } = &mut *zeroing;
            // SAFETY: the contract gives the command buffer, and the recording is held at once.
            unsafe { encode_and_commit(LockedStates::new(commands), scheduler, encoding, undo, (raw, point), None) }?;
            self.submitter.in_flight.hold(zeroing, point);
        }
        // SAFETY: the contract gives the command buffer and the callbacks.
        unsafe { encode_and_commit(reservation.end(), scheduler, encoding, undo, (raw, point), callbacks) }?;
        std::mem::forget(unfinished);
        self.submitter.tick();
        Ok(point)
    }

    /// Rolls back the encodes from this value on, newest first.
    ///
    /// # Safety
    /// Their command buffers are never submitted.
    pub unsafe fn abandon_from(&self, value: u64) {
        while let Some(recording) = self.submitter.in_flight.take_newest(value) {
            recording.roll_back();
            if recording.is_zeroing {
                lock(&self.submitter.zeroing).recordings.push_back(recording);
            }
        }
    }

    /// Ends the host's current frame, and begins the next.
    ///
    /// # Safety
    /// The device has finished the frame that began `frames_in_flight` frames before the new one.
    pub unsafe fn begin_host_frame(&self, frames_in_flight: usize) {
        let mut frames = lock(&self.host_frames);
        let ended = frames.is_some().then(|| self.gpu.next_host_point(true).value);
        let ends = frames.get_or_insert_default();
        ends.extend(ended);
        while ends.len() >= frames_in_flight
            && let Some(end) = ends.pop_front()
        {
            // SAFETY: the contract says that this frame has finished, and so have those before it.
            unsafe { self.gpu.host_has_reached(end) };
        }
        self.submitter.tick();
    }

    /// # Safety
    /// The device has finished all of the host's work that uses anything of this guest.
    pub unsafe fn finish_host_frames(&self) {
        *lock(&self.host_frames) = None;
        // Retiring the work can drop the last handles of its resources, which then take a second round.
        for _ in 0..2 {
            // SAFETY: the contract says that everything has finished.
            unsafe { self.gpu.host_has_reached(self.gpu.next_host_point(true).value) };
            let _ = self.poll();
        }
    }
}

/// # Safety
/// That of `Encoding::run`, for the locked commands. The scheduler, encoding and undo are those of their recording.
unsafe fn encode_and_commit(
    locked: LockedStates,
    scheduler: &mut Scheduler,
    encoding: &mut Encoding,
    undo: &mut Undo,
    (raw, point): (vk::CommandBuffer, Point),
    callbacks: Option<&mut (dyn Callbacks + '_)>,
) -> Result {
    scheduler.run(&locked.commands.list, &locked.histories(), QueueId::MAIN);
    // SAFETY: the commands have just been scheduled, and the contract gives the rest.
    let mut locked = unsafe { encode_lent(locked, &scheduler.schedule, encoding, raw, callbacks) }?;
    commit_for_now(&mut locked, scheduler, undo, point);
    note_use(locked.commands, &scheduler.schedule, &mut locked.states, point);
    Ok(())
}
