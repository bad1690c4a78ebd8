//! `Device`: the entry point for an application that lets the crate submit to its queues.

use super::queue_guard::{OneQueueGuard, QueueGuard};
use crate::base::error::{Context, Result};
use crate::base::timeline::Queue;
use crate::gpu::{AdoptDesc, Gpu, SubmitDesc};
use crate::record::{ExternalSubmission, Frame, Recorder, SubmitError};
use crate::upload::{Uploader, UploaderDesc};
use crate::wait::{AwaitedBatch, Completion, EngineHandle, Ticket};
use std::time::Duration;

/// A Vulkan device, created by the crate or by the application, with the state of every resource that is tracked on it.
///
/// A `Device` is a handle that is cheap to clone, `Send` and `Sync`. It and everything made from it may be dropped in
/// any order, at any time. Dropping the last device, recorder, ticket or uploader waits for the work in flight. An
/// adopted Vulkan device must outlive them all.
#[derive(Clone)]
pub struct Device {
    pub(super) engine: EngineHandle,
}

impl Device {
    /// Creates a device on the best physical device. It prefers a discrete GPU, then an integrated, a virtual and a
    /// software one, and enables all of the [`Features`](crate::Features) that the physical device supports.
    ///
    /// Uploads get a queue of a transfer-only family if there is one, and otherwise a queue of a second, compute-only
    /// family if there is one. A compute-only family also provides the compute queue.
    ///
    /// To choose the physical device or enable more, create the device yourself and [`adopt`](Self::adopt) it.
    ///
    /// # Errors
    /// [`Error::NoDevice`](crate::Error::NoDevice) says what to install.
    pub fn headless() -> Result<Self> {
        Ok(Self { engine: EngineHandle::new(Gpu::headless()?) })
    }

    /// Uses the application's device. The crate never destroys it.
    ///
    /// # Errors
    /// [`Error::Unsupported`](crate::Error::Unsupported) below Vulkan 1.1, without timeline semaphores, or if the
    /// device lacks a function of a feature that the description names.
    ///
    /// # Safety
    /// - The description is true. Its handles belong together, its queues are unprotected queues of the named families,
    ///   and everything that it names was enabled.
    /// - The device was created with a graphics or compute queue, whether or not the description names that queue.
    /// - A shared allocator belongs to this device. It has `buffer_device_address` set if the description names that
    ///   feature.
    /// - A shared allocator stays in its mutex: it is not replaced, swapped or moved out while a handle of this crate
    ///   lives.
    /// - Each `Device` and `Guest` counts only its own samplers and memory allocations against the device's limits. All
    ///   of them and the application together stay within `maxSamplerAllocationCount` and `maxMemoryAllocationCount`.
    /// - The `ash::Entry`, the instance and the device outlive every handle of this crate. [`destroy`](Self::destroy)
    ///   tells you whether a handle is left, and [`on_teardown`](Self::on_teardown) tells you when the last is gone.
    /// - While a handle of this crate lives, the application holds the guard from [`lock_queues`](Self::lock_queues)
    ///   for every use of the adopted queues, including `vkDeviceWaitIdle`. For a use of a single queue, the guard from
    ///   [`lock_queue`](Self::lock_queue) is enough. It follows that no other `Device` may adopt the same queues.
    pub unsafe fn adopt(desc: AdoptDesc) -> Result<Self> {
        // SAFETY: the caller guarantees that the description is true, and that its handles outlive the crate's.
        let gpu = unsafe { Gpu::adopt(desc, None) }.during("adopt")?;
        Ok(Self { engine: EngineHandle::new(gpu) })
    }

    /// Creates an uploader. It allocates nothing until it is used.
    pub fn create_uploader(&self, desc: UploaderDesc) -> Result<Uploader> {
        Uploader::new(&self.engine, desc).during("create_uploader")
    }

    /// Starts a recording for a queue.
    ///
    /// If the recording uses a resource that another queue owns, the crate transfers it automatically, with the
    /// semaphores that this needs. The transfer ends the accesses that were declared for the resource on the other
    /// queue, even if the submission then fails.
    ///
    /// A recording for the compute queue refuses graphics commands and stages, resting resources, and imports that are
    /// not [shared](crate::ImageDesc::shared).
    pub fn record_on(&self, queue: Queue) -> Recorder {
        Recorder::new(&self.engine, queue)
    }

    /// Starts a frame for a queue, under the rules of [`record_on`](Self::record_on).
    pub fn frame_on<'a>(&self, queue: Queue) -> Frame<'a> {
        self.record_on(queue).into()
    }

