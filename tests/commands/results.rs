//! Generated commands run on the device and on the CPU model, and the bytes must match.

use crate::call::{Call, DATA, Pass, parts, raw_filter};
use crate::drivers::{Excuses, excuse_compressed_levels};
use crate::generate::{Generator, single_aspects, size_of};
use crate::pool::{Pool, View, info};
use harness::{Config, Gpu, Rng};
use oracle::model::{self, Checked};
use std::collections::{BTreeMap, HashMap};
use vk::{ImageAspectFlags as Aspect, ImageUsageFlags as Usage};
use vk_transfer::*;

/// The model of each resource that a recording has touched.
#[derive(Default)]
pub struct Models {
    buffers: HashMap<vk::Buffer, (Buffer, model::Buffer)>,
    images: HashMap<vk::Image, (Image, model::Image)>,
}

fn levels_and_aspects(image: &Image) -> Vec<(u32, Aspect)> {
    (0..image.level_count()).flat_map(|level| single_aspects(image).into_iter().map(move |it| (level, it))).collect()
}

pub fn blank(image: &Image) -> model::Image {
    let info = vk::ImageCreateInfo::default().format(image.format()).extent(image.extent()).samples(image.samples());
    model::Image::new(&info.mip_levels(image.level_count()).array_layers(image.layer_count()))
}

fn everything(aspect_mask: Aspect) -> vk::ImageSubresourceRange {
    vk::ImageSubresourceRange { aspect_mask, level_count: u32::MAX, layer_count: u32::MAX, ..Default::default() }
}

impl Models {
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
            let mut model = blank(image);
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
            Ok(Checked {
                exact: sum.exact + one.exact,
                bounded: sum.bounded + one.bounded,
                unknown: sum.unknown + one.unknown,
            })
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
    let (mut rec, mut models, mut rng) = (gpu.record(), Models::default(), Rng::new(seed));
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

#[test]
fn random_recordings_give_the_bytes_of_the_model() {
    let (gpu, (cases, seed)) = (Gpu::with(Config { maintenance5: true, ..Config::default() }), crate::cases(1500));
    let (pool, excuses) = (Pool::new(&gpu.device, false), Excuses::of(&gpu));
    let (mut generator, mut judge) = (Generator::new(&pool, seed), gpu.record());
    let (mut kinds, mut judged, mut unknown) = (BTreeMap::new(), 0, 0);
    let mut failures = Vec::new();
    for round in 0..cases / 25 {
        let calls = std::iter::repeat_with(|| generator.call());
        let calls = Vec::from_iter(
            calls.filter(|call| call.record(&mut judge).is_ok() && !excuses.cover(&call.counted())).take(25),
        );
        judge = gpu.record();
        for call in &calls {
            *kinds.entry(format!("{call:?}").split('(').next().unwrap().to_owned()).or_insert(0) += 1;
        }
        let checked = run(&gpu, &calls, round % 2 == 1, round).unwrap_or_else(|error| {
            let alone = |call: &Call| {
                Some(format!("{}\n{call:?}", run(&gpu, std::slice::from_ref(call), round % 2 == 1, round).err()?))
            };
            failures.push(format!("round {round}: {}", calls.iter().find_map(alone).unwrap_or(error)));
            Checked::default()
        });
        (judged, unknown) = (judged + checked.exact + checked.bounded, unknown + checked.unknown);
    }
    println!("{}: {kinds:?}, {judged} bytes judged, {unknown} unknown", gpu.name());
    excuse_compressed_levels(&gpu);
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert!(kinds.len() == 10 && (judged > unknown * 10 || !gpu.executes()));
}

#[test]
fn mips_match_the_model_for_odd_sizes_arrays_cubes_and_volumes() {
    let gpu = Gpu::new();
    for format in [vk::Format::R8G8B8A8_UNORM, vk::Format::R8G8B8A8_SRGB, vk::Format::R16G16B16A16_SFLOAT] {
        for filter in [Filter::Nearest, Filter::Linear] {
            let (mut rec, mut models) = (gpu.record(), Models::default());
            for desc in [
                ImageDesc::new_1d(format, 21),
                ImageDesc::new_2d(format, 23, 5).layer_count(3),
                ImageDesc::new_cube(format, 7),
                ImageDesc::new_3d(format, 5, 6, 11),
            ] {
                let image = gpu.create_image(desc.full_mips()).unwrap();
                models.add_image(&mut rec, &mut Rng::new(1), &image).generate_mips(raw_filter(filter));
                rec.generate_mips(&image, filter).unwrap();
            }
            assert_eq!(models.check(&gpu, rec).unwrap().unknown, 0, "{format:?} {filter:?}");
        }
    }
}

#[test]
fn whole_resources_are_copied_level_by_level() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    for format in [vk::Format::R8G8B8A8_UNORM, vk::Format::BC1_RGB_UNORM_BLOCK] {
        let [a, b, c] =
            [(); 3].map(|()| gpu.create_image(ImageDesc::new_2d(format, 13, 6).layer_count(2).full_mips()).unwrap());
        let data =
            harness::pattern(if info(&a).is_compressed() { (8 + 2 + 1 + 1) * 16 } else { (78 + 18 + 3 + 1) * 8 });
        let buffer = gpu.create_buffer(BufferDesc::new(data.len() as u64)).unwrap();
        gpu.run(|rec| {
            rec.write_image(&a, &data)?;
            rec.copy_image(&a, &b)?;
            rec.copy_image_to_buffer(&b, &buffer)?;
            rec.copy_buffer_to_image(&buffer, &c)
        });
        assert_eq!((gpu.buffer_bytes(&buffer), gpu.image_bytes(&c)), (data.clone(), data));
    }
}

