//! Who waits for the compute queue, and who does not.

use crate::*;
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(60);

/// Where the families are real, the main queue's work finishes while the compute queue is held. On the discrete GPU
/// one real queue serves them all, and only the log shows that nothing waits.
#[test]
fn the_main_queue_does_not_wait_for_compute_work_that_it_does_not_use() {
    let gpu = Gpu::with(with_compute());
    let [earlier, next, scene, uploaded] = buffers(&gpu, ["earlier", "next", "scene", "uploaded"]);
    let (shared, uploader) = (gpu.create_buffer(buffer_desc("shared").shared()).unwrap(), uploader(&gpu));
    submit(&gpu, Main, |rec| rec.write_buffer(&shared, pattern(SIZE)));
    let story = Story::begin(&gpu.raw);
    submit(&gpu, Compute, |rec| rec.copy_buffer(&shared, &earlier).and(rec.release_buffer(&earlier, Main)));
    let gate = hold(&gpu, Compute);
    let held = submit(&gpu, Compute, |rec| rec.copy_buffer(&shared, &next).and(rec.release_buffer(&next, Main)));

    drop(gpu.create_sampler(SamplerDesc::new(Filter::Nearest)).unwrap());
    let zeroed = gpu.create_buffer(buffer_desc("zeroed").zeroed()).unwrap();
    let drawn = submit(&gpu, Main, |rec| {
        [&zeroed, &shared, &earlier].into_iter().try_for_each(|src| rec.copy_buffer(src, &scene))
    });
    uploader.write_buffer(&uploaded, pattern(SIZE)).unwrap();
    let streamed = submit(&gpu, Main, |rec| rec.copy_buffer(&uploaded, &scene));
    gpu.poll().unwrap();

    let lines = story.lines();
    assert_eq!(lines[1..3], ["1 compute: waits", "2 compute: waits, works, releases to main"]);
    assert!(lines[4] == "4 main: waits 0, acquires from compute, works", "{lines:#?}");
    assert!(lines[3..].iter().all(|line| !line.contains(" compute:") && !line.contains("waits 2")), "{lines:#?}");
    if gpu.raw.config.discrete.is_none() {
        drawn.wait_timeout(PATIENCE).and(streamed.wait_timeout(PATIENCE)).unwrap();
    }
    let dependent = submit(&gpu, Main, |rec| rec.copy_buffer(&next, &scene));
    assert!(!held.is_done().unwrap() && !dependent.is_done().unwrap());
    gate.open();
    assert_bytes(&gpu, Main, &scene, &pattern(SIZE));
}

#[test]
fn an_upload_to_what_the_compute_queue_is_using_is_held_back_and_not_put_in_the_main_queues_way() {
    for gpu in [Gpu::with(three_queues()), roles::adopted(with_compute(), |raw| [raw.compute_queue(), None])] {
        let ([buffer], uploader) = (buffers(&gpu, ["buffer"]), uploader(&gpu));
        let gate = hold(&gpu, Compute);
        submit(&gpu, Compute, |rec| rec.fill_buffer(&buffer, 0));
        let (story, data) = (Story::begin(&gpu.raw), pattern(SIZE));
        uploader
            .write(&mut Upload::buffer(&buffer, &data).unwrap().then(BufferAccess::VERTEX_STORAGE_READ).unwrap())
            .unwrap();
        let ticket = uploader.flush().unwrap();
        assert!(
            !ticket.is_done().unwrap() && story.lines().iter().all(|line| !line.contains(" main:")),
            "{:?}",
            story.lines()
        );
        gate.open();
        ticket.wait().unwrap();
        assert_bytes(&gpu, Main, &buffer, &data);
    }
}

struct Alarm(mpsc::Sender<()>);

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        let _ = self.0.send(());
    }
}

