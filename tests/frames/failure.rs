//! Errors, panics and running out of memory: everything stays as it was, and the frame can go again.

use crate::*;

const NO_MEMORY: vk::Result = vk::Result::ERROR_OUT_OF_HOST_MEMORY;

#[test]
fn an_error_or_a_panic_in_any_closure_leaves_every_resource_as_it_was() {
    let gpu = Gpu::with(Config::logged());
    let (buffer, view) = (mappable(&gpu, "buffer"), target(&gpu, "view"));
    for (culprit, is_panic) in [("pass", false), ("draw", false), ("pass", true), ("draw", true), ("hook", true)] {
        gpu.run(|rec| rec.fill_buffer(&buffer, 1).and(rec.clear_image(&view, BLACK)));
        let is_mended = Cell::new(false);
        let outcome = |place| match place == culprit && !is_mended.get() {
            true if is_panic => panic!("in a {place}"),
            true => Err(failure()),
            false => Ok(()),
        };
        let mut frame = gpu.frame();
        let desc = RenderDesc::new().color(Attachment::new(&view).clear(WHITE)).label("draw");
        frame.draw(&desc, |_| outcome("draw")).unwrap();
        fill_and(&mut frame, &gpu, (&buffer, 2), || outcome("pass"));
        // SAFETY: it records nothing.
        unsafe { frame.hook(|_, _, ()| outcome("hook").unwrap()) };
        let (readback, plan) = (frame.read_buffer(&buffer).unwrap(), frame.explain().unwrap().to_string());

        let mark = gpu.raw.mark();
        match is_panic {
            false => assert!(matches!(refused(frame.submit(), "no pipeline"), Error::Io(_))),
            true => panics(|| frame.submit()),
        }
        assert_eq!((command_buffers(&gpu.raw.log_since(mark)), frame.explain().unwrap().to_string()), (0, plan));
        assert!(matches!(readback.ticket().wait(), Err(Error::NotSubmitted)));
        drop(buffer.map_mut().unwrap());
        assert_word(&gpu, &buffer, 1);
        assert_texels(&gpu, view.image(), [0; 4]);

        is_mended.set(true);
        frame.submit().unwrap();
        assert!(!gpu.executes() || readback.wait().unwrap() == 2u32.to_ne_bytes());
        assert_texels(&gpu, view.image(), [255; 4]);
    }
}

#[test]
fn a_frame_that_keeps_failing_keeps_one_command_buffer() {
    let gpu = Gpu::new();
    let used = RefCell::new(std::collections::HashSet::new());
    let mut frame = gpu.frame();
    // SAFETY: it records nothing, and only compares the handle.
    unsafe { frame.pass(&Accesses::new(), |commands| (used.borrow_mut().insert(commands), Err(failure())).1) }.unwrap();
    (0..20).for_each(|_| drop(refused(frame.submit(), "no pipeline")));
    assert_eq!(used.borrow().len(), 1);
}

#[test]
fn a_refused_pass_records_nothing_and_its_closure_never_runs() {
    let gpu = Gpu::new();
    let [a, b] = words(&gpu, ["a", "b"]);
    let mut frame = gpu.frame();
    let first = || Accesses::new().label("refused").buffer(&a, BufferAccess::COPY_WRITE);
    for (accesses, words) in [
        (first().buffer(a.slice(1..), BufferAccess::COPY_READ), "overlap"),
        (first().buffer(b.slice(..8), BufferAccess::COPY_READ), "\"b\""),
        (first().buffer(&b, BufferAccess::INDEX), "INDEX_BUFFER"),
    ] {
        // SAFETY: it records nothing.
        refused(unsafe { frame.pass(&accesses, |_| -> () { panic!("it was refused") }) }, words);
    }
    fill(&mut frame, &gpu, &b, 3);
    assert_eq!(frame.explain().unwrap().to_string().lines().last(), Some("  #0 pass: \"b\""));
    frame.submit().unwrap();
    assert_word(&gpu, &b, 3);
}

/// A word goes through an image and three buffers, by way of transfers, passes and perhaps raw sections.
struct Relay {
    view: ImageView,
    buffers: [Buffer; 3],
}

impl Relay {
    fn new(gpu: &Gpu) -> Self {
        Self { view: target(gpu, "view"), buffers: words(gpu, ["a", "b", "c"]) }
    }

