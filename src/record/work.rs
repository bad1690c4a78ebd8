//! Work whose submission lies in the future: an uploader's batch, or a recorder's readbacks.
//!
//! A batch has up to three [`Part`]s. What the main queue does to a resource that the transfer queue
//! is still writing is held back until that has finished, unless a submission needs the resource.
//! That way the main queue never waits for an upload that it does not use.

use super::commands::Commands;
use super::engine::{Engine, Held};
use super::recording::Recording;
use super::submit::Claim;
use crate::error::{Error, Result};
use crate::gpu::{Pass, Point, SubmitDesc, lock};
use crate::resource::{Pending, Resource, Shared};
use crate::track::QueueId;
use std::ops::Range;
use std::sync::{Arc, Mutex, Weak};

pub(crate) struct Work {
    engine: Weak<Engine>,
    stage: Mutex<Stage>,
}

#[derive(Clone, Copy, PartialEq)]
enum Part {
    /// On the main queue, with resources that no other part has.
    Direct,
    Transfer,
    /// On the main queue, once the transfer queue has reached `Stage::after`.
    HeldBack,
}

impl Part {
    fn queue(self) -> QueueId {
        if self == Self::Transfer { QueueId::Transfer } else { QueueId::Main }
    }
}

#[derive(Default)]
struct Stage {
    phase: Phase,
    /// What is yet to be submitted.
    parts: [Option<Box<Recording>>; 3],
    /// By queue: where what has been submitted ends.
    points: [Option<Point>; 2],
    after: Option<Point>,
    /// The resources that name this batch as pending.
    members: Vec<Arc<Resource>>,
}

/// What some commands of an uploader touch.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub resource: &'a Arc<Resource>,
    /// Empty for a read.
    pub written: &'a [Range<u64>],
    /// They go to the main queue all the same where order or rest demands it.
    pub queue: QueueId,
}

pub(crate) enum Appended {
    /// To this batch, or to an earlier one that holds back commands on the same resource.
    To(Arc<Work>),
    Closed,
    /// An earlier batch has to be submitted first, and the queues are lent.
    Stalled,
}

#[derive(Default)]
enum Phase {
    /// A batch that takes more commands.
    #[default]
    Open,
    /// Only the user can submit it.
    InRecorder,
    Closed,
    Done,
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
    fn has(&self, part: Part, slot: u32) -> bool {
        self.parts[part as usize].as_ref().is_some_and(|part| part.commands.find(slot).is_some())
    }

    fn is_left(&self, part: Part) -> bool {
        self.parts[part as usize].is_some()
    }

    fn is_due(&self, engine: &Engine) -> Result<bool> {
        Ok(self.is_left(Part::Direct)
            || self.is_left(Part::Transfer)
            || self.is_left(Part::HeldBack) && running(engine, self.after)?.is_none())
    }

    fn hold_until(&mut self, point: Option<Point>) {
        self.after = self.after.into_iter().chain(point).max_by_key(|point| point.value);
    }

    /// The part that keeps a resource's commands in order, and the main queue from waiting.
    fn choose(&mut self, engine: &Engine, subject: Subject, shared: &Shared) -> Result<Part> {
        let slot = subject.resource.slot;
        if let Some(part) = [Part::Direct, Part::HeldBack].into_iter().find(|&part| self.has(part, slot)) {
            return Ok(part);
        }
        if subject.queue == QueueId::Transfer && !shared.has_rested {
            // What is released can only come back through the main queue, which would wait for it.
            let released = subject.written.iter().filter_map(|keys| shared.history.released_at(keys.clone())).max();
            if running(engine, released.map(|value| engine.gpu.queue(QueueId::Transfer).point(value)))?.is_none() {
                return Ok(Part::Transfer);
            }
        }
        if !self.has(Part::Transfer, slot) && running(engine, shared.last_use[TRANSFER])?.is_none() {
            return Ok(Part::Direct);
        }
        self.hold_until(shared.last_use[TRANSFER]);
        Ok(Part::HeldBack)
    }

    fn commands(&mut self, engine: &Engine, part: Part) -> &mut Commands {
        &mut self.parts[part as usize].get_or_insert_with(|| engine.recording(part.queue())).commands
    }

    fn submit(&mut self, engine: &Engine, pass: &Pass, part: Part) -> Result {
        let (slot, queue) = (&mut self.parts[part as usize], part.queue());
        let Some(recording) = slot else { return Ok(()) };
        // SAFETY: there are no semaphores but ours, and the recording is held below.
        let point = recording.lend(|recording, resources| unsafe {
            engine.submit_claimed(pass, recording, &mut Claim::new(resources), SubmitDesc::new())
        })?;
        slot.take().into_iter().for_each(|recording| engine.hold(queue, point, Held::Recording(recording)));
        self.points[queue as usize] = Some(point);
        self.hold_until(self.points[TRANSFER]);
        self.dismiss();
        Ok(())
    }

