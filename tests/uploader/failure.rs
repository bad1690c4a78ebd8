//! Calls that fail, a device that is lost, and sources and writers that break.

use crate::futures::Asleep;
use crate::*;
use harness::{RawGpu, adopt_desc};
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

const NO_MEMORY: vk::Result = vk::Result::ERROR_OUT_OF_DEVICE_MEMORY;

/// Calls again after running out of memory, which happens once at most.
fn retry<T>(mut call: impl FnMut() -> Result<T>) -> Result<T> {
    match call() {
        Err(Error::OutOfMemory { .. }) => call(),
        result => result,
    }
}

/// Uses every path once. Only a call that fails is repeated, so a lost write shows in the bytes.
fn scenario(raw: &RawGpu) -> Result {
    let executes = raw.executes();
    // SAFETY: the description is true, and every handle is dropped before this returns.
    let device = retry(|| unsafe { Device::adopt(adopt_desc(raw)) })?;
    let uploader = device.create_uploader(UploaderDesc::new().budget(4 * KIB))?;
    let (bytes, mut texels) = (noise(1, 5000), noise(2, KIB));
    let dst = retry(|| device.create_buffer(BufferDesc::new(5000)))?;
    let mut upload = Upload::buffer(&dst, Source::from_reader(&bytes[..]))?;
    let _ = retry(|| uploader.try_write(&mut upload))?;
    retry(|| uploader.write(&mut upload))?;
    let with_mips = || Source::new(&[0x05050505u32; 64]).generate_mips(Filter::Nearest);
    let resting = retry(|| uploader.create_image(texture(8).full_mips().resting(SAMPLED), with_mips(), SAMPLED))?;
    let image = retry(|| uploader.create_image(texture(16), &texels, SAMPLED))?;
    retry(|| uploader.finish())?;
    texels[..512].fill(3);
    retry(|| uploader.write_image(image.level(0).rect(0, 0, 16, 8), &[3u8; 512]))?;

    let mut recorder = device.record();
    let updated = retry(|| recorder.read_image(&image))?;
    let mut recorder = Some(recorder);
    retry(|| {
        device.submit(recorder.take().unwrap()).map_err(|failed| {
            let error = failed.error().clone();
            recorder = Some(failed.into_recorder());
            error
        })
    })?;
    let (whole, smallest) = (retry(|| uploader.read_buffer(&dst))?, retry(|| uploader.read_image(resting.level(3)))?);
    retry(|| device.wait_idle())?;
    // Collecting consumes a readback, so no failure may reach it once its ticket is done.
    for (readback, expected) in [(updated, &texels[..]), (whole, &bytes), (smallest, &[5; 4])] {
        retry(|| readback.ticket().wait())?;
        assert!(readback.wait()? == expected || !executes);
    }
    Ok(())
}

#[test]
fn whichever_call_runs_out_of_memory_a_retry_works_and_nothing_is_lost_or_leaked() {
    let (raw, mut failed) = (RawGpu::new(), std::collections::BTreeSet::new());
    // How often the device is asked for its progress varies, so each call is counted by itself.
    let calls = [
        "Create",
        "Allocate",
        "Map",
        "Bind",
        "Reset",
        "Begin",
        "End",
        "Queue",
        "Get",
        "Wait",
        "Copy",
        "Transition",
        "Set",
        "Enumerate",
    ];
    for prefix in calls.map(|call| format!("vk{call}")) {
        for n in 0.. {
            raw.faults().fail_named(&prefix, n, [NO_MEMORY, vk::Result::ERROR_OUT_OF_HOST_MEMORY][n as usize % 2]);
            let (result, injected) = (scenario(&raw), raw.faults().clear());
            assert!(result.is_ok(), "{injected:?} number {n}: {result:?}");
            assert!(raw.live_objects().is_empty(), "{injected:?} number {n}: {:?}", raw.live_objects());
            let Some(&call) = injected.first() else { break };
            failed.insert(call);
        }
    }
    for call in ["vkAllocateMemory", "vkMapMemory", "vkQueueSubmit", "vkEndCommandBuffer", "vkResetCommandPool"] {
        assert!(failed.contains(call), "{failed:?}");
    }
}

