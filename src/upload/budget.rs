//! Finding room in staging, and the batches that use it.

use super::Uploader;
use crate::error::Result;
use crate::gpu::{Memory, lock};
use crate::record::{Appended, Commands, Cursor, Piece, Room, Status, Subject, Work};
use crate::track::QueueId;
use std::collections::VecDeque;
use std::sync::{Arc, Weak};
use std::time::Duration;

/// How many batches may be in flight beyond one for each chunk. Each holds a command pool, which
/// the bytes of small writes do not account for.
pub(super) const SMALL_BATCHES: u64 = 256;

#[derive(Default)]
pub(super) struct State {
    /// The chunks being filled, for uploads and for readbacks.
    pub cursors: [Option<Cursor>; 2],
    /// The batches not known to be done, oldest first, with their bytes.
    works: VecDeque<(Arc<Work>, u64)>,
    /// One of them, while it may still take commands.
    open: Option<Arc<Work>>,
    /// Readbacks that may still be in staging, oldest first.
    pieces: VecDeque<(Arc<Work>, Weak<Piece>)>,
    /// The bytes that have skipped staging since they last closed a batch.
    skipped: u64,
    pub queued: u64,
    pub done: u64,
}

impl State {
    pub fn works(&self) -> Vec<Arc<Work>> {
        self.works.iter().map(|entry| entry.0.clone()).collect()
    }

    pub fn add_piece(&mut self, work: &Arc<Work>, piece: &Arc<Piece>) {
        if self.pieces.len() == self.pieces.capacity() {
            self.pieces.retain(|entry| entry.1.strong_count() > 0);
            self.pieces.reserve(self.pieces.len());
        }
        self.pieces.push_back((work.clone(), Arc::downgrade(piece)));
    }

    fn count(&mut self, work: &Arc<Work>, bytes: u64) {
        self.queued += bytes;
        match self.works.iter_mut().rfind(|entry| Arc::ptr_eq(&entry.0, work)) {
            Some(entry) => entry.1 += bytes,
            None => self.works.push_back((work.clone(), bytes)),
        }
    }
}

/// What to find room for. `fit` says how many bytes of the room that there is to take.
pub(super) struct Wanted<F> {
    pub memory: Memory,
    pub least: u64,
    pub alignment: u64,
    pub fit: F,
}

impl Uploader {
    /// Room in staging. `None` only if there is none and `may_block` is not set.
    pub(super) fn reserve(&self, wanted: Wanted<impl FnOnce(u64) -> u64>, may_block: bool) -> Result<Option<Room>> {
        let Wanted { memory, least, alignment, fit } = wanted;
        let side = usize::from(memory == Memory::Readback);
        let has_room = |cursor: &&mut Cursor| cursor.room(alignment) >= least;
        loop {
            let mut state = lock(&self.state);
            if let Some(cursor) = state.cursors[side].as_mut().filter(has_room) {
                return Ok(Some(cursor.take_room(fit(cursor.room(alignment)), alignment)));
            }
            // The device copies a full chunk while the next is filled.
            let full = state.cursors[side].take().and_then(|_| state.open.take());
            drop(state);
            full.map(|work| work.status(&self.link, may_block)).transpose()?;
            self.reap()?;

            let mut state = lock(&self.state);
            if state.cursors[side].is_none() {
                state.cursors[side] = self.pool.try_lease(memory, self.chunk)?;
            }
            if state.cursors[side].is_none() && state.cursors[1 - side].take().is_none() {
                drop(state);
                if !self.make_room(may_block)? {
                    return Ok(None);
                }
            }
        }
    }

    /// Takes one step towards a free chunk. Returns `false` if that would block and may not.
    fn make_room(&self, may_block: bool) -> Result<bool> {
        let works = {
            let mut state = lock(&self.state);
            state.open = None;
            state.works()
        };
        let statuses = works.iter().map(|work| work.status(&self.link, may_block)).collect::<Result<Vec<_>>>()?;
        if self.evict()? {
            return Ok(true);
        }
        match statuses.first() {
            Some(Status::Done) => {}
            _ if !may_block => return Ok(false),
            Some(&Status::Running(point)) => self.link.gpu.wait(point, Duration::MAX)?,
            // Other threads are filling the chunks, or retiring them.
            _ => self.pool.await_return(),
        }
        Ok(true)
    }

    /// Moves about a chunk of finished readbacks to host memory. Returns whether there were any.
    fn evict(&self) -> Result<bool> {
        let (oldest, mut moved) = (|| lock(&self.state).pieces.front().cloned(), 0);
        while moved < self.chunk
            && let Some((work, weak)) = oldest()
        {
            if let Some(piece) = weak.upgrade() {
                if work.status(&self.link, false)? != Status::Done {
                    break;
                }
                // SAFETY: the batch with the piece's copy is done.
                moved += unsafe { piece.evict() }?;
            }
            lock(&self.state).pieces.pop_front_if(|front| front.1.ptr_eq(&weak));
        }
        Ok(moved > 0)
    }

    /// Counts and forgets the batches that are done, and returns their chunks to the pool.
    pub(super) fn reap(&self) -> Result {
        let oldest = || {
            let state = lock(&self.state);
            let is_open = |work| state.open.as_ref().is_some_and(|open| Arc::ptr_eq(open, work));
            state.works.front().map(|entry| &entry.0).filter(|work| !is_open(work)).cloned()
        };
        lock(&self.state).open.take_if(|open| open.is_closed());
        while let Some(work) = oldest()
            && work.status(&self.link, false)? == Status::Done
        {
            let mut state = lock(&self.state);
            state.done += state.works.pop_front_if(|front| Arc::ptr_eq(&front.0, &work)).map_or(0, |entry| entry.1);
        }
        self.link.poll()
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
            let _ = full.map(|work| work.status(&self.link, false));
        }
    }

    /// The batch that takes commands. `None` only if too many are in flight and `may_block` is not set.
    fn open(&self, may_block: bool) -> Result<Option<Arc<Work>>> {
        loop {
            if let Some(open) = &lock(&self.state).open {
                return Ok(Some(open.clone()));
            }
            self.reap()?;
            let mut state = lock(&self.state);
            let oldest = match state.works.front() {
                _ if state.open.is_some() => continue,
                Some(oldest) if state.works.len() as u64 >= self.most_batches => oldest.0.clone(),
                _ => {
                    let work = Work::batch(&self.link);
                    state.works.push_back((work.clone(), 0));
                    return Ok(Some(state.open.insert(work).clone()));
                }
            };
            drop(state);
            if !may_block {
                return Ok(None);
            }
            if let Status::Running(point) = oldest.status(&self.link, true)? {
                self.link.gpu.wait(point, Duration::MAX)?;
            }
        }
    }

    /// Adds commands that move `bytes` to a batch, and returns that. `None` only if that would
    /// block and may not.
    pub(super) fn append(
        &self,
        subject: Subject,
        bytes: u64,
        may_block: bool,
        mut add: impl FnMut(&mut Commands, QueueId),
    ) -> Result<Option<Arc<Work>>> {
        self.link.gpu.alive()?;
        while let Some(open) = self.open(may_block)? {
            match open.append(&self.link, subject, may_block, &mut add)? {
                Appended::To(work) => {
                    lock(&self.state).count(&work, bytes);
                    return Ok(Some(work));
                }
                Appended::Closed => drop(lock(&self.state).open.take_if(|work| Arc::ptr_eq(work, &open))),
                Appended::Stalled => break,
            }
        }
        Ok(None)
    }
}
