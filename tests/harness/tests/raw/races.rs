//! Faults of timing in a driver and in the validation layer, provoked with correct programs. Each test fails once its
//! fault is fixed.

use crate::rig::*;
use ash::vk::{self, ImageLayout as L};
use harness::Config;

/// lavapipe of Mesa 22 does not wait at a barrier that ends a command buffer. A copy in the next submission then
/// overtakes a blit to its image, if an earlier blit that only reads that image is still running.
#[test]
fn only_lavapipe_22_lets_a_copy_overtake_a_blit_behind_another_blit_from_the_same_image() {
    harness::needs_execution!();
    let rig = Rig::new(Config::default());
    let has_rasterizer_threads = std::env::var_os("LP_NUM_THREADS").is_none()
        && std::thread::available_parallelism().is_ok_and(|count| count.get() > 1);
    let is_faulty = match rig.gpu.lavapipe_version() {
        Some(22) if has_rasterizer_threads => true,
        None | Some(26..) => false,
        Some(_) => return harness::leave_out("a version of lavapipe whose faults are known, with rasterizer threads"),
    };
    let [ones, zeros] = [1u8, 0].map(|byte| {
        let (buffer, bytes) = rig.mapped();
        unsafe { bytes.write([byte; 1024]) };
        buffer
    });
    let (result, bytes) = rig.mapped();
    // Blitting to a large image takes long enough for the copy to come first.
    let large = vk::Extent3D { width: 1024, height: 1024, depth: 1 };
    let [source, slow] = [rig.image(Default::default()), rig.image_of(large, Default::default())];
    let shared = rig.image_of(vk::Extent3D { height: 32, ..EXTENT }, Default::default());
    rig.run(|it| {
        for image in [source, slow, shared] {
            it.transition(image, NOTHING, WRITE, [L::UNDEFINED, L::GENERAL], SAME_FAMILY);
        }
    });
    let corners = |top, [width, height]: [i32; 2]| {
        [vk::Offset3D { x: 0, y: top, z: 0 }, vk::Offset3D { x: width, y: top + height, z: 1 }]
    };
    let region = vk::BufferImageCopy::default().image_subresource(LAYER).image_extent(EXTENT);
    let is_overtaken = || {
        rig.run(|it| unsafe {
            it.device.cmd_copy_buffer_to_image(it.cb, ones, source, L::GENERAL, &[region]);
            it.device.cmd_copy_buffer_to_image(it.cb, zeros, shared, L::GENERAL, &[region]);
            it.barrier(WRITE, (READ.0, READ.1 | WRITE.1));
        });
        let gate = unsafe { rig.gpu.hold(rig.gpu.queues[0].handle) };
        rig.submit(0, &[], &[], |it| {
            let blit = |src, src_offsets, dst, dst_offsets| {
                let region = vk::ImageBlit { src_subresource: LAYER, src_offsets, dst_subresource: LAYER, dst_offsets };
                unsafe {
                    it.device.cmd_blit_image(it.cb, src, L::GENERAL, dst, L::GENERAL, &[region], vk::Filter::NEAREST)
                };
            };
            // The first reads the lower half of the shared image, and the second writes its upper half.
            blit(shared, corners(20, [8, 8]), slow, corners(0, [1024, 1024]));
            blit(source, corners(0, [8, 8]), shared, corners(0, [16, 16]));
            it.barrier(WRITE, READ);
        });
        rig.submit(0, &[], &[], |it| {
            unsafe { it.device.cmd_copy_image_to_buffer(it.cb, shared, L::GENERAL, result, &[region]) };
            it.barrier(WRITE, HOST);
        });
        gate.open();
        unsafe { rig.gpu.device.device_wait_idle() }.unwrap();
        unsafe { bytes.read() != [1; 1024] }
    };
    assert_eq!((0..50).any(|_| is_overtaken()), is_faulty);
}

/// What the host does between the second and the third submission of [`hazards_reported`].
#[derive(Clone, Copy, Debug)]
enum Between {
    Nothing,
    /// It waits for the second submission.
    Waits,
    /// It waits for a value that it has waited for before, which says nothing of the second submission.
    Repeats,
    /// The same, through the harness's pointers.
    RepeatsThroughHarness,
}

/// The main queue writes a buffer, then the compute queue, and then the main queue again. Semaphores order all three.
fn hazards_reported(between: Between) -> usize {
    let rig = Rig::new(Config::discrete(1));
    let plain = unsafe {
        let instance = ash::Instance::load(rig.gpu.entry.static_fn(), rig.gpu.instance.handle());
        ash::Device::load(instance.fp_v1_0(), rig.gpu.device.handle())
    };
    let [main_family, compute_family] = [0, 2];
    let families = [main_family, compute_family];
    let concurrent = vk::BufferCreateInfo::default().sharing_mode(vk::SharingMode::CONCURRENT);
    let (buffer, _) = rig.mapped_as(concurrent.queue_family_indices(&families));
    let [main, compute] = [(); 2].map(|()| rig.timeline());
    let wait_for_compute = |device: &ash::Device, value| {
        let (semaphores, values) = ([compute], [value]);
        let info = vk::SemaphoreWaitInfo::default().semaphores(&semaphores).values(&values);
        unsafe { device.wait_semaphores(&info, u64::MAX) }.unwrap();
    };
    rig.submit_timed(compute_family, &[], &[(compute, 1)], |_| {});
    wait_for_compute(&rig.gpu.device, 1);

    rig.submit_timed(main_family, &[], &[(main, 1)], |it| it.fill(buffer));
    rig.submit_timed(compute_family, &[(main, 1)], &[(compute, 2)], |it| it.fill(buffer));
    match between {
        Between::Nothing => {}
        Between::Waits => wait_for_compute(&plain, 2),
        Between::Repeats => wait_for_compute(&plain, 1),
        Between::RepeatsThroughHarness => wait_for_compute(&rig.gpu.device, 1),
    }
    rig.wait(rig.submit_timed(main_family, &[(compute, 2)], &[], |it| it.fill(buffer)));

    let messages = rig.gpu.take_messages();
    assert!(messages.iter().all(|it| it.id == "SYNC-HAZARD-WRITE-AFTER-WRITE"), "{messages:?}");
    messages.len()
}

/// The crate gets round this by asking how far its own queue has come before it submits.
#[test]
fn after_a_wait_for_a_timeline_the_layer_forgets_what_that_queue_had_waited_for() {
    if !harness::has_current_layer() {
        return harness::leave_out("the current validation layer");
    }
    assert_eq!([Between::Nothing, Between::Waits].map(hazards_reported), [0, 1]);
}

/// The harness gets round this in `faults/repeats.rs`. The layer treats a query of the value as it does a wait.
#[test]
fn the_layer_takes_a_repeated_wait_for_a_timeline_for_a_wait_for_the_next_signal() {
    if !harness::has_current_layer() {
        return harness::leave_out("the current validation layer");
    }
    assert_eq!([Between::Repeats, Between::RepeatsThroughHarness].map(hazards_reported), [1, 0]);
}
