//! The barrier call before a wave.

use crate::access::{Bits, SyncScope};
use crate::barrier::{Half, Legacy, PipelineBarrier, Sides};
use crate::checked_commands::CheckedCommands;
use crate::command::{Id, Shape};
use crate::gpu::Gpu;
use crate::track::{Dependency, OwnershipTransfer, Transition, rectangles};
use ash::vk::{self, ImageLayout as Layout};
use std::ops::Range;

/// Gathers the barriers for one `vkCmdPipelineBarrier` or `vkCmdPipelineBarrier2` call.
#[derive(Default)]
pub(super) struct PendingBarriers {
    pub call: PipelineBarrier,
    /// Scratch space for converting the call on a device without synchronization2.
    legacy: Legacy,
}

#[inline]
fn sides(gpu: &Gpu, src: Bits, dst: Bits) -> Sides {
    Sides::new(src.source_scope(&gpu.explicit), dst.scope(&gpu.explicit))
}

impl PendingBarriers {
    #[inline]
    pub fn add_global(&mut self, gpu: &Gpu, dependency: &Dependency) {
        if dependency.src.is_empty() {
            return;
        }
        let mut barrier = sides(gpu, dependency.src, dependency.dst).global();
        barrier.dst_stage_mask |= dependency.dst_execution.scope(&gpu.explicit).stages();
        self.call.globals.push(barrier);
    }

    #[inline(always)]
    fn add_range(&mut self, commands: &CheckedCommands, id: Id, keys: Range<u64>, sides: Sides, layouts: [Layout; 2]) {
        if let Shape::Image { layers, aspects } = commands.list.targets[id.index()].shape {
            for mut range in rectangles(keys, layers, aspects) {
                if layers == 1 {
                    // With maintenance9, a count of 1 can mean one slice of an imported 3D image.
                    range.layer_count = vk::REMAINING_ARRAY_LAYERS;
                }
                self.call.images.push(sides.image(commands.handle(id), range, layouts));
            }
        } else {
            self.call.buffers.push(sides.buffer(commands.handle(id), keys.start, keys.end - keys.start));
        }
    }

    #[inline]
    pub fn add_transition(&mut self, commands: &CheckedCommands, transition: &Transition) {
        let Transition { id, ref keys, src, dst, layouts, .. } = *transition;
        self.add_range(commands, id, keys.clone(), sides(&commands.gpu, src, dst), layouts);
    }

    /// Adds the release or the acquire of a queue family ownership transfer.
    pub fn add_ownership(&mut self, commands: &CheckedCommands, id: Id, transfer: &OwnershipTransfer, half: Half) {
        let gpu = &commands.gpu;
        let families = [transfer.from, transfer.to].map(|queue| gpu.queue(queue).family);
        let src = if half == Half::Release { transfer.src.source_scope(&gpu.explicit) } else { SyncScope::NONE };
        let sides = Sides::new(src, SyncScope::ANY).transfer(half, families);
        self.add_range(commands, id, transfer.keys.clone(), sides, [transfer.layout; 2]);
    }

    /// Records the barriers that have been gathered, and clears them.
    ///
    /// # Safety
    /// - `raw` is in the recording state, outside any render pass, and no other thread uses it.
    /// - The gathered barriers are those that a schedule puts at this place.
    #[inline]
    pub unsafe fn emit(&mut self, gpu: &Gpu, raw: vk::CommandBuffer) {
        // SAFETY: the caller vouches for the command buffer. The scheduler derived the barriers from checked accesses
        // and from the tracked states of the resources.
        unsafe {
            match gpu.functions.barrier2 {
                Some(function) => self.call.emit(function, raw),
                None => self.call.emit_legacy(&gpu.raw, raw, &mut self.legacy),
            }
        }
        self.call.clear();
    }
}
