//! What goes to the transfer queue, how it changes hands, and who waits for whom.

use crate::*;
use oracle::log::{Barrier, Batch, On};
use std::collections::HashMap;

fn batches(log: &[Event]) -> impl Iterator<Item = (u32, &Batch)> {
    log.iter().flat_map(|event| match event {
        Event::Submit { queue, batches, .. } => Vec::from_iter(batches.iter().map(|batch| (queue.family, batch))),
        _ => Vec::new(),
    })
}

/// What each family does, in order. A run of the same is named once.
fn story(log: &[Event]) -> String {
    let mut steps = Vec::new();
    for (family, batch) in batches(log) {
        for command in batch.command_buffers.iter().flatten() {
            let moves = |barrier: &&Barrier| barrier.families[0] != barrier.families[1];
            let step = match command {
                Command::PipelineBarrier { barriers, .. } => match barriers.iter().find(moves) {
                    Some(barrier) if barrier.families[0] == family => "release",
                    Some(_) => "acquire",
                    None => continue,
                },
                Command::BlitImage { .. } => "blit",
                _ => "copy",
            };
            steps.push(format!("{step} {family}"));
        }
    }
    steps.dedup();
    steps.join(", ")
}

/// How often the main queue was made to wait for what the transfer queue was not known to have done.
fn stalls(log: &[Event]) -> usize {
    let transfer = batches(log).find(|entry| entry.0 == 1).map(|entry| entry.1.signals[0].semaphore);
    let (mut reached, mut stalls) = (HashMap::new(), 0);
    for event in log {
        if let Event::Reached { semaphore, value } = *event {
            reached.insert(semaphore, value);
        }
        let waits = batches(std::slice::from_ref(event)).filter(|entry| entry.0 == 0).flat_map(|entry| &entry.1.waits);
        stalls +=
            waits.filter(|it| Some(it.semaphore) == transfer && reached.get(&it.semaphore) < Some(&it.value)).count();
    }
    stalls
}

/// The story of some writes, up to their end.
fn told(gpu: &Gpu, uploader: &Uploader, write: impl FnOnce() -> Result) -> String {
    let mark = gpu.raw.mark();
    write().and_then(|()| uploader.finish()).unwrap();
    story(&gpu.raw.log_since(mark))
}

#[test]
fn release_and_acquire_match_and_a_semaphore_joins_them() {
    for gpu in [1, 8, 0].map(discrete) {
        let (uploader, image, data) = (staged(&gpu, 64 * KIB), gpu.create_image(texture(16)).unwrap(), noise(1, KIB));
        uploader.write_image(&image, &data).unwrap();
        assert!(gpu.image_bytes(&image) == data || !gpu.executes());
        let log = gpu.raw.log();
        assert_eq!(story(&log), "copy 1, release 1, acquire 0, copy 0");
        let [(1, upload), (0, read)] = Vec::from_iter(batches(&log))[..] else { panic!("{log:#?}") };
        let handoff = |batch: &Batch| {
            let barriers = batch.command_buffers.iter().flatten().flat_map(|command| match command {
                Command::PipelineBarrier { barriers, .. } => &barriers[..],
                _ => &[],
            });
            Vec::from_iter(barriers.filter(|it| it.families == [1, 0]).map(|it| format!("{:?}", it.on)))
        };
        assert_eq!((handoff(upload).len(), handoff(upload)), (1, handoff(read)));
        let (signal, wait) = (upload.signals[0], read.waits[0]);
        assert_eq!((signal.semaphore, signal.value), (wait.semaphore, wait.value));
    }
}

