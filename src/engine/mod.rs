//! What a device or a guest keeps between calls, and the housekeeping that its calls do along the way.

mod batch;
mod holdings;
mod housekeeping;
mod pending;
mod reclaim;
mod unrested;

pub(crate) use batch::{Appended, Batch, Status};
pub(crate) use housekeeping::Engine;
pub(crate) use pending::{Loss, Route, Subject};
pub(crate) use unrested::{Resting, Unrested};
