//! What maintenance5, host image copy and Vulkan 1.4 allow. A device that lacks one must refuse.

use harness::{Config, Gpu, pattern, vuid};
use oracle::log::Event;
use vk::{Format as F, ImageUsageFlags as Usage, REMAINING_ARRAY_LAYERS as REST};
use vk_transfer::*;

const RGBA: F = F::R8G8B8A8_UNORM;

/// With and without the features, by extension and by core version.
fn devices() -> impl Iterator<Item = Gpu> {
    let each = [vk::API_VERSION_1_3, Config::VULKAN_1_4].into_iter().flat_map(|it| [(it, true), (it, false)]);
    each.map(|(api_version, on)| {
        let gpu = Gpu::with(Config { api_version, maintenance5: on, host_image_copy: on, ..Config::logged() });
        assert_eq!(gpu.features().contains(Features::MAINTENANCE5), gpu.raw.enabled.maintenance5);
        assert_eq!(gpu.features().contains(Features::HOST_IMAGE_COPY), gpu.raw.enabled.host_image_copy);
        gpu
    })
}

fn layers(base_array_layer: u32, layer_count: u32) -> vk::ImageSubresourceLayers {
    vk::ImageSubresourceLayers { aspect_mask: vk::ImageAspectFlags::COLOR, mip_level: 0, base_array_layer, layer_count }
}

#[test]
fn every_command_takes_the_remaining_layers() {
    for gpu in devices() {
        let desc = ImageDesc::new_2d(RGBA, 1, 1).layer_count(3).zeroed();
        let [a, b, c, resolved] = [(); 4].map(|()| gpu.create_image(desc.clone()).unwrap());
        let many = gpu.create_image(desc.samples(vk::SampleCountFlags::TYPE_4)).unwrap();
        let (buffer, mut rec) = (gpu.create_buffer(BufferDesc::new(16).zeroed()).unwrap(), gpu.record());
        let (extent, rest, two) = (a.extent(), layers(1, REST), layers(0, 2));
        let packed = vk::BufferImageCopy::default().image_subresource(rest).image_extent(extent);
        let copy = vk::ImageCopy::default().src_subresource(rest).dst_subresource(two).extent(extent);
        let corners = [vk::Offset3D::default(), vk::Offset3D { x: 1, y: 1, z: 1 }];
        let blit =
            vk::ImageBlit { src_subresource: two, src_offsets: corners, dst_subresource: rest, dst_offsets: corners };
        let resolve = vk::ImageResolve::default().src_subresource(rest).dst_subresource(rest).extent(extent);
        rec.write_buffer(&buffer, pattern(8)).unwrap();
        rec.clear_image(&many, ClearValue::Float([1.0; 4])).unwrap();
        let results = [
            rec.copy_buffer_to_image_regions(&buffer, &a, &[packed]),
            rec.copy_image_regions(&a, &b, &[copy]),
            rec.blit_image_regions(&b, &c, &[blit], Filter::Nearest),
            rec.copy_image_to_buffer_regions(&c, &buffer, &[packed.buffer_offset(8)]),
            rec.resolve_image_regions(&many, &resolved, &[resolve]),
        ];
        if !gpu.raw.enabled.maintenance5 {
            assert_eq!(results.map(vuid), ["VUID-VkImageSubresourceLayers-layerCount-09243"; 5]);
            continue;
        }
        results.into_iter().for_each(Result::unwrap);
        let past = packed.image_subresource(layers(4, REST));
        assert!(vuid(rec.copy_buffer_to_image_regions(&buffer, &a, &[past])).ends_with("07968"));
        gpu.submit(rec).unwrap();
        let bytes = [gpu.buffer_bytes(&buffer), gpu.image_bytes(&resolved)];
        assert!(!gpu.executes() || bytes == [pattern(8).repeat(2), [[0; 4], [255; 4], [255; 4]].concat()]);
    }
}

#[test]
fn a_1d_image_is_copied_to_and_from_a_row_of_any_other() {
    for gpu in devices() {
        let image = |desc: ImageDesc| gpu.create_image(desc.zeroed()).unwrap();
        let [line, back] = [(); 2].map(|()| image(ImageDesc::new_1d(RGBA, 4)));
        for other in [ImageDesc::new_2d(RGBA, 4, 2), ImageDesc::new_3d(RGBA, 4, 2, 1)].map(image) {
            let (row, mut rec) = (other.rect(0, 1, 4, 1), gpu.record());
            rec.write_image(&line, pattern(16)).unwrap();
            let results = [rec.copy_image(&line, row), rec.copy_image(row, &back)];
            if !gpu.raw.enabled.maintenance5 {
                assert_eq!(results.map(vuid), ["VUID-vkCmdCopyImage-srcImage-07743"; 2]);
                continue;
            }
            results.into_iter().for_each(Result::unwrap);
            assert!(vuid(rec.copy_image(&other, &back)).ends_with("10908"));
            gpu.submit(rec).unwrap();
            let bytes = [gpu.image_bytes(&other), gpu.image_bytes(&back)];
            assert!(!gpu.executes() || bytes == [[vec![0; 16], pattern(16)].concat(), pattern(16)]);
        }
    }
}

