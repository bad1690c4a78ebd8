//! `Completion`: the work that a ticket waits for.

#![forbid(unsafe_code)]

use crate::base::error::{Error, Result};
use crate::base::timeline::{Point, Points, QueueId};
use crate::engine::{Batch, Engine, Status};
use crate::gpu::Gpu;
use crate::submit::Outcome;
use std::sync::Arc;
use std::time::{Duration, Instant};

#[derive(Clone)]
pub(crate) enum Completion {
    /// Submitted work, which is done when its timeline reaches this point.
    Point(Point),
    /// A recording that the application may not have submitted yet.
    Recording(Arc<Outcome>),
    /// Uploads, which the crate submits itself as they become due.
    Batches(Vec<AwaitedBatch>),
}

/// An uploader's batch, as a ticket waits for it.
#[derive(Clone)]
pub(crate) struct AwaitedBatch {
    pub batch: Arc<Batch>,
    /// How many of the batch's losses the caller already knows of. In a loss, the batch gives up some commands.
    /// The ticket fails if the batch has more losses than this.
    pub known_losses: usize,
}

impl AwaitedBatch {
    pub fn new(batch: Arc<Batch>) -> Self {
        Self { batch, known_losses: 0 }
    }

    /// For a wait that only needs the device to have finished.
    pub fn ignoring_losses(batch: Arc<Batch>) -> Self {
        Self { batch, known_losses: usize::MAX }
    }

    /// Fails with the first loss that the caller does not know of.
    fn check_for_losses(&self) -> Result {
        self.batch.losses().into_iter().nth(self.known_losses).map_or(Ok(()), Err)
    }
}

impl Completion {
    /// Returns how far the work has come, and submits any batches that are due. It never waits for the device. It waits
    /// for a queue guard only if `may_block`.
    pub fn status(&self, gpu: &Gpu, may_block: bool) -> Result<Status> {
        let of_point = |point| Ok(if gpu.is_done(point)? { Status::Done } else { Status::Running(point) });
        match self {
            Self::Point(point) => of_point(*point),
            Self::Recording(outcome) => outcome.get().map_or(Ok(Status::Unsubmitted), |point| of_point(point?)),
            Self::Batches(batches) => {
                // Advance every batch, and report the status of the first that is not done.
                batches.iter().try_fold(Status::Done, |so_far, awaited| {
                    let status = awaited.batch.advance(may_block)?;
                    awaited.check_for_losses()?;
                    Ok(if so_far == Status::Done { status } else { so_far })
                })
            }
        }
    }

    pub fn wait(&self, gpu: &Gpu, timeout: Duration) -> Result {
        let deadline = Instant::now().checked_add(timeout);
        loop {
            let left = deadline.map_or(Duration::MAX, |deadline| deadline.saturating_duration_since(Instant::now()));
            match self.status(gpu, false)? {
                Status::Done => return Ok(()),
                Status::Running(point) => gpu.wait(point, left)?,
                Status::Unsubmitted => return Err(Error::NotSubmitted),
                Status::Guarded(queue) => gpu.queue_lock.wait(queue, left)?,
            }
        }
    }

    /// Returns a single point that is reached only after all of the work. Batches may run on several queues, so for
    /// them this makes the main queue wait for the other queues.
    pub fn point(&self, engine: &Engine) -> Result<Point> {
        match self {
            Self::Point(point) => Ok(*point),
            Self::Recording(outcome) => outcome.get().unwrap_or(Err(Error::NotSubmitted)),
            Self::Batches(batches) => {
                let main = engine.gpu.queue(QueueId::MAIN).point(0).semaphore;
                let mut elsewhere = Points::default();
                for awaited in batches {
                    elsewhere.extend(awaited.batch.flush_all()?.iter().filter(|point| point.semaphore != main));
                    awaited.check_for_losses()?;
                }
                engine.point_after(&elsewhere)
            }
        }
    }
}
