//! Staging stays within the budget, is shared and reused, and never holds up a frame.

use crate::*;
use std::thread;
use std::time::Duration;

fn buffers_created(log: &[Event]) -> usize {
    log.iter().filter(|event| matches!(event, Event::CreateBuffer { .. })).count()
}

#[test]
fn the_default_budget_is_32_mib_outside_the_small_heap() {
    let gpu = Gpu::with(Config::discrete(8));
    let (uploader, dst) = (gpu.create_uploader(UploaderDesc::new()).unwrap(), buffer(&gpu, 40 << 20));
    assert_eq!(uploader.progress(), Progress::default());
    let (gate, mut upload) = (hold(&gpu), Upload::buffer(&dst, vec![7u8; 40 << 20]).unwrap());
    assert!(uploader.try_write(&mut upload).unwrap().is_pending());
    assert_eq!((upload.written(), upload.size()), (32 << 20, 40 << 20));
    drop(gate);
    uploader.write(&mut upload).unwrap();
    assert!(uploader.read_buffer(&dst).unwrap().wait().unwrap() == vec![7; 40 << 20] || !gpu.executes());
    assert_eq!((uploader.progress().staging_peak, gpu.raw.host_visible_memory().peak), (32 << 20, 32 << 20));
    assert_eq!(gpu.raw.memory(3).peak, 0);
    uploader.trim();
    assert_eq!((uploader.progress().staging_allocated, gpu.raw.host_visible_memory().current), (0, 0));
    uploader.write_buffer(&dst, &[1u8, 2]).unwrap();
    assert!(gpu.buffer_bytes(dst.slice(..3)) == [1, 2, 7] || !gpu.executes());
}

#[test]
fn every_budget_from_the_least_to_the_most_works() {
    let gpu = Gpu::with(Config::discrete(8));
    assert!(matches!(gpu.create_uploader(UploaderDesc::new().budget(4095)), Err(Error::Invalid(_))));
    for budget in [4096, 4097, 10_001, u64::MAX] {
        let (uploader, dst, data) = (staged(&gpu, budget), buffer(&gpu, 30_003), noise(budget, 30_000));
        uploader.write_buffer(dst.slice(3..), &data).unwrap();
        assert!(uploader.read_buffer(dst.slice(3..)).unwrap().wait().unwrap() == data || !gpu.executes());
        assert!(uploader.progress().staging_peak <= budget && gpu.raw.host_visible_memory().peak <= budget);
    }
}

#[test]
fn small_writes_share_a_chunk_and_a_submission() {
    let gpu = Gpu::with(Config::logged());
    let (uploader, dst, data) = (staged(&gpu, 256 * KIB), buffer(&gpu, 50_000), noise(1, 50_000));
    let mark = gpu.raw.mark();
    data.chunks(50).zip(0..).for_each(|(bytes, i)| uploader.write_buffer(dst.slice(i * 50..), bytes).unwrap());
    assert_eq!(submissions(&gpu.raw.log_since(mark)), 0);
    uploader.finish().unwrap();
    let log = gpu.raw.log_since(mark);
    assert_eq!((buffers_created(&log), submissions(&log), copies(&log)), (1, 1, 1));
    assert!(gpu.buffer_bytes(&dst) == data || !gpu.executes());
}

#[test]
fn a_full_chunk_is_submitted_before_the_next_is_filled() {
    let gpu = Gpu::with(Config::logged());
    let (uploader, dst, _gate) = (staged(&gpu, 64 * KIB), buffer(&gpu, 64 * KIB), hold(&gpu));
    let (mark, raw, mut seen) = (gpu.raw.mark(), &gpu.raw, Vec::new());
    let source = Source::from_fn(|_, bytes| {
        seen.push(copies(&raw.log_since(mark)));
        bytes.fill(0);
        Ok(())
    });
    uploader.write_buffer(&dst, source).unwrap();
    assert_eq!(seen, [0, 1, 2, 3]);
}

#[test]
fn chunks_are_reused_even_when_the_direction_changes() {
    let gpu = Gpu::with(Config::logged());
    let (uploader, dst) = (staged(&gpu, 64 * KIB), buffer(&gpu, 200 * KIB));
    let mark = gpu.raw.mark();
    for round in 0..10 {
        uploader.write_buffer(&dst, noise(round, 200 * KIB)).unwrap();
        assert!(uploader.read_buffer(&dst).unwrap().wait().unwrap() == noise(round, 200 * KIB) || !gpu.executes());
    }
    assert!(buffers_created(&gpu.raw.log_since(mark)) <= 8);
}

