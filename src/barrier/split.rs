//! A batch of barriers in two halves, joined by an event.

use super::pipeline::{Legacy, PipelineBarrier};
use crate::base::error::{Context, Result, require};
use ash::{khr, vk};
use std::fmt;

/// A [`PipelineBarrier`] in two halves, so that the commands between them need not wait.
///
/// It has the barriers, the event and the encoding for good, so the halves cannot disagree. It can
/// be recorded any number of times, and an empty batch records nothing. It is `Send` and `Sync`.
///
/// ```no_run
/// # use vk_transfer::{*, ash::vk};
/// # fn f(device: &ash::Device, commands: vk::CommandBuffer, event: vk::Event, other_work: fn()) -> Result {
/// let simulated = GlobalBarrier::new(BufferAccess::COMPUTE_STORAGE_WRITE, BufferAccess::VERTEX_ATTRIBUTE);
/// let split = PipelineBarrier::new().global(simulated).split(device, event)?;
/// unsafe { split.set(commands) };
/// other_work();
/// unsafe { split.wait(commands) };
/// unsafe { split.reset(commands) };
/// # Ok(())
/// # }
/// ```
#[must_use]
pub struct SplitBarrier {
    batch: PipelineBarrier,
    event: vk::Event,
    encoding: Encoding,
}

enum Encoding {
    Synchronization2 {
        set: vk::PFN_vkCmdSetEvent2,
        wait: vk::PFN_vkCmdWaitEvents2,
        reset: vk::PFN_vkCmdResetEvent2,
    },
    Legacy {
        set: vk::PFN_vkCmdSetEvent,
        wait: vk::PFN_vkCmdWaitEvents,
        reset: vk::PFN_vkCmdResetEvent,
        barriers: Legacy,
    },
}

impl PipelineBarrier {
    /// Splits the batch at `event`, for Vulkan 1.3's `vkCmdSetEvent2` and `vkCmdWaitEvents2`.
    ///
    /// # Errors
    /// One of the barriers does not [build](crate::ImageBarrier::build) or names the host, or the
    /// batch has [flags](Self::flags).
    pub fn split(self, device: &ash::Device, event: vk::Event) -> Result<SplitBarrier> {
        let table = device.fp_v1_3();
        let (set, wait, reset) = (table.cmd_set_event2, table.cmd_wait_events2, table.cmd_reset_event2);
        self.check_split().during("split")?;
        Ok(SplitBarrier { batch: self, event, encoding: Encoding::Synchronization2 { set, wait, reset } })
    }

    /// Like [`split`](Self::split), for the commands of `VK_KHR_synchronization2`.
    pub fn split_khr(self, device: &khr::synchronization2::Device, event: vk::Event) -> Result<SplitBarrier> {
        let table = device.fp();
        let (set, wait, reset) = (table.cmd_set_event2_khr, table.cmd_wait_events2_khr, table.cmd_reset_event2_khr);
        self.check_split().during("split_khr")?;
        Ok(SplitBarrier { batch: self, event, encoding: Encoding::Synchronization2 { set, wait, reset } })
    }

    /// Like [`split`](Self::split), for the original `vkCmdSetEvent` and `vkCmdWaitEvents`. It widens
    /// the masks to what those can say.
    ///
    /// # Errors
    /// As for `split`, but the host may be a destination, and no barrier may transfer ownership.
    pub fn split_legacy(self, device: &ash::Device, event: vk::Event) -> Result<SplitBarrier> {
        let (table, mut barriers) = (device.fp_v1_0(), Legacy::default());
        let (set, wait, reset) = (table.cmd_set_event, table.cmd_wait_events, table.cmd_reset_event);
        self.check_split_legacy().during("split_legacy")?;
        barriers.convert(&self);
        Ok(SplitBarrier { batch: self, event, encoding: Encoding::Legacy { set, wait, reset, barriers } })
    }

    fn check_split(&self) -> Result {
        self.built()?;
        let [src, dst] = self.stages();
        self.needs_no_flags().vuid("VUID-vkCmdSetEvent2-dependencyFlags-03825")?;
        needs_no_host(src, "source").vuid("VUID-vkCmdSetEvent2-srcStageMask-09391")?;
        needs_no_host(dst, "destination").vuid("VUID-vkCmdSetEvent2-dstStageMask-09392")
    }

