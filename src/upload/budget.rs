//! Finds staging memory within an uploader's budget, and manages the batches that use it.
//!
//! Commands are added to the open batch, which is submitted when a chunk fills up. A chunk returns to the pool once
//! the device has finished the batches that use it. When the budget is used up, the uploader submits all its batches,
//! moves finished readbacks to host memory, and as a last resort waits for the oldest batch.

use super::Uploader;
use crate::base::error::{Result, refusal};
use crate::base::timeline::QueueId;
use crate::checked_commands::CheckedCommands;
use crate::command::Span;
use crate::engine::{Appended, Batch, Status, Subject};
use crate::memory::Memory;
use crate::resource::Image;
use crate::staging::{Cursor, Cutter, StagingRange, staging_alignment};
use crate::util::sync::lock;
use crate::wait::ReadbackPiece;
use std::sync::Arc;
use std::time::Duration;

/// The alignment in staging of the data for a buffer.
pub(super) const BUFFER_ALIGNMENT: u64 = 16;

impl Uploader {
    /// Allocates a range of staging in a chunk that has at least `least` bytes free. `fit` is given the number of
    /// free bytes, and returns how many to take. Returns `None` only if there is no room and `may_block` is not set.
    pub(super) fn reserve(
        &self,
        memory: Memory,
        (least, alignment): (u64, u64),
        fit: impl FnOnce(u64) -> u64,
        may_block: bool,
    ) -> Result<Option<StagingRange>> {
        // The first cursor is for uploads, and the second for readbacks.
        let side = usize::from(memory == Memory::Readback);
        let has_room = |cursor: &&mut Cursor| cursor.room(alignment) >= least;
        loop {
            let mut cursors = lock(&self.pool.cursors);
            if let Some(cursor) = cursors[side].as_mut().filter(has_room) {
                return Ok(Some(cursor.take_range(fit(cursor.room(alignment)), alignment)));
            }
            let was_full = cursors[side].take().is_some();
            drop(cursors);
            // Submit now, so that the device copies the full chunk while the host fills the next one. While the
            // application holds the queue guard, nothing can be submitted and full chunks accumulate.
            if was_full && let Some(batch) = self.take_open_batch() {
                batch.advance(false)?;
            }
            self.retire_batches()?;

            let is_worth_trying = self.engine.reclaiming(may_block, || {
                let mut cursors = lock(&self.pool.cursors);
                if cursors[side].is_none() {
                    cursors[side] = self.pool.try_take(memory, self.chunk_size)?;
                }
                if cursors[side].is_some() {
                    return Ok(true);
                }
                // The budget is used up. Giving up the partly filled chunk of the other direction may free some.
                Ok(cursors[1 - side].take().is_some())
            })?;
            if !is_worth_trying && !self.make_room(may_block)? {
                return Ok(None);
            }
        }
    }

    /// Stops adding commands to the open batch, and returns that batch. The state is unlocked again on return.
    fn take_open_batch(&self) -> Option<Arc<Batch>> {
        lock(&self.state).open.take()
    }

    /// Allocates staging for as many of the `left` bytes of a buffer transfer as fit in one chunk.
    pub(super) fn reserve_bytes(&self, memory: Memory, left: u64, may_block: bool) -> Result<Option<StagingRange>> {
        self.reserve(memory, (left.min(self.chunk_size / 8), BUFFER_ALIGNMENT), |room| room.min(left), may_block)
    }

    /// Allocates staging for the piece of a span that starts at byte `at` of the span. Also returns that piece.
    pub(super) fn reserve_texels(
        &self,
        memory: Memory,
        queue: QueueId,
        image: &Image,
        (span, at): (Span, u64),
        may_block: bool,
    ) -> Result<Option<(StagingRange, Span)>> {
        let cutter = Cutter::new(&self.engine.gpu.queue(queue).caps, image.info(), span);
        let least = cutter.min_piece_size(self.chunk_size).ok_or_else(|| {
            let (name, chunk) = (image.name(), self.chunk_size);
            refusal!(Unsupported, "the queue copies {name:?} in pieces of more than {chunk} bytes; raise the budget")
        })?;
        let mut piece = span;
        let fit = |room| {
            let (largest_piece, size) = cutter.cut(at, room);
            piece = largest_piece;
            size
        };
        let wanted = (least.min(cutter.total() - at), staging_alignment(image.info(), &span));
        Ok(self.reserve(memory, wanted, fit, may_block)?.map(|range| (range, piece)))
    }

    /// Takes one step towards freeing a chunk. Returns `false` if that step would block and `may_block` is not set.
    fn make_room(&self, may_block: bool) -> Result<bool> {
        let batches = {
            let mut state = lock(&self.state);
            state.open = None;
            state.batches()
        };
        let statuses = batches.iter().map(|batch| batch.advance(false)).collect::<Result<Vec<_>>>()?;
        if self.evict()? {
            return Ok(true);
        }
        let gpu = &self.engine.gpu;
        match statuses.first() {
            Some(Status::Done) => {}
            _ if !may_block => return Ok(false),
            Some(&Status::Running(point)) => gpu.wait(point, Duration::MAX)?,
            // The oldest batch cannot be submitted yet, but batches that are running on another queue free chunks too.
            Some(&Status::Guarded(queue)) => match batches.iter().find_map(|batch| batch.running().transpose()) {
                Some(point) => gpu.wait(point?, Duration::MAX)?,
                None => {
                    self.engine.poll()?;
                    if !self.pool.has_room_for(self.chunk_size) {
                        gpu.queue_lock.wait(queue, Duration::MAX)?;
                    }
                }
            },
            // Other threads are filling the chunks, or retiring them.
            Some(Status::Unsubmitted) | None => self.pool.wait_for_chunk(),
        }
        Ok(true)
    }

