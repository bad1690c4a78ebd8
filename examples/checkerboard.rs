//! Sends a checkerboard to a device-local image, generates its mips, and reads it back to a PNG.
//!
//! `cargo run --release --example checkerboard -- OUT.png`

#![forbid(unsafe_code)]

mod common;

use common::{Outcome, SIZE};
use vk_transfer::{Device, Filter, ImageAccess, ImageDesc, vk};

fn main() -> std::process::ExitCode {
    common::exit(run())
}

fn run() -> Outcome {
    let path = std::env::args_os().nth(1).ok_or("usage: checkerboard OUT.png")?;
    let device = Device::headless()?;
    let desc = ImageDesc::new_2d(vk::Format::R8G8B8A8_SRGB, SIZE, SIZE).full_mips();
    let image = device.create_image(desc.usage(vk::ImageUsageFlags::SAMPLED).name("checkerboard"))?;

    let mut rec = device.record();
    rec.write_image(image.level(0), common::checkerboard())?;
    rec.generate_mips(&image, Filter::Linear)?;
    let pixels = rec.read_image(image.level(0))?;
    rec.use_image(&image, ImageAccess::FRAGMENT_SAMPLED)?;
    let stats = device.submit(rec)?.stats();

    common::write_png(&path, [SIZE; 2], &pixels.wait()?)?;
    println!("device: {}", device.name());
    println!("{} levels, {} commands, {} barriers derived", image.level_count(), stats.commands, stats.barrier_calls);
    println!("wrote {}", path.display());
    Ok(())
}
