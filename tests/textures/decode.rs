//! Block formats on the CPU. Where the device has the format, its decoder is the reference.

use crate::files::{Ktx, Ktx1, astc, astc_block, chain};
use crate::{Rig, noise};
use vk_transfer::vk::{Format as F, ImageUsageFlags as Usage, ImageViewType as Type};
use vk_transfer::*;

/// No device renders to blocks.
fn always_decode() -> TextureDesc {
    TextureDesc::new().decode().usage(Usage::COLOR_ATTACHMENT)
}

/// Random blocks, of which those of ASTC are legal: a 4x4 grid of weights, and RGBA endpoints.
fn blocks(format: F, count: usize) -> Vec<u8> {
    let mut bytes = noise(count * FormatInfo::of(format).unwrap().block_bytes() as usize);
    if format >= F::ASTC_4X4_UNORM_BLOCK {
        bytes.chunks_mut(16).for_each(|block| (block[0], block[1], block[2]) = (0x42, 0x80, block[2] | 1));
    }
    bytes
}

#[test]
fn every_block_format_decodes_as_the_device_does() {
    harness::needs_execution!();
    let (rig, mut compared) = (Rig::new(), 0);
    for format in (F::BC1_RGB_UNORM_BLOCK.as_raw()..=F::ASTC_12X12_SRGB_BLOCK.as_raw()).map(F::from_raw) {
        let info = FormatInfo::of(format).unwrap();
        let [x, y, _] = info.block_extent();
        let file = Ktx::new(format, 12 * x - 1, 9 * y - 2).file(&[blocks(format, 12 * 9)]);
        let native = rig.load_as(&file, TextureDesc::new().decode());
        assert_eq!(native.is_decoded(), !rig.has(format), "{format:?}");
        // Some devices render to no signed format.
        let usage = if info.numeric() == Numeric::Snorm { Usage::STORAGE } else { Usage::COLOR_ATTACHMENT };
        let decoded = rig.load_as(&file, always_decode().usage(usage));
        assert!(decoded.is_decoded() && !decoded.is_transcoded());
        if native.is_decoded() {
            continue;
        }
        let is_eac = (F::EAC_R11_UNORM_BLOCK..=F::EAC_R11G11_SNORM_BLOCK).contains(&format);
        // SwiftShader adds to signed EAC the half step that only unsigned EAC has, and takes -128 as it is.
        let tolerance = if is_eac && info.numeric() == Numeric::Unorm { 0.001 } else { 0.025 };
        for (at, (ours, theirs)) in rig.texels(&decoded).into_iter().zip(rig.texels(&native)).enumerate() {
            let is_near = |i: usize| (ours[i] - theirs[i]).abs() <= tolerance * theirs[i].abs().max(1.0);
            assert!((0..4).all(is_near), "{format:?}, texel {at}: {ours:?} is not {theirs:?}");
        }
        compared += 1;
    }
    assert!(compared >= 16, "only {compared} formats were compared");
}

#[test]
fn levels_layers_and_slices_keep_their_places() {
    harness::needs_execution!();
    let rig = Rig::new();
    for (extent, layers) in [([13, 7, 0], 3), ([13, 7, 5], 0)] {
        let (mut levels, mut expected, mut grey) = (Vec::new(), Vec::new(), 0u8);
        for level in 0..4 {
            let ([x, y, z], mut bytes) = (extent.map(|side: u32| (side >> level).max(1) as usize), Vec::new());
            for _ in 0..z * layers.max(1) as usize {
                grey += 9;
                bytes.extend(astc_block([u16::from(grey) * 257; 4], false).repeat(x.div_ceil(6) * y.div_ceil(5)));
                expected.extend(vec![grey; x * y * 4]);
            }
            levels.push(bytes);
        }
        let file = Ktx { extent, layers, ..Ktx::new(F::ASTC_6X5_UNORM_BLOCK, 0, 0) }.file(&levels);
        assert_eq!(rig.bytes(&rig.load_as(&file, always_decode())), expected);
    }
}

