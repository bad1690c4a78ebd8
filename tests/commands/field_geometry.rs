//! Mistakes with sizes, blocks, aspects and formats that are often reported against Vulkan code.

use crate::pool::adopt_transfer_queue;
use harness::{Config, Gpu, RawGpu, pattern, vuid};
use oracle::log::{Command, On, commands};
use std::fmt::Debug;
use vk::{Format as F, ImageAspectFlags as Aspect};
use vk_transfer::*;

pub const RGBA: F = F::R8G8B8A8_UNORM;

pub fn image(gpu: &Device, desc: ImageDesc) -> Image {
    gpu.create_image(desc).unwrap()
}

/// The image, unless the device rightly refuses its format.
fn if_supported(gpu: &Gpu, desc: ImageDesc) -> Option<Image> {
    gpu.create_image(desc).map_err(|error| assert!(matches!(error, Error::Unsupported(_)), "{error}")).ok()
}

pub fn buffer(gpu: &Gpu, bytes: &[u8]) -> Buffer {
    let buffer = gpu.create_buffer(BufferDesc::new(bytes.len() as u64)).unwrap();
    gpu.run(|rec| rec.write_buffer(&buffer, bytes));
    buffer
}

#[track_caller]
pub fn refused<T: Debug>(result: Result<T>, end: &str) {
    let vuid = vuid(result);
    assert!(vuid.ends_with(end), "{vuid} is not {end}");
}

fn round_trip(gpu: &Gpu, image: &Image, len: usize) {
    gpu.run(|rec| rec.write_image(image, pattern(len)));
    assert_eq!(gpu.image_bytes(image), pattern(len));
}

fn region(aspect_mask: Aspect, width: u32, height: u32) -> vk::BufferImageCopy {
    let sub = vk::ImageSubresourceLayers::default().aspect_mask(aspect_mask).layer_count(1);
    vk::BufferImageCopy::default().image_subresource(sub).image_extent(vk::Extent3D { width, height, depth: 1 })
}

/// Every buffer-to-image region that was submitted.
fn uploads(gpu: &Gpu) -> Vec<vk::BufferImageCopy> {
    let regions = |command: &Command| match command {
        Command::CopyBufferToImage { regions, .. } => regions.clone(),
        _ => Vec::new(),
    };
    commands(&gpu.raw.log()).flat_map(regions).collect()
}

/// The range and old layout of each image barrier since `mark`, call by call.
pub fn image_barriers(gpu: &Gpu, mark: usize) -> Vec<Vec<(vk::ImageSubresourceRange, vk::ImageLayout)>> {
    let on_image = |on| if let On::Image { range, old, .. } = on { Some((range, old)) } else { None };
    let call = |command: &Command| match command {
        Command::PipelineBarrier { barriers, .. } => Some(barriers.iter().filter_map(|it| on_image(it.on)).collect()),
        _ => None,
    };
    commands(&gpu.raw.log_since(mark)).filter_map(call).collect()
}

#[test]
fn a_mip_tail_smaller_than_a_block_is_copied_at_its_own_size() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config::logged());
    let image = image(&gpu, ImageDesc::new_2d(F::BC7_UNORM_BLOCK, 4, 4).level_count(3));
    round_trip(&gpu, &image, 48);
    assert!(uploads(&gpu).iter().map(|r| (r.image_extent.width, r.image_extent.height)).eq([(4, 4), (2, 2), (1, 1)]));
    refused(gpu.record().write_image(image.level(1).rect(0, 0, 4, 4), pattern(16)), "07971");
    refused(gpu.record().write_image(image.level(1).rect(0, 0, 2, 4), pattern(16)), "07972");
}

#[test]
fn compressed_levels_take_whole_blocks_of_a_buffer_and_not_a_byte_more() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let small = image(&gpu, ImageDesc::new_2d(F::BC1_RGB_UNORM_BLOCK, 8, 8).level_count(4));
    round_trip(&gpu, &small, 56);
    for (level, bytes) in (0..).zip([0..32, 32..40, 40..48, 48..56]) {
        assert_eq!(gpu.image_bytes(small.level(level)), pattern(56)[bytes]);
    }
    let large = image(&gpu, ImageDesc::new_2d(F::BC1_RGB_UNORM_BLOCK, 2048, 2048));
    let [enough, short] = [2_097_152, 2_097_151].map(|size| gpu.create_buffer(BufferDesc::new(size).zeroed()).unwrap());
    gpu.run(|rec| rec.copy_buffer_to_image(&enough, &large));
    refused(gpu.record().copy_buffer_to_image(&short, &large), "00171");
}

