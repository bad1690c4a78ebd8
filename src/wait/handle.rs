//! The application's hold on the engine.

#![forbid(unsafe_code)]

use super::watcher::Watcher;
use crate::base::error::{Result, refusal};
use crate::engine::Engine;
use crate::gpu::Gpu;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// How many handles the error of `destroy` names.
const MOST_NAMED: usize = 12;

/// What has a handle.
#[derive(Clone, Copy)]
pub(crate) enum Holder {
    FrontDoor,
    Recorder,
    Ticket,
    Uploader,
    ExternalSubmission,
}

/// In the order of `Holder`.
const HOLDERS: [&str; 5] = [
    "a clone of this handle",
    "a recorder, frame or `SubmitError`",
    "a ticket or readback",
    "an uploader",
    "an external submission",
];

/// When the last one goes, it waits for the device and tears the engine down.
///
/// The thread that wakes futures has no such handle, so teardown never falls to a thread that the
/// application does not know of.
pub(crate) struct EngineHandle(Arc<Teardown>, Holder);

struct Teardown {
    engine: Engine,
    watcher: Arc<Watcher>,
    /// How many handles each kind of holder has. It serves only to name them.
    holders: [AtomicUsize; HOLDERS.len()],
}

impl EngineHandle {
    pub fn new(gpu: Gpu) -> Self {
        let engine = Engine::new(gpu);
        let teardown = Teardown { watcher: Watcher::new(&engine), engine, holders: Default::default() };
        Self::counted(Arc::new(teardown), Holder::FrontDoor)
    }

    fn counted(teardown: Arc<Teardown>, holder: Holder) -> Self {
        teardown.holders[holder as usize].fetch_add(1, Ordering::Relaxed);
        Self(teardown, holder)
    }

    pub fn clone_for(&self, holder: Holder) -> Self {
        Self::counted(self.0.clone(), holder)
    }

    /// Drops this handle, and tells whether that has ended the teardown, or else what keeps it from ending.
    pub fn destroy(self) -> Result {
        let (witness, gpu, teardown) = (self.gpu.witness.clone(), Arc::downgrade(&self.gpu), Arc::downgrade(&self.0));
        drop(self);
        let mut alive = Vec::new();
        if let Some(teardown) = teardown.upgrade() {
            // Finished work must not make its resources look forgotten.
            let _ = teardown.engine.poll();
            let held = teardown.holders.iter().zip(HOLDERS).filter(|(count, _)| count.load(Ordering::Relaxed) > 0);
            alive.extend(held.map(|(_, name)| name.to_owned()));
        }
        if let Some(gpu) = gpu.upgrade() {
            alive.extend(gpu.views_and_samplers.names().into_iter().chain(gpu.resources.names()));
        }
        // Another thread may have dropped the last handle, and still be destroying objects.
        if Arc::into_inner(witness).is_some() {
            return Ok(());
        }
        if alive.len() > MOST_NAMED {
            let more = alive.split_off(MOST_NAMED).len();
            alive.push(format!("{more} more"));
        }
        Err(match alive.is_empty() {
            true => refusal!(Invalid, "objects are still alive: another thread is dropping them, or they were leaked"),
            false => {
                refusal!(Invalid, "still alive: {}; drop every handle first, or use `on_teardown`", alive.join("; "))
            }
        })
    }

    #[inline]
    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(super) fn watcher(&self) -> &Arc<Watcher> {
        &self.0.watcher
    }

    /// Wakes the futures that are ready, on this thread. That is how a guest's are woken.
    pub fn wake_futures(&self) {
        self.0.watcher.wake_ready(&self.gpu);
    }
}

impl Clone for EngineHandle {
    fn clone(&self) -> Self {
        self.clone_for(self.1)
    }
}

impl Drop for EngineHandle {
    fn drop(&mut self) {
        self.0.holders[self.1 as usize].fetch_sub(1, Ordering::Relaxed);
    }
}

impl Deref for EngineHandle {
    type Target = Engine;

    #[inline]
    fn deref(&self) -> &Engine {
        &self.0.engine
    }
}

impl Drop for Teardown {
    fn drop(&mut self) {
        self.watcher.stop();
        self.engine.shut_down();
    }
}
