//! What a ticket stands for.

#![forbid(unsafe_code)]

use crate::error::{Error, Result};
use crate::gpu::Gpu;
use crate::submit::{Batch, Engine, Outcome, Status};
use crate::timeline::{Point, Points, QueueId};
use std::sync::Arc;
use std::time::{Duration, Instant};

#[derive(Clone)]
pub(crate) enum Completion {
    Point(Point),
    /// A recording that the application may not have submitted yet.
    Recording(Arc<Outcome>),
    Batches(Vec<Arc<Batch>>),
}

impl Completion {
    /// Submits what is due on the way. `may_block` on the queue guard, never on the device.
    pub fn status(&self, gpu: &Gpu, may_block: bool) -> Result<Status> {
        let of_point = |point| Ok(if gpu.is_done(point)? { Status::Done } else { Status::Running(point) });
        match self {
            Self::Point(point) => of_point(*point),
            Self::Recording(outcome) => outcome.get().map_or(Ok(Status::Unsubmitted), |point| of_point(point?)),
            Self::Batches(batches) => batches.iter().try_fold(Status::Done, |first, batch| {
                let status = batch.status(may_block)?;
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
                Status::Lent(queue) => gpu.gate.wait(queue, left)?,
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
                for batch in batches {
                    elsewhere.extend(batch.force()?.iter().filter(|point| point.semaphore != main));
                }
                engine.mark(&elsewhere)
            }
        }
    }
}
