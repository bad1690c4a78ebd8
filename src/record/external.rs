//! Recordings in a command buffer that the application owns and submits.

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

/// One submission that the application makes to the main queue, with recordings encoded into it.
///
/// From [`encode`](Self::encode) until [`submitted`](Self::submitted), other submissions and host
/// access that touch the recordings' resources fail with [`Busy`](crate::Error::Busy). Dropping it
/// abandons the recordings, as if they had never been encoded, except that an access declared on the compute
/// queue has ended for what they use. Forgetting it leaks them, and leaves their resources busy for good. It is `Send`.
#[must_use = "dropping it abandons its recordings"]
pub struct ExternalSubmission {
    /// In the order of their encodes.
    encoded: Vec<(Recorder, Accepted)>,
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

    /// Encodes a recording, barriers included. Call it again for more, with the application's own
    /// commands in between: those find what the last recording [declared](Recorder::use_image).
    ///
    /// End conditional rendering first, since it can discard the clears inside a rendering scope.
    ///
    /// # Errors
    /// As for [`Device::submit`](crate::Device::submit), so take the queue guard only afterwards;
    /// and if the recording has a raw section or a `render` that draws, or is for the compute queue. Nothing is encoded then.
    ///
    /// # Safety
    /// - `commands` is an unprotected primary command buffer for the main queue's family. It is being
    ///   recorded, by this thread alone, outside any render pass or video coding scope, and with no
    ///   render pass suspended.
    /// - It is submitted once, to the main queue, in the order of these calls, with this
    ///   submission's semaphores; and then [`submitted`](Self::submitted) is called. Or it is never
    ///   submitted, and this is dropped. So between your `vkQueueSubmit` and `submitted`, call nothing that can
    ///   panic or return early.
    /// - The application's commands in it use tracked resources only as declared or as resting, and leave
    ///   each image in that layout. They keep handles and avoid mappings as a [raw section](Recorder::raw_section) must.
    pub unsafe fn encode(&mut self, mut recorder: Recorder, commands: vk::CommandBuffer) -> Result<(), SubmitError> {
        // SAFETY: the contract above gives the command buffer, and there are no passes.
        let encoded = recorder
            .can_go_alone(&self.engine)
            .and_then(|()| unsafe { self.try_encode(&mut recorder, commands, None) });
        match encoded.during("encode") {
            Ok(accepted) => {
                self.keep(recorder, accepted);
                Ok(())
            }
            Err(error) => Err(recorder.refused(error)),
        }
    }

    /// Like [`encode`](Self::encode), for a frame, whose closures run now. It is then empty.
    ///
    /// The closures are dropped before you submit. So declare any view or sampler that one owns, or keep another
    /// handle until [`submitted`](Self::submitted).
    ///
    /// # Errors
    /// Those of `encode`, and a closure's. After that or its panic, the command buffer has half a frame
    /// in it, and [`must_discard`](Self::must_discard) says so.
    ///
    /// # Safety
    /// That of [`encode`](Self::encode). No query or conditional rendering is active that a pass
    /// does not expect, and the application's later commands take all bound state for undefined.
    pub unsafe fn encode_frame<C>(&mut self, frame: &mut Frame<C>, commands: vk::CommandBuffer) -> Result {
        let engine = self.engine.clone();
        // SAFETY: the contract above gives the command buffer, and `hand_on` the callbacks.
        let encode = |recorder: &mut Recorder, callbacks: Option<&mut dyn Callbacks>| unsafe {
            self.try_encode(recorder, commands, callbacks).map(|accepted| (self, accepted))
        };
        frame.hand_on(Some(&engine), "encode_frame", encode, |recorder, (this, accepted)| this.keep(recorder, accepted))
    }

    /// Whether a closure has failed or panicked half way through a frame. The command buffer must then
    /// never be submitted: drop this, and start again.
    pub fn must_discard(&self) -> bool {
        self.must_discard
    }

    /// # Safety
    /// - `raw` is a command buffer as `encode` describes it.
    /// - `callbacks` are the closures of the recorder's passes.
    /// - The caller passes the result to `keep`.
    unsafe fn try_encode(
        &mut self,
        recorder: &mut Recorder,
        raw: vk::CommandBuffer,
        callbacks: Option<&mut dyn Callbacks>,
    ) -> Result<Accepted> {
        require!(!self.must_discard, "an earlier frame has failed half way; discard the command buffer")?;
        recorder.fits_a_command_buffer()?;
        // Another queue could be made to wait for a release that is never submitted.
        recorder.recording.commands.list.releases.clear();
        let is_half_encoded = &mut self.must_discard;
        let destination = Destination::External { commands: raw, signal: self.signal, is_half_encoded };
        // SAFETY: the contract above gives the command buffer and the callbacks, and has the recorder kept.
        unsafe { recorder.send_to(destination, callbacks) }
    }

    fn keep(&mut self, mut recorder: Recorder, accepted: Accepted) {
        // If `destroy` finds it alive, it is to name the external submission and not a recorder.
        recorder.engine = self.engine.clone();
        self.encoded.push((recorder, accepted));
    }

    /// The timeline semaphores that the submission must wait for, with their values and stages.
    /// There are none unless it uses what another queue has had. Ask after the last
    /// [`encode`](Self::encode).
    #[must_use]
    pub fn wait_semaphores(&self) -> Vec<vk::SemaphoreSubmitInfo<'static>> {
        let mut waits = Points::default();
        waits.extend(self.encoded.iter().flat_map(|(_, accepted)| accepted.waits.iter()));
        waits.iter().map(Point::submit_info).collect()
    }

    /// The timeline semaphore that the submission must signal, with its value and stages. Unless
    /// [`submitted`](Self::submitted) follows, nothing may signal it, even if nothing was encoded: it is used again.
    pub fn signal_semaphore(&self) -> vk::SemaphoreSubmitInfo<'static> {
        self.signal.submit_info()
    }

    /// Commits the recordings.
    ///
    /// # Safety
    /// The queue has accepted the submission, as [`encode`](Self::encode) describes it, or has
    /// answered it with `ERROR_DEVICE_LOST`, after which it may be running all the same. It is not one
    /// that [`must_discard`](Self::must_discard).
    pub unsafe fn submitted(mut self) -> Ticket {
        self.is_submitted = true;
        // All uses are noted before any resource is free, or another thread could map what a later recording writes.
        self.encoded.iter().for_each(|(recorder, accepted)| accepted.note_submitted(&recorder.recording));
        self.free_resources();
        let submitter = &self.engine.submitter;
        let mut stats = Stats::default();
        for (mut recorder, accepted) in self.encoded.drain(..) {
            stats = stats.plus(recorder.recording.stats());
            submitter.in_flight.hold(&mut recorder.recording, accepted);
        }
        submitter.in_flight.hold_timeline(self.signal);
        Ticket::new(&self.engine, Completion::Point(self.signal), stats)
    }

    /// Lets others use the recordings' resources again.
    fn free_resources(&self) {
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
        self.encoded.iter().rev().for_each(|(recorder, accepted)| accepted.roll_back(&recorder.recording));
        self.free_resources();
        self.engine.gpu.return_timeline(Point { value: self.signal.value - 1, ..self.signal });
    }
}

impl fmt::Debug for ExternalSubmission {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("ExternalSubmission").field("recordings", &self.encoded.len()).finish_non_exhaustive()
    }
}
