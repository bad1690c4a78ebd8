//! Resources, and parts of them.

use super::Access;
use oracle::model;
use std::array::from_fn;
use std::ops::Range;
use vk_transfer::Memory;
use vk_transfer::vk::{self, ImageAspectFlags as Aspect};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Buffer(Memory),
    Color,
    Narrow,
    Volume,
    Multisampled,
    DepthStencil,
    Compressed,
}

/// A resource. A buffer counts as one row of one-byte texels.
#[derive(Clone, Copy, Debug)]
pub struct Spec {
    pub kind: Kind,
    pub extent: [u32; 3],
    pub levels: u32,
    pub layers: u32,
    pub resting: Option<Access>,
    pub is_shared: bool,
    pub is_zeroed: bool,
    /// Which guest has it, in a program that has several.
    pub guest: usize,
}

/// A box in some layers of one level, or a range of a buffer.
#[derive(Clone)]
pub struct Part {
    pub of: usize,
    pub aspects: Aspect,
    pub level: u32,
    pub layers: Range<u32>,
    pub lo: [u32; 3],
    pub size: [u32; 3],
}

/// A range of a buffer, or `levels` whole levels from that of the part on.
#[derive(Clone, Debug)]
pub struct Span {
    pub part: Part,
    pub levels: u32,
}

impl Spec {
    /// With one level and layer, and nothing more said.
    pub fn new(kind: Kind, extent: [u32; 3]) -> Self {
        Self { kind, extent, levels: 1, layers: 1, resting: None, is_shared: false, is_zeroed: false, guest: 0 }
    }

    pub fn is_buffer(&self) -> bool {
        matches!(self.kind, Kind::Buffer(_))
    }

    pub fn is_mappable(&self) -> bool {
        matches!(self.kind, Kind::Buffer(memory) if memory != Memory::Device)
    }

    pub fn format(&self) -> vk::Format {
        match self.kind {
            Kind::Buffer(_) | Kind::Narrow => vk::Format::R8_UNORM,
            Kind::Color | Kind::Volume | Kind::Multisampled => vk::Format::R8G8B8A8_UNORM,
            Kind::DepthStencil => vk::Format::D32_SFLOAT_S8_UINT,
            Kind::Compressed => vk::Format::BC1_RGBA_UNORM_BLOCK,
        }
    }

    pub fn samples(&self) -> vk::SampleCountFlags {
        vk::SampleCountFlags::from_raw(if self.kind == Kind::Multisampled { 4 } else { 1 })
    }

    pub fn usage(&self) -> vk::ImageUsageFlags {
        use vk::ImageUsageFlags as Usage;
        let color = Usage::COLOR_ATTACHMENT | Usage::INPUT_ATTACHMENT;
        Usage::SAMPLED
            | match self.kind {
                Kind::Color => color | Usage::STORAGE,
                Kind::Narrow | Kind::Multisampled => color,
                Kind::Volume => Usage::STORAGE,
                Kind::DepthStencil => Usage::DEPTH_STENCIL_ATTACHMENT | Usage::INPUT_ATTACHMENT,
                Kind::Compressed | Kind::Buffer(_) => Usage::empty(),
            }
    }

    pub fn aspects(&self) -> Aspect {
        if self.kind == Kind::DepthStencil { Aspect::DEPTH | Aspect::STENCIL } else { Aspect::COLOR }
    }

    /// The width and height of a block, and its bytes.
    pub fn block(&self, aspect: Aspect) -> (u32, u32) {
        match self.kind {
            Kind::Compressed => (4, 8),
            Kind::Buffer(_) | Kind::Narrow => (1, 1),
            _ => (1, if aspect == Aspect::STENCIL { 1 } else { 4 }),
        }
    }

    /// The bytes from a part's first to its last, with this padding after each row.
    pub fn bytes(&self, part: &Part, padding: u32) -> u32 {
        let (block, bytes) = self.block(part.aspects);
        let rows = part.size[1].div_ceil(block) * part.size[2] * part.layers.len() as u32;
        (rows * (part.size[0].div_ceil(block) + padding) - padding) * bytes
    }

    /// All of a level of resource `of`, which this describes.
    pub fn level(&self, of: usize, level: u32) -> Part {
        let size = self.extent.map(|n| (n >> level).max(1));
        Part { of, aspects: self.aspects(), level, layers: 0..self.layers, lo: [0; 3], size }
    }

    /// The whole subresources that a part lies in.
    pub fn around(&self, part: &Part) -> Part {
        Part { layers: part.layers.clone(), ..self.level(part.of, part.level) }
    }

    pub fn whole(&self, of: usize) -> Span {
        Span { part: self.level(of, 0), levels: self.levels }
    }

