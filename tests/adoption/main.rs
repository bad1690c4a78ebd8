//! The crate inside an application that has its own device, queue, resources and commands.

mod app;
mod attachments;
mod commands;
mod device;
mod errors;
mod extensions;
mod external;
mod host;
mod imports;
mod mapping;
#[path = "../../examples/renderer/program.rs"]
mod program;
mod queue;
mod resting;
mod sampling;
mod teardown;
mod view_formats;

use harness::Gpu;
use oracle::log::{Barrier, Command, Event};
use std::fmt::Debug;
use vk_transfer::*;

const RGBA: vk::Format = vk::Format::R8G8B8A8_UNORM;

fn buffer(gpu: &Gpu, size: u64) -> Buffer {
    gpu.create_buffer(BufferDesc::new(size).usage(vk::BufferUsageFlags::STORAGE_BUFFER)).unwrap()
}

fn texture(side: u32) -> ImageDesc {
    ImageDesc::new_2d(RGBA, side, side).usage(vk::ImageUsageFlags::SAMPLED)
}

/// An uploader that goes through staging, and so through the transfer queue if there is one.
fn uploader(gpu: &Gpu) -> Uploader {
    gpu.create_uploader(UploaderDesc::new().shortcuts(false)).unwrap()
}

fn recorded(gpu: &Gpu, record: impl FnOnce(&mut Recorder) -> Result) -> Recorder {
    let mut recorder = gpu.record();
    record(&mut recorder).unwrap();
    recorder
}

fn barriers(log: &[Event]) -> Vec<Barrier> {
    let of = |command: &Command| match command {
        Command::PipelineBarrier { barriers, .. } => barriers.clone(),
        _ => Vec::new(),
    };
    oracle::log::commands(log).flat_map(of).collect()
}

fn live(gpu: &Gpu, kind: vk::ObjectType) -> isize {
    gpu.raw.live_objects().get(&kind).copied().unwrap_or(0)
}

/// Asserts that a call was refused in these words, and returns the error.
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
