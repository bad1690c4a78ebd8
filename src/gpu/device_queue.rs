//! A queue, with a timeline that counts its submissions.
//!
//! A guest's queue has neither a handle nor a semaphore. The guest's `HostClock` serves as its timeline.

#![forbid(unsafe_code)]

use crate::base::timeline::Point;
use crate::command::Caps;
use crate::util::sync::{Mutex, lock};
use ash::vk;

pub(crate) struct DeviceQueue {
    pub raw: vk::Queue,
    pub family: u32,
    pub caps: Caps,
    pub(super) timeline: vk::Semaphore,
    /// The timeline value of the last submission. This lock also keeps our threads from using `raw` at the same time.
    pub(super) submitted: Mutex<u64>,
}

impl DeviceQueue {
    pub(super) fn new(raw: vk::Queue, family: u32, caps: Caps) -> Self {
        Self { raw, family, caps, timeline: vk::Semaphore::null(), submitted: Mutex::new(0) }
    }

    pub fn point(&self, value: u64) -> Point {
        Point { semaphore: self.timeline, value }
    }

    pub fn last_point(&self) -> Point {
        self.point(*lock(&self.submitted))
    }
}
