//! KTX2. The `ktx2` crate's `Reader` gives one error for every part that is cut off, so this takes
//! its header, index and key parsers and checks the ranges itself.

use super::file::{File, Header, IDENTITY, part};
use super::gather::Pick;
use super::inflate;
use crate::error::{Result, refusal, require};
use crate::format::FormatInfo;
use ash::vk::{ComponentSwizzle as Swizzle, Format, ImageViewType as Type};
use ktx2::{KeyValueDataIterator, LevelIndex, SupercompressionScheme as Scheme};
use std::borrow::Cow;

/// From the stored bytes of a level and the size of its texels, to those.
type Expand = fn(&[u8], u64) -> Result<Cow<[u8]>, String>;

pub(super) fn parse<'a>(file: &'a [u8], device: &str) -> Result<File<'a>> {
    let mut head = [0; ktx2::Header::LENGTH];
    head.copy_from_slice(part(file, 0, ktx2::Header::LENGTH as u64, "the KTX2 header")?);
    let ktx = ktx2::Header::from_bytes(&head).map_err(|error| refusal!(BadFile, "the KTX2 header has {error}"))?;
    let at = ktx.index;
    let index_len = u64::from(ktx.level_count.max(1)) * LevelIndex::LENGTH as u64;
    let index = part(file, head.len() as u64, index_len, "the level index")?;
    let descriptor = part(file, at.dfd_byte_offset.into(), at.dfd_byte_length.into(), "the format descriptor")?;
    let keys = part(file, at.kvd_byte_offset.into(), at.kvd_byte_length.into(), "the keys and values")?;
    part(file, at.sgd_byte_offset, at.sgd_byte_length, "the supercompression data")?;

    let mut header = shape(&ktx, format(&ktx, descriptor, device)?)?;
    // KTX2 gives the key no effect on depth and stencil.
    if !FormatInfo::known(header.format)?.is_depth_stencil() {
        header.swizzle = swizzle(keys)?;
    }
    let size = header.check()?;
    let expand: Expand = match ktx.supercompression_scheme {
        None => |bytes, _| Ok(bytes.into()),
        Some(Scheme::Zstandard) => |bytes, size| inflate::zstd(bytes, size).map(Cow::from),
        Some(Scheme::ZLIB) => |bytes, size| inflate::zlib(bytes, size).map(Cow::from),
        Some(other) => {
            return Err(refusal!(Unsupported, "supercompression scheme {} is neither zstd nor zlib", other.value()));
        }
    };
    let mut levels = Vec::new();
    for (level, entry) in (0..).zip(index.as_chunks().0.iter().map(LevelIndex::from_bytes)) {
        let bytes = part(file, entry.byte_offset, entry.byte_length, format_args!("level {level}"))?;
        let start = entry.byte_offset;
        require!(BadFile => start >= head.len() as u64 + index_len, "level {level} starts at byte {start}, inside the headers")?;
        let (needed, [x, y, z]) = (header.bytes(level) * u64::from(header.layers), header.level_extent(level));
        let stored = ktx.supercompression_scheme.is_none().then_some(entry.byte_length);
        for given in stored.into_iter().chain([entry.uncompressed_byte_length]) {
            let Header { format, layers, .. } = header;
            // PVRTC pads its small levels.
            let is_padded = format.as_raw() / 1000 == 1_000_054 && given > needed;
            require!(Unsupported => !is_padded, "{device} has no images of {format:?}")?;
            require!(BadFile => given == needed, "level {level} has {given} bytes, but {layers} layers of {x}x{y}x{z} {format:?} take {needed}")?;
        }
        levels.push((level, bytes, needed));
    }
    let expand =
        move |(level, bytes, size)| expand(bytes, size).map_err(|why| refusal!(BadFile, "level {level} {why}"));
    Ok(File { header, size, decode: Box::new(move || levels.into_iter().map(expand).collect()) })
}