    fn frame<'a>(&'a self, gpu: &'a Gpu, has_sections: bool, also: impl FnMut() -> Result + 'a) -> Frame<'a> {
        let (Self { view, buffers: [a, b, c] }, mut frame) = (self, gpu.frame());
        let desc = RenderDesc::new().color(view);
        // SAFETY: the scope records only its clear.
        let draw =
            |scope: &mut RenderScope| unsafe { scope.command_buffer() }.and_then(|_| scope.clear_color(0, WHITE));
        if has_sections { frame.render(&desc, draw) } else { frame.draw(&desc, draw) }.unwrap();
        frame.copy_image_to_buffer(view.image().rect(0, 0, 1, 1), a).unwrap();
        if has_sections {
            let accesses = Accesses::new().buffer(a, BufferAccess::COPY_READ).buffer(b, BufferAccess::COPY_WRITE);
            // SAFETY: the section does what it declares.
            unsafe { frame.raw_section(&accesses, |commands| copy_word(gpu, commands, a, b)) }.unwrap();
        } else {
            copy(&mut frame, gpu, a, b);
        }
        copy(&mut frame, gpu, b, c);
        frame.use_image(view, ImageAccess::FRAGMENT_SAMPLED).unwrap();
        observe(&mut frame, Accesses::new().buffer(c, BufferAccess::COPY_READ), also);
        frame
    }

    /// Leaves other contents, layouts and hazards than the frame's first attempt found.
    fn disturb(&self, gpu: &Gpu) {
        let mut rec = gpu.record();
        rec.clear_image(&self.view, BLACK).unwrap();
        self.buffers.iter().for_each(|buffer| rec.fill_buffer(buffer, 0).unwrap());
        gpu.submit(rec).unwrap();
    }
}

#[test]
fn a_frame_can_go_again_after_any_of_its_calls_has_run_out_of_memory() {
    let gpu = Gpu::new();
    let relay = Relay::new(&gpu);
    for has_sections in [false, true] {
        let mut retried = Vec::new();
        for n in 0.. {
            gpu.wait_idle().unwrap();
            gpu.trim();
            let mut frame = relay.frame(&gpu, has_sections, || Ok(()));
            gpu.raw.faults().fail_nth(n, NO_MEMORY);
            let (first, failed) = (frame.submit(), gpu.raw.faults().clear());
            match first {
                Ok(_) if failed.is_empty() => break,
                Ok(_) => {}
                Err(Error::OutOfMemory { .. }) => {
                    relay.disturb(&gpu);
                    frame.submit().unwrap();
                    retried.extend(failed);
                }
                // What the application has recorded is gone with a section's command buffer.
                Err(error) => {
                    assert!(has_sections && failed == ["vkEndCommandBuffer"], "{error}");
                    refused(frame.submit(), "record it all again");
                    continue;
                }
            }
            assert_word(&gpu, &relay.buffers[2], !0);
        }
        for call in ["vkAllocateCommandBuffers", "vkBeginCommandBuffer", "vkEndCommandBuffer", "vkQueueSubmit"] {
            assert!(retried.contains(&call), "{call} is not in {retried:?}");
        }
    }
}

#[test]
fn a_frame_with_raw_sections_can_go_again_after_a_later_pass_has_failed() {
    let gpu = Gpu::new();
    let (relay, failures) = (Relay::new(&gpu), Cell::new(3));
    let mut frame =
        relay.frame(&gpu, true, || if failures.replace(failures.get() - 1) > 0 { Err(failure()) } else { Ok(()) });
    for _ in 0..3 {
        refused(frame.submit(), "no pipeline");
        relay.disturb(&gpu);
    }
    frame.submit().unwrap();
    assert_word(&gpu, &relay.buffers[2], !0);
}

#[test]
fn a_device_that_is_lost_inside_a_closure_fails_the_submit_and_holds_nobody_up() {
    let gpu = Gpu::new();
    let [a] = words(&gpu, ["a"]);
    let mut frame = gpu.frame();
    fill_and(&mut frame, &gpu, (&a, 1), || gpu.raw.faults().lose_device());
    assert!(matches!(frame.submit(), Err(Error::DeviceLost)));
    let later = std::thread::scope(|scope| scope.spawn(|| gpu.submit(filling(&gpu, &a, 2))).join().unwrap());
    assert!(matches!(later.unwrap_err().error(), Error::DeviceLost));
}

#[test]
fn a_frames_error_outlives_what_its_closures_borrow() {
    fn render(gpu: &Gpu) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        let (reason, mut frame);
        (reason, frame) = (failure(), gpu.frame());
        observe(&mut frame, Accesses::new(), || Err(reason.clone()));
        frame.submit()?;
        Ok(())
    }
    assert!(render(&Gpu::new()).unwrap_err().to_string().contains("no pipeline"));
}
