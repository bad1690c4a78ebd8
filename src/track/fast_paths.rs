//! Shortcuts of the walk for two common kinds of work. Each gives the same waves as the general way.

use super::history::History;
use super::schedule::Site;
use super::scheduler::Scheduler;
use super::state::State;
use super::walk::Input;
use crate::command::Use;

impl Scheduler {
    /// Now and then, fetches the states of the resources from `id` on. With thousands of resources
    /// each is a cache miss, and in a loop this short the misses overlap.
    #[inline]
    pub(super) fn warm<'a>(&self, id: usize, histories: impl Iterator<Item = &'a History>) {
        if id.is_multiple_of(64) {
            for (state, history) in self.targets[id..].iter().zip(histories).take(64) {
                state.working.states.warm();
                history.warm();
            }
        }
    }

    /// Schedules a copy between buffers, whose uses the list does not store, and returns its wave.
    #[inline(always)]
    pub(super) fn add_buffer_copy(&mut self, input: Input, index: usize, floor: u32) -> u32 {
        let (list, command) = (input.list, &input.list.commands[index]);
        let [region] = &list.buffer_copies[command.data()] else {
            let mut uses = std::mem::take(&mut self.implied_uses);
            uses.clear();
            uses.extend(list.uses_of(index));
            let wave = self.add_uses(input, &uses, index as u32, floor);
            self.implied_uses = uses;
            return wave;
        };
        let [read, write] = command.uses_of_copy(region);
        if let Some(wave) = self.continue_sequences(&read, &write, floor) {
            return wave;
        }
        let uses: &[Use] = match (list.is_tracked(read.id), list.is_tracked(write.id)) {
            (true, true) => &[read, write],
            (true, false) => &[read],
            (false, _) => &[write],
        };
        self.add_uses(input, uses, index as u32, floor)
    }

    /// If both sides of a copy continue a sequence in one wave, extends the sequences and returns that wave.
    #[inline(always)]
    fn continue_sequences(&mut self, read: &Use, write: &Use, floor: u32) -> Option<u32> {
        let [src, dst] = self.targets.get_disjoint_mut([read.id.index(), write.id.index()]).ok()?;
        let (src_earliest, src_wave) = src.working.sequence_waves(read)?;
        let (dst_earliest, dst_wave) = dst.working.sequence_waves(write)?;
        let wave = floor.max(src_earliest).max(dst_earliest);
        if src_wave != wave || dst_wave != wave {
            return None;
        }
        src.working.continue_sequence(read);
        dst.working.continue_sequence(write);
        Some(wave)
    }

    /// Schedules a whole mip chain from its first blit, if all levels that it fills are in one state. None of them can
    /// then hold up a later blit, so one image barrier before the first blit makes them all ready.
    pub(super) fn try_place_mip_chain(&mut self, input: Input, first: usize, floor: u32) -> bool {
        let Input { list, histories } = input;
        let &[read, write] = list.stored_uses_of(first) else { return false };
        let later_blits = u32::from(list.commands[first].chain);
        let (id, layers) = (read.id, write.end - write.start);
        let filled = write.start..write.end + u64::from(later_blits) * layers;
        let working = &mut self.targets[id.index()].working;
        if working.uniform(filled.clone(), histories[id.index()], &mut self.texel_maps).is_none() {
            return false;
        }
        let first_wave = self.add_uses(input, &[read, Use { end: filled.end, ..write }], first as u32, floor);
        let (states, schedule) = (&mut self.targets[id.index()].working.states, &mut self.schedule);
        let written = *states.get(filled.start).1;
        schedule.reach(first_wave + later_blits);
        for step in 0..=later_blits {
            let (index, wave) = (first + step as usize, first_wave + step);
            schedule.waves[index] = wave;
            schedule.add_to_group(index, &list.commands[index], &mut None);
            // The level that this blit writes is read by the next blit, if there is one.
            let start = filled.start + u64::from(step) * layers;
            let next = Site { wave: wave + 1, command: index as u32 + 1, id, part: 0, keys: start..start + layers };
            let mut state = State { ready: next.wave, free: next.wave, ..written };
            if step < later_blits {
                state.transition(&read, &next, schedule);
                state.access(read.bits, &next, schedule);
            }
            states.set(next.keys, state);
        }
        true
    }
}
