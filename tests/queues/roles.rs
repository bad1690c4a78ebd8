//! What a compute queue refuses, and devices on which one queue has two roles.

use crate::*;
use vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stage};

/// A device whose compute and transfer queues are those that `choose` gives.
pub fn adopted(config: Config, choose: impl Fn(&RawGpu) -> [Option<harness::Queue>; 2]) -> Gpu {
    let raw = RawGpu::with(config);
    let device = adopt(&raw, choose(&raw)).unwrap();
    Gpu { device, raw }
}

fn adopt(raw: &RawGpu, [compute, transfer]: [Option<harness::Queue>; 2]) -> Result<Device> {
    // SAFETY: the device was created from this.
    let (features, main) = (raw.with_create_info(|info| unsafe { Features::from_create_info(info) }), raw.main_queue());
    let desc =
        AdoptDesc::new(&raw.instance, raw.api_version, raw.physical, &raw.device, features, main.family, main.handle);
    let desc = compute.into_iter().fold(desc, |desc, queue| desc.compute_queue(queue.family, queue.handle));
    let desc = transfer.into_iter().fold(desc, |desc, queue| desc.transfer_queue(queue.family, queue.handle));
    // SAFETY: the description is true, and each test drops the device before `raw`.
    unsafe { Device::adopt(desc) }
}

#[test]
fn a_compute_recording_refuses_graphics_whichever_queue_runs_it() {
    for gpu in [with_compute(), Config::default()].map(Gpu::with) {
        let ([buffer], [a, b]) = (
            buffers(&gpu, ["buffer"]),
            ["a", "b"].map(|name| gpu.create_image(image_desc(name).level_count(2)).unwrap()),
        );
        let depth = gpu.create_image(ImageDesc::new_2d(vk::Format::D16_UNORM, 2, 2)).unwrap();
        let multisampled = gpu.create_image(image_desc("multisampled").samples(vk::SampleCountFlags::TYPE_4)).unwrap();
        let view = gpu.create_view(a.level(0)).unwrap();
        // SAFETY: the main queue has these stages.
        let explicit =
            |stages| unsafe { Accesses::new().buffer_explicit(&buffer, SyncScope::new(stages, Access::SHADER_READ)) };
        let mut frame = gpu.frame_on(Compute);
        // SAFETY: the passes and sections record nothing.
        let results = unsafe {
            [
                frame.blit_image(a.level(0), b.level(0), Filter::Nearest),
                frame.generate_mips(&a, Filter::Nearest),
                frame.resolve_image(&multisampled, b.level(0)),
                frame.clear_image(&depth, ClearValue::Depth(0.0)),
                frame.write_image(&depth, &[0u16; 4]),
                frame.render(&RenderDesc::new().color(&view), |_| Ok(())),
                frame.draw(&RenderDesc::new().color(&view), |_| ()),
                frame.use_buffer(&buffer, BufferAccess::COMPUTE_STORAGE_READ | BufferAccess::VERTEX_STORAGE_READ),
                frame.use_image(&a, ImageAccess::COLOR_ATTACHMENT_WRITE),
                frame.pass(&Accesses::new().image(&a, ImageAccess::FRAGMENT_SAMPLED), drop),
                frame.pass(&explicit(Stage::FRAGMENT_SHADER), drop),
                frame.raw_section(&explicit(Stage::COMPUTE_SHADER | Stage::ALL_GRAPHICS), drop),
                frame.barrier(&explicit(Stage::PRE_RASTERIZATION_SHADERS)),
            ]
        };
        results.into_iter().for_each(|result| assert!(refused(result, "GRAPHICS").vuid().is_some()));
        frame.barrier(&explicit(Stage::COMPUTE_SHADER)).and(frame.barrier(&explicit(Stage::ALL_COMMANDS))).unwrap();
        frame.use_image(&a, ImageAccess::ANY_READ).and(frame.clear_image(&a, ClearValue::Float([0.0; 4]))).unwrap();
        assert_eq!(frame.submit().unwrap().stats().commands, 4);
        refused(frame.generate_mips(&a, Filter::Nearest), "GRAPHICS");
        gpu.wait_idle().unwrap();
        // The recording that it gave back serves the main queue again.
        gpu.run(|rec| rec.generate_mips(&a, Filter::Nearest));
    }
}

