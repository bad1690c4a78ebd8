//! The command pool of one recording.

use crate::base::error::{Result, require};
use crate::base::timeline::QueueId;
use crate::gpu::Gpu;
use crate::util::idle::SizeHistory;
use ash::vk;
use std::sync::Arc;

/// Created on first use. `&mut self` is the external synchronization that Vulkan asks for.
pub(crate) struct CommandPool {
    gpu: Arc<Gpu>,
    queue: QueueId,
    raw: Option<vk::CommandPool>,
    buffers: Vec<vk::CommandBuffer>,
    used: usize,
    /// The driver keeps the memory of the pool's largest use.
    pub sizes: SizeHistory,
}

impl CommandPool {
    pub fn new(gpu: &Arc<Gpu>, queue: QueueId) -> Self {
        Self { gpu: gpu.clone(), queue, raw: None, buffers: Vec::new(), used: 0, sizes: SizeHistory::default() }
    }

    pub fn queue(&self) -> QueueId {
        self.queue
    }

    /// Whether the Vulkan object has been created.
    pub fn exists(&self) -> bool {
        self.raw.is_some()
    }

    /// Moves the Vulkan object out, if there is one, with its command buffers.
    pub fn take(&mut self) -> Option<Self> {
        self.exists().then(|| std::mem::replace(self, Self::new(&self.gpu, self.queue)))
    }

    /// A primary command buffer in the recording state.
    pub fn begin(&mut self) -> Result<vk::CommandBuffer> {
        let gpu = &*self.gpu;
        require!(Unsupported => gpu.has_queues(), "a guest has no command buffer of its own; make this a pass or a draw of a frame")?;
        let pool = match self.raw {
            Some(pool) => pool,
            None => {
                let info = vk::CommandPoolCreateInfo::default()
                    .flags(vk::CommandPoolCreateFlags::TRANSIENT)
                    .queue_family_index(gpu.queue(self.queue).family);
                // SAFETY: the device has a queue of this family.
                *self.raw.insert(gpu.check("vkCreateCommandPool", unsafe { gpu.raw.create_command_pool(&info, None) })?)
            }
        };
        if self.used == self.buffers.len() {
            let info = vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(1);
            // SAFETY: the pool is ours alone.
            self.buffers
                .extend(gpu.check("vkAllocateCommandBuffers", unsafe { gpu.raw.allocate_command_buffers(&info) })?);
        }
        let commands = self.buffers[self.used];
        self.used += 1;
        let info = vk::CommandBufferBeginInfo::default().flags(vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT);
        // SAFETY: the command buffer has not been begun since the pool was last reset.
        gpu.check("vkBeginCommandBuffer", unsafe { gpu.raw.begin_command_buffer(commands, &info) })?;
        Ok(commands)
    }

    /// # Safety
    /// `commands` came from `begin`, and is still recording, outside any render pass.
    pub unsafe fn end(&mut self, commands: vk::CommandBuffer) -> Result {
        // SAFETY: it may be ended, by the contract above, and `&mut self` has the pool.
        self.gpu.check("vkEndCommandBuffer", unsafe { self.gpu.raw.end_command_buffer(commands) })
    }

    /// # Safety
    /// None of its command buffers is pending.
    pub unsafe fn reset(&mut self) -> Result {
        let Some(pool) = self.raw.filter(|_| self.used > 0) else { return Ok(()) };
        // SAFETY: nothing is pending, by the contract above, and `&mut self` has the pool.
        self.gpu.check("vkResetCommandPool", unsafe { self.gpu.raw.reset_command_pool(pool, Default::default()) })?;
        self.used = 0;
        Ok(())
    }
}

impl Drop for CommandPool {
    fn drop(&mut self) {
        if let Some(pool) = self.raw {
            // SAFETY: the engine keeps a submitted recording until the device has finished it.
            unsafe { self.gpu.raw.destroy_command_pool(pool, None) };
        }
    }
}
