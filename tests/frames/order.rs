//! When closures run, and in which wave.

use crate::*;

/// The labels that begin in a log, with `|` for each barrier call.
pub fn outline(log: &[Event]) -> String {
    let word = |command: &Command| match command {
        Command::BeginLabel(name) => Some(name.clone()),
        Command::PipelineBarrier { .. } => Some("|".to_owned()),
        _ => None,
    };
    Vec::from_iter(commands(log).filter_map(word)).join(" ")
}

#[test]
fn closures_run_once_at_submit_and_are_dropped_after_it() {
    let gpu = Gpu::new();
    let (calls, [a]) = (std::rc::Rc::new(Cell::new(0)), words(&gpu, ["a"]));
    let (mut frame, captured) = (gpu.frame(), calls.clone());
    fill_and(&mut frame, &gpu, (&a, 7), move || captured.set(captured.get() + 1));
    drop(frame.explain().unwrap());
    assert_eq!((calls.get(), std::rc::Rc::strong_count(&calls)), (0, 2));
    assert_eq!(frame.submit().unwrap().stats().commands, 1);
    assert_eq!((calls.get(), std::rc::Rc::strong_count(&calls)), (1, 1));
    assert_eq!((frame.submit().unwrap().stats().commands, calls.get()), (0, 1));
    assert_word(&gpu, &a, 7);
}

#[test]
fn a_dropped_frame_runs_nothing_and_leaves_no_trace() {
    let gpu = Gpu::new();
    let [a] = words(&gpu, ["a"]);
    gpu.run(|rec| rec.fill_buffer(&a, 1));
    let mut frame = gpu.frame();
    fill_and(&mut frame, &gpu, (&a, 2), || -> () { panic!("it is never submitted") });
    let readback = frame.read_buffer(&a).unwrap();
    drop(frame);
    assert!(matches!(readback.wait(), Err(Error::Abandoned)));
    assert_word(&gpu, &a, 1);
}

#[test]
fn within_a_wave_passes_keep_the_order_of_their_calls() {
    let gpu = Gpu::with(Config::logged());
    let [a, b, c, d, e, f, g] = words(&gpu, ["a", "b", "c", "d", "e", "f", "g"]);
    gpu.run(|rec| rec.fill_buffer(&a, 5));
    let mut frame = gpu.frame();
    // Neither the order in which the frame meets the resources nor that of the labels decides.
    frame.use_buffer(&b, BufferAccess::COPY_READ).unwrap();
    frame.label("outer", |frame| {
        copy(frame, &gpu, &a, &g);
        copy(frame, &gpu, &g, &f);
    });
    copy(&mut frame, &gpu, &a, &e);
    copy(&mut frame, &gpu, &e, &d);
    copy(&mut frame, &gpu, &a, &c);
    copy(&mut frame, &gpu, &c, &b);
    assert_eq!(outline(&submit_logged(&gpu, &mut frame)), "| outer g e c | outer f d b");
    [&b, &d, &f].into_iter().for_each(|buffer| assert_word(&gpu, buffer, 5));
}

#[test]
fn passes_and_transfers_are_sorted_into_waves_together() {
    let gpu = Gpu::with(Config::logged());
    let [a, b, c, x, y, z] = words(&gpu, ["a", "b", "c", "x", "y", "z"]);
    let mut frame = gpu.frame();
    frame.write_buffer(&a, &[1u32]).unwrap();
    copy(&mut frame, &gpu, &a, &b);
    frame.copy_buffer(&b, &c).unwrap();
    fill(&mut frame, &gpu, &x, 2);
    frame.copy_buffer(&x, &y).unwrap();
    copy(&mut frame, &gpu, &y, &z);
    assert_eq!(waves(&frame.explain().unwrap()), [0, 1, 2, 0, 1, 2]);
    let log = submit_logged(&gpu, &mut frame);
    assert_eq!((barrier_calls(&log), command_buffers(&log)), (2, 1));
    assert_word(&gpu, &c, 1);
    assert_word(&gpu, &z, 2);
}

