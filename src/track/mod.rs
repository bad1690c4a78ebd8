//! Finds the hazards in a list of commands, and derives the barriers that they need. Nothing here calls Vulkan.
//!
//! # Terms
//!
//! - A *key* is the unit of tracking: a byte of a buffer, or a subresource of an image. Subresources are numbered level
//!   by level, and layer by layer within a level.
//! - A *use* is one command's access to a range of keys. It has access bits, and for an image it has a layout.
//! - A *state* says, for a range of keys, what last wrote the range, what has read it since, which accesses the write
//!   is visible to, and which layout and owning queue the range has.
//! - A [`History`] holds all the states of one resource, as earlier submissions left them.
//! - A *wave* is a set of commands that have no hazards among them, so they need no barrier between them. One barrier
//!   call separates each wave from the next.
//!
//! # Phases
//!
//! [`Scheduler::run`] turns a list and the histories of its resources into a [`Schedule`]:
//!
//! 1. **Walk** (`walk.rs`). Go through the commands in program order. Put each command into the earliest wave that its
//!    hazards allow, and add what it has to wait for to the barrier before that wave. The walk changes only a private
//!    copy of the states.
//! 2. **Order** (`order.rs`). Choose the commands that are better off in a later wave. If there are any, walk again
//!    with those delays.
//! 3. **Ownership** (`ownership.rs`). Add the queue family ownership transfers: acquires before the first wave, and
//!    releases after the last.
//! 4. **Finish** (`schedule.rs`). Sort the result by wave, and merge neighbouring layout transitions and copies.
//!
//! If the list and the histories are the same as in the last run, all four phases are skipped (`repeat.rs`).
//!
//! Encoding then follows the schedule exactly. The private copy of the states replaces the histories only once the
//! submission has been accepted (`commit.rs`).
//!
//! A list is scheduled at submission, because only then are the histories known. So it needs no extra barrier at
//! its start for whatever came before.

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
mod sequence;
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
