//! What closures may do to the crate while they run, and attempts to break a frame from safe code.

use crate::*;
use std::mem::{ManuallyDrop, replace, swap};
use std::task::Poll;

const ENCODING: &str = "is in a frame that is being encoded";

#[test]
fn a_closure_gets_busy_for_the_frames_own_resources() {
    let gpu = Gpu::new();
    let (own, [earlier, backing], uploader) =
        (mappable(&gpu, "own"), words(&gpu, ["earlier", "backing"]), uploader(&gpu));
    let desc = BufferDesc::new(4).usage(backing.usage());
    // SAFETY: nothing else uses the buffer, and the test waits before it drops that.
    let import = unsafe { gpu.import_buffer(backing.raw(), desc, ResourceState::UNUSED) }.unwrap();
    let mut frame = gpu.frame();
    frame.fill_buffer(&earlier, 1).unwrap();
    frame.fill_buffer(&import, 1).unwrap();
    fill_and(&mut frame, &gpu, (&own, 2), || {
        busy(own.map().map(drop), ENCODING);
        busy(import.take_state(), ENCODING);
        for buffer in [&own, &earlier] {
            busy(gpu.submit(filling(&gpu, buffer, 3)), ENCODING);
            busy(Frame::from(filling(&gpu, buffer, 3)).submit(), ENCODING);
            busy(filling(&gpu, buffer, 3).explain(), ENCODING);
            busy(uploader.write_buffer(buffer, &[3u32]), ENCODING);
            busy(uploader.read_buffer(buffer), ENCODING);
            assert!(uploader.try_write(&mut Upload::buffer(buffer, &[3u32]).unwrap()).unwrap().is_pending());
        }
    });
    frame.submit().unwrap();
    assert_word(&gpu, &own, 2);
    assert_word(&gpu, &earlier, 1);
}

#[test]
fn a_closure_can_create_map_upload_and_submit_what_is_unrelated() {
    let gpu = Gpu::new();
    let ([own, nested], uploader, kept) = (words(&gpu, ["own", "nested"]), uploader(&gpu), Cell::new(None));
    let mut frame = gpu.frame();
    // The frame has staging of both kinds, as will the closure.
    frame.write_buffer(&own, &[0u32]).unwrap();
    let _readback = frame.read_buffer(&own).unwrap();
    fill_and(&mut frame, &gpu, (&own, 1), || {
        let (mapped, large) = (mappable(&gpu, "mapped"), gpu.create_buffer(BufferDesc::new(1 << 16).zeroed())?);
        mapped.map_mut()?.fill(2);
        uploader.write_buffer(&large, vec![3u8; 1 << 16])?;
        uploader.finish()?;
        assert_word(&gpu, &mapped, 0x0202_0202);
        let mut inner = gpu.frame();
        inner.write_buffer(&nested, &[0u32])?;
        fill_and(&mut inner, &gpu, (&nested, 4), || busy(gpu.submit(filling(&gpu, &own, 5)), ENCODING));
        inner.submit()?;
        // Recording needs no resource, so it can go on with the frame's own.
        kept.set(Some(filling(&gpu, &own, 6)));
        gpu.trim();
        gpu.wait_idle()
    });
    frame.submit().unwrap();
    assert_word(&gpu, &own, 1);
    assert_word(&gpu, &nested, 4);
    gpu.submit(kept.take().unwrap()).unwrap();
    assert_word(&gpu, &own, 6);
}

#[test]
fn an_upload_that_a_closure_could_not_make_goes_on_after_the_frame() {
    let gpu = Gpu::new();
    let ([own], uploader) = (words(&gpu, ["own"]), uploader(&gpu));
    let mut upload = Upload::buffer(&own, &[2u32]).unwrap();
    let mut frame = gpu.frame();
    fill_and(&mut frame, &gpu, (&own, 1), || busy(uploader.write(&mut upload), ENCODING));
    frame.submit().unwrap();
    drop(frame);
    assert_eq!(uploader.try_write(&mut upload).unwrap(), Poll::Ready(()));
    assert_word(&gpu, &own, 2);
}

#[test]
fn a_closure_that_waits_for_its_own_frame_is_told_so() {
    let gpu = Gpu::new();
    let [a] = words(&gpu, ["a"]);
    let mut frame = Frame::from(filling(&gpu, &a, 1));
    let readback = frame.read_buffer(&a).unwrap();
    observe(&mut frame, Accesses::new(), move || readback.ticket().wait());
    assert!(matches!(frame.submit(), Err(Error::NotSubmitted)));
}

#[test]
fn a_guard_that_a_closure_takes_and_keeps_fails_the_submit_until_it_is_dropped() {
    let gpu = Gpu::new();
    let ([a], guard, is_first) = (words(&gpu, ["a"]), Cell::new(None), Cell::new(true));
    let mut frame = gpu.frame();
    fill_and(&mut frame, &gpu, (&a, 1), || {
        let taken = gpu.lock_queues().unwrap();
        guard.set(is_first.take().then_some(taken));
    });
    busy(frame.submit(), "holds the queue guard");
    busy(frame.submit(), "holds the queue guard");
    drop(guard.take());
    frame.submit().unwrap();
    assert_word(&gpu, &a, 1);
}

