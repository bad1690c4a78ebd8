//! The guards with which the application locks the queues for its own submits and presents.

#![forbid(unsafe_code)]

use crate::base::error::{Error, Result};
use crate::base::timeline::{Queue, QueueId, QueueSet};
use crate::engine::Engine;
use crate::gpu::{Gpu, Unsubmitted};
use ash::vk;
use std::fmt;
use std::marker::PhantomData;

/// The queues that this thread has locked. Dropping it unlocks them.
struct HeldQueues<'a> {
    gpu: &'a Gpu,
    queues: QueueSet,
    /// Makes the guards `!Send`, because the queue lock records which thread holds it.
    thread: PhantomData<*const ()>,
}

impl<'a> HeldQueues<'a> {
    fn new(engine: &'a Engine, queues: QueueSet) -> Result<Self> {
        // This may be the only call into the crate that a program makes in a frame, so do the housekeeping here. If
        // that fails, a later call reports the error.
        engine.submitter.tick();
        let _ = engine.submit_housekeeping().and_then(|()| engine.poll());
        let mut access = engine.gpu.queue_lock.take_guard(queues)?;
        let held = Self { gpu: &engine.gpu, queues, thread: PhantomData };
        // The application's next submission must find new resources zeroed. No more zeroing is submitted until the
        // guard is dropped.
        let zeroed = engine.submitter.submit_zeroing(&mut access);
        if queues.contains(QueueId::MAIN) {
            engine.gpu.expect_untracked_work();
        }
        drop(access);
        match zeroed {
            // A lost device is no error here. The application learns of it from its own calls, and needs the guard to
            // tear down.
            Ok(()) | Err(Unsubmitted::Guarded(_) | Unsubmitted::Failed(Error::DeviceLost)) => Ok(held),
            Err(Unsubmitted::Failed(error)) => Err(error),
        }
    }

    /// The handle of a queue, or `None` if the main queue stands in for it.
    fn unless_main(&self, queue: QueueId) -> Option<vk::Queue> {
        (queue != QueueId::MAIN).then(|| self.gpu.queue(queue).raw)
    }
}

impl Drop for HeldQueues<'_> {
    fn drop(&mut self) {
        self.gpu.queue_lock.release_guard(self.queues);
    }
}

/// Exclusive access to the queues, for the application's own submits and presents. It cannot be sent to another thread:
///
/// ```compile_fail,E0277
/// # fn f(device: &vk_transfer::Device) {
/// let guard = device.lock_queues().unwrap();
/// std::thread::scope(|scope| drop(scope.spawn(move || drop(guard))));
/// # }
/// ```
#[must_use = "the queues are locked only while the guard lives"]
pub struct QueueGuard<'a>(HeldQueues<'a>);

impl<'a> QueueGuard<'a> {
    pub(crate) fn new(engine: &'a Engine) -> Result<Self> {
        HeldQueues::new(engine, QueueSet::ALL).map(Self)
    }

    /// The main queue.
    pub fn main(&self) -> vk::Queue {
        self.0.gpu.queue(QueueId::MAIN).raw
    }

    /// The transfer queue, if there is one.
    pub fn transfer(&self) -> Option<vk::Queue> {
        self.0.unless_main(self.0.gpu.transfer_queue)
    }

    /// The compute queue, if there is one.
    pub fn compute(&self) -> Option<vk::Queue> {
        self.0.unless_main(self.0.gpu.compute_queue)
    }
}

impl fmt::Debug for QueueGuard<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("QueueGuard")
            .field("main", &self.main())
            .field("transfer", &self.transfer())
            .field("compute", &self.compute())
            .finish()
    }
}

/// Exclusive access to one queue. Like a [`QueueGuard`], it cannot be sent to another thread.
#[must_use = "the queue is locked only while the guard lives"]
pub struct OneQueueGuard<'a> {
    held: HeldQueues<'a>,
    queue: QueueId,
}

impl<'a> OneQueueGuard<'a> {
    pub(crate) fn new(engine: &'a Engine, queue: Queue) -> Result<Self> {
        let (queue, _) = engine.gpu.queue_for(queue);
        Ok(Self { held: HeldQueues::new(engine, QueueSet::of(queue))?, queue })
    }

    /// The requested queue, or the queue that stands in for it if the device has no such queue.
    pub fn raw(&self) -> vk::Queue {
        self.held.gpu.queue(self.queue).raw
    }
}

impl fmt::Debug for OneQueueGuard<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("OneQueueGuard").field(&self.raw()).finish()
    }
}
