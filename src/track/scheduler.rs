//! Puts each command in the earliest wave that its hazards allow.

use super::history::History;
use super::overlay::Overlay;
use super::repeat::Repeat;
use super::schedule::{Dependency, IMPLIED, Schedule, Site, Transition};
use super::state::State;
use super::texels::TexelMaps;
use crate::access::Bits;
use crate::command::{Command, Id, List, Need, Op, Shape, Use, UseKind};
use crate::timeline::QueueId;
use std::ops::Range;

/// What a copy that continues a sequence needs of it lies in its first cache line.
#[derive(Default)]
#[repr(C, align(64))]
pub(super) struct TargetState {
    group_hint: u32,
    pub is_declared: bool,
    /// All of a resting resource is at rest, or else among the scheduler's `awake`.
    pub is_at_rest: bool,
    pub overlay: Overlay,
}

/// Keeps its memory from one list to the next.
#[derive(Default)]
pub(crate) struct Scheduler {
    pub schedule: Schedule,
    pub(super) repeat: Repeat,
    pub(super) targets: Vec<TargetState>,
    pub(super) texel_maps: TexelMaps,
    pub(super) implied: Vec<Use>,
    /// The ranges of resting resources that are not at rest.
    pub(super) awake: Vec<(Id, Range<u64>)>,
    /// The wave by which all else is back at rest.
    pub(super) rested: u32,
    /// The wave after the last pass that reads resting resources.
    rest_ends: u32,
    /// The wave of the last command that keeps its order.
    last_ordered: u32,
    /// The commands that first use an acquired swapchain image, and the wave that they wait for.
    late: Vec<usize>,
    late_wave: u32,
    /// No command goes before this wave, which is how a raw section is a wall.
    floor: u32,
    has_resting: bool,
    has_host_buffers: bool,
}

impl Scheduler {
    /// Schedules a list. `histories` go with its targets, and are left as they are.
    pub fn run(&mut self, list: &List, histories: &[&History], queue: QueueId) {
        if self.repeat.matches(list, histories, queue) {
            self.schedule.reads_nothing = self.repeat.reads_nothing;
            return;
        }
        self.find_late(list, histories);
        match self.late.first() {
            None => self.place_from(0, list, histories, queue),
            Some(&first) => self.place_late(first, list, histories, queue),
        }
        self.leave_attachment_layouts(list, histories);
        if histories.iter().any(|history| !history.handoffs.is_empty()) {
            self.acquire(list, histories);
        }
        self.release(list, histories);
        self.schedule.finish();
        self.repeat.keep(list, histories, queue);
        self.repeat.reads_nothing = self.schedule.reads_nothing;
    }

    fn find_late(&mut self, list: &List, histories: &[&History]) {
        self.late.clear();
        for (id, _) in histories.iter().enumerate().filter(|(_, history)| history.flags.is_acquired) {
            let is_first_use = |&index: &usize| list.uses_of(index).any(|used| used.id.index() == id);
            self.late.extend((0..list.commands.len()).find(is_first_use));
        }
        self.late.sort_unstable();
    }

    /// Places the first uses of swapchain images as late as they can go without making the schedule
    /// longer, so that little else shares or follows the barrier that waits for the acquire.
    fn place_late(&mut self, first: usize, list: &List, histories: &[&History], queue: QueueId) {
        // Put past whatever else the end of the list can reach, they show how many waves depend on them.
        self.late_wave = 3 * (list.commands.len() - first) as u32 + 2;
        self.place_from(first, list, histories, queue);
        let dependent_waves = self.schedule.last_wave().saturating_sub(self.late_wave);
        self.late_wave = 0;
        self.place_from(0, list, histories, queue);
        let latest = self.schedule.last_wave().saturating_sub(dependent_waves);
        let is_early =
            |transition: &Transition| histories[transition.id.index()].flags.is_acquired && transition.wave < latest;
        if self.schedule.transitions.iter().any(is_early) {
            self.late_wave = latest;
            self.place_from(0, list, histories, queue);
        }
    }

