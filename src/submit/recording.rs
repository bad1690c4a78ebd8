//! All that one recorder owns until it is submitted. It is then used again, and with it every array's capacity.

#![forbid(unsafe_code)]

use super::outcome::Outcome;
use crate::base::error::Error;
use crate::base::timeline::QueueId;
use crate::checked_commands::CheckedCommands;
use crate::command::{Span, Use};
use crate::encode::{CommandPool, Encoding};
use crate::gpu::Gpu;
use crate::staging::GrowingStaging;
use crate::track::{Scheduler, Stats};
use crate::util::idle::SizeHistory;
use ash::vk;
use std::sync::Arc;

pub(crate) struct Recording {
    // Its command buffers are dropped before the resources that they name.
    pub workspace: Workspace,
    pub commands: CheckedCommands,
    pub staging: GrowingStaging,
    pub scratch: Scratch,
    /// What its readbacks wait for, if it has any.
    pub outcome: Option<Arc<Outcome>>,
    /// The id of the frame that has the closures of its passes.
    pub frame: u64,
    pub(super) sizes: SizeHistory,
}

/// What scheduling and encoding write to, while the commands are only read.
pub(crate) struct Workspace {
    pub pool: CommandPool,
    pub(super) scheduler: Scheduler,
    pub(super) encoding: Encoding,
}

/// Room in which the arguments of a command become Vulkan's regions.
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
        let pool = CommandPool::new(gpu, queue);
        Box::new(Self {
            workspace: Workspace { pool, scheduler: Scheduler::default(), encoding: Encoding::default() },
            commands: CheckedCommands::new(gpu, queue),
            staging: GrowingStaging::default(),
            scratch: Scratch::default(),
            outcome: None,
            frame: 0,
            sizes: SizeHistory::default(),
        })
    }

    /// The counters of its last schedule.
    pub fn stats(&self) -> Stats {
        self.workspace.scheduler.schedule.stats(self.commands.list.commands.len())
    }

    /// Empties it for the next recorder. Any readback that it still has was never submitted, and fails.
    pub(super) fn clear(&mut self) {
        self.fail_readbacks();
        self.commands.clear();
        self.workspace.encoding.sections.clear();
        self.staging = GrowingStaging::default();
    }

    fn fail_readbacks(&mut self) {
        if let Some(outcome) = self.outcome.take() {
            outcome.set(Err(Error::Abandoned));
        }
    }
}

impl Drop for Recording {
    fn drop(&mut self) {
        self.fail_readbacks();
    }
}
