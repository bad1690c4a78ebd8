//! Command buffers, their barriers, events and labels.

use crate::batch::widen;
use crate::device::{DEVICES, Device};
use crate::objects::{Allocator, created, destroyed};
use crate::{lock, slice};
use ash::vk;
use oracle::log::{Barrier, Bytes, Command, Event, On};

pub unsafe fn hook(name: &str) -> vk::PFN_vkVoidFunction {
    hooks! { name;
        "vkCreateCommandPool" => create_pool as PFN_vkCreateCommandPool,
        "vkDestroyCommandPool" => destroy_pool as PFN_vkDestroyCommandPool,
        "vkAllocateCommandBuffers" => allocate as PFN_vkAllocateCommandBuffers,
        "vkFreeCommandBuffers" => free as PFN_vkFreeCommandBuffers,
        "vkBeginCommandBuffer" => begin as PFN_vkBeginCommandBuffer,
        "vkCmdExecuteCommands" => execute as PFN_vkCmdExecuteCommands,
        "vkCmdPipelineBarrier" => barrier as PFN_vkCmdPipelineBarrier,
        "vkCmdPipelineBarrier2" => barrier2 as PFN_vkCmdPipelineBarrier2,
        "vkCmdSetEvent" => set_event as PFN_vkCmdSetEvent,
        "vkCmdSetEvent2" => set_event2 as PFN_vkCmdSetEvent2,
        "vkCmdWaitEvents" => wait_events as PFN_vkCmdWaitEvents,
        "vkCmdWaitEvents2" => wait_events2 as PFN_vkCmdWaitEvents2,
        "vkCmdResetEvent" => reset_event as PFN_vkCmdResetEvent,
        "vkCmdResetEvent2" => reset_event2 as PFN_vkCmdResetEvent2,
        "vkResetEvent" => host_reset_event as PFN_vkResetEvent,
        "vkCmdBeginDebugUtilsLabel" => begin_label as PFN_vkCmdBeginDebugUtilsLabelEXT,
        "vkCmdEndDebugUtilsLabel" => end_label as PFN_vkCmdEndDebugUtilsLabelEXT,
    }
}

fn forget(state: &Device, buffers: &[vk::CommandBuffer]) {
    for &cb in buffers {
        state.objects().pools.remove(&cb);
        lock(&state.probe.recorded).remove(&cb);
        destroyed(state, cb);
    }
}

/// Keeps the discrete GPU's families from the driver. Returns whether the barrier was an acquire.
fn strip(state: &Device, cb: vk::CommandBuffer, src: &mut u32, dst: &mut u32) -> bool {
    if !state.discrete() || (*src).max(*dst) >= crate::disguise::FAMILY_COUNT {
        return false;
    }
    let objects = state.objects();
    let acquire = src != dst && *dst == objects.pool_families[&objects.pools[&cb]];
    (*src, *dst) = (vk::QUEUE_FAMILY_IGNORED, vk::QUEUE_FAMILY_IGNORED);
    acquire
}

/// The host cannot read what a device wrote without such a barrier.
fn is_for_host_read(barrier: &Barrier) -> bool {
    barrier.dst_stages.contains(vk::PipelineStageFlags2::HOST)
        && barrier.dst_access.intersects(vk::AccessFlags2::HOST_READ | vk::AccessFlags2::MEMORY_READ)
}

/// The log's form of either command's barriers, which it then makes fit for the driver.
macro_rules! barriers {
    ($state:ident, $cb:ident, $memory:ident, $buffers:ident, $images:ident, |$it:ident| $stages:expr) => {{
        macro_rules! logged {
            ($barrier:ident, $families:expr, $on:expr) => {{
                let $it = &$barrier;
                let [src_stages, dst_stages] = $stages;
                let masks = [$barrier.src_access_mask, $barrier.dst_access_mask];
                let [src_access, dst_access] = masks.map(|mask| vk::AccessFlags2::from_raw(mask.as_raw().into()));
                let (families, on) = ($families, $on);
                Barrier { src_stages, src_access, dst_stages, dst_access, families, on }
            }};
        }
        let mut all = Vec::new();
        for it in $memory {
            all.push(logged!(it, [vk::QUEUE_FAMILY_IGNORED; 2], On::Memory));
        }
        for it in &mut $buffers {
            let on = On::Buffer(Bytes::new(it.buffer, it.offset, it.size));
            all.push(logged!(it, [it.src_queue_family_index, it.dst_queue_family_index], on));
            strip(&$state, $cb, &mut it.src_queue_family_index, &mut it.dst_queue_family_index);
        }
        for it in &mut $images {
            let (old, new) = (it.old_layout, it.new_layout);
            let on = On::Image { image: it.image, range: it.subresource_range, old, new };
            all.push(logged!(it, [it.src_queue_family_index, it.dst_queue_family_index], on));
            // The release has made the transition, which must happen once.
            if strip(&$state, $cb, &mut it.src_queue_family_index, &mut it.dst_queue_family_index) {
                it.old_layout = new;
            }
        }
        if all.iter().any(is_for_host_read) {
            $state.probe.note_read_back();
        }
        all
    }};
}