#[test]
fn decoding_is_only_on_request_and_the_refusal_says_so() {
    let (rig, file) = (Rig::new(), Ktx::new(F::ETC2_R8G8B8_SRGB_BLOCK, 8, 8).file(&[noise(32)]));
    let refusal = |file: &[u8], desc| rig.uploader.load_texture(file, desc).unwrap_err();
    let error = refusal(&file, TextureDesc::new().usage(Usage::COLOR_ATTACHMENT));
    assert!(
        error.to_string().contains(rig.gpu.name()) && error.to_string().contains("`TextureDesc::decode` would"),
        "{error}"
    );
    assert!(error.vuid().is_some());
    assert!(refusal(&file, always_decode().size_limit(255)).to_string().contains("take 256 bytes"));

    let texture = rig.load_as(&file, always_decode().generate_mips().data());
    assert_eq!((texture.image().format(), texture.image().level_count()), (F::R8G8B8A8_UNORM, 4));
    let pvrtc2 = Ktx::new(F::PVRTC2_4BPP_UNORM_BLOCK_IMG, 8, 8).file(&[noise(32)]);
    assert!(refusal(&pvrtc2, always_decode()).to_string().contains("vk-transfer has no decoder"));
}

#[test]
fn pvrtc_decodes_with_its_small_levels_padded_or_not() {
    harness::needs_execution!();
    // Both colours of each block are opaque red.
    let (rig, red) = (Rig::new(), |len: usize| [0, 0, 0, 0, 0, 0xfc, 0, 0xfc].repeat(len / 8));
    let (tight, padded) = ([128, 32, 8, 8, 8].map(red), [128, 32, 32, 32, 32].map(red));
    let ktx2 = Ktx::new(F::PVRTC1_4BPP_UNORM_BLOCK_IMG, 16, 16);
    let ktx1 = Ktx1::new([0x8c02, 0, 0], 16, 16).raw(&padded.clone().map(|level| (level.len(), level)));
    for file in [ktx2.file(&tight), ktx2.file(&padded), ktx1] {
        assert_eq!(rig.bytes(&rig.load_as(&file, always_decode())), [255, 0, 0, 255].repeat(341));
    }
}

#[test]
fn an_astc_file_has_the_format_of_its_blocks() {
    harness::needs_execution!();
    let rig = Rig::new();
    let blocks = chain([20, 13, 1], 1, 1, (6, 1))[0]
        .iter()
        .flat_map(|&it| astc_block([it.into(); 4], false))
        .collect::<Vec<_>>();
    if let Some(texture) = rig.load_if_supported(&astc([6, 6, 1], [20, 13, 1], &blocks), F::ASTC_6X6_UNORM_BLOCK) {
        assert_eq!(rig.bytes(&texture), blocks);
    }
    assert_eq!(rig.load_as(&astc([6, 6, 1], [20, 6, 3], &blocks), always_decode()).view_type(), Type::TYPE_3D);

    let bright = astc_block([0x4400, 0x4000, 0x3c00, 0x3c00], true);
    for file in [astc([8, 5, 1], [8, 5, 1], &bright), Ktx1::new([0x93b5, 0, 0], 8, 5).raw(&[(16, bright.clone())])] {
        rig.load_if_supported(&file, F::ASTC_8X5_SFLOAT_BLOCK);
        rig.assert_samples(&rig.load_as(&file, always_decode()), [4.0, 2.0, 1.0, 1.0]);
    }
    rig.assert_samples(&rig.load_as(&astc([4, 4, 1], [1; 3], &[0; 16]), always_decode()), [1.0, 0.0, 1.0, 1.0]);
    rig.assert_not_read(&astc([3, 3, 3], [3; 3], &bright), "3D blocks");
    rig.assert_bad(&astc([7, 7, 1], [3, 3, 1], &bright), "7x7x1");
}
