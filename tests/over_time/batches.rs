//! Many small things share their barriers and submissions.

use crate::*;
use oracle::log::{Command, Event, commands};

/// The barrier calls, and the barriers in them.
fn barriers(gpu: &Gpu, work: impl FnOnce()) -> (usize, usize) {
    gpu.wait_idle().unwrap();
    let mark = gpu.raw.mark();
    work();
    let log = gpu.raw.log_since(mark);
    commands(&log).fold((0, 0), |(calls, count), command| match command {
        Command::PipelineBarrier { barriers, .. } => (calls + 1, count + barriers.len()),
        _ => (calls, count),
    })
}

fn submissions(log: &[Event]) -> usize {
    log.iter().filter(|event| matches!(event, Event::Submit { .. })).count()
}

#[test]
fn many_writes_share_one_way_out_of_rest_and_one_way_back() {
    let gpu = Gpu::with(Config::logged());
    let uploader = gpu.create_uploader(UploaderDesc::new().shortcuts(false)).unwrap();
    let buffer = gpu.create_buffer(storage(MIB).resting(READ).zeroed()).unwrap();
    let image = gpu.create_image(texture(64, 64).resting(SAMPLED).zeroed()).unwrap();
    let place = |i: u32| (buffer.slice(u64::from(i) * 128..), image.rect(i % 32 * 2, i / 32 * 2, 1, 1));
    let through_uploader = |writes| {
        for (bytes, texel) in (0..writes).map(place) {
            uploader.write_buffer(bytes, &[1u8; 64]).and_then(|()| uploader.write_image(texel, &[1u8; 4])).unwrap();
        }
        uploader.finish().unwrap();
    };
    let through_recorder = |writes| {
        let write = |rec: &mut Recorder, (bytes, texel)| {
            rec.write_buffer(bytes, &[2u8; 64]).and_then(|()| rec.write_image(texel, &[2u8; 4]))
        };
        gpu.run(|rec| (0..writes).map(place).try_for_each(|places| write(rec, places)));
    };
    for way in [&through_uploader as &dyn Fn(u32), &through_recorder] {
        let (few, many) = (barriers(&gpu, || way(2)), barriers(&gpu, || way(500)));
        assert_eq!((few.0, many), (2, few));
    }
}

#[test]
fn the_first_writes_to_a_resting_buffer_take_no_more_barrier_calls_than_with_a_declared_access() {
    let gpu = Gpu::with(Config::logged());
    let uploader = gpu.create_uploader(UploaderDesc::new().shortcuts(false)).unwrap();
    let calls = |desc: BufferDesc| {
        let buffer = gpu.create_buffer(desc).unwrap();
        let upload = |i: u64| Upload::buffer(buffer.slice(i * 128..), &[1u8; 64]).unwrap().then(READ).unwrap();
        let work = || {
            (0..1000).for_each(|i| uploader.write(&mut upload(i)).unwrap());
            uploader.finish().unwrap();
        };
        barriers(&gpu, work).0
    };
    let (plain, resting) = (calls(storage(MIB)), calls(storage(MIB).resting(READ)));
    assert!(resting <= plain && plain <= 3, "{resting} calls with rest, and {plain} without");
}

#[test]
fn many_zeroed_resources_share_a_submission_while_the_queue_is_busy() {
    let gpu = Gpu::with(Config::logged());
    let (_, gate) = gpu.submit_gated(gpu.record());
    let mark = gpu.raw.mark();
    let buffers = Vec::from_iter((0..2000).map(|i| gpu.create_buffer(storage(1024 + i % 4).zeroed()).unwrap()));
    let images = Vec::from_iter((0..200).map(|_| gpu.create_image(texture(8, 8).resting(SAMPLED).zeroed()).unwrap()));
    gpu.poll().unwrap();
    assert_eq!(submissions(&gpu.raw.log_since(mark)), 1);
    assert_eq!(live(&gpu, vk::ObjectType::COMMAND_POOL), 1);
    gate.open();
    if gpu.executes() {
        assert_eq!((gpu.buffer_bytes(&buffers[1999]), gpu.image_bytes(&images[199])), (vec![0; 1027], vec![0; 256]));
    }
}

#[test]
fn zeroing_is_submitted_before_the_application_gets_a_queue() {
    let gpu = Gpu::with(Config::logged());
    let fills = || commands(&gpu.raw.log()).filter(|command| matches!(command, Command::FillBuffer(_))).count();
    let _first = gpu.create_buffer(storage(64).zeroed()).unwrap();
    assert_eq!((fills(), gpu.lock_queues().map(|_guard| fills()).unwrap()), (0, 1));
    let _second = gpu.create_buffer(storage(64).zeroed()).unwrap();
    assert_eq!(gpu.lock_queue(Queue::Main).map(|_guard| fills()).unwrap(), 2);
}

#[test]
fn a_plan_of_many_scattered_commands_names_the_write_that_each_read_waits_for() {
    const COUNT: u32 = 2500;
    let gpu = Gpu::new();
    let [src, dst] = [(); 2].map(|()| gpu.create_buffer(storage(MIB)).unwrap());
    let atlas = gpu.create_image(texture(100, 100)).unwrap();
    let (mut rec, mut places) = (gpu.record(), Vec::from_iter(0..COUNT));
    harness::Rng::new(1).shuffle(&mut places);
    let bytes = |place: u32| u64::from(place) * 16..u64::from(place) * 16 + 4;
    let texel = |place: u32| atlas.rect(place % 50 * 2, place / 50 * 2, 1, 1);
    places.iter().for_each(|&place| rec.fill_buffer(src.slice(bytes(place)), 1).unwrap());
    places.iter().for_each(|&place| rec.copy_buffer(src.slice(bytes(place)), dst.slice(bytes(place))).unwrap());
    (0..2).for_each(|_| places.iter().for_each(|&place| rec.write_image(texel(place), &[0u32]).unwrap()));
    let plan = rec.explain().unwrap().to_string();
    let pairs = plan.lines().filter_map(|line| line.strip_prefix("  #")?.split_once(':')?.0.split_once(" -> #"));
    let mut pairs = Vec::from_iter(pairs.map(|(before, after)| (before.parse().unwrap(), after.parse().unwrap())));
    pairs.sort_unstable();
    assert_eq!(pairs, Vec::from_iter((0..COUNT).chain(2 * COUNT..3 * COUNT).map(|first| (first, first + COUNT))));
}
