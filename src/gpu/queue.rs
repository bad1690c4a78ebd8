//! Queues, each with a timeline semaphore that counts its submissions.

use super::{Gpu, Pass, lock};
use crate::access::SyncScope;
use crate::command::Caps;
use crate::error::{Error, Result};
use crate::track::QueueId;
use ash::vk;
use std::sync::Mutex;
use std::time::Duration;

/// A value of one of our timelines, all of which live as long as the `Gpu`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Point {
    pub semaphore: vk::Semaphore,
    pub value: u64,
}

impl Point {
    /// As the application waits for it or signals it.
    pub fn submit_info(self) -> vk::SemaphoreSubmitInfo<'static> {
        let info = vk::SemaphoreSubmitInfo::default().semaphore(self.semaphore).value(self.value);
        info.stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS)
    }
}

pub(crate) struct Queue {
    pub raw: vk::Queue,
    pub family: u32,
    pub caps: Caps,
    pub(super) timeline: vk::Semaphore,
    /// The last value submitted. Its lock also synchronizes `raw` among our own threads.
    submitted: Mutex<u64>,
}

impl Queue {
    pub(super) fn new(raw: vk::Queue, family: u32, caps: Caps) -> Self {
        Self { raw, family, caps, timeline: vk::Semaphore::null(), submitted: Mutex::new(0) }
    }

    pub fn point(&self, value: u64) -> Point {
        Point { semaphore: self.timeline, value }
    }

    pub fn last_point(&self) -> Point {
        self.point(*lock(&self.submitted))
    }
}

/// The application's semaphores and fence, for [`Device::submit_with`](crate::Device::submit_with).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct SubmitDesc {
    waits: Vec<vk::Semaphore>,
    wait_values: Vec<u64>,
    wait_stages: Vec<vk::PipelineStageFlags>,
    signals: Vec<vk::Semaphore>,
    signal_values: Vec<u64>,
    fence: vk::Fence,
}

impl SubmitDesc {
    /// Nothing to wait for or to signal.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes these stages wait for a binary semaphore.
    pub fn wait(self, semaphore: vk::Semaphore, stages: vk::PipelineStageFlags2) -> Self {
        self.wait_timeline(semaphore, 0, stages)
    }

    /// Makes these stages wait for a timeline semaphore to reach a value.
    pub fn wait_timeline(mut self, semaphore: vk::Semaphore, value: u64, stages: vk::PipelineStageFlags2) -> Self {
        let stages = SyncScope::new(stages, vk::AccessFlags2::NONE).legacy().0;
        self.waits.push(semaphore);
        self.wait_values.push(value);
        self.wait_stages.push(if stages.is_empty() { vk::PipelineStageFlags::BOTTOM_OF_PIPE } else { stages });
        self
    }

    /// Signals a binary semaphore when the work is done.
    pub fn signal(self, semaphore: vk::Semaphore) -> Self {
        self.signal_timeline(semaphore, 0)
    }

    /// Sets a timeline semaphore to a value when the work is done.
    pub fn signal_timeline(mut self, semaphore: vk::Semaphore, value: u64) -> Self {
        self.signals.push(semaphore);
        self.signal_values.push(value);
        self
    }

    /// Signals a fence when the work is done.
    pub fn fence(mut self, fence: vk::Fence) -> Self {
        self.fence = fence;
        self
    }

    /// An acquire is in no stage of its own, so only a wait in all of them precedes it.
    pub(crate) fn after(self, point: Option<Point>) -> Self {
        let Some(Point { semaphore, value }) = point else { return self };
        self.wait_timeline(semaphore, value, vk::PipelineStageFlags2::ALL_COMMANDS)
    }
}

impl Gpu {
    /// Without a transfer queue, the main queue stands in.
    #[inline]
    pub fn queue(&self, id: QueueId) -> &Queue {
        self.queues.get(id as usize).unwrap_or(&self.queues[0])
    }

    pub fn has_transfer_queue(&self) -> bool {
        self.queues.len() > 1
    }

    pub(super) fn create_timeline(&self) -> Result<vk::Semaphore> {
        let mut kind = vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        let info = vk::SemaphoreCreateInfo::default().push_next(&mut kind);
        // SAFETY: timeline semaphores are enabled.
        self.check("vkCreateSemaphore", unsafe { self.raw.create_semaphore(&info, None) })
    }

