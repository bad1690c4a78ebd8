//! Damaged and hostile files: no panic, no invalid call, and no allocation that a header sized.

use crate::basis_files::{Basis, stored_zstd};
use crate::files::*;
use crate::memory::with_little_memory;
use crate::{Rig, noise};
use exr::image::{Encoding, FlatSamples};
use exr::prelude::{Compression, f16};
use harness::Rng;
use image::ImageFormat::{Bmp, Tga, WebP};
use vk_transfer::vk::Format;
use vk_transfer::*;

fn samples() -> Vec<Vec<u8>> {
    let text: Vec<_> = noise(1024).iter().map(|byte| byte % 5 * 40).collect();
    let ktx = |scheme| Ktx { scheme, swizzle: Some("rgb1"), ..Ktx::new(Format::R8G8B8A8_SRGB, 16, 16) };
    let exr_under = |compression| {
        let channels = ["R", "G", "B", "A", "Z"].map(|name| (name, FlatSamples::F16(vec![f16::ONE; 16 * 9])));
        exr((16, 9), Encoding { compression, ..Encoding::UNCOMPRESSED }, channels.into())
    };
    vec![
        exr_under(Compression::RLE),
        exr_under(Compression::PIZ),
        exr_under(Compression::PXR24),
        exr_under(Compression::B44A),
        exr_under(Compression::DWAA(None)),
        ktx(0).file(&chain([16, 16, 1], 5, 1, (1, 4))),
        ktx(ZSTD).file(&[text.clone(), text[..256].into()]),
        Ktx { wants_mips: true, ..ktx(ZLIB) }.file(std::slice::from_ref(&text)),
        Ktx { is_cube: true, layers: 2, ..Ktx::new(Format::R8G8B8_UNORM, 2, 2) }.file(&chain([2, 2, 1], 2, 12, (1, 3))),
        Ktx::new(Format::D32_SFLOAT_S8_UINT, 2, 2).file(&[vec![0; 32]]),
        dds(Pixels::FourCc(*b"DXT1"), [4, 4, 0], 3, CUBE, &noise(144)),
        dds(BGR, [3, 2, 2], 2, VOLUME, &noise(39)),
        dds(Pixels::Dx10([28, 3, 0, 2]), [4, 2, 0], 2, 0, &noise(80)),
        dds(Pixels::Dx10([103, 3, 0, 1]), [4, 4, 0], 1, 0, &noise(24)),
        png(png::ColorType::Rgb, 16, [8, 8], &text[..384]),
        png(png::ColorType::Indexed, 1, [16, 8], &text[..16]),
        jpeg(image::ExtendedColorType::Rgb8, [17, 9], &text[..459]),
        jpeg(image::ExtendedColorType::L8, [8, 8], &text[..64]),
        hdr("RADIANCE", [8, 3], &[&HDR_ROW[..], &text[..32], &[9, 9, 9, 9, 1, 1, 1, 7]].concat()),
        Ktx1 { key: "KTXorientation\0S=r,T=u\0", ..Ktx1::new(GL_RGB8, 5, 3) }.file(&chain([5, 3, 1], 3, 1, (1, 3)), 3),
        Ktx1 { faces: 6, is_big_endian: true, ..Ktx1::new([0x822a, 0x1903, 0x1403], 3, 3) }.file(&[noise(108)], 2),
        Ktx1 { layers: 2, ..Ktx1::new([0x9278, 0, 0], 5, 5) }.raw(&[(128, noise(128)), (32, noise(32))]),
        Ktx1::new([0x8c02, 0, 0], 8, 8).raw(&[(32, noise(32)), (32, noise(32))]),
        astc([6, 5, 1], [13, 7, 1], &noise(96)),
        dds(Pixels::Masks(0x41, 16, [0xe0, 0x1c, 3, 0xff00]), [3, 2, 0], 2, 0, &noise(14)),
        dds(Pixels::Masks(0x20, 8, [0; 4]), [4, 2, 0], 1, 0, &noise(1032)),
        dds(Pixels::FourCc(*b"RGBG"), [3, 2, 0], 1, 0, &noise(16)),
        Basis::etc1s([9, 6, 0], 2, 2).ktx2(Ktx::default()),
        Basis::etc1s([9, 6, 0], 2, 2).basis(1, 2),
        Basis::uastc([9, 6, 0], 2, 1).ktx2(Ktx { scheme: ZSTD, ..Ktx::default() }),
        Basis::uastc([4, 4, 0], 1, 6).basis(2, 0),
        Basis::xuastc(&stored_zstd(&[1, 2, 3, 4])).basis(0, 0),
        Basis::uastc_hdr([5, 4, 0], 1, 1).ktx2(Ktx::default()),
        picture(Tga, [6, 5], &text[..120]),
        picture(Bmp, [6, 5], &text[..120]),
        picture(WebP, [6, 5], &text[..120]),
        exr((5, 4), Encoding::SMALL_LOSSLESS, ["R", "G"].map(|name| (name, FlatSamples::F32(vec![0.5; 20]))).into()),
    ]
}

