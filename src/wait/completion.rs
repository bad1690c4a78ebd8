//! What a ticket stands for.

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
    Point(Point),
    /// A recording that the application may not have submitted yet.
    Recording(Arc<Outcome>),
    Batches(Vec<AwaitedBatch>),
}

/// An uploader's batch, as a ticket waits for it.
#[derive(Clone)]
pub(crate) struct AwaitedBatch {
    pub batch: Arc<Batch>,
    /// The ticket fails if the batch loses commands more often than this. The caller knows of the earlier losses.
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

    fn check_for_losses(&self) -> Result {
        self.batch.losses().into_iter().nth(self.known_losses).map_or(Ok(()), Err)
    }
}

impl Completion {
    /// Submits what is due on the way. `may_block` on the queue guard, never on the device.
    pub fn status(&self, gpu: &Gpu, may_block: bool) -> Result<Status> {
        let of_point = |point| Ok(if gpu.is_done(point)? { Status::Done } else { Status::Running(point) });
        match self {
            Self::Point(point) => of_point(*point),
            Self::Recording(outcome) => outcome.get().map_or(Ok(Status::Unsubmitted), |point| of_point(point?)),
            Self::Batches(batches) => batches.iter().try_fold(Status::Done, |first, awaited| {
                let status = awaited.batch.advance(may_block)?;
                awaited.check_for_losses()?;
                Ok(if first == Status::Done { status } else { first })
            }),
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

    /// One point that follows all of it. For batches, the main queue is made to wait for them.
    pub fn point(&self, engine: &Engine) -> Result<Point> {
        match self {
            Self::Point(point) => Ok(*point),
            Self::Recording(outcome) => outcome.get().unwrap_or(Err(Error::NotSubmitted)),
            Self::Batches(batches) => {
                let (main, mut elsewhere) = (engine.gpu.queue(QueueId::MAIN).point(0).semaphore, Points::default());
                for awaited in batches {
                    elsewhere.extend(awaited.batch.flush_all()?.iter().filter(|point| point.semaphore != main));
                    awaited.check_for_losses()?;
                }
                engine.point_after(&elsewhere)
            }
        }
    }
}