#[test]
fn resting_resources_and_exclusive_imports_stay_on_the_main_queue() {
    for gpu in [with_compute(), Config::default()].map(Gpu::with) {
        let [backing, plain] = buffers(&gpu, ["backing", "plain"]);
        let resting = gpu.create_buffer(buffer_desc("table").resting(BufferAccess::COMPUTE_STORAGE_READ)).unwrap();
        let texture = gpu.create_image(image_desc("texture").resting(ImageAccess::COMPUTE_SAMPLED)).unwrap();
        // SAFETY: nothing uses the buffer.
        let import = unsafe { gpu.import_buffer(backing.raw(), buffer_desc("theirs"), ResourceState::UNUSED) }.unwrap();
        let mut rec = gpu.record_on(Compute);
        let mut results = vec![
            rec.write_image(&texture, pattern(SIZE)),
            rec.read_image(&texture).map(drop),
            rec.clear_image(&texture, ClearValue::Float([0.0; 4])),
            rec.copy_image_to_buffer(&texture, &plain),
            rec.use_image(&texture, ImageAccess::COMPUTE_SAMPLED),
            gpu.record().release_image(&texture, Compute),
        ];
        for buffer in [&resting, &import] {
            results.extend([
                rec.fill_buffer(buffer, 0),
                rec.update_buffer(buffer, &[0u32]),
                rec.copy_buffer(buffer, &plain),
                rec.copy_buffer(&plain, buffer),
                rec.write_buffer(buffer, &[0u32]),
                rec.read_buffer(buffer).map(drop),
                rec.use_buffer(buffer, BufferAccess::COMPUTE_STORAGE_READ),
                gpu.record().release_buffer(buffer, Compute),
            ]);
        }
        for result in results {
            assert!(matches!(refused(result, "stays on the main queue"), Error::Unsupported(_)));
        }
        refused(
            gpu.create_buffer(buffer_desc("both").shared().resting(BufferAccess::COPY_READ)),
            "both rest and be shared",
        );
        refused(
            gpu.create_image(image_desc("both").shared().resting(ImageAccess::COPY_READ)),
            "both rest and be shared",
        );
    }
}

#[test]
fn the_main_queue_stands_in_with_no_semaphore_and_no_transfer_of_ownership() {
    for is_named in [false, true] {
        let gpu = adopted(Config::logged(), |raw| [is_named.then(|| raw.main_queue()), None]);
        assert_eq!(gpu.queue_family_of(Compute), gpu.queue_family_of(Main));
        assert_eq!(gpu.lock_queues().unwrap().compute(), None);
        assert_eq!(gpu.lock_queue(Compute).unwrap().raw(), gpu.raw.main_queue().handle);
        let ([moved], shared) = (buffers(&gpu, ["moved"]), gpu.create_buffer(buffer_desc("shared").shared()).unwrap());
        let story = Story::begin(&gpu.raw);
        submit(&gpu, Compute, |rec| rec.write_buffer(&moved, pattern(SIZE)).and(rec.release_buffer(&moved, Main)));
        submit(&gpu, Main, |rec| rec.copy_buffer(&moved, &shared));
        assert_bytes(&gpu, Compute, &shared, &pattern(SIZE));
        story.assert(&["0 main: works", "1 main: works", "2 main: works"]);
        let _guard = gpu.lock_queue(Compute).unwrap();
        busy(gpu.submit(gpu.record()), "queue guard");
    }
}

#[test]
fn a_program_that_names_no_compute_queue_has_no_semaphore_for_one() {
    let semaphores = |compute_queue| {
        Gpu::with(Config { compute_queue, ..three_queues() }).raw.live_objects()[&vk::ObjectType::SEMAPHORE]
    };
    assert_eq!([false, true].map(semaphores), [2, 3]);
}

#[test]
fn one_queue_can_serve_uploads_and_compute_work_under_one_lock() {
    let gpu = adopted(with_compute(), |raw| [raw.compute_queue(); 2]);
    let ([streamed, simulated], uploader, story) =
        (buffers(&gpu, ["streamed", "simulated"]), uploader(&gpu), Story::begin(&gpu.raw));
    uploader.write(&mut Upload::buffer(&streamed, pattern(SIZE)).unwrap().queue(Compute).unwrap()).unwrap();
    submit(&gpu, Compute, |rec| rec.copy_buffer(&streamed, &simulated));
    story.assert(&["0 compute: works", "1 compute: works"]);
    let guard = gpu.lock_queues().unwrap();
    assert!(guard.compute().is_some() && guard.compute() == guard.transfer());
    drop(guard);

    let guard = gpu.lock_queue(Compute).unwrap();
    uploader.write_buffer(&streamed, &[0u32]).unwrap();
    busy(uploader.flush(), "queue guard");
    drop(guard);
    // The validation layer objects if two threads are in one queue at once.
    std::thread::scope(|scope| {
        scope.spawn(|| {
            (0..100u32).for_each(|i| drop(uploader.write_buffer(&streamed, &[i]).and(uploader.flush()).unwrap()))
        });
        (0..100).for_each(|_| drop(submit(&gpu, Compute, |rec| rec.fill_buffer(simulated.slice(..4), 0))));
    });
    assert_bytes(&gpu, Main, streamed.slice(..4), &99u32.to_ne_bytes());
    assert_bytes(&gpu, Main, simulated.slice(4..), &pattern(SIZE)[4..]);
}

#[test]
fn a_family_that_cannot_compute_is_refused_as_the_compute_queue() {
    let raw = RawGpu::with(three_queues());
    refused(adopt(&raw, [raw.transfer_queue(), None]), "COMPUTE");
}
