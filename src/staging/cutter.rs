//! Cuts a span into pieces that fit in staging: layers, slices, rows of blocks, or parts of a row.
//!
//! A span is treated as an array with four axes. Axis 0 counts the texel blocks of a row, axis 1 the rows of a slice,
//! axis 2 the slices of a layer, and axis 3 the layers. A piece covers all of the axes below some axis, a run along
//! that axis, and one element of each axis above it. So each piece continues the packed data where the last one ended.

#![forbid(unsafe_code)]

use crate::base::region::{axes, blocks};
use crate::command::{Caps, ImageInfo, Span};

/// Divides one span into pieces that respect a queue's `minImageTransferGranularity`.
#[derive(Clone, Copy)]
pub(crate) struct Cutter {
    span: Span,
    block: [u32; 3],
    /// The size in bytes of a block, a row, a slice, a layer and the whole span.
    sizes: [u64; 5],
    /// The queue's transfer granularity along each axis. Zero means that the queue only copies the whole axis.
    steps: [u64; 4],
}

impl Cutter {
    /// The span must not be empty, and the queue must be able to copy it in one piece.
    pub fn new(caps: &Caps, image: &ImageInfo, span: Span) -> Self {
        let block = image.texel.block_extent();
        let [x, y, z] = blocks(span.extent, block);
        let steps = blocks(caps.steps(image), block);
        let mut sizes = [image.texel.bytes_of(span.sub.aspect_mask).into(); 5];
        for (i, count) in [x, y, z, span.sub.layer_count].into_iter().enumerate() {
            sizes[i + 1] = sizes[i] * u64::from(count);
        }
        Self { span, block, sizes, steps: [steps[0], steps[1], steps[2], 1].map(u64::from) }
    }

    pub fn total(&self) -> u64 {
        self.sizes[4]
    }

    /// The size in bytes of the smallest piece along an axis. `None` if the queue does not allow cutting that axis.
    fn granule(&self, axis: usize) -> Option<u64> {
        let can_take_one = |above: usize| self.steps[above] == 1 || self.sizes[above] == self.sizes[above + 1];
        let bytes = self.sizes[axis].saturating_mul(self.steps[axis]).min(self.sizes[axis + 1]);
        (bytes > 0 && (axis + 1..4).all(can_take_one)).then_some(bytes)
    }

    /// The fewest free bytes that a piece is worth starting in. `None` if the smallest piece that the queue allows
    /// is larger than a chunk. A small span is not cut at all, and a row is cut only if nothing else fits.
    pub fn min_piece_size(&self, chunk_size: u64) -> Option<u64> {
        if self.total() <= chunk_size / 8 {
            return Some(self.total());
        }
        [1, 2, 3, 0].into_iter().filter_map(|axis| self.granule(axis)).find(|&bytes| bytes <= chunk_size)
    }

    /// Returns the largest piece that starts at byte `at` of the span and fits in `room` bytes, and the piece's size.
    /// `room` must be at least what `least` returns.
    pub fn cut(&self, at: u64, room: u64) -> (Span, u64) {
        let index = |axis: usize| at % self.sizes[axis + 1] / self.sizes[axis];
        let count_along = |axis: usize| {
            if self.granule(axis).is_none() || !at.is_multiple_of(self.sizes[axis]) {
                return None;
            }
            let left = self.sizes[axis + 1] / self.sizes[axis] - index(axis);
            let fit = room / self.sizes[axis];
            let count = if left <= fit { left } else { fit - fit % self.steps[axis] };
            (count > 0).then_some((axis, count))
        };
        let (axis, count) = (0..4).rev().find_map(count_along).unwrap_or((0, 0));
        let taken = |i: usize| if i == axis { count as u32 } else { 1 };
        let start = axes(|i| index(i) as u32 * self.block[i]);
        let mut piece = self.span;
        piece.offset = axes(|i| self.span.offset[i] + start[i]);
        piece.extent = axes(|i| {
            if i < axis { self.span.extent[i] } else { (taken(i) * self.block[i]).min(self.span.extent[i] - start[i]) }
        });
        piece.sub.base_array_layer += index(3) as u32;
        piece.sub.layer_count = taken(3);
        (piece, count * self.sizes[axis])
    }
}
