//! Texture files, through a recorder.

use crate::*;

fn png(side: u32, rgb: [u8; 3]) -> Vec<u8> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, side, side);
    encoder.set_color(png::ColorType::Rgb);
    encoder.write_header().unwrap().write_image_data(&rgb.repeat((side * side) as usize)).unwrap();
    file
}

#[test]
fn a_picture_is_widened_given_mips_and_left_ready_for_the_hosts_draws() {
    let host = Host::new();
    let guest = host.guest();
    let desc = || TextureDesc::new().data().generate_mips();
    for desc in [desc().then(SAMPLED), desc().resting(SAMPLED)] {
        let commands = host.begin();
        let (_, texture) = encode(&guest, commands, |rec| rec.load_texture(&png(8, [255, 0, 255]), desc));
        let (image, view) = (texture.image(), guest.create_view(texture.view_desc()).unwrap());
        assert_eq!((image.level_count(), texture.stored_levels()), (4, 1));
        let range =
            vk::ImageSubresourceRange::default().aspect_mask(vk::ImageAspectFlags::COLOR).level_count(4).layer_count(1);
        let layout = view.descriptor(SAMPLED, None).unwrap().image_layout;
        let target = oracle::log::Target::Image(oracle::log::View { image: image.raw(), range, layout });
        let (stages, access) = (vk::PipelineStageFlags2::FRAGMENT_SHADER, vk::AccessFlags2::SHADER_SAMPLED_READ);
        host.state_in(commands, oracle::log::Command::Access { target, stages, access });
        host.submit(commands);
        let texel = if texture.is_widened() { &[255, 0, 255, 255][..] } else { &[255, 0, 255] };
        expect(&host, host.run(&guest, |rec| rec.read_image(image)), &texel.repeat(64 + 16 + 4 + 1));
    }
}

#[test]
fn a_block_format_is_loaded_or_decoded() {
    let host = Host::new();
    let guest = host.guest();
    // An `.astc` file of one 4x4 block, which has one colour.
    let block = [[0xfc, 0xfd].as_slice(), &[0xff; 14]].concat();
    let file = [&[0x13, 0xab, 0xa1, 0x5c, 4, 4, 1, 4, 0, 0, 4, 0, 0, 1, 0, 0], &block[..]].concat();
    let has_astc =
        guest.check_image(&ImageDesc::new_2d(Format::ASTC_4X4_UNORM_BLOCK, 4, 4).usage(Usage::SAMPLED)).is_ok();
    assert_eq!(guest.record().load_texture(&file, TextureDesc::new().data()).is_ok(), has_astc);
    if has_astc || cfg!(feature = "decode") {
        let texels = host.run(&guest, |rec| {
            let texture = rec.load_texture(&file, TextureDesc::new().data().decode())?;
            rec.read_image(texture.image())
        });
        expect(&host, texels, if has_astc { &block } else { &[255; 64] });
    }
}

#[test]
fn a_load_that_fails_records_nothing() {
    let host = Host::new();
    let guest = host.guest();
    let (mut rec, file) = (guest.record(), png(2, [0; 3]));
    let errors = [
        rec.load_texture(&file[..file.len() / 2], TextureDesc::new()),
        rec.load_texture(&file, TextureDesc::new().then(ImageAccess::COLOR_ATTACHMENT_WRITE)),
        rec.load_texture(&file, TextureDesc::new().resting(SAMPLED).then(ImageAccess::COPY_WRITE)),
    ];
    assert!(matches!(errors, [Err(Error::BadFile(_)), Err(Error::Invalid(_)), Err(Error::Invalid(_))]), "{errors:?}");
    assert!(errors.iter().all(|error| error.as_ref().unwrap_err().to_string().starts_with("load_texture: ")));
    assert_eq!(rec.explain().unwrap().stats(), Stats::default());
}