/// The ring of staging that wraps onto data that the device has yet to copy.
#[test]
fn a_write_waits_for_staging_and_overwrites_none() {
    let gpu = Gpu::new();
    let (uploader, gate) = (staged(&gpu, 64 * KIB), hold(&gpu));
    let buffers = [21, 21, 21, 21, 21, 65].map(|size| buffer(&gpu, size * KIB));
    let data = |i: usize| vec![i as u8 + 1; buffers[i].size() as usize];
    thread::scope(|scope| {
        let gate = gate;
        let writer = scope.spawn(|| (0..6).for_each(|i| uploader.write_buffer(&buffers[i], data(i)).unwrap()));
        while uploader.progress().queued < 63 * KIB {
            thread::yield_now();
        }
        let progress = uploader.progress();
        assert!(!writer.is_finished() && progress.queued <= 64 * KIB);
        assert_eq!((progress.done, progress.staging_in_use), (0, 64 * KIB));
        drop(gate);
    });
    (0..6).for_each(|i| assert!(gpu.buffer_bytes(&buffers[i]) == data(i) || !gpu.executes(), "buffer {i}"));
    uploader.finish().unwrap();
    let progress = uploader.progress();
    assert_eq!((progress.queued, progress.done, progress.staging_peak), (170 * KIB, 170 * KIB, 64 * KIB));
}

#[test]
fn try_write_stops_at_the_budget_and_resumes_a_reader() {
    let gpu = Gpu::new();
    let (uploader, image, data) =
        (staged(&gpu, 64 * KIB), gpu.create_image(texture(256)).unwrap(), noise(2, 256 * KIB));
    let mut upload = Upload::image(&image, Source::from_reader(&data[..])).unwrap().then(SAMPLED).unwrap();
    for frame in 1..=4 {
        let gate = hold(&gpu);
        for _ in 0..2 {
            assert_eq!(uploader.try_write(&mut upload).unwrap().is_ready(), frame == 4);
            assert_eq!(upload.written(), frame * 64 * KIB);
        }
        drop(gate);
        uploader.finish().unwrap();
    }
    assert!(gpu.image_bytes(&image) == data || !gpu.executes());
}

#[test]
fn try_write_takes_at_most_a_budget_however_fast_the_device_is() {
    let gpu = Gpu::new();
    let (uploader, dst) = (gpu.create_uploader(UploaderDesc::new().budget(64 * KIB)).unwrap(), buffer(&gpu, 256 * KIB));
    let (device, data): (&Device, _) = (&gpu, noise(4, 256 * KIB));
    let slow = Source::from_fn(|at, bytes| {
        bytes.copy_from_slice(&data[at as usize..][..bytes.len()]);
        device.wait_idle().map_err(std::io::Error::other)
    });
    for source in [slow, Source::new(&data)] {
        let mut upload = Upload::buffer(&dst, source).unwrap();
        assert!(uploader.try_write(&mut upload).unwrap().is_pending());
        assert_eq!(upload.written(), 64 * KIB);
        uploader.write(&mut upload).and_then(|()| uploader.finish()).unwrap();
        assert!(gpu.buffer_bytes(&dst) == data || !gpu.executes());
    }
}

#[test]
fn a_piece_that_was_read_for_a_larger_budget_is_refused_and_kept() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (large, small) = (staged(&gpu, 1 << 20), staged(&gpu, 4 * KIB));
    let dst = gpu.create_buffer(BufferDesc::new(2 * KIB).memory(Memory::Upload)).unwrap();
    let (mut upload, guard) = (Upload::buffer(&dst, Source::from_reader(std::io::repeat(1))).unwrap(), dst.map());
    assert!(matches!(large.try_write(&mut upload), Err(Error::Busy(_))));
    drop(guard);
    assert!(matches!(small.try_write(&mut upload), Err(Error::Invalid(_))));
    large.write(&mut upload).unwrap();
    assert_eq!(gpu.buffer_bytes(&dst), [1; 2048]);
}

#[test]
fn an_access_named_after_the_last_piece_takes_one_more_write() {
    let gpu = Gpu::new();
    let (uploader, image) = (staged(&gpu, 4 * KIB), gpu.create_image(texture(1)).unwrap());
    let mut upload = Upload::image(&image, &[0u32]).unwrap();
    uploader.write(&mut upload).unwrap();
    uploader.write(&mut upload.then(SAMPLED).unwrap()).unwrap();
    assert_eq!(gpu.run(|rec| rec.use_image(&image, SAMPLED)).layout_changes, 0);
}

#[test]
fn nothing_that_never_blocks_waits_for_the_queue_guard() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (dst, data) = (buffer(&gpu, 160 * KIB), noise(3, 160 * KIB));
    let (uploader, dropped, other) = (staged(&gpu, 64 * KIB), staged(&gpu, 64 * KIB), buffer(&gpu, 4));
    let mut upload = Upload::buffer(&dst, Source::from_reader(&data[..])).unwrap();
    dropped.write_buffer(&other, &[1u8, 2, 3, 4]).unwrap();
    let readback = dropped.read_buffer(&other).unwrap();
    with_queues_lent(&gpu, || {
        assert!(uploader.try_write(&mut upload).unwrap().is_pending());
        assert!(!uploader.try_flush().unwrap().is_done().unwrap());
        assert_eq!(uploader.progress().done, 0);
        assert!(!readback.ticket().is_done().unwrap());
        assert!(matches!(readback.ticket().wait_timeout(Duration::from_millis(1)), Err(Error::Timeout)));
        gpu.poll().unwrap();
        uploader.trim();
        drop(dropped);
    });
    uploader.finish().unwrap();
    let guard = gpu.lock_queues().unwrap();
    let late = uploader.read_buffer(&other).unwrap();
    assert!(uploader.try_write(&mut upload).unwrap().is_pending());
    assert!(matches!(uploader.flush(), Err(Error::Busy(_))));
    assert!(matches!(late.ticket().wait(), Err(Error::Busy(_))));
    drop(guard);
    uploader.write(&mut upload).unwrap();
    assert!(gpu.buffer_bytes(&dst) == data);
    assert_eq!(readback.wait().unwrap(), [1, 2, 3, 4]);
}

