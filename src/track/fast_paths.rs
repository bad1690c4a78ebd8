//! Special cases of the walk, for buffer copies and mip chains. Each gives the same waves as the general path.

use super::schedule::Site;
use super::scheduler::Scheduler;
use super::state::State;
use super::walk::Input;
use crate::command::Use;

impl Scheduler {
    /// Schedules a copy between buffers, and returns its wave. The list does not store the uses of such a copy, so they
    /// are derived from its regions.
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

    /// If both sides of a copy continue a `Sequence`, and the copy gets the wave of both sequences, extends the
    /// sequences and returns that wave.
    #[inline(always)]
    fn continue_sequences(&mut self, read: &Use, write: &Use, floor: u32) -> Option<u32> {
        let [src, dst] = self.targets.get_disjoint_mut([read.id.index(), write.id.index()]).ok()?;
        let (src, dst) = (&mut src.working.sequence, &mut dst.working.sequence);
        if !src.is_continued_by(read.bits, read.keys()) || !dst.is_continued_by(write.bits, write.keys()) {
            return None;
        }
        let wave = floor.max(src.earliest).max(dst.earliest);
        if src.wave != wave || dst.wave != wave {
            return None;
        }
        src.pending.end = read.end;
        dst.pending.end = write.end;
        Some(wave)
    }

    /// Schedules a whole mip chain from its first blit, if all the levels that the chain fills are in the same state.
    /// Returns whether it did.
    ///
    /// None of those levels can then hold up a later blit, so a single image barrier before the first blit moves all of
    /// them to `TRANSFER_DST_OPTIMAL`. That is the purpose of this function: scheduled one by one, the blits would get
    /// the same waves, but each level would need an image barrier of its own for that transition.
    pub(super) fn try_place_mip_chain(&mut self, input: Input, first: usize, floor: u32) -> bool {
        let Input { list, histories } = input;
        let &[read, write] = list.stored_uses_of(first) else { return false };
        let later_blits = u32::from(list.commands[first].chain);
        let id = read.id;
        let layers = write.end - write.start;
        let filled = write.start..write.end + u64::from(later_blits) * layers;
        let working = &mut self.targets[id.index()].working;
        if !working.is_uniform(filled.clone(), histories[id.index()], &mut self.texel_maps) {
            return false;
        }
        // Schedule the first blit as if it wrote all the levels, and then correct the state of each level.
        let first_wave = self.add_uses(input, &[read, Use { end: filled.end, ..write }], first as u32, floor);
        let (states, schedule) = (&mut self.targets[id.index()].working.states, &mut self.schedule);
        let written = *states.get(filled.start);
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
