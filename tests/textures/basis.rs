//! The reference is `basisu`'s own `Transcoder`, which parses the files by itself.

use crate::Rig;
use crate::basis_files::{Basis, stored_zstd};
use crate::files::{Ktx, ZLIB, ZSTD, astc_block, patched};
use crate::memory::with_little_memory;
use basisu::{DecodeFlags, TargetFormat as Target, Transcoder};
use vk_transfer::vk::{Format as F, ImageViewType as Type};
use vk_transfer::*;

fn reference(file: &[u8], target: Target) -> Vec<u8> {
    let (transcoder, mut texels) = (Transcoder::new(file).unwrap(), Vec::new());
    for level in 0..transcoder.level_count() {
        for layer in 0..transcoder.layer_count().max(1) {
            for face in 0..transcoder.face_count() {
                texels.extend(transcoder.transcode_image(level, layer, face, target, DecodeFlags::NONE).unwrap());
            }
        }
    }
    texels
}

fn to(format: F) -> TextureDesc {
    TextureDesc::new().transcode_to(format)
}

fn plain() -> Ktx {
    Ktx::default()
}

#[test]
fn every_codec_and_shape_arrives_from_both_containers() {
    harness::needs_execution!();
    let rig = Rig::new();
    type Codec = fn([u32; 3], u32, u32) -> Basis;
    let codecs: [(Codec, _, _); 3] = [
        (Basis::etc1s, F::R8G8B8A8_SRGB, Target::Rgba32),
        (Basis::uastc, F::R8G8B8A8_SRGB, Target::Rgba32),
        (Basis::uastc_hdr, F::R16G16B16A16_SFLOAT, Target::RgbaHalf),
    ];
    for (codec, format, target) in codecs {
        for (kind, layers, view_type) in
            [(0, 1, Type::TYPE_2D), (1, 3, Type::TYPE_2D_ARRAY), (2, 6, Type::CUBE), (2, 12, Type::CUBE_ARRAY)]
        {
            let (basis, ktx) = (codec([13, 13, 0], 4, layers), Ktx { is_cube: kind == 2, ..plain() });
            let expected = reference(&basis.ktx2(ktx), target);
            let in_ktx2 = [0, ZSTD, ZLIB].map(|scheme| basis.ktx2(Ktx { scheme, ..ktx }));
            for file in in_ktx2.into_iter().chain([basis.basis(kind, 0)]) {
                let texture = rig.load_as(&file, to(format));
                assert_eq!((texture.view_type(), texture.is_transcoded()), (view_type, true));
                assert_eq!(rig.bytes(&texture), expected, "{format:?}, {view_type:?}");
            }
        }
    }
}

#[test]
fn volumes_and_lines_have_the_texels_of_the_same_slices_in_an_array() {
    harness::needs_execution!();
    let rig = Rig::new();
    for codec in [Basis::etc1s, Basis::uastc] {
        let array = reference(&codec([9, 5, 0], 1, 4).ktx2(plain()), Target::Rgba32);
        for file in [codec([9, 5, 4], 3, 1).ktx2(plain()), codec([9, 5, 4], 1, 1).basis(4, 0)] {
            let texture = rig.load_as(&file, to(F::R8G8B8A8_UNORM));
            assert_eq!(texture.view_type(), Type::TYPE_3D);
            assert_eq!(rig.gpu.image_bytes(texture.image().level(0)), array);
        }
        let line = rig.load_as(&codec([9, 0, 0], 2, 1).ktx2(plain()), to(F::R8G8B8A8_UNORM));
        let row = reference(&codec([9, 1, 0], 2, 1).ktx2(plain()), Target::Rgba32);
        assert_eq!((line.view_type(), rig.bytes(&line)), (Type::TYPE_1D, row));
    }
}

