//! Walking a list in program order, to give each command its wave and each wave its barrier.
//!
//! Each command takes two steps. `earliest_wave` asks the states of its ranges how early it can go. `apply_uses` then
//! changes those states, and adds what the command has to wait for to the barrier before its wave.

use super::constraints::Constraints;
use super::history::History;
use super::order::Delay;
use super::schedule::IMPLIED;
use super::scheduler::{Scheduler, TargetState};
use crate::access::Bits;
use crate::base::timeline::QueueId;
use crate::command::{AccessAndLayout, Id, List, Op, Shape, Use, UseKind};

/// What is to be scheduled.
#[derive(Clone, Copy)]
pub(super) struct Input<'a> {
    pub list: &'a List,
    /// They go with the list's targets.
    pub histories: &'a [&'a History],
}

impl Scheduler {
    /// Each command gets the earliest wave that its hazards, the constraints and its delay allow.
    /// `delays` are in the order of their commands.
    pub fn walk(&mut self, list: &List, histories: &[&History], queue: QueueId, mut delays: &[Delay]) {
        let input = Input { list, histories };
        self.start(input, queue);
        let has_resting = queue == QueueId::MAIN && list.targets.iter().any(|target| target.resting.is_some());
        let has_constraints = has_resting || list.has_ordered || !list.raws.is_empty();
        let mut index = 0;
        while let Some(command) = list.commands.get(index) {
            let mut floor = 0;
            if has_constraints {
                if has_resting && list.reads_resting_in(command) {
                    self.return_to_rest_before(input, index);
                }
                floor = self.constraints.first_wave(list, index, self.schedule.last_wave());
            }
            if let [delay, later @ ..] = delays
                && delay.command == index
            {
                floor = floor.max(delay.wave);
                delays = later;
            }

            let mut end = index + 1 + usize::from(command.chain);
            let is_chain = command.chain > 0 && delays.first().is_none_or(|delay| delay.command >= end);
            if !(is_chain && self.try_place_mip_chain(input, index, floor)) {
                self.place(input, index, floor);
                end = index + 1;
            }

            if has_constraints {
                self.constraints.note(list, command, self.schedule.waves[end - 1], has_resting);
            }
            if has_resting {
                (index..end).for_each(|index| self.note_leaving_rest(list, index));
            }
            index = end;
        }

        if has_resting {
            self.return_all_to_rest(input);
        }
        self.make_visible_to_host(input);
        for target in &mut self.targets[..histories.len()] {
            target.working.end_sequence(&mut self.texel_maps);
        }
    }

    fn start(&mut self, Input { list, histories }: Input, queue: QueueId) {
        self.schedule.start(queue, list.commands.len());
        self.texel_maps.reset();
        self.away_from_rest.clear();
        self.constraints = Constraints::default();
        self.targets.resize_with(list.targets.len().max(self.targets.len()), TargetState::default);
        for (id, (target, history)) in list.targets.iter().zip(histories).enumerate() {
            self.warm(id, histories.iter().skip(id).copied());
            let state = &mut self.targets[id];
            state.working.start(target.keys, history, &mut self.texel_maps);
            state.last_copy_group = None;
            state.is_declared = false;
            state.is_at_rest = history.flags.is_at_rest;
        }
    }

    /// Gives one command its wave, which is `floor` or later.
    #[inline(always)]
    fn place(&mut self, input: Input, index: usize, floor: u32) {
        let (command, uses) = (&input.list.commands[index], input.list.stored_uses_of(index));
        let wave = match command.op {
            Op::CopyBuffer => self.add_buffer_copy(input, index, floor),
            _ => self.add_uses(input, uses, index as u32, floor),
        };
        self.schedule.waves[index] = wave;
        match command.op {
            Op::Declare => uses.iter().for_each(|used| self.targets[used.id.index()].is_declared = true),
            op if op.is_copy() => {
                self.schedule.add_to_group(index, command, &mut self.targets[command.dst.index()].last_copy_group)
            }
            _ => self.schedule.add_to_group(index, command, &mut None),
        }
    }

    /// Schedules uses that happen together, and returns their wave. `command` is `IMPLIED` if they belong to none.
    #[inline(always)]
    pub(super) fn add_uses(&mut self, input: Input, uses: &[Use], command: u32, floor: u32) -> u32 {
        let wave = self.earliest_wave(input, uses).max(floor);
        self.apply_uses(input.list, uses, command, wave);
        wave
    }

    /// Schedules uses that no command has, such as a return to rest, and returns their wave.
    pub(super) fn add_implied_uses(&mut self, input: Input, uses: &[Use]) -> u32 {
        self.add_uses(input, uses, IMPLIED, self.constraints.after_raw_section)
    }

    #[inline(always)]
    fn earliest_wave(&mut self, Input { list, histories }: Input, uses: &[Use]) -> u32 {
        let mut wave = 0;
        for used in uses {
            let id = used.id.index();
            wave =
                wave.max(self.targets[id].working.earliest(used, list.part(used), histories[id], &mut self.texel_maps));
        }
        wave
    }

    #[inline(always)]
    fn apply_uses(&mut self, list: &List, uses: &[Use], command: u32, wave: u32) {
        let Self { schedule, targets, texel_maps, .. } = self;
        schedule.reach(wave);
        for used in uses {
            targets[used.id.index()].working.apply(used, list.part(used), (wave, command), texel_maps, schedule);
        }
    }

    /// Ends the list with the barriers that let the host read mappable buffers and readbacks.
    fn make_visible_to_host(&mut self, input: Input) {
        let list = input.list;
        let has_shape = |shape| list.targets.iter().any(|target| target.shape == shape);
        if has_shape(Shape::HostBuffer) {
            self.add_host_reads(input);
        }
        if !has_shape(Shape::Staging) {
            return;
        }
        // Staging has no tracked state, so one barrier after the last readback serves all of them.
        let commands = list.commands.iter().zip(&self.schedule.waves);
        let last_readback = commands.filter(|(command, _)| list.is_readback(command)).map(|(_, wave)| *wave).max();
        if let Some(wave) = last_readback {
            self.schedule.reach(wave + 1);
            let barrier = &mut self.schedule.dependencies[wave as usize + 1];
            barrier.src |= Bits::COPY_WRITE;
            barrier.dst |= Bits::HOST_READ;
        }
    }

    fn add_host_reads(&mut self, input: Input) {
        let list = input.list;
        let is_mappable = |id: Id| list.targets[id.index()].shape == Shape::HostBuffer;
        let is_for_host = |used: &Use| used.bits.writes() && is_mappable(used.id);
        for used in list.all_uses().filter(is_for_host) {
            let read = Use::new(used.id, used.keys(), AccessAndLayout::buffer(Bits::HOST_READ), UseKind::Keep);
            self.add_implied_uses(input, &[read]);
        }
        // The application makes a declared write after this barrier, so the host still has to wait for that write.
        for used in list.declared_uses().filter(is_for_host) {
            let working = &mut self.targets[used.id.index()].working;
            working.end_sequence(&mut self.texel_maps);
            working.states.update(used.keys(), |_, state| state.reads = state.reads - Bits::HOST);
        }
    }
}
