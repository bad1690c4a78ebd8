//! The central type between recording and submitting: [`CheckedCommands`].
//!
//! `record/` and `upload/` add to it, `track/` schedules its list, and `encode/` turns it into Vulkan calls.

#![forbid(unsafe_code)]

mod commands;
mod kept_alive;
mod parts;

pub(crate) use commands::{APPLICATION_COMMANDS_WORKLOAD, CheckedCommands, Staged};
pub(crate) use kept_alive::KeptAlive;
