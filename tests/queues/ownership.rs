//! An exclusive range has one owner, and moves by itself.

use crate::*;

#[test]
fn a_buffer_and_an_image_move_both_ways_between_each_two_of_three_families() {
    let gpu = Gpu::with(three_queues());
    let ([buffer, seen], image) =
        (buffers(&gpu, ["buffer", "seen"]), gpu.create_image(image_desc("image").layer_count(2)).unwrap());
    let (uploader, story) = (uploader(&gpu), Story::begin(&gpu.raw));
    // Each stop writes one row, and must keep those of the earlier stops.
    let tour = [None, Some(Compute), Some(Main), None, Some(Main), Some(Compute), None, Some(Compute)];
    let data = pattern(SIZE);
    for ((row, stop), bytes) in (0..).zip(tour).zip(data.chunks(32)) {
        let (slice, texels) = (buffer.slice(u64::from(row) * 32..), image.layer(1).rect(0, row, 8, 1));
        match stop {
            Some(queue) => drop(submit(&gpu, queue, |rec| {
                rec.use_buffer(&buffer, BufferAccess::COPY_READ)?;
                rec.write_buffer(slice, bytes).and(rec.write_image(texels, bytes))
            })),
            None => {
                // It would go to the main queue rather than wait for a release that is still running.
                gpu.wait_idle().unwrap();
                let next = tour[row as usize + 1].unwrap();
                uploader.write(&mut Upload::buffer(slice, bytes).unwrap().queue(next).unwrap()).unwrap();
                uploader.write(&mut Upload::image(texels, bytes).unwrap().queue(next).unwrap()).unwrap();
            }
        }
    }
    let lines = story.lines();
    for (from, to) in
        ["main", "compute", "transfer"].into_iter().flat_map(|it| ["main", "compute", "transfer"].map(|to| (it, to)))
    {
        let has =
            |queue: &str, deed: String| lines.iter().any(|it| it.contains(&format!(" {queue}:")) && it.contains(&deed));
        let is_moved = has(from, format!("releases to {to}")) && has(to, format!("acquires from {from}"));
        assert_eq!(is_moved, from != to, "from {from} to {to} in {lines:#?}");
    }
    submit(&gpu, Main, |rec| rec.copy_image_to_buffer(image.layer(1), &seen));
    assert_bytes(&gpu, Compute, &seen, &data);
    assert_bytes(&gpu, Main, &buffer, &data);
}

#[test]
fn an_automatic_release_queues_behind_all_of_the_owners_work() {
    let gpu = Gpu::with(with_compute());
    let ([moved, other, seen], story) = (buffers(&gpu, ["moved", "other", "seen"]), Story::begin(&gpu.raw));
    submit(&gpu, Compute, |rec| rec.write_buffer(&moved, pattern(SIZE)));
    submit(&gpu, Compute, |rec| rec.fill_buffer(&other, 0));
    submit(&gpu, Main, |rec| rec.copy_buffer(&moved, &seen));
    submit(&gpu, Main, |rec| rec.copy_buffer(&moved, &seen));
    story.assert(&[
        "0 compute: works",
        "1 compute: works",
        "2 compute: releases to main",
        "3 main: waits 2, acquires from compute, works",
        "4 main: works",
    ]);
    assert_bytes(&gpu, Main, &seen, &pattern(SIZE));
}

