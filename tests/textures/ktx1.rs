use crate::files::{GL_RGB8, Ktx1, chain, padded, patched};
use crate::{Rig, noise};
use vk_transfer::vk::{Format as F, ImageViewType as Type};
use vk_transfer::*;

const GL_R8: [u32; 3] = [0x8229, 0x1903, 0x1401];
const GL_R16: [u32; 3] = [0x822a, 0x1903, 0x1403];

#[test]
fn every_shape_arrives_exactly_in_either_byte_order() {
    harness::needs_execution!();
    let rig = Rig::new();
    for (extent, layers, faces, view_type) in [
        ([37, 0, 0], 0, 1, Type::TYPE_1D),
        ([37, 0, 0], 3, 1, Type::TYPE_1D_ARRAY),
        ([21, 10, 0], 0, 1, Type::TYPE_2D),
        ([21, 10, 1], 0, 0, Type::TYPE_2D),
        ([9, 17, 0], 1, 1, Type::TYPE_2D_ARRAY),
        ([9, 5, 11], 0, 1, Type::TYPE_3D),
        ([11, 11, 0], 0, 6, Type::CUBE),
        ([11, 11, 0], 2, 6, Type::CUBE_ARRAY),
    ] {
        let levels = chain(extent, 4, layers.max(1) * faces.max(1), (1, 2));
        let swapped: Vec<_> = levels.iter().map(|it| it.chunks(2).flat_map(|it| [it[1], it[0]]).collect()).collect();
        for (is_big_endian, stored) in [(false, &levels), (true, &swapped)] {
            let texture =
                rig.load(&Ktx1 { extent, layers, faces, is_big_endian, ..Ktx1::new(GL_R16, 0, 0) }.file(stored, 2));
            assert_eq!((texture.view_type(), rig.bytes(&texture)), (view_type, levels.concat()));
        }
    }
}

#[test]
fn the_padding_of_every_known_writer_is_read() {
    harness::needs_execution!();
    let (rig, levels) = (Rig::new(), chain([7, 7, 1], 3, 6, (1, 1)));
    // From a level and its side, to the stated size and the bytes.
    type Writer = fn(&[u8], usize) -> (usize, Vec<u8>);
    let writers: [Writer; 5] = [
        |level, side| (padded(level, side).len(), padded(level, side)),
        |level, side| (level.len(), padded(level, side)),
        |level, side| (side * side, padded(level, side * side)),
        |level, side| (padded(level, side * side).len(), padded(level, side * side)),
        |level, _| (level.len(), level.into()),
    ];
    for (index, write) in writers.into_iter().enumerate() {
        let stored: Vec<_> = levels.iter().zip([7, 3, 1]).map(|(level, side)| write(level, side)).collect();
        for (layers, faces) in [(0, 6), (6, 1)] {
            let file = Ktx1 { layers, faces, ..Ktx1::new(GL_R8, 7, 7) }.raw(&stored);
            assert_eq!(rig.bytes(&rig.load(&file)), levels.concat(), "writer {index}");
        }
    }
}

