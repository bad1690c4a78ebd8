//! Cases small enough to work out from the equations.

use super::*;
use ash::vk::{self, Filter, Format as F, ImageAspectFlags as Mask};

fn info(format: F, [width, height, depth]: [u32; 3]) -> vk::ImageCreateInfo<'static> {
    let extent = vk::Extent3D::default().width(width).height(height);
    let info = vk::ImageCreateInfo::default().mip_levels(1).array_layers(1);
    info.format(format).extent(extent.depth(depth))
}

fn all(image: &Image) -> Region {
    image.level(image.format().aspects[0].mask, 0)
}

fn filled(info: vk::ImageCreateInfo, data: &[u8]) -> Image {
    let mut image = Image::new(&info);
    image.write(all(&image), data);
    image
}

fn bytes(image: &Image) -> Vec<u8> {
    image.read(all(image)).bytes().unwrap()
}

fn allows(image: &Image, device: &[u8]) -> bool {
    image.check(all(image), device).is_ok()
}

fn range(mask: Mask) -> vk::ImageSubresourceRange {
    let range = vk::ImageSubresourceRange::default().aspect_mask(mask);
    range.level_count(u32::MAX).layer_count(u32::MAX)
}

/// Blits texels `from` of a row onto a new row of `width` texels.
fn blit(src: &Image, from: [i32; 2], format: F, width: i32, filter: Filter) -> Image {
    let mut dst = Image::new(&info(format, [width as u32, 1, 1])).with_precision(src.precision);
    let ends = |[a, x]: [i32; 2]| [vk::Offset3D::default().x(a), vk::Offset3D { x, y: 1, z: 1 }];
    let region = vk::ImageBlit::default()
        .src_subresource(all(src).subresource)
        .src_offsets(ends(from))
        .dst_subresource(all(&dst).subresource)
        .dst_offsets(ends([0, width]));
    dst.blit_from(src, &[region], filter);
    dst
}

fn cleared(format: F, words: [u32; 4]) -> Image {
    let mut image = Image::new(&info(format, [1; 3]));
    image.clear_color(words, &[range(Mask::COLOR)]);
    image
}

#[test]
fn fill_to_the_end_leaves_the_odd_bytes_unknown() {
    let mut buffer = Buffer::new(10);
    buffer.fill(4, vk::WHOLE_SIZE, 0x0403_0201);
    buffer.copy_from_buffer(&buffer.clone(), &[vk::BufferCopy::default().src_offset(6).size(2)]);
    let checked = buffer.check(&[3, 4, 9, 9, 1, 2, 3, 4, 9, 9]).unwrap();
    assert_eq!((checked.exact, checked.unknown), (6, 4));
    assert_eq!(buffer.check(&[3, 4, 9, 9, 1, 0, 3, 4, 9, 9]).unwrap_err().offset, 5);
    assert!(buffer.check(&[3, 4]).is_err());
}

#[test]
fn pitches_and_partial_blocks_count_whole_blocks() {
    let data = Vec::from_iter(0..=255);
    let mut image = Image::new(&info(F::BC1_RGB_UNORM_BLOCK, [5, 3, 1]).array_layers(2));
    let region = vk::BufferImageCopy::default()
        .buffer_offset(8)
        .buffer_row_length(12)
        .buffer_image_height(8)
        .image_subresource(all(&image).subresource)
        .image_extent(all(&image).extent);
    image.copy_from_buffer(&Buffer::from_bytes(&data), &[region]);
    assert_eq!(bytes(&image), [&data[8..24], &data[56..72]].concat());
    let mut back = Buffer::new(256);
    back.copy_from_image(&image, &[region]);
    assert_eq!(back.check(&data).unwrap().exact, 32);
}

