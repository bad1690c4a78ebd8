//! Side-by-side benchmark of Rust Vulkan libraries on transfers and frames.

pub mod cli;
mod contenders;
mod device_time;
mod job;
#[cfg(target_os = "linux")]
mod packets;
mod renderer;
mod run;
mod tap;
mod traffic;

pub use device_time::{DEVICE_WORKLOADS, DeviceTimes, time_on_device};

/// A result whose error is only ever shown to the user.
pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

/// The device lacks what is named here, which is no fault of any contender.
#[derive(Debug)]
pub struct Unsupported(pub &'static str);

impl std::fmt::Display for Unsupported {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "the device lacks {}", self.0)
    }
}

impl std::error::Error for Unsupported {}
