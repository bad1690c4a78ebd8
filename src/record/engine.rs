//! Work in flight, its retirement, and teardown.

use super::recording::{Recording, Unwritten};
use super::staging::StagingPool;
use super::watcher::Watcher;
use super::work::{Goal, Status, Work};
use crate::error::{Error, Result};
use crate::gpu::{Gpu, Pass, Point, SubmitDesc, lock};
use crate::track::QueueId;
use std::collections::VecDeque;
use std::ops::Deref;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// How much staging the recorders keep for reuse.
const IDLE_STAGING: u64 = 32 << 20;
const SPARE_RECORDINGS: usize = 16;

/// What is held until the device reaches a point.
pub(super) enum Held {
    Recording(Box<Recording>),
    /// The point's own timeline, which an external submission signals.
    Timeline,
    /// Nothing but teardown.
    Mark,
}

pub(crate) struct Engine {
    pub gpu: Arc<Gpu>,
    pub(super) staging: Arc<StagingPool>,
    pub(super) watcher: Watcher,
    /// For each queue, in about the order of completion.
    in_flight: [Mutex<VecDeque<(Point, Held)>>; 2],
    spare: [Mutex<VecDeque<Box<Recording>>>; 2],
    /// Batches of uploaders, until all of each is submitted.
    pub(super) batches: Mutex<Vec<Arc<Work>>>,
}

/// A user's hold on the engine. When the last one goes, it waits for the device.
///
/// The watcher thread holds the engine and not this, so teardown never falls to a thread that the
/// application does not know of.
#[derive(Clone)]
pub(crate) struct Link(Arc<Owner>);

struct Owner(Arc<Engine>);

impl Link {
    pub fn new(gpu: Gpu) -> Self {
        let gpu = Arc::new(gpu);
        Self(Arc::new(Owner(Arc::new(Engine {
            staging: StagingPool::new(&gpu, IDLE_STAGING),
            gpu,
            watcher: Watcher::default(),
            in_flight: Default::default(),
            spare: Default::default(),
            batches: Default::default(),
        }))))
    }

    pub fn is_shared(&self) -> bool {
        Arc::strong_count(&self.0) > 1
    }
}

impl Deref for Link {
    type Target = Arc<Engine>;

    #[inline]
    fn deref(&self) -> &Arc<Engine> {
        &self.0.0
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        let engine = &self.0;
        engine.watcher.stop();
        let batches = std::mem::take(&mut *lock(&engine.batches));
        batches.iter().for_each(|batch| batch.flush_or_fail(engine, true));
        for in_flight in &engine.in_flight {
            for (point, held) in std::mem::take(&mut *lock(in_flight)) {
                let is_over = || matches!(engine.gpu.wait(point, Duration::MAX), Ok(()) | Err(Error::DeviceLost));
                // A wait can run out of memory. Leaking is all that is safe if it keeps doing so.
                if (0..8).any(|_| is_over()) {
                    engine.release(point, held);
                } else {
                    crate::error::report!(error, "leaking a submission that could not be waited for");
                    std::mem::forget((held, engine.gpu.clone()));
                }
            }
        }
        engine.gpu.outlast_submit_threads();
    }
}

impl Engine {
    pub fn recording(&self, queue: QueueId) -> Box<Recording> {
        let spare = lock(&self.spare[queue as usize]).pop_back();
        spare.unwrap_or_else(|| Recording::new(&self.gpu, queue))
    }

    pub(super) fn hold(&self, queue: QueueId, point: Point, mut held: Held) {
        if let Held::Recording(recording) = &mut held {
            recording.submitted(point);
        }
        lock(&self.in_flight[queue as usize]).push_back((point, held));
    }

    /// For what the device has finished, or will never finish.
    fn release(&self, point: Point, held: Held) {
        let mut recording = match held {
            Held::Recording(recording) => recording,
            Held::Timeline => return self.gpu.return_timeline(point),
            Held::Mark => return,
        };
        recording.take_unwritten().into_iter().for_each(Unwritten::report);
        // SAFETY: the device has passed the recording's point.
        if unsafe { recording.reset() }.is_ok() {
            let mut spare = lock(&self.spare[recording.queue as usize]);
            if spare.len() < SPARE_RECORDINGS {
                spare.push_back(recording);
            }
        }
    }

    /// Retires what is finished, and submits what was only waiting for that. Never blocks.
    pub fn poll(&self) -> Result {
        for in_flight in &self.in_flight {
            let oldest = || lock(in_flight).front().map(|entry| entry.0);
            while let Some(point) = oldest() {
                if !self.gpu.is_done(point)? {
                    break;
                }
                let finished = lock(in_flight).pop_front_if(|entry| entry.0 == point);
                finished.into_iter().for_each(|(point, held)| self.release(point, held));
            }
        }
        let batches = lock(&self.batches).clone();
        batches.iter().for_each(|batch| batch.nudge(self));
        self.gpu.collect()
    }

    pub fn wait(&self, goal: &Goal, timeout: Duration) -> Result {
        let deadline = Instant::now().checked_add(timeout);
        loop {
            let left = deadline.map_or(Duration::MAX, |deadline| deadline.saturating_duration_since(Instant::now()));
            match goal.status(self, false)? {
                // The work is done, even if tidying up has to wait for a later call.
                Status::Done => return self.poll().or_else(|_| self.gpu.alive()),
                Status::Running(point) => self.gpu.wait(point, left)?,
                Status::Unsubmitted => return Err(Error::NotSubmitted),
                Status::Stalled => self.gpu.gate.wait(left)?,
            }
        }
    }

    /// A point on the main queue that follows all its work so far, and `after`.
    pub(super) fn mark(&self, pass: &Pass, after: Option<Point>) -> Result<Point> {
        // SAFETY: there are no commands, and the semaphore is ours.
        let point = unsafe { self.gpu.submit(pass, QueueId::Main, &[], SubmitDesc::new().after(after)) }?;
        self.hold(QueueId::Main, point, Held::Mark);
        Ok(point)
    }

    /// Buried objects go after a submission of ours to the main queue, and an application that makes
    /// its own may never give us one. This makes an empty one, if any waits and the queue is free.
    pub fn sweep(&self) -> Result {
        let pass = self.gpu.awaits_submission().then(|| self.gpu.gate.try_pass()).flatten();
        pass.map_or(Ok(()), |pass| self.mark(&pass, None).map(drop))
    }

    /// Submits the pending writes to resources that the application may read undeclared.
    pub(super) fn flush_resting(&self) -> Result {
        let batches = lock(&self.batches).clone();
        batches.iter().flat_map(|batch| batch.members()).try_for_each(|member| {
            let has_rested = member.target.resting.is_some() && lock(&member.shared).has_rested;
            if has_rested { member.settle().map(drop) } else { Ok(()) }
        })
    }

    pub fn wait_idle(&self) -> Result {
        let works = lock(&self.batches).clone();
        self.wait(&Goal { point: None, works }, Duration::MAX)?;
        let points: Vec<_> =
            self.in_flight.iter().flat_map(|queue| Vec::from_iter(lock(queue).iter().map(|entry| entry.0))).collect();
        points.into_iter().try_for_each(|point| self.gpu.wait(point, Duration::MAX))?;
        self.poll()?;
        if self.gpu.awaits_submission() {
            let point = self.mark(&self.gpu.gate.pass()?, None)?;
            self.gpu.wait(point, Duration::MAX)?;
        }
        self.poll()
    }

    pub fn trim(&self) {
        self.staging.trim();
        self.spare.iter().for_each(|spare| lock(spare).clear());
    }
}
