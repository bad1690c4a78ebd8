//! Shared resources have no owner. Reads overlap, and semaphores order the rest.

use crate::*;
use oracle::log::{Bytes, Event};

fn shared_buffer(gpu: &Gpu) -> Buffer {
    gpu.create_buffer(buffer_desc("shared").shared()).unwrap()
}

#[test]
fn reads_overlap_across_queues_and_a_write_waits_for_every_reader() {
    let gpu = Gpu::with(with_compute());
    let (shared, [on_main, on_compute], story) =
        (shared_buffer(&gpu), buffers(&gpu, ["a", "b"]), Story::begin(&gpu.raw));
    submit(&gpu, Main, |rec| rec.write_buffer(&shared, pattern(SIZE)).and(rec.release_buffer(&shared, Compute)));
    submit(&gpu, Compute, |rec| rec.copy_buffer(&shared, &on_compute));
    submit(&gpu, Main, |rec| rec.copy_buffer(&shared, &on_main));
    submit(&gpu, Compute, |rec| rec.copy_buffer(&shared, &on_compute));
    submit(&gpu, Main, |rec| rec.fill_buffer(&shared, 0));
    submit(&gpu, Compute, |rec| rec.fill_buffer(&shared, !0));
    story.assert(&[
        "0 main: works",
        "1 compute: waits 0, works",
        "2 main: works",
        "3 compute: waits 0, works",
        "4 main: waits 3, works",
        "5 compute: waits 4, works",
    ]);
    assert_bytes(&gpu, Main, &on_main, &pattern(SIZE));
    assert_bytes(&gpu, Compute, &on_compute, &pattern(SIZE));
    assert_bytes(&gpu, Main, &shared, &[255; SIZE]);
}

#[test]
fn reads_of_an_image_overlap_in_one_layout_and_a_change_of_layout_waits_for_them() {
    let gpu = Gpu::with(with_compute());
    let (image, [a, b]) = (gpu.create_image(image_desc("shared").shared()).unwrap(), buffers(&gpu, ["a", "b"]));
    let story = Story::begin(&gpu.raw);
    submit(&gpu, Main, |rec| rec.write_image(&image, pattern(SIZE)).and(rec.copy_image_to_buffer(&image, &a)));
    submit(&gpu, Compute, |rec| rec.copy_image_to_buffer(&image, &b));
    submit(&gpu, Main, |rec| rec.copy_image_to_buffer(&image, &a));
    // SAFETY: it records nothing.
    submit(&gpu, Main, |rec| unsafe {
        rec.raw_section(&Accesses::new().image(&image, ImageAccess::FRAGMENT_SAMPLED), drop)
    });
    submit(&gpu, Compute, |rec| rec.copy_image_to_buffer(&image, &b));
    submit(&gpu, Main, |rec| rec.copy_image_to_buffer(&image, &a));
    story.assert(&[
        "0 main: works",
        "1 compute: waits 0, works",
        "2 main: works",
        "3 main: waits 1",
        "4 compute: waits 3, works",
        "5 main: waits 4, works",
    ]);
    assert_bytes(&gpu, Main, &a, &pattern(SIZE));
    assert_bytes(&gpu, Compute, &b, &pattern(SIZE));
}

#[test]
fn writes_to_different_ranges_do_not_wait_for_each_other() {
    let gpu = Gpu::with(with_compute());
    let (shared, story, data) = (shared_buffer(&gpu), Story::begin(&gpu.raw), pattern(SIZE));
    for _ in 0..2 {
        submit(&gpu, Main, |rec| rec.write_buffer(shared.slice(..100), &data[..100]));
        submit(&gpu, Compute, |rec| rec.write_buffer(shared.slice(100..), &data[100..]));
    }
    assert_bytes(&gpu, Main, &shared, &data);
    story.assert(&["0 main: works", "1 compute: works", "2 main: works", "3 compute: works", "4 main: waits 3, works"]);
}

