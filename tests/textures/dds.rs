use crate::files::{BGR, CUBE, Pixels, Pixels::*, VOLUME, chain, dds, patched};
use crate::{Rig, noise, with_alpha};
use vk_transfer::vk::{Format, ImageViewType as Type};
use vk_transfer::*;

fn dxgi(format: u32) -> Pixels {
    Dx10([format, 3, 0, 1])
}

fn number(d3d_format: u32) -> Pixels {
    FourCc(d3d_format.to_le_bytes())
}

/// Every level of the first layer, then of the second.
fn layer_major(levels: &[Vec<u8>], layers: u32) -> Vec<u8> {
    let part = |layer| levels.iter().flat_map(move |it| it.chunks(it.len() / layers as usize).nth(layer).unwrap());
    (0..layers as usize).flat_map(part).copied().collect()
}

#[test]
fn layers_faces_and_slices_keep_their_order() {
    harness::needs_execution!();
    let rig = Rig::new();
    for (pixels, block, extent, caps2, layers, view_type) in [
        (FourCc(*b"DXT5"), (4, 16), [20, 20, 0], CUBE, 6, Type::CUBE),
        (FourCc(*b"DXT1"), (4, 8), [129, 66, 0], 0, 1, Type::TYPE_2D),
        (Masks(0x2_0000, 8, [0xff, 0, 0, 0]), (1, 1), [17, 6, 9], VOLUME, 1, Type::TYPE_3D),
        (Dx10([28, 2, 0, 3]), (1, 4), [21, 1, 0], 0, 3, Type::TYPE_1D_ARRAY),
        (Dx10([28, 3, 0, 0]), (1, 4), [21, 7, 0], 0, 1, Type::TYPE_2D),
        (Dx10([98, 3, 0, 5]), (4, 16), [21, 7, 0], 0, 5, Type::TYPE_2D_ARRAY),
        (Dx10([10, 3, 4, 1]), (1, 8), [16, 16, 0], CUBE, 6, Type::CUBE),
        (Dx10([71, 3, 4, 2]), (4, 8), [16, 16, 0], CUBE, 12, Type::CUBE_ARRAY),
        (Dx10([28, 4, 0, 1]), (1, 4), [5, 6, 17], VOLUME, 1, Type::TYPE_3D),
    ] {
        let levels = chain(extent, 5, layers, block);
        let texture = rig.load(&dds(pixels, extent, 5, caps2, &layer_major(&levels, layers)));
        assert_eq!((texture.view_type(), texture.image().layer_count()), (view_type, layers));
        assert_eq!(rig.bytes(&texture), levels.concat(), "{view_type:?}");
    }
}

#[test]
fn a_mip_count_of_zero_is_one_level_and_a_count_needs_no_flag() {
    harness::needs_execution!();
    let (rig, levels) = (Rig::new(), chain([8, 8, 1], 4, 1, (1, 4)));
    let file = dds(dxgi(28), [8, 8, 0], 0, 0, &levels.concat());
    assert_eq!(rig.load(&file).image().level_count(), 1);
    assert_eq!(rig.load(&patched(&file, 8, 0x2_1007)).image().level_count(), 1);
    assert_eq!(rig.bytes(&rig.load(&patched(&file, 28, 4))), levels.concat());
}

#[test]
fn the_reserved_bits_of_a_dx10_header_are_ignored() {
    harness::needs_execution!();
    let (rig, file) = (Rig::new(), dds(dxgi(28), [1, 1, 0], 1, 0, &noise(4)));
    assert_eq!(rig.bytes(&rig.load(&patched(&file, 144, 0x101))), noise(4));
}

