//! The front door for an application that lets the crate submit.

use super::create_methods::create_methods;
use super::device_methods::device_methods;
use super::import_methods::import_methods;
use super::queue_guard::{OneQueueGuard, QueueGuard};
use crate::base::error::{Context, Result};
use crate::base::timeline::Queue;
use crate::gpu::{AdoptDesc, Gpu, SubmitDesc};
use crate::record::{ExternalSubmission, Frame, Recorder, SubmitError};
use crate::upload::{Uploader, UploaderDesc};
use crate::wait::{AwaitedBatch, Completion, EngineHandle, Ticket};
use std::fmt;
use std::time::Duration;

/// A Vulkan device, ours or the application's, with the state of all that is tracked on it.
///
/// A handle is cheap to clone, `Send` and `Sync`. It and everything made from it may be dropped in
/// any order, at any time. Dropping the last device, recorder, ticket or uploader waits for the
/// work in flight. An adopted device must outlive them all.
#[derive(Clone)]
pub struct Device(EngineHandle);

impl Device {
    /// Opens the best device there is: discrete, then integrated, virtual and software. It enables
    /// every one of the [`Features`](crate::Features) that it has, and a queue for uploads if it has a transfer-only
    /// family, or else a second family that only computes. Such a family also gives it a compute queue.
    /// To choose the device or enable more, create it yourself and [`adopt`](Self::adopt) it.
    ///
    /// # Errors
    /// [`Error::NoDevice`](crate::Error::NoDevice) says what to install.
    pub fn headless() -> Result<Self> {
        Ok(Self(EngineHandle::new(Gpu::headless()?)))
    }

    /// Works on the application's device, and never destroys it.
    ///
    /// # Errors
    /// [`Error::Unsupported`](crate::Error::Unsupported) below Vulkan 1.1, without timeline semaphores, or if the device has
    /// no function for a feature that is named.
    ///
    /// # Safety
    /// - The description is true: its handles belong together, its queues are unprotected ones of
    ///   those families, and all that it names was enabled. A shared allocator is of this device,
    ///   and has `buffer_device_address` set if that feature is named.
    /// - A shared allocator stays in its mutex: it is not replaced, swapped or moved out while a handle of this
    ///   crate lives.
    /// - The device was created with a graphics or compute queue, named here or not.
    /// - Each `Device` and `Guest` counts only its own samplers and memory allocations against the device's limits.
    ///   All of them and the application together stay within `maxSamplerAllocationCount` and
    ///   `maxMemoryAllocationCount`.
    /// - The `ash::Entry`, the instance and the device outlive every handle of this crate.
    ///   [`destroy`](Self::destroy) tells whether any is left, and [`on_teardown`](Self::on_teardown) when none is.
    /// - Until then, every use of those queues, `vkDeviceWaitIdle` included, holds the guard from
    ///   [`lock_queues`](Self::lock_queues), or for a use of one queue that from [`lock_queue`](Self::lock_queue).
    ///   So no other `Device` adopts the same queues.
    pub unsafe fn adopt(desc: AdoptDesc) -> Result<Self> {
        // SAFETY: the description is true, by the contract above.
        Ok(Self(EngineHandle::new(unsafe { Gpu::adopt(desc, None) }.during("adopt")?)))
    }

    /// Creates an uploader. It allocates nothing until it is used.
    pub fn create_uploader(&self, desc: UploaderDesc) -> Result<Uploader> {
        Uploader::new(&self.0, desc).during("create_uploader")
    }

    /// Starts a recording for a queue. What another queue has is brought over by itself, semaphores included.
    /// That ends the accesses declared for it there, even if the submission then fails.
    ///
    /// A recording for the compute queue refuses graphics commands and stages, resting resources,
    /// and imports that are not [shared](crate::ImageDesc::shared).
    pub fn record_on(&self, queue: Queue) -> Recorder {
        Recorder::new(&self.0, queue)
    }

    /// Starts a frame for a queue, under the rules of [`record_on`](Self::record_on).
    pub fn frame_on<'a>(&self, queue: Queue) -> Frame<'a> {
        self.record_on(queue).into()
    }

