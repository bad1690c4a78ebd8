//! Frames: the application's passes, among the crate's transfers in one command buffer.

mod app;
mod example;
mod external;
mod failure;
mod labels;
mod misuse;
mod order;
mod plan;
#[path = "../../examples/renderer/program.rs"]
mod program;
mod resting;
mod shaders;
mod threads;

use harness::{Config, Gpu, waves};
use oracle::log::{Command, Event, barrier_calls, commands};
use std::cell::{Cell, RefCell};
use std::fmt::Debug;
use vk_transfer::*;

const RGBA: vk::Format = vk::Format::R8G8B8A8_UNORM;
const BLACK: ClearValue = ClearValue::Float([0.0; 4]);
const WHITE: ClearValue = ClearValue::Float([1.0; 4]);

/// Buffers of one word.
fn words<const N: usize>(gpu: &Gpu, names: [&str; N]) -> [Buffer; N] {
    names.map(|name| gpu.create_buffer(BufferDesc::new(4).name(name)).unwrap())
}

fn mappable(gpu: &Gpu, name: &str) -> Buffer {
    gpu.create_buffer(BufferDesc::new(4).memory(Memory::Readback).name(name)).unwrap()
}

fn target(gpu: &Gpu, name: &str) -> ImageView {
    let usage = vk::ImageUsageFlags::COLOR_ATTACHMENT | vk::ImageUsageFlags::SAMPLED;
    gpu.create_view(&gpu.create_image(ImageDesc::new_2d(RGBA, 2, 2).usage(usage).name(name)).unwrap()).unwrap()
}

/// Reads a buffer back, and compares it where the driver executes.
#[track_caller]
fn assert_word(gpu: &Gpu, buffer: &Buffer, expected: u32) {
    let bytes = gpu.buffer_bytes(buffer);
    assert!(!gpu.executes() || bytes == expected.to_ne_bytes(), "{:?} has {bytes:?}, not {expected}", buffer.name());
}

#[track_caller]
fn assert_texels(gpu: &Gpu, image: &Image, expected: [u8; 4]) {
    let bytes = gpu.image_bytes(image);
    assert!(!gpu.executes() || bytes.chunks(4).all(|texel| texel == expected), "{:?} has {bytes:?}", image.name());
}

/// Adds a pass that fills a buffer and then calls `also`.
fn fill_and<'a, R: PassResult>(
    frame: &mut Frame<'a>,
    gpu: &'a Gpu,
    (buffer, value): (&'a Buffer, u32),
    mut also: impl FnMut() -> R + 'a,
) {
    let record = move |commands| {
        // SAFETY: the command buffer is recording, and the buffer can be filled.
        unsafe { gpu.raw().cmd_fill_buffer(commands, buffer.raw(), 0, vk::WHOLE_SIZE, value) };
        also()
    };
    // SAFETY: the pass does what it declares.
    unsafe { frame.pass(&Accesses::new().buffer(buffer, BufferAccess::CLEAR_WRITE), record) }.unwrap();
}

fn fill<'a>(frame: &mut Frame<'a>, gpu: &'a Gpu, buffer: &'a Buffer, value: u32) {
    fill_and(frame, gpu, (buffer, value), || ());
}

/// Records a copy of one word.
///
/// # Safety
/// `commands` is recording, and the accesses hold.
unsafe fn copy_word(gpu: &Gpu, commands: vk::CommandBuffer, src: &Buffer, dst: &Buffer) {
    // SAFETY: `commands` is recording, and both buffers have a word that is ready for the copy.
    unsafe { gpu.raw().cmd_copy_buffer(commands, src.raw(), dst.raw(), &[vk::BufferCopy::default().size(4)]) }
}

/// Adds a pass that copies a word, and has the name of its destination.
fn copy<'a, C>(frame: &mut Frame<'a, C>, gpu: &'a Gpu, src: &'a Buffer, dst: &'a Buffer) {
    let accesses = Accesses::new().buffer(src, BufferAccess::COPY_READ).buffer(dst, BufferAccess::COPY_WRITE);
    // SAFETY: the pass does what it declares.
    unsafe { frame.pass(&accesses.label(dst.name()), move |commands| copy_word(gpu, commands, src, dst)) }.unwrap();
}

/// Adds a pass that records nothing, and only calls `call`.
fn observe<'a, R: PassResult>(frame: &mut Frame<'a>, accesses: Accesses, mut call: impl FnMut() -> R + 'a) {
    // SAFETY: it records nothing.
    unsafe { frame.pass(&accesses, move |_| call()) }.unwrap();
}

fn filling(gpu: &Gpu, buffer: &Buffer, value: u32) -> Recorder {
    let mut recorder = gpu.record();
    recorder.fill_buffer(buffer, value).unwrap();
    recorder
}

fn uploader(gpu: &Gpu) -> Uploader {
    gpu.create_uploader(UploaderDesc::new().budget(4096)).unwrap()
}

fn command_buffers(log: &[Event]) -> usize {
    let count = |event: &Event| match event {
        Event::Submit { batches, .. } => batches.iter().map(|batch| batch.command_buffers.len()).sum(),
        _ => 0,
    };
    log.iter().map(count).sum()
}

/// Submits and waits, and returns the calls that this made.
fn submit_logged<C>(gpu: &Gpu, frame: &mut Frame<C>) -> Vec<Event> {
    let mark = gpu.raw.mark();
    frame.submit().unwrap().wait().unwrap();
    gpu.raw.log_since(mark)
}

fn failure() -> Error {
    std::io::Error::other("no pipeline").into()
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

#[track_caller]
fn panics<T>(call: impl FnOnce() -> T) {
    assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(call)).is_err(), "it should have panicked");
}
