//! Numbers the texels of an image, so that boxes and subresources become ranges like a buffer's.

use crate::log::{Image, Texels};
use ash::vk::{self, ImageAspectFlags as Aspect};
use std::ops::Range;

/// Ranges of bytes or of texel numbers.
pub type Spans = Vec<Range<u64>>;

/// Appends `span`, joined to the last one if they touch.
fn push(spans: &mut Spans, span: Range<u64>) {
    match spans.last_mut() {
        Some(last) if last.end == span.start => last.end = span.end,
        _ if span.is_empty() => {}
        _ => spans.push(span),
    }
}

/// One aspect or plane of a format.
#[derive(Clone, Copy, Debug)]
pub struct Plane {
    aspect: Aspect,
    /// The size of a block in a buffer.
    bytes: u64,
    /// The width and height of a block.
    pub block: [u32; 2],
    /// By how much its width and height are smaller than the image's.
    divisor: [u32; 2],
}

/// Reads a format's geometry from its name, which the specification defines to carry it.
fn planes(format: vk::Format) -> Vec<Plane> {
    let name = format!("{format:?}").to_uppercase();
    let words: Vec<&str> = name.split('_').collect();
    let numbers =
        |word: &str| -> Vec<u32> { word.split(|c: char| !c.is_ascii_digit()).filter_map(|n| n.parse().ok()).collect() };
    let bytes = |word: &str| u64::from(numbers(word).iter().sum::<u32>()) / 8;
    let plane = |aspect, bytes, block| Plane { aspect, bytes, block, divisor: [1, 1] };
    let color = |bytes, block| vec![plane(Aspect::COLOR, bytes, block)];
    if let Some(count) = words.iter().position(|word| word.ends_with("PLANE")) {
        let chroma = match words[count + 1] {
            "420" => [2, 2],
            "422" => [2, 1],
            _ => [1, 1],
        };
        let aspects = [Aspect::PLANE_0, Aspect::PLANE_1, Aspect::PLANE_2];
        let nth = |i: usize| Plane {
            divisor: if i == 0 { [1, 1] } else { chroma },
            ..plane(aspects[i], bytes(words[i]), [1, 1])
        };
        return (0..count).map(nth).collect();
    }
    let depth_stencil = words.iter().filter_map(|&word| match word {
        "D16" => Some(plane(Aspect::DEPTH, 2, [1, 1])),
        "D24" | "D32" => Some(plane(Aspect::DEPTH, 4, [1, 1])),
        "S8" => Some(plane(Aspect::STENCIL, 1, [1, 1])),
        _ => None,
    });
    let depth_stencil: Vec<_> = depth_stencil.collect();
    match words[..] {
        _ if !depth_stencil.is_empty() => depth_stencil,
        ["ASTC", size, ..] => color(16, [numbers(size)[0], numbers(size)[1]]),
        ["BC1" | "BC4", ..] | ["ETC2", "R8G8B8" | "R8G8B8A1", ..] | ["EAC", "R11", ..] => color(8, [4, 4]),
        [_, "2BPP", ..] => color(8, [8, 4]),
        [_, "4BPP", ..] => color(8, [4, 4]),
        [.., "BLOCK"] => color(16, [4, 4]),
        [_, "422", ..] => color(bytes(words[0]), [2, 1]),
        _ => color(bytes(words[0]), [1, 1]),
    }
}

/// An image's texels in order of plane, level, layer, slice, row and column.
#[derive(Clone)]
pub struct Shape {
    pub image: Image,
    planes: Vec<Plane>,
}

/// One level of one plane.
struct Level {
    aspect: Aspect,
    level: u32,
    start: u64,
    size: [u64; 3],
}

impl Shape {
    pub fn new(image: Image) -> Self {
        Self { image, planes: planes(image.format) }
    }

    pub fn plane(&self, aspect: Aspect) -> Plane {
        *self.planes.iter().find(|plane| plane.aspect == aspect).unwrap_or(&self.planes[0])
    }

    /// The levels of `aspects`. Colour stands for all the planes of a multi-planar format.
    fn levels(&self, mut aspects: Aspect) -> impl Iterator<Item = Level> {
        if aspects.contains(Aspect::COLOR) {
            aspects |= Aspect::PLANE_0 | Aspect::PLANE_1 | Aspect::PLANE_2;
        }
        let Image { extent, levels, layers, .. } = self.image;
        let all = self.planes.iter().flat_map(move |plane| (0..levels).map(move |l| (plane, l)));
        all.scan(0, move |next, (plane, level)| {
            let [x, y] = plane.divisor;
            let size = [extent.width / x, extent.height / y, extent.depth];
            let size = size.map(|n| u64::from((n >> level).max(1)));
            let start = *next;
            *next += size.iter().product::<u64>() * u64::from(layers);
            Some(Level { aspect: plane.aspect, level, start, size })
        })
        .filter(move |level| aspects.contains(level.aspect))
    }

    pub fn layers(&self, base: u32, count: u32) -> Range<u64> {
        base.into()..base.saturating_add(count).min(self.image.layers).into()
    }

