use crate::basis_files::Basis;
use crate::files::{HDR_ROW, Ktx, Pixels, astc, astc_block, chain, dds, hdr};
use crate::with_alpha;
use harness::{Run, example, run};
use vk_transfer::vk::Format;

/// Returns what it wrote to the path after `flags`. The file's name says nothing true about its kind.
fn load_texture(test: &str, file: &[u8], flags: &str) -> (Run, Vec<u8>) {
    let path = |end| format!("{}/{test}-{}.{end}", env!("CARGO_TARGET_TMPDIR"), std::process::id());
    std::fs::write(path("jpg"), file).unwrap();
    let output =
        run(example("load_texture").arg(path("jpg")).args(flags.split(' ')).args([&path("out"), "--budget", "65536"]));
    let written = std::fs::read(path("out")).unwrap_or_default();
    ["jpg", "out"].into_iter().for_each(|end| drop(std::fs::remove_file(path(end))));
    (output, written)
}

#[test]
fn the_dump_has_the_stored_levels_only() {
    harness::needs_execution!();
    let levels = chain([200, 150, 1], 1, 2, (1, 3));
    let file = Ktx { layers: 2, wants_mips: true, ..Ktx::new(Format::R8G8B8_SRGB, 200, 150) }.file(&levels);
    let (output, dump) = load_texture("dump", &file, "--dump");
    let stdout = output.success().stdout;
    assert!(stdout.contains("levels: 8 (1 stored)"), "{stdout}");
    assert_eq!(dump, if stdout.contains("widened") { with_alpha(&levels[0], &[255]) } else { levels.concat() });
}

#[test]
fn the_preview_shows_every_level_and_layer_through_the_swizzle() {
    harness::needs_execution!();
    let file = dds(Pixels::Dx10([65, 3, 0, 2]), [2, 1, 0], 2, 0, &[1, 2, 3, 4, 5, 6]);
    let (output, sheet) = load_texture("preview", &file, "--preview");
    output.success();
    let sheet = image::load_from_memory(&sheet).unwrap().into_rgba8();
    let alpha: Vec<_> = sheet.pixels().map(|pixel| pixel[3]).collect();
    assert_eq!(alpha, [[1, 2, 0, 0, 3], [0; 5], [0; 5], [4, 5, 0, 0, 6]].concat());
}

#[test]
fn a_refusal_prints_its_cause_and_exits_with_one() {
    let (output, dump) = load_texture("refusal", b"DDS |", "--dump");
    assert_eq!((output.status.code(), dump.len()), (Some(1), 0));
    assert!(output.stderr.contains("cut off"), "{}", output.stderr);
}

#[test]
fn hdr_integer_and_decoded_files_have_a_preview() {
    harness::needs_execution!();
    let red = astc([8, 8, 1], [8, 8, 1], &astc_block([0xffff, 0, 0, 0xffff], false));
    let bright = Ktx::new(Format::R32G32B32_SFLOAT, 1, 1).file(&[[9f32, 0.0, 1.0].map(f32::to_le_bytes).concat()]);
    for (file, first) in [
        (hdr("RGBE", [8, 1], &HDR_ROW), [255; 4]),
        (bright, [255, 0, 255, 255]),
        (Ktx::new(Format::R8_UINT, 1, 1).file(&[vec![77]]), [77, 0, 0, 255]),
        (red, [255, 0, 0, 255]),
    ] {
        let (output, sheet) = load_texture("light", &file, "--decode --preview");
        output.success();
        assert_eq!(image::load_from_memory(&sheet).unwrap().into_rgba8()[(0, 0)].0, first);
    }
}

#[test]
fn the_options_reach_the_loader_and_the_report() {
    harness::needs_execution!();
    let file = Basis::uastc([8, 8, 0], 1, 1).basis(0, 2);
    let (output, dump) = load_texture("options", &file, "--upright --transcode-to R8G8B8A8_UNORM --dump");
    let stdout = output.success().stdout;
    assert!(stdout.contains("R8G8B8A8_UNORM (transcoded)") && stdout.contains("rd (turned from ru)"), "{stdout}");
    assert_eq!(dump.len(), 8 * 8 * 4);
}
