//! Bytes on their way back to the host.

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

/// One run of a readback's bytes.
pub(crate) struct ReadbackPiece(Mutex<Place>);

enum Place {
    Staging(StagingRange),
    Host(Vec<u8>),
}

/// Room on the host, or an error where `Vec` would abort.
pub(crate) fn allocate(len: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let reserved = usize::try_from(len).ok().and_then(|len| bytes.try_reserve_exact(len).ok());
    reserved.map(|()| bytes).ok_or(Error::vulkan("a readback", vk::Result::ERROR_OUT_OF_HOST_MEMORY))
}

impl ReadbackPiece {
    pub fn new(range: StagingRange) -> Arc<Self> {
        Arc::new(Self(Mutex::new(Place::Staging(range))))
    }

    /// Moves the bytes out of staging, and returns how many that were.
    ///
    /// # Safety
    /// The device has finished writing them.
    pub unsafe fn evict(&self) -> Result<u64> {
        let mut place = lock(&self.0);
        let Place::Staging(range) = &mut *place else { return Ok(0) };
        let (len, mut bytes) = (range.len(), allocate(range.len())?);
        // SAFETY: the device is done with the range, by the contract above, and only it has written there.
        bytes.extend_from_slice(unsafe { range.read() }?);
        *place = Place::Host(bytes);
        Ok(len)
    }

    /// Writes the bytes out, and leaves none.
    ///
    /// # Safety
    /// The device has finished writing them.
    unsafe fn drain(&self, out: &mut dyn io::Write) -> Result {
        let place = std::mem::replace(&mut *lock(&self.0), Place::Host(Vec::new()));
        Ok(match place {
            // SAFETY: the device is done with the range, by the contract above, and only it has written there.
            Place::Staging(mut range) => out.write_all(unsafe { range.read() }?),
            Place::Host(bytes) => out.write_all(&bytes),
        }?)
    }
}

/// The bytes of a buffer or an image, once the device has copied them. It can also be `.await`ed.
///
/// They are tightly packed, in the default order of a [`Source`](crate::Source). The top byte of
/// each 24-bit depth is unspecified. A readback is `Send` and `Sync`.
#[must_use = "the bytes are lost unless they are collected"]
pub struct Readback {
    ticket: Ticket,
    /// `None` once they are collected.
    pieces: Option<Vec<Arc<ReadbackPiece>>>,
    size: u64,
}

impl Readback {
    /// The ticket must cover the copy into each piece.
    pub(crate) fn new(ticket: Ticket, pieces: Vec<Arc<ReadbackPiece>>, size: u64) -> Self {
        Self { ticket, pieces: Some(pieces), size }
    }

    /// The number of bytes.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// For polling or waiting without giving the readback up. Collecting consumes it even if the
    /// wait fails, so to be able to try again, wait on this first.
    pub fn ticket(&self) -> &Ticket {
        &self.ticket
    }

    /// Blocks until the bytes are there, and returns them. They need not be aligned for any other
    /// type; [`wait_into`](Self::wait_into) takes a typed slice.
    ///
    /// # Errors
    /// [`Error::NotSubmitted`] before its recording is submitted, and [`Error::Abandoned`] if that
    /// was dropped instead.
    pub fn wait(mut self) -> Result<Vec<u8>> {
        self.collect()
    }

    /// Like [`wait`](Self::wait), into a slice of exactly that many bytes.
    pub fn wait_into<T: Pod>(self, out: &mut [T]) -> Result {
        let (len, size) = (size_of_val(out) as u64, self.size);
        require!(len == size, "the slice has {len} bytes, but the readback has {size}").during("wait_into")?;
        self.wait_into_writer(bytemuck::cast_slice_mut::<T, u8>(out))
    }

    /// Like [`wait`](Self::wait), into a writer.
    pub fn wait_into_writer(mut self, mut out: impl io::Write) -> Result {
        self.drain(&mut out)
    }

    fn collect(&mut self) -> Result<Vec<u8>> {
        let mut bytes = allocate(self.size)?;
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
