//! The completion of submitted work.

#![forbid(unsafe_code)]

use super::engine::Link;
use super::work::{Goal, Status};
use crate::error::Result;
use crate::track::Stats;
use ash::vk;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::{fmt, time::Duration};

/// Stands for work on the device. Poll it, wait for it, or `.await` it under any executor.
///
/// It is cheap to clone, `Send` and `Sync`. Dropping it changes nothing about the work.
pub struct Ticket {
    link: Link,
    goal: Goal,
    stats: Stats,
    watch: Option<u64>,
}

impl Ticket {
    pub(crate) fn new(link: &Link, goal: Goal, stats: Stats) -> Self {
        Self { link: link.clone(), goal, stats, watch: None }
    }

    /// Whether the work is done. Never blocks.
    pub fn is_done(&self) -> Result<bool> {
        let is_done = self.goal.status(&self.link, false)? == Status::Done;
        self.link.poll()?;
        Ok(is_done)
    }

    /// Blocks until the work is done.
    pub fn wait(&self) -> Result {
        self.wait_timeout(Duration::MAX)
    }

    /// Blocks until the work is done, or fails with [`Error::Timeout`](crate::Error::Timeout).
    pub fn wait_timeout(&self, timeout: Duration) -> Result {
        self.link.wait(&self.goal, timeout)
    }

    /// A timeline semaphore and the value that it has once the work is done, for the application's
    /// own submissions to wait on, in all stages or fewer. It lives as long as any handle of the
    /// device. Never signal it.
    ///
    /// For an [`Uploader`](crate::Uploader)'s ticket this makes the main queue wait for the uploads.
    pub fn semaphore(&self) -> Result<vk::SemaphoreSubmitInfo<'static>> {
        let mut transfer = None;
        for work in &self.goal.works {
            let point = work.force(&self.link)?;
            transfer = transfer.into_iter().chain(point).max_by_key(|point| point.value);
        }
        let point = self.goal.point.map_or_else(|| self.link.mark(&self.link.gpu.gate.pass()?, transfer), Ok)?;
        Ok(point.submit_info())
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
        this.link.watcher.watch(&this.link, &mut this.watch, &this.goal, context.waker())?;
        Poll::Pending
    }
}

impl Clone for Ticket {
    fn clone(&self) -> Self {
        Self::new(&self.link, self.goal.clone(), self.stats)
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        if let Some(id) = self.watch {
            self.link.watcher.forget(id);
        }
    }
}

impl fmt::Debug for Ticket {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Ticket").field("stats", &self.stats).finish_non_exhaustive()
    }
}
