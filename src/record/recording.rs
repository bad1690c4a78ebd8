//! All that one recording owns. The engine reuses it, and with it every array's capacity.

use super::commands::Commands;
use super::encode;
use super::pool::CommandPool;
use super::staging::Cursor;
use super::work::Work;
use crate::command::{Span, Use};
use crate::error::{Error, Result, report};
use crate::gpu::{Gpu, Point};
use crate::track::{QueueId, Scheduler, Stats};
use ash::vk;
use std::sync::Arc;

pub(crate) struct Recording {
    pub queue: QueueId,
    // The command buffers go before the resources that they name.
    pub(super) pool: CommandPool,
    pub commands: Commands,
    pub(super) scheduler: Scheduler,
    pub(super) encoder: encode::Scratch,
    pub(super) scratch: Scratch,
    /// The chunks being filled, for uploads and for readbacks.
    pub(super) cursors: [Option<Cursor>; 2],
    /// What its readbacks wait for, if it has any.
    pub(super) outcome: Option<Arc<Work>>,
}

/// Where pieces of resources become Vulkan's regions.
#[derive(Default)]
pub(super) struct Scratch {
    pub spans: [Vec<Span>; 2],
    pub buffer_images: Vec<vk::BufferImageCopy>,
    pub image_copies: Vec<vk::ImageCopy>,
    pub blits: Vec<vk::ImageBlit>,
    pub resolves: Vec<vk::ImageResolve>,
    pub uses: Vec<Use>,
}

/// A warning to give once no lock is held, since the logger may call this crate.
pub(super) struct Unwritten(Box<str>);

impl Unwritten {
    pub fn report(self) {
        report!(warn, "reading a part of {:?} that was never written", self.0);
    }
}

impl Recording {
    pub(super) fn new(gpu: &Arc<Gpu>, queue: QueueId) -> Box<Self> {
        Box::new(Self {
            queue,
            pool: CommandPool::new(gpu, gpu.queue(queue).family),
            commands: Commands::new(gpu, gpu.queue(queue).caps),
            scheduler: Scheduler::default(),
            encoder: encode::Scratch::default(),
            scratch: Scratch::default(),
            cursors: [None, None],
            outcome: None,
        })
    }

    /// The resource that it reads where nothing was written, if that has not been reported yet.
    pub(super) fn take_unwritten(&mut self) -> Option<Unwritten> {
        let id = self.scheduler.schedule.reads_nothing.take()?;
        Some(Unwritten(self.commands.resources[id.index()].info.name().into()))
    }

    /// As it was last scheduled.
    pub(super) fn stats(&self) -> Stats {
        self.scheduler.schedule.stats(self.commands.list.commands.len())
    }

    pub(super) fn submitted(&mut self, point: Point) {
        if let Some(outcome) = self.outcome.take() {
            outcome.resolve(Ok(point));
        }
    }

    /// # Safety
    /// The device has finished it.
    pub(super) unsafe fn reset(&mut self) -> Result {
        // SAFETY: the caller's.
        let result = unsafe { self.pool.reset() };
        self.commands.clear();
        self.cursors = [None, None];
        result
    }
}

impl Drop for Recording {
    fn drop(&mut self) {
        if let Some(outcome) = self.outcome.take() {
            outcome.resolve(Err(Error::Abandoned));
        }
    }
}
