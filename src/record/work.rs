//! Work whose submission lies in the future: an uploader's batch, or a recorder's readbacks.
//!
//! A batch has a part for the transfer queue and a part for the main queue, in that order. The main
//! part, which acquires, generates mips and changes layouts, is held back until the transfer part
//! has finished, unless a submission needs one of its resources. That way the main queue never
//! waits for an upload that it does not use.

use super::commands::Commands;
use super::engine::{Engine, Held};
use super::recording::Recording;
use super::submit::Claim;
use crate::error::{Error, Result};
use crate::gpu::{Pass, Point, Semaphores, lock};
use crate::resource::{Pending, Resource};
use crate::track::QueueId;
use std::sync::{Arc, Mutex, Weak};

pub(crate) struct Work {
    engine: Weak<Engine>,
    stage: Mutex<Stage>,
}

#[derive(Default)]
struct Stage {
    phase: Phase,
    /// By queue: what is yet to be submitted, and where what has been submitted ends.
    parts: [Option<Box<Recording>>; 2],
    points: [Option<Point>; 2],
    /// The resources that name this batch as pending.
    members: Vec<Arc<Resource>>,
    bytes: u64,
}

#[derive(Default)]
enum Phase {
    /// A batch that takes more commands.
    #[default]
    Open,
    /// Only the user can submit it.
    InRecorder,
    Closed,
    Failed(Error),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Status {
    Done,
    /// Worth asking again at this point.
    Running(Point),
    /// Ready to submit, but the queues are lent.
    Stalled,
    Unsubmitted,
}

/// All that a ticket waits for.
#[derive(Clone)]
pub(crate) struct Goal {
    pub point: Option<Point>,
    pub works: Vec<Arc<Work>>,
}

impl Goal {
    /// Submits what is due on the way. `may_block` on the queue guard, never on the device.
    pub fn status(&self, engine: &Engine, may_block: bool) -> Result<Status> {
        let mut first = running(engine, self.point)?;
        for work in &self.works {
            let status = work.status(engine, may_block)?;
            first = first.or((status != Status::Done).then_some(status));
        }
        Ok(first.unwrap_or(Status::Done))
    }
}

fn running(engine: &Engine, point: Option<Point>) -> Result<Option<Status>> {
    let Some(point) = point else { return Ok(None) };
    Ok((!engine.gpu.is_done(point)?).then_some(Status::Running(point)))
}

const MAIN: usize = QueueId::Main as usize;
const TRANSFER: usize = QueueId::Transfer as usize;

impl Stage {
    fn main_has(&self, slot: u32) -> bool {
        self.parts[MAIN].as_ref().is_some_and(|part| part.commands.find(slot).is_some())
    }

    fn is_due(&self, engine: &Engine) -> Result<bool> {
        Ok(self.parts[TRANSFER].is_some()
            || self.parts[MAIN].is_some() && running(engine, self.points[TRANSFER])?.is_none())
    }

    fn submit(&mut self, engine: &Engine, pass: &Pass, queue: QueueId) -> Result {
        let Some(part) = &mut self.parts[queue as usize] else { return Ok(()) };
        // SAFETY: there are no semaphores but ours, and the recording is held below.
        let point = part.lend(|part, resources| unsafe {
            engine.submit_claimed(pass, part, &mut Claim::new(resources), Semaphores::new())
        })?;
        self.points[queue as usize] = Some(point);
        self.parts[queue as usize].take().into_iter().for_each(|part| engine.hold(queue, point, Held::Recording(part)));
        self.dismiss();
        Ok(())
    }

    /// Lets go of the members that no part has left.
    fn dismiss(&mut self) {
        let mut members = std::mem::take(&mut self.members);
        members
            .extract_if(.., |member| !self.main_has(member.slot))
            .for_each(|member| lock(&member.shared).pending = None);
        self.members = members;
    }

    fn close(&mut self) {
        if let Phase::Open = self.phase {
            self.phase = Phase::Closed;
        }
    }
}

impl Work {
    fn new(engine: &Arc<Engine>, phase: Phase) -> Arc<Self> {
        Arc::new(Self { engine: Arc::downgrade(engine), stage: Mutex::new(Stage { phase, ..Stage::default() }) })
    }

    pub(super) fn of_recorder(engine: &Arc<Engine>) -> Arc<Self> {
        Self::new(engine, Phase::InRecorder)
    }

    /// Says what became of a recorder.
    pub(super) fn resolve(&self, outcome: Result<Point>) {
        let mut stage = lock(&self.stage);
        (stage.points[MAIN], stage.phase) =
            outcome.map_or_else(|error| (None, Phase::Failed(error)), |point| (Some(point), Phase::Closed));
        drop(stage);
        self.engine.upgrade().inspect(|engine| engine.watcher.look_again());
    }

    pub fn batch(engine: &Arc<Engine>) -> Arc<Self> {
        Self::new(engine, Phase::Open)
    }

    /// `false` also while another thread is busy with it.
    pub fn is_closed(&self) -> bool {
        self.stage.try_lock().is_ok_and(|stage| matches!(stage.phase, Phase::Closed))
    }