#[test]
fn after_an_early_release_the_other_queue_waits_for_that_recording_alone() {
    let gpu = Gpu::with(with_compute());
    let ([buffer, other, seen], image) =
        (buffers(&gpu, ["buffer", "other", "seen"]), gpu.create_image(image_desc("image")).unwrap());
    let story = Story::begin(&gpu.raw);
    submit(&gpu, Compute, |rec| {
        // It happens when the recording ends, wherever it is called.
        rec.release_image(&image, Main)?;
        rec.write_image(&image, pattern(SIZE))?;
        rec.fill_buffer(&buffer, 0)?;
        rec.release_buffer(&buffer, Main)
    });
    submit(&gpu, Compute, |rec| rec.fill_buffer(&other, 0));
    submit(&gpu, Main, |rec| rec.copy_image_to_buffer(&image, &buffer).and(rec.release_buffer(&buffer, Compute)));
    submit(&gpu, Compute, |rec| rec.copy_buffer(&buffer, &seen));
    story.assert(&[
        "0 compute: works, releases to main",
        "1 compute: works",
        "2 main: waits 0, acquires from compute, works, releases to compute",
        "3 compute: waits 2, acquires from main, works",
    ]);
    assert_bytes(&gpu, Compute, &seen, &pattern(SIZE));
}

#[test]
fn what_was_released_early_comes_back_if_its_old_owner_uses_it_again() {
    let gpu = Gpu::with(with_compute());
    let ([buffer], story) = (buffers(&gpu, ["buffer"]), Story::begin(&gpu.raw));
    submit(&gpu, Compute, |rec| rec.write_buffer(&buffer, pattern(SIZE)).and(rec.release_buffer(&buffer, Main)));
    assert_bytes(&gpu, Compute, &buffer, &pattern(SIZE));
    story.assert(&[
        "0 compute: works, releases to main",
        "1 main: waits 0, acquires from compute, releases to compute",
        "2 compute: waits 1, acquires from main, works",
    ]);
}

#[test]
fn a_release_does_nothing_to_what_the_queue_does_not_have() {
    let gpu = Gpu::with(with_compute());
    let [unused, theirs, ours] = buffers(&gpu, ["unused", "theirs", "ours"]);
    submit(&gpu, Main, |rec| rec.write_buffer(&theirs, pattern(SIZE)));
    let story = Story::begin(&gpu.raw);
    submit(&gpu, Compute, |rec| {
        rec.fill_buffer(&ours, 0)?;
        rec.release_buffer(&ours, Compute)?;
        rec.release_buffer(ours.slice(..0), Main)?;
        refused(rec.release_buffer(ours.slice(..1000), Main), "\"ours\"");
        rec.release_buffer(&unused, Main).and(rec.release_buffer(&theirs, Main))
    });
    assert_bytes(&gpu, Main, &theirs, &pattern(SIZE));
    story.assert(&["0 compute: works", "1 main: works"]);
}

#[test]
fn a_release_leaves_what_its_recording_declares() {
    let gpu = Gpu::with(with_compute());
    let ([buffer], story) = (buffers(&gpu, ["buffer"]), Story::begin(&gpu.raw));
    for (declared, released) in [(0..8, 4..12), (4..12, 0..8), (0..8, 8..12)] {
        submit(&gpu, Main, |rec| {
            rec.release_buffer(buffer.slice(released), Compute)?;
            rec.write_buffer(&buffer, pattern(SIZE))?;
            rec.use_buffer(buffer.slice(declared), BufferAccess::COPY_READ)
        });
    }
    story.assert(&["0 main: works", "1 main: works", "2 main: works, releases to compute"]);
    assert_bytes(&gpu, Compute, &buffer, &pattern(SIZE));
}

#[test]
fn ranges_of_one_resource_have_owners_of_their_own() {
    let gpu = Gpu::with(with_compute());
    let ([buffer], image) = (buffers(&gpu, ["buffer"]), gpu.create_image(image_desc("image").level_count(2)).unwrap());
    let (story, data) = (Story::begin(&gpu.raw), pattern(SIZE));
    let clear = ClearValue::Float([0.0; 4]);
    for _ in 0..2 {
        submit(&gpu, Main, |rec| {
            rec.write_buffer(buffer.slice(..100), &data[..100]).and(rec.clear_image(image.level(0), clear))
        });
        submit(&gpu, Compute, |rec| {
            rec.write_buffer(buffer.slice(100..), &data[100..]).and(rec.clear_image(image.level(1), clear))
        });
    }
    story.assert(&["0 main: works", "1 compute: works", "2 main: works", "3 compute: works"]);
    assert_bytes(&gpu, Main, buffer.slice(50..150), &data[50..150]);
    assert_bytes(&gpu, Compute, &buffer, &data);
}