#[test]
fn a_write_waits_for_what_the_application_has_made_of_a_declaration_on_another_queue() {
    let gpu = Gpu::with(with_compute());
    let (shared, story) = (shared_buffer(&gpu), Story::begin(&gpu.raw));
    submit(&gpu, Main, |rec| {
        rec.fill_buffer(&shared, 0).and(rec.use_buffer(&shared, BufferAccess::VERTEX_STORAGE_READ))
    });
    assert_bytes(&gpu, Compute, &shared, &[0; SIZE]);
    submit(&gpu, Compute, |rec| rec.fill_buffer(&shared, 1));
    submit(&gpu, Compute, |rec| rec.fill_buffer(&shared, 2));
    story.assert(&[
        "0 main: works",
        "1 compute: waits 0, works",
        "2 main:",
        "3 compute: waits 2, works",
        "4 compute: waits 2, works",
    ]);
}

#[test]
fn no_barrier_names_the_stages_of_another_queue() {
    let gpu = Gpu::with(with_compute());
    let (shared, image) = (shared_buffer(&gpu), gpu.create_image(image_desc("shared").shared()).unwrap());
    let (view, mark) = (gpu.create_view(&image).unwrap(), gpu.raw.mark());
    let clear = ClearValue::Float([1.0; 4]);
    let mut frame = gpu.frame();
    let reads = Accesses::new().buffer(&shared, BufferAccess::FRAGMENT_STORAGE_READ);
    frame.draw(&RenderDesc::new().color(Attachment::new(&view).clear(clear)).accesses(reads), |_| ()).unwrap();
    frame.use_image(&image, ImageAccess::FRAGMENT_SAMPLED).unwrap();
    frame.submit().unwrap();
    submit(&gpu, Compute, |rec| rec.copy_image_to_buffer(&image, &shared));
    let sources = |command: &oracle::log::Command| match command {
        oracle::log::Command::PipelineBarrier { barriers, .. } => barriers.iter().map(|it| it.src_stages).collect(),
        _ => Vec::new(),
    };
    let log = gpu.raw.log_since(mark);
    let last = log.iter().rposition(|event| matches!(event, Event::Submit { .. })).unwrap();
    assert_eq!(
        Vec::from_iter(oracle::log::commands(&log[last..]).flat_map(sources)),
        [vk::PipelineStageFlags2::ALL_COMMANDS]
    );
    assert_bytes(&gpu, Main, &shared, &[255; SIZE]);
}

#[test]
fn a_resource_is_concurrent_only_if_it_is_shared_and_there_are_several_families() {
    for (config, is_shared) in
        [(three_queues(), true), (three_queues(), false), (Config { discrete: None, ..Config::logged() }, true)]
    {
        let gpu = Gpu::with(config);
        let mark = gpu.raw.mark();
        gpu.create_buffer(if is_shared { buffer_desc("").shared() } else { buffer_desc("") }).unwrap();
        gpu.create_image(if is_shared { image_desc("").shared() } else { image_desc("") }).unwrap();
        let concurrent = |event| match event {
            Event::CreateBuffer { concurrent, .. } => Some(concurrent),
            Event::CreateImage(image) => Some(image.concurrent),
            _ => None,
        };
        let found = Vec::from_iter(gpu.raw.log_since(mark).into_iter().filter_map(concurrent));
        assert_eq!(found, [is_shared && gpu.raw.transfer_queue().is_some(); 2]);
    }
}

#[test]
fn a_shared_import_goes_to_the_compute_queue_after_the_applications_work_and_comes_back() {
    let gpu = Gpu::with(with_compute());
    let (backing, story) = (shared_buffer(&gpu), Story::begin(&gpu.raw));
    let desc = buffer_desc("theirs").usage(backing.usage()).shared();
    // SAFETY: nothing else uses the buffer, and the test waits before it drops that.
    let import = unsafe { gpu.import_buffer(backing.raw(), desc, ResourceState::UNUSED) }.unwrap();
    let mut rec = recorded(&gpu, Compute, |rec| rec.write_buffer(&import, pattern(SIZE)));
    let (gate, readback) = (gpu.raw.gate(), rec.read_buffer(&import).unwrap());
    let wait = SubmitDesc::new().wait_timeline(gate.semaphore(), Gate::VALUE, vk::PipelineStageFlags2::ALL_COMMANDS);
    // SAFETY: the semaphore lives as long as the device, and the gate opens.
    unsafe { gpu.submit_with(rec, wait) }.unwrap();
    story.assert(&["0 main:", "1 compute: waits, waits 0, works"]);
    busy(import.take_state(), "another queue");
    gate.open();
    let bytes = readback.wait().unwrap();
    assert!(!gpu.executes() || bytes == pattern(SIZE));
    assert!(import.take_state().is_ok());
}

