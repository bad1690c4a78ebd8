//! Device memory: which type an object gets, and which part of which block.
//!
//! A block comes from the driver, or from the application's allocator where that is shared. Small
//! objects share blocks, and each has an allocation in one. Finding room and giving it back are a few
//! searches of a tree, however many objects there are.

mod allocation;
mod blocks;
mod heaps;
mod holes;
mod report;
mod source;
mod types;

pub(crate) use allocation::{Allocation, Purpose};
pub(crate) use heaps::{Heaps, Request, Spill};
pub use report::{HeapReport, Placement};
pub(crate) use source::{BlockSource, Dedication, ObjectRequirements, Pointer};
pub use types::Memory;