#[test]
fn pitches_of_a_compressed_level_are_rounded_and_its_extent_is_not() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let src = buffer(&gpu, &pattern(3696));
    for (length, height, rule) in [(42, 82, Some("09106")), (44, 82, Some("09107")), (44, 84, None), (0, 0, None)] {
        let dst = image(&gpu, ImageDesc::new_2d(F::BC3_UNORM_BLOCK, 42, 82));
        let regions = [region(Aspect::COLOR, 42, 82).buffer_row_length(length).buffer_image_height(height)];
        if let Some(rule) = rule {
            refused(gpu.record().copy_buffer_to_image_regions(&src, &dst, &regions), rule);
        } else {
            gpu.run(|rec| rec.copy_buffer_to_image_regions(&src, &dst, &regions));
            assert_eq!(gpu.image_bytes(&dst), pattern(3696));
        }
    }
}

#[test]
fn a_texel_is_copied_to_a_block_even_a_partial_one() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let src = image(&gpu, ImageDesc::new_2d(F::R16G16B16A16_UINT, 3, 3));
    let bc1 = |size, levels| image(&gpu, ImageDesc::new_2d(F::BC1_RGB_UNORM_BLOCK, size, size).level_count(levels));
    let (whole, tail, a, b) = (bc1(12, 1), bc1(8, 3), bc1(60, 3), bc1(60, 3));
    round_trip(&gpu, &src, 72);
    gpu.run(|rec| rec.copy_image(&src, &whole).and(rec.copy_image(src.level(0).rect(0, 0, 1, 1), tail.level(2))));
    assert_eq!((gpu.image_bytes(&whole), gpu.image_bytes(tail.level(2))), (pattern(72), pattern(8)));
    refused(gpu.record().copy_image(a.level(0).rect(0, 0, 15, 15), b.level(2)), "01728");
    refused(gpu.record().copy_image(a.level(0).rect(0, 0, 16, 16), b.level(2)), "00150");
    let between = buffer(&gpu, &[0; 128]);
    gpu.run(|rec| {
        rec.write_image(a.level(0).rect(0, 0, 16, 16), pattern(128))?;
        rec.copy_image_to_buffer(a.level(0).rect(0, 0, 16, 16), &between)?;
        rec.copy_buffer_to_image(&between, b.level(2))
    });
    assert_eq!(gpu.image_bytes(b.level(2)), pattern(128));
}

#[test]
fn staging_offsets_are_multiples_of_the_texel_and_of_four() {
    harness::needs_execution!();
    for (format, texel, before) in
        [(F::R8G8B8_UNORM, 3, 1), (F::R16G16B16_UNORM, 6, 1), (F::R32G32B32_SFLOAT, 12, 1), (F::B8G8R8A8_UNORM, 4, 326)]
    {
        let gpu = Gpu::with(Config::logged());
        let Some(image) = if_supported(&gpu, ImageDesc::new_2d(format, 5, 3).level_count(3)) else { continue };
        let (first, data) = (gpu.create_buffer(BufferDesc::new(before)).unwrap(), pattern(18 * texel as usize));
        gpu.run(|rec| rec.write_buffer(&first, pattern(before as usize)).and(rec.write_image(&image, &data)));
        let offsets = Vec::from_iter(uploads(&gpu).iter().map(|r| r.buffer_offset));
        assert!(
            offsets.len() == 3 && offsets.iter().all(|&at| at >= before && at % texel == 0 && at % 4 == 0),
            "{offsets:?}"
        );
        assert_eq!(gpu.image_bytes(&image), data);
    }
}

#[test]
fn a_byte_pitch_need_not_be_a_whole_number_of_texels() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (data, rgba) = (pattern(16), image(&gpu, ImageDesc::new_2d(RGBA, 4, 4)));
    if let Some(rgb) = if_supported(&gpu, ImageDesc::new_2d(F::R8G8B8_UNORM, 2, 2)) {
        gpu.run(|rec| rec.write_image(&rgb, Source::new(&data).row_pitch(8)));
        assert_eq!(gpu.image_bytes(&rgb), [0, 1, 2, 3, 4, 5, 8, 9, 10, 11, 12, 13]);
    }
    gpu.run(|rec| rec.write_image(rgba.level(0).rect(0, 0, 1, 2), Source::new(&data).row_pitch(7)));
    assert_eq!(gpu.image_bytes(rgba.level(0).rect(0, 0, 1, 2)), [0, 1, 2, 3, 7, 8, 9, 10]);
    round_trip(&gpu, &image(&gpu, ImageDesc::new_2d(F::R32_SFLOAT, 10, 10)), 400);
    let narrow = [region(Aspect::COLOR, 4, 4).buffer_row_length(3)];
    refused(gpu.record().copy_buffer_to_image_regions(&buffer(&gpu, &[0; 64]), &rgba, &narrow), "09101");
}

