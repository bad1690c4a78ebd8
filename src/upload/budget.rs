//! Finding room in staging, and the batches that use it.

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

impl Uploader {
    /// A range of staging. `fit` says how many bytes of the room that there is to take, which is at
    /// least `least`. `None` only if there is none and `may_block` is not set.
    pub(super) fn reserve(
        &self,
        memory: Memory,
        (least, alignment): (u64, u64),
        fit: impl FnOnce(u64) -> u64,
        may_block: bool,
    ) -> Result<Option<StagingRange>> {
        let side = usize::from(memory == Memory::Readback);
        let has_room = |cursor: &&mut Cursor| cursor.room(alignment) >= least;
        loop {
            let mut cursors = lock(&self.pool.cursors);
            if let Some(cursor) = cursors[side].as_mut().filter(has_room) {
                return Ok(Some(cursor.take_range(fit(cursor.room(alignment)), alignment)));
            }
            let was_full = cursors[side].take().is_some();
            drop(cursors);
            // The device copies a full chunk while the next is filled. While the queue is lent, chunks pile up.
            let full = was_full.then(|| lock(&self.state).open.take()).flatten();
            full.map(|batch| batch.advance(false)).transpose()?;
            self.retire_batches()?;

            let is_worth_trying = self.engine.reclaiming(may_block, || {
                let mut cursors = lock(&self.pool.cursors);
                if cursors[side].is_none() {
                    cursors[side] = self.pool.try_take(memory, self.chunk)?;
                }
                Ok(cursors[side].is_some() || cursors[1 - side].take().is_some())
            })?;
            if !is_worth_trying && !self.make_room(may_block)? {
                return Ok(None);
            }
        }
    }

    /// Room for as many of `left` bytes as fit.
    pub(super) fn reserve_bytes(&self, memory: Memory, left: u64, may_block: bool) -> Result<Option<StagingRange>> {
        self.reserve(memory, (left.min(self.chunk / 8), 16), |room| room.min(left), may_block)
    }

    /// Room for the piece of a span that starts at its byte `at`.
    pub(super) fn reserve_texels(
        &self,
        memory: Memory,
        queue: QueueId,
        image: &Image,
        (span, at): (Span, u64),
        may_block: bool,
    ) -> Result<Option<(StagingRange, Span)>> {
        let (cutter, mut piece) = (Cutter::new(&self.engine.gpu.queue(queue).caps, image.info(), span), span);
        let least = cutter.least(self.chunk).ok_or_else(|| {
            let (name, chunk) = (image.name(), self.chunk);
            refusal!(Unsupported, "the queue copies {name:?} in pieces of more than {chunk} bytes; raise the budget")
        })?;
        let fit = |room| {
            let cut = cutter.cut(at, room);
            piece = cut.0;
            cut.1
        };
        let wanted = (least.min(cutter.total() - at), staging_alignment(image.info(), &span));
        Ok(self.reserve(memory, wanted, fit, may_block)?.map(|range| (range, piece)))
    }

    /// Takes one step towards a free chunk. Returns `false` if that would block and may not.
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
            // What runs on another queue meanwhile gives its chunks back too.
            Some(&Status::Guarded(queue)) => match batches.iter().find_map(|batch| batch.running().transpose()) {
                Some(point) => gpu.wait(point?, Duration::MAX)?,
                None if self.engine.poll().map(|()| self.pool.has_room_for(self.chunk))? => {}
                None => gpu.queue_lock.wait(queue, Duration::MAX)?,
            },
            // Other threads are filling the chunks, or retiring them.
            Some(Status::Unsubmitted) | None => self.pool.await_return(),
        }
        Ok(true)
    }

    /// Moves about a chunk of finished readbacks to host memory. Returns whether there were any.
    fn evict(&self) -> Result<bool> {
        let (oldest, mut moved) = (|| lock(&self.state).pieces.front().cloned(), 0);
        while moved < self.chunk
            && let Some((batch, weak)) = oldest()
        {
            if let Some(piece) = weak.upgrade() {
                if batch.advance(false)? != Status::Done {
                    break;
                }
                // SAFETY: the batch with the piece's copy is done.
                moved += unsafe { piece.evict() }?;
            }
            lock(&self.state).pieces.pop_front_if(|front| front.1.ptr_eq(&weak));
        }
        Ok(moved > 0)
    }

    pub(super) fn add_piece(&self, batch: &Arc<Batch>, piece: &Arc<ReadbackPiece>) {
        let pieces = &mut lock(&self.state).pieces;
        if pieces.len() == pieces.capacity() {
            pieces.retain(|entry| entry.1.strong_count() > 0);
            pieces.reserve(pieces.len());
        }
        pieces.push_back((batch.clone(), Arc::downgrade(piece)));
    }

    /// Counts and forgets the batches that are done, and returns their chunks to the pool.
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

    /// Counts a write that skipped staging. It fills no chunk, but what follows such writes has to
    /// be submitted now and then all the same.
    pub(super) fn count_shortcut(&self, bytes: u64) {
        let mut state = lock(&self.state);
        state.queued += bytes;
        state.done += bytes;
        state.skipped += bytes;
        if state.skipped >= self.chunk {
            state.skipped = 0;
            let full = state.open.take();
            drop(state);
            // A failure here shows again in the next call that depends on the batch.
            let _ = full.map(|batch| batch.advance(false));
        }
    }

    /// The batch that takes commands. `None` only if too many are in flight and `may_block` is not set.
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

    /// Adds commands that move `bytes` to a batch, and returns that. `None` if a frame has reserved
    /// the resource, or if it would block and may not.
    pub(super) fn append(
        &self,
        subject: Subject,
        bytes: u64,
        may_block: bool,
        mut add: impl FnMut(&mut CheckedCommands),
    ) -> Result<Option<Arc<Batch>>> {
        self.engine.gpu.alive()?;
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
