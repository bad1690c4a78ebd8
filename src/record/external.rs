//! Recordings in a command buffer that the application owns and submits.

use super::frame::Frame;
use super::recorder::{Recorder, SubmitError};
use crate::encode::Callbacks;
use crate::error::{Context, Result, require};
use crate::submit::Recording;
use crate::sync::lock;
use crate::timeline::{Point, Points};
use crate::track::Stats;
use crate::wait::{Completion, EngineHandle, Holder, Ticket};
use ash::vk;
use std::collections::VecDeque;
use std::fmt;

/// One submission that the application makes to the main queue, with recordings encoded into it.
///
/// From [`encode`](Self::encode) until [`submitted`](Self::submitted), other submissions and host
/// access that touch the recordings' resources fail with [`Busy`](crate::Error::Busy). Dropping it
/// abandons the recordings, as if they had never been encoded, except that an access declared on the compute
/// queue has ended for what they use. Forgetting it leaks them, and leaves their resources busy for good. It is `Send`.
#[must_use = "dropping it abandons its recordings"]
pub struct ExternalSubmission {
    recordings: VecDeque<Box<Recording>>,
    waits: Points,
    signal: Point,
    is_submitted: bool,
    must_discard: bool,
    engine: EngineHandle,
}

impl ExternalSubmission {
    pub(crate) fn new(engine: &EngineHandle) -> Result<Self> {
        engine.sweep()?;
        let idle = engine.gpu.take_timeline()?;
        let signal = Point { value: idle.value + 1, ..idle };
        let (recordings, waits, engine) =
            (VecDeque::new(), Points::default(), engine.clone_for(Holder::ExternalSubmission));
        Ok(Self { recordings, waits, signal, is_submitted: false, must_discard: false, engine })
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
    ///   submitted, and this is dropped.
    /// - The application's commands in it use tracked resources only as declared or as resting, and leave
    ///   each image in that layout. They keep handles and avoid mappings as a [raw section](Recorder::raw_section) must.
    pub unsafe fn encode(&mut self, mut recorder: Recorder, commands: vk::CommandBuffer) -> Result<(), SubmitError> {
        // SAFETY: the contract above gives the command buffer, and there are no passes.
        let encoded = recorder
            .can_go_alone(&self.engine)
            .and_then(|()| unsafe { self.try_encode(&mut recorder, commands, None) });
        match encoded.during("encode") {
            Ok(()) => {
                self.recordings.push_back(recorder.into_parts().0);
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
            self.try_encode(recorder, commands, callbacks).map(|()| self)
        };
        frame.hand_on(Some(&engine), "encode_frame", encode, |recorder, this| {
            this.recordings.push_back(recorder.into_parts().0)
        })
    }

    /// Whether a closure has failed or panicked half way through a frame. The command buffer must then
    /// never be submitted: drop this, and start again.
    pub fn must_discard(&self) -> bool {
        self.must_discard
    }

    /// # Safety
    /// That of `encode`, and the callbacks are those of the recorder's passes.
    unsafe fn try_encode(
        &mut self,
        recorder: &mut Recorder,
        raw: vk::CommandBuffer,
        callbacks: Option<&mut dyn Callbacks>,
    ) -> Result {
        require!(!self.must_discard, "an earlier frame has failed half way; discard the command buffer")?;
        recorder.fits_a_command_buffer()?;
        let recording = &mut **recorder.recording;
        self.engine.prepare_for(&recording.commands)?;
        // Another queue could be made to wait for a release that is never submitted.
        recording.commands.list.releases.clear();
        let (submitter, is_half_done) = (&self.engine.submitter, &mut self.must_discard);
        // SAFETY: the contract above gives the command buffer and the callbacks.
        let waits = unsafe { submitter.encode_external(recording, (raw, self.signal), callbacks, is_half_done) }?;
        self.waits.extend(waits.iter());
        Ok(())
    }

    /// The timeline semaphores that the submission must wait for, with their values and stages.
    /// There are none unless it uses what another queue has had. Ask after the last
    /// [`encode`](Self::encode).
    #[must_use]
    pub fn wait_semaphores(&self) -> Vec<vk::SemaphoreSubmitInfo<'static>> {
        self.waits.iter().map(Point::submit_info).collect()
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
        // All are marked before any is free, or another thread could map what a later one writes.
        self.recordings.iter().for_each(|recording| recording.note_submitted(self.signal));
        self.give_back();
        let stats = self.recordings.iter().map(|recording| recording.stats()).fold(Stats::default(), Stats::plus);
        let in_flight = &self.engine.submitter.in_flight;
        self.recordings.drain(..).for_each(|recording| in_flight.hold(recording, self.signal));
        in_flight.hold_timeline(self.signal);
        Ticket::new(&self.engine, Completion::Point(self.signal), stats)
    }

    fn give_back(&self) {
        for resource in self.recordings.iter().flat_map(|recording| &recording.commands.resources) {
            lock(&resource.tracked).lent_to.take_if(|point| *point == self.signal);
        }
    }
}

impl Drop for ExternalSubmission {
    fn drop(&mut self) {
        if self.is_submitted {
            return;
        }
        self.recordings.iter().rev().for_each(|recording| recording.roll_back());
        self.give_back();
        self.engine.gpu.return_timeline(Point { value: self.signal.value - 1, ..self.signal });
    }
}

impl fmt::Debug for ExternalSubmission {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("ExternalSubmission").field("recordings", &self.recordings.len()).finish_non_exhaustive()
    }
}