#[test]
fn layers_are_not_slices() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config::logged());
    let array = image(&gpu, ImageDesc::new_2d(F::R8_UNORM, 4, 4).layer_count(3));
    let volume = image(&gpu, ImageDesc::new_3d(F::R8_UNORM, 4, 4, 3));
    for (image, last, layer) in [(&array, array.layer(2), 2), (&volume, volume.level(0).offset(0, 0, 2), 0)] {
        round_trip(&gpu, image, 48);
        let mark = gpu.raw.mark();
        gpu.run(|rec| rec.write_image(last, &[0xffu8; 16]));
        assert_eq!(image_barriers(&gpu, mark)[0][0].0.base_array_layer, layer);
        assert_eq!(gpu.image_bytes(image), [pattern(32), vec![0xff; 16]].concat());
    }
    refused(gpu.record().write_image(array.layer(0).extent(4, 4, 3), pattern(48)), "07980");
    refused(gpu.record().write_image(volume.layers(0..3).extent(4, 4, 1), pattern(48)), "07983");
}

#[test]
fn the_caller_says_whether_levels_or_layers_come_first() {
    harness::needs_execution!();
    let (gpu, data) = (Gpu::new(), pattern(10));
    let image = image(&gpu, ImageDesc::new_2d(F::R8_UNORM, 2, 2).level_count(2).layer_count(2));
    for (source, second_layer, second_level) in
        [(Source::new(&data), [4, 5, 6, 7], 8), (Source::new(&data).layer_major(), [5, 6, 7, 8], 4)]
    {
        gpu.run(|rec| rec.write_image(&image, source));
        assert_eq!(gpu.image_bytes(image.layer(1).level(0)), second_layer);
        assert_eq!(gpu.image_bytes(image.layer(0).level(1)), [second_level]);
    }
}

/// Each format with depth and stencil that the device has, cleared, and the bytes of depth 1.0.
fn depth_stencil_images(gpu: &Gpu, size: u32) -> Vec<(Image, &'static [u8])> {
    let all = [
        (F::D24_UNORM_S8_UINT, &[0xff; 3][..]),
        (F::D16_UNORM_S8_UINT, &[0xff; 2]),
        (F::D32_SFLOAT_S8_UINT, &[0, 0, 0x80, 0x3f]),
    ];
    let images = Vec::from_iter(
        all.into_iter().filter_map(|(f, one)| Some((if_supported(gpu, ImageDesc::new_2d(f, size, size))?, one))),
    );
    gpu.run(|rec| images.iter().try_for_each(|it| rec.clear_image(&it.0, ClearValue::DepthStencil(1.0, 0xaa))));
    assert!(!images.is_empty());
    images
}

#[test]
fn writing_stencil_keeps_depth_and_barriers_name_both() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config::logged());
    for (image, one) in depth_stencil_images(&gpu, 4) {
        gpu.image_bytes(&image);
        let mark = gpu.raw.mark();
        gpu.run(|rec| rec.write_image(image.aspects(Aspect::STENCIL), pattern(16)));
        let (range, old) = image_barriers(&gpu, mark)[0][0];
        assert_eq!((range.aspect_mask, old), (Aspect::DEPTH | Aspect::STENCIL, vk::ImageLayout::TRANSFER_SRC_OPTIMAL));
        assert_eq!(gpu.image_bytes(image.aspects(Aspect::STENCIL)), pattern(16));
        let depth = gpu.image_bytes(image.aspects(Aspect::DEPTH));
        assert!(depth.chunks(depth.len() / 16).all(|texel| texel.starts_with(one)));
    }
    let plain = image(&gpu, ImageDesc::new_2d(F::D16_UNORM, 4, 4));
    refused(gpu.record().use_image(plain.aspects(Aspect::DEPTH | Aspect::STENCIL), ImageAccess::COPY_READ), "09601");
}

