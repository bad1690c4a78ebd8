//! `Recorder`, and the steps that submit its recording or encode it into another command buffer.

use super::scope;
use crate::base::error::{Context, Error, Result, require};
use crate::base::timeline::Queue;
use crate::encode::Callbacks;
use crate::gpu::SubmitDesc;
use crate::submit::{Accepted, Destination, Recording};
use crate::track::Plan;
use crate::wait::{Completion, EngineHandle, Holder, Ticket};
use std::fmt;
use std::mem::ManuallyDrop;

/// Collects checked commands for one submission, and derives every barrier between them.
///
/// The result is always the same as if the commands ran in the order of their calls, but independent commands are moved
/// together so that they share barriers. Nothing takes effect before [`Device::submit`](crate::Device::submit). So
/// recorders on different threads share no state, they can be submitted in any order, and dropping one has no effect. A
/// recorder is `Send`.
///
/// For your own dispatches and draws, start a [`Frame`](crate::Frame) instead: it has all of these commands too.
///
/// A call that fails records nothing. An empty region does nothing, provided that it is in bounds. A recording can be
/// submitted only once:
///
/// ```compile_fail,E0382
/// # fn f(device: &vk_transfer::Device, rec: vk_transfer::Recorder) {
/// device.submit(rec);
/// device.submit(rec);
/// # }
/// ```
#[must_use = "nothing happens until the recorder is submitted"]
pub struct Recorder {
    pub(crate) recording: ManuallyDrop<Box<Recording>>,
    pub(crate) engine: EngineHandle,
}

impl Recorder {
    pub(crate) fn new(engine: &EngineHandle, role: Queue) -> Self {
        let (queue, caps) = engine.gpu.queue_for(role);
        let mut recording = engine.submitter.spares.recording(queue);
        recording.commands.requested_queue = role;
        recording.commands.caps = caps;
        Self { recording: ManuallyDrop::new(recording), engine: engine.clone_for(Holder::Recorder) }
    }

    /// Puts the commands that `record` adds under a label, for debuggers and the [`Plan`]. Labels nest.
    ///
    /// A label does not keep its commands from being reordered, so it appears once in each wave that has some of them.
    #[doc(alias("vkCmdBeginDebugUtilsLabelEXT", "vkCmdEndDebugUtilsLabelEXT"))]
    pub fn label<T>(&mut self, name: &str, record: impl FnOnce(&mut Self) -> T) -> T {
        scope::with_label(self, |recorder| &mut recorder.recording.commands.list, name, record)
    }

    /// Keeps the commands that `record` adds in the order of their calls, and after the commands of earlier `in_order`
    /// scopes. Commands then share a barrier only if they are adjacent and do not conflict.
    ///
    /// The fewest barriers do not always give the shortest GPU time. Sorting into waves makes short chains of passes
    /// wait for long ones, and switches pipelines more often.
    pub fn in_order<T>(&mut self, record: impl FnOnce(&mut Self) -> T) -> T {
        scope::in_order(self, |recorder| &mut recorder.recording.commands.list, record)
    }

    /// Returns the waves and barriers that the recording would get if it were submitted now, each with its reason.
    ///
    /// # Errors
    /// An uploader has pending writes to one of the recording's resources, and submitting those writes fails.
    pub fn explain(&self) -> Result<Plan> {
        self.engine.explain(&self.recording.commands).during("explain")
    }

    /// Like [`Device::submit`](crate::Device::submit), but fails with a plain [`Error`], which `?` converts to any
    /// error type that wraps it. If the submission fails, the recording is dropped.
    #[doc(alias = "vkQueueSubmit")]
    pub fn submit(mut self) -> Result<Ticket> {
        self.check_standalone(&self.engine).during("submit")?;
        // SAFETY: the description has no semaphore or fence, and `check_standalone` has found no passes.
        let ticket = unsafe { self.try_submit(SubmitDesc::new(), None) }.during("submit")?;
        self.engine.submitter.warnings.log();
        Ok(ticket)
    }

    pub(super) fn belongs_to(&self, engine: &EngineHandle) -> Result {
        require!(self.engine.is(engine), "the recorder belongs to another `Device` or `Guest`")
    }

    /// Checks that the recorder can be submitted or encoded without a frame: it belongs to `engine` and has no passes.
    pub(crate) fn check_standalone(&self, engine: &EngineHandle) -> Result {
        self.belongs_to(engine)?;
        let has_passes = !self.recording.commands.list.passes.is_empty();
        require!(!has_passes, "the recorder has the passes of a frame; put it back, and submit that")
    }

