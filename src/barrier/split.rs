//! A batch of barriers in two halves, joined by an event.

use super::pipeline::{Legacy, PipelineBarrier};
use crate::base::error::{Context, Result, require};
use ash::{khr, vk};
use std::fmt;

/// A [`PipelineBarrier`] in two halves, so that the commands between them need not wait.
///
/// The barriers, the event and the choice of Vulkan commands are fixed when the batch is split, so the two halves
/// always match. It can be recorded any number of times. An empty batch records nothing. It is `Send` and `Sync`.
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
    functions: EventFunctions,
}

/// The Vulkan commands that record the halves.
enum EventFunctions {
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
    /// - One of the barriers fails to [build](crate::ImageBarrier::build).
    /// - The batch has [flags](Self::flags).
    /// - A barrier names the host.
    pub fn split(self, device: &ash::Device, event: vk::Event) -> Result<SplitBarrier> {
        let table = device.fp_v1_3();
        let (set, wait, reset) = (table.cmd_set_event2, table.cmd_wait_events2, table.cmd_reset_event2);
        self.check_split().during("split")?;
        Ok(SplitBarrier { batch: self, event, functions: EventFunctions::Synchronization2 { set, wait, reset } })
    }

    /// Like [`split`](Self::split), for the commands of `VK_KHR_synchronization2`.
    pub fn split_khr(self, device: &khr::synchronization2::Device, event: vk::Event) -> Result<SplitBarrier> {
        let table = device.fp();
        let (set, wait, reset) = (table.cmd_set_event2_khr, table.cmd_wait_events2_khr, table.cmd_reset_event2_khr);
        self.check_split().during("split_khr")?;
        Ok(SplitBarrier { batch: self, event, functions: EventFunctions::Synchronization2 { set, wait, reset } })
    }

