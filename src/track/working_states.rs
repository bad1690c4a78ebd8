//! The scheduler's private copy of one resource's states.
//!
//! The walk calls `earliest` and then `apply` for each use. Both try two cheap cases first: the use continues a
//! `Sequence`, or it covers a whole resource that is in one state. Otherwise they visit every state that the use
//! overlaps. `commit` writes the result back into the history.
//!
//! A small history is copied at the start. A fragmented history is copied only where uses touch it, and the other
//! ranges have the owner `Owner::Unknown` meanwhile.

use super::history::History;
use super::ranges::RangeMap;
use super::schedule::{Schedule, Site};
use super::sequence::{Sequence, Tile};
use super::state::{Owner, State, TexelMapId};
use super::texels::{TexelMaps, columns};
use crate::access::Bits;
use crate::base::timeline::{QueueId, QueueSet};
use crate::command::{TexelRegion, Use, UseKind};
use ash::vk;
use std::ops::Range;

/// The texels that a use covers, or `None` if it covers whole subresources or bytes of a buffer.
type Part<'a> = Option<&'a TexelRegion>;

/// A history keeps at most this many texel boxes, which bounds what they cost each submission.
const MOST_TEXEL_STATES: usize = 256;

/// A read that overlaps more states than this joins them, so that the next read does not have to visit them all again.
const MOST_STATES_READ: usize = 64;

/// Copying one range of a fragmented history costs about as much as copying this many of its states in bulk.
const STATES_PER_PARTIAL_LOAD: usize = 64;

#[derive(Default)]
#[repr(C)]
pub(super) struct WorkingStates {
    pub sequence: Sequence,
    pub states: RangeMap<State>,
    /// Only some ranges of the history have been copied.
    is_partial: bool,
    /// How many more ranges to copy one by one, before copying the rest is cheaper.
    partial_loads_left: usize,
}

impl WorkingStates {
    #[inline]
    pub fn start(&mut self, keys: u64, history: &History, maps: &mut TexelMaps) {
        self.states.clear();
        self.sequence.bits = Bits::NONE;
        self.sequence.pending = 0..0;
        self.is_partial = !history.states.is_small();
        self.partial_loads_left = history.states.most_runs() / STATES_PER_PARTIAL_LOAD;
        if self.is_partial {
            self.states.push(keys, State { owner: Owner::Unknown, ..State::default() });
        } else {
            self.states.copy_small(&history.states);
        }
        for texel_states in history.texel_states.chunk_by(|a, b| a.key == b.key) {
            let key = texel_states[0].key;
            let texel_map = Some(maps.restore(texel_states));
            self.states.set(key..key + 1, State { texel_map, ..*history.states.get(key) });
        }
    }

    /// Makes sure that the states of these keys have been copied from the history.
    #[inline]
    pub fn load(&mut self, keys: Range<u64>, history: &History, maps: &mut TexelMaps) {
        if self.is_partial && self.partial_loads_left == 0 {
            self.load_all(history, &mut maps.spare);
        } else if self.is_partial {
            self.load_missing(keys, history);
        }
    }

    fn load_all(&mut self, history: &History, all: &mut RangeMap<State>) {
        all.clear();
        self.states.each(0..self.states.end(), |keys, state| match state.owner {
            Owner::Unknown => history.states.each(keys, |keys, known| all.push(keys.end, *known)),
            _ => all.push(keys.end, *state),
        });
        std::mem::swap(&mut self.states, all);
        self.is_partial = false;
    }

    fn load_missing(&mut self, keys: Range<u64>, history: &History) {
        self.partial_loads_left -= 1;
        let mut at = keys.start;
        while at < keys.end {
            let (end, &state) = self.states.run_at(at);
            let missing = at..end.min(keys.end);
            at = missing.end;
            if state.owner == Owner::Unknown {
                history.states.each(missing, |keys, known| self.states.set(keys, *known));
            }
        }
    }

    /// Ends the sequence, and writes its pending range into the map.
    #[inline]
    pub fn end_sequence(&mut self, maps: &mut TexelMaps) {
        self.sequence.bits = Bits::NONE;
        if !self.sequence.pending.is_empty() {
            let pending = std::mem::take(&mut self.sequence.pending);
            match &self.sequence.tile {
                None => self.states.stretch(pending),
                Some(tile) => maps.stretch(tile.texel_map, &tile.part, pending),
            }
        }
    }

