//! Decodes compressed formats on the CPU, with `bcdec_rs` for BC, `texture2ddecoder` for ETC2, EAC and PVRTC1, and
//! `basisu` for ASTC.

use crate::base::error::{Result, refusal, require};
use crate::format::FormatInfo;
use crate::texture::file::not_read;
use crate::texture::header::{AstcFormats, Chunks, Header, is_pvrtc1};
use crate::texture::memory;
use ash::vk::Format as F;
use basisu::astc::{decode as astc, unpack::unpack_block};
use bytemuck::cast_slice;
use texture2ddecoder::{self as mobile, decode_etc2_rgb_block as etc2_rgb, decode_etc2_rgba8_block as etc2_rgba};

/// The number of texels in the largest block, which is 12x12.
const MOST_TEXELS: usize = 144;
/// 1.0 as a half-precision float.
const HALF_ONE: u16 = 0x3c00;

/// Decodes one block, and writes its texels row by row. The output has exactly the size of those texels.
type DecodeBlock = Box<dyn Fn(&[u8], &mut [u8])>;

/// Decodes all the texels in `chunks` from the format of `from` to the format of `to`.
pub(super) fn decode(from: &Header, chunks: &Chunks, to: &Header) -> Result<Vec<u8>> {
    let mut out = memory::zeroed(to.check()?)?;
    let decode_block = block_decoder(from.format);
    let mut rest = &mut out[..];
    for (level, blocks) in from.subresources(chunks) {
        let texels;
        (texels, rest) = rest.split_at_mut(to.bytes(level) as usize);
        let depth = from.level_extent(level)[2] as usize;
        let slices = texels.chunks_exact_mut(texels.len() / depth);
        for (blocks, texels) in blocks.chunks_exact(blocks.len() / depth).zip(slices) {
            match &decode_block {
                Some(decode_block) => decode_slice(from, level, decode_block, blocks, texels)?,
                None if is_pvrtc1(from.format) => decode_pvrtc(from, level, blocks, texels)?,
                None => return Err(not_read(format_args!("{:?} on the CPU", from.format))),
            }
        }
    }
    Ok(out)
}

/// Decodes one 2D slice. Blocks at the right and bottom edges are cropped to the level's extent.
fn decode_slice(from: &Header, level: u32, decode_block: &DecodeBlock, blocks: &[u8], out: &mut [u8]) -> Result {
    let [block_width, block_height, _] = FormatInfo::known(from.format)?.block_extent().map(|side| side as usize);
    let [width, height, _] = from.level_extent(level).map(|side| side as usize);
    let row_bytes = out.len() / height;
    let texel_bytes = row_bytes / width;
    let block_row_bytes = block_width * texel_bytes;
    let mut decoded = vec![0; block_row_bytes * block_height];

    let (stored_row_bytes, _) = from.rows(level);
    let rows_of_blocks = blocks.chunks_exact(stored_row_bytes as usize);
    for (blocks, rows) in rows_of_blocks.zip(out.chunks_mut(row_bytes * block_height)) {
        for (block, start) in blocks.chunks_exact(from.block_bytes() as usize).zip((0..).step_by(block_row_bytes)) {
            decode_block(block, &mut decoded);
            let visible = block_row_bytes.min(row_bytes - start);
            for (row, texels) in rows.chunks_exact_mut(row_bytes).zip(decoded.chunks_exact(block_row_bytes)) {
                row[start..][..visible].copy_from_slice(&texels[..visible]);
            }
        }
    }
    Ok(())
}

fn block_decoder(format: F) -> Option<DecodeBlock> {
    if let Some(formats) = AstcFormats::of(format) {
        let [width, height, _] = FormatInfo::of(format)?.block_extent();
        if format == formats.float {
            return Some(Box::new(move |block, out| astc_hdr(block, [width, height], out)));
        }
        return Some(Box::new(move |block, out| astc_ldr(block, [width, height], format == formats.srgb, out)));
    }
    // The number that is passed to `bcdec_rs` is the row pitch of the output, in bytes.
    let decode: fn(&[u8], &mut [u8]) = match format {
        F::BC1_RGB_UNORM_BLOCK | F::BC1_RGB_SRGB_BLOCK => |block, out| {
            bcdec_rs::bc1(block, out, 16);
            out.chunks_exact_mut(4).for_each(|texel| texel[3] = 255);
        },
        F::BC1_RGBA_UNORM_BLOCK | F::BC1_RGBA_SRGB_BLOCK => |block, out| bcdec_rs::bc1(block, out, 16),
        F::BC2_UNORM_BLOCK | F::BC2_SRGB_BLOCK => |block, out| bcdec_rs::bc2(block, out, 16),
        F::BC3_UNORM_BLOCK | F::BC3_SRGB_BLOCK => |block, out| bcdec_rs::bc3(block, out, 16),
        F::BC4_UNORM_BLOCK => |block, out| bcdec_rs::bc4(block, out, 4, false),
        F::BC4_SNORM_BLOCK => |block, out| bcdec_rs::bc4(block, out, 4, true),
        F::BC5_UNORM_BLOCK => |block, out| bcdec_rs::bc5(block, out, 8, false),
        F::BC5_SNORM_BLOCK => |block, out| bcdec_rs::bc5(block, out, 8, true),
        F::BC6H_UFLOAT_BLOCK => |block, out| bc6h(block, false, out),
        F::BC6H_SFLOAT_BLOCK => |block, out| bc6h(block, true, out),
        F::BC7_UNORM_BLOCK | F::BC7_SRGB_BLOCK => |block, out| bcdec_rs::bc7(block, out, 16),
        F::ETC2_R8G8B8_UNORM_BLOCK | F::ETC2_R8G8B8_SRGB_BLOCK => |block, out| etc2(etc2_rgb, block, out),
        F::ETC2_R8G8B8A1_UNORM_BLOCK | F::ETC2_R8G8B8A1_SRGB_BLOCK => |block, out| {
            etc2(mobile::decode_etc2_rgba1_block, block, out);
            // The decoder leaves a colour in transparent texels, which the format defines as black.
            out.chunks_exact_mut(4).filter(|texel| texel[3] == 0).for_each(|texel| texel.fill(0));
        },
        F::ETC2_R8G8B8A8_UNORM_BLOCK | F::ETC2_R8G8B8A8_SRGB_BLOCK => |block, out| etc2(etc2_rgba, block, out),
        F::EAC_R11_UNORM_BLOCK | F::EAC_R11G11_UNORM_BLOCK => |block, out| eac(block, false, out),
        F::EAC_R11_SNORM_BLOCK | F::EAC_R11G11_SNORM_BLOCK => |block, out| eac(block, true, out),
        _ => return None,
    };
    Some(Box::new(decode))
}