#[test]
fn in_order_keeps_its_calls_in_order_and_lets_the_others_move() {
    let gpu = Gpu::with(Config::logged());
    let [a, b, c, d, e, free] = words(&gpu, ["a", "b", "c", "d", "e", "free"]);
    let mut frame = gpu.frame();
    frame.in_order(|frame| {
        frame.label("a", |frame| fill(frame, &gpu, &a, 1));
        copy(frame, &gpu, &a, &b);
        frame.label("c", |frame| frame.fill_buffer(&c, 2)).unwrap();
    });
    frame.label("free", |frame| fill(frame, &gpu, &free, 3));
    frame.in_order(|frame| {
        frame.in_order(|frame| frame.label("d", |frame| frame.write_buffer(&d, &[4u32]))).unwrap();
        frame.label("e", |frame| fill(frame, &gpu, &e, 5));
    });
    assert_eq!(outline(&submit_logged(&gpu, &mut frame)), "a free | b c d e");
}

#[test]
fn in_order_goes_on_after_a_submit_inside_it_and_ends_with_its_closure() {
    let gpu = Gpu::new();
    let [a, b, c, d] = words(&gpu, ["a", "b", "c", "d"]);
    let mut frame = gpu.frame();
    frame.in_order(|frame| {
        frame.submit().unwrap();
        fill(frame, &gpu, &a, 1);
        copy(frame, &gpu, &a, &b);
        fill(frame, &gpu, &c, 1);
    });
    fill(&mut frame, &gpu, &d, 1);
    assert_eq!(waves(&frame.explain().unwrap()), [0, 1, 1, 0]);
}

/// The plan is always made anew, while a submission may reuse the last schedule.
#[test]
fn a_frame_that_differs_from_many_before_it_only_in_order_or_rest_gets_its_own_schedule() {
    let gpu = Gpu::new();
    let (table, [a, b, c]) = (resting::table(&gpu, 1), words(&gpu, ["a", "b", "c"]));
    let barrier_calls = |is_ordered: bool, reads_resting: bool| {
        let mut frame = gpu.frame();
        frame.fill_buffer(&table, 2).unwrap();
        let add = |frame: &mut Frame| {
            for buffer in [&a, &a, &b, &b, &c] {
                let accesses = Accesses::new().buffer(buffer, BufferAccess::COPY_WRITE);
                observe(frame, if reads_resting { accesses } else { accesses.without_resting() }, || ());
            }
        };
        if is_ordered {
            frame.in_order(add)
        } else {
            add(&mut frame)
        }
        let (plan, ticket) = (frame.explain().unwrap(), frame.submit().unwrap());
        ticket.wait().unwrap();
        assert_eq!(ticket.stats(), plan.stats());
        plan.stats().barrier_calls
    };
    for (is_ordered, reads_resting, expected) in
        [(false, false, 2), (true, false, 3), (true, true, 4), (false, true, 3)]
    {
        (0..8).for_each(|_| assert_eq!(barrier_calls(is_ordered, reads_resting), expected));
    }
}

#[test]
fn no_pass_moves_across_a_raw_section() {
    let gpu = Gpu::with(Config::logged());
    let [a, b, c] = words(&gpu, ["a", "b", "c"]);
    let mut frame = gpu.frame();
    fill(&mut frame, &gpu, &a, 1);
    copy(&mut frame, &gpu, &a, &b);
    // SAFETY: it records nothing.
    unsafe { frame.raw_section(&Accesses::new().label("wall"), drop) }.unwrap();
    frame.label("c", |frame| fill(frame, &gpu, &c, 1));
    assert_eq!(outline(&submit_logged(&gpu, &mut frame)), "| b wall c");
}

#[test]
fn passes_draws_and_the_hook_share_a_context() {
    let gpu = Gpu::new();
    let (view, mut notes) = (target(&gpu, "view"), Vec::new());
    let mut frame = Frame::with_context(gpu.record(), &mut notes);
    frame.context_mut().push("before");
    frame.draw_with(&RenderDesc::new().color(&view), |_, notes| notes.push("draw")).unwrap();
    // SAFETY: they record nothing.
    unsafe {
        frame.pass_with(&Accesses::new().image(&view, ImageAccess::COPY_READ), |_, notes| notes.push("pass")).unwrap();
        frame.hook(|_, marker, notes| notes.extend(matches!(marker, Marker::EndWave(_)).then_some("end")));
    }
    frame.submit().unwrap();
    drop(frame);
    assert_eq!(notes, ["before", "draw", "end", "pass", "end"]);
}

