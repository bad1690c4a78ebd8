//! From a recording to the queue, and from there to its retirement.
//!
//! Locks are taken in this order: access through the queue gate, a [`Batch`], the zeroing, resources,
//! and then any one of the rest. None is held while waiting for the device or running the caller's code.

mod batch;
mod commit;
mod engine;
mod guest;
mod holdings;
mod host_clock;
mod in_flight;
mod locked;
mod outcome;
mod queues;
mod reclaim;
mod recording;
mod submitter;
mod unrested;
mod zeroing;

pub(crate) use batch::{Appended, Batch, Route, Status, Subject};
pub(crate) use engine::Engine;
pub(crate) use outcome::{News, Outcome};
pub(crate) use recording::Recording;
pub(crate) use unrested::Unrested;
