//! A full heap, and requests that no heap could hold.

use crate::rig::{Rig, Way};
use crate::*;
use std::sync::atomic::{AtomicU64, Ordering};

fn small_card() -> Gpu {
    Gpu::with(Config::small_card())
}

fn is_shortage<T>(result: Result<T>) -> bool {
    matches!(result, Err(Error::OutOfMemory { .. }))
}

#[test]
fn whatever_keeps_a_dropped_resource_gives_way_to_a_new_one() {
    let gpu = small_card();
    let uploader = gpu.create_uploader(UploaderDesc::new()).unwrap();
    let buffer = |desc: BufferDesc| gpu.create_buffer(desc).unwrap();
    let keepers: [(&str, &dyn Fn()); 7] = [
        ("empty blocks", &|| drop(Vec::from_iter((0..200).map(|_| buffer(storage(MIB)))))),
        ("rest", &|| drop(buffer(storage(100 * MIB).resting(READ)))),
        ("a view", &|| drop(gpu.create_view(&gpu.create_image(texture(2048, 1024)).unwrap()).unwrap())),
        ("zeroing", &|| drop(buffer(storage(8 * MIB).zeroed()))),
        ("an open batch", &|| uploader.write_buffer(&buffer(storage(100 * MIB)), &[1u8]).unwrap()),
        ("two queues", &|| uploader.write_buffer(&buffer(storage(100 * MIB).resting(READ)), &[1u8]).unwrap()),
        ("a submission", &|| {
            let mut rec = gpu.record();
            rec.fill_buffer(buffer(storage(100 * MIB)).slice(..4), 0).unwrap();
            gpu.submit(rec).unwrap();
        }),
    ];
    for (keeper, leave) in keepers {
        leave();
        assert!(gpu.raw.memory(0).current > 6 * MIB, "{keeper}");
        // On a crowded machine, the device may take longer than one call waits for it.
        let is_created = (0..20).any(|_| gpu.create_buffer(storage(250 * MIB)).is_ok());
        assert!(is_created, "{keeper}: {}", gpu.memory_report()[0]);
    }
}

#[test]
fn every_way_to_create_a_resource_reclaims() {
    let gpu = Gpu::with(Config { heap_size: 16 * MIB, ..Config::small_card() });
    let uploader = gpu.create_uploader(UploaderDesc::new()).unwrap();
    let ways: [&dyn Fn() -> Result; 4] = [
        &|| gpu.create_buffer(storage(2 * MIB)).map(drop),
        &|| gpu.create_image(texture(1024, 512)).map(drop),
        &|| uploader.create_buffer(storage(2 * MIB), anything(), READ).map(drop),
        &|| uploader.create_image(texture(1024, 512), anything(), SAMPLED).map(drop),
    ];
    for create in ways {
        let (hog, mut rec) = (gpu.create_buffer(storage(15 * MIB)).unwrap(), gpu.record());
        assert!(is_shortage(create()));
        rec.fill_buffer(hog.slice(..4), 0).unwrap();
        // It has finished, but the crate has not been called since.
        let (semaphore, value) = harness::point(gpu.submit(rec).unwrap().semaphore().unwrap());
        let (semaphores, values) = ([semaphore], [value]);
        let info = vk::SemaphoreWaitInfo::default().semaphores(&semaphores).values(&values);
        // SAFETY: the semaphore is the device's, and every profile has Vulkan 1.2.
        unsafe { gpu.raw().wait_semaphores(&info, u64::MAX) }.unwrap();
        drop(hog);
        create().unwrap();
        gpu.wait_idle().unwrap();
    }
}

#[test]
fn idle_staging_gives_way_to_other_staging_and_to_resources() {
    let gpu = Gpu::with(Config { roomy_host: Some(16 * MIB), ..Config::small_card() });
    gpu.executes();
    let (buffer, uploader) = (gpu.create_buffer(storage(15 * MIB)).unwrap(), UploaderDesc::new().budget(8 * MIB));
    let uploader = gpu.create_uploader(uploader).unwrap();
    let write = || gpu.run(|rec| rec.write_buffer(buffer.slice(..15 * MIB), anything()));
    write();
    gpu.run(|rec| rec.read_buffer(&buffer).map(drop));
    uploader.write_buffer(buffer.slice(..4 * MIB), anything()).and_then(|()| uploader.finish()).unwrap();
    write();
    gpu.create_buffer(storage(16 * MIB).memory(Memory::Upload)).unwrap();
}

