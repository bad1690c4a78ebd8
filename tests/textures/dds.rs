use crate::files::{BGR, CUBE, Pixels, Pixels::*, VOLUME, chain, dds, patched};
use crate::{Rig, noise, with_alpha};
use vk_transfer::vk::{Format, ImageViewType as Type};
use vk_transfer::*;

fn dxgi(format: u32) -> Pixels {
    Dx10([format, 3, 0, 1])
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
        (Masks(rgba, 32, [0x3ff << 20, 0x3ff << 10, 0x3ff, 3 << 30]), 1 << 30 | 0x3ff << 20, [1.0, 0.0, 0.0, 0.333]),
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
    let (rig, code) = (Rig::new(), |number: u32| FourCc(number.to_le_bytes()));
    for (pixels, format, bytes) in [
        (FourCc(*b"DXT2"), Format::BC2_UNORM_BLOCK, 16),
        (FourCc(*b"ATI1"), Format::BC4_UNORM_BLOCK, 8),
        (FourCc(*b"BC4U"), Format::BC4_UNORM_BLOCK, 8),
        (FourCc(*b"ATI2"), Format::BC5_UNORM_BLOCK, 16),
        (FourCc(*b"BC5S"), Format::BC5_SNORM_BLOCK, 16),
        (code(36), Format::R16G16B16A16_UNORM, 128),
        (code(111), Format::R16_SFLOAT, 32),
        (code(113), Format::R16G16B16A16_SFLOAT, 128),
        (code(116), Format::R32G32B32A32_SFLOAT, 256),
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
    let Some(texture) = rig.load_if_supported(&file, Format::D24_UNORM_S8_UINT) else { return };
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
    rig.assert_unsupported(&file(FourCc(*b"ABCD"), [4, 4, 0], 1, 0), "\"ABCD\"");
    rig.assert_unsupported(&file(Masks(0x40, 8, [0xe0, 0x1c, 3, 0]), [4, 4, 0], 1, 0), "0xe0, 0x1c, 0x3");
    rig.assert_unsupported(&file(dxgi(113), [4, 4, 0], 1, 0), "P8");
    rig.assert_unsupported(&file(dxgi(191), [4, 4, 0], 1, 0), "DXGI_FORMAT 191");
    rig.assert_bad(&file(BGR, [4, 0, 0], 1, 0), "no texels");
    rig.assert_bad(&file(BGR, [4, 4, 0], 4, 0), "at most 3");
    rig.assert_bad(&file(BGR, [4, 2, 0], 1, CUBE), "square");
    rig.assert_bad(&file(BGR, [4, 4, 4], 1, CUBE | VOLUME), "both cube and volume");
    rig.assert_bad(&file(Dx10([28, 2, 0, 1]), [4, 4, 0], 1, 0), "1D");
    rig.assert_bad(&file(Dx10([28, 1, 0, 1]), [4, 4, 0], 1, 0), "Buffer");
    rig.assert_bad(&file(Dx10([28, 3, 4, u32::MAX]), [4, 4, 0], 1, 0), "overflow");
    rig.assert_bad(&patched(&file(BGR, [4, 4, 0], 1, 0), 4, 100), "size");
}
