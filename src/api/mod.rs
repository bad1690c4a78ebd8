//! Where an application starts: `Device` and `Guest`.
//!
//! The two have many methods in common. Each of the `_methods` files writes some of those once, in a macro.

mod create_methods;
mod device;
mod device_methods;
mod guest;
mod import_methods;
mod queue_guard;

pub use device::Device;
pub use guest::{Guest, GuestDesc, Serial};
pub use queue_guard::{OneQueueGuard, QueueGuard};
