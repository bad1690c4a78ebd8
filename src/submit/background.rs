//! Submitting the recordings that the crate gathers itself: zeroing, and an uploader's batches.
//!
//! Each has commands for many resources, and other work waits until it has been submitted. A driver can refuse a
//! single command for good: MoltenVK fails `vkEndCommandBuffer` after a clear of a format that Metal cannot render to.
//! So a recording that is refused is halved until the resource at fault is found, and only that one's commands are lost.

use super::recording::Recording;
use super::submission::Accepted;
use super::submitter::Submitter;
use crate::base::error::Error;
use crate::base::timeline::{Points, QueueId};
use crate::command::Id;
use crate::gpu::{QueueAccess, SubmitDesc, Unsubmitted};
use crate::resource::Resource;
use std::sync::Arc;

/// What has become of such a recording.
pub(crate) enum Background {
    /// The queue has it. The caller must pass this to `InFlight::hold` at once.
    Accepted(Accepted),
    /// The driver has refused it. Submit these two halves in its place.
    Halved([Box<Recording>; 2]),
    /// The driver refuses the commands for this resource, which are all that it has. Discard it.
    Refused(Arc<Resource>, Error),
}

impl Submitter {
    /// Submits a recording that has no passes, and each of whose commands names one resource besides staging.
    /// It never waits. After an error the recording is as it was, and can be submitted again.
    ///
    /// # Safety
    /// The caller passes an `Accepted` to `InFlight::hold` at once, with this recording.
    pub unsafe fn submit_in_background(
        &self,
        access: &mut QueueAccess,
        recording: &mut Recording,
    ) -> Result<Background, Unsubmitted> {
        // SAFETY: the caller holds the recording.
        match unsafe { self.submit_now(access, recording) } {
            Err(Unsubmitted::Failed(Error::Vulkan { .. })) => {}
            // Running out of memory passes, and so does the queue guard. A lost device is the end anyway.
            other => return other.map(Background::Accepted),
        }
        // If even an empty command buffer fails, the commands are not at fault.
        self.submit_empty_command_buffer(access, recording.commands.queue)?;
        let subjects = recording.commands.tracked_ids();
        if subjects.len() > 1 {
            let (first, second) = subjects.split_at(subjects.len() / 2);
            return Ok(Background::Halved([first, second].map(|ids| self.part_of(recording, ids))));
        }
        // SAFETY: the caller holds the recording.
        match (unsafe { self.submit_now(access, recording) }, subjects.first()) {
            (Err(Unsubmitted::Failed(error @ Error::Vulkan { .. })), Some(id)) => {
                let resource = recording.commands.resources[id.index()].clone();
                if recording.commands.queue == QueueId::MAIN && resource.target.resting.is_some() {
                    self.only_bring_to_rest(access, &resource);
                }
                Ok(Background::Refused(resource, error))
            }
            (other, _) => other.map(Background::Accepted),
        }
    }

    /// A new recording with the commands for some of a recording's resources.
    pub(super) fn part_of(&self, recording: &Recording, ids: &[Id]) -> Box<Recording> {
        let mut part = self.spares.recording(recording.commands.queue);
        part.commands.copy_commands_for(&recording.commands, ids);
        part
    }

    /// The application's draws may read a resting resource at any time, so it needs its layout even without its data.
    fn only_bring_to_rest(&self, access: &mut QueueAccess, resource: &Arc<Resource>) {
        let mut recording = self.spares.recording(QueueId::MAIN);
        recording.commands.id_of(resource);
        // SAFETY: it is held at once. If it fails, there is nothing more to try.
        if let Ok(accepted) = unsafe { self.submit_now(access, &mut recording) } {
            self.in_flight.hold(&mut recording, accepted);
        }
        self.spares.return_recording(recording);
    }

    fn submit_empty_command_buffer(&self, access: &QueueAccess, queue: QueueId) -> Result<(), Unsubmitted> {
        let mut recording = self.spares.recording(queue);
        let pool = &mut recording.workspace.pool;
        self.spares.provide_pool(pool, queue, Some(0));
        let raw = pool.begin()?;
        // SAFETY: the command buffer has just been begun, there are no semaphores, and the pool is held below.
        let point = unsafe {
            pool.end(raw)?;
            self.gpu.submit(access, queue, &[raw], SubmitDesc::new())?
        };
        let accepted = Accepted { point, waits: Points::default(), submission: self.spares.submission(0) };
        self.in_flight.hold(&mut recording, accepted);
        self.spares.return_recording(recording);
        Ok(())
    }
}
