//! Queues, and what the host does beside them.
//!
//! A signal is logged before the driver has it and a wait after it has returned, so the log never
//! has a wait end before its signal, whatever the threads do.

use crate::device::{DEVICES, Device};
use crate::disguise::FAMILY_COUNT;
use crate::{batch, lock, slice};
use ash::vk::{self, Handle};
use oracle::log::{Event, Queue, Texels};

pub unsafe fn hook(name: &str) -> vk::PFN_vkVoidFunction {
    hooks! { name;
        "vkGetDeviceQueue" => get_queue as PFN_vkGetDeviceQueue,
        "vkGetDeviceQueue2" => get_queue2 as PFN_vkGetDeviceQueue2,
        "vkQueueSubmit" => submit as PFN_vkQueueSubmit,
        "vkQueueSubmit2" => submit2 as PFN_vkQueueSubmit2,
        "vkQueueWaitIdle" => queue_idle as PFN_vkQueueWaitIdle,
        "vkDeviceWaitIdle" => device_idle as PFN_vkDeviceWaitIdle,
        "vkSignalSemaphore" => signal as PFN_vkSignalSemaphore,
        "vkWaitSemaphores" => wait as PFN_vkWaitSemaphores,
        "vkGetSemaphoreCounterValue" => counter as PFN_vkGetSemaphoreCounterValue,
        "vkWaitForFences" => wait_fences as PFN_vkWaitForFences,
        "vkGetFenceStatus" => fence_status as PFN_vkGetFenceStatus,
        "vkGetQueryPoolResults" => query_results as PFN_vkGetQueryPoolResults,
        "vkCopyMemoryToImage" => copy_memory_to_image as PFN_vkCopyMemoryToImageEXT,
        "vkCopyImageToMemory" => copy_image_to_memory as PFN_vkCopyImageToMemoryEXT,
        "vkTransitionImageLayout" => transition as PFN_vkTransitionImageLayoutEXT,
        "vkQueuePresent" => present as PFN_vkQueuePresentKHR,
        "vkQueueBeginDebugUtilsLabel" => begin_label as PFN_vkQueueBeginDebugUtilsLabelEXT,
        "vkQueueInsertDebugUtilsLabel" => insert_label as PFN_vkQueueInsertDebugUtilsLabelEXT,
        "vkQueueEndDebugUtilsLabel" => end_label as PFN_vkQueueEndDebugUtilsLabelEXT,
        "vkSetDebugUtilsObjectName" => set_name as PFN_vkSetDebugUtilsObjectNameEXT,
    }
}

fn hand_out(state: &Device, id: Queue, real: impl FnOnce() -> vk::Queue) -> vk::Queue {
    let queue = if state.discrete() && id.family > 0 { state.made_up_queue(id.family) } else { real() };
    state.objects().queues.insert(queue, id);
    queue
}

/// Calls `call` with the queue's identity and the driver's queue behind it.
unsafe fn on_queue<T>(state: &Device, queue: vk::Queue, call: impl FnOnce(Queue, vk::Queue) -> T) -> T {
    let id = state.objects().queues[&queue];
    if !state.discrete() {
        return call(id, queue);
    }
    let _shared = lock(&state.real_queue);
    call(id, state.next.get_device_queue(0, 0))
}

/// Logs what the host has learnt from a call, if it succeeded.
fn learn<I: IntoIterator<Item = Event>>(state: &Device, result: vk::Result, events: impl FnOnce() -> I) -> vk::Result {
    if result == vk::Result::SUCCESS {
        events().into_iter().for_each(|event| state.probe.state(event));
    }
    result
}

/// `learn`, for a call that waits for the device or asks how far it has come.
fn waited<I: IntoIterator<Item = Event>>(state: &Device, result: vk::Result, events: impl FnOnce() -> I) -> vk::Result {
    lock(&state.probe.counters).queue_calls.waits += 1;
    learn(state, result, events)
}

unsafe extern "system" fn get_queue(device: vk::Device, family: u32, index: u32, out: *mut vk::Queue) {
    let state = DEVICES.get(device);
    *out = hand_out(&state, Queue { family, index }, || state.next.get_device_queue(family, index));
}

unsafe extern "system" fn get_queue2(device: vk::Device, info: *const vk::DeviceQueueInfo2<'_>, out: *mut vk::Queue) {
    let state = DEVICES.get(device);
    let id = Queue { family: (*info).queue_family_index, index: (*info).queue_index };
    *out = hand_out(&state, id, || state.next.get_device_queue2(&*info));
}

