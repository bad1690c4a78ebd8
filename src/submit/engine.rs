//! What a device keeps between calls, and the housekeeping that its calls do on the way.

#![forbid(unsafe_code)]

use super::batch::Batch;
use super::host_clock::HostClock;
use super::locked::LockedStates;
use super::outcome::News;
use super::recording::Recording;
use super::submitter::Submitter;
use super::unrested::Unrested;
use crate::checked::CheckedCommands;
use crate::error::{Result, report};
use crate::gpu::{Gpu, Unsubmitted};
use crate::memory::Memory;
use crate::resource::{Buffer, BufferDesc, CreateBuffer, CreateImage, Image, ImageDesc, Resource};
use crate::staging::{Cursor, StagingPool};
use crate::sync::{Mutex, lock};
use crate::timeline::{Point, Points, Queue, QueueId, QueueSet};
use crate::track::Plan;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

/// What is idle is looked at after this many ticks or this long, and not in every poll.
const DECAY_EVERY: (u64, Duration) = (16, Duration::from_millis(100));

pub(crate) struct Engine {
    pub gpu: Arc<Gpu>,
    pub submitter: Arc<Submitter>,
    pub news: Arc<News>,
    /// That of the recorders.
    staging: Arc<StagingPool>,
    uploader_staging: Mutex<Vec<Weak<StagingPool>>>,
    unrested: Mutex<Vec<Weak<Unrested>>>,
    last_decay: Mutex<(u64, Instant)>,
    /// Those of uploaders, until all of each is submitted.
    batches: Mutex<Vec<Arc<Batch>>>,
    /// Only a guest's advances.
    pub host: HostClock,
}

