//! Their device.

use crate::*;
use harness::{Config, RawGpu, adopt_desc, pattern};
use std::sync::{Arc, Mutex};
use std::{ffi::CStr, sync::OnceLock};
use vk_transfer::gpu_allocator::vulkan::{Allocator, AllocatorCreateDesc};

fn adopt(desc: AdoptDesc) -> Result<Device> {
    // SAFETY: each test drops its device before the raw one, and a false description is refused.
    unsafe { Device::adopt(desc) }
}

fn works_at(api_version: u32, sync2: bool) {
    let gpu = Gpu::with(Config { api_version, sync2, hide_sync2: false, ..Config::logged() });
    assert_eq!(gpu.features().contains(Features::SYNCHRONIZATION2), sync2);
    let desc = texture(16).usage(vk::ImageUsageFlags::COLOR_ATTACHMENT).level_count(2);
    let (image, uploader) = (gpu.create_image(desc).unwrap(), uploader(&gpu));
    let view = gpu.create_view(image.level(1)).unwrap();
    uploader.write_image(image.level(0), pattern(1024)).unwrap();
    let pass = RenderDesc::new().color(Attachment::new(&view).clear(ClearValue::Float([1.0; 4])));
    gpu.run(|rec| rec.render(&pass, |_| Ok(())));
    assert_eq!(gpu.image_bytes(&image), [pattern(1024), vec![255; 256]].concat());
    let encodings: Vec<_> = oracle::log::commands(&gpu.raw.log())
        .filter_map(
            |it| if let Command::PipelineBarrier { original, .. } = it { Some(original.is_none()) } else { None },
        )
        .collect();
    assert!(!encodings.is_empty() && encodings.iter().all(|&is_sync2| is_sync2 == sync2));
}

#[test]
fn vulkan_1_3_works_with_and_without_synchronization2() {
    harness::needs_execution!();
    works_at(vk::API_VERSION_1_3, true);
    works_at(vk::API_VERSION_1_3, false);
}

#[test]
fn vulkan_1_2_works_with_and_without_synchronization2() {
    harness::needs_execution!();
    works_at(vk::API_VERSION_1_2, true);
    works_at(vk::API_VERSION_1_2, false);
}

#[test]
fn vulkan_1_1_works_with_the_timeline_extension() {
    harness::needs_execution!();
    works_at(vk::API_VERSION_1_1, true);
    works_at(vk::API_VERSION_1_1, false);
}

#[test]
fn a_device_below_the_floor_is_refused_by_name() {
    let raw = RawGpu::with(Config { timeline: false, ..Config::default() });
    assert!(matches!(refused(adopt(adopt_desc(&raw)), "timelineSemaphore"), Error::Unsupported(_)));
    refused(adopt(harness::adopt_desc_as(&raw, vk::API_VERSION_1_0, Features::TIMELINE_SEMAPHORE)), "Vulkan 1.1");
}

#[test]
fn a_feature_without_its_functions_is_refused_and_does_not_abort() {
    let raw = RawGpu::with(Config { api_version: vk::API_VERSION_1_2, sync2: false, ..Config::default() });
    let claimed = Features::TIMELINE_SEMAPHORE | Features::SYNCHRONIZATION2;
    refused(adopt(harness::adopt_desc_as(&raw, raw.api_version, claimed)), "synchronization2 is said to be enabled");
}

#[test]
fn impossible_queues_are_refused() {
    let raw = RawGpu::new();
    let main = raw.main_queue();
    refused(adopt(adopt_desc(&raw).transfer_queue(main.family, main.handle)), "is the main queue");
    let desc = AdoptDesc::new(
        &raw.instance,
        raw.api_version,
        raw.physical,
        &raw.device,
        Features::TIMELINE_SEMAPHORE,
        99,
        main.handle,
    );
    refused(adopt(desc), "no queue family 99");
}

