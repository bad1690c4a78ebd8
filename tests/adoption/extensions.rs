//! Usages, create-infos and accesses of extensions that the crate does not know.

use crate::app::App;
use crate::*;
use harness::{Config, pattern};
use vk::{AccessFlags2 as Access, BufferUsageFlags as Usage, PipelineStageFlags2 as Stage};
use vk_transfer::ash::{ext, khr};

/// Also returns whether the device has the extensions. If not, the test is counted as left out.
fn with(extensions: &'static [&'static std::ffi::CStr]) -> (Gpu, bool) {
    let gpu = Gpu::with(Config { addresses: true, extensions, ..Config::default() });
    let has_all = extensions.iter().all(|name| gpu.raw.enabled.extensions.contains(name));
    if !has_all {
        harness::leave_out(&extensions[0].to_string_lossy());
    }
    (gpu, has_all)
}

/// Checks that the usage is refused unless it is vouched for, and returns a description that does that.
///
/// # Safety
/// The description is used only if the extension is enabled.
unsafe fn vouched(gpu: &Gpu, desc: BufferDesc, usage: Usage) -> BufferDesc {
    refused(gpu.create_buffer(desc.clone().usage(usage)), "give it with `extension_usage`");
    // SAFETY: the description is used only where the usage's extension is enabled.
    unsafe { desc.extension_usage(usage) }
}

fn addressed(size: u64) -> BufferDesc {
    BufferDesc::new(size).usage(Usage::SHADER_DEVICE_ADDRESS)
}

#[test]
fn an_uploaded_predicate_is_declared_for_conditional_rendering() {
    let (gpu, is_enabled) = with(&[ext::conditional_rendering::NAME]);
    // SAFETY: it is used only with the extension.
    let desc = unsafe { vouched(&gpu, BufferDesc::new(4), Usage::CONDITIONAL_RENDERING_EXT) };
    if !is_enabled {
        return;
    }
    let predicate = uploader(&gpu).create_buffer(desc, &[0u32], BufferAccess::ANY_READ).unwrap();
    assert_eq!(predicate.usage(), Usage::CONDITIONAL_RENDERING_EXT | Usage::TRANSFER_SRC | Usage::TRANSFER_DST);
    let (app, counter) = (App::new(&gpu), buffer(&gpu, 4));
    let wgsl =
        "@group(0) @binding(0) var<storage, read_write> n: u32; @compute @workgroup_size(1) fn compute() { n++; }";
    let program = app.program(wgsl, &[app::storage(&counter)], None);
    let functions = ext::conditional_rendering::Device::new(gpu.instance(), gpu.raw());
    let scope = SyncScope::new(Stage::CONDITIONAL_RENDERING_EXT, Access::CONDITIONAL_RENDERING_READ_EXT);
    let update = BufferAccess::COMPUTE_STORAGE_READ | BufferAccess::COMPUTE_STORAGE_WRITE;
    let begin = vk::ConditionalRenderingBeginInfoEXT::default().buffer(predicate.raw());

    let mut frame = gpu.frame();
    frame.fill_buffer(&counter, 0u32).unwrap();
    for value in [1u32, 0, 1, 1, 0] {
        frame.write_buffer(&predicate, &[value]).unwrap();
        // SAFETY: the feature is enabled, and the pass uses what it declares and ends what it begins.
        unsafe {
            frame.pass(&Accesses::new().buffer_explicit(&predicate, scope).buffer(&counter, update), |commands| {
                (functions.fp().cmd_begin_conditional_rendering_ext)(commands, &begin);
                program.run(commands, [1, 1]);
                (functions.fp().cmd_end_conditional_rendering_ext)(commands);
            })
        }
        .unwrap();
    }
    frame.submit().unwrap().wait().unwrap();
    if gpu.executes() {
        assert_eq!(gpu.buffer_bytes(&counter), 3u32.to_ne_bytes());
    }
}