#[test]
fn the_best_format_that_the_device_has_is_taken() {
    harness::needs_execution!();
    let rig = Rig::new();
    let ldr = [
        (F::ASTC_4X4_SRGB_BLOCK, Target::Astc4x4Rgba),
        (F::BC7_SRGB_BLOCK, Target::Bc7Rgba),
        (F::ETC2_R8G8B8A8_SRGB_BLOCK, Target::Etc2Rgba),
    ];
    let hdr = [(F::ASTC_4X4_SFLOAT_BLOCK, Target::AstcHdr4x4Rgba), (F::BC6H_UFLOAT_BLOCK, Target::Bc6h)];
    for (basis, compressed, uncompressed) in [
        (Basis::etc1s([20, 12, 0], 3, 1), &ldr[..], F::R8G8B8A8_SRGB),
        (Basis::uastc([20, 12, 0], 1, 1), &ldr, F::R8G8B8A8_SRGB),
        (Basis::uastc_hdr([20, 12, 0], 3, 1), &hdr, F::R16G16B16A16_SFLOAT),
    ] {
        let (file, &(format, target)) = (basis.ktx2(plain()), compressed.iter().find(|it| rig.has(it.0)).unwrap());
        let texture = rig.load_as(&file, TextureDesc::new().generate_mips());
        assert_eq!((texture.image().format(), rig.bytes(&texture)), (format, reference(&file, target)));
        // No device renders to blocks.
        let texture = rig.load_as(&file, TextureDesc::new().usage(vk::ImageUsageFlags::COLOR_ATTACHMENT));
        assert_eq!((texture.image().format(), texture.is_decoded()), (uncompressed, false));
    }
}

#[test]
fn the_file_says_whether_it_is_colour_unless_the_caller_does() {
    let rig = Rig::new();
    let is_srgb = |file: &[u8], desc| {
        FormatInfo::of(rig.load_as(file, desc).image().format()).unwrap().numeric() == Numeric::Srgb
    };
    for in_file in [false, true] {
        let basis = Basis { is_srgb: in_file, ..Basis::etc1s([4, 4, 0], 1, 1) };
        for file in [basis.ktx2(plain()), basis.basis(0, 0)] {
            let descs = [TextureDesc::new(), TextureDesc::new().color(), TextureDesc::new().data()];
            assert_eq!(descs.map(|desc| is_srgb(&file, desc)), [in_file, true, false]);
        }
    }
}

#[test]
fn a_named_format_is_taken_or_refused_with_whose_limit_it_is() {
    harness::needs_execution!();
    let (rig, file) = (Rig::new(), Basis::uastc([20, 12, 0], 2, 1).ktx2(plain()));
    let refusal = |file: &[u8], format| rig.uploader.load_texture(file, to(format)).unwrap_err().to_string();
    for (format, target) in [
        (F::BC1_RGB_SRGB_BLOCK, Target::Bc1Rgb),
        (F::BC3_UNORM_BLOCK, Target::Bc3Rgba),
        (F::BC4_UNORM_BLOCK, Target::Bc4R),
        (F::BC5_UNORM_BLOCK, Target::Bc5Rg),
        (F::ETC2_R8G8B8_UNORM_BLOCK, Target::Etc1Rgb),
        (F::EAC_R11G11_UNORM_BLOCK, Target::EacRg11),
        (F::R5G6B5_UNORM_PACK16, Target::Rgb565),
    ] {
        if rig.has(format) {
            let texture = rig.load_as(&file, to(format));
            assert_eq!((texture.image().format(), rig.bytes(&texture)), (format, reference(&file, target)));
        } else {
            assert!(refusal(&file, format).contains(rig.gpu.name()));
        }
    }
    assert!(refusal(&file, F::BC6H_UFLOAT_BLOCK).contains("vk-transfer cannot transcode UastcLdr to BC6H"));
    let opaque = Basis { has_alpha: false, ..Basis::etc1s([4, 4, 0], 1, 1) }.ktx2(plain());
    assert!(refusal(&opaque, F::BC5_UNORM_BLOCK).contains("the file has no alpha"));
}

