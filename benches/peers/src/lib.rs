//! Side-by-side benchmark of Rust Vulkan libraries on transfers and frames.

pub mod cli;
mod contenders;
mod job;
#[cfg(target_os = "linux")]
mod packets;
mod run;

/// A result whose error is only ever shown to the user.
pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;
