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

/// The range of a block that one buffer or image is bound to.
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
    /// The host address of the first byte. If the memory is not coherent, call `Gpu::invalidate` before reading and
    /// `Gpu::flush` after writing.
    #[inline]
    pub fn mapped(&self) -> Option<NonNull<u8>> {
        self.mapped.map(|pointer| pointer.0)
    }

    #[inline]
    pub fn is_coherent(&self) -> bool {
        self.placement.properties.contains(MAPPABLE)
    }

    /// Widens a range to multiples of `atom`, which is `nonCoherentAtomSize`. The result stays within the allocation,
    /// which starts at such a multiple, and ends at one or at the end of its `VkDeviceMemory`.
    pub fn atoms(&self, bytes: Range<u64>, atom: u64) -> vk::MappedMemoryRange<'static> {
        let start = bytes.start - bytes.start % atom;
        let end = bytes.end.next_multiple_of(atom).min(self.placement.size);
        vk::MappedMemoryRange::default().memory(self.memory).offset(self.offset + start).size(end - start)
    }
}
