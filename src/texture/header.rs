//! The format and shape of a file's texels, and their sizes.

use super::orientation::Orientation;
use crate::base::error::{Result, require};
use crate::base::region::blocks;
use crate::format::FormatInfo;
use ash::vk::{ComponentSwizzle as Swizzle, Format, ImageViewType as Type};
use std::borrow::Cow;

pub(super) const IDENTITY: [Swizzle; 4] = [Swizzle::IDENTITY; 4];
pub(super) const GREY: [Swizzle; 4] = [Swizzle::R, Swizzle::R, Swizzle::R, Swizzle::ONE];
pub(super) const GREY_ALPHA: [Swizzle; 4] = [Swizzle::R, Swizzle::R, Swizzle::R, Swizzle::G];
#[cfg(any(feature = "ktx2", feature = "dds", feature = "exr"))]
pub(super) const ALPHA: [Swizzle; 4] = [Swizzle::ZERO, Swizzle::ZERO, Swizzle::ZERO, Swizzle::R];

/// The texels in the file's order. A chunk holds whole subresources, each one layer of one level.
/// With interleaved depth and stencil, it spans no more than a level.
pub(super) type Chunks<'a> = Vec<Cow<'a, [u8]>>;

/// What the CPU does to get from the file's format to that of a header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Conversion {
    None,
    Widened,
    Transcoded,
    Decoded,
}

#[derive(Clone, Copy)]
pub(super) struct Header {
    pub format: Format,
    pub view_type: Type,
    pub extent: [u32; 3],
    pub levels: u32,
    /// Cube faces count.
    pub layers: u32,
    pub swizzle: [Swizzle; 4],
    pub orientation: Orientation,
    pub conversion: Conversion,
    pub is_layer_major: bool,
    /// Where the stencil is in `D24_UNORM_S8_UINT`: KTX has it low, and Direct3D high.
    pub is_stencil_low: bool,
    /// Whether each level has at least 2x2 blocks, as most files of PVRTC1 do.
    pub has_padded_levels: bool,
    pub wants_mips: bool,
    /// Whether it is colour, for a format that does not say so itself.
    pub is_color: Option<bool>,
}

impl Header {
    /// One level of one 2D layer.
    pub fn new(format: Format, extent: [u32; 3]) -> Self {
        Self {
            format,
            view_type: Type::TYPE_2D,
            extent,
            levels: 1,
            layers: 1,
            swizzle: IDENTITY,
            orientation: Orientation::default(),
            conversion: Conversion::None,
            is_layer_major: false,
            is_stencil_low: false,
            has_padded_levels: false,
            wants_mips: false,
            is_color: None,
        }
    }

    /// The same shape in another format.
    pub fn converted(self, conversion: Conversion, format: Format) -> Self {
        Self { format, conversion, has_padded_levels: false, ..self }
    }

    /// Checks that the numbers describe some image, and returns the bytes of all its texels.
    pub fn check(&self) -> Result<u64> {
        let Self { format, view_type, extent: [x, y, z], levels, layers, .. } = *self;
        FormatInfo::known(format)?;
        require!(BadFile => x.min(y).min(z) > 0, "the extent is {x}x{y}x{z}, which has no texels")?;
        let most = self.most_levels();
        require!(BadFile => levels <= most, "the header gives {levels} levels, but {x}x{y}x{z} has at most {most}")?;
        let is_cube = [Type::CUBE, Type::CUBE_ARRAY].contains(&view_type);
        require!(BadFile => !is_cube || x == y && z == 1, "the faces of a cube are square and flat, but these are {x}x{y}x{z}")?;
        let is_1d = [Type::TYPE_1D, Type::TYPE_1D_ARRAY].contains(&view_type);
        require!(BadFile => !is_1d || y == 1 && z == 1, "a 1D texture cannot be {x}x{y}x{z}")?;
        require!(Unsupported => view_type != Type::TYPE_3D || layers == 1, "the file is an array of {layers} 3D images, which Vulkan does not have")?;
        let size =
            (0..levels).map(|level| self.bytes(level)).fold(0, u64::saturating_add).saturating_mul(layers.into());
        require!(BadFile => size < u64::MAX, "the size of {layers} layers of {x}x{y}x{z} overflows")?;
        Ok(size)
    }

    /// The length of a full chain.
    pub fn most_levels(&self) -> u32 {
        self.extent.into_iter().fold(1, u32::max).ilog2() + 1
    }

