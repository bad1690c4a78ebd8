//! Host access to buffers, through guards.
//!
//! The memory of a mappable buffer stays mapped for the buffer's whole life. Taking a guard only checks that neither
//! the device nor another guard has a conflicting use of the bytes, and lists the range in the buffer's tracked state.
//! Submissions refuse to conflict with a listed range.

use super::tracked::GuardedRange;
use super::{Buffer, BufferSlice, Origin};
use crate::base::error::{Context, Result, report, require};
use crate::base::region::{Bounds, overlap};
use crate::base::timeline::{Points, QueueSet};
use crate::command::Shape;
use crate::util::sync::lock;
use std::ops::{Deref, DerefMut, Range};
use std::ptr::NonNull;

/// A guard for reading the bytes of a buffer. While it lives, submitting a write to those bytes is an error.
///
/// In a buffer that this crate created, the first byte is aligned to 64, so `bytemuck::cast_slice` can give the bytes a
/// type. The bytes cannot be written:
///
/// ```compile_fail,E0594
/// # fn f(buffer: &vk_transfer::Buffer) {
/// let mut bytes = buffer.map().unwrap();
/// bytes[0] = 1;
/// # }
/// ```
///
/// Nor do they outlive the guard:
///
/// ```compile_fail,E0515
/// # fn f(buffer: &vk_transfer::Buffer) -> &[u8] {
/// &buffer.map().unwrap()
/// # }
/// ```
#[derive(Debug)]
#[must_use]
pub struct Mapped<'a>(Mapping<'a>);

/// A guard for writing the bytes of a buffer. While it lives, submitting any use of those bytes is an error.
///
/// In a buffer that this crate created, the first byte is aligned to 64, so `bytemuck::cast_slice_mut` can give the
/// bytes a type.
#[derive(Debug)]
#[must_use]
pub struct MappedMut<'a>(Mapping<'a>);

/// What both guards hold. It owns an entry in the buffer's `mappings`, which keeps conflicting uses off its bytes.
#[derive(Debug)]
struct Mapping<'a> {
    buffer: &'a Buffer,
    bytes: Range<u64>,
    writes: bool,
}

impl Buffer {
    /// Reads a buffer in [`Upload`](crate::Memory::Upload) or [`Readback`](crate::Memory::Readback) memory.
    ///
    /// # Errors
    /// [`Busy`](crate::Error::Busy) while the device may be writing it, or it is mapped for writing.
    /// This never waits for the device: wait for the submission's ticket first.
    #[doc(alias = "vkMapMemory")]
    pub fn map(&self) -> Result<Mapped<'_>> {
        self.slice(..).map()
    }

    /// Writes a buffer in [`Upload`](crate::Memory::Upload) or [`Readback`](crate::Memory::Readback) memory.
    ///
    /// # Errors
    /// [`Busy`](crate::Error::Busy) while the device may be using it, or it is mapped already.
    pub fn map_mut(&self) -> Result<MappedMut<'_>> {
        self.slice(..).map_mut()
    }

    /// The host address of a buffer in [`Upload`](crate::Memory::Upload) or [`Readback`](crate::Memory::Readback)
    /// memory, which stays valid for as long as the buffer lives. It is `None` for any other buffer, and if the memory
    /// is not coherent.
    ///
    /// Nothing guards an access through the pointer. Use it where a guard would be refused although the device has not
    /// started yet: after encoding into a command buffer, and before submitting that command buffer.
    pub fn mapped_ptr(&self) -> Option<NonNull<u8>> {
        if self.needs_flushing() { None } else { self.host_pointer() }
    }

    /// The host address of the first byte, if the application may map the buffer.
    fn host_pointer(&self) -> Option<NonNull<u8>> {
        match self.0.origin {
            _ if self.0.target.shape != Shape::HostBuffer => None,
            Origin::Created(_) => self.pointer(),
            Origin::Imported { mapped } => mapped.map(|pointer| pointer.0),
        }
    }

    /// The application has promised that the memory of a mapped import is coherent.
    fn needs_flushing(&self) -> bool {
        !self.is_coherent() && !self.resource().has_application_memory()
    }

    /// Lets the host see what the device has written to these bytes of a mapped buffer.
    ///
    /// # Safety
    /// - `bytes` is not empty, and lies within the buffer.
    /// - The device has finished writing the atoms (units of `nonCoherentAtomSize`) that hold these bytes.
    /// - The host has no unflushed write to those atoms.
    pub(crate) unsafe fn invalidate(&self, bytes: Range<u64>) -> Result {
        let Some(allocation) = self.allocation() else { return Ok(()) };
        // SAFETY: the allocation is the buffer's own. The caller guarantees a valid range with no pending write.
        unsafe { self.0.gpu.invalidate(allocation, bytes) }
    }

    /// All of the buffer's bytes, or an empty slice if the buffer is not mapped.
    pub(crate) fn bytes(&self) -> *mut [u8] {
        let Some(start) = self.pointer() else {
            return std::ptr::slice_from_raw_parts_mut(std::ptr::dangling_mut(), 0);
        };
        std::ptr::slice_from_raw_parts_mut(start.as_ptr(), self.size() as usize)
    }
}

