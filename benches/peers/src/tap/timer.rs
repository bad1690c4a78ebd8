//! Times the device's work with a timestamp at both ends of every primary command buffer.
//!
//! The sum leaves out the time in which the device waits for the host to record and submit.

use crate::contenders::RawDevice;
use crate::{Result, Unsupported};
use ash::vk;
use std::collections::{HashMap, HashSet};
use std::time::Duration;

/// Two for each command buffer of a sample.
const QUERIES: u32 = 2048;
/// Both timestamps follow all earlier work on the queue, so the spans of two command buffers never overlap.
const STAGE: vk::PipelineStageFlags = vk::PipelineStageFlags::BOTTOM_OF_PIPE;

pub struct Timer {
    device: ash::Device,
    pool: vk::QueryPool,
    nanoseconds_per_tick: f64,
    valid_bits: u64,
    /// The queries handed out since the last `take`. It goes on counting when there are none left.
    used: u32,
    /// The query for the end of each command buffer that is being recorded.
    open: HashMap<vk::CommandBuffer, u32>,
    secondaries: HashSet<vk::CommandBuffer>,
}

impl Timer {
    /// # Safety
    /// The timer is dropped before the device, and when that is idle.
    pub unsafe fn new(raw: &RawDevice) -> Result<Self> {
        // SAFETY: The handles of `raw` are valid.
        let families = unsafe { raw.instance.get_physical_device_queue_family_properties(raw.physical) };
        let bits = families[raw.family as usize].timestamp_valid_bits;
        if bits == 0 {
            return Err(Unsupported("timestamps").into());
        }
        let info = vk::QueryPoolCreateInfo::default().query_type(vk::QueryType::TIMESTAMP).query_count(QUERIES);
        Ok(Self {
            device: raw.device.clone(),
            // SAFETY: The device is valid.
            pool: unsafe { raw.device.create_query_pool(&info, None) }?,
            nanoseconds_per_tick: raw.properties.limits.timestamp_period.into(),
            valid_bits: u64::MAX >> (64 - bits),
            used: 0,
            open: HashMap::new(),
            secondaries: HashSet::new(),
        })
    }

    pub fn allocated(&mut self, buffers: &[vk::CommandBuffer], level: vk::CommandBufferLevel) {
        for &buffer in buffers {
            match level {
                vk::CommandBufferLevel::SECONDARY => self.secondaries.insert(buffer),
                _ => self.secondaries.remove(&buffer),
            };
        }
    }

    /// # Safety
    /// The command buffer has just been begun.
    pub unsafe fn start(&mut self, commands: vk::CommandBuffer) {
        if self.secondaries.contains(&commands) {
            return;
        }
        let query = self.used;
        self.used += 2;
        if self.used > QUERIES {
            return;
        }
        self.open.insert(commands, query + 1);
        // SAFETY: It is recording, outside any render pass, and no pending work uses these two queries.
        unsafe {
            self.device.cmd_reset_query_pool(commands, self.pool, query, 2);
            self.device.cmd_write_timestamp(commands, STAGE, self.pool, query);
        }
    }

    /// # Safety
    /// The command buffer is about to be ended.
    pub unsafe fn stop(&mut self, commands: vk::CommandBuffer) {
        if let Some(query) = self.open.remove(&commands) {
            // SAFETY: It is recording, and has reset the query.
            unsafe { self.device.cmd_write_timestamp(commands, STAGE, self.pool, query) }
        }
    }

    /// # Safety
    /// Every command buffer that was begun since the last call has been submitted and has finished.
    pub unsafe fn take(&mut self) -> Result<Duration> {
        let used = std::mem::take(&mut self.used);
        if used > QUERIES {
            return Err(format!("a sample has {} command buffers, which is too many to time", used / 2).into());
        }
        if used == 0 {
            return Ok(Duration::ZERO);
        }
        let mut stamps = vec![0u64; used as usize];
        let flags = vk::QueryResultFlags::TYPE_64 | vk::QueryResultFlags::WAIT;
        // SAFETY: All of these queries have been written, by the contract above.
        unsafe { self.device.get_query_pool_results(self.pool, 0, &mut stamps, flags) }?;
        let spans = stamps.as_chunks().0.iter().map(|&[start, end]| end.wrapping_sub(start) & self.valid_bits);
        let ticks: f64 = spans.map(|ticks| ticks as f64).sum();
        Ok(Duration::try_from_secs_f64(ticks * self.nanoseconds_per_tick / 1e9)?)
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        // SAFETY: The device is valid and idle, as the caller of `new` has promised.
        unsafe { self.device.destroy_query_pool(self.pool, None) }
    }
}
