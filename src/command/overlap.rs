//! Finds a write that overlaps another access of the same command, in about n log n.
//!
//! The boxes are divided at the median of the writes, again and again, and only the small groups
//! that remain are compared pair by pair. A box that straddles a cut goes to both sides.

use crate::base::error::{Result, refusal};
use crate::base::region::TexelBox;
use crate::format::each_aspect;
use ash::vk;
use std::ops::Range;

#[derive(Clone, Copy)]
struct Item {
    lo: [u64; 4],
    hi: [u64; 4],
    write: bool,
    region: usize,
}

/// Scratch space for one search at a time.
#[derive(Default)]
pub(crate) struct Overlaps(Vec<Item>);

/// Two regions that collide.
pub(crate) struct Collision {
    pub both_write: bool,
    regions: [usize; 2],
}

impl Overlaps {
    #[inline]
    pub fn start(&mut self) -> &mut Self {
        self.0.clear();
        self
    }

    #[inline]
    fn push(&mut self, lo: [u64; 4], hi: [u64; 4], write: bool, region: usize) {
        if (0..4).all(|axis| lo[axis] < hi[axis]) {
            self.0.push(Item { lo, hi, write, region });
        }
    }

    /// A run of keys in one of several independent spaces.
    #[inline]
    pub fn keys(&mut self, space: u64, keys: Range<u64>, write: bool, region: usize) {
        self.push([keys.start, space, 0, 0], [keys.end, space + 1, 1, 1], write, region);
    }

    /// The layers of a level, whatever their aspects and texels.
    #[inline]
    pub fn layers(&mut self, sub: &vk::ImageSubresourceLayers, write: bool) {
        let first = u64::from(sub.base_array_layer);
        self.keys(sub.mip_level.into(), first..first + u64::from(sub.layer_count), write, 0);
    }

    #[inline]
    pub fn texels(&mut self, sub: &vk::ImageSubresourceLayers, texels: TexelBox, write: bool, region: usize) {
        let ([x0, y0, z0], [x1, y1, z1]) = (texels.lo.map(u64::from), texels.hi.map(u64::from));
        for aspect in each_aspect(sub.aspect_mask) {
            let plane = u64::from(sub.mip_level * 32 + aspect.as_raw().trailing_zeros());
            let first = plane << 32 | u64::from(sub.base_array_layer);
            self.push([x0, y0, z0, first], [x1, y1, z1, first + u64::from(sub.layer_count)], write, region);
        }
    }

    /// Two writes collide only if `among_writes`.
    #[inline]
    pub fn find(&mut self, among_writes: bool) -> Option<Collision> {
        self.search(0, among_writes, 0)
    }

    /// Whether any two of these boxes, which are all written, overlap.
    pub fn any(&mut self, boxes: impl Iterator<Item = (vk::ImageSubresourceLayers, TexelBox)>) -> bool {
        self.start();
        boxes.for_each(|(sub, texels)| self.texels(&sub, texels, true, 0));
        self.find(true).is_some()
    }

    /// Like `find`, as an error. `vuids` are for a write against a read, and against a write where
    /// Vulkan forbids that.
    #[inline]
    pub fn refuse(&mut self, name: &str, vuids: (&'static str, Option<&'static str>)) -> Result {
        use crate::base::error::Context;
        let Some(Collision { both_write, regions: [a, b] }) = self.find(vuids.1.is_some()) else { return Ok(()) };
        let (verb, vuid) = vuids.1.filter(|_| both_write).map_or(("reads", vuids.0), |vuid| ("writes", vuid));
        Err(refusal!(Invalid, "it writes a part of {name:?} that region {b} {verb}; use separate commands"))
            .region(a)
            .vuid(vuid)
    }

    /// Searches the items from `from` on.
    fn search(&mut self, from: usize, among_writes: bool, depth: u32) -> Option<Collision> {
        let end = self.0.len();
        if end - from > 16 && depth < 96 {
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
                        if if upper { item.hi[axis] > cut } else { item.lo[axis] < cut } {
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

/// The cut that leaves the fewest pairs to compare, if it saves a fair share of them.
fn best_cut(items: &mut [Item], writes: usize) -> Option<(usize, u64)> {
    let all = writes as u64 * items.len() as u64;
    let cuts = (0..4).map(|axis| {
        let cut = items[..writes].select_nth_unstable_by_key(writes / 2, |item| item.lo[axis]).1.lo[axis];
        let pairs = |side: &dyn Fn(&&Item) -> bool| {
            items[..writes].iter().filter(side).count() as u64 * items.iter().filter(side).count() as u64
        };
        (pairs(&|item| item.lo[axis] < cut) + pairs(&|item| item.hi[axis] > cut), axis, cut)
    });
    cuts.min().filter(|best| best.0 < all - all / 16 && writes > 1).map(|best| (best.1, best.2))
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
                overlaps.texels(&sub, TexelBox { lo: [x, y, 0], hi: [x + 4, y + 4, 1] }, true, region);
            }
            let found = overlaps.find(true).map(|collision| collision.regions.contains(&(1 << 16)));
            assert_eq!(found, stray.map(|_| true));
        }
    }
}
