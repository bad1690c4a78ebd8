//! Runs commands on the device and on the CPU model, and compares the bytes.

use crate::call::{Call, DATA, Pass, parts, raw_filter};
use crate::generate::{Generator, single_aspects, size_of};
use crate::pool::{Pool, View, info};
use harness::{Gpu, Rng};
use oracle::model::{self, Checked, Precision};
use std::collections::HashMap;
use vk::ImageAspectFlags as Aspect;
use vk_transfer::*;

/// The model of each resource that a recording has touched.
#[derive(Default)]
pub struct Models {
    buffers: HashMap<vk::Buffer, (Buffer, model::Buffer)>,
    images: HashMap<vk::Image, (Image, model::Image)>,
    precision: Precision,
}

fn levels_and_aspects(image: &Image) -> Vec<(u32, Aspect)> {
    (0..image.level_count()).flat_map(|level| single_aspects(image).into_iter().map(move |it| (level, it))).collect()
}

/// The model of an image whose contents are unknown.
pub fn blank(image: &Image) -> model::Image {
    let info = vk::ImageCreateInfo::default().format(image.format()).extent(image.extent()).samples(image.samples());
    model::Image::new(&info.mip_levels(image.level_count()).array_layers(image.layer_count()))
}

/// Every level and layer of these aspects.
pub fn everything(aspect_mask: Aspect) -> vk::ImageSubresourceRange {
    vk::ImageSubresourceRange { aspect_mask, level_count: u32::MAX, layer_count: u32::MAX, ..Default::default() }
}

impl Models {
    /// With the precision that this device is held to.
    pub fn new(gpu: &Gpu) -> Self {
        Self { precision: gpu.raw.precision(), ..Self::default() }
    }

    fn add_buffer(&mut self, rec: &mut Recorder, rng: &mut Rng, buffer: &Buffer) {
        self.buffers.entry(buffer.raw()).or_insert_with(|| {
            // Without their top two bits, the bytes make floats in 0..1, which suit depth too.
            let bytes = Vec::from_iter(rng.bytes(buffer.size() as usize).into_iter().map(|byte| byte % 0x3c));
            rec.write_buffer(buffer, &bytes).unwrap();
            (buffer.clone(), model::Buffer::from_bytes(&bytes))
        });
    }

    /// Gives an image random contents at its first use.
    pub fn add_image(&mut self, rec: &mut Recorder, rng: &mut Rng, image: &Image) -> &mut model::Image {
        let entry = self.images.entry(image.raw()).or_insert_with(|| {
            let mut model = blank(image).with_precision(self.precision);
            if image.samples().as_raw() > 1 {
                let values = std::iter::repeat_with(|| Generator::new(&Pool::default(), rng.next_u64()).value(image));
                let value = { values }.find(|&value| parts(value).0 == info(image).aspects()).unwrap();
                rec.clear_image(image, value).unwrap();
                clear(&mut model, &[everything(parts(value).0)], value);
                return (image.clone(), model);
            }
            let most = if matches!(info(image).numeric(), Numeric::Sfloat) && !info(image).is_compressed() {
                0x3c
            } else {
                256
            };
            for (level, aspect) in levels_and_aspects(image) {
                let region = model.level(aspect, level);
                let bytes = rng.bytes(model.read(region).size() as usize);
                let bytes = Vec::from_iter(bytes.into_iter().map(|byte| (u32::from(byte) % most) as u8));
                rec.write_image(image.level(level).aspects(aspect), &bytes).unwrap();
                model.write(region, &bytes);
            }
            (image.clone(), model)
        });
        &mut entry.1
    }

    /// Gives each resource of a call random contents at its first use.
    pub fn add(&mut self, rec: &mut Recorder, rng: &mut Rng, call: &Call) {
        let (buffers, images) = match *call {
            Call::Fill(dst, ..) | Call::Update(dst, ..) => (vec![dst], vec![]),
            Call::CopyBuffer(src, dst, _) => (vec![src, dst], vec![]),
            Call::ToImage(buffer, image, _) | Call::ToBuffer(image, buffer, _) => (vec![buffer], vec![image]),
            Call::CopyImage(src, dst, _) | Call::Blit(src, dst, ..) | Call::Resolve(src, dst, _) => {
                (vec![], vec![src, dst])
            }
            Call::Clear(dst, ..) => (vec![], vec![dst]),
            Call::Render(ref pass) => (
                vec![],
                pass.attachments.iter().flat_map(|it| [Some(it.0), it.1]).flatten().map(|it| &it.image).collect(),
            ),
        };
        buffers.into_iter().for_each(|buffer| self.add_buffer(rec, rng, buffer));
        images.into_iter().for_each(|image| _ = self.add_image(rec, rng, image));
    }

    fn buffer(&mut self, buffer: &Buffer) -> &mut model::Buffer {
        &mut self.buffers.get_mut(&buffer.raw()).unwrap().1
    }

    fn image(&mut self, image: &Image) -> &mut model::Image {
        &mut self.images.get_mut(&image.raw()).unwrap().1
    }

