//! Their commands in our recorder.

use crate::app::{App, storage};
use crate::program::{Binding, Target};
use crate::*;
use harness::{Config, pattern};
use oracle::log::{self, Bytes, On};
use vk::{AccessFlags2 as Access, ImageLayout as Layout, ImageUsageFlags as Usage, PipelineStageFlags2 as Stage};

const SQUARE: &str = "
@group(0) @binding(0) var<storage, read> input: array<u32>;
@group(0) @binding(1) var<storage, read_write> output: array<u32>;
@compute @workgroup_size(64) fn compute(@builtin(global_invocation_id) id: vec3u) {
    output[id.x] = input[id.x] * input[id.x] + 1;
}";

/// Fills the target with the texels of an 8x8 texture.
const COPY: &str = "
@group(0) @binding(0) var source: texture_2d<f32>;
@group(0) @binding(1) var how: sampler;
@vertex fn vertex(@builtin(vertex_index) i: u32) -> @builtin(position) vec4f {
    return vec4f(vec2f(f32(i & 1), f32(i >> 1)) * 4.0 - 1.0, 0.0, 1.0);
}
@fragment fn fragment(@builtin(position) at: vec4f) -> @location(0) vec4f {
    return textureSample(source, how, at.xy / 8.0);
}";

fn canvas(gpu: &Gpu) -> ImageView {
    gpu.create_view(&gpu.create_image(texture(8).usage(Usage::COLOR_ATTACHMENT | Usage::SAMPLED)).unwrap()).unwrap()
}

fn target(render_pass: vk::RenderPass) -> Option<Target> {
    Some(Target { format: RGBA, samples: vk::SampleCountFlags::TYPE_1, render_pass })
}

fn squares<'a>(input: &'a Buffer, output: &'a Buffer) -> Accesses<'a> {
    Accesses::new()
        .buffer(input, BufferAccess::COMPUTE_STORAGE_READ)
        .buffer(output, BufferAccess::COMPUTE_STORAGE_WRITE)
}

#[test]
fn compute_shaders_run_between_an_upload_and_a_readback() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (app, a, b, uploader) = (App::new(&gpu), buffer(&gpu, 4096), buffer(&gpu, 4096), uploader(&gpu));
    let [there, back] = [[&a, &b], [&b, &a]].map(|pair| app.program(SQUARE, &pair.map(storage), None));
    uploader.write_buffer(&a, Vec::from_iter(0..1024u32)).unwrap();
    let mut rec = gpu.record();
    // SAFETY: each dispatch uses what is declared.
    unsafe {
        rec.raw_section(&squares(&a, &b), |commands| there.run(commands, [16, 1])).unwrap();
        rec.fill_buffer(b.slice(..4), 9).unwrap();
        rec.raw_section(&squares(&b, &a), |commands| back.run(commands, [16, 1])).unwrap();
    }
    let (readback, mut words) = (rec.read_buffer(&a).unwrap(), [0u32; 1024]);
    gpu.submit(rec).unwrap();
    readback.wait_into(&mut words).unwrap();
    let step = |n: u32| n.wrapping_mul(n).wrapping_add(1);
    assert_eq!(words[..], Vec::from_iter((0..1024).map(|n| step(if n == 0 { 9 } else { step(n) }))));
}

/// Without this, the test above could pass with no barrier at all.
#[test]
fn the_validation_layer_sees_a_shader_access_that_is_not_declared() {
    let gpu = Gpu::new();
    let (app, a, b) = (App::new(&gpu), buffer(&gpu, 256), buffer(&gpu, 256));
    let program = app.program(SQUARE, &[&a, &b].map(storage), None);
    gpu.run(|rec| {
        rec.fill_buffer(&a, 1)?;
        // SAFETY: the race is the point; nothing reads its result.
        unsafe { rec.raw_section(&Accesses::new(), |commands| program.run(commands, [1, 1])) }
    });
    assert!(gpu.raw.take_messages().iter().any(|message| message.id == "SYNC-HAZARD-READ-AFTER-WRITE"));
}