#[test]
fn a_part_of_an_early_release_can_be_used_first_and_the_rest_later() {
    let gpu = Gpu::with(with_compute());
    let ([buffer], data) = (buffers(&gpu, ["buffer"]), pattern(SIZE));
    submit(&gpu, Compute, |rec| rec.write_buffer(&buffer, &data).and(rec.release_buffer(&buffer, Main)));
    assert_bytes(&gpu, Main, buffer.slice(64..128), &data[64..128]);
    assert_bytes(&gpu, Compute, buffer.slice(..32), &data[..32]);
    assert_bytes(&gpu, Main, &buffer, &data);
}

#[test]
fn a_zeroed_resource_has_its_zeros_on_the_compute_queue() {
    let gpu = Gpu::with(with_compute());
    for desc in [buffer_desc("exclusive"), buffer_desc("shared").shared()] {
        assert_bytes(&gpu, Compute, &gpu.create_buffer(desc.zeroed()).unwrap(), &[0; SIZE]);
    }
    for desc in [image_desc("exclusive"), image_desc("shared").shared()] {
        let (image, [seen]) = (gpu.create_image(desc.zeroed()).unwrap(), buffers(&gpu, ["seen"]));
        submit(&gpu, Compute, |rec| rec.copy_image_to_buffer(&image, &seen));
        assert_bytes(&gpu, Compute, &seen, &[0; SIZE]);
    }
}

#[test]
fn passes_and_raw_sections_run_on_the_compute_queue_with_what_was_drawn_on_the_main_one() {
    let gpu = Gpu::with(with_compute());
    let ([a, b, c], image) = (buffers(&gpu, ["a", "b", "c"]), gpu.create_image(image_desc("image")).unwrap());
    let (view, story) = (gpu.create_view(&image).unwrap(), Story::begin(&gpu.raw));
    let white = RenderDesc::new().color(Attachment::new(&view).clear(ClearValue::Float([1.0; 4])));
    let copying = |src, dst| Accesses::new().buffer(src, BufferAccess::COPY_READ).buffer(dst, BufferAccess::COPY_WRITE);
    let region = [vk::BufferCopy::default().size(SIZE as u64)];
    submit(&gpu, Main, |rec| rec.render(&white, |_| Ok(())));
    let mut frame = gpu.frame_on(Compute);
    for _ in 0..2 {
        frame.copy_image_to_buffer(&image, &a).unwrap();
        // SAFETY: each does what it declares.
        unsafe {
            frame
                .pass(&copying(&a, &b), |commands| gpu.raw().cmd_copy_buffer(commands, a.raw(), b.raw(), &region))
                .unwrap();
            frame
                .raw_section(&copying(&b, &c), |commands| {
                    gpu.raw().cmd_copy_buffer(commands, b.raw(), c.raw(), &region)
                })
                .unwrap();
        }
        frame.release_buffer(&c, Main).unwrap();
        frame.submit().unwrap();
        assert_bytes(&gpu, Main, &c, &[255; SIZE]);
    }
    assert_eq!(story.lines()[2], "2 compute: waits 1, acquires from main, works, releases to main");
    assert_eq!(story.lines()[5], "5 compute: waits 4, acquires from main, works, releases to main");
}

