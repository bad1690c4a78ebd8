//! Encoding recordings into a command buffer that the application owns and submits.
//!
//! Each encode updates the histories of its resources at once, so that the next encode starts from the right state. It
//! also marks those resources as busy. `submitted` makes the updates final, and dropping the submission rolls them
//! back, the latest first. Both clear the busy marks.

use super::frame::Frame;
use super::recorder::{Recorder, SubmitError};
use crate::base::error::{Context, Result, require};
use crate::base::timeline::{Point, Points};
use crate::encode::Callbacks;
use crate::submit::{Accepted, Destination};
use crate::track::Stats;
use crate::util::sync::lock;
use crate::wait::{Completion, EngineHandle, Holder, Ticket};
use ash::vk;
use std::fmt;

/// One submission that the application makes to the main queue, with recordings encoded into it. It is `Send`.
///
/// From [`encode`](Self::encode) until [`submitted`](Self::submitted), other submissions and host accesses that touch
/// the recordings' resources fail with [`Busy`](crate::Error::Busy).
///
/// Dropping it abandons the recordings, as if they had never been encoded. There is one exception: if an access to
/// something that they use was declared on the compute queue, that access has ended.
///
/// Forgetting it leaks the recordings, and leaves their resources busy permanently.
#[must_use = "dropping it abandons its recordings"]
pub struct ExternalSubmission {
    /// The recordings, in the order in which they were encoded.
    encoded: Vec<(Recorder, Accepted)>,
    /// The timeline point that the application's submission signals.
    signal: Point,
    is_submitted: bool,
    must_discard: bool,
    engine: EngineHandle,
}

impl ExternalSubmission {
    pub(crate) fn new(engine: &EngineHandle) -> Result<Self> {
        engine.submit_housekeeping()?;
        let idle = engine.gpu.take_timeline()?;
        let signal = Point { value: idle.value + 1, ..idle };
        let engine = engine.clone_for(Holder::ExternalSubmission);
        Ok(Self { encoded: Vec::new(), signal, is_submitted: false, must_discard: false, engine })
    }

    /// Encodes a recording into `commands`, with its barriers.
    ///
    /// You can call it again for more recordings, and record your own commands in between. Your commands can rely on
    /// the accesses that the last recording [declared](Recorder::use_image).
    ///
    /// End conditional rendering first, since it can discard the clears inside a rendering scope.
    ///
    /// # Errors
    /// Nothing is encoded if it fails. It fails:
    /// - in every case in which [`Device::submit`](crate::Device::submit) fails, so take the queue guard only after
    ///   encoding;
    /// - if the recording has a raw section, or a `render` that draws;
    /// - if the recording is for the compute queue.
    ///
    /// # Safety
    /// - `commands` is an unprotected primary command buffer for the main queue's family. It is in the recording state,
    ///   and no other thread uses it. It is outside any render pass or video coding scope, and no render pass is
    ///   suspended.
    /// - Either the command buffer is never submitted, and this `ExternalSubmission` is dropped. Or it is submitted
    ///   exactly once, to the main queue, in the order of the encodes and with this submission's semaphores, and then
    ///   [`submitted`](Self::submitted) is called. Note that a panic or an early return between your `vkQueueSubmit`
    ///   and `submitted` would drop it after it was submitted.
    /// - The application's own commands in the command buffer use tracked resources only as declared or as resting, and
    ///   leave each image in its declared or resting layout.
    /// - They use a resource as [resting](crate::ImageDesc::resting) only after it has come to rest.
    /// - If they use a resting resource, a view or a sampler that is not declared, a handle to it lives until the
    ///   recording is submitted. If it is a buffer, nothing writes it through a mapping until the submission has
    ///   finished.
    pub unsafe fn encode(&mut self, mut recorder: Recorder, commands: vk::CommandBuffer) -> Result<(), SubmitError> {
        let encoded = recorder.check_standalone(&self.engine).and_then(|()| {
            // SAFETY: the caller guarantees the command buffer. `check_standalone` has found no passes, and a
            // successful result goes to `keep`.
            unsafe { self.try_encode(&mut recorder, commands, None) }
        });
        match encoded.during("encode") {
            Ok(accepted) => self.keep(recorder, accepted),
            Err(error) => return Err(recorder.into_error(error)),
        }
        Ok(())
    }

    /// Like [`encode`](Self::encode), for a frame. The frame's closures run during this call, and the frame is empty
    /// afterwards.
    ///
    /// The closures are dropped before you submit. So if a closure owns a view or a sampler, either declare it or keep
    /// another handle to it until [`submitted`](Self::submitted).
    ///
    /// # Errors
    /// Any error of `encode`, or the error that a closure returns. If a closure fails or panics, the command buffer
    /// contains part of a frame, and [`must_discard`](Self::must_discard) returns `true`.
    ///
    /// # Safety
    /// - `commands` is an unprotected primary command buffer for the main queue's family. It is in the recording state,
    ///   and no other thread uses it. It is outside any render pass or video coding scope, and no render pass is
    ///   suspended.
    /// - Either the command buffer is never submitted, and this `ExternalSubmission` is dropped. Or it is submitted
    ///   exactly once, to the main queue, in the order of the encodes and with this submission's semaphores, and then
    ///   [`submitted`](Self::submitted) is called. Note that a panic or an early return between your `vkQueueSubmit`
    ///   and `submitted` would drop it after it was submitted.
    /// - The application's own commands in the command buffer use tracked resources only as declared or as resting, and
    ///   leave each image in its declared or resting layout.
    /// - They use a resource as [resting](crate::ImageDesc::resting) only after it has come to rest.
    /// - If they use a resting resource, a view or a sampler that is not declared, a handle to it lives until the
    ///   recording is submitted. If it is a buffer, nothing writes it through a mapping until the submission has
    ///   finished.
    /// - No query or conditional rendering is active that a pass does not expect.
    /// - The application's later commands treat all bound state as undefined.
    pub unsafe fn encode_frame<C>(&mut self, frame: &mut Frame<C>, commands: vk::CommandBuffer) -> Result {
        let engine = self.engine.clone();
        // SAFETY: the caller guarantees the command buffer. `submit_or_encode` supplies the frame's own callbacks, and
        // passes the result to `keep`.
        let encode = |recorder: &mut Recorder, callbacks: Option<&mut dyn Callbacks>| unsafe {
            self.try_encode(recorder, commands, callbacks).map(|accepted| (self, accepted))
        };
        let keep = |recorder, (submission, accepted): (&mut Self, _)| submission.keep(recorder, accepted);
        frame.submit_or_encode(Some(&engine), "encode_frame", encode, keep)
    }

