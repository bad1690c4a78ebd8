//! Readbacks of any size within the budget. They run on the main queue, where the data is.

#![forbid(unsafe_code)]

use super::Uploader;
use crate::base::error::{Context, Result};
use crate::base::timeline::QueueId;
use crate::checked_commands::{CheckedCommands, Staged};
use crate::command::buffer_image::Direction;
use crate::command::copy_buffer;
use crate::engine::{Batch, Route, Subject};
use crate::memory::Memory;
use crate::resource::{BufferSlice, ImageRegion, Resource};
use crate::staging::{StagingRange, check_staged};
use crate::wait::{AwaitedBatch, Completion, Readback, ReadbackPiece, Ticket};
use std::collections::VecDeque;
use std::{io, sync::Arc};

/// A piece of a readback whose copy command has been added to a batch.
struct Requested {
    piece: Arc<ReadbackPiece>,
    len: u64,
    batch: Arc<Batch>,
}

/// Receives the pieces of a readback in order.
type Sink<'a> = &'a mut dyn FnMut(Requested) -> Result;

/// Adds the command that copies a piece of the resource into a range of staging.
type CopyInto<'a> = &'a dyn Fn(&mut CheckedCommands, &StagingRange);

const ROUTE: Route = Route::Only(QueueId::MAIN);

impl Uploader {
    /// Reads the current contents of a buffer. When the budget is used up, this waits for staging memory, and moves
    /// finished readback data that has not been collected yet to host memory.
    pub fn read_buffer<'a>(&self, src: impl Into<BufferSlice<'a>>) -> Result<Readback> {
        self.gather(|sink| self.read_bytes(src.into(), sink)).during("read_buffer")
    }

    /// Reads the current contents of an image, like [`read_buffer`](Self::read_buffer).
    pub fn read_image<'a>(&self, src: impl Into<ImageRegion<'a>>) -> Result<Readback> {
        self.gather(|sink| self.read_texels(src.into(), sink)).during("read_image")
    }

    /// Streams a buffer into a writer, such as a file or a `&mut [u8]`. It needs no host memory besides staging.
    pub fn read_buffer_to<'a>(&self, src: impl Into<BufferSlice<'a>>, out: impl io::Write) -> Result {
        self.stream(out, |sink| self.read_bytes(src.into(), sink)).during("read_buffer_to")
    }

    /// Streams an image into a writer, like [`read_buffer_to`](Self::read_buffer_to).
    pub fn read_image_to<'a>(&self, src: impl Into<ImageRegion<'a>>, out: impl io::Write) -> Result {
        self.stream(out, |sink| self.read_texels(src.into(), sink)).during("read_image_to")
    }

    fn readback(&self, requested: impl IntoIterator<Item = Requested>) -> Readback {
        let mut pieces = Vec::new();
        let mut batches = Vec::new();
        let mut size = 0;
        for Requested { piece, len, batch } in requested {
            pieces.push(piece);
            size += len;
            batches.push(batch);
        }
        batches.dedup_by(|a, b| Arc::ptr_eq(a, b));
        let batches = batches.into_iter().map(AwaitedBatch::new).collect();
        Readback::new(Ticket::new(&self.engine, Completion::Batches(batches), Default::default()), pieces, size)
    }

    /// Collects all the pieces that `read` requests into one `Readback`.
    fn gather(&self, read: impl FnOnce(Sink) -> Result) -> Result<Readback> {
        let mut requested = Vec::new();
        read(&mut |piece| {
            requested.push(piece);
            Ok(())
        })?;
        Ok(self.readback(requested))
    }

    /// Writes the pieces that `read` requests to `out`. The device stays about two chunks ahead of the writer.
    fn stream(&self, mut out: impl io::Write, read: impl FnOnce(Sink) -> Result) -> Result {
        let mut ahead = VecDeque::new();
        let mut bytes = 0;
        read(&mut |piece| {
            bytes += piece.len;
            ahead.push_back(piece);
            while let Some(oldest) = ahead.pop_front_if(|_| bytes > 2 * self.chunk_size) {
                bytes -= oldest.len;
                self.readback([oldest]).wait_into_writer(&mut out)?;
            }
            Ok(())
        })?;
        self.readback(ahead).wait_into_writer(out)
    }

    /// Adds the command that fills `range` to a batch, and passes the piece to `sink`. Returns how many bytes were
    /// requested. That is 0 if a frame has reserved the resource. The caller then waits for the frame and tries again,
    /// and holds no staging memory while it waits.
    fn request(&self, subject: Subject, range: StagingRange, copy: CopyInto, sink: Sink) -> Result<u64> {
        let len = range.len();
        let Some(batch) = self.append(subject, len, true, |commands| copy(commands, &range))? else { return Ok(0) };
        let piece = ReadbackPiece::new(range);
        self.add_piece(&batch, &piece);
        sink(Requested { piece, len, batch })?;
        Ok(len)
    }

    fn read_bytes(&self, src: BufferSlice, sink: Sink) -> Result {
        let resource: Arc<Resource> = src.buffer.0.to_arc();
        resource.belongs_to(&self.engine.gpu)?;
        copy_buffer::check_source(&src.buffer.0.info, src.range.start, src.len())?;
        let mut left = src.range.start..src.range.start + src.len();
        while !left.is_empty() {
            drop(resource.lock_unreserved()?);
            let Some(range) = self.reserve_bytes(Memory::Readback, left.end - left.start, true)? else { continue };
            let subject = Subject { resource: &resource, keys: &[left.clone()], writes: false, route: ROUTE };
            let copy = |commands: &mut CheckedCommands, range: &StagingRange| {
                commands.stage_bytes(&range.chunk, src.buffer, [range.offset, left.start], range.len(), Staged::Read)
            };
            left.start += self.request(subject, range, &copy, sink)?;
        }
        Ok(())
    }

    fn read_texels(&self, ImageRegion { image, window, .. }: ImageRegion, sink: Sink) -> Result {
        let resource: Arc<Resource> = image.0.to_arc();
        resource.belongs_to(&self.engine.gpu)?;
        let caps = &self.engine.gpu.queue(QueueId::MAIN).caps;
        let mut spans = Vec::new();
        check_staged(caps, image.info(), &window, Direction::ToBuffer, &mut spans)?;
        let all_keys = 0..resource.target.keys;
        let subject = Subject { resource: &resource, keys: &[all_keys], writes: false, route: ROUTE };
        for span in spans {
            let mut at = 0;
            while at < span.bytes(image.info()) {
                drop(resource.lock_unreserved()?);
                let reserved = self.reserve_texels(Memory::Readback, QueueId::MAIN, image, (span, at), true)?;
                let Some((range, piece)) = reserved else { continue };
                let copy = |commands: &mut CheckedCommands, range: &StagingRange| {
                    commands.stage_texels(&range.chunk, image, &[piece.at(range.offset)], Direction::ToBuffer)
                };
                at += self.request(subject, range, &copy, sink)?;
            }
        }
        Ok(())
    }
}
