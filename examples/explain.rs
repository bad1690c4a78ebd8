//! Runs every kind of command once, verifies the results, and prints the plan.
//!
//! `cargo run --example explain -- [--dot OUT.dot]`

mod common;

use common::Outcome;
use vk_transfer::{
    Accesses, Attachment, BufferAccess, BufferDesc, ClearValue, Device, Filter, ImageAccess, ImageDesc, RenderDesc, vk,
};

const RED: [u8; 4] = [255, 0, 0, 255];
const GREEN: [u8; 4] = [0, 255, 0, 255];
const BLUE: [u8; 4] = [0, 0, 255, 255];
const WHITE: [u8; 4] = [255; 4];

fn main() -> std::process::ExitCode {
    common::exit(run())
}

fn run() -> Outcome {
    let dot = match &Vec::from_iter(std::env::args_os().skip(1))[..] {
        [] => None,
        [flag, path] if flag == "--dot" => Some(std::path::PathBuf::from(path)),
        _ => return Err("usage: explain [--dot OUT.dot]".into()),
    };
    let device = Device::headless()?;
    let buffer = |name, size| device.create_buffer(BufferDesc::new(size).name(name));
    let (palette, texels) = (buffer("palette", 8)?, buffer("texels", 16)?);
    let image = |name, size| ImageDesc::new_2d(vk::Format::R8G8B8A8_UNORM, size, size).name(name);
    let msaa = image("msaa", 2).samples(vk::SampleCountFlags::TYPE_4).usage(vk::ImageUsageFlags::COLOR_ATTACHMENT);
    let (msaa, tile) = (device.create_image(msaa)?, device.create_image(image("tile", 2))?);
    let atlas = device.create_image(image("atlas", 4).level_count(2).usage(vk::ImageUsageFlags::SAMPLED))?;
    let (view, quarter) = (device.create_view(&msaa)?, |x, y| atlas.level(0).rect(x, y, 2, 2));

    // Each quarter of the atlas gets its colour in another way.
    let mut rec = device.record();
    rec.label("buffers", |rec| {
        rec.fill_buffer(texels.slice(..8), u32::from_ne_bytes(RED))?;
        rec.update_buffer(&palette, &[RED; 2])?;
        rec.copy_buffer(&palette, texels.slice(8..))?;
        rec.copy_buffer_to_image(&texels, quarter(0, 0))
    })?;
    let green = Attachment::new(&view).clear(ClearValue::Float([0.0, 1.0, 0.0, 1.0]));
    rec.render(&RenderDesc::new().color(green), |_| Ok(()))?;
    rec.resolve_image(&msaa, quarter(2, 0))?;
    rec.clear_image(&tile, ClearValue::Float([0.0, 0.0, 1.0, 1.0]))?;
    rec.copy_image(&tile, quarter(0, 2))?;
    rec.write_image(quarter(2, 2), &[WHITE; 4])?;
    // One blit, to a level that has a texel for each quarter.
    rec.generate_mips(&atlas, Filter::Nearest)?;
    rec.copy_image_to_buffer(atlas.level(1), &texels)?;
    let fill = |commands| {
        // SAFETY: the command buffer is recording, and the buffer has these bytes.
        unsafe { device.raw().cmd_fill_buffer(commands, palette.raw(), 0, 8, 0) }
    };
    // SAFETY: the section does what it declares, and nothing else.
    unsafe { rec.raw_section(&Accesses::new().buffer(&palette, BufferAccess::CLEAR_WRITE), fill) }?;
    let results =
        [(rec.read_buffer(&texels)?, [RED, GREEN, BLUE, WHITE].concat()), (rec.read_buffer(&palette)?, vec![0; 8])];
    rec.use_image(&atlas, ImageAccess::FRAGMENT_SAMPLED)?;

    let plan = rec.explain()?;
    device.submit(rec)?;
    for (readback, expected) in results {
        let found = readback.wait()?;
        if found != expected {
            return Err(format!("read back {found:?}, but expected {expected:?}").into());
        }
    }
    println!("{plan}verified on {}", device.name());
    if let Some(path) = dot {
        std::fs::write(&path, plan.to_dot()).map_err(|error| format!("{}: {error}", path.display()))?;
    }
    Ok(())
}
