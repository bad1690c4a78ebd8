//! The uploader: its budget, pieces, queues, shortcuts, futures and failures.

mod budget;
mod failure;
mod futures;
mod own;
mod queues;
mod readback;
mod refused;
mod shapes;
mod shortcuts;

use harness::{Config, Gate, Gpu, Rng, example, example_with, run};
use oracle::log::{Command, Event, commands};
use vk_transfer::*;

const RGBA: vk::Format = vk::Format::R8G8B8A8_UNORM;
const SAMPLED: ImageAccess = ImageAccess::FRAGMENT_SAMPLED;
const KIB: u64 = 1 << 10;

/// An uploader that stages everything. A chunk is a quarter of the budget.
fn staged(device: &Device, budget: u64) -> Uploader {
    device.create_uploader(UploaderDesc::new().budget(budget).shortcuts(false)).unwrap()
}

fn buffer(device: &Device, size: u64) -> Buffer {
    device.create_buffer(BufferDesc::new(size)).unwrap()
}

fn texture(size: u32) -> ImageDesc {
    ImageDesc::new_2d(RGBA, size, size).usage(vk::ImageUsageFlags::SAMPLED)
}

fn noise(seed: u64, len: u64) -> Vec<u8> {
    Rng::new(seed).bytes(len as usize)
}

/// Stops the device. One real queue serves both families of the discrete GPU, so both stop.
fn hold(gpu: &Gpu) -> Gate {
    gpu.submit_gated(gpu.record()).1
}

fn discrete(granularity: u32) -> Gpu {
    Gpu::with(Config { keep_log: true, ..Config::discrete(granularity) })
}

fn submissions(log: &[Event]) -> usize {
    log.iter().filter(|event| matches!(event, Event::Submit { .. })).count()
}

fn copies(log: &[Event]) -> usize {
    commands(log).filter(|it| matches!(it, Command::CopyBuffer { .. } | Command::CopyBufferToImage { .. })).count()
}

/// Lends the queues to another thread while `during` runs.
fn with_queues_lent<T>(device: &Device, during: impl FnOnce() -> T) -> T {
    let ((taken, is_taken), (done, is_done)) = (std::sync::mpsc::channel(), std::sync::mpsc::channel::<()>());
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let _guard = device.lock_queues().unwrap();
            taken.send(()).unwrap();
            is_done.recv().unwrap_err();
        });
        let _done = done;
        is_taken.recv().unwrap();
        during()
    })
}

#[test]
fn the_stream_example_verifies_more_than_its_budget() {
    harness::needs_execution!();
    let arguments = ["--mib", "37", "--budget-mib", "2"];
    let configs = [Config::default(), Config::discrete(0)];
    for output in configs.map(|config| run(example_with("stream", config).args(arguments)).success()) {
        assert!(output.stdout.contains("verified 37 MiB"), "{}", output.stdout);
        let peak = output.stdout.split("peak staging ").nth(1).and_then(|rest| rest.split(' ').next()).unwrap();
        assert!((0.5..=2.0).contains(&peak.parse::<f64>().unwrap()), "{}", output.stdout);
    }
}

#[test]
fn the_stream_example_prints_the_cause_of_an_error() {
    for (arguments, cause) in [
        (&["--budget-mib", "0"][..], "the least is 4096"),
        (&["--mib", "many"], "--mib takes a number"),
        (&["--mib"], "--mib takes a number"),
        (&["--fast"], "usage: stream"),
    ] {
        let output = run(example("stream").args(arguments));
        assert_eq!(output.status.code(), Some(1));
        assert!(output.stderr.contains(cause), "{}", output.stderr);
    }
}
