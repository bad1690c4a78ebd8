//! Finds a write that overlaps another access of the same command, in about O(n log n) time.
//!
//! Every access is a box in four dimensions. For texels these are x, y, z and the subresource. A range of bytes uses
//! only the first dimension. The search cuts the set of boxes in two at the median of the writes, and recurses into
//! both halves. A box that straddles the cut goes into both. Small groups are then compared pair by pair.

use crate::base::error::{Context, Result, refusal};
use crate::base::region::TexelBox;
use crate::format::each_aspect;
use ash::vk;
use std::ops::Range;

/// A group of at most this many boxes is compared pair by pair.
const SMALL_GROUP: usize = 16;
/// The limit of the recursion.
const MAX_DEPTH: u32 = 96;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mode {
    Read,
    Write,
}

/// One access: the box from `lo` up to, but not including, `hi`.
#[derive(Clone, Copy)]
struct Item {
    lo: [u64; 4],
    hi: [u64; 4],
    write: bool,
    /// The index of the command's region that makes the access.
    region: usize,
}

/// The accesses of one command. The same allocation serves each command in turn.
#[derive(Default)]
pub(crate) struct Overlaps(Vec<Item>);

/// A write, and another access that overlaps it.
pub(super) struct Collision {
    both_write: bool,
    /// The region that writes, then the other region.
    regions: [usize; 2],
}

impl Overlaps {
    #[inline]
    pub(super) fn clear(&mut self) {
        self.0.clear();
    }

    #[inline]
    fn add(&mut self, lo: [u64; 4], hi: [u64; 4], mode: Mode, region: usize) {
        if (0..4).all(|axis| lo[axis] < hi[axis]) {
            self.0.push(Item { lo, hi, write: mode == Mode::Write, region });
        }
    }

    #[inline]
    pub(super) fn add_bytes(&mut self, bytes: Range<u64>, mode: Mode, region: usize) {
        self.add([bytes.start, 0, 0, 0], [bytes.end, 1, 1, 1], mode, region);
    }

    /// Adds the layers of a level, regardless of aspects and texels.
    #[inline]
    fn add_layers(&mut self, sub: &vk::ImageSubresourceLayers, mode: Mode) {
        let (level, layer) = (u64::from(sub.mip_level), u64::from(sub.base_array_layer));
        self.add([layer, level, 0, 0], [layer + u64::from(sub.layer_count), level + 1, 1, 1], mode, 0);
    }

    #[inline]
    pub(super) fn add_texels(&mut self, sub: &vk::ImageSubresourceLayers, texels: TexelBox, mode: Mode, region: usize) {
        let ([x0, y0, z0], [x1, y1, z1]) = (texels.lo.map(u64::from), texels.hi.map(u64::from));
        for aspect in each_aspect(sub.aspect_mask) {
            // The fourth coordinate has the level and the aspect in its upper half, and the layer in its lower half.
            let level_and_aspect = u64::from(sub.mip_level * u32::BITS + aspect.as_raw().trailing_zeros());
            let first = level_and_aspect << 32 | u64::from(sub.base_array_layer);
            self.add([x0, y0, z0, first], [x1, y1, z1, first + u64::from(sub.layer_count)], mode, region);
        }
    }

    /// Finds a write that overlaps a read. With `among_writes`, it also finds a write that overlaps another write.
    #[inline]
    pub(super) fn find(&mut self, among_writes: bool) -> Option<Collision> {
        self.search(0, among_writes, 0)
    }

    /// Whether any two of these boxes overlap. This replaces the accesses that were added before.
    pub fn any(&mut self, boxes: impl Iterator<Item = (vk::ImageSubresourceLayers, TexelBox)>) -> bool {
        self.clear();
        boxes.for_each(|(sub, texels)| self.add_texels(&sub, texels, Mode::Write, 0));
        self.find(true).is_some()
    }

    /// Whether any source of these pairs of source and destination has a level and layer in common with any
    /// destination. This replaces the accesses that were added before.
    #[inline]
    pub fn share_a_subresource(&mut self, pairs: impl Iterator<Item = [vk::ImageSubresourceLayers; 2]>) -> bool {
        self.clear();
        for [src, dst] in pairs {
            self.add_layers(&src, Mode::Read);
            self.add_layers(&dst, Mode::Write);
        }
        self.find(false).is_some()
    }

