//! Every pool stays near what is in use at once, also when the sizes grow or vary.

use crate::rig::{Rig, Way};
use crate::*;
use harness::{Host, Rng};
use std::collections::VecDeque;
use vk::ObjectType;

/// Moves one of these sizes in each frame, and checks the staging against the most data that was in flight at once.
fn assert_staging_is_at_most_twice_the_peak(sizes: &[u64], is_readback: fn(usize) -> bool) {
    let gpu = Gpu::new();
    gpu.executes();
    for (way, in_flight) in [(Way::Frame, 1), (Way::Frame, 2), (Way::Guest, 2)] {
        let mut rig = Rig::new(&gpu, way, in_flight).unwrap();
        let buffer = rig.create_buffer(storage(4 * MIB)).unwrap();
        let mut peak = 0;
        for (frame, &size) in sizes.iter().enumerate() {
            match is_readback(frame) {
                true => drop(rig.read_buffer(buffer.slice(..size)).unwrap()),
                false => rig.write_buffer(buffer.slice(..size), anything()).unwrap(),
            }
            peak = sizes[frame.saturating_sub(in_flight - 1)..=frame].iter().sum::<u64>().max(peak);
            let staging = rig.memory(|heap| heap.staging);
            assert!(staging <= 2 * peak, "{way:?}, {in_flight} in flight, frame {frame}: {staging} for {peak}");
            rig.end_frame().unwrap();
        }
        drop((buffer, rig));
        gpu.trim();
    }
}

fn growing_sizes() -> Vec<u64> {
    Vec::from_iter((6..=40).map(|step| step * 4 * MIB / 40))
}

#[test]
fn growing_uploads_keep_at_most_twice_their_peak_of_staging() {
    assert_staging_is_at_most_twice_the_peak(&growing_sizes(), |_| false);
}

#[test]
fn growing_readbacks_keep_at_most_twice_their_peak_of_staging() {
    assert_staging_is_at_most_twice_the_peak(&growing_sizes(), |_| true);
}

#[test]
fn varying_transfers_in_both_directions_keep_at_most_twice_their_peak_of_staging() {
    let mut rng = Rng::new(1);
    let sizes = Vec::from_iter((0..40).map(|_| rng.range(MIB / 2..4 * MIB)));
    assert_staging_is_at_most_twice_the_peak(&sizes, |frame| frame % 3 == 0);
}

#[test]
fn a_cycle_of_different_sizes_soon_creates_no_more_staging() {
    let gpu = Gpu::new();
    gpu.executes();
    let buffer = gpu.create_buffer(storage(4 * MIB)).unwrap();
    let cycle = || {
        for size in [4 * MIB, 64, MIB, 3 * MIB, MIB / 3] {
            gpu.run(|rec| rec.write_buffer(buffer.slice(..size), anything()));
        }
        gpu.run(|rec| rec.read_buffer(buffer.slice(..2 * MIB)).map(drop));
        gpu.raw.created(ObjectType::BUFFER)
    };
    let [.., warm, last] = [(); 4].map(|()| cycle());
    assert_eq!(last, warm);
}

#[test]
fn a_few_small_resources_take_little_device_memory() {
    let host = Host::new();
    let guest = host.guest();
    let (buffer, image) = (guest.create_buffer(storage(256)).unwrap(), guest.create_image(texture(16, 16)).unwrap());
    host.run(&guest, |rec| rec.write_buffer(&buffer, &[1u8]).and(rec.write_image(&image, pattern(1024))));
    let allocated: u64 = guest.memory_report().iter().map(|heap| heap.allocated).sum();
    assert!(allocated <= 2 * MIB, "{allocated}");
}

