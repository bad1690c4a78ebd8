//! A schedule's private copy of one resource's states.

use super::history::History;
use super::ranges::RangeMap;
use super::schedule::{Schedule, Site};
use super::sheets::{Sheets, columns};
use super::state::{Owner, QueueId, State};
use crate::access::Bits;
use crate::command::{Part, Use, UseKind};
use ash::vk;
use std::ops::Range;

/// A history keeps at most this many texel boxes, which bounds what they cost each submission.
const PATCHES: usize = 256;

#[derive(Default)]
#[repr(C)]
pub(super) struct Overlay {
    streak: Streak,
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
struct Streak {
    /// Empty if there is no streak.
    bits: Bits,
    /// Taken, but not yet in the map: bytes, or columns for a `tile`.
    taken: Range<u64>,
    /// The old state ends here.
    limit: u64,
    earliest: u32,
    wave: u32,
    /// The subresource and layout, and the first use's box.
    tile: Option<(u64, vk::ImageLayout, Part)>,
}

impl Streak {
    /// Where the streak would end with this use, if that continues it.
    #[inline(always)]
    fn continued(&self, used: &Use, part: Option<&Part>) -> Option<u64> {
        if used.bits != self.bits {
            return None;
        }
        let run = match (part, &self.tile) {
            (None, None) => used.keys(),
            (Some(part), Some((key, layout, first))) => {
                let rows = |part: &Part| {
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

impl Overlay {
    #[inline]
    pub fn start(&mut self, keys: u64, history: &History, sheets: &mut Sheets) {
        self.states.clear();
        self.streak.bits = Bits::NONE;
        self.streak.taken = 0..0;
        self.is_partial = !history.states.is_small();
        self.patience = history.states.most_runs() / 64;
        match self.is_partial {
            true => self.states.push(keys, State { owner: Owner::Unknown, ..State::NEW }),
            false => self.states.copy_small(&history.states),
        }
        for patches in history.patches.chunk_by(|a, b| a.key == b.key) {
            let (key, sheet) = (patches[0].key, sheets.restore(patches));
            self.states.set(key..key + 1, State { sheet, ..*history.states.get(key).1 });
        }
    }

    #[inline]
    pub fn load(&mut self, keys: Range<u64>, history: &History, sheets: &mut Sheets) {
        match self.patience {
            _ if !self.is_partial => {}
            0 => self.load_all(history, &mut sheets.spare),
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

    /// Puts the streak in the map, and ends it.
    #[inline]
    pub fn settle(&mut self, sheets: &mut Sheets) {
        self.streak.bits = Bits::NONE;
        if !self.streak.taken.is_empty() {
            let taken = std::mem::take(&mut self.streak.taken);
            match &self.streak.tile {
                None => self.states.stretch(taken),
                Some((key, _, part)) => sheets.stretch(self.states.get(*key).1.sheet, part, taken),
            }
        }
    }

    /// The state of a resource that has only one, if the use is of all of it. Most are like that.
    #[inline(always)]
    fn whole(&mut self, used: &Use) -> Option<&mut State> {
        let is_plain = used.part == 0 && used.kind != UseKind::Left && !self.is_partial && self.streak.bits.is_empty();
        self.states.whole(used.keys()).filter(|state| is_plain && state.sheet == 0)
    }

    /// The earliest wave for a use.
    #[inline(always)]
    pub fn earliest(&mut self, used: &Use, part: Option<&Part>, history: &History, sheets: &mut Sheets) -> u32 {
        if self.streak.continued(used, part).is_some() {
            return self.streak.earliest;
        }
        match self.whole(used) {
            Some(state) => state.earliest(used),
            None => self.search(used, part, history, sheets),
        }
    }

    #[inline(never)]
    fn search(&mut self, used: &Use, part: Option<&Part>, history: &History, sheets: &mut Sheets) -> u32 {
        self.settle(sheets);
        self.load(used.keys(), history, sheets);
        let mut wave = 0;
        self.states.each(used.keys(), |_, state| match state.sheet {
            0 => wave = wave.max(state.earliest(used)),
            // A layout change is of the whole subresource.
            sheet => sheets
                .each(sheet, part.filter(|_| state.layout == used.layout), |cell| wave = wave.max(cell.earliest(used))),
        });
        if used.kind == UseKind::Left { 0 } else { wave }
    }

    /// For a use of a buffer that continues the streak: its earliest wave, and the streak's wave.
    #[inline(always)]
    pub fn streak_waves(&self, used: &Use) -> Option<(u32, u32)> {
        self.streak.reaches(used.bits, used.keys()).then_some((self.streak.earliest, self.streak.wave))
    }

    #[inline(always)]
    pub fn continue_streak(&mut self, used: &Use) {
        self.streak.taken.end = used.end;
    }

    /// The state of whole subresources, if they all have the same.
    pub fn uniform(&mut self, keys: Range<u64>, history: &History, sheets: &mut Sheets) -> Option<State> {
        self.settle(sheets);
        self.load(keys.clone(), history, sheets);
        let (end, state) = self.states.get(keys.start);
        (end >= keys.end && state.sheet == 0).then_some(*state)
    }

    /// Takes a use in a wave, and adds what it must wait for to that wave's barrier.
    #[inline(always)]
    pub fn apply(
        &mut self,
        used: &Use,
        part: Option<&Part>,
        (wave, command): (u32, u32),
        sheets: &mut Sheets,
        schedule: &mut Schedule,
    ) {
        if let Some(end) = self.streak.continued(used, part).filter(|_| wave == self.streak.wave) {
            self.streak.taken.end = end;
            return;
        }
        let site = Site { wave, command, id: used.id, part: used.part, keys: used.keys() };
        let Some(state) = self.whole(used) else { return self.change(used, part, site, sheets, schedule) };
        state.owner = Owner::Queue(schedule.queue);
        change_layout(state, used, &site, sheets, schedule);
        state.access(used.bits, &site, schedule);
    }

    #[inline(never)]
    fn change(
        &mut self,
        used: &Use,
        part: Option<&Part>,
        mut site: Site,
        sheets: &mut Sheets,
        schedule: &mut Schedule,
    ) {
        self.settle(sheets);
        if used.kind == UseKind::Left {
            return self.left_in(used, site.wave, schedule.queue);
        }
        let owner = Owner::Queue(schedule.queue);
        // If the use met one state only: its earliest wave there, and how far that state went on.
        let (mut runs, mut earliest) = (0, 0);
        let limit = if let Some(part) = part {
            let mut limit = 0;
            // A sheet belongs to one subresource, so a box in several layers is taken layer by layer.
            for key in used.keys() {
                site.keys = key..key + 1;
                self.states.update(key..key + 1, |_, state| {
                    state.owner = owner;
                    change_layout(state, used, &site, sheets, schedule);
                    if state.sheet == 0 {
                        state.sheet = sheets.create(part, *state);
                    }
                    limit = sheets.update(state.sheet, Some(part), |cell| {
                        (runs, earliest) = (runs + 1, cell.earliest(used));
                        cell.access(used.bits, &site, schedule);
                    });
                });
            }
            limit
        } else {
            self.states.update(used.keys(), |keys, state| {
                (runs, earliest, site.keys, state.owner) = (runs + 1, state.earliest(used), keys, owner);
                change_layout(state, used, &site, sheets, schedule);
                match state.sheet {
                    0 => state.access(used.bits, &site, schedule),
                    _ => access_sheet(state, used.bits, &site, sheets, schedule),
                }
            })
        };
        let is_buffer = used.layout == vk::ImageLayout::UNDEFINED;
        if runs == 1 && (is_buffer || part.is_some()) && schedule.notes.is_none() {
            let (end, tile) =
                (part.map_or(used.end, |part| columns(part).end), part.map(|part| (used.start, used.layout, *part)));
            self.streak = Streak { bits: used.bits, taken: end..end, limit, earliest, wave: site.wave, tile };
        }
    }

    /// A raw section has changed the layout, in a way that only the catch-all is sure to follow.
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
                true => states.set(keys, settled),
                false => states.push(keys.end, settled),
            }
        });
    }
}

#[inline(always)]
fn change_layout(state: &mut State, used: &Use, site: &Site, sheets: &mut Sheets, schedule: &mut Schedule) {
    if state.layout != used.layout {
        if let sheet @ 1.. = state.sheet {
            *state = sheets.blur(state);
            sheets.release(sheet);
        }
        state.transition(used, site, schedule);
    }
}

/// An access to all of a subresource whose parts differ. After a write they agree again.
#[inline(never)]
fn access_sheet(state: &mut State, bits: Bits, site: &Site, sheets: &mut Sheets, schedule: &mut Schedule) {
    let mut last = *state;
    sheets.update(state.sheet, None, |cell| {
        cell.access(bits, site, schedule);
        last = *cell;
    });
    if bits.writes() {
        sheets.release(state.sheet);
        *state = last;
    }
}
