//! A schedule's private copy of one resource's states.

use super::history::History;
use super::ranges::RangeMap;
use super::schedule::{Schedule, Site};
use super::state::{Owner, State};
use super::texels::{TexelMaps, columns};
use crate::access::Bits;
use crate::base::timeline::{QueueId, QueueSet};
use crate::command::{TexelRegion, Use, UseKind};
use ash::vk;
use std::ops::Range;

/// A history keeps at most this many texel boxes, which bounds what they cost each submission.
const MOST_TEXEL_STATES: usize = 256;

/// A read that meets more states than this joins them, so that the next one need not walk them again.
const MOST_READ: usize = 64;

#[derive(Default)]
#[repr(C)]
pub(super) struct WorkingStates {
    sequence: Sequence,
    pub states: RangeMap<State>,
    /// A fragmented history is copied only where it is touched.
    is_partial: bool,
    /// How many more ranges to copy one by one, before copying the rest is cheaper.
    patience: usize,
}

/// Lets a use that begins where the last one ended skip the map.
///
/// Data is often written in order: one range after another, or tile after tile. While such uses meet
/// the same old state with the same access in the same wave, each has the same outcome as the last,
/// and all that changes is how far the new state reaches. The map learns of it at the next other use.
#[derive(Default)]
#[repr(C)]
struct Sequence {
    /// Empty if there is no sequence.
    bits: Bits,
    /// Taken, but not yet in the map: bytes, or columns for a `tile`.
    taken: Range<u64>,
    /// The old state ends here.
    limit: u64,
    earliest: u32,
    wave: u32,
    /// The subresource and layout, and the first use's box.
    tile: Option<(u64, vk::ImageLayout, TexelRegion)>,
}

impl Sequence {
    /// Where the sequence would end with this use, if that continues it.
    #[inline(always)]
    fn continued(&self, used: &Use, part: Option<&TexelRegion>) -> Option<u64> {
        if used.bits != self.bits {
            return None;
        }
        let run = match (part, &self.tile) {
            (None, None) => used.keys(),
            (Some(part), Some((key, layout, first))) => {
                let rows = |part: &TexelRegion| {
                    (part.slots, part.texels.lo[1], part.texels.lo[2], part.texels.hi[1], part.texels.hi[2])
                };
                let is_alike =
                    (used.start, used.end, used.layout) == (*key, key + 1, *layout) && rows(part) == rows(first);
                is_alike.then(|| columns(part))?
            }
            _ => return None,
        };
        self.reaches(used.bits, run.clone()).then_some(run.end)
    }

    #[inline(always)]
    fn reaches(&self, bits: Bits, run: Range<u64>) -> bool {
        bits == self.bits && run.start == self.taken.end && run.end <= self.limit
    }
}

impl WorkingStates {
    #[inline]
    pub fn start(&mut self, keys: u64, history: &History, texel_maps: &mut TexelMaps) {
        self.states.clear();
        self.sequence.bits = Bits::NONE;
        self.sequence.taken = 0..0;
        self.is_partial = !history.states.is_small();
        self.patience = history.states.most_runs() / 64;
        match self.is_partial {
            true => self.states.push(keys, State { owner: Owner::Unknown, ..State::NEW }),
            false => self.states.copy_small(&history.states),
        }
        for texel_states in history.texel_states.chunk_by(|a, b| a.key == b.key) {
            let (key, texel_map) = (texel_states[0].key, texel_maps.restore(texel_states));
            self.states.set(key..key + 1, State { texel_map, ..*history.states.get(key).1 });
        }
    }

    #[inline]
    pub fn load(&mut self, keys: Range<u64>, history: &History, texel_maps: &mut TexelMaps) {
        match self.patience {
            _ if !self.is_partial => {}
            0 => self.load_all(history, &mut texel_maps.spare),
            _ => self.load_missing(keys, history),
        }
    }

    fn load_all(&mut self, history: &History, all: &mut RangeMap<State>) {
        let mut start = 0;
        all.clear();
        self.states.each_run(|end, state| {
            match state.owner {
                Owner::Unknown => history.states.each(start..end, |keys, known| all.push(keys.end, *known)),
                _ => all.push(end, *state),
            }
            start = end;
        });
        std::mem::swap(&mut self.states, all);
        self.is_partial = false;
    }

    fn load_missing(&mut self, keys: Range<u64>, history: &History) {
        self.patience -= 1;
        let mut at = keys.start;
        while at < keys.end {
            let (end, &state) = self.states.get(at);
            let missing = at..end.min(keys.end);
            at = missing.end;
            if state.owner == Owner::Unknown {
                history.states.each(missing, |keys, known| self.states.set(keys, *known));
            }
        }
    }

