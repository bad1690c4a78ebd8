//! The states of texel boxes within one subresource.
//!
//! The rows of all the aspects and depth slices of a subresource are numbered consecutively, as if they were one tall
//! 2D image. A *texel map* divides those rows into *bands*. All the rows of a band have the same states, which are
//! stored in one *line*: a range map along x. An atlas that is filled tile by tile has one band for each row of tiles,
//! with at most two runs in each line.

use super::ranges::RangeMap;
use super::state::{State, TexelMapId};
use crate::command::TexelRegion;
use std::num::NonZeroU32;
use std::ops::Range;

/// Consecutive rows that have the same states. A band starts where the band before it ends.
#[derive(Clone, Copy)]
struct Band {
    end: u64,
    /// An index into `TexelMaps::lines`.
    line: usize,
}

/// One rectangle of a texel map, as a history stores it. The rectangles of a subresource, in order, describe its texel
/// map.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct TexelState {
    pub key: u64,
    row_end: u64,
    column_end: u64,
    pub state: State,
}

/// All the texel maps of one schedule.
#[derive(Default)]
pub(super) struct TexelMaps {
    texel_maps: Slab<Vec<Band>>,
    lines: Slab<RangeMap<State>>,
    /// Scratch space in which `WorkingStates` rebuilds a range map.
    pub spare: RangeMap<State>,
}

/// Hands out items by index. Freed items are used again, with the capacity that they have.
#[derive(Default)]
struct Slab<T> {
    items: Vec<T>,
    free: Vec<usize>,
    /// The items from this index on have not been handed out since the last reset.
    fresh: usize,
}

impl<T: Default> Slab<T> {
    fn take(&mut self) -> usize {
        self.free.pop().unwrap_or_else(|| {
            self.fresh += 1;
            self.items.resize_with(self.fresh.max(self.items.len()), T::default);
            self.fresh - 1
        })
    }

    fn reset(&mut self) {
        self.free.clear();
        self.fresh = 0;
    }
}

impl TexelMapId {
    #[inline]
    fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

/// Visits each range of consecutive rows that a part covers.
#[inline]
fn rows(part: &TexelRegion, mut visit: impl FnMut(Range<u64>)) {
    let [_, height, depth] = part.level_extent.map(u64::from);
    let ([_, y0, z0], [_, y1, z1]) = (part.texels.lo.map(u64::from), part.texels.hi.map(u64::from));
    for slot in (0..part.slot_count).filter(|slot| part.slots >> slot & 1 == 1) {
        let row = |z, y| (u64::from(slot) * depth + z) * height + y;
        if y1 - y0 == height {
            visit(row(z0, 0)..row(z1, 0));
        } else {
            (z0..z1).for_each(|z| visit(row(z, y0)..row(z, y1)));
        }
    }
}

#[inline]
pub(super) fn columns(part: &TexelRegion) -> Range<u64> {
    part.texels.lo[0].into()..part.texels.hi[0].into()
}

impl TexelMaps {
    pub fn reset(&mut self) {
        self.texel_maps.reset();
        self.lines.reset();
    }

    /// A texel map with one state everywhere.
    pub fn create(&mut self, part: &TexelRegion, state: State) -> TexelMapId {
        let [width, height, depth] = part.level_extent.map(u64::from);
        let row_end = u64::from(part.slot_count) * depth * height;
        self.restore(&[TexelState { key: 0, row_end, column_end: width, state }])
    }

    /// Builds a texel map from the rectangles that `save` has given.
    pub fn restore(&mut self, texel_states: &[TexelState]) -> TexelMapId {
        let texel_map = self.texel_maps.take();
        self.texel_maps.items[texel_map].clear();
        for band in texel_states.chunk_by(|a, b| a.row_end == b.row_end) {
            let line = self.lines.take();
            self.lines.items[line].clear();
            band.iter().for_each(|texels| self.lines.items[line].push(texels.column_end, texels.state));
            self.texel_maps.items[texel_map].push(Band { end: band[0].row_end, line });
        }
        TexelMapId(NonZeroU32::MIN.saturating_add(texel_map as u32))
    }

