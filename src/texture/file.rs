//! What every kind of file comes down to, and telling the kinds apart.

use super::gather::Pick;
use crate::error::{Result, refusal, require};
use crate::format::FormatInfo;
use crate::region::blocks;
use ash::vk::{self, ComponentSwizzle as Swizzle, ImageViewType as Type};
use std::borrow::Cow;

pub(super) const GREY: [Swizzle; 4] = [Swizzle::R, Swizzle::R, Swizzle::R, Swizzle::ONE];
pub(super) const GREY_ALPHA: [Swizzle; 4] = [Swizzle::R, Swizzle::R, Swizzle::R, Swizzle::G];
pub(super) const IDENTITY: [Swizzle; 4] = [Swizzle::IDENTITY; 4];

/// The texels in the file's order. With interleaved aspects, a chunk spans no more than a level.
pub(super) type Chunks<'a> = Vec<Cow<'a, [u8]>>;

/// A file whose headers agree with each other and with its length.
pub(super) struct File<'a> {
    pub header: Header,
    /// The bytes that `decode` gives.
    pub size: u64,
    pub decode: Box<dyn FnOnce() -> Result<Chunks<'a>> + 'a>,
}

#[derive(Clone, Copy)]
pub(super) struct Header {
    pub format: vk::Format,
    pub view_type: Type,
    pub extent: [u32; 3],
    pub levels: u32,
    /// Cube faces count.
    pub layers: u32,
    pub swizzle: [Swizzle; 4],
    /// Where depth and stencil are in a texel that has both. Otherwise empty.
    pub aspects: &'static [Pick],
    pub is_layer_major: bool,
    pub wants_mips: bool,
    /// Whether it is colour, for a format that does not say so itself.
    pub is_color: Option<bool>,
}

impl Header {
    /// One level of one 2D layer.
    pub fn new(format: vk::Format, extent: [u32; 3]) -> Self {
        Self {
            format,
            view_type: Type::TYPE_2D,
            extent,
            levels: 1,
            layers: 1,
            swizzle: IDENTITY,
            aspects: &[],
            is_layer_major: false,
            wants_mips: false,
            is_color: None,
        }
    }

    /// Checks that the numbers describe some image, and returns the bytes of all its texels.
    pub fn check(&self) -> Result<u64> {
        let Self { format, view_type, extent: [x, y, z], levels, layers, .. } = *self;
        FormatInfo::known(format)?;
        require!(BadFile => x.min(y).min(z) > 0, "the extent is {x}x{y}x{z}, which has no texels")?;
        let most = x.max(y).max(z).ilog2() + 1;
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

    pub fn level_extent(&self, level: u32) -> [u32; 3] {
        self.extent.map(|size| (size >> level).max(1))
    }

    /// The bytes of one layer of a level in the file. It saturates.
    pub fn bytes(&self, level: u32) -> u64 {
        let Some(texel) = FormatInfo::of(self.format) else { return 0 };
        let size = |block, bytes: u32| {
            blocks(self.level_extent(level), block)
                .into_iter()
                .fold(bytes.into(), |n: u64, m| n.saturating_mul(m.into()))
        };
        if let Some(pick) = self.aspects.first() {
            return size([1; 3], pick.stride.into());
        }
        let plane = |aspect| {
            let ([x, y], [width, height, depth]) = (texel.divisors(aspect), texel.block_extent());
            size([width * x, height * y, depth], texel.bytes_of(aspect))
        };
        texel.each_aspect().map(plane).fold(0, u64::saturating_add)
    }
}

/// Kinds that we do not read, or that need a feature, by their first bytes.
const OTHERS: [(&[u8], &str); 13] = [
    (b"\xabKTX 20", "a KTX2 file; enable the feature `ktx2`"),
    (b"DDS ", "a DDS file; enable the feature `dds`"),
    (b"\x89PNG", "a PNG file; enable the feature `image`"),
    (b"\xff\xd8\xff", "a JPEG file; enable the feature `image`"),
    (b"#?R", "a Radiance HDR file; enable the feature `image`"),
    (b"\xabKTX 11", "a KTX 1 file; convert it to KTX2"),
    (b"sB\x13\0", "a Basis Universal file, which needs transcoding"),
    (b"v/1\x01", "an OpenEXR file; convert it to KTX2 or Radiance HDR"),
    (b"GIF8", "a GIF file; convert it to PNG"),
    (b"BM", "a BMP file; convert it to PNG"),
    (b"II*\0", "a TIFF file; convert it to PNG"),
    (b"MM\0*", "a TIFF file; convert it to PNG"),
    (b"RIFF", "a RIFF file, such as WebP; convert it to PNG"),
];

impl<'a> File<'a> {
    /// `is_color` is what the caller says, and `device` is a name for errors.
    #[cfg_attr(not(all(feature = "image", any(feature = "ktx2", feature = "dds"))), expect(unused_variables))]
    pub fn parse(bytes: &'a [u8], is_color: Option<bool>, device: &str) -> Result<Self> {
        match bytes {
            #[cfg(feature = "ktx2")]
            [0xab, b'K', b'T', b'X', b' ', b'2', b'0', ..] => super::ktx::parse(bytes, device),
            #[cfg(feature = "dds")]
            [b'D', b'D', b'S', b' ', ..] => super::dds::parse(bytes, device),
            #[cfg(feature = "image")]
            [0x89, b'P', b'N', b'G', ..] => super::picture::png(bytes, is_color),
            #[cfg(feature = "image")]
            [0xff, 0xd8, 0xff, ..] => super::picture::jpeg(bytes),
            #[cfg(feature = "image")]
            [b'#', b'?', b'R', ..] => super::picture::hdr(bytes),
            [] => Err(refusal!(BadFile, "the file is empty")),
            _ => Err(match OTHERS.iter().find(|(magic, _)| bytes.starts_with(magic)) {
                Some((_, what)) => refusal!(Unsupported, "this is {what}"),
                None if OTHERS.iter().any(|(magic, _)| magic.starts_with(bytes)) => {
                    refusal!(BadFile, "the file is cut off: it has {} bytes, too few for any header", bytes.len())
                }
                None => refusal!(
                    BadFile,
                    "this is no KTX2, DDS, PNG, JPEG or Radiance HDR file: it starts with \"{}\"",
                    bytes[..bytes.len().min(24)].escape_ascii()
                ),
            }),
        }
    }
}

/// The `len` bytes at `offset`, which the file's headers say are `what`.
pub(super) fn part(file: &[u8], offset: u64, len: u64, what: impl std::fmt::Display) -> Result<&[u8]> {
    let (end, has) = (offset.saturating_add(len), file.len());
    require!(BadFile => end <= has as u64, "the file is cut off: it has {has} bytes, but {what} would end at {end}")?;
    Ok(&file[offset as usize..end as usize])
}