#[test]
fn what_the_transfer_queue_cannot_do_goes_to_the_main_queue() {
    const THERE: &str = "copy 1, release 1";
    for granularity in [1, 8, 0] {
        let gpu = discrete(granularity);
        let uploader = staged(&gpu, 32 * KIB);
        let write = |desc, [x, y, width, height]: [u32; 4]| {
            let image = gpu.create_image(desc).unwrap();
            let zeros = Source::from_reader(std::io::repeat(0));
            told(&gpu, &uploader, || uploader.write_image(image.level(0).rect(x, y, width, height), zeros))
        };
        let on_transfer_at =
            |granularities: &[u32]| if granularities.contains(&granularity) { THERE } else { "copy 0" };
        assert_eq!(write(texture(30), [0, 0, 30, 30]), THERE);
        assert_eq!(write(texture(100), [0, 0, 100, 100]), on_transfer_at(&[1, 8]), "more than a chunk");
        assert_eq!(write(texture(30), [8, 16, 8, 14]), on_transfer_at(&[1, 8]));
        assert_eq!(write(texture(30), [8, 16, 8, 13]), on_transfer_at(&[1]));
        assert_eq!(write(texture(8).layer_count(3), [0, 0, 8, 8]), on_transfer_at(&[1, 8]));
        let blocks = || ImageDesc::new_2d(vk::Format::BC1_RGB_UNORM_BLOCK, 64, 64);
        assert_eq!(write(blocks(), [32, 0, 32, 32]), on_transfer_at(&[1, 8]));
        assert_eq!(write(blocks(), [8, 0, 8, 8]), on_transfer_at(&[1]));
        assert_eq!(write(ImageDesc::new_2d(vk::Format::D16_UNORM, 8, 8), [0, 0, 8, 8]), "copy 0");
        let dst = buffer(&gpu, 99_999);
        assert_eq!(told(&gpu, &uploader, || uploader.write_buffer(dst.slice(1..), vec![0u8; 99_997])), THERE);
        let mips = Source::new(&[0u32; 256]).generate_mips(Filter::Linear);
        let create = || uploader.create_image(texture(16).full_mips(), mips, SAMPLED).map(drop);
        assert_eq!(told(&gpu, &uploader, create), "copy 1, release 1, acquire 0, blit 0");
        assert_eq!(stalls(&gpu.raw.log()), 0);
    }
}

#[test]
fn a_partial_update_of_an_image_in_use_goes_there_and_back() {
    for granularity in [1, 8, 0] {
        let (gpu, mut data) = (discrete(granularity), noise(2, KIB + 256));
        let uploader = staged(&gpu, 64 * KIB);
        let image = uploader.create_image(texture(16).level_count(2), &data, SAMPLED).unwrap();
        gpu.run(|recorder| recorder.use_image(&image, SAMPLED));
        let (region, bytes) =
            if granularity == 0 { (image.level(1), 1024..1280) } else { (image.level(0).rect(0, 8, 16, 8), 512..1024) };
        let part = &mut data[bytes];
        part.fill(7);
        let update = || uploader.write(&mut Upload::image(region, &*part)?.then(SAMPLED)?);
        assert_eq!(told(&gpu, &uploader, update), "release 0, acquire 1, copy 1, release 1, acquire 0");
        assert!(gpu.image_bytes(&image) == data || !gpu.executes());
    }
}

#[test]
fn a_resting_image_takes_the_transfer_queue_once_and_is_at_rest_when_its_ticket_is_done() {
    for gpu in [1, 8, 0].map(discrete) {
        let (uploader, data) = (staged(&gpu, 4 * KIB), noise(3, 1364));
        let image = gpu.create_image(texture(16).full_mips().resting(SAMPLED)).unwrap();
        for expected in ["copy 1, release 1, acquire 0", "copy 0"] {
            assert_eq!(told(&gpu, &uploader, || uploader.write_image(&image, &data)), expected);
            let log = gpu.raw.log();
            let Some(Command::PipelineBarrier { barriers, .. }) = commands(&log).last() else { panic!("{log:#?}") };
            let rests =
                |it: &Barrier| matches!(it.on, On::Image { new: vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL, .. });
            assert!(barriers.iter().any(rests), "{barriers:#?}");
            assert_eq!(gpu.run(|recorder| recorder.use_image(&image, SAMPLED)).barrier_calls, 0);
        }
        assert_eq!(stalls(&gpu.raw.log()), 0);
        assert!(gpu.image_bytes(&image) == data || !gpu.executes());
    }
}

