//! Block geometry, aspects and numeric class of every format that ash knows.

#![forbid(unsafe_code)]

mod table;

use crate::base::error::{Result, refusal};
use ash::vk::{self, ImageAspectFlags as Aspect};

/// How the bits of a format's colour or depth are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Numeric {
    /// Unsigned, normalized to 0..1.
    Unorm,
    /// Signed, normalized to -1..1.
    Snorm,
    /// Unsigned integer, read as a float.
    Uscaled,
    /// Signed integer, read as a float.
    Sscaled,
    /// Unsigned integer.
    Uint,
    /// Signed integer.
    Sint,
    /// Unsigned float.
    Ufloat,
    /// Signed float.
    Sfloat,
    /// Normalized, with the sRGB transfer function.
    Srgb,
    /// Signed fixed point.
    Sfixed,
}

/// How a format stores its texels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// An uncompressed colour format: the number of components, and the bits of the first component.
    Color(u8, u8),
    Compressed,
    /// The bits of depth, which are 0 for a stencil-only format, and whether there is stencil.
    DepthStencil(u8, bool),
    /// One plane that needs a Y'CbCr conversion.
    Ycbcr,
    /// For each plane: its format, and the divisors of the image's width and height.
    Planar(&'static [(vk::Format, u32, u32)]),
}

/// What the Vulkan registry says about a format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FormatInfo {
    bytes: u8,
    extent: [u8; 3],
    numeric: Numeric,
    pub(crate) kind: Kind,
    aspects: Aspect,
}

/// Builds one row of the generated table.
const fn row(bytes: u8, extent: [u8; 3], numeric: Numeric, kind: Kind) -> FormatInfo {
    let aspects = match kind {
        Kind::DepthStencil(0, _) => Aspect::STENCIL,
        Kind::DepthStencil(_, false) => Aspect::DEPTH,
        Kind::DepthStencil(..) => DEPTH_STENCIL,
        Kind::Planar(planes) => Aspect::from_raw(Aspect::PLANE_0.as_raw() * ((1 << planes.len()) - 1)),
        _ => Aspect::COLOR,
    };
    FormatInfo { bytes, extent, numeric, kind, aspects }
}

const PLANES: [Aspect; 3] = [Aspect::PLANE_0, Aspect::PLANE_1, Aspect::PLANE_2];
pub(crate) const DEPTH_STENCIL: Aspect = Aspect::from_raw(Aspect::DEPTH.as_raw() | Aspect::STENCIL.as_raw());

impl FormatInfo {
    /// Looks a format up. Returns `None` for `UNDEFINED` and for values that ash does not know.
    pub const fn of(format: vk::Format) -> Option<Self> {
        Self::lookup(format)
    }

    pub(crate) fn known(format: vk::Format) -> Result<Self> {
        Self::of(format).ok_or_else(|| refusal!(Invalid, "{format:?} is not an image format"))
    }

    /// The extent of one texel block. It is 1x1x1 unless the format is compressed, or is a single-plane 4:2:2 format.
    pub fn block_extent(&self) -> [u32; 3] {
        [self.extent[0].into(), self.extent[1].into(), self.extent[2].into()]
    }

    /// The bytes in one block. Depth/stencil and planar formats are copied aspect by aspect, with
    /// the size that [`aspect_bytes`](Self::aspect_bytes) gives.
    pub fn block_bytes(&self) -> u32 {
        self.bytes.into()
    }

    /// The bytes that one block of one aspect takes in a buffer, or `None` if the format lacks that aspect.
    pub fn aspect_bytes(&self, aspect: vk::ImageAspectFlags) -> Option<u32> {
        self.each_aspect().any(|a| a == aspect).then(|| self.bytes_of(aspect))
    }

    /// The aspects that copies name: colour, depth and stencil, or the planes.
    pub fn aspects(&self) -> vk::ImageAspectFlags {
        self.aspects
    }

    /// For each plane of a multi-planar format: its own format, and the divisors of the image's
    /// width and height.
    pub fn planes(&self) -> impl ExactSizeIterator<Item = (vk::Format, [u32; 2])> + use<> {
        let planes = if let Kind::Planar(planes) = self.kind { planes } else { &[] };
        planes.iter().map(|&(format, x, y)| (format, [x, y]))
    }

    /// The numeric class. For a format with both depth and stencil, this is the class of the depth.
    pub fn numeric(&self) -> Numeric {
        self.numeric
    }

    /// Whether the format is block-compressed.
    pub fn is_compressed(&self) -> bool {
        self.kind == Kind::Compressed
    }

    pub(crate) fn is_depth_stencil(&self) -> bool {
        matches!(self.kind, Kind::DepthStencil(..))
    }

    pub(crate) fn is_planar(&self) -> bool {
        matches!(self.kind, Kind::Planar(_))
    }

    pub(crate) fn is_ycbcr(&self) -> bool {
        matches!(self.kind, Kind::Planar(_) | Kind::Ycbcr)
    }

    /// Whether a texel is wider than the 16 bytes of a clear value.
    pub(crate) fn is_too_wide_to_clear(&self) -> bool {
        matches!(self.kind, Kind::Color(3.., 64))
    }

    /// The bits of red, green, blue and alpha, in an integer colour format.
    pub(crate) fn integer_bits(&self) -> [u8; 4] {
        match self.kind {
            // Only the A2R10G10B10 and A2B10G10R10 formats start with a component of 2 bits.
            Kind::Color(_, 2) => [10, 10, 10, 2],
            Kind::Color(_, bits) => [bits; 4],
            _ => [32; 4],
        }
    }

