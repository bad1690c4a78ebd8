//! The engine, and its polling, waiting and shutting down.

#![forbid(unsafe_code)]

use super::batch::Batch;
use super::unrested::Unrested;
use crate::base::error::{Result, report};
use crate::base::timeline::{Point, Points, Queue, QueueId, QueueSet};
use crate::checked_commands::CheckedCommands;
use crate::gpu::{Gpu, HostClock, Unsubmitted};
use crate::staging::StagingPool;
use crate::submit::{ChangeCounter, LockedStates, Submitter};
use crate::track::Plan;
use crate::util::sync::{Mutex, lock};
use crate::util::unwind::call_all;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

/// What is idle is looked at after this many ticks or this much time, and not in every poll.
const TICKS_BETWEEN_DECAYS: u64 = 16;
const TIME_BETWEEN_DECAYS: Duration = Duration::from_millis(100);

pub(crate) struct Engine {
    pub gpu: Arc<Gpu>,
    pub submitter: Arc<Submitter>,
    pub news: Arc<ChangeCounter>,
    uploader_staging: Mutex<Vec<Weak<StagingPool>>>,
    unrested: Mutex<Vec<Weak<Unrested>>>,
    /// The tick and the time.
    last_decay: Mutex<(u64, Instant)>,
    /// The uploaders' batches. Each stays here until all of it has been submitted.
    batches: Mutex<Vec<Arc<Batch>>>,
}

impl Engine {
    pub fn new(gpu: Gpu) -> Self {
        let gpu = Arc::new(gpu);
        Self {
            submitter: Arc::new(Submitter::new(&gpu)),
            news: Arc::default(),
            uploader_staging: Mutex::default(),
            unrested: Mutex::default(),
            last_decay: Mutex::new((0, Instant::now())),
            batches: Mutex::default(),
            gpu,
        }
    }

    pub fn new_batch(&self) -> Arc<Batch> {
        let batch = Batch::new(&self.submitter);
        lock(&self.batches).push(batch.clone());
        batch
    }

    pub fn batches(&self) -> Vec<Arc<Batch>> {
        lock(&self.batches).clone()
    }

    pub fn new_unrested(&self) -> Arc<Unrested> {
        let new = Arc::default();
        let mut all = lock(&self.unrested);
        all.retain(|unrested| unrested.strong_count() > 0);
        all.push(Arc::downgrade(&new));
        new
    }

    /// All that uploaders have gathered. It first adds the return to rest of resources whose upload stopped early.
    pub fn all_uploads(&self) -> Result<Vec<Arc<Batch>>> {
        let all = Vec::from_iter(lock(&self.unrested).iter().filter_map(Weak::upgrade));
        for (resource, _) in all.iter().flat_map(|unrested| unrested.stopped(false)) {
            Batch::bring_to_rest(&resource, true, || self.new_batch())?;
        }
        Ok(self.batches())
    }

    /// The staging of a new uploader.
    pub fn new_staging(&self, budget: u64) -> Arc<StagingPool> {
        let pool = StagingPool::new(&self.gpu, Some(budget));
        pool.decay(self.submitter.ticks());
        let mut pools = lock(&self.uploader_staging);
        pools.retain(|pool| pool.strong_count() > 0);
        pools.push(Arc::downgrade(&pool));
        pool
    }

    pub(super) fn each_staging(&self, mut visit: impl FnMut(&StagingPool)) {
        visit(&self.submitter.staging);
        let pools = Vec::from_iter(lock(&self.uploader_staging).iter().filter_map(Weak::upgrade));
        pools.iter().for_each(|pool| visit(pool));
    }

    /// Retires what has finished, and submits the uploads that were only waiting for that. It never blocks.
    /// The caller must hold no lock.
    pub fn poll(&self) -> Result {
        self.submitter.in_flight.retire()?;
        self.advance_batches();
        self.decay();
        self.submitter.warnings.log();
        self.gpu.collect_garbage()
    }

    fn advance_batches(&self) {
        let mut batches = self.batches();
        batches.iter().for_each(|batch| batch.advance_if_idle());
        batches.retain(|batch| batch.is_all_submitted());
        if !batches.is_empty() {
            lock(&self.batches).retain(|batch| !batches.iter().any(|submitted| Arc::ptr_eq(batch, submitted)));
        }
    }

    /// Frees what has been idle for a long time.
    fn decay(&self) {
        let ticks = self.submitter.ticks();
        let mut last = lock(&self.last_decay);
        let (last_tick, last_time) = *last;
        if ticks < last_tick + TICKS_BETWEEN_DECAYS && last_time.elapsed() < TIME_BETWEEN_DECAYS {
            return;
        }
        *last = (ticks, Instant::now());
        drop(last);
        self.each_staging(|pool| pool.decay(ticks));
        self.submitter.spares.decay(ticks);
        self.gpu.heaps.decay(ticks);
    }