    /// What is left of resource `of` without these spans. Naming one aspect takes them all.
    pub fn without(&self, of: usize, taken: &[Span]) -> Vec<Span> {
        let taken = Vec::from_iter(taken.iter().filter(|span| span.part.of == of));
        if taken.is_empty() {
            return vec![self.whole(of)];
        }
        let mut pieces = Vec::new();
        if self.is_buffer() {
            let mut cuts = vec![0, self.extent[0]];
            cuts.extend(taken.iter().flat_map(|span| [span.part.lo[0], span.part.hi()[0]]));
            cuts.sort_unstable();
            cuts.dedup();
            let piece = |cut: &[u32]| Part { lo: [cut[0], 0, 0], size: [cut[1] - cut[0], 1, 1], ..self.level(of, 0) };
            pieces.extend(cuts.windows(2).map(piece));
        } else {
            for level in 0..self.levels {
                pieces.extend((0..self.layers).map(|layer| Part { layers: layer..layer + 1, ..self.level(of, level) }));
            }
        }
        let has = |span: &Span, piece: &Part| {
            let has_level = (span.part.level..span.part.level + span.levels).contains(&piece.level);
            has_level && Part { level: piece.level, ..span.part.clone() }.overlaps(piece)
        };
        pieces.retain(|piece| !taken.iter().any(|span| has(span, piece)));
        pieces.into_iter().map(|part| Span { part, levels: 1 }).collect()
    }

    /// Each aspect of each level, in the order of host data.
    pub fn parts(&self, of: usize) -> Vec<Part> {
        let level = |level| each(self.aspects()).map(move |aspects| Part { aspects, ..self.level(of, level) });
        (0..self.levels).flat_map(level).collect()
    }
}

pub fn each(aspects: Aspect) -> impl Iterator<Item = Aspect> {
    [Aspect::COLOR, Aspect::DEPTH, Aspect::STENCIL].into_iter().filter(move |&aspect| aspects.contains(aspect))
}

pub(super) fn offset([x, y, z]: [u32; 3]) -> vk::Offset3D {
    vk::Offset3D { x: x as i32, y: y as i32, z: z as i32 }
}

impl std::fmt::Debug for Part {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self { of, aspects, level, layers, lo, size } = self;
        write!(f, "<{of} {aspects:?} level {level} layers {layers:?} {lo:?}+{size:?}>")
    }
}

impl Part {
    pub fn hi(&self) -> [u32; 3] {
        from_fn(|i| self.lo[i] + self.size[i])
    }

    pub fn bytes(&self) -> Range<u64> {
        self.lo[0].into()..self.hi()[0].into()
    }

    pub fn shares_subresource(&self, other: &Self) -> bool {
        (self.of, self.level) == (other.of, other.level)
            && self.layers.start < other.layers.end
            && other.layers.start < self.layers.end
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        self.shares_subresource(other)
            && self.aspects.intersects(other.aspects)
            && (0..3).all(|i| self.lo[i] < other.hi()[i] && other.lo[i] < self.hi()[i])
    }

    pub fn region(&self) -> model::Region {
        let subresource = vk::ImageSubresourceLayers {
            aspect_mask: self.aspects,
            mip_level: self.level,
            base_array_layer: self.layers.start,
            layer_count: self.layers.len() as u32,
        };
        let [width, height, depth] = self.size;
        model::Region::new(subresource, offset(self.lo), vk::Extent3D { width, height, depth })
    }

    pub fn range(&self, level_count: u32) -> vk::ImageSubresourceRange {
        vk::ImageSubresourceRange {
            aspect_mask: self.aspects,
            base_mip_level: self.level,
            level_count,
            base_array_layer: self.layers.start,
            layer_count: self.layers.len() as u32,
        }
    }

    /// The part as a rectangle in all layers of a view.
    pub fn rect(&self) -> vk::ClearRect {
        let offset = vk::Offset2D { x: self.lo[0] as i32, y: self.lo[1] as i32 };
        let rect = vk::Rect2D { offset, extent: vk::Extent2D { width: self.size[0], height: self.size[1] } };
        vk::ClearRect { rect, base_array_layer: 0, layer_count: self.layers.len() as u32 }
    }
}

impl Span {
    pub fn parts(&self, specs: &[Spec]) -> Vec<Part> {
        let Part { of, level, aspects, ref layers, .. } = self.part;
        let level_of = |i| Part { aspects, layers: layers.clone(), ..specs[of].level(of, level + i) };
        if specs[of].is_buffer() { vec![self.part.clone()] } else { (0..self.levels).map(level_of).collect() }
    }

    /// The blits that fill its levels.
    pub fn steps(&self, specs: &[Spec]) -> Vec<[Part; 2]> {
        self.parts(specs).windows(2).map(|pair| [pair[0].clone(), pair[1].clone()]).collect()
    }
}
