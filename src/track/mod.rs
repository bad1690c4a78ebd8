//! Hazards and waves, without a device.
//!
//! Every range of a resource has a [`state`]: what last wrote it, what has read it since, and to
//! whom that write is visible. A resource's [`History`] holds the states that earlier submissions
//! left. The [`Scheduler`] walks a list of commands in program order over a private copy of the
//! states that they touch. It puts each command in the earliest wave that its hazards allow, and
//! notes what the barrier before that wave must say. The result is a [`Schedule`], which encoding
//! follows to the letter. Only once the submission is accepted does the copy replace the history.
//!
//! Scheduling waits until submission because only then is the history known. That is what makes
//! the number of barriers equal to the longest chain of hazards, and not one more.

#![forbid(unsafe_code)]

mod commit;
mod constraints;
mod earlier;
mod explain;
mod fast_paths;
mod history;
mod last_use;
mod order;
mod ownership;
mod plan;
mod ranges;
mod repeat;
mod resting;
mod schedule;
mod scheduler;
mod state;
mod texels;
mod touched;
mod walk;
mod working_states;

pub(crate) use commit::Undo;
pub(crate) use history::History;
pub(crate) use last_use::LastUses;
#[cfg(test)]
pub(crate) use order::Delay;
pub(crate) use ownership::{Foreign, foreign_ranges};
pub use plan::{Plan, Stats};
pub(crate) use schedule::{Dependency, Group, OwnershipTransfer, Schedule, Transition, rectangles};
pub(crate) use scheduler::Scheduler;
pub(crate) use touched::Touched;
