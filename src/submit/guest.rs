//! The way of a guest's recordings, which its host submits.
//!
//! An encoded recording lets go of its resources at once. Whatever a guest's user drops stays until the
//! host's frame has finished anyway, and a drop at retirement would make that twice as long.

use super::commit::{commit_for_now, note_use};
use super::engine::Engine;
use super::in_flight::warn_of_unwritten;
use super::locked::LockedStates;
use super::recording::{Recording, Used};
use super::submitter::encode_lent;
use crate::command::Id;
use crate::encode::{Callbacks, Encoding};
use crate::error::Result;
use crate::sync::lock;
use crate::timeline::{Point, QueueId};
use crate::track::{Scheduler, Undo};
use ash::vk;
use std::sync::Arc;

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
    /// That of `Guest::encode_frame`. On success, the caller goes on with `hold_as_guest`.
    pub unsafe fn encode_as_guest(
        &self,
        recording: &mut Recording,
        raw: vk::CommandBuffer,
        callbacks: Option<&mut (dyn Callbacks + '_)>,
    ) -> Result<Point> {
        self.gpu.alive()?;
        let Recording { commands, scheduler, encoding, undo, used, .. } = recording;
        let locked = LockedStates::settled(commands)?;
        locked.admit(None)?;
        // The zeroing may name the same resources, and so needs their locks.
        let mut reservation = locked.reserve();
        let point = self.gpu.next_host_point();
        let unfinished = Unfinished(self, point);
        let take_zeroing = || lock(&self.submitter.zeroing).take();
        while let Some(mut zeroing) = take_zeroing() {
            let Recording { commands, scheduler, encoding, undo, used, .. } = &mut *zeroing;
            let parts = Parts { scheduler, encoding, undo, used };
            // SAFETY: the contract gives the command buffer, and the recording is held at once.
            unsafe { parts.encode_and_commit(LockedStates::new(commands), raw, point, None) }?;
            self.submitter.in_flight.hold(zeroing, point);
        }
        let parts = Parts { scheduler, encoding, undo, used };
        // SAFETY: the contract gives the command buffer and the callbacks.
        unsafe { parts.encode_and_commit(reservation.end(), raw, point, callbacks) }?;
        std::mem::forget(unfinished);
        self.submitter.tick();
        Ok(point)
    }

    /// Keeps an encoded recording's staging until the host has said that it is finished. No lock may be held.
    pub fn hold_as_guest(&self, mut recording: Box<Recording>, point: Point) {
        let unwritten = recording.take_unwritten();
        recording.commands.keep_only_staging();
        self.submitter.in_flight.hold(recording, point);
        self.host.note_encode(&self.gpu, point);
        warn_of_unwritten(unwritten);
    }

    /// Rolls back the encodes from this value on, newest first.
    ///
    /// # Safety
    /// Their command buffers are never submitted.
    pub unsafe fn abandon_from(&self, value: u64) {
        while let Some((point, recording)) = self.submitter.in_flight.take_newest(value) {
            for (id, (resource, last_use)) in (0..).map(Id).zip(&recording.used) {
                let Some(resource) = resource.upgrade() else { continue };
                let mut tracked = lock(&resource.tracked);
                recording.undo.restore(id, &mut tracked.history);
                tracked.last_use[QueueId::MAIN] = *last_use;
                if let Some(last_uses) = &mut tracked.last_uses {
                    last_uses.replace(point, *last_use);
                }
            }
            if recording.is_zeroing {
                lock(&self.submitter.zeroing).recordings.push_back(recording);
            }
        }
    }
}

/// What an encode changes of a recording, while its commands are locked.
struct Parts<'a> {
    scheduler: &'a mut Scheduler,
    encoding: &'a mut Encoding,
    undo: &'a mut Undo,
    used: &'a mut Vec<Used>,
}

impl Parts<'_> {
    /// # Safety
    /// That of `Encoding::run`, for the locked commands, which are those of the same recording.
    unsafe fn encode_and_commit(
        self,
        locked: LockedStates,
        raw: vk::CommandBuffer,
        point: Point,
        callbacks: Option<&mut (dyn Callbacks + '_)>,
    ) -> Result {
        let Self { scheduler, encoding, undo, used } = self;
        scheduler.run(&locked.commands.list, &locked.histories(), QueueId::MAIN);
        // SAFETY: the commands have just been scheduled, and the contract gives the rest.
        let mut locked = unsafe { encode_lent(locked, &scheduler.schedule, encoding, raw, callbacks) }?;
        let resources = locked.commands.resources.iter().map(Arc::downgrade);
        used.clear();
        used.extend(resources.zip(locked.states.iter().map(|state| state.last_use[QueueId::MAIN])));
        commit_for_now(&mut locked, scheduler, undo, point);
        note_use(locked.commands, &scheduler.schedule, &mut locked.states, point);
        Ok(())
    }
}
