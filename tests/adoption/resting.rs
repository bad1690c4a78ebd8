//! Resources that their draws use without declaring anything.

use crate::app::{App, storage};
use crate::program::{Binding, Program};
use crate::*;
use harness::{Config, Gate, pattern};

/// Copies a 4x4 texture to a buffer.
const FETCH: &str = "
@group(0) @binding(0) var source: texture_2d<f32>;
@group(0) @binding(1) var how: sampler;
@group(0) @binding(2) var<storage, read_write> output: array<u32>;
@compute @workgroup_size(4, 4) fn compute(@builtin(local_invocation_id) id: vec3u) {
    output[id.y * 4 + id.x] = pack4x8unorm(textureSampleLevel(source, how, (vec2f(id.xy) + 0.5) / 4.0, 0.0));
}";
const REST: ImageAccess = ImageAccess::COMPUTE_SAMPLED;

struct Bindless {
    view: ImageView,
    sampler: Sampler,
    output: Buffer,
    program: Program,
}

impl Bindless {
    fn new<'a>(gpu: &Gpu, app: &App, image: impl Into<ViewDesc<'a>>) -> Self {
        let (view, output) = (gpu.create_view(image).unwrap(), buffer(gpu, 64));
        let sampler = gpu.create_sampler(SamplerDesc::new(Filter::Nearest)).unwrap();
        let [a, b] = Binding::sampled(view.descriptor(REST, Some(&sampler)).unwrap());
        Self { program: app.program(FETCH, &[a, b, storage(&output)], None), view, sampler, output }
    }

    /// Their own submission, of which the crate knows only the output.
    fn fetch(&self, gpu: &Gpu, app: &App, waits: &[(vk::Semaphore, u64)]) -> vk::Fence {
        gpu.submit(recorded(gpu, |rec| rec.use_buffer(&self.output, BufferAccess::COMPUTE_STORAGE_WRITE))).unwrap();
        let commands = app.begin();
        // SAFETY: the command buffer is being recorded.
        unsafe { self.program.run(commands, [1, 1]) };
        app.submit(commands, waits, &[])
    }
}

#[test]
fn unseen_shaders_sample_a_resting_image_after_every_kind_of_update() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config::logged());
    let (app, uploader) = (App::new(&gpu), gpu.create_uploader(UploaderDesc::new()).unwrap());
    let image = gpu.create_image(texture(4).resting(REST)).unwrap();
    let bindless = Bindless::new(&gpu, &app, &image);
    type Update<'a> = &'a dyn Fn(&[u8]);
    let updates: [Update; 5] = [
        &|data| uploader.write_image(&image, data).and_then(|()| uploader.finish()).unwrap(),
        &|data| drop(gpu.submit(recorded(&gpu, |rec| rec.write_image(&image, data))).unwrap()),
        &|data| drop(uploader.write_image(&image, data).and_then(|()| uploader.flush()).unwrap()),
        &|data| {
            uploader.write_image(&image, data).unwrap();
            assert_eq!(uploader.read_image(&image).unwrap().wait().unwrap(), data);
        },
        &|data| {
            let (mut external, commands) = (gpu.external_submission().unwrap(), app.begin());
            // SAFETY: it is submitted at once.
            unsafe { external.encode(recorded(&gpu, |rec| rec.write_image(&image, data)), commands) }.unwrap();
            app.finish(external, commands, &[]);
        },
    ];
    let mut after_first = None;
    for (i, update) in updates.into_iter().enumerate() {
        update(&pattern(70)[i..][..64]);
        after_first.get_or_insert(gpu.raw.mark());
        bindless.fetch(&gpu, &app, &[]);
        assert_eq!(gpu.buffer_bytes(&bindless.output), pattern(70)[i..][..64], "update {i}");
        // This one is still unfinished, as far as anyone knows, when the next update comes.
        bindless.fetch(&gpu, &app, &[]);
    }
    gpu.run(|_| Ok(()));
    let strays = |event: &Event| match event {
        Event::Submit { queue, .. } => queue.family != gpu.queue_family(),
        event => matches!(event, Event::HostCopy { .. }),
    };
    assert!(!gpu.raw.log_since(after_first.unwrap()).iter().any(strays), "later updates take the main queue");
}

