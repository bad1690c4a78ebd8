//! `Outcome`: how a readback learns that its recording has been submitted or abandoned.

#![forbid(unsafe_code)]

use crate::base::error::Result;
use crate::base::timeline::Point;
use crate::util::sync::{Condvar, Mutex, lock};
use std::sync::Arc;
use std::time::Duration;

/// Counts the events that no timeline shows, such as a submission. The thread that wakes futures sleeps on it.
#[derive(Default)]
pub(crate) struct ChangeCounter {
    count: Mutex<u64>,
    changed: Condvar,
}

impl ChangeCounter {
    pub fn count(&self) -> u64 {
        *lock(&self.count)
    }

    pub fn announce(&self) {
        *lock(&self.count) += 1;
        self.changed.notify_all();
    }

    /// Sleeps until the count is no longer `seen`.
    pub fn wait(&self, seen: u64, timeout: Option<Duration>) {
        let count = lock(&self.count);
        let is_quiet = |count: &mut u64| *count == seen;
        match timeout {
            Some(timeout) => drop(self.changed.wait_timeout_while(count, timeout, is_quiet)),
            None => drop(self.changed.wait_while(count, is_quiet)),
        }
    }
}

/// Receives the point at which a recording finishes, or the reason why it never will.
pub(crate) struct Outcome {
    point: Mutex<Option<Result<Point>>>,
    news: Arc<ChangeCounter>,
}

impl Outcome {
    pub fn new(news: &Arc<ChangeCounter>) -> Arc<Self> {
        Arc::new(Self { point: Mutex::default(), news: news.clone() })
    }

    /// `None` while the application still has the recording.
    pub fn get(&self) -> Option<Result<Point>> {
        lock(&self.point).clone()
    }

    pub(super) fn set(&self, point: Result<Point>) {
        *lock(&self.point) = Some(point);
        self.news.announce();
    }
}