#[test]
fn depth_and_stencil_each_have_their_own_packing() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    for (image, one) in depth_stencil_images(&gpu, 3) {
        let texel = one.len().next_power_of_two();
        let (dst, depth) = (buffer(&gpu, &vec![0; 12 + 9 * texel]), image.aspects(Aspect::DEPTH));
        gpu.run(|rec| {
            rec.copy_image_to_buffer(image.aspects(Aspect::STENCIL), &dst)
                .and(rec.copy_image_to_buffer(depth, dst.slice(12..)))
        });
        let bytes = gpu.buffer_bytes(&dst);
        assert_eq!(bytes[..12], [[0xaa; 9].as_slice(), &[0; 3]].concat());
        assert!(bytes[12..].chunks(texel).all(|texel| texel.starts_with(one)));
        refused(gpu.record().copy_image_to_buffer(depth, dst.slice(9..)), "07978");
        let both = [region(Aspect::DEPTH | Aspect::STENCIL, 3, 3)];
        refused(gpu.record().copy_image_to_buffer_regions(&image, &dst, &both), "09103");
    }
}

#[test]
fn a_planar_image_is_copied_plane_by_plane() {
    harness::needs_execution!();
    let (gpu, nv12) = (Gpu::new(), F::G8_B8R8_2PLANE_420_UNORM);
    refused(gpu.create_image(ImageDesc::new_2d(nv12, 7, 8)), "04712");
    let Some(image) = if_supported(&gpu, ImageDesc::new_2d(nv12, 8, 8)) else { return harness::leave_out("NV12") };
    round_trip(&gpu, &image, 96);
    assert_eq!(gpu.image_bytes(image.aspects(Aspect::PLANE_1)), pattern(96)[64..]);
    let src = buffer(&gpu, &pattern(256));
    for (region, rule) in [
        (region(Aspect::COLOR, 8, 8), "07981"),
        (region(Aspect::PLANE_1, 8, 8), "07971"),
        (region(Aspect::PLANE_1, 4, 4).buffer_offset(65), "07976"),
    ] {
        refused(gpu.record().copy_buffer_to_image_regions(&src, &image, &[region]), rule);
    }
}

#[test]
fn levels_round_down_on_each_axis_by_itself() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    for (desc, levels, tail) in [
        (ImageDesc::new_2d(RGBA, 256, 1553), 11, [[1, 6, 1], [1, 3, 1], [1, 1, 1]]),
        (ImageDesc::new_2d(RGBA, 192, 256), 9, [[3, 4, 1], [1, 2, 1], [1, 1, 1]]),
        (ImageDesc::new_3d(RGBA, 2, 2, 8), 4, [[1, 1, 4], [1, 1, 2], [1, 1, 1]]),
    ] {
        refused(gpu.create_image(desc.clone().level_count(levels + 1)), "00958");
        let image = image(&gpu, desc.full_mips());
        let sizes = [3, 2, 1].map(|back| image.level_extent(levels - back)).map(|e| [e.width, e.height, e.depth]);
        assert_eq!((image.level_count(), sizes), (levels, tail));
        let vk::Extent3D { width, height, depth } = image.extent();
        let data = vec![0x4040_4040u32; (width * height * depth) as usize];
        gpu.run(|rec| rec.write_image(image.level(0), &data).and(rec.generate_mips(&image, Filter::Linear)));
        assert!(gpu.image_bytes(&image).iter().all(|&byte| byte == 0x40));
        let oversized = image.level(levels - 1).extent(2, 1, 1);
        refused(gpu.record().blit_image(image.level(0), oversized, Filter::Linear), "00248");
    }
}

#[test]
fn mips_are_refused_for_formats_and_queues_that_cannot_make_them() {
    harness::needs_execution!();
    let (gpu, desc) = (Gpu::new(), |format| ImageDesc::new_2d(format, 8, 8).level_count(4));
    let mut rec = gpu.record();
    for (format, rule) in [(F::BC3_UNORM_BLOCK, "02000"), (F::R32_UINT, "02001"), (F::D32_SFLOAT, "00232")] {
        refused(rec.generate_mips(&image(&gpu, desc(format)), Filter::Linear), rule);
    }
    assert_eq!(gpu.submit(rec).unwrap().stats(), Stats::default());
    let integers = image(&gpu, desc(F::R32_UINT));
    gpu.run(|rec| rec.write_image(integers.level(0), &[7u32; 64]).and(rec.generate_mips(&integers, Filter::Nearest)));
    assert_eq!(gpu.image_bytes(integers.level(3)), [7, 0, 0, 0]);
    let raw = RawGpu::with(Config::discrete(1));
    let device = adopt_transfer_queue(&raw);
    refused(device.record().generate_mips(&image(&device, desc(RGBA)), Filter::Linear), "cmdpool");
}

