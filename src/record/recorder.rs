//! The recorder, and its way to the queue.

use super::scope::{Scope, in_scope};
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
/// The result is always that of running the commands in the order of their calls, but independent
/// ones are moved together so that they share barriers. Nothing takes effect before
/// [`Device::submit`](crate::Device::submit): recorders on different threads share no state, can be
/// submitted in any order, and leave no trace when dropped. A recorder is `Send`.
///
/// For your own dispatches and draws, start a [`Frame`](crate::Frame) instead: it has all of these commands too.
///
/// A call that fails records nothing. An empty region does nothing, if it is in bounds. A recording
/// runs once:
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
        let (queue, caps) = engine.gpu.role(role);
        let mut recording = engine.submitter.spares.recording(queue);
        (recording.commands.role, recording.commands.caps) = (role, caps);
        Self { recording: ManuallyDrop::new(recording), engine: engine.clone_for(Holder::Recorder) }
    }

    /// Puts whatever `record` records under a label, for debuggers and the plan. Labels nest. They
    /// do not hold commands in place, so a label shows once in each wave that it has commands in.
    #[doc(alias("vkCmdBeginDebugUtilsLabelEXT", "vkCmdEndDebugUtilsLabelEXT"))]
    pub fn label<T>(&mut self, name: &str, record: impl FnOnce(&mut Self) -> T) -> T {
        in_scope(self, |recorder| &mut recorder.recording.commands.list, Scope::Label(name), record)
    }

    /// Keeps whatever `record` records in the order of its calls, and behind what earlier such scopes
    /// have. Only neighbours that do not conflict share a barrier.
    ///
    /// Fewest barriers is not always least time on a GPU: waves tie short chains of passes to long
    /// ones, and switch pipelines more often.
    pub fn in_order<T>(&mut self, record: impl FnOnce(&mut Self) -> T) -> T {
        in_scope(self, |recorder| &mut recorder.recording.commands.list, Scope::InOrder, record)
    }

    /// The waves and barriers that submitting the recording now would give, each with its reason.
    ///
    /// # Errors
    /// An uploader has writes pending to one of its resources, and submitting those fails.
    pub fn explain(&self) -> Result<Plan> {
        self.engine.explain(&self.recording.commands).during("explain")
    }

    /// [`Device::submit`](crate::Device::submit) with a plain [`Error`], which `?` turns into any error that
    /// wraps ours. The recording is dropped if it fails.
    #[doc(alias = "vkQueueSubmit")]
    pub fn submit(mut self) -> Result<Ticket> {
        self.can_go_alone(&self.engine).during("submit")?;
        // SAFETY: there are neither semaphores nor passes.
        let ticket = unsafe { self.try_submit(SubmitDesc::new(), None) }.during("submit")?;
        self.engine.submitter.warnings.log();
        Ok(ticket)
    }

    pub(super) fn belongs_to(&self, engine: &EngineHandle) -> Result {
        require!(self.engine.is(engine), "the recorder belongs to another `Device` or `Guest`")
    }

    /// For the ways on that take a recorder alone.
    pub(crate) fn can_go_alone(&self, engine: &EngineHandle) -> Result {
        self.belongs_to(engine)?;
        let has_passes = !self.recording.commands.list.passes.is_empty();
        require!(!has_passes, "the recorder has the passes of a frame; put it back, and submit that")
    }

    /// For the ways into a command buffer of the application's, which is for the main queue.
    pub(crate) fn fits_a_command_buffer(&self) -> Result {
        let commands = &self.recording.commands;
        require!(commands.role == Queue::Main, "the recording is for the compute queue; submit it instead")?;
        require!(
            commands.list.raws.is_empty(),
            "a raw section has a command buffer of its own; make it a pass of a frame, or record those commands between two recordings"
        )
    }

    /// Submits the recording to its queue. If that succeeds, the recorder has nothing left and must be dropped.
    ///
    /// # Safety
    /// - The semaphores and the fence are valid for a submission to that queue, and live until it is done.
    /// - `callbacks` are the closures of the recording's passes.
    pub(super) unsafe fn try_submit(
        &mut self,
        semaphores: SubmitDesc,
        callbacks: Option<&mut (dyn Callbacks + '_)>,
    ) -> Result<Ticket> {
        self.engine.gpu.needs_a_queue()?;
        // SAFETY: the contract above gives the semaphores and the callbacks, and the recording is held at once.
        let submitted = unsafe { self.send_to(Destination::Queue(semaphores), callbacks) };
        if let Err(Error::OutOfMemory { .. }) = submitted {
            // Trying again would run the closures again, which is for the caller to decide.
            self.engine.trim();
        }
        let accepted = submitted?;
        let ticket = Ticket::new(&self.engine, Completion::Point(accepted.point), self.recording.stats());
        self.engine.submitter.in_flight.hold(&mut self.recording, accepted);
        Ok(ticket)
    }

    /// Does the housekeeping that comes before a submission, and takes the recording to its destination.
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
        // SAFETY: the caller meets the same obligations.
        unsafe { engine.submitter.submit(&mut self.recording, destination, callbacks, &flush_uploads) }
    }

    /// Gives the recording a command pool, for a raw section that is about to be recorded.
    pub(super) fn prepare_raw_section(&mut self) {
        let Recording { commands, workspace, .. } = &mut **self.recording;
        self.engine.submitter.spares.provide_pool(&mut workspace.pool, commands.queue, None);
    }

    pub(crate) fn refused(self, error: Error) -> SubmitError {
        SubmitError { error, recorder: self }
    }

    /// # Safety
    /// The semaphores and the fence are valid for a submission to the recording's queue, and live until it is done.
    pub(crate) unsafe fn submit_to(
        mut self,
        engine: &EngineHandle,
        semaphores: SubmitDesc,
    ) -> Result<Ticket, SubmitError> {
        // SAFETY: the contract above gives the semaphores, and there are no passes.
        let submitted = self.can_go_alone(engine).and_then(|()| unsafe { self.try_submit(semaphores, None) });
        let ticket = submitted.during("submit").map_err(|error| self.refused(error))?;
        engine.submitter.warnings.log();
        Ok(ticket)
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

/// A failed submission, with its recorder, which can be submitted again. `?` makes it an [`Error`].
///
/// `?` converts only once, so for an error of your own that wraps ours, use [`Recorder::submit`], a
/// [`Frame`](crate::Frame), or `.map_err(Error::from)`.
#[derive(thiserror::Error)]
#[error("{error}")]
pub struct SubmitError {
    error: Error,
    recorder: Recorder,
}

impl SubmitError {
    /// Why it failed.
    pub fn error(&self) -> &Error {
        &self.error
    }

    /// The recorder, as it was.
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
