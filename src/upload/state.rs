//! What the threads of an uploader share.

#![forbid(unsafe_code)]

use crate::base::error::Error;
use crate::engine::{Batch, Engine};
use crate::wait::{AwaitedBatch, ReadbackPiece};
use std::collections::VecDeque;
use std::sync::{Arc, Weak};

#[derive(Default)]
pub(super) struct UploaderState {
    /// The batches that are not known to be done, oldest first.
    pub batches: VecDeque<CountedBatch>,
    /// One of those batches, while it may still take commands.
    pub open: Option<Arc<Batch>>,
    /// Readbacks that may still be in staging, oldest first.
    pub pieces: VecDeque<(Arc<Batch>, Weak<ReadbackPiece>)>,
    /// Why a batch has lost commands, until a flush has reported that.
    pub unreported_loss: Option<Error>,
    /// The bytes that have skipped staging since such bytes last closed a batch.
    pub skipped: u64,
    pub queued: u64,
    pub done: u64,
}

pub(super) struct CountedBatch {
    pub awaited: AwaitedBatch,
    /// What this uploader moves in it.
    pub bytes: u64,
}

impl UploaderState {
    pub fn batches(&self) -> Vec<Arc<Batch>> {
        self.batches.iter().map(|counted| counted.awaited.batch.clone()).collect()
    }

    pub fn oldest_batch(&self) -> Option<&Arc<Batch>> {
        self.batches.front().map(|counted| &counted.awaited.batch)
    }

    pub fn start_batch(&mut self, engine: &Engine) -> Arc<Batch> {
        let batch = engine.new_batch();
        self.count(&batch, 0);
        self.open.insert(batch).clone()
    }

    /// The batch that takes commands, however many are in flight.
    pub fn open_now(&mut self, engine: &Engine) -> Arc<Batch> {
        self.open.clone().filter(|open| !open.is_closed()).unwrap_or_else(|| self.start_batch(engine))
    }

    fn find(&mut self, batch: &Arc<Batch>) -> Option<&mut CountedBatch> {
        self.batches.iter_mut().rfind(|counted| Arc::ptr_eq(&counted.awaited.batch, batch))
    }

    pub fn count(&mut self, batch: &Arc<Batch>, bytes: u64) {
        self.queued += bytes;
        match self.find(batch) {
            Some(counted) => counted.bytes += bytes,
            None => self.batches.push_back(CountedBatch { awaited: AwaitedBatch::new(batch.clone()), bytes }),
        }
    }

    /// Keeps the first of a batch's new losses for the next flush. `losses` are all that the batch has had.
    pub fn note_losses(&mut self, batch: &Arc<Batch>, losses: &[Error]) {
        let Some(counted) = self.find(batch) else { return };
        if let Some(new) = losses.get(counted.awaited.known_losses) {
            counted.awaited.known_losses = losses.len();
            self.unreported_loss.get_or_insert_with(|| new.clone());
        }
    }
}
