//! The compute queue, and what moves between it, the main queue and the transfer queue.

mod attachments;
mod example;
mod ownership;
mod roles;
mod shared;
mod story;
mod uploads;
mod waiting;

use harness::{Config, Gate, Gpu, RawGpu, pattern};
use std::fmt::Debug;
use std::sync::LazyLock;
use story::Story;
use vk_transfer::Queue::{Compute, Main};
use vk_transfer::*;

const RGBA: vk::Format = vk::Format::R8G8B8A8_UNORM;
/// The bytes of each buffer and image.
const SIZE: usize = 256;

/// The discrete GPU, which has three families.
fn three_queues() -> Config {
    Config { compute_queue: true, keep_log: true, ..Config::discrete(1) }
}

/// The profile's own device if it has a compute family, or else the discrete GPU.
fn with_compute() -> Config {
    static HAS_OWN: LazyLock<bool> = LazyLock::new(|| RawGpu::new().compute_queue().is_some());
    if *HAS_OWN { Config { compute_queue: true, ..Config::logged() } } else { three_queues() }
}

fn buffer_desc(name: &str) -> BufferDesc {
    BufferDesc::new(SIZE as u64).usage(vk::BufferUsageFlags::STORAGE_BUFFER).name(name)
}

fn image_desc(name: &str) -> ImageDesc {
    ImageDesc::new_2d(RGBA, 8, 8).usage(vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::COLOR_ATTACHMENT).name(name)
}

fn buffers<const N: usize>(device: &Device, names: [&str; N]) -> [Buffer; N] {
    names.map(|name| device.create_buffer(buffer_desc(name)).unwrap())
}

fn recorded(device: &Device, queue: Queue, record: impl FnOnce(&mut Recorder) -> Result) -> Recorder {
    let mut recorder = device.record_on(queue);
    record(&mut recorder).unwrap();
    recorder
}

/// Submits, and does not wait: the host's waits would hide a missing semaphore.
fn submit(device: &Device, queue: Queue, record: impl FnOnce(&mut Recorder) -> Result) -> Ticket {
    device.submit(recorded(device, queue, record)).unwrap()
}

fn uploader(device: &Device) -> Uploader {
    device.create_uploader(UploaderDesc::new().shortcuts(false)).unwrap()
}

/// Reads a buffer back on a queue, and compares it where the driver executes.
#[track_caller]
fn assert_bytes<'a>(gpu: &Gpu, queue: Queue, buffer: impl Into<BufferSlice<'a>>, expected: &[u8]) {
    let mut recorder = gpu.record_on(queue);
    let readback = recorder.read_buffer(buffer).unwrap();
    gpu.submit(recorder).unwrap();
    let bytes = readback.wait().unwrap();
    assert!(!gpu.executes() || bytes == expected, "{bytes:?}");
}

/// Stops a queue. On the discrete GPU, what is submitted later to the other queues stops too.
fn hold(gpu: &Gpu, queue: Queue) -> Gate {
    let guard = gpu.lock_queue(queue).unwrap();
    // SAFETY: the guard lends the queue.
    unsafe { gpu.raw.hold(guard.raw()) }
}

#[track_caller]
fn refused<T: Debug>(result: Result<T, impl Into<Error> + Debug>, words: &str) -> Error {
    let error = result.expect_err("the call should have been refused").into();
    assert!(error.to_string().contains(words), "{words:?} is not in: {error}");
    error
}

#[track_caller]
fn busy<T: Debug>(result: Result<T, impl Into<Error> + Debug>, words: &str) {
    assert!(matches!(refused(result, words), Error::Busy(_)));
}
