//! Whether a command's regions collide, found by listing every byte and block that they touch.

use crate::call::{Call, xyz};
use crate::generate::single_aspects;
use crate::pool::{info, is_depth_stencil};
use std::{array::from_fn, collections::HashSet, ops::Range};
use vk_transfer::*;

type Cell = [u64; 6];

fn bytes(offset: u64, size: u64) -> impl Iterator<Item = Cell> {
    (offset..offset + size).map(|byte| [byte; 6])
}

fn cells(image: &Image, sub: vk::ImageSubresourceLayers, [xs, ys, zs]: [Range<u32>; 3]) -> Vec<Cell> {
    let mut cells = Vec::new();
    for aspect in single_aspects(image).into_iter().filter(|&it| sub.aspect_mask.contains(it)) {
        for layer in sub.base_array_layer..sub.base_array_layer + sub.layer_count {
            for (y, z) in ys.clone().flat_map(|y| zs.clone().map(move |z| (y, z))) {
                cells.extend(xs.clone().map(|x| [aspect.as_raw(), sub.mip_level, layer, x, y, z].map(u64::from)));
            }
        }
    }
    cells
}

/// The blocks of `image` from `at` on, as many as `size` covers in `measure`.
fn blocks(image: &Image, at: vk::Offset3D, measure: &Image, size: vk::Extent3D) -> [Range<u32>; 3] {
    let depth = if image.image_type() == vk::ImageType::TYPE_3D { size.depth } else { size.depth.min(1) };
    from_fn(|i| {
        let first = xyz(at)[i] as u32 / info(image).block_extent()[i];
        first..first + [size.width, size.height, depth][i].div_ceil(info(measure).block_extent()[i])
    })
}

/// For a command that breaks no other rule.
pub fn overlaps(call: &Call) -> bool {
    let (mut read, mut written, mut call) = (Vec::new(), Vec::new(), call.counted());
    call.drop_empty();
    match &call {
        Call::CopyBuffer(src, dst, regions) => regions.iter().for_each(|r| {
            read.extend(bytes(r.src_offset, if src.raw() == dst.raw() { r.size } else { 0 }));
            written.extend(bytes(r.dst_offset, r.size));
        }),
        Call::ToImage(_, dst, regions) => regions.iter().for_each(|r| {
            written.extend(cells(dst, r.image_subresource, blocks(dst, r.image_offset, dst, r.image_extent)));
        }),
        Call::ToBuffer(src, _, regions) => regions.iter().for_each(|r| {
            let (format, size) = (info(src), r.image_extent);
            let block = u64::from(format.aspect_bytes(r.image_subresource.aspect_mask).unwrap());
            let [x, y, z] = blocks(src, r.image_offset, src, size).map(|run| run.len() as u64);
            let pitches = [r.buffer_row_length.max(size.width), r.buffer_image_height.max(size.height)];
            let [length, height] = from_fn(|i| u64::from(pitches[i].div_ceil(format.block_extent()[i])));
            for slice in 0..z * u64::from(r.image_subresource.layer_count) {
                let rows = (0..y).map(|row| r.buffer_offset + (slice * height + row) * length * block);
                written.extend(rows.flat_map(|row| bytes(row, x * block)));
            }
        }),
        Call::CopyImage(src, dst, regions) => regions.iter().for_each(|r| {
            let aspects = if is_depth_stencil(src) { info(src).aspects() } else { r.src_subresource.aspect_mask };
            if src.raw() == dst.raw() {
                read.extend(cells(
                    src,
                    r.src_subresource.aspect_mask(aspects),
                    blocks(src, r.src_offset, src, r.extent),
                ));
            }
            written.extend(cells(dst, r.dst_subresource, blocks(dst, r.dst_offset, src, r.extent)));
        }),
        Call::Blit(src, dst, regions, filter) if src.raw() == dst.raw() => regions.iter().for_each(|r| {
            let between = |corners: [vk::Offset3D; 2], margin: i32| {
                let [a, b] = corners.map(xyz);
                from_fn(|i| (a[i].min(b[i]) - margin).max(0) as u32..(a[i].max(b[i]) + margin) as u32)
            };
            read.extend(cells(
                src,
                r.src_subresource.aspect_mask(info(src).aspects()),
                between(r.src_offsets, (*filter == Filter::Linear).into()),
            ));
            written.extend(cells(dst, r.dst_subresource, between(r.dst_offsets, 0)));
        }),
        _ => {}
    }
    let distinct = HashSet::<&Cell>::from_iter(&written);
    distinct.len() < written.len() && !matches!(call, Call::Blit(..)) || read.iter().any(|cell| distinct.contains(cell))
}