unsafe extern "system" fn submit(
    queue: vk::Queue,
    count: u32,
    infos: *const vk::SubmitInfo<'_>,
    fence: vk::Fence,
) -> vk::Result {
    let state = DEVICES.get(queue);
    let batch = |it| batch::from_submit(it, |buffer| state.probe.recorded(buffer));
    let batches = slice(infos, count).iter().map(batch).collect();
    on_queue(&state, queue, |queue, real| {
        lock(&state.probe.counters).queue_calls.submits += 1;
        state.probe.state(Event::Submit { queue, batches, fence });
        (state.next.fp_v1_0().queue_submit)(real, count, infos, fence)
    })
}

unsafe extern "system" fn submit2(
    queue: vk::Queue,
    count: u32,
    infos: *const vk::SubmitInfo2<'_>,
    fence: vk::Fence,
) -> vk::Result {
    let state = DEVICES.get(queue);
    let batch = |it| batch::from_submit2(it, |buffer| state.probe.recorded(buffer));
    let batches = slice(infos, count).iter().map(batch).collect();
    on_queue(&state, queue, |queue, real| {
        lock(&state.probe.counters).queue_calls.submits += 1;
        state.probe.state(Event::Submit { queue, batches, fence });
        (state.next.fp_v1_3().queue_submit2)(real, count, infos, fence)
    })
}

unsafe extern "system" fn queue_idle(queue: vk::Queue) -> vk::Result {
    let state = DEVICES.get(queue);
    on_queue(&state, queue, |queue, real| {
        waited(&state, (state.next.fp_v1_0().queue_wait_idle)(real), || [Event::Idle(Some(queue))])
    })
}

unsafe extern "system" fn device_idle(device: vk::Device) -> vk::Result {
    let state = DEVICES.get(device);
    waited(&state, (state.next.fp_v1_0().device_wait_idle)(device), || [Event::Idle(None)])
}

unsafe extern "system" fn signal(device: vk::Device, info: *const vk::SemaphoreSignalInfo<'_>) -> vk::Result {
    let state = DEVICES.get(device);
    state.probe.state(Event::Signal { semaphore: (*info).semaphore, value: (*info).value });
    (state.next.fp_v1_2().signal_semaphore)(device, info)
}

/// The layer's `vkWaitSemaphores`, which a test can call to go past the validation layer.
///
/// # Safety
/// The command's valid usage.
pub unsafe extern "system" fn wait(
    device: vk::Device,
    info: *const vk::SemaphoreWaitInfo<'_>,
    timeout: u64,
) -> vk::Result {
    let state = DEVICES.get(device);
    let (count, any) = ((*info).semaphore_count, (*info).flags.contains(vk::SemaphoreWaitFlags::ANY));
    // A wait for any of several does not tell the host which.
    let count = if any && count > 1 { 0 } else { count };
    let waits = slice((*info).p_semaphores, count).iter().zip(slice((*info).p_values, count));
    waited(&state, (state.next.fp_v1_2().wait_semaphores)(device, info, timeout), || {
        waits.map(|(&semaphore, &value)| Event::Reached { semaphore, value })
    })
}

/// Asks the driver, past the validation layer. If the answer is yes, it counts and is logged as a query.
///
/// # Safety
/// The valid usage of `vkGetSemaphoreCounterValue`.
pub unsafe fn is_timeline_still_at(device: vk::Device, semaphore: vk::Semaphore, value: u64) -> bool {
    let state = DEVICES.get(device);
    let is_still_there = state.next.get_semaphore_counter_value(semaphore) == Ok(value);
    if is_still_there {
        let _ = waited(&state, vk::Result::SUCCESS, || [Event::Reached { semaphore, value }]);
    }
    is_still_there
}

unsafe extern "system" fn counter(device: vk::Device, semaphore: vk::Semaphore, out: *mut u64) -> vk::Result {
    let state = DEVICES.get(device);
    let result = (state.next.fp_v1_2().get_semaphore_counter_value)(device, semaphore, out);
    waited(&state, result, || [Event::Reached { semaphore, value: *out }])
}

unsafe extern "system" fn wait_fences(
    device: vk::Device,
    count: u32,
    fences: *const vk::Fence,
    all: vk::Bool32,
    timeout: u64,
) -> vk::Result {
    let state = DEVICES.get(device);
    let result = (state.next.fp_v1_0().wait_for_fences)(device, count, fences, all, timeout);
    let known = slice(fences, if all == vk::FALSE && count > 1 { 0 } else { count });
    waited(&state, result, || known.iter().copied().map(Event::FenceSignalled))
}