#[test]
fn masks_sample_as_they_say() {
    harness::needs_execution!();
    let rig = Rig::new();
    let (rgb, rgba, grey, grey_alpha, alpha, signed) = (0x40, 0x41, 0x2_0000, 0x2_0001, 2, 0x8_0000);
    for (pixels, texel, expected) in [
        (Masks(rgba, 32, [0xff_0000, 0xff00, 0xff, 0xff << 24]), 0xcc33_6699u32, [0.2, 0.4, 0.6, 0.8]),
        (Masks(rgba, 32, [0xff, 0xff00, 0xff_0000, 0xff << 24]), 0xcc99_6633, [0.2, 0.4, 0.6, 0.8]),
        (Masks(rgba, 32, [0xff << 24, 0xff_0000, 0xff00, 0xff]), 0x3366_99cc, [0.2, 0.4, 0.6, 0.8]),
        (Masks(rgb, 32, [0xff_0000, 0xff00, 0xff, 0xff << 24]), 0x0033_6699, [0.2, 0.4, 0.6, 1.0]),
        (Masks(rgb, 32, [0xff, 0xff00, 0xff_0000, 0]), 0x0099_6633, [0.2, 0.4, 0.6, 1.0]),
        (BGR, 0x33_6699, [0.2, 0.4, 0.6, 1.0]),
        (Masks(rgb, 24, [0xff, 0xff00, 0xff_0000, 0]), 0x99_6633, [0.2, 0.4, 0.6, 1.0]),
        (Masks(rgb, 16, [0xf800, 0x7e0, 0x1f, 0]), 31 << 11 | 21 << 5, [1.0, 0.333, 0.0, 1.0]),
        (Masks(rgba, 16, [0x7c00, 0x3e0, 0x1f, 0x8000]), 0x7c00, [1.0, 0.0, 0.0, 0.0]),
        (Masks(rgb, 16, [0x7c00, 0x3e0, 0x1f, 0]), 0x001f, [0.0, 0.0, 1.0, 1.0]),
        (Masks(rgba, 16, [0xf00, 0xf0, 0xf, 0xf000]), 0xc369, [0.2, 0.4, 0.6, 0.8]),
        (Masks(rgb, 16, [0xf00, 0xf0, 0xf, 0]), 0x0369, [0.2, 0.4, 0.6, 1.0]),
        (Masks(rgb, 8, [0xff, 0, 0, 0]), 0x66, [0.4, 0.4, 0.4, 1.0]),
        (Masks(rgba, 16, [0xff, 0, 0, 0xff00]), 0xcc66, [0.4, 0.4, 0.4, 0.8]),
        (Masks(rgb, 8, [0xe0, 0x1c, 3, 0]), 0xe1, [1.0, 0.0, 0.333, 1.0]),
        (Masks(rgba, 16, [0xe0, 0x1c, 3, 0xff00]), 0xcc1e, [0.0, 1.0, 0.667, 0.8]),
        (Masks(grey_alpha, 8, [0xf, 0, 0, 0xf0]), 0xc6, [0.4, 0.4, 0.4, 0.8]),
        (Masks(0x4_0000, 32, [0xff, 0xff00, 0xff_0000, 0]), 0x33_807f, [0.2, 1.0, 0.0, 1.0]),
        (number(20), 0x33_6699, [0.2, 0.4, 0.6, 1.0]),
        (number(21), 0xcc33_6699, [0.2, 0.4, 0.6, 0.8]),
        (number(23), 31 << 11 | 21 << 5, [1.0, 0.333, 0.0, 1.0]),
        (number(25), 0x7c00, [1.0, 0.0, 0.0, 0.0]),
        (number(26), 0xc369, [0.2, 0.4, 0.6, 0.8]),
        (number(28), 0xcc, [0.0, 0.0, 0.0, 0.8]),
        (number(51), 0xcc66, [0.4, 0.4, 0.4, 0.8]),
        (number(67), 1 << 30 | 0x200 << 10 | 0x1ff, [1.0, 0.0, 0.5, 0.333]),
        (dxgi(68), 0x0099_6633, [0.2, 0.4, 0.6, 1.0]),
        (FourCc(*b"GRGB"), 0x9900_3366, [0.2, 0.4, 0.6, 1.0]),
        (dxgi(191), 0x369c, [0.2, 0.4, 0.6, 0.8]),
        (Masks(rgb, 32, [0xffff, 0xffff_0000, 0, 0]), 0x6666_3333, [0.2, 0.4, 0.0, 1.0]),
        (Masks(grey, 8, [0xff, 0, 0, 0]), 0x66, [0.4, 0.4, 0.4, 1.0]),
        (Masks(grey, 8, [0xff, 0xff, 0xff, 0]), 0x66, [0.4, 0.4, 0.4, 1.0]),
        (Masks(grey, 16, [0xffff, 0, 0, 0]), 0x6666, [0.4, 0.4, 0.4, 1.0]),
        (Masks(grey_alpha, 16, [0xff, 0, 0, 0xff00]), 0xcc66, [0.4, 0.4, 0.4, 0.8]),
        (Masks(grey_alpha, 8, [0xff, 0, 0, 0xff00]), 0xcc66, [0.4, 0.4, 0.4, 0.8]),
        (Masks(grey, 8, [0xff << 24, 0xff << 24, 0xff << 24, 0]), 0x66, [0.4, 0.4, 0.4, 1.0]),
        (Masks(grey_alpha, 16, [0xff, 0xff, 0xff, 0xff << 24]), 0xcc66, [0.4, 0.4, 0.4, 0.8]),
        (Masks(alpha, 8, [0, 0, 0, 0xff]), 0xcc, [0.0, 0.0, 0.0, 0.8]),
        (Masks(signed, 16, [0xff, 0xff00, 0, 0]), 0x7f81, [-1.0, 1.0, 0.0, 1.0]),
        (dxgi(24), 1 << 30 | 0x3ff, [1.0, 0.0, 0.0, 0.333]),
        (dxgi(65), 0xcc, [0.0, 0.0, 0.0, 0.8]),
        (dxgi(85), 0xf800, [1.0, 0.0, 0.0, 1.0]),
        (dxgi(86), 0x801f, [0.0, 0.0, 1.0, 1.0]),
        (dxgi(88), 0x0033_6699, [0.2, 0.4, 0.6, 1.0]),
        (dxgi(115), 0xc369, [0.2, 0.4, 0.6, 0.8]),
    ] {
        rig.assert_samples(&rig.load(&dds(pixels, [1, 1, 0], 1, 0, &texel.to_le_bytes())), expected);
    }
}

