//! Stands in for the kernel's account of what has finished, under a driver that has no GPU.
//!
//! Mesa's stand-in for the kernel accepts every submission, ends every wait at once and never advances a timeline.
//! These hooks lie between the rest of the layer and the driver, and answer from a [`Progress`] instead.

use crate::progress::Progress;
use crate::{Registry, batch, chained, core_name, load, lock, slice};
use ash::vk;
use std::ffi::{CStr, c_char};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

struct StandIn {
    driver: ash::Device,
    proc_addr: vk::PFN_vkGetDeviceProcAddr,
    progress: Mutex<Progress>,
    advanced: Condvar,
}

type Allocator<'a> = *const vk::AllocationCallbacks<'a>;

static STAND_INS: Registry<StandIn> = Registry::new();

impl StandIn {
    /// Applies `change` if the driver's `result` is a success.
    fn update(&self, result: vk::Result, change: impl FnOnce(&mut Progress)) -> vk::Result {
        if result == vk::Result::SUCCESS {
            change(&mut lock(&self.progress));
            self.advanced.notify_all();
        }
        result
    }

    fn wait(&self, nanoseconds: u64, is_done: impl Fn(&Progress) -> bool) -> vk::Result {
        let timeout = Duration::from_nanos(nanoseconds);
        let waited = self.advanced.wait_timeout_while(lock(&self.progress), timeout, |it| !is_done(it));
        if waited.unwrap_or_else(PoisonError::into_inner).1.timed_out() {
            vk::Result::TIMEOUT
        } else {
            vk::Result::SUCCESS
        }
    }
}

/// Puts a stand-in above `driver` for a new device, and returns what to look commands up with from now on.
pub unsafe fn insert(device: vk::Device, driver: vk::PFN_vkGetDeviceProcAddr) -> vk::PFN_vkGetDeviceProcAddr {
    let table = ash::Device::load_with(|name| load(name, |name| driver(device, name.as_ptr())), device);
    let (progress, advanced) = Default::default();
    STAND_INS.insert(device, Arc::new(StandIn { driver: table, proc_addr: driver, progress, advanced }));
    proc_addr
}

unsafe extern "system" fn proc_addr(device: vk::Device, name: *const c_char) -> vk::PFN_vkVoidFunction {
    let next = (STAND_INS.get(device).proc_addr)(device, name)?;
    let own = hooks! { core_name(CStr::from_ptr(name));
        "vkDestroyDevice" => destroy as PFN_vkDestroyDevice,
        "vkCreateSemaphore" => create_semaphore as PFN_vkCreateSemaphore,
        "vkDestroySemaphore" => destroy_semaphore as PFN_vkDestroySemaphore,
        "vkDestroyFence" => destroy_fence as PFN_vkDestroyFence,
        "vkQueueSubmit" => submit as PFN_vkQueueSubmit,
        "vkQueueSubmit2" => submit2 as PFN_vkQueueSubmit2,
        "vkQueueWaitIdle" => queue_idle as PFN_vkQueueWaitIdle,
        "vkDeviceWaitIdle" => device_idle as PFN_vkDeviceWaitIdle,
        "vkSignalSemaphore" => signal as PFN_vkSignalSemaphore,
        "vkWaitSemaphores" => wait as PFN_vkWaitSemaphores,
        "vkGetSemaphoreCounterValue" => counter as PFN_vkGetSemaphoreCounterValue,
        "vkWaitForFences" => wait_fences as PFN_vkWaitForFences,
        "vkGetFenceStatus" => fence_status as PFN_vkGetFenceStatus,
    };
    own.or(Some(next))
}

unsafe extern "system" fn destroy(device: vk::Device, allocator: Allocator<'_>) {
    (STAND_INS.remove(device).driver.fp_v1_0().destroy_device)(device, allocator);
}

unsafe extern "system" fn create_semaphore(
    device: vk::Device,
    info: *const vk::SemaphoreCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: *mut vk::Semaphore,
) -> vk::Result {
    let state = STAND_INS.get(device);
    let result = (state.driver.fp_v1_0().create_semaphore)(device, info, allocator, out);
    state.update(result, |it| it.create_semaphore(*out, initial_value(&*info)))
}

/// The initial value of a timeline semaphore, and none for a binary one.
pub unsafe fn initial_value(info: &vk::SemaphoreCreateInfo<'_>) -> Option<u64> {
    let kind = chained::<vk::SemaphoreTypeCreateInfo<'_>>(info.p_next).map(|it| *it);
    kind.filter(|it| it.semaphore_type == vk::SemaphoreType::TIMELINE).map(|it| it.initial_value)
}

