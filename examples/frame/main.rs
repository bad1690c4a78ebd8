//! A small renderer on a device of its own: sparks in a compute shader, a shadow map, a lit scene and
//! bloom through mip levels, while a thread streams the floor's texture in. There is no barrier in it.
//!
//! `cargo run --example frame -- [OUT.png] [--frames N] [--explain]`

#[path = "../common/mod.rs"]
mod common;
#[path = "../renderer/mod.rs"]
mod renderer;
mod setup;
mod shaders;

use common::Outcome;
use renderer::{Instance, Program};
use setup::{Programs, Resources, SAMPLED, SIZE, SPARK_COUNT, TILES_SIZE};
use std::path::PathBuf;
use vk_transfer::*;

const USAGE: &str = "usage: frame [OUT.png] [--frames N] [--explain]";
const BOX_VERTICES: u32 = 10 * 36;

struct Options {
    path: PathBuf,
    frames: u32,
    explains: bool,
}

fn main() -> std::process::ExitCode {
    common::exit(options().and_then(|options| {
        renderer::with_device(&Instance::new(&[])?, None, |device| {
            let resources = Resources::new(device)?;
            // SAFETY: the wait below comes before either is dropped.
            let programs = unsafe { Programs::new(device, &resources) }?;
            let pixels = render(device, &resources, &programs, &options);
            device.wait_idle()?;
            common::write_png(&options.path, SIZE, &pixels?)?;
            println!("device: {}\nwrote {}", device.name(), options.path.display());
            Ok(())
        })
    }))
}

fn options() -> Outcome<Options> {
    let (mut path, mut frames, mut explains) = (None, 30, false);
    let mut arguments = std::env::args_os().skip(1);
    while let Some(argument) = arguments.next() {
        match argument.to_str() {
            Some("--explain") => explains = true,
            Some("--frames") => {
                let count = arguments.next().and_then(|value| value.to_str()?.parse().ok());
                frames = count.filter(|&count| count > 0).ok_or("--frames takes a number from 1 on")?;
            }
            _ if path.is_none() && !argument.as_encoded_bytes().starts_with(b"-") => path = Some(argument.into()),
            _ => return Err(USAGE.into()),
        }
    }
    Ok(Options { path: path.unwrap_or("frame.png".into()), frames, explains })
}

/// Renders every frame, and returns the pixels of the last.
fn render(device: &Device, resources: &Resources, programs: &Programs, options: &Options) -> Outcome<Vec<u8>> {
    std::thread::scope(|scope| {
        let mut loader = Some(scope.spawn(|| stream_tiles(device, resources.tiles.image())));
        let mut in_flight: Option<Ticket> = None;
        let mut frame = device.frame();
        for number in 0..options.frames {
            // Only the last frame waits for the texture, so that the picture is always the same.
            let is_last = number + 1 == options.frames;
            if let Some(loader) = loader.take_if(|loader| loader.is_finished() || is_last) {
                loader.join().map_err(|_| "the loader panicked")??;
            }
            frame.write_buffer(&resources.time, &[number as f32 / 30.0])?;
            add_scene(&mut frame, resources, programs, loader.is_none())?;
            add_bloom(&mut frame, resources, programs)?;
            if is_last && options.explains {
                print!("{}", frame.explain()?);
            }
            in_flight.replace(frame.submit()?).map_or(Ok(()), |earlier| earlier.wait())?;
        }
        let pixels = frame.read_image(&resources.picture)?;
        frame.submit()?;
        Ok(pixels.wait()?)
    })
}

/// Makes the floor's texture piece by piece, through far less staging than it has bytes.
fn stream_tiles(device: &Device, tiles: &Image) -> Result {
    let texel = |index: u32| {
        let (x, y, side) = (index % TILES_SIZE, index / TILES_SIZE, TILES_SIZE / 16);
        match (x % side < 3 || y % side < 3, (x / side + y / side) % 2) {
            (true, _) => [50, 50, 55, 255],
            (false, 0) => [205, 200, 185, 255],
            (false, _) => [70, 135, 150, 255],
        }
    };
    let source = Source::from_fn(|offset, bytes| {
        (offset as u32 / 4..).zip(bytes.as_chunks_mut().0).for_each(|(index, bytes)| *bytes = texel(index));
        Ok(())
    });
    let uploader = device.create_uploader(UploaderDesc::new().budget(256 << 10))?;
    uploader.write_image(tiles, source.generate_mips(Filter::Linear))?;
    uploader.finish()
}

