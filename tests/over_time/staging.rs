//! What steady frames need stays, and what they no longer need goes.

use crate::*;
use vk::ObjectType;

#[test]
fn a_steady_frame_of_any_size_creates_nothing_in_either_direction() {
    let gpu = Gpu::new();
    gpu.executes();
    let (picture, small) = (gpu.create_image(texture(4096, 2160)).unwrap(), gpu.create_buffer(storage(MIB)).unwrap());
    let frame = || {
        gpu.run(|rec| {
            rec.write_image(&picture, anything())?;
            rec.write_buffer(small.slice(..MIB), anything())?;
            rec.read_image(&picture).and(rec.read_buffer(&small)).map(drop)
        });
        [ObjectType::DEVICE_MEMORY, ObjectType::BUFFER, ObjectType::COMMAND_POOL].map(|kind| gpu.raw.created(kind))
    };
    let first = frame();
    assert_eq!([frame(), frame()], [first; 2]);
}

#[test]
fn a_steady_frame_of_many_submissions_in_flight_creates_nothing() {
    let gpu = Gpu::new();
    let buffer = gpu.create_buffer(storage(4096)).unwrap();
    let frame = || {
        let write = |i: u64| {
            let mut rec = gpu.record();
            rec.write_buffer(buffer.slice(4 * i..), &[1u32]).unwrap();
            rec
        };
        let (_, gate) = gpu.submit_gated(write(0));
        (1..40).for_each(|i| drop(gpu.submit(write(i)).unwrap()));
        gate.open();
        gpu.wait_idle().unwrap();
        [ObjectType::DEVICE_MEMORY, ObjectType::BUFFER, ObjectType::COMMAND_POOL].map(|kind| gpu.raw.created(kind))
    };
    let first = frame();
    assert_eq!([frame(), frame()], [first; 2]);
}

#[test]
fn all_that_is_idle_goes_by_itself_after_a_load() {
    let gpu = Gpu::new();
    gpu.executes();
    let uploader = gpu.create_uploader(UploaderDesc::new().shortcuts(false)).unwrap();
    let buffer = gpu.create_buffer(storage(3 * MIB)).unwrap();
    uploader.write_buffer(buffer.slice(..2 * MIB + 5), anything()).unwrap();
    uploader.read_buffer(&buffer).unwrap().ticket().wait().unwrap();
    gpu.run(|rec| rec.write_buffer(&buffer, &[1u8]).and(rec.read_buffer(&buffer)).map(drop));
    drop(buffer);
    pass_frames(&gpu, 100);
    assert!(total(&gpu, |heap| heap.staging) >= 7 * MIB, "it has not been long yet");
    // The chunk that an uploader is filling becomes idle first, and a block only after its last chunk.
    pass_frames(&gpu, 900);
    assert_eq!((total(&gpu, |heap| heap.allocated), uploader.progress().staging_allocated), (0, 0));
    assert_eq!([ObjectType::DEVICE_MEMORY, ObjectType::COMMAND_POOL].map(|kind| live(&gpu, kind)), [0; 2]);
}

#[test]
fn small_frames_do_not_keep_the_staging_and_the_command_pool_of_a_large_one() {
    let gpu = Gpu::new();
    let buffer = gpu.create_buffer(storage(8 * MIB)).unwrap();
    gpu.run(|rec| (0..2000).try_for_each(|i| rec.write_buffer(buffer.slice(i * 4096..(i + 1) * 4096), anything())));
    assert!(total(&gpu, |heap| heap.staging) >= 2000 * 4096);
    (0..300).for_each(|_| _ = gpu.run(|rec| rec.write_buffer(&buffer, &[1u32])));
    assert_eq!(total(&gpu, |heap| heap.staging), 64 << 10);
    assert_eq!((gpu.raw.created(ObjectType::COMMAND_POOL), live(&gpu, ObjectType::COMMAND_POOL)), (2, 1));
}

#[test]
fn a_recorder_that_is_dropped_in_each_frame_costs_no_command_pool_and_leaves_nothing_to_the_next() {
    let gpu = Gpu::new();
    let buffer = gpu.create_buffer(storage(8).zeroed()).unwrap();
    let frame = || {
        let mut dropped = gpu.record();
        dropped.write_buffer(buffer.slice(4..), &[9u8; 4]).unwrap();
        let readback = dropped.read_buffer(&buffer).unwrap();
        drop(dropped);
        assert_eq!(gpu.run(|rec| rec.write_buffer(&buffer, &[1u8; 4])).commands, 1);
        assert!(matches!(readback.wait(), Err(Error::Abandoned)));
        gpu.raw.created(ObjectType::COMMAND_POOL)
    };
    let first = frame();
    assert_eq!([frame(), frame(), frame()], [first; 3]);
    assert!(!gpu.executes() || gpu.buffer_bytes(&buffer) == [1, 1, 1, 1, 0, 0, 0, 0]);
}