    /// Appends the rectangles of a texel map, with their states as later submissions find them. Neighbours whose states
    /// are then equal are joined.
    pub fn save(&self, texel_map: TexelMapId, key: u64, texel_states: &mut Vec<TexelState>) {
        let mut above = texel_states.len();
        for band in self.bands(texel_map) {
            let first = texel_states.len();
            self.lines.items[band.line].each_run(|column_end, state| {
                let state = state.for_later_submissions();
                match texel_states[first..].last_mut() {
                    Some(last) if last.state == state => last.column_end = column_end,
                    _ => texel_states.push(TexelState { key, row_end: band.end, column_end, state }),
                }
            });
            let shape = |texels: &TexelState| (texels.column_end, texels.state);
            if texel_states[above..first].iter().map(shape).eq(texel_states[first..].iter().map(shape)) {
                texel_states.drain(above..first);
            } else {
                above = first;
            }
        }
    }

    /// One state that is safe for the whole of a subresource. Without a texel map, that is `state` itself.
    pub fn widen(&self, state: &State) -> State {
        let Some(texel_map) = state.texel_map else { return *state };
        let mut all: Option<State> = None;
        self.each(texel_map, None, |cell| all = Some(all.map_or(*cell, |all| all.widen(cell))));
        State { layout: state.layout, owner: state.owner, texel_map: None, ..all.unwrap_or_default() }
    }

    pub fn free(&mut self, texel_map: TexelMapId) {
        self.lines.free.extend(self.texel_maps.items[texel_map.index()].iter().map(|band| band.line));
        self.texel_maps.free.push(texel_map.index());
    }

    #[inline]
    fn bands(&self, texel_map: TexelMapId) -> &[Band] {
        &self.texel_maps.items[texel_map.index()]
    }

    /// Visits the states of a part, or of the whole texel map.
    #[inline]
    pub fn each(&self, texel_map: TexelMapId, part: Option<&TexelRegion>, mut visit: impl FnMut(&State)) {
        let bands = self.bands(texel_map);
        let Some(part) = part else {
            return bands.iter().for_each(|band| self.lines.items[band.line].each_run(|_, state| visit(state)));
        };
        rows(part, |rows| {
            for band in &bands[bands.partition_point(|band| band.end <= rows.start)..] {
                self.lines.items[band.line].each(columns(part), |_, state| visit(state));
                if band.end >= rows.end {
                    break;
                }
            }
        });
    }

    /// Extends the state of a part over the columns to its right. The part must lie in one band.
    pub fn stretch(&mut self, texel_map: TexelMapId, part: &TexelRegion, columns: Range<u64>) {
        let bands = &self.texel_maps.items[texel_map.index()];
        rows(part, |rows| {
            self.lines.items[bands[bands.partition_point(|band| band.end <= rows.start)].line].stretch(columns.clone())
        });
    }

    /// Changes every state of a texel map.
    #[inline]
    pub fn update_all(&mut self, texel_map: TexelMapId, mut change: impl FnMut(&mut State)) {
        for band in &self.texel_maps.items[texel_map.index()] {
            let line = &mut self.lines.items[band.line];
            line.update(0..line.end(), |_, state| change(state));
        }
    }

    /// Changes the states of a part. Returns the column at which the last of those states ended before the change.
    #[inline]
    pub fn update_part(
        &mut self,
        texel_map: TexelMapId,
        part: &TexelRegion,
        mut change: impl FnMut(&mut State),
    ) -> u64 {
        let mut old_end = 0;
        rows(part, |rows| {
            let bands = self.bands(texel_map);
            let mut i = bands.partition_point(|band| band.end <= rows.start);
            if i.checked_sub(1).map_or(0, |above| bands[above].end) < rows.start {
                self.cut(texel_map, i, rows.start);
                i += 1;
            }
            for i in i.. {
                if self.bands(texel_map)[i].end > rows.end {
                    self.cut(texel_map, i, rows.end);
                }
                let Band { end, line } = self.bands(texel_map)[i];
                old_end = self.lines.items[line].update(columns(part), |_, state| change(state));
                if end == rows.end {
                    break;
                }
            }
        });
        old_end
    }

    /// Divides band `i` at `row`.
    fn cut(&mut self, texel_map: TexelMapId, i: usize, row: u64) {
        let line = self.lines.take();
        let mut copy = std::mem::take(&mut self.lines.items[line]);
        copy.clear();
        self.lines.items[self.bands(texel_map)[i].line].each_run(|end, state| copy.push(end, *state));
        self.lines.items[line] = copy;
        self.texel_maps.items[texel_map.index()].insert(i, Band { end: row, line });
    }
}
