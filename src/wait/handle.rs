//! `EngineHandle`: the reference to the engine that devices, guests, recorders, tickets and uploaders hold.
//!
//! Dropping the last handle tears the engine down. Each handle also records what kind of object holds it, so that
//! `destroy` can tell the application what it forgot to drop.

#![forbid(unsafe_code)]

use super::watcher::Watcher;
use crate::base::error::{Result, refusal};
use crate::engine::Engine;
use crate::gpu::Gpu;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The greatest number of live objects that the error of `destroy` lists.
const MOST_NAMED: usize = 12;

/// The kind of public object that holds a handle.
#[derive(Clone, Copy)]
pub(crate) enum Holder {
    DeviceOrGuest,
    Recorder,
    Ticket,
    Uploader,
    ExternalSubmission,
}

/// How the error of `destroy` names each kind of holder, in the order of `Holder`.
const HOLDER_NAMES: [&str; 5] = [
    "a clone of this handle",
    "a recorder, frame or `SubmitError`",
    "a ticket or readback",
    "an uploader",
    "an external submission",
];

/// A counted reference to the engine. Dropping the last one waits for the device and tears the engine down.
///
/// The thread that wakes futures holds no handle, so teardown never runs on a thread that the application does not know
/// of.
pub(crate) struct EngineHandle {
    shared: Arc<SharedEngine>,
    holder: Holder,
}

/// What all handles share. Its `Drop` is the teardown.
struct SharedEngine {
    engine: Engine,
    watcher: Arc<Watcher>,
    /// How many handles each kind of holder has. Only the error message of `destroy` uses it.
    holders: [AtomicUsize; HOLDER_NAMES.len()],
}

impl EngineHandle {
    pub fn new(gpu: Gpu) -> Self {
        let engine = Engine::new(gpu);
        let shared = SharedEngine { watcher: Watcher::new(&engine), engine, holders: Default::default() };
        Self::counted(Arc::new(shared), Holder::DeviceOrGuest)
    }

    fn counted(shared: Arc<SharedEngine>, holder: Holder) -> Self {
        shared.holders[holder as usize].fetch_add(1, Ordering::Relaxed);
        Self { shared, holder }
    }

    pub fn clone_for(&self, holder: Holder) -> Self {
        Self::counted(self.shared.clone(), holder)
    }

    /// Drops this handle. Succeeds if that completed the teardown, and otherwise lists the objects that are still
    /// alive.
    pub fn destroy(self) -> Result {
        let witness = self.gpu.teardown_witness.clone();
        let gpu = Arc::downgrade(&self.gpu);
        let shared = Arc::downgrade(&self.shared);
        drop(self);
        let mut alive = Vec::new();
        if let Some(shared) = shared.upgrade() {
            // Retire finished work first, so that the resources that it holds are not listed.
            let _ = shared.engine.poll();
            let held = shared.holders.iter().zip(HOLDER_NAMES).filter(|(count, _)| count.load(Ordering::Relaxed) > 0);
            alive.extend(held.map(|(_, name)| name.to_owned()));
        }
        if let Some(gpu) = gpu.upgrade() {
            alive.extend(gpu.views_and_samplers.names().into_iter().chain(gpu.resources.names()));
        }
        // Failed upgrades do not prove that the teardown is complete: another thread may have dropped the last handle,
        // and still be destroying objects. It is complete if this is the last reference to the witness.
        if Arc::into_inner(witness).is_some() {
            return Ok(());
        }
        if alive.is_empty() {
            return Err(refusal!(
                Invalid,
                "objects are still alive: another thread is dropping them, or they were leaked"
            ));
        }
        if alive.len() > MOST_NAMED {
            let more = alive.split_off(MOST_NAMED).len();
            alive.push(format!("{more} more"));
        }
        Err(refusal!(Invalid, "still alive: {}; drop every handle first, or use `on_teardown`", alive.join("; ")))
    }

    /// Whether both handles refer to the same engine.
    #[inline]
    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
    }

    pub(super) fn watcher(&self) -> &Arc<Watcher> {
        &self.shared.watcher
    }

    /// Wakes the futures that are ready, on this thread. A guest calls this, because it has no thread to wake them.
    pub fn wake_futures(&self) {
        self.shared.watcher.wake_ready(&self.gpu);
    }
}

impl Clone for EngineHandle {
    fn clone(&self) -> Self {
        self.clone_for(self.holder)
    }
}

impl Drop for EngineHandle {
    fn drop(&mut self) {
        self.shared.holders[self.holder as usize].fetch_sub(1, Ordering::Relaxed);
    }
}

impl Deref for EngineHandle {
    type Target = Engine;

    #[inline]
    fn deref(&self) -> &Engine {
        &self.shared.engine
    }
}

impl Drop for SharedEngine {
    fn drop(&mut self) {
        self.watcher.stop();
        self.engine.shut_down();
    }
}
