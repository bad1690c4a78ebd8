//! Lets a use that begins where the last use ended skip the range map.
//!
//! Data is often written in order: one range of a buffer after another, or tile after tile of an image. As long as such
//! uses find the same old state, make the same access and get the same wave, each has the same outcome as the first.
//! All that changes is how far the new state reaches. So a sequence only notes how far that is, and the map is updated
//! once, when a use comes that does not continue the sequence.

use super::state::TexelMapId;
use super::texels::columns;
use crate::access::Bits;
use crate::command::{TexelRegion, Use};
use ash::vk;
use std::ops::Range;

/// Positions are bytes of a buffer, or columns of an image if `tile` is set.
#[derive(Default)]
#[repr(C)]
pub(super) struct Sequence {
    /// The access that each use makes. It is empty if there is no sequence.
    pub bits: Bits,
    /// What the uses after the first have covered. The map still has the old state there.
    pub pending: Range<u64>,
    /// Where the old state ends.
    pub limit: u64,
    /// The earliest wave that the old state allows.
    pub earliest: u32,
    /// The wave that the uses are in.
    pub wave: u32,
    pub tile: Option<Tile>,
}

/// The first use of a sequence in an image.
pub(super) struct Tile {
    pub key: u64,
    pub layout: vk::ImageLayout,
    pub part: TexelRegion,
    pub texel_map: TexelMapId,
}

impl Tile {
    /// Whether a use is of the same subresource, layout, aspects, rows and depth slices.
    #[inline(always)]
    fn has_same_rows(&self, used: &Use, part: &TexelRegion) -> bool {
        let rows = |TexelRegion { slots, texels, .. }: &TexelRegion| {
            (*slots, texels.lo[1], texels.lo[2], texels.hi[1], texels.hi[2])
        };
        used.keys() == (self.key..self.key + 1) && used.layout == self.layout && rows(part) == rows(&self.part)
    }
}

impl Sequence {
    /// If a use continues the sequence, returns where the sequence would end with that use.
    #[inline(always)]
    pub fn end_with(&self, used: &Use, part: Option<&TexelRegion>) -> Option<u64> {
        if used.bits != self.bits {
            return None;
        }
        let range = match (part, &self.tile) {
            (None, None) => used.keys(),
            (Some(part), Some(tile)) if tile.has_same_rows(used, part) => columns(part),
            _ => return None,
        };
        self.is_continued_by(used.bits, range.clone()).then_some(range.end)
    }

    /// Whether this is the same access, begins where the sequence ends, and stays within the old state.
    #[inline(always)]
    pub fn is_continued_by(&self, bits: Bits, range: Range<u64>) -> bool {
        bits == self.bits && range.start == self.pending.end && range.end <= self.limit
    }
}