    /// Submits what would otherwise wait for our next submission, which a program that makes all of its own may
    /// never ask for: the pending zeroing, and an empty submission after which dropped objects can be destroyed.
    /// It never blocks, and does nothing while the application has the main queue.
    pub fn submit_housekeeping(&self) -> Result {
        let mut access = self.gpu.queue_lock.try_enter();
        let mut result = self.submitter.submit_zeroing(&mut access);
        if result.is_ok() && self.gpu.garbage_needs_a_submission() {
            result = self.submitter.submit_empty(&access, QueueId::MAIN, &Points::default()).map(drop);
        }
        match result {
            Err(Unsubmitted::Failed(error)) => Err(error),
            Ok(()) | Err(Unsubmitted::Guarded(_)) => Ok(()),
        }
    }

    /// A new point on the main queue that follows all of its work so far, and `after`.
    pub fn point_after(&self, after: &Points) -> Result<Point> {
        self.gpu.queue_lock.with_access(QueueSet::of(QueueId::MAIN), |mut access| {
            self.submitter.submit_zeroing(&mut access)?;
            self.submitter.submit_empty(&access, QueueId::MAIN, after)
        })
    }

    /// Submits the pending zeroing. It waits for the queue guard if there is any zeroing.
    fn flush_zeroing(&self) -> Result {
        self.gpu.queue_lock.with_access(QueueSet::default(), |mut access| self.submitter.submit_zeroing(&mut access))
    }

    /// The housekeeping before each of the application's submissions.
    pub fn prepare_for(&self, commands: &CheckedCommands) -> Result {
        self.flush_uploads_to_resting(commands)?;
        self.poll()
    }

    /// Submits the uploaders' writes to resting resources, if the commands may read those without declaring them.
    pub fn flush_uploads_to_resting(&self, commands: &CheckedCommands) -> Result {
        if commands.requested_queue == Queue::Main && commands.list.reads_resting() {
            self.batches().iter().try_for_each(|batch| batch.flush_writes_to_resting())?;
        }
        Ok(())
    }

    pub fn explain(&self, commands: &CheckedCommands) -> Result<Plan> {
        self.flush_zeroing()?;
        let states = LockedStates::when_available(commands)?;
        let names = Vec::from_iter(commands.resources.iter().map(|resource| resource.info.name()));
        let last_uses = Vec::from_iter(states.iter().map(|state| state.last_uses_by_range.as_deref()));
        Ok(Plan::new(
            &commands.list,
            &states.histories(commands.queue),
            &last_uses,
            commands.queue,
            &names,
            |queue| self.gpu.queue_name(queue),
            &self.gpu.explicit,
        ))
    }

    /// Waits for all that has been submitted, and frees what it held.
    pub fn wait_for_submitted(&self) -> Result {
        self.flush_zeroing()?;
        for point in self.submitter.in_flight.points() {
            self.gpu.wait(point, Duration::MAX)?;
        }
        self.poll()?;
        if self.gpu.garbage_needs_a_submission() {
            self.gpu.wait(self.point_after(&Points::default())?, Duration::MAX)?;
        }
        self.poll()
    }

    /// Submits what is left, waits for it, and lets go of it.
    pub fn shut_down(&self) {
        if let Some(host) = &self.gpu.host {
            return self.shut_down_guest(host);
        }
        let batches = std::mem::take(&mut *lock(&self.batches));
        batches.iter().for_each(|batch| batch.flush_at_teardown());
        // Resources may outlive every other handle, and the application may still use them.
        let _ = self.submitter.submit_zeroing(&mut self.gpu.queue_lock.try_enter());
        self.submitter.in_flight.drain();
        self.gpu.outlast_submit_threads();
        self.submitter.warnings.log();
    }

    /// A guest cannot wait, so leaking is all that is safe while its host may still be at work.
    fn shut_down_guest(&self, host: &HostClock) {
        // Even on a lost device, work is pending until the host has waited for it.
        let is_running = self.submitter.in_flight.points().iter().any(|point| point.value > host.reached());
        if host.is_in_frame() || is_running {
            std::mem::forget(self.submitter.clone());
            report!(error, "leaking a guest whose host may still be at work; call `all_finished` before dropping it");
            return;
        }
        self.submitter.in_flight.drain();
        self.submitter.warnings.log();
        call_all(self.gpu.take_all_callbacks());
    }
}
