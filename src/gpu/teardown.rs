//! The application's callbacks that run once the crate's last object has been destroyed.

#![forbid(unsafe_code)]

use super::object::Callback;
use crate::util::sync::{Mutex, lock};
use crate::util::unwind::call_all;

/// Runs its callbacks when it is dropped, the newest first.
#[derive(Default)]
pub(crate) struct TeardownCallbacks(Mutex<Vec<Callback>>);

impl TeardownCallbacks {
    pub fn push(&self, callback: Callback) {
        lock(&self.0).push(callback);
    }

    /// Leaks the callbacks, because some objects had to be leaked. Even dropping a callback may destroy the device.
    pub(super) fn leak(&self) {
        std::mem::forget(std::mem::take(&mut *lock(&self.0)));
    }
}

impl Drop for TeardownCallbacks {
    fn drop(&mut self) {
        let callbacks = std::mem::take(&mut *lock(&self.0));
        call_all(callbacks.into_iter().rev());
    }
}