    pub fn bytes(&self) -> u64 {
        lock(&self.stage).bytes
    }

    /// Adds commands on one resource, after whatever else is pending for it. They go to the main
    /// part, even if `queue` is the other, where order or rest demands it. Returns `false` if the
    /// batch is closed.
    pub fn append(
        self: &Arc<Self>,
        engine: &Engine,
        resource: Arc<Resource>,
        queue: QueueId,
        (writes, bytes): (bool, u64),
        add: impl FnOnce(&mut Commands, QueueId),
    ) -> Result<bool> {
        loop {
            let mut stage = lock(&self.stage);
            if !matches!(stage.phase, Phase::Open) {
                return Ok(false);
            }
            let mut shared = lock(&resource.shared);
            shared.admits(&resource, None, || writes)?;
            let queue = if shared.has_rested || stage.main_has(resource.slot) { QueueId::Main } else { queue };
            match shared.pending() {
                Some(other) if !std::ptr::addr_eq(Arc::as_ptr(&other), Arc::as_ptr(self)) => {
                    drop((shared, stage));
                    other.flush_for(resource.slot)?;
                    continue;
                }
                Some(_) => drop(shared),
                None => {
                    shared.pending = Some(Arc::downgrade(self) as Weak<dyn Pending>);
                    drop(shared);
                    if stage.members.is_empty() {
                        lock(&engine.batches).push(self.clone());
                    }
                    stage.members.push(resource);
                }
            }
            stage.bytes += bytes;
            add(&mut stage.parts[queue as usize].get_or_insert_with(|| engine.recording(queue)).commands, queue);
            return Ok(true);
        }
    }

    /// Closes the batch and submits what is due, and the main part in any case if `force` says so.
    fn advance(&self, engine: &Engine, pass: &Pass, force: impl FnOnce(&Stage) -> bool) -> Result {
        let mut stage = lock(&self.stage);
        stage.close();
        stage.submit(engine, pass, QueueId::Transfer)?;
        if force(&stage) || stage.is_due(engine)? {
            stage.submit(engine, pass, QueueId::Main)?;
        }
        if stage.members.is_empty() {
            self.unlist(engine);
        }
        Ok(())
    }

    fn unlist(&self, engine: &Engine) {
        lock(&engine.batches).retain(|batch| !std::ptr::eq(&**batch, self));
    }

    /// Closes the batch, and submits what is due.
    pub fn status(&self, engine: &Engine, may_block: bool) -> Result<Status> {
        let mut stage = lock(&self.stage);
        stage.close();
        if stage.is_due(engine)? {
            drop(stage);
            let gate = &engine.gpu.gate;
            let Some(pass) = (if may_block { Some(gate.pass()?) } else { gate.try_pass() }) else {
                return Ok(Status::Stalled);
            };
            self.advance(engine, &pass, |_| false)?;
            stage = lock(&self.stage);
        }
        match &stage.phase {
            Phase::InRecorder => return Ok(Status::Unsubmitted),
            Phase::Failed(error) => return Err(error.clone()),
            Phase::Open | Phase::Closed => {}
        }
        let held_back = stage.points[TRANSFER].filter(|_| stage.parts[MAIN].is_some()).map(Status::Running);
        Ok(held_back
            .or(running(engine, stage.points[TRANSFER])?)
            .or(running(engine, stage.points[MAIN])?)
            .unwrap_or(Status::Done))
    }

    /// Like `status`, for a batch that is closed and that no other thread is busy with. A failure
    /// leaves it as it is, for whoever waits on it to try again and be told.
    pub(super) fn nudge(&self, engine: &Engine) {
        if self.is_closed() {
            let _ = self.status(engine, false);
        }
    }

    /// Submits all of it. Returns where its transfer part ends.
    pub(super) fn force(&self, engine: &Engine) -> Result<Option<Point>> {
        if self.status(engine, true)? == Status::Unsubmitted {
            return Err(Error::NotSubmitted);
        }
        self.advance(engine, &engine.gpu.gate.pass()?, |_| true)?;
        Ok(lock(&self.stage).points[TRANSFER])
    }

    /// For a `Drop`, which can neither wait for the queue guard nor return an error. Unless this
    /// is the `last` chance, a batch that has to wait is left to a later poll.
    pub fn flush_or_fail(&self, engine: &Engine, last: bool) {
        lock(&self.stage).close();
        let error = match engine.gpu.gate.try_pass().map(|pass| self.advance(engine, &pass, |_| last)) {
            Some(Err(error)) => error,
            None if last => Error::Abandoned,
            _ => return,
        };
        log::error!("uploads were lost when their uploader was dropped: {error}");
        let mut stage = lock(&self.stage);
        (stage.phase, stage.parts) = (Phase::Failed(error), [None, None]);
        stage.dismiss();
        self.unlist(engine);
    }
}

impl Pending for Work {
    fn flush_for(self: Arc<Self>, slot: u32) -> Result {
        let engine = self.engine.upgrade().ok_or(Error::Abandoned)?;
        self.advance(&engine, &engine.gpu.gate.pass()?, |stage| stage.main_has(slot))
    }
}
