//! Finding room in staging, and the batches that use it.

use super::Uploader;
use crate::error::Result;
use crate::gpu::{Memory, lock};
use crate::record::{Commands, Cursor, Piece, Room, Status, Work};
use crate::resource::Resource;
use crate::track::QueueId;
use std::collections::VecDeque;
use std::sync::{Arc, Weak};
use std::time::Duration;

#[derive(Default)]
pub(super) struct State {
    /// The chunks being filled, for uploads and for readbacks.
    pub cursors: [Option<Cursor>; 2],
    /// The batches not known to be done, oldest first.
    pub works: VecDeque<Arc<Work>>,
    /// The last of them, while it may still take commands.
    open: Option<Arc<Work>>,
    /// Readbacks that may still be in staging, oldest first.
    pub pieces: VecDeque<(Arc<Work>, Weak<Piece>)>,
    pub queued: u64,
    pub done: u64,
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
            if state.cursors[side].is_none() {
                state.cursors[1 - side] = None;
                drop(state);
                if !self.make_room(may_block)? {
                    return Ok(None);
                }
            }
        }
    }

    /// Takes one step towards a free chunk. Returns `false` if that would block and may not.
    fn make_room(&self, may_block: bool) -> Result<bool> {
        let (works, piece) = {
            let mut state = lock(&self.state);
            state.open = None;
            (state.works.clone(), state.pieces.front().cloned())
        };
        let statuses = works.iter().map(|work| work.status(&self.link, may_block)).collect::<Result<Vec<_>>>()?;
        if let Some((work, piece)) = piece
            && work.status(&self.link, may_block)? == Status::Done
        {
            // SAFETY: the batch with the piece's copy is done.
            piece.upgrade().map(|piece| unsafe { piece.evict() }).transpose()?;
            lock(&self.state).pieces.pop_front_if(|front| front.1.ptr_eq(&piece));
            return Ok(true);
        }
        match statuses.into_iter().find(|status| *status != Status::Done) {
            _ if !may_block => return Ok(false),
            Some(Status::Running(point)) => self.link.gpu.wait(point, Duration::MAX)?,
            // Other threads are filling the chunks, or retiring them.
            _ if works.is_empty() => self.pool.await_return(),
            _ => {}
        }
        Ok(true)
    }

    /// Counts and forgets the batches that are done, and returns their chunks to the pool.
    pub(super) fn reap(&self) -> Result {
        let oldest = || {
            let state = lock(&self.state);
            state.works.front().filter(|work| !state.open.as_ref().is_some_and(|open| Arc::ptr_eq(open, work))).cloned()
        };
        lock(&self.state).open.take_if(|open| open.is_closed());
        while let Some(work) = oldest() {
            if work.status(&self.link, false)? != Status::Done {
                break;
            }
            let (bytes, mut state) = (work.bytes(), lock(&self.state));
            if state.works.pop_front_if(|front| Arc::ptr_eq(front, &work)).is_some() {
                state.done += bytes;
            }
        }
        lock(&self.state).pieces.retain(|entry| entry.1.strong_count() > 0);
        self.link.poll()
    }

    /// Adds commands on a resource to the open batch, and returns that. See `Work::append`.
    pub(super) fn append(
        &self,
        resource: &Arc<Resource>,
        queue: QueueId,
        (writes, bytes): (bool, u64),
        mut add: impl FnMut(&mut Commands, QueueId),
    ) -> Result<Arc<Work>> {
        self.link.gpu.alive()?;
        loop {
            let work = {
                let State { open, works, .. } = &mut *lock(&self.state);
                open.get_or_insert_with(|| works.push_back_mut(Work::batch(&self.link)).clone()).clone()
            };
            if work.append(&self.link, resource.clone(), queue, (writes, bytes), &mut add)? {
                lock(&self.state).queued += bytes;
                return Ok(work);
            }
            lock(&self.state).open.take_if(|open| Arc::ptr_eq(open, &work));
        }
    }
}