fn damage(rng: &mut Rng, file: &mut Vec<u8>) {
    let reach = if rng.one_in(2) { file.len().min(200) } else { file.len() };
    let at = rng.range(0..reach - 4);
    let word: u32 = match rng.range(0..3) {
        0 => rng.range(0..190),
        1 => (1u32 << rng.range(0..32)) - rng.range(0..2u32),
        _ => u32::MAX - rng.range(0..8u32),
    };
    match rng.range(0..8) {
        0 | 1 => file[at] ^= 1 << rng.range(0..8),
        2 => file[at] = word as u8,
        3..=5 => file[at & !3..][..4].copy_from_slice(&word.to_le_bytes()),
        6 => file[at..][..4].copy_from_slice(&word.to_be_bytes()),
        _ => drop(file.splice(at..at + rng.range(0..4usize), noise(word as usize % 5))),
    }
}

#[test]
fn every_cut_is_a_bad_file() {
    let rig = Rig::new();
    for (i, file) in samples().iter().enumerate() {
        for len in 0..file.len() {
            let result = rig.try_load(&file[..len]);
            assert!(matches!(result, Err(Error::BadFile(_))), "sample {i} cut to {len}: {result:?}");
        }
    }
}

/// `TEXTURE_SEEDS` sets the number of files.
#[test]
fn randomly_damaged_files_load_or_are_refused() {
    let (rig, samples, mut loaded) = (Rig::new(), samples(), 0);
    let seeds = std::env::var("TEXTURE_SEEDS").map_or(12_000, |seeds| seeds.parse().unwrap());
    for seed in 0..seeds {
        let mut rng = Rng::new(seed);
        let mut file = rng.pick(&samples).clone();
        (0..rng.range(1..4)).for_each(|_| damage(&mut rng, &mut file));
        if file.starts_with(b"\x89PNG") {
            reseal(&mut file);
        }
        let desc = [TextureDesc::new(), TextureDesc::new().generate_mips(), TextureDesc::new().data().upright()];
        // Some kinds can honestly hold a large image in a few bytes.
        let desc = rng.pick(&desc).clone().decode().size_limit(1 << 20);
        let is_exr = file.starts_with(b"v/1");
        match with_little_memory(if is_exr { 17 << 20 } else { 8 << 20 }, || rig.uploader.load_texture(&file, desc)) {
            Ok(_) => loaded += 1,
            Err(error @ (Error::BadFile(_) | Error::Unsupported(_) | Error::Invalid(_))) => {
                let message = error.to_string();
                assert!(!message.contains("made its decoder panic"), "seed {seed}: {message}");
                let is_debug_output = [" { ", "Error(", "Format error decoding"].iter().any(|it| message.contains(it));
                assert!(!is_debug_output && !message.contains(" or cut off"), "seed {seed}: {message}");
            }
            Err(error) => panic!("seed {seed}: {error}"),
        }
    }
    assert!(loaded > seeds / 10 && loaded < seeds * 9 / 10, "{loaded} of {seeds} loaded");
}

#[test]
fn a_palette_holds_whole_colours() {
    let mut file = png(png::ColorType::Indexed, 8, [1, 1], &[1]);
    let name = file.windows(4).position(|it| it == b"PLTE").unwrap();
    file[name - 1] += 1;
    file.insert(name + 4, 0);
    reseal(&mut file);
    Rig::new().assert_bad(&file, "the palette has 7 bytes");
}

