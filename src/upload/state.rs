//! The state that the threads of an uploader share.

#![forbid(unsafe_code)]

use crate::engine::{Batch, Engine, Loss};
use crate::wait::{AwaitedBatch, ReadbackPiece};
use std::collections::VecDeque;
use std::sync::{Arc, Weak};

#[derive(Default)]
pub(super) struct UploaderState {
    /// The batches that are not known to be done, oldest first.
    pub batches: VecDeque<CountedBatch>,
    /// The batch that new commands are added to. It is also in `batches`.
    pub open: Option<Arc<Batch>>,
    /// The pieces of readbacks that may still be in staging, oldest first. Each comes with the batch that copies it.
    pub pieces: VecDeque<(Arc<Batch>, Weak<ReadbackPiece>)>,
    /// The first loss that no flush has reported yet.
    pub unreported_loss: Option<Loss>,
    /// How many bytes have skipped staging since `count_shortcut` last submitted the open batch.
    pub skipped: u64,
    pub queued: u64,
    pub done: u64,
}

pub(super) struct CountedBatch {
    pub awaited: AwaitedBatch,
    /// How many bytes this uploader transfers in the batch.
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

    /// Returns the open batch, or starts a new one regardless of how many batches are in flight.
    pub fn open_now(&mut self, engine: &Engine) -> Arc<Batch> {
        self.open.clone().filter(|open| !open.is_closed()).unwrap_or_else(|| self.start_batch(engine))
    }

    fn find(&mut self, batch: &Arc<Batch>) -> Option<&mut CountedBatch> {
        self.batches.iter_mut().rfind(|counted| Arc::ptr_eq(&counted.awaited.batch, batch))
    }

    /// Counts `bytes` as queued in a batch, and starts tracking the batch if it is new to this uploader.
    pub fn count(&mut self, batch: &Arc<Batch>, bytes: u64) {
        self.queued += bytes;
        match self.find(batch) {
            Some(counted) => counted.bytes += bytes,
            None => self.batches.push_back(CountedBatch { awaited: AwaitedBatch::new(batch.clone()), bytes }),
        }
    }

    /// Keeps the first new loss of a batch for the next flush to report. `losses` includes those that are already known.
    pub fn note_losses(&mut self, batch: &Arc<Batch>, losses: &[Loss]) {
        let Some(counted) = self.find(batch) else { return };
        if let Some(new) = losses.get(counted.awaited.known_losses) {
            counted.awaited.known_losses = losses.len();
            self.unreported_loss.get_or_insert_with(|| new.clone());
        }
    }
}