unsafe extern "system" fn create_pool(
    device: vk::Device,
    info: *const vk::CommandPoolCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: *mut vk::CommandPool,
) -> vk::Result {
    let state = DEVICES.get(device);
    let family = (*info).queue_family_index;
    let info = (*info).queue_family_index(if state.discrete() { 0 } else { family });
    created(&state, (state.next.fp_v1_0().create_command_pool)(device, &info, allocator, out), out, |pool| {
        state.objects().pool_families.insert(pool, family);
    })
}

unsafe extern "system" fn destroy_pool(device: vk::Device, it: vk::CommandPool, allocator: Allocator<'_>) {
    let state = DEVICES.get(device);
    let buffers: Vec<_> = state.objects().pools.iter().filter(|(_, pool)| **pool == it).map(|(cb, _)| *cb).collect();
    forget(&state, &buffers);
    state.objects().pool_families.remove(&it);
    destroyed(&state, it);
    (state.next.fp_v1_0().destroy_command_pool)(device, it, allocator);
}

unsafe extern "system" fn allocate(
    device: vk::Device,
    info: *const vk::CommandBufferAllocateInfo<'_>,
    out: *mut vk::CommandBuffer,
) -> vk::Result {
    let state = DEVICES.get(device);
    let result = (state.next.fp_v1_0().allocate_command_buffers)(device, info, out);
    if result == vk::Result::SUCCESS {
        let buffers = slice(out, (*info).command_buffer_count);
        state.objects().pools.extend(buffers.iter().map(|&cb| (cb, (*info).command_pool)));
        state.probe.count(vk::ObjectType::COMMAND_BUFFER, buffers.len() as isize);
    }
    result
}

unsafe extern "system" fn free(
    device: vk::Device,
    pool: vk::CommandPool,
    count: u32,
    buffers: *const vk::CommandBuffer,
) {
    let state = DEVICES.get(device);
    forget(&state, slice(buffers, count));
    (state.next.fp_v1_0().free_command_buffers)(device, pool, count, buffers);
}

unsafe extern "system" fn begin(cb: vk::CommandBuffer, info: *const vk::CommandBufferBeginInfo<'_>) -> vk::Result {
    let state = DEVICES.get(cb);
    lock(&state.probe.recorded).remove(&cb);
    (state.next.fp_v1_0().begin_command_buffer)(cb, info)
}

unsafe extern "system" fn execute(cb: vk::CommandBuffer, count: u32, buffers: *const vk::CommandBuffer) {
    let state = DEVICES.get(cb);
    for command in slice(buffers, count).iter().flat_map(|&it| state.probe.recorded(it)) {
        state.probe.state_in(cb, command);
    }
    (state.next.fp_v1_0().cmd_execute_commands)(cb, count, buffers);
}

unsafe extern "system" fn barrier(
    cb: vk::CommandBuffer,
    src: vk::PipelineStageFlags,
    dst: vk::PipelineStageFlags,
    flags: vk::DependencyFlags,
    memory_count: u32,
    memory: *const vk::MemoryBarrier<'_>,
    buffer_count: u32,
    buffers: *const vk::BufferMemoryBarrier<'_>,
    image_count: u32,
    images: *const vk::ImageMemoryBarrier<'_>,
) {
    let state = DEVICES.get(cb);
    let memory = slice(memory, memory_count);
    let (mut buffers, mut images) = (slice(buffers, buffer_count).to_vec(), slice(images, image_count).to_vec());
    let barriers = barriers!(state, cb, memory, buffers, images, |_it| [widen(src), widen(dst)]);
    state.probe.state_in(cb, Command::PipelineBarrier { original: Some([widen(src), widen(dst)]), flags, barriers });
    state.next.cmd_pipeline_barrier(cb, src, dst, flags, memory, &buffers, &images);
}

/// A `VkDependencyInfo` with copies of the barriers that are made fit for the driver.
struct Dependency<'a> {
    info: vk::DependencyInfo<'a>,
    buffers: Vec<vk::BufferMemoryBarrier2<'a>>,
    images: Vec<vk::ImageMemoryBarrier2<'a>>,
}

impl<'a> Dependency<'a> {
    /// Also gives the log's form of the barriers.
    unsafe fn new(state: &Device, cb: vk::CommandBuffer, info: vk::DependencyInfo<'a>) -> (Self, Vec<Barrier>) {
        let memory = slice(info.p_memory_barriers, info.memory_barrier_count);
        let mut buffers = slice(info.p_buffer_memory_barriers, info.buffer_memory_barrier_count).to_vec();
        let mut images = slice(info.p_image_memory_barriers, info.image_memory_barrier_count).to_vec();
        let barriers = barriers!(state, cb, memory, buffers, images, |it| [it.src_stage_mask, it.dst_stage_mask]);
        (Self { info, buffers, images }, barriers)
    }