#[test]
fn tickets_futures_and_mappings_follow_the_queue_of_their_work() {
    let gpu = Gpu::with(with_compute());
    let buffer = gpu.create_buffer(buffer_desc("results").memory(Memory::Readback)).unwrap();
    // The main queue's timeline gets ahead of the compute queue's.
    let on_main = (0..5).map(|_| submit(&gpu, Main, |_| Ok(()))).last().unwrap();
    on_main.wait().unwrap();
    let gate = hold(&gpu, Compute);
    let mut rec = recorded(&gpu, Compute, |rec| rec.write_buffer(&buffer, pattern(SIZE)));
    let readback = rec.read_buffer(&buffer).unwrap();
    let mut ticket = gpu.submit(rec).unwrap();
    assert_ne!(ticket.semaphore().unwrap().semaphore, on_main.semaphore().unwrap().semaphore);
    assert!(matches!(ticket.wait_timeout(Duration::from_millis(1)), Err(Error::Timeout)));
    assert!(!readback.ticket().is_done().unwrap());
    busy(buffer.map().map(drop), "may still be using");

    let (sender, woken) = mpsc::channel();
    let waker = Waker::from(Arc::new(Alarm(sender)));
    let mut poll = || std::pin::Pin::new(&mut ticket).poll(&mut Context::from_waker(&waker));
    assert!(poll().is_pending());
    gate.open();
    woken.recv_timeout(PATIENCE).unwrap();
    assert!(matches!(poll(), Poll::Ready(Ok(()))));
    let results = [buffer.map().unwrap().to_vec(), readback.wait().unwrap()];
    assert!(!gpu.executes() || results == [pattern(SIZE), pattern(SIZE)]);
}

#[test]
fn what_the_compute_queue_uses_outlives_its_handles_and_the_main_queues_work() {
    let gpu = Gpu::with(with_compute());
    let live = || {
        [vk::ObjectType::BUFFER, vk::ObjectType::IMAGE, vk::ObjectType::IMAGE_VIEW, vk::ObjectType::SAMPLER]
            .map(|kind| gpu.raw.live_objects().contains_key(&kind))
    };
    let ([buffer], image) = (buffers(&gpu, ["buffer"]), gpu.create_image(image_desc("image").shared()).unwrap());
    let (view, sampler) =
        (gpu.create_view(&image).unwrap(), gpu.create_sampler(SamplerDesc::new(Filter::Nearest)).unwrap());
    gpu.run(|rec| rec.fill_buffer(&buffer, 0).and(rec.clear_image(&image, ClearValue::Float([0.0; 4]))));
    let gate = gpu.raw.gate();
    let accesses =
        Accesses::new().buffer(&buffer, BufferAccess::COMPUTE_STORAGE_WRITE).image(&view, ImageAccess::COMPUTE_SAMPLED);
    let mut frame = gpu.frame_on(Compute);
    let wait = SubmitDesc::new().wait_timeline(gate.semaphore(), Gate::VALUE, vk::PipelineStageFlags2::ALL_COMMANDS);
    // SAFETY: the pass records nothing, the semaphore lives as long as the device, and the gate opens.
    unsafe { frame.pass(&accesses.sampler(&sampler), drop).and_then(|()| frame.submit_with(wait)) }.unwrap();
    drop((buffer, image, view, sampler));
    for _ in 0..3 {
        gpu.poll().unwrap();
    }
    assert_eq!(live(), [true; 4]);
    gate.open();
    gpu.wait_idle().unwrap();
    assert_eq!(live(), [false; 4]);
}

#[test]
fn a_resource_can_be_dropped_between_its_release_and_its_acquire() {
    let gpu = Gpu::with(with_compute());
    let [buffer] = buffers(&gpu, ["buffer"]);
    submit(&gpu, Compute, |rec| rec.fill_buffer(&buffer, 0).and(rec.release_buffer(&buffer, Main)));
    drop(buffer);
    gpu.wait_idle().unwrap();
    assert!(!gpu.raw.live_objects().contains_key(&vk::ObjectType::BUFFER));
}

