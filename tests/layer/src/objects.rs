//! Creation and destruction: counts of objects and bytes, and the discrete GPU's memory types.

use crate::device::{DEVICES, Device};
use crate::disguise::{ANY_TYPE, DEVICE_TYPES, HOST_TYPES};
use crate::stand_in::initial_value;
use crate::{lock, slice};
use ash::vk::{self, Handle};
use oracle::log::{Event, Image};
use std::ffi::c_void;

pub type Allocator<'a> = *const vk::AllocationCallbacks<'a>;

pub unsafe fn hook(name: &str) -> vk::PFN_vkVoidFunction {
    hooks! { name;
        "vkAllocateMemory" => allocate as PFN_vkAllocateMemory,
        "vkFreeMemory" => free as PFN_vkFreeMemory,
        "vkCreateBuffer" => create_buffer as PFN_vkCreateBuffer,
        "vkCreateImage" => create_image as PFN_vkCreateImage,
        "vkCreateSemaphore" => create_semaphore as PFN_vkCreateSemaphore,
        "vkBindBufferMemory" => bind_buffer as PFN_vkBindBufferMemory,
        "vkBindBufferMemory2" => bind_buffers as PFN_vkBindBufferMemory2,
        "vkGetBufferMemoryRequirements" => buffer_needs as PFN_vkGetBufferMemoryRequirements,
        "vkGetBufferMemoryRequirements2" => buffer_needs2 as PFN_vkGetBufferMemoryRequirements2,
        "vkGetDeviceBufferMemoryRequirements" => buffer_would_need as PFN_vkGetDeviceBufferMemoryRequirements,
        "vkGetImageMemoryRequirements" => image_needs as PFN_vkGetImageMemoryRequirements,
        "vkGetImageMemoryRequirements2" => image_needs2 as PFN_vkGetImageMemoryRequirements2,
        "vkGetDeviceImageMemoryRequirements" => image_would_need as PFN_vkGetDeviceImageMemoryRequirements,
        "vkGetMemoryHostPointerProperties" => host_pointer as PFN_vkGetMemoryHostPointerPropertiesEXT,
        "vkCreateGraphicsPipelines" => graphics_pipelines as PFN_vkCreateGraphicsPipelines,
        "vkCreateComputePipelines" => compute_pipelines as PFN_vkCreateComputePipelines,
    }
}

/// Hooks for objects that need only be counted, or dropped from a table when destroyed.
macro_rules! counting {
    (
        create { $($create_name:literal $create:ident($info:ident) -> $created:ident;)* }
        destroy { $($destroy_name:literal $destroy:ident($destroyed:ident) $($table:ident)?;)* }
    ) => {
        $(unsafe extern "system" fn $create(
            device: vk::Device,
            info: *const vk::$info<'_>,
            allocator: Allocator<'_>,
            out: *mut vk::$created,
        ) -> vk::Result {
            let state = DEVICES.get(device);
            state.check_chain((*info).p_next);
            created(&state, (state.next.fp_v1_0().$create)(device, info, allocator, out), out, drop)
        })*
        $(unsafe extern "system" fn $destroy(
            device: vk::Device,
            it: vk::$destroyed,
            allocator: Allocator<'_>,
        ) {
            let state = DEVICES.get(device);
            $(state.objects().$table.remove(&it);)?
            destroyed(&state, it);
            (state.next.fp_v1_0().$destroy)(device, it, allocator);
        })*
        pub unsafe fn counting_hook(name: &str) -> vk::PFN_vkVoidFunction {
            match name {
                $($create_name => Some(crate::erase($create as *const ())),)*
                $($destroy_name => Some(crate::erase($destroy as *const ())),)*
                _ => None,
            }
        }
    };
}

