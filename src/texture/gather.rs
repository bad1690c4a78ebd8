//! Presents a file's chunks as one `Source`, and rearranges the bytes of texels while they are staged.

use super::header::{Chunks, Header};
use crate::staging::Source;
use ash::vk::Format as F;

/// In `BytePicker::bytes`, stands for the constant 0.
pub(super) const ZERO: u8 = 0xfe;
/// In `BytePicker::bytes`, stands for the constant 255.
pub(super) const OPAQUE: u8 = 0xff;

/// Builds a texel for the device by picking bytes from a texel of the file.
#[derive(Clone, Copy)]
pub(super) struct BytePicker {
    /// The size in bytes of a texel in the file.
    pub stride: u8,
    /// For each byte of the result: its index in the file's texel, or `ZERO`, or `OPAQUE`.
    pub bytes: &'static [u8],
}

impl BytePicker {
    const COPY: Self = Self { stride: 1, bytes: &[0] };

    /// For a format with both depth and stencil, the pickers that extract the depth and then the stencil.
    /// For any other format, none.
    pub fn aspects(header: &Header) -> &'static [Self] {
        match header.format {
            F::D16_UNORM_S8_UINT => &[Self { stride: 4, bytes: &[0, 1] }, Self { stride: 4, bytes: &[2] }],
            F::D24_UNORM_S8_UINT if header.is_stencil_low => {
                &[Self { stride: 4, bytes: &[1, 2, 3, ZERO] }, Self { stride: 4, bytes: &[0] }]
            }
            F::D24_UNORM_S8_UINT => &[Self { stride: 4, bytes: &[0, 1, 2, ZERO] }, Self { stride: 4, bytes: &[3] }],
            F::D32_SFLOAT_S8_UINT => &[Self { stride: 8, bytes: &[0, 1, 2, 3] }, Self { stride: 8, bytes: &[4] }],
            _ => &[],
        }
    }

    fn apply(self, texels: &[u8], out: &mut [u8]) {
        if self.stride == 1 && self.bytes == [0] {
            return out.copy_from_slice(&texels[..out.len()]);
        }
        for (out, texel) in out.chunks_exact_mut(self.bytes.len()).zip(texels.chunks_exact(self.stride.into())) {
            for (byte, &index) in out.iter_mut().zip(self.bytes) {
                *byte = match index {
                    ZERO => 0,
                    OPAQUE => 0xff,
                    _ => texel[usize::from(index)],
                };
            }
        }
    }
}

/// Returns a source that yields the chunks in order, each chunk once through each picker. Without pickers, it yields
/// the chunks unchanged.
pub(super) fn source<'a>(chunks: &'a Chunks, pickers: &'static [BytePicker]) -> Source<'a> {
    // Only data that is in one piece can skip staging.
    if let ([chunk], []) = (&chunks[..], pickers) {
        return Source::new(&**chunk);
    }
    let pickers = if pickers.is_empty() { &[BytePicker::COPY] } else { pickers };
    // Each run is a range of the output, with the chunk and the picker that produce it.
    let mut runs = Vec::new();
    let mut end = 0;
    for chunk in chunks {
        for picker in pickers {
            let start = end;
            end += (chunk.len() / usize::from(picker.stride)) as u64 * picker.bytes.len() as u64;
            runs.push((start..end, chunk, picker));
        }
    }
    // The uploader always asks for whole texels.
    Source::from_fn(move |mut at, mut out| {
        while !out.is_empty() {
            let run = runs.get(runs.partition_point(|(range, ..)| range.end <= at));
            let (range, chunk, picker) = run.ok_or(std::io::ErrorKind::UnexpectedEof)?;
            let (now, rest) = out.split_at_mut((range.end - at).min(out.len() as u64) as usize);
            let first = ((at - range.start) / picker.bytes.len() as u64) as usize;
            picker.apply(&chunk[first * usize::from(picker.stride)..], now);
            at += now.len() as u64;
            out = rest;
        }
        Ok(())
    })
}