#[test]
fn a_raw_section_finds_a_resting_image_at_rest_in_the_middle_of_a_recording() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (app, image) = (App::new(&gpu), gpu.create_image(texture(4).resting(REST)).unwrap());
    let bindless = Bindless::new(&gpu, &app, &image);
    let (mut rec, accesses) =
        (gpu.record(), Accesses::new().buffer(&bindless.output, BufferAccess::COMPUTE_STORAGE_WRITE));
    let readbacks = [1u8, 2].map(|value| {
        rec.write_image(&image, &[value; 64]).unwrap();
        // SAFETY: the dispatch uses what is declared or resting.
        unsafe { rec.raw_section(&accesses, |commands| bindless.program.run(commands, [1, 1])) }.unwrap();
        rec.read_buffer(&bindless.output).unwrap()
    });
    gpu.submit(rec).unwrap();
    assert_eq!(readbacks.map(|readback| readback.wait().unwrap()), [[1; 64], [2; 64]]);
}

#[test]
fn an_image_goes_back_to_rest_from_the_layout_that_a_render_pass_leaves() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let usage = vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::COLOR_ATTACHMENT;
    let (app, image) = (App::new(&gpu), gpu.create_image(texture(4).usage(usage).resting(REST)).unwrap());
    let bindless = Bindless::new(&gpu, &app, &image);
    for (last, value) in [(vk::ImageLayout::GENERAL, 255), (vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL, 0)] {
        let (begin, color) =
            (app.render_pass(&bindless.view, last), vk::ClearColorValue { float32: [f32::from(value) / 255.0; 4] });
        let clear = vk::ClearAttachment::default()
            .aspect_mask(vk::ImageAspectFlags::COLOR)
            .clear_value(vk::ClearValue { color });
        let accesses = Accesses::new().image(&image, ImageAccess::COLOR_ATTACHMENT_WRITE).leaves(&image, last);
        // SAFETY: the pass does what is declared.
        gpu.run(|rec| unsafe {
            rec.raw_section(&accesses, |commands| {
                gpu.raw().cmd_begin_render_pass(commands, &begin, vk::SubpassContents::INLINE);
                gpu.raw().cmd_clear_attachments(
                    commands,
                    &[clear],
                    &[vk::ClearRect::default().rect(begin.render_area).layer_count(1)],
                );
                gpu.raw().cmd_end_render_pass(commands);
            })
        });
        bindless.fetch(&gpu, &app, &[]);
        assert_eq!(gpu.buffer_bytes(&bindless.output), [value; 64]);
    }
}

#[test]
fn a_resting_buffer_needs_no_declaration() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (app, uploader) = (App::new(&gpu), gpu.create_uploader(UploaderDesc::new()).unwrap());
    let (source, output) =
        (gpu.create_buffer(BufferDesc::new(64).resting(BufferAccess::COPY_READ)).unwrap(), buffer(&gpu, 192));
    gpu.run(|rec| rec.use_buffer(&output, BufferAccess::COPY_WRITE));
    for i in 0..3 {
        uploader.write_buffer(&source, &[i as u8; 64]).and_then(|()| uploader.finish()).unwrap();
        let (commands, region) = (app.begin(), vk::BufferCopy { src_offset: 0, dst_offset: i * 64, size: 64 });
        // SAFETY: the copy is in bounds.
        unsafe { gpu.raw().cmd_copy_buffer(commands, source.raw(), output.raw(), &[region]) };
        app.submit(commands, &[], &[]);
    }
    assert_eq!(gpu.buffer_bytes(&output), [[0; 64], [1; 64], [2; 64]].concat());
}

