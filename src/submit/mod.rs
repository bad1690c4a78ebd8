//! From a recording to the device, and from there to its retirement.
//!
//! Every recording takes the same path, which `path.rs` spells out once:
//!
//! ```text
//! lock its resources -> schedule -> encode -> submit -> commit -> hold it in flight -> retire
//! ```
//!
//! The [`Destination`] says whose command buffer it goes into and who submits that. Read `path.rs` first. The other
//! files each have one step of it, or one kind of recording that the crate makes itself.
//!
//! Locks are taken in this order: access to the queues, an uploader's batch, the pending zeroing, resources, and then
//! any one of the others. No lock is held while waiting for the device or while running the application's code.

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

pub(crate) use background::Background;
pub(crate) use locked::LockedStates;
pub(crate) use outcome::{ChangeCounter, Outcome};
pub(crate) use path::Destination;
pub(crate) use recording::Recording;
pub(crate) use submission::Accepted;
pub(crate) use submitter::Submitter;
pub(crate) use zeroing::NewResource;