#[test]
fn codes_and_typeless_formats_have_their_vulkan_format() {
    harness::needs_execution!();
    let rig = Rig::new();
    for (pixels, format, bytes) in [
        (FourCc(*b"DXT2"), Format::BC2_UNORM_BLOCK, 16),
        (FourCc(*b"ATI1"), Format::BC4_UNORM_BLOCK, 8),
        (FourCc(*b"BC4U"), Format::BC4_UNORM_BLOCK, 8),
        (FourCc(*b"ATI2"), Format::BC5_UNORM_BLOCK, 16),
        (FourCc(*b"BC5S"), Format::BC5_SNORM_BLOCK, 16),
        (FourCc(*b"BC7\0"), Format::BC7_UNORM_BLOCK, 16),
        (FourCc(*b"ETC "), Format::ETC2_R8G8B8_UNORM_BLOCK, 8),
        (FourCc(*b"ET2A"), Format::ETC2_R8G8B8A8_UNORM_BLOCK, 16),
        (FourCc(*b"AS44"), Format::ASTC_4X4_UNORM_BLOCK, 16),
        (FourCc(*b"AS:5"), Format::ASTC_10X5_UNORM_BLOCK, 16),
        (FourCc(*b"AS<<"), Format::ASTC_12X12_UNORM_BLOCK, 16),
        (number(36), Format::R16G16B16A16_UNORM, 128),
        (number(111), Format::R16_SFLOAT, 32),
        (number(113), Format::R16G16B16A16_SFLOAT, 128),
        (number(116), Format::R32G32B32A32_SFLOAT, 256),
        (dxgi(27), Format::R8G8B8A8_UNORM, 64),
        (dxgi(39), Format::R32_SFLOAT, 64),
        (dxgi(94), Format::BC6H_UFLOAT_BLOCK, 16),
        (dxgi(97), Format::BC7_UNORM_BLOCK, 16),
        (dxgi(103), Format::G8_B8R8_2PLANE_420_UNORM, 24),
        (dxgi(104), Format::G10X6_B10X6R10X6_2PLANE_420_UNORM_3PACK16, 48),
        (dxgi(134), Format::ASTC_4X4_UNORM_BLOCK, 16),
        (dxgi(187), Format::ASTC_12X12_SRGB_BLOCK, 16),
    ] {
        let file = dds(pixels, [4, 4, 0], 1, 0, &noise(bytes));
        rig.assert_bad(&file[..file.len() - 1], "cut off");
        if let Some(texture) = rig.load_if_supported(&file, format) {
            assert_eq!(rig.bytes(&texture), noise(bytes), "{format:?}");
        }
    }
}