fn copy(gpu: &Gpu, commands: vk::CommandBuffer, from: &Buffer, to: &Buffer) {
    // SAFETY: callers give buffers of one size, and a command buffer that is being recorded.
    unsafe { gpu.raw().cmd_copy_buffer(commands, from.raw(), to.raw(), &[vk::BufferCopy::default().size(to.size())]) };
}

#[test]
fn a_raw_section_sees_an_unflushed_update_of_a_resting_buffer() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (uploader, output) = (uploader(&gpu), buffer(&gpu, 4));
    let source = gpu.create_buffer(BufferDesc::new(4).resting(BufferAccess::COPY_READ)).unwrap();
    uploader.write_buffer(&source, &[1u8; 4]).and_then(|()| uploader.finish()).unwrap();
    uploader.write_buffer(&source, &[2u8; 4]).unwrap();
    let accesses = Accesses::new().buffer(&output, BufferAccess::COPY_WRITE);
    // SAFETY: the copy uses what is declared or resting.
    gpu.run(|rec| unsafe { rec.raw_section(&accesses, |commands| copy(&gpu, commands, &source, &output)) });
    assert_eq!(gpu.buffer_bytes(&output), [2; 4]);
}

#[test]
fn a_raw_section_finds_the_parts_that_it_does_not_declare_at_rest() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (app, image) = (App::new(&gpu), gpu.create_image(texture(8).level_count(3).resting(REST)).unwrap());
    let Bindless { view: _view, sampler: _sampler, output, program } = Bindless::new(&gpu, &app, image.level(1));
    let accesses = Accesses::new()
        .buffer(&output, BufferAccess::COMPUTE_STORAGE_WRITE)
        .image(image.level(0), ImageAccess::COPY_WRITE)
        .image(image.level(2), ImageAccess::COPY_READ);
    gpu.run(|rec| {
        rec.write_image(image.level(1), pattern(64))?;
        // SAFETY: the dispatch uses what is declared or resting.
        unsafe { rec.raw_section(&accesses, |commands| program.run(commands, [1, 1])) }
    });
    assert_eq!(gpu.buffer_bytes(&output), pattern(64));
}

#[test]
fn a_write_to_an_imported_resting_buffer_waits_for_their_reads() {
    let gpu = Gpu::new();
    let (theirs, output) = (buffer(&gpu, 4), buffer(&gpu, 4));
    let desc = BufferDesc::new(4).usage(theirs.usage()).resting(BufferAccess::COPY_READ);
    // SAFETY: nothing uses it through its first handle, which outlives the work.
    let source = unsafe { gpu.import_buffer(theirs.raw(), desc, ResourceState::UNUSED) }.unwrap();
    let (app, mut rec) = (App::new(&gpu), gpu.record());
    let commands = app.begin();
    copy(&gpu, commands, &source, &output);
    app.submit(commands, &[], &[]);
    rec.fill_buffer(&source, 1).unwrap();
    assert_eq!(harness::waves(&rec.explain().unwrap()), [1]);
    gpu.submit(rec).unwrap().wait().unwrap();
}

#[test]
fn a_mappable_buffer_rests_before_any_submission() {
    harness::needs_execution!();
    for shortcuts in [true, false] {
        let gpu = Gpu::new();
        let (app, uploader) = (App::new(&gpu), gpu.create_uploader(UploaderDesc::new().shortcuts(shortcuts)).unwrap());
        let desc = BufferDesc::new(4).memory(Memory::Upload).zeroed().resting(BufferAccess::COPY_READ);
        let (source, output) = (gpu.create_buffer(desc).unwrap(), buffer(&gpu, 4));
        gpu.run(|rec| rec.use_buffer(&output, BufferAccess::COPY_WRITE));
        let (gate, commands) = (gpu.raw.gate(), app.begin());
        copy(&gpu, commands, &source, &output);
        app.submit(commands, &[(gate.semaphore(), Gate::VALUE)], &[]);
        uploader.write_buffer(&source, &[7u8; 4]).and_then(|()| uploader.flush()).unwrap();
        gate.open();
        assert_eq!([&output, &source].map(|it| gpu.buffer_bytes(it)), [[0; 4], [7; 4]]);
    }
}

