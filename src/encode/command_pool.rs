//! The command pool of one recording.

use crate::error::{Result, require};
use crate::gpu::Gpu;
use ash::vk;
use std::sync::Arc;

/// Created on first use. `&mut self` is the external synchronization that Vulkan asks for.
pub(crate) struct CommandPool {
    gpu: Arc<Gpu>,
    family: u32,
    raw: Option<vk::CommandPool>,
    buffers: Vec<vk::CommandBuffer>,
    used: usize,
}

impl CommandPool {
    pub fn new(gpu: &Arc<Gpu>, family: u32) -> Self {
        Self { gpu: gpu.clone(), family, raw: None, buffers: Vec::new(), used: 0 }
    }

    /// Whether no command buffer has been begun since the last reset.
    pub fn is_unused(&self) -> bool {
        self.used == 0
    }

    /// A primary command buffer in the recording state.
    pub fn begin(&mut self) -> Result<vk::CommandBuffer> {
        let gpu = &*self.gpu;
        require!(Unsupported => !gpu.is_guest(), "a guest has no command buffer of its own; make this a pass or a draw of a frame")?;
        let pool = match self.raw {
            Some(pool) => pool,
            None => {
                let info = vk::CommandPoolCreateInfo::default()
                    .flags(vk::CommandPoolCreateFlags::TRANSIENT)
                    .queue_family_index(self.family);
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