#[test]
fn a_bgr_cube_is_widened_with_or_without_padded_rows() {
    harness::needs_execution!();
    let (rig, levels) = (Rig::new(), chain([7, 7, 1], 3, 6, (1, 3)));
    let pad = |(level, row): (&Vec<u8>, usize)| level.chunks(row).flat_map(|it| [it, &[0; 3]].concat()).collect();
    let padded =
        [pad((&levels[0], 21)), pad((&levels[1], 9)), levels[2].chunks(3).flat_map(|it| [it, &[0]].concat()).collect()];
    // The last has the flag of a FourCC as well, but no code.
    for (stored, flags) in [(&levels[..], 0x40), (&padded, 0x40), (&padded, 0x44)] {
        let texture = rig.load(&patched(&dds(BGR, [7, 7, 0], 3, CUBE, &layer_major(stored, 6)), 80, flags));
        let expected = if texture.is_widened() { with_alpha(&levels.concat(), &[255]) } else { levels.concat() };
        assert_eq!(rig.bytes(&texture), expected);
    }
}

#[test]
fn stencil_is_the_high_byte_in_each_layer() {
    harness::needs_execution!();
    let (rig, levels) = (Rig::new(), chain([6, 6, 1], 2, 2, (1, 4)));
    let file = dds(Dx10([45, 3, 0, 2]), [6, 6, 0], 2, 0, &layer_major(&levels, 2));
    let Some(texture) = rig.load_if_supported(&file, Format::D24_UNORM_S8_UINT) else {
        return harness::leave_out("D24_UNORM_S8_UINT");
    };
    let read = |aspect| rig.gpu.image_bytes(texture.image().aspects(aspect));
    let (depth, stencil) = (read(vk::ImageAspectFlags::DEPTH), read(vk::ImageAspectFlags::STENCIL));
    let joined: Vec<_> = depth.chunks(4).zip(stencil).flat_map(|(d, s)| [d[0], d[1], d[2], s]).collect();
    assert_eq!(joined, levels.concat());
}

#[test]
fn a_refused_header_names_its_cause() {
    let (rig, texels) = (Rig::new(), noise(4096));
    let file = |pixels, extent, levels, caps2| dds(pixels, extent, levels, caps2, &texels);
    rig.assert_unsupported(&file(BGR, [4, 4, 0], 1, 0x1e00), "3 faces");
    rig.assert_not_read(&file(FourCc(*b"ABCD"), [4, 4, 0], 1, 0), "\"ABCD\"");
    rig.assert_not_read(&file(FourCc(*b"AS77"), [4, 4, 0], 1, 0), "\"AS77\"");
    rig.assert_not_read(&file(number(117), [4, 4, 0], 1, 0), "D3DFORMAT 117");
    rig.assert_not_read(&file(Masks(0x40, 8, [0xa0, 0x1c, 3, 0]), [4, 4, 0], 1, 0), "0xa0, 0x1c, 0x3");
    rig.assert_not_read(&file(dxgi(113), [4, 4, 0], 1, 0), "P8");
    rig.assert_not_read(&file(dxgi(200), [4, 4, 0], 1, 0), "DXGI_FORMAT 200");
    rig.assert_bad(&file(dxgi(0), [4, 4, 0], 1, 0), "UNKNOWN");
    rig.assert_bad(&file(BGR, [4, 0, 0], 1, 0), "no texels");
    rig.assert_bad(&file(BGR, [4, 4, 0], 4, 0), "at most 3");
    rig.assert_bad(&file(BGR, [4, 2, 0], 1, CUBE), "square");
    rig.assert_bad(&file(BGR, [4, 4, 4], 1, CUBE | VOLUME), "both cube and volume");
    rig.assert_bad(&file(Dx10([28, 2, 0, 1]), [4, 4, 0], 1, 0), "1D");
    rig.assert_bad(&file(Dx10([28, 1, 0, 1]), [4, 4, 0], 1, 0), "Buffer");
    rig.assert_bad(&file(Dx10([28, 3, 4, u32::MAX]), [4, 4, 0], 1, 0), "overflow");
    rig.assert_bad(&patched(&file(BGR, [4, 4, 0], 1, 0), 4, 100), "size");
}

