use crate::files::{HDR_ROW, hdr, jpeg, picture, png, tga, with_png_chunk};
use crate::{Rig, noise, with_alpha};
use image::ExtendedColorType::{L8, Rgb8};
use image::ImageFormat::{Bmp, Tga, WebP};
use png::ColorType::*;
use vk_transfer::vk::Format;
use vk_transfer::*;

/// The light that sRGB encodes as 0.2, 0.4 and 0.6.
const LIGHT: [f32; 3] = [0.0331, 0.1329, 0.3185];

#[test]
fn every_kind_of_png_samples_right_as_colour_and_as_data() {
    harness::needs_execution!();
    let (rig, [r, g, b]) = (Rig::new(), LIGHT);
    for (kind, depths, texel, data, color) in [
        (Grayscale, &[8, 16][..], &[102][..], [0.4, 0.4, 0.4, 1.0], [g, g, g, 1.0]),
        (Grayscale, &[4], &[0x60], [0.4, 0.4, 0.4, 1.0], [g, g, g, 1.0]),
        (Grayscale, &[1, 2], &[0xc0], [1.0; 4], [1.0; 4]),
        (GrayscaleAlpha, &[8, 16], &[102, 153], [0.4, 0.4, 0.4, 0.6], [g, g, g, 0.6]),
        (Rgb, &[8, 16], &[51, 102, 153], [0.2, 0.4, 0.6, 1.0], [r, g, b, 1.0]),
        (Rgba, &[8, 16], &[51, 102, 153, 102], [0.2, 0.4, 0.6, 0.4], [r, g, b, 0.4]),
        (Indexed, &[8], &[1], [1.0, 0.4, 0.0, 0.2], [1.0, g, 0.0, 0.2]),
        (Indexed, &[1], &[0x80], [1.0, 0.4, 0.0, 0.2], [1.0, g, 0.0, 0.2]),
    ] {
        for &bits in depths {
            let row: Vec<_> = texel.iter().flat_map(|&byte| vec![byte; usize::from(bits).div_ceil(8)]).collect();
            let file = png(kind, bits, [1, 1], &row);
            rig.assert_samples(&rig.load_as(&file, TextureDesc::new().data()), data);
            rig.assert_samples(&rig.load_as(&file, TextureDesc::new().color()), color);
            rig.assert_samples(&rig.load(&file), if bits == 16 { data } else { color });
        }
    }
}

#[test]
fn png_texels_arrive_exactly() {
    harness::needs_execution!();
    let (rig, size) = (Rig::new(), [53, 41]);
    let rows = noise(53 * 41 * 6);
    let little: Vec<_> = rows.chunks(2).flat_map(|it| [it[1], it[0]]).collect();
    let texture = rig.load(&png(Rgb, 16, size, &rows));
    assert_eq!(rig.bytes(&texture), if texture.is_widened() { with_alpha(&little, &[255; 2]) } else { little });

    let rows = noise(53 * 41 * 2);
    let texture = rig.load(&png(GrayscaleAlpha, 8, size, &rows));
    assert_eq!((texture.image().format(), texture.is_widened()), (Format::R8G8B8A8_SRGB, true));
    assert_eq!(rig.bytes(&texture), rows.chunks(2).flat_map(|it| [it[0], it[0], it[0], it[1]]).collect::<Vec<_>>());
}

#[test]
fn grey_colour_is_widened_where_r8_srgb_cannot_serve() {
    harness::needs_execution!();
    let (rig, rows) = (Rig::new(), noise(64 * 50));
    for usage in [vk::ImageUsageFlags::SAMPLED, vk::ImageUsageFlags::COLOR_ATTACHMENT] {
        let is_narrow = rig.gpu.check_image(&ImageDesc::new_2d(Format::R8_SRGB, 64, 50).usage(usage)).is_ok();
        let texture = rig.load_as(&png(Grayscale, 8, [64, 50], &rows), TextureDesc::new().usage(usage));
        println!("R8_SRGB serves as {usage:?}: {is_narrow}");
        let expected = if is_narrow { rows.clone() } else { rows.iter().flat_map(|&it| [it, it, it, 255]).collect() };
        assert_eq!((texture.is_widened(), rig.bytes(&texture)), (!is_narrow, expected));
    }
}

#[test]
fn flat_pictures_are_not_mistaken_for_false_headers() {
    let rig = Rig::new();
    assert_eq!(rig.load(&png(Grayscale, 1, [2048; 2], &vec![0; 256 * 2048])).image().extent().height, 2048);
    assert_eq!(rig.load(&jpeg(L8, [512; 2], &vec![128; 512 * 512])).image().extent().height, 512);
}

#[test]
fn jpegs_sample_right() {
    harness::needs_execution!();
    let (rig, [r, g, b]) = (Rig::new(), LIGHT);
    rig.assert_samples(&rig.load(&jpeg(L8, [9, 5], &[102; 45])), [g, g, g, 1.0]);
    let file = jpeg(Rgb8, [9, 5], &[51, 102, 153].repeat(45));
    rig.assert_samples(&rig.load(&file), [r, g, b, 1.0]);
    rig.assert_samples(&rig.load(&[&file[..], b"a trailer"].concat()), [r, g, b, 1.0]);
}