    /// The state of the resource, if the resource has only one state and the use covers all of it. Most uses do.
    #[inline(always)]
    fn whole(&mut self, used: &Use) -> Option<&mut State> {
        let is_plain =
            used.part == 0 && used.kind != UseKind::Left && !self.is_partial && self.sequence.bits.is_empty();
        self.states.whole(used.keys()).filter(|state| is_plain && state.texel_map.is_none())
    }

    /// The earliest wave for a use.
    #[inline(always)]
    pub fn earliest(&mut self, used: &Use, part: Part, history: &History, maps: &mut TexelMaps) -> u32 {
        if self.sequence.end_with(used, part).is_some() {
            return self.sequence.earliest;
        }
        match self.whole(used) {
            Some(state) => state.earliest(used),
            None => self.earliest_in_map(used, part, history, maps),
        }
    }

    #[inline(never)]
    fn earliest_in_map(&mut self, used: &Use, part: Part, history: &History, maps: &mut TexelMaps) -> u32 {
        self.end_sequence(maps);
        self.load(used.keys(), history, maps);
        let mut wave = 0;
        self.states.each(used.keys(), |_, state| match state.texel_map {
            None => wave = wave.max(state.earliest(used)),
            Some(texel_map) => {
                // A layout transition affects the whole subresource.
                let part = if state.layout == used.layout { part } else { None };
                maps.each(texel_map, part, |cell| wave = wave.max(cell.earliest(used)));
            }
        });
        if used.kind == UseKind::Left { 0 } else { wave }
    }

    /// Whether all of these subresources are in the same state, throughout.
    pub fn is_uniform(&mut self, keys: Range<u64>, history: &History, maps: &mut TexelMaps) -> bool {
        self.end_sequence(maps);
        self.load(keys.clone(), history, maps);
        let (end, state) = self.states.run_at(keys.start);
        end >= keys.end && state.texel_map.is_none()
    }

    /// Applies a use to the states, and adds what the use must wait for to the barrier before its wave.
    #[inline(always)]
    pub fn apply(&mut self, used: &Use, part: Part, site: Site, maps: &mut TexelMaps, schedule: &mut Schedule) {
        if let Some(end) = self.sequence.end_with(used, part)
            && site.wave == self.sequence.wave
        {
            self.sequence.pending.end = end;
            return;
        }
        let Some(state) = self.whole(used) else { return self.apply_in_map(used, part, site, maps, schedule) };
        state.owner = Owner::Queue(schedule.queue);
        change_layout(state, used, &site, maps, schedule);
        state.access(used.bits, &site, schedule);
    }

    #[inline(never)]
    fn apply_in_map(&mut self, used: &Use, part: Part, mut site: Site, maps: &mut TexelMaps, schedule: &mut Schedule) {
        self.end_sequence(maps);
        if used.kind == UseKind::Left {
            return self.left_in(used, site.wave, schedule.queue);
        }
        let owner = Owner::Queue(schedule.queue);
        // `runs` counts the states that the use overlaps. If there is only one, a sequence can begin. `earliest` is
        // then the use's earliest wave in that state, and `limit` is where that state ended.
        let (mut runs, mut earliest) = (0, 0);
        let mut tile = None;
        let limit = if let Some(part) = part {
            let mut limit = 0;
            // A texel map belongs to one subresource, so a box in several layers is taken layer by layer.
            for key in used.keys() {
                site.keys = key..key + 1;
                self.states.update(key..key + 1, |_, state| {
                    state.owner = owner;
                    change_layout(state, used, &site, maps, schedule);
                    let texel_map = state.texel_map.unwrap_or_else(|| maps.create(part, *state));
                    state.texel_map = Some(texel_map);
                    tile = Some(Tile { key, layout: used.layout, part: *part, texel_map });
                    limit = maps.update_part(texel_map, part, |cell| {
                        runs += 1;
                        earliest = cell.earliest(used);
                        cell.access(used.bits, &site, schedule);
                    });
                });
            }
            limit
        } else {
            self.states.update(used.keys(), |keys, state| {
                runs += 1;
                earliest = state.earliest(used);
                site.keys = keys;
                state.owner = owner;
                change_layout(state, used, &site, maps, schedule);
                match state.texel_map {
                    None => state.access(used.bits, &site, schedule),
                    Some(texel_map) => access_texel_map(state, texel_map, used.bits, &site, maps, schedule),
                }
            })
        };
        if runs > MOST_STATES_READ && part.is_none() && !used.bits.writes() {
            let join = |a: &State, b: &State| Some(just_read(a.join(b, schedule.queue)?, used.bits, site.wave));
            self.states.join_runs(used.keys(), join);
        }
        let is_buffer = used.layout == vk::ImageLayout::UNDEFINED;
        if runs == 1 && (is_buffer || part.is_some()) && schedule.reasons.is_none() {
            let end = part.map_or(used.end, |part| columns(part).end);
            self.sequence = Sequence { bits: used.bits, pending: end..end, limit, earliest, wave: site.wave, tile };
        }
    }

