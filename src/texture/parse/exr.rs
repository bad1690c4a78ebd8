//! Reads OpenEXR with the `exr` crate. The decoder in `image` is not used: it has no memory limits, holds the texels
//! twice, converts half floats to full floats, and only reads files that have red, green and blue.

use super::exr_chunks;
use crate::base::error::{Error, Result, refusal, require};
use crate::texture::desc::TextureDesc;
use crate::texture::file::{ParsedFile, not_read};
use crate::texture::header::{ALPHA, GREY, GREY_ALPHA, Header, IDENTITY};
use crate::texture::memory;
use ash::vk::{ComponentSwizzle as Swizzle, Format as F};
use exr::block::lines::LineRef;
use exr::block::reader::{ChunksReader, Reader};
use exr::block::{BlockIndex, UncompressedBlock};
use exr::error::Error as ExrError;
use exr::meta::attribute::SampleType;
use exr::meta::header::Header as Part;
use exr::prelude::{Vec2, f16};
use std::collections::HashSet;
use std::io::{Cursor, ErrorKind};

/// The names of the channels to look for, best first.
const CHANNEL_SETS: [(&[&str], [Swizzle; 4]); 8] = [
    (&["R", "G", "B", "A"], IDENTITY),
    (&["R", "G", "B"], IDENTITY),
    (&["R", "G"], IDENTITY),
    (&["R"], IDENTITY),
    (&["Y", "A"], GREY_ALPHA),
    (&["Y"], GREY),
    (&["Z"], GREY),
    (&["A"], ALPHA),
];

/// Which part of the file, and which of its channels, become the texture.
struct Selection {
    part: usize,
    channels: Vec<usize>,
    swizzle: [Swizzle; 4],
}

fn refusal(error: ExrError) -> Error {
    let cut_off = || refusal!(BadFile, "the OpenEXR file is cut off");
    match error {
        ExrError::NotSupported(what) => not_read(format_args!("this kind of OpenEXR file: {what}")),
        ExrError::Io(error) if error.kind() == ErrorKind::UnexpectedEof => cut_off(),
        // This is how the decoder reports reading past the end of the file.
        ExrError::Invalid(what) if what == "reference to missing bytes" => cut_off(),
        ExrError::Invalid(what) => refusal!(BadFile, "the OpenEXR file is damaged; what is invalid: {what}"),
        error => refusal!(BadFile, "the OpenEXR file is damaged: {error}"),
    }
}

pub(super) fn parse<'a>(file: &'a [u8], desc: &TextureDesc) -> Result<ParsedFile<'a>> {
    let reader = exr::block::read(Cursor::new(file), false).map_err(refusal)?;
    // Each chunk has an offset of 8 bytes, and a header of at least 8 bytes.
    let chunks = reader.headers().iter().fold(0, |sum: u64, part| sum.saturating_add(part.chunk_count as u64));
    require!(BadFile => chunks <= file.len() as u64 / 16, "the OpenEXR header gives {chunks} chunks, but the file has too little data for that")?;

    let selection = select(reader.headers())?;
    let part = &reader.headers()[selection.part];
    let is_half = selection.channels.iter().all(|&index| part.channels.list[index].sample_type == SampleType::F16);
    let halves = [F::R16_SFLOAT, F::R16G16_SFLOAT, F::R16G16B16_SFLOAT, F::R16G16B16A16_SFLOAT];
    let floats = [F::R32_SFLOAT, F::R32G32_SFLOAT, F::R32G32B32_SFLOAT, F::R32G32B32A32_SFLOAT];
    let formats = if is_half { halves } else { floats };
    let Vec2(width, height) = part.shared_attributes.display_window.size;
    let extent = [width, height, 1].map(|side| u32::try_from(side).unwrap_or(u32::MAX));
    let header = Header { swizzle: selection.swizzle, ..Header::new(formats[selection.channels.len() - 1], extent) };
    header.check()?;

    let working_bytes = exr_chunks::working_bytes(reader.headers(), part, desc)?;
    Ok(ParsedFile::new(header, move || Ok(vec![texels(reader, &selection, &header, working_bytes)?.into()])))
}

