//! Keeps a question about a timeline from the validation layer if the layer already knows the answer.
//!
//! Synchronization validation takes such a question for a wait for the *next* signal. It then forgets the accesses of
//! work that is still pending, so it both misses hazards and reports false ones. `tests/raw/races.rs` shows this with
//! plain Vulkan. No message is filtered: the call goes straight to the test layer, and so to the driver.

use super::{Faults, OWNERS};
use crate::lock;
use ash::vk;

const QUERY: &str = "the loader's vkGetSemaphoreCounterValue";
const WAIT: &str = "the loader's vkWaitSemaphores";
const CREATE: &str = "the loader's vkCreateSemaphore";

type Function = unsafe extern "system" fn();

/// What to call in place of the loader's pointer `real` for the command `name`.
pub(super) fn interpose(faults: &Faults, name: &str, real: Function) -> Function {
    let (key, ours) = match name {
        "vkGetSemaphoreCounterValue" => (QUERY, query as *const ()),
        "vkWaitSemaphores" => (WAIT, wait as *const ()),
        "vkCreateSemaphore" => (CREATE, create as *const ()),
        _ => return real,
    };
    faults.real.write().unwrap().insert((key, false), real);
    // SAFETY: it has the command's signature, as `real` does, and is cast back to that before it is called.
    unsafe { std::mem::transmute::<*const (), Function>(ours) }
}

impl Faults {
    fn known_value(&self, semaphore: vk::Semaphore) -> u64 {
        lock(&self.known_values).get(&semaphore).copied().unwrap_or(0)
    }

    /// Called only once the layer has returned, so that no other thread acts on a value that it has yet to note.
    fn learn(&self, semaphore: vk::Semaphore, value: u64) {
        let mut all = lock(&self.known_values);
        let known = all.entry(semaphore).or_default();
        *known = value.max(*known);
    }
}

unsafe extern "system" fn query(device: vk::Device, semaphore: vk::Semaphore, out: *mut u64) -> vk::Result {
    // SAFETY: the caller obeys the command's valid usage, and the pointer that is filed for it is the command's.
    unsafe {
        let faults = OWNERS.get(device);
        let known = faults.known_value(semaphore);
        if test_layer::is_timeline_still_at(device, semaphore, known) {
            *out = known;
            return vk::Result::SUCCESS;
        }
        let real: vk::PFN_vkGetSemaphoreCounterValue = std::mem::transmute(faults.real(QUERY, false));
        let result = real(device, semaphore, out);
        if result == vk::Result::SUCCESS {
            faults.learn(semaphore, *out);
        }
        result
    }
}

unsafe extern "system" fn wait(device: vk::Device, info: *const vk::SemaphoreWaitInfo<'_>, timeout: u64) -> vk::Result {
    // SAFETY: as in `query`.
    unsafe {
        let faults = OWNERS.get(device);
        let real: vk::PFN_vkWaitSemaphores = std::mem::transmute(faults.real(WAIT, false));
        if (*info).semaphore_count != 1 {
            return real(device, info, timeout);
        }
        let (semaphore, value) = (*(*info).p_semaphores, *(*info).p_values);
        if value <= faults.known_value(semaphore) {
            return test_layer::wait_for_semaphores(device, info, timeout);
        }
        let result = real(device, info, timeout);
        if result == vk::Result::SUCCESS {
            faults.learn(semaphore, value);
        }
        result
    }
}

/// A new semaphore may get the handle of one that was destroyed.
unsafe extern "system" fn create(
    device: vk::Device,
    info: *const vk::SemaphoreCreateInfo<'_>,
    allocator: *const vk::AllocationCallbacks<'_>,
    out: *mut vk::Semaphore,
) -> vk::Result {
    // SAFETY: as in `query`.
    unsafe {
        let faults = OWNERS.get(device);
        let real: vk::PFN_vkCreateSemaphore = std::mem::transmute(faults.real(CREATE, false));
        let result = real(device, info, allocator, out);
        if result == vk::Result::SUCCESS {
            lock(&faults.known_values).remove(&*out);
        }
        result
    }
}
