//! A plain application with fences, which lends its command buffers to guests.

use crate::{Config, QueueCalls, RawGpu};
use ash::vk;
use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::ops::Deref;
use vk_transfer::{Features, Guest, GuestDesc, Recorder, Result};

/// A true description of a test device, with all that it has enabled, for a guest on its main queue's family.
pub fn guest_desc(raw: &RawGpu) -> GuestDesc<'_> {
    guest_desc_on(raw, raw.main_queue().family)
}

fn guest_desc_on(raw: &RawGpu, family: u32) -> GuestDesc<'_> {
    // SAFETY: the device was created from this.
    let features = raw.with_create_info(|info| unsafe { Features::from_create_info(info) });
    GuestDesc::new(&raw.instance, raw.api_version, raw.physical, &raw.device, family).features(features).debug_utils()
}

/// Command buffers and fences on one queue of a [`RawGpu`], which it dereferences to. Declare it first,
/// so that it is dropped last.
///
/// # Panics
/// When dropped, if the test layer has seen a submit, a wait or a semaphore that was not the host's own.
pub struct Host {
    /// The judges, the log and the faults.
    pub raw: RawGpu,
    queue: crate::Queue,
    pool: vk::CommandPool,
    /// The oldest comes first.
    pending: RefCell<VecDeque<(vk::CommandBuffer, vk::Fence)>>,
    calls: Cell<QueueCalls>,
}

impl Host {
    /// Vulkan 1.0 with nothing enabled, in the current profile.
    #[expect(clippy::new_without_default, reason = "opening a device is no default value")]
    pub fn new() -> Self {
        Self::with(Config::plain())
    }

    /// With this configuration, on the main queue.
    pub fn with(config: Config) -> Self {
        let raw = RawGpu::with(config);
        let queue = raw.main_queue();
        Self::on(raw, queue)
    }

    /// On one of a device's queues, which nothing else uses.
    pub fn on(raw: RawGpu, queue: crate::Queue) -> Self {
        let info = vk::CommandPoolCreateInfo::default().queue_family_index(queue.family);
        // SAFETY: the device has this family.
        let pool = unsafe { raw.device.create_command_pool(&info, None) }.unwrap();
        Self { raw, queue, pool, pending: Default::default(), calls: Default::default() }
    }

    /// A new guest, which is told what is enabled.
    pub fn guest(&self) -> Guest {
        // SAFETY: the description is true, and the host is dropped last.
        unsafe { Guest::adopt(guest_desc_on(self, self.queue.family)) }.unwrap()
    }

    /// A command buffer that is being recorded, for [`submit`](Self::submit) or [`discard`](Self::discard).
    pub fn begin(&self) -> vk::CommandBuffer {
        let info = vk::CommandBufferAllocateInfo::default().command_pool(self.pool).command_buffer_count(1);
        let once = vk::CommandBufferBeginInfo::default().flags(vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT);
        // SAFETY: the host is not `Sync`, so this thread has the pool.
        unsafe {
            let commands = self.device.allocate_command_buffers(&info).unwrap()[0];
            self.device.begin_command_buffer(commands, &once).unwrap();
            commands
        }
    }

    /// Ends and submits a command buffer from [`begin`](Self::begin).
    pub fn submit(&self, commands: vk::CommandBuffer) {
        // SAFETY: this thread has the pool and the queue, and the layers judge the commands.
        let fence = unsafe {
            self.device.end_command_buffer(commands).unwrap();
            let fence = self.device.create_fence(&Default::default(), None).unwrap();
            let buffers = [commands];
            self.device
                .queue_submit(self.queue.handle, &[vk::SubmitInfo::default().command_buffers(&buffers)], fence)
                .unwrap();
            fence
        };
        self.calls.update(|calls| QueueCalls { submits: calls.submits + 1, ..calls });
        self.pending.borrow_mut().push_back((commands, fence));
    }

    /// Frees a command buffer from [`begin`](Self::begin) that is not pending.
    pub fn discard(&self, commands: vk::CommandBuffer) {
        // SAFETY: this thread has the pool.
        unsafe { self.device.free_command_buffers(self.pool, &[commands]) };
    }

    /// Waits for all submissions but this many of the newest.
    pub fn wait_for_all_but(&self, newest: usize) {
        let mut pending = self.pending.borrow_mut();
        let count = pending.len().saturating_sub(newest);
        for (commands, fence) in pending.drain(..count) {
            // SAFETY: the fence was submitted, and is not used after the wait.
            unsafe {
                // The harness's own pointer would wait in steps, which the layer would count.
                self.raw.bare().wait_for_fences(&[fence], true, u64::MAX).unwrap();
                self.device.destroy_fence(fence, None);
            }
            self.calls.update(|calls| QueueCalls { waits: calls.waits + 1, ..calls });
            self.discard(commands);
        }
    }

    /// Waits for all submissions, and tells a guest that has no encode unsubmitted.
    pub fn finish(&self, guest: &Guest) {
        self.wait_for_all_but(0);
        // SAFETY: everything has been waited for.
        unsafe { guest.all_finished() };
    }

    /// Records, encodes, submits and finishes, and returns what `record` did.
    pub fn run<T>(&self, guest: &Guest, record: impl FnOnce(&mut Recorder) -> Result<T>) -> T {
        let (mut recorder, commands) = (guest.record(), self.begin());
        let value = record(&mut recorder).unwrap();
        // SAFETY: the command buffer was just begun, and is submitted at once.
        unsafe { guest.encode(recorder, commands) }.unwrap();
        self.submit(commands);
        self.finish(guest);
        value
    }
}

impl Deref for Host {
    type Target = RawGpu;

    fn deref(&self) -> &RawGpu {
        &self.raw
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.wait_for_all_but(0);
        // SAFETY: none of its command buffers is pending.
        unsafe { self.device.destroy_command_pool(self.pool, None) };
        if !std::thread::panicking() {
            assert_eq!(self.queue_calls(), self.calls.get(), "not every submit, wait and semaphore was the host's");
        }
    }
}
