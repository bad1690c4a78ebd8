//! Log messages that arise while locks are held. They are logged later, because the logger may call this crate.

#![forbid(unsafe_code)]

use crate::base::error::report;
use crate::util::sync::{Mutex, lock};
use log::Level;

#[derive(Default)]
pub(crate) struct Warnings(Mutex<Vec<(Level, String)>>);

impl Warnings {
    pub fn add(&self, level: Level, message: String) {
        lock(&self.0).push((level, message));
    }

    /// Logs what has been added. The caller must hold no lock.
    pub fn log(&self) {
        let messages = std::mem::take(&mut *lock(&self.0));
        for (level, message) in messages {
            report!(log, level, "{message}");
        }
    }
}
