//! What the application's own submissions find after uploads, and what is left after the last handle.

use crate::*;
use oracle::log::{Bytes, Target, View};
use std::io::{self, Read};
use std::pin::Pin;
use std::sync::{Arc, Mutex, mpsc};
use std::task::{Context, Wake, Waker};

/// Submits commands past the crate, and waits for them after `meanwhile`.
fn submit_own(gpu: &Gpu, record: impl FnOnce(vk::CommandBuffer), meanwhile: impl FnOnce()) {
    let device = &gpu.raw.device;
    let pool = vk::CommandPoolCreateInfo::default().queue_family_index(gpu.queue_family());
    // SAFETY: the infos are valid, the guard lends the queue, and the objects go once the fence is signalled.
    unsafe {
        let pool = device.create_command_pool(&pool, None).unwrap();
        let fence = device.create_fence(&Default::default(), None).unwrap();
        let info = vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(1);
        let commands = device.allocate_command_buffers(&info).unwrap();
        device.begin_command_buffer(commands[0], &Default::default()).unwrap();
        record(commands[0]);
        device.end_command_buffer(commands[0]).unwrap();
        let queues = gpu.lock_queues().unwrap();
        device.queue_submit(queues.main(), &[vk::SubmitInfo::default().command_buffers(&commands)], fence).unwrap();
        drop(queues);
        meanwhile();
        device.wait_for_fences(&[fence], true, u64::MAX).unwrap();
        device.destroy_fence(fence, None);
        device.destroy_command_pool(pool, None);
    }
}

/// What a copy of the application's own reads, if it is submitted before the gate opens.
fn copied(gpu: &Gpu, src: &Buffer, gate: Gate) -> Vec<u8> {
    let dst = gpu.create_buffer(BufferDesc::new(src.size()).memory(Memory::Readback)).unwrap();
    let to_host = PipelineBarrier::new().global(GlobalBarrier::new(BufferAccess::COPY_WRITE, BufferAccess::HOST_READ));
    // SAFETY: the command buffer is being recorded, the source rests as a copy's, and the sizes are equal.
    let copy = |commands| unsafe {
        gpu.raw.device.cmd_copy_buffer(commands, src.raw(), dst.raw(), &[vk::BufferCopy::default().size(src.size())]);
        to_host.encode_legacy(&gpu.raw.device, commands).unwrap();
    };
    submit_own(gpu, copy, || gate.open());
    gpu.raw.state(Event::HostRead(Bytes::new(dst.raw(), 0, src.size())));
    dst.map().unwrap().to_vec()
}

fn hold_transfer_queue(gpu: &Gpu) -> Gate {
    let queues = gpu.lock_queues().unwrap();
    // SAFETY: the guard lends the queue.
    unsafe { gpu.raw.hold(queues.transfer().unwrap()) }
}

/// Leaves an upload of 16 KiB after its first pieces.
fn stop_early(uploader: &Uploader, image: &Image, is_dropped: bool) {
    let len = if is_dropped { 16 * KIB } else { 3 * KIB };
    let mut upload = Upload::image(image, Source::from_reader(io::repeat(7).take(len))).unwrap();
    let outcome = uploader.try_write(&mut upload);
    assert!(if is_dropped { outcome.unwrap().is_pending() } else { matches!(outcome, Err(Error::Io(_))) });
    assert!(upload.written() > 0);
}

#[test]
fn a_flushed_update_is_seen_though_the_buffer_was_used_beside_a_texture_of_the_transfer_queue() {
    harness::needs_execution!();
    let gpu = discrete(1);
    let (uploader, image) = (staged(&gpu, 8 * KIB), gpu.create_image(texture(64)).unwrap());
    let resting = gpu.create_buffer(BufferDesc::new(4).resting(BufferAccess::COPY_READ)).unwrap();
    let gate = hold_transfer_queue(&gpu);
    stop_early(&uploader, &image, false);
    let mut recorder = gpu.record();
    recorder.write_buffer(&resting, &[1u8; 4]).unwrap();
    recorder.use_image(&image, SAMPLED).unwrap();
    gpu.submit(recorder).unwrap();

    uploader.write_buffer(&resting, &[2u8; 4]).unwrap();
    uploader.flush().unwrap();
    assert_eq!(copied(&gpu, &resting, gate), [2; 4]);
}

#[test]
fn a_flushed_update_is_seen_though_a_recording_brought_the_buffer_to_rest_during_its_first_upload() {
    harness::needs_execution!();
    let gpu = discrete(1);
    let resting = gpu.create_buffer(BufferDesc::new(4).resting(BufferAccess::COPY_READ)).unwrap();
    let (uploader, gate) = (staged(&gpu, 8 * KIB), hold_transfer_queue(&gpu));
    uploader.write_buffer(&resting, &[1u8; 4]).unwrap();
    let mut recorder = gpu.record();
    recorder.use_buffer(&resting, BufferAccess::COPY_READ).unwrap();
    gpu.submit(recorder).unwrap();

    uploader.write_buffer(&resting, &[2u8; 4]).unwrap();
    uploader.flush().unwrap();
    assert_eq!(copied(&gpu, &resting, gate), [2; 4]);
}