#[test]
fn a_pass_can_leave_an_image_in_another_layout() {
    let gpu = Gpu::new();
    let view = target(&gpu, "view");
    let barrier =
        ImageBarrier::new(view.image().raw(), RGBA).src(ImageAccess::COPY_READ).dst(ImageAccess::FRAGMENT_SAMPLED);
    let barrier = PipelineBarrier::new().image(barrier);
    let mut frame = gpu.frame();
    frame.clear_image(&view, WHITE).unwrap();
    let accesses =
        Accesses::new().image(&view, ImageAccess::COPY_READ).leaves(&view, vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL);
    // SAFETY: the pass makes the change that it declares.
    unsafe { frame.pass(&accesses, |commands| barrier.encode_legacy(gpu.raw(), commands)) }.unwrap();
    frame.submit().unwrap();
    assert_texels(&gpu, view.image(), [255; 4]);
}

/// A plain image stands in for the swapchain's; the window example presents.
#[test]
fn the_first_use_of_an_acquired_image_goes_as_late_as_its_dependents_allow() {
    let gpu = Gpu::new();
    let (backing, stage) = (target(&gpu, "backing"), vk::PipelineStageFlags2::COLOR_ATTACHMENT_OUTPUT);
    let desc = ImageDesc::new_2d(RGBA, 2, 2).usage(backing.image().usage());
    // SAFETY: nothing else uses the image, and the test waits before it drops that.
    let screen = unsafe { gpu.import_swapchain_image(backing.image().raw(), desc) }.unwrap();
    let (view, [a, b]) = (gpu.create_view(&screen).unwrap(), words(&gpu, ["a", "b"]));
    // The screen is cleared first and drawn to last. A chain beside it ends in the wave that has its length.
    let frame = |length: usize, is_read_by_draw: bool| {
        let mut frame = gpu.frame();
        frame.clear_image(&screen, BLACK).unwrap();
        (0..length).for_each(|i| copy(&mut frame, &gpu, [&a, &b][i % 2], [&b, &a][i % 2]));
        let last = [&a, &b][length % 2].slice(..if is_read_by_draw { 4 } else { 0 });
        let desc = RenderDesc::new().color(&view).accesses(Accesses::new().buffer(last, BufferAccess::ANY_READ));
        frame.draw(&desc, |scope| scope.clear_color(0, WHITE)).unwrap();
        frame
    };
    gpu.run(|rec| rec.fill_buffer(&a, 1));
    // SAFETY: nothing is pending, so there is nothing to wait for.
    unsafe { screen.assume_state(ResourceState::acquired(stage)) }.unwrap();
    let presented = |length, is_read_by_draw| {
        let mut frame = frame(length, is_read_by_draw);
        frame.use_image(&screen, ImageAccess::PRESENT).unwrap();
        waves(&frame.explain().unwrap())
    };
    assert_eq!(presented(6, true), [6, 1, 2, 3, 4, 5, 6, 7, 8]);
    assert_eq!(presented(6, false), [4, 1, 2, 3, 4, 5, 6, 5, 6]);
    assert_eq!(presented(2, false), [1, 1, 2, 2, 3], "the frame is no longer for it");

    assert_eq!(frame(6, true).submit().unwrap().stats().barrier_calls, 7);
    assert_eq!(waves(&frame(6, true).explain().unwrap())[0], 1, "only the first use after an acquire is late");
    assert_texels(&gpu, &screen, [255; 4]);
    drop((view, screen));
    gpu.wait_idle().unwrap();
}

#[test]
fn a_frame_waits_for_the_applications_semaphores() {
    let gpu = Gpu::new();
    let ([a], gate) = (words(&gpu, ["a"]), gpu.raw.gate());
    let mut frame = gpu.frame();
    fill(&mut frame, &gpu, &a, 3);
    let wait =
        SubmitDesc::new().wait_timeline(gate.semaphore(), harness::Gate::VALUE, vk::PipelineStageFlags2::ALL_COMMANDS);
    // SAFETY: the semaphore lives as long as the device, and the gate opens.
    let ticket = unsafe { frame.submit_with(wait) }.unwrap();
    assert!(!ticket.is_done().unwrap());
    gate.open();
    ticket.wait().unwrap();
    assert_word(&gpu, &a, 3);
}
