//! A parser for each kind of file. `detect.rs` tells the kinds apart.

#[cfg(feature = "ktx2")]
mod astc;
#[cfg(feature = "basis")]
mod basis;
#[cfg(feature = "dds")]
mod dds;
#[cfg(feature = "dds")]
mod dds_format;
#[cfg(feature = "dds")]
mod dds_masks;
#[cfg(feature = "image")]
mod decoder_error;
pub(super) mod detect;
#[cfg(feature = "exr")]
mod exr;
#[cfg(feature = "exr")]
mod exr_chunks;
#[cfg(feature = "image")]
mod framing;
#[cfg(feature = "ktx2")]
mod gl_format;
#[cfg(feature = "ktx2")]
mod ktx1;
#[cfg(feature = "ktx2")]
mod ktx2;
#[cfg(feature = "basis")]
mod ktx2_basis;
#[cfg(feature = "ktx2")]
mod ktx2_container;
#[cfg(feature = "ktx2")]
mod ktx_shape;
#[cfg(feature = "image")]
mod picture;