    /// Puts the sequence in the map, and ends it.
    #[inline]
    pub fn end_sequence(&mut self, texel_maps: &mut TexelMaps) {
        self.sequence.bits = Bits::NONE;
        if !self.sequence.taken.is_empty() {
            let taken = std::mem::take(&mut self.sequence.taken);
            match &self.sequence.tile {
                None => self.states.stretch(taken),
                Some((key, _, part)) => texel_maps.stretch(self.states.get(*key).1.texel_map, part, taken),
            }
        }
    }

    /// The state of a resource that has only one, if the use is of all of it. Most are like that.
    #[inline(always)]
    fn whole(&mut self, used: &Use) -> Option<&mut State> {
        let is_plain =
            used.part == 0 && used.kind != UseKind::Left && !self.is_partial && self.sequence.bits.is_empty();
        self.states.whole(used.keys()).filter(|state| is_plain && state.texel_map == 0)
    }

    /// The earliest wave for a use.
    #[inline(always)]
    pub fn earliest(
        &mut self,
        used: &Use,
        part: Option<&TexelRegion>,
        history: &History,
        texel_maps: &mut TexelMaps,
    ) -> u32 {
        if self.sequence.continued(used, part).is_some() {
            return self.sequence.earliest;
        }
        match self.whole(used) {
            Some(state) => state.earliest(used),
            None => self.search(used, part, history, texel_maps),
        }
    }

    #[inline(never)]
    fn search(&mut self, used: &Use, part: Option<&TexelRegion>, history: &History, texel_maps: &mut TexelMaps) -> u32 {
        self.end_sequence(texel_maps);
        self.load(used.keys(), history, texel_maps);
        let mut wave = 0;
        self.states.each(used.keys(), |_, state| match state.texel_map {
            0 => wave = wave.max(state.earliest(used)),
            // A layout change is of the whole subresource.
            texel_map => texel_maps.each(texel_map, part.filter(|_| state.layout == used.layout), |cell| {
                wave = wave.max(cell.earliest(used))
            }),
        });
        if used.kind == UseKind::Left { 0 } else { wave }
    }

    /// For a use of a buffer that continues the sequence: its earliest wave, and the sequence's wave.
    #[inline(always)]
    pub fn sequence_waves(&self, used: &Use) -> Option<(u32, u32)> {
        self.sequence.reaches(used.bits, used.keys()).then_some((self.sequence.earliest, self.sequence.wave))
    }

    #[inline(always)]
    pub fn continue_sequence(&mut self, used: &Use) {
        self.sequence.taken.end = used.end;
    }

    /// The state of whole subresources, if they all have the same.
    pub fn uniform(&mut self, keys: Range<u64>, history: &History, texel_maps: &mut TexelMaps) -> Option<State> {
        self.end_sequence(texel_maps);
        self.load(keys.clone(), history, texel_maps);
        let (end, state) = self.states.get(keys.start);
        (end >= keys.end && state.texel_map == 0).then_some(*state)
    }

    /// Takes a use in a wave, and adds what it must wait for to that wave's barrier.
    #[inline(always)]
    pub fn apply(
        &mut self,
        used: &Use,
        part: Option<&TexelRegion>,
        (wave, command): (u32, u32),
        texel_maps: &mut TexelMaps,
        schedule: &mut Schedule,
    ) {
        if let Some(end) = self.sequence.continued(used, part).filter(|_| wave == self.sequence.wave) {
            self.sequence.taken.end = end;
            return;
        }
        let site = Site { wave, command, id: used.id, part: used.part, keys: used.keys() };
        let Some(state) = self.whole(used) else { return self.change(used, part, site, texel_maps, schedule) };
        state.owner = Owner::Queue(schedule.queue);
        change_layout(state, used, &site, texel_maps, schedule);
        state.access(used.bits, &site, schedule);
    }