#[test]
fn an_empty_copy_does_not_reach_the_driver() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config::logged());
    let (dst, image) = (buffer(&gpu, &pattern(16)), image(&gpu, ImageDesc::new_2d(RGBA, 4, 4)));
    gpu.trim();
    let (mark, staging, nothing) = (gpu.raw.mark(), gpu.raw.live_objects()[&vk::ObjectType::BUFFER], &[0u8; 0]);
    gpu.run(|rec| {
        assert!(rec.write_buffer(dst.slice(17..), nothing).is_err());
        rec.write_buffer(&dst, nothing)?;
        rec.write_buffer(dst.slice(16..), nothing)?;
        rec.copy_buffer(dst.slice(0..0), dst.slice(8..))?;
        rec.fill_buffer(dst.slice(4..4), 1)?;
        rec.write_image(image.level(0).rect(0, 0, 0, 4), nothing)
    });
    assert_eq!(commands(&gpu.raw.log_since(mark)).count(), 0);
    assert_eq!(gpu.raw.live_objects()[&vk::ObjectType::BUFFER], staging);
    assert_eq!(gpu.buffer_bytes(&dst), pattern(16));
}

#[test]
fn fills_and_updates_keep_to_words_and_writes_need_not() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    for size in [5, 8] {
        let dst = buffer(&gpu, &vec![0xff; size]);
        refused(gpu.record().update_buffer(&dst, &pattern(5)), "00038");
        gpu.run(|rec| rec.write_buffer(&dst, pattern(5)));
        assert_eq!(gpu.buffer_bytes(&dst), [0, 1, 2, 3, 4, 0xff, 0xff, 0xff][..size]);
    }
    let dst = buffer(&gpu, &[0; 65_540]);
    refused(gpu.record().update_buffer(&dst, &pattern(65_540)), "00037");
    gpu.run(|rec| rec.update_buffer(&dst, &pattern(65_536)));
    assert_eq!(gpu.buffer_bytes(dst.slice(..65_536)), pattern(65_536));
    let dst = buffer(&gpu, &[0xff; 37_286]);
    refused(gpu.record().fill_buffer(dst.slice(..37_286), 0), "00028");
    refused(gpu.record().fill_buffer(dst.slice(..37_288), 0), "00027");
    gpu.run(|rec| rec.fill_buffer(&dst, 0));
    assert_eq!(gpu.buffer_bytes(&dst), [&[0; 37_284][..], &[0xff; 2]].concat());
}

#[test]
fn a_clear_or_resolve_must_suit_the_format() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let make =
        |format, samples| image(&gpu, ImageDesc::new_2d(format, 2, 2).samples(vk::SampleCountFlags::from_raw(samples)));
    let (integers, mut rec) = (make(F::R32_UINT, 1), gpu.record());
    gpu.run(|rec| rec.clear_image(&integers, ClearValue::Uint([7; 4])));
    assert_eq!(gpu.image_bytes(&integers), [7, 0, 0, 0].repeat(4));
    assert!(matches!(rec.clear_image(&integers, ClearValue::Float([1.0; 4])), Err(Error::Invalid(_))));
    refused(rec.clear_image(&make(F::BC1_RGB_UNORM_BLOCK, 1), ClearValue::Float([1.0; 4])), "00007");
    refused(rec.resolve_image(&make(F::D32_SFLOAT, 4), &make(F::D32_SFLOAT, 1)), "02003");
    refused(rec.resolve_image(&make(RGBA, 4), &make(F::R8G8B8A8_SRGB, 1)), "01386");
}

#[test]
fn a_linear_blit_of_one_texel_is_mirrored_since_its_neighbours_blend_in() {
    let gpu = Gpu::with(Config::logged());
    let [src, dst] = [(); 2].map(|()| image(&gpu, ImageDesc::new_2d(RGBA, 4, 1).zeroed()));
    gpu.run(|rec| rec.blit_image(src.rect(1, 0, 1, 1), &dst, Blit::new(Filter::Linear).flip_x().flip_y()));
    let source_box = |command: &Command| match command {
        Command::BlitImage { regions, .. } => Some(regions[0].src_offsets.map(|corner| [corner.x, corner.y])),
        _ => None,
    };
    // The image has one row, so there is nothing to mirror in y.
    assert_eq!(commands(&gpu.raw.log()).find_map(source_box), Some([[2, 0], [1, 1]]));
}
