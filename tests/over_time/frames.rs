//! Each shape of frame, through each front end.

use crate::rig::{Rig, Way};
use crate::shapes::{PERIOD, SHAPES};
use crate::*;

/// The most that a resource keeps, however many frames have touched it, on one queue.
const MOST_RANGES: usize = 1000;

/// `VK_TRANSFER_FRAMES` sets the number of frames after the first three periods.
fn stays_flat(way: Way) {
    let frames = std::env::var("VK_TRANSFER_FRAMES").map_or(PERIOD, |count| count.parse().unwrap());
    let gpu = Gpu::new();
    // No shape looks at the bytes that it reads back.
    gpu.executes();
    for shape in SHAPES {
        let (name, mut rig) = (shape.name, Rig::new(&gpu, way, 1).unwrap());
        let mut step = (shape.start)(&mut rig, shape.usual.div_ceil(25)).unwrap();
        let mut run = |frames: std::ops::Range<u64>| {
            for frame in frames {
                step(&mut rig, frame).and_then(|()| rig.end_frame()).unwrap_or_else(|error| panic!("{name}: {error}"));
                assert!(rig.tracked_ranges() < 2 * MOST_RANGES, "{name}: {} in frame {frame}", rig.tracked_ranges());
            }
            (allocations(&gpu), rig.device_memory(), gpu.raw.created(vk::ObjectType::COMMAND_POOL))
        };
        let (warm, late) = (run(0..2 * PERIOD), run(2 * PERIOD..2 * PERIOD + frames));
        // How many of an uploader's chunks and batches are in flight at once is up to the device.
        let slack = if way == Way::Uploader { 3 } else { 0 };
        let is_flat = late.0 <= warm.0 + slack && late.1 <= warm.1 + slack as u64 * MIB && late.2 <= warm.2 + 1 + slack;
        assert!(is_flat, "{name}: allocations, bytes and command pools went from {warm:?} to {late:?}");
    }
}

#[test]
fn every_shape_stays_flat_through_a_recorder() {
    stays_flat(Way::Recorder);
}

#[test]
fn every_shape_stays_flat_through_a_frame() {
    stays_flat(Way::Frame);
}

#[test]
fn every_shape_stays_flat_through_a_guest() {
    stays_flat(Way::Guest);
}

#[test]
fn every_shape_stays_flat_through_an_uploader() {
    stays_flat(Way::Uploader);
}

/// Nothing reads all of it, which would make its ranges alike.
#[test]
fn the_ranges_that_scattered_writes_leave_join_again_and_keep_their_bytes() {
    let gpu = Gpu::new();
    let plain = storage(MIB).zeroed();
    let descs = [plain.clone().resting(READ), plain.clone().memory(Memory::Readback), plain.clone().shared(), plain];
    for (way, desc) in Way::ALL.into_iter().flat_map(|way| descs.clone().map(|desc| (way, desc))) {
        let (mut rig, mut rng) = (Rig::new(&gpu, way, 2).unwrap(), harness::Rng::new(1));
        let (buffer, mut expected) = (rig.lasting_buffer(desc.clone()).unwrap(), vec![0; MIB as usize]);
        for frame in 1..=20 {
            for start in (0..100).map(|_| rng.range(0..MIB / 16) * 16) {
                rig.write_buffer(buffer.slice(start..), &[frame; 16]).unwrap();
                expected[start as usize..][..16].fill(frame);
            }
            rig.end_frame().unwrap();
            // Without joining, the last frame would leave nearly 4,000.
            assert!(rig.tracked_ranges() < 3 * MOST_RANGES, "{way:?}, {desc:?}: {}", rig.tracked_ranges());
        }
        let bytes = rig.read_buffer(buffer.slice(..)).unwrap();
        (0..2).for_each(|_| rig.end_frame().unwrap());
        assert!(!gpu.executes() || bytes.wait().unwrap() == expected, "{way:?}, {desc:?}");
    }
}

#[test]
fn a_read_of_a_whole_level_joins_its_many_boxes_and_still_waits_for_them() {
    let gpu = Gpu::new();
    let image = gpu.create_image(texture(64, 64).usage(vk::ImageUsageFlags::STORAGE).zeroed()).unwrap();
    let texel = |i: u32| image.rect(i % 32 * 2, i / 32 * 2, 1, 1);
    gpu.run(|rec| rec.write_image(texel(0), &[7u32]));
    let stats = gpu.run(|rec| {
        (1..100).try_for_each(|i| rec.copy_image(texel(0), texel(i)))?;
        (0..10).try_for_each(|_| rec.use_image(&image, ImageAccess::COMPUTE_STORAGE_READ))
    });
    assert_eq!((stats.barrier_calls, gpu.tracked_ranges(&[], std::slice::from_ref(&image))), (2, 1));
    gpu.run(|rec| rec.copy_image(texel(99), texel(100)));
    assert!(!gpu.executes() || gpu.image_bytes(texel(100)) == 7u32.to_ne_bytes());
}

/// On unified memory, no submission ever sees these.
#[test]
fn the_ranges_that_writes_past_staging_leave_join_too() {
    let gpu = Gpu::new();
    let (uploader, buffer) =
        (gpu.create_uploader(UploaderDesc::new()).unwrap(), gpu.create_buffer(storage(MIB)).unwrap());
    for i in 0..2000 {
        uploader.write_buffer(buffer.slice(i * 128..), &[1u8; 64]).unwrap();
        if i % 100 == 99 {
            uploader.finish().unwrap();
        }
    }
    assert!(gpu.tracked_ranges(&[buffer], &[]) < MOST_RANGES);
}
