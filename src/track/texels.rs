//! States within a subresource, by texel box.
//!
//! A subresource's aspects, slices and rows are numbered as one long column of rows. A texel map
//! divides that column into bands, and each band has one map along x. An atlas that is filled tile
//! by tile has one band for each row of tiles, with two runs in each.

use super::ranges::RangeMap;
use super::state::State;
use crate::command::TexelRegion;
use std::ops::Range;

#[derive(Clone, Copy)]
struct Band {
    end: u64,
    line: usize,
}

/// One rectangle of a texel map. In order, they give the texel map again.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct TexelState {
    pub key: u64,
    row_end: u64,
    column_end: u64,
    pub state: State,
}

/// Every texel map of one schedule. Texel maps are named by their index plus one.
#[derive(Default)]
pub(super) struct TexelMaps {
    texel_maps: Pool<Vec<Band>>,
    lines: Pool<RangeMap<State>>,
    /// Room to rebuild a map in.
    pub spare: RangeMap<State>,
}

/// Keeps released items, with their capacity, for the next taker.
#[derive(Default)]
struct Pool<T> {
    items: Vec<T>,
    free: Vec<usize>,
    fresh: usize,
}

impl<T: Default> Pool<T> {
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

/// Visits the runs of rows of a part.
#[inline]
fn rows(part: &TexelRegion, mut visit: impl FnMut(Range<u64>)) {
    let [_, height, depth] = part.level_extent.map(u64::from);
    let ([_, y0, z0], [_, y1, z1]) = (part.texels.lo.map(u64::from), part.texels.hi.map(u64::from));
    for slot in (0..part.slot_count).filter(|slot| part.slots >> slot & 1 == 1) {
        let row = |z, y| (u64::from(slot) * depth + z) * height + y;
        match y1 - y0 == height {
            true => visit(row(z0, 0)..row(z1, 0)),
            false => (z0..z1).for_each(|z| visit(row(z, y0)..row(z, y1))),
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
    pub fn create(&mut self, part: &TexelRegion, state: State) -> u32 {
        let [width, height, depth] = part.level_extent.map(u64::from);
        self.restore(&[TexelState {
            key: 0,
            row_end: u64::from(part.slot_count) * depth * height,
            column_end: width,
            state,
        }])
    }

    pub fn restore(&mut self, texel_states: &[TexelState]) -> u32 {
        let texel_map = self.texel_maps.take();
        self.texel_maps.items[texel_map].clear();
        for band in texel_states.chunk_by(|a, b| a.row_end == b.row_end) {
            let line = self.lines.take();
            self.lines.items[line].clear();
            band.iter().for_each(|texels| self.lines.items[line].push(texels.column_end, texels.state));
            self.texel_maps.items[texel_map].push(Band { end: band[0].row_end, line });
        }
        texel_map as u32 + 1
    }

    /// Appends the texel map as later submissions find it, joining what then agrees.
    pub fn save(&self, texel_map: u32, key: u64, texel_states: &mut Vec<TexelState>) {
        let mut above = texel_states.len();
        for band in self.bands(texel_map) {
            let first = texel_states.len();
            self.lines.items[band.line].each_run(|column_end, state| match texel_states[first..].last_mut() {
                Some(last) if last.state == state.for_later_submissions() => last.column_end = column_end,
                _ => texel_states.push(TexelState {
                    key,
                    row_end: band.end,
                    column_end,
                    state: state.for_later_submissions(),
                }),
            });
            let shape = |texels: &TexelState| (texels.column_end, texels.state);
            if texel_states[above..first].iter().map(shape).eq(texel_states[first..].iter().map(shape)) {
                texel_states.drain(above..first);
            } else {
                above = first;
            }
        }
    }

    /// One state that is safe for the whole texel map.
    pub fn widen(&self, state: &State) -> State {
        let mut all: Option<State> = None;
        self.each(state.texel_map, None, |cell| all = Some(all.map_or(*cell, |all| all.widen(cell))));
        State { layout: state.layout, owner: state.owner, texel_map: 0, ..all.unwrap_or(State::NEW) }
    }

    pub fn free(&mut self, texel_map: u32) {
        self.lines.free.extend(self.texel_maps.items[texel_map as usize - 1].iter().map(|band| band.line));
        self.texel_maps.free.push(texel_map as usize - 1);
    }

    #[inline]
    fn bands(&self, texel_map: u32) -> &[Band] {
        &self.texel_maps.items[texel_map as usize - 1]
    }

    /// Visits the states of a part, or of the whole texel map.
    #[inline]
    pub fn each(&self, texel_map: u32, part: Option<&TexelRegion>, mut visit: impl FnMut(&State)) {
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

    /// Extends the state of a part, which lies in one band, over the columns to its right.
    pub fn stretch(&mut self, texel_map: u32, part: &TexelRegion, columns: Range<u64>) {
        let bands = &self.texel_maps.items[texel_map as usize - 1];
        rows(part, |rows| {
            self.lines.items[bands[bands.partition_point(|band| band.end <= rows.start)].line].stretch(columns.clone())
        });
    }

    /// Changes the states of a part, or of the whole texel map. For a part, returns the column where the
    /// last state that it met used to end.
    #[inline]
    pub fn update(&mut self, texel_map: u32, part: Option<&TexelRegion>, mut change: impl FnMut(&mut State)) -> u64 {
        let Some(part) = part else {
            for band in &self.texel_maps.items[texel_map as usize - 1] {
                let (line, mut width) = (&mut self.lines.items[band.line], 0);
                line.each_run(|end, _| width = end);
                line.update(0..width, |_, state| change(state));
            }
            return 0;
        };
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
    fn cut(&mut self, texel_map: u32, i: usize, row: u64) {
        let line = self.lines.take();
        let mut copy = std::mem::take(&mut self.lines.items[line]);
        copy.clear();
        self.lines.items[self.bands(texel_map)[i].line].each_run(|end, state| copy.push(end, *state));
        self.lines.items[line] = copy;
        self.texel_maps.items[texel_map as usize - 1].insert(i, Band { end: row, line });
    }
}
