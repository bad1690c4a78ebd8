//! Plain-ash programs, right and deliberately wrong, through the real layers.
#![expect(
    clippy::undocumented_unsafe_blocks,
    reason = "each block is a plain call on handles that the rig keeps alive until the device is idle"
)]

mod compute;
mod devices;
mod faults;
mod mistakes;
mod races;
mod rig;
