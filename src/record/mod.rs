//! Recording, staging, encoding, submission and completion.
//!
//! Locks are taken in this order: a pass through the queue gate, a [`Work`], resources, and then
//! any one of the rest. None is held while waiting for the device or running the caller's code.

mod accesses;
mod cache;
mod commands;
mod encode;
mod engine;
mod external;
mod host;
mod lower;
mod pieces;
mod pool;
mod readback;
mod recorder;
mod recording;
mod render;
mod source;
mod staging;
mod submit;
mod ticket;
mod transfers;
mod watcher;
mod work;
mod zero;

pub use accesses::Accesses;
pub(crate) use commands::Commands;
pub(crate) use engine::Link;
pub use external::ExternalSubmission;
pub(crate) use host::{check_staged, staging_alignment};
pub(crate) use pieces::Cutter;
pub use readback::Readback;
pub(crate) use readback::{Piece, allocate};
pub use recorder::{Recorder, SubmitError};
pub use render::{Attachment, RenderDesc, RenderScope};
pub(crate) use source::Packing;
pub use source::Source;
pub(crate) use staging::{Cursor, Room, StagingPool};
pub use ticket::Ticket;
pub(crate) use work::{Appended, Goal, Status, Subject, Work};
