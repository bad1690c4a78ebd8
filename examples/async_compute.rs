//! Simulates the next frame's particles on the compute queue while the main queue draws this frame's.
//! There is no semaphore and no barrier in it, and it runs as it is on a device with one queue.
//!
//! `cargo run --example async_compute -- [--frames N] [--no-verify]`

mod common;
#[path = "renderer/program.rs"]
mod program;

use common::Outcome;
use program::{Binding, Merge, Program, Target};
use vk_transfer::*;

const USAGE: &str = "usage: async_compute [--frames N] [--no-verify]";
const RGBA: vk::Format = vk::Format::R8G8B8A8_UNORM;
const PARTICLES: u32 = 4096;
/// The width and height of the picture and of the wind. The shaders have it too.
const SIZE: u32 = 128;

/// A pixel, and the particle's own speed. They are integers, so that the CPU can follow them exactly.
type Particle = [u32; 4];

const SIMULATE: &str = "
@group(0) @binding(0) var<storage, read> now: array<vec4u>;
@group(0) @binding(1) var<storage, read_write> next: array<vec4u>;
@group(0) @binding(2) var wind: texture_2d<f32>;
@group(0) @binding(3) var nearest: sampler;

@compute @workgroup_size(64) fn compute(@builtin(global_invocation_id) id: vec3u) {
    let it = now[id.x];
    let gust = textureSampleLevel(wind, nearest, (vec2f(it.xy) + 0.5) / 128, 0).xy;
    next[id.x] = vec4u((it.xy + it.zw + vec2u(round(gust * 255))) % 128, it.zw);
}";

/// Each particle is a triangle over one pixel, which counts it.
const DRAW: &str = "
@group(0) @binding(0) var<storage, read> now: array<vec4u>;

@vertex fn vertex(@builtin(vertex_index) i: u32) -> @builtin(position) vec4f {
    let corner = vec2f(now[i / 3].xy) + vec2f(f32(i % 3 == 1), f32(i % 3 == 2)) * 1.4;
    return vec4f(corner / 64 - 1, 0, 1);
}

@fragment fn fragment() -> @location(0) vec4f { return vec4f(1.0 / 255, 0, 0, 0); }";

fn main() -> std::process::ExitCode {
    common::exit(options().and_then(|(frames, verifies)| {
        let device = Device::headless()?;
        let simulation = Simulation::new(&device)?;
        let outcome = simulation.run(&device, frames, verifies);
        // The programs go only when their work is done.
        device.wait_idle()?;
        outcome?;
        let [main, compute] = [Queue::Main, Queue::Compute].map(|queue| device.queue_family_of(queue));
        println!("device: {}\ndrew on queue family {main}, and simulated on family {compute}", device.name());
        println!("{} {frames} frames", if verifies { "verified" } else { "submitted" });
        Ok(())
    }))
}

fn options() -> Outcome<(u32, bool)> {
    let (mut frames, mut verifies, mut arguments) = (60, true, std::env::args_os().skip(1));
    while let Some(argument) = arguments.next() {
        match argument.to_str() {
            Some("--no-verify") => verifies = false,
            Some("--frames") => {
                frames = arguments.next().and_then(|it| it.to_str()?.parse().ok()).ok_or("--frames takes a number")?
            }
            _ => return Err(USAGE.into()),
        }
    }
    Ok((frames, verifies))
}

fn first_particles() -> Vec<Particle> {
    (0..PARTICLES).map(|i| [i % 64 * 2, i / 64 * 2, i % 7, i % 11]).collect()
}

fn wind_at(x: u32, y: u32) -> [u8; 4] {
    [(y / 16) as u8, (x / 32) as u8, 0, 0]
}

/// Compares a picture with where the particles should be, and moves those on.
fn verify(picture: &[u8], particles: &mut [Particle], frame: u32) -> Outcome {
    let mut expected = vec![[0u8; 4]; (SIZE * SIZE) as usize];
    for [x, y, speed_x, speed_y] in particles {
        let [count, ..] = &mut expected[(*y * SIZE + *x) as usize];
        *count = count.saturating_add(1);
        let [gust_x, gust_y, ..] = wind_at(*x, *y).map(u32::from);
        (*x, *y) = ((*x + *speed_x + gust_x) % SIZE, (*y + *speed_y + gust_y) % SIZE);
    }
    if picture == expected.as_flattened() { Ok(()) } else { Err(format!("frame {frame} is wrong").into()) }
}

struct Simulation {
    /// Both queues read one while the compute queue writes the other, so they are shared.
    particles: [Buffer; 2],
    /// Only the compute queue uses it, and only the main queue the picture.
    wind: ImageView,
    sampler: Sampler,
    picture: ImageView,
    /// One for each buffer that it reads, and `draw` has a set for each.
    simulate: [Program; 2],
    draw: Program,
}

