//! Parses the headers of a DDS file, and finds its texels. It tolerates the same mistakes of DDS writers as DirectXTex.

use super::dds_format;
use super::dds_masks;
use crate::base::error::{Result, refusal, require};
use crate::texture::convert::expand::Expansion;
use crate::texture::file::{ParsedFile, little_endian, part};
use crate::texture::gather::BytePicker;
use crate::texture::header::{Chunks, Conversion, Header, IDENTITY, is_pvrtc1};
use crate::texture::memory;
use ash::vk::ImageViewType as Type;

const HAS_DEPTH: u32 = 0x80_0000;
const HAS_FOUR_CC: u32 = 4;
/// Only NVIDIA's tools set this flag. They also write `NVTT` into the header.
const IS_SRGB: u32 = 0x4000_0000;
const IS_CUBE: u32 = 0x200;
const ALL_FACES: u32 = 0xfc00;
const IS_VOLUME: u32 = 0x20_0000;
const IS_DX10_CUBE: u32 = 4;

pub(super) fn parse(file: &[u8]) -> Result<ParsedFile<'_>> {
    let head = part(file, 0, 128, "the DDS header")?;
    let word = |index: usize| little_endian(&head[4 * index..][..4]);
    let [size, flags, height, width, depth, levels, caps2] = [1, 2, 3, 4, 6, 7, 28].map(word);
    let [format_size, format_flags, code, bits] = [19, 20, 21, 22].map(word);
    // Some writers give either size as 24. Others leave the whole pixel format at 0, except for the FourCC code.
    require!(BadFile => matches!(size, 124 | 24), "the DDS header is damaged: its size is {size}, not 124")?;
    require!(BadFile => matches!(format_size, 32 | 24 | 0), "the DDS header is damaged: its pixel format's size is {format_size}, not 32")?;
    let code = if format_flags & HAS_FOUR_CC != 0 || (format_size, format_flags) == (0, 0) { code } else { 0 };

    let is_dx10 = code.to_le_bytes() == *b"DX10";
    let (layout, (view_type, layers), mut start) = if is_dx10 {
        let rest = part(file, 128, 20, "the DX10 header")?;
        let [format, dimension, flags, count] = [0, 4, 8, 12].map(|at| little_endian(&rest[at..][..4]));
        (dds_format::dxgi(format)?, dx10_shape(dimension, flags, count)?, 148)
    } else {
        let layout = match code {
            0 => dds_masks::from_header(format_flags, bits, [23, 24, 25, 26].map(word))?,
            _ => dds_format::four_cc(code)?,
        };
        (layout, legacy_shape(caps2, flags & HAS_DEPTH != 0 && depth > 1)?, 128)
    };
    let mut palette = &[][..];
    if matches!(layout.expansion, Some(Expansion::Palette)) {
        palette = part(file, start, 1024, "the palette")?.as_chunks().0;
        start += 1024;
    }
    let is_1d = [Type::TYPE_1D, Type::TYPE_1D_ARRAY].contains(&view_type);
    let extent = [width, height.max(is_1d.into()), if view_type == Type::TYPE_3D { depth.max(1) } else { 1 }];
    let header = Header {
        view_type,
        levels: levels.max(1),
        layers,
        swizzle: layout.swizzle,
        is_layer_major: true,
        has_padded_levels: is_pvrtc1(layout.format),
        is_color: (&head[68..72] == b"NVTT" && format_flags & IS_SRGB != 0).then_some(true),
        ..Header::new(layout.format, extent)
    };
    let data = &file[start as usize..];
    let header = with_true_counts(header, data.len() as u64);

    let size = header.check()?;
    let Header { levels, layers, format, extent: [x, y, z], .. } = header;
    let texels =
        part(file, start, size, format_args!("{levels} levels and {layers} layers of {x}x{y}x{z} {format:?}"))?;
    let mut headers = if layout.is_stand_in { Vec::new() } else { vec![header] };
    if let Some(expansion) = layout.expansion {
        headers.push(Header { swizzle: IDENTITY, ..header.converted(Conversion::Widened, expansion.format()) });
    }
    let read = move |wanted: &Header| {
        // Only formats that are given by masks or by a `D3DFORMAT` number can have padded rows.
        let unpadded = if code < 256 { without_padding(&header, data, size)? } else { None };
        let chunks = unpadded.map_or_else(|| chunks(&header, texels), |texels| vec![texels.into()]);
        match (layout.expansion, wanted.conversion) {
            (Some(how), Conversion::Widened) => Ok(vec![how.apply(&header, &chunks, palette, wanted)?.into()]),
            _ => Ok(chunks),
        }
    };
    Ok(ParsedFile { headers, read: Box::new(read) })
}