#[test]
fn ten_bit_masks_are_reversed_as_d3dx_wrote_them_but_numbers_are_not() {
    harness::needs_execution!();
    let (rig, low_bits_set) = (Rig::new(), 1u32 << 30 | 0x3ff);
    let (red, blue) = ([1.0, 0.0, 0.0, 0.333], [0.0, 0.0, 1.0, 0.333]);
    for (pixels, expected) in [
        (Masks(0x41, 32, [0x3ff << 20, 0x3ff << 10, 0x3ff, 3 << 30]), red),
        (Masks(0x41, 32, [0x3ff, 0x3ff << 10, 0x3ff << 20, 3 << 30]), blue),
        (number(31), red),
        (number(35), blue),
    ] {
        rig.assert_samples(&rig.load(&dds(pixels, [1, 1, 0], 1, 0, &low_bits_set.to_le_bytes())), expected);
    }
}

#[test]
fn palettes_and_pairs_are_widened() {
    harness::needs_execution!();
    let (rig, palette) = (Rig::new(), noise(1024));
    let load = |pixels, data: &[u8]| rig.load(&dds(pixels, [3, 1, 0], 2, 0, data));
    let color = |index: usize| &palette[4 * index..][..4];
    let texture = load(Masks(0x20, 8, [0; 4]), &[&palette[..], &[7, 0, 255, 9]].concat());
    assert_eq!((texture.is_widened(), rig.bytes(&texture)), (true, [7, 0, 255, 9].map(color).concat()));
    let texture = load(Masks(0x21, 16, [0, 0, 0, 0xff00]), &[&palette[..], &[7, 50].repeat(4)].concat());
    assert_eq!(rig.bytes(&texture), [&color(7)[..3], &[50]].concat().repeat(4));
    let texture = load(FourCc(*b"RGBG"), &[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]);
    assert_eq!(rig.bytes(&texture), with_alpha(&[1, 2, 3, 1, 4, 3, 5, 6, 7, 9, 10, 11], &[255]));
}

#[test]
fn swizzled_dxt5_samples_as_its_letters_say() {
    harness::needs_execution!();
    // Alpha is 0.2, and the colour is yellow.
    let (rig, block) = (Rig::new(), [&[51, 51][..], &[0; 6], &[0xe0, 0xff, 0xe0, 0xff], &[0; 4]].concat());
    for (code, expected) in [(b"xGBR", [0.2, 1.0, 0.0, 1.0]), (b"RBxG", [1.0, 0.2, 1.0, 1.0])] {
        rig.assert_samples(&rig.load(&dds(FourCc(*code), [4, 4, 0], 1, 0, &block)), expected);
    }
}

#[test]
fn the_known_faults_of_writers_are_forgiven() {
    let rig = Rig::new();
    let dxt1 = dds(FourCc(*b"DXT1"), [4, 4, 0], 3, 0, &noise(24));
    for file in
        [patched(&dxt1, 4, 24), patched(&dxt1, 76, 24), patched(&patched(&dxt1, 76, 0), 80, 0), patched(&dxt1, 28, 4)]
    {
        let texture = rig.load(&file);
        assert_eq!((texture.image().format(), texture.stored_levels()), (Format::BC1_RGBA_UNORM_BLOCK, 3));
    }
    let flagged = patched(&dxt1, 80, 0x4000_0004);
    assert_eq!(rig.load(&flagged).image().format(), Format::BC1_RGBA_UNORM_BLOCK);
    let signed = patched(&flagged, 68, u32::from_le_bytes(*b"NVTT"));
    assert_eq!(rig.load(&signed).image().format(), Format::BC1_RGBA_SRGB_BLOCK);

    assert_eq!(rig.load(&dds(Dx10([28, 0, 0, 1]), [2, 2, 0], 1, 0, &noise(16))).view_type(), Type::TYPE_2D);
    let faces_for_cubes = |len| dds(Dx10([28, 3, 4, 6]), [1, 1, 0], 1, CUBE, &noise(len));
    assert_eq!(rig.load(&faces_for_cubes(24)).view_type(), Type::CUBE);
    rig.assert_bad(&faces_for_cubes(28), "cut off");
}
