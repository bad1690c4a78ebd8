//! Puts each command in the earliest wave that its hazards allow.

use super::history::{History, Undo, accessed};
use super::overlay::Overlay;
use super::schedule::{Dependency, Handoff, IMPLIED, Schedule, Site};
use super::sheets::Sheets;
use super::state::{Owner, QueueId, State};
use crate::access::Bits;
use crate::command::{Command, Id, List, Need, Op, Shape, Use, UseKind, copy_buffer};

/// What a copy that continues a streak needs of it lies in its first cache line.
#[derive(Default)]
#[repr(C, align(64))]
struct Local {
    group_hint: u32,
    is_declared: bool,
    /// A resting resource that has been used since it last rested.
    is_awake: bool,
    overlay: Overlay,
}

/// Keeps its memory from one list to the next.
#[derive(Default)]
pub(crate) struct Scheduler {
    pub schedule: Schedule,
    locals: Vec<Local>,
    sheets: Sheets,
    awake: Vec<Id>,
    implied: Vec<Use>,
    /// No command goes before this wave, which is how a raw section is a wall.
    floor: u32,
}

impl Scheduler {
    /// Schedules a list. `histories` go with its targets, and are left as they are.
    pub fn run(&mut self, list: &List, histories: &[&History], queue: QueueId) {
        let has_followers = self.start(list, histories, queue);
        let has_staging = list.targets.iter().any(|target| target.shape == Shape::Staging);
        let (mut next, mut first_use, mut last_readback) = (0, 0, None);
        while let Some(command) = list.commands.get(next) {
            let (index, uses) = (next as u32, &list.uses[first_use..command.uses_end as usize]);
            (next, first_use) = (next + 1, command.uses_end as usize);
            if command.op <= Op::ImageToBuffer {
                let wave = match command.op {
                    Op::CopyBuffer => self.add_buffer_copy(list, histories, command, index),
                    _ => self.add_inline(list, histories, uses, index),
                };
                self.schedule.place(index, command, wave, &mut self.locals[command.dst.index()].group_hint);
                if has_staging && !list.is_tracked(command.dst) {
                    last_readback = last_readback.max(Some(wave));
                }
            } else if command.chain > 0 && self.add_chain(list, histories, uses, index) {
                next += usize::from(command.chain);
                first_use = list.commands[next - 1].uses_end as usize;
            } else {
                self.add_other(list, histories, uses, index);
            }
            if has_followers {
                self.wake(list, index);
            }
        }
        if has_followers {
            self.rest(list, histories, &[]);
            self.publish(list, histories);
        }
        if let Some(wave) = last_readback {
            self.schedule.reach(wave + 1);
            let Dependency { src, dst, .. } = &mut self.schedule.dependencies[wave as usize + 1];
            (*src, *dst) = (*src | Bits::COPY_WRITE, *dst | Bits::HOST_READ);
        }
        self.locals[..histories.len()].iter_mut().for_each(|local| local.overlay.settle(&mut self.sheets));
        self.release(list, histories);
        self.schedule.finish();
    }

