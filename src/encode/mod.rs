//! Turns a schedule into `vkCmd*` calls. The schedule fixes the calls and their order, so all that is decided here is
//! which command buffer each call goes into.

mod barriers;
mod callbacks;
mod command_pool;
mod dispatch_after_draw;
mod encoder;
mod sections;
mod transfers;
mod writer;

pub(crate) use callbacks::Callbacks;
pub use callbacks::Marker;
pub(crate) use command_pool::CommandPool;
pub(crate) use encoder::{EncoderState, Output};
pub(crate) use writer::Writer;
