//! Zeroing new resources, whatever their size or format. Many share one recording.
//!
//! The zeroing is submitted before any other submission, and before the application gets a queue.

use super::background::Background;
use super::recording::Recording;
use super::submitter::Submitter;
use crate::base::error::{Error, Result};
use crate::base::region::{Bounds, Window};
use crate::base::timeline::{QueueId, QueueSet};
use crate::checked_commands::Staged;
use crate::command::buffer_image::Direction;
use crate::command::{ClearValue, fill};
use crate::gpu::{QueueAccess, Unsubmitted};
use crate::memory::Memory;
use crate::resource::{Buffer, Image, Resource};
use crate::staging::{Cutter, StagingPool, check_staged};
use crate::util::sync::lock;
use std::sync::Arc;

/// A recording keeps its resources even if they are dropped, so it is submitted when it reaches either limit.
const MOST_RESOURCES: usize = 4096;
const MOST_BYTES: u64 = 64 << 20;
/// The most zeros in staging. They are copied as often as it takes.
const LONGEST_RUN: u64 = 1 << 20;
/// A multiple of the size of every format's texel block.
const ANY_BLOCK: u64 = 96;

/// A resource that has just been created.
#[derive(Clone, Copy)]
pub(crate) enum NewResource<'a> {
    Buffer(&'a Buffer),
    Image(&'a Image),
}

impl Submitter {
    /// Adds a resource to the pending zeroing, and returns whether that has grown large enough to be submitted.
    /// It waits for the main queue's guard, whose holder counts on all zeroing having been submitted.
    pub fn add_zeroing(&self, new: NewResource) -> Result<bool> {
        let resource = match new {
            NewResource::Buffer(buffer) => buffer.resource(),
            NewResource::Image(image) => image.resource(),
        };
        let mut tracked = lock(&resource.tracked);
        tracked.is_zeroed = true;
        tracked.has_rested = resource.target.resting.is_some();
        drop(tracked);

        let _access = self.gpu.queue_lock.enter(QueueSet::of(QueueId::MAIN))?;
        let mut zeroing = lock(&self.zeroing);
        let mut recording = zeroing.recordings.pop().unwrap_or_else(|| self.spares.recording(QueueId::MAIN));
        let added = match new {
            NewResource::Buffer(buffer) => recording.zero_buffer(buffer, &self.staging),
            NewResource::Image(image) => recording.zero_image(image, &self.staging),
        };
        let resource_count = recording.commands.resources.len();
        if recording.commands.list.commands.is_empty() {
            self.spares.return_recording(recording);
        } else {
            zeroing.recordings.push(recording);
        }
        added?;
        zeroing.bytes = zeroing.bytes.saturating_add(resource.allocation().map_or(0, |own| own.placement.size));
        Ok(resource_count >= MOST_RESOURCES || zeroing.bytes >= MOST_BYTES)
    }

    /// Submits the pending zeroing. It holds the lock throughout, or another thread's submission could get ahead.
    /// It does nothing for a guest, whose next encode takes the zeroing along.
    pub fn submit_zeroing(&self, access: &mut QueueAccess) -> Result<(), Unsubmitted> {
        if !self.gpu.has_queues() {
            return Ok(());
        }
        let mut zeroing = lock(&self.zeroing);
        while let Some(mut recording) = zeroing.recordings.pop() {
            // SAFETY: it is held at once.
            match unsafe { self.submit_in_background(access, &mut recording) } {
                Ok(Background::Accepted(accepted)) => self.in_flight.hold(&mut recording, accepted),
                Ok(Background::Halved(halves)) => zeroing.recordings.extend(halves),
                Ok(Background::Refused(resource, error)) => self.note_never_zeroed(&resource, error),
                Err(unsubmitted) => {
                    let is_shortage = matches!(unsubmitted, Unsubmitted::Failed(Error::OutOfMemory { .. }));
                    let mut wanted = recording.commands.tracked_ids();
                    let count = wanted.len();
                    wanted.retain(|id| Arc::strong_count(&recording.commands.resources[id.index()]) > 1);
                    if !is_shortage || wanted.len() == count {
                        zeroing.recordings.push(recording);
                        return Err(unsubmitted);
                    }
                    // Dropping a resource must be a way out of the shortage, so try again without the dropped ones.
                    if !wanted.is_empty() {
                        zeroing.recordings.push(self.part_of(&recording, &wanted));
                    }
                }
            }
            self.spares.return_recording(recording);
        }
        zeroing.bytes = 0;
        Ok(())
    }

    /// Makes every later use of the resource fail, since its contents are not what its creator asked for.
    fn note_never_zeroed(&self, resource: &Resource, error: Error) {
        let message = format!("the driver refuses to zero {:?}: {error}", resource.info.name());
        self.warnings.add(log::Level::Error, message);
        lock(&resource.tracked).zeroing_error = Some(Box::new(error));
    }

    /// Takes one of the pending recordings, for a guest to encode.
    pub(super) fn take_zeroing(&self) -> Option<Box<Recording>> {
        let mut zeroing = lock(&self.zeroing);
        zeroing.bytes = 0;
        zeroing.recordings.pop()
    }

    pub fn each_pending_zeroing(&self, mut visit: impl FnMut(&Recording)) {
        lock(&self.zeroing).recordings.iter().for_each(|recording| visit(recording));
    }
}

impl Recording {
    /// A fill takes whole words, so the last bytes come from staging. On a queue that cannot fill, all do.
    fn zero_buffer(&mut self, buffer: &Buffer, pool: &Arc<StagingPool>) -> Result {
        let (commands, size) = (&mut self.commands, buffer.size());
        let words = fill::check_fill(&buffer.0.info, Bounds::default())?;
        let words = if commands.caps.needs_fills().is_ok() { words } else { 0 };
        if words < size {
            let len = LONGEST_RUN.min(size - words);
            let cursor = self.staging.with_room(Memory::Upload, len, 4, |request| pool.take(request))?;
            let (chunk, offset, zeros) = cursor.take(len, 4);
            zeros.fill(0);
            for at in (words..size).step_by(len as usize) {
                commands.stage_bytes(chunk, buffer, [offset, at], len.min(size - at), Staged::Write);
            }
        }
        let id = commands.id(&buffer.0);
        commands.list.fill(id, 0, words, 0.into());
        Ok(())
    }

    /// Clears where Vulkan can. Elsewhere it copies one run of zeros to every piece of the image.
    fn zero_image(&mut self, target: &Image, pool: &Arc<StagingPool>) -> Result {
        let (image, window) = (target.info(), Window::default());
        let (commands, spans) = (&mut self.commands, &mut self.scratch.spans[0]);
        // Nothing can be copied to a multisampled image.
        let can_copy = image.samples.as_raw() == 1;
        if !(can_copy && commands.gpu.should_zero_by_copy(image)) {
            let cleared = commands.clear_image(target, &[image.range(&window)?], ClearValue::zero(image));
            // A clear leaves alone the bits that a format does not use, but nobody can read those.
            if cleared.is_ok() || !can_copy {
                return cleared;
            }
        }
        check_staged(&commands.caps, image, &window, Direction::ToImage, spans)?;
        let cutters: Vec<_> = spans.iter().map(|span| Cutter::new(&commands.caps, image, *span)).collect();
        let room =
            |cutter: &Cutter| cutter.total().min(cutter.min_piece_size(LONGEST_RUN).map_or(u64::MAX, |_| LONGEST_RUN));
        let len = cutters.iter().map(room).max().unwrap_or(1);
        let cursor = self.staging.with_room(Memory::Upload, len, ANY_BLOCK, |request| pool.take(request))?;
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