    fn check_split_legacy(&self) -> Result {
        self.built()?;
        let [src, _] = self.stages();
        // The original commands have no parameter for them.
        self.needs_no_flags()?;
        needs_no_host(src, "source").vuid("VUID-vkCmdSetEvent-stageMask-01149")?;
        let buffers = self.buffers.iter().map(|it| [it.src_queue_family_index, it.dst_queue_family_index]);
        let images = self.images.iter().map(|it| [it.src_queue_family_index, it.dst_queue_family_index]);
        buffers.chain(images).try_for_each(|[from, to]| {
            require!(from == to, "a barrier transfers ownership from family {from} to {to}; encode that one whole")
                .vuid("VUID-vkCmdWaitEvents-srcQueueFamilyIndex-02803")
        })
    }

    fn needs_no_flags(&self) -> Result {
        let flags = self.flags;
        require!(flags.is_empty(), "the batch has the flags {flags:?}, and a split barrier can have none")
    }
}

fn needs_no_host(stages: vk::PipelineStageFlags2, side: &str) -> Result {
    let names_host = stages.contains(vk::PipelineStageFlags2::HOST);
    require!(!names_host, "a barrier has the host as its {side}, which an event cannot; encode that one whole")
}

impl SplitBarrier {
    /// Records the first half, right after the source accesses.
    ///
    /// # Safety
    /// - As for [`PipelineBarrier::encode`], or its variant for this encoding. The device that the
    ///   batch was split for is alive, and `commands` and the event are of it.
    /// - `commands` is outside any render pass, with none suspended, for a family that has graphics or compute, and for one
    ///   physical device.
    /// - When it runs, the event is not set: it is new, or a barrier, semaphore or fence for all
    ///   commands lies between its last reset and this.
    /// - Until [`wait`](Self::wait), nothing uses a range whose layout or owner changes.
    #[doc(alias("vkCmdSetEvent", "vkCmdSetEvent2"))]
    pub unsafe fn set(&self, commands: vk::CommandBuffer) {
        // SAFETY: the caller vouches for the handles, the encoding and the barriers. Splitting has
        // refused flags and the host's stage.
        unsafe {
            match &self.encoding {
                _ if self.batch.is_empty() => {}
                Encoding::Synchronization2 { set, .. } => set(commands, self.event, &self.batch.dependency_info()),
                Encoding::Legacy { set, barriers, .. } => set(commands, self.event, barriers.src),
            }
        }
    }

    /// Records the second half, right before the destination accesses. Only what came before
    /// [`set`](Self::set) is waited for.
    ///
    /// # Safety
    /// - The first two points of `set`, but it may be inside a render pass if no layout or owner changes.
    /// - This value's `set` comes before it on the same queue, and nothing sets, resets or waits for the
    ///   event between the two. Without that, the device may wait for ever.
    #[doc(alias("vkCmdWaitEvents", "vkCmdWaitEvents2"))]
    pub unsafe fn wait(&self, commands: vk::CommandBuffer) {
        // SAFETY: the caller vouches for the handles and for the first half, which was recorded from
        // these same barriers. Each count is that of its array.
        unsafe {
            match &self.encoding {
                _ if self.batch.is_empty() => {}
                Encoding::Synchronization2 { wait, .. } => {
                    wait(commands, 1, &self.event, &self.batch.dependency_info())
                }
                Encoding::Legacy { wait, barriers: Legacy { src, dst, globals, buffers, images }, .. } => wait(
                    commands,
                    1,
                    &self.event,
                    *src,
                    *dst,
                    globals.len() as u32,
                    globals.as_ptr(),
                    buffers.len() as u32,
                    buffers.as_ptr(),
                    images.len() as u32,
                    images.as_ptr(),
                ),
            }
        }
    }

    /// Resets the event once all earlier commands are done, so that it can be set again. Later
    /// commands do not wait for that.
    ///
    /// # Safety
    /// - The first two points of [`set`](Self::set).
    /// - If the event has been set since its last reset, the [`wait`](Self::wait) comes before this on the same queue.
    #[doc(alias("vkCmdResetEvent", "vkCmdResetEvent2"))]
    pub unsafe fn reset(&self, commands: vk::CommandBuffer) {
        // SAFETY: the caller vouches for the handles and the order. A reset must follow the waits,
        // and `ALL_COMMANDS` does so whatever stages those have, even none.
        unsafe {
            match &self.encoding {
                _ if self.batch.is_empty() => {}
                Encoding::Synchronization2 { reset, .. } => {
                    reset(commands, self.event, vk::PipelineStageFlags2::ALL_COMMANDS)
                }
                Encoding::Legacy { reset, .. } => reset(commands, self.event, vk::PipelineStageFlags::ALL_COMMANDS),
            }
        }
    }
}

impl fmt::Debug for SplitBarrier {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("SplitBarrier").field("batch", &self.batch).field("event", &self.event).finish_non_exhaustive()
    }
}