fn format(ktx: &ktx2::Header, descriptor: &[u8], device: &str) -> Result<Format> {
    // The descriptor's length and the header of its first block precede the colour model.
    let basis = match (ktx.format, descriptor.get(12)) {
        _ if ktx.supercompression_scheme == Some(Scheme::BasisLZ) => Some("ETC1S"),
        (None, Some(163)) => Some("ETC1S"),
        (None, Some(166..=168)) => Some("UASTC"),
        _ => None,
    };
    if let Some(codec) = basis {
        return Err(refusal!(
            Unsupported,
            "this is a Basis Universal ({codec}) file, which needs transcoding to a GPU format first"
        ));
    }
    let number = ktx
        .format
        .ok_or_else(|| refusal!(Unsupported, "the file's format is UNDEFINED, so {device} cannot hold it"))?
        .value();
    let format = Format::from_raw(number.cast_signed());
    let Some(texel) = FormatInfo::of(format) else {
        return Err(refusal!(Unsupported, "images of {} cannot be created on {device}", unknown_name(number)));
    };
    require!(BadFile => !texel.is_planar(), "KTX2 does not allow formats with several planes, such as {format:?}")?;
    Ok(format)
}

/// ash has no names for the 3D ASTC formats.
fn unknown_name(number: u32) -> String {
    const BLOCKS: [&str; 10] =
        ["3x3x3", "4x3x3", "4x4x3", "4x4x4", "5x4x4", "5x5x4", "5x5x5", "6x5x5", "6x6x5", "6x6x6"];
    let index = number.wrapping_sub(1_000_288_000) as usize;
    match BLOCKS.get(index / 3) {
        Some(block) => format!("ASTC_{block}_{}_BLOCK_EXT", ["UNORM", "SRGB", "SFLOAT"][index % 3]),
        None => format!("the unknown format {number}"),
    }
}

fn shape(ktx: &ktx2::Header, format: Format) -> Result<Header> {
    let ktx2::Header { pixel_width: x, pixel_height: y, pixel_depth: z, layer_count, face_count, level_count, .. } =
        *ktx;
    require!(BadFile => face_count == 1 || face_count == 6, "the header gives {face_count} faces, where only 1 or 6 can be")?;
    require!(BadFile => y > 0 || z == 0 && face_count == 1, "the header gives a height of 0 to a 3D texture or a cube")?;
    let [single, array] = match (face_count, y, z) {
        (6, ..) => [Type::CUBE, Type::CUBE_ARRAY],
        (_, 0, _) => [Type::TYPE_1D, Type::TYPE_1D_ARRAY],
        (_, _, 0) => [Type::TYPE_2D, Type::TYPE_2D_ARRAY],
        _ => [Type::TYPE_3D; 2],
    };
    let layers = layer_count.max(1).checked_mul(face_count);
    Ok(Header {
        view_type: if layer_count == 0 { single } else { array },
        levels: level_count.max(1),
        layers: layers.ok_or_else(|| refusal!(BadFile, "the faces of {layer_count} cubes overflow"))?,
        wants_mips: level_count == 0,
        // Unlike Direct3D, KTX2 puts the stencil in the low byte.
        aspects: Pick::aspects(
            format,
            &[Pick { stride: 4, bytes: &[1, 2, 3, Pick::ZERO] }, Pick { stride: 4, bytes: &[0] }],
        ),
        ..Header::new(format, [x, y.max(1), z.max(1)])
    })
}

fn swizzle(keys: &[u8]) -> Result<[Swizzle; 4]> {
    let Some((_, value)) = KeyValueDataIterator::new(keys).find(|(key, _)| *key == "KTXswizzle") else {
        return Ok(IDENTITY);
    };
    let letters = value.strip_suffix(b"\0").unwrap_or(value);
    let channel = |letter: &u8| {
        let index = b"01rgba".iter().position(|known| known == letter)?;
        Some([Swizzle::ZERO, Swizzle::ONE, Swizzle::R, Swizzle::G, Swizzle::B, Swizzle::A][index])
    };
    let shown = &letters[..letters.len().min(16)];
    let channels: Option<Vec<_>> = shown.iter().map(channel).collect();
    let swizzle = channels.and_then(|channels| channels.try_into().ok());
    swizzle
        .ok_or_else(|| refusal!(BadFile, "KTXswizzle is \"{}\", not four of r, g, b, a, 0 and 1", shown.escape_ascii()))
}