#[test]
fn the_formats_of_maintenance5_come_with_it_or_with_vulkan_1_4() {
    for gpu in devices() {
        let is_known = gpu.raw.enabled.maintenance5 || gpu.raw.enabled.version >= Config::VULKAN_1_4;
        for format in [F::A8_UNORM_KHR, F::A1B5G5R5_UNORM_PACK16_KHR] {
            // SAFETY: the device knows the format.
            let features =
                || unsafe { gpu.instance().get_physical_device_format_properties(gpu.physical_device(), format) };
            let exists = is_known && !features().optimal_tiling_features.is_empty();
            assert_eq!(gpu.create_image(ImageDesc::new_2d(format, 4, 4).zeroed()).is_ok(), exists, "{format:?}");
        }
    }
}

#[test]
fn host_image_copy_works_under_either_name_and_its_usage_can_be_asked_for() {
    for gpu in devices() {
        let desc = ImageDesc::new_2d(RGBA, 4, 4).usage(Usage::SAMPLED);
        let asked = gpu.create_image(desc.clone().exact_usage(Usage::SAMPLED | Usage::HOST_TRANSFER_EXT));
        assert_eq!(asked.is_ok(), gpu.raw.enabled.host_image_copy, "{asked:?}");
        let (image, uploader) = (gpu.create_image(desc).unwrap(), gpu.create_uploader(UploaderDesc::new()).unwrap());
        uploader.write_image(&image, pattern(64)).unwrap();
        let on_host = gpu.raw.log().iter().any(|event| matches!(event, Event::HostCopy { .. }));
        assert_eq!(on_host, image.usage().contains(Usage::HOST_TRANSFER_EXT));
        if gpu.name().contains("llvmpipe") {
            assert_eq!(on_host, gpu.raw.enabled.host_image_copy);
        }
        let bytes = gpu.image_bytes(&image);
        assert!(!gpu.executes() || bytes == pattern(64));
    }
}

#[test]
fn the_host_transfer_usage_is_added_only_where_it_serves_and_keeps_every_memory_type() {
    for api_version in [vk::API_VERSION_1_2, vk::API_VERSION_1_3] {
        let gpu = Gpu::with(Config { api_version, ..Config::default() });
        let usage = Usage::SAMPLED | Usage::TRANSFER_SRC | Usage::TRANSFER_DST;
        let desc = ImageDesc::new_2d(RGBA, 1024, 1024);
        let [added, exact] = [desc.clone().usage(usage), desc.clone().exact_usage(usage)].map(|desc| {
            let image = gpu.create_image(desc).unwrap();
            // SAFETY: the image is the device's.
            unsafe { gpu.raw.device.get_image_memory_requirements(image.raw()) }.memory_type_bits
        });
        assert_eq!(added, exact);
        // More than fit the 256 MiB that the host sees of some devices.
        let _textures = [(); 70].map(|()| gpu.create_image(desc.clone().usage(usage)).unwrap());
        let depth = gpu.create_image(ImageDesc::new_2d(F::D16_UNORM, 4, 4).usage(usage)).unwrap();
        assert_eq!(depth.usage(), usage, "depth is never copied on the host");
    }
}

#[test]
fn the_features_of_vulkan_1_4_are_read_from_its_structure_and_need_no_extension() {
    /// `VkPhysicalDeviceVulkan14Features` has 21 members.
    #[repr(C)]
    struct Vulkan14(vk::BaseInStructure<'static>, [vk::Bool32; 21]);
    for member in 0..21 {
        let header = vk::BaseInStructure { s_type: vk::StructureType::from_raw(55), ..Default::default() };
        let features = Vulkan14(header, std::array::from_fn(|i| (i == member).into()));
        let info = vk::DeviceCreateInfo { p_next: (&raw const features).cast(), ..Default::default() };
        let expected = match member {
            15 => Features::MAINTENANCE5,
            19 => Features::HOST_IMAGE_COPY,
            _ => Features::empty(),
        };
        // SAFETY: all that it points to is alive.
        assert_eq!(unsafe { Features::from_create_info(&info) }, expected);
    }
    let both = Features::MAINTENANCE5 | Features::HOST_IMAGE_COPY;
    assert_eq!([Config::VULKAN_1_4, vk::API_VERSION_1_3].map(|version| both.extensions(version).len()), [0, 2]);
}

#[test]
fn a_headless_device_uploads_on_a_second_family_if_one_cannot_draw() {
    // In a process of its own, where both layers watch a device that the harness did not create.
    if let Some(run) = harness::in_another_process() {
        run.success();
        return;
    }
    let device = Device::headless().unwrap();
    // SAFETY: the physical device is the instance's.
    let families = unsafe { device.instance().get_physical_device_queue_family_properties(device.physical_device()) };
    let copies = vk::QueueFlags::COMPUTE | vk::QueueFlags::TRANSFER;
    let serves = |flags: vk::QueueFlags| flags.intersects(copies) && !flags.contains(vk::QueueFlags::GRAPHICS);
    let has_second_queue = device.lock_queues().unwrap().transfer().is_some();
    assert_eq!(has_second_queue, families.iter().any(|family| serves(family.queue_flags)));
    let uploader = device.create_uploader(UploaderDesc::new().shortcuts(false)).unwrap();
    for format in [RGBA, F::R8_UNORM, F::D16_UNORM] {
        let bytes = vec![0u8; 15 * FormatInfo::of(format).unwrap().block_bytes() as usize];
        let image = device.create_image(ImageDesc::new_2d(format, 5, 3).usage(Usage::SAMPLED)).unwrap();
        uploader.write_image(&image, &bytes).unwrap();
        let mut rec = device.record();
        rec.use_image(&image, ImageAccess::FRAGMENT_SAMPLED).unwrap();
        device.submit(rec).unwrap().wait().unwrap();
    }
}
