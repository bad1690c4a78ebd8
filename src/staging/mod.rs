//! Host data on its way to and from the device: where it comes from, and the memory that it passes through.

mod check;
mod chunk;
mod cutter;
mod growing;
mod pool;
mod source;
mod stock;

pub(crate) use check::{check_staged, staging_alignment};
pub(crate) use chunk::{Chunk, Cursor, StagingRange};
pub(crate) use cutter::Cutter;
pub(crate) use growing::GrowingStaging;
pub(crate) use pool::{ChunkRequest, StagingPool};
pub(crate) use source::Packing;
pub use source::Source;