    /// Lets go of the members that no part has left.
    fn dismiss(&mut self) {
        let mut members = std::mem::take(&mut self.members);
        members
            .extract_if(.., |member| self.parts.iter().flatten().all(|part| part.commands.find(member.slot).is_none()))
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
        self.stage.try_lock().is_ok_and(|stage| !matches!(stage.phase, Phase::Open))
    }

    /// The resources that it has commands pending for.
    pub(super) fn members(&self) -> Vec<Arc<Resource>> {
        lock(&self.stage).members.clone()
    }

    /// Adds commands on one resource, after whatever else is pending for it.
    pub fn append(
        self: &Arc<Self>,
        engine: &Engine,
        subject: Subject,
        may_block: bool,
        add: &mut impl FnMut(&mut Commands, QueueId),
    ) -> Result<Appended> {
        let resource = subject.resource;
        loop {
            let mut stage = lock(&self.stage);
            if !matches!(stage.phase, Phase::Open) {
                return Ok(Appended::Closed);
            }
            let mut shared = lock(&resource.shared);
            shared.admits(resource, None, || !subject.written.is_empty())?;
            let pending = shared.pending.as_ref().map(|pending| pending.as_ptr().cast::<Self>());
            if let Some(other) = pending.filter(|&other| other != Arc::as_ptr(self)) {
                let other = lock(&engine.batches).iter().find(|batch| Arc::as_ptr(batch) == other).cloned();
                drop((shared, stage));
                let other = other.ok_or(Error::Abandoned)?;
                if other.status(engine, may_block)? == Status::Stalled {
                    return Ok(Appended::Stalled);
                }
                // While it has the resource, nothing can have changed what that admits.
                let mut earlier = lock(&other.stage);
                if earlier.has(Part::HeldBack, resource.slot) {
                    add(earlier.commands(engine, Part::HeldBack), QueueId::Main);
                    return Ok(Appended::To(other.clone()));
                }
                continue;
            }
            let part = stage.choose(engine, subject, &shared)?;
            if pending.is_none() {
                if stage.members.is_empty() {
                    lock(&engine.batches).push(self.clone());
                }
                shared.pending = Some(Arc::downgrade(self) as Weak<dyn Pending>);
                stage.members.push(resource.clone());
            }
            drop(shared);
            add(stage.commands(engine, part), part.queue());
            return Ok(Appended::To(self.clone()));
        }
    }

    /// Closes the batch and submits it. What is held back stays so, unless `is_wanted`.
    fn advance(&self, engine: &Engine, pass: &Pass, is_wanted: impl FnOnce(&Stage) -> Result<bool>) -> Result {
        let mut stage = lock(&self.stage);
        stage.close();
        stage.submit(engine, pass, Part::Direct)?;
        stage.submit(engine, pass, Part::Transfer)?;
        if is_wanted(&stage)? {
            stage.submit(engine, pass, Part::HeldBack)?;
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
            self.advance(engine, &pass, |stage| stage.is_due(engine))?;
            stage = lock(&self.stage);
        }
        match &stage.phase {
            Phase::InRecorder => return Ok(Status::Unsubmitted),
            Phase::Failed(error) => return Err(error.clone()),
            Phase::Done => return Ok(Status::Done),
            Phase::Open | Phase::Closed => {}
        }
        if let Some(after) = stage.after.filter(|_| stage.is_left(Part::HeldBack)) {
            return Ok(Status::Running(after));
        }
        for queue in [TRANSFER, MAIN] {
            if let Some(status) = running(engine, stage.points[queue])? {
                return Ok(status);
            }
        }
        stage.phase = Phase::Done;
        Ok(Status::Done)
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
        self.advance(engine, &engine.gpu.gate.pass()?, |_| Ok(true))?;
        Ok(lock(&self.stage).points[TRANSFER])
    }

    /// For a `Drop`, which can neither wait for the queue guard nor return an error. Unless this
    /// is the `last` chance, what has to wait is left to a later poll.
    pub fn flush_or_fail(&self, engine: &Engine, last: bool) {
        lock(&self.stage).close();
        let error = match engine.gpu.gate.try_pass().map(|pass| self.advance(engine, &pass, |_| Ok(last))) {
            Some(Err(error)) => error,
            None if last => Error::Abandoned,
            _ => return self.nudge(engine),
        };
        crate::error::report!(error, "uploads were lost when their uploader was dropped: {error}");
        let mut stage = lock(&self.stage);
        (stage.phase, stage.parts) = (Phase::Failed(error), Default::default());
        stage.dismiss();
        self.unlist(engine);
    }
}

impl Pending for Work {
    fn flush_for(self: Arc<Self>, slot: u32) -> Result {
        let engine = self.engine.upgrade().ok_or(Error::Abandoned)?;
        self.advance(&engine, &engine.gpu.gate.pass()?, |stage| {
            Ok(stage.has(Part::HeldBack, slot) || stage.is_due(&engine)?)
        })
    }
}