#[test]
fn sized_unsized_and_packed_formats_sample_as_opengl_has_them() {
    harness::needs_execution!();
    let rig = Rig::new();
    let (alpha, rgb, rgba, grey, grey_alpha, bgr, bgra, byte) =
        (0x1906, 0x1907, 0x1908, 0x1909, 0x190a, 0x80e0, 0x80e1, 0x1401);
    for (gl, bytes, texel, expected) in [
        ([rgba, rgba, byte], 4, 0xcc99_6633u32, [0.2, 0.4, 0.6, 0.8]),
        ([0x8058, 0, 0], 4, 0xcc99_6633, [0.2, 0.4, 0.6, 0.8]),
        ([0x8058, bgra, byte], 4, 0xcc33_6699, [0.2, 0.4, 0.6, 0.8]),
        ([0x8c43, rgba, byte], 4, 0xcc99_6633, [0.0331, 0.1329, 0.3185, 0.8]),
        ([rgb, rgb, byte], 3, 0x99_6633, [0.2, 0.4, 0.6, 1.0]),
        ([0x8051, bgr, byte], 3, 0x33_6699, [0.2, 0.4, 0.6, 1.0]),
        ([grey, grey, byte], 1, 0x66, [0.4, 0.4, 0.4, 1.0]),
        ([0x8045, grey_alpha, byte], 2, 0xcc66, [0.4, 0.4, 0.4, 0.8]),
        ([0x8c45, grey_alpha, byte], 2, 0xcc66, [0.1329, 0.1329, 0.1329, 0.8]),
        ([alpha, alpha, byte], 1, 0xcc, [0.0, 0.0, 0.0, 0.8]),
        ([0x8f95, 0x8227, 0x1400], 2, 0x7f81, [-1.0, 1.0, 0.0, 1.0]),
        ([0x822f, 0x8227, 0x140b], 4, 0x4000_4400, [4.0, 2.0, 0.0, 1.0]),
        ([grey, grey, 0x1406], 4, 3f32.to_bits(), [3.0, 3.0, 3.0, 1.0]),
        ([0x8d62, rgb, 0x8363], 2, 31 << 11 | 21 << 5, [1.0, 0.333, 0.0, 1.0]),
        ([rgb, rgb, 0x8364], 2, 31 << 11 | 21 << 5, [0.0, 0.333, 1.0, 1.0]),
        ([0x8056, rgba, 0x8033], 2, 0x369c, [0.2, 0.4, 0.6, 0.8]),
        ([0x8056, bgra, 0x8365], 2, 0xc369, [0.2, 0.4, 0.6, 0.8]),
        ([0x8057, bgra, 0x8366], 2, 0x7c00, [1.0, 0.0, 0.0, 0.0]),
        ([0x8058, rgba, 0x8035], 4, 0x3366_99cc, [0.2, 0.4, 0.6, 0.8]),
        ([0x8058, bgra, 0x8367], 4, 0xcc33_6699, [0.2, 0.4, 0.6, 0.8]),
        ([0x8059, rgba, 0x8368], 4, 1 << 30 | 0x3ff, [1.0, 0.0, 0.0, 0.333]),
    ] {
        let file = Ktx1::new(gl, 1, 1).file(&[texel.to_le_bytes()[..bytes].into()], bytes);
        rig.assert_samples(&rig.load(&file), expected);
    }
}

#[test]
fn other_formats_have_their_vulkan_format_and_keep_their_bytes() {
    harness::needs_execution!();
    let rig = Rig::new();
    for (gl, format, bytes) in [
        ([0x83f0, 0, 0], F::BC1_RGB_UNORM_BLOCK, 8),
        ([0x83f3, 0, 0], F::BC3_UNORM_BLOCK, 16),
        ([0x8c4e, 0, 0], F::BC2_SRGB_BLOCK, 16),
        ([0x8dbe, 0, 0], F::BC5_SNORM_BLOCK, 16),
        ([0x8e8f, 0, 0], F::BC6H_UFLOAT_BLOCK, 16),
        ([0x8e8d, 0, 0], F::BC7_SRGB_BLOCK, 16),
        ([0x8d64, 0, 0], F::ETC2_R8G8B8_UNORM_BLOCK, 8),
        ([0x9273, 0, 0], F::EAC_R11G11_SNORM_BLOCK, 16),
        ([0x9277, 0, 0], F::ETC2_R8G8B8A1_SRGB_BLOCK, 8),
        ([0x93d8, 0, 0], F::ASTC_10X5_SRGB_BLOCK, 16),
        ([0x8232, 0x8d94, 0x1401], F::R8_UINT, 16),
        ([0x8239, 0, 0], F::R16G16_SINT, 64),
        ([0x8d70, 0, 0], F::R32G32B32A32_UINT, 256),
        ([0x8d8e, 0x8d99, 0x1400], F::R8G8B8A8_SINT, 64),
        ([0x8c3d, 0x1907, 0x8c3e], F::E5B9G9R9_UFLOAT_PACK32, 64),
        ([0x81a5, 0x1902, 0x1403], F::D16_UNORM, 32),
    ] {
        if let Some(texture) = rig.load_if_supported(&Ktx1::new(gl, 4, 4).raw(&[(bytes, noise(bytes))]), format) {
            assert_eq!(rig.bytes(&texture), noise(bytes), "{format:?}");
        }
    }
}