    fn apply(&mut self, call: &Call) {
        match *call {
            Call::Fill(dst, offset, size, word) => self.buffer(dst).fill(offset, size, word),
            Call::Update(dst, offset, len) => self.buffer(dst).update(offset, &DATA[..len]),
            Call::CopyBuffer(src, dst, ref regions) => {
                let src = self.buffer(src).clone();
                self.buffer(dst).copy_from_buffer(&src, regions);
            }
            Call::ToImage(src, dst, ref regions) => {
                self.images.get_mut(&dst.raw()).unwrap().1.copy_from_buffer(&self.buffers[&src.raw()].1, regions);
            }
            Call::ToBuffer(src, dst, ref regions) => {
                self.buffers.get_mut(&dst.raw()).unwrap().1.copy_from_image(&self.images[&src.raw()].1, regions);
            }
            Call::CopyImage(src, dst, ref regions) => {
                let src = self.image(src).clone();
                self.image(dst).copy_from_image(&src, regions);
            }
            Call::Blit(src, dst, ref regions, filter) => {
                let src = self.image(src).clone();
                self.image(dst).blit_from(&src, regions, raw_filter(filter));
            }
            Call::Resolve(src, dst, ref regions) => {
                let src = self.image(src).clone();
                self.image(dst).resolve_from(&src, regions);
            }
            Call::Clear(dst, ref ranges, value) => clear(self.image(dst), ranges, value),
            Call::Render(ref pass) => self.render(pass),
        }
    }

    fn render(&mut self, pass: &Pass) {
        let Pass { area, layers, view_mask, .. } = *pass;
        let mut paint = |view: &View, value, rects: &[vk::ClearRect]| match parts(value) {
            (Aspect::COLOR, words, _) => self.image(&view.image).clear_color_rects(words, view.range, view_mask, rects),
            (aspects, _, value) => {
                self.image(&view.image).clear_depth_stencil_rects(
                    value,
                    view.range.aspect_mask(aspects),
                    view_mask,
                    rects,
                );
            }
        };
        for &(view, _, load) in &pass.attachments {
            load.into_iter()
                .for_each(|value| paint(view, value, &[vk::ClearRect::default().rect(area).layer_count(layers)]));
        }
        let index = if parts(pass.value).0 == Aspect::COLOR { pass.index as usize } else { pass.attachments.len() - 1 };
        paint(pass.attachments[index].0, pass.value, &pass.rects);
        for (view, target) in pass.attachments.iter().filter_map(|it| Some((it.0, it.1?))) {
            let at = vk::Offset3D { x: area.offset.x, y: area.offset.y, z: 0 };
            let rendered =
                (0..32).filter(|&layer| if view_mask == 0 { layer < layers } else { view_mask >> layer & 1 == 1 });
            let regions = Vec::from_iter(rendered.map(|layer| {
                let [src_subresource, dst_subresource] =
                    [view, target].map(|View { range, .. }| vk::ImageSubresourceLayers {
                        aspect_mask: range.aspect_mask,
                        mip_level: range.base_mip_level,
                        base_array_layer: range.base_array_layer + layer,
                        layer_count: 1,
                    });
                vk::ImageResolve {
                    src_subresource,
                    src_offset: at,
                    dst_subresource,
                    dst_offset: at,
                    extent: area.extent.into(),
                }
            }));
            let src = self.image(&view.image).clone();
            self.image(&target.image).resolve_from(&src, &regions);
        }
    }

    /// The images that have been added.
    pub fn images(&self) -> impl Iterator<Item = &Image> {
        self.images.values().map(|it| &it.0)
    }

    /// Submits, and compares every resource that can be read, if the driver executes.
    pub fn check(self, gpu: &Gpu, mut rec: Recorder) -> Result<Checked, String> {
        let mut reads = Vec::new();
        for (buffer, model) in self.buffers.into_values() {
            reads.push((format!("{buffer:?}"), rec.read_buffer(&buffer).unwrap(), model));
        }
        for (image, model) in self.images.into_values().filter(|it| it.0.samples().as_raw() == 1) {
            for (level, aspect) in levels_and_aspects(&image) {
                let name =
                    format!("{:?}, level {level} {aspect:?} of {:?}", image.name(), size_of(&image, level, aspect));
                let readback = rec.read_image(image.level(level).aspects(aspect)).unwrap();
                reads.push((name, readback, model.read(model.level(aspect, level))));
            }
        }
        gpu.submit(rec).unwrap();
        if !gpu.executes() {
            return Ok(Checked::default());
        }
        reads.into_iter().try_fold(Checked::default(), |sum, (name, readback, model)| {
            let one = model.check(&readback.wait().unwrap()).map_err(|mismatch| format!("{name}: {mismatch}"))?;
            Ok(sum + one)
        })
    }
}

fn clear(model: &mut model::Image, ranges: &[vk::ImageSubresourceRange], value: ClearValue) {
    match parts(value) {
        (Aspect::COLOR, words, _) => model.clear_color(words, ranges),
        (.., value) => model.clear_depth_stencil(value, ranges),
    }
}

/// Runs one recording of these calls. `pieces` prefers the short forms.
pub fn run(gpu: &Gpu, calls: &[Call], pieces: bool, seed: u64) -> Result<Checked, String> {
    let (mut rec, mut models, mut rng) = (gpu.record(), Models::new(gpu), Rng::new(seed));
    for call in calls {
        models.add(&mut rec, &mut rng, call);
        let short = if pieces { call.counted().record_pieces(&mut rec) } else { None };
        short.unwrap_or_else(|| call.record(&mut rec)).map_err(|error| error.to_string())?;
        let mut call = call.counted();
        if call.drop_empty().1 {
            models.apply(&call);
        }
    }
    models.check(gpu, rec)
}