#[test]
fn a_classic_render_pass_leaves_its_final_layout() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config { dynamic_rendering: false, ..Config::logged() });
    let (app, source) = (App::new(&gpu), canvas(&gpu));
    let sampler = gpu.create_sampler(SamplerDesc::new(Filter::Nearest)).unwrap();
    let bindings = Binding::sampled(source.descriptor(ImageAccess::FRAGMENT_SAMPLED, Some(&sampler)).unwrap());
    for last in [Layout::SHADER_READ_ONLY_OPTIMAL, Layout::TRANSFER_SRC_OPTIMAL, Layout::COLOR_ATTACHMENT_OPTIMAL] {
        let (canvas, mark) = (canvas(&gpu), gpu.raw.mark());
        let begin = app.render_pass(&canvas, last);
        let program = app.program(COPY, &bindings, target(begin.render_pass));
        let accesses = Accesses::new()
            .image(&source, ImageAccess::FRAGMENT_SAMPLED)
            .image_discarded(&canvas, ImageAccess::COLOR_ATTACHMENT_WRITE)
            .leaves(&canvas, last);
        let mut rec = recorded(&gpu, |rec| rec.write_image(source.image(), pattern(256)));
        refused(rec.barrier(&accesses), "only a raw section");
        // SAFETY: the pass does what is declared.
        let pass = |commands| unsafe {
            gpu.raw().cmd_begin_render_pass(commands, &begin, vk::SubpassContents::INLINE);
            program.run(commands, [8, 8]);
            gpu.raw().cmd_end_render_pass(commands);
        };
        // SAFETY: as above.
        unsafe { rec.raw_section(&accesses, pass) }.unwrap();
        gpu.submit(rec).unwrap();
        assert_eq!(gpu.image_bytes(&canvas), pattern(256));
        let old = |barrier: Barrier| match barrier.on {
            On::Image { image, old, new, .. } if image == canvas.image().raw() && old != new => Some(old),
            _ => None,
        };
        let left: Vec<_> = barriers(&gpu.raw.log_since(mark)).into_iter().filter_map(old).collect();
        assert_eq!(left[1..], Vec::from_iter((last != Layout::TRANSFER_SRC_OPTIMAL).then_some(last)));
    }
}

#[test]
fn draws_and_clears_in_a_scope_keep_their_order_and_feed_the_next_scope() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (app, views) = (App::new(&gpu), [(); 3].map(|()| canvas(&gpu)));
    let sampler = gpu.create_sampler(SamplerDesc::new(Filter::Nearest)).unwrap();
    let copies = [0, 1].map(|i| {
        let info = views[i].descriptor(ImageAccess::FRAGMENT_SAMPLED, Some(&sampler)).unwrap();
        app.program(COPY, &Binding::sampled(info), target(vk::RenderPass::null()))
    });
    let mut rec = recorded(&gpu, |rec| rec.write_image(views[0].image(), pattern(256)));
    for (i, copy) in copies.iter().enumerate() {
        let row =
            vk::Rect2D { offset: vk::Offset2D { x: 0, y: i as i32 }, extent: vk::Extent2D { width: 8, height: 1 } };
        let pass = RenderDesc::new()
            .color(&views[i + 1])
            .accesses(Accesses::new().image(&views[i], ImageAccess::FRAGMENT_SAMPLED));
        let inside = |scope: &mut RenderScope| {
            scope.clear_color(0, ClearValue::Float([0.0; 4]))?;
            // SAFETY: the draw samples what is declared.
            unsafe { copy.run(scope.command_buffer()?, [8, 8]) };
            scope.clear_color_rects(
                0,
                ClearValue::Float([1.0; 4]),
                &[vk::ClearRect::default().rect(row).layer_count(1)],
            )
        };
        rec.render(&pass, inside).unwrap();
    }
    gpu.submit(rec).unwrap();
    assert_eq!(gpu.image_bytes(&views[2]), [&[255; 64], &pattern(256)[64..]].concat());
}