#[test]
fn a_declaration_that_rest_would_undo_is_refused() {
    let gpu = Gpu::new();
    let (image, uploader) = (gpu.create_image(texture(1).resting(REST)).unwrap(), uploader(&gpu));
    let buffer = gpu.create_buffer(BufferDesc::new(4).resting(BufferAccess::COPY_READ)).unwrap();
    let stats = gpu.run(|rec| {
        refused(rec.use_image(&image, ImageAccess::COPY_READ), "back to rest");
        refused(rec.use_buffer(&buffer, BufferAccess::COPY_WRITE), "back to rest");
        refused(rec.barrier(&Accesses::new().buffer(&buffer, BufferAccess::CLEAR_WRITE)), "back to rest");
        refused(rec.barrier(&Accesses::new().image_discarded(&image, ImageAccess::COPY_WRITE)), "back to rest");
        rec.use_image(&image, ImageAccess::FRAGMENT_SAMPLED)
    });
    assert_eq!(stats.commands, 1);
    refused(uploader.create_image(texture(1).resting(REST), &[0u32], ImageAccess::COPY_READ), "back to rest");
    refused(Upload::buffer(&buffer, &[0u32]).unwrap().then(BufferAccess::COPY_WRITE), "back to rest");
}

#[test]
fn only_device_reads_can_rest() {
    let gpu = Gpu::new();
    refused(gpu.create_image(texture(4).resting(ImageAccess::COPY_WRITE)), "may only read");
    refused(gpu.create_buffer(BufferDesc::new(4).resting(BufferAccess::HOST_READ)), "only on the device");
    refused(gpu.create_image(texture(4).resting(ImageAccess::COMPUTE_STORAGE_READ)), "STORAGE");
}

/// An image that does not rest is kept by its view alone.
#[test]
fn what_their_submission_uses_outlives_it_though_every_handle_is_dropped() {
    harness::needs_execution!();
    for desc in [texture(4).resting(REST), texture(4)] {
        let gpu = Gpu::new();
        let (app, image, gate) = (App::new(&gpu), gpu.create_image(desc).unwrap(), gpu.raw.gate());
        let counts =
            || [vk::ObjectType::IMAGE, vk::ObjectType::IMAGE_VIEW, vk::ObjectType::SAMPLER].map(|it| live(&gpu, it));
        gpu.run(|rec| rec.write_image(&image, pattern(64)).and(rec.use_image(&image, REST)));
        let bindless = Bindless::new(&gpu, &app, &image);
        bindless.fetch(&gpu, &app, &[(gate.semaphore(), Gate::VALUE)]);
        drop((bindless.view, bindless.sampler, image));
        gpu.poll().unwrap();
        assert_eq!(counts(), [1; 3]);
        gate.open();
        // Polling is enough, without a submission through the crate.
        app.wait(app.submit(app.begin(), &[], &[]));
        gpu.poll().unwrap();
        assert_eq!((counts(), gpu.buffer_bytes(&bindless.output)), ([0; 3], pattern(64)));
    }
}

#[test]
fn a_dropped_resting_buffer_waits_for_their_earlier_submissions() {
    let gpu = Gpu::new();
    let (app, gate) = (App::new(&gpu), gpu.raw.gate());
    let buffer = gpu.create_buffer(BufferDesc::new(4).resting(BufferAccess::COPY_READ)).unwrap();
    app.submit(app.begin(), &[(gate.semaphore(), Gate::VALUE)], &[]);
    drop(buffer);
    let ticket = gpu.submit(gpu.record()).unwrap();
    assert_eq!((ticket.is_done().unwrap(), live(&gpu, vk::ObjectType::BUFFER)), (false, 1));
    gate.open();
    ticket.wait().unwrap();
    assert_eq!(live(&gpu, vk::ObjectType::BUFFER), 0);
}
