//! What several examples share.

#![allow(unused, reason = "each example takes what it needs")]

use std::{error::Error, fs::File, io::BufWriter, path::Path, process::ExitCode};

pub type Outcome<T = ()> = Result<T, Box<dyn Error>>;

/// The checkerboard's width and height.
pub const SIZE: u32 = 256;

/// RGBA8 in cells of 32 pixels, black at the top left.
pub fn checkerboard() -> Vec<[u8; 4]> {
    let pixel = |i: u32| if (i % SIZE / 32 + i / SIZE / 32).is_multiple_of(2) { [0, 0, 0, 255] } else { [255; 4] };
    (0..SIZE * SIZE).map(pixel).collect()
}

pub fn write_png(path: impl AsRef<Path>, [width, height]: [u32; 2], rgba: &[u8]) -> Outcome {
    let file = File::create(&path).map_err(|error| format!("{}: {error}", path.as_ref().display()))?;
    let mut encoder = png::Encoder::new(BufWriter::new(file), width, height);
    encoder.set_color(png::ColorType::Rgba);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(rgba)?;
    Ok(writer.finish()?)
}

/// Prints the cause of a failure, and exits with 1.
pub fn exit(outcome: Outcome) -> ExitCode {
    outcome.inspect_err(|error| eprintln!("error: {error}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
