//! What becomes of a recording that others wait for before it is submitted.

#![forbid(unsafe_code)]

use crate::base::error::Result;
use crate::base::timeline::Point;
use crate::util::sync::{Condvar, Mutex, lock};
use std::sync::Arc;
use std::time::Duration;

/// Counts what the thread that wakes futures cannot learn from a timeline.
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
        let (count, is_quiet) = (lock(&self.count), |count: &mut u64| *count == seen);
        match timeout {
            Some(timeout) => drop(self.changed.wait_timeout_while(count, timeout, is_quiet)),
            None => drop(self.changed.wait_while(count, is_quiet)),
        }
    }
}

/// The slot for a recording's point.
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