/// The view type and the number of layers, from the DX10 header. `dimension` is a `D3D10_RESOURCE_DIMENSION`.
fn dx10_shape(dimension: u32, flags: u32, count: u32) -> Result<(Type, u32)> {
    let count = count.max(1);
    let is_cube = flags & IS_DX10_CUBE != 0;
    let (types, faces) = match (dimension, is_cube) {
        (2, false) => ([Type::TYPE_1D, Type::TYPE_1D_ARRAY], 1),
        // Some writers leave the dimension of a 2D texture at 0, which means unknown.
        (0 | 3, false) => ([Type::TYPE_2D, Type::TYPE_2D_ARRAY], 1),
        (0 | 3, true) => ([Type::CUBE, Type::CUBE_ARRAY], 6),
        (4, false) => ([Type::TYPE_3D; 2], 1),
        (1, _) => return Err(refusal!(BadFile, "the resource dimension is Buffer, which no texture has")),
        (_, true) => return Err(refusal!(BadFile, "the resource dimension is {dimension}, which no cube has")),
        (_, false) => return Err(refusal!(BadFile, "the resource dimension is {dimension}, which no texture has")),
    };
    let layers = count.checked_mul(faces).ok_or_else(|| refusal!(BadFile, "the faces of {count} cubes overflow"))?;
    Ok((types[usize::from(count > 1)], layers))
}

/// The view type and the number of layers of a file without a DX10 header.
fn legacy_shape(caps2: u32, has_depth: bool) -> Result<(Type, u32)> {
    let is_volume = caps2 & IS_VOLUME != 0;
    let faces = (caps2 & ALL_FACES).count_ones();
    if caps2 & IS_CUBE == 0 {
        return Ok((if is_volume || has_depth { Type::TYPE_3D } else { Type::TYPE_2D }, 1));
    }
    require!(BadFile => !is_volume, "the header says both cube and volume")?;
    require!(Unsupported => faces == 6, "the file's cube has {faces} faces, and Vulkan needs all 6")?;
    Ok((Type::CUBE, 6))
}

/// Some writers count one mip level too many, or count faces in place of cubes. This corrects such a count only if
/// the length of the data confirms the correction, so a file that is cut off is still refused.
fn with_true_counts(header: Header, data_bytes: u64) -> Header {
    let most = header.most_levels();
    if header.levels == most + 1 && header.layers == 1 {
        let mended = Header { levels: most, ..header };
        let surplus = mended.check().ok().and_then(|size| data_bytes.checked_sub(size));
        if surplus.is_some_and(|bytes| bytes == 0 || bytes == mended.bytes(most - 1)) {
            return mended;
        }
    }
    if header.view_type == Type::CUBE_ARRAY && header.layers.is_multiple_of(36) {
        let layers = header.layers / 6;
        let mended = Header { layers, view_type: if layers == 6 { Type::CUBE } else { Type::CUBE_ARRAY }, ..header };
        if mended.check().is_ok_and(|size| size == data_bytes) {
            return mended;
        }
    }
    header
}

/// The texels as one chunk. If depth and stencil are interleaved, each subresource is a chunk of its own.
fn chunks<'a>(header: &Header, texels: &'a [u8]) -> Chunks<'a> {
    if BytePicker::aspects(header).is_empty() {
        return vec![texels.into()];
    }
    let mut rest = texels;
    let subresource = |level| rest.split_off(..header.bytes(level) as usize);
    header.subresource_levels().filter_map(subresource).map(Into::into).collect()
}

/// Returns the texels without row padding, or `None` if the rows are not padded.
///
/// Some old writers pad each row to four bytes. The pitch in the header is often wrong, so the file's length decides.
/// `size` is the size of the texels without padding, and `data` has at least that many bytes.
fn without_padding(header: &Header, mut data: &[u8], size: u64) -> Result<Option<Vec<u8>>> {
    let rows = || header.subresource_levels().map(|level| header.rows(level));
    let padded: u64 = rows().map(|(row, count)| row.next_multiple_of(4) * count).sum();
    if padded == size || padded != data.len() as u64 {
        return Ok(None);
    }
    let mut texels = memory::with_capacity(size)?;
    for row in rows().flat_map(|(row, count)| std::iter::repeat_n(row as usize, count as usize)) {
        texels.extend_from_slice(&data[..row]);
        data = &data[row.next_multiple_of(4)..];
    }
    Ok(Some(texels))
}