    /// Derives a recording's barriers and submits it to its queue.
    ///
    /// # Errors
    /// [`Error::Busy`](crate::Error::Busy) if this thread holds the [queue guard](Self::lock_queues), or a resource is
    /// mapped or in an [`ExternalSubmission`]. Whatever the error, it hands the recorder back.
    /// [`Recorder::submit`] gives the plain [`Error`](crate::Error) instead.
    #[doc(alias = "vkQueueSubmit")]
    pub fn submit(&self, recorder: Recorder) -> Result<Ticket, SubmitError> {
        // SAFETY: there are no semaphores.
        unsafe { self.submit_with(recorder, SubmitDesc::new()) }
    }

    /// Like [`submit`](Self::submit), with the application's semaphores and fence.
    ///
    /// # Safety
    /// - They are of this device, and valid for `vkQueueSubmit` on the recording's queue now, as are the
    ///   stages. Whatever is waited for is signalled in the end.
    /// - They live until the ticket is done. Those that are signalled also live until that signal has
    ///   happened, which can be later.
    pub unsafe fn submit_with(&self, recorder: Recorder, desc: SubmitDesc) -> Result<Ticket, SubmitError> {
        // SAFETY: the semaphores and the fence are valid, by the contract above.
        unsafe { recorder.submit_to(&self.0, desc) }
    }

    /// Starts a submission that the application makes itself, from a command buffer of its own.
    pub fn external_submission(&self) -> Result<ExternalSubmission> {
        ExternalSubmission::new(&self.0)
    }

    /// Lends the queues for the application's own submits and presents. Other threads' submissions
    /// wait for the guard, and this thread's fail with [`Error::Busy`](crate::Error::Busy), as does a second guard.
    ///
    /// Taking it also does what [`poll`](Self::poll) does.
    pub fn lock_queues(&self) -> Result<QueueGuard<'_>> {
        QueueGuard::new(&self.0).during("lock_queues")
    }

    /// Like [`lock_queues`](Self::lock_queues) for one queue, which is all that a submit or a present
    /// needs. While a present blocks, uploads and the other queues go on.
    pub fn lock_queue(&self, queue: Queue) -> Result<OneQueueGuard<'_>> {
        OneQueueGuard::new(&self.0, queue).during("lock_queue")
    }

    /// Frees what finished work was holding, and moves uploads along. Never blocks. Submitting and
    /// taking a queue guard do the same, so only a program that does neither for a while needs it.
    pub fn poll(&self) -> Result {
        self.0.submit_housekeeping()?;
        self.0.poll()
    }

    /// Waits for all of this crate's work so far, uploaders' included, and frees what it held.
    pub fn wait_idle(&self) -> Result {
        let batches = self.0.all_uploads().during("wait_idle")?;
        let uploads = Completion::Batches(batches.into_iter().map(AwaitedBatch::ignoring_losses).collect());
        uploads.wait(&self.0.gpu, Duration::MAX).and_then(|()| self.0.wait_for_submitted()).during("wait_idle")
    }

    /// Waits for all work and destroys this crate's objects, before the application destroys its
    /// device. Dropping every handle does the same; this also tells whether one was missed.
    /// Where handles are fields that go later, use [`on_teardown`](Self::on_teardown).
    ///
    /// # Errors
    /// [`Error::Invalid`](crate::Error::Invalid), which names them, if any other handle is alive, be it only a finished ticket. The
    /// application's device must then stay until the last of them is dropped, which finishes the job.
    pub fn destroy(self) -> Result {
        self.0.destroy().during("destroy")
    }

    /// Like [`queue_family`](Self::queue_family), for a queue or the one that stands in for it.
    pub fn queue_family_of(&self, queue: Queue) -> u32 {
        self.0.gpu.queue(self.0.gpu.role(queue).0).family
    }
}

create_methods!(Device);
import_methods!(Device);
device_methods!(Device);

impl fmt::Debug for Device {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Device").field("name", &self.name()).field("features", &self.features()).finish_non_exhaustive()
    }
}