impl Engine {
    pub fn new(gpu: Gpu) -> Self {
        let gpu = Arc::new(gpu);
        Self {
            submitter: Arc::new(Submitter::new(&gpu)),
            news: Arc::default(),
            staging: StagingPool::new(&gpu, u64::MAX),
            uploader_staging: Mutex::default(),
            unrested: Mutex::default(),
            last_decay: Mutex::new((0, Instant::now())),
            batches: Mutex::default(),
            host: HostClock::default(),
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
        let (new, mut all) = (Arc::default(), lock(&self.unrested));
        all.retain(|unrested| unrested.strong_count() > 0);
        all.push(Arc::downgrade(&new));
        new
    }

    /// All that uploaders have gathered, with the return to rest of what their stopped uploads have left.
    pub fn all_uploads(&self) -> Result<Vec<Arc<Batch>>> {
        let all = Vec::from_iter(lock(&self.unrested).iter().filter_map(Weak::upgrade));
        for (resource, _) in all.iter().flat_map(|unrested| unrested.stopped(false)) {
            Batch::rest(&resource, true, || self.new_batch())?;
        }
        Ok(self.batches())
    }

    pub fn new_staging(&self, budget: u64) -> Arc<StagingPool> {
        let pool = StagingPool::new(&self.gpu, budget);
        pool.decay(self.submitter.ticks.load(Ordering::Relaxed));
        let mut pools = lock(&self.uploader_staging);
        pools.retain(|pool| pool.strong_count() > 0);
        pools.push(Arc::downgrade(&pool));
        pool
    }

    pub(super) fn each_staging(&self, mut visit: impl FnMut(&StagingPool)) {
        visit(&self.staging);
        let pools = Vec::from_iter(lock(&self.uploader_staging).iter().filter_map(Weak::upgrade));
        pools.iter().for_each(|pool| visit(pool));
    }

    /// A chunk of staging for a recorder.
    #[cold]
    pub fn take_chunk(&self, memory: Memory, size: u64) -> Result<Cursor> {
        // What the device has finished with may serve again.
        self.submitter.in_flight.retire().or_else(|_| self.gpu.alive())?;
        self.reclaiming(true, || self.staging.take(memory, size))
    }

    /// Retires what is finished, and submits what was only waiting for that. Never blocks.
    pub fn poll(&self) -> Result {
        self.submitter.in_flight.retire()?;
        let batches = self.batches();
        if !batches.is_empty() {
            batches.iter().for_each(|batch| batch.nudge());
            let submitted = Vec::from_iter(batches.iter().filter(|batch| batch.has_nothing_left()));
            if !submitted.is_empty() {
                lock(&self.batches).retain(|batch| !submitted.iter().any(|other| Arc::ptr_eq(batch, other)));
            }
        }
        self.decay();
        self.gpu.collect()
    }

    /// Frees what has been idle for long.
    fn decay(&self) {
        let (mut last, ticks) = (lock(&self.last_decay), self.submitter.ticks.load(Ordering::Relaxed));
        if ticks < last.0 + DECAY_EVERY.0 && last.1.elapsed() < DECAY_EVERY.1 {
            return;
        }
        *last = (ticks, Instant::now());
        drop(last);
        self.each_staging(|pool| pool.decay(ticks));
        self.submitter.in_flight.decay(ticks);
        self.gpu.heaps.decay(ticks);
    }

    /// Submits the pending zeroing. And since dropped objects go after a submission of ours to the main
    /// queue, which an application that makes its own may never give us, it makes an empty one for them.
    /// It does neither if that queue is lent.
    pub fn sweep(&self) -> Result {
        let access = self.gpu.gate.try_enter();
        let swept = self.submitter.submit_zeroing(&access).and_then(|()| {
            let is_due = self.gpu.awaits_submission() && !self.gpu.is_guest();
            if is_due { self.submitter.mark(&access, QueueId::MAIN, &Points::default()).map(drop) } else { Ok(()) }
        });
        match swept {
            Err(Unsubmitted::Failed(error)) => Err(error),
            Ok(()) | Err(Unsubmitted::Lent(_)) => Ok(()),
        }
    }

    /// A point on the main queue that follows all its work so far, and `after`.
    pub fn mark(&self, after: &Points) -> Result<Point> {
        self.gpu.gate.with_access(QueueSet::of(QueueId::MAIN), |access| {
            self.submitter.submit_zeroing(&access)?;
            self.submitter.mark(&access, QueueId::MAIN, after)
        })
    }

    fn flush_zeroing(&self) -> Result {
        self.gpu.gate.with_access(QueueSet::default(), |access| self.submitter.submit_zeroing(&access))
    }

    /// What comes before each of the application's recordings.
    pub fn prepare_for(&self, commands: &CheckedCommands) -> Result {
        self.flush_rested_for(commands)?;
        self.poll()
    }

    /// Submits the uploaders' writes to what the application's commands in a recording may read undeclared.
    pub fn flush_rested_for(&self, commands: &CheckedCommands) -> Result {
        if commands.role == Queue::Main && commands.list.reads_resting() {
            self.batches().iter().try_for_each(|batch| batch.flush_rested())?;
        }
        Ok(())
    }

    pub fn explain(&self, commands: &CheckedCommands) -> Result<Plan> {
        self.flush_zeroing()?;
        let locked = LockedStates::settled(commands)?;
        let names: Vec<_> = commands.resources.iter().map(|resource| resource.info.name()).collect();
        let queue_names = |queue| self.gpu.queue_name(queue);
        let last_uses = Vec::from_iter(locked.states.iter().map(|state| state.last_uses.as_deref()));
        Ok(Plan::new(
            &commands.list,
            &locked.histories(),
            &last_uses,
            commands.queue,
            &names,
            queue_names,
            &self.gpu.explicit,
        ))
    }

    /// Waits for all that has been submitted, and frees what it held.
    pub fn wait_for_submitted(&self) -> Result {
        self.flush_zeroing()?;
        self.submitter.in_flight.points().into_iter().try_for_each(|point| self.gpu.wait(point, Duration::MAX))?;
        self.poll()?;
        if self.gpu.awaits_submission() {
            self.gpu.wait(self.mark(&Points::default())?, Duration::MAX)?;
        }
        self.poll()
    }

    pub fn create_buffer(&self, desc: &BufferDesc, theirs: Option<&CreateBuffer>) -> Result<Buffer> {
        let buffer = self.placing(desc.may_spill, |spill| Buffer::create(&self.gpu, desc, spill, theirs))?;
        if desc.is_zeroed && desc.is_mappable() {
            buffer.map_mut()?.fill(0);
        } else if desc.is_zeroed {
            self.zero(buffer.resource(), |recording| recording.zero_buffer(&buffer, &self.staging))?;
        }
        Ok(buffer)
    }

    pub fn create_image(&self, desc: &ImageDesc, theirs: Option<&CreateImage>) -> Result<Image> {
        let image = self.placing(desc.may_spill, |spill| Image::create(&self.gpu, desc, spill, theirs))?;
        if desc.is_zeroed {
            self.zero(image.resource(), |recording| recording.zero_image(&image, &self.staging))?;
        }
        Ok(image)
    }

    /// Adds to the pending zeroing. It waits for the main queue's guard, whose holder counts on having flushed that.
    fn zero(&self, resource: &Resource, add: impl Fn(&mut Recording) -> Result) -> Result {
        self.gpu.alive()?;
        let mut tracked = lock(&resource.tracked);
        (tracked.is_zeroed, tracked.has_rested) = (true, resource.target.resting.is_some());
        drop(tracked);
        let is_full = self.reclaiming(true, || {
            let _access = self.gpu.gate.enter(QueueSet::of(QueueId::MAIN))?;
            let mut zeroing = lock(&self.submitter.zeroing);
            let mut recording = zeroing.recordings.pop_back();
            let recording_mut = recording.get_or_insert_with(|| self.submitter.in_flight.recording(QueueId::MAIN));
            recording_mut.is_zeroing = true;
            let added = add(recording_mut);
            zeroing.recordings.extend(recording.filter(|recording| !recording.commands.list.commands.is_empty()));
            zeroing.bytes = zeroing.bytes.saturating_add(resource.allocation().map_or(0, |own| own.placement.size));
            added.map(|()| zeroing.is_full())
        })?;
        if is_full { self.poll().and_then(|()| self.sweep()) } else { Ok(()) }
    }

    /// A guest cannot wait, so leaking is all that is safe while its host may be at work.
    fn shut_down_guest(&self) {
        let (in_flight, is_in_frame) = (&self.submitter.in_flight, self.host.is_in_frame());
        let is_running = !in_flight.points().into_iter().all(|point| self.gpu.host_has_finished(point));
        let deferred = self.host.take_deferred();
        if is_in_frame || is_running {
            std::mem::forget((self.submitter.clone(), deferred));
            report!(error, "leaking a guest whose host may still be at work; call `all_finished` before dropping it");
        } else {
            in_flight.drain();
            deferred.into_iter().for_each(|deferred| deferred());
        }
    }

    /// Submits what is left, waits for it, and lets go of it.
    pub fn shut_down(&self) {
        if self.gpu.is_guest() {
            return self.shut_down_guest();
        }
        let batches = std::mem::take(&mut *lock(&self.batches));
        batches.iter().for_each(|batch| batch.flush_or_fail(true));
        // Resources may outlive every other handle, and the application may still use those.
        let _ = self.submitter.submit_zeroing(&self.gpu.gate.try_enter());
        self.submitter.in_flight.drain();
        self.gpu.outlast_submit_threads();
    }
}
