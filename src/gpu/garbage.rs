//! Destroying objects: at once, or when the main queue has passed work that we cannot see.

use super::{Block, Gpu, lock};
use crate::error::Result;
use crate::track::QueueId;
use ash::vk;
use std::collections::VecDeque;
use std::sync::atomic::Ordering;

/// An object that this crate created.
pub(crate) enum Object {
    Buffer(vk::Buffer, Option<Block>),
    Image(vk::Image, Option<Block>),
    View(vk::ImageView),
    Sampler(vk::Sampler),
}

/// Objects, each with the main queue's value after which it goes.
pub(super) type Graveyard = VecDeque<(u64, Object)>;

impl Gpu {
    /// # Safety
    /// The object is of this device, and is not used now or later.
    pub unsafe fn destroy(&self, object: Object) {
        // SAFETY: the caller's.
        unsafe {
            match object {
                Object::Buffer(raw, _) => self.raw.destroy_buffer(raw, None),
                Object::Image(raw, _) => self.raw.destroy_image(raw, None),
                Object::View(raw) => self.raw.destroy_image_view(raw, None),
                Object::Sampler(raw) => self.raw.destroy_sampler(raw, None),
            }
        }
        match object {
            Object::Buffer(_, Some(block)) | Object::Image(_, Some(block)) => {
                let freed = lock(&self.allocator).free(block.0);
                freed.unwrap_or_else(|error| log::error!("freeing memory failed: {error}"));
            }
            Object::Sampler(_) => drop(self.samplers.fetch_sub(1, Ordering::Relaxed)),
            _ => {}
        }
    }

    /// Destroys an object after our next submission to the main queue, whose signal follows all
    /// that the application has submitted there so far.
    ///
    /// # Safety
    /// The object is of this device, and only work already submitted to the main queue uses it.
    pub unsafe fn bury(&self, object: Object) {
        let next = self.queue(QueueId::Main).last_point().value + 1;
        lock(&self.graveyard).push_back((next, object));
    }

    /// Whether some buried object waits for a submission that has not been made.
    pub fn awaits_submission(&self) -> bool {
        let last = self.queue(QueueId::Main).last_point().value;
        lock(&self.graveyard).iter().any(|entry| entry.0 > last)
    }

    /// Destroys the buried objects whose time has come.
    pub fn collect(&self) -> Result {
        if lock(&self.graveyard).is_empty() {
            return Ok(());
        }
        let reached = self.reached(self.queue(QueueId::Main).point(0))?;
        let due = || lock(&self.graveyard).pop_front_if(|entry| entry.0 <= reached);
        while let Some((_, object)) = due() {
            // SAFETY: by the contract of `bury`.
            unsafe { self.destroy(object) };
        }
        Ok(())
    }

    pub(super) fn empty_graveyard(&mut self) {
        let buried = std::mem::take(&mut *lock(&self.graveyard));
        if buried.is_empty() {
            return;
        }
        // SAFETY: no guard is left, and without one the application keeps off the queue.
        let wait = || unsafe { self.raw.queue_wait_idle(self.queue(QueueId::Main).raw) };
        // A wait can run out of memory. Leaking is all that is safe if it keeps doing so.
        match (1..8).fold(wait(), |result, _| result.or_else(|_| wait())) {
            // SAFETY: the queue is idle.
            Ok(()) | Err(vk::Result::ERROR_DEVICE_LOST) => {
                buried.into_iter().for_each(|(_, object)| unsafe { self.destroy(object) })
            }
            Err(code) => log::error!("leaking {} objects: vkQueueWaitIdle gave {code:?}", buried.len()),
        }
    }
}
