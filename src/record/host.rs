//! The recorder's commands that go through staging.

#![forbid(unsafe_code)]

use super::cache::{prefetch, stream};
use super::engine::Engine;

use super::readback::{Piece, Readback};
use super::recorder::Recorder;
use super::source::{Packing, Source};
use super::staging::Cursor;
use super::ticket::Ticket;
use super::work::{Goal, Work};
use crate::command::buffer_image::{self, Direction};

use crate::command::{Caps, ImageInfo, Span, blit, copy_buffer};
use crate::error::{Context, Result};
use crate::gpu::Memory;
use crate::region::{Bounds, Window};
use crate::resource::{BufferSlice, ImageRegion};
use ash::vk;
use std::sync::Arc;

const FIRST_CHUNK: u64 = 64 << 10;
const LARGEST_CHUNK: u64 = 4 << 20;

/// A multiple of the block, which may be 3, 6 or 12 bytes, and of the 4 that some queues need. It
/// is one of 16 too, which copies faster.
#[inline]
pub(crate) fn staging_alignment(image: &ImageInfo, span: &Span) -> u64 {
    let bytes = u64::from(image.texel.bytes_of(span.sub.aspect_mask));
    bytes << 4u32.saturating_sub(bytes.trailing_zeros())
}

/// Lowers a region to spans, and checks them for a copy from or to staging.
#[inline]
pub(crate) fn check_staged(
    caps: &Caps,
    image: &ImageInfo,
    window: &Window,
    direction: Direction,
    spans: &mut Vec<Span>,
) -> Result {
    image.spans(window, spans)?;
    check_spans(caps, image, spans, direction)
}

#[inline(always)]
fn check_spans(caps: &Caps, image: &ImageInfo, spans: &[Span], direction: Direction) -> Result {
    buffer_image::check_image(image, direction)?;
    spans.iter().try_for_each(|span| buffer_image::check_texels(caps, image, &span.at(0), direction))
}

impl Source<'_> {
    /// Checks a write to a buffer, and returns its size.
    #[inline]
    pub(crate) fn check_buffer(&self, dst: &BufferSlice) -> Result<u64> {
        let size = self.for_buffer(dst.len())?;
        copy_buffer::check_destination(&dst.buffer.0.info, dst.range.start, size)?;
        dst.takes(size).map(|()| size)
    }

    /// Checks a write to an image, and gives its spans, its packing and the levels to generate.
    #[inline]
    pub(crate) fn check_image(
        &self,
        caps: &Caps,
        dst: &ImageRegion,
        spans: &mut Vec<Span>,
    ) -> Result<(Packing, Option<vk::ImageSubresourceRange>)> {
        let (image, mut window) = (dst.image.info(), dst.window);
        let mips = self.mips.map(|filter| blit::check_mips(caps, image, &window, filter)).transpose()?;
        if let Some(range) = mips {
            window.levels = Bounds::new(range.base_mip_level..range.base_mip_level + range.level_count.min(1));
        }
        check_staged(caps, image, &window, Direction::ToImage, spans)?;
        Ok((self.for_image(image, spans)?, mips))
    }
}

/// A cursor with this much room. Chunks double in size, so that a small recording takes little.
#[inline(always)]
pub(super) fn cursor<'c>(
    engine: &Engine,
    cursors: &'c mut [Option<Cursor>; 2],
    memory: Memory,
    len: u64,
    alignment: u64,
) -> Result<&'c mut Cursor> {
    let slot = &mut cursors[usize::from(memory == Memory::Readback)];
    let full = slot.take_if(|cursor| cursor.room(alignment) < len).map(|cursor| cursor.size());
    match slot {
        Some(cursor) => Ok(cursor),
        None => Ok(slot.insert(next_chunk(engine, memory, full, len)?)),
    }
}

#[cold]
fn next_chunk(engine: &Engine, memory: Memory, last_size: Option<u64>, len: u64) -> Result<Cursor> {
    let size = match len {
        ..=LARGEST_CHUNK => {
            len.next_power_of_two().max(last_size.map_or(FIRST_CHUNK, |size| size.min(LARGEST_CHUNK / 2) * 2))
        }
        _ => len.checked_next_multiple_of(1 << 20).unwrap_or(len),
    };
    engine.staging.lease(memory, size)
}

