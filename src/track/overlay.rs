//! A schedule's private copy of one resource's states.

use super::history::History;
use super::ranges::RangeMap;
use super::schedule::{Schedule, Site};
use super::sheets::Sheets;
use super::state::{Owner, QueueId, State};
use crate::access::Bits;
use crate::command::{Part, Use, UseKind};
use std::ops::Range;

/// A history keeps at most this many texel boxes, which bounds what they cost each submission.
const PATCHES: usize = 256;

#[derive(Default)]
pub(super) struct Overlay {
    pub states: RangeMap<State>,
    /// A fragmented history is copied only where it is touched.
    is_partial: bool,
}

impl Overlay {
    #[inline]
    pub fn start(&mut self, keys: u64, history: &History, sheets: &mut Sheets) {
        self.states.clear();
        self.is_partial = !history.states.is_small();
        match self.is_partial {
            true => self.states.push(keys, State { owner: Owner::Unknown, ..State::NEW }),
            false => history.states.each_run(|end, state| self.states.push(end, *state)),
        }
        for patches in history.patches.chunk_by(|a, b| a.key == b.key) {
            let (key, sheet) = (patches[0].key, sheets.restore(patches));
            self.states.update(key..key + 1, |_, state| *state = State { sheet, ..*history.states.get(key).1 });
        }
    }

    #[inline]
    pub fn load(&mut self, keys: Range<u64>, history: &History) {
        if self.is_partial {
            self.load_missing(keys, history);
        }
    }

    fn load_missing(&mut self, keys: Range<u64>, history: &History) {
        let mut at = keys.start;
        while at < keys.end {
            let (end, &state) = self.states.get(at);
            let missing = at..end.min(keys.end);
            at = missing.end;
            if state.owner == Owner::Unknown {
                history.states.each(missing, |keys, known| self.states.update(keys, |_, state| *state = *known));
            }
        }
    }

    #[inline]
    pub fn earliest(&self, used: &Use, part: Option<&Part>, sheets: &Sheets) -> u32 {
        let mut wave = 0;
        self.states.each(used.keys(), |_, state| match state.sheet {
            0 => wave = wave.max(state.earliest(used)),
            // A layout change is of the whole subresource.
            sheet => sheets
                .each(sheet, part.filter(|_| state.layout == used.layout), |cell| wave = wave.max(cell.earliest(used))),
        });
        wave
    }

    #[inline]
    pub fn apply(
        &mut self,
        used: &Use,
        part: Option<&Part>,
        mut site: Site,
        sheets: &mut Sheets,
        schedule: &mut Schedule,
    ) {
        let owner = Owner::Queue(schedule.queue);
        // A sheet belongs to one subresource, so a box in several layers is taken layer by layer.
        let step = if part.is_some() { 1 } else { used.end - used.start };
        let mut first = used.start;
        while first < used.end {
            self.states.update(first..first + step, |keys, state| {
                site.keys = keys;
                state.owner = owner;
                if state.sheet != 0 || part.is_some() {
                    return apply_in_sheet(state, used, part, &site, sheets, schedule);
                }
                if state.layout != used.layout {
                    state.transition(used, &site, schedule);
                }
                state.access(used.bits, &site, schedule);
            });
            first += step;
        }
    }

    /// A raw section has changed the layout, in a way that only the catch-all is sure to follow.
    pub fn left_in(&mut self, used: &Use, wave: u32, queue: QueueId) {
        debug_assert_eq!(used.kind, UseKind::Left);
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
        self.states.update(used.keys(), |_, state| *state = left);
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
    pub fn commit(&self, history: &mut History, sheets: &Sheets) {
        let History { states, patches, .. } = history;
        patches.clear();
        if !self.is_partial {
            states.clear();
        }
        self.each_known(|keys, state| {
            let mut settled = state.settled();
            if state.sheet != 0 {
                let first = patches.len();
                sheets.save(state.sheet, keys.start, patches);
                let is_uniform = patches.len() == first + 1;
                settled = if is_uniform { patches[first].state } else { sheets.blur(state).settled() };
                if is_uniform || patches.len() > PATCHES {
                    patches.truncate(first);
                }
            }
            match self.is_partial {
                true => states.update(keys, |_, state| *state = settled),
                false => states.push(keys.end, settled),
            }
        });
    }
}

/// The case of `apply` where the use or the state is finer than a subresource.
fn apply_in_sheet(
    state: &mut State,
    used: &Use,
    part: Option<&Part>,
    site: &Site,
    sheets: &mut Sheets,
    schedule: &mut Schedule,
) {
    if state.layout != used.layout {
        if let sheet @ 1.. = state.sheet {
            *state = sheets.blur(state);
            sheets.release(sheet);
        }
        state.transition(used, site, schedule);
    }
    match part {
        Some(part) if state.sheet == 0 => state.sheet = sheets.create(part, *state),
        None if state.sheet == 0 => return state.access(used.bits, site, schedule),
        _ => {}
    }
    let mut last = *state;
    sheets.update(state.sheet, part, |cell| {
        cell.access(used.bits, site, schedule);
        last = *cell;
    });
    if part.is_none() && used.bits.writes() {
        sheets.release(state.sheet);
        *state = last;
    }
}