#[test]
fn a_guest_reclaims_only_what_its_host_has_finished() {
    let gpu = small_card();
    let mut rig = Rig::new(&gpu, Way::Guest, 2).unwrap();
    drop(rig.create_buffer(storage(200 * MIB)).unwrap());
    for _ in 0..2 {
        assert!(is_shortage(rig.create_buffer(storage(200 * MIB))));
        rig.end_frame().unwrap();
    }
    rig.create_buffer(storage(200 * MIB)).unwrap();
}

#[test]
fn a_stopped_queue_makes_a_shortage_an_error_and_not_a_hang() {
    let gpu = small_card();
    let mut rec = gpu.record();
    rec.fill_buffer(gpu.create_buffer(storage(200 * MIB)).unwrap().slice(..4), 0).unwrap();
    let (ticket, gate) = gpu.submit_gated(rec);
    assert!(is_shortage(gpu.create_buffer(storage(200 * MIB))));
    gate.open();
    ticket.wait().unwrap();
    gpu.create_buffer(storage(200 * MIB)).unwrap();
}

#[test]
fn a_submission_that_runs_out_of_memory_frees_what_is_idle_for_the_next_try() {
    let gpu = Gpu::new();
    let buffer = gpu.create_buffer(storage(MIB)).unwrap();
    gpu.run(|rec| rec.write_buffer(buffer.slice(..MIB), anything()));
    assert!(total(&gpu, |heap| heap.idle) >= MIB);
    gpu.raw.faults().fail_named("vkQueueSubmit", 0, vk::Result::ERROR_OUT_OF_HOST_MEMORY);
    let failed = gpu.submit(gpu.record()).unwrap_err();
    assert_eq!(total(&gpu, |heap| heap.idle), 0);
    gpu.submit(failed.into_recorder()).unwrap();
}

#[test]
fn textures_spill_to_host_memory_on_request_and_say_where_they_are() {
    let gpu = small_card();
    let desc = texture(1024, 1024);
    let mut images = Vec::from_iter((0..80).map(|_| gpu.create_image(desc.clone().may_spill()).unwrap()));
    let places = Vec::from_iter(images.iter().map(|image| image.placement().unwrap()));
    let local = places.iter().take_while(|place| !place.is_spilled).count();
    assert!((62..=64).contains(&local), "{local} of them are in the device's memory");
    for (index, place) in places.iter().enumerate() {
        let is_local = place.properties.contains(vk::MemoryPropertyFlags::DEVICE_LOCAL);
        assert_eq!(
            (place.heap, is_local, place.is_spilled),
            (usize::from(index >= local), index < local, index >= local)
        );
    }
    assert_eq!(gpu.memory_report()[1].resources, places[local..].iter().map(|place| place.size).sum());
    assert!(is_shortage(gpu.create_image(desc.clone())), "nothing spills unasked");

    let corner = images[79].rect(0, 0, 4, 4);
    gpu.run(|rec| rec.write_image(corner, pattern(64)));
    assert!(!gpu.executes() || gpu.image_bytes(corner) == pattern(64));
    images.swap_remove(0);
    assert!(!gpu.create_image(desc.may_spill()).unwrap().placement().unwrap().is_spilled);
}

#[test]
fn a_buffer_spills_only_after_what_is_dropped_has_gone() {
    let gpu = small_card();
    let uploader = gpu.create_uploader(UploaderDesc::new()).unwrap();
    let is_spilled = |buffer: Result<Buffer>| buffer.unwrap().placement().unwrap().is_spilled;
    let hog = gpu.create_buffer(storage(256 * MIB).resting(READ)).unwrap();
    assert!(is_spilled(uploader.create_buffer(storage(64).may_spill(), pattern(64), READ)));
    gpu.wait_idle().unwrap();
    drop(hog);
    assert!((0..20).any(|_| !is_spilled(gpu.create_buffer(storage(64).may_spill()))));
    assert!(is_spilled(gpu.create_buffer(storage(300 * MIB).may_spill())), "it is larger than the heap");
}

#[test]
fn an_image_that_the_driver_keeps_out_of_host_memory_does_not_spill() {
    let gpu = Gpu::with(Config { heap_size: 16 * MIB, ..Config::discrete(1) });
    let _hog = gpu.create_buffer(storage(16 * MIB)).unwrap();
    assert!(is_shortage(gpu.create_image(texture(64, 64).may_spill())));
}