#[test]
fn a_large_extent_with_little_data_allocates_little() {
    let (rig, side) = (Rig::new(), 8192u32);
    let ktx = |scheme| {
        Ktx { scheme, ..Ktx::new(Format::R8G8B8A8_UNORM, side, side) }.raw(&[(compress(scheme, &[0; 99]), 256 << 20)])
    };
    let mut wide_png = png(png::ColorType::Rgba, 8, [1, 1], &[0; 4]);
    wide_png[16..24].copy_from_slice(&side.to_be_bytes().repeat(2));
    reseal(&mut wide_png);
    let mut wide_jpeg = jpeg(image::ExtendedColorType::L8, [8, 8], &[0; 64]);
    let frame = wide_jpeg.windows(2).position(|pair| pair == [0xff, 0xc0]).unwrap();
    wide_jpeg[frame + 5..][..4].copy_from_slice(&[0x20, 0, 0x20, 0]);
    for (file, cause) in [
        (ktx(0), "level 0 has 99 bytes"),
        (ktx(ZSTD), "decompresses to 99 bytes"),
        (ktx(ZLIB), "decompresses to 99 bytes"),
        (dds(BGR, [side, side, 0], 1, 0, &[0; 99]), "cut off"),
        (Ktx1::new(GL_RGB8, side, side).raw(&[(3 << 26, vec![0; 99])]), "cut off"),
        (astc([4, 4, 1], [side, side, 1], &[0; 99]), "cut off"),
        (tga(10, 32, 8, [8192; 2], &[0xff; 99]), "too little data"),
        (patched(&patched(&picture(Bmp, [1, 1], &[0; 4]), 18, side), 22, side), "too little data"),
        (patched(&Basis::uastc([4, 4, 0], 1, 1).basis(0, 0), 82, side << 16 | side), "has 16 bytes"),
        (wide_png, "too little data"),
        (wide_jpeg, "too little data"),
        (hdr("RADIANCE", [side, side], &[9; 99]), "cut off"),
    ] {
        with_little_memory(1 << 20, || rig.assert_bad(&file, cause));
    }
}

#[test]
fn neither_a_huge_window_nor_a_bomb_allocates_much() {
    harness::needs_execution!();
    let rig = Rig::new();
    let file = |scheme, stream| Ktx { scheme, ..Ktx::new(Format::R8_UNORM, 8, 8) }.raw(&[(stream, 64)]);
    // A window of 2 GiB, and blocks that each repeat one byte.
    let frame = |blocks: usize, len: u32| {
        let block = |is_last: u32| (7 << 24 | len << 3 | 2 | is_last).to_le_bytes();
        [&[0x28, 0xb5, 0x2f, 0xfd, 0, 21 << 3][..], &block(0).repeat(blocks - 1), &block(1)].concat()
    };
    let (honest, bombs) =
        (file(ZSTD, frame(2, 16).repeat(2)), [(ZSTD, frame(9000, 1 << 17)), (ZLIB, compress(ZLIB, &vec![0; 4 << 20]))]);
    assert_eq!(rig.bytes(&with_little_memory(1 << 20, || rig.load(&honest))), [7; 64]);
    for (scheme, bomb) in bombs {
        with_little_memory(1 << 20, || rig.assert_bad(&file(scheme, bomb), "more than the 64 bytes"));
    }
}

#[test]
fn what_follows_a_webp_file_is_not_read() {
    let (rig, file) = (Rig::new(), picture(WebP, [1, 1], &[9; 4]));
    let extended = [&b"WEBPVP8X"[..], &words(&[10]), &[0x10], &[0; 9], &file[12..]].concat();
    let file = [&b"RIFF"[..], &words(&[extended.len() as u32]), &extended, b"EXIF", &words(&[!15])].concat();
    with_little_memory(1 << 20, || rig.try_load(&file)).unwrap();
}

#[test]
fn a_lossy_webp_frame_has_the_size_that_the_file_gives_it() {
    let chunk = |name: &[u8], data: &[u8]| [name, &(data.len() as u32).to_le_bytes(), data].concat();
    let lossy = |side: u16| {
        chunk(b"VP8 ", &[&[0x10, 0, 0, 0x9d, 1, 0x2a][..], &side.to_le_bytes().repeat(2), &[0; 32]].concat())
    };
    // The canvas and the frame are 4x4.
    let sides = [3, 0, 0, 3, 0, 0];
    let file = |flags: u8, rest: Vec<u8>| {
        let canvas = chunk(b"VP8X", &[&[flags, 0, 0, 0][..], &sides].concat());
        chunk(b"RIFF", &[&b"WEBP"[..], &canvas, &rest].concat())
    };
    let frame = chunk(b"ANMF", &[&[0; 6][..], &sides, &[0; 4], &lossy(2)].concat());
    let rig = Rig::new();
    rig.assert_bad(&file(2, [chunk(b"ANIM", &[0; 6]), frame].concat()), "2x2 texels for a frame of another size");
    with_little_memory(1 << 20, || rig.assert_bad(&file(0, lossy(16_000)), "larger than its 4x4 canvas"));
    let renamed = [&b"JUNK"[..], &lossy(16_000)[4..]].concat();
    let overlong = [&b"JUNK"[..], &[24, 0, 0, 0], &[0; 16]].concat();
    for (inner, cause) in [([chunk(b"ALPH", &[0; 18]), renamed].concat(), "no colour"), (overlong, "the chunk JUNK")] {
        let frame = chunk(b"ANMF", &[&[0; 6][..], &sides, &[0; 4], &inner].concat());
        let file = file(2, [&chunk(b"ANIM", &[0; 6])[..], &frame, b"EXIF", &[255; 4]].concat());
        with_little_memory(1 << 20, || rig.assert_bad(&file, cause));
    }
}
