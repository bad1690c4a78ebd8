//! Cuts a span into pieces that fit in staging: layers, slices, rows of blocks, or parts of a row.
//!
//! Each piece continues the packed data where the last one ended.

#![forbid(unsafe_code)]

use crate::base::region::{axes, blocks};
use crate::command::{Caps, ImageInfo, Span};

#[derive(Clone, Copy)]
pub(crate) struct Cutter {
    span: Span,
    block: [u32; 3],
    /// The bytes of a block, a row, a slice, a layer and the span.
    sizes: [u64; 5],
    /// How many blocks, rows, slices and layers the queue takes at least. Zero for "all".
    steps: [u64; 4],
}

impl Cutter {
    /// For a span that is not empty, and that the queue could copy in one piece.
    pub fn new(caps: &Caps, image: &ImageInfo, span: Span) -> Self {
        let block = image.texel.block_extent();
        let ([x, y, z], steps) = (blocks(span.extent, block), blocks(caps.steps(image), block));
        let mut sizes = [image.texel.bytes_of(span.sub.aspect_mask).into(); 5];
        for (i, count) in [x, y, z, span.sub.layer_count].into_iter().enumerate() {
            sizes[i + 1] = sizes[i] * u64::from(count);
        }
        Self { span, block, sizes, steps: [steps[0], steps[1], steps[2], 1].map(u64::from) }
    }

    pub fn total(&self) -> u64 {
        self.sizes[4]
    }

    /// The bytes of the smallest piece along an axis, if the queue allows cutting there at all.
    fn granule(&self, axis: usize) -> Option<u64> {
        let is_thin = |above: usize| self.steps[above] == 1 || self.sizes[above] == self.sizes[above + 1];
        let bytes = self.sizes[axis].saturating_mul(self.steps[axis]).min(self.sizes[axis + 1]);
        (bytes > 0 && (axis + 1..4).all(is_thin)).then_some(bytes)
    }

    /// The least room that is worth a piece, or `None` if the queue needs more than a chunk. Rows
    /// are cut only if they must be, and so is a span that is small.
    pub fn least(&self, chunk: u64) -> Option<u64> {
        let small = Some(self.total()).filter(|&total| total <= chunk / 8);
        small.or([1, 2, 3, 0].into_iter().filter_map(|axis| self.granule(axis)).find(|&bytes| bytes <= chunk))
    }

    /// The largest piece from `at` on that fits in `room`, which is at least `least`, and its bytes.
    pub fn cut(&self, at: u64, room: u64) -> (Span, u64) {
        let index = |axis: usize| at % self.sizes[axis + 1] / self.sizes[axis];
        let count_along = |axis: usize| {
            self.granule(axis).filter(|_| at.is_multiple_of(self.sizes[axis]))?;
            let (left, fit) = (self.sizes[axis + 1] / self.sizes[axis] - index(axis), room / self.sizes[axis]);
            Some((axis, if left <= fit { left } else { fit - fit % self.steps[axis] })).filter(|found| found.1 > 0)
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