#[test]
fn refused_uploads_that_nobody_resumes_hold_no_staging() {
    let gpu = Gpu::new();
    let (uploader, data) = (staged(&gpu, 64 * KIB), noise(4, 16 * KIB));
    let dst = gpu.create_buffer(BufferDesc::new(16 * KIB).memory(Memory::Readback)).unwrap();
    let mut uploads = [(); 6].map(|()| Upload::buffer(&dst, Source::from_reader(&data[..])).unwrap());
    let guard = dst.map().unwrap();
    uploads.iter_mut().for_each(|upload| assert!(matches!(uploader.write(upload), Err(Error::Busy(_)))));
    drop(guard);
    uploader.write(&mut uploads[0]).unwrap();
    uploader.finish().unwrap();
    assert!(*dst.map().unwrap() == data || !gpu.executes());
}

#[test]
fn tiny_batches_in_flight_are_bounded_too() {
    let gpu = Gpu::new();
    let (uploader, dst, gate) = (staged(&gpu, 1 << 20), buffer(&gpu, 4000), hold(&gpu));
    let upload = |i: u64| Upload::buffer(dst.slice(i * 4..), vec![i as u8; 4]).unwrap();
    let accepted =
        (0..1000).take_while(|&i| uploader.try_write(&mut upload(i)).unwrap().is_ready() && uploader.flush().is_ok());
    assert_eq!(accepted.count(), 260);
    drop(gate);
    uploader.write(&mut upload(260)).unwrap();
    assert!(
        gpu.buffer_bytes(dst.slice(..261 * 4)).into_iter().eq((0..261 * 4).map(|i| (i / 4) as u8)) || !gpu.executes()
    );
}

/// Only coherent memory is ever mapped, so there are no flushed ranges to get wrong.
#[test]
fn odd_ranges_of_mapped_memory_need_no_flush() {
    let gpu = Gpu::new();
    for call in ["vkFlushMappedMemoryRanges", "vkInvalidateMappedMemoryRanges"] {
        gpu.raw.faults().fail_every(call, vk::Result::ERROR_UNKNOWN);
    }
    for (memory, shortcuts) in [Memory::Device, Memory::Upload, Memory::Readback].into_iter().zip([false, true, false])
    {
        let uploader = gpu.create_uploader(UploaderDesc::new().shortcuts(shortcuts)).unwrap();
        let (dst, mut expected) =
            (gpu.create_buffer(BufferDesc::new(1000).memory(memory).zeroed()).unwrap(), [0; 1000]);
        for range in [0..96, 100..130, 970..1000] {
            expected[range.clone()].fill(range.end as u8);
            uploader.write_buffer(dst.slice(range.start as u64..), &expected[range]).unwrap();
        }
        assert!(uploader.read_buffer(&dst).unwrap().wait().unwrap() == expected || !gpu.executes());
    }
    assert_eq!(gpu.raw.faults().clear(), [""; 0]);
}

#[test]
fn loader_threads_fill_staging_side_by_side() {
    let gpu = Gpu::new();
    let (uploader, all_filling) = (&staged(&gpu, 64 * KIB), &std::sync::Barrier::new(4));
    let (device, shared, executes) = (&gpu.device, &buffer(&gpu, 4 * 25 * KIB), gpu.executes());
    thread::scope(|scope| {
        for t in 0..4 {
            scope.spawn(move || {
                let meet = Source::from_fn(|_, bytes| {
                    all_filling.wait();
                    bytes.fill(1);
                    Ok(())
                });
                uploader.write_buffer(shared.slice(t * 4..t * 4 + 4), meet).unwrap();
                all_filling.wait();
                for round in 0..15 {
                    let (part, data) =
                        (shared.slice(t * 25 * KIB..(t + 1) * 25 * KIB), noise(t * 99 + round, 25 * KIB));
                    let image = uploader.create_image(texture(80), &data, SAMPLED).unwrap();
                    let mut recorder = device.record();
                    uploader.write_buffer(part, &data).unwrap();
                    let readbacks = [recorder.read_image(&image).unwrap(), uploader.read_buffer(part).unwrap()];
                    device.submit(recorder).unwrap();
                    readbacks.into_iter().for_each(|readback| assert!(readback.wait().unwrap() == data || !executes));
                }
            });
        }
    });
    uploader.finish().unwrap();
    let (progress, total) = (uploader.progress(), 16 + 4 * 15 * 75 * KIB);
    assert_eq!((progress.queued, progress.done), (total, total));
    assert!(progress.staging_peak <= 64 * KIB);
}
