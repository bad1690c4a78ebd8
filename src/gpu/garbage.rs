//! Destroying objects: at once, or when the main queue has passed work that we cannot see.

use super::Gpu;
use super::object::{Garbage, Object};
use crate::error::{Result, report};
use crate::sync::lock;
use crate::timeline::QueueId;
use ash::vk;
use std::collections::hash_map::Entry;
use std::sync::atomic::Ordering;

impl Gpu {
    /// Destroys an object now, but an image no sooner than its dropped views.
    ///
    /// # Safety
    /// The object is of this device, and is not used now or later, except through such views.
    pub unsafe fn destroy(&self, mut object: Object) {
        if let Object::Image(raw, _) = object
            && let Some((_, waiting)) = lock(&self.garbage).viewed.get_mut(&raw)
        {
            self.note_dropped(&mut object);
            *waiting = Some(object);
            return;
        }
        // SAFETY: nothing uses the object, by this function's contract, and we own it.
        unsafe {
            match object {
                Object::Buffer(raw, _) => self.raw.destroy_buffer(raw, None),
                Object::Image(raw, _) => self.raw.destroy_image(raw, None),
                Object::View(raw, _) => self.raw.destroy_image_view(raw, None),
                Object::Sampler(raw) => self.raw.destroy_sampler(raw, None),
            }
        }
        match object {
            // SAFETY: the allocation is ours, and its object is gone.
            Object::Buffer(_, Some(own)) | Object::Image(_, Some(own)) => unsafe { self.heaps.free(own) },
            Object::Sampler(_) => drop(self.samplers.fetch_sub(1, Ordering::Relaxed)),
            Object::View(_, image) => {
                if let Some(image) = self.forget_view_of(image) {
                    // SAFETY: it was given to this function before, and only its views kept it.
                    unsafe { self.destroy(image) };
                }
            }
            _ => {}
        }
    }

    fn note_dropped(&self, object: &mut Object) {
        if let Object::Buffer(_, Some(allocation)) | Object::Image(_, Some(allocation)) = object {
            self.heaps.note_dropped(allocation);
        }
    }

    /// Returns the image, if it was waiting for this view alone.
    fn forget_view_of(&self, image: vk::Image) -> Option<Object> {
        let mut garbage = lock(&self.garbage);
        let Entry::Occupied(mut views) = garbage.viewed.entry(image) else { return None };
        views.get_mut().0 -= 1;
        if views.get().0 == 0 { views.remove().1 } else { None }
    }

    /// Destroys an object once the main queue has finished what the application has given it so far.
    ///
    /// # Safety
    /// The object is of this device, and only that work uses it.
    pub unsafe fn destroy_later(&self, mut object: Object) {
        self.note_dropped(&mut object);
        let mut garbage = lock(&self.garbage);
        if let Object::View(_, image) = object {
            garbage.viewed.entry(image).or_default().0 += 1;
        }
        garbage.undated.push(object);
    }

    /// This value of the main timeline follows all that the application has given that queue so far.
    pub fn date_garbage(&self, value: u64) {
        let Garbage { undated, dated, .. } = &mut *lock(&self.garbage);
        dated.extend(undated.drain(..).map(|object| (value, object)));
    }

    /// Whether some dropped object waits for a submission that has not been made.
    pub fn awaits_submission(&self) -> bool {
        !lock(&self.garbage).undated.is_empty()
    }

    /// Destroys the dropped objects whose time has come.
    pub fn collect(&self) -> Result {
        if lock(&self.garbage).dated.is_empty() {
            return Ok(());
        }
        let reached = self.reached(self.queue(QueueId::MAIN).point(0))?;
        let due = || lock(&self.garbage).dated.pop_front_if(|entry| entry.0 <= reached);
        while let Some((_, object)) = due() {
            // SAFETY: the work that the contract of `destroy_later` names has finished.
            unsafe { self.destroy(object) };
        }
        Ok(())
    }

    pub(super) fn destroy_garbage(&mut self) {
        let mut garbage = lock(&self.garbage);
        let mut objects = Vec::from_iter(garbage.dated.drain(..).map(|entry| entry.1));
        objects.append(&mut garbage.undated);
        drop(garbage);
        if objects.is_empty() {
            return;
        }
        // A guest whose host may still be at work has leaked this `Gpu`.
        let wait = || match self.is_guest() {
            true => Ok(()),
            // SAFETY: no guard is left, and without one the application keeps off the queue.
            false => unsafe { self.raw.queue_wait_idle(self.queue(QueueId::MAIN).raw) },
        };
        // A wait can run out of memory. Leaking is all that is safe if it keeps doing so.
        match (1..8).fold(wait(), |result, _| result.or_else(|_| wait())) {
            Ok(()) | Err(vk::Result::ERROR_DEVICE_LOST) => {
                // SAFETY: the queue is idle.
                objects.into_iter().for_each(|object| unsafe { self.destroy(object) })
            }
            Err(code) => {
                report!(error, "leaking {} objects: vkQueueWaitIdle gave {code:?}", objects.len());
                self.on_teardown.leak();
            }
        }
    }
}
