//! Runs operations on the CPU model, in program order.

use crate::program::*;
use oracle::model;
use vk_transfer::vk::{self, ImageAspectFlags as Aspect};
use vk_transfer::{BufferAccess, ClearValue, Filter};

#[derive(Clone)]
enum Contents {
    Buffer(model::Buffer),
    Image(model::Image),
}

pub struct Model<'a> {
    specs: &'a [Spec],
    contents: Vec<Contents>,
}

/// What a raw section or a pass really fills its range with, if it declares a clear of whole words.
pub fn raw_fill(spec: &Spec, used: &Use) -> Option<u32> {
    let Part { lo, size, .. } = used.span.part;
    let is_fill = spec.is_buffer() && used.access == BufferAccess::CLEAR_WRITE.bits() && (lo[0] | size[0]) % 4 == 0;
    is_fill.then_some(0x5a5a_0000 + lo[0])
}

impl<'a> Model<'a> {
    pub fn new(specs: &'a [Spec], precision: model::Precision) -> Self {
        let new = |spec: &Spec| {
            let [width, height, depth] = spec.extent;
            let info = vk::ImageCreateInfo::default().format(spec.format()).samples(spec.samples());
            let info = info.extent(vk::Extent3D { width, height, depth }).mip_levels(spec.levels);
            match spec.is_buffer() {
                true => Contents::Buffer(model::Buffer::new(width.into())),
                false => Contents::Image(model::Image::new(&info.array_layers(spec.layers)).with_precision(precision)),
            }
        };
        let mut model = Self { specs, contents: specs.iter().map(new).collect() };
        for (of, spec) in specs.iter().enumerate().filter(|(_, spec)| spec.is_zeroed) {
            match spec.kind {
                Kind::Multisampled => model.clear(&spec.level(of, 0), ClearValue::Float([0.0; 4])),
                _ => spec.parts(of).iter().for_each(|part| model.put(part, &vec![0; spec.bytes(part, 0) as usize])),
            }
        }
        model
    }

    fn buffer(&mut self, of: usize) -> &mut model::Buffer {
        let Contents::Buffer(buffer) = &mut self.contents[of] else { panic!("{of} is an image") };
        buffer
    }

    fn image(&mut self, of: usize) -> &mut model::Image {
        let Contents::Image(image) = &mut self.contents[of] else { panic!("{of} is a buffer") };
        image
    }

    pub fn read(&self, part: &Part) -> model::Buffer {
        match &self.contents[part.of] {
            Contents::Buffer(buffer) => buffer.read(part.lo[0].into(), part.size[0].into()),
            Contents::Image(image) => image.read(part.region()),
        }
    }

    /// Makes a part unknown.
    pub fn forget(&mut self, part: &Part) {
        let spec = &self.specs[part.of];
        let unknown = model::Buffer::new(spec.bytes(part, 0).into());
        match &mut self.contents[part.of] {
            Contents::Buffer(buffer) => buffer.discard(part.lo[0].into(), unknown.size()),
            Contents::Image(image) => {
                image.copy_from_buffer(&unknown, &[pitched(part, part, spec, 0).buffer_offset(0)]);
            }
        }
    }

    fn put(&mut self, part: &Part, data: &[u8]) {
        match &mut self.contents[part.of] {
            Contents::Buffer(buffer) => buffer.update(part.lo[0].into(), data),
            Contents::Image(image) => image.write(part.region(), data),
        }
    }

    fn write(&mut self, parts: &[Part], seed: u64) {
        parts.iter().zip(data(self.specs, parts, seed)).for_each(|(part, data)| self.put(part, &data));
    }

    fn blit(&mut self, pair: &[Part; 2], filter: Filter, mirrored: bool) {
        let filter = if filter == Filter::Linear { vk::Filter::LINEAR } else { vk::Filter::NEAREST };
        let src = self.image(pair[0].of).clone();
        self.image(pair[1].of).blit_from(&src, &[blit(pair, mirrored)], filter);
    }

    fn resolve(&mut self, pair: &[Part; 2]) {
        let src = self.image(pair[0].of).clone();
        self.image(pair[1].of).resolve_from(&src, &[resolve(pair)]);
    }

