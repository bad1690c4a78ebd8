//! Readback of any size under the budget. It runs on the main queue, where the data is.

#![forbid(unsafe_code)]

use super::Uploader;
use crate::command::buffer_image::Direction;
use crate::command::copy_buffer;
use crate::error::{Context, Error, Result};
use crate::gpu::{Memory, lock};
use crate::record::{Commands, Goal, Piece, Readback, Room, Subject, Ticket, Work, check_staged};
use crate::resource::{BufferSlice, ImageRegion, Resource};
use crate::track::QueueId;
use std::collections::VecDeque;
use std::{io, sync::Arc};

/// A piece that has been asked for, its size, and the batch that copies it.
type Part = (Arc<Piece>, u64, Arc<Work>);
type Sink<'a> = &'a mut dyn FnMut(Part) -> Result;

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

    fn readback(&self, parts: impl IntoIterator<Item = Part>) -> Readback {
        let (mut pieces, mut size, mut works) = (Vec::new(), 0, Vec::new());
        for (piece, len, work) in parts {
            pieces.push(piece);
            size += len;
            works.push(work);
        }
        works.dedup_by(|a, b| Arc::ptr_eq(a, b));
        Readback::new(Ticket::new(&self.link, Goal { point: None, works }, Default::default()), pieces, size)
    }

    fn gather(&self, read: impl FnOnce(Sink) -> Result) -> Result<Readback> {
        let mut parts = Vec::new();
        read(&mut |part| {
            parts.push(part);
            Ok(())
        })?;
        Ok(self.readback(parts))
    }

    /// Keeps about two chunks ahead of the writer.
    fn stream(&self, mut out: impl io::Write, read: impl FnOnce(Sink) -> Result) -> Result {
        let (mut ahead, mut bytes) = (VecDeque::new(), 0);
        read(&mut |part| {
            bytes += part.1;
            ahead.push_back(part);
            while let Some(oldest) = ahead.pop_front_if(|_| bytes > 2 * self.chunk) {
                bytes -= oldest.1;
                self.readback([oldest]).wait_into_writer(&mut out)?;
            }
            Ok(())
        })?;
        self.readback(ahead).wait_into_writer(out)
    }

    /// Has `copy` fill a room, and hands that on.
    fn ask(&self, resource: &Arc<Resource>, room: Room, copy: impl Fn(&mut Commands, &Room), sink: Sink) -> Result {
        let (subject, len) = (Subject { resource, written: &[], queue: QueueId::Main }, room.len());
        let work = self.append(subject, len, true, |commands, _| copy(commands, &room))?;
        let (work, piece) = (work.ok_or(Error::NotSubmitted)?, Piece::new(room));
        lock(&self.state).add_piece(&work, &piece);
        sink((piece, len, work))
    }

    fn read_bytes(&self, src: BufferSlice, sink: Sink) -> Result {
        let (resource, size, mut at): (Arc<Resource>, _, _) = (src.buffer.0.clone(), src.len(), 0);
        resource.belongs_to(&self.link.gpu)?;
        copy_buffer::check_source(&src.buffer.0.info, src.range.start, size)?;
        while at < size
            && let Some(room) = self.reserve_bytes(Memory::Readback, size - at, true)?
        {
            let offsets = [room.offset, src.range.start + at];
            at += room.len();
            let copy = |commands: &mut Commands, room: &Room| {
                commands.stage_bytes(&room.lease, src.buffer, offsets, room.len(), true)
            };
            self.ask(&resource, room, copy, sink)?;
        }
        Ok(())
    }

    fn read_texels(&self, ImageRegion { image, window, .. }: ImageRegion, sink: Sink) -> Result {
        let (resource, mut spans): (Arc<Resource>, _) = (image.0.clone(), Vec::new());
        resource.belongs_to(&self.link.gpu)?;
        check_staged(&self.link.gpu.queue(QueueId::Main).caps, image.info(), &window, Direction::ToBuffer, &mut spans)?;
        for span in spans {
            let mut at = 0;
            while at < span.bytes(image.info())
                && let Some((room, piece)) =
                    self.reserve_texels(Memory::Readback, QueueId::Main, image, (span, at), true)?
            {
                let regions = [piece.at(room.offset)];
                at += room.len();
                let copy = |commands: &mut Commands, room: &Room| {
                    commands.stage_texels(&room.lease, image, &regions, Direction::ToBuffer)
                };
                self.ask(&resource, room, copy, sink)?;
            }
        }
        Ok(())
    }
}
