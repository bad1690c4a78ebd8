//! From a recording to the device, and from there to its retirement.
//!
//! Every recording takes the same path, which `path.rs` spells out once:
//!
//! ```text
//! lock its resources -> schedule -> encode -> submit -> commit -> hold it in flight -> retire
//! ```
//!
//! The [`Destination`] says whose command buffer it goes into and who submits that. Read `path.rs` first.
//!
//! - The steps are in `locked.rs`, `other_queues.rs` (what comes before and after scheduling if there are several
//!   queues), `commit.rs` and `in_flight.rs`. `guest.rs` is a guest's entry to the path.
//! - `recording.rs` has what goes into the path, and `submission.rs` what stays of it while the device works.
//!   `outcome.rs` tells a readback of that change, and `spares.rs` keeps both kinds for reuse.
//! - `zeroing.rs` makes recordings of its own. `background.rs` submits those and the uploaders' recordings.
//! - `submitter.rs` has the state that all submissions share, including the `warnings.rs` that are yet to be logged.
//!
//! `docs/architecture.md` gives the order in which locks are taken.

mod background;
mod commit;
mod guest;
mod in_flight;
mod locked;
mod other_queues;
mod outcome;
mod path;
mod recording;
mod spares;
mod submission;
mod submitter;
mod warnings;
mod zeroing;

pub(crate) use background::Attempt;
pub(crate) use locked::LockedStates;
pub(crate) use outcome::{ChangeCounter, Outcome};
pub(crate) use path::Destination;
pub(crate) use recording::Recording;
pub(crate) use submission::Accepted;
pub(crate) use submitter::Submitter;
pub(crate) use zeroing::NewResource;
