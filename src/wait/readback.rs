//! `Readback`: bytes that the device copies to staging memory for the host to read.

use super::ticket::Ticket;
use crate::base::error::{Context as _, Error, Result, refusal, require};
use crate::staging::StagingRange;
use crate::util::sync::{Mutex, lock};
use ash::vk;
use bytemuck::Pod;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::{fmt, io};

/// A contiguous part of a readback's bytes.
pub(crate) struct ReadbackPiece(Mutex<PieceBytes>);

/// Where the bytes of a piece are. An uploader moves finished pieces to the heap when it needs their staging memory.
enum PieceBytes {
    Staging(StagingRange),
    Host(Vec<u8>),
}

/// Returns an empty `Vec` with capacity for `len` bytes. If memory runs out, it returns an error where `Vec` would
/// abort.
pub(crate) fn try_allocate_bytes(len: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match usize::try_from(len).map(|len| bytes.try_reserve_exact(len)) {
        Ok(Ok(())) => Ok(bytes),
        _ => Err(Error::vulkan("a readback", vk::Result::ERROR_OUT_OF_HOST_MEMORY)),
    }
}

impl ReadbackPiece {
    pub fn new(range: StagingRange) -> Arc<Self> {
        Arc::new(Self(Mutex::new(PieceBytes::Staging(range))))
    }

    /// Moves the bytes from staging memory to the heap, and returns how many bytes it moved.
    ///
    /// # Safety
    /// The device has finished writing the piece's bytes.
    pub unsafe fn evict(&self) -> Result<u64> {
        let mut place = lock(&self.0);
        let PieceBytes::Staging(range) = &mut *place else { return Ok(0) };
        let len = range.len();
        let mut bytes = try_allocate_bytes(len)?;
        // SAFETY: the caller guarantees that the device has finished with the range. Nothing else writes it.
        bytes.extend_from_slice(unsafe { range.read() }?);
        *place = PieceBytes::Host(bytes);
        Ok(len)
    }

    /// Writes the bytes to `out`, and leaves the piece empty.
    ///
    /// # Safety
    /// The device has finished writing the piece's bytes.
    unsafe fn drain(&self, out: &mut dyn io::Write) -> Result {
        let place = std::mem::replace(&mut *lock(&self.0), PieceBytes::Host(Vec::new()));
        Ok(match place {
            // SAFETY: the caller guarantees that the device has finished with the range. Nothing else writes it.
            PieceBytes::Staging(mut range) => out.write_all(unsafe { range.read() }?),
            PieceBytes::Host(bytes) => out.write_all(&bytes),
        }?)
    }
}

/// The bytes of a buffer or an image, which are available once the device has copied them. You can wait for a readback,
/// or `.await` it. It is `Send` and `Sync`.
///
/// The bytes are tightly packed, in the default order of a [`Source`](crate::Source). The top byte of each 24-bit depth
/// value is unspecified.
#[must_use = "the bytes are lost unless they are collected"]
pub struct Readback {
    ticket: Ticket,
    /// `None` once the bytes have been collected.
    pieces: Option<Vec<Arc<ReadbackPiece>>>,
    size: u64,
}

impl Readback {
    /// `ticket` must not be done before the device has finished the copy into every piece.
    pub(crate) fn new(ticket: Ticket, pieces: Vec<Arc<ReadbackPiece>>, size: u64) -> Self {
        Self { ticket, pieces: Some(pieces), size }
    }

    /// The number of bytes.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// The ticket of the copy, with which you can poll or wait without consuming the readback.
    ///
    /// [`wait`](Self::wait) consumes the readback even if it fails. To be able to try again, wait for this ticket
    /// first.
    pub fn ticket(&self) -> &Ticket {
        &self.ticket
    }

    /// Blocks until the bytes are available, and returns them. They may not be aligned for any other type, so use
    /// [`wait_into`](Self::wait_into) to fill a typed slice.
    ///
    /// # Errors
    /// [`Error::NotSubmitted`] if the readback's recording has not been submitted yet, and [`Error::Abandoned`] if the
    /// recording was dropped instead.
    pub fn wait(mut self) -> Result<Vec<u8>> {
        self.collect()
    }

    /// Like [`wait`](Self::wait), but fills a slice, which must have exactly [`size`](Self::size) bytes.
    pub fn wait_into<T: Pod>(self, out: &mut [T]) -> Result {
        let (len, size) = (size_of_val(out) as u64, self.size);
        require!(len == size, "the slice has {len} bytes, but the readback has {size}").during("wait_into")?;
        self.wait_into_writer(bytemuck::cast_slice_mut::<T, u8>(out))
    }

    /// Like [`wait`](Self::wait), but writes the bytes to `out`.
    pub fn wait_into_writer(mut self, mut out: impl io::Write) -> Result {
        self.drain(&mut out)
    }

    fn collect(&mut self) -> Result<Vec<u8>> {
        let mut bytes = try_allocate_bytes(self.size)?;
        self.drain(&mut bytes).map(|()| bytes)
    }

    fn drain(&mut self, out: &mut dyn io::Write) -> Result {
        self.ticket.wait()?;
        let pieces = self.pieces.take().ok_or_else(|| refusal!(Invalid, "the readback has been awaited already"))?;
        // SAFETY: the ticket is done, and each copy ended with a barrier to the host.
        pieces.into_iter().try_for_each(|piece| unsafe { piece.drain(out) })
    }
}

impl Future for Readback {
    type Output = Result<Vec<u8>>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<Self::Output> {
        ready!(Pin::new(&mut self.ticket).poll(context))?;
        Poll::Ready(self.collect())
    }
}

impl fmt::Debug for Readback {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Readback").field("size", &self.size).finish_non_exhaustive()
    }
}
