//! Finds the parts of a KTX2 file. The `Reader` of the `ktx2` crate returns the same error whichever part is cut
//! off. So this uses only that crate's parsers for the header, the index and the keys, and checks the ranges itself.

use super::ktx_shape::KtxShape;
use crate::base::error::{Result, refusal, require};
use crate::format::FormatInfo;
use crate::texture::file::{not_read, part};
use crate::texture::header::{Header, IDENTITY, is_pvrtc1};
use crate::texture::inflate;
use ash::vk::{ComponentSwizzle as Swizzle, Format};
use ktx2::{KeyValueDataIterator, LevelIndex, SupercompressionScheme as Scheme};
use std::borrow::Cow;

pub(super) struct Container<'a> {
    pub ktx: ktx2::Header,
    pub descriptor: &'a [u8],
    file: &'a [u8],
    index: &'a [u8],
    keys: &'a [u8],
}

/// A mip level whose decompressed size is determined by its extent.
#[derive(Clone, Copy)]
pub(super) struct PackedLevel<'a> {
    level: u32,
    bytes: &'a [u8],
    scheme: Option<Scheme>,
    size: u64,
}

impl<'a> PackedLevel<'a> {
    pub fn unpack(self) -> Result<Cow<'a, [u8]>> {
        let Self { level, bytes, scheme, size } = self;
        let texels = match scheme {
            None => return Ok(bytes.into()),
            Some(Scheme::ZLIB) => inflate::zlib(level, bytes, size)?,
            Some(_) => inflate::zstd(level, bytes, size)?,
        };
        let len = texels.len() as u64;
        require!(BadFile => len == size, "level {level} decompresses to {len} bytes, but its extent takes {size}")?;
        Ok(texels.into())
    }
}

impl<'a> Container<'a> {
    pub fn new(file: &'a [u8]) -> Result<Self> {
        let mut head = [0; ktx2::Header::LENGTH];
        head.copy_from_slice(part(file, 0, ktx2::Header::LENGTH as u64, "the KTX2 header")?);
        // The parser refuses a face count of 0, but that can only mean a texture that is not a cube.
        const FACE_COUNT: std::ops::Range<usize> = 36..40;
        if head[FACE_COUNT] == [0; 4] {
            head[FACE_COUNT].copy_from_slice(&1u32.to_le_bytes());
        }
        let ktx = ktx2::Header::from_bytes(&head).map_err(|error| refusal!(BadFile, "the KTX2 header has {error}"))?;
        let at = ktx.index;
        let index_len = u64::from(ktx.level_count.max(1)) * LevelIndex::LENGTH as u64;
        let index = part(file, head.len() as u64, index_len, "the level index")?;
        let descriptor = part(file, at.dfd_byte_offset.into(), at.dfd_byte_length.into(), "the format descriptor")?;
        let keys = part(file, at.kvd_byte_offset.into(), at.kvd_byte_length.into(), "the keys and values")?;
        let container = Self { ktx, descriptor, file, index, keys };
        container.global_data()?;
        Ok(container)
    }

    pub fn global_data(&self) -> Result<&'a [u8]> {
        part(self.file, self.ktx.index.sgd_byte_offset, self.ktx.index.sgd_byte_length, "the supercompression data")
    }

    /// The colour model follows the descriptor's 4-byte length and the 8-byte header of its first block.
    pub fn color_model(&self) -> Option<u8> {
        self.descriptor.get(12).copied()
    }

    /// The value of a key, without its terminating zero.
    pub fn value(&self, key: &str) -> Option<&'a [u8]> {
        let (_, value) = KeyValueDataIterator::new(self.keys).find(|&(name, _)| name == key)?;
        Some(value.strip_suffix(b"\0").unwrap_or(value))
    }

    /// Builds and checks the header for texels of this format.
    pub fn header(&self, format: Format) -> Result<Header> {
        let ktx = &self.ktx;
        let extent = [ktx.pixel_width, ktx.pixel_height, ktx.pixel_depth];
        let shape = KtxShape { extent, layers: ktx.layer_count, faces: ktx.face_count, levels: ktx.level_count };
        let mut header = shape.header(format, self.value("KTXorientation").unwrap_or_default())?;
        // In KTX2, `KTXswizzle` has no effect on depth and stencil formats.
        if !FormatInfo::known(format)?.is_depth_stencil() {
            header.swizzle = self.swizzle()?;
        }
        header.check()?;
        if is_pvrtc1(format) {
            let last = header.levels - 1;
            let (_, stated) = self.stored_level(last)?;
            header.has_padded_levels = stated > header.bytes(last) * u64::from(header.layers);
            header.check()?;
        }
        Ok(header)
    }

    fn swizzle(&self) -> Result<[Swizzle; 4]> {
        let Some(letters) = self.value("KTXswizzle") else { return Ok(IDENTITY) };
        let channel = |letter: &u8| {
            let index = b"01rgba".iter().position(|known| known == letter)?;
            Some([Swizzle::ZERO, Swizzle::ONE, Swizzle::R, Swizzle::G, Swizzle::B, Swizzle::A][index])
        };
        let shown = &letters[..letters.len().min(16)];
        let channels: Option<Vec<_>> = shown.iter().map(channel).collect();
        let swizzle = channels.and_then(|channels| channels.try_into().ok());
        swizzle.ok_or_else(|| {
            refusal!(BadFile, "KTXswizzle is \"{}\", not four of r, g, b, a, 0 and 1", shown.escape_ascii())
        })
    }

    /// Returns the stored bytes of a level that the header lists, and the size that it claims to decompress to.
    pub fn stored_level(&self, level: u32) -> Result<(&'a [u8], u64)> {
        let entry = LevelIndex::from_bytes(&self.index.as_chunks().0[level as usize]);
        let start = entry.byte_offset;
        let headers_end = (ktx2::Header::LENGTH + self.index.len()) as u64;
        let bytes = part(self.file, start, entry.byte_length, format_args!("level {level}"))?;
        require!(BadFile => start >= headers_end, "level {level} starts at byte {start}, inside the headers")?;
        Ok((bytes, entry.uncompressed_byte_length))
    }

    /// Returns every level, after checking its stated size against the header.
    pub fn packed_levels(&self, header: &Header) -> Result<Vec<PackedLevel<'a>>> {
        let scheme = self.ktx.supercompression_scheme;
        let Header { format, layers, .. } = *header;
        if let Some(other) = scheme.filter(|scheme| ![Scheme::Zstandard, Scheme::ZLIB].contains(scheme)) {
            return Err(not_read(format_args!("supercompression scheme {}, only zstd and zlib", other.value())));
        }
        let packed_level = |level| {
            let (bytes, claimed) = self.stored_level(level)?;
            let size = header.bytes(level) * u64::from(layers);
            let [x, y, z] = header.level_extent(level);
            // Without supercompression, the claimed size only repeats the stored length. Some writers leave it at 0.
            let stored = if scheme.is_none() { bytes.len() as u64 } else { claimed };
            for given in [stored, if claimed == 0 { stored } else { claimed }] {
                require!(BadFile => given == size, "level {level} has {given} bytes, but {layers} layers of {x}x{y}x{z} {format:?} take {size}")?;
            }
            Ok(PackedLevel { level, bytes, scheme, size })
        };
        (0..header.levels).map(packed_level).collect()
    }
}
