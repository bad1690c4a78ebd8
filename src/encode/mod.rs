//! Turns a schedule into `vkCmd*` calls. It decides nothing but which command buffer takes them.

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
pub(crate) use encoder::{Encoding, Output};
pub(crate) use writer::Writer;
