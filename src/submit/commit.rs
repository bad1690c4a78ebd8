//! What a submission leaves in the tracked state of its resources.

#![forbid(unsafe_code)]

use super::locked::LockedStates;
use super::recording::Recording;
use crate::access::Bits;
use crate::checked::CheckedCommands;
use crate::command::{Id, Op, Shape, UseKind};
use crate::gpu::Gpu;
use crate::resource::Tracked;
use crate::timeline::{Point, Points, QueueId};
use crate::track::{Schedule, Scheduler, Touched, Undo};
use std::ops::{DerefMut, Range};

/// For a recording that its queue has accepted.
pub(super) fn commit<T: DerefMut<Target = Tracked>>(
    commands: &CheckedCommands,
    scheduler: &mut Scheduler,
    states: &mut [T],
    point: Point,
) {
    scheduler.commit(states, |state| state.history_on_mut(commands.queue), point);
    note_use(commands, &scheduler.schedule, states, point);
}

/// Changes the histories of a recording that the application has yet to submit, and may abandon.
pub(super) fn commit_for_now(locked: &mut LockedStates, scheduler: &mut Scheduler, undo: &mut Undo, point: Point) {
    scheduler.prepare_undo(&locked.histories(), undo);
    scheduler.commit(&mut locked.states, |state| &mut state.history, point);
}

/// Notes that the device uses the resources until `point`.
pub(super) fn note_use<T: DerefMut<Target = Tracked>>(
    commands: &CheckedCommands,
    schedule: &Schedule,
    states: &mut [T],
    point: Point,
) {
    let (queue, mut has_ranges, mut reached) = (commands.queue, false, Points::default());
    for (state, target) in states.iter_mut().zip(&commands.list.targets) {
        state.last_use[queue] = Some(point);
        state.has_rested |= target.resting.is_some() && queue == QueueId::MAIN;
        if let Some(last_uses) = &mut state.last_uses {
            has_ranges = true;
            last_uses.forget_finished(|point| is_done(&commands.gpu, point, &mut reached));
        }
    }
    if has_ranges {
        note_ranges(commands, schedule, states, point);
    }
}

/// Asks the driver once for each timeline, and keeps the answers in `reached`.
fn is_done(gpu: &Gpu, point: Point, reached: &mut Points) -> bool {
    let known = reached.iter().find(|known| known.semaphore == point.semaphore);
    // An error only keeps what could have been forgotten.
    let latest = known.unwrap_or_else(|| Point { value: gpu.reached(point).unwrap_or(0), ..point });
    reached.extend([latest]);
    latest.value >= point.value
}

fn note_ranges<T: DerefMut<Target = Tracked>>(
    commands: &CheckedCommands,
    schedule: &Schedule,
    states: &mut [T],
    point: Point,
) {
    let (list, queue) = (&commands.list, commands.queue);
    let is_shared = |id: Id| list.targets[id.index()].is_shared;
    for transition in schedule.transitions.iter().filter(|transition| is_shared(transition.id)) {
        share_state(&mut states[transition.id.index()], transition.keys.clone(), queue, point);
    }
    for (index, command) in list.commands.iter().enumerate() {
        for used in list.uses_of(index) {
            let (state, writes) = (&mut states[used.id.index()], used.bits.writes());
            let Some(last_uses) = &mut state.last_uses else { continue };
            if !last_uses.is_by_range {
                last_uses.note_in_span(used.keys(), writes);
            }
            match command.op {
                _ if !is_shared(used.id) => {}
                Op::Declare if !Bits::HOST.has(used.bits) => last_uses.declare(used.keys(), queue, writes),
                _ if used.kind == UseKind::Left => share_state(state, used.keys(), queue, point),
                _ if writes => last_uses.overwrite_declarations(used.keys(), queue, point),
                _ => {}
            }
            if writes && is_shared(used.id) && is_hidden_from_host(commands, used.id, command.op) {
                share_state(state, used.keys(), queue, point);
            }
        }
    }
    let is_by_range = |state: &Tracked| state.last_uses.as_ref().is_some_and(|last_uses| last_uses.is_by_range);
    if states.iter().any(|state| is_by_range(state)) {
        for (id, keys, writes) in Touched::new(list, [], |id| is_by_range(&states[id.index()])).iter() {
            states[id.index()].last_uses.iter_mut().for_each(|uses| uses.note(keys.clone(), queue, point, writes));
        }
    }
    for last_uses in states.iter_mut().filter_map(|state| state.last_uses.as_mut()) {
        last_uses.end_submission(queue, point);
    }
}

/// Whether the host may read a write that no barrier to the host follows. Another queue that is asked
/// for that barrier has to know of the write: its semaphore makes that visible only to the device.
fn is_hidden_from_host(commands: &CheckedCommands, id: Id, op: Op) -> bool {
    match commands.list.targets[id.index()].shape {
        Shape::HostBuffer => op == Op::Declare,
        Shape::Buffer => commands.resources[id.index()].is_imported(),
        Shape::Staging | Shape::Image { .. } => false,
    }
}

/// Tells the other queues' histories of a shared resource that this one has written it, and in which layouts.
fn share_state(state: &mut Tracked, keys: Range<u64>, queue: QueueId, point: Point) {
    for (keys, layout) in state.history_on(queue).layouts(keys.clone()) {
        queue.others().for_each(|other| state.history_on_mut(other).changed_elsewhere(other, keys.clone(), layout));
    }
    if let Some(last_uses) = &mut state.last_uses {
        last_uses.note(keys, queue, point, true);
    }
}

impl Recording {
    /// Completes `commit_for_now`, once the application has submitted the recording.
    pub fn note_submitted(&self, point: Point) {
        note_use(&self.commands, &self.scheduler.schedule, &mut LockedStates::new(&self.commands).states, point);
    }

    /// Takes back `commit_for_now`. Later ones have been taken back already.
    pub fn roll_back(&self) {
        let mut locked = LockedStates::new(&self.commands);
        (0..).map(Id).zip(&mut locked.states).for_each(|(id, state)| self.undo.restore(id, &mut state.history));
    }
}
