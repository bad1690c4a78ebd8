//! All that one recording owns. The engine reuses it, and with it every array's capacity.

use super::outcome::Outcome;
use crate::checked::CheckedCommands;
use crate::command::{Span, Use};
use crate::encode::{CommandPool, Encoding};
use crate::error::{Error, Result};
use crate::gpu::Gpu;
use crate::resource::Resource;
use crate::staging::GrowingStaging;
use crate::timeline::{Point, QueueId};
use crate::track::{Scheduler, Stats, Undo};
use ash::vk;
use std::sync::{Arc, Weak};

/// A recording keeps the memory of its largest use, and so does its command pool. It is let go once
/// this many uses in a row have needed less than an eighth of that.
const MOST_SMALL_USES: u32 = 256;
/// Room for this many commands and uses is not worth getting back.
const SMALL: usize = 1024;

pub(crate) struct Recording {
    // The command buffers go before the resources that they name.
    pub pool: CommandPool,
    pub commands: CheckedCommands,
    pub staging: GrowingStaging,
    pub scratch: Scratch,
    pub(super) scheduler: Scheduler,
    pub(super) encoding: Encoding,
    /// Filled in where it is encoded into a command buffer that may never be submitted.
    pub(super) undo: Undo,
    /// For a guest's, which holds no resources once it is encoded. They go with the ids of `undo`.
    pub(super) used: Vec<Used>,
    /// What its readbacks wait for, if it has any.
    pub outcome: Option<Arc<Outcome>>,
    /// The frame that has the closures of its passes.
    pub frame: u64,
    /// It zeroes new resources, which has to happen even if a guest's encode is abandoned.
    pub(super) is_zeroing: bool,
    largest_use: usize,
    small_uses: u32,
}

/// A resource, and where its last use ended before this one.
pub(super) type Used = (Weak<Resource>, Option<Point>);

/// Where pieces of resources become Vulkan's regions.
#[derive(Default)]
pub(crate) struct Scratch {
    pub spans: [Vec<Span>; 2],
    pub buffer_images: Vec<vk::BufferImageCopy>,
    pub image_copies: Vec<vk::ImageCopy>,
    pub blits: Vec<vk::ImageBlit>,
    pub resolves: Vec<vk::ImageResolve>,
    pub uses: Vec<Use>,
}

impl Recording {
    pub(super) fn new(gpu: &Arc<Gpu>, queue: QueueId) -> Box<Self> {
        Box::new(Self {
            pool: CommandPool::new(gpu, gpu.queue(queue).family),
            commands: CheckedCommands::new(gpu, queue),
            staging: GrowingStaging::default(),
            scratch: Scratch::default(),
            scheduler: Scheduler::default(),
            encoding: Encoding::default(),
            undo: Undo::default(),
            used: Vec::new(),
            outcome: None,
            frame: 0,
            is_zeroing: false,
            largest_use: 0,
            small_uses: 0,
        })
    }

    /// The name of a resource that it reads where nothing was written, unless that has been taken.
    pub(super) fn take_unwritten(&mut self) -> Option<Box<str>> {
        let id = self.scheduler.schedule.reads_nothing.take()?;
        Some(self.commands.resources[id.index()].info.name().into())
    }

    /// As it was last scheduled.
    pub fn stats(&self) -> Stats {
        self.scheduler.schedule.stats(self.commands.list.commands.len())
    }

    /// Fails its readbacks, unless it has been submitted.
    pub(super) fn abandon(&mut self) {
        if let Some(outcome) = self.outcome.take() {
            outcome.set(Err(Error::Abandoned));
        }
    }

    /// Asked once after each use.
    pub(super) fn has_long_been_oversized(&mut self) -> bool {
        let list = &self.commands.list;
        let size = list.commands.len() + list.uses.len() + list.buffer_copies.len() + list.bytes.len() / 64;
        self.largest_use = self.largest_use.max(size);
        self.small_uses = if self.largest_use > SMALL.max(8 * size) { self.small_uses + 1 } else { 0 };
        self.small_uses >= MOST_SMALL_USES
    }

    /// # Safety
    /// The device has finished it.
    pub(super) unsafe fn reset(&mut self) -> Result {
        // SAFETY: none of its command buffers is pending, by the contract above.
        let result = unsafe { self.pool.reset() };
        self.commands.clear();
        self.used.clear();
        self.encoding.sections.clear();
        (self.staging, self.outcome, self.is_zeroing) = (GrowingStaging::default(), None, false);
        result
    }
}

impl Drop for Recording {
    fn drop(&mut self) {
        self.abandon();
    }
}
