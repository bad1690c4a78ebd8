use crate::files::{Ktx, Pixels, chain, dds, png};
use crate::{Rig, noise, with_alpha};
use vk_transfer::vk::{Format, ImageUsageFlags as Usage};
use vk_transfer::*;

fn picture() -> Vec<u8> {
    png(png::ColorType::Rgba, 8, [16, 8], &[60; 512])
}

#[test]
fn the_caller_overrides_the_files_colour_space_but_never_that_of_alpha() {
    let rig = Rig::new();
    let formats = |file: &[u8]| {
        let descs = [TextureDesc::new(), TextureDesc::new().color(), TextureDesc::new().data()];
        descs.map(|desc| rig.load_as(file, desc).image().format())
    };
    let file = |pixels| dds(pixels, [4, 4, 0], 1, 0, &noise(64));
    let (unorm, srgb) = (Format::BC1_RGBA_UNORM_BLOCK, Format::BC1_RGBA_SRGB_BLOCK);
    assert_eq!(formats(&file(Pixels::FourCc(*b"DXT1"))), [unorm, srgb, unorm]);
    assert_eq!(formats(&Ktx::new(srgb, 4, 4).file(&[noise(8)])), [srgb, srgb, unorm]);
    assert_eq!(formats(&file(Pixels::FourCc(*b"ATI2"))), [Format::BC5_UNORM_BLOCK; 3]);
    assert_eq!(formats(&file(Pixels::Masks(2, 8, [0, 0, 0, 0xff]))), [Format::R8_UNORM; 3]);
}

#[test]
fn mips_are_generated_only_for_a_file_without_them() {
    harness::needs_execution!();
    let (rig, desc) = (Rig::new(), TextureDesc::new().generate_mips());
    let texture = rig.load_as(&picture(), desc.clone().data());
    assert_eq!((texture.stored_levels(), texture.image().level_count()), (1, 5));
    assert_eq!(rig.gpu.image_bytes(texture.image().level(4)), [60; 4]);
    let levels = chain([16, 8, 1], 2, 1, (1, 4));
    let texture = rig.load_as(&Ktx::new(Format::R8G8B8A8_UNORM, 16, 8).file(&levels), desc);
    assert_eq!(rig.gpu.image_bytes(texture.image()), levels.concat());
}

#[test]
fn a_texture_left_ready_or_resting_needs_no_further_barrier() {
    let (rig, access, plain) = (Rig::new(), ImageAccess::FRAGMENT_SAMPLED, TextureDesc::new().generate_mips());
    for (desc, barriers) in [(plain.clone(), 1), (plain.clone().then(access), 0), (plain.resting(access), 0)] {
        let texture = rig.load_as(&picture(), desc);
        rig.uploader.finish().unwrap();
        assert_eq!(rig.gpu.run(|rec| rec.use_image(texture.image(), access)).barrier_calls, barriers);
    }
}

#[test]
fn name_and_usage_reach_the_image_and_its_errors() {
    let (rig, desc) = (Rig::new(), TextureDesc::new().name("moss").data().usage(Usage::STORAGE));
    let texture = rig.load_as(&picture(), desc.clone());
    assert_eq!(texture.image().name(), "moss");
    assert_eq!(texture.image().usage() & (Usage::STORAGE | Usage::SAMPLED), Usage::STORAGE);
    let error = rig.uploader.load_texture(&[], desc.clone()).unwrap_err();
    assert_eq!(error.to_string(), "load_texture: \"moss\": the file is empty");
    let error = rig.uploader.load_texture(&picture(), desc.then(ImageAccess::FRAGMENT_SAMPLED)).unwrap_err();
    assert!(matches!(error, Error::Invalid(_)), "{error}");
}

#[test]
fn the_size_limit_counts_decoded_bytes() {
    let rig = Rig::new();
    rig.load_as(&picture(), TextureDesc::new().size_limit(512));
    let error = rig.uploader.load_texture(&picture(), TextureDesc::new().size_limit(511)).unwrap_err();
    assert!(error.to_string().contains("512 bytes, and the limit is 511"), "{error}");
    let huge = Ktx { scheme: 2, layers: 5, ..Ktx::new(Format::R8G8B8A8_UNORM, 1 << 14, 1 << 14) };
    rig.assert_unsupported(&huge.raw(&[(noise(9), 5 << 30)]), "the limit is 4294967296");
}

#[test]
fn other_kinds_of_file_are_named() {
    let rig = Rig::new();
    rig.assert_not_read(b"PVR\x03", "PVR");
    rig.assert_not_read(b"GIF89a", "GIF");
    rig.assert_bad(b"<!DOCTYPE html>", "starts with \"<!DOCTYPE html>\"");
}

#[test]
fn a_plain_slice_is_widened_too() {
    harness::needs_execution!();
    let (rig, rgb) = (Rig::new(), noise(50 * 30 * 3));
    let desc = ImageDesc::new_2d(Format::R8G8B8A8_UNORM, 50, 30);
    let image = rig.uploader.create_image(desc, Source::new(&rgb).widen_rgb(), ImageAccess::COPY_READ).unwrap();
    assert_eq!(rig.gpu.image_bytes(&image), with_alpha(&rgb, &[255]));
}