#[test]
fn the_end_of_a_thumbnail_is_not_the_end_of_a_jpeg() {
    let file = jpeg(Rgb8, [32, 32], &noise(32 * 32 * 3));
    let (rig, file) = (Rig::new(), [&file[..2], &[0xff, 0xe1, 0, 6, 0xff, 0xd8, 0xff, 0xd9], &file[2..]].concat());
    assert_eq!(rig.load(&file).image().extent().width, 32);
    rig.assert_bad(&file[..file.len() - 100], "cut off");
}

#[test]
fn hdr_keeps_light_above_one_in_every_encoding() {
    harness::needs_execution!();
    let (rig, texel) = (Rig::new(), [128, 64, 32, 131]);
    let expected = [4f32, 2.0, 1.0].map(f32::to_le_bytes).concat().repeat(16);
    for (signature, row) in
        [("RADIANCE", HDR_ROW.into()), ("RGBE", texel.repeat(8)), ("RGBE", [texel, [1, 1, 1, 7]].concat())]
    {
        let texture = rig.load(&hdr(signature, [8, 2], &row.repeat(2)));
        let wide = with_alpha(&expected, &1f32.to_le_bytes());
        assert_eq!(&rig.bytes(&texture), if texture.is_widened() { &wide } else { &expected });
    }
    rig.assert_bad(&hdr("RADIANCE", [8, 1], &[&texel[..], &[1, 1, 1, 0].repeat(20)].concat()), "runs in row 0");
    rig.assert_bad(&hdr("RADIANCE", [0, 1], &[]), "no texels");
}

#[test]
fn tga_bmp_and_webp_arrive_exactly() {
    harness::needs_execution!();
    let (rig, rgba) = (Rig::new(), with_alpha(&noise(21 * 13 * 3), &[200]));
    for kind in [Tga, Bmp, WebP] {
        let texture = rig.load(&picture(kind, [21, 13], &rgba));
        assert_eq!((texture.image().format(), rig.bytes(&texture)), (Format::R8G8B8A8_SRGB, rgba.clone()), "{kind:?}");
    }
}

#[test]
fn a_tga_is_read_from_its_corner_whatever_it_says_of_alpha() {
    harness::needs_execution!();
    let rig = Rig::new();
    for (image_type, bits, descriptor, data, expected) in [
        (2, 32, 0x08, &[0, 0, 0, 0, 153, 102, 51, 204][..], [0.2, 0.4, 0.6, 0.8]),
        (2, 32, 0x20, &[153, 102, 51, 204, 0, 0, 0, 0], [0.2, 0.4, 0.6, 0.8]),
        (2, 32, 0x20, &[153, 102, 51, 0, 0, 0, 0, 0], [0.2, 0.4, 0.6, 1.0]),
        (2, 32, 0x28, &[153, 102, 51, 0, 0, 0, 0, 0], [0.2, 0.4, 0.6, 0.0]),
        (10, 24, 0x28, &[0x81, 153, 102, 51], [0.2, 0.4, 0.6, 1.0]),
        // The top bit of a 16-bit colour is never alpha, even where the header declares it.
        (2, 16, 0x21, &[0x1f, 0, 0, 0xfc], [0.0, 0.0, 1.0, 1.0]),
        (2, 16, 0x21, &[0, 0xfc, 0x1f, 0], [1.0, 0.0, 0.0, 1.0]),
        (3, 8, 0x28, &[102, 0], [0.4, 0.4, 0.4, 1.0]),
        (3, 16, 0x20, &[102, 204, 0, 0], [0.4, 0.4, 0.4, 0.8]),
    ] {
        let file = tga(image_type, bits, descriptor, [1, 2], data);
        rig.assert_samples(&rig.load_as(&file, TextureDesc::new().data()), expected);
    }
}

#[test]
fn a_valid_variant_that_is_not_read_is_named_and_not_called_damaged() {
    let rig = Rig::new();
    rig.assert_not_read(&with_png_chunk(&png(Rgb, 8, [1, 1], &noise(3)), 8, b"CgBI", &[0x50, 0, 0x20, 6]), "CgBI");

    let baseline = jpeg(Rgb8, [8, 8], &noise(192));
    let frame = baseline.windows(2).position(|marker| marker == [0xff, 0xc0]).unwrap();
    for (marker, bits, name) in
        [(0xc1, 12, "12-bit"), (0xc3, 8, "lossless"), (0xc5, 8, "hierarchical"), (0xc9, 8, "arithmetic")]
    {
        let mut file = baseline.clone();
        (file[frame + 1], file[frame + 4]) = (marker, bits);
        rig.assert_not_read(&file, name);
    }
    for (start, name) in [(&b"\0\0\0\x18ftypheic"[..], "HEIF"), (b"\0\0\0\x0cJXL \r\n", "JPEG XL"), (b"qoif", "QOI")] {
        rig.assert_not_read(&[start, &[0; 32]].concat(), name);
    }
}

#[test]
fn a_damaged_png_chunk_is_called_by_its_name() {
    let mut file = png(Rgb, 8, [1, 1], &noise(3));
    // The checksum of the header.
    file[29] ^= 1;
    Rig::new().assert_bad(&file, "while decoding IHDR chunk");
}
