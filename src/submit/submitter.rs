//! What all submissions of one device or guest share.

#![forbid(unsafe_code)]

use super::in_flight::InFlight;
use super::recording::Recording;
use super::spares::Spares;
use super::warnings::Warnings;
use crate::gpu::Gpu;
use crate::staging::StagingPool;
use crate::util::sync::Mutex;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

pub(crate) struct Submitter {
    pub gpu: Arc<Gpu>,
    pub in_flight: InFlight,
    pub spares: Arc<Spares>,
    /// The staging of recorders, frames and zeroing. Each uploader has a pool of its own.
    pub staging: Arc<StagingPool>,
    pub warnings: Warnings,
    pub(super) zeroing: Mutex<PendingZeroing>,
    /// Counts submissions and frames. What is kept for reuse ages by this count.
    ticks: AtomicU64,
}

/// The recordings that zero new resources, and that have yet to be submitted.
#[derive(Default)]
pub(super) struct PendingZeroing {
    /// The last one takes new resources, and goes first. There are several only after a failure or an abandoned encode.
    #[expect(clippy::vec_box, reason = "recordings are large, and are boxed wherever else they go")]
    pub recordings: Vec<Box<Recording>>,
    /// The memory of the resources that have been added since one was last submitted.
    pub bytes: u64,
}

impl Submitter {
    pub fn new(gpu: &Arc<Gpu>) -> Self {
        let spares = Arc::new(Spares::new(gpu));
        Self {
            gpu: gpu.clone(),
            in_flight: InFlight::new(gpu, &spares),
            spares,
            staging: StagingPool::new(gpu, None),
            warnings: Warnings::default(),
            zeroing: Mutex::default(),
            ticks: AtomicU64::new(0),
        }
    }

    pub fn tick(&self) {
        self.ticks.fetch_add(1, Ordering::Relaxed);
    }

    pub fn ticks(&self) -> u64 {
        self.ticks.load(Ordering::Relaxed)
    }
}
