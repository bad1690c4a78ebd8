//! What a real device may do, or allow, that software drivers never show.

use harness::{Config, Gpu, example_with, pattern, run};
use oracle::log::{Command, On, commands};
use vk_transfer::*;

const RGBA: vk::Format = vk::Format::R8G8B8A8_UNORM;

/// SwiftShader allows 4,096 allocations, which is the least that a device may.
#[test]
fn thousands_of_staging_chunks_keep_within_the_allocation_limit() {
    let gpu = Gpu::new();
    let buffer = gpu.create_buffer(BufferDesc::new(4)).unwrap();
    let with_chunk = |_| {
        let uploader = gpu.create_uploader(UploaderDesc::new().budget(4096)).unwrap();
        // The write takes a chunk, and fails before there is anything to submit.
        assert!(matches!(uploader.write_buffer(&buffer, Source::from_reader(std::io::empty())), Err(Error::Io(_))));
        // Asked at once, since on a slow machine the first chunks go for being idle before the last is taken.
        assert_eq!(uploader.progress().staging_allocated, 1024);
        uploader
    };
    let _uploaders = Vec::from_iter((0..4200).map(with_chunk));
}

#[test]
fn no_allocation_is_larger_than_its_heap() {
    let gpu = Gpu::with(Config { heap_size: 6 << 20, ..Config::discrete(1) });
    let image = gpu.create_image(ImageDesc::new_2d(RGBA, 4, 4)).unwrap();
    gpu.run(|rec| rec.write_image(&image, pattern(64)));
    assert!(gpu.image_bytes(&image) == pattern(64) || !gpu.executes());
    assert!(matches!(gpu.create_buffer(BufferDesc::new(7 << 20)), Err(Error::Unsupported(_))));
}

#[test]
fn small_objects_share_a_block_in_a_small_heap() {
    let gpu = Gpu::with(Config { heap_size: 240 << 20, ..Config::discrete(1) });
    let _buffers = Vec::from_iter((0..100).map(|_| gpu.create_buffer(BufferDesc::new(256)).unwrap()));
    assert_eq!(gpu.raw.live_objects()[&vk::ObjectType::DEVICE_MEMORY], 1);
}

/// Each of these has a block of its own, since no two fit in a shared one.
#[test]
fn large_objects_keep_within_the_allocation_limit() {
    let gpu = Gpu::with(Config { allocation_limit: 12, ..Config::discrete(1) });
    let create = || gpu.create_buffer(BufferDesc::new(33 << 20).memory(Memory::Upload));
    let mut buffers = Vec::from_iter((0..13).map_while(|_| create().ok()));
    assert_eq!(buffers.len(), 8);
    assert!(matches!(create(), Err(Error::OutOfMemory { result: vk::Result::ERROR_TOO_MANY_OBJECTS, .. })));
    buffers.pop();
    create().unwrap();
}

#[test]
fn a_wait_that_succeeds_short_of_its_value_is_a_lost_device() {
    let gpu = Gpu::new();
    let (ticket, _gate) = gpu.submit_gated(gpu.record());
    gpu.raw.faults().fail_every("vkWaitSemaphores", vk::Result::SUCCESS);
    assert!(matches!(ticket.wait(), Err(Error::DeviceLost)));
    gpu.raw.faults().lose_device();
}

/// With maintenance9, a count of 1 would be one slice of a 3D image that can be viewed as an array.
#[test]
fn a_barrier_names_the_remaining_layers_of_a_volume() {
    let gpu = Gpu::with(Config::logged());
    let volume = gpu.create_image(ImageDesc::new_3d(RGBA, 2, 2, 2)).unwrap();
    gpu.run(|rec| rec.write_image(&volume, pattern(32)));
    let log = gpu.raw.log();
    let Some(Command::PipelineBarrier { barriers, .. }) = commands(&log).next() else { panic!("no barrier") };
    assert!(matches!(barriers[0].on, On::Image { range, .. } if range.layer_count == vk::REMAINING_ARRAY_LAYERS));
}

/// The validation layer objects to a device that offers the subset and is created without it.
#[test]
fn a_headless_device_enables_the_subset_of_a_portability_driver() {
    harness::needs_execution!();
    let config = Config { portability: true, ..Config::default() };
    let output = run(example_with("stream", config).args(["--mib", "1"])).success();
    assert!(output.stdout.contains("verified 1 MiB"), "{}", output.stdout);
}

/// The validation layer objects to an event on a portability driver unless its `events` feature is enabled.
#[test]
fn a_headless_device_enables_the_events_of_a_portability_driver() {
    if let Some(run) = harness::in_another_process_with(Config { portability: true, ..Config::default() }) {
        run.success();
        return;
    }
    let device = Device::headless().unwrap();
    assert!(!device.features().contains(Features::IMAGE_VIEW_FORMAT_SWIZZLE), "it is no portability driver");
    // SAFETY: the create-info is valid, and the event is never used.
    unsafe { device.raw().destroy_event(device.raw().create_event(&Default::default(), None).unwrap(), None) };
}

#[test]
fn a_portability_driver_zeroes_by_a_copy_what_it_cannot_render_to() {
    let gpu = Gpu::with(Config { portability: true, ..Config::logged() });
    let shared_exponent = vk::Format::E5B9G9R9_UFLOAT_PACK32;
    // SAFETY: the physical device is of the instance.
    let features = unsafe { gpu.instance().get_physical_device_format_properties(gpu.raw.physical, shared_exponent) };
    let can_render = features.optimal_tiling_features.contains(vk::FormatFeatureFlags::COLOR_ATTACHMENT);
    for (desc, is_cleared) in [
        (ImageDesc::new_2d(RGBA, 4, 4), true),
        (ImageDesc::new_2d(shared_exponent, 4, 4), can_render),
        (ImageDesc::new_1d(RGBA, 16), false),
    ] {
        let mark = gpu.raw.mark();
        let bytes = gpu.image_bytes(&gpu.create_image(desc.clone().zeroed()).unwrap());
        let has_clear = commands(&gpu.raw.log_since(mark)).any(|command| matches!(command, Command::ClearImage { .. }));
        assert_eq!(has_clear, is_cleared, "{desc:?}");
        assert!(!gpu.executes() || bytes == [0; 64]);
    }
}