#[test]
fn whichever_submission_loses_the_device_the_error_says_so_and_nothing_leaks() {
    for n in 0.. {
        let raw = RawGpu::new();
        raw.faults().fail_named("vkQueueSubmit", n, vk::Result::ERROR_DEVICE_LOST);
        let result = scenario(&raw);
        if raw.faults().clear().is_empty() {
            return assert!(n >= 10 && result.is_ok(), "{n}: {result:?}");
        }
        assert!(matches!(result, Err(Error::DeviceLost)), "{n}: {result:?}");
    }
}

#[test]
fn writes_outlast_any_number_of_failed_submissions() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (uploader, dst, data) = (staged(&gpu, 4 * KIB), buffer(&gpu, 9000), noise(3, 9000));
    let image = uploader.create_image(texture(4), &[7u8; 64], SAMPLED).unwrap();
    let mut upload = Upload::buffer(&dst, Source::from_reader(&data[..])).unwrap();
    gpu.raw.faults().fail_every("vkQueueSubmit", NO_MEMORY);
    for _ in 0..8 {
        for result in [uploader.write(&mut upload), uploader.finish(), gpu.wait_idle()] {
            assert!(matches!(result, Err(Error::OutOfMemory { call: "vkQueueSubmit", .. })), "{result:?}");
        }
        assert_eq!(uploader.progress().done, 0);
    }
    gpu.raw.faults().clear();
    uploader.write(&mut upload).unwrap();
    assert!(gpu.buffer_bytes(&dst) == data && gpu.image_bytes(&image) == [7; 64]);
}

#[test]
fn dropping_an_uploader_submits_its_writes_or_fails_their_tickets() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config::logged());
    let (dst, gate) = (buffer(&gpu, 4), hold(&gpu));
    let image = staged(&gpu, 4 * KIB).create_image(texture(4), &[1u8; 64], SAMPLED).unwrap();
    assert_eq!(copies(&gpu.raw.log()), 1);
    drop(gate);

    let uploader = staged(&gpu, 4 * KIB);
    uploader.write_buffer(&dst, &[2u8; 4]).unwrap();
    let readback = uploader.read_buffer(&dst).unwrap();
    gpu.raw.faults().fail_every("vkQueueSubmit", NO_MEMORY);
    drop(uploader);
    gpu.raw.faults().clear();
    assert!(matches!(readback.wait(), Err(Error::OutOfMemory { .. })));
    staged(&gpu, 4 * KIB).write_buffer(&dst, &[3u8; 4]).unwrap();
    assert_eq!((gpu.buffer_bytes(&dst), gpu.image_bytes(&image)), (vec![3; 4], vec![1; 64]));
}

#[test]
fn losing_the_device_wakes_every_waiter() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (uploader, dst, _gate) = (staged(&gpu, 4 * KIB), buffer(&gpu, 64 * KIB), hold(&gpu));
    uploader.write_buffer(&dst, &[1u8]).unwrap();
    let (ticket, readback) = (uploader.flush().unwrap(), uploader.read_buffer(dst.slice(..1)).unwrap());
    let (asleep, device) = (Asleep::new(ticket.clone()), &gpu.device);
    let mut results = std::thread::scope(|scope| {
        let waiters = [
            scope.spawn(|| ticket.wait()),
            scope.spawn(|| readback.wait().map(drop)),
            scope.spawn(|| uploader.finish()),
            scope.spawn(|| device.wait_idle()),
            scope.spawn(|| uploader.write_buffer(&dst, vec![0u8; 64 << 10])),
            scope.spawn(|| uploader.read_buffer_to(&dst, io::sink())),
        ];
        while uploader.progress().staging_in_use < 4 * KIB {
            std::thread::yield_now();
        }
        gpu.raw.faults().lose_device();
        waiters.map(|waiter| waiter.join().unwrap()).to_vec()
    });
    results.extend([asleep.wake().0, uploader.write_buffer(&dst, &[1u8]), uploader.flush().map(drop)]);
    assert!(results.iter().all(|result| matches!(result, Err(Error::DeviceLost))), "{results:?}");
}

