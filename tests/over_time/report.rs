//! What a device and a guest say that they hold.

use crate::*;
use harness::RawGpu;

#[test]
fn the_report_follows_a_resource_from_creation_to_destruction() {
    let gpu = Gpu::with(Config::small_card());
    let figures = |heap: usize| {
        let report = gpu.memory_report()[heap];
        let types: &[u32] = if heap == 0 { &[0] } else { &[1, 2] };
        assert_eq!(report.allocated, types.iter().map(|&index| gpu.raw.memory(index).current).sum());
        [report.resources, report.staging, report.dropped, report.idle].map(|bytes| bytes / MIB)
    };
    let heaps =
        Vec::from_iter(gpu.memory_report().iter().map(|heap| (heap.size / MIB, heap.is_device_local, heap.budget)));
    assert_eq!(heaps, [(256, true, None), (2048, false, None), (256, true, None)]);

    let (used, resting) = (gpu.create_buffer(storage(20 * MIB)).unwrap(), storage(40 * MIB).resting(READ));
    let resting = gpu.create_buffer(resting).unwrap();
    let view = gpu.create_view(&gpu.create_image(texture(1024, 1024)).unwrap()).unwrap();
    let mut rec = gpu.record();
    rec.write_buffer(used.slice(..2 * MIB), anything()).unwrap();
    rec.barrier(&Accesses::new().image(&view, SAMPLED)).unwrap();
    let (_, gate) = gpu.submit_gated(rec);
    assert_eq!([figures(0), figures(1)], [[64, 0, 0, 0], [0, 2, 0, 0]]);
    drop(used);
    assert_eq!(figures(0), [44, 0, 20, 0]);
    drop(resting);
    assert_eq!(figures(0), [4, 0, 60, 0]);
    drop(view);
    assert_eq!(figures(0), [0, 0, 64, 0]);
    gate.open();
    gpu.wait_idle().unwrap();
    assert_eq!([figures(0), figures(1)], [[0, 0, 0, gpu.raw.memory(0).current / MIB], [0, 2, 0, 2]]);
    let line = "host heap: 2.0 of 2048.0 MiB allocated (resources 0.0, staging 2.0, dropped 0.0; 2.0 idle)";
    assert_eq!(gpu.memory_report()[1].to_string(), line);
    gpu.trim();
    assert_eq!(total(&gpu, |heap| heap.allocated), 0);
}

#[test]
fn what_only_an_uploader_or_the_zeroing_keeps_counts_as_dropped() {
    let gpu = Gpu::with(Config::small_card());
    let uploader = gpu.create_uploader(UploaderDesc::new()).unwrap();
    uploader.write_buffer(&gpu.create_buffer(storage(MIB)).unwrap(), &[1u8]).unwrap();
    gpu.create_buffer(storage(2 * MIB).zeroed()).unwrap();
    let heap = gpu.memory_report()[0];
    assert_eq!((heap.resources, heap.dropped / MIB), (0, 3));
}

#[test]
fn a_guest_counts_what_is_dropped_until_its_frame_has_finished() {
    let raw = RawGpu::with(Config::small_card());
    // SAFETY: the handles belong together and outlive the guest, whose host submits nothing.
    unsafe {
        let guest =
            Guest::new(&raw.instance, raw.api_version, raw.physical, &raw.device, raw.main_queue().family).unwrap();
        let figures = || guest.memory_report().first().map(|heap| (heap.resources / MIB, heap.dropped / MIB));
        guest.begin_frame(1);
        let buffer = guest.create_buffer(storage(3 * MIB)).unwrap();
        assert_eq!(figures(), Some((3, 0)));
        drop(buffer);
        assert_eq!(figures(), Some((0, 3)));
        guest.begin_frame(1);
        assert_eq!(figures(), Some((0, 0)));
        guest.trim();
        assert!(raw.live_objects().is_empty());
        guest.all_finished();
    }
}

#[test]
fn the_budget_is_reported_just_where_its_extension_is_enabled() {
    let gpu = Gpu::new();
    assert!(gpu.memory_report().iter().all(|heap| (heap.budget, heap.usage) == (None, None)));
    // SAFETY: the handles belong together.
    let offered = unsafe { Features::supported(gpu.instance(), gpu.physical_device(), gpu.raw.api_version) }.unwrap();
    if offered.contains(Features::MEMORY_BUDGET) {
        let gpu = Gpu::with(Config { extensions: &[ash::ext::memory_budget::NAME], ..Config::default() });
        for heap in gpu.memory_report() {
            assert!(heap.usage.is_some() && heap.budget.is_some_and(|budget| budget <= heap.size), "{heap}");
        }
    }
}