    /// Checks that the recording can be encoded into one command buffer of the application's, on the main queue.
    pub(crate) fn check_encodable(&self) -> Result {
        let commands = &self.recording.commands;
        require!(commands.requested_queue == Queue::Main, "the recording is for the compute queue; submit it instead")?;
        require!(
            commands.list.raws.is_empty(),
            "a raw section has a command buffer of its own; make it a pass of a frame, or record those commands between two recordings"
        )
    }

    /// Submits the recording to its queue. If that succeeds, the recorder is empty and must be dropped.
    ///
    /// # Safety
    /// - The semaphores and the fence are valid for a submission to the recording's queue, and live until it has
    ///   finished.
    /// - `callbacks` are the closures of the recording's passes.
    pub(crate) unsafe fn try_submit(
        &mut self,
        semaphores: SubmitDesc,
        callbacks: Option<&mut (dyn Callbacks + '_)>,
    ) -> Result<Ticket> {
        self.engine.gpu.needs_a_queue()?;
        // SAFETY: the caller guarantees the semaphores and the callbacks. `hold`, below, keeps the recording's objects
        // alive.
        let submitted = unsafe { self.send_to(Destination::Queue(semaphores), callbacks) };
        if let Err(Error::OutOfMemory { .. }) = submitted {
            // Free memory, but do not retry. A retry would run the closures again, and that is the caller's decision.
            self.engine.trim();
        }
        let accepted = submitted?;
        let ticket = Ticket::new(&self.engine, Completion::Point(accepted.point), self.recording.stats());
        self.engine.submitter.in_flight.hold(&mut self.recording, accepted);
        Ok(ticket)
    }

    /// Does the housekeeping that comes before a submission, then schedules the recording and submits or encodes it.
    ///
    /// # Safety
    /// - The semaphores of a `Destination::Queue` are valid for a submission to the recording's queue.
    /// - The command buffer of any other destination is being recorded, by this thread alone, outside any render pass.
    /// - `callbacks` are the closures of the recording's passes.
    /// - The caller keeps the recording's objects alive until the device has finished with them.
    pub(super) unsafe fn send_to(
        &mut self,
        destination: Destination,
        callbacks: Option<&mut (dyn Callbacks + '_)>,
    ) -> Result<Accepted> {
        let engine = &self.engine;
        engine.prepare_for(&self.recording.commands)?;
        let flush_uploads = |commands: &_| engine.flush_uploads_to_resting(commands);
        // SAFETY: the caller guarantees that the destination and the callbacks are valid, and keeps the recording's
        // objects alive.
        unsafe { engine.submitter.submit(&mut self.recording, destination, callbacks, &flush_uploads) }
    }

    /// Gives the recording a command pool, for a raw section that is about to be recorded.
    pub(super) fn prepare_raw_section(&mut self) {
        let Recording { commands, workspace, .. } = &mut **self.recording;
        self.engine.submitter.spares.provide_pool(&mut workspace.pool, commands.queue, None);
    }

    /// Wraps the recorder in an error, so that the application gets it back.
    pub(crate) fn into_error(self, error: Error) -> SubmitError {
        SubmitError { error, recorder: self }
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        // SAFETY: the field is not used again.
        self.engine.submitter.spares.return_recording(unsafe { ManuallyDrop::take(&mut self.recording) });
    }
}

impl fmt::Debug for Recorder {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Recorder")
            .field("commands", &self.recording.commands.list.commands.len())
            .finish_non_exhaustive()
    }
}

/// The error of a failed submission. It holds the recorder, which can be submitted again. `?` converts it to an
/// [`Error`].
///
/// `?` converts only once. If your own error type wraps [`Error`], use [`Recorder::submit`], a [`Frame`](crate::Frame),
/// or `.map_err(Error::from)`.
#[derive(thiserror::Error)]
#[error("{error}")]
pub struct SubmitError {
    error: Error,
    recorder: Recorder,
}

impl SubmitError {
    /// Why the submission failed.
    pub fn error(&self) -> &Error {
        &self.error
    }

    /// Returns the recorder, unchanged by the failed submission.
    pub fn into_recorder(self) -> Recorder {
        self.recorder
    }
}

impl fmt::Debug for SubmitError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Debug::fmt(&self.error, f)
    }
}

impl From<SubmitError> for Error {
    fn from(failed: SubmitError) -> Self {
        failed.error
    }
}