/// Reads or writes this many bytes, and then fails or panics.
struct Breaks(usize, bool);

impl Breaks {
    fn step(&mut self, len: usize) -> io::Result<usize> {
        assert!(self.0 > 0 || !self.1, "the caller's code panics");
        let len = len.min(self.0);
        self.0 -= len;
        if len > 0 { Ok(len) } else { Err(io::ErrorKind::BrokenPipe.into()) }
    }
}

impl io::Read for Breaks {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        bytes.fill(0);
        self.step(bytes.len())
    }
}

impl io::Write for Breaks {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.step(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_source_or_a_writer_that_fails_or_panics_leaves_everything_usable() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (uploader, dst, image) =
        (staged(&gpu, 8 * KIB), buffer(&gpu, 16 * KIB), gpu.create_image(texture(64)).unwrap());
    let calls: [&dyn Fn(Breaks) -> Result; 6] = [
        &|reader| uploader.write_buffer(&dst, Source::from_reader(reader)),
        &|reader| uploader.write_image(&image, Source::from_reader(reader)),
        &|reader| uploader.create_image(texture(64), Source::from_reader(reader), SAMPLED).map(drop),
        &|writer| uploader.read_buffer_to(&dst, writer),
        &|writer| uploader.read_image_to(&image, writer),
        &|writer| uploader.read_buffer(&dst)?.wait_into_writer(writer),
    ];
    for (round, (after, panics)) in (0..).zip([(0, false), (0, true), (9000, false), (9000, true)]) {
        for call in calls {
            match catch_unwind(AssertUnwindSafe(|| call(Breaks(after, panics)))) {
                Ok(Err(Error::Io(error))) => assert_eq!((panics, error.kind()), (false, io::ErrorKind::BrokenPipe)),
                other => assert!(panics && other.is_err(), "{other:?}"),
            }
        }
        let data = noise(round, 16 * KIB);
        uploader.write_buffer(&dst, &data).and(uploader.write_image(&image, &data)).unwrap();
        assert!(gpu.buffer_bytes(&dst) == data && gpu.image_bytes(&image) == data);
    }
    uploader.finish().unwrap();
    uploader.trim();
    let progress = uploader.progress();
    assert_eq!((progress.done, progress.staging_allocated), (progress.queued, 0));
}

#[test]
fn a_reader_that_has_failed_is_not_resumed_but_a_closure_is() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (uploader, dst, mut calls) = (staged(&gpu, 4 * KIB), buffer(&gpu, 4 * KIB), 0);
    let mut short = Upload::buffer(&dst, Source::from_reader(&[0; 1500][..])).unwrap();
    for kind in [io::ErrorKind::UnexpectedEof, io::ErrorKind::Other] {
        assert!(matches!(uploader.write(&mut short), Err(Error::Io(error)) if error.kind() == kind));
    }
    let flaky = Source::from_fn(|offset, bytes| {
        calls += 1;
        (offset..).zip(bytes).for_each(|(i, byte)| *byte = (i % 251) as u8);
        if calls == 2 { Err(io::ErrorKind::WouldBlock.into()) } else { Ok(()) }
    });
    let mut upload = Upload::buffer(&dst, flaky).unwrap();
    assert!(matches!(uploader.write(&mut upload), Err(Error::Io(_))));
    uploader.write(&mut upload).unwrap();
    assert!(gpu.buffer_bytes(&dst) == harness::pattern(4096));
}
