//! Recordings in a command buffer that the application owns and submits.

use super::encode::{Destination, encode};
use super::engine::{Held, Link};
use super::recorder::{Recorder, SubmitError};
use super::recording::Recording;
use super::submit::Claim;
use super::ticket::Ticket;
use super::work::Goal;
use crate::command::Id;
use crate::error::{Context, Result, require};
use crate::gpu::{Point, lock};
use crate::track::{QueueId, Stats, Undo};
use ash::vk;
use std::fmt;

/// One submission that the application makes to the main queue, with recordings encoded into it.
///
/// From [`encode`](Self::encode) until [`submitted`](Self::submitted), other submissions and host
/// access that touch the recordings' resources fail with [`Busy`](crate::Error::Busy). Dropping it
/// abandons the recordings, as if they had never been encoded. Forgetting it leaks them, and leaves
/// their resources busy for good. It is `Send`.
#[must_use = "dropping it abandons its recordings"]
pub struct ExternalSubmission {
    /// Each with what takes it back out of its resources' histories.
    recordings: Vec<(Box<Recording>, Vec<Undo>)>,
    wait: Option<Point>,
    signal: Point,
    is_submitted: bool,
    link: Link,
}

impl ExternalSubmission {
    pub(crate) fn new(link: &Link) -> Result<Self> {
        link.sweep()?;
        let idle = link.gpu.take_timeline()?;
        let signal = Point { value: idle.value + 1, ..idle };
        Ok(Self { recordings: Vec::new(), wait: None, signal, is_submitted: false, link: link.clone() })
    }

    /// Encodes a recording, barriers included. Call it again for more, with the application's own
    /// commands in between: those find what the last recording [declared](Recorder::use_image).
    ///
    /// # Errors
    /// As for [`Device::submit`](crate::Device::submit), so take the queue guard only afterwards;
    /// and if the recording has a raw section or a draw. Nothing is encoded then.
    ///
    /// # Safety
    /// - `commands` is an unprotected primary command buffer for the main queue's family. It is being
    ///   recorded, by this thread alone, outside any render pass or video coding scope, and with no
    ///   render pass suspended.
    /// - It is submitted once, to the main queue, in the order of these calls, with this
    ///   submission's semaphores; and then [`submitted`](Self::submitted) is called. Or it is never
    ///   submitted, and this is dropped.
    pub unsafe fn encode(&mut self, mut recorder: Recorder, commands: vk::CommandBuffer) -> Result<(), SubmitError> {
        // SAFETY: the caller's.
        match unsafe { self.try_encode(&mut recorder, commands) }.during("encode") {
            Ok(undo) => {
                self.recordings.push((recorder.recording, undo));
                Ok(())
            }
            Err(error) => Err(SubmitError { error, recorder }),
        }
    }

    /// # Safety
    /// That of `encode`.
    unsafe fn try_encode(&mut self, recorder: &mut Recorder, raw: vk::CommandBuffer) -> Result<Vec<Undo>> {
        let link = &self.link;
        recorder.belongs_to(link)?;
        require!(
            recorder.recording.commands.list.raws.is_empty(),
            "a raw section has a command buffer of its own; record those commands between two recordings"
        )?;
        recorder.recording.lend(|recording, resources| {
            link.with_claim(resources, |pass, claim| {
                let wait = link.prepare(pass, recording, claim, Some(self.signal))?;
                let Recording { commands, scheduler, encoder, .. } = recording;
                // SAFETY: the caller's.
                unsafe { encode(&link.gpu, &commands.list, &scheduler.schedule, encoder, Destination::Lent(raw)) }?;
                self.wait = self.wait.into_iter().chain(wait).max_by_key(|point| point.value);
                let commit = (0..).map(Id).zip(&mut claim.states).map(|(id, state)| {
                    let undo = scheduler.undo(id, &state.history);
                    scheduler.commit(id, &mut state.history, 0);
                    state.lent_to = Some(self.signal);
                    undo
                });
                Ok(commit.collect())
            })
        })
    }

    /// The timeline semaphores that the submission must wait for, with their values and stages.
    /// There are none unless it uses uploads from the transfer queue. Ask after the last
    /// [`encode`](Self::encode).
    #[must_use]
    pub fn wait_semaphores(&self) -> Vec<vk::SemaphoreSubmitInfo<'static>> {
        Vec::from_iter(self.wait.map(Point::submit_info))
    }

    /// The timeline semaphore that the submission must signal, with its value and stages.
    pub fn signal_semaphore(&self) -> vk::SemaphoreSubmitInfo<'static> {
        self.signal.submit_info()
    }

    /// Commits the recordings.
    ///
    /// # Safety
    /// The queue has accepted the submission, as [`encode`](Self::encode) describes it, or has
    /// answered it with `ERROR_DEVICE_LOST`, after which it may be running all the same.
    pub unsafe fn submitted(mut self) -> Ticket {
        self.is_submitted = true;
        // All are marked before any is free, or another thread could map what a later one writes.
        for (recording, _) in &self.recordings {
            recording.mark_used(&mut Claim::new(&recording.commands.resources), self.signal);
        }
        self.give_back();
        let stats = self.recordings.iter().map(|entry| entry.0.stats()).fold(Stats::default(), Stats::plus);
        for (recording, _) in self.recordings.drain(..) {
            self.link.hold(QueueId::Main, self.signal, Held::Recording(recording));
        }
        self.link.hold(QueueId::Main, self.signal, Held::Timeline);
        Ticket::new(&self.link, Goal { point: Some(self.signal), works: Vec::new() }, stats)
    }

    fn give_back(&self) {
        for resource in self.recordings.iter().flat_map(|entry| &entry.0.commands.resources) {
            lock(&resource.shared).lent_to.take_if(|point| *point == self.signal);
        }
    }
}

impl Drop for ExternalSubmission {
    fn drop(&mut self) {
        if self.is_submitted {
            return;
        }
        for (recording, undo) in self.recordings.iter_mut().rev() {
            recording
                .commands
                .resources
                .iter()
                .zip(undo.drain(..))
                .for_each(|(resource, undo)| lock(&resource.shared).history.undo(undo));
        }
        self.give_back();
        self.link.gpu.return_timeline(Point { value: self.signal.value - 1, ..self.signal });
    }
}

impl fmt::Debug for ExternalSubmission {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("ExternalSubmission").field("recordings", &self.recordings.len()).finish_non_exhaustive()
    }
}
