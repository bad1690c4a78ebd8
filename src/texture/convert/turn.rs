//! Mirrors and rotates texels so that the image is upright.

use crate::base::error::Result;
use crate::format::FormatInfo;
use crate::texture::desc::TextureDesc;
use crate::texture::header::{Chunks, Header};
use crate::texture::memory;

/// Whether the texels will be turned. The caller must ask for it, the file must not be upright already, and the format
/// must have texels that can be moved individually.
pub(in crate::texture) fn is_wanted(header: &Header, desc: &TextureDesc) -> bool {
    let has_single_texels = FormatInfo::of(header.format).is_some_and(|it| !it.is_compressed() && !it.is_ycbcr());
    desc.wants_upright && !header.orientation.is_upright() && has_single_texels
}

/// Returns the texels in upright order. If the file keeps the layers of a level together, they stay in one chunk,
/// because depth and stencil are later separated chunk by chunk.
pub(in crate::texture) fn upright(header: &Header, chunks: &Chunks) -> Result<Chunks<'static>> {
    let (levels, layers) = (u64::from(header.levels), u64::from(header.layers));
    let layers_per_chunk = if header.is_layer_major { 1 } else { layers };
    let mut turned: Chunks = memory::with_capacity(levels * layers / layers_per_chunk)?;
    for (index, (level, texels)) in (0..).zip(header.subresources(chunks)) {
        if index % layers_per_chunk == 0 {
            turned.push(memory::with_capacity(header.bytes(level) * layers_per_chunk)?.into());
        }
        if let Some(chunk) = turned.last_mut() {
            append_upright(header, level, texels, chunk.to_mut());
        }
    }
    Ok(turned)
}

fn append_upright(header: &Header, level: u32, texels: &[u8], out: &mut Vec<u8>) {
    let extent @ [width, height, _] = header.level_extent(level).map(|side| side as usize);
    let size = header.block_bytes() as usize;
    let is_mirrored = header.orientation.is_mirrored();
    // The coordinates along an axis of the file, in the order in which they are output.
    let along =
        |axis: usize| (0..extent[axis]).map(move |at| if is_mirrored[axis] { extent[axis] - 1 - at } else { at });
    let run = |[x, y, z]: [usize; 3], count: usize| &texels[((z * height + y) * width + x) * size..][..count * size];

    for z in along(2) {
        if header.orientation.is_transposed() {
            along(0).for_each(|x| along(1).for_each(|y| out.extend_from_slice(run([x, y, z], 1))));
        } else if is_mirrored[0] {
            along(1).for_each(|y| along(0).for_each(|x| out.extend_from_slice(run([x, y, z], 1))));
        } else {
            along(1).for_each(|y| out.extend_from_slice(run([0, y, z], width)));
        }
    }
}
