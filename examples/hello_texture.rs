//! Draws the checkerboard on a triangle, multisampled and offscreen, with a device and a pipeline
//! of the application's own. There is no barrier in it.
//!
//! `cargo run --example hello_texture -- OUT.png [--filter nearest|linear] [--address-mode MODE]`

mod common;
mod renderer;

use common::{Outcome, SIZE};
use renderer::{Binding, Instance, Program, Target};
use std::path::PathBuf;
use vk_transfer::{
    Accesses, AddressMode, Attachment, ClearValue, Device, Filter, ImageAccess, ImageDesc, RenderDesc, SamplerDesc, vk,
};

const USAGE: &str = "usage: hello_texture OUT.png [--filter nearest|linear] \
    [--address-mode repeat|mirrored-repeat|clamp-to-edge|clamp-to-border|mirror-clamp-to-edge]";
const FORMAT: vk::Format = vk::Format::R8G8B8A8_UNORM;
const PICTURE: u32 = 768;

const SHADER: &str = "
@group(0) @binding(0) var board: texture_2d<f32>;
@group(0) @binding(1) var how: sampler;

struct Corner { @builtin(position) position: vec4f, @location(0) uv: vec2f }

// The coordinates run from -1.25 to 2.25 across the picture.
@vertex fn vertex(@builtin(vertex_index) i: u32) -> Corner {
    var corners = array(vec2f(0.0, -0.9375), vec2f(0.9375, 0.875), vec2f(-0.9375, 0.9375));
    return Corner(vec4f(corners[i], 0.0, 1.0), corners[i] * 1.75 + 0.5);
}

// Orange shows through the border, which is transparent.
@fragment fn fragment(corner: Corner) -> @location(0) vec4f {
    let texel = textureSample(board, how, corner.uv);
    return texel + (1.0 - texel.a) * vec4f(1.0, 0.6, 0.0, 1.0);
}";

fn main() -> std::process::ExitCode {
    common::exit(arguments().and_then(|(path, sampler)| {
        renderer::with_device(&Instance::new(&[])?, None, |device| {
            common::write_png(&path, [PICTURE; 2], &draw(device, sampler)?)?;
            println!("device: {}\nwrote {}", device.name(), path.display());
            Ok(())
        })
    }))
}

fn arguments() -> Outcome<(PathBuf, SamplerDesc)> {
    let (mut path, mut filter, mut mode) = (None, Filter::Linear, AddressMode::Repeat);
    let mut arguments = std::env::args_os().skip(1);
    while let Some(argument) = arguments.next() {
        if path.is_none() && !argument.as_encoded_bytes().starts_with(b"-") {
            path = Some(PathBuf::from(argument));
            continue;
        }
        match (argument.to_str(), arguments.next().unwrap_or_default().to_str()) {
            (Some("--filter"), Some("nearest")) => filter = Filter::Nearest,
            (Some("--filter"), Some("linear")) => filter = Filter::Linear,
            (Some("--address-mode"), Some("repeat")) => mode = AddressMode::Repeat,
            (Some("--address-mode"), Some("mirrored-repeat")) => mode = AddressMode::MirroredRepeat,
            (Some("--address-mode"), Some("clamp-to-edge")) => mode = AddressMode::ClampToEdge,
            (Some("--address-mode"), Some("clamp-to-border")) => mode = AddressMode::ClampToBorder,
            (Some("--address-mode"), Some("mirror-clamp-to-edge")) => mode = AddressMode::MirrorClampToEdge,
            _ => return Err(USAGE.into()),
        }
    }
    Ok((path.ok_or(USAGE)?, SamplerDesc::new(filter).address_mode(mode)))
}

fn draw(device: &Device, sampler: SamplerDesc) -> Outcome<Vec<u8>> {
    let samples = vk::SampleCountFlags::TYPE_4;
    let board = ImageDesc::new_2d(FORMAT, SIZE, SIZE).usage(vk::ImageUsageFlags::SAMPLED).name("checkerboard");
    let target = ImageDesc::new_2d(FORMAT, PICTURE, PICTURE).usage(vk::ImageUsageFlags::COLOR_ATTACHMENT);
    let board = device.create_view(&device.create_image(board)?)?;
    let canvas = device.create_view(&device.create_image(target.clone().samples(samples).name("canvas"))?)?;
    let picture = device.create_view(&device.create_image(target.name("picture"))?)?;
    let sampler = device.create_sampler(sampler)?;

    let bindings = Binding::sampled(board.descriptor(ImageAccess::FRAGMENT_SAMPLED, Some(&sampler))?);
    let target = Target { format: FORMAT, samples, render_pass: vk::RenderPass::null() };
    // SAFETY: the shader has these bindings, and the wait below comes before the program's drop.
    let program = unsafe { Program::new(device.raw(), SHADER, &bindings, Some(target)) }?;

    let mut rec = device.record();
    rec.write_image(board.image(), common::checkerboard())?;
    let pass = RenderDesc::new()
        .color(Attachment::new(&canvas).clear(ClearValue::Float([0.2, 0.4, 0.8, 1.0])).resolve_to(&picture))
        .accesses(Accesses::new().image(&board, ImageAccess::FRAGMENT_SAMPLED).sampler(&sampler));
    // SAFETY: the draw suits the pass, and samples only what is declared.
    rec.render(&pass, |scope| unsafe { scope.command_buffer().map(|commands| program.run(commands, [PICTURE; 2])) })?;
    let pixels = rec.read_image(picture.image())?;
    device.submit(rec)?;
    Ok(pixels.wait()?)
}
