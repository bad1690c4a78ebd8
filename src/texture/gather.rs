//! A file's chunks as one `Source`, with texels rearranged on their way into staging.

use super::header::{Chunks, Header};
use crate::staging::Source;
use ash::vk::Format;

pub(super) const ZERO: u8 = 0xfe;
pub(super) const OPAQUE: u8 = 0xff;

/// Makes a texel for the device out of one in the file.
#[derive(Clone, Copy)]
pub(super) struct BytePicker {
    /// The bytes of a texel in the file.
    pub stride: u8,
    /// For each byte of the result: its index in that texel, `ZERO` or `OPAQUE`.
    pub bytes: &'static [u8],
}

impl BytePicker {
    const COPY: Self = Self { stride: 1, bytes: &[0] };

    /// Depth and then stencil out of a texel that has both. Otherwise none.
    pub fn aspects(header: &Header) -> &'static [Self] {
        match header.format {
            Format::D16_UNORM_S8_UINT => &[Self { stride: 4, bytes: &[0, 1] }, Self { stride: 4, bytes: &[2] }],
            Format::D24_UNORM_S8_UINT if header.is_stencil_low => {
                &[Self { stride: 4, bytes: &[1, 2, 3, ZERO] }, Self { stride: 4, bytes: &[0] }]
            }
            Format::D24_UNORM_S8_UINT => {
                &[Self { stride: 4, bytes: &[0, 1, 2, ZERO] }, Self { stride: 4, bytes: &[3] }]
            }
            Format::D32_SFLOAT_S8_UINT => &[Self { stride: 8, bytes: &[0, 1, 2, 3] }, Self { stride: 8, bytes: &[4] }],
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

/// Each chunk in turn, once through each picker. Without pickers, the chunks as they are.
pub(super) fn source<'a>(chunks: &'a Chunks, pickers: &'static [BytePicker]) -> Source<'a> {
    // Data in one piece may skip staging.
    if let ([chunk], []) = (&chunks[..], pickers) {
        return Source::new(&**chunk);
    }
    let (pickers, mut runs, mut end) = (if pickers.is_empty() { &[BytePicker::COPY] } else { pickers }, Vec::new(), 0);
    for (chunk, &picker) in chunks.iter().flat_map(|chunk| pickers.iter().map(move |picker| (chunk, picker))) {
        let start = end;
        end += (chunk.len() / usize::from(picker.stride)) as u64 * picker.bytes.len() as u64;
        runs.push((start..end, chunk, picker));
    }
    // The uploader asks for whole texels.
    Source::from_fn(move |mut at, mut out| {
        while !out.is_empty() {
            let run = runs.get(runs.partition_point(|run| run.0.end <= at));
            let (range, chunk, picker) = run.ok_or(std::io::ErrorKind::UnexpectedEof)?;
            let (now, rest) = out.split_at_mut((range.end - at).min(out.len() as u64) as usize);
            let first = ((at - range.start) / picker.bytes.len() as u64) as usize;
            picker.apply(&chunk[first * usize::from(picker.stride)..], now);
            (at, out) = (at + now.len() as u64, rest);
        }
        Ok(())
    })
}