#[test]
fn each_call_names_the_optional_feature_that_it_lacks() {
    let raw = RawGpu::new();
    let device = adopt(harness::adopt_desc_as(&raw, raw.api_version, Features::TIMELINE_SEMAPHORE)).unwrap();
    let usage = vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::COLOR_ATTACHMENT;
    let cubes = device.create_image(ImageDesc::new_cube(RGBA, 4).layer_count(12).usage(usage)).unwrap();
    let (face, mut rec) = (device.create_view(cubes.layer(0)).unwrap(), device.record());
    let sampler = |desc| device.create_sampler(desc).map(drop);
    let addressed = BufferDesc::new(4).usage(vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS);
    for (result, name) in [
        (rec.render(&RenderDesc::new().color(&face), |_| Ok(())), "dynamicRendering"),
        (rec.use_image(&cubes, ImageAccess::GEOMETRY_SAMPLED), "geometryShader"),
        (rec.use_image(&cubes, ImageAccess::TESS_CONTROL_SAMPLED), "tessellationShader"),
        (device.create_view(&cubes).map(drop), "imageCubeArray"),
        (device.create_buffer(addressed).map(drop), "bufferDeviceAddress"),
        (sampler(SamplerDesc::new(Filter::Linear).anisotropy(2.0)), "samplerAnisotropy"),
        (
            sampler(SamplerDesc::new(Filter::Linear).address_mode(AddressMode::MirrorClampToEdge)),
            "samplerMirrorClampToEdge",
        ),
    ] {
        assert!(matches!(refused(result, name), Error::Unsupported(_)), "{name}");
    }
}

#[test]
fn the_helper_names_every_extension_that_a_device_needs() {
    for api_version in [vk::API_VERSION_1_1, vk::API_VERSION_1_2, vk::API_VERSION_1_3] {
        let config = Config { api_version, ..Config::default() };
        let raw = RawGpu::with(config);
        // SAFETY: the handles belong together, and the create-info made the device.
        let (supported, enabled) = unsafe {
            let supported = Features::supported(&raw.instance, raw.physical, api_version).unwrap();
            (supported, raw.with_create_info(|info| Features::from_create_info(info)))
        };
        assert!(supported.contains(enabled), "{:?}", enabled - supported);
        // The validation layer objects to an extension whose dependencies are left out.
        static LISTS: [OnceLock<Vec<&CStr>>; 4] = [const { OnceLock::new() }; 4];
        let list = &LISTS[vk::api_version_minor(api_version) as usize];
        let extensions = &list.get_or_init(|| supported.extensions(raw.enabled.version))[..];
        let bare = Config { sync2: false, dynamic_rendering: false, host_image_copy: false, extensions, ..config };
        let offered = RawGpu::with(bare).enabled.extensions.clone();
        assert!(extensions.iter().all(|name| offered.contains(name)));
    }
    assert_eq!(Features::TIMELINE_SEMAPHORE.extensions(vk::API_VERSION_1_1), [c"VK_KHR_timeline_semaphore"]);
    assert!(Features::TIMELINE_SEMAPHORE.extensions(vk::API_VERSION_1_2).is_empty());
    assert_eq!(Features::DYNAMIC_RENDERING.extensions(vk::API_VERSION_1_1).len(), 3);
    assert_eq!(Features::all().names().len(), Features::all().iter().count());
}

#[test]
fn features_are_read_from_every_place_in_a_create_info() {
    let core = vk::PhysicalDeviceFeatures::default().sampler_anisotropy(true);
    let mut v12 = vk::PhysicalDeviceVulkan12Features::default().timeline_semaphore(true);
    let mut off = vk::PhysicalDeviceSynchronization2Features::default();
    let mut unknown = vk::PhysicalDeviceRayQueryFeaturesKHR::default().ray_query(true);
    let names = [ash::ext::depth_range_unrestricted::NAME.as_ptr()];
    let info = vk::DeviceCreateInfo::default().enabled_features(&core).enabled_extension_names(&names);
    // SAFETY: all that they point to is alive.
    let [all, none] = [info.push_next(&mut v12).push_next(&mut off).push_next(&mut unknown), Default::default()]
        .map(|info| unsafe { Features::from_create_info(&info) });
    assert_eq!(all, Features::SAMPLER_ANISOTROPY | Features::TIMELINE_SEMAPHORE | Features::DEPTH_RANGE_UNRESTRICTED);
    assert_eq!(none, Features::empty());
}

