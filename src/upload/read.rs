//! Readback of any size under the budget. It runs on the main queue, where the data is.

#![forbid(unsafe_code)]

use super::Uploader;
use crate::base::error::{Context, Result};
use crate::base::timeline::QueueId;
use crate::checked_commands::CheckedCommands;
use crate::command::buffer_image::Direction;
use crate::command::{Span, copy_buffer};
use crate::engine::{Batch, Route, Subject};
use crate::memory::Memory;
use crate::resource::{BufferSlice, ImageRegion, Resource};
use crate::staging::{StagingRange, check_staged};
use crate::wait::{AwaitedBatch, Completion, Readback, ReadbackPiece, Ticket};
use std::collections::VecDeque;
use std::ops::Range;
use std::{io, sync::Arc};

/// A piece that has been asked for, its size, and the batch that copies it.
type Requested = (Arc<ReadbackPiece>, u64, Arc<Batch>);
type Sink<'a> = &'a mut dyn FnMut(Requested) -> Result;

impl Uploader {
    /// Reads a buffer as it is now. Waits for staging when the budget is used up; finished pieces
    /// that nobody has collected then move to host memory.
    pub fn read_buffer<'a>(&self, src: impl Into<BufferSlice<'a>>) -> Result<Readback> {
        self.gather(|sink| self.read_bytes(src.into(), sink)).during("read_buffer")
    }

    /// Reads an image as it is now, like [`read_buffer`](Self::read_buffer).
    pub fn read_image<'a>(&self, src: impl Into<ImageRegion<'a>>) -> Result<Readback> {
        self.gather(|sink| self.read_texels(src.into(), sink)).during("read_image")
    }

    /// Streams a buffer into a writer, such as a file or a `&mut [u8]`, with no other host memory.
    pub fn read_buffer_to<'a>(&self, src: impl Into<BufferSlice<'a>>, out: impl io::Write) -> Result {
        self.stream(out, |sink| self.read_bytes(src.into(), sink)).during("read_buffer_to")
    }

    /// Streams an image into a writer, like [`read_buffer_to`](Self::read_buffer_to).
    pub fn read_image_to<'a>(&self, src: impl Into<ImageRegion<'a>>, out: impl io::Write) -> Result {
        self.stream(out, |sink| self.read_texels(src.into(), sink)).during("read_image_to")
    }

    fn readback(&self, requested: impl IntoIterator<Item = Requested>) -> Readback {
        let (mut pieces, mut size, mut batches) = (Vec::new(), 0, Vec::new());
        for (piece, len, batch) in requested {
            pieces.push(piece);
            size += len;
            batches.push(batch);
        }
        batches.dedup_by(|a, b| Arc::ptr_eq(a, b));
        let batches = batches.into_iter().map(AwaitedBatch::new).collect();
        Readback::new(Ticket::new(&self.engine, Completion::Batches(batches), Default::default()), pieces, size)
    }

    fn gather(&self, read: impl FnOnce(Sink) -> Result) -> Result<Readback> {
        let mut requested = Vec::new();
        read(&mut |piece| {
            requested.push(piece);
            Ok(())
        })?;
        Ok(self.readback(requested))
    }

    /// Keeps about two chunks ahead of the writer.
    fn stream(&self, mut out: impl io::Write, read: impl FnOnce(Sink) -> Result) -> Result {
        let (mut ahead, mut bytes) = (VecDeque::new(), 0);
        read(&mut |piece| {
            bytes += piece.1;
            ahead.push_back(piece);
            while let Some(oldest) = ahead.pop_front_if(|_| bytes > 2 * self.chunk) {
                bytes -= oldest.1;
                self.readback([oldest]).wait_into_writer(&mut out)?;
            }
            Ok(())
        })?;
        self.readback(ahead).wait_into_writer(out)
    }

    /// Asks for the piece that starts at the first of these keys, and returns its size. `reserve` finds it
    /// a range of staging, which `copy` fills. While it waits for a frame that has the resource, it holds none.
    fn ask<T>(
        &self,
        (resource, keys): (&Arc<Resource>, Range<u64>),
        reserve: impl Fn() -> Result<Option<(StagingRange, T)>>,
        copy: impl Fn(&mut CheckedCommands, &StagingRange, &T),
        sink: Sink,
    ) -> Result<u64> {
        let subject = Subject { resource, keys: &[keys], writes: false, route: Route::Only(QueueId::MAIN) };
        loop {
            drop(resource.lock_unreserved()?);
            if let Some((range, what)) = reserve()?
                && let Some(batch) =
                    self.append(subject, range.len(), true, |commands| copy(commands, &range, &what))?
            {
                let (len, piece) = (range.len(), ReadbackPiece::new(range));
                self.add_piece(&batch, &piece);
                return sink((piece, len, batch)).map(|()| len);
            }
        }
    }

    fn read_bytes(&self, src: BufferSlice, sink: Sink) -> Result {
        let (resource, size, mut at): (Arc<Resource>, _, _) = (src.buffer.0.to_arc(), src.len(), 0);
        resource.belongs_to(&self.engine.gpu)?;
        copy_buffer::check_source(&src.buffer.0.info, src.range.start, size)?;
        while at < size {
            let start = src.range.start + at;
            let reserve = || Ok(self.reserve_bytes(Memory::Readback, size - at, true)?.map(|range| (range, ())));
            let copy = |commands: &mut CheckedCommands, range: &StagingRange, _: &()| {
                commands.stage_bytes(&range.chunk, src.buffer, [range.offset, start], range.len(), true)
            };
            at += self.ask((&resource, start..src.range.start + size), reserve, copy, sink)?;
        }
        Ok(())
    }

    fn read_texels(&self, ImageRegion { image, window, .. }: ImageRegion, sink: Sink) -> Result {
        let (resource, mut spans): (Arc<Resource>, _) = (image.0.to_arc(), Vec::new());
        resource.belongs_to(&self.engine.gpu)?;
        check_staged(
            &self.engine.gpu.queue(QueueId::MAIN).caps,
            image.info(),
            &window,
            Direction::ToBuffer,
            &mut spans,
        )?;
        for span in spans {
            let mut at = 0;
            while at < span.bytes(image.info()) {
                let reserve = || self.reserve_texels(Memory::Readback, QueueId::MAIN, image, (span, at), true);
                let copy = |commands: &mut CheckedCommands, range: &StagingRange, piece: &Span| {
                    commands.stage_texels(&range.chunk, image, &[piece.at(range.offset)], Direction::ToBuffer)
                };
                at += self.ask((&resource, 0..resource.target.keys), reserve, copy, sink)?;
            }
        }
        Ok(())
    }
}
