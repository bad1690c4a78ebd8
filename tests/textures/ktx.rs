use crate::files::{Ktx, ZLIB, ZSTD, chain, compress, patched};
use crate::{Rig, noise, with_alpha};
use harness::Config;
use vk_transfer::vk::{Format, ImageViewType as Type};
use vk_transfer::*;

const RGBA: Format = Format::R8G8B8A8_UNORM;

#[test]
fn every_shape_arrives_exactly_under_every_supercompression() {
    harness::needs_execution!();
    let rig = Rig::new();
    for (extent, layers, is_cube, view_type) in [
        ([37, 0, 0], 0, false, Type::TYPE_1D),
        ([37, 0, 0], 3, false, Type::TYPE_1D_ARRAY),
        ([67, 33, 0], 0, false, Type::TYPE_2D),
        ([9, 17, 0], 1, false, Type::TYPE_2D_ARRAY),
        ([9, 17, 0], 6, false, Type::TYPE_2D_ARRAY),
        ([9, 5, 19], 0, false, Type::TYPE_3D),
        ([10, 10, 0], 0, true, Type::CUBE),
        ([10, 10, 0], 2, true, Type::CUBE_ARRAY),
    ] {
        let (count, faces) = (extent.iter().max().map_or(0, |n: &u32| n.ilog2()) + 1, if is_cube { 6 } else { 1 });
        let levels = chain(extent, count, layers.max(1) * faces, (1, 4));
        for scheme in [0, ZSTD, ZLIB] {
            let texture =
                rig.load(&Ktx { format: RGBA, extent, layers, is_cube, scheme, ..Ktx::default() }.file(&levels));
            assert_eq!((texture.view_type(), texture.stored_levels()), (view_type, count));
            assert_eq!(rig.bytes(&texture), levels.concat(), "{view_type:?}, scheme {scheme}");
            let has_view = view_type != Type::CUBE_ARRAY || rig.gpu.features().contains(Features::IMAGE_CUBE_ARRAY);
            let view = rig.gpu.create_view(texture.view_desc());
            assert_eq!(view.ok().map(|view| view.view_type()), has_view.then_some(view_type));
        }
    }
}

#[test]
fn compressed_mip_tails_arrive_or_the_error_names_format_and_device() {
    harness::needs_execution!();
    let rig = Rig::new();
    for (format, block) in [
        (Format::BC7_SRGB_BLOCK, (4, 16)),
        (Format::ETC2_R8G8B8_UNORM_BLOCK, (4, 8)),
        (Format::ASTC_6X6_SRGB_BLOCK, (6, 16)),
        (Format::PVRTC1_4BPP_UNORM_BLOCK_IMG, (4, 8)),
    ] {
        let levels = chain([45, 22, 1], 6, 3, block);
        if let Some(texture) =
            rig.load_if_supported(&Ktx { layers: 3, ..Ktx::new(format, 45, 22) }.file(&levels), format)
        {
            assert_eq!(rig.bytes(&texture), levels.concat());
        }
    }
    let astc_3d = Ktx::new(Format::from_raw(1_000_288_004), 4, 3).file(&[noise(16)]);
    rig.assert_not_read(&astc_3d, "ASTC_4x3x3_SRGB_BLOCK_EXT");
    rig.assert_not_read(&Ktx::new(Format::from_raw(999), 4, 3).file(&[noise(16)]), "format 999");
    rig.assert_not_read(&Ktx::new(Format::UNDEFINED, 4, 3).file(&[noise(16)]), "UNDEFINED");
}

#[test]
fn three_channels_are_widened_only_where_the_device_lacks_them() {
    harness::needs_execution!();
    let rig = Rig::new();
    for (narrow, wide, alpha) in [
        (Format::R8G8B8_SRGB, Format::R8G8B8A8_SRGB, &[255][..]),
        (Format::B8G8R8_UNORM, Format::B8G8R8A8_UNORM, &[255]),
        (Format::R8G8B8_SNORM, Format::R8G8B8A8_SNORM, &[127]),
        (Format::R16G16B16_SFLOAT, Format::R16G16B16A16_SFLOAT, &[0, 0x3c]),
        (Format::R32G32B32_UINT, Format::R32G32B32A32_UINT, &[1, 0, 0, 0]),
        (Format::R32G32B32_SFLOAT, Format::R32G32B32A32_SFLOAT, &1f32.to_le_bytes()),
    ] {
        let levels = chain([31, 19, 1], 5, 2, (1, 3 * alpha.len() as u32));
        let texture = rig.load(&Ktx { layers: 2, ..Ktx::new(narrow, 31, 19) }.file(&levels));
        let expected = match rig.has(narrow) {
            true => (narrow, false, levels.concat()),
            false => (wide, true, with_alpha(&levels.concat(), alpha)),
        };
        assert_eq!((texture.image().format(), texture.is_widened(), rig.bytes(&texture)), expected);
    }
}

