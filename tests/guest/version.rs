//! What Vulkan 1.0 lacks, and what a host can state that it has.

use crate::*;
use harness::adopt_desc_as;
use oracle::log::Command;

/// An application of Vulkan 1.0 with extensions, which the profile's disguise would hide.
fn extended() -> Config {
    Config { vulkan_1_0: false, ..Config::plain() }
}

#[test]
fn the_profile_is_a_device_of_vulkan_1_0_that_no_device_can_adopt() {
    let host = Host::with(Config { vulkan_1_0: true, ..Config::plain() });
    // SAFETY: queries of the host's own device, and a description that is refused.
    unsafe {
        assert_eq!(host.instance.get_physical_device_properties(host.physical).api_version, vk::API_VERSION_1_0);
        let features = host.instance.get_physical_device_format_properties(host.physical, RGBA).optimal_tiling_features;
        assert!(!features.intersects(vk::FormatFeatureFlags::TRANSFER_SRC | vk::FormatFeatureFlags::TRANSFER_DST));
        let supported = Features::supported(&host.instance, host.physical, host.api_version).unwrap();
        assert!(supported.contains(Features::IMAGE_CUBE_ARRAY) && supported.extensions(host.api_version).is_empty());
        assert!(matches!(Device::adopt(adopt_desc_as(&host, host.api_version, supported)), Err(Error::Unsupported(_))));
    }
    let guest = host.guest();
    assert!(guest.create_image(texture(4)).unwrap().usage().contains(Usage::TRANSFER_SRC | Usage::TRANSFER_DST));
}

/// Every other test here counts on this to show that the guest does neither.
#[test]
fn the_layers_object_to_a_call_or_a_structure_of_a_later_version() {
    let host = Host::with(Config { stop_invalid_calls: true, ..Config::plain() });
    let mut dedicated = vk::MemoryDedicatedAllocateInfo::default();
    let info = vk::MemoryAllocateInfo::default().allocation_size(4).push_next(&mut dedicated);
    // SAFETY: the validation layer keeps the call from the driver, and the structure names no object.
    unsafe {
        host.instance.get_physical_device_properties2(host.physical, &mut Default::default());
        assert!(!host.take_messages().is_empty());
        host.device.allocate_memory(&info, None).into_iter().for_each(|memory| host.device.free_memory(memory, None));
        let too_new = host.take_too_new();
        assert!(!host.take_messages().is_empty() || too_new == [vk::StructureType::MEMORY_DEDICATED_ALLOCATE_INFO]);
    }
}

#[test]
fn a_host_that_names_no_version_has_vulkan_1_0() {
    let host = Host::with(Config { api_version: 0, ..Config::plain() });
    let guest = host.guest();
    let image = guest.create_image(texture(1).zeroed()).unwrap();
    expect(&host, host.run(&guest, |rec| rec.read_image(&image)), &[0; 4]);
    assert_eq!(guest.api_version(), vk::API_VERSION_1_0);
}

#[test]
fn a_size_limit_that_cannot_be_asked_for_is_taken_at_its_least() {
    let host = Host::with(extended());
    let refused = host.guest().create_buffer(BufferDesc::new((1 << 30) + 1));
    assert_eq!(harness::vuid(refused), "VUID-VkBufferCreateInfo-size-06409");
}

#[test]
fn what_is_not_enabled_is_refused_with_its_rule() {
    let host = Host::new();
    let guest = host.guest();
    let cubes = guest.create_image(ImageDesc::new_cube(RGBA, 4).layer_count(12).usage(Usage::SAMPLED)).unwrap();
    let volume = guest.create_image(ImageDesc::new_3d(RGBA, 4, 4, 1)).unwrap();
    let (mut frame, sampler) = (guest.frame(), || SamplerDesc::new(Filter::Linear));
    for (end, result) in [
        ("07933", frame.copy_image(cubes.layer(0), &volume)),
        ("07933", frame.copy_image(&volume, cubes.layer(0))),
        ("06446", frame.draw(&RenderDesc::new(), |_| ())),
        ("03929", frame.use_image(&cubes, ImageAccess::GEOMETRY_SAMPLED)),
        ("02251", guest.check_image(&ImageDesc::new_2d(Format::G8_B8R8_2PLANE_420_UNORM, 4, 4))),
        ("02251", guest.check_image(&ImageDesc::new_2d(Format::A4R4G4B4_UNORM_PACK16, 4, 4))),
        ("01004", guest.create_view(&cubes).map(drop)),
        ("01070", guest.create_sampler(sampler().anisotropy(2.0)).map(drop)),
        ("01079", guest.create_sampler(sampler().address_mode(AddressMode::MirrorClampToEdge)).map(drop)),
    ] {
        assert!(matches!(result, Err(Error::Unsupported(_))) && vuid(result.clone()).ends_with(end), "{result:?}");
    }
}

