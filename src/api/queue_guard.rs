//! Lending queues to the application.

#![forbid(unsafe_code)]

use crate::base::error::{Error, Result};
use crate::base::timeline::{Queue, QueueId, QueueSet};
use crate::engine::Engine;
use crate::gpu::{Gpu, Unsubmitted};
use ash::vk;
use std::fmt;
use std::marker::PhantomData;

/// Queues that this thread has.
struct HeldQueues<'a> {
    gpu: &'a Gpu,
    queues: QueueSet,
    thread: PhantomData<*const ()>,
}

impl<'a> HeldQueues<'a> {
    fn new(engine: &'a Engine, queues: QueueSet) -> Result<Self> {
        // A program may give the crate no other turn in its frames. A failure here shows in a later call.
        engine.submitter.tick();
        let _ = engine.submit_housekeeping().and_then(|()| engine.poll());
        let mut access = engine.gpu.queue_lock.hold(queues)?;
        let held = Self { gpu: &engine.gpu, queues, thread: PhantomData };
        // The application's next submission must find zeros. Until the guard goes, nothing more is zeroed.
        let zeroed = engine.submitter.submit_zeroing(&mut access);
        if queues.contains(QueueId::MAIN) {
            engine.gpu.expect_untracked_work();
        }
        drop(access);
        match zeroed {
            // The application learns of a lost device from its own calls, and needs the guard to tear down.
            Ok(()) | Err(Unsubmitted::Guarded(_) | Unsubmitted::Failed(Error::DeviceLost)) => Ok(held),
            Err(Unsubmitted::Failed(error)) => Err(error),
        }
    }

    fn other(&self, queue: QueueId) -> Option<vk::Queue> {
        (queue != QueueId::MAIN).then(|| self.gpu.queue(queue).raw)
    }
}

impl Drop for HeldQueues<'_> {
    fn drop(&mut self) {
        self.gpu.queue_lock.let_go(self.queues);
    }
}

/// The application's turn at the queues. It stays on its thread:
///
/// ```compile_fail,E0277
/// # fn f(device: &vk_transfer::Device) {
/// let guard = device.lock_queues().unwrap();
/// std::thread::scope(|scope| drop(scope.spawn(move || drop(guard))));
/// # }
/// ```
#[must_use = "the queues are lent only while the guard lives"]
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
        self.0.other(self.0.gpu.transfer_queue)
    }

    /// The compute queue, if there is one.
    pub fn compute(&self) -> Option<vk::Queue> {
        self.0.other(self.0.gpu.compute_queue)
    }
}

impl fmt::Debug for QueueGuard<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        (f.debug_struct("QueueGuard").field("main", &self.main()))
            .field("transfer", &self.transfer())
            .field("compute", &self.compute())
            .finish()
    }
}

/// The application's turn at one queue. It stays on its thread, as a [`QueueGuard`] does.
#[must_use = "the queue is lent only while the guard lives"]
pub struct OneQueueGuard<'a> {
    held: HeldQueues<'a>,
    queue: QueueId,
}

impl<'a> OneQueueGuard<'a> {
    pub(crate) fn new(engine: &'a Engine, queue: Queue) -> Result<Self> {
        let (queue, _) = engine.gpu.role(queue);
        Ok(Self { held: HeldQueues::new(engine, QueueSet::of(queue))?, queue })
    }

    /// The queue, or the one that stands in for it.
    pub fn raw(&self) -> vk::Queue {
        self.held.gpu.queue(self.queue).raw
    }
}

impl fmt::Debug for OneQueueGuard<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("OneQueueGuard").field(&self.raw()).finish()
    }
}