    /// Like [`split`](Self::split), for the original `vkCmdSetEvent` and `vkCmdWaitEvents`. The masks are widened
    /// to what those commands can express.
    ///
    /// # Errors
    /// - One of the barriers fails to [build](crate::ImageBarrier::build).
    /// - The batch has [flags](Self::flags).
    /// - A barrier names the host as its source. The host may be a destination.
    /// - A barrier transfers queue family ownership.
    pub fn split_legacy(self, device: &ash::Device, event: vk::Event) -> Result<SplitBarrier> {
        let table = device.fp_v1_0();
        let (set, wait, reset) = (table.cmd_set_event, table.cmd_wait_events, table.cmd_reset_event);
        self.check_split_legacy().during("split_legacy")?;
        let mut barriers = Legacy::default();
        barriers.convert(&self);
        Ok(SplitBarrier { batch: self, event, functions: EventFunctions::Legacy { set, wait, reset, barriers } })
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
        // The original commands have no parameter for dependency flags.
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
    /// - The device that the batch was split for is alive, and `commands` and the event belong to it.
    /// - After [`split`](PipelineBarrier::split), the device is used at Vulkan 1.3 or later, and `synchronization2`
    ///   is enabled. After [`split_khr`](PipelineBarrier::split_khr), `VK_KHR_synchronization2` and that feature
    ///   are enabled.
    /// - `commands` is in the recording state, and only this thread records it.
    /// - `commands` is for a queue family that supports graphics or compute, and for a single physical device.
    /// - `commands` is outside any render pass.
    /// - No render pass instance is suspended. Nothing may come between a suspended instance and the instance that
    ///   resumes it, whether that is in this command buffer or in the next one of the submission.
    /// - Every handle belongs to this device, and every buffer and image is bound to memory.
    /// - Every range lies within its resource.
    /// - Every format is the image's actual format. Every old layout is the image's actual layout, unless the
    ///   contents are discarded.
    /// - The command buffer's queue family, the enabled features and each image's usage allow the stages and layouts.
    /// - Explicit access masks suit their stages, and explicit aspects suit their image.
    /// - A queue family ownership transfer names existing families, one of which is the command buffer's family.
    ///   It names no host access.
    /// - The event is not set when this command runs. Either the event is new, or a barrier, semaphore or fence
    ///   for all commands lies between its last reset and this command.
    /// - Until [`wait`](Self::wait), nothing uses a range whose layout or owner changes.
    #[doc(alias("vkCmdSetEvent", "vkCmdSetEvent2"))]
    pub unsafe fn set(&self, commands: vk::CommandBuffer) {
        // SAFETY: the caller guarantees the handles, the device's support for these commands, and the barriers.
        // Splitting has refused dependency flags, and the host stage where it is not allowed.
        unsafe {
            match &self.functions {
                _ if self.batch.is_empty() => {}
                EventFunctions::Synchronization2 { set, .. } => {
                    set(commands, self.event, &self.batch.dependency_info())
                }
                EventFunctions::Legacy { set, barriers, .. } => set(commands, self.event, barriers.src),
            }
        }
    }

    /// Records the second half, right before the destination accesses. It waits only for the commands that came
    /// before [`set`](Self::set).
    ///
    /// # Safety
    /// - The device that the batch was split for is alive, and `commands` and the event belong to it.
    /// - After [`split`](PipelineBarrier::split), the device is used at Vulkan 1.3 or later, and `synchronization2`
    ///   is enabled. After [`split_khr`](PipelineBarrier::split_khr), `VK_KHR_synchronization2` and that feature
    ///   are enabled.
    /// - `commands` is in the recording state, and only this thread records it.
    /// - `commands` is for a queue family that supports graphics or compute, and for a single physical device.
    /// - `commands` is outside any render pass if a barrier changes a layout or an owner. Inside a render pass,
    ///   the barriers follow Vulkan's rules for a self-dependency.
    /// - No render pass instance is suspended. Nothing may come between a suspended instance and the instance that
    ///   resumes it, whether that is in this command buffer or in the next one of the submission.
    /// - Every handle belongs to this device, and every buffer and image is bound to memory.
    /// - Every range lies within its resource.
    /// - Every format is the image's actual format. Every old layout is the image's actual layout, unless the
    ///   contents are discarded.
    /// - The command buffer's queue family, the enabled features and each image's usage allow the stages and layouts.
    /// - Explicit access masks suit their stages, and explicit aspects suit their image.
    /// - A queue family ownership transfer names existing families, one of which is the command buffer's family.
    ///   It names no host access.
    /// - The `set` of this same value comes before this command on the same queue. Nothing sets, resets or waits
    ///   for the event between the two. Otherwise the device may wait for ever.
    #[doc(alias("vkCmdWaitEvents", "vkCmdWaitEvents2"))]
    pub unsafe fn wait(&self, commands: vk::CommandBuffer) {
        // SAFETY: the caller guarantees the handles, and that the first half was recorded from these same barriers.
        // Each count is the length of the array that follows it.
        unsafe {
            match &self.functions {
                _ if self.batch.is_empty() => {}
                EventFunctions::Synchronization2 { wait, .. } => {
                    wait(commands, 1, &self.event, &self.batch.dependency_info())
                }
                EventFunctions::Legacy { wait, barriers: Legacy { src, dst, globals, buffers, images }, .. } => wait(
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

    /// Resets the event once all earlier commands are done, so that it can be set again. Later commands do not wait
    /// for the reset.
    ///
    /// # Safety
    /// - The device that the batch was split for is alive, and `commands` and the event belong to it.
    /// - After [`split`](PipelineBarrier::split), the device is used at Vulkan 1.3 or later, and `synchronization2`
    ///   is enabled. After [`split_khr`](PipelineBarrier::split_khr), `VK_KHR_synchronization2` and that feature
    ///   are enabled.
    /// - `commands` is in the recording state, and only this thread records it.
    /// - `commands` is for a queue family that supports graphics or compute, and for a single physical device.
    /// - `commands` is outside any render pass.
    /// - No render pass instance is suspended. Nothing may come between a suspended instance and the instance that
    ///   resumes it, whether that is in this command buffer or in the next one of the submission.
    /// - If the event has been set since its last reset, the [`wait`](Self::wait) comes before this command on the
    ///   same queue.
    #[doc(alias("vkCmdResetEvent", "vkCmdResetEvent2"))]
    pub unsafe fn reset(&self, commands: vk::CommandBuffer) {
        // SAFETY: the caller guarantees the handles and the order of the commands. A reset must execute after the
        // waits. `ALL_COMMANDS` ensures that whatever stages the waits have, even if they have none.
        unsafe {
            match &self.functions {
                _ if self.batch.is_empty() => {}
                EventFunctions::Synchronization2 { reset, .. } => {
                    reset(commands, self.event, vk::PipelineStageFlags2::ALL_COMMANDS)
                }
                EventFunctions::Legacy { reset, .. } => {
                    reset(commands, self.event, vk::PipelineStageFlags::ALL_COMMANDS)
                }
            }
        }
    }
}

impl fmt::Debug for SplitBarrier {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("SplitBarrier").field("batch", &self.batch).field("event", &self.event).finish_non_exhaustive()
    }
}