#[test]
fn maintenance1_or_vulkan_1_1_lets_layers_be_copied_to_slices() {
    let with_extension = Config { extensions: &[ash::khr::maintenance1::NAME], ..extended() };
    for config in [with_extension, Config { api_version: vk::API_VERSION_1_1, ..extended() }] {
        let host = Host::with(config);
        let guest = host.guest();
        let descs = [texture(2).layer_count(2), ImageDesc::new_3d(RGBA, 2, 2, 2)];
        let [layers, volume] = descs.map(|desc| guest.create_image(desc).unwrap());
        let texels = host.run(&guest, |rec| {
            rec.write_image(&layers, pattern(32))?;
            rec.copy_image(&layers, &volume)?;
            rec.read_image(&volume)
        });
        expect(&host, texels, &pattern(32));
    }
}

#[test]
fn a_transfer_queue_that_cannot_fill_still_zeroes() {
    let raw = RawGpu::with(Config { discrete: Some(8), ..Config::plain() });
    let queue = raw.transfer_queue().unwrap();
    let host = Host::on(raw, queue);
    let guest = host.guest();
    let old = buffer(&guest, 3 << 20);
    host.run(&guest, |rec| rec.write_buffer(&old, vec![u64::MAX; 3 << 17]));
    drop(old);
    host.finish(&guest);
    let target = guest.create_buffer(BufferDesc::new((2 << 20) + 3).zeroed()).unwrap();
    let image = guest.create_image(texture(4).zeroed()).unwrap();
    assert_eq!(vuid(guest.record().fill_buffer(&target, 0)), "VUID-vkCmdFillBuffer-apiVersion-07894");
    let (bytes, texels) = host.run(&guest, |rec| Ok((rec.read_buffer(&target)?, rec.read_image(&image)?)));
    expect(&host, bytes, &vec![0; (2 << 20) + 3]);
    expect(&host, texels, &[0; 64]);
}

#[test]
fn a_view_of_another_format_needs_nothing_later() {
    let host = Host::new();
    let guest = host.guest();
    let desc = |usage| texture(4).usage(usage).view_formats(&[Format::R8G8B8A8_SRGB]);
    let view =
        |usage| guest.create_view(ViewDesc::new(&guest.create_image(desc(usage))?).format(Format::R8G8B8A8_SRGB));
    view(Usage::SAMPLED).unwrap();
    // A view has all of its image's usage here, and few devices can store to sRGB.
    let can_store = guest.check_image(&ImageDesc::new_2d(Format::R8G8B8A8_SRGB, 4, 4).usage(Usage::STORAGE)).is_ok();
    assert_eq!(view(Usage::SAMPLED | Usage::STORAGE).is_ok(), can_store);
}

#[test]
fn the_features_that_a_host_states_are_used_at_every_version() {
    for api_version in [vk::API_VERSION_1_0, vk::API_VERSION_1_1, vk::API_VERSION_1_3] {
        let host = Host::with(Config { api_version, vulkan_1_0: false, ..Config::default() });
        let guest = host.guest();
        assert!(guest.features().contains(Features::TIMELINE_SEMAPHORE | Features::DYNAMIC_RENDERING));
        let needed = Features::DYNAMIC_RENDERING.extensions(host.enabled.version);
        assert!(needed.iter().all(|name| host.enabled.extensions.contains(name)));
        assert!(needed.len() == 5 || api_version > vk::API_VERSION_1_0);
        assert!(!guest.create_image(texture(2)).unwrap().usage().contains(Usage::HOST_TRANSFER_EXT));

        let target = guest.create_image(texture(2).usage(Usage::COLOR_ATTACHMENT)).unwrap();
        let (view, commands, mut frame) = (guest.create_view(&target).unwrap(), host.begin(), guest.frame());
        let cleared = RenderDesc::new().color(Attachment::new(&view).clear(ClearValue::Float([0.0; 4])));
        frame.draw(&cleared, |scope| scope.clear_color(0, ClearValue::Float([1.0; 4]))).unwrap();
        let texels = frame.read_image(&target).unwrap();
        // SAFETY: the command buffer was just begun, and is submitted.
        unsafe { guest.encode_frame(&mut frame, commands) }.unwrap();
        let is_sync2 = |command: &Command| matches!(command, Command::PipelineBarrier { original: None, .. });
        assert_eq!(host.recorded(commands).iter().any(is_sync2), host.enabled.sync2);
        host.submit(commands);
        host.finish(&guest);
        expect(&host, texels, &[255; 16]);
    }
}

#[test]
fn every_core_format_of_the_device_keeps_its_bytes() {
    let host = Host::new();
    let guest = host.guest();
    let mut readbacks = Vec::new();
    host.run(&guest, |rec| {
        for format in (1..=Format::ASTC_12X12_SRGB_BLOCK.as_raw()).map(Format::from_raw) {
            let info = FormatInfo::of(format).unwrap();
            let desc = ImageDesc::new_2d(format, 1, 1).usage(Usage::SAMPLED);
            let image = match guest.create_image(desc) {
                Err(Error::Unsupported(_)) => continue,
                created => created?,
            };
            if info.aspects() == vk::ImageAspectFlags::COLOR {
                let block = vec![1; info.block_bytes() as usize];
                rec.write_image(&image, &block)?;
                readbacks.push((rec.read_image(&image)?, block));
            }
        }
        Ok(())
    });
    assert!(readbacks.len() >= 40, "{}", readbacks.len());
    readbacks.into_iter().for_each(|(texels, block)| expect(&host, texels, &block));
}
