//! The devices that the harness can present, and what it counts on them.

use crate::rig::*;
use ash::vk;
use harness::{Config, Memory, RawGpu, Rng};
use oracle::log::{self, Bytes, Event};

fn offers(gpu: &RawGpu, name: &std::ffi::CStr) -> bool {
    let all = unsafe { gpu.instance.enumerate_device_extension_properties(gpu.physical) }.unwrap();
    all.iter().any(|it| it.extension_name_as_c_str() == Ok(name))
}

#[test]
fn threads_get_the_discrete_gpus_that_they_ask_for() {
    std::thread::scope(|scope| {
        for granularity in [0, 1, 8] {
            scope.spawn(move || {
                let gpu = RawGpu::with(Config::discrete(granularity));
                let transfer = gpu.transfer_queue().unwrap();
                assert_eq!(transfer.properties.min_image_transfer_granularity.width, granularity);
                assert_ne!(transfer.handle, gpu.main_queue().handle);
                let memory = unsafe { gpu.instance.get_physical_device_memory_properties(gpu.physical) };
                assert_eq!((memory.memory_type_count, memory.memory_heaps[2].size), (4, 256 << 20));
                assert!(!offers(&gpu, ash::ext::host_image_copy::NAME));
                assert!(!offers(&gpu, ash::ext::depth_range_unrestricted::NAME));
            });
        }
    });
}

#[test]
fn hiding_sync2_leaves_vulkan_1_2_with_dynamic_rendering() {
    let gpu = RawGpu::with(Config { hide_sync2: true, ..Config::default() });
    assert_eq!(gpu.enabled.version, vk::API_VERSION_1_2);
    assert!(!gpu.enabled.sync2 && !offers(&gpu, ash::khr::synchronization2::NAME));
    assert!(gpu.enabled.dynamic_rendering);
}

#[test]
fn each_version_has_timelines_and_sync2_under_its_own_names() {
    for api_version in [vk::API_VERSION_1_1, vk::API_VERSION_1_2, vk::API_VERSION_1_3] {
        let rig = Rig::new(Config { api_version, hide_sync2: false, ..Config::logged() });
        let (gpu, buffer) = (&rig.gpu, rig.buffer());
        let has = |name| gpu.enabled.extensions.contains(&name);
        assert_eq!(has(ash::khr::timeline_semaphore::NAME), api_version == vk::API_VERSION_1_1);
        assert_eq!(has(ash::khr::synchronization2::NAME), api_version != vk::API_VERSION_1_3);
        gpu.with_create_info(|info| assert_eq!(info.enabled_extension_count as usize, gpu.enabled.extensions.len()));
        let gate = unsafe { gpu.hold(gpu.queues[0].handle) };
        let fence = rig.submit(0, &[], &[], |c| unsafe {
            c.fill(buffer);
            let barriers = [vk::MemoryBarrier2::default()
                .src_stage_mask(vk::PipelineStageFlags2::CLEAR)
                .src_access_mask(vk::AccessFlags2::TRANSFER_WRITE)
                .dst_stage_mask(vk::PipelineStageFlags2::HOST)
                .dst_access_mask(vk::AccessFlags2::HOST_READ)];
            let info = vk::DependencyInfo::default().memory_barriers(&barriers);
            match api_version {
                vk::API_VERSION_1_3 => c.device.cmd_pipeline_barrier2(c.cb, &info),
                _ => {
                    ash::khr::synchronization2::Device::new(&gpu.instance, c.device).cmd_pipeline_barrier2(c.cb, &info)
                }
            }
        });
        assert_eq!(unsafe { gpu.device.get_fence_status(fence) }, Ok(false));
        gate.open();
        rig.wait(fence);
        gpu.state(Event::HostRead(Bytes::new(buffer, 0, vk::WHOLE_SIZE)));
        assert_eq!(log::barrier_calls(&gpu.log()), 1);
    }
}

#[test]
fn objects_and_bytes_are_counted() {
    let gpu = RawGpu::with(Config::discrete(1));
    let allocate = |memory_type, size| {
        let info = vk::MemoryAllocateInfo::default().allocation_size(size).memory_type_index(memory_type);
        unsafe { gpu.device.allocate_memory(&info, None) }.unwrap()
    };
    let all = [allocate(0, 4096), allocate(1, 1024), allocate(3, 512)];
    assert_eq!(gpu.live_objects(), [(vk::ObjectType::DEVICE_MEMORY, 3)].into());
    assert_eq!(gpu.memory(0), Memory { current: 4096, peak: 4096 });
    all.into_iter().for_each(|memory| unsafe { gpu.device.free_memory(memory, None) });
    assert_eq!(gpu.host_visible_memory(), Memory { current: 0, peak: 1536 });
}

#[test]
fn invalid_calls_are_stopped_and_reported_without_limit() {
    let rig = Rig::new(Config { stop_invalid_calls: true, ..Config::logged() });
    let buffer = rig.buffer();
    rig.run(|c| (0..100).for_each(|_| unsafe { c.device.cmd_fill_buffer(c.cb, buffer, 2, 4, 0) }));
    let ids: Vec<_> = rig.gpu.take_messages().into_iter().map(|it| it.id).collect();
    assert_eq!(ids, ["VUID-vkCmdFillBuffer-dstOffset-00025"; 100]);
    assert_eq!(log::commands(&rig.gpu.log()).count(), 0);
}

#[test]
fn a_program_with_its_own_device_runs_under_both_layers() {
    let run = harness::run(&mut harness::example_with("plain_fill", Config::discrete(8))).success();
    assert_eq!((run.stdout.trim(), run.peak_host_visible), ("3 families", Some(65536)));

    let wrong = harness::example("plain_fill").arg("without the barrier").output().unwrap();
    let [stdout, stderr] = [wrong.stdout, wrong.stderr].map(|it| String::from_utf8(it).unwrap());
    assert!(stdout.contains("Validation Error") && stdout.contains("WRITE-AFTER-WRITE"), "{stdout}");
    assert!(stderr.contains("test-layer: finding: WriteAfterWrite"), "{stderr}");
}

#[test]
#[should_panic(expected = "WriteAfterWrite")]
fn a_program_that_prints_a_finding_fails_the_test() {
    harness::run(harness::example("plain_fill").arg("without the barrier"));
}

#[test]
fn a_seed_gives_the_same_numbers_and_all_of_a_range() {
    assert_eq!(Rng::new(0).next_u64(), 0xe220_a839_7b1d_cdaf);
    let mut rng = Rng::new(1);
    let seen: std::collections::BTreeSet<i32> = (0..200).map(|_| rng.range(-2..=2)).collect();
    assert_eq!(seen, (-2..=2).collect());
}