#[test]
fn a_solid_block_samples_as_its_colour_in_every_format() {
    harness::needs_execution!();
    let (rig, mut basis) = (Rig::new(), Basis { is_srgb: false, ..Basis::uastc([4, 4, 0], 1, 1) });
    basis.slices[0][0][0] = (0x17 | 0xcc99_6633u128 << 5).to_le_bytes().into();
    rig.assert_samples(&rig.load(&basis.ktx2(plain())), [0.2, 0.4, 0.6, 0.8]);
    let two_channels = basis.ktx2(Ktx { swizzle: Some("ra01"), ..plain() });
    for format in [F::BC7_UNORM_BLOCK, F::BC5_UNORM_BLOCK] {
        rig.assert_samples(&rig.load_as(&two_channels, to(format)), [0.2, 0.8, 0.0, 1.0]);
    }
    let mut bright = Basis::uastc_hdr([4, 4, 0], 1, 1);
    bright.slices[0][0][0] = astc_block([0x4400, 0x4000, 0x3c00, 0x3c00], true);
    rig.assert_samples(&rig.load(&bright.basis(0, 0)), [4.0, 2.0, 1.0, 1.0]);
}

#[test]
fn a_refused_file_names_its_cause() {
    let (rig, basis) = (Rig::new(), Basis::etc1s([8, 8, 0], 2, 2));
    rig.assert_not_read(&basis.basis(1, 8), "codebooks are in another file");
    rig.assert_bad(&basis.basis(2, 0), "2 faces");
    rig.assert_bad(&basis.basis(9, 0), "texture type 9");
    rig.assert_not_read(&patched(&basis.basis(0, 0), 77 + 4 * 23 + 5, 0x4_0004), "differ in size");
    rig.assert_bad(&patched(&basis.basis(1, 0), 77 + 4 * 23 + 5, 0x4_0004), "level 0 of image 1");
    rig.assert_bad(&patched(&basis.ktx2(plain()), 44, 2), "supercompression scheme 2");
    rig.assert_bad(&patched(&basis.ktx2(plain()), 32, 9999), "the table of slices");
    let mut reserved_mode = Basis::uastc([4, 4, 0], 1, 1);
    reserved_mode.slices[0][0][0][0] = 0x45;
    rig.assert_bad(&reserved_mode.ktx2(plain()), "level 0 is damaged");
}

#[test]
fn xuastc_loads_unless_a_channel_gives_more_than_it_claims() {
    let (rig, color) = (Rig::new(), [10, 20, 30, 40]);
    let texture = rig.load_as(&Basis::xuastc(&stored_zstd(&color)).basis(0, 0), to(F::R8G8B8A8_SRGB));
    if rig.gpu.executes() {
        assert_eq!(rig.bytes(&texture), color.repeat(16));
    }
    // It claims 256 bytes, has a window of 1 TiB, and repeats one byte for 128 MiB.
    let block = |is_last: u32| (7 << 24 | 128 << 13 | 2 | is_last).to_le_bytes();
    let bomb = [&[0x28, 0xb5, 0x2f, 0xfd, 0x40, 30 << 3, 0, 0][..], &block(0).repeat(1023), &block(1)].concat();
    let file = Basis::xuastc(&bomb).basis(0, 0);
    with_little_memory(1 << 20, || rig.assert_bad(&file, "XUASTC data of level 0 is damaged"));
}

#[test]
fn xubc7_is_refused_by_name_in_both_containers() {
    let (rig, uastc) = (Rig::new(), Basis::uastc([4, 4, 0], 1, 1));
    let (mut ktx2, mut basis) = (uastc.ktx2(Ktx::default()), uastc.basis(0, 0));
    // The colour model in the format descriptor, which follows the index of one level, and the header's codec.
    (ktx2[80 + 24 + 12], basis[20]) = (170, 33);
    rig.assert_not_read(&ktx2, "XUBC7");
    rig.assert_not_read(&basis, "XUBC7");
}