#[test]
fn interleaved_depth_and_stencil_are_split() {
    harness::needs_execution!();
    let rig = Rig::new();
    type Texel = fn(u32, u8) -> [Vec<u8>; 2];
    let cases: [(Format, Texel); 3] = [
        (Format::D16_UNORM_S8_UINT, |d, s| [vec![d as u8, 7, s, 0], vec![d as u8, 7]]),
        (Format::D24_UNORM_S8_UINT, |d, s| [(d << 8 | u32::from(s)).to_le_bytes().into(), d.to_le_bytes().into()]),
        (Format::D32_SFLOAT_S8_UINT, |d, s| {
            let depth = (d as f32 / 16e6).to_le_bytes();
            [[depth, [s, 0, 0, 0]].concat(), depth.into()]
        }),
    ];
    for (format, texel) in cases {
        let stencils = chain([40, 24, 1], 3, 2, (1, 1));
        let side = |level: &[u8], i: usize| -> Vec<u8> {
            level.iter().zip(0..).flat_map(|(&s, at)| texel(at * 4099, s)[i].clone()).collect()
        };
        let levels: Vec<_> = stencils.iter().map(|level| side(level, 0)).collect();
        let file = Ktx { layers: 2, scheme: ZSTD, ..Ktx::new(format, 40, 24) }.file(&levels);
        let Some(texture) = rig.load_if_supported(&file, format) else { continue };
        rig.gpu.create_view(texture.view_desc()).unwrap();
        for (level, stencil) in (0..).zip(&stencils) {
            let mut bytes = rig.gpu.image_bytes(texture.image().level(level));
            if format == Format::D24_UNORM_S8_UINT {
                bytes.chunks_mut(4).take(stencil.len()).for_each(|word| word[3] = 0);
            }
            assert_eq!(bytes, [side(stencil, 1), stencil.clone()].concat(), "{format:?}, level {level}");
        }
    }
}

#[test]
fn depth_outside_the_unit_range_needs_the_extension() {
    harness::needs_execution!();
    for depth_range_unrestricted in [false, true] {
        let rig = Rig::with(Config { depth_range_unrestricted, ..Config::default() });
        let texels = [0.5f32, 1.5].map(f32::to_le_bytes).concat();
        let result = rig.try_load(&Ktx::new(Format::D32_SFLOAT, 2, 1).file(std::slice::from_ref(&texels)));
        match rig.gpu.features().contains(Features::DEPTH_RANGE_UNRESTRICTED) {
            true => assert_eq!(rig.bytes(&result.unwrap()), texels),
            false => assert_eq!(harness::vuid(result), "VUID-vkCmdCopyBufferToImage-pRegions-07931"),
        }
    }
}

#[test]
fn a_level_count_of_zero_generates_the_best_mips_that_the_format_allows() {
    harness::needs_execution!();
    let rig = Rig::new();
    let load = |format, texels: Vec<u8>| rig.load(&Ktx { wants_mips: true, ..Ktx::new(format, 4, 4) }.file(&[texels]));
    let last = |texture: Texture| {
        assert_eq!((texture.stored_levels(), texture.image().level_count()), (1, 3));
        rig.gpu.image_bytes(texture.image().level(2))
    };
    assert_eq!(last(load(RGBA, [[0; 4], [200; 4]].concat().repeat(8))), [100; 4]);
    assert_eq!(last(load(Format::R8G8B8_UNORM, [[0; 3], [200; 3]].concat().repeat(8)))[..3], [100; 3]);
    assert_eq!(last(load(Format::R8_UINT, vec![9; 16])), [9]);
    let floats = last(load(Format::R32G32B32_SFLOAT, 2f32.to_le_bytes().repeat(48)));
    assert_eq!(floats[..12], 2f32.to_le_bytes().repeat(3));
    assert_eq!(load(Format::BC1_RGB_UNORM_BLOCK, noise(8)).image().level_count(), 1);
}

#[test]
fn the_swizzle_key_reaches_the_view() {
    harness::needs_execution!();
    let rig = Rig::new();
    let file = |swizzle| Ktx { swizzle: Some(swizzle), ..Ktx::new(RGBA, 1, 1) }.file(&[vec![51, 102, 153, 204]]);
    rig.assert_samples(&rig.load(&file("abgr")), [0.8, 0.6, 0.4, 0.2]);
    rig.assert_samples(&rig.load(&file("g0r1")), [0.4, 0.0, 0.2, 1.0]);
    rig.assert_bad(&file("rgbx"), "KTXswizzle");
    rig.assert_bad(&file("rgb"), "KTXswizzle");
}

#[test]
fn depth_ignores_the_swizzle_key() {
    let file = Ktx { swizzle: Some("0001"), ..Ktx::new(Format::D16_UNORM, 1, 1) }.file(&[noise(2)]);
    let vk::ComponentMapping { r, g, b, a } = Rig::new().load(&file).swizzle();
    assert_eq!([r, g, b, a], [vk::ComponentSwizzle::IDENTITY; 4]);
}

