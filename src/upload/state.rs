//! What the threads of an uploader share.

#![forbid(unsafe_code)]

use crate::submit::{Batch, Engine};
use crate::wait::ReadbackPiece;
use std::collections::VecDeque;
use std::sync::{Arc, Weak};

#[derive(Default)]
pub(super) struct UploaderState {
    /// The batches not known to be done, oldest first, with their bytes.
    pub batches: VecDeque<(Arc<Batch>, u64)>,
    /// One of them, while it may still take commands.
    pub open: Option<Arc<Batch>>,
    /// Readbacks that may still be in staging, oldest first.
    pub pieces: VecDeque<(Arc<Batch>, Weak<ReadbackPiece>)>,
    /// The bytes that have skipped staging since they last closed a batch.
    pub skipped: u64,
    pub queued: u64,
    pub done: u64,
}

impl UploaderState {
    pub fn batches(&self) -> Vec<Arc<Batch>> {
        self.batches.iter().map(|entry| entry.0.clone()).collect()
    }

    pub fn start_batch(&mut self, engine: &Engine) -> Arc<Batch> {
        let batch = engine.new_batch();
        self.batches.push_back((batch.clone(), 0));
        self.open.insert(batch).clone()
    }

    /// The batch that takes commands, however many are in flight.
    pub fn open_now(&mut self, engine: &Engine) -> Arc<Batch> {
        self.open.clone().filter(|open| !open.is_closed()).unwrap_or_else(|| self.start_batch(engine))
    }

    pub fn count(&mut self, batch: &Arc<Batch>, bytes: u64) {
        self.queued += bytes;
        match self.batches.iter_mut().rfind(|entry| Arc::ptr_eq(&entry.0, batch)) {
            Some(entry) => entry.1 += bytes,
            None => self.batches.push_back((batch.clone(), bytes)),
        }
    }
}