    pub fn level_extent(&self, level: u32) -> [u32; 3] {
        self.extent.map(|size| (size >> level).max(1))
    }

    /// How many blocks a level has along each axis.
    pub fn level_blocks(&self, level: u32) -> [u32; 3] {
        let block = FormatInfo::of(self.format).map_or([1; 3], |texel| texel.block_extent());
        let ([x, y, z], least) = (blocks(self.level_extent(level), block), 1 + u32::from(self.has_padded_levels));
        [x.max(least), y.max(least), z]
    }

    /// The bytes of a block in the file, for a format of one plane.
    pub fn block_bytes(&self) -> u32 {
        match self.format {
            // Files pad the stencil to the size of the depth.
            Format::D16_UNORM_S8_UINT => 4,
            Format::D32_SFLOAT_S8_UINT => 8,
            format => FormatInfo::of(format).map_or(0, |texel| texel.block_bytes()),
        }
    }

    /// The bytes of one layer of a level in the file. It saturates.
    pub fn bytes(&self, level: u32) -> u64 {
        let size =
            |blocks: [u32; 3], bytes: u32| blocks.map(u64::from).into_iter().fold(bytes.into(), u64::saturating_mul);
        let Some(texel) = FormatInfo::of(self.format).filter(FormatInfo::is_planar) else {
            return size(self.level_blocks(level), self.block_bytes());
        };
        let plane = |aspect| {
            let [x, y] = texel.divisors(aspect);
            size(blocks(self.level_extent(level), [x, y, 1]), texel.bytes_of(aspect))
        };
        texel.each_aspect().map(plane).fold(0, u64::saturating_add)
    }

    /// The bytes in a row of blocks, and the rows in one layer of a level.
    #[cfg(any(feature = "ktx2", feature = "dds", feature = "decode"))]
    pub fn rows(&self, level: u32) -> (u64, u64) {
        let [x, y, z] = self.level_blocks(level).map(u64::from);
        (x * u64::from(self.block_bytes()), y * z)
    }

    /// The level of each subresource, in the file's order.
    pub fn subresource_levels(&self) -> impl Iterator<Item = u32> + use<> {
        let (levels, layers, is_layer_major) = (u64::from(self.levels), u64::from(self.layers), self.is_layer_major);
        (0..levels * layers).map(move |index| if is_layer_major { index % levels } else { index / layers } as u32)
    }

    /// The level and the bytes of each subresource.
    pub fn subresources<'a>(self, chunks: &'a Chunks) -> impl Iterator<Item = (u32, &'a [u8])> {
        let (mut chunks, mut rest) = (chunks.iter(), &[][..]);
        self.subresource_levels().map_while(move |level| {
            if rest.is_empty() {
                rest = chunks.next()?;
            }
            Some((level, rest.split_off(..self.bytes(level) as usize)?))
        })
    }
}

pub(super) fn is_pvrtc1(format: Format) -> bool {
    use Format as F;
    let formats = [
        F::PVRTC1_2BPP_UNORM_BLOCK_IMG,
        F::PVRTC1_4BPP_UNORM_BLOCK_IMG,
        F::PVRTC1_2BPP_SRGB_BLOCK_IMG,
        F::PVRTC1_4BPP_SRGB_BLOCK_IMG,
    ];
    formats.contains(&format)
}

/// The three ASTC formats of one block size.
#[derive(Clone, Copy)]
pub(super) struct AstcFormats {
    pub unorm: Format,
    pub srgb: Format,
    pub float: Format,
}

impl AstcFormats {
    /// In Vulkan's order, which OpenGL and DXGI share.
    pub fn all() -> impl Iterator<Item = Self> {
        let after = |first: Format, step| Format::from_raw(first.as_raw() + step);
        (0..14).map(move |index| Self {
            unorm: after(Format::ASTC_4X4_UNORM_BLOCK, 2 * index),
            srgb: after(Format::ASTC_4X4_SRGB_BLOCK, 2 * index),
            float: after(Format::ASTC_4X4_SFLOAT_BLOCK, index),
        })
    }

    #[cfg(any(feature = "ktx2", feature = "dds"))]
    pub fn with_block(block: [u32; 3]) -> Option<Self> {
        Self::all().find(|each| FormatInfo::of(each.unorm).is_some_and(|texel| texel.block_extent() == block))
    }

    pub fn of(format: Format) -> Option<Self> {
        Self::all().find(|each| [each.unorm, each.srgb, each.float].contains(&format))
    }
}
