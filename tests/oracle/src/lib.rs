//! Judges that share nothing with the library: a log of Vulkan calls as plain data, and a
//! synchronization checker over it.
#![forbid(unsafe_code)]

mod checker;
pub mod log;
pub mod model;

pub use checker::{Checker, Finding, Kind, Place, check};
