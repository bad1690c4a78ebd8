//! The state in which a resource passes between the application and the tracker.

#![forbid(unsafe_code)]

use crate::access::{Bits, ImageAccess, SyncScope};
use crate::base::error::Result;
use crate::command::{AccessAndLayout, Shape, Target};
use crate::gpu::Gpu;
use crate::track::History;
use ash::vk;

/// What the next use of a resource must wait for on the main queue, and an image's layout.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct ResourceState {
    scope: SyncScope,
    layout: vk::ImageLayout,
}

impl ResourceState {
    /// Nothing to wait for. An image is in the `UNDEFINED` layout.
    pub const UNUSED: Self = Self::new(SyncScope::NONE, vk::ImageLayout::UNDEFINED);

    /// The state after these accesses, with an image in this layout. A buffer ignores the layout.
    pub const fn new(scope: SyncScope, layout: vk::ImageLayout) -> Self {
        Self { scope, layout }
    }

    /// A buffer after these accesses.
    pub fn buffer(access: crate::access::BufferAccess) -> Self {
        Self::new(access.into(), vk::ImageLayout::UNDEFINED)
    }

    /// An image after these accesses, in their [layout](ImageAccess::layout).
    pub fn image(access: ImageAccess, format: vk::Format) -> Result<Self> {
        Ok(Self::new(access.into(), access.layout(format)?))
    }

    /// A swapchain image that was just acquired. `wait_stages` are the stages in which the submission waits for the
    /// acquire's semaphore. The image's first barrier chains to that wait, and discards the old contents.
    pub const fn acquired(wait_stages: vk::PipelineStageFlags2) -> Self {
        // `TOP_OF_PIPE` means all stages in a semaphore wait, but no stage in the source mask of the barrier after it.
        let is_top = wait_stages.contains(vk::PipelineStageFlags2::TOP_OF_PIPE);
        let stages = if is_top { vk::PipelineStageFlags2::ALL_COMMANDS } else { wait_stages };
        Self::new(SyncScope::new(stages, vk::AccessFlags2::NONE), vk::ImageLayout::UNDEFINED)
    }

    /// The source masks for the next barrier.
    pub const fn scope(self) -> SyncScope {
        self.scope
    }

    /// An image's layout.
    pub const fn layout(self) -> vk::ImageLayout {
        self.layout
    }

    /// The history of a resource that is in this state throughout.
    pub(super) fn history(self, gpu: &Gpu, target: &Target) -> History {
        let is_image = matches!(target.shape, Shape::Image { .. });
        let layout = if is_image { self.layout } else { vk::ImageLayout::UNDEFINED };
        // The application may read a resting resource before any submission of ours, so count that read as done.
        let resting = target.resting.map(|need| need.bits).unwrap_or_default();
        // A layout transition needs a source stage, to chain with the semaphore wait for another queue's reads.
        let shared = if target.is_shared && is_image { Bits::ANY_READ } else { Bits::NONE };
        let last = AccessAndLayout { bits: gpu.explicit.bits(self.scope.as_source()) | resting | shared, layout };
        History::assumed(target, last, !is_image || layout != vk::ImageLayout::UNDEFINED)
    }
}
