//! Submitting to the queues, and querying and waiting for their timeline semaphores.

use super::Gpu;
use super::device_queue::DeviceQueue;
use super::queue_lock::{QueueAccess, Unsubmitted};
use super::submit_desc::SubmitDesc;
use crate::base::error::{Error, Result, require};
use crate::base::timeline::{Point, Queue, QueueId};
use crate::command::Caps;
use crate::util::sync::lock;
use ash::vk;
use std::sync::atomic::Ordering;
use std::time::Duration;

impl Gpu {
    #[inline]
    pub fn queue(&self, id: QueueId) -> &DeviceQueue {
        &self.queues[id.index()]
    }

    pub fn has_several_queues(&self) -> bool {
        self.queues.len() > 1
    }

    /// The device queue that runs the recordings for `queue`, and the capabilities that those recordings may use.
    pub fn queue_for(&self, queue: Queue) -> (QueueId, Caps) {
        match queue {
            Queue::Main => (QueueId::MAIN, self.queue(QueueId::MAIN).caps),
            Queue::Compute => {
                let caps = self.queue(self.compute_queue).caps;
                let queue = caps.queue & (vk::QueueFlags::COMPUTE | vk::QueueFlags::TRANSFER);
                (self.compute_queue, Caps { queue, ..caps })
            }
        }
    }

    pub fn queue_name(&self, id: QueueId) -> &'static str {
        match id {
            QueueId::MAIN => "main",
            _ if id == self.compute_queue => "compute",
            _ => "transfer",
        }
    }

    /// The queue families for `VK_SHARING_MODE_CONCURRENT`, or `None` if all queues are of one family.
    pub fn sharing_families(&self) -> Option<Vec<u32>> {
        let mut families: Vec<_> = self.queues.iter().map(|queue| queue.family).collect();
        families.sort_unstable();
        families.dedup();
        (families.len() > 1).then_some(families)
    }

    /// A `Device` has queues, which it submits to and waits for. A guest has neither.
    #[inline]
    pub fn has_queues(&self) -> bool {
        self.host.is_none()
    }

    pub fn needs_a_queue(&self) -> Result {
        require!(Unsupported => self.has_queues(), "a guest has no queue; use `Guest::encode` or `Guest::encode_frame`")
    }

    pub(super) fn create_timeline(&self) -> Result<vk::Semaphore> {
        let mut kind = vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        let info = vk::SemaphoreCreateInfo::default().push_next(&mut kind);
        // SAFETY: timeline semaphores are enabled.
        self.check("vkCreateSemaphore", unsafe { self.raw.create_semaphore(&info, None) })
    }

    /// Returns a timeline semaphore for an external submission, with its current value. No queue of ours signals it.
    pub fn take_timeline(&self) -> Result<Point> {
        let spare = lock(&self.spare_timelines).pop();
        spare.map_or_else(|| Ok(Point { semaphore: self.create_timeline()?, value: 0 }), Ok)
    }

    /// Takes back a semaphore from `take_timeline`. It must have no signal pending.
    pub fn return_timeline(&self, point: Point) {
        lock(&self.spare_timelines).push(point);
    }

    /// Submits command buffers, and returns the point that is reached when they have finished.
    ///
    /// # Safety
    /// - The command buffers are executable on this queue.
    /// - The command buffers and everything that they use stay alive until the returned point is reached.
    /// - The semaphores and the fence in `semaphores` are valid for a submission.
    pub unsafe fn submit(
        &self,
        access: &QueueAccess,
        id: QueueId,
        commands: &[vk::CommandBuffer],
        semaphores: SubmitDesc,
    ) -> Result<Point, Unsubmitted> {
        self.needs_a_queue()?;
        self.check_not_lost()?;
        access.needs(id)?;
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
        // SAFETY: the caller guarantees that the work is valid. `access` keeps the application off the queue, and the
        // `submitted` lock keeps our other threads off it.
        let result = self.check("vkQueueSubmit", unsafe { self.raw.queue_submit(queue.raw, &[info], all.fence) });
        match result {
            Ok(()) => *submitted = point.value,
            // Work that lost the device counts as pending until it has been waited for, and the caller is about to
            // release the recording.
            // SAFETY: `access` and the `submitted` lock still give this thread sole use of the queue.
            Err(Error::DeviceLost) => drop(unsafe { self.raw.queue_wait_idle(queue.raw) }),
            Err(_) => {}
        }
        result?;
        if id == QueueId::MAIN {
            self.untracked_work_end.fetch_max(point.value, Ordering::Relaxed);
        }
        Ok(point)
    }

    /// Waits until lavapipe's submit threads are idle. Such a thread still touches the semaphores that a submission
    /// waited for after it has signalled, and crashes if they have been destroyed. `vkQueueWaitIdle` passes through the
    /// same thread, so it returns only after that.
    pub fn outlast_submit_threads(&self) {
        if !self.has_queues() || !self.facts.name.starts_with("llvmpipe") {
            return;
        }
        let access = self.queue_lock.try_enter();
        for (id, queue) in QueueId::ALL.into_iter().zip(&self.queues) {
            let submitted = lock(&queue.submitted);
            if *submitted > 0 && access.needs(id).is_ok() {
                // SAFETY: `access` and the `submitted` lock give this thread sole use of the queue.
                let wait = || unsafe { self.raw.queue_wait_idle(queue.raw) };
                // The wait can fail for lack of memory, so it gets a second try.
                let _ = wait().or_else(|_| wait());
            }
        }
    }

    /// The current value of a point's timeline.
    pub fn reached(&self, point: Point) -> Result<u64> {
        self.check_not_lost()?;
        if let Some(host) = &self.host {
            return Ok(host.reached());
        }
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

    /// The first of these points that the device has yet to reach.
    pub fn first_running(&self, points: impl IntoIterator<Item = Point>) -> Result<Option<Point>> {
        for point in points {
            if !self.is_done(point)? {
                return Ok(Some(point));
            }
        }
        Ok(None)
    }

    pub fn wait(&self, point: Point, timeout: Duration) -> Result {
        if !self.has_queues() {
            let is_done = self.is_done(point)?;
            return require!(Busy => is_done, "the host has not said yet that the work has finished");
        }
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