#[test]
fn a_submission_that_fails_anywhere_between_two_queues_can_be_made_again() {
    let gpu = Gpu::with(with_compute());
    let shared = gpu.create_buffer(buffer_desc("shared").shared()).unwrap();
    let mut failures = 0;
    for n in 0.. {
        let [moved, seen] = buffers(&gpu, ["moved", "seen"]);
        submit(&gpu, Main, |rec| {
            rec.write_buffer(&moved, pattern(SIZE)).and(rec.use_buffer(&shared, BufferAccess::COPY_READ))
        });
        gpu.trim();
        let rec = recorded(&gpu, Compute, |rec| {
            rec.copy_buffer(&moved, &shared)?;
            rec.copy_buffer(&shared, &seen).and(rec.release_buffer(&seen, Main))
        });
        gpu.raw.faults().fail_nth(n, vk::Result::ERROR_OUT_OF_DEVICE_MEMORY);
        let (first, failed) = (gpu.submit(rec), gpu.raw.faults().clear());
        if let Err(error) = first {
            failures += 1;
            assert!(matches!(error.error(), Error::OutOfMemory { .. }), "{error}");
            // The main queue may have released it already, and has to get it back.
            assert_bytes(&gpu, Main, &moved, &pattern(SIZE));
            gpu.submit(error.into_recorder()).unwrap();
        }
        assert_bytes(&gpu, Main, &seen, &pattern(SIZE));
        if failed.is_empty() {
            break;
        }
    }
    assert!(failures >= 6, "{failures}");
}

#[test]
fn an_external_submission_is_told_to_wait_for_the_compute_queue() {
    let gpu = Gpu::with(with_compute());
    let ([moved], shared) = (buffers(&gpu, ["moved"]), gpu.create_buffer(buffer_desc("shared").shared()).unwrap());
    let pool = vk::CommandPoolCreateInfo::default().queue_family_index(gpu.queue_family_of(Main));
    for buffer in [&moved, &shared] {
        let ticket =
            submit(&gpu, Compute, |rec| rec.write_buffer(buffer, pattern(SIZE)).and(rec.release_buffer(buffer, Main)));
        let mut external = gpu.external_submission().unwrap();
        // SAFETY: the command buffer is for the main queue, and is never submitted.
        unsafe {
            let pool = gpu.raw().create_command_pool(&pool, None).unwrap();
            let info = vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(1);
            let commands = gpu.raw().allocate_command_buffers(&info).unwrap()[0];
            gpu.raw().begin_command_buffer(commands, &Default::default()).unwrap();
            external.encode(recorded(&gpu, Main, |rec| rec.fill_buffer(buffer, 0)), commands).unwrap();
            gpu.raw().destroy_command_pool(pool, None);
        }
        let waits = Vec::from_iter(external.wait_semaphores().into_iter().map(harness::point));
        assert_eq!(waits, [harness::point(ticket.semaphore().unwrap())]);
        busy(gpu.submit(recorded(&gpu, Compute, |rec| rec.fill_buffer(buffer, 0))), "external submission");
        drop(external);
        assert_bytes(&gpu, Compute, buffer, &pattern(SIZE));
    }
}

#[test]
fn the_plan_shows_acquires_and_releases_and_moves_nothing() {
    let gpu = Gpu::with(with_compute());
    let [input, output] = buffers(&gpu, ["input", "output"]);
    submit(&gpu, Main, |rec| rec.fill_buffer(&input, 0));
    let rec = recorded(&gpu, Compute, |rec| {
        rec.copy_buffer(input.slice(..64), &output).and(rec.release_buffer(&output, Main))
    });
    let (story, plan) = (Story::begin(&gpu.raw), rec.explain().unwrap());
    let expected = r#"1 commands, encoded as 1, with 2 barrier calls
barrier
  earlier -> #0: "input" bytes 0..64: acquire from the main queue (CLEAR_WRITE -> ANY_READ | ANY_WRITE)
wave 0
  #0 copy "input" -> "output"
barrier
  #0 -> end: "output" bytes 0..64: release to the main queue (COPY_WRITE -> ANY_READ | ANY_WRITE)
"#;
    assert_eq!(plan.to_string(), expected);
    story.assert(&[]);
    assert_eq!(gpu.submit(rec).unwrap().stats(), plan.stats());
}