unsafe extern "system" fn fence_status(device: vk::Device, fence: vk::Fence) -> vk::Result {
    let state = DEVICES.get(device);
    waited(&state, (state.next.fp_v1_0().get_fence_status)(device, fence), || [Event::FenceSignalled(fence)])
}

unsafe extern "system" fn query_results(
    device: vk::Device,
    pool: vk::QueryPool,
    first: u32,
    count: u32,
    size: usize,
    out: *mut std::ffi::c_void,
    stride: u64,
    flags: vk::QueryResultFlags,
) -> vk::Result {
    let state = DEVICES.get(device);
    state.probe.note_read_back();
    // A query that is never executed never becomes available.
    let flags = if state.probe.options.executes { flags } else { flags & !vk::QueryResultFlags::WAIT };
    (state.next.fp_v1_0().get_query_pool_results)(device, pool, first, count, size, out, stride, flags)
}

unsafe extern "system" fn copy_memory_to_image(
    device: vk::Device,
    info: *const vk::CopyMemoryToImageInfoEXT<'_>,
) -> vk::Result {
    let state = DEVICES.get(device);
    let image = ((*info).dst_image, (*info).dst_image_layout);
    for it in slice((*info).p_regions, (*info).region_count) {
        let texels = Texels { layers: it.image_subresource, offset: it.image_offset, extent: it.image_extent };
        state.probe.state(Event::HostCopy { image, texels, write: true });
    }
    (state.host_copy.copy_memory_to_image_ext)(device, info)
}

unsafe extern "system" fn copy_image_to_memory(
    device: vk::Device,
    info: *const vk::CopyImageToMemoryInfoEXT<'_>,
) -> vk::Result {
    let state = DEVICES.get(device);
    let image = ((*info).src_image, (*info).src_image_layout);
    state.probe.note_read_back();
    for it in slice((*info).p_regions, (*info).region_count) {
        let texels = Texels { layers: it.image_subresource, offset: it.image_offset, extent: it.image_extent };
        state.probe.state(Event::HostCopy { image, texels, write: false });
    }
    (state.host_copy.copy_image_to_memory_ext)(device, info)
}

unsafe extern "system" fn transition(
    device: vk::Device,
    count: u32,
    infos: *const vk::HostImageLayoutTransitionInfoEXT<'_>,
) -> vk::Result {
    let state = DEVICES.get(device);
    for it in slice(infos, count) {
        state.probe.state(Event::HostTransition {
            image: it.image,
            range: it.subresource_range,
            old: it.old_layout,
            new: it.new_layout,
        });
    }
    (state.host_copy.transition_image_layout_ext)(device, count, infos)
}

unsafe extern "system" fn present(queue: vk::Queue, info: *const vk::PresentInfoKHR<'_>) -> vk::Result {
    let state = DEVICES.get(queue);
    let waits = slice((*info).p_wait_semaphores, (*info).wait_semaphore_count).to_vec();
    let count = (*info).swapchain_count;
    let shown = slice((*info).p_swapchains, count).iter().zip(slice((*info).p_image_indices, count));
    let images = shown.map(|(chain, &index)| state.objects().swapchains[chain][index as usize]).collect();
    on_queue(&state, queue, |queue, real| {
        state.probe.state(Event::Present { queue, waits, images });
        (state.swapchain.queue_present_khr)(real, info)
    })
}

unsafe extern "system" fn begin_label(queue: vk::Queue, label: *const vk::DebugUtilsLabelEXT<'_>) {
    let state = DEVICES.get(queue);
    on_queue(&state, queue, |_, real| (state.debug.queue_begin_debug_utils_label_ext)(real, label));
}

unsafe extern "system" fn insert_label(queue: vk::Queue, label: *const vk::DebugUtilsLabelEXT<'_>) {
    let state = DEVICES.get(queue);
    on_queue(&state, queue, |_, real| (state.debug.queue_insert_debug_utils_label_ext)(real, label));
}

unsafe extern "system" fn end_label(queue: vk::Queue) {
    let state = DEVICES.get(queue);
    on_queue(&state, queue, |_, real| (state.debug.queue_end_debug_utils_label_ext)(real));
}

unsafe extern "system" fn set_name(device: vk::Device, info: *const vk::DebugUtilsObjectNameInfoEXT<'_>) -> vk::Result {
    let state = DEVICES.get(device);
    if (1..FAMILY_COUNT).any(|family| (*info).object_handle == state.made_up_queue(family).as_raw()) {
        return vk::Result::SUCCESS;
    }
    (state.debug.set_debug_utils_object_name_ext)(device, info)
}
