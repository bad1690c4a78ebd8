use crate::files::{Ktx, Pixels, chain, dds};
use crate::with_alpha;
use harness::{Run, example, run};
use vk_transfer::vk::Format;

/// Returns what it wrote to the path after `flag`. The file's name says nothing true about its kind.
fn load_texture(test: &str, file: &[u8], flag: &str) -> (Run, Vec<u8>) {
    let path = |end| format!("{}/{test}-{}.{end}", env!("CARGO_TARGET_TMPDIR"), std::process::id());
    std::fs::write(path("jpg"), file).unwrap();
    let output = run(example("load_texture").args([&path("jpg"), flag, &path("out"), "--budget", "65536"]));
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