    /// Places the commands from this one on, and the accesses that end a submission.
    fn place_from(&mut self, first: usize, list: &List, histories: &[&History], queue: QueueId) {
        self.start(list, histories, queue);
        let has_staging = list.targets.iter().any(|target| target.shape == Shape::Staging);
        let is_constrained = self.has_resting || list.has_ordered || !self.late.is_empty();
        let (mut next, mut last_readback) = (first, None);
        let mut first_use = first.checked_sub(1).map_or(0, |before| list.commands[before].uses_end as usize);
        while let Some(command) = list.commands.get(next) {
            let (index, uses) = (next as u32, &list.uses[first_use..command.uses_end as usize]);
            (next, first_use) = (next + 1, command.uses_end as usize);
            let wall = self.floor;
            if is_constrained {
                self.raise_floor(list, histories, uses, index as usize);
            }
            let wave = if command.op <= Op::ImageToBuffer {
                let wave = match command.op {
                    Op::CopyBuffer => self.add_buffer_copy(list, histories, command, index),
                    _ => self.add_inline(list, histories, uses, index),
                };
                self.schedule.place(index, command, wave, &mut self.targets[command.dst.index()].group_hint);
                if has_staging && !list.is_tracked(command.dst) {
                    last_readback = last_readback.max(Some(wave));
                }
                wave
            } else if command.chain > 0
                && let Some(last_wave) = self.add_chain(list, histories, uses, index)
            {
                next += usize::from(command.chain);
                first_use = list.commands[next - 1].uses_end as usize;
                last_wave
            } else {
                self.add_other(list, histories, uses, index)
            };
            self.floor = if command.op == Op::Raw { wave + 1 } else { wall };
            if is_constrained {
                self.note_constraints(list, index as usize..next, wave);
            }
        }
        if self.has_resting {
            self.rest_all(list, histories);
        }
        if self.has_host_buffers {
            self.publish(list, histories);
        }
        if let Some(wave) = last_readback {
            self.schedule.reach(wave + 1);
            let Dependency { src, dst, .. } = &mut self.schedule.dependencies[wave as usize + 1];
            (*src, *dst) = (*src | Bits::COPY_WRITE, *dst | Bits::HOST_READ);
        }
        self.targets[..histories.len()].iter_mut().for_each(|target| target.overlay.settle(&mut self.texel_maps));
    }

    /// Holds the next command back for reasons other than its own hazards.
    fn raise_floor(&mut self, list: &List, histories: &[&History], uses: &[Use], index: usize) {
        let command = &list.commands[index];
        if self.has_resting && list.reads_resting_in(command) {
            let noted = self.schedule.reasons_noted();
            self.rest(list, histories, uses);
            self.schedule.attribute_reasons(noted, index as u32);
            self.floor = self.floor.max(self.rested);
        }
        if self.rest_ends > self.floor && list.uses_of(index).any(|used| list.disturbs_rest(&used)) {
            self.floor = self.rest_ends;
        }
        if command.is_ordered {
            self.floor = self.floor.max(self.last_ordered);
        }
        if self.late.contains(&index) {
            self.floor = self.floor.max(self.late_wave);
        }
    }

    /// Notes what later commands must follow, after a command or a mip chain that ends in this wave.
    fn note_constraints(&mut self, list: &List, commands: Range<usize>, wave: u32) {
        let command = &list.commands[commands.start];
        if command.is_ordered {
            self.last_ordered = wave;
        }
        if self.has_resting {
            if list.reads_resting_in(command) {
                self.rest_ends = self.rest_ends.max(wave + 1);
            }
            commands.for_each(|index| self.wake(list, index));
        }
    }

