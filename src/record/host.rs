//! The recorder's writes of host data and its readbacks, which go through staging buffers.

#![forbid(unsafe_code)]

use super::recorder::Recorder;
use crate::base::error::{Context, Result};
use crate::checked_commands::Staged;
use crate::command::buffer_image::Direction;
use crate::command::{ImageInfo, Span, copy_buffer};
use crate::memory::Memory;
use crate::resource::{BufferSlice, ImageRegion};
use crate::staging::{Packing, Source, check_staged, staging_alignment};
use crate::submit::{Outcome, Recording};
use crate::util::cpu_cache::prefetch;
use crate::wait::{Completion, Readback, ReadbackPiece, Ticket};
use std::sync::Arc;

/// The alignment of a buffer's data in a staging buffer.
const BUFFER_ALIGNMENT: u64 = 16;

/// Returns the size and the alignment of a staging range that can hold all of `spans`, each at its own alignment.
/// `bytes` is their total size without padding.
#[inline(always)]
fn staging_size_and_alignment(image: &ImageInfo, spans: &[Span], bytes: u64) -> (u64, u64) {
    let Some((first, rest)) = spans.split_first() else { return (0, 1) };
    let size = rest.iter().map(|span| staging_alignment(image, span)).fold(bytes, u64::saturating_add);
    (size, staging_alignment(image, first))
}

impl Recorder {
    /// Writes host data to a buffer, at any offset and of any size.
    ///
    /// If `dst` is a slice with an end, the data must have exactly the slice's length. If it is an open-ended slice or
    /// a whole buffer, the data determines the length. Give number literals a type: `&[1.0, 2.0]` is two `f64`.
    ///
    /// The data is copied to a staging buffer during this call. A recorder stages as much as it is given, whereas an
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
            let take_chunk = |request| self.engine.take_chunk(request);
            let cursor = recording.staging.with_room(Memory::Upload, size, BUFFER_ALIGNMENT, take_chunk)?;
            let (chunk, offset, bytes) = cursor.take(size, BUFFER_ALIGNMENT);
            data.fill(&Packing::default(), 0, bytes)?;
            recording.commands.stage_bytes(chunk, dst.buffer, [offset, dst.range.start], size, Staged::Write);
        }
        Ok(())
    }

    fn write_texels(&mut self, dst: &ImageRegion, data: &mut Source) -> Result {
        prefetch(&**dst.image.0);
        if let Some(bytes) = data.packed_bytes() {
            prefetch(bytes);
        }
        let Recording { commands, scratch, staging, .. } = &mut **self.recording;
        let (spans, regions) = (&mut scratch.spans[0], &mut scratch.buffer_images);
        let image = dst.image.info();
        commands.check_command([dst.image.resource()], 1)?;
        let (packing, mips) = data.check_image(&commands.caps, dst, spans)?;
        if spans.is_empty() {
            return Ok(());
        }
        let (len, alignment) = staging_size_and_alignment(image, spans, packing.total);
        let cursor = staging.with_room(Memory::Upload, len, alignment, |request| self.engine.take_chunk(request))?;
        let mut bytes_written = 0;
        regions.clear();
        for span in spans.iter() {
            let (_, offset, bytes) = cursor.take(span.bytes(image), staging_alignment(image, span));
            data.fill_texels(&commands.caps, image, span, (&packing, bytes_written), bytes, false)?;
            bytes_written += bytes.len() as u64;
            regions.push(span.at(offset));
        }
        commands.stage_texels(cursor.chunk(), dst.image, regions, Direction::ToImage);
        if let Some((range, filter)) = mips.zip(data.mips) {
            let id = commands.id(&dst.image.0);
            commands.list.generate_mips(id, image, &range, filter);
        }
        Ok(())
    }

    /// Makes a `Readback` whose ticket is done once this recording has been submitted and has finished.
    fn readback(&mut self, pieces: Vec<Arc<ReadbackPiece>>, size: u64) -> Readback {
        let outcome = self.recording.outcome.get_or_insert_with(|| Outcome::new(&self.engine.news));
        let ticket = Ticket::new(&self.engine, Completion::Recording(outcome.clone()), Default::default());
        Readback::new(ticket, pieces, size)
    }

    fn read_bytes(&mut self, src: BufferSlice) -> Result<Readback> {
        let recording = &mut *self.recording;
        let size = src.len();
        recording.commands.check_command([src.buffer.resource()], 1)?;
        copy_buffer::check_source(&src.buffer.0.info, src.range.start, size)?;
        let mut pieces = Vec::new();
        if size > 0 {
            let take_chunk = |request| self.engine.take_chunk(request);
            let cursor = recording.staging.with_room(Memory::Readback, size, BUFFER_ALIGNMENT, take_chunk)?;
            let range = cursor.take_range(size, BUFFER_ALIGNMENT);
            recording.commands.stage_bytes(
                &range.chunk,
                src.buffer,
                [range.offset, src.range.start],
                size,
                Staged::Read,
            );
            pieces.push(ReadbackPiece::new(range));
        }
        Ok(self.readback(pieces, size))
    }

    fn read_texels(&mut self, src: ImageRegion) -> Result<Readback> {
        let Recording { commands, scratch, staging, .. } = &mut **self.recording;
        let (spans, regions) = (&mut scratch.spans[0], &mut scratch.buffer_images);
        let image = src.image.info();
        commands.check_command([src.image.resource()], 1)?;
        check_staged(&commands.caps, image, &src.window, Direction::ToBuffer, spans)?;
        spans.retain(|span| span.bytes(image) > 0);
        let bytes = spans.iter().map(|span| span.bytes(image)).fold(0, u64::saturating_add);
        let (len, alignment) = staging_size_and_alignment(image, spans, bytes);
        let mut pieces = Vec::new();
        let mut size = 0;
        if len > 0 {
            // In non-coherent memory, each span is padded to a multiple of `nonCoherentAtomSize`.
            let padding = (spans.len() as u64 - 1) * self.engine.gpu.facts.limits.non_coherent_atom_size;
            let take_chunk = |request| self.engine.take_chunk(request);
            let cursor = staging.with_room(Memory::Readback, len.saturating_add(padding), alignment, take_chunk)?;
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