    /// The aspect mask for a barrier on the whole image. The planes of an image are named together as `COLOR`.
    pub(crate) fn barrier_aspects(&self) -> Aspect {
        if self.is_planar() { Aspect::COLOR } else { self.aspects() }
    }

    pub(crate) fn each_aspect(&self) -> impl Iterator<Item = Aspect> + Clone + use<> {
        each_aspect(self.aspects())
    }

    fn plane(&self, aspect: Aspect) -> Option<(vk::Format, [u32; 2])> {
        self.planes().zip(PLANES).find_map(|(plane, a)| (a == aspect).then_some(plane))
    }

    /// Like `aspect_bytes`, for an aspect that is known to be present.
    #[inline]
    pub(crate) fn bytes_of(&self, aspect: Aspect) -> u32 {
        if self.aspects == Aspect::COLOR { self.block_bytes() } else { self.bytes_of_part(aspect) }
    }

    fn bytes_of_part(&self, aspect: Aspect) -> u32 {
        match self.kind {
            Kind::DepthStencil(..) if aspect == Aspect::STENCIL => 1,
            Kind::DepthStencil(16, _) => 2,
            Kind::DepthStencil(..) => 4,
            Kind::Planar(_) => {
                self.plane(aspect).and_then(|(format, _)| Self::of(format)).map_or(1, |plane| plane.block_bytes())
            }
            _ => self.block_bytes(),
        }
    }

    /// The divisors that give an aspect's width and height from those of the image.
    pub(crate) fn divisors(&self, aspect: Aspect) -> [u32; 2] {
        self.plane(aspect).map_or([1, 1], |(_, divisors)| divisors)
    }
}

/// A compatibility class of formats.
#[derive(PartialEq)]
enum Class {
    /// Uncompressed colour formats with this many bytes in a texel.
    Color(u8),
    /// Compressed formats that differ only in their numeric class, named by the raw value of the `UNORM` format or,
    /// for BC6H, the `UFLOAT` format.
    Compressed(i32),
}

/// Returns `None` for a format that is compatible only with itself.
fn class(format: vk::Format) -> Option<Class> {
    use vk::Format as F;
    let info = FormatInfo::of(format)?;
    if matches!(info.kind, Kind::Color(..)) && format != F::A8_UNORM_KHR {
        Some(Class::Color(info.bytes))
    } else if (F::BC1_RGB_UNORM_BLOCK..=F::ASTC_12X12_SRGB_BLOCK).contains(&format) {
        // The compressed formats of Vulkan 1.0 are numbered in compatible pairs.
        let place_in_pair = (format.as_raw() - F::BC1_RGB_UNORM_BLOCK.as_raw()) % 2;
        Some(Class::Compressed(format.as_raw() - place_in_pair))
    } else if (F::ASTC_4X4_SFLOAT_BLOCK..=F::ASTC_12X12_SFLOAT_BLOCK).contains(&format) {
        // The float ASTC formats are in the same order as the ASTC pairs.
        let pair = format.as_raw() - F::ASTC_4X4_SFLOAT_BLOCK.as_raw();
        Some(Class::Compressed(F::ASTC_4X4_UNORM_BLOCK.as_raw() + 2 * pair))
    } else {
        None
    }
}

/// Whether an image of one format can have a view of the other format. A Y'CbCr or PVRTC format counts as
/// compatible only with itself.
pub(crate) fn are_compatible([a, b]: [vk::Format; 2]) -> bool {
    a == b || class(a).is_some_and(|class_of_a| class(b) == Some(class_of_a))
}

/// The single bits of a mask, lowest first.
#[inline]
pub(crate) fn each_aspect(mask: Aspect) -> impl Iterator<Item = Aspect> + Clone {
    let mut rest = mask.as_raw();
    std::iter::from_fn(move || {
        let lowest = rest & rest.wrapping_neg();
        rest ^= lowest;
        (lowest != 0).then_some(Aspect::from_raw(lowest))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_format_with_a_name_in_ash_has_a_row() {
        let extensions = (0..700).flat_map(|e| (0..40).map(move |i| 1_000_000_000 + e * 1000 + i));
        for format in (1..300).chain(extensions).map(vk::Format::from_raw) {
            let named = format!("{format:?}").parse::<i32>().is_err();
            assert_eq!(FormatInfo::of(format).is_some(), named, "{format:?}");
        }
    }

    #[test]
    fn compressed_formats_are_compatible_if_only_their_numeric_class_differs() {
        let all = Vec::from_iter((131..=184).chain(1_000_066_000..=1_000_066_013).map(vk::Format::from_raw));
        let class = |format: vk::Format| format!("{format:?}").rsplitn(3, '_').last().map(String::from);
        for pair in all.iter().flat_map(|&a| all.iter().map(move |&b| [a, b])) {
            assert_eq!(are_compatible(pair), class(pair[0]) == class(pair[1]), "{pair:?}");
        }
    }

    #[test]
    fn aspects_have_their_own_packing() {
        let bytes = |format, aspect| FormatInfo::of(format).unwrap().aspect_bytes(aspect);
        assert_eq!(bytes(vk::Format::D24_UNORM_S8_UINT, Aspect::DEPTH), Some(4));
        assert_eq!(bytes(vk::Format::D16_UNORM_S8_UINT, Aspect::DEPTH), Some(2));
        assert_eq!(bytes(vk::Format::D32_SFLOAT_S8_UINT, Aspect::STENCIL), Some(1));
        assert_eq!(bytes(vk::Format::G8_B8R8_2PLANE_420_UNORM, Aspect::PLANE_1), Some(2));
        assert_eq!(bytes(vk::Format::G8_B8R8_2PLANE_420_UNORM, Aspect::COLOR), None);
    }
}
