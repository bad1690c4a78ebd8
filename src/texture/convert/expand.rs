//! Expands old Direct3D formats that Vulkan lacks to four channels, in the same way as DirectXTex.

use crate::base::error::Result;
use crate::texture::file::little_endian;
use crate::texture::header::{Chunks, Header};
use crate::texture::memory;
use ash::vk::Format;

/// How the texels of such a format are stored.
#[derive(Clone, Copy)]
pub(in crate::texture) enum Expansion {
    /// The bit masks of red, green, blue and alpha. A signed channel is biased, so that its zero becomes 0.5.
    Masks { masks: [u32; 4], is_signed: [bool; 4] },
    /// An index into a palette of 256 colours. If a texel has two bytes, the second byte is alpha.
    Palette,
    /// Two texels in four bytes, which share red and blue. The numbers are the byte offsets of red, the first green,
    /// the second green and blue.
    Pairs([usize; 4]),
}

impl Expansion {
    pub fn format(self) -> Format {
        match self {
            Self::Masks { masks, .. } if masks.iter().any(|mask| mask.count_ones() > 8) => Format::R16G16B16A16_UNORM,
            _ => Format::R8G8B8A8_UNORM,
        }
    }

    /// Expands all the texels to the format of `to`. The format of `from` only supplies the size of a block.
    pub fn apply(self, from: &Header, chunks: &Chunks, palette: &[[u8; 4]], to: &Header) -> Result<Vec<u8>> {
        let mut out = memory::with_capacity(to.check()?)?;
        let channel_bytes = to.block_bytes() as usize / 4;
        for (level, blocks) in from.subresources(chunks) {
            let [(stored_row_bytes, _), (row_bytes, _)] = [from.rows(level), to.rows(level)];
            for row in blocks.chunks_exact(stored_row_bytes as usize) {
                let row_end = out.len() + row_bytes as usize;
                for block in row.chunks_exact(from.block_bytes() as usize) {
                    match self {
                        Self::Masks { masks, is_signed } => {
                            for channel in 0..4 {
                                let absent = if channel == 3 { 1.0 } else { 0.0 };
                                let value = read_channel(little_endian(block), masks[channel], is_signed[channel]);
                                match (channel_bytes, value.unwrap_or(absent)) {
                                    (1, value) => out.push((value * 255.0).round() as u8),
                                    (_, value) => out.extend(((value * 65535.0).round() as u16).to_ne_bytes()),
                                }
                            }
                        }
                        Self::Palette => {
                            let [r, g, b, a] = palette[usize::from(block[0])];
                            out.extend([r, g, b, block.get(1).copied().unwrap_or(a)]);
                        }
                        Self::Pairs(places) => {
                            let [r, first, second, b] = places.map(|place| block[place]);
                            let pair = [r, first, b, 255, r, second, b, 255];
                            out.extend(pair.into_iter().take(row_end - out.len()));
                        }
                    }
                }
            }
        }
        Ok(out)
    }
}

/// Returns the value of a channel, from 0 to 1. Returns `None` if the mask is empty.
fn read_channel(texel: u32, mask: u32, is_signed: bool) -> Option<f64> {
    let most = mask.checked_shr(mask.trailing_zeros())?;
    let sign_bit = if is_signed { most / 2 + 1 } else { 0 };
    Some(f64::from(((texel & mask) >> mask.trailing_zeros()) ^ sign_bit) / f64::from(most))
}