#[test]
fn dropped_views_samplers_and_resting_resources_go_with_the_last_frame_that_could_use_them() {
    let gpu = Gpu::new();
    let kinds = [ObjectType::IMAGE, ObjectType::IMAGE_VIEW, ObjectType::SAMPLER];
    let descs = [(texture(8, 8), false), (texture(8, 8).resting(SAMPLED), false), (texture(8, 8).zeroed(), true)];
    for (way, (desc, is_zeroed)) in
        [Way::Frame, Way::Guest].into_iter().flat_map(|way| descs.clone().map(|it| (way, it)))
    {
        let mut rig = Rig::new(&gpu, way, 2).unwrap();
        for frame in 0..8 {
            let view = rig.create_view(&rig.create_image(desc.clone()).unwrap()).unwrap();
            let sampler = rig.create_sampler(SamplerDesc::new(Filter::Nearest)).unwrap();
            rig.access(&Accesses::new().image(&view, SAMPLED).sampler(&sampler)).unwrap();
            drop((view, sampler));
            rig.end_frame().unwrap();
            // Only the frame that has just been submitted can still be in flight.
            // For a guest, a zeroed image counts as dropped only once its zeroing has finished.
            let images = if matches!(way, Way::Guest) && is_zeroed { 3 } else { 1 };
            let alive = kinds.map(|kind| live(&gpu, kind));
            assert!(
                alive.iter().zip([images, 1, 1]).all(|(count, most)| *count <= most),
                "{way:?}, {desc:?}, frame {frame}: {alive:?}"
            );
        }
        drop(rig);
        gpu.wait_idle().unwrap();
    }
}

#[test]
fn a_view_that_is_dropped_after_its_frame_needs_no_later_submission() {
    let gpu = Gpu::new();
    let view = gpu.create_view(&gpu.create_image(texture(8, 8)).unwrap()).unwrap();
    let (ticket, gate) = gpu.submit_gated(gpu.record());
    drop(view);
    assert!(!ticket.is_done().unwrap() && live(&gpu, ObjectType::IMAGE_VIEW) == 1);
    gate.open();
    ticket.wait().unwrap();
    assert_eq!([ObjectType::IMAGE, ObjectType::IMAGE_VIEW].map(|kind| live(&gpu, kind)), [0; 2]);
}

#[test]
fn growing_targets_keep_at_most_twice_their_peak_of_device_memory() {
    let gpu = Gpu::new();
    let (mut frames, mut peak) = (VecDeque::new(), 0);
    for step in 16..=120 {
        frames.push_back([(); 6].map(|()| gpu.create_image(texture(16 * step, 9 * step)).unwrap()));
        peak = total(&gpu, |heap| heap.resources).max(peak);
        let allocated = total(&gpu, |heap| heap.allocated);
        assert!(allocated <= 2 * peak, "step {step}: {allocated} for {peak}");
        if frames.len() == 2 {
            frames.pop_front();
        }
    }
}

#[test]
fn many_small_recorders_that_grow_leave_few_sizes_of_staging() {
    let gpu = Gpu::new();
    let buffer = gpu.create_buffer(storage(256 << 10)).unwrap();
    for size in (72..=256).step_by(8).map(|kib| kib << 10) {
        let mut recorders = [(); 15].map(|()| gpu.record());
        recorders.iter_mut().for_each(|rec| rec.write_buffer(buffer.slice(..size), anything()).unwrap());
    }
    assert!(total(&gpu, |heap| heap.staging) <= 2 * 15 * (256 << 10));
}

#[test]
fn a_frame_of_one_pass_leaves_the_command_pool_of_a_large_frame_alone() {
    let gpu = Gpu::new();
    let submit = |passes: usize| {
        let mut frame = Frame::with_context(gpu.record(), vk::CommandBuffer::null());
        for _ in 0..passes {
            // SAFETY: the pass records nothing.
            unsafe { frame.pass_with(&Accesses::new(), |commands, seen| *seen = commands) }.unwrap();
        }
        frame.submit().unwrap();
        *frame.context()
    };
    let (_, gate) = gpu.submit_gated(gpu.record());
    let (small, large) = (submit(1), submit(2000));
    gate.open();
    for _ in 0..3 {
        gpu.wait_idle().unwrap();
        assert_eq!(submit(1), small);
        assert_eq!(submit(2000), large);
    }
}

#[test]
fn a_sampler_that_a_pass_drops_waits_for_the_next_submission() {
    let gpu = Gpu::new();
    let mut frame = gpu.frame();
    let create_and_drop = |_| {
        drop(gpu.create_sampler(SamplerDesc::new(Filter::Linear)).unwrap());
        gpu.trim();
        assert_eq!(live(&gpu, ObjectType::SAMPLER), 1);
    };
    // SAFETY: the pass records nothing.
    unsafe { frame.pass(&Accesses::new(), create_and_drop) }.unwrap();
    frame.submit().unwrap();
    gpu.wait_idle().unwrap();
    assert_eq!(live(&gpu, ObjectType::SAMPLER), 0);
}