    fn info(&self) -> vk::DependencyInfo<'_> {
        self.info.buffer_memory_barriers(&self.buffers).image_memory_barriers(&self.images)
    }
}

unsafe extern "system" fn barrier2(cb: vk::CommandBuffer, info: *const vk::DependencyInfo<'_>) {
    let state = DEVICES.get(cb);
    let (dependency, barriers) = Dependency::new(&state, cb, *info);
    state.probe.state_in(cb, Command::PipelineBarrier { original: None, flags: (*info).dependency_flags, barriers });
    state.next.cmd_pipeline_barrier2(cb, &dependency.info());
}

unsafe extern "system" fn set_event(cb: vk::CommandBuffer, event: vk::Event, stages: vk::PipelineStageFlags) {
    let state = DEVICES.get(cb);
    state.probe.state_in(cb, Command::SetEvent { event, original: Some(widen(stages)), barriers: Vec::new() });
    state.next.cmd_set_event(cb, event, stages);
}

unsafe extern "system" fn set_event2(cb: vk::CommandBuffer, event: vk::Event, info: *const vk::DependencyInfo<'_>) {
    let state = DEVICES.get(cb);
    let (dependency, barriers) = Dependency::new(&state, cb, *info);
    state.probe.state_in(cb, Command::SetEvent { event, original: None, barriers });
    state.next.cmd_set_event2(cb, event, &dependency.info());
}

unsafe extern "system" fn wait_events(
    cb: vk::CommandBuffer,
    count: u32,
    events: *const vk::Event,
    src: vk::PipelineStageFlags,
    dst: vk::PipelineStageFlags,
    memory_count: u32,
    memory: *const vk::MemoryBarrier<'_>,
    buffer_count: u32,
    buffers: *const vk::BufferMemoryBarrier<'_>,
    image_count: u32,
    images: *const vk::ImageMemoryBarrier<'_>,
) {
    let state = DEVICES.get(cb);
    let (events, memory, stages) = (slice(events, count), slice(memory, memory_count), [widen(src), widen(dst)]);
    let (mut buffers, mut images) = (slice(buffers, buffer_count).to_vec(), slice(images, image_count).to_vec());
    let barriers = barriers!(state, cb, memory, buffers, images, |_it| stages);
    state.probe.state_in(cb, Command::WaitEvents { events: events.to_vec(), original: Some(stages), barriers });
    state.next.cmd_wait_events(cb, events, src, dst, memory, &buffers, &images);
}

unsafe extern "system" fn wait_events2(
    cb: vk::CommandBuffer,
    count: u32,
    events: *const vk::Event,
    infos: *const vk::DependencyInfo<'_>,
) {
    let state = DEVICES.get(cb);
    for (&event, &info) in slice(events, count).iter().zip(slice(infos, count)) {
        let (dependency, barriers) = Dependency::new(&state, cb, info);
        state.probe.state_in(cb, Command::WaitEvents { events: vec![event], original: None, barriers });
        state.next.cmd_wait_events2(cb, &[event], &[dependency.info()]);
    }
}

unsafe extern "system" fn reset_event(cb: vk::CommandBuffer, event: vk::Event, stages: vk::PipelineStageFlags) {
    let state = DEVICES.get(cb);
    state.probe.state_in(cb, Command::ResetEvent { event, stages: widen(stages) });
    state.next.cmd_reset_event(cb, event, stages);
}

unsafe extern "system" fn reset_event2(cb: vk::CommandBuffer, event: vk::Event, stages: vk::PipelineStageFlags2) {
    let state = DEVICES.get(cb);
    state.probe.state_in(cb, Command::ResetEvent { event, stages });
    state.next.cmd_reset_event2(cb, event, stages);
}

unsafe extern "system" fn host_reset_event(device: vk::Device, event: vk::Event) -> vk::Result {
    let state = DEVICES.get(device);
    state.probe.state(Event::ResetEvent(event));
    (state.next.fp_v1_0().reset_event)(device, event)
}

unsafe extern "system" fn begin_label(cb: vk::CommandBuffer, label: *const vk::DebugUtilsLabelEXT<'_>) {
    let state = DEVICES.get(cb);
    let name = (*label).label_name_as_c_str().unwrap_or_default().to_string_lossy();
    state.probe.state_in(cb, Command::BeginLabel(name.into_owned()));
    (state.debug.cmd_begin_debug_utils_label_ext)(cb, label);
}

unsafe extern "system" fn end_label(cb: vk::CommandBuffer) {
    let state = DEVICES.get(cb);
    state.probe.state_in(cb, Command::EndLabel);
    (state.debug.cmd_end_debug_utils_label_ext)(cb);
}
