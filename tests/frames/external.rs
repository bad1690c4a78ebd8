//! Frames in the application's command buffer.

use crate::app::App;
use crate::*;

fn encode(external: &mut ExternalSubmission, frame: &mut Frame, commands: vk::CommandBuffer) -> Result {
    // SAFETY: each test submits the command buffer with `App::finish`, or never.
    unsafe { external.encode_frame(frame, commands) }
}

#[test]
fn frames_take_turns_with_the_applications_commands_in_its_command_buffer() {
    let gpu = Gpu::with(Config::logged());
    let (app, [a, b, c, d], view) = (App::new(&gpu), words(&gpu, ["a", "b", "c", "d"]), target(&gpu, "view"));
    let (mut external, commands, mut frame) = (gpu.external_submission().unwrap(), app.begin(), gpu.frame());
    frame.write_buffer(&a, &[5u32]).unwrap();
    copy(&mut frame, &gpu, &a, &b);
    frame.barrier(&Accesses::new().buffer(&b, BufferAccess::COPY_READ).buffer(&c, BufferAccess::COPY_WRITE)).unwrap();
    encode(&mut external, &mut frame, commands).unwrap();
    // SAFETY: the copy is as declared.
    unsafe { copy_word(&gpu, commands, &b, &c) };
    copy(&mut frame, &gpu, &c, &d);
    frame.draw(&RenderDesc::new().color(&view), |scope| scope.clear_color(0, WHITE)).unwrap();
    encode(&mut external, &mut frame, commands).unwrap();
    busy(gpu.submit(filling(&gpu, &d, 0)), "external submission");
    assert!(!external.must_discard());

    let mark = gpu.raw.mark();
    assert_eq!(app.finish(external, commands).stats().commands, 5);
    assert_eq!(command_buffers(&gpu.raw.log_since(mark)), 1);
    assert_word(&gpu, &d, 5);
    assert_texels(&gpu, view.image(), [255; 4]);
}

#[test]
fn an_error_or_a_panic_in_a_closure_means_that_the_command_buffer_must_be_discarded() {
    let gpu = Gpu::new();
    let (app, [a, b], view) = (App::new(&gpu), words(&gpu, ["a", "b"]), target(&gpu, "view"));
    gpu.run(|rec| rec.fill_buffer(&a, 1).and(rec.clear_image(&view, BLACK)));
    let (attempt, mut frame) = (Cell::new(0), gpu.frame());
    copy(&mut frame, &gpu, &a, &b);
    let draw = |scope: &mut RenderScope| match attempt.replace(attempt.get() + 1) {
        0 => Err(failure()),
        1 => panic!("in a draw"),
        _ => scope.clear_color(0, WHITE),
    };
    frame.draw(&RenderDesc::new().color(&view), draw).unwrap();
    for is_panic in [false, true] {
        let (mut external, commands) = (gpu.external_submission().unwrap(), app.begin());
        // SAFETY: the command buffer is never submitted.
        unsafe { external.encode(filling(&gpu, &a, 2), commands) }.unwrap();
        match is_panic {
            false => drop(refused(encode(&mut external, &mut frame, commands), "no pipeline")),
            true => panics(|| encode(&mut external, &mut frame, commands)),
        }
        assert!(external.must_discard());
        refused(encode(&mut external, &mut gpu.frame(), commands), "discard the command buffer");
        drop(external);
        assert_texels(&gpu, view.image(), [0; 4]);
    }
    let (mut external, commands) = (gpu.external_submission().unwrap(), app.begin());
    encode(&mut external, &mut frame, commands).unwrap();
    app.finish(external, commands);
    assert_word(&gpu, &b, 1);
    assert_texels(&gpu, view.image(), [255; 4]);
}

#[test]
fn a_frame_that_is_refused_beforehand_leaves_the_command_buffer_good() {
    let (gpu, other) = (Gpu::with(Config::logged()), Gpu::new());
    let (app, buffer) = (App::new(&gpu), mappable(&gpu, "mapped"));
    let (mut external, commands) = (gpu.external_submission().unwrap(), app.begin());
    let (mut frame, mut with_section) = (gpu.frame(), gpu.frame());
    // SAFETY: it records nothing.
    unsafe { with_section.raw_section(&Accesses::new(), drop) }.unwrap();
    refused(encode(&mut external, &mut with_section, commands), "raw section");
    refused(encode(&mut external, &mut gpu.frame_on(Queue::Compute), commands), "compute queue");
    refused(encode(&mut external, &mut other.frame(), commands), "another `Device`");
    fill(&mut frame, &gpu, &buffer, 4);
    let guard = buffer.map().unwrap();
    busy(encode(&mut external, &mut frame, commands), "is mapped");
    assert!(!external.must_discard() && gpu.raw.recorded(commands).is_empty());
    drop(guard);
    encode(&mut external, &mut frame, commands).unwrap();
    app.finish(external, commands);
    assert_word(&gpu, &buffer, 4);
}

#[test]
fn a_closure_in_the_applications_command_buffer_can_submit_what_is_unrelated() {
    let gpu = Gpu::new();
    let (app, [own, unrelated]) = (App::new(&gpu), words(&gpu, ["own", "unrelated"]));
    let (mut external, commands, mut frame) = (gpu.external_submission().unwrap(), app.begin(), gpu.frame());
    fill_and(&mut frame, &gpu, (&own, 1), || {
        busy(gpu.submit(filling(&gpu, &own, 2)), "in a frame that is being encoded");
        gpu.submit(filling(&gpu, &unrelated, 3))?.wait()
    });
    encode(&mut external, &mut frame, commands).unwrap();
    app.finish(external, commands);
    assert_word(&gpu, &own, 1);
    assert_word(&gpu, &unrelated, 3);
}
