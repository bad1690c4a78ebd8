//! Reads the batches of either submit command.

use crate::{chained, slice};
use ash::vk;
use oracle::log::{Batch, Command, SemaphoreOp};

pub fn widen(stages: vk::PipelineStageFlags) -> vk::PipelineStageFlags2 {
    vk::PipelineStageFlags2::from_raw(stages.as_raw().into())
}

pub unsafe fn from_submit(it: &vk::SubmitInfo<'_>, commands: impl Fn(vk::CommandBuffer) -> Vec<Command>) -> Batch {
    let values = chained::<vk::TimelineSemaphoreSubmitInfo<'_>>(it.p_next).map(|it| *it).unwrap_or_default();
    let ops = |semaphores: &[vk::Semaphore], values: &[u64], stages: &[vk::PipelineStageFlags]| {
        let op = |(i, &semaphore)| SemaphoreOp {
            semaphore,
            value: values.get(i).copied().unwrap_or(0),
            stages: stages.get(i).map_or(vk::PipelineStageFlags2::ALL_COMMANDS, |&it| widen(it)),
        };
        semaphores.iter().enumerate().map(op).collect()
    };
    Batch {
        waits: ops(
            slice(it.p_wait_semaphores, it.wait_semaphore_count),
            slice(values.p_wait_semaphore_values, values.wait_semaphore_value_count),
            slice(it.p_wait_dst_stage_mask, it.wait_semaphore_count),
        ),
        command_buffers: slice(it.p_command_buffers, it.command_buffer_count).iter().map(|&it| commands(it)).collect(),
        signals: ops(
            slice(it.p_signal_semaphores, it.signal_semaphore_count),
            slice(values.p_signal_semaphore_values, values.signal_semaphore_value_count),
            &[],
        ),
    }
}

pub unsafe fn from_submit2(it: &vk::SubmitInfo2<'_>, commands: impl Fn(vk::CommandBuffer) -> Vec<Command>) -> Batch {
    let op = |it: &vk::SemaphoreSubmitInfo<'_>| SemaphoreOp {
        semaphore: it.semaphore,
        value: it.value,
        stages: it.stage_mask,
    };
    let buffers = slice(it.p_command_buffer_infos, it.command_buffer_info_count);
    Batch {
        waits: slice(it.p_wait_semaphore_infos, it.wait_semaphore_info_count).iter().map(op).collect(),
        command_buffers: buffers.iter().map(|it| commands(it.command_buffer)).collect(),
        signals: slice(it.p_signal_semaphore_infos, it.signal_semaphore_info_count).iter().map(op).collect(),
    }
}