#[test]
fn a_section_that_fails_or_panics_records_nothing() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (buffer, canvas) = (buffer(&gpu, 8), canvas(&gpu));
    let mut rec = recorded(&gpu, |rec| rec.fill_buffer(&buffer, 3));
    let clashing = squares(&buffer, &buffer).buffer(buffer.slice(4..), BufferAccess::COPY_READ);
    // SAFETY: these record nothing.
    unsafe {
        refused(rec.raw_section(&clashing, drop), "overlap");
        let panicking =
            || rec.raw_section::<()>(&squares(&buffer, &buffer), |_| std::panic::resume_unwind(Box::new(())));
        assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(panicking)).is_err());
        let failing = |scope: &mut RenderScope| scope.command_buffer().and(Err::<(), _>(Error::Timeout));
        refused(rec.render(&RenderDesc::new().color(&canvas), failing), "timed out");
    }
    assert_eq!(gpu.submit(rec).unwrap().stats().commands, 1);
    assert_eq!(gpu.buffer_bytes(&buffer), 3u32.to_ne_bytes().repeat(2));
}

#[test]
fn explicit_accesses_are_tracked_like_named_ones() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config::logged());
    let (buffer, image) = (buffer(&gpu, 64), gpu.create_image(texture(4).usage(Usage::STORAGE)).unwrap());
    // No named access has this stage or these masks.
    let [read, write] =
        [Access::SHADER_READ, Access::SHADER_WRITE].map(|access| SyncScope::new(Stage::ALL_GRAPHICS, access));
    let range =
        vk::ImageSubresourceRange::default().aspect_mask(vk::ImageAspectFlags::COLOR).level_count(1).layer_count(1);
    let targets = [
        log::Target::Buffer(Bytes::new(buffer.raw(), 0, 64)),
        log::Target::Image(log::View { image: image.raw(), range, layout: Layout::GENERAL }),
    ];
    let stats = gpu.run(|rec| {
        rec.fill_buffer(&buffer, 1)?;
        rec.write_image(&image, pattern(64))?;
        // SAFETY: every graphics queue has these scopes, and the sections only inform the checker.
        unsafe {
            for scope in [read, read, write] {
                let accesses =
                    Accesses::new().buffer_explicit(&buffer, scope).image_explicit(&image, scope, Layout::GENERAL);
                let state = |target| Command::Access { target, stages: Stage::FRAGMENT_SHADER, access: scope.access() };
                rec.raw_section(&accesses, |commands| {
                    targets.into_iter().for_each(|it| gpu.raw.state_in(commands, state(it)))
                })?;
            }
            refused(rec.barrier(&Accesses::new().buffer_explicit(&buffer, SyncScope::NONE)), "needs a stage");
            refused(rec.barrier(&Accesses::new().image_explicit(&image, read, Layout::UNDEFINED)), "UNDEFINED");
        }
        rec.copy_image_to_buffer(&image, &buffer)
    });
    assert_eq!(stats.barrier_calls, 4, "a second read needs no barrier");
    assert!(
        barriers(&gpu.raw.log()).iter().any(|it| (it.src_stages, it.src_access) == (write.stages(), write.access()))
    );
    assert_eq!(gpu.buffer_bytes(&buffer), pattern(64));
}

