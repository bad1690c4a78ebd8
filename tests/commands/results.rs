//! Generated commands run on the device and on the CPU model, and the bytes must match.

use crate::call::{Call, Pass, raw_filter};
use crate::generate::Generator;
use crate::pool::{Pool, View, info};
use harness::{Config, Gpu, Rng};
use oracle::model::Checked;
use random_commands::faults::excuse_compressed_levels;
use random_commands::models::{Models, everything, run};
use random_commands::rounds::{self, CALLS_PER_ROUND};
use std::collections::BTreeMap;
use vk::{ImageAspectFlags as Aspect, ImageUsageFlags as Usage};
use vk_transfer::*;

#[test]
fn random_recordings_give_the_bytes_of_the_model() {
    let (gpu, (cases, seed)) = (Gpu::with(Config { maintenance5: true, ..Config::default() }), crate::cases(1500));
    let pool = Pool::new(&gpu.device, false);
    let mut generator = Generator::new(&pool, seed);
    let (mut kinds, mut judged, mut unknown) = (BTreeMap::new(), 0, 0);
    let mut failures = Vec::new();
    for round in 0..cases / CALLS_PER_ROUND as u64 {
        let calls = rounds::valid_calls(&gpu, &mut generator, |_| true);
        for call in &calls {
            *kinds.entry(format!("{call:?}").split('(').next().unwrap().to_owned()).or_insert(0) += 1;
        }
        let checked = rounds::compare(&gpu, &calls, round).unwrap_or_else(|error| {
            failures.push(format!("round {round}: {error}"));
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