    fn clear(&mut self, part: &Part, value: ClearValue) {
        let (image, view, rects) = (self.image(part.of), part.range(1), [part.rect()]);
        let (aspects, depth, stencil) = match value {
            ClearValue::Float(color) if part.size[2] > 1 => return image.clear_color(color.map(f32::to_bits), &[view]),
            ClearValue::Float(color) => return image.clear_color_rects(color.map(f32::to_bits), view, 0, &rects),
            ClearValue::Depth(depth) => (Aspect::DEPTH, depth, 0),
            ClearValue::Stencil(stencil) => (Aspect::STENCIL, 0.0, stencil),
            ClearValue::DepthStencil(depth, stencil) => (Aspect::DEPTH | Aspect::STENCIL, depth, stencil),
            _ => panic!("no image here takes {value:?}"),
        };
        let value = vk::ClearDepthStencilValue { depth, stencil: stencil.into() };
        image.clear_depth_stencil_rects(value, view.aspect_mask(aspects), 0, &rects);
    }

    /// Returns what the operation reads back.
    pub fn run(&mut self, op: &Op) -> Vec<model::Buffer> {
        let specs = self.specs;
        for used in op.uses() {
            let Span { part, levels } = &used.span;
            if used.how == How::Discarded {
                self.image(part.of).discard(&[part.range(*levels)]);
            } else if let Some(word) = raw_fill(&specs[part.of], used).filter(|_| op.is_raw() || op.is_pass()) {
                self.run(&Op::Fill(part.clone(), word));
            }
        }
        match op {
            Op::Read(parts) => return parts.iter().map(|part| self.read(part)).collect(),
            Op::Fill(part, word) => self.buffer(part.of).fill(part.lo[0].into(), part.size[0].into(), *word),
            Op::Update(part, seed) => self.write(std::slice::from_ref(part), *seed),
            Op::Write(parts, seed, mips) => {
                self.write(parts, *seed);
                mips.map(|filter| self.run(&Op::Mips(specs[parts[0].of].whole(parts[0].of), filter)));
            }
            Op::Copy(regions) => match (self.contents[regions[0][0].of].clone(), regions[0][1].of) {
                (Contents::Buffer(src), dst) => {
                    self.buffer(dst).copy_from_buffer(&src, &Vec::from_iter(regions.iter().map(buffer_copy)));
                }
                (Contents::Image(src), dst) => {
                    self.image(dst).copy_from_image(&src, &Vec::from_iter(regions.iter().map(image_copy)));
                }
            },
            Op::Pitched([src, dst], padding) => match self.contents[src.of].clone() {
                Contents::Buffer(from) => {
                    self.image(dst.of).copy_from_buffer(&from, &[pitched(src, dst, &specs[dst.of], *padding)]);
                }
                Contents::Image(from) => {
                    self.buffer(dst.of).copy_from_image(&from, &[pitched(dst, src, &specs[src.of], *padding)]);
                }
            },
            Op::Blit(pair, filter, mirrored) => self.blit(pair, *filter, *mirrored),
            Op::Resolve(pair) => self.resolve(pair),
            Op::Mips(span, filter) => span.steps(specs).iter().for_each(|pair| self.blit(pair, *filter, false)),
            Op::Clear(span, value) => span.parts(specs).iter().for_each(|part| self.clear(part, *value)),
            Op::Render(Render { area, load, rect, resolve, store, .. }) => {
                load.iter().for_each(|&value| self.clear(area, value));
                rect.iter().for_each(|(part, value)| self.clear(part, *value));
                resolve.iter().for_each(|target| self.resolve(&[area.clone(), target.clone()]));
                if *store == Store::Discard {
                    self.image(area.of).discard(&[area.range(1)]);
                }
            }
            Op::Pass(pass) => {
                pass.render.iter().for_each(|render| drop(self.run(&Op::Render(render.clone()))));
                if let Some(pair @ [src, dst]) = &pass.shader {
                    let is_alike = specs[src.of].is_buffer() == specs[dst.of].is_buffer();
                    self.run(&if is_alike { Op::Copy(vec![pair.clone()]) } else { Op::Pitched(pair.clone(), 0) });
                }
            }
            Op::Declare(_) | Op::Raw(_) | Op::Release(..) | Op::Enter(_) | Op::Leave => {}
        }
        Vec::new()
    }
}
