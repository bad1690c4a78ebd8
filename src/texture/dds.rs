//! The headers of a DDS file, and where its texels are.

use super::dds_format;
use super::file::{Chunks, File, Header, part};
use super::gather::Pick;
use crate::error::{Error, Result, refusal, require};
use ash::vk::ImageViewType as Type;
use ddsfile::{Caps2, D3D10ResourceDimension as Dimension, FourCC, Header10, MiscFlag};
use std::io::Read;

fn damaged(error: ddsfile::Error) -> Error {
    refusal!(BadFile, "the DDS header is damaged: {error}")
}

pub(super) fn parse<'a>(file: &'a [u8], device: &str) -> Result<File<'a>> {
    let head = part(file, 0, 128, "the DDS header")?;
    let dds = ddsfile::Header::read(&head[4..]).map_err(damaged)?;
    // `ddsfile` drops the counts whose flags a writer forgot, and every mask that is not RGB.
    let word = |index: usize| u32::from_le_bytes(head.as_chunks().0[index]);
    let (depth, levels) = (word(6), word(7).max(1));
    let lacks = |format: String| refusal!(Unsupported, "{device} has no images of the DDS format {format}");

    let code = dds.spf.fourcc.as_ref().map_or(0, |code| code.0);
    let is_dx10 = code == FourCC::DX10;
    let ((format, swizzle), (view_type, layers)) = if is_dx10 {
        let rest = part(file, 128, 20, "the DX10 header")?;
        // The last word says nothing that we use, and `ddsfile` refuses its reserved bits.
        let dx10 = Header10::read(rest[..16].chain(&[0; 4][..])).map_err(|error| match error {
            ddsfile::Error::InvalidField(field) if field == "dxgi_format" => {
                lacks(format!("DXGI_FORMAT {}", u32::from_le_bytes(rest.as_chunks().0[0])))
            }
            error => damaged(error),
        })?;
        (
            dds_format::dxgi(dx10.dxgi_format).ok_or_else(|| lacks(format!("{:?}", dx10.dxgi_format)))?,
            dx10_shape(&dx10)?,
        )
    } else {
        let format = match code {
            0 => dds_format::masks(word(20), word(22), [23, 24, 25, 26].map(word)),
            _ => dds_format::four_cc(code),
        };
        (format.map_err(lacks)?, legacy_shape(&dds)?)
    };
    let aspects =
        Pick::aspects(format, &[Pick { stride: 4, bytes: &[0, 1, 2, Pick::ZERO] }, Pick { stride: 4, bytes: &[3] }]);
    let is_1d = [Type::TYPE_1D, Type::TYPE_1D_ARRAY].contains(&view_type);
    let extent = [dds.width, dds.height.max(is_1d.into()), if view_type == Type::TYPE_3D { depth.max(1) } else { 1 }];
    let header =
        Header { view_type, levels, layers, swizzle, aspects, is_layer_major: true, ..Header::new(format, extent) };

    let (size, start) = (header.check()?, if is_dx10 { 148 } else { 128 });
    let [x, y, z] = extent;
    let texels =
        part(file, start, size, format_args!("{levels} levels and {layers} layers of {x}x{y}x{z} {format:?}"))?;
    let decode = move || {
        let padded = (code == 0).then(|| without_padding(&header, &file[128..], size)).flatten();
        Ok(padded.map_or_else(|| chunks(&header, texels), |texels| vec![texels.into()]))
    };
    Ok(File { header, size, decode: Box::new(decode) })
}

fn dx10_shape(dx10: &Header10) -> Result<(Type, u32)> {
    let (count, is_cube) = (dx10.array_size.max(1), dx10.misc_flag.contains(MiscFlag::TEXTURECUBE));
    let (types, faces) = match (dx10.resource_dimension, is_cube) {
        (Dimension::Texture1D, false) => ([Type::TYPE_1D, Type::TYPE_1D_ARRAY], 1),
        (Dimension::Texture2D, false) => ([Type::TYPE_2D, Type::TYPE_2D_ARRAY], 1),
        (Dimension::Texture2D, true) => ([Type::CUBE, Type::CUBE_ARRAY], 6),
        (Dimension::Texture3D, false) => ([Type::TYPE_3D; 2], 1),
        (other, _) => {
            let what = if is_cube { "cube" } else { "texture" };
            return Err(refusal!(BadFile, "the resource dimension is {other:?}, which no {what} has"));
        }
    };
    let layers = count.checked_mul(faces).ok_or_else(|| refusal!(BadFile, "the faces of {count} cubes overflow"))?;
    Ok((types[usize::from(count > 1)], layers))
}

fn legacy_shape(dds: &ddsfile::Header) -> Result<(Type, u32)> {
    let is_volume = dds.caps2.contains(Caps2::VOLUME) || dds.depth.is_some_and(|depth| depth > 1);
    if !dds.caps2.contains(Caps2::CUBEMAP) {
        return Ok((if is_volume { Type::TYPE_3D } else { Type::TYPE_2D }, 1));
    }
    let faces = (dds.caps2 & Caps2::CUBEMAP_ALLFACES).bits().count_ones();
    require!(BadFile => !dds.caps2.contains(Caps2::VOLUME), "the header says both cube and volume")?;
    require!(Unsupported => faces == 6, "the cube has {faces} faces, and Vulkan needs all 6")?;
    Ok((Type::CUBE, 6))
}

/// The level of each part of the file, in order.
fn levels(header: &Header) -> impl Iterator<Item = u32> {
    (0..header.layers).flat_map(|_| 0..header.levels)
}

fn chunks<'a>(header: &Header, mut texels: &'a [u8]) -> Chunks<'a> {
    if header.aspects.is_empty() {
        return vec![texels.into()];
    }
    levels(header).filter_map(|level| texels.split_off(..header.bytes(level) as usize)).map(Into::into).collect()
}

/// Some old writers pad each row to four bytes. The pitch in the header is too often wrong to tell;
/// the file's length does. `size` is that of the texels alone, and `data` has at least as much.
fn without_padding(header: &Header, mut data: &[u8], size: u64) -> Option<Vec<u8>> {
    let rows = |level| {
        let [_, y, z] = header.level_extent(level).map(u64::from);
        (header.bytes(level) / (y * z), y * z)
    };
    let padded: u64 = levels(header).map(rows).map(|(row, count)| row.next_multiple_of(4) * count).sum();
    if padded == size || padded != data.len() as u64 {
        return None;
    }
    let mut texels = Vec::with_capacity(size as usize);
    for (row, count) in levels(header).map(rows) {
        for _ in 0..count {
            texels.extend_from_slice(&data.split_off(..row.next_multiple_of(4) as usize)?[..row as usize]);
        }
    }
    Some(texels)
}
