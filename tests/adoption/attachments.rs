//! Attachments that are only read, or not stored.

use crate::program::{Binding, Merge, Program, Target};
use crate::*;
use harness::Config;
use vk::{AttachmentStoreOp as Store, ImageUsageFlags as Usage};

const DEPTH: vk::Format = vk::Format::D16_UNORM;
const TESTED_AND_SAMPLED: ImageAccess = ImageAccess::DEPTH_STENCIL_READ.union(ImageAccess::FRAGMENT_SAMPLED);

/// A triangle half way back, in the colour of the depth that is there.
const SHOW_DEPTH: &str = "@group(0) @binding(0) var depth: texture_depth_2d;
    @vertex fn vertex(@builtin(vertex_index) i: u32) -> @builtin(position) vec4f {
        return vec4f(f32(i % 2u) * 4.0 - 1.0, f32(i / 2u) * 4.0 - 1.0, 0.5, 1.0);
    }
    @fragment fn fragment(@builtin(position) at: vec4f) -> @location(0) vec4f {
        return vec4f(textureLoad(depth, vec2i(at.xy), 0));
    }";

fn view(gpu: &Gpu, desc: ImageDesc) -> ImageView {
    gpu.create_view(&gpu.create_image(desc).unwrap()).unwrap()
}

fn color() -> ImageDesc {
    ImageDesc::new_2d(RGBA, 2, 1).usage(Usage::COLOR_ATTACHMENT)
}

fn depth(format: vk::Format) -> ImageDesc {
    ImageDesc::new_2d(format, 2, 1).usage(Usage::DEPTH_STENCIL_ATTACHMENT | Usage::SAMPLED).name("depth")
}

fn store_ops(log: &[Event]) -> Vec<Store> {
    let of = |command: &Command| match command {
        Command::BeginRendering(rendering) => rendering.attachments.iter().map(|it| it.store).collect(),
        _ => Vec::new(),
    };
    oracle::log::commands(log).flat_map(of).collect()
}

#[test]
fn read_only_depth_is_tested_and_sampled_at_once() {
    let gpu = Gpu::new();
    for (is_frame, rests) in [(false, false), (true, false), (false, true), (true, true)] {
        let desc = if rests { depth(DEPTH).resting(TESTED_AND_SAMPLED) } else { depth(DEPTH) };
        let (target, depth) = (view(&gpu, color()), view(&gpu, desc));
        let [binding, _] = Binding::sampled(depth.descriptor(TESTED_AND_SAMPLED, None).unwrap());
        let output = Target { format: RGBA, samples: vk::SampleCountFlags::TYPE_1, render_pass: Default::default() };
        let merge = Merge { depth: DEPTH, is_additive: true };
        // SAFETY: the binding suits the shader, and the work is waited for.
        let program = unsafe { Program::with_sets(gpu.raw(), SHOW_DEPTH, &[[binding]], Some((output, merge))) };
        let program = program.unwrap();
        let pass = RenderDesc::new()
            .color(Attachment::new(&target).clear(ClearValue::Float([0.0; 4])))
            .depth_stencil(Attachment::new(&depth).read_only())
            .accesses(Accesses::new().image(&depth, TESTED_AND_SAMPLED));
        // SAFETY: the draw uses what is declared, and writes no depth.
        let draw = |scope: &mut RenderScope| unsafe { scope.command_buffer().map(|it| program.run(it, [2, 1])) };

        let mut frame = gpu.frame();
        frame.write_image(&depth, &[0x4040u16, 0xc0c0]).unwrap();
        if is_frame { frame.draw(&pass, draw) } else { frame.render(&pass, draw) }.unwrap();
        let pixels = frame.read_image(&target).unwrap();
        frame.clear_image(&depth, ClearValue::Depth(1.0)).unwrap();
        frame.submit().unwrap();
        let pixels = pixels.wait().unwrap();
        if gpu.executes() {
            assert_eq!(pixels, [[0; 4], [0xc0, 0xc0, 0xc0, 0]].concat());
        }
    }
}

#[test]
fn scopes_that_only_read_one_depth_need_no_barrier_between_them() {
    let gpu = Gpu::with(Config::logged());
    let (targets, depth) =
        ([color(), color()].map(|it| view(&gpu, it)), view(&gpu, depth(vk::Format::D32_SFLOAT_S8_UINT)));
    let waves = |attachment: Attachment| {
        let mut frame = gpu.frame();
        frame.clear_image(&depth, ClearValue::DepthStencil(0.5, 1)).unwrap();
        for target in &targets {
            frame.draw(&RenderDesc::new().color(target).depth_stencil(attachment), |_| ()).unwrap();
        }
        let waves = harness::waves(&frame.explain().unwrap());
        frame.submit().unwrap().wait().unwrap();
        waves
    };
    assert_eq!(waves(Attachment::new(&depth)), [1, 2, 3]);
    let mark = gpu.raw.mark();
    assert_eq!(waves(Attachment::new(&depth).read_only()), [1, 2, 2]);
    assert_eq!(store_ops(&gpu.raw.log_since(mark)), [Store::STORE, Store::NONE, Store::NONE].repeat(2));
}

#[test]
fn nothing_of_ours_writes_a_read_only_attachment() {
    let gpu = Gpu::new();
    let (many, depth) = (view(&gpu, depth(DEPTH).samples(vk::SampleCountFlags::TYPE_4)), view(&gpu, depth(DEPTH)));
    let (read_only, far, mut frame) = (Attachment::new(&depth).read_only(), ClearValue::Depth(1.0), gpu.frame());
    let pass = |attachment| RenderDesc::new().depth_stencil(attachment);
    refused(frame.render(&pass(read_only.clear(far)), |_| Ok(())), "neither cleared nor resolved");
    refused(frame.draw(&pass(Attachment::new(&many).read_only().resolve_to(&depth)), |_| ()), "neither cleared");
    refused(frame.render(&pass(read_only), |scope| scope.clear_depth_stencil(far)), "read-only in this scope");
    let only_sampled = Accesses::new().image(&depth, ImageAccess::FRAGMENT_SAMPLED);
    refused(frame.draw(&pass(read_only).accesses(only_sampled), |_| ()), "join them with `|`");
    assert_eq!(frame.explain().unwrap().stats().commands, 0);
    frame.draw(&pass(read_only), |scope| scope.clear_depth_stencil(far)).unwrap();
    refused(frame.submit(), "read-only in this scope");
}

#[test]
fn discarded_samples_are_resolved_and_not_stored() {
    let gpu = Gpu::with(Config::logged());
    let transient = color().usage(Usage::COLOR_ATTACHMENT | Usage::TRANSIENT_ATTACHMENT);
    let (many, target) = (view(&gpu, transient.samples(vk::SampleCountFlags::TYPE_4)), view(&gpu, color()));
    let attachment = Attachment::new(&many).clear(ClearValue::Float([1.0; 4])).resolve_to(&target).discard();
    for _ in 0..2 {
        gpu.run(|rec| rec.render(&RenderDesc::new().color(attachment), |_| Ok(())));
    }
    assert_eq!(store_ops(&gpu.raw.log()), [Store::DONT_CARE; 2]);
    if gpu.executes() {
        assert_eq!(gpu.image_bytes(&target), [255; 8]);
    }
}