#[test]
fn an_unsigned_clear_keeps_the_low_bits_of_each_channel() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let value = ClearValue::Uint([0x1_0402, 0x403, 0x404, 0x405]);
    for (format, texel) in [
        (vk::Format::R8G8B8A8_UINT, 0x0504_0302u32),
        (vk::Format::R16G16_UINT, 0x0403_0402),
        (vk::Format::A2B10G10R10_UINT_PACK32, 1 << 30 | 4 << 20 | 3 << 10 | 2),
        (vk::Format::R32_UINT, 0x1_0402),
    ] {
        let desc = ImageDesc::new_2d(format, 1, 1).layer_count(3).usage(vk::ImageUsageFlags::COLOR_ATTACHMENT);
        let image = gpu.create_image(desc).unwrap();
        let [loaded, cleared] = [1, 2].map(|layer| gpu.create_view(image.layer(layer)).unwrap());
        gpu.run(|rec| {
            rec.clear_image(image.layer(0), value)?;
            let desc = RenderDesc::new().color(Attachment::new(&loaded).clear(value)).color(&cleared);
            rec.render(&desc, |scope| scope.clear_color(1, value))
        });
        assert_eq!(gpu.image_bytes(&image), texel.to_le_bytes().repeat(3), "{format:?}");
    }
}

#[test]
fn fills_take_signed_and_float_words_and_round_an_open_end_down() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let buffer = gpu.create_buffer(BufferDesc::new(8203).zeroed()).unwrap();
    gpu.run(|rec| rec.fill_buffer(buffer.slice(4..), -2).and(rec.fill_buffer(buffer.slice(..4), 0.5f32)));
    let expected = [&0.5f32.to_le_bytes()[..], &(-2i32).to_le_bytes().repeat(2049), &[0; 3]].concat();
    assert_eq!(gpu.buffer_bytes(&buffer), expected);
}

#[test]
fn a_scope_resolves_colour_depth_and_stencil_attachments() {
    let gpu = Gpu::new();
    let rect =
        |x, y, width, height| vk::Rect2D { offset: vk::Offset2D { x, y }, extent: vk::Extent2D { width, height } };
    for format in
        [vk::Format::R8G8B8A8_UNORM, vk::Format::R16G16_SINT, vk::Format::D32_SFLOAT_S8_UINT, vk::Format::D16_UNORM]
    {
        let [src, dst] = [4, 1].map(|samples| {
            let aspect_mask = FormatInfo::of(format).unwrap().aspects();
            let usage =
                if aspect_mask == Aspect::COLOR { Usage::COLOR_ATTACHMENT } else { Usage::DEPTH_STENCIL_ATTACHMENT };
            let desc = ImageDesc::new_2d(format, 7, 5).samples(vk::SampleCountFlags::from_raw(samples));
            let image = gpu.create_image(desc.usage(usage)).unwrap();
            View { view: gpu.create_view(&image).unwrap(), image, range: everything(aspect_mask) }
        });
        for seed in 0..8 {
            let [load, value] = [seed, seed + 8].map(|seed| Generator::new(&Pool::default(), seed).value(&src.image));
            let attachments = vec![(&src, Some(&dst), (seed % 4 > 0).then_some(load))];
            let rects = vec![vk::ClearRect::default().rect(rect(1, 2, 4, 2)).layer_count(1)];
            let pass = Pass {
                attachments,
                area: rect(0, 0, 7, 5),
                layers: 1,
                view_mask: seed as u32 % 2,
                index: 0,
                value,
                rects,
            };
            let checked = run(&gpu, &[Call::Render(pass)], false, seed).unwrap();
            assert_eq!(checked.unknown, 0, "{format:?}");
        }
    }
}
