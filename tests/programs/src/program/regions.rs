//! Vulkan's regions and the host's data for parts.

use super::parts::{Part, Spec, offset};
use vk_transfer::vk::{self, ImageAspectFlags as Aspect};

pub fn buffer_copy([src, dst]: &[Part; 2]) -> vk::BufferCopy {
    vk::BufferCopy { src_offset: src.lo[0].into(), dst_offset: dst.lo[0].into(), size: src.size[0].into() }
}

pub fn pitched(bytes: &Part, texels: &Part, spec: &Spec, padding: u32) -> vk::BufferImageCopy {
    let (region, block) = (texels.region(), spec.block(texels.aspects).0);
    vk::BufferImageCopy {
        buffer_offset: bytes.lo[0].into(),
        buffer_row_length: (texels.size[0].div_ceil(block) + padding) * block,
        buffer_image_height: 0,
        image_subresource: region.subresource,
        image_offset: region.offset,
        image_extent: region.extent,
    }
}

pub fn image_copy(pair: &[Part; 2]) -> vk::ImageCopy {
    let [src, dst] = pair.each_ref().map(Part::region);
    vk::ImageCopy {
        src_subresource: src.subresource,
        src_offset: src.offset,
        dst_subresource: dst.subresource,
        dst_offset: dst.offset,
        extent: vk::Extent3D { depth: src.extent.depth.max(dst.extent.depth), ..src.extent },
    }
}

pub fn resolve(pair: &[Part; 2]) -> vk::ImageResolve {
    let vk::ImageCopy { src_subresource, src_offset, dst_subresource, dst_offset, extent } = image_copy(pair);
    vk::ImageResolve { src_subresource, src_offset, dst_subresource, dst_offset, extent }
}

pub fn blit(pair: &[Part; 2], mirrored: bool) -> vk::ImageBlit {
    let [mut src_offsets, dst_offsets] = pair.each_ref().map(|part| [offset(part.lo), offset(part.hi())]);
    if mirrored {
        (src_offsets[0].x, src_offsets[1].x) = (src_offsets[1].x, src_offsets[0].x);
    }
    let [src_subresource, dst_subresource] = pair.each_ref().map(|part| part.region().subresource);
    vk::ImageBlit { src_subresource, src_offsets, dst_subresource, dst_offsets }
}

/// The host data for each of some parts. Depths are within 0..1.
pub fn data(specs: &[Spec], parts: &[Part], seed: u64) -> Vec<Vec<u8>> {
    let mut rng = harness::Rng::new(seed);
    let data = |part: &Part| match (part.aspects, specs[part.of].bytes(part, 0) as usize) {
        (Aspect::DEPTH, len) => rng.bytes(len / 4).iter().flat_map(|&n| (f32::from(n) / 256.0).to_le_bytes()).collect(),
        (_, len) => rng.bytes(len),
    };
    parts.iter().map(data).collect()
}
