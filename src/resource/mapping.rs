//! Guarded host access to buffers.

use super::{Buffer, BufferSlice, Origin};
use crate::base::error::{Context, Result, refusal, report, require};
use crate::base::region::{Bounds, overlap};
use crate::base::timeline::{Points, QueueSet};
use crate::command::Shape;
use crate::util::sync::lock;
use std::ops::{Deref, DerefMut, Range};
use std::ptr::NonNull;

/// The bytes of a buffer, to read. While it lives, submitting a write to them is an error.
///
/// The first byte of a buffer of ours is aligned to 64, so `bytemuck::cast_slice` can give them a type. They cannot be written:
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

/// The bytes of a buffer, to write. While it lives, submitting any use of them is an error.
///
/// The first byte of a buffer of ours is aligned to 64, so `bytemuck::cast_slice_mut` can give them a type.
#[derive(Debug)]
#[must_use]
pub struct MappedMut<'a>(Mapping<'a>);

/// An entry among a buffer's mappings, which keeps conflicting uses off its bytes.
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

    /// Where the bytes of a buffer in [`Upload`](crate::Memory::Upload) or [`Readback`](crate::Memory::Readback)
    /// memory are, for as long as it lives. `None` for any other, and where that memory is not coherent.
    ///
    /// Nothing guards what is done through the pointer. It serves where a guard is refused although
    /// the device is not at work yet: between encoding into a command buffer and submitting that.
    pub fn mapped_ptr(&self) -> Option<NonNull<u8>> {
        self.host_pointer().filter(|_| !self.needs_flushing())
    }

    /// Where its bytes are, if the application may map it.
    fn host_pointer(&self) -> Option<NonNull<u8>> {
        match self.0.origin {
            _ if self.0.target.shape != Shape::HostBuffer => None,
            Origin::Created(_) => self.pointer(),
            Origin::Imported { mapped } => mapped.map(|pointer| pointer.0),
        }
    }

    /// A mapped import is coherent by its contract.
    fn needs_flushing(&self) -> bool {
        !self.is_coherent() && !self.resource().has_application_memory()
    }

    /// Lets the host see what the device has written to these bytes of a mapped buffer.
    ///
    /// # Safety
    /// The bytes are not none and lie in the buffer. The device has finished writing their atoms,
    /// and the host has no unflushed write to those.
    pub(crate) unsafe fn invalidate(&self, bytes: Range<u64>) -> Result {
        // SAFETY: the allocation is the buffer's and so the device's; the rest is the contract above.
        self.allocation().map_or(Ok(()), |own| unsafe { self.0.gpu.invalidate(own, bytes) })
    }

    /// All of its bytes, or none if it is not mapped.
    pub(crate) fn bytes(&self) -> *mut [u8] {
        let (start, len) =
            self.pointer().map_or((std::ptr::dangling_mut(), 0), |start| (start.as_ptr(), self.size() as usize));
        std::ptr::slice_from_raw_parts_mut(start, len)
    }
}

impl<'a> BufferSlice<'a> {
    /// Like [`Buffer::map`], while the device may be writing other bytes of the buffer.
    ///
    /// In readback memory that is not coherent, the range counts as grown to multiples of `nonCoherentAtomSize`.
    pub fn map(self) -> Result<Mapped<'a>> {
        Mapping::new(self, false).during("map").map(Mapped)
    }

    /// Like [`Buffer::map_mut`], while the device may be using other bytes of the buffer, as it does
    /// in a ring. Ranges count as for [`map`](Self::map).
    pub fn map_mut(self) -> Result<MappedMut<'a>> {
        Mapping::new(self, true).during("map_mut").map(MappedMut)
    }
}

impl<'a> Mapping<'a> {
    fn new(slice: BufferSlice<'a>, writes: bool) -> Result<Self> {
        let buffer = slice.buffer;
        let (resource, name) = (buffer.resource(), buffer.name());
        buffer.host_pointer().ok_or_else(|| match resource.has_application_memory() {
            true => refusal!(Invalid, "{name:?} was imported without its pointer; use `import_mapped_buffer`"),
            false => refusal!(Invalid, "{name:?} was not created in `Memory::Upload` or `Memory::Readback`"),
        })?;
        let end = slice.range.end.unwrap_or(buffer.size());
        buffer.0.info.needs_slice(Bounds { end: Some(end), ..slice.range })?;
        let bytes = slice.range.start..end;
        let guarded = Self::guarded(buffer, &bytes);

        let mut tracked = resource.lock_when_available()?;
        let meets = |other: &Range<u64>| overlap(other, &guarded);
        tracked.check_usable(|| name, None, |other, only_writes| meets(other) && (writes || !only_writes))?;
        let mut points = Points::default();
        if let Some(last_uses) = &tracked.last_uses {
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
            // SAFETY: the device's writes to these atoms are done, and every guard that wrote them has flushed.
            unsafe { buffer.invalidate(guarded.clone()) }?;
        }
        tracked.mappings.push((guarded, writes));
        Ok(Self { buffer, bytes, writes })
    }

    /// The bytes that nobody else may have meanwhile. Caches are flushed and invalidated by the atom.
    fn guarded(buffer: &Buffer, bytes: &Range<u64>) -> Range<u64> {
        let atom = if buffer.needs_flushing() { buffer.0.gpu.facts.limits.non_coherent_atom_size } else { 1 };
        match bytes.is_empty() {
            true => 0..0,
            false => bytes.start - bytes.start % atom..bytes.end.next_multiple_of(atom).min(buffer.size()),
        }
    }

    fn as_ptr(&self) -> *mut [u8] {
        let start =
            self.buffer.host_pointer().unwrap_or(NonNull::dangling()).as_ptr().wrapping_add(self.bytes.start as usize);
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
        // SAFETY: as for `deref`, and the guard is borrowed mutably.
        unsafe { &mut *self.0.as_ptr() }
    }
}

impl Drop for Mapping<'_> {
    fn drop(&mut self) {
        let (buffer, entry) = (self.buffer, (Self::guarded(self.buffer, &self.bytes), self.writes));
        let written = buffer.allocation().filter(|_| self.writes && !entry.0.is_empty());
        // SAFETY: the entry still keeps the device off these atoms of the buffer.
        let flushed = written.map_or(Ok(()), |own| unsafe { buffer.0.gpu.flush(own, entry.0.clone()) });
        let mut tracked = lock(&buffer.0.tracked);
        if let Some(index) = tracked.mappings.iter().position(|other| *other == entry) {
            tracked.mappings.swap_remove(index);
        }
        drop(tracked);
        flushed.unwrap_or_else(|error| report!(error, "the device may miss writes to {:?}: {error}", buffer.name()));
    }
}