/// Samples an image in a submission of the application's, with no barrier.
fn assert_at_rest(gpu: &Gpu, image: &Image) {
    let range = vk::ImageSubresourceRange::default().aspect_mask(vk::ImageAspectFlags::COLOR);
    let (range, layout) = (range.level_count(1).layer_count(1), vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL);
    let sampling = Command::Access {
        target: Target::Image(View { image: image.raw(), range, layout }),
        stages: vk::PipelineStageFlags2::FRAGMENT_SHADER,
        access: vk::AccessFlags2::SHADER_SAMPLED_READ,
    };
    submit_own(gpu, |commands| gpu.raw.state_in(commands, sampling), || ());
    assert_eq!(gpu.raw.take_findings(), []);
}

#[test]
fn a_resting_image_whose_first_upload_stops_early_is_at_rest_when_the_ticket_is_done() {
    for is_dropped in [false, true] {
        let gpu = discrete(1);
        let (uploader, image) = (staged(&gpu, 8 * KIB), gpu.create_image(texture(64).resting(SAMPLED)).unwrap());
        stop_early(&uploader, &image, is_dropped);
        uploader.flush().unwrap().wait().unwrap();
        assert_at_rest(&gpu, &image);
    }
}

#[test]
fn a_resting_image_is_at_rest_after_a_flush_even_if_its_upload_failed_before_the_first_piece() {
    for gpu in [discrete(1), Gpu::new()] {
        let (uploader, image) = (staged(&gpu, 8 * KIB), gpu.create_image(texture(64).resting(SAMPLED)).unwrap());
        assert!(matches!(uploader.write_image(&image, Source::from_reader(io::empty())), Err(Error::Io(_))));
        uploader.finish().unwrap();
        assert_at_rest(&gpu, &image);
    }
}

#[test]
fn a_flush_does_not_leave_the_rest_of_a_stopped_upload_to_a_frame_that_may_fail() {
    let gpu = discrete(1);
    let (uploader, image) = (staged(&gpu, 8 * KIB), gpu.create_image(texture(64).resting(SAMPLED)).unwrap());
    stop_early(&uploader, &image, false);
    let flushed_in_frame = std::thread::scope(|scope| {
        let mut outcomes = Vec::new();
        let mut frame = gpu.frame();
        let fail = |_| {
            outcomes.extend([uploader.flush(), uploader.try_flush()]);
            scope.spawn(|| uploader.finish().unwrap());
            // Long enough for that thread to come to its wait, mostly. No result depends on that.
            std::thread::sleep(std::time::Duration::from_millis(30));
            Err(Error::from(io::Error::other("no pipeline")))
        };
        // SAFETY: it records nothing.
        unsafe { frame.pass(&Accesses::new().image(&image, SAMPLED), fail) }.unwrap();
        frame.submit().unwrap_err();
        drop(frame);
        outcomes
    });
    assert_at_rest(&gpu, &image);
    assert!(matches!(flushed_in_frame[..], [Err(Error::Busy(_)), Err(Error::Busy(_))]), "{flushed_in_frame:?}");
}

/// A task that is run by whoever wakes it.
struct Task(Mutex<Option<Pin<Box<dyn Future<Output = ()> + Send>>>>);

impl Wake for Task {
    fn wake(self: Arc<Self>) {
        let waker = Waker::from(self.clone());
        let mut task = self.0.lock().unwrap();
        task.take_if(|task| task.as_mut().poll(&mut Context::from_waker(&waker)).is_ready());
    }
}

#[test]
fn teardown_is_over_when_a_woken_task_has_dropped_the_last_handle() {
    for destroys in [false, true] {
        let gpu = Gpu::new();
        let (uploader, gate) = (staged(&gpu, 8 * KIB), hold(&gpu));
        let image = uploader.create_image(texture(16).resting(SAMPLED), noise(1, KIB), SAMPLED).unwrap();
        let (ticket, Gpu { device, raw }) = (uploader.flush().unwrap(), gpu);
        let ((sender, ended), (counting, counted)) = (mpsc::channel(), mpsc::channel::<()>());
        let task = async move {
            let outcome = ticket.await;
            drop((uploader, image));
            let outcome = outcome.and_then(move |()| if destroys { device.destroy() } else { Ok(()) });
            sender.send(outcome).unwrap();
            // The task stays where it would destroy the `VkDevice`, until the objects are counted.
            counted.recv().unwrap_err();
        };
        Arc::new(Task(Mutex::new(Some(Box::pin(task))))).wake();
        gate.open();
        let (outcome, alive) = (ended.recv().unwrap(), raw.live_objects());
        if outcome.is_err() || alive != [(vk::ObjectType::SEMAPHORE, 1)].into() {
            // A teardown that comes late would crash on a device that is gone.
            std::mem::forget(raw);
            panic!("it gave {outcome:?}, and left {alive:?} of which only the gate's semaphore is not the crate's");
        }
        drop(counting);
    }
}
