//! What a device or a guest keeps between calls, and the housekeeping that its calls do along the way.
//!
//! `housekeeping.rs` has the [`Engine`]. `reclaim.rs` creates resources, and frees memory when that runs out.
//! `batch.rs`, `pending.rs` and `unrested.rs` keep what uploaders have not submitted yet.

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
