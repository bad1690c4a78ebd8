//! A file's chunks as one `Source`, with texels rearranged on their way into staging.

use super::file::Chunks;
use crate::record::Source;

/// Makes a texel for the device out of one in the file.
#[derive(Clone, Copy)]
pub(super) struct Pick {
    /// The bytes of a texel in the file.
    pub stride: u8,
    /// For each byte of the result: its index in that texel, `ZERO` or `OPAQUE`.
    pub bytes: &'static [u8],
}

impl Pick {
    pub const ZERO: u8 = 0xfe;
    pub const OPAQUE: u8 = 0xff;
    const COPY: Self = Self { stride: 1, bytes: &[0] };

    /// Depth and stencil out of a texel that has both. Kinds of file differ only for 24-bit depth.
    #[cfg(any(feature = "ktx2", feature = "dds"))]
    pub fn aspects(format: ash::vk::Format, d24: &'static [Self]) -> &'static [Self] {
        use ash::vk::Format;
        match format {
            Format::D16_UNORM_S8_UINT => &[Self { stride: 4, bytes: &[0, 1] }, Self { stride: 4, bytes: &[2] }],
            Format::D24_UNORM_S8_UINT => d24,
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
                    Self::ZERO => 0,
                    Self::OPAQUE => 0xff,
                    _ => texel[usize::from(index)],
                };
            }
        }
    }
}

/// Each chunk in turn, once through each pick. Without picks, the chunks as they are.
pub(super) fn source<'a>(chunks: &'a Chunks, picks: &'static [Pick]) -> Source<'a> {
    // Data in one piece may skip staging.
    if let ([chunk], []) = (&chunks[..], picks) {
        return Source::new(&**chunk);
    }
    let (picks, mut runs, mut end) = (if picks.is_empty() { &[Pick::COPY] } else { picks }, Vec::new(), 0);
    for (chunk, &pick) in chunks.iter().flat_map(|chunk| picks.iter().map(move |pick| (chunk, pick))) {
        let start = end;
        end += (chunk.len() / usize::from(pick.stride)) as u64 * pick.bytes.len() as u64;
        runs.push((start..end, chunk, pick));
    }
    // The uploader asks for whole texels.
    Source::from_fn(move |mut at, mut out| {
        while !out.is_empty() {
            let run = runs.get(runs.partition_point(|run| run.0.end <= at));
            let (range, chunk, pick) = run.ok_or(std::io::ErrorKind::UnexpectedEof)?;
            let (now, rest) = out.split_at_mut((range.end - at).min(out.len() as u64) as usize);
            let first = ((at - range.start) / pick.bytes.len() as u64) as usize;
            pick.apply(&chunk[first * usize::from(pick.stride)..], now);
            (at, out) = (at + now.len() as u64, rest);
        }
        Ok(())
    })
}