#[test]
fn colour_is_never_decoded_in_only_some_channels_or_in_alpha() {
    let rig = Rig::new();
    for (swizzle, format) in [("bgra", Format::R8G8B8A8_SRGB), ("abg1", RGBA), ("rgbr", RGBA)] {
        let file = Ktx { swizzle: Some(swizzle), ..Ktx::new(RGBA, 1, 1) }.file(&[noise(4)]);
        assert_eq!(rig.load_as(&file, TextureDesc::new().color()).image().format(), format, "{swizzle}");
    }
}

#[test]
fn srgb_of_one_or_two_channels_loads_on_every_device() {
    harness::needs_execution!();
    let rig = Rig::new();
    for (format, texel, expected) in [(Format::R8_SRGB, vec![102], 0.0), (Format::R8G8_SRGB, vec![102, 153], 0.3185)] {
        let texture = rig.load(&Ktx::new(format, 1, 1).file(&[texel]));
        assert_eq!(texture.is_widened(), !rig.has(format));
        rig.assert_samples(&texture, [0.1329, expected, 0.0, 1.0]);
    }
}

#[test]
fn an_inconsistent_header_names_its_cause() {
    let (rig, file) = (Rig::new(), Ktx::new(RGBA, 8, 4).file(&chain([8, 4, 1], 4, 1, (1, 4))));
    for (at, word, cause) in [
        (8, 0, "magic"),
        (12, Format::G8_B8R8_2PLANE_420_UNORM.as_raw() as u32, "several planes"),
        (20, 0, "zero pixel width"),
        (20, 4, "at most 3"),
        (20, 9, "level 0 has 128 bytes"),
        (32, u32::MAX, "4294967295 layers"),
        (36, 5, "5 faces"),
        (36, 6, "square"),
        (40, u32::MAX, "the level index"),
        (52, 9999, "the format descriptor"),
        (80, 16, "inside the headers"),
        (84, u32::MAX, "level 0 would end"),
        (96, 64, "level 0 has 64 bytes"),
    ] {
        rig.assert_bad(&patched(&file, at, word), cause);
    }
    rig.assert_bad(&Ktx { extent: [u32::MAX; 3], ..Ktx::new(RGBA, 0, 0) }.file(&[noise(4)]), "overflows");
    rig.assert_not_read(&patched(&file, 44, 9), "scheme 9");
    rig.assert_unsupported(&patched(&patched(&file, 28, 2), 32, 2), "array of 2 3D images");
}

#[test]
fn a_stream_gives_exactly_what_the_extent_takes() {
    harness::needs_execution!();
    let rig = Rig::new();
    for scheme in [ZSTD, ZLIB] {
        let file = |stream| Ktx { scheme, ..Ktx::new(RGBA, 4, 4) }.raw(&[(stream, 64)]);
        rig.assert_bad(&file(compress(scheme, &noise(63))), "decompresses to 63 bytes");
        rig.assert_bad(&file(compress(scheme, &noise(65))), "more than the 64 bytes");
        let mut wrong_sum = compress(scheme, &noise(64));
        *wrong_sum.last_mut().unwrap() ^= 1;
        rig.assert_bad(&file(wrong_sum), "damaged");
    }
    let (texels, skippable) = (noise(64), vec![0x50, 0x2a, 0x4d, 0x18, 1, 0, 0, 0, 7]);
    let frames = [compress(ZSTD, &texels[..10]), skippable, compress(ZSTD, &texels[10..])].concat();
    assert_eq!(rig.bytes(&rig.load(&Ktx { scheme: ZSTD, ..Ktx::new(RGBA, 4, 4) }.raw(&[(frames, 64)]))), texels);
}

#[test]
fn a_header_field_that_can_mean_only_one_thing_is_read_as_that() {
    harness::needs_execution!();
    let (rig, flat) = (Rig::new(), Ktx::new(RGBA, 4, 4));
    let (depth, faces, uncompressed_length) = (28, 36, 96);
    for (ktx, layers, at, word, view_type) in [
        (flat, 1, faces, 0, vk::ImageViewType::TYPE_2D),
        (flat, 1, uncompressed_length, 0, vk::ImageViewType::TYPE_2D),
        (Ktx { is_cube: true, ..flat }, 6, depth, 1, vk::ImageViewType::CUBE),
        (Ktx { layers: 2, ..flat }, 2, depth, 1, vk::ImageViewType::TYPE_2D_ARRAY),
    ] {
        let texels = noise(64 * layers);
        let texture = rig.load(&patched(&ktx.file(std::slice::from_ref(&texels)), at, word));
        assert_eq!((texture.view_type(), rig.bytes(&texture)), (view_type, texels));
    }
}
