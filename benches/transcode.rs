//! `load_texture` on Basis Universal, beside the bare transcoder on the same file and target.
//!
//! `cargo bench --features basis --bench transcode [-- FILE...]`. Without files it codes random blocks.

use basis_files::Basis;
use basisu::{DecodeFlags, TargetFormat as Target, Transcoder};
use ktx2_files::{Ktx, ZSTD};
use std::error::Error;
use std::hint::black_box;
use std::time::Instant;
use vk_transfer::vk::Format;
use vk_transfer::{Device, TextureDesc, UploaderDesc};

#[path = "../tests/textures/basis_files.rs"]
#[expect(unused, reason = "the tests use the rest")]
mod basis_files;
#[path = "../tests/textures/ktx2_files.rs"]
#[expect(unused, reason = "the tests use the rest")]
mod ktx2_files;

const ROUNDS: usize = 21;
const TARGETS: [(Target, Format); 6] = [
    (Target::Astc4x4Rgba, Format::ASTC_4X4_SRGB_BLOCK),
    (Target::Bc7Rgba, Format::BC7_SRGB_BLOCK),
    (Target::Etc2Rgba, Format::ETC2_R8G8B8A8_SRGB_BLOCK),
    (Target::Rgba32, Format::R8G8B8A8_SRGB),
    (Target::Bc6h, Format::BC6H_UFLOAT_BLOCK),
    (Target::RgbaHalf, Format::R16G16B16A16_SFLOAT),
];

fn inputs() -> std::io::Result<Vec<(String, Vec<u8>)>> {
    let paths: Vec<_> = std::env::args().skip(1).filter(|arg| !arg.starts_with("--")).collect();
    if !paths.is_empty() {
        return paths.into_iter().map(|path| std::fs::read(&path).map(|file| (path, file))).collect();
    }
    let (extent, zstd) = ([1024, 1024, 0], Ktx { scheme: ZSTD, ..Ktx::default() });
    Ok(vec![
        ("ETC1S".into(), Basis::etc1s(extent, 11, 1).ktx2(Ktx::default())),
        ("UASTC".into(), Basis::uastc(extent, 11, 1).ktx2(zstd)),
        ("UASTC HDR".into(), Basis::uastc_hdr(extent, 11, 1).ktx2(zstd)),
    ])
}

/// Opens the file and transcodes every image. Returns the count of texels.
fn bare(file: &[u8], target: Target) -> Result<u64, basisu::Error> {
    let (transcoder, mut texels) = (Transcoder::new(file)?, 0);
    for level in 0..transcoder.level_count() {
        let info = transcoder.image_level_info(level)?;
        for layer in 0..transcoder.layer_count().max(1) {
            for face in 0..transcoder.face_count() {
                black_box(transcoder.transcode_image(level, layer, face, target, DecodeFlags::NONE)?);
                texels += u64::from(info.width) * u64::from(info.height);
            }
        }
    }
    Ok(texels)
}

fn seconds<T>(run: impl FnOnce() -> T) -> f64 {
    let start = Instant::now();
    black_box(run());
    start.elapsed().as_secs_f64()
}

fn main() -> Result<(), Box<dyn Error>> {
    let device = Device::headless()?;
    let uploader = device.create_uploader(UploaderDesc::new())?;
    println!("{}; the best of {ROUNDS} alternating rounds, in millions of texels a second\n", device.name());
    println!("| File | Target | `basisu` | `load_texture` | Time ratio |\n| --- | --- | --- | --- | --- |");
    for (name, file) in inputs()? {
        for (target, format) in TARGETS {
            let load = || uploader.load_texture(&file, TextureDesc::new().transcode_to(format));
            // Each codec has only some of the targets, and so has the device.
            let (Ok(texels), Ok(_)) = (bare(&file, target), load()) else { continue };
            let (mut theirs, mut ours) = (f64::MAX, f64::MAX);
            for _ in 0..ROUNDS {
                uploader.finish()?;
                theirs = theirs.min(seconds(|| bare(&file, target)));
                ours = ours.min(seconds(load));
            }
            let [bare_speed, speed] = [theirs, ours].map(|time| texels as f64 / time / 1e6);
            println!("| {name} | `{format:?}` | {bare_speed:.0} | {speed:.0} | {:.2} |", ours / theirs);
        }
    }
    Ok(())
}
