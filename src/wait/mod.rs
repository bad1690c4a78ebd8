//! Waiting for the device: tickets, readbacks, futures, and the last handle's wait for everything.

mod completion;
mod handle;
mod readback;
mod ticket;
mod watcher;

pub(crate) use completion::{AwaitedBatch, Completion};
pub(crate) use handle::{EngineHandle, Holder};
pub use readback::Readback;
pub(crate) use readback::{ReadbackPiece, try_allocate_bytes};
pub use ticket::Ticket;
