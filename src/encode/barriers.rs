//! The barrier call before a wave.

use crate::access::{Bits, SyncScope};
use crate::barrier::{Half, Legacy, PipelineBarrier, Sides};
use crate::checked_commands::CheckedCommands;
use crate::command::{Id, Shape};
use crate::gpu::Gpu;
use crate::track::{Dependency, OwnershipTransfer, Transition, rectangles};
use ash::vk;
use std::ops::Range;

/// Gathers barriers for one call. Successive ones are often alike, so it remembers the last masks.
#[derive(Default)]
pub(super) struct Barriers {
    pub call: PipelineBarrier,
    legacy: Legacy,
    last_global: (Dependency, vk::MemoryBarrier2<'static>),
    last_transition: Option<([Bits; 2], Sides)>,
}

#[inline]
fn sides(gpu: &Gpu, src: Bits, dst: Bits) -> Sides {
    Sides::new(src.source_scope(&gpu.explicit), dst.scope(&gpu.explicit))
}

impl Barriers {
    #[inline]
    pub fn add_global(&mut self, gpu: &Gpu, dependency: &Dependency) {
        if dependency.src.is_empty() {
            return;
        }
        if self.last_global.0 != *dependency {
            let mut barrier = sides(gpu, dependency.src, dependency.dst).global();
            barrier.dst_stage_mask |= dependency.dst_execution.scope(&gpu.explicit).stages();
            self.last_global = (*dependency, barrier);
        }
        self.call.globals.push(self.last_global.1);
    }

    #[inline(always)]
    fn add_range(
        &mut self,
        commands: &CheckedCommands,
        id: Id,
        keys: Range<u64>,
        sides: Sides,
        layouts: [vk::ImageLayout; 2],
    ) {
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
        let gpu = &commands.gpu;
        let Transition { id, ref keys, src, dst, layouts, .. } = *transition;
        let sides = match self.last_transition {
            Some((bits, sides)) if bits == [src, dst] => sides,
            _ => self.last_transition.insert(([src, dst], sides(gpu, src, dst))).1,
        };
        self.add_range(commands, id, keys.clone(), sides, layouts);
    }

    pub fn add_ownership_transfer(
        &mut self,
        commands: &CheckedCommands,
        id: Id,
        transfer: &OwnershipTransfer,
        half: Half,
    ) {
        let gpu = &commands.gpu;
        let families = [transfer.from, transfer.to].map(|queue| gpu.queue(queue).family);
        let src = if half == Half::Release { transfer.src.source_scope(&gpu.explicit) } else { SyncScope::NONE };
        let sides = Sides::new(src, SyncScope::ANY).transfer(half, families);
        self.add_range(commands, id, transfer.keys.clone(), sides, [transfer.layout; 2]);
    }

    /// Records what has been gathered, and starts anew.
    ///
    /// # Safety
    /// `raw` is recording, on this thread alone and outside any render pass. The barriers come next in a schedule.
    #[inline]
    pub unsafe fn emit(&mut self, gpu: &Gpu, raw: vk::CommandBuffer) {
        // SAFETY: the tracker derived the barriers from checked accesses and true states.
        unsafe {
            match gpu.functions.barrier2 {
                Some(function) => self.call.emit(function, raw),
                None => self.call.emit_legacy(&gpu.raw, raw, &mut self.legacy),
            }
        }
        self.call.clear();
    }
}