/// An illegal block decodes to magenta, as it does on a device.
fn astc_ldr(block: &[u8], [width, height]: [u32; 2], is_srgb: bool, out: &mut [u8]) {
    let texels = out.as_chunks_mut().0;
    let unpacked = block.first_chunk().and_then(|block| unpack_block(block, width, height));
    if unpacked.and_then(|block| astc::decode_block_ldr8(&block, width, height, is_srgb, texels)).is_none() {
        texels.fill([255, 0, 255, 255]);
    }
}

fn astc_hdr(block: &[u8], [width, height]: [u32; 2], out: &mut [u8]) {
    let mut texels = [[0; 4]; MOST_TEXELS];
    let unpacked = block.first_chunk().and_then(|block| unpack_block(block, width, height));
    if unpacked.and_then(|block| astc::decode_block_hdr16(&block, width, height, &mut texels)).is_none() {
        texels.fill([HALF_ONE, 0, HALF_ONE, HALF_ONE]);
    }
    out.copy_from_slice(cast_slice(&texels[..(width * height) as usize]));
}

fn bc6h(block: &[u8], is_signed: bool, out: &mut [u8]) {
    let mut texels = [[0; 3]; 16];
    bcdec_rs::bc6h_half(block, texels.as_flattened_mut(), 12, is_signed);
    out.copy_from_slice(cast_slice(&texels.map(|[r, g, b]| [r, g, b, HALF_ONE])));
}

/// Reorders a texel from `texture2ddecoder`, which has blue in the low byte.
fn to_rgba(word: u32) -> [u8; 4] {
    let [b, g, r, a] = word.to_le_bytes();
    [r, g, b, a]
}

fn etc2(decode: fn(&[u8], &mut [u32]), block: &[u8], out: &mut [u8]) {
    let mut words = [0; 16];
    decode(block, &mut words);
    out.copy_from_slice(words.map(to_rgba).as_flattened());
}

/// Decodes a block of EAC R11 or RG11 to 16-bit channels.
///
/// The EAC decoder of `texture2ddecoder` reads the indices in the wrong byte order, and keeps only 8 of the 11 bits.
/// Its decoder for ETC2 alpha is correct, and ETC2 alpha uses the same indices and the same modifier table. So this
/// decodes the block as alpha with a base of 128 and a multiplier of 1, which yields the modifier of each texel.
fn eac(block: &[u8], is_signed: bool, out: &mut [u8]) {
    let channels = block.as_chunks::<8>().0;
    let out = out.as_chunks_mut().0;
    for (channel, &(mut block)) in channels.iter().enumerate() {
        let base =
            if is_signed { i32::from(block[0].cast_signed().max(-127)) * 8 } else { i32::from(block[0]) * 8 + 4 };
        let multiplier = (i32::from(block[1] >> 4) * 8).max(1);
        (block[0], block[1]) = (128, 0x10 | block[1] & 0xf);
        let mut words = [0; 16];
        mobile::decode_etc2_a8_block(&block, &mut words);
        for (texel, word) in words.into_iter().enumerate() {
            let value = base + multiplier * (i32::from(to_rgba(word)[3]) - 128);
            let wide =
                if is_signed { value.clamp(-1023, 1023) * 32767 / 1023 } else { value.clamp(0, 2047) * 65535 / 2047 };
            out[texel * channels.len() + channel] = (wide as u16).to_ne_bytes();
        }
    }
}

/// Each block of PVRTC is blended with its neighbours, so a whole slice is decoded at once.
fn decode_pvrtc(from: &Header, level: u32, blocks: &[u8], out: &mut [u8]) -> Result {
    let [block_width, block_height, _] = FormatInfo::known(from.format)?.block_extent();
    let [x, y, _] = from.level_blocks(level);
    let [width, height, _] = from.level_extent(level);
    require!(BadFile => x.is_power_of_two() && y.is_power_of_two(), "the sides of PVRTC1 are powers of two, but level {level} is {width}x{height}")?;
    let [whole_width, whole_height] = [x * block_width, y * block_height].map(|side| side as usize);
    let mut words = memory::zeroed(whole_width as u64 * whole_height as u64)?;
    memory::check_available(blocks.len() as u64 * 16)?;
    mobile::decode_pvrtc(blocks, whole_width, whole_height, &mut words, block_width == 8)
        .map_err(|cause| refusal!(BadFile, "level {level} is damaged: {cause}"))?;
    for (row, words) in out.as_chunks_mut().0.chunks_exact_mut(width as usize).zip(words.chunks_exact(whole_width)) {
        row.iter_mut().zip(words).for_each(|(texel, &word)| *texel = to_rgba(word));
    }
    Ok(())
}
