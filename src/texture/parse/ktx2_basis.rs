//! Basis Universal inside KTX2: finds the codec and the slices.

use super::ktx2_container::Container;
use crate::base::error::{Result, refusal, require};
use crate::texture::convert::transcode::{Codebooks, Coding, Slice, Transcoder, astc_formats, codec_name, push_all};
use crate::texture::desc::TextureDesc;
use crate::texture::file::{ParsedFile, little_endian, part};
use crate::texture::header::Header;
use crate::texture::memory;
use basisu::{AstcBlock, SourceFormat as Codec};

pub(super) fn parse<'a>(container: &Container<'a>, desc: &TextureDesc) -> Result<ParsedFile<'a>> {
    let mut coding = coding(container)?;
    let shape = container.header(astc_formats(coding.codec)?.unorm)?;
    if !coding.has_plain_blocks() {
        let slices = listed_slices(container, &shape, &mut coding)?;
        return coding.into_file(shape, desc, push_all(slices));
    }
    // Each level holds the blocks of one slice after another, and may be compressed with zstd or zlib.
    let levels = container.packed_levels(&shape)?;
    let push_slices = move |transcoder: &mut Transcoder| {
        for (level, packed) in (0..).zip(levels) {
            let slice_bytes = shape.bytes(level) / u64::from(shape.level_extent(level)[2]);
            for color in packed.unpack()?.chunks_exact(slice_bytes as usize) {
                transcoder.push(Slice { level, color, alpha: None })?;
            }
        }
        Ok(())
    };
    coding.into_file(shape, desc, Box::new(push_slices))
}

/// Reads the coding from the data format descriptor. The descriptor's samples start at byte 28, and have 16 bytes each.
/// ETC1S has a second sample if it has alpha.
fn coding<'a>(container: &Container) -> Result<Coding<'a>> {
    const TRANSFER_SRGB: u8 = 2;
    const CHANNELS_WITH_ALPHA: [u8; 2] = [3, 5];
    let descriptor = container.descriptor;
    require!(BadFile => descriptor.len() >= 44, "the format descriptor of a Basis Universal file has no sample")?;
    let says_alpha = CHANNELS_WITH_ALPHA.contains(&(descriptor[31] & 15));
    let (codec, has_alpha) = match container.color_model() {
        Some(163) => (Codec::Etc1s, descriptor.len() >= 60),
        Some(166) => (Codec::UastcLdr, says_alpha),
        Some(167) => (Codec::UastcHdr4x4, false),
        Some(168) => (Codec::UastcHdr6x6, false),
        _ => {
            let [x, y] = [16, 17].map(|at| u32::from(descriptor[at]) + 1);
            let block =
                AstcBlock::from_dims(x, y).ok_or_else(|| refusal!(BadFile, "XUASTC has no blocks of {x}x{y}"))?;
            (Codec::XuastcLdr(block), says_alpha)
        }
    };
    let is_srgb = descriptor[14] == TRANSFER_SRGB;
    let is_video = container.value("KTXanimData").is_some();
    Ok(Coding { codec, has_alpha, is_srgb, is_video, codebooks: None })
}

/// Finds the slices of a codec whose slices vary in length. They are listed in
/// the supercompression global data. For ETC1S, that data has a header, the table of slices and the codebooks.
/// For other codecs, it has only the table.
fn listed_slices<'a>(container: &Container<'a>, shape: &Header, coding: &mut Coding<'a>) -> Result<Vec<Slice<'a>>> {
    const IS_PREDICTED_FRAME: u32 = 2;
    let data = container.global_data()?;
    let codec = coding.codec;
    let (table_start, entry_bytes) = match (codec, container.ktx.supercompression_scheme.map_or(0, |it| it.value())) {
        (Codec::Etc1s, 1) => (20, 20),
        // The newer codecs used the supercompression scheme of ETC1S before they were given their own schemes.
        (_, 1) => (0, 8),
        (Codec::UastcHdr6x6, 4) | (Codec::XuastcLdr(_), 5) => (0, 12),
        (_, n) => return Err(refusal!(BadFile, "{} cannot have supercompression scheme {n}", codec_name(codec))),
    };
    let within = |bytes: &'a [u8], offset: u64, len: u64, what: &str| {
        part(bytes, offset, len, what).map_err(|_| refusal!(BadFile, "the file puts {what} out of bounds"))
    };
    let slices_in = |level| u64::from(shape.layers) * u64::from(shape.level_extent(level)[2]);
    let count: u64 = (0..shape.levels).map(slices_in).sum();
    let table = within(data, table_start, count * entry_bytes, "the table of slices")?;

    let mut entries = table.chunks_exact(entry_bytes as usize);
    let mut slices = memory::with_capacity(count)?;
    for level in 0..shape.levels {
        let (bytes, _) = container.stored_level(level)?;
        for entry in entries.by_ref().take(slices_in(level) as usize) {
            let word = |index: usize| little_endian(&entry[4 * index..][..4]);
            let stream = |index| within(bytes, word(index).into(), word(index + 1).into(), "a slice");
            if codec == Codec::Etc1s {
                coding.is_video |= word(0) & IS_PREDICTED_FRAME != 0;
                slices.push(Slice {
                    level,
                    color: stream(1)?,
                    alpha: coding.has_alpha.then(|| stream(3)).transpose()?,
                });
            } else {
                slices.push(Slice { level, color: stream(0)?, alpha: None });
            }
        }
    }
    if codec == Codec::Etc1s {
        let mut at = table_start + table.len() as u64;
        let [endpoints, selectors, tables] = [4, 8, 12].map(|field| {
            let len = u64::from(little_endian(&data[field..][..4]));
            at += len;
            within(data, at - len, len, "the codebooks")
        });
        coding.codebooks = Some(Codebooks {
            endpoint_count: little_endian(&data[..2]),
            endpoints: endpoints?,
            selector_count: little_endian(&data[2..4]),
            selectors: selectors?,
            tables: tables?,
        });
    }
    Ok(slices)
}
