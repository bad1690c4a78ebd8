//! Converts the texels of a file to the texels of an image, on the CPU.

#[cfg(feature = "decode")]
mod blocks;
#[cfg(feature = "basis")]
mod channels;
pub(super) mod decode;
#[cfg(feature = "dds")]
pub(super) mod expand;
#[cfg(feature = "basis")]
pub(super) mod transcode;
pub(super) mod turn;