unsafe extern "system" fn destroy_semaphore(device: vk::Device, semaphore: vk::Semaphore, allocator: Allocator<'_>) {
    let state = STAND_INS.get(device);
    lock(&state.progress).destroy_semaphore(semaphore);
    (state.driver.fp_v1_0().destroy_semaphore)(device, semaphore, allocator);
}

unsafe extern "system" fn destroy_fence(device: vk::Device, fence: vk::Fence, allocator: Allocator<'_>) {
    let state = STAND_INS.get(device);
    lock(&state.progress).destroy_fence(fence);
    (state.driver.fp_v1_0().destroy_fence)(device, fence, allocator);
}

unsafe extern "system" fn submit(
    queue: vk::Queue,
    count: u32,
    infos: *const vk::SubmitInfo<'_>,
    fence: vk::Fence,
) -> vk::Result {
    let state = STAND_INS.get(queue);
    let result = (state.driver.fp_v1_0().queue_submit)(queue, count, infos, fence);
    let batches = slice(infos, count).iter().map(|it| batch::from_submit(it, |_| Vec::new()));
    state.update(result, |it| it.submit(queue, batches, fence))
}

unsafe extern "system" fn submit2(
    queue: vk::Queue,
    count: u32,
    infos: *const vk::SubmitInfo2<'_>,
    fence: vk::Fence,
) -> vk::Result {
    let state = STAND_INS.get(queue);
    let result = (state.driver.fp_v1_3().queue_submit2)(queue, count, infos, fence);
    let batches = slice(infos, count).iter().map(|it| batch::from_submit2(it, |_| Vec::new()));
    state.update(result, |it| it.submit(queue, batches, fence))
}

unsafe extern "system" fn queue_idle(queue: vk::Queue) -> vk::Result {
    let state = STAND_INS.get(queue);
    let _ = state.wait(u64::MAX, |it| it.is_idle(Some(queue)));
    (state.driver.fp_v1_0().queue_wait_idle)(queue)
}

unsafe extern "system" fn device_idle(device: vk::Device) -> vk::Result {
    // The driver is not asked. It would submit a signal to each queue, and free that when its wait ends at once,
    // while the thread that RADV has for a sparse queue is still reading it.
    STAND_INS.get(device).wait(u64::MAX, |it| it.is_idle(None))
}

unsafe extern "system" fn signal(device: vk::Device, info: *const vk::SemaphoreSignalInfo<'_>) -> vk::Result {
    let state = STAND_INS.get(device);
    let result = (state.driver.fp_v1_2().signal_semaphore)(device, info);
    state.update(result, |it| it.signal((*info).semaphore, (*info).value))
}

/// Whether all of `done` are, or with `any` at least one.
fn enough(any: bool, mut done: impl Iterator<Item = bool>) -> bool {
    if any { done.any(|it| it) } else { done.all(|it| it) }
}

unsafe extern "system" fn wait(device: vk::Device, info: *const vk::SemaphoreWaitInfo<'_>, timeout: u64) -> vk::Result {
    let (count, any) = ((*info).semaphore_count, (*info).flags.contains(vk::SemaphoreWaitFlags::ANY));
    let points = slice((*info).p_semaphores, count).iter().zip(slice((*info).p_values, count));
    STAND_INS.get(device).wait(timeout, |progress| {
        enough(any, points.clone().map(|(&semaphore, &value)| progress.value(semaphore) >= value))
    })
}

unsafe extern "system" fn counter(device: vk::Device, semaphore: vk::Semaphore, out: *mut u64) -> vk::Result {
    *out = lock(&STAND_INS.get(device).progress).value(semaphore);
    vk::Result::SUCCESS
}

unsafe extern "system" fn wait_fences(
    device: vk::Device,
    count: u32,
    fences: *const vk::Fence,
    all: vk::Bool32,
    timeout: u64,
) -> vk::Result {
    let state = STAND_INS.get(device);
    let (any, each) = (all == vk::FALSE, slice(fences, count).iter());
    match state.wait(timeout, |progress| enough(any, each.clone().map(|&fence| !progress.is_pending(fence)))) {
        vk::Result::SUCCESS => (state.driver.fp_v1_0().wait_for_fences)(device, count, fences, all, timeout),
        timed_out => timed_out,
    }
}

unsafe extern "system" fn fence_status(device: vk::Device, fence: vk::Fence) -> vk::Result {
    let state = STAND_INS.get(device);
    if lock(&state.progress).is_pending(fence) {
        return vk::Result::NOT_READY;
    }
    (state.driver.fp_v1_0().get_fence_status)(device, fence)
}