#[test]
fn any_number_of_different_explicit_scopes_stay_correct() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let buffer = buffer(&gpu, 64);
    let stages = [
        Stage::VERTEX_SHADER,
        Stage::FRAGMENT_SHADER,
        Stage::COMPUTE_SHADER,
        Stage::COLOR_ATTACHMENT_OUTPUT,
        Stage::TRANSFER,
    ];
    for set in 1..32usize {
        let stages = (0..5).filter(|i| set >> i & 1 == 1).fold(Stage::NONE, |all, i| all | stages[i]);
        gpu.submit(recorded(&gpu, |rec| {
            rec.fill_buffer(&buffer, 1)?;
            [Access::MEMORY_READ, Access::MEMORY_WRITE].into_iter().try_for_each(|access| {
                let made =
                    Command::Access { target: log::Target::Buffer(Bytes::new(buffer.raw(), 0, 64)), stages, access };
                // SAFETY: the main queue has these stages, and the section only informs the checker.
                unsafe {
                    rec.raw_section(&Accesses::new().buffer_explicit(&buffer, SyncScope::new(stages, access)), |it| {
                        gpu.raw.state_in(it, made)
                    })
                }
            })
        }))
        .unwrap();
    }
    assert_eq!(gpu.buffer_bytes(&buffer), 1u32.to_ne_bytes().repeat(16));
}

/// No driver here has these stages, so this stops at the plan.
#[test]
fn ray_tracing_mesh_and_video_accesses_are_told_apart_as_reads_and_writes() {
    let gpu = Gpu::new();
    let buffer = buffer(&gpu, 64);
    let mut rec = recorded(&gpu, |rec| rec.fill_buffer(&buffer, 1));
    let scopes = [
        SyncScope::new(Stage::ACCELERATION_STRUCTURE_BUILD_KHR, Access::ACCELERATION_STRUCTURE_WRITE_KHR),
        SyncScope::new(Stage::MESH_SHADER_EXT, Access::SHADER_STORAGE_WRITE),
        SyncScope::new(Stage::VIDEO_DECODE_KHR, Access::VIDEO_DECODE_READ_KHR),
        SyncScope::new(Stage::VIDEO_DECODE_KHR, Access::VIDEO_DECODE_READ_KHR),
    ];
    for scope in scopes {
        // SAFETY: it is never submitted.
        unsafe { rec.raw_section(&Accesses::new().buffer_explicit(&buffer, scope), drop) }.unwrap();
    }
    let plan = rec.explain().unwrap().to_string();
    assert_eq!(["write after write", "read after write"].map(|hazard| plan.matches(hazard).count()), [2, 1], "{plan}");
}

#[test]
fn what_follows_a_declared_depth_resolve_waits_for_the_colour_stage() {
    let gpu = Gpu::with(Config::logged());
    let desc = ImageDesc::new_2d(vk::Format::D32_SFLOAT, 4, 4).usage(Usage::DEPTH_STENCIL_ATTACHMENT);
    let (depth, resolved) = (gpu.create_image(desc).unwrap(), ImageAccess::COLOR_ATTACHMENT_WRITE);
    gpu.run(|rec| rec.use_image(&depth, ImageAccess::DEPTH_STENCIL_WRITE | resolved));
    let mark = gpu.raw.mark();
    gpu.run(|rec| rec.use_image(&depth, ImageAccess::COPY_READ));
    let [barrier] = &barriers(&gpu.raw.log_since(mark))[..] else { panic!("not one barrier") };
    assert!(barrier.src_stages.contains(Stage::COLOR_ATTACHMENT_OUTPUT | Stage::LATE_FRAGMENT_TESTS));
    assert!(barrier.src_access.contains(Access::COLOR_ATTACHMENT_WRITE));
}

#[test]
fn a_recording_keeps_a_view_alive_however_it_is_declared() {
    let (gpu, access) = (Gpu::new(), ImageAccess::COLOR_ATTACHMENT_WRITE);
    for discards in [false, true] {
        let (view, mut rec, none) = (canvas(&gpu), gpu.record(), Accesses::new());
        let accesses = if discards { none.image_discarded(&view, access) } else { none.image(&view, access) };
        // SAFETY: it records nothing.
        unsafe { rec.raw_section(&accesses, drop) }.unwrap();
        drop(view);
        let views = || gpu.wait_idle().map(|()| live(&gpu, vk::ObjectType::IMAGE_VIEW)).unwrap();
        assert_eq!(views(), 1);
        drop(rec);
        assert_eq!(views(), 0);
    }
}