#[test]
fn the_plan_shows_which_uses_wait_for_another_queue() {
    let gpu = Gpu::with(with_compute());
    let shared = shared_buffer(&gpu);
    submit(&gpu, Compute, |rec| {
        rec.fill_buffer(shared.slice(..64), 0).and(rec.copy_buffer(shared.slice(..64), shared.slice(64..)))
    });
    let plan = |record: &dyn Fn(&mut Recorder) -> Result| recorded(&gpu, Main, record).explain().unwrap();
    let reading = plan(&|rec| rec.copy_buffer(shared.slice(64..128), shared.slice(128..)));
    let expected =
        "semaphores\n  earlier -> #0: \"shared\" bytes 64..128: wait for the compute queue (its writes)\nwave 0";
    assert!(
        reading.to_string().contains(expected) && reading.to_dot().contains("wait for the compute queue"),
        "{reading}"
    );
    assert!(plan(&|rec| rec.fill_buffer(&shared, 0)).to_string().contains("(its reads and writes)"));
    assert!(!plan(&|rec| rec.fill_buffer(shared.slice(128..), 0)).to_string().contains("wait"));
}

/// Declares a read by the host on one queue, waits for that, and shows the checker the read.
fn read_on_host(gpu: &Gpu, queue: Queue, buffer: &Buffer) {
    submit(gpu, queue, |rec| rec.use_buffer(buffer, BufferAccess::HOST_READ)).wait().unwrap();
    gpu.raw.state(Event::HostRead(Bytes::new(buffer.raw(), 0, SIZE as u64)));
}

#[test]
fn a_host_read_declared_on_one_queue_sees_the_applications_write_on_another() {
    for [writer, reader] in [[Compute, Main], [Main, Compute]] {
        let gpu = Gpu::with(with_compute());
        let buffer = gpu.create_buffer(buffer_desc("results").memory(Memory::Readback)).unwrap();
        submit(&gpu, writer, |rec| rec.use_buffer(&buffer, BufferAccess::CLEAR_WRITE));
        // SAFETY: the section stands in for a submission of the application's, and does what is declared above.
        submit(&gpu, writer, |rec| unsafe {
            let fill = |commands| gpu.raw().cmd_fill_buffer(commands, buffer.raw(), 0, SIZE as u64, !0);
            rec.raw_section(&Accesses::new(), fill)
        });
        read_on_host(&gpu, reader, &buffer);
        assert!(!gpu.executes() || *buffer.map().unwrap() == [255; SIZE]);
    }
}

#[test]
fn a_host_read_declared_on_one_queue_sees_a_write_to_an_import_on_another() {
    let gpu = Gpu::with(with_compute());
    let backing = gpu.create_buffer(buffer_desc("backing").memory(Memory::Readback).shared()).unwrap();
    let desc = buffer_desc("theirs").usage(backing.usage()).shared();
    // SAFETY: nothing else uses the buffer, and the test waits before it drops that.
    let import = unsafe { gpu.import_buffer(backing.raw(), desc, ResourceState::UNUSED) }.unwrap();
    submit(&gpu, Compute, |rec| rec.fill_buffer(&import, !0));
    read_on_host(&gpu, Main, &import);
    assert!(!gpu.executes() || *backing.map().unwrap() == [255; SIZE]);
}

#[test]
fn a_host_write_declared_on_one_queue_waits_for_the_applications_reads_on_another() {
    let gpu = Gpu::with(with_compute());
    let buffer = gpu.create_buffer(buffer_desc("parameters").memory(Memory::Upload)).unwrap();
    let story = Story::begin(&gpu.raw);
    submit(&gpu, Compute, |rec| rec.use_buffer(&buffer, BufferAccess::COMPUTE_STORAGE_READ));
    let rec = recorded(&gpu, Main, |rec| rec.use_buffer(&buffer, BufferAccess::HOST_WRITE));
    assert!(rec.explain().unwrap().to_string().contains("wait for the compute queue (its reads and writes)"));
    gpu.submit(rec).unwrap();
    story.assert(&["0 compute:", "1 compute:", "2 main: waits 1"]);
}