#[test]
fn a_closure_can_drop_every_other_handle() {
    let raw = harness::RawGpu::new();
    // SAFETY: the description is true, and `raw` is dropped last.
    let device = unsafe { Device::adopt(harness::adopt_desc(&raw)) }.unwrap();
    let desc = ImageDesc::new_2d(RGBA, 2, 2).usage(vk::ImageUsageFlags::COLOR_ATTACHMENT);
    let view = device.create_view(&device.create_image(desc).unwrap()).unwrap();
    let (mut frame, kept) = (device.frame(), std::rc::Rc::new(Cell::new(None)));
    let handles = kept.clone();
    frame
        .draw(&RenderDesc::new().color(&view), move |scope| {
            let (device, view): (Device, ImageView) = handles.take().unwrap();
            drop(view);
            device.wait_idle()?;
            refused(device.destroy(), "alive");
            scope.clear_color(0, WHITE)
        })
        .unwrap();
    let readback = frame.read_image(&view).unwrap();
    kept.set(Some((device, view)));
    frame.submit().unwrap();
    drop(frame);
    assert!(!raw.executes() || readback.wait().unwrap() == [255; 16]);
}

struct OnDrop<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        (self.0)();
    }
}

#[test]
fn a_capture_that_is_dropped_can_use_the_frames_resources_or_panic() {
    let gpu = Gpu::new();
    let [a, b] = words(&gpu, ["a", "b"]);
    let submits = OnDrop(|| drop(gpu.submit(filling(&gpu, &a, 2)).unwrap()));
    let explodes = OnDrop(|| panic!("in a drop"));
    let mut frame = gpu.frame();
    fill_and(&mut frame, &gpu, (&a, 1), move || _ = &submits);
    fill_and(&mut frame, &gpu, (&b, 3), move || _ = &explodes);
    panics(|| frame.submit());
    assert_word(&gpu, &a, 2);
    copy(&mut frame, &gpu, &b, &a);
    frame.submit().unwrap();
    assert_word(&gpu, &a, 3);
}

#[test]
fn closures_never_run_under_another_frames_declarations() {
    let gpu = Gpu::new();
    let [a, b] = words(&gpu, ["a", "b"]);
    let (mut first, mut second) = (gpu.frame(), gpu.frame());
    fill(&mut first, &gpu, &a, 1);
    fill(&mut second, &gpu, &b, 2);
    swap::<Recorder>(&mut first, &mut second);
    for frame in [&mut first, &mut second] {
        refused(frame.submit(), "swapped");
        // SAFETY: it records nothing.
        refused(unsafe { frame.pass(&Accesses::new(), drop) }, "swapped");
    }
    swap::<Recorder>(&mut first, &mut second);
    swap::<Frame>(&mut first, &mut second);
    first.submit().and(second.submit()).unwrap();
    assert_word(&gpu, &a, 1);
    assert_word(&gpu, &b, 2);
}

#[test]
fn a_recorder_that_is_taken_out_of_its_frame_goes_nowhere_until_it_is_put_back() {
    let gpu = Gpu::new();
    let ([a], app) = (words(&gpu, ["a"]), app::App::new(&gpu));
    let mut frame = gpu.frame();
    fill(&mut frame, &gpu, &a, 1);
    let mut taken = replace(&mut *frame, gpu.record());
    refused(frame.submit(), "swapped");
    taken = gpu.submit(taken).unwrap_err().into_recorder();
    // SAFETY: the command buffer is never submitted.
    taken = unsafe { gpu.external_submission().unwrap().encode(taken, app.begin()) }.unwrap_err().into_recorder();
    let mut thief = Frame::from(taken);
    refused(thief.submit(), "swapped");
    // SAFETY: it records nothing.
    refused(unsafe { thief.pass(&Accesses::new(), drop) }, "swapped");
    swap::<Recorder>(&mut frame, &mut thief);
    frame.submit().unwrap();
    assert_word(&gpu, &a, 1);
}

#[test]
fn a_frame_takes_no_recorder_of_another_device_or_queue() {
    let (gpu, other) = (Gpu::new(), Gpu::new());
    for recorder in [other.record(), gpu.record_on(Queue::Compute)] {
        let mut frame = gpu.frame();
        *frame = recorder;
        // SAFETY: it records nothing.
        refused(unsafe { frame.pass(&Accesses::new(), drop) }, "swapped");
        refused(frame.submit(), "swapped");
    }
}

#[test]
fn a_recorder_can_be_swapped_or_submitted_inside_a_label() {
    let gpu = Gpu::new();
    let [a, b] = words(&gpu, ["a", "b"]);
    let mut frame = gpu.frame();
    frame.label("outer", |frame| {
        frame.label("swapped", |frame| **frame = gpu.record());
        frame.label("submitted", |frame| {
            fill(frame, &gpu, &a, 1);
            frame.submit().unwrap();
        });
        copy(frame, &gpu, &a, &b);
    });
    frame.submit().unwrap();
    assert_word(&gpu, &b, 1);
}

#[test]
fn a_forgotten_frame_holds_nothing_up_even_after_a_failed_submit() {
    let gpu = Gpu::new();
    let [a] = words(&gpu, ["a"]);
    // To the crate this is `mem::forget`, and the harness can still see it freed at the end.
    let mut frame = ManuallyDrop::new(gpu.frame());
    fill_and(&mut frame, &gpu, (&a, 1), || Err(failure()));
    refused(frame.submit(), "no pipeline");
    gpu.run(|rec| rec.fill_buffer(&a, 2));
    gpu.wait_idle().unwrap();
    assert_word(&gpu, &a, 2);
    drop(ManuallyDrop::into_inner(frame));
}