    /// Moves about one chunk's worth of finished readbacks from staging to host memory. Returns whether it moved any.
    fn evict(&self) -> Result<bool> {
        let oldest = || lock(&self.state).pieces.front().cloned();
        let mut moved = 0;
        while moved < self.chunk_size
            && let Some((batch, weak)) = oldest()
        {
            if let Some(piece) = weak.upgrade() {
                if batch.advance(false)? != Status::Done {
                    break;
                }
                // SAFETY: the device has finished the batch that copies into this piece, as checked just above.
                moved += unsafe { piece.evict() }?;
            }
            lock(&self.state).pieces.pop_front_if(|(_, front)| front.ptr_eq(&weak));
        }
        Ok(moved > 0)
    }

    /// Remembers a piece of a readback, so that `evict` can move it out of staging.
    pub(super) fn add_piece(&self, batch: &Arc<Batch>, piece: &Arc<ReadbackPiece>) {
        let pieces = &mut lock(&self.state).pieces;
        if pieces.len() == pieces.capacity() {
            pieces.retain(|(_, piece)| piece.strong_count() > 0);
            pieces.reserve(pieces.len());
        }
        pieces.push_back((batch.clone(), Arc::downgrade(piece)));
    }

    /// Removes the batches that the device has finished, counts their bytes as done, and returns their chunks to the pool.
    pub(super) fn retire_batches(&self) -> Result {
        let oldest = || {
            let state = lock(&self.state);
            let is_open = |batch| state.open.as_ref().is_some_and(|open| Arc::ptr_eq(open, batch));
            state.oldest_batch().filter(|batch| !is_open(batch)).cloned()
        };
        lock(&self.state).open.take_if(|open| open.is_closed());
        while let Some(batch) = oldest()
            && batch.advance(false)? == Status::Done
        {
            let losses = batch.losses();
            let mut state = lock(&self.state);
            state.note_losses(&batch, &losses);
            let finished = state.batches.pop_front_if(|oldest| Arc::ptr_eq(&oldest.awaited.batch, &batch));
            state.done += finished.map_or(0, |counted| counted.bytes);
        }
        self.engine.poll()
    }

    /// Counts a write that skipped staging. Such writes never fill a chunk, but the commands that follow them must
    /// still be submitted regularly. So the open batch is submitted after each chunk's worth of them.
    pub(super) fn count_shortcut(&self, bytes: u64) {
        let mut state = lock(&self.state);
        state.queued += bytes;
        state.done += bytes;
        state.skipped += bytes;
        if state.skipped >= self.chunk_size {
            state.skipped = 0;
            let Some(batch) = state.open.take() else { return };
            drop(state);
            // If this fails, the next call that depends on the batch reports the error.
            let _ = batch.advance(false);
        }
    }

    /// Returns the open batch, and starts a new one if necessary. Returns `None` only if too many batches are in
    /// flight and `may_block` is not set.
    pub(super) fn open(&self, may_block: bool) -> Result<Option<Arc<Batch>>> {
        loop {
            if let Some(open) = &lock(&self.state).open {
                return Ok(Some(open.clone()));
            }
            self.retire_batches()?;
            let mut state = lock(&self.state);
            let oldest = match state.oldest_batch() {
                _ if state.open.is_some() => continue,
                Some(oldest) if state.batches.len() as u64 >= self.most_batches => oldest.clone(),
                _ => return Ok(Some(state.start_batch(&self.engine))),
            };
            drop(state);
            if !may_block {
                return Ok(None);
            }
            if let Status::Running(point) = oldest.advance(true)? {
                self.engine.gpu.wait(point, Duration::MAX)?;
            }
        }
    }

    /// Calls `add` to add commands that transfer `bytes` bytes to a batch, and returns that batch. Returns `None` if
    /// a frame has reserved the resource. Also returns `None` if it would have to block and `may_block` is not set.
    pub(super) fn append(
        &self,
        subject: Subject,
        bytes: u64,
        may_block: bool,
        mut add: impl FnMut(&mut CheckedCommands),
    ) -> Result<Option<Arc<Batch>>> {
        self.engine.gpu.check_not_lost()?;
        while let Some(open) = self.open(may_block)? {
            match open.append(subject, &mut add)? {
                Appended::To(batch) => {
                    lock(&self.state).count(&batch, bytes);
                    return Ok(Some(batch));
                }
                Appended::Closed => drop(lock(&self.state).open.take_if(|batch| Arc::ptr_eq(batch, &open))),
                Appended::Reserved => break,
            }
        }
        Ok(None)
    }
}
