//! Connects a recording to the shared state, and commits what the queue accepts.
//!
//! A submission locks only its own resources. Those of different threads that share none are
//! scheduled and encoded side by side.

use super::cache::prefetch_after;
use super::encode::{Destination, encode};
use super::engine::{Engine, Held};
use super::recording::Recording;
use crate::command::Shape;
use crate::error::Result;
use crate::gpu::{Pass, Point, SubmitDesc, lock};
use crate::resource::{Resource, Shared};
use crate::track::{History, QueueId, foreign_ranges};
use std::sync::{Arc, MutexGuard};

/// The locked state of each of a recording's resources.
pub(super) struct Claim<'a> {
    pub resources: &'a [Arc<Resource>],
    pub states: Vec<MutexGuard<'a, Shared>>,
}

impl<'a> Claim<'a> {
    pub fn new(resources: &'a [Arc<Resource>]) -> Self {
        let mut states = Vec::with_capacity(resources.len());
        states.extend(resources.iter().enumerate().map_while(|(index, resource)| {
            prefetch_after(resources, index);
            resource.shared.try_lock().ok()
        }));
        if states.len() < resources.len() {
            // To wait without deadlock, everyone locks in the order of the slots.
            states.clear();
            let mut order: Vec<_> = (0..resources.len()).collect();
            order.sort_unstable_by_key(|&i| resources[i].slot);
            let mut locked: Vec<_> = order.into_iter().map(|i| (i, lock(&resources[i].shared))).collect();
            locked.sort_unstable_by_key(|entry| entry.0);
            states.extend(locked.into_iter().map(|entry| entry.1));
        }
        Self { resources, states }
    }

    pub fn histories(&self) -> Vec<&History> {
        self.states.iter().map(|state| &state.history).collect()
    }
}

impl Recording {
    /// Runs `with` on the recording and its resources, which are moved out of it meanwhile.
    pub(super) fn lend<T>(&mut self, with: impl FnOnce(&mut Self, &[Arc<Resource>]) -> T) -> T {
        let resources = std::mem::take(&mut self.commands.resources);
        let result = with(self, &resources);
        self.commands.resources = resources;
        result
    }

    fn writes(&self, id: usize) -> bool {
        self.commands.list.all_uses().any(|used| used.id.index() == id && used.bits.writes())
    }

    /// Notes that the device uses the resources until `point`.
    pub(super) fn mark_used(&self, claim: &mut Claim, point: Point) {
        let (list, mut has_host_buffers) = (&self.commands.list, false);
        for (state, target) in claim.states.iter_mut().zip(&list.targets) {
            state.last_use[self.queue as usize] = Some(point);
            state.has_rested |= target.resting.is_some() && self.queue == QueueId::Main;
            has_host_buffers |= target.shape == Shape::HostBuffer;
        }
        if has_host_buffers {
            list.all_uses()
                .filter(|used| used.bits.writes())
                .for_each(|used| claim.states[used.id.index()].last_write = Some(point));
        }
    }
}

impl Engine {
    /// Runs `with` once the resources are claimed, and no uploader has writes to them pending.
    pub(super) fn with_claim<T>(
        &self,
        resources: &[Arc<Resource>],
        with: impl FnOnce(&Pass, &mut Claim) -> Result<T>,
    ) -> Result<T> {
        self.poll()?;
        loop {
            let pass = self.gpu.gate.pass()?;
            let mut claim = Claim::new(resources);
            let pending: Vec<_> = resources
                .iter()
                .zip(&claim.states)
                .filter_map(|(resource, state)| Some((resource.slot, state.pending()?)))
                .collect();
            if pending.is_empty() {
                return with(&pass, &mut claim);
            }
            drop((claim, pass));
            pending.into_iter().try_for_each(|(slot, batch)| batch.flush_for(slot))?;
        }
    }

    /// Schedules a recording, once its queue has or can acquire all that it uses. Returns the
    /// point on the other queue that it must wait for.
    pub(super) fn prepare(
        &self,
        pass: &Pass,
        recording: &mut Recording,
        claim: &mut Claim,
        borrower: Option<Point>,
    ) -> Result<Option<Point>> {
        for (id, (state, resource)) in claim.states.iter().zip(claim.resources).enumerate() {
            state.admits(resource, borrower, || recording.writes(id))?;
        }
        if self.gpu.has_transfer_queue() {
            self.fetch(pass, recording, claim)?;
        }
        let wait = self.schedule(recording, claim);
        if wait.is_some() {
            // Once the host has seen the other queue finish, the Khronos layer forgets what that
            // queue waited for, and takes this one's writes before the release for unsynchronized.
            // Asking how far this queue has come shows it that they are over.
            self.gpu.is_done(self.gpu.queue(recording.queue).last_point())?;
        }
        Ok(wait)
    }

    fn schedule(&self, recording: &mut Recording, claim: &Claim) -> Option<Point> {
        recording.scheduler.run(&recording.commands.list, &claim.histories(), recording.queue);
        let released = recording.scheduler.schedule.acquires.iter().map(|entry| entry.2).max();
        released.map(|value| self.gpu.queue(recording.queue.other()).point(value))
    }

    /// Has the other queue release what it holds of the recording's ranges. This is a submission
    /// of its own, and stands even if the recording's then fails.
    fn fetch(&self, pass: &Pass, recording: &Recording, claim: &mut Claim) -> Result {
        let foreign = foreign_ranges(&recording.commands.list, &claim.histories(), recording.queue);
        if foreign.is_empty() {
            return Ok(());
        }
        let mut release = self.recording(recording.queue.other());
        claim.resources.iter().for_each(|resource| _ = release.commands.enlist(resource.clone()));
        release.commands.list.targets.iter_mut().for_each(|target| target.resting = None);
        release.commands.list.releases = foreign;
        let wait = self.schedule(&mut release, claim);
        // SAFETY: the semaphore is ours, and the recording is held.
        let point = unsafe { self.launch(pass, &mut release, claim, SubmitDesc::new().after(wait)) }?;
        self.hold(release.queue, point, Held::Recording(release));
        Ok(())
    }

    /// Encodes, submits and commits a recording that has just been scheduled.
    ///
    /// # Safety
    /// `semaphores` are valid. On success, the caller has the engine `hold` the recording.
    unsafe fn launch(
        &self,
        pass: &Pass,
        recording: &mut Recording,
        claim: &mut Claim,
        semaphores: SubmitDesc,
    ) -> Result<Point> {
        let Recording { queue, pool, commands, scheduler, encoder, .. } = recording;
        // SAFETY: the caller's; the recording holds its resources and command buffers.
        let point = unsafe {
            encode(&self.gpu, &commands.list, &scheduler.schedule, encoder, Destination::Pool(pool))?;
            self.gpu.submit(pass, *queue, &encoder.order, semaphores)?
        };
        scheduler.commit_all(&mut claim.states, |state| &mut state.history, point.value);
        recording.mark_used(claim, point);
        Ok(point)
    }

    /// # Safety
    /// As for `launch`.
    pub(super) unsafe fn submit_claimed(
        &self,
        pass: &Pass,
        recording: &mut Recording,
        claim: &mut Claim,
        semaphores: SubmitDesc,
    ) -> Result<Point> {
        let wait = self.prepare(pass, recording, claim, None)?;
        // SAFETY: the caller's.
        unsafe { self.launch(pass, recording, claim, semaphores.after(wait)) }
    }
}
