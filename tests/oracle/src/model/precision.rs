//! How closely a device is held to the exact result of a blit.

/// The error that a blit may have, beyond the rounding of its formats.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Precision {
    /// What the software drivers reach.
    #[default]
    Software,
    /// For a GPU, whose texture units filter in fixed point and whose shaders may convert in half precision.
    /// These bounds are generous estimates: they have not been measured on one.
    Hardware {
        /// The limit `subTexelPrecisionBits`.
        sub_texel_bits: u32,
    },
}

impl Precision {
    /// How far, in texels, a source coordinate may be from the true one.
    pub(super) fn drift(self, is_scaled: bool) -> f64 {
        match self {
            Self::Software if is_scaled => 1.0 / 256.0,
            // Only rounding moves it.
            Self::Software => 1.0 / 65536.0,
            Self::Hardware { sub_texel_bits } => 4.0 / f64::from(1 << sub_texel_bits.clamp(4, 8)),
        }
    }

    /// The error of the linear filter's weights, relative to the largest texel that it reads.
    pub(super) fn weight_error(self) -> f64 {
        if self == Self::Software { 0.0 } else { 1.0 / 128.0 }
    }

    /// The relative error of converting a value that is not an integer to another format.
    pub(super) fn conversion_error(self) -> f64 {
        if self == Self::Software { 0.0 } else { 1.0 / 1024.0 }
    }
}
