//! What a submission waits for and signals.

#![forbid(unsafe_code)]

use crate::access::SyncScope;
use crate::base::timeline::{Point, Points};
use ash::vk;

/// The application's semaphores and fence, for [`Device::submit_with`](crate::Device::submit_with).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct SubmitDesc {
    pub(super) waits: Vec<vk::Semaphore>,
    pub(super) wait_values: Vec<u64>,
    pub(super) wait_stages: Vec<vk::PipelineStageFlags>,
    pub(super) signals: Vec<vk::Semaphore>,
    pub(super) signal_values: Vec<u64>,
    pub(super) fence: vk::Fence,
}

impl SubmitDesc {
    /// Nothing to wait for or to signal.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes these stages wait for a binary semaphore.
    pub fn wait(self, semaphore: vk::Semaphore, stages: vk::PipelineStageFlags2) -> Self {
        self.wait_timeline(semaphore, 0, stages)
    }

    /// Makes these stages wait for a timeline semaphore to reach a value.
    pub fn wait_timeline(mut self, semaphore: vk::Semaphore, value: u64, stages: vk::PipelineStageFlags2) -> Self {
        let (stages, _) = SyncScope::new(stages, vk::AccessFlags2::NONE).legacy();
        self.waits.push(semaphore);
        self.wait_values.push(value);
        self.wait_stages.push(if stages.is_empty() { vk::PipelineStageFlags::BOTTOM_OF_PIPE } else { stages });
        self
    }

    /// Signals a binary semaphore when the work is done.
    pub fn signal(self, semaphore: vk::Semaphore) -> Self {
        self.signal_timeline(semaphore, 0)
    }

    /// Sets a timeline semaphore to a value when the work is done.
    pub fn signal_timeline(mut self, semaphore: vk::Semaphore, value: u64) -> Self {
        self.signals.push(semaphore);
        self.signal_values.push(value);
        self
    }

    /// Signals a fence when the work is done.
    pub fn fence(mut self, fence: vk::Fence) -> Self {
        self.fence = fence;
        self
    }

    /// Adds a wait for each point. The waits cover all stages, because the acquire operation of an ownership transfer
    /// belongs to no particular stage.
    pub(crate) fn after(mut self, points: &Points) -> Self {
        for Point { semaphore, value } in points.iter() {
            self = self.wait_timeline(semaphore, value, vk::PipelineStageFlags2::ALL_COMMANDS);
        }
        self
    }
}
