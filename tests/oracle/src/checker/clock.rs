//! Vector clocks: what is known to have happened before some point.

use super::scope::{self, STAGES, Stages, USES};

/// The actor that stands for all host threads. Queues are numbered from 1.
pub const HOST_ACTOR: usize = 0;

/// An operation. Whatever follows one of `stages` on its actor, from a later tick, follows it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    pub actor: usize,
    pub tick: u64,
    pub stages: Stages,
}

/// For each actor and stage, the tick below which its operations are complete, and the tick below
/// which its writes are also available.
#[derive(Clone, Debug, Default)]
pub struct Clock(Vec<[u64; 2]>);

impl Clock {
    fn get(&self, actor: usize, stage: usize) -> [u64; 2] {
        self.0.get(actor * STAGES.len() + stage).copied().unwrap_or_default()
    }

    fn raise(&mut self, which: usize, point: Point) {
        self.0.resize(self.0.len().max((point.actor + 1) * STAGES.len()), [0; 2]);
        for stage in scope::members(point.stages) {
            let tick = &mut self.0[point.actor * STAGES.len() + stage][which];
            *tick = point.tick.max(*tick);
        }
    }

    /// Everything that the point's stages did before it is complete.
    pub fn complete(&mut self, point: Point) {
        self.raise(0, point);
    }

    /// Everything that the point's stages wrote before it is available.
    pub fn flush(&mut self, point: Point) {
        self.raise(1, point);
    }

    /// Makes available the complete writes of the host, or those of the queues.
    pub fn flush_complete(&mut self, of_host: bool) {
        let split = STAGES.len().min(self.0.len());
        let (host, queues) = self.0.split_at_mut(split);
        for [complete, available] in if of_host { host } else { queues } {
            *available = *complete;
        }
    }

    pub fn join(&mut self, other: &Self) {
        self.0.resize(self.0.len().max(other.0.len()), [0; 2]);
        for (ours, theirs) in self.0.iter_mut().zip(&other.0) {
            *ours = [ours[0].max(theirs[0]), ours[1].max(theirs[1])];
        }
    }

    pub fn follows(&self, point: Point) -> bool {
        scope::members(point.stages).any(|stage| self.get(point.actor, stage)[0] > point.tick)
    }

    /// The tick below which writes like the one at `point` are available.
    pub fn flushed(&self, point: Point) -> u64 {
        let ticks = scope::members(point.stages).map(|stage| self.get(point.actor, stage)[1]);
        ticks.max().unwrap_or(0)
    }
}

/// What a semaphore or a fence carries from its signal to those who wait.
#[derive(Clone, Debug, Default)]
pub struct Signal {
    pub clock: Clock,
    /// Writes available in this clock have been made visible to host reads.
    pub to_host: Clock,
}

impl Signal {
    pub fn join(&mut self, other: &Self) {
        self.clock.join(&other.clock);
        self.to_host.join(&other.to_host);
    }
}

/// What the next command on a queue can rely on.
#[derive(Clone)]
pub struct Knowledge {
    /// By stage: what happens before it.
    pub before: Vec<Clock>,
    /// By use: writes available in this clock are visible to it.
    pub visible: Vec<Clock>,
    /// Signals happen in order, so each includes the last.
    last_signal: Signal,
}

impl Knowledge {
    pub fn new() -> Self {
        Self {
            before: vec![Clock::default(); STAGES.len()],
            visible: vec![Clock::default(); USES.len()],
            last_signal: Signal::default(),
        }
    }

    /// The first synchronization scope of a command at `point`, with all that chains into it.
    pub fn source(&self, point: Point) -> Clock {
        let mut clock = self.before[scope::STAGELESS].clone();
        for stage in scope::members(point.stages) {
            clock.join(&self.before[stage]);
        }
        clock.complete(point);
        clock
    }

    /// Puts `clock` before `stages`, and makes what is available in it visible to `uses`.
    pub fn depend(&mut self, clock: &Clock, stages: Stages, uses: scope::Uses) {
        scope::members(stages).for_each(|stage| self.before[stage].join(clock));
        scope::members(uses).for_each(|it| self.visible[it].join(clock));
    }

    /// A wait makes everything available visible to all that the waiting stages of the device do.
    pub fn wait(&mut self, signal: &Signal, stages: Stages) {
        let stages = stages & !(1 << scope::HOST);
        self.depend(&signal.clock, stages, scope::select(|it| stages >> it.stage & 1 == 1));
        self.visible[scope::HOST_READ].join(&signal.to_host);
    }

    /// A signal makes available all that the device wrote in its first scope.
    pub fn signal(&mut self, point: Point) -> Signal {
        let mut clock = self.source(point);
        clock.flush_complete(false);
        self.last_signal.clock.join(&clock);
        if point.stages & 1 << scope::STAGELESS != 0 {
            self.last_signal.to_host.join(&self.visible[scope::HOST_READ]);
        }
        self.last_signal.clone()
    }
}