#[test]
fn compressed_layers_copy_to_slices_a_block_a_texel() {
    let data = Vec::from_iter(0..32);
    let src = filled(info(F::BC4_UNORM_BLOCK, [7, 4, 1]).array_layers(2), &data);
    let mut dst = filled(info(F::R32G32_UINT, [2, 1, 3]), &[0; 48]);
    let region = vk::ImageCopy::default()
        .src_subresource(all(&src).subresource)
        .dst_subresource(all(&dst).subresource)
        .dst_offset(vk::Offset3D::default().z(1))
        .extent(all(&src).extent.depth(2));
    dst.copy_from_image(&src, &[region]);
    assert_eq!(bytes(&dst), [&[0; 16], &data[..]].concat());
}

#[test]
fn unused_bits_and_depth_out_of_range_are_unknown() {
    let depth = filled(info(F::D24_UNORM_S8_UINT, [1; 3]), &[1, 2, 3, 4]);
    assert!(allows(&depth, &[1, 2, 3, 99]) && !allows(&depth, &[1, 2, 4, 4]));
    let video = filled(info(F::R10X6_UNORM_PACK16, [1; 3]), &[0x40, 7]);
    assert!(allows(&video, &[0x7f, 7]) && !allows(&video, &[0, 7]));
    assert!(allows(&filled(info(F::D32_SFLOAT, [1; 3]), &2f32.to_le_bytes()), &[0; 4]));
    let planar = Image::new(&info(F::G8_B8R8_2PLANE_420_UNORM, [6, 4, 1]));
    assert_eq!(planar.read(planar.level(Mask::PLANE_1, 0)).size(), 12);
}

#[test]
fn clears_encode_each_kind_of_number() {
    let float = |format, color: [f32; 4]| cleared(format, color.map(f32::to_bits));
    assert_eq!(bytes(&float(F::R5G6B5_UNORM_PACK16, [1.0, 0.0, -3.0, 0.0])), [0, 0xf8]);
    assert_eq!(bytes(&float(F::R8G8_SNORM, [-1.0, 2.0, 0.0, 0.0])), [0x81, 0x7f]);
    assert_eq!(bytes(&float(F::R16G16_SFLOAT, [1.0, -2.5, 0.0, 0.0])), [0, 0x3c, 0, 0xc1]);
    let packed = float(F::B10G11R11_UFLOAT_PACK32, [1.0, -1.0, 2.0, 0.0]);
    assert_eq!(bytes(&packed), 0x8000_03c0_u32.to_le_bytes());
    let shared = float(F::E5B9G9R9_UFLOAT_PACK32, [1.0, 0.0, 0.0, 0.0]);
    assert!(allows(&shared, &[0, 1, 0, 0x80]) && !allows(&shared, &[0, 1, 0, 0x88]));
    let srgb = float(F::B8G8R8A8_SRGB, [0.5, 0.0, 1.0, 0.5]);
    assert!(allows(&srgb, &[255, 0, 188, 127]) && allows(&srgb, &[255, 0, 187, 128]));
    assert!(!allows(&srgb, &[255, 0, 128, 128]) && !allows(&srgb, &[255, 0, 188, 129]));
    let signed = cleared(F::R8G8_SINT, [-2, 200, 0, 0].map(i32::cast_unsigned));
    assert!(allows(&signed, &[0xfe, 42]) && !allows(&signed, &[2, 200]));
}

#[test]
fn rectangle_clears_count_layers_from_the_view() {
    let mut image = filled(info(F::S8_UINT, [2, 1, 1]).array_layers(3), &[0; 6]);
    let view = range(Mask::STENCIL).base_array_layer(1);
    let mut rect = vk::ClearRect::default().layer_count(1);
    rect.rect.offset.x = 1;
    rect.rect.extent = vk::Extent2D::default().width(1).height(1);
    let stencil = |n| vk::ClearDepthStencilValue::default().stencil(n);
    image.clear_depth_stencil_rects(stencil(0x107), view, 0, &[rect]);
    image.clear_depth_stencil_rects(stencil(9), view, 0b10, &[rect]);
    assert_eq!(bytes(&image), [0, 0, 0, 7, 0, 9]);
    image.discard(&[view]);
    assert_eq!(image.check(all(&image), &[0; 6]).unwrap().unknown, 4);
}