    /// Whether a closure has failed or panicked part-way through a frame. If so, the command buffer must never be
    /// submitted: drop this `ExternalSubmission` and start again.
    pub fn must_discard(&self) -> bool {
        self.must_discard
    }

    /// # Safety
    /// - `raw` is an unprotected primary command buffer for the main queue's family, which this thread alone is
    ///   recording, outside any render pass. It is submitted at most once, with this submission's semaphores.
    /// - `callbacks` are the closures of the recorder's passes.
    /// - On success, the caller passes the recorder and the result to `keep`.
    unsafe fn try_encode(
        &mut self,
        recorder: &mut Recorder,
        raw: vk::CommandBuffer,
        callbacks: Option<&mut dyn Callbacks>,
    ) -> Result<Accepted> {
        require!(!self.must_discard, "an earlier frame has failed half way; discard the command buffer")?;
        recorder.check_encodable()?;
        // Drop the early releases: the application may never submit them, and another queue would then wait forever.
        recorder.recording.commands.list.releases.clear();
        let is_half_encoded = &mut self.must_discard;
        let destination = Destination::External { commands: raw, signal: self.signal, is_half_encoded };
        // SAFETY: the caller guarantees the command buffer and the callbacks. It passes the recorder to `keep`, which
        // keeps the recording's objects alive.
        unsafe { recorder.send_to(destination, callbacks) }
    }

    /// Holds an encoded recording until the submission is committed or dropped.
    fn keep(&mut self, mut recorder: Recorder, accepted: Accepted) {
        // Swap the handle, so that the error of `Device::destroy` names an external submission and not a recorder.
        recorder.engine = self.engine.clone();
        self.encoded.push((recorder, accepted));
    }

    /// The timeline semaphores that the submission must wait for, with their values and stages. Call it after the last
    /// [`encode`](Self::encode).
    ///
    /// The list is empty unless the submission uses a resource that another queue has had.
    #[must_use]
    pub fn wait_semaphores(&self) -> Vec<vk::SemaphoreSubmitInfo<'static>> {
        let mut waits = Points::default();
        waits.extend(self.encoded.iter().flat_map(|(_, accepted)| accepted.waits.iter()));
        waits.iter().map(Point::submit_info).collect()
    }

    /// The timeline semaphore that the submission must signal, with its value and stages.
    ///
    /// Signal it only if you then call [`submitted`](Self::submitted), even if nothing was encoded. The semaphore is
    /// reused.
    pub fn signal_semaphore(&self) -> vk::SemaphoreSubmitInfo<'static> {
        self.signal.submit_info()
    }

    /// Reports that the submission has been made, which commits the recordings.
    ///
    /// # Safety
    /// - The application has submitted each encoded command buffer exactly once, to the main queue, in the order of the
    ///   encodes, with [`wait_semaphores`](Self::wait_semaphores) and [`signal_semaphore`](Self::signal_semaphore).
    /// - The queue accepted the submission, or returned `ERROR_DEVICE_LOST`, after which the work may still be running.
    /// - [`must_discard`](Self::must_discard) is `false`.
    pub unsafe fn submitted(mut self) -> Ticket {
        self.is_submitted = true;
        // Note the uses of all recordings before any resource stops being busy. Otherwise another thread could map a
        // buffer that a later recording writes.
        for (recorder, accepted) in &self.encoded {
            accepted.note_submitted(&recorder.recording);
        }
        self.clear_busy_marks();
        let submitter = &self.engine.submitter;
        let mut stats = Stats::default();
        for (mut recorder, accepted) in self.encoded.drain(..) {
            stats = stats.plus(recorder.recording.stats());
            submitter.in_flight.hold(&mut recorder.recording, accepted);
        }
        submitter.in_flight.hold_timeline(self.signal);
        Ticket::new(&self.engine, Completion::Point(self.signal), stats)
    }

    /// Lets other submissions and the host use the recordings' resources again.
    fn clear_busy_marks(&self) {
        for resource in self.encoded.iter().flat_map(|(recorder, _)| &recorder.recording.commands.resources) {
            lock(&resource.tracked).external_submission.take_if(|point| *point == self.signal);
        }
    }
}

impl Drop for ExternalSubmission {
    fn drop(&mut self) {
        if self.is_submitted {
            return;
        }
        for (recorder, accepted) in self.encoded.iter().rev() {
            accepted.roll_back(&recorder.recording);
        }
        self.clear_busy_marks();
        self.engine.gpu.return_timeline(Point { value: self.signal.value - 1, ..self.signal });
    }
}

impl fmt::Debug for ExternalSubmission {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("ExternalSubmission").field("recordings", &self.encoded.len()).finish_non_exhaustive()
    }
}
