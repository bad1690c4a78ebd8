//! KTX1 files, which use OpenGL's numbers for formats, may have either byte order, and pad their levels.

use super::astc;
use super::gl_format::{self, GlFormat};
use super::ktx_shape::KtxShape;
use crate::base::error::{Result, refusal, require};
use crate::texture::file::{ParsedFile, part};
use crate::texture::header::{AstcFormats, Chunks, Header, is_pvrtc1};
use crate::texture::memory;

const HEADER_BYTES: u64 = 64;

type ReadWord = fn([u8; 4]) -> u32;

/// What a file pads to a multiple of four bytes. The specification requires `Rows`, but all four variants occur.
#[derive(Clone, Copy, PartialEq)]
enum Padding {
    Rows,
    /// Rows are padded, but the stated size of a level does not include the padding.
    UncountedRows,
    Layers,
    None,
}

/// Where a level is in the file, and how it is padded.
struct Level<'a> {
    bytes: &'a [u8],
    row_pitch: u64,
    layer_pitch: u64,
}

pub(super) fn parse(file: &[u8]) -> Result<ParsedFile<'_>> {
    let head = part(file, 0, HEADER_BYTES, "the KTX1 header")?;
    require!(BadFile => head.starts_with(b"\xabKTX 11\xbb\r\n\x1a\n"), "the KTX1 header has a damaged magic number")?;
    let (read_word, is_big_endian): (ReadWord, _) = match head[12..16] {
        [1, 2, 3, 4] => (u32::from_le_bytes, false),
        [4, 3, 2, 1] => (u32::from_be_bytes, true),
        _ => return Err(refusal!(BadFile, "the KTX1 header gives no byte order")),
    };
    let [gl_type, _, gl_format, internal_format, _, x, y, z, layers, faces, levels, key_bytes] =
        std::array::from_fn(|index| read_word(head.as_chunks().0[4 + index]));
    let keys = part(file, HEADER_BYTES, key_bytes.into(), "the keys and values")?;

    // Some writers give a 2D texture a depth of 1 in place of 0.
    let shape = KtxShape { extent: [x, y, if z == 1 { 0 } else { z }], layers, faces, levels };
    let start = HEADER_BYTES + u64::from(key_bytes);
    let read_as = |GlFormat { format, swizzle, is_srgb, word_bytes }| -> Result<_> {
        let mut header = shape.header(format, orientation(keys, read_word))?;
        header.swizzle = swizzle;
        header.is_color = is_srgb.then_some(true);
        header.has_padded_levels = is_pvrtc1(format);
        header.check()?;
        let walk = |padding| find_levels(file, start, header, padding, read_word);
        let others = [Padding::UncountedRows, Padding::Layers, Padding::None];
        let stored =
            walk(Padding::Rows).or_else(|error| others.into_iter().find_map(|it| walk(it).ok()).ok_or(error))?;
        Ok((header, stored, word_bytes))
    };
    // Where the header's fields disagree on the format, the sizes of the levels decide.
    let (likeliest, other) = gl_format::readings(internal_format, gl_format, gl_type)?;
    let (mut header, stored, word_bytes) =
        read_as(likeliest).or_else(|error| other.and_then(|it| read_as(it).ok()).ok_or(error))?;
    let format = header.format;
    if let Some(formats) = AstcFormats::of(format).filter(|formats| format == formats.unorm)
        && stored.iter().any(|level| astc::is_hdr(level.bytes))
    {
        header.format = formats.float;
    }
    let swapped_bytes = if is_big_endian { word_bytes } else { 1 };
    Ok(ParsedFile::new(header, move || texels(&header, &stored, swapped_bytes)))
}

/// The value of `KTXorientation`, which some writers spell `KTXOrientation`. Damaged keys end the search.
fn orientation(mut keys: &[u8], read_word: ReadWord) -> &[u8] {
    const KEY: &[u8] = b"KTXorientation\0";
    while let Some((&len, rest)) = keys.split_first_chunk()
        && let Some(entry) = rest.get(..read_word(len) as usize)
    {
        match entry.split_at_checked(KEY.len()) {
            Some((key, value)) if key.eq_ignore_ascii_case(KEY) => return value,
            _ => keys = rest.get(entry.len().next_multiple_of(4)..).unwrap_or_default(),
        }
    }
    &[]
}

/// Finds the levels, assuming that the file has this padding. It fails if the file's sizes do not fit that assumption.
fn find_levels(file: &[u8], mut at: u64, header: Header, padding: Padding, read: ReadWord) -> Result<Vec<Level<'_>>> {
    let mut stored = Vec::new();
    let (format, layers) = (header.format, u64::from(header.layers));
    for level in 0..header.levels {
        let (row, rows) = header.rows(level);
        let tight = header.bytes(level);
        let row_pitch = match padding {
            Padding::Rows | Padding::UncountedRows => row.saturating_add(3) & !3,
            Padding::Layers | Padding::None => row,
        };
        let layer = row_pitch.saturating_mul(rows);
        let layer_pitch = if padding == Padding::Layers { layer.saturating_add(3) & !3 } else { layer };

        // A cube that is not an array should state the size of one face, and any other texture the size of all its
        // layers. Writers confuse the two, so either is accepted.
        let stated = read(part(file, at, 4, format_args!("the size of level {level}"))?.as_chunks().0[0]);
        let (one, each) = if padding == Padding::UncountedRows { (tight, tight) } else { (layer, layer_pitch) };
        let all = each.saturating_mul(layers);
        let [x, y, z] = header.level_extent(level);
        require!(BadFile => [one, all].contains(&stated.into()), "level {level} has {stated} bytes, but {layers} layers of {x}x{y}x{z} {format:?} take {all}")?;

        let len = layer_pitch.saturating_mul(layers);
        let bytes = part(file, at + 4, len, format_args!("level {level}"))?;
        stored.push(Level { bytes, row_pitch, layer_pitch });
        at += 4 + len.next_multiple_of(4);
    }
    let is_at_end = at + 4 > file.len() as u64;
    require!(BadFile => is_at_end || padding == Padding::Rows, "the file goes on after its last level")?;
    Ok(stored)
}

/// Returns the texels without padding. The bytes in each word of `swapped_bytes` bytes are reversed.
fn texels<'a>(header: &Header, stored: &[Level<'a>], swapped_bytes: usize) -> Result<Chunks<'a>> {
    let mut chunks = Vec::new();
    for (level, &Level { bytes, row_pitch, layer_pitch }) in (0..).zip(stored) {
        let (row, rows) = header.rows(level);
        let size = header.bytes(level) * u64::from(header.layers);
        if bytes.len() as u64 == size && swapped_bytes == 1 {
            chunks.push(bytes.into());
            continue;
        }
        let mut tight = memory::with_capacity(size)?;
        for layer in bytes.chunks(layer_pitch as usize) {
            for padded in layer.chunks(row_pitch as usize).take(rows as usize) {
                tight.extend_from_slice(&padded[..row as usize]);
            }
        }
        tight.chunks_exact_mut(swapped_bytes).for_each(<[u8]>::reverse);
        chunks.push(tight.into());
    }
    Ok(chunks)
}
