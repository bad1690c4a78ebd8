//! The value of a clear, and the formats that it suits.

use super::{Caps, ImageInfo};
use crate::base::error::{Context, Result, require};
use crate::format::{DEPTH_STENCIL, Numeric};
use ash::vk::{self, ImageAspectFlags as Aspect};

/// The value to clear to. The variant must suit the image's format, and it also selects the aspects that are cleared.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum ClearValue {
    /// RGBA for float, normalized, scaled and sRGB formats. The values are linear, also for an sRGB format.
    Float([f32; 4]),
    /// RGBA for signed integer formats. If a number does not fit its channel, the stored value is unspecified.
    Sint([i32; 4]),
    /// RGBA for unsigned integer formats. Each channel keeps the low bits.
    Uint([u32; 4]),
    /// Depth alone. Stencil is kept.
    Depth(f32),
    /// Stencil alone. Depth is kept.
    Stencil(u8),
    /// Depth and stencil.
    DepthStencil(f32, u8),
}

impl ClearValue {
    pub(crate) fn aspects(self) -> Aspect {
        match self {
            Self::Float(_) | Self::Sint(_) | Self::Uint(_) => Aspect::COLOR,
            Self::Depth(_) => Aspect::DEPTH,
            Self::Stencil(_) => Aspect::STENCIL,
            Self::DepthStencil(..) => DEPTH_STENCIL,
        }
    }

    pub(crate) fn color(self) -> vk::ClearColorValue {
        match self {
            Self::Float(float32) => vk::ClearColorValue { float32 },
            Self::Sint(int32) => vk::ClearColorValue { int32 },
            Self::Uint(uint32) => vk::ClearColorValue { uint32 },
            _ => vk::ClearColorValue::default(),
        }
    }

    pub(crate) fn depth_stencil(self) -> vk::ClearDepthStencilValue {
        let (depth, stencil) = match self {
            Self::Depth(depth) => (depth, 0),
            Self::Stencil(stencil) => (0.0, stencil),
            Self::DepthStencil(depth, stencil) => (depth, stencil),
            _ => (0.0, 0),
        };
        vk::ClearDepthStencilValue { depth, stencil: stencil.into() }
    }

    /// Truncates unsigned values to the width of their channels. Vulkan requires that of the driver, but lavapipe
    /// and SwiftShader saturate instead.
    pub(super) fn cast_for(self, image: &ImageInfo) -> Self {
        let Self::Uint(values) = self else { return self };
        let bits = image.texel.integer_bits();
        Self::Uint(std::array::from_fn(|i| values[i] & u32::MAX >> 32u8.saturating_sub(bits[i])))
    }

    pub(super) fn to_vk(self, image: &ImageInfo) -> vk::ClearValue {
        match self.aspects() {
            Aspect::COLOR => vk::ClearValue { color: self.cast_for(image).color() },
            _ => vk::ClearValue { depth_stencil: self.depth_stencil() },
        }
    }

    /// Zero in every aspect of the image, as the variant that suits its format.
    pub(crate) fn zero(image: &ImageInfo) -> Self {
        match (image.texel.aspects(), image.texel.numeric()) {
            (DEPTH_STENCIL, _) => Self::DepthStencil(0.0, 0),
            (Aspect::DEPTH, _) => Self::Depth(0.0),
            (Aspect::STENCIL, _) => Self::Stencil(0),
            (_, Numeric::Sint) => Self::Sint([0; 4]),
            (_, Numeric::Uint) => Self::Uint([0; 4]),
            _ => Self::Float([0.0; 4]),
        }
    }

    /// The rules for a clear value that apply to clear commands and to attachments alike.
    pub(crate) fn check(self, caps: &Caps, image: &ImageInfo) -> Result {
        let zero = Self::zero(image);
        let suits = match self.aspects() {
            Aspect::COLOR => std::mem::discriminant(&self) == std::mem::discriminant(&zero),
            aspects => zero.aspects().contains(aspects),
        };
        require!(suits, "{self:?} does not suit {:?} ({:?}); use a value like {zero:?}", image.name, image.format)?;
        self.check_depth(caps)
    }

    pub(super) fn check_depth(self, caps: &Caps) -> Result {
        caps.needs_depth_in_range(self.depth_stencil().depth).vuid("VUID-VkClearDepthStencilValue-depth-00022")
    }
}
