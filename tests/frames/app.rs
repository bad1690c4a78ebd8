//! The application's own command buffers and queries.

use harness::{Gpu, point};
use vk_transfer::*;

pub const QUERIES: u32 = 32;

/// Destroys its pools when it is dropped, once the device is idle.
pub struct App<'a> {
    gpu: &'a Gpu,
    pool: vk::CommandPool,
    pub timestamps: vk::QueryPool,
}

impl<'a> App<'a> {
    pub fn new(gpu: &'a Gpu) -> Self {
        let pool = vk::CommandPoolCreateInfo::default().queue_family_index(gpu.queue_family());
        let queries = vk::QueryPoolCreateInfo::default().query_type(vk::QueryType::TIMESTAMP).query_count(QUERIES);
        // SAFETY: the create-infos are valid.
        let (pool, timestamps) =
            unsafe { (gpu.raw().create_command_pool(&pool, None), gpu.raw().create_query_pool(&queries, None)) };
        Self { gpu, pool: pool.unwrap(), timestamps: timestamps.unwrap() }
    }

    /// A command buffer that is being recorded.
    pub fn begin(&self) -> vk::CommandBuffer {
        let info = vk::CommandBufferAllocateInfo::default().command_pool(self.pool).command_buffer_count(1);
        // SAFETY: one thread uses the pool.
        unsafe {
            let commands = self.gpu.raw().allocate_command_buffers(&info).unwrap()[0];
            self.gpu.raw().begin_command_buffer(commands, &Default::default()).unwrap();
            commands
        }
    }

    /// Ends the command buffer, and makes the submission.
    pub fn finish(&self, external: ExternalSubmission, commands: vk::CommandBuffer) -> Ticket {
        let (waits, awaited): (Vec<_>, Vec<_>) = external.wait_semaphores().into_iter().map(point).unzip();
        let (signal, value) = point(external.signal_semaphore());
        let (signals, signalled, all) = ([signal], [value], [commands]);
        let mut values = vk::TimelineSemaphoreSubmitInfo::default()
            .wait_semaphore_values(&awaited)
            .signal_semaphore_values(&signalled);
        let stages = vec![vk::PipelineStageFlags::ALL_COMMANDS; waits.len()];
        let info = vk::SubmitInfo::default().wait_semaphores(&waits).wait_dst_stage_mask(&stages).command_buffers(&all);
        let info = info.signal_semaphores(&signals).push_next(&mut values);
        let queue = self.gpu.lock_queue(Queue::Main).unwrap();
        // SAFETY: the guard lends the queue, and the submission has the semaphores that it was given.
        unsafe {
            self.gpu.raw().end_command_buffer(commands).unwrap();
            self.gpu.raw().queue_submit(queue.raw(), &[info], vk::Fence::null()).unwrap();
            external.submitted()
        }
    }
}

impl Drop for App<'_> {
    fn drop(&mut self) {
        let _queues = self.gpu.lock_queues().unwrap();
        // SAFETY: the guard lends the queues, and the pools are idle after the wait.
        unsafe {
            self.gpu.raw().device_wait_idle().unwrap();
            self.gpu.raw().destroy_command_pool(self.pool, None);
            self.gpu.raw().destroy_query_pool(self.timestamps, None);
        }
    }
}
