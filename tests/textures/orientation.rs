use crate::basis_files::Basis;
use crate::files::{Ktx, Ktx1, jpeg, picture, png, with_png_chunk};
use crate::{Rig, noise, with_alpha};
use image::{DynamicImage, RgbImage};
use vk_transfer::vk::Format;
use vk_transfer::*;

fn upright() -> TextureDesc {
    TextureDesc::new().upright()
}

#[test]
fn every_exif_orientation_is_reported_and_applied_on_request() {
    harness::needs_execution!();
    let (rig, plain) = (Rig::new(), jpeg(image::ExtendedColorType::Rgb8, [5, 3], &noise(45)));
    let rgb = |texture: &Texture| {
        let bytes = rig.bytes(texture);
        bytes.chunks(if texture.is_widened() { 4 } else { 3 }).flat_map(|texel| texel[..3].to_vec()).collect::<Vec<_>>()
    };
    let stored = rgb(&rig.load(&plain));
    for (tag, letters) in (1..).zip(["rd", "ld", "lu", "ru", "dr", "dl", "ul", "ur"]) {
        let exif =
            [&b"\xff\xe1\0\x22Exif\0\0MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0"[..], &[tag], &[0; 6]].concat();
        let file = [&plain[..2], &exif, &plain[2..]].concat();
        let texture = rig.load(&file);
        assert_eq!((texture.orientation().to_string(), &rgb(&texture)), (letters.into(), &stored));

        let mut expected = DynamicImage::from(RgbImage::from_raw(5, 3, stored.clone()).unwrap());
        expected.apply_orientation(image::metadata::Orientation::from_exif(tag).unwrap());
        let turned = rig.load_as(&file, upright());
        assert!(turned.orientation().is_upright() && turned.file_orientation() == texture.orientation());
        assert_eq!(
            (turned.image().extent().width, rgb(&turned)),
            (expected.width(), expected.into_bytes()),
            "{letters}"
        );
    }
}

#[test]
fn exif_is_found_behind_any_usual_prefix_in_every_container() {
    let rig = Rig::new();
    let tiff = b"MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0\x06\0\0\0\0\0\0";
    let plain_png = png(png::ColorType::Rgb, 8, [2, 1], &noise(6));
    let plain_jpeg = jpeg(image::ExtendedColorType::Rgb8, [2, 1], &noise(6));
    let plain_webp = picture(image::ImageFormat::WebP, [2, 1], &noise(8));
    let riff_chunk = |name: &[u8], data: &[u8]| [name, &(data.len() as u32).to_le_bytes(), data].concat();
    for prefix in [&b""[..], b"Exif\0\0", b"Exif\0\0Exif\0\0", b"\xff\xe1\0\x22Exif\0\0", b"\0\0\0\x06Exif\0\0"] {
        let exif = [prefix, tiff].concat();
        let segment = [&b"\xff\xe1\0"[..], &[exif.len() as u8 + 8], b"Exif\0\0", &exif].concat();
        // The flags announce alpha and Exif, and the canvas is 2x1.
        let extended = riff_chunk(b"VP8X", &[0x18, 0, 0, 0, 1, 0, 0, 0, 0, 0]);
        let webp = [b"WEBP", &extended[..], &plain_webp[12..], &riff_chunk(b"EXIF", &exif)].concat();
        for (container, file) in [
            ("JPEG", [&plain_jpeg[..2], &segment, &plain_jpeg[2..]].concat()),
            ("PNG, before the texels", with_png_chunk(&plain_png, 33, b"eXIf", &exif)),
            ("PNG, after the texels", with_png_chunk(&plain_png, plain_png.len() - 12, b"eXIf", &exif)),
            ("WebP", riff_chunk(b"RIFF", &webp)),
        ] {
            assert_eq!(rig.load(&file).orientation().to_string(), "dl", "{container}, {}", prefix.escape_ascii());
        }
    }
}

