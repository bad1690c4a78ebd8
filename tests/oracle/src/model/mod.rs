//! A plain CPU model of the transfer commands, written from the Vulkan specification.
//!
//! Give a [`Buffer`] or an [`Image`] the same raw regions as the device, then `check` the device's
//! bytes against it. A command is a method of its destination; within one resource, pass a clone as
//! the source. Commands must be valid: the model panics on a region that is out of bounds.
//!
//! A bit is exact or unknown, or it belongs to a texel whose channels are known within bounds.
//! Later commands compute on those bounds, so tolerances accumulate by themselves.
//!
//! | Step | Accepted |
//! | --- | --- |
//! | Copy, fill, update | The same bits |
//! | Storing a value that the format cannot hold | Either neighbour; zero for a subnormal |
//! | Reading a normalized value | A relative error of 2^-22 |
//! | Converting a channel of 4 to 6 bits | An error of 1/255 |
//! | Decoding or encoding sRGB | Half a step more, each way |
//! | Coordinates on a scaled axis | An error of 1/256 texel, so either texel at a boundary |
//! | Linear filter | One step of the source format; clamping to the image or to the region |
//! | Resolve | Anything between the samples; for integers, depth and stencil, one of them |
//!
//! [`Precision::Hardware`] allows blits more, and lets a subnormal depth be flushed to zero.
//!
//! Unknown are: what was never written or was discarded, unused bits, depth outside 0..1, a signed
//! clear that overflows, what is computed from a NaN or blitted from a compressed format, and a
//! bounded texel that is cut apart or sampled as another format.

mod blit;
mod buffer;
mod format;
mod image;
mod number;
mod precision;
#[cfg(test)]
mod tests;
mod texel;

pub use buffer::{Buffer, Checked, Mismatch};
pub use format::{Aspect, Format};
pub use image::{Image, Region};
pub use precision::Precision;