    /// Notes that a pass or a raw section has changed the layout itself. The stages of its barrier are unknown, so the
    /// next access has to wait for all stages and accesses.
    fn left_in(&mut self, used: &Use, wave: u32, queue: QueueId) {
        let written =
            State { ready: wave + 1, free: wave + 1, write: Bits::ANY, has_contents: true, ..State::default() };
        self.states.set(used.keys(), State { layout: used.layout, owner: Owner::Queue(queue), ..written });
    }

    /// Visits the states that have been copied from the history, with the changes made to them since.
    pub fn each_known(&self, mut visit: impl FnMut(Range<u64>, &State)) {
        let mut start = 0;
        self.states.each_run(|end, state| {
            if state.owner != Owner::Unknown {
                visit(start..end, state);
            }
            start = end;
        });
    }

    /// Writes the states into the history, as later submissions are to find them.
    #[inline]
    pub fn commit(&self, history: &mut History, maps: &TexelMaps, queue: QueueId) {
        let is_fragmented = history.is_too_fragmented(self.states.most_runs());
        let History { states, texel_states, owners, .. } = history;
        texel_states.clear();
        if !self.is_partial {
            states.clear();
            *owners = QueueSet::default();
        }
        self.each_known(|keys, state| {
            let mut committed = state.for_later_submissions();
            if let Some(texel_map) = state.texel_map {
                let first = texel_states.len();
                maps.save(texel_map, keys.start, texel_states);
                let is_uniform = texel_states.len() == first + 1;
                committed =
                    if is_uniform { texel_states[first].state } else { maps.widen(state).for_later_submissions() };
                if is_uniform || texel_states.len() > MOST_TEXEL_STATES {
                    texel_states.truncate(first);
                }
            }
            if let Owner::Queue(owner) = committed.owner {
                owners.insert(owner);
            }
            match (self.is_partial, is_fragmented) {
                (true, _) => states.set(keys, committed),
                (false, true) => states.push_joined(keys.end, committed, |a, b| a.join(b, queue)),
                (false, false) => states.push(keys.end, committed),
            }
        });
        if is_fragmented || history.is_too_fragmented(history.states.most_runs()) {
            history.join_states(queue);
        }
    }
}

/// Corrects a state that was joined from states that `bits` have all just read in `wave`. The last write is visible to
/// that access from this wave on.
fn just_read(joined: State, bits: Bits, wave: u32) -> State {
    if joined.ready == wave { State { visible: joined.visible | bits, ..joined } } else { joined }
}

#[inline(always)]
fn change_layout(state: &mut State, used: &Use, site: &Site, maps: &mut TexelMaps, schedule: &mut Schedule) {
    if state.layout != used.layout {
        if let Some(texel_map) = state.texel_map {
            *state = maps.widen(state);
            maps.free(texel_map);
        }
        state.transition(used, site, schedule);
    }
}

/// Applies an access to the whole of a subresource that has a texel map. After a write, all the parts are in the same
/// state again, so the texel map is freed. A read frees it too if it has many states, by joining them.
#[inline(never)]
fn access_texel_map(
    state: &mut State,
    texel_map: TexelMapId,
    bits: Bits,
    site: &Site,
    maps: &mut TexelMaps,
    schedule: &mut Schedule,
) {
    let mut last = *state;
    let mut cells = 0;
    maps.update_all(texel_map, |cell| {
        cell.access(bits, site, schedule);
        last = *cell;
        cells += 1;
    });
    if bits.writes() || cells > MOST_STATES_READ {
        *state = if bits.writes() { last } else { just_read(maps.widen(state), bits, site.wave) };
        maps.free(texel_map);
    }
}
