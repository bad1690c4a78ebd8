//! `Ticket`: polling, waiting for and awaiting submitted work.

#![forbid(unsafe_code)]

use super::completion::Completion;
use super::handle::{EngineHandle, Holder};
use crate::base::error::{Context as _, Result};
use crate::engine::Status;
use crate::track::Stats;
use ash::vk;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll};
use std::{fmt, time::Duration};

/// Represents work on the device. Poll it, wait for it, or `.await` it under any executor.
///
/// It is cheap to clone, `Send` and `Sync`. Dropping it has no effect on the work.
pub struct Ticket {
    completion: Completion,
    engine: EngineHandle,
    stats: Stats,
    /// The id under which the `Watcher` keeps this ticket's waker, once the ticket has been polled as a future.
    watch: Option<u64>,
    /// Remembers that the work is done, because asking the device again could fail.
    was_done: AtomicBool,
}

impl Ticket {
    pub(crate) fn new(engine: &EngineHandle, completion: Completion, stats: Stats) -> Self {
        let engine = engine.clone_for(Holder::Ticket);
        Self { engine, completion, stats, watch: None, was_done: AtomicBool::new(false) }
    }

    /// Whether the work is done. Never blocks.
    pub fn is_done(&self) -> Result<bool> {
        let mut is_done = self.was_done.load(Ordering::Acquire);
        if !is_done {
            is_done = self.completion.status(&self.engine.gpu, false)? == Status::Done;
            self.was_done.fetch_or(is_done, Ordering::Release);
        }
        self.engine.poll()?;
        Ok(is_done)
    }

    /// Blocks until the work is done.
    ///
    /// A [`Guest`](crate::Guest) learns of finished work only from its host. So a guest's ticket does not block, but
    /// fails with [`Error::Busy`](crate::Error::Busy) if the work is not done.
    pub fn wait(&self) -> Result {
        self.wait_timeout(Duration::MAX)
    }

    /// Blocks until the work is done, or fails with [`Error::Timeout`](crate::Error::Timeout).
    pub fn wait_timeout(&self, timeout: Duration) -> Result {
        if !self.was_done.load(Ordering::Acquire) {
            self.completion.wait(&self.engine.gpu, timeout)?;
            self.was_done.store(true, Ordering::Release);
        }
        // The work is done. If freeing its objects fails, a later call tries again, so report only a lost device.
        self.engine.poll().or_else(|_| self.engine.gpu.check_not_lost())
    }

    /// Returns a timeline semaphore and the value that it reaches when the work is done. The application's own
    /// submissions can wait for it, in all stages or in fewer.
    ///
    /// The semaphore lives as long as any handle of the device. Never signal it.
    ///
    /// For an [`Uploader`](crate::Uploader)'s ticket, this call makes the main queue wait for the uploads.
    pub fn semaphore(&self) -> Result<vk::SemaphoreSubmitInfo<'static>> {
        self.engine.gpu.needs_a_queue().during("semaphore")?;
        Ok(self.completion.point(&self.engine)?.submit_info())
    }

    /// The counters of the submitted recording. For an external submission, they are the sums over its recordings. For
    /// the ticket of an uploader or a readback, they are all zero.
    pub fn stats(&self) -> Stats {
        self.stats
    }
}

impl Future for Ticket {
    type Output = Result;

    fn poll(self: Pin<&mut Self>, context: &mut Context) -> Poll<Result> {
        let this = self.get_mut();
        if this.is_done()? {
            return Poll::Ready(Ok(()));
        }
        let gpu = &this.engine.gpu;
        this.engine.watcher().watch(gpu, &mut this.watch, &this.completion, context.waker())?;
        // A guest has no thread that checks the work later. Its host may have reported the work as finished just before
        // the waker was registered, so check once more.
        if !gpu.has_queues() && this.is_done()? {
            return Poll::Ready(Ok(()));
        }
        Poll::Pending
    }
}

impl Clone for Ticket {
    fn clone(&self) -> Self {
        Self::new(&self.engine, self.completion.clone(), self.stats)
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        if let Some(id) = self.watch {
            self.engine.watcher().forget(id);
        }
    }
}

impl fmt::Debug for Ticket {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Ticket").field("stats", &self.stats).finish_non_exhaustive()
    }
}
