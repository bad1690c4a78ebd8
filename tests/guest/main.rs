//! Guests, inside a plain host of Vulkan 1.0. Dropping a `Host` checks that every submit, wait and semaphore was its own.

mod abandon;
mod clock;
mod commands;
mod example;
mod neighbours;
#[cfg(all(feature = "ktx2", feature = "image"))]
mod textures;
mod version;
mod waiting;

use harness::{Config, Host, RawGpu, pattern, vuid};
use vk_transfer::vk::{Format, ImageUsageFlags as Usage, ObjectType};
use vk_transfer::*;

const RGBA: Format = Format::R8G8B8A8_UNORM;
const SAMPLED: ImageAccess = ImageAccess::FRAGMENT_SAMPLED;

fn buffer(guest: &Guest, size: u64) -> Buffer {
    guest.create_buffer(BufferDesc::new(size)).unwrap()
}

fn texture(side: u32) -> ImageDesc {
    ImageDesc::new_2d(RGBA, side, side).usage(Usage::SAMPLED)
}

/// Records and encodes, into a command buffer from the host that the test then submits or abandons.
fn encode<T>(
    guest: &Guest,
    commands: vk::CommandBuffer,
    record: impl FnOnce(&mut Recorder) -> Result<T>,
) -> (Serial, T) {
    let mut rec = guest.record();
    let value = record(&mut rec).unwrap();
    // SAFETY: the command buffer is being recorded, and the test keeps the order.
    (unsafe { guest.encode(rec, commands) }.unwrap(), value)
}

/// Waits as a host does that makes one submission a frame, and begins the next frame.
fn begin_frame(host: &Host, guest: &Guest, frames_in_flight: usize) -> vk::CommandBuffer {
    host.wait_for_all_but(frames_in_flight - 1);
    // SAFETY: those frames have just been waited for.
    unsafe { guest.begin_frame(frames_in_flight) };
    host.begin()
}

/// Collects a readback that is done, and compares it where the driver executes.
#[track_caller]
fn expect(raw: &RawGpu, readback: Readback, expected: &[u8]) {
    let bytes = readback.wait().unwrap();
    assert_eq!(bytes.len(), expected.len());
    assert!(!raw.executes() || bytes == expected, "{:?}", &bytes[..bytes.len().min(64)]);
}

fn alive(raw: &RawGpu, kind: ObjectType) -> isize {
    raw.live_objects().get(&kind).copied().unwrap_or(0)
}

#[track_caller]
fn busy<T: std::fmt::Debug>(result: Result<T>) {
    assert!(matches!(result, Err(Error::Busy(_))), "{result:?}");
}
