//! Real dispatches and draws, whose bytes are wrong in any wrong order.

use crate::program::{Binding, Program, Target};
use crate::*;
use oracle::log::Bytes;

const STEP: &str = "
@group(0) @binding(0) var<storage, read> src: u32;
@group(0) @binding(1) var<storage, read_write> dst: u32;
@compute @workgroup_size(1) fn compute() { dst = src * 3 + 1; }";

const INVERT: &str = "
@group(0) @binding(0) var source: texture_2d<f32>;
@group(0) @binding(1) var how: sampler;
@vertex fn vertex(@builtin(vertex_index) i: u32) -> @builtin(position) vec4f {
    return vec4f(f32(i % 2) * 4 - 1, f32(i / 2) * 4 - 1, 0, 1);
}
@fragment fn fragment() -> @location(0) vec4f { return 1 - textureSample(source, how, vec2f(0.5)); }";

fn storage(buffer: &Buffer) -> Binding {
    let buffer = vk::DescriptorBufferInfo { buffer: buffer.raw(), offset: 0, range: vk::WHOLE_SIZE };
    Binding { kind: vk::DescriptorType::STORAGE_BUFFER, buffer, ..Binding::default() }
}

/// Chains of dispatches, each of which goes back and forth between two buffers.
struct Chains<'a> {
    gpu: &'a Gpu,
    pairs: Vec<[Buffer; 2]>,
    program: Program,
}

impl<'a> Chains<'a> {
    fn new(gpu: &'a Gpu, count: u32) -> Self {
        let buffer = || gpu.create_buffer(BufferDesc::new(4).usage(vk::BufferUsageFlags::STORAGE_BUFFER)).unwrap();
        let pairs = Vec::from_iter((0..count).map(|_| [buffer(), buffer()]));
        gpu.run(|rec| (0..).zip(&pairs).try_for_each(|(i, pair): (u32, _)| rec.fill_buffer(&pair[0], i)));
        let sets = Vec::from_iter(pairs.iter().flat_map(|[a, b]| [[a, b].map(storage), [b, a].map(storage)]));
        // SAFETY: the shader has these bindings, and the tests wait before they drop it.
        Self { gpu, program: unsafe { Program::with_sets(gpu.raw(), STEP, &sets, None) }.unwrap(), pairs }
    }

    /// The declaration and the commands of each dispatch, chain by chain.
    fn steps(&self, length: usize) -> impl Iterator<Item = (Accesses<'_>, impl Fn(vk::CommandBuffer))> {
        let sets = (0..self.pairs.len()).flat_map(move |chain| (0..length).map(move |step| 2 * chain + step % 2));
        sets.map(move |set| {
            let pair = &self.pairs[set / 2];
            let uses = [
                (&pair[set % 2], BufferAccess::COMPUTE_STORAGE_READ),
                (&pair[1 - set % 2], BufferAccess::COMPUTE_STORAGE_WRITE),
            ];
            let record = move |commands| {
                // SAFETY: the command buffer is recording, outside any render pass.
                unsafe { self.program.run_with(commands, set, [1, 1], 0) };
                for (buffer, access) in uses {
                    let (target, scope) =
                        (oracle::log::Target::Buffer(Bytes::new(buffer.raw(), 0, 4)), SyncScope::from(access));
                    self.gpu
                        .raw
                        .state_in(commands, Command::Access { target, stages: scope.stages(), access: scope.access() });
                }
            };
            (uses.into_iter().fold(Accesses::new(), |all, (buffer, access)| all.buffer(buffer, access)), record)
        })
    }

    fn add_passes<'f>(&'f self, frame: &mut Frame<'f>, length: usize) {
        // SAFETY: each does what it declares.
        self.steps(length).for_each(|(accesses, record)| unsafe { frame.pass(&accesses, record) }.unwrap());
    }

    #[track_caller]
    fn assert_steps_taken(&self, steps: u32) {
        for (i, pair) in (0u32..).zip(&self.pairs) {
            assert_word(self.gpu, &pair[0], (0..steps).fold(i, |value, _| value.wrapping_mul(3).wrapping_add(1)));
        }
    }
}

#[test]
fn twenty_chains_of_ten_take_ten_barrier_calls_and_one_command_buffer() {
    let gpu = Gpu::with(Config::logged());
    let chains = Chains::new(&gpu, 20);
    let mut frame = gpu.frame();
    for _ in 0..3 {
        chains.add_passes(&mut frame, 10);
        assert_eq!(frame.explain().unwrap().stats().barrier_calls, 10);
        let log = submit_logged(&gpu, &mut frame);
        let dispatches = commands(&log).filter(|command| matches!(command, Command::Dispatch)).count();
        assert_eq!((dispatches, barrier_calls(&log), command_buffers(&log)), (200, 10, 1));
    }
    chains.assert_steps_taken(30);
}

#[test]
fn chains_in_order_share_a_barrier_only_where_one_ends_and_the_next_begins() {
    let gpu = Gpu::with(Config::logged());
    let chains = Chains::new(&gpu, 5);
    let mut frame = gpu.frame();
    frame.in_order(|frame| chains.add_passes(frame, 4));
    let log = submit_logged(&gpu, &mut frame);
    assert_eq!((barrier_calls(&log), command_buffers(&log)), (1 + 5 * 3, 1));
    chains.assert_steps_taken(4);
}