/// Selects the first part that is not deep and has one of the `CHANNEL_SETS`. The channels of a layer are named
/// `layer.R` and so on. They are used if no channel set matches without a prefix.
fn select(parts: &[Part]) -> Result<Selection> {
    for (index, part) in parts.iter().enumerate().filter(|(_, part)| !part.deep) {
        let names: Vec<_> = part.channels.list.iter().map(|channel| channel.name.to_string()).collect();
        let first_layer = names.iter().find_map(|name| name.strip_suffix(".R")).map(|layer| format!("{layer}."));
        for prefix in [Some(String::new()), first_layer].into_iter().flatten() {
            let position = |wanted: &&str| names.iter().position(|name| name.strip_prefix(&prefix) == Some(wanted));
            for (wanted, swizzle) in CHANNEL_SETS {
                if let Some(channels) = wanted.iter().map(position).collect() {
                    return Ok(Selection { part: index, channels, swizzle });
                }
            }
        }
    }
    let Some(flat) = parts.iter().find(|part| !part.deep) else {
        return Err(not_read("OpenEXR files with only deep data"));
    };
    const MOST_SHOWN: usize = 8;
    let channels = &flat.channels.list;
    let names: Vec<_> = channels.iter().take(MOST_SHOWN).map(|channel| channel.name.to_string()).collect();
    let more = if channels.len() > MOST_SHOWN { " and more" } else { "" };
    let shown = format!("{}{more}", names.join(", ").escape_debug());
    Err(not_read(format_args!("OpenEXR files without a channel called R, Y, Z or A; this one has {shown}")))
}

/// Reads the display window of the largest level. Texels outside the data window are zero. `scratch` is the number of
/// bytes that the decoder may allocate.
fn texels(reader: Reader<Cursor<&[u8]>>, selection: &Selection, header: &Header, scratch: u64) -> Result<Vec<u8>> {
    let mut out = memory::zeroed(header.check()?)?;
    memory::check_available(scratch)?;
    let [width, height, _] = header.extent.map(i64::from);
    let texel_bytes = header.block_bytes() as usize;
    let channel_bytes = texel_bytes / selection.channels.len();

    let mut wanted = HashSet::new();
    let chunks = reader.filter_chunks(false, |meta, tile, block| {
        let is_wanted = block.layer == selection.part && is_displayed(&meta.headers[block.layer], block);
        if is_wanted { wanted.insert(tile) } else { false }
    });
    let mut chunks = chunks.map_err(refusal)?;
    while let Some(chunk) = chunks.next() {
        let chunk = chunk.map_err(refusal)?;
        let meta = chunks.meta_data();
        let part = &meta.headers[selection.part];
        // A chunk states its own part and position, which need not match the offset table entry that led to it.
        let tile = part.get_block_data_indices(&chunk.compressed_block).map_err(refusal)?;
        let was_wanted = wanted.remove(&tile);
        require!(BadFile => was_wanted && chunk.layer_index == selection.part, "an offset of the OpenEXR file leads to the wrong chunk")?;
        let extent = part.get_absolute_block_pixel_coordinates(tile).map_err(refusal)?.size;
        exr_chunks::check(part, &chunk.compressed_block, extent)?;
        let block = UncompressedBlock::decompress_chunk(chunk, meta, false).map_err(refusal)?;
        let (data, display) = (part.own_attributes.layer_position, part.shared_attributes.display_window.position);
        for LineRef { location, value } in block.lines(&part.channels) {
            let Some(channel) = selection.channels.iter().position(|&index| index == location.channel) else {
                continue;
            };
            let left = location.position.0 as i64 + i64::from(data.0) - i64::from(display.0);
            let y = location.position.1 as i64 + i64::from(data.1) - i64::from(display.1);
            let sample_type = part.channels.list[location.channel].sample_type;
            for (x, sample) in (left..).zip(value.chunks_exact(sample_type.bytes_per_sample())) {
                if (0..width).contains(&x) && (0..height).contains(&y) {
                    let at = (y * width + x) as usize * texel_bytes + channel * channel_bytes;
                    convert(sample_type, sample, &mut out[at..][..channel_bytes]);
                }
            }
        }
    }
    Ok(out)
}

/// Whether a block belongs to the largest level and overlaps the display window.
fn is_displayed(part: &Part, block: BlockIndex) -> bool {
    let (data, display) = (part.own_attributes.layer_position, part.shared_attributes.display_window);
    let meets = |axis: usize| {
        let of = |Vec2(x, y): Vec2<usize>| [x, y][axis] as i64;
        let origin = |Vec2(x, y): Vec2<i32>| i64::from([x, y][axis]);
        let start = of(block.pixel_position) + origin(data) - origin(display.position);
        start < of(display.size) && start + of(block.pixel_size) > 0
    };
    block.level == Vec2(0, 0) && meets(0) && meets(1)
}

/// Copies one sample to `out`. Integers become floats, and so do half floats if the image has 32-bit channels.
fn convert(sample_type: SampleType, sample: &[u8], out: &mut [u8]) {
    let float = match (sample_type, sample) {
        (SampleType::F16, &[a, b]) if out.len() == 4 => f16::from_ne_bytes([a, b]).to_f32(),
        (SampleType::U32, &[a, b, c, d]) => u32::from_ne_bytes([a, b, c, d]) as f32,
        _ => return out.copy_from_slice(sample),
    };
    out.copy_from_slice(&float.to_ne_bytes());
}
