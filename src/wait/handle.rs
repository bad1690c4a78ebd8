//! The application's hold on the engine.

#![forbid(unsafe_code)]

use super::watcher::Watcher;
use crate::gpu::Gpu;
use crate::submit::Engine;
use std::ops::Deref;
use std::sync::Arc;

/// When the last one goes, it waits for the device and tears the engine down.
///
/// The thread that wakes futures has no such handle, so teardown never falls to a thread that the
/// application does not know of.
#[derive(Clone)]
pub(crate) struct EngineHandle(Arc<Teardown>);

struct Teardown {
    engine: Engine,
    watcher: Arc<Watcher>,
}

impl EngineHandle {
    pub fn new(gpu: Gpu) -> Self {
        let engine = Engine::new(gpu);
        Self(Arc::new(Teardown { watcher: Watcher::new(&engine), engine }))
    }

    pub fn is_shared(&self) -> bool {
        Arc::strong_count(&self.0) > 1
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