counting! {
    create {
        "vkCreateFence" create_fence(FenceCreateInfo) -> Fence;
        "vkCreateEvent" create_event(EventCreateInfo) -> Event;
        "vkCreateQueryPool" create_query_pool(QueryPoolCreateInfo) -> QueryPool;
        "vkCreateBufferView" create_buffer_view(BufferViewCreateInfo) -> BufferView;
        "vkCreateShaderModule" create_shader_module(ShaderModuleCreateInfo) -> ShaderModule;
        "vkCreatePipelineCache" create_pipeline_cache(PipelineCacheCreateInfo) -> PipelineCache;
        "vkCreatePipelineLayout" create_pipeline_layout(PipelineLayoutCreateInfo) -> PipelineLayout;
        "vkCreateSampler" create_sampler(SamplerCreateInfo) -> Sampler;
        "vkCreateDescriptorSetLayout" create_descriptor_set_layout(DescriptorSetLayoutCreateInfo) -> DescriptorSetLayout;
        "vkCreateDescriptorPool" create_descriptor_pool(DescriptorPoolCreateInfo) -> DescriptorPool;
    }
    destroy {
        "vkDestroyFence" destroy_fence(Fence);
        "vkDestroyEvent" destroy_event(Event);
        "vkDestroyQueryPool" destroy_query_pool(QueryPool);
        "vkDestroyBufferView" destroy_buffer_view(BufferView);
        "vkDestroyShaderModule" destroy_shader_module(ShaderModule);
        "vkDestroyPipelineCache" destroy_pipeline_cache(PipelineCache);
        "vkDestroyPipelineLayout" destroy_pipeline_layout(PipelineLayout);
        "vkDestroySampler" destroy_sampler(Sampler);
        "vkDestroyDescriptorSetLayout" destroy_descriptor_set_layout(DescriptorSetLayout);
        "vkDestroyDescriptorPool" destroy_descriptor_pool(DescriptorPool);
        "vkDestroyBuffer" destroy_buffer(Buffer);
        "vkDestroyImage" destroy_image(Image) linear_images;
        "vkDestroySemaphore" destroy_semaphore(Semaphore);
        "vkDestroyPipeline" destroy_pipeline(Pipeline);
        "vkDestroyImageView" destroy_image_view(ImageView) views;
        "vkDestroyRenderPass" destroy_render_pass(RenderPass) final_layouts;
        "vkDestroyFramebuffer" destroy_framebuffer(Framebuffer) framebuffers;
    }
}

/// Counts the object in `out` and passes it to `then`, if `result` says that there is one.
pub unsafe fn created<H: Handle + Copy>(
    state: &Device,
    result: vk::Result,
    out: *mut H,
    then: impl FnOnce(H),
) -> vk::Result {
    if result == vk::Result::SUCCESS {
        state.probe.count(H::TYPE, 1);
        then(*out);
    }
    result
}

/// Comes before the driver's call, after which another thread may be given the same handle.
pub fn destroyed<H: Handle>(state: &Device, object: H) {
    use vk::ObjectType as T;
    let (kind, handle) = (H::TYPE, object.as_raw());
    if handle != 0 {
        state.probe.count(kind, -1);
        if [T::BUFFER, T::IMAGE, T::SEMAPHORE, T::FENCE].contains(&kind) {
            state.probe.state(Event::Destroy { kind, handle });
        }
    }
}

fn account(state: &Device, memory_type: u32, change: impl Fn(u64) -> u64) {
    let counters = &mut *lock(&state.probe.counters);
    let host = state.host_visible(memory_type).then_some(&mut counters.host_visible);
    for memory in host.into_iter().chain([&mut counters.by_type[memory_type as usize]]) {
        memory.current = change(memory.current);
        memory.peak = memory.peak.max(memory.current);
    }
}

fn bound(state: &Device, buffer: vk::Buffer, memory: vk::DeviceMemory) {
    let host_visible = state.objects().allocations.get(&memory).is_some_and(|it| state.host_visible(it.0));
    state.probe.state(Event::BindBuffer { buffer, host_visible });
}

fn offer(state: &Device, bits: &mut u32, discrete_types: u32) {
    if state.discrete() {
        *bits = discrete_types;
    }
}

fn image_types(state: &Device, image: vk::Image) -> u32 {
    types_for_images(state, state.objects().linear_images.get(&image) == Some(&true))
}

fn types_for_images(state: &Device, is_linear: bool) -> u32 {
    if is_linear || state.probe.options.roomy_host.is_some() { ANY_TYPE } else { DEVICE_TYPES }
}

/// The discrete GPU gives no more than a heap has.
fn has_room(state: &Device, memory_type: u32, size: u64) -> bool {
    let heap = state.memory.memory_types[memory_type as usize].heap_index;
    let types = (0..).zip(state.memory.memory_types_as_slice()).filter(|(_, it)| it.heap_index == heap);
    let used: u64 = types.map(|(index, _)| state.probe.memory(index).current).sum();
    !state.discrete() || used + size <= state.memory.memory_heaps[heap as usize].size
}