#[test]
fn a_raw_section_takes_one_command_buffer_with_the_barrier_that_follows_it() {
    let gpu = Gpu::with(Config::logged());
    let chains = Chains::new(&gpu, 5);
    let mut frame = gpu.frame();
    // SAFETY: each does what it declares.
    chains.steps(4).for_each(|(accesses, record)| unsafe { frame.raw_section(&accesses, record) }.unwrap());
    // One more has the barrier that comes before the first section.
    assert_eq!(command_buffers(&submit_logged(&gpu, &mut frame)), 20 + 1);
    chains.assert_steps_taken(4);
}

/// A program that draws the inverse of a view.
fn inverter(gpu: &Gpu, source: &ImageView, sampler: &Sampler) -> Program {
    let bindings = Binding::sampled(source.descriptor(ImageAccess::FRAGMENT_SAMPLED, Some(sampler)).unwrap());
    let target = Target { format: RGBA, samples: vk::SampleCountFlags::TYPE_1, render_pass: vk::RenderPass::null() };
    // SAFETY: the shader has these bindings, and the tests wait before they drop it.
    unsafe { Program::new(gpu.raw(), INVERT, &bindings, Some(target)) }.unwrap()
}

fn sampling<'a>(source: &'a ImageView, target: &'a ImageView) -> RenderDesc<'a> {
    RenderDesc::new().color(target).accesses(Accesses::new().image(source, ImageAccess::FRAGMENT_SAMPLED))
}

fn draw(program: &Program, scope: &mut RenderScope) -> Result {
    // SAFETY: the program suits the scope, and samples what that declares.
    unsafe { scope.command_buffer().map(|commands| program.run(commands, [2, 2])) }
}

#[test]
fn draws_and_transfers_feed_each_other_in_one_command_buffer() {
    let gpu = Gpu::with(Config::logged());
    let [a, b, c, d] = ["a", "b", "c", "d"].map(|name| target(&gpu, name));
    let sampler = gpu.create_sampler(SamplerDesc::new(Filter::Nearest)).unwrap();
    let [of_a, of_c] = [&a, &c].map(|source| inverter(&gpu, source, &sampler));
    let mut frame = gpu.frame();
    for round in [10u8, 20] {
        frame.write_image(&a, &[[round, 0, 255, 55]; 4]).unwrap();
        frame.draw(&sampling(&a, &b), |scope| draw(&of_a, scope)).unwrap();
        frame.copy_image(&b, &c).unwrap();
        frame.draw(&sampling(&c, &d), |scope| draw(&of_c, scope)).unwrap();
        frame.draw(&RenderDesc::new().color(&a), |scope| scope.clear_color(0, WHITE)).unwrap();
        assert_eq!(waves(&frame.explain().unwrap()), [1, 2, 3, 4, 3]);
        let log = submit_logged(&gpu, &mut frame);
        assert_eq!((barrier_calls(&log), command_buffers(&log)), (4, 1));
        assert_texels(&gpu, a.image(), [255; 4]);
        assert_texels(&gpu, b.image(), [255 - round, 255, 0, 200]);
        assert_texels(&gpu, d.image(), [round, 0, 255, 55]);
    }
}

#[test]
fn a_rendering_scope_that_draws_at_once_takes_one_command_buffer() {
    let gpu = Gpu::with(Config::logged());
    let [a, b] = ["a", "b"].map(|name| target(&gpu, name));
    let sampler = gpu.create_sampler(SamplerDesc::new(Filter::Nearest)).unwrap();
    let [of_a, of_b] = [&a, &b].map(|source| inverter(&gpu, source, &sampler));
    gpu.run(|rec| rec.clear_image(&a, WHITE).and(rec.clear_image(&b, WHITE)));
    let mut frame = gpu.frame();
    for _ in 0..5 {
        frame.render(&sampling(&a, &b), |scope| draw(&of_a, scope)).unwrap();
        frame.render(&sampling(&b, &a), |scope| draw(&of_b, scope)).unwrap();
    }
    assert_eq!(command_buffers(&submit_logged(&gpu, &mut frame)), 10 + 1);
    assert_texels(&gpu, b.image(), [0; 4]);
}

#[test]
fn a_draw_is_checked_at_its_call_and_its_clears_when_it_runs() {
    let gpu = Gpu::new();
    let (view, plain) = (target(&gpu, "view"), ImageDesc::new_2d(RGBA, 2, 2).usage(vk::ImageUsageFlags::SAMPLED));
    let plain = gpu.create_view(&gpu.create_image(plain.name("plain")).unwrap()).unwrap();
    let attachment = Cell::new(1);
    let mut frame = gpu.frame();
    refused(frame.draw(&RenderDesc::new().color(&plain), |_| -> () { panic!("it was refused") }), "\"plain\"");
    let desc = RenderDesc::new().color(Attachment::new(&view).clear(BLACK));
    frame.draw(&desc, |scope| scope.clear_color(attachment.get(), WHITE)).unwrap();
    assert!(refused(frame.submit(), "attachment").vuid().is_some());
    attachment.set(0);
    frame.submit().unwrap();
    assert_texels(&gpu, view.image(), [255; 4]);
}