    /// A timeline that no queue of ours signals, at its current value.
    pub fn take_timeline(&self) -> Result<Point> {
        let spare = lock(&self.spare_timelines).pop();
        spare.map_or_else(|| Ok(Point { semaphore: self.create_timeline()?, value: 0 }), Ok)
    }

    /// Takes back such a timeline, with no signal pending.
    pub fn return_timeline(&self, point: Point) {
        lock(&self.spare_timelines).push(point);
    }

    /// # Safety
    /// The command buffers are executable on this queue, and they and all that they use live until
    /// the returned point. `semaphores` are valid for a submission.
    pub unsafe fn submit(
        &self,
        _: &Pass,
        id: QueueId,
        commands: &[vk::CommandBuffer],
        semaphores: SubmitDesc,
    ) -> Result<Point> {
        self.alive()?;
        let queue = self.queue(id);
        let mut submitted = lock(&queue.submitted);
        let point = queue.point(*submitted + 1);
        let all = semaphores.signal_timeline(point.semaphore, point.value);
        let mut values = vk::TimelineSemaphoreSubmitInfo::default()
            .wait_semaphore_values(&all.wait_values)
            .signal_semaphore_values(&all.signal_values);
        let info = vk::SubmitInfo::default()
            .wait_semaphores(&all.waits)
            .wait_dst_stage_mask(&all.wait_stages)
            .command_buffers(commands)
            .signal_semaphores(&all.signals)
            .push_next(&mut values);
        // SAFETY: the caller's; the pass and the lock keep everyone else off the queue.
        let result = self.check("vkQueueSubmit", unsafe { self.raw.queue_submit(queue.raw, &[info], all.fence) });
        match result {
            Ok(()) => *submitted = point.value,
            // SAFETY: as above. Work that lost the device counts as pending until it is waited
            // for, and its recording is about to be handed back; teardown has begun.
            Err(Error::DeviceLost) => drop(unsafe { self.raw.queue_wait_idle(queue.raw) }),
            Err(_) => {}
        }
        result.map(|()| point)
    }

    /// Lavapipe's submit thread still touches the timelines that a submission waited on after it has
    /// signalled, and crashes if they are destroyed by then. Another trip through it outlasts that.
    pub fn outlast_submit_threads(&self) {
        let Some(_pass) = self.gate.try_pass().filter(|_| self.facts.name.starts_with("llvmpipe")) else { return };
        for queue in &self.queues {
            let submitted = lock(&queue.submitted);
            if *submitted > 0 {
                // SAFETY: the pass and the lock keep everyone else off the queue.
                let wait = || unsafe { self.raw.queue_wait_idle(queue.raw) };
                let _ = wait().or_else(|_| wait());
            }
        }
    }

    /// The current value of a point's timeline.
    pub fn reached(&self, point: Point) -> Result<u64> {
        self.alive()?;
        let mut value = 0;
        // SAFETY: the semaphore is one of our timelines.
        let result = unsafe { (self.functions.counter)(self.raw.handle(), point.semaphore, &mut value) };
        // Some drivers release every waiter of a lost device by setting its timelines to the maximum.
        let result = if value == u64::MAX { vk::Result::ERROR_DEVICE_LOST } else { result };
        self.check("vkGetSemaphoreCounterValue", result.result_with_success(value))
    }

    pub fn is_done(&self, point: Point) -> Result<bool> {
        Ok(self.reached(point)? >= point.value)
    }

    pub fn wait(&self, point: Point, timeout: Duration) -> Result {
        let (semaphores, values) = ([point.semaphore], [point.value]);
        let info = vk::SemaphoreWaitInfo::default().semaphores(&semaphores).values(&values);
        let nanoseconds = u64::try_from(timeout.as_nanos()).unwrap_or(u64::MAX);
        // SAFETY: the semaphore is one of our timelines.
        let waited = unsafe { (self.functions.wait)(self.raw.handle(), &info, nanoseconds) };
        self.check("vkWaitSemaphores", waited.result())?;
        // A lost device may end a wait with success, and leave the timeline where it was.
        let is_behind = matches!(self.is_done(point), Ok(false));
        self.check("vkWaitSemaphores", if is_behind { Err(vk::Result::ERROR_DEVICE_LOST) } else { Ok(()) })
    }
}
