//! Guarded host access to buffers.

use super::Buffer;
use crate::command::Shape;
use crate::error::{Context, Result, refusal, report, require};
use crate::gpu::lock;
use std::ops::{Deref, DerefMut, Range};

/// The bytes of a buffer, to read. While it lives, submitting a write to the buffer is an error.
///
/// They are aligned to 64, so `bytemuck::cast_slice` can give them a type. They cannot be written:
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
pub struct Mapped<'a>(&'a Buffer);

/// The bytes of a buffer, to write. While it lives, submitting any use of the buffer is an error.
///
/// They are aligned to 64, so `bytemuck::cast_slice_mut` can give them a type.
#[derive(Debug)]
#[must_use]
pub struct MappedMut<'a>(&'a Buffer);

impl Buffer {
    /// Reads a buffer in [`Upload`](crate::Memory::Upload) or [`Readback`](crate::Memory::Readback) memory.
    ///
    /// # Errors
    /// [`Busy`](crate::Error::Busy) while the device may be writing it, or it is mapped for writing.
    /// This never waits for the device: wait for the submission's ticket first.
    #[doc(alias = "vkMapMemory")]
    pub fn map(&self) -> Result<Mapped<'_>> {
        self.claim(false).during("map").map(|()| Mapped(self))
    }

    /// Writes a buffer in [`Upload`](crate::Memory::Upload) or [`Readback`](crate::Memory::Readback) memory.
    ///
    /// # Errors
    /// [`Busy`](crate::Error::Busy) while the device may be using it, or it is mapped already.
    pub fn map_mut(&self) -> Result<MappedMut<'_>> {
        self.claim(true).during("map_mut").map(|()| MappedMut(self))
    }

    fn claim(&self, write: bool) -> Result {
        let (resource, name) = (self.resource(), self.name());
        self.pointer()
            .filter(|_| resource.target.shape == Shape::HostBuffer)
            .ok_or_else(|| refusal!(Invalid, "{name:?} was not created in `Memory::Upload` or `Memory::Readback`"))?;
        let mut shared = resource.settle()?;
        shared.admits(resource, None, || write)?;
        let is_free = match write {
            true => shared.is_idle(&resource.gpu)?,
            false => shared.last_write.map_or(Ok(true), |point| resource.gpu.is_done(point))?,
        };
        require!(Busy => is_free, "the device may still be using {name:?}; wait for its ticket")?;
        if shared.host_readers == 0 {
            // SAFETY: the device's writes are done, and every `MappedMut` has flushed.
            unsafe { self.invalidate(0..self.size()) }?;
        }
        match write {
            true => shared.host_writer = true,
            false => shared.host_readers = shared.host_readers.saturating_add(1),
        }
        Ok(())
    }

    /// Lets the host see what the device has written to these bytes of a mapped buffer.
    ///
    /// # Safety
    /// The bytes are not none and lie in the buffer. The device has finished writing their atoms,
    /// and the host has no unflushed write to those.
    pub(crate) unsafe fn invalidate(&self, bytes: Range<u64>) -> Result {
        // SAFETY: the block is the buffer's and so the device's; the rest is the contract above.
        self.block().map_or(Ok(()), |block| unsafe { self.0.gpu.invalidate(block, bytes) })
    }

    /// All of its bytes, or none if it is not mapped.
    pub(crate) fn bytes(&self) -> *mut [u8] {
        let (start, len) =
            self.pointer().map_or((std::ptr::dangling_mut(), 0), |start| (start.as_ptr(), self.size() as usize));
        std::ptr::slice_from_raw_parts_mut(start, len)
    }
}

impl Deref for Mapped<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: `host_readers` keeps out every writer, on the host and on the device.
        unsafe { &*self.0.bytes() }
    }
}

impl Deref for MappedMut<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: `host_writer` keeps out everyone but this guard.
        unsafe { &*self.0.bytes() }
    }
}

impl DerefMut for MappedMut<'_> {
    fn deref_mut(&mut self) -> &mut [u8] {
        // SAFETY: `host_writer` keeps out everyone but this guard, which is borrowed mutably.
        unsafe { &mut *self.0.bytes() }
    }
}

impl Drop for Mapped<'_> {
    fn drop(&mut self) {
        lock(&self.0.0.shared).host_readers -= 1;
    }
}

impl Drop for MappedMut<'_> {
    fn drop(&mut self) {
        let buffer = self.0;
        // SAFETY: `host_writer` still keeps the device off the buffer.
        let flushed = buffer.block().map_or(Ok(()), |block| unsafe { buffer.0.gpu.flush(block) });
        lock(&buffer.0.shared).host_writer = false;
        flushed.unwrap_or_else(|error| report!(error, "the device may miss writes to {:?}: {error}", buffer.name()));
    }
}
