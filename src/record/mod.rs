//! What the application says: recorders and frames, their commands, and the calls that hand them on.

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