#[test]
fn a_level_count_of_zero_generates_mips() {
    let file = Ktx1::new(GL_R8, 8, 4).file(&[noise(32)], 1);
    let rig = Rig::new();
    let texture = rig.load(&patched(&file, 56, 0));
    assert_eq!((texture.stored_levels(), texture.image().level_count()), (1, 4));
}

#[test]
fn a_refused_header_names_its_cause() {
    let (rig, file) = (Rig::new(), Ktx1::new(GL_RGB8, 8, 4).file(&chain([8, 4, 1], 2, 1, (1, 3)), 3));
    for (at, word, cause) in [
        (8, 0, "magic"),
        (12, 7, "byte order"),
        (36, 0, "no texels"),
        (36, 9, "level 0 has 96 bytes"),
        (52, 5, "5 faces"),
        (56, 9, "at most 4"),
        (56, 3, "the size of level 2"),
        (60, u32::MAX, "the keys and values"),
    ] {
        rig.assert_bad(&patched(&file, at, word), cause);
    }
    rig.assert_not_read(&Ktx1::new([0x8c92, 0, 0], 4, 4).raw(&[(8, noise(8))]), "0x8c92");
    let error = rig.uploader.load_texture(&file, TextureDesc::new().size_limit(119)).unwrap_err();
    assert!(error.to_string().contains("take 120 bytes"), "{error}");
}

#[test]
fn an_environment_map_of_filament_is_a_cube_of_packed_floats() {
    harness::needs_execution!();
    let (rig, packed, rgb) = (Rig::new(), 0x8c3a, 0x1907);
    let faces = 0x001c_03c0u32.to_le_bytes().repeat(4 * 4 * 6);
    // `cmgen` repeats the internal format as the type. Until Filament 1.8 it did so as the format too.
    for gl in [[packed, rgb, packed], [packed; 3]] {
        let texture = rig.load(&Ktx1 { faces: 6, ..Ktx1::new(gl, 4, 4) }.file(std::slice::from_ref(&faces), 4));
        assert_eq!((texture.image().format(), texture.view_type()), (F::B10G11R11_UFLOAT_PACK32, Type::CUBE));
        assert_eq!(rig.texels(&texture), [[1.0, 0.5, 0.0, 1.0]; 16]);
    }
}

#[test]
fn a_wrong_format_or_type_is_made_good_by_the_other_fields_and_the_size() {
    harness::needs_execution!();
    let rig = Rig::new();
    let (rgba, rgba8, rgba16f, byte, half, float) = (0x1908, 0x8058, 0x881a, 0x1401, 0x140b, 0x1406);
    for (gl, format, bytes) in [
        ([rgba8, rgba8, byte], F::R8G8B8A8_UNORM, 64),
        ([rgba8, 0x80e1, rgba8], F::B8G8R8A8_UNORM, 64),
        ([rgba16f, rgba, rgba16f], F::R16G16B16A16_SFLOAT, 128),
        ([0x8c3d; 3], F::E5B9G9R9_UFLOAT_PACK32, 64),
        ([0x81a5, 0, 0], F::D16_UNORM, 32),
        ([rgba, 0, half], F::R16G16B16A16_SFLOAT, 128),
        ([rgba, 0x83f3, 0], F::BC3_UNORM_BLOCK, 16),
        ([rgba16f, rgba, byte], F::R16G16B16A16_SFLOAT, 128),
        ([rgba16f, rgba, float], F::R16G16B16A16_SFLOAT, 128),
        // This one is valid: OpenGL would convert the floats.
        ([rgba16f, rgba, float], F::R32G32B32A32_SFLOAT, 256),
    ] {
        if let Some(texture) = rig.load_if_supported(&Ktx1::new(gl, 4, 4).raw(&[(bytes, noise(bytes))]), format) {
            assert_eq!(rig.bytes(&texture), noise(bytes), "{gl:x?}");
        }
    }
    // A true type that has no Vulkan format is not taken for the internal format, although their sizes agree.
    rig.assert_not_read(&Ktx1::new([0x8059, rgba, 0x8036], 4, 4).raw(&[(64, noise(64))]), "type 0x8036");
}
