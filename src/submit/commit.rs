//! What a submission leaves in the tracked state of its resources, and how that is taken back.

#![forbid(unsafe_code)]

use super::locked::LockedStates;
use crate::access::Bits;
use crate::base::timeline::{Point, Points, QueueId};
use crate::checked_commands::CheckedCommands;
use crate::command::{Id, Op, Shape, UseKind};
use crate::gpu::Gpu;
use crate::resource::{Resource, Tracked};
use crate::track::{Schedule, Scheduler, Touched, Undo};
use std::ops::Range;
use std::sync::Arc;

/// Makes the last schedule a part of the resources' histories, so that later submissions start from it.
pub(super) fn commit(commands: &CheckedCommands, scheduler: &mut Scheduler, states: &mut LockedStates, point: Point) {
    scheduler.commit(states, |state| state.history_on_mut(commands.queue), point);
}

/// Notes that the device uses the resources until `point`. The host and the other queues wait for that.
pub(super) fn note_use(commands: &CheckedCommands, schedule: &Schedule, states: &mut LockedStates, point: Point) {
    let queue = commands.queue;
    let mut any_has_ranges = false;
    let mut reached = Points::default();
    for (state, target) in states.iter_mut().zip(&commands.list.targets) {
        state.last_use[queue] = Some(point);
        state.has_rested |= target.resting.is_some() && queue == QueueId::MAIN;
        if let Some(last_uses) = &mut state.last_uses_by_range {
            any_has_ranges = true;
            last_uses.forget_finished(|point| is_done(&commands.gpu, point, &mut reached));
        }
    }
    if !any_has_ranges {
        return;
    }
    if commands.list.targets.iter().any(|target| target.is_shared) {
        note_shared_uses(commands, schedule, states, point);
    }
    let touched = Touched::new(&commands.list, [], |id| states[id.index()].last_uses_by_range.is_some());
    for (id, keys, writes) in touched.iter() {
        if let Some(last_uses) = &mut states[id.index()].last_uses_by_range {
            last_uses.note(keys, queue, point, writes);
        }
    }
}

/// Asks the driver once for each timeline, and keeps the answers in `reached`.
fn is_done(gpu: &Gpu, point: Point, reached: &mut Points) -> bool {
    let known = reached.iter().find(|known| known.semaphore == point.semaphore);
    // After an error, we only remember a use that could have been forgotten.
    let latest = known.unwrap_or_else(|| Point { value: gpu.reached(point).unwrap_or(0), ..point });
    reached.extend([latest]);
    latest.value >= point.value
}

/// Notes what the other queues have to know of shared resources: new layouts, and the application's declarations.
fn note_shared_uses(commands: &CheckedCommands, schedule: &Schedule, states: &mut LockedStates, point: Point) {
    let (list, queue) = (&commands.list, commands.queue);
    let is_shared = |id: Id| list.targets[id.index()].is_shared;
    for transition in schedule.transitions.iter().filter(|transition| is_shared(transition.id)) {
        tell_other_queues(&mut states[transition.id.index()], transition.keys.clone(), queue, point);
    }
    for (index, command) in list.commands.iter().enumerate() {
        for used in list.uses_of(index).filter(|used| is_shared(used.id)) {
            let state = &mut states[used.id.index()];
            let Some(last_uses) = &mut state.last_uses_by_range else { continue };
            let writes = used.bits.writes();
            if command.op == Op::Declare && !Bits::HOST.has(used.bits) {
                last_uses.declare(used.keys(), queue, writes);
            } else if used.kind == UseKind::Left {
                tell_other_queues(state, used.keys(), queue, point);
            } else if writes {
                last_uses.overwrite_declarations(used.keys(), queue);
            }
            if writes && is_hidden_from_host(commands, used.id, command.op) {
                tell_other_queues(state, used.keys(), queue, point);
            }
        }
    }
}

/// Whether the host may read a write that is followed by no barrier to the host. If another queue is asked for
/// that barrier, it has to know of the write, because a semaphore makes writes visible only to the device.
fn is_hidden_from_host(commands: &CheckedCommands, id: Id, op: Op) -> bool {
    match commands.list.targets[id.index()].shape {
        Shape::HostBuffer => op == Op::Declare,
        Shape::Buffer => commands.resources[id.index()].has_application_memory(),
        Shape::Staging | Shape::Image { .. } => false,
    }
}

/// Tells the other queues' histories of a shared resource that `queue` has written these keys, and in which layouts.
fn tell_other_queues(state: &mut Tracked, keys: Range<u64>, queue: QueueId, point: Point) {
    for (keys, layout) in state.history_on(queue).layouts(keys.clone()) {
        for other in queue.others() {
            state.history_on_mut(other).changed_elsewhere(other, keys.clone(), layout);
        }
    }
    if let Some(last_uses) = &mut state.last_uses_by_range {
        last_uses.note(keys, queue, point, true);
    }
}

/// Takes back the commit of a recording whose command buffer the application then does not submit.
/// Such a recording is always for the main queue.
#[derive(Default)]
pub(super) struct Rollback {
    histories: Undo,
    /// For each resource, where its last use on the main queue ended before.
    last_uses: Vec<Option<Point>>,
}

impl Rollback {
    /// Remembers what the next commit will change.
    pub fn prepare(&mut self, states: &LockedStates, scheduler: &Scheduler) {
        scheduler.prepare_undo(&states.histories(QueueId::MAIN), &mut self.histories);
        self.last_uses.clear();
        self.last_uses.extend(states.iter().map(|state| state.last_use[QueueId::MAIN]));
    }

    /// Takes back the commit for `point`. Every later commit to these resources must have been taken back already.
    pub fn apply(&self, resources: &[Arc<Resource>], point: Point) {
        let mut states = LockedStates::new(resources);
        for (id, (state, last_use)) in (0..).map(Id).zip(states.iter_mut().zip(&self.last_uses)) {
            self.histories.restore(id, &mut state.history);
            if state.last_use[QueueId::MAIN] == Some(point) {
                state.last_use[QueueId::MAIN] = *last_use;
                if let Some(last_uses) = &mut state.last_uses_by_range {
                    last_uses.replace(point, *last_use);
                }
            }
        }
    }
}