    /// Derives a recording's barriers and submits it to its queue.
    ///
    /// # Errors
    /// [`Error::Busy`](crate::Error::Busy) if this thread holds the [queue guard](Self::lock_queues), or if a resource
    /// is mapped or is in an [`ExternalSubmission`].
    ///
    /// Every error contains the recorder, so that you can submit it again. [`Recorder::submit`] returns a plain
    /// [`Error`](crate::Error) instead.
    #[doc(alias = "vkQueueSubmit")]
    pub fn submit(&self, recorder: Recorder) -> Result<Ticket, SubmitError> {
        // SAFETY: the description has no semaphore or fence.
        unsafe { self.submit_with(recorder, SubmitDesc::new()) }
    }

    /// Like [`submit`](Self::submit), with the application's semaphores and fence.
    ///
    /// # Safety
    /// - The semaphores and the fence belong to this device. They and their stages are valid for a `vkQueueSubmit` on
    ///   the recording's queue at this moment.
    /// - Every semaphore that is waited for is eventually signalled.
    /// - The semaphores and the fence live until the ticket is done. Any that the submission signals also lives until
    ///   that signal has happened, which can be later.
    pub unsafe fn submit_with(&self, mut recorder: Recorder, desc: SubmitDesc) -> Result<Ticket, SubmitError> {
        // SAFETY: the caller guarantees the semaphores and the fence, and `check_standalone` has found no passes.
        let submitted =
            recorder.check_standalone(&self.engine).and_then(|()| unsafe { recorder.try_submit(desc, None) });
        let ticket = submitted.during("submit").map_err(|error| recorder.into_error(error))?;
        self.engine.submitter.warnings.log();
        Ok(ticket)
    }

    /// Starts a submission that the application makes itself, from a command buffer of its own.
    pub fn external_submission(&self) -> Result<ExternalSubmission> {
        ExternalSubmission::new(&self.engine)
    }

    /// Locks the queues for the application's own submits and presents. It also does what [`poll`](Self::poll) does.
    ///
    /// While the guard lives, submissions on other threads wait. On this thread, submissions fail with
    /// [`Error::Busy`](crate::Error::Busy), and so does taking a second guard.
    pub fn lock_queues(&self) -> Result<QueueGuard<'_>> {
        QueueGuard::new(&self.engine).during("lock_queues")
    }

    /// Like [`lock_queues`](Self::lock_queues), for a single queue, which is all that a submit or a present needs.
    /// Uploads and the other queues can then continue while a present blocks.
    pub fn lock_queue(&self, queue: Queue) -> Result<OneQueueGuard<'_>> {
        OneQueueGuard::new(&self.engine, queue).during("lock_queue")
    }

    /// Frees the objects that finished work was keeping alive, and advances uploads. It never blocks.
    ///
    /// Submitting and taking a queue guard do the same, so call it only if your program does neither for a while.
    pub fn poll(&self) -> Result {
        self.engine.submit_housekeeping()?;
        self.engine.poll()
    }

    /// Waits for all of this crate's work so far, including that of uploaders, and frees the objects that the work kept
    /// alive.
    pub fn wait_idle(&self) -> Result {
        let batches = self.engine.all_uploads().during("wait_idle")?;
        let uploads = Completion::Batches(batches.into_iter().map(AwaitedBatch::ignoring_losses).collect());
        uploads.wait(&self.engine.gpu, Duration::MAX).during("wait_idle")?;
        self.engine.wait_for_submitted().during("wait_idle")
    }

    /// Waits for all work and destroys this crate's objects. Call it before you destroy your Vulkan device.
    ///
    /// Dropping every handle does the same, but this call also tells you whether you missed one. If some handles are
    /// fields that are dropped later, use [`on_teardown`](Self::on_teardown).
    ///
    /// # Errors
    /// [`Error::Invalid`](crate::Error::Invalid) if any other handle is alive, even a finished ticket. The message
    /// names the handles. Your Vulkan device must then live until the last of them is dropped, which completes the
    /// teardown.
    pub fn destroy(self) -> Result {
        self.engine.destroy().during("destroy")
    }

    /// Like [`queue_family`](Self::queue_family), for the given queue, or for the queue that stands in for it.
    pub fn queue_family_of(&self, queue: Queue) -> u32 {
        let (queue, _) = self.engine.gpu.queue_for(queue);
        self.engine.gpu.queue(queue).family
    }
}
