//! Destroying objects: at once, or when the main queue has passed work that we cannot see.

use super::{Block, Gpu, lock};
use crate::error::Result;
use crate::track::QueueId;
use ash::vk;
use std::collections::{HashMap, VecDeque};
use std::sync::atomic::Ordering;

/// An object that this crate created.
pub(crate) enum Object {
    Buffer(vk::Buffer, Option<Block>),
    Image(vk::Image, Option<Block>),
    View(vk::ImageView),
    Sampler(vk::Sampler),
}

/// Each value is the main queue's, after which the object may go.
#[derive(Default)]
pub(super) struct Graveyard {
    objects: VecDeque<(u64, Object)>,
    /// The images of buried views. Work that uses a view uses its image.
    viewed: HashMap<vk::Image, u64>,
}

impl Gpu {
    /// Destroys an object now, but an image no sooner than its buried views.
    ///
    /// # Safety
    /// The object is of this device, and is not used now or later, except through such views.
    pub unsafe fn destroy(&self, object: Object) {
        if let Object::Image(raw, _) = object {
            let mut graveyard = lock(&self.graveyard);
            if let Some(&value) = graveyard.viewed.get(&raw) {
                return graveyard.objects.push_back((value, object));
            }
        }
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
            Object::Buffer(_, Some(block)) | Object::Image(_, Some(block)) => self.free(block),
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
        let next = self.next_value();
        lock(&self.graveyard).objects.push_back((next, object));
    }

    /// # Safety
    /// As for `bury`.
    pub unsafe fn bury_view(&self, view: vk::ImageView, image: vk::Image) {
        let (next, mut graveyard) = (self.next_value(), lock(&self.graveyard));
        graveyard.objects.push_back((next, Object::View(view)));
        graveyard.viewed.entry(image).and_modify(|value| *value = next.max(*value)).or_insert(next);
    }

    fn next_value(&self) -> u64 {
        self.queue(QueueId::Main).last_point().value + 1
    }

    /// Whether some buried object waits for a submission that has not been made.
    pub fn awaits_submission(&self) -> bool {
        let next = self.next_value();
        lock(&self.graveyard).objects.iter().rev().any(|entry| entry.0 >= next)
    }

    /// Destroys the buried objects whose time has come.
    pub fn collect(&self) -> Result {
        let Some(first) = lock(&self.graveyard).objects.front().map(|entry| entry.0) else { return Ok(()) };
        let reached = self.reached(self.queue(QueueId::Main).point(0))?;
        if reached < first {
            return Ok(());
        }
        lock(&self.graveyard).viewed.retain(|_, value| *value > reached);
        let due = || lock(&self.graveyard).objects.pop_front_if(|entry| entry.0 <= reached);
        while let Some((_, object)) = due() {
            // SAFETY: by the contract of `bury`.
            unsafe { self.destroy(object) };
        }
        Ok(())
    }

    pub(super) fn empty_graveyard(&mut self) {
        let buried = std::mem::take(&mut *lock(&self.graveyard)).objects;
        if buried.is_empty() {
            return;
        }
        // SAFETY: no guard is left, and without one the application keeps off the queue.
        let wait = || unsafe { self.raw.queue_wait_idle(self.queue(QueueId::Main).raw) };
        // A wait can run out of memory. Leaking is all that is safe if it keeps doing so.
        match (1..8).fold(wait(), |result, _| result.or_else(|_| wait())) {
            Ok(()) | Err(vk::Result::ERROR_DEVICE_LOST) => {
                // SAFETY: the queue is idle.
                buried.into_iter().for_each(|(_, object)| unsafe { self.destroy(object) })
            }
            Err(code) => {
                crate::error::report!(error, "leaking {} objects: vkQueueWaitIdle gave {code:?}", buried.len())
            }
        }
    }
}