unsafe extern "system" fn allocate(
    device: vk::Device,
    info: *const vk::MemoryAllocateInfo<'_>,
    allocator: Allocator<'_>,
    out: *mut vk::DeviceMemory,
) -> vk::Result {
    let state = DEVICES.get(device);
    state.check_chain((*info).p_next);
    lock(&state.probe.counters).allocations += 1;
    let (memory_type, size) = ((*info).memory_type_index, (*info).allocation_size);
    if !has_room(&state, memory_type, size) {
        return vk::Result::ERROR_OUT_OF_DEVICE_MEMORY;
    }
    let info = (*info).memory_type_index(if state.discrete() { state.backing_type } else { memory_type });
    created(&state, (state.next.fp_v1_0().allocate_memory)(device, &info, allocator, out), out, |memory| {
        state.objects().allocations.insert(memory, (memory_type, size));
        account(&state, memory_type, |bytes| bytes + size);
    })
}

unsafe extern "system" fn free(device: vk::Device, it: vk::DeviceMemory, allocator: Allocator<'_>) {
    let state = DEVICES.get(device);
    let freed = state.objects().allocations.remove(&it);
    if let Some((memory_type, size)) = freed {
        account(&state, memory_type, |bytes| bytes - size);
    }
    destroyed(&state, it);
    (state.next.fp_v1_0().free_memory)(device, it, allocator);
}

unsafe extern "system" fn create_buffer(
    device: vk::Device,
    info: *const vk::BufferCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: *mut vk::Buffer,
) -> vk::Result {
    let state = DEVICES.get(device);
    state.check_chain((*info).p_next);
    let (mut info, concurrent) = (*info, (*info).sharing_mode == vk::SharingMode::CONCURRENT);
    if state.discrete() {
        info.sharing_mode = vk::SharingMode::EXCLUSIVE;
    }
    created(&state, (state.next.fp_v1_0().create_buffer)(device, &info, allocator, out), out, |buffer| {
        state.probe.state(Event::CreateBuffer { buffer, size: info.size, concurrent });
    })
}

unsafe extern "system" fn create_image(
    device: vk::Device,
    info: *const vk::ImageCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: *mut vk::Image,
) -> vk::Result {
    let state = DEVICES.get(device);
    state.check_chain((*info).p_next);
    let (mut info, concurrent) = (*info, (*info).sharing_mode == vk::SharingMode::CONCURRENT);
    if state.discrete() {
        info.sharing_mode = vk::SharingMode::EXCLUSIVE;
    }
    created(&state, (state.next.fp_v1_0().create_image)(device, &info, allocator, out), out, |image| {
        state.objects().linear_images.insert(image, info.tiling == vk::ImageTiling::LINEAR);
        let vk::ImageCreateInfo { format, extent, mip_levels: levels, array_layers: layers, .. } = info;
        state.probe.state(Event::CreateImage(Image {
            image,
            format,
            extent,
            levels,
            layers,
            layout: info.initial_layout,
            concurrent,
        }));
    })
}

unsafe extern "system" fn create_semaphore(
    device: vk::Device,
    info: *const vk::SemaphoreCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: *mut vk::Semaphore,
) -> vk::Result {
    let state = DEVICES.get(device);
    let timeline = initial_value(&*info);
    lock(&state.probe.counters).queue_calls.semaphores += 1;
    created(&state, (state.next.fp_v1_0().create_semaphore)(device, info, allocator, out), out, |semaphore| {
        state.probe.state(Event::CreateSemaphore { semaphore, timeline });
    })
}

unsafe extern "system" fn bind_buffer(
    device: vk::Device,
    buffer: vk::Buffer,
    memory: vk::DeviceMemory,
    offset: u64,
) -> vk::Result {
    let state = DEVICES.get(device);
    bound(&state, buffer, memory);
    (state.next.fp_v1_0().bind_buffer_memory)(device, buffer, memory, offset)
}

unsafe extern "system" fn bind_buffers(
    device: vk::Device,
    count: u32,
    infos: *const vk::BindBufferMemoryInfo<'_>,
) -> vk::Result {
    let state = DEVICES.get(device);
    slice(infos, count).iter().for_each(|it| bound(&state, it.buffer, it.memory));
    (state.next.fp_v1_1().bind_buffer_memory2)(device, count, infos)
}

