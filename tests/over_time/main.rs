//! What a program that runs for hours needs: state, staging and memory that follow what is live.
//!
//! These count states, calls, allocations and bytes. `benches/frames.rs` has the times.

mod allocation;
mod batches;
mod frames;
mod growth;
mod queues;
mod report;
mod rig;
mod shapes;
mod shortage;
mod staging;

use harness::{Config, Gpu, pattern};
use vk_transfer::*;

const MIB: u64 = 1 << 20;
const SAMPLED: ImageAccess = ImageAccess::FRAGMENT_SAMPLED;
const READ: BufferAccess = BufferAccess::COMPUTE_STORAGE_READ;

fn storage(size: u64) -> BufferDesc {
    BufferDesc::new(size).usage(vk::BufferUsageFlags::STORAGE_BUFFER)
}

/// Of four bytes a texel.
fn texture(width: u32, height: u32) -> ImageDesc {
    ImageDesc::new_2d(vk::Format::R8G8B8A8_UNORM, width, height).usage(vk::ImageUsageFlags::SAMPLED)
}

/// Data that costs nothing to write.
fn anything() -> Source<'static> {
    Source::from_fn(|_, _| Ok(()))
}

/// The calls of `vkAllocateMemory` so far.
fn allocations(gpu: &Gpu) -> usize {
    gpu.raw.created(vk::ObjectType::DEVICE_MEMORY)
}

fn live(gpu: &Gpu, kind: vk::ObjectType) -> isize {
    gpu.raw.live_objects().get(&kind).copied().unwrap_or(0)
}

/// One figure of the report, for all heaps together.
fn total(device: &Device, figure: impl Fn(&HeapReport) -> u64) -> u64 {
    device.memory_report().iter().map(figure).sum()
}

/// Frames that do nothing.
fn pass_frames(gpu: &Gpu, count: usize) {
    (0..count).for_each(|_| drop(gpu.lock_queues().unwrap()));
}
