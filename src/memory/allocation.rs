//! The memory of one buffer or image.

#![forbid(unsafe_code)]

use super::report::Placement;
use super::source::Pointer;
use super::types::MAPPABLE;
use ash::vk;
use std::ops::Range;
use std::ptr::NonNull;

/// What an allocation counts as in the report.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Resource,
    Staging,
    Dropped,
}

pub(crate) struct Allocation {
    pub memory: vk::DeviceMemory,
    pub offset: u64,
    pub placement: Placement,
    pub purpose: Purpose,
    pub(super) mapped: Option<Pointer>,
    /// The number of its block.
    pub(super) block: u64,
}

impl Allocation {
    /// Unless the memory is coherent, reading takes `Gpu::invalidate` and writing `Gpu::flush`.
    #[inline]
    pub fn mapped(&self) -> Option<NonNull<u8>> {
        self.mapped.map(|pointer| pointer.0)
    }

    #[inline]
    pub fn is_coherent(&self) -> bool {
        self.placement.properties.contains(MAPPABLE)
    }

    /// The atoms that hold these bytes. An allocation starts on an atom, and ends on one or with its memory.
    pub fn atoms(&self, bytes: Range<u64>, atom: u64) -> vk::MappedMemoryRange<'static> {
        let (start, end) =
            (bytes.start - bytes.start % atom, bytes.end.next_multiple_of(atom).min(self.placement.size));
        vk::MappedMemoryRange::default().memory(self.memory).offset(self.offset + start).size(end - start)
    }
}
