//! The completion of submitted work.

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

/// Stands for work on the device. Poll it, wait for it, or `.await` it under any executor.
///
/// It is cheap to clone, `Send` and `Sync`. Dropping it changes nothing about the work.
pub struct Ticket {
    completion: Completion,
    engine: EngineHandle,
    stats: Stats,
    watch: Option<u64>,
    /// Once the work is known to be done, the device is not asked again, which could fail.
    was_done: AtomicBool,
}

impl Ticket {
    pub(crate) fn new(engine: &EngineHandle, completion: Completion, stats: Stats) -> Self {
        Self {
            engine: engine.clone_for(Holder::Ticket),
            completion,
            stats,
            watch: None,
            was_done: AtomicBool::new(false),
        }
    }

    /// Whether the work is done. Never blocks.
    pub fn is_done(&self) -> Result<bool> {
        let is_done =
            self.was_done.load(Ordering::Acquire) || self.completion.status(&self.engine.gpu, false)? == Status::Done;
        self.was_done.fetch_or(is_done, Ordering::Release);
        self.engine.poll()?;
        Ok(is_done)
    }

    /// Blocks until the work is done. Only its host can advance a [`Guest`](crate::Guest), so there
    /// this fails with [`Error::Busy`](crate::Error::Busy) instead.
    pub fn wait(&self) -> Result {
        self.wait_timeout(Duration::MAX)
    }

    /// Blocks until the work is done, or fails with [`Error::Timeout`](crate::Error::Timeout).
    pub fn wait_timeout(&self, timeout: Duration) -> Result {
        if !self.was_done.load(Ordering::Acquire) {
            self.completion.wait(&self.engine.gpu, timeout)?;
            self.was_done.store(true, Ordering::Release);
        }
        // The work is done, even if tidying up has to wait for a later call.
        self.engine.poll().or_else(|_| self.engine.gpu.alive())
    }

    /// A timeline semaphore and the value that it has once the work is done, for the application's
    /// own submissions to wait on, in all stages or fewer. It lives as long as any handle of the
    /// device. Never signal it.
    ///
    /// For an [`Uploader`](crate::Uploader)'s ticket this makes the main queue wait for the uploads.
    pub fn semaphore(&self) -> Result<vk::SemaphoreSubmitInfo<'static>> {
        self.engine.gpu.needs_a_queue().during("semaphore")?;
        Ok(self.completion.point(&self.engine)?.submit_info())
    }

    /// The counters of the submitted recording, or the sums for an external submission. The ticket
    /// of an uploader or a readback counts nothing, and gives zeros.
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
        // No thread looks again for a guest, whose host may have spoken just now.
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