/// Room for every span, each aligned, and the alignment of the first.
#[inline]
fn room_for(image: &ImageInfo, spans: &[Span]) -> (u64, u64) {
    let padding = spans.iter().skip(1).map(|span| staging_alignment(image, span));
    let len = spans.iter().map(|span| span.bytes(image)).chain(padding).fold(0, u64::saturating_add);
    (len, spans.first().map_or(1, |span| staging_alignment(image, span)))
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
        let (dst, mut data) = (dst.into(), data.into());
        match data.plain().filter(|_| data.mips.is_none()) {
            Some(bytes) if self.write_simple(&dst, bytes).is_some() => Ok(()),
            _ => self.write_texels(&dst, &mut data).during("write_image"),
        }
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
        recording.commands.admit([dst.buffer.resource()], 1)?;
        let size = data.check_buffer(&dst)?;
        if size > 0 {
            let (chunk, offset, bytes) =
                cursor(&self.link, &mut recording.cursors, Memory::Upload, size, 16)?.take(size, 16);
            data.fill(&Packing::default(), 0, bytes)?;
            recording.commands.stage_bytes(chunk, dst.buffer, [offset, dst.range.start], size, false);
        }
        Ok(())
    }

    /// `write_texels` without its loops, for one span. Whatever fails here is tried again there.
    fn write_simple(&mut self, dst: &ImageRegion, data: &[u8]) -> Option<()> {
        prefetch(&*dst.image.0);
        prefetch(data);
        let (recording, image, len) = (&mut *self.recording, dst.image.info(), data.len() as u64);
        let span = image.simple_span(&dst.window).filter(|span| len > 0 && span.bytes(image) == len)?;
        let alignment = staging_alignment(image, &span);
        recording.commands.admit([dst.image.resource()], 1).ok()?;
        check_spans(&recording.commands.caps, image, &[span], Direction::ToImage).ok()?;
        let (chunk, offset, bytes) =
            cursor(&self.link, &mut recording.cursors, Memory::Upload, len, alignment).ok()?.take(len, alignment);

        recording.commands.stage_texels(chunk, dst.image, &[span.at(offset)], Direction::ToImage);
        stream(bytes, data);
        Some(())
    }

    fn write_texels(&mut self, dst: &ImageRegion, data: &mut Source) -> Result {
        let (recording, image) = (&mut *self.recording, dst.image.info());
        let (commands, spans, regions) =
            (&mut recording.commands, &mut recording.scratch.spans[0], &mut recording.scratch.buffer_images);
        commands.admit([dst.image.resource()], 1)?;
        let (packing, mips) = data.check_image(&commands.caps, dst, spans)?;
        if spans.is_empty() {
            return Ok(());
        }
        let (len, alignment) = room_for(image, spans);
        let (cursor, mut at) = (cursor(&self.link, &mut recording.cursors, Memory::Upload, len, alignment)?, 0);
        regions.clear();
        for span in spans.iter() {
            let (_, offset, bytes) = cursor.take(span.bytes(image), staging_alignment(image, span));
            data.fill_texels(&commands.caps, image, span, (&packing, at), bytes)?;
            at += bytes.len() as u64;
            regions.push(span.at(offset));
        }
        commands.stage_texels(cursor.lease(), dst.image, regions, Direction::ToImage);
        if let Some((range, filter)) = mips.zip(data.mips) {
            let id = commands.id(&dst.image.0);
            commands.list.generate_mips(id, image, &range, filter);
        }
        Ok(())
    }

    fn readback(&mut self, pieces: Vec<Arc<Piece>>, size: u64) -> Readback {
        let outcome = self.recording.outcome.get_or_insert_with(|| Work::of_recorder(&self.link));
        Readback::new(
            Ticket::new(&self.link, Goal { point: None, works: vec![outcome.clone()] }, Default::default()),
            pieces,
            size,
        )
    }

    fn read_bytes(&mut self, src: BufferSlice) -> Result<Readback> {
        let (recording, size, mut pieces) = (&mut *self.recording, src.len(), Vec::new());
        recording.commands.admit([src.buffer.resource()], 1)?;
        copy_buffer::check_source(&src.buffer.0.info, src.range.start, size)?;
        if size > 0 {
            let room = cursor(&self.link, &mut recording.cursors, Memory::Readback, size, 16)?.take_room(size, 16);
            recording.commands.stage_bytes(&room.lease, src.buffer, [room.offset, src.range.start], size, true);
            pieces.push(Piece::new(room));
        }
        Ok(self.readback(pieces, size))
    }

    fn read_texels(&mut self, src: ImageRegion) -> Result<Readback> {
        let (recording, image, mut pieces, mut size) = (&mut *self.recording, src.image.info(), Vec::new(), 0);
        let (commands, spans, regions) =
            (&mut recording.commands, &mut recording.scratch.spans[0], &mut recording.scratch.buffer_images);
        commands.admit([src.image.resource()], 1)?;
        check_staged(&commands.caps, image, &src.window, Direction::ToBuffer, spans)?;
        spans.retain(|span| span.bytes(image) > 0);
        if let (len @ 1.., alignment) = room_for(image, spans) {
            // In memory that is not coherent, each span's room is padded to the atom.
            let padding = (spans.len() as u64 - 1) * self.link.gpu.facts.limits.non_coherent_atom_size;
            let len = len.saturating_add(padding);
            let cursor = cursor(&self.link, &mut recording.cursors, Memory::Readback, len, alignment)?;
            regions.clear();
            for span in spans.iter() {
                let room = cursor.take_room(span.bytes(image), staging_alignment(image, span));
                regions.push(span.at(room.offset));
                size += room.len();
                pieces.push(Piece::new(room));
            }
            commands.stage_texels(cursor.lease(), src.image, regions, Direction::ToBuffer);
        }
        Ok(self.readback(pieces, size))
    }
}
