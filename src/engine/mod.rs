//! What a device or a guest keeps between calls, and the housekeeping that its calls do along the way.

mod batch;
mod holdings;
mod housekeeping;
mod reclaim;
mod unrested;

pub(crate) use batch::{Appended, Batch, Route, Status, Subject};
pub(crate) use housekeeping::Engine;
pub(crate) use unrested::{Resting, Unrested};
