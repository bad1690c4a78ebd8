//! The recorder's commands that go through staging.

#![forbid(unsafe_code)]

use super::recorder::Recorder;
use crate::base::error::{Context, Result};
use crate::command::buffer_image::Direction;
use crate::command::{ImageInfo, Span, copy_buffer};
use crate::memory::Memory;
use crate::resource::{BufferSlice, ImageRegion};
use crate::staging::{Packing, Source, check_staged, staging_alignment};
use crate::submit::Outcome;
use crate::util::cpu_cache::prefetch;
use crate::wait::{Completion, Readback, ReadbackPiece, Ticket};
use std::sync::Arc;

/// Room for spans of this many bytes in all, each aligned, and the alignment of the first.
#[inline(always)]
fn room_for(image: &ImageInfo, spans: &[Span], bytes: u64) -> (u64, u64) {
    let Some((first, rest)) = spans.split_first() else { return (0, 1) };
    (
        rest.iter().map(|span| staging_alignment(image, span)).fold(bytes, u64::saturating_add),
        staging_alignment(image, first),
    )
}

impl Recorder {
    /// Writes host data to a buffer, at any offset and of any size. A slice with an end takes
    /// exactly its length; an open one, or a whole buffer, takes what the data has. Give number
    /// literals a type: `&[1.0, 2.0]` is two `f64`.
    ///
    /// The data is copied to staging at once. A recorder stages as much as it is given; an
    /// [`Uploader`](crate::Uploader) keeps to a budget.
    #[inline]
    pub fn write_buffer<'a, 'b>(&mut self, dst: impl Into<BufferSlice<'a>>, data: impl Into<Source<'b>>) -> Result {
        self.write_bytes(dst.into(), data.into()).during("write_buffer")
    }

    /// Writes host data to any part of an image, through staging like [`write_buffer`](Self::write_buffer).
    #[inline]
    pub fn write_image<'a, 'b>(&mut self, dst: impl Into<ImageRegion<'a>>, data: impl Into<Source<'b>>) -> Result {
        self.write_texels(&dst.into(), &mut data.into()).during("write_image")
    }

    /// Reads a buffer as it is at this point of the recording. The bytes arrive after submission.
    pub fn read_buffer<'a>(&mut self, src: impl Into<BufferSlice<'a>>) -> Result<Readback> {
        self.read_bytes(src.into()).during("read_buffer")
    }

    /// Reads an image as it is at this point of the recording. The bytes arrive after submission.
    pub fn read_image<'a>(&mut self, src: impl Into<ImageRegion<'a>>) -> Result<Readback> {
        self.read_texels(src.into()).during("read_image")
    }

    fn write_bytes(&mut self, dst: BufferSlice, mut data: Source) -> Result {
        let recording = &mut *self.recording;
        recording.commands.check_command([dst.buffer.resource()], 1)?;
        let size = data.check_buffer(&dst)?;
        if size > 0 {
            let (chunk, offset, bytes) = recording
                .staging
                .with_room(Memory::Upload, size, 16, |request| self.engine.take_chunk(request))?
                .take(size, 16);
            data.fill(&Packing::default(), 0, bytes)?;
            recording.commands.stage_bytes(chunk, dst.buffer, [offset, dst.range.start], size, false);
        }
        Ok(())
    }

    fn write_texels(&mut self, dst: &ImageRegion, data: &mut Source) -> Result {
        prefetch(&**dst.image.0);
        data.plain().inspect(|bytes| prefetch(*bytes));
        let (recording, image) = (&mut *self.recording, dst.image.info());
        let (commands, spans, regions) =
            (&mut recording.commands, &mut recording.scratch.spans[0], &mut recording.scratch.buffer_images);
        commands.check_command([dst.image.resource()], 1)?;
        let (packing, mips) = data.check_image(&commands.caps, dst, spans)?;
        if spans.is_empty() {
            return Ok(());
        }
        let (len, alignment) = room_for(image, spans, packing.total);
        let (cursor, mut at) = (
            recording.staging.with_room(Memory::Upload, len, alignment, |request| self.engine.take_chunk(request))?,
            0,
        );
        regions.clear();
        for span in spans.iter() {
            let (_, offset, bytes) = cursor.take(span.bytes(image), staging_alignment(image, span));
            data.fill_texels(&commands.caps, image, span, (&packing, at), bytes, false)?;
            at += bytes.len() as u64;
            regions.push(span.at(offset));
        }
        commands.stage_texels(cursor.chunk(), dst.image, regions, Direction::ToImage);
        if let Some((range, filter)) = mips.zip(data.mips) {
            let id = commands.id(&dst.image.0);
            commands.list.generate_mips(id, image, &range, filter);
        }
        Ok(())
    }

    fn readback(&mut self, pieces: Vec<Arc<ReadbackPiece>>, size: u64) -> Readback {
        let outcome = self.recording.outcome.get_or_insert_with(|| Outcome::new(&self.engine.news));
        let ticket = Ticket::new(&self.engine, Completion::Recording(outcome.clone()), Default::default());
        Readback::new(ticket, pieces, size)
    }

    fn read_bytes(&mut self, src: BufferSlice) -> Result<Readback> {
        let (recording, size, mut pieces) = (&mut *self.recording, src.len(), Vec::new());
        recording.commands.check_command([src.buffer.resource()], 1)?;
        copy_buffer::check_source(&src.buffer.0.info, src.range.start, size)?;
        if size > 0 {
            let range = recording
                .staging
                .with_room(Memory::Readback, size, 16, |request| self.engine.take_chunk(request))?
                .take_range(size, 16);
            recording.commands.stage_bytes(&range.chunk, src.buffer, [range.offset, src.range.start], size, true);
            pieces.push(ReadbackPiece::new(range));
        }
        Ok(self.readback(pieces, size))
    }

    fn read_texels(&mut self, src: ImageRegion) -> Result<Readback> {
        let (recording, image, mut pieces, mut size) = (&mut *self.recording, src.image.info(), Vec::new(), 0);
        let (commands, spans, regions) =
            (&mut recording.commands, &mut recording.scratch.spans[0], &mut recording.scratch.buffer_images);
        commands.check_command([src.image.resource()], 1)?;
        check_staged(&commands.caps, image, &src.window, Direction::ToBuffer, spans)?;
        spans.retain(|span| span.bytes(image) > 0);
        let bytes = spans.iter().map(|span| span.bytes(image)).fold(0, u64::saturating_add);
        if let (len @ 1.., alignment) = room_for(image, spans, bytes) {
            // In memory that is not coherent, each span's room is padded to the atom.
            let padding = (spans.len() as u64 - 1) * self.engine.gpu.facts.limits.non_coherent_atom_size;
            let len = len.saturating_add(padding);
            let cursor = recording
                .staging
                .with_room(Memory::Readback, len, alignment, |request| self.engine.take_chunk(request))?;
            regions.clear();
            for span in spans.iter() {
                let range = cursor.take_range(span.bytes(image), staging_alignment(image, span));
                regions.push(span.at(range.offset));
                size += range.len();
                pieces.push(ReadbackPiece::new(range));
            }
            commands.stage_texels(cursor.chunk(), src.image, regions, Direction::ToBuffer);
        }
        Ok(self.readback(pieces, size))
    }
}
