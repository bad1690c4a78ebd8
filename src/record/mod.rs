//! The recording API: recorders, frames, their commands, and the calls that submit or encode them.
//!
//! A call checks its arguments at once, and appends a command to the recording's `CheckedCommands`. Barriers are
//! derived later, at submission. Only raw sections record into a Vulkan command buffer before then.
//!
//! `transfers` and `host` have the transfer commands. `declare`, `render` and `frame` add the application's own
//! commands. `external` encodes into a command buffer that the application submits.

mod accesses;
mod closure;
mod declare;
mod external;
mod frame;
mod host;
mod lower;
mod recorder;
mod render;
mod render_desc;
mod resolve_faults;
mod scope;
mod transfers;

pub use accesses::Accesses;
pub use external::ExternalSubmission;
pub use frame::{Frame, PassResult};
pub use recorder::{Recorder, SubmitError};
pub use render::RenderScope;
pub use render_desc::{Attachment, RenderDesc};