#[test]
fn the_main_queue_waits_only_for_an_upload_that_it_uses() {
    for gpu in [1, 8, 0].map(discrete) {
        let (uploader, data) = (staged(&gpu, 256 * KIB), noise(4, KIB));
        let in_use = uploader.create_image(texture(16).resting(SAMPLED), &data, SAMPLED).unwrap();
        uploader.finish().unwrap();
        let (gate, frame) = (hold(&gpu), |image: &Image| {
            let mut recorder = gpu.record();
            recorder.use_image(image, SAMPLED).unwrap();
            gpu.submit(recorder).unwrap();
            stalls(&gpu.raw.log())
        });
        let streamed = uploader.create_image(texture(16), &data, SAMPLED).unwrap();
        uploader.write_image(&in_use, &data).unwrap();
        assert_eq!(frame(&in_use), 0, "an update in the same batch");
        let later = uploader.create_image(texture(16), &data, SAMPLED).unwrap();
        let ticket = uploader.flush().unwrap();
        assert!(!ticket.is_done().unwrap());
        assert_eq!(frame(&in_use), 0, "a flush and a poll");
        assert_eq!(frame(&streamed), 1);
        let log = gpu.raw.log();
        let signals = Vec::from_iter(batches(&log).filter(|it| it.0 == 1).map(|it| it.1.signals[0].value));
        let waited = batches(&log).filter(|it| it.0 == 0).flat_map(|it| &it.1.waits).last().unwrap().value;
        assert_eq!((signals, waited), (vec![1, 2, 3], 2), "not for the later batch");
        drop(gate);
        assert!(gpu.image_bytes(&later) == data || !gpu.executes());
    }
}

#[test]
fn writing_again_what_is_still_on_its_way_stalls_nobody() {
    for (granularity, is_followed) in [(1, false), (8, true), (0, false), (0, true)] {
        let gpu = discrete(granularity);
        let (uploaders, image) = ([(); 2].map(|()| staged(&gpu, 256 * KIB)), gpu.create_image(texture(16)).unwrap());
        let gate = hold(&gpu);
        for (round, uploader) in (0..).zip([0, 0, 1, 0].map(|i| &uploaders[i])) {
            let upload = Upload::image(&image, noise(round, KIB)).unwrap();
            assert!(
                uploader
                    .try_write(&mut if is_followed { upload.then(SAMPLED).unwrap() } else { upload })
                    .unwrap()
                    .is_ready()
            );
            assert!(!uploader.flush().unwrap().is_done().unwrap());
        }
        let readback = uploaders[1].read_image(&image).unwrap();
        assert!(!readback.ticket().is_done().unwrap());
        drop(gate);
        assert!(readback.wait().unwrap() == noise(3, KIB) || !gpu.executes());
        for (uploader, bytes) in uploaders.iter().zip([3 * KIB, 2 * KIB]) {
            uploader.finish().unwrap();
            assert_eq!((uploader.progress().queued, uploader.progress().done), (bytes, bytes));
        }
        assert_eq!(stalls(&gpu.raw.log()), 0);
    }
}

#[test]
fn a_recording_can_use_a_resource_in_the_middle_of_its_upload() {
    for gpu in [1, 8].map(discrete) {
        for desc in [texture(64), texture(64).resting(SAMPLED)] {
            let (uploader, image, data) = (staged(&gpu, 8 * KIB), gpu.create_image(desc).unwrap(), noise(5, 16 * KIB));
            let (mut upload, gate) = (Upload::image(&image, &data).unwrap(), hold(&gpu));
            assert!(uploader.try_write(&mut upload).unwrap().is_pending());
            drop(gate);
            assert!(gpu.image_bytes(image.level(0).rect(0, 0, 64, 32)) == data[..8 << 10] || !gpu.executes());
            uploader.write(&mut upload).unwrap();
            assert!(gpu.image_bytes(&image) == data || !gpu.executes());
        }
    }
}

#[test]
fn a_tickets_semaphore_follows_both_queues() {
    let gpu = discrete(8);
    let (uploader, gate) = (staged(&gpu, 64 * KIB), hold(&gpu));
    let _image = uploader.create_image(texture(16), &[0u32; 256], SAMPLED).unwrap();
    let ticket = uploader.flush().unwrap();
    let vk::SemaphoreSubmitInfo { semaphore, value, .. } = ticket.semaphore().unwrap();
    assert_eq!(story(&gpu.raw.log()), "copy 1, release 1, acquire 0");
    drop(gate);
    let (semaphores, values) = ([semaphore], [value]);
    let info = vk::SemaphoreWaitInfo::default().semaphores(&semaphores).values(&values);
    // SAFETY: the semaphore is a timeline that lives as long as the device.
    unsafe { gpu.raw.device.wait_semaphores(&info, u64::MAX) }.unwrap();
    assert!(ticket.is_done().unwrap());
}