#[test]
fn the_last_handle_waits_for_the_compute_queue() {
    let gpu = Gpu::with(with_compute());
    let gate = hold(&gpu, Compute);
    let [buffer] = buffers(&gpu, ["buffer"]);
    submit(&gpu, Compute, |rec| rec.fill_buffer(&buffer, 0));
    let (Gpu { device, raw }, (opening, is_opening)) = (gpu, mpsc::channel());
    std::thread::scope(|scope| {
        scope.spawn(move || {
            std::thread::sleep(Duration::from_millis(30));
            opening.send(()).unwrap();
            gate.open();
        });
        drop(buffer);
        device.destroy().unwrap();
        is_opening.try_recv().unwrap();
    });
    assert!(!raw.live_objects().contains_key(&vk::ObjectType::BUFFER));
}

#[test]
fn a_guard_of_one_queue_leaves_the_others_going() {
    let gpu = Gpu::with(three_queues());
    let ([on_main, on_compute, streamed], uploader) =
        (buffers(&gpu, ["on main", "on compute", "streamed"]), uploader(&gpu));
    for (lent, free, buffer) in [(Main, Compute, &on_compute), (Compute, Main, &on_main)] {
        let guard = gpu.lock_queue(lent).unwrap();
        let queue = if lent == Main { Some(gpu.raw.main_queue()) } else { gpu.raw.compute_queue() }.unwrap();
        assert_eq!((guard.raw(), gpu.queue_family_of(lent)), (queue.handle, queue.family));
        busy(gpu.submit(gpu.record_on(lent)), "queue guard");
        busy(gpu.lock_queue(free), "queue guard");
        let work = || {
            let mut frame = gpu.frame_on(free);
            // SAFETY: it records nothing.
            unsafe { frame.pass(&Accesses::new().buffer(buffer, BufferAccess::COPY_WRITE), drop) }.unwrap();
            frame.submit().unwrap().wait().unwrap();
            let [new] = buffers(&gpu, ["new"]);
            uploader.write(&mut Upload::buffer(&new, &[1u32]).unwrap().queue(free).unwrap()).unwrap();
            uploader.write_buffer(streamed.slice(4 * lent as u64..), &[1u32]).and(uploader.finish()).unwrap();
        };
        work();
        std::thread::scope(|scope| {
            scope.spawn(|| submit(&gpu, free, |rec| rec.fill_buffer(buffer, 0)).wait().unwrap()).join()
        })
        .unwrap();
    }
}

#[test]
fn a_submission_that_needs_a_release_from_a_lent_queue_waits_for_the_guard() {
    let gpu = Gpu::with(with_compute());
    let [buffer] = buffers(&gpu, ["buffer"]);
    submit(&gpu, Main, |rec| rec.write_buffer(&buffer, pattern(SIZE)));
    let (guard, story) = (gpu.lock_queue(Main).unwrap(), Story::begin(&gpu.raw));
    busy(gpu.submit(recorded(&gpu, Compute, |rec| rec.fill_buffer(&buffer, 0))), "queue guard");
    std::thread::scope(|scope| {
        scope.spawn(|| assert_bytes(&gpu, Compute, &buffer, &pattern(SIZE)));
        std::thread::sleep(Duration::from_millis(30));
        // The waiting thread does not keep the compute queue from this one.
        submit(&gpu, Compute, |_| Ok(()));
        story.assert(&["0 compute:"]);
        drop(guard);
    });
}

#[test]
fn compute_work_does_not_need_the_main_queue_for_writes_to_what_rests_there() {
    let gpu = Gpu::with(with_compute());
    let (table, uploader) =
        (gpu.create_buffer(buffer_desc("table").resting(BufferAccess::COPY_READ)).unwrap(), uploader(&gpu));
    gpu.run(|rec| rec.fill_buffer(&table, 0));
    let _guard = gpu.lock_queue(Main).unwrap();
    uploader.write_buffer(&table, &[1u32]).unwrap();
    let story = Story::begin(&gpu.raw);
    // SAFETY: it records nothing.
    submit(&gpu, Compute, |rec| unsafe { rec.raw_section(&Accesses::new(), drop) });
    story.assert(&["0 compute:"]);
}