#[test]
fn an_acceleration_structure_is_built_from_our_buffers() {
    let (gpu, is_enabled) = with(&[khr::acceleration_structure::NAME, khr::deferred_host_operations::NAME]);
    // SAFETY: it is used only with the extension.
    let input = unsafe { vouched(&gpu, addressed(36), Usage::ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_KHR) };
    if !is_enabled {
        return;
    }
    let (vertices, functions) =
        (gpu.create_buffer(input).unwrap(), khr::acceleration_structure::Device::new(gpu.instance(), gpu.raw()));
    let triangles = vk::AccelerationStructureGeometryTrianglesDataKHR::default()
        .vertex_format(vk::Format::R32G32B32_SFLOAT)
        .vertex_data(vk::DeviceOrHostAddressConstKHR { device_address: vertices.device_address().unwrap() })
        .vertex_stride(12)
        .max_vertex(2)
        .index_type(vk::IndexType::NONE_KHR);
    let data = vk::AccelerationStructureGeometryDataKHR { triangles };
    let (geometries, kind) = (
        [vk::AccelerationStructureGeometryKHR::default().geometry(data)],
        vk::AccelerationStructureTypeKHR::BOTTOM_LEVEL,
    );
    let build = vk::AccelerationStructureBuildGeometryInfoKHR::default().ty(kind).geometries(&geometries);
    let scope = |access| SyncScope::new(Stage::ACCELERATION_STRUCTURE_BUILD_KHR, access);
    let update = scope(Access::ACCELERATION_STRUCTURE_READ_KHR | Access::ACCELERATION_STRUCTURE_WRITE_KHR);
    // SAFETY: the extension and its feature are enabled, and each build uses what it declares.
    unsafe {
        let (mut sizes, on_device) = (Default::default(), vk::AccelerationStructureBuildTypeKHR::DEVICE);
        functions.get_acceleration_structure_build_sizes(on_device, &build, &[1], &mut sizes);
        let desc = addressed(sizes.acceleration_structure_size);
        let storage = gpu.create_buffer(desc.extension_usage(Usage::ACCELERATION_STRUCTURE_STORAGE_KHR)).unwrap();
        let usage = Usage::SHADER_DEVICE_ADDRESS | Usage::STORAGE_BUFFER;
        let scratch = gpu.create_buffer(BufferDesc::new(sizes.build_scratch_size).usage(usage)).unwrap();
        let info = vk::AccelerationStructureCreateInfoKHR::default().buffer(storage.raw()).size(storage.size());
        let structure = functions.create_acceleration_structure(&info.ty(kind), None).unwrap();
        let scratch_data = vk::DeviceOrHostAddressKHR { device_address: scratch.device_address().unwrap() };
        let builds = [build.dst_acceleration_structure(structure).scratch_data(scratch_data)];
        let ranges = [vk::AccelerationStructureBuildRangeInfoKHR::default().primitive_count(1)];
        let accesses = Accesses::new()
            .buffer_explicit(&vertices, scope(Access::SHADER_READ))
            .buffer_explicit(&storage, update)
            .buffer_explicit(&scratch, update);

        let mut frame = gpu.frame();
        for size in [1f32, 2.0] {
            frame.write_buffer(&vertices, &[0.0, 0.0, 0.0, size, 0.0, 0.0, 0.0, size, 0.0]).unwrap();
            frame.pass(&accesses, |it| functions.cmd_build_acceleration_structures(it, &builds, &[&ranges])).unwrap();
        }
        assert_eq!(harness::waves(&frame.explain().unwrap()), [0, 1, 2, 3]);
        frame.submit().unwrap().wait().unwrap();
        functions.destroy_acceleration_structure(structure, None);
    }
}

#[test]
fn a_guest_has_a_mapped_descriptor_buffer() {
    let (gpu, is_enabled) = with(&[ext::descriptor_buffer::NAME]);
    // SAFETY: it is used only with the extension.
    let desc = unsafe { vouched(&gpu, addressed(64).memory(Memory::Upload), Usage::RESOURCE_DESCRIPTOR_BUFFER_EXT) };
    if is_enabled {
        let guest = host::guest(&gpu);
        let descriptors = guest.create_buffer(desc).unwrap();
        assert_eq!((descriptors.map_mut().unwrap().len(), descriptors.device_address().unwrap() % 256), (64, 0));
    }
}

