//! Geometry: ranges, texel boxes, and the part of an image that a call names.

#![forbid(unsafe_code)]

use ash::vk;
use std::ops::{Bound, Range, RangeBounds};

/// A range as the caller wrote it, which may be open-ended, reversed or out of bounds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Bounds {
    pub start: u64,
    pub end: Option<u64>,
}

impl Bounds {
    /// The bounds saturate at `u64::MAX`, which is harmless because no resource is that large.
    #[inline]
    pub fn new<T: Copy + Into<u64>>(range: impl RangeBounds<T>) -> Self {
        let start = match range.start_bound() {
            Bound::Included(&n) => n.into(),
            Bound::Excluded(&n) => n.into().saturating_add(1),
            Bound::Unbounded => 0,
        };
        let end = match range.end_bound() {
            Bound::Included(&n) => Some(n.into().saturating_add(1)),
            Bound::Excluded(&n) => Some(n.into()),
            Bound::Unbounded => None,
        };
        Self { start, end }
    }

    /// The length of the range. An open-ended range ends at `total`. A reversed range gives `u64::MAX`, so that the
    /// bounds checks refuse it.
    #[inline]
    pub fn len(self, total: u64) -> u64 {
        match self.end {
            Some(end) => end.checked_sub(self.start).unwrap_or(u64::MAX),
            None => total.saturating_sub(self.start),
        }
    }

    /// The base and the count for a Vulkan structure. Both are clamped below `u32::MAX`, so that a huge count cannot
    /// be mistaken for `VK_REMAINING_*`.
    #[inline]
    pub fn base_and_count(self, total: u32) -> (u32, u32) {
        let clamp = |n: u64| n.min(u64::from(u32::MAX - 1)) as u32;
        (clamp(self.start), clamp(self.len(total.into())))
    }
}

pub(crate) fn overlap(a: &Range<u64>, b: &Range<u64>) -> bool {
    a.start < b.end && b.start < a.end
}

/// A box of texels that has passed its checks. It runs from `lo` up to, but not including, `hi`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TexelBox {
    pub lo: [u32; 3],
    pub hi: [u32; 3],
}

impl TexelBox {
    #[inline]
    pub fn new(offset: vk::Offset3D, extent: [u32; 3]) -> Self {
        let lo = [offset.x as u32, offset.y as u32, offset.z as u32];
        Self { lo, hi: axes(|i| lo[i] + extent[i]) }
    }

    #[inline]
    pub fn whole(extent: [u32; 3]) -> Self {
        Self { lo: [0; 3], hi: extent }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.lo[0] == self.hi[0] || self.lo[1] == self.hi[1] || self.lo[2] == self.hi[2]
    }
}

/// Calls `f` with the index of each of the axes x, y and z.
#[inline]
pub(crate) fn axes<T>(f: impl Fn(usize) -> T) -> [T; 3] {
    [f(0), f(1), f(2)]
}

#[inline]
pub(crate) fn from_offset(o: vk::Offset3D) -> [i32; 3] {
    [o.x, o.y, o.z]
}

#[inline]
pub(crate) fn from_extent(e: vk::Extent3D) -> [u32; 3] {
    [e.width, e.height, e.depth]
}

/// Saturates at `i32::MAX`, so an offset that is out of bounds stays out of bounds.
#[inline]
pub(crate) fn to_offset(offset: [u32; 3]) -> vk::Offset3D {
    let [x, y, z] = axes(|i| i32::try_from(offset[i]).unwrap_or(i32::MAX));
    vk::Offset3D { x, y, z }
}

#[inline]
pub(crate) fn to_extent([width, height, depth]: [u32; 3]) -> vk::Extent3D {
    vk::Extent3D { width, height, depth }
}

/// The number of blocks that cover `texels` on each axis. Blocks of one texel skip the divisions.
#[inline]
pub(crate) fn blocks(texels: [u32; 3], block: [u32; 3]) -> [u32; 3] {
    if block[0] | block[1] | block[2] == 1 { texels } else { axes(|i| texels[i].div_ceil(block[i])) }
}

/// Part of an image, as the caller named it. The default is all of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Window {
    pub aspects: Option<vk::ImageAspectFlags>,
    pub levels: Bounds,
    pub layers: Bounds,
    pub offset: [u32; 3],
    /// `None` means from `offset` to the far edges of the level.
    pub extent: Option<[u32; 3]>,
}

impl Window {
    /// Whether the caller gave an extent, or an offset other than zero.
    #[inline]
    pub fn has_box(&self) -> bool {
        self.extent.is_some() || self.offset[0] | self.offset[1] | self.offset[2] != 0
    }
}