#[test]
fn a_shared_allocator_serves_us_and_gets_everything_back() {
    harness::needs_execution!();
    let raw = RawGpu::new();
    let desc = AllocatorCreateDesc {
        instance: raw.instance.clone(),
        device: raw.device.clone(),
        physical_device: raw.physical,
        debug_settings: Default::default(),
        buffer_device_address: false,
        allocation_sizes: gpu_allocator::AllocationSizes::new(4 << 20, 4 << 20),
    };
    let allocator = Arc::new(Mutex::new(Allocator::new(&desc).unwrap()));
    let names =
        || Vec::from_iter(allocator.lock().unwrap().generate_report().allocations.into_iter().map(|it| it.name));
    let device = adopt(adopt_desc(&raw).allocator(allocator.clone())).unwrap();
    let buffer = device.create_buffer(BufferDesc::new(300).name("mesh")).unwrap();
    assert_eq!(names(), ["mesh"]);
    let mut rec = device.record();
    rec.write_buffer(&buffer, pattern(300)).unwrap();
    let bytes = rec.read_buffer(&buffer).unwrap();
    device.submit(rec).unwrap();
    assert_eq!(bytes.wait().unwrap(), pattern(300));
    drop(buffer);
    device.destroy().unwrap();
    assert_eq!((names().len(), Arc::strong_count(&allocator)), (0, 1));
}

#[test]
fn whatever_belongs_to_another_device_is_refused() {
    let (gpu, other) = (Gpu::new(), Gpu::new());
    let app = app::App::new(&gpu);
    let desc = texture(4).usage(vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::COLOR_ATTACHMENT);
    let (ours, image) = (gpu.create_image(desc.clone()).unwrap(), other.create_image(desc).unwrap());
    let (buffer, view) = (buffer(&other, 64), other.create_view(&image).unwrap());
    let sampler = other.create_sampler(SamplerDesc::new(Filter::Nearest)).unwrap();
    let (mut rec, uploader) = (gpu.record(), uploader(&gpu));
    for result in [
        rec.fill_buffer(&buffer, 0),
        rec.write_image(&image, &[0u8; 64]),
        rec.copy_image(&ours, &image),
        rec.copy_buffer_to_image(&buffer, &ours),
        rec.read_buffer(&buffer).map(drop),
        rec.use_image(&image, ImageAccess::FRAGMENT_SAMPLED),
        rec.barrier(&Accesses::new().image(&view, ImageAccess::FRAGMENT_SAMPLED)),
        rec.barrier(&Accesses::new().sampler(&sampler)),
        rec.render(&RenderDesc::new().color(&view), |_| Ok(())),
        uploader.write_buffer(&buffer, &[0u8; 64]),
        uploader.read_image(&image).map(drop),
        gpu.create_view(&image).map(drop),
        gpu.create_view(&ours).unwrap().descriptor(ImageAccess::FRAGMENT_SAMPLED, Some(&sampler)).map(drop),
        gpu.submit(other.record()).map(drop).map_err(Error::from),
        // SAFETY: the command buffer is being recorded, and is never submitted.
        unsafe { gpu.external_submission().unwrap().encode(other.record(), app.begin()) }.map_err(Error::from),
    ] {
        refused(result, "another `Device`");
    }
    assert_eq!(gpu.submit(rec).unwrap().stats().commands, 0);
}

#[test]
fn destroy_waits_releases_everything_and_leaves_their_device_alone() {
    let raw = RawGpu::new();
    let before = raw.live_objects();
    for _ in 0..2 {
        let device = adopt(adopt_desc(&raw)).unwrap();
        let image = device.create_image(texture(64).zeroed()).unwrap();
        device.create_view(&image).unwrap();
        device.create_sampler(SamplerDesc::new(Filter::Linear)).unwrap();
        device.create_uploader(UploaderDesc::new()).unwrap().write_image(&image, pattern(64 * 64 * 4)).unwrap();
        drop((image, device.external_submission().unwrap()));
        device.destroy().unwrap();
        assert_eq!(raw.live_objects(), before);
    }
}