    /// Now and then, fetches the states of the resources from `id` on. With thousands of resources
    /// each is a cache miss, and in a loop this short the misses overlap.
    #[inline]
    pub(super) fn warm<'a>(&self, id: usize, histories: impl Iterator<Item = &'a History>) {
        if id.is_multiple_of(64) {
            for (state, history) in self.targets[id..].iter().zip(histories).take(64) {
                state.overlay.states.warm();
                history.warm();
            }
        }
    }

    fn start(&mut self, list: &List, histories: &[&History], queue: QueueId) {
        self.schedule.start(queue, list.commands.len());
        self.texel_maps.reset();
        self.awake.clear();
        (self.floor, self.rested, self.rest_ends, self.last_ordered) = (0, 0, 0, 0);
        (self.has_resting, self.has_host_buffers) = (false, false);
        self.targets.resize_with(list.targets.len().max(self.targets.len()), TargetState::default);
        for (id, (target, history)) in list.targets.iter().zip(histories).enumerate() {
            self.warm(id, histories.iter().skip(id).copied());
            let state = &mut self.targets[id];
            state.overlay.start(target.keys, history, &mut self.texel_maps);
            (state.group_hint, state.is_declared, state.is_at_rest) = (u32::MAX, false, history.flags.is_at_rest);
            self.has_resting |= target.resting.is_some() && queue == QueueId::MAIN;
            self.has_host_buffers |= target.shape == Shape::HostBuffer;
        }
    }

    #[inline(always)]
    fn add_buffer_copy(&mut self, list: &List, histories: &[&History], command: &Command, index: u32) -> u32 {
        if let [region] = &list.buffer_copies[command.data()] {
            let [read, write] = command.uses_of_copy(region);
            if let Ok([src, dst]) = self.targets.get_disjoint_mut([read.id.index(), write.id.index()])
                && let (Some(from), Some(to)) = (src.overlay.sequence_waves(&read), dst.overlay.sequence_waves(&write))
                && let wave = self.floor.max(from.0).max(to.0)
                && (from.1, to.1) == (wave, wave)
            {
                src.overlay.continue_sequence(&read);
                dst.overlay.continue_sequence(&write);
                return wave;
            }
            return match (list.is_tracked(read.id), list.is_tracked(write.id)) {
                (true, true) => self.add(list, histories, &[read, write], index),
                (is_read, _) => self.add(list, histories, &[if is_read { read } else { write }], index),
            };
        }
        let mut uses = std::mem::take(&mut self.implied);
        uses.clear();
        uses.extend(list.uses_of(index as usize));
        let wave = self.add(list, histories, &uses, index);
        self.implied = uses;
        wave
    }

    fn add_other(&mut self, list: &List, histories: &[&History], uses: &[Use], index: u32) -> u32 {
        let command = &list.commands[index as usize];
        if command.op == Op::Raw {
            self.floor = self.floor.max(self.schedule.last_wave());
        }
        let wave = self.add(list, histories, uses, index);
        match command.op {
            Op::Declare => uses.iter().for_each(|used| self.targets[used.id.index()].is_declared = true),
            Op::CopyImage => {
                self.schedule.place(index, command, wave, &mut self.targets[command.dst.index()].group_hint)
            }
            _ => self.schedule.place(index, command, wave, &mut { u32::MAX }),
        }
        wave
    }

    /// Schedules a whole mip chain from its first blit, if the levels that it fills are in one state.
    /// None of them can then hold up a later blit, so all are made ready in the first one's barrier.
    /// Returns the wave of the last.
    fn add_chain(&mut self, list: &List, histories: &[&History], uses: &[Use], first: u32) -> Option<u32> {
        let (&[read, write], steps) = (uses, u32::from(list.commands[first as usize].chain)) else { return None };
        let (id, layers) = (read.id, write.end - write.start);
        let filled = write.start..write.end + u64::from(steps) * layers;
        self.targets[id.index()].overlay.uniform(filled.clone(), histories[id.index()], &mut self.texel_maps)?;
        let wave = self.add(list, histories, &[read, Use { end: filled.end, ..write }], first);
        let (states, schedule) = (&mut self.targets[id.index()].overlay.states, &mut self.schedule);
        let written = *states.get(filled.start).1;
        schedule.reach(wave + steps);
        for step in 0..=steps {
            let (command, start) = (first + step, filled.start + u64::from(step) * layers);
            schedule.place(command, &list.commands[command as usize], wave + step, &mut { u32::MAX });
            let site = Site { wave: wave + step + 1, command: command + 1, id, part: 0, keys: start..start + layers };
            let mut state = State { ready: site.wave, free: site.wave, ..written };
            if step < steps {
                state.transition(&read, &site, schedule);
                state.access(read.bits, &site, schedule);
                schedule.note_wave(site.command, site.wave);
            }
            states.set(site.keys, state);
        }
        Some(wave + steps)
    }

    /// Schedules uses that happen together, and returns their wave.
    pub(super) fn add(&mut self, list: &List, histories: &[&History], uses: &[Use], command: u32) -> u32 {
        self.add_inline(list, histories, uses, command)
    }

    #[inline(always)]
    fn add_inline(&mut self, list: &List, histories: &[&History], uses: &[Use], command: u32) -> u32 {
        let Self { schedule, targets, texel_maps, .. } = self;
        let mut wave = self.floor;
        for used in uses {
            let id = used.id.index();
            wave = wave.max(targets[id].overlay.earliest(used, list.part(used), histories[id], texel_maps));
        }
        schedule.reach(wave);
        schedule.note_wave(command, wave);
        for used in uses {
            targets[used.id.index()].overlay.apply(used, list.part(used), (wave, command), texel_maps, schedule);
        }
        wave
    }

    /// Makes writes to host-visible buffers visible to the host.
    fn publish(&mut self, list: &List, histories: &[&History]) {
        let is_for_host = |used: &Use| used.bits.writes() && list.targets[used.id.index()].shape == Shape::HostBuffer;
        for used in list.all_uses().filter(is_for_host) {
            let read = Use::new(used.id, used.keys(), Need::buffer(Bits::HOST_READ), UseKind::Keep);
            self.add(list, histories, &[read], IMPLIED);
        }
        // The application makes a declared write after this barrier, so the host still has to wait for it.
        let declarations = (0..list.commands.len()).filter(|&index| list.commands[index].op == Op::Declare);
        for used in declarations.flat_map(|index| list.uses_of(index)).filter(is_for_host) {
            let overlay = &mut self.targets[used.id.index()].overlay;
            overlay.settle(&mut self.texel_maps);
            overlay.states.update(used.keys(), |_, state| state.reads = state.reads - Bits::HOST);
        }
    }
}