#[test]
fn ktx_is_mirrored_along_each_axis_in_every_level() {
    harness::needs_execution!();
    let (rig, levels) = (Rig::new(), [vec![0, 1, 2, 3, 4, 5, 6, 7], vec![8]]);
    for (letters, key, expected) in [
        ("rdi", "KTXorientation\0S=r,T=d,R=i\0", [0, 1, 2, 3, 4, 5, 6, 7, 8]),
        ("ldi", "KTXorientation\0S=l,T=d,R=i\0", [1, 0, 3, 2, 5, 4, 7, 6, 8]),
        ("rui", "KTXOrientation\0S=r,T=u,R=i\0", [2, 3, 0, 1, 6, 7, 4, 5, 8]),
        ("ruo", "KTXorientation\0S=r,T=u,R=o", [6, 7, 4, 5, 2, 3, 0, 1, 8]),
        ("unknown", "KTXorientation\0unknown\0", [0, 1, 2, 3, 4, 5, 6, 7, 8]),
    ] {
        let ktx2 = Ktx { extent: [2; 3], orientation: Some(letters), ..Ktx::new(Format::R8_UNORM, 0, 0) }.file(&levels);
        let ktx1 = Ktx1 { extent: [2; 3], key, ..Ktx1::new([0x8229, 0, 0], 0, 0) }.file(&levels, 1);
        for file in [ktx2, ktx1] {
            assert_eq!(rig.bytes(&rig.load(&file)), levels.concat());
            assert_eq!(rig.bytes(&rig.load_as(&file, upright())), expected, "{letters}");
        }
    }
}

#[test]
fn each_layer_is_turned_by_itself_and_then_widened() {
    harness::needs_execution!();
    let (rig, rows) = (Rig::new(), |order: [u8; 4]| order.map(|row| [row; 3]).concat());
    let file =
        Ktx { layers: 2, orientation: Some("ru"), ..Ktx::new(Format::R8G8B8_UNORM, 1, 2) }.file(&[rows([1, 2, 3, 4])]);
    let texture = rig.load_as(&file, upright().usage(vk::ImageUsageFlags::STORAGE));
    assert_eq!(rig.bytes(&texture), with_alpha(&rows([2, 1, 4, 3]), &[255]));
}

#[test]
fn depth_and_stencil_of_several_layers_stay_apart_when_they_are_turned() {
    harness::needs_execution!();
    let (rig, format) = (Rig::new(), Format::D32_SFLOAT_S8_UINT);
    let depth = |row: u8| (f32::from(row) / 8.0).to_le_bytes();
    let texels = [1, 2, 3, 4].map(|row| [depth(row), [row, 0, 0, 0]].concat()).concat();
    let file = Ktx { layers: 2, orientation: Some("ru"), ..Ktx::new(format, 1, 2) }.file(&[texels]);
    if rig.load_if_supported(&file, format).is_none() {
        return harness::leave_out("D32_SFLOAT_S8_UINT");
    }
    let rows = [2, 1, 4, 3];
    assert_eq!(rig.bytes(&rig.load_as(&file, upright())), [rows.map(depth).as_flattened(), &rows].concat());
}

#[test]
fn blocks_stay_as_they_are_and_say_so() {
    harness::needs_execution!();
    let (rig, flipped) = (Rig::new(), Basis::uastc([8, 6, 0], 1, 1).basis(0, 2));
    let texture = rig.load_as(&flipped, upright());
    assert_eq!(
        (texture.orientation().is_mirrored(), texture.orientation().is_transposed()),
        ([false, true, false], false)
    );
    assert_eq!(rig.bytes(&texture), rig.bytes(&rig.load(&flipped)));

    let [stored, turned] =
        [TextureDesc::new(), upright()].map(|desc| rig.load_as(&flipped, desc.transcode_to(Format::R8G8B8A8_SRGB)));
    assert!(turned.orientation().is_upright());
    assert_eq!(rig.bytes(&turned), rig.bytes(&stored).rchunks(32).collect::<Vec<_>>().concat());
}