#[test]
fn a_shading_rate_image_is_written_viewed_and_declared() {
    let (gpu, is_enabled) = with(&[khr::fragment_shading_rate::NAME]);
    let (desc, usage) =
        (ImageDesc::new_2d(vk::Format::R8_UINT, 4, 4), vk::ImageUsageFlags::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR);
    refused(gpu.create_image(desc.clone().usage(usage)), "give it with `extension_usage`");
    if !is_enabled {
        return;
    }
    let (stage, access) =
        (Stage::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR, Access::FRAGMENT_SHADING_RATE_ATTACHMENT_READ_KHR);
    let layout = vk::ImageLayout::FRAGMENT_SHADING_RATE_ATTACHMENT_OPTIMAL_KHR;
    // SAFETY: the extension and its feature are enabled, which guarantees the format.
    unsafe {
        let rates = gpu.create_view(&gpu.create_image(desc.extension_usage(usage)).unwrap()).unwrap();
        assert!(rates.image().usage().contains(usage));
        gpu.run(|rec| rec.write_image(&rates, &[0u8; 16]));
        let accesses = Accesses::new().image_explicit(&rates, SyncScope::new(stage, access), layout);
        let rec = recorded(&gpu, |rec| rec.barrier(&accesses));
        let plan = rec.explain().unwrap().to_string();
        assert!(plan.contains("TRANSFER_DST -> FRAGMENT_SHADING_RATE_ATTACHMENT"), "{plan}");
        rec.submit().unwrap();
    }
}

#[test]
fn addresses_are_aligned_and_apart() {
    for api_version in [vk::API_VERSION_1_1, vk::API_VERSION_1_3] {
        let gpu = Gpu::with(Config { api_version, addresses: true, ..Config::default() });
        if !gpu.features().contains(Features::BUFFER_DEVICE_ADDRESS) {
            refused(buffer(&gpu, 4).device_address(), "bufferDeviceAddress");
            continue;
        }
        refused(buffer(&gpu, 4).device_address(), "SHADER_DEVICE_ADDRESS");
        let buffers = [4, 300, 4, 1 << 20].map(|size| gpu.create_buffer(addressed(size)).unwrap());
        let mut places = buffers.each_ref().map(|buffer| (buffer.device_address().unwrap(), buffer.size()));
        places.sort();
        assert!(places.iter().all(|place| place.0 % 256 == 0), "{places:x?}");
        assert!(places.windows(2).all(|pair| pair[0].0 + pair[0].1 <= pair[1].0), "{places:x?}");
    }
}

#[test]
fn an_extended_create_info_gives_a_resource_like_any_other() {
    let gpu = Gpu::new();
    let desc = ImageDesc::new_3d(RGBA, 2, 2, 2).usage(vk::ImageUsageFlags::COLOR_ATTACHMENT).zeroed();
    // SAFETY: neither the flag nor the empty structure changes how they are bound or used.
    let (volume, buffer) = unsafe {
        let volume = gpu.create_image_with(desc, |info| {
            gpu.raw().create_image(&info.flags(info.flags | vk::ImageCreateFlags::TYPE_2D_ARRAY_COMPATIBLE), None)
        });
        let buffer = gpu.create_buffer_with(BufferDesc::new(32), |info| {
            assert_eq!(info.size, 32);
            let mut more = vk::ExternalMemoryBufferCreateInfo::default();
            gpu.raw().create_buffer(&info.push_next(&mut more), None)
        });
        (volume.unwrap(), buffer.unwrap())
    };
    let range = vk::ImageSubresourceRange::default().aspect_mask(vk::ImageAspectFlags::COLOR).level_count(1);
    let slice = vk::ImageViewCreateInfo::default().image(volume.raw()).view_type(vk::ImageViewType::TYPE_2D);
    // SAFETY: the flag allows such a view, which is what the layer is to confirm.
    unsafe {
        let view = gpu.raw().create_image_view(&slice.format(RGBA).subresource_range(range.layer_count(1)), None);
        gpu.raw().destroy_image_view(view.unwrap(), None);
    }
    gpu.run(|rec| {
        rec.write_image(volume.rect(0, 0, 2, 2), pattern(16)).and(rec.copy_image_to_buffer(&volume, &buffer))
    });
    if gpu.executes() {
        assert_eq!(gpu.buffer_bytes(&buffer), [pattern(16), vec![0; 16]].concat());
    }
}

#[test]
fn their_creation_is_checked_first_and_tried_again_when_memory_runs_out() {
    let gpu = Gpu::new();
    let calls = std::cell::Cell::new(0);
    let fail = |_: vk::BufferCreateInfo| {
        calls.update(|count| count + 1);
        Err(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY)
    };
    // SAFETY: it returns no buffer.
    let [empty, failed] = [0, 4].map(|size| unsafe { gpu.create_buffer_with(BufferDesc::new(size), fail) });
    refused(empty, "create_buffer_with: \"0-byte buffer\" needs at least one byte");
    assert!(matches!(failed, Err(Error::OutOfMemory { .. })));
    assert_eq!(calls.get(), 2);
}
