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

/// The texels in the file's order. A chunk holds whole subresources, where a subresource is one layer of one mip level.
/// If depth and stencil are interleaved, a chunk holds data of only one level.
pub(super) type Chunks<'a> = Vec<Cow<'a, [u8]>>;

/// What the CPU does to convert the file's format to the format of a header.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Conversion {
    #[default]
    None,
    Widened,
    Transcoded,
    Decoded,
}

/// Describes the texels of a file in the same terms for every kind of file. Create it with `new`.
#[derive(Clone, Copy, Default)]
pub(super) struct Header {
    pub format: Format,
    pub view_type: Type,
    pub extent: [u32; 3],
    pub levels: u32,
    /// The number of array layers, in which each cube face counts as a layer.
    pub layers: u32,
    pub swizzle: [Swizzle; 4],
    pub orientation: Orientation,
    pub conversion: Conversion,
    /// Whether the file has all levels of one layer together, and not all layers of one level.
    pub is_layer_major: bool,
    /// Whether the stencil of `D24_UNORM_S8_UINT` is in the low byte, as in KTX. Direct3D has it in the high byte.
    pub is_stencil_low: bool,
    /// Whether each level is padded to at least 2x2 blocks, as in most PVRTC1 files.
    pub has_padded_levels: bool,
    /// Whether the file asks for its mip levels to be generated.
    pub wants_mips: bool,
    /// Whether the texels are sRGB colour, if the file says so apart from its format.
    pub is_color: Option<bool>,
}

impl Header {
    /// A 2D image with one level and one layer, and the identity swizzle.
    pub fn new(format: Format, extent: [u32; 3]) -> Self {
        Self { format, view_type: Type::TYPE_2D, extent, levels: 1, layers: 1, swizzle: IDENTITY, ..Self::default() }
    }

    /// The same shape in another format.
    pub fn converted(self, conversion: Conversion, format: Format) -> Self {
        Self { format, conversion, has_padded_levels: false, ..self }
    }

    /// Checks that the header describes a valid image, and returns the size in bytes of all its texels.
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

    /// The number of levels in a full mip chain.
    pub fn most_levels(&self) -> u32 {
        self.extent.into_iter().fold(1, u32::max).ilog2() + 1
    }

    pub fn level_extent(&self, level: u32) -> [u32; 3] {
        self.extent.map(|size| (size >> level).max(1))
    }

    /// How many blocks a level has along each axis.
    pub fn level_blocks(&self, level: u32) -> [u32; 3] {
        let block = FormatInfo::of(self.format).map_or([1; 3], |texel| texel.block_extent());
        let [x, y, z] = blocks(self.level_extent(level), block);
        let least = if self.has_padded_levels { 2 } else { 1 };
        [x.max(least), y.max(least), z]
    }

    /// The size in bytes of a texel block in the file, for a format with one plane.
    pub fn block_bytes(&self) -> u32 {
        match self.format {
            // Files pad the stencil to the size of the depth.
            Format::D16_UNORM_S8_UINT => 4,
            Format::D32_SFLOAT_S8_UINT => 8,
            format => FormatInfo::of(format).map_or(0, |texel| texel.block_bytes()),
        }
    }

    /// The size in bytes of one layer of a level in the file. It saturates at `u64::MAX`.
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

    /// The size in bytes of a row of blocks, and the number of such rows in one layer of a level.
    #[cfg(any(feature = "ktx2", feature = "dds", feature = "decode"))]
    pub fn rows(&self, level: u32) -> (u64, u64) {
        let [x, y, z] = self.level_blocks(level).map(u64::from);
        (x * u64::from(self.block_bytes()), y * z)
    }

    /// The level of each subresource, in the file's order.
    pub fn subresource_levels(&self) -> impl Iterator<Item = u32> + use<> {
        let [levels, layers] = [self.levels, self.layers].map(u64::from);
        let is_layer_major = self.is_layer_major;
        (0..levels * layers).map(move |index| if is_layer_major { index % levels } else { index / layers } as u32)
    }

    /// The mip level and the data of each subresource, in the file's order.
    pub fn subresources<'a>(self, chunks: &'a Chunks) -> impl Iterator<Item = (u32, &'a [u8])> {
        let mut chunks = chunks.iter();
        let mut rest: &[u8] = &[];
        self.subresource_levels().map_while(move |level| {
            if rest.is_empty() {
                rest = chunks.next()?;
            }
            Some((level, rest.split_off(..self.bytes(level) as usize)?))
        })
    }
}

pub(super) fn is_pvrtc1(format: Format) -> bool {
    let unorm = [Format::PVRTC1_2BPP_UNORM_BLOCK_IMG, Format::PVRTC1_4BPP_UNORM_BLOCK_IMG];
    let srgb = [Format::PVRTC1_2BPP_SRGB_BLOCK_IMG, Format::PVRTC1_4BPP_SRGB_BLOCK_IMG];
    unorm.contains(&format) || srgb.contains(&format)
}

/// The three ASTC formats of one block size.
#[derive(Clone, Copy)]
pub(super) struct AstcFormats {
    pub unorm: Format,
    pub srgb: Format,
    pub float: Format,
}

impl AstcFormats {
    /// The formats of all 14 block sizes, in Vulkan's order. OpenGL and DXGI use the same order.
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