impl<'a> BufferSlice<'a> {
    /// Like [`Buffer::map`], but the device may meanwhile write other bytes of the buffer.
    ///
    /// In readback memory that is not coherent, conflicts are checked for the range widened to multiples of
    /// `nonCoherentAtomSize`.
    pub fn map(self) -> Result<Mapped<'a>> {
        Mapping::new(self, false).during("map").map(Mapped)
    }

    /// Like [`Buffer::map_mut`], but the device may meanwhile use other bytes of the buffer, as in a ring buffer. The
    /// range is widened as in [`map`](Self::map).
    pub fn map_mut(self) -> Result<MappedMut<'a>> {
        Mapping::new(self, true).during("map_mut").map(MappedMut)
    }
}

impl<'a> Mapping<'a> {
    fn new(slice: BufferSlice<'a>, writes: bool) -> Result<Self> {
        let buffer = slice.buffer;
        let (resource, name) = (buffer.resource(), buffer.name());
        let is_mappable = buffer.host_pointer().is_some();
        if resource.has_application_memory() {
            require!(is_mappable, "{name:?} was imported without its pointer; use `import_mapped_buffer`")?;
        }
        require!(is_mappable, "{name:?} was not created in `Memory::Upload` or `Memory::Readback`")?;
        let end = slice.range.end.unwrap_or(buffer.size());
        buffer.0.info.needs_slice(Bounds { end: Some(end), ..slice.range })?;
        let bytes = slice.range.start..end;
        let guarded = Self::guarded(buffer, &bytes);

        let mut tracked = resource.lock_when_available()?;
        let overlaps = |other: &Range<u64>| overlap(other, &guarded);
        tracked.check_usable(|| name, None, |other, only_writes| overlaps(other) && (writes || !only_writes))?;
        let mut points = Points::default();
        if let Some(last_uses) = &tracked.last_uses_by_range {
            last_uses.conflicts(guarded.clone(), writes, QueueSet::ALL, &mut points);
        }
        let is_free = resource.gpu.first_running(points.iter())?.is_none();
        let advice = if resource.gpu.has_queues() {
            "wait for its ticket"
        } else {
            "the host has not said yet that it has finished"
        };
        require!(Busy => is_free, "the device may still be using {name:?}; {advice}")?;
        if !guarded.is_empty() {
            // SAFETY: the range lies in the buffer. The checks above show that the device has finished writing these
            // atoms and that no guard is writing them. Every earlier guard flushed its writes when it was dropped.
            unsafe { buffer.invalidate(guarded.clone()) }?;
        }
        tracked.mappings.push(GuardedRange { bytes: guarded, writes });
        Ok(Self { buffer, bytes, writes })
    }

    /// The range to keep conflicting uses off. In memory that is not coherent it is widened to whole atoms, because
    /// flushing and invalidating work on those.
    fn guarded(buffer: &Buffer, bytes: &Range<u64>) -> Range<u64> {
        let atom = if buffer.needs_flushing() { buffer.0.gpu.facts.limits.non_coherent_atom_size } else { 1 };
        if bytes.is_empty() {
            return 0..0;
        }
        bytes.start - bytes.start % atom..bytes.end.next_multiple_of(atom).min(buffer.size())
    }

    fn as_ptr(&self) -> *mut [u8] {
        let first_byte = self.buffer.host_pointer().unwrap_or(NonNull::dangling());
        let start = first_byte.as_ptr().wrapping_add(self.bytes.start as usize);
        std::ptr::slice_from_raw_parts_mut(start, (self.bytes.end - self.bytes.start) as usize)
    }
}

impl Deref for Mapped<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: the bytes lie in the buffer, and the mapping keeps out every writer, on the host and on the device.
        unsafe { &*self.0.as_ptr() }
    }
}

impl Deref for MappedMut<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: the bytes lie in the buffer, and the mapping keeps out everyone but this guard.
        unsafe { &*self.0.as_ptr() }
    }
}

impl DerefMut for MappedMut<'_> {
    fn deref_mut(&mut self) -> &mut [u8] {
        // SAFETY: the bytes lie in the buffer, the mapping keeps out everyone but this guard, and the guard is borrowed
        // mutably.
        unsafe { &mut *self.0.as_ptr() }
    }
}

impl Drop for Mapping<'_> {
    fn drop(&mut self) {
        let buffer = self.buffer;
        let entry = GuardedRange { bytes: Self::guarded(buffer, &self.bytes), writes: self.writes };
        let flushed = match buffer.allocation() {
            // SAFETY: the range is not empty and lies in the buffer. Its entry still keeps the device off it.
            Some(allocation) if entry.needs_flush() => unsafe { buffer.0.gpu.flush(allocation, entry.bytes.clone()) },
            _ => Ok(()),
        };
        let mut tracked = lock(&buffer.0.tracked);
        if let Some(index) = tracked.mappings.iter().position(|other| *other == entry) {
            tracked.mappings.swap_remove(index);
        }
        drop(tracked);
        flushed.unwrap_or_else(|error| report!(error, "the device may miss writes to {:?}: {error}", buffer.name()));
    }
}