    /// Refuses a write that overlaps a read, with `read_vuid`. If `write_vuid` is given, it also refuses two writes
    /// that overlap.
    #[inline]
    pub fn check(&mut self, name: &str, read_vuid: &'static str, write_vuid: Option<&'static str>) -> Result {
        let Some(Collision { both_write, regions: [a, b] }) = self.find(write_vuid.is_some()) else { return Ok(()) };
        let (verb, vuid) = match write_vuid {
            Some(vuid) if both_write => ("writes", vuid),
            _ => ("reads", read_vuid),
        };
        let error = refusal!(Invalid, "it writes a part of {name:?} that region {b} {verb}; use separate commands");
        Err(error).region(a).vuid(vuid)
    }

    /// Searches the items from index `from` to the end. Each half of a cut is copied to the end of the vector, and
    /// searched there.
    fn search(&mut self, from: usize, among_writes: bool, depth: u32) -> Option<Collision> {
        let end = self.0.len();
        if end - from > SMALL_GROUP && depth < MAX_DEPTH {
            // Move the writes to the front.
            let items = &mut self.0[from..];
            let mut writes = 0;
            for i in 0..items.len() {
                if items[i].write {
                    items.swap(i, writes);
                    writes += 1;
                }
            }
            if writes == 0 || writes == items.len() && !among_writes {
                return None;
            }
            if let Some((axis, cut)) = best_cut(items, writes) {
                for upper in [false, true] {
                    self.0.truncate(end);
                    for i in from..end {
                        let item = self.0[i];
                        let is_in_half = if upper { item.hi[axis] > cut } else { item.lo[axis] < cut };
                        if is_in_half {
                            self.0.push(item);
                        }
                    }
                    if let Some(found) = self.search(end, among_writes, depth + 1) {
                        return Some(found);
                    }
                }
                return None;
            }
        }
        let items = &self.0[from..];
        items.iter().enumerate().filter(|(_, a)| a.write).find_map(|(i, a)| {
            let collides = |&(j, b): &(usize, &Item)| {
                i != j && (among_writes || !b.write) && (0..4).all(|k| a.lo[k] < b.hi[k] && b.lo[k] < a.hi[k])
            };
            let (_, b) = items.iter().enumerate().find(collides)?;
            Some(Collision { both_write: b.write, regions: [a.region, b.region] })
        })
    }
}

/// Returns the axis and the position of the cut that leaves the fewest pairs to compare. Returns `None` unless that
/// cut saves more than a sixteenth of the pairs. The first `writes` items are the writes.
fn best_cut(items: &mut [Item], writes: usize) -> Option<(usize, u64)> {
    let all = writes as u64 * items.len() as u64;
    let cuts = (0..4).map(|axis| {
        let (_, median, _) = items[..writes].select_nth_unstable_by_key(writes / 2, |item| item.lo[axis]);
        let cut = median.lo[axis];
        let pairs = |side: &dyn Fn(&&Item) -> bool| {
            items[..writes].iter().filter(side).count() as u64 * items.iter().filter(side).count() as u64
        };
        (pairs(&|item| item.lo[axis] < cut) + pairs(&|item| item.hi[axis] > cut), axis, cut)
    });
    let (pairs, axis, cut) = cuts.min()?;
    (writes > 1 && pairs < all - all / 16).then_some((axis, cut))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_stray_tile_among_sixty_thousand_is_found() {
        let sub = vk::ImageSubresourceLayers::default().aspect_mask(vk::ImageAspectFlags::COLOR).layer_count(1);
        for stray in [None, Some([1, 1]), Some([511, 300]), Some([1021, 1021])] {
            let mut overlaps = Overlaps::default();
            let grid = (0..1 << 16).map(|i: u32| i * 7919 % (1 << 16)).map(|i| [i % 256 * 4, i / 256 * 4]);
            for (region, [x, y]) in grid.chain(stray).enumerate() {
                overlaps.add_texels(&sub, TexelBox { lo: [x, y, 0], hi: [x + 4, y + 4, 1] }, Mode::Write, region);
            }
            let found = overlaps.find(true).map(|collision| collision.regions.contains(&(1 << 16)));
            assert_eq!(found, stray.map(|_| true));
        }
    }
}
