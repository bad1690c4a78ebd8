//! Destroying objects, either at once or when the application's *untracked work* on the main queue has finished.
//!
//! Untracked work is what the application records without declaring it to us, such as a draw that uses a sampler
//! or a resting texture. All that we know of it is when it can have been submitted. So when the application drops a
//! handle, we note the value of the main timeline that follows all such work so far, and destroy the object no sooner.

use super::Gpu;
use super::object::{Callback, Deferred, Object};
use crate::base::error::{Result, report};
use crate::base::timeline::QueueId;
use crate::util::sync::lock;
use ash::vk;
use std::collections::hash_map::Entry;
use std::sync::atomic::Ordering;

/// How many times a wait is tried while the device is torn down. A wait can fail for lack of memory.
pub(crate) const TEARDOWN_WAITS: usize = 8;

impl Gpu {
    /// The value of the main timeline that follows all untracked work so far. The submission that signals this value
    /// may not have been made yet.
    pub fn end_of_untracked_work(&self) -> u64 {
        match &self.host {
            Some(host) => host.next_checkpoint(),
            None => self.untracked_work_end.load(Ordering::Relaxed),
        }
    }

    /// Notes that the application is about to use the main queue, so that only our next submission follows its work.
    pub fn expect_untracked_work(&self) {
        let next_value = self.queue(QueueId::MAIN).last_point().value + 1;
        self.untracked_work_end.fetch_max(next_value, Ordering::Relaxed);
    }

    /// Destroys an object now. An image waits until its dropped views have been destroyed.
    ///
    /// # Safety
    /// - The object belongs to this device.
    /// - Nothing uses it now or later, except through dropped views that are waiting to be destroyed.
    pub unsafe fn destroy(&self, mut object: Object) {
        if let Object::Image(raw, _) = object
            && let Some(viewed) = lock(&self.garbage).viewed_images.get_mut(&raw)
        {
            self.count_as_dropped(&mut object);
            viewed.image = Some(object);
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
            Object::Buffer(_, Some(allocation)) | Object::Image(_, Some(allocation)) => unsafe {
                self.heaps.free(allocation)
            },
            Object::Sampler(_) => _ = self.sampler_count.fetch_sub(1, Ordering::Relaxed),
            Object::View(_, image) => {
                if let Some(image) = self.forget_view_of(image) {
                    // SAFETY: an earlier caller of this function promised that only views use the image, and the last
                    // of those views is now destroyed.
                    unsafe { self.destroy(image) };
                }
            }
            _ => {}
        }
    }

    fn count_as_dropped(&self, object: &mut Object) {
        if let Object::Buffer(_, Some(allocation)) | Object::Image(_, Some(allocation)) = object {
            self.heaps.note_dropped(allocation);
        }
    }

    /// Notes that a view of `image` has been destroyed. Returns the image if it was waiting for only this view.
    fn forget_view_of(&self, image: vk::Image) -> Option<Object> {
        let mut garbage = lock(&self.garbage);
        let Entry::Occupied(mut viewed) = garbage.viewed_images.entry(image) else { return None };
        viewed.get_mut().waiting_views -= 1;
        if viewed.get().waiting_views == 0 { viewed.remove().image } else { None }
    }

    /// Destroys an object once the main timeline has reached `value`.
    ///
    /// # Safety
    /// - The object belongs to this device.
    /// - Only untracked work still uses it, and `value` follows all of that work.
    pub unsafe fn destroy_after(&self, value: u64, mut object: Object) {
        self.count_as_dropped(&mut object);
        let mut garbage = lock(&self.garbage);
        if let Object::View(_, image) = object {
            garbage.viewed_images.entry(image).or_default().waiting_views += 1;
        }
        garbage.waiting.entry(value).or_default().push(Deferred::Object(object));
    }

    /// Keeps a callback until all untracked work so far has finished. `next_due_callback` then returns it.
    pub fn defer(&self, callback: Callback) {
        let value = self.end_of_untracked_work();
        lock(&self.garbage).waiting.entry(value).or_default().push(Deferred::Callback(callback));
    }

    pub fn next_due_callback(&self) -> Option<Callback> {
        lock(&self.garbage).due_callbacks.pop_front()
    }

    /// Removes all callbacks for a teardown, in order, whether or not they are due.
    pub fn take_all_callbacks(&self) -> Vec<Callback> {
        let mut garbage = lock(&self.garbage);
        let mut callbacks = Vec::from(std::mem::take(&mut garbage.due_callbacks));
        for waiting in garbage.waiting.values_mut() {
            for deferred in std::mem::take(waiting) {
                match deferred {
                    Deferred::Callback(callback) => callbacks.push(callback),
                    object => waiting.push(object),
                }
            }
        }
        callbacks
    }

    /// Whether something waits for a submission of ours that has not been made yet.
    pub fn garbage_needs_a_submission(&self) -> bool {
        let last_awaited = lock(&self.garbage).waiting.last_key_value().map(|(value, _)| *value);
        self.has_queues() && last_awaited.is_some_and(|value| value > self.queue(QueueId::MAIN).last_point().value)
    }

    /// Destroys the objects whose untracked work has finished. Callbacks whose work has finished become due.
    pub fn collect_garbage(&self) -> Result {
        if lock(&self.garbage).waiting.is_empty() {
            return Ok(());
        }
        self.check_not_lost()?;
        let reached = match &self.host {
            Some(host) => host.last_reached_checkpoint(),
            None => self.reached(self.queue(QueueId::MAIN).point(0))?,
        };
        for object in self.take_garbage_up_to(reached) {
            // SAFETY: the main timeline has reached the value that `destroy_after` was given.
            unsafe { self.destroy(object) };
        }
        Ok(())
    }

    fn take_garbage_up_to(&self, value: u64) -> Vec<Object> {
        let mut garbage = lock(&self.garbage);
        let mut objects = Vec::new();
        while let Some(oldest) = garbage.waiting.first_entry()
            && *oldest.key() <= value
        {
            for deferred in oldest.remove() {
                match deferred {
                    Deferred::Object(object) => objects.push(object),
                    Deferred::Callback(callback) => garbage.due_callbacks.push_back(callback),
                }
            }
        }
        objects
    }

    /// Waits for the main queue, and destroys all that is left. It is a part of dropping the `Gpu`.
    pub(super) fn destroy_all_garbage(&mut self) {
        let objects = self.take_garbage_up_to(u64::MAX);
        if objects.is_empty() {
            return;
        }
        if let Err(code) = self.wait_for_main_queue() {
            // The objects may still be in use, so the only safe course is to leak them and a device that we own.
            self.on_teardown.leak();
            std::mem::forget(self.owned.take());
            report!(error, "leaking {} objects: vkQueueWaitIdle gave {code:?}", objects.len());
            return;
        }
        for object in objects {
            // SAFETY: the main queue is idle.
            unsafe { self.destroy(object) };
        }
    }

    fn wait_for_main_queue(&mut self) -> Result<(), vk::Result> {
        // A guest has no queue to wait for. If the host's work may still be running, the guest leaks the `Gpu`, and
        // this function is never called.
        if !self.has_queues() {
            return Ok(());
        }
        let mut result = Ok(());
        for _ in 0..TEARDOWN_WAITS {
            // SAFETY: no queue guard is left, and the application has promised not to use the queue without a guard.
            result = unsafe { self.raw.queue_wait_idle(self.queue(QueueId::MAIN).raw) };
            if let Ok(()) | Err(vk::Result::ERROR_DEVICE_LOST) = result {
                return Ok(());
            }
        }
        result
    }
}