unsafe extern "system" fn buffer_needs(device: vk::Device, buffer: vk::Buffer, out: *mut vk::MemoryRequirements) {
    let state = DEVICES.get(device);
    *out = state.next.get_buffer_memory_requirements(buffer);
    offer(&state, &mut (*out).memory_type_bits, ANY_TYPE);
}

unsafe extern "system" fn buffer_needs2(
    device: vk::Device,
    info: *const vk::BufferMemoryRequirementsInfo2<'_>,
    out: *mut vk::MemoryRequirements2<'_>,
) {
    let state = DEVICES.get(device);
    state.next.get_buffer_memory_requirements2(&*info, &mut *out);
    offer(&state, &mut (*out).memory_requirements.memory_type_bits, ANY_TYPE);
}

unsafe extern "system" fn buffer_would_need(
    device: vk::Device,
    info: *const vk::DeviceBufferMemoryRequirements<'_>,
    out: *mut vk::MemoryRequirements2<'_>,
) {
    let state = DEVICES.get(device);
    state.next.get_device_buffer_memory_requirements(&*info, &mut *out);
    offer(&state, &mut (*out).memory_requirements.memory_type_bits, ANY_TYPE);
}

unsafe extern "system" fn image_needs(device: vk::Device, image: vk::Image, out: *mut vk::MemoryRequirements) {
    let state = DEVICES.get(device);
    *out = state.next.get_image_memory_requirements(image);
    offer(&state, &mut (*out).memory_type_bits, image_types(&state, image));
}

unsafe extern "system" fn image_needs2(
    device: vk::Device,
    info: *const vk::ImageMemoryRequirementsInfo2<'_>,
    out: *mut vk::MemoryRequirements2<'_>,
) {
    let state = DEVICES.get(device);
    state.next.get_image_memory_requirements2(&*info, &mut *out);
    offer(&state, &mut (*out).memory_requirements.memory_type_bits, image_types(&state, (*info).image));
}

unsafe extern "system" fn image_would_need(
    device: vk::Device,
    info: *const vk::DeviceImageMemoryRequirements<'_>,
    out: *mut vk::MemoryRequirements2<'_>,
) {
    let state = DEVICES.get(device);
    state.next.get_device_image_memory_requirements(&*info, &mut *out);
    let linear = (*(*info).p_create_info).tiling == vk::ImageTiling::LINEAR;
    offer(&state, &mut (*out).memory_requirements.memory_type_bits, types_for_images(&state, linear));
}

unsafe extern "system" fn host_pointer(
    device: vk::Device,
    kind: vk::ExternalMemoryHandleTypeFlags,
    pointer: *const c_void,
    out: *mut vk::MemoryHostPointerPropertiesEXT<'_>,
) -> vk::Result {
    let state = DEVICES.get(device);
    let result = (state.host_memory.get_memory_host_pointer_properties_ext)(device, kind, pointer, out);
    offer(&state, &mut (*out).memory_type_bits, HOST_TYPES);
    result
}

unsafe extern "system" fn graphics_pipelines(
    device: vk::Device,
    cache: vk::PipelineCache,
    count: u32,
    infos: *const vk::GraphicsPipelineCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: *mut vk::Pipeline,
) -> vk::Result {
    let state = DEVICES.get(device);
    let result = (state.next.fp_v1_0().create_graphics_pipelines)(device, cache, count, infos, allocator, out);
    state.probe.count(vk::ObjectType::PIPELINE, slice(out, count).iter().filter(|it| !it.is_null()).count() as isize);
    result
}

unsafe extern "system" fn compute_pipelines(
    device: vk::Device,
    cache: vk::PipelineCache,
    count: u32,
    infos: *const vk::ComputePipelineCreateInfo<'_>,
    allocator: Allocator<'_>,
    out: *mut vk::Pipeline,
) -> vk::Result {
    let state = DEVICES.get(device);
    let result = (state.next.fp_v1_0().create_compute_pipelines)(device, cache, count, infos, allocator, out);
    state.probe.count(vk::ObjectType::PIPELINE, slice(out, count).iter().filter(|it| !it.is_null()).count() as isize);
    result
}