    #[inline(never)]
    fn change(
        &mut self,
        used: &Use,
        part: Option<&TexelRegion>,
        mut site: Site,
        texel_maps: &mut TexelMaps,
        schedule: &mut Schedule,
    ) {
        self.end_sequence(texel_maps);
        if used.kind == UseKind::Left {
            return self.left_in(used, site.wave, schedule.queue);
        }
        let owner = Owner::Queue(schedule.queue);
        // If the use met one state only: its earliest wave there, and how far that state went on.
        let (mut runs, mut earliest) = (0, 0);
        let limit = if let Some(part) = part {
            let mut limit = 0;
            // A texel map belongs to one subresource, so a box in several layers is taken layer by layer.
            for key in used.keys() {
                site.keys = key..key + 1;
                self.states.update(key..key + 1, |_, state| {
                    state.owner = owner;
                    change_layout(state, used, &site, texel_maps, schedule);
                    if state.texel_map == 0 {
                        state.texel_map = texel_maps.create(part, *state);
                    }
                    limit = texel_maps.update(state.texel_map, Some(part), |cell| {
                        (runs, earliest) = (runs + 1, cell.earliest(used));
                        cell.access(used.bits, &site, schedule);
                    });
                });
            }
            limit
        } else {
            self.states.update(used.keys(), |keys, state| {
                (runs, earliest, site.keys, state.owner) = (runs + 1, state.earliest(used), keys, owner);
                change_layout(state, used, &site, texel_maps, schedule);
                match state.texel_map {
                    0 => state.access(used.bits, &site, schedule),
                    _ => access_texel_map(state, used.bits, &site, texel_maps, schedule),
                }
            })
        };
        if runs > MOST_READ && part.is_none() && !used.bits.writes() {
            self.join_after_read(used, site.wave, schedule.queue);
        }
        let is_buffer = used.layout == vk::ImageLayout::UNDEFINED;
        if runs == 1 && (is_buffer || part.is_some()) && schedule.reasons.is_none() {
            let (end, tile) =
                (part.map_or(used.end, |part| columns(part).end), part.map(|part| (used.start, used.layout, *part)));
            self.sequence = Sequence { bits: used.bits, taken: end..end, limit, earliest, wave: site.wave, tile };
        }
    }

    fn join_after_read(&mut self, used: &Use, wave: u32, queue: QueueId) {
        self.states.join_runs(used.keys(), |a, b| Some(just_read(a.join(b, queue)?, used.bits, wave)));
    }

    /// A pass or a raw section has changed the layout, in a way that only the catch-all is sure to follow.
    fn left_in(&mut self, used: &Use, wave: u32, queue: QueueId) {
        let (write, owner) = (Bits::ANY, Owner::Queue(queue));
        let left = State {
            ready: wave + 1,
            free: wave + 1,
            write,
            layout: used.layout,
            owner,
            has_contents: true,
            ..State::NEW
        };
        self.states.set(used.keys(), left);
    }

    /// Visits the states that are known.
    pub fn each_known(&self, mut visit: impl FnMut(Range<u64>, &State)) {
        let mut start = 0;
        self.states.each_run(|end, state| {
            if state.owner != Owner::Unknown {
                visit(start..end, state);
            }
            start = end;
        });
    }

    #[inline]
    pub fn commit(&self, history: &mut History, texel_maps: &TexelMaps, queue: QueueId) {
        let is_fragmented = history.is_too_fragmented(self.states.most_runs());
        let History { states, texel_states, owners, .. } = history;
        texel_states.clear();
        if !self.is_partial {
            states.clear();
            *owners = QueueSet::default();
        }
        self.each_known(|keys, state| {
            let mut settled = state.for_later_submissions();
            if state.texel_map != 0 {
                let first = texel_states.len();
                texel_maps.save(state.texel_map, keys.start, texel_states);
                let is_uniform = texel_states.len() == first + 1;
                settled = if is_uniform {
                    texel_states[first].state
                } else {
                    texel_maps.widen(state).for_later_submissions()
                };
                if is_uniform || texel_states.len() > MOST_TEXEL_STATES {
                    texel_states.truncate(first);
                }
            }
            if let Owner::Queue(owner) = settled.owner {
                owners.insert(owner);
            }
            match (self.is_partial, is_fragmented) {
                (true, _) => states.set(keys, settled),
                (false, true) => states.push_joined(keys.end, settled, |a, b| a.join(b, queue)),
                (false, false) => states.push(keys.end, settled),
            }
        });
        if is_fragmented || history.is_too_fragmented(history.states.most_runs()) {
            history.join_states(queue);
        }
    }
}

/// For a state that is joined from some that have all just been read: that access sees it from this wave on.
fn just_read(joined: State, bits: Bits, wave: u32) -> State {
    if joined.ready == wave { State { visible: joined.visible | bits, ..joined } } else { joined }
}

#[inline(always)]
fn change_layout(state: &mut State, used: &Use, site: &Site, texel_maps: &mut TexelMaps, schedule: &mut Schedule) {
    if state.layout != used.layout {
        if let texel_map @ 1.. = state.texel_map {
            *state = texel_maps.widen(state);
            texel_maps.free(texel_map);
        }
        state.transition(used, site, schedule);
    }
}

/// An access to all of a subresource whose parts differ. After a write they agree again, and a read joins many.
#[inline(never)]
fn access_texel_map(state: &mut State, bits: Bits, site: &Site, texel_maps: &mut TexelMaps, schedule: &mut Schedule) {
    let (texel_map, mut last, mut cells) = (state.texel_map, *state, 0);
    texel_maps.update(texel_map, None, |cell| {
        cell.access(bits, site, schedule);
        (last, cells) = (*cell, cells + 1);
    });
    if bits.writes() || cells > MOST_READ {
        *state = if bits.writes() { last } else { just_read(texel_maps.widen(state), bits, site.wave) };
        texel_maps.free(texel_map);
    }
}