impl Simulation {
    fn new(device: &Device) -> Outcome<Self> {
        let desc = BufferDesc::new(u64::from(PARTICLES) * 16).usage(vk::BufferUsageFlags::STORAGE_BUFFER).shared();
        let particles = [device.create_buffer(desc.clone().name("even"))?, device.create_buffer(desc.name("odd"))?];
        let view = |name, usage| {
            device.create_view(&device.create_image(ImageDesc::new_2d(RGBA, SIZE, SIZE).usage(usage).name(name))?)
        };
        let (wind, picture) =
            (view("wind", vk::ImageUsageFlags::SAMPLED)?, view("picture", vk::ImageUsageFlags::COLOR_ATTACHMENT)?);
        let sampler = device.create_sampler(SamplerDesc::new(Filter::Nearest))?;

        let uploader = device.create_uploader(UploaderDesc::new())?;
        let gusts = Vec::from_iter((0..SIZE * SIZE).map(|i| wind_at(i % SIZE, i / SIZE)));
        uploader.write(&mut Upload::image(&wind, &gusts)?.queue(Queue::Compute)?)?;
        uploader.write_buffer(&particles[0], first_particles())?;

        let [even, odd] = particles.each_ref().map(|buffer| {
            let buffer = vk::DescriptorBufferInfo { buffer: buffer.raw(), offset: 0, range: vk::WHOLE_SIZE };
            Binding { kind: vk::DescriptorType::STORAGE_BUFFER, buffer, ..Binding::default() }
        });
        let [texture, nearest] = Binding::sampled(wind.descriptor(ImageAccess::COMPUTE_SAMPLED, Some(&sampler))?);
        let target =
            Target { format: RGBA, samples: vk::SampleCountFlags::TYPE_1, render_pass: vk::RenderPass::null() };
        let added = Merge { is_additive: true, ..Merge::default() };
        // SAFETY: the shaders have these bindings, which are kept beside them.
        let (simulate, draw) = unsafe {
            let simulate = |now, next| Program::new(device.raw(), SIMULATE, &[now, next, texture, nearest], None);
            let draw = Program::with_sets(device.raw(), DRAW, &[[even], [odd]], Some((target, added)))?;
            ([simulate(even, odd)?, simulate(odd, even)?], draw)
        };
        Ok(Self { particles, wind, sampler, picture, simulate, draw })
    }

    fn run(&self, device: &Device, frames: u32, verifies: bool) -> Outcome {
        let (mut compute, mut main) = (device.frame_on(Queue::Compute), device.frame());
        let (mut expected, mut in_flight) = (first_particles(), None);
        let mut finish = |(number, ticket, picture): (u32, Ticket, Option<Readback>)| -> Outcome {
            ticket.wait()?;
            picture.map_or(Ok(()), |picture| verify(&picture.wait()?, &mut expected, number))
        };
        for number in 0..frames {
            let now = number as usize % 2;
            // It waits for the last frame's draw, which read the buffer that it writes.
            self.add_simulation(&mut compute, now)?;
            compute.submit()?;
            // It waits for the last frame's simulation, and not for the one above.
            self.add_drawing(&mut main, now)?;
            let picture = verifies.then(|| main.read_image(&self.picture)).transpose()?;
            in_flight.replace((number, main.submit()?, picture)).map_or(Ok(()), &mut finish)?;
        }
        in_flight.map_or(Ok(()), finish)
    }

    fn add_simulation<'a>(&'a self, frame: &mut Frame<'a>, now: usize) -> Result {
        let accesses = Accesses::new()
            .label("simulate")
            .buffer(&self.particles[now], BufferAccess::COMPUTE_STORAGE_READ)
            .buffer(&self.particles[1 - now], BufferAccess::COMPUTE_STORAGE_WRITE)
            .image(&self.wind, ImageAccess::COMPUTE_SAMPLED)
            .sampler(&self.sampler);
        // SAFETY: the dispatch uses what it declares.
        unsafe { frame.pass(&accesses, move |commands| self.simulate[now].run(commands, [PARTICLES / 64, 1])) }
    }

    fn add_drawing<'a>(&'a self, frame: &mut Frame<'a>, now: usize) -> Result {
        let desc = RenderDesc::new()
            .label("draw")
            .color(Attachment::new(&self.picture).clear(ClearValue::Float([0.0; 4])))
            .accesses(Accesses::new().buffer(&self.particles[now], BufferAccess::VERTEX_STORAGE_READ));
        frame.draw(&desc, move |scope| {
            // SAFETY: the draw suits the scope, and uses what that declares.
            unsafe {
                scope.command_buffer().map(|commands| self.draw.run_with(commands, now, [SIZE; 2], PARTICLES * 3))
            }
        })
    }
}