#[test]
fn nearest_blit_flips_converts_and_is_ambiguous_only_on_a_boundary() {
    let src = filled(info(F::R8_UNORM, [3, 1, 1]), &[10, 20, 30]);
    let flipped = blit(&src, [3, 1], F::B8G8R8A8_UNORM, 2, Filter::NEAREST);
    assert_eq!(bytes(&flipped), [0, 0, 30, 255, 0, 0, 20, 255]);
    assert_eq!(bytes(&blit(&src, [0, 3], F::R8_UNORM, 2, Filter::NEAREST)), [10, 30]);
    let halved = blit(&src, [0, 2], F::R8_UNORM, 1, Filter::NEAREST);
    assert_eq!([10, 15, 20, 30].map(|n| allows(&halved, &[n])), [true, false, true, false]);
    let wide = filled(info(F::R16_SINT, [2, 1, 1]), &[0, 0xfe, 5, 0]);
    assert_eq!(bytes(&blit(&wide, [0, 2], F::R8_SINT, 2, Filter::NEAREST)), [0x80, 5]);
}

#[test]
fn linear_blit_weighs_neighbours_and_clamps_to_the_image_or_the_region() {
    let src = filled(info(F::R8_UNORM, [3, 1, 1]), &[0, 100, 200]);
    let dst = blit(&src, [0, 2], F::R8_UNORM, 4, Filter::LINEAR);
    assert!(allows(&dst, &[0, 25, 75, 125]) && allows(&dst, &[0, 26, 74, 100]));
    assert_eq!(
        dst.check(all(&dst), &[0, 28, 75, 125]).unwrap_err().to_string(),
        "byte 1: the device has (R 28.0), the model (23.0..=27.0) \
         at texel (1, 0) of COLOR level 0, layer or slice 0"
    );
}

#[test]
fn a_gpu_may_filter_more_coarsely_but_must_still_copy_exactly() {
    let software = filled(info(F::R16_UNORM, [2, 1, 1]), &[0, 0, 0xff, 0xff]);
    let hardware = software.clone().with_precision(Precision::Hardware { sub_texel_bits: 8 });
    let allows_mean = |src, mean: u16| allows(&blit(src, [0, 2], F::R16_UNORM, 1, Filter::LINEAR), &mean.to_le_bytes());
    assert!(allows_mean(&software, 0x8000) && !allows_mean(&software, 0x8300));
    assert!(allows_mean(&hardware, 0x8300) && !allows_mean(&hardware, 0x8800));
    assert_eq!(bytes(&blit(&hardware, [0, 2], F::R16_UNORM, 2, Filter::NEAREST)), [0, 0, 0xff, 0xff]);
}

#[test]
fn mips_average_srgb_in_linear_light_along_every_axis() {
    let mut image = filled(info(F::R8_SRGB, [1, 2, 4]).mip_levels(3), &[0, 0, 0, 0, 255, 255, 255, 255]);
    image.generate_mips(Filter::LINEAR);
    let last = image.read(image.level(Mask::COLOR, 2));
    assert_eq!([128, 183, 188, 192].map(|n| last.check(&[n]).is_ok()), [false, false, true, false]);
}

#[test]
fn resolve_blends_normalized_samples_and_picks_an_integer_one() {
    for (format, blends) in [(F::R8_UNORM, true), (F::R8_UINT, false)] {
        let mut dst = Image::new(&info(format, [2, 1, 1]));
        let multi = info(format, [2, 1, 1]).samples(vk::SampleCountFlags::TYPE_2);
        let region = vk::ImageResolve::default()
            .src_subresource(all(&dst).subresource)
            .dst_subresource(all(&dst).subresource)
            .extent(all(&dst).extent);
        dst.resolve_from(&filled(multi, &[10, 20, 7, 7]), &[region]);
        let verdicts = [[10, 7], [15, 7], [21, 7], [10, 8]].map(|d| allows(&dst, &d));
        assert_eq!(verdicts, [true, blends, false, false]);
    }
}