    /// The subresources of `range`, by aspect.
    pub fn subresources(&self, range: vk::ImageSubresourceRange) -> Vec<(Aspect, Range<u64>)> {
        let levels = range.base_mip_level..range.base_mip_level.saturating_add(range.level_count);
        let layers = self.layers(range.base_array_layer, range.layer_count);
        let levels = self.levels(range.aspect_mask).filter(|it| levels.contains(&it.level));
        levels
            .map(|it| {
                let layer: u64 = it.size.iter().product();
                (it.aspect, it.start + layers.start * layer..it.start + layers.end * layer)
            })
            .collect()
    }

    /// The texels of a box, cut to the level.
    pub fn texels(&self, Texels { layers, offset, extent }: Texels) -> Spans {
        let mut spans = Spans::new();
        for it in self.levels(layers.aspect_mask).filter(|it| it.level == layers.mip_level) {
            let cut = |from: i32, length: u32, size: u64| {
                let cut = |n: i64| n.clamp(0, size as i64) as u64;
                cut(from.into())..cut(i64::from(from) + i64::from(length))
            };
            let [width, height, depth] = it.size;
            let (xs, ys) = (cut(offset.x, extent.width, width), cut(offset.y, extent.height, height));
            for layer in self.layers(layers.base_array_layer, layers.layer_count) {
                for z in cut(offset.z, extent.depth, depth) {
                    for y in ys.clone() {
                        let row = it.start + ((layer * depth + z) * height + y) * width;
                        push(&mut spans, row + xs.start..row + xs.end);
                    }
                }
            }
        }
        spans
    }

    /// The bytes that a copy touches in its buffer: its rows, without the padding between them.
    pub fn rows(&self, region: &vk::BufferImageCopy) -> Spans {
        let (layers, extent) = (region.image_subresource, region.image_extent);
        let Plane { bytes, block, .. } = self.plane(layers.aspect_mask);
        let row = |texels: u32| u64::from(texels.div_ceil(block[0])) * bytes;
        let rows = |texels: u32| u64::from(texels.div_ceil(block[1]));
        let row_pitch = row(region.buffer_row_length.max(extent.width));
        let slice_pitch = rows(region.buffer_image_height.max(extent.height)) * row_pitch;
        let layers = self.layers(layers.base_array_layer, layers.layer_count).count() as u64;
        let mut spans = Spans::new();
        for slice in 0..layers * u64::from(extent.depth) {
            for y in 0..rows(extent.height) {
                let start = region.buffer_offset + slice * slice_pitch + y * row_pitch;
                push(&mut spans, start..start + row(extent.width));
            }
        }
        spans
    }
}

/// Whether two layouts are the same for `aspect`: several have more than one name.
pub fn same_layout(aspect: Aspect, a: vk::ImageLayout, b: vk::ImageLayout) -> bool {
    use vk::ImageLayout as L;
    let depth = aspect.contains(Aspect::DEPTH);
    let attached = |yes| {
        if yes { L::ATTACHMENT_OPTIMAL } else { L::READ_ONLY_OPTIMAL }
    };
    let plain = |layout| match layout {
        L::COLOR_ATTACHMENT_OPTIMAL
        | L::DEPTH_STENCIL_ATTACHMENT_OPTIMAL
        | L::DEPTH_ATTACHMENT_OPTIMAL
        | L::STENCIL_ATTACHMENT_OPTIMAL => attached(true),
        L::DEPTH_STENCIL_READ_ONLY_OPTIMAL | L::DEPTH_READ_ONLY_OPTIMAL | L::STENCIL_READ_ONLY_OPTIMAL => {
            attached(false)
        }
        L::SHADER_READ_ONLY_OPTIMAL if !aspect.intersects(Aspect::DEPTH | Aspect::STENCIL) => attached(false),
        L::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL => attached(depth),
        L::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL => attached(!depth),
        other => other,
    };
    plain(a) == plain(b)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_format_name_gives_its_block_geometry() {
        use vk::Format as F;
        for (format, expected) in [
            (F::R4G4_UNORM_PACK8, &[(1, [1, 1])][..]),
            (F::E5B9G9R9_UFLOAT_PACK32, &[(4, [1, 1])]),
            (F::R32G32B32_SFLOAT, &[(12, [1, 1])]),
            (F::R10X6G10X6_UNORM_2PACK16, &[(4, [1, 1])]),
            (F::X8_D24_UNORM_PACK32, &[(4, [1, 1])]),
            (F::D16_UNORM_S8_UINT, &[(2, [1, 1]), (1, [1, 1])]),
            (F::BC1_RGBA_SRGB_BLOCK, &[(8, [4, 4])]),
            (F::BC6H_UFLOAT_BLOCK, &[(16, [4, 4])]),
            (F::ETC2_R8G8B8A8_UNORM_BLOCK, &[(16, [4, 4])]),
            (F::EAC_R11_SNORM_BLOCK, &[(8, [4, 4])]),
            (F::ASTC_10X6_SRGB_BLOCK, &[(16, [10, 6])]),
            (F::G8B8G8R8_422_UNORM, &[(4, [2, 1])]),
            (F::G10X6_B10X6R10X6_2PLANE_420_UNORM_3PACK16, &[(2, [1, 1]), (4, [1, 1])]),
        ] {
            let found: Vec<_> = planes(format).iter().map(|it| (it.bytes, it.block)).collect();
            assert_eq!(found, expected, "{format:?}");
        }
    }
}
