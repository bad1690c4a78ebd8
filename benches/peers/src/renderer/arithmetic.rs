//! The numbers on which the shaders and the CPU model agree. `build.rs` includes this file.
//!
//! Every result is a hash of all that its pass reads, cut to a small integer that its format holds exactly. So the
//! output is the same on every device, to the bit, and almost any stale or lost input changes it.

use super::table::Format;

/// The odd multiplier of the hash.
pub const MULTIPLIER: u32 = 0x9e37_79b1;
/// A colour is below 128, so that a half float still holds it exactly after three blends.
pub const COLOR_MASK: u32 = 127;
/// Depths are multiples of one over this. Written ones are even and tested ones odd, so a test never ties.
pub const DEPTH_STEPS: u32 = 256;
/// Coordinates from 0 to 1 are fixed-point numbers with this many bits.
pub const UV_BITS: u32 = 20;
/// A rectangle fills one cell of a grid of this size. No edge of a cell runs through the centre of a pixel.
pub const GRID: [u32; 2] = [32, 24];
/// Consecutive instances are this many cells apart. It shares no factor with the number of cells, so the
/// rectangles of one draw never overlap.
pub const CELL_STRIDE: u32 = 7;
/// The indirect draws have this many instances, and fewer than `WORDS` more.
pub const MIN_INSTANCES: u32 = 384;

/// What a shader multiplies a texel by to get an integer.
pub fn read_scale(format: Format) -> u32 {
    match format {
        Format::D32 => DEPTH_STEPS,
        Format::Rgba8 => 255,
        Format::A2b10g10r10 => 1023,
        Format::Rg16f | Format::R32f | Format::Rgba16f => 8,
    }
}

/// What a shader divides an integer by to get a texel.
pub fn write_scale(format: Format) -> u32 {
    match format {
        Format::Rg16f | Format::R32f | Format::Rgba16f => 1,
        _ => read_scale(format),
    }
}
