//! Device memory: choosing an object's memory type, and finding room for the object in a block.
//!
//! A block comes from the driver, or from the application's allocator if the application shares one. Small objects
//! share blocks, and each object has an allocation in its block. Allocating and freeing take only a few tree searches,
//! however many objects there are.
//!
//! `heaps` makes the decisions. `types` chooses the memory type, `source` gets and frees blocks, `blocks` keeps the
//! list of blocks, and `holes` keeps the free ranges in them.

mod allocation;
mod blocks;
mod heaps;
mod holes;
mod report;
mod source;
mod types;

pub(crate) use allocation::{Allocation, Purpose};
pub(crate) use heaps::{Heaps, MemoryRequest, Spill};
pub use report::{HeapReport, Placement};
pub(crate) use source::{BlockSource, Dedication, ObjectRequirements, Pointer};
pub use types::Memory;