fn size_of(view: &ImageView, level: usize) -> [u32; 2] {
    let vk::Extent3D { width, height, .. } = view.image().level_extent(level as u32);
    [width, height]
}

/// The sparks and the shadow map do not depend on each other, and so share a wave.
fn add_scene<'a>(frame: &mut Frame<'a>, it: &'a Resources, programs: &'a Programs, has_tiles: bool) -> Result {
    let update = BufferAccess::COMPUTE_STORAGE_READ | BufferAccess::COMPUTE_STORAGE_WRITE;
    let accesses = Accesses::new().buffer(&it.time, BufferAccess::COMPUTE_UNIFORM).buffer(&it.sparks, update);
    // SAFETY: the dispatch uses what it declares.
    unsafe {
        frame.pass(&accesses.label("simulate"), |commands| programs.simulate.run(commands, [SPARK_COUNT / 64, 1]))
    }?;

    let far = |view| Attachment::new(view).clear(ClearValue::Depth(1.0));
    let timed = || Accesses::new().buffer(&it.time, BufferAccess::VERTEX_UNIFORM);
    frame.draw(&RenderDesc::new().label("shadows").depth_stencil(far(&it.shadow)).accesses(timed()), |scope| {
        // SAFETY: the draw suits the scope, and uses what that declares.
        unsafe {
            scope
                .command_buffer()
                .map(|commands| programs.shadow.run_with(commands, 0, size_of(&it.shadow, 0), BOX_VERTICES))
        }
    })?;

    let desc = RenderDesc::new()
        .label("lighting")
        .color(Attachment::new(&it.scene).clear(ClearValue::Float([0.008, 0.012, 0.03, 1.0])))
        .depth_stencil(far(&it.depth))
        .accesses(timed().buffer(&it.sparks, BufferAccess::VERTEX_STORAGE_READ).image(&it.shadow, SAMPLED));
    // SAFETY: as above. The floor's textures rest, and the tiles are sampled only once they have come to rest.
    frame.draw(&desc, move |scope| unsafe {
        let commands = scope.command_buffer()?;
        programs.boxes.run_with(commands, has_tiles.into(), SIZE, BOX_VERTICES);
        programs.sparks.run_with(commands, 0, SIZE, SPARK_COUNT * 6);
        Ok(())
    })
}

/// Blurs what is bright down through the levels of one image, adds them up again, and makes the picture.
fn add_bloom<'a>(frame: &mut Frame<'a>, it: &'a Resources, programs: &'a Programs) -> Result {
    let filter =
        |frame: &mut Frame<'a>, label, (program, set): (&'a Program, _), sources: &[&ImageView], target, size| {
            let accesses = sources.iter().fold(Accesses::new(), |all, &source| all.image(source, SAMPLED));
            frame.draw(
                &RenderDesc::new().label(label).color(Attachment::new(target)).accesses(accesses),
                move |scope| {
                    // SAFETY: the draw suits the scope, and this set has the sources.
                    unsafe { scope.command_buffer().map(|commands| program.run_with(commands, set, size, 3)) }
                },
            )
        };
    let (bloom, size) = (&it.bloom, |level| size_of(&it.bloom[0], level));
    frame.label("bloom", |frame| {
        filter(frame, "bright", (&programs.bright, 0), &[&it.scene], &bloom[0], size(0))?;
        for to in 1..bloom.len() {
            filter(frame, "down", (&programs.blur, to - 1), &[&bloom[to - 1]], &bloom[to], size(to))?;
        }
        (1..bloom.len()).rev().try_for_each(|from| {
            filter(frame, "up", (&programs.add_blur, from), &[&bloom[from]], &bloom[from - 1], size(from - 1))
        })
    })?;
    filter(frame, "tone map", (&programs.tone_map, 0), &[&it.scene, &bloom[0]], &it.picture, SIZE)
}