#[test]
fn what_can_never_fit_is_refused_with_its_size_and_the_limit() {
    let limit_of = |error: Error| {
        let Error::Unsupported(refusal) = &error else { panic!("{error:?}") };
        let ((size, limit), text) = (refusal.size_and_limit().unwrap(), error.to_string());
        assert!(
            size > limit
                && [size.to_string(), limit.to_string(), "\"world\"".into()].iter().all(|it| text.contains(it))
        );
        limit
    };
    let gpu = Gpu::new();
    let mut limits = vk::PhysicalDeviceMaintenance3Properties::default();
    let mut all = vk::PhysicalDeviceProperties2::default().push_next(&mut limits);
    // SAFETY: the physical device is the instance's.
    unsafe { gpu.instance().get_physical_device_properties2(gpu.physical_device(), &mut all) };
    let size = limits.max_memory_allocation_size.saturating_add(18 * MIB);
    for memory in [Memory::Device, Memory::Upload, Memory::Readback] {
        assert!(limit_of(gpu.create_buffer(storage(size).memory(memory).name("world")).unwrap_err()) < size);
    }
    assert_eq!(allocations(&gpu), 0);

    let gpu = small_card();
    assert_eq!(limit_of(gpu.create_buffer(storage(257 * MIB).name("world")).unwrap_err()), 256 * MIB);
    assert_eq!(limit_of(gpu.create_image(texture(4096, 4096).layer_count(5).name("world")).unwrap_err()), 256 * MIB);
}

/// What the driver below says that the process uses of the device's heap.
static USAGE: AtomicU64 = AtomicU64::new(0);

/// Answers for a driver that allows the process 100 MiB of it.
unsafe extern "system" fn budget(_: vk::PhysicalDevice, out: *mut vk::PhysicalDeviceMemoryProperties2) {
    // SAFETY: the crate chains this one structure.
    let budget = unsafe { &mut *(*out).p_next.cast::<vk::PhysicalDeviceMemoryBudgetPropertiesEXT>() };
    (budget.heap_usage[0], budget.heap_budget[0]) = (USAGE.load(Ordering::Relaxed), 100 * MIB);
}

#[test]
fn only_what_may_spill_keeps_to_the_drivers_budget() {
    let mut raw = harness::RawGpu::with(Config::small_card());
    let v1_1 = ash::InstanceFnV1_1 { get_physical_device_memory_properties2: budget, ..raw.instance.fp_v1_1().clone() };
    let (v1_0, v1_3) = (raw.instance.fp_v1_0().clone(), raw.instance.fp_v1_3().clone());
    raw.instance = ash::Instance::from_parts_1_3(raw.instance.handle(), v1_0, v1_1, v1_3);
    let desc = harness::adopt_desc_as(&raw, raw.api_version, Features::TIMELINE_SEMAPHORE | Features::MEMORY_BUDGET);
    // SAFETY: the function above stands in for the extension, and the device is dropped before `raw`.
    let device = unsafe { Device::adopt(desc) }.unwrap();
    let is_spilled = |desc| device.create_buffer(desc).unwrap().placement().unwrap().is_spilled;
    for (usage, spills) in [(60 * MIB, false), (61 * MIB, true)] {
        USAGE.store(usage, Ordering::Relaxed);
        assert_eq!([storage(40 * MIB).may_spill(), storage(40 * MIB)].map(is_spilled), [spills, false]);
        let heap = device.memory_report()[0];
        assert_eq!((heap.usage, heap.budget), (Some(usage), Some(100 * MIB)));
    }
}

#[cfg(feature = "image")]
#[test]
fn a_texture_file_spills_on_request_and_reclaims_otherwise() {
    let mut file = Vec::new();
    png::Encoder::new(&mut file, 4, 4).write_header().unwrap().write_image_data(&[0; 16]).unwrap();
    let gpu = Gpu::with(Config { heap_size: 16 * MIB, ..Config::small_card() });
    let uploader = gpu.create_uploader(UploaderDesc::new()).unwrap();
    let load = |desc| uploader.load_texture(&file, desc).map(|texture| texture.image().placement().unwrap().is_spilled);
    let hog = gpu.create_buffer(storage(16 * MIB).resting(READ)).unwrap();
    assert!(load(TextureDesc::new().may_spill()).unwrap() && is_shortage(load(TextureDesc::new())));
    drop(hog);
    assert!((0..20).any(|_| matches!(load(TextureDesc::new()), Ok(false))));
}

/// SwiftShader allows 4,000.
#[test]
fn dropped_samplers_do_not_use_up_the_limit() {
    let gpu = Gpu::new();
    // SAFETY: the physical device is the instance's.
    let limits = unsafe { gpu.instance().get_physical_device_properties(gpu.physical_device()) }.limits;
    let count = if limits.max_sampler_allocation_count <= 4096 { 4100 } else { 100 };
    let create = || (0..20).any(|_| gpu.create_sampler(SamplerDesc::new(Filter::Linear)).is_ok());
    assert!((0..count).all(|_| create()));
}
