//! The entry points of the crate: `Device` and `Guest`.
//!
//! The two types have many methods in common. Each `_methods` file writes some of them once, in a macro, and expands
//! that macro for both types.

mod device;
mod guest;
mod queue_guard;

// These come second, so that the documentation of each type starts with its constructors.
mod create_methods;
mod device_methods;
mod import_methods;

pub use device::Device;
pub use guest::{Guest, GuestDesc, Serial};
pub use queue_guard::{OneQueueGuard, QueueGuard};