    /// Now and then, fetches the states of the resources from `id` on. With thousands of resources
    /// each is a cache miss, and in a loop this short the misses overlap.
    #[inline]
    fn warm<'a>(&self, id: usize, histories: impl Iterator<Item = &'a History>) {
        if id.is_multiple_of(64) {
            for (local, history) in self.locals[id..].iter().zip(histories).take(64) {
                local.overlay.states.warm();
                history.warm();
            }
        }
    }

    /// Returns whether any target needs an access after its last: to rest, or by the host.
    fn start(&mut self, list: &List, histories: &[&History], queue: QueueId) -> bool {
        self.schedule.start(queue, list.commands.len());
        self.sheets.reset();
        self.awake.clear();
        self.floor = 0;
        self.locals.resize_with(list.targets.len().max(self.locals.len()), Local::default);
        let (mut has_followers, mut has_handoffs) = (false, false);
        for (id, (target, history)) in list.targets.iter().zip(histories).enumerate() {
            self.warm(id, histories.iter().skip(id).copied());
            let local = &mut self.locals[id];
            local.overlay.start(target.keys, history, &mut self.sheets);
            (local.group_hint, local.is_declared, local.is_awake) = (u32::MAX, false, false);
            has_followers |= target.resting.is_some() || target.shape == Shape::HostBuffer;
            has_handoffs |= !history.handoffs.is_empty();
        }
        if has_handoffs {
            let acquires = &mut self.schedule.acquires;
            for (id, keys) in accessed(list, queue).chain(list.releases.iter().cloned()) {
                let arriving = histories[id.index()].handoffs_in(keys).filter(|entry| entry.0.to == queue);
                acquires.extend(arriving.map(|(handoff, value)| (id, handoff.clone(), *value)));
            }
            acquires.sort_unstable_by_key(|entry| (entry.0, entry.1.keys.start));
            acquires.dedup_by_key(|entry| (entry.0, entry.1.keys.start));
        }
        has_followers
    }

    #[inline(always)]
    fn add_buffer_copy(&mut self, list: &List, histories: &[&History], command: &Command, index: u32) -> u32 {
        if let [region] = &list.buffer_copies[command.data()] {
            let [read, write] = copy_buffer::uses(command, region);
            if let Ok([src, dst]) = self.locals.get_disjoint_mut([read.id.index(), write.id.index()])
                && let (Some(from), Some(to)) = (src.overlay.streak_waves(&read), dst.overlay.streak_waves(&write))
                && let wave = self.floor.max(from.0).max(to.0)
                && (from.1, to.1) == (wave, wave)
            {
                src.overlay.continue_streak(&read);
                dst.overlay.continue_streak(&write);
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

    fn add_other(&mut self, list: &List, histories: &[&History], uses: &[Use], index: u32) {
        let command = &list.commands[index as usize];
        if command.op == Op::Raw {
            self.rest(list, histories, uses);
            self.floor = self.floor.max(self.schedule.last_wave());
        }
        let wave = self.add(list, histories, uses, index);
        match command.op {
            Op::Declare => uses.iter().for_each(|used| self.locals[used.id.index()].is_declared = true),
            Op::CopyImage => {
                self.schedule.place(index, command, wave, &mut self.locals[command.dst.index()].group_hint)
            }
            _ => self.schedule.place(index, command, wave, &mut { u32::MAX }),
        }
        if command.op == Op::Raw {
            self.floor = wave + 1;
        }
    }

    /// Schedules a whole mip chain from its first blit, if the levels that it fills are in one state.
    /// None of them can then hold up a later blit, so all are made ready in the first one's barrier.
    fn add_chain(&mut self, list: &List, histories: &[&History], uses: &[Use], first: u32) -> bool {
        let (&[read, write], steps) = (uses, u32::from(list.commands[first as usize].chain)) else { return false };
        let (id, layers) = (read.id, write.end - write.start);
        let filled = write.start..write.end + u64::from(steps) * layers;
        if self.locals[id.index()].overlay.uniform(filled.clone(), histories[id.index()], &mut self.sheets).is_none() {
            return false;
        }
        let wave = self.add(list, histories, &[read, Use { end: filled.end, ..write }], first);
        let (states, schedule) = (&mut self.locals[id.index()].overlay.states, &mut self.schedule);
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
        true
    }

    /// Schedules uses that happen together, and returns their wave.
    fn add(&mut self, list: &List, histories: &[&History], uses: &[Use], command: u32) -> u32 {
        self.add_inline(list, histories, uses, command)
    }

    #[inline(always)]
    fn add_inline(&mut self, list: &List, histories: &[&History], uses: &[Use], command: u32) -> u32 {
        let Self { schedule, locals, sheets, .. } = self;
        let mut wave = self.floor;
        for used in uses {
            let id = used.id.index();
            wave = wave.max(locals[id].overlay.earliest(used, list.part(used), histories[id], sheets));
        }
        schedule.reach(wave);
        schedule.note_wave(command, wave);
        for used in uses {
            locals[used.id.index()].overlay.apply(used, list.part(used), (wave, command), sheets, schedule);
        }
        wave
    }

    fn wake(&mut self, list: &List, command: u32) {
        let on_main = self.schedule.queue == QueueId::Main;
        for used in
            list.uses_of(command as usize).filter(|used| on_main && list.targets[used.id.index()].resting.is_some())
        {
            if !std::mem::replace(&mut self.locals[used.id.index()].is_awake, true) {
                self.awake.push(used.id);
            }
        }
    }

    /// Returns resting resources to their access, but for the ranges that a raw section declares.
    /// Those come in the order of `declare::unite`.
    fn rest(&mut self, list: &List, histories: &[&History], declared: &[Use]) {
        let on_entry = &declared[..declared.partition_point(|used| used.kind != UseKind::Left)];
        let mut awake = std::mem::take(&mut self.awake);
        for id in awake.drain(..) {
            let (target, mut start) = (&list.targets[id.index()], 0);
            self.locals[id.index()].is_awake = false;
            let taken = of(on_entry, id, |used| used.id).iter().map(Use::keys);
            for keys in taken.chain(std::iter::once(target.keys..target.keys)) {
                if let Some(need) = target.resting.filter(|_| start < keys.start) {
                    self.add(list, histories, &[Use::new(id, start..keys.start, need, UseKind::Keep)], IMPLIED);
                }
                start = start.max(keys.end);
            }
        }
        self.awake = awake;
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
            let overlay = &mut self.locals[used.id.index()].overlay;
            overlay.settle(&mut self.sheets);
            overlay.states.update(used.keys(), |_, state| state.reads = state.reads - Bits::HOST);
        }
    }

    /// Hands over those of the list's `releases` that this queue has.
    fn release(&mut self, list: &List, histories: &[&History]) {
        let (queue, releases) = (self.schedule.queue, &mut self.schedule.releases);
        for (id, keys) in list.releases.iter().cloned() {
            let overlay = &mut self.locals[id.index()].overlay;
            overlay.load(keys.clone(), histories[id.index()], &mut self.sheets);
            overlay.states.update(keys, |keys, state| {
                if state.owner == Owner::Queue(queue) {
                    let last = if state.sheet == 0 { *state } else { self.sheets.blur(state) };
                    releases
                        .push((id, Handoff { keys, layout: last.layout, src: last.outstanding(), to: queue.other() }));
                    *state = last.handed_to(queue.other());
                }
            });
        }
        releases.sort_unstable_by_key(|(id, handoff)| (*id, handoff.keys.start));
        releases.dedup_by(|(id, next), (kept_id, kept)| {
            let adjacent = (*id, next.keys.start, next.layout) == (*kept_id, kept.keys.end, kept.layout);
            if adjacent {
                (kept.keys.end, kept.src) = (next.keys.end, kept.src | next.src);
            }
            adjacent
        });
    }

    /// Makes the last run part of a resource's history. `value` is what its submission signals.
    #[inline]
    pub fn commit(&self, id: Id, history: &mut History, value: u64) {
        let local = &self.locals[id.index()];
        local.overlay.commit(history, &self.sheets);
        history.is_declared |= local.is_declared;
        history.has_left_main |= self.schedule.queue == QueueId::Transfer;
        if self.schedule.acquires.is_empty() && self.schedule.releases.is_empty() {
            return;
        }
        for (_, handoff, _) in of(&self.schedule.acquires, id, |entry| entry.0) {
            history.handoffs.remove(&handoff.keys.start);
        }
        for (_, handoff) in of(&self.schedule.releases, id, |entry| entry.0) {
            history.has_left_main = true;
            history.handoffs.insert(handoff.keys.start, (handoff.clone(), value));
        }
    }

    /// `commit` for every target of the last run.
    pub fn commit_all<T>(&self, holders: &mut [T], history: impl Fn(&mut T) -> &mut History, value: u64) {
        for id in 0..holders.len() {
            self.warm(id, holders[id..].iter_mut().map(|holder| &*history(holder)));
            self.commit(Id(id as u32), history(&mut holders[id]), value);
        }
    }

    /// What takes back the next `commit`, for a run on the main queue without releases.
    pub fn undo(&self, id: Id, history: &History) -> Undo {
        let mut states = Vec::new();
        self.locals[id.index()].overlay.each_known(|keys, state| {
            if Undo::covers(state) {
                history.states.each(keys, |keys, old| states.push((keys, *old)));
            }
        });
        let acquired = of(&self.schedule.acquires, id, |entry| entry.0).iter();
        Undo {
            states,
            patches: history.patches.iter().filter(|patch| Undo::covers(&patch.state)).copied().collect(),
            is_declared: history.is_declared,
            handoffs: acquired.map(|(_, handoff, value)| (handoff.clone(), *value)).collect(),
        }
    }
}

/// One resource's entries of a sorted list.
#[inline]
fn of<T>(entries: &[T], id: Id, key: impl Fn(&T) -> Id) -> &[T] {
    &entries[entries.partition_point(|entry| key(entry) < id)..entries.partition_point(|entry| key(entry) <= id)]
}
