//! Zeroing new resources, whatever their size or format. Many share one recording.

#![forbid(unsafe_code)]

use super::recording::Recording;
use crate::command::buffer_image::Direction;
use crate::command::{ClearValue, fill};
use crate::error::Result;
use crate::memory::Memory;
use crate::region::{Bounds, Window};
use crate::resource::{Buffer, Image};
use crate::staging::{Cutter, StagingPool, check_staged};
use std::collections::VecDeque;
use std::sync::Arc;

/// A recording keeps its resources even if they are dropped, so it is submitted at this size.
const MOST_RESOURCES: usize = 4096;
const MOST_BYTES: u64 = 64 << 20;
/// The zeros in staging, which are copied as often as it takes.
const LONGEST_RUN: u64 = 1 << 20;
/// A multiple of every block's size.
const ANY_BLOCK: u64 = 96;

/// What has yet to be zeroed.
#[derive(Default)]
pub(super) struct Zeroing {
    /// There are several only where a guest has abandoned encodes.
    pub recordings: VecDeque<Box<Recording>>,
    pub bytes: u64,
}

impl Zeroing {
    pub fn take(&mut self) -> Option<Box<Recording>> {
        self.bytes = 0;
        self.recordings.pop_back()
    }

    pub fn is_full(&self) -> bool {
        let resources = self.recordings.back().map_or(0, |recording| recording.commands.resources.len());
        resources >= MOST_RESOURCES || self.bytes >= MOST_BYTES
    }
}

impl Recording {
    /// A fill takes whole words, so the last bytes come from staging. On a queue that cannot fill, all do.
    pub(super) fn zero_buffer(&mut self, buffer: &Buffer, pool: &Arc<StagingPool>) -> Result {
        let (commands, size) = (&mut self.commands, buffer.size());
        let words = fill::check_fill(&buffer.0.info, Bounds::default())?;
        let words = if commands.caps.needs_fills().is_ok() { words } else { 0 };
        if words < size {
            let len = LONGEST_RUN.min(size - words);
            let cursor = self.staging.with_room(Memory::Upload, len, 4, |memory, size| pool.take(memory, size))?;
            let (chunk, offset, zeros) = cursor.take(len, 4);
            zeros.fill(0);
            for at in (words..size).step_by(len as usize) {
                commands.stage_bytes(chunk, buffer, [offset, at], len.min(size - at), false);
            }
        }
        let id = commands.id(&buffer.0);
        commands.list.fill(id, 0, words, 0.into());
        Ok(())
    }

    /// Clears where Vulkan can. Elsewhere it copies one run of zeros to every piece of the image.
    pub(super) fn zero_image(&mut self, target: &Image, pool: &Arc<StagingPool>) -> Result {
        let (image, window) = (target.info(), Window::default());
        let (commands, spans) = (&mut self.commands, &mut self.scratch.spans[0]);
        let cleared = commands.clear_image(target, &[image.range(&window)?], ClearValue::zero(image));
        // A clear leaves alone the bits that a format does not use, but nobody can read those.
        if cleared.is_ok() || image.samples.as_raw() > 1 {
            return cleared;
        }
        check_staged(&commands.caps, image, &window, Direction::ToImage, spans)?;
        let cutters: Vec<_> = spans.iter().map(|span| Cutter::new(&commands.caps, image, *span)).collect();
        let room = |cutter: &Cutter| cutter.total().min(cutter.least(LONGEST_RUN).map_or(u64::MAX, |_| LONGEST_RUN));
        let len = cutters.iter().map(room).max().unwrap_or(1);
        let cursor = self.staging.with_room(Memory::Upload, len, ANY_BLOCK, |memory, size| pool.take(memory, size))?;
        let (chunk, offset, zeros) = cursor.take(len, ANY_BLOCK);
        zeros.fill(0);
        for cutter in cutters {
            let mut at = 0;
            while at < cutter.total() {
                let (piece, bytes) = cutter.cut(at, len);
                commands.stage_texels(chunk, target, &[piece.at(offset)], Direction::ToImage);
                at += bytes;
            }
        }
        Ok(())
    }
}
