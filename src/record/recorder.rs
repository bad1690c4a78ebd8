//! The recorder, and its way to the queue.

use super::engine::{Held, Link};
use super::recording::{Recording, Unwritten};
use super::submit::Claim;
use super::ticket::Ticket;
use super::work::Goal;
use crate::error::{Context, Error, Result, require};
use crate::gpu::SubmitDesc;
use crate::track::{Plan, QueueId};
use std::fmt;
use std::sync::Arc;

/// Collects checked commands for one submission, and derives every barrier between them.
///
/// The result is always that of running the commands in the order of their calls, but independent
/// ones are moved together so that they share barriers. Nothing takes effect before
/// [`Device::submit`](crate::Device::submit): recorders on different threads share no state, can be
/// submitted in any order, and leave no trace when dropped. A recorder is `Send`.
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
    pub(super) recording: Box<Recording>,
    pub(super) link: Link,
}

impl Recorder {
    pub(crate) fn new(link: &Link) -> Self {
        Self { recording: link.recording(QueueId::Main), link: link.clone() }
    }

    /// Puts whatever `record` records under a label, for debuggers and the plan. Labels nest. They
    /// do not hold commands in place, so a label shows once in each wave that it has commands in.
    #[doc(alias("vkCmdBeginDebugUtilsLabelEXT", "vkCmdEndDebugUtilsLabelEXT"))]
    pub fn label<T>(&mut self, name: &str, record: impl FnOnce(&mut Self) -> T) -> T {
        let list = &mut self.recording.commands.list;
        let parent = list.label;
        list.labels.push((parent, name.into()));
        list.label = list.labels.len() as u32;
        let result = record(self);
        // The closure may have swapped the recorder for another.
        let list = &mut self.recording.commands.list;
        list.label = if parent as usize <= list.labels.len() { parent } else { 0 };
        result
    }

    /// The waves and barriers that submitting the recording now would give, each with its reason.
    ///
    /// # Errors
    /// An uploader has writes pending to one of its resources, and submitting those fails.
    pub fn explain(&self) -> Result<Plan> {
        let commands = &self.recording.commands;
        commands.resources.iter().try_for_each(|resource| resource.settle().map(drop))?;
        let names: Vec<_> = commands.resources.iter().map(|resource| resource.info.name()).collect();
        Ok(Plan::new(&commands.list, &Claim::new(&commands.resources).histories(), &names, &self.link.gpu.explicit))
    }

    pub(super) fn belongs_to(&self, link: &Link) -> Result {
        require!(Arc::ptr_eq(&self.link, link), "the recorder belongs to another `Device`")
    }

    /// # Safety
    /// That of `Device::submit_with`.
    pub(crate) unsafe fn submit(mut self, link: &Link, semaphores: SubmitDesc) -> Result<Ticket, SubmitError> {
        let submitted = self.belongs_to(link).and_then(|()| {
            if !self.recording.commands.list.raws.is_empty() {
                link.flush_resting()?;
            }
            self.recording.lend(|recording, resources| {
                // SAFETY: the caller's; the recording is held below.
                link.with_claim(resources, |pass, claim| unsafe {
                    link.submit_claimed(pass, recording, claim, semaphores)
                })
            })
        });
        match submitted.during("submit") {
            Ok(point) => {
                let stats = self.recording.stats();
                let unwritten = self.recording.take_unwritten();
                link.hold(QueueId::Main, point, Held::Recording(self.recording));
                unwritten.into_iter().for_each(Unwritten::report);
                Ok(Ticket::new(link, Goal { point: Some(point), works: Vec::new() }, stats))
            }
            Err(error) => Err(SubmitError { error, recorder: self }),
        }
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
#[derive(Debug, thiserror::Error)]
#[error("{error}")]
pub struct SubmitError {
    pub(super) error: Error,
    pub(super) recorder: Recorder,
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

impl From<SubmitError> for Error {
    fn from(failed: SubmitError) -> Self {
        failed.error
    }
}
