//! Passes read every resting resource without saying so.

use crate::*;

/// A word that rests where copies can read it.
pub fn table(gpu: &Gpu, value: u32) -> Buffer {
    let buffer = gpu.create_buffer(BufferDesc::new(4).resting(BufferAccess::COPY_READ).name("table")).unwrap();
    gpu.run(|rec| rec.fill_buffer(&buffer, value));
    buffer
}

/// Adds a pass that copies a resting word, and declares only its destination.
pub fn look_up<'a>(frame: &mut Frame<'a>, gpu: &'a Gpu, table: &'a Buffer, dst: &'a Buffer) {
    let accesses = Accesses::new().buffer(dst, BufferAccess::COPY_WRITE).label(dst.name());
    // SAFETY: the pass does what it declares, and reads the table at rest.
    unsafe { frame.pass(&accesses, move |commands| copy_word(gpu, commands, table, dst)) }.unwrap();
}

#[test]
fn a_pass_follows_earlier_writes_to_a_resting_resource_and_later_writes_follow_it() {
    let gpu = Gpu::new();
    let (table, [old, middle, new]) = (table(&gpu, 1), words(&gpu, ["old", "middle", "new"]));
    let mut frame = gpu.frame();
    look_up(&mut frame, &gpu, &table, &old);
    frame.write_buffer(&table, &[2u32]).unwrap();
    look_up(&mut frame, &gpu, &table, &middle);
    fill(&mut frame, &gpu, &table, 3);
    look_up(&mut frame, &gpu, &table, &new);
    assert_eq!(waves(&frame.explain().unwrap()), [0, 1, 2, 3, 4]);
    frame.submit().unwrap();
    [(&old, 1), (&middle, 2), (&new, 3)].into_iter().for_each(|(buffer, value)| assert_word(&gpu, buffer, value));
}

#[test]
fn a_write_follows_the_latest_reader_and_not_the_last_one_called() {
    let gpu = Gpu::new();
    let (table, [a, b, late, early]) = (table(&gpu, 1), words(&gpu, ["a", "b", "late", "early"]));
    let mut frame = gpu.frame();
    frame.fill_buffer(&a, 0).unwrap();
    frame.copy_buffer(&a, &b).unwrap();
    frame.copy_buffer(&b, &late).unwrap();
    look_up(&mut frame, &gpu, &table, &late);
    look_up(&mut frame, &gpu, &table, &early);
    frame.fill_buffer(&table, 2).unwrap();
    assert_eq!(waves(&frame.explain().unwrap()), [0, 1, 2, 3, 0, 4]);
    frame.submit().unwrap();
    assert_word(&gpu, &late, 1);
}

#[test]
fn a_write_to_an_import_follows_reads_at_rest_though_a_declared_read_lies_between() {
    let gpu = Gpu::new();
    let desc = BufferDesc::new(4).usage(vk::BufferUsageFlags::VERTEX_BUFFER);
    let (theirs, [seen]) = (gpu.create_buffer(desc.clone()).unwrap(), words(&gpu, ["seen"]));
    let (desc, state) =
        (desc.usage(theirs.usage()).resting(BufferAccess::COPY_READ), ResourceState::buffer(BufferAccess::COPY_READ));
    gpu.run(|rec| rec.fill_buffer(&theirs, 1).and(rec.use_buffer(&theirs, BufferAccess::COPY_READ)));
    // SAFETY: that is its state, and nothing more uses it through its first handle, which outlives the work.
    let table = unsafe { gpu.import_buffer(theirs.raw(), desc, state) }.unwrap();
    for value in 2..4 {
        let mut frame = gpu.frame();
        frame.fill_buffer(&seen, 0).unwrap();
        look_up(&mut frame, &gpu, &table, &seen);
        observe(&mut frame, Accesses::new().buffer(&table, BufferAccess::VERTEX_ATTRIBUTE).without_resting(), || ());
        frame.fill_buffer(&table, value).unwrap();
        frame.submit().unwrap().wait().unwrap();
        assert_word(&gpu, &seen, value - 1);
        // SAFETY: it has come back to rest.
        unsafe { table.assume_state(state) }.unwrap();
    }
}

#[test]
fn a_pass_without_resting_keeps_no_order_with_writes_to_resting_resources() {
    let gpu = Gpu::new();
    let (table, view, [a]) = (table(&gpu, 1), target(&gpu, "view"), words(&gpu, ["a"]));
    let mut frame = gpu.frame();
    for _ in 0..3 {
        observe(&mut frame, Accesses::new().buffer(&a, BufferAccess::COPY_WRITE).without_resting(), || ());
    }
    frame.fill_buffer(&table, 2).unwrap();
    observe(&mut frame, Accesses::new().without_resting(), || ());
    frame.draw(&RenderDesc::new().color(&view).accesses(Accesses::new().without_resting()), |_| ()).unwrap();
    observe(&mut frame, Accesses::new().buffer(&table, BufferAccess::COPY_READ).without_resting(), || ());
    observe(&mut frame, Accesses::new(), || ());
    assert_eq!(waves(&frame.explain().unwrap()), [0, 1, 2, 1, 0, 1, 2, 2]);
    frame.submit().unwrap();
}

#[test]
fn an_image_is_back_in_its_resting_layout_for_each_pass_and_at_the_end() {
    let gpu = Gpu::new();
    let desc =
        ImageDesc::new_2d(RGBA, 1, 1).usage(vk::ImageUsageFlags::COLOR_ATTACHMENT).resting(ImageAccess::COPY_READ);
    let view = gpu.create_view(&gpu.create_image(desc).unwrap()).unwrap();
    let (gpu, image, results) = (&gpu, view.image(), &words(&gpu, ["cleared", "drawn", "later"]));
    let layers = vk::ImageSubresourceLayers::default().aspect_mask(vk::ImageAspectFlags::COLOR).layer_count(1);
    let region = [vk::BufferImageCopy::default().image_subresource(layers).image_extent(image.extent())];
    let mut frame = gpu.frame();
    let read = |frame: &mut Frame, i: usize| {
        let (device, image, dst) = (gpu.raw().clone(), image.raw(), results[i].raw());
        // SAFETY: the pass does what it declares, and reads the image at rest.
        unsafe {
            frame.pass(&Accesses::new().buffer(&results[i], BufferAccess::COPY_WRITE), move |commands| {
                device.cmd_copy_image_to_buffer(commands, image, vk::ImageLayout::TRANSFER_SRC_OPTIMAL, dst, &region)
            })
        }
    };
    frame.clear_image(image, WHITE).unwrap();
    read(&mut frame, 0).unwrap();
    frame.draw(&RenderDesc::new().color(&view), |scope| scope.clear_color(0, BLACK)).unwrap();
    read(&mut frame, 1).unwrap();
    frame.draw(&RenderDesc::new().color(&view), |scope| scope.clear_color(0, WHITE)).unwrap();
    frame.submit().unwrap();
    read(&mut frame, 2).unwrap();
    frame.submit().unwrap();
    results.iter().zip([!0, 0, !0]).for_each(|(buffer, value)| assert_word(gpu, buffer, value));
}

#[test]
fn a_pass_sees_what_an_uploader_has_written_to_a_resting_resource_and_not_yet_flushed() {
    let gpu = Gpu::new();
    let (table, [seen], uploader) = (table(&gpu, 1), words(&gpu, ["seen"]), uploader(&gpu));
    let mut frame = gpu.frame();
    look_up(&mut frame, &gpu, &table, &seen);
    uploader.write_buffer(&table, &[2u32]).unwrap();
    frame.submit().unwrap();
    assert_word(&gpu, &seen, 2);
    // So it does if a closure has written it, as one that loads glyphs on demand would.
    observe(&mut frame, Accesses::new(), || uploader.write_buffer(&table, &[3u32]));
    look_up(&mut frame, &gpu, &table, &seen);
    frame.submit().unwrap();
    assert_word(&gpu, &seen, 3);
}

#[test]
fn a_pass_finds_the_zeros_of_a_resting_resource_that_its_closure_has_created() {
    let gpu = Gpu::new();
    let ([seen], made) = (words(&gpu, ["seen"]), RefCell::new(None));
    gpu.run(|rec| rec.fill_buffer(&seen, 1));
    let mut frame = gpu.frame();
    // SAFETY: the pass does what it declares, and reads a new buffer at rest, whose handle it keeps.
    unsafe {
        frame.pass(&Accesses::new().buffer(&seen, BufferAccess::COPY_WRITE), |commands| {
            let zeros = gpu.create_buffer(BufferDesc::new(4).resting(BufferAccess::COPY_READ).zeroed())?;
            copy_word(&gpu, commands, made.borrow_mut().insert(zeros), &seen);
            Ok(())
        })
    }
    .unwrap();
    frame.submit().unwrap();
    assert_word(&gpu, &seen, 0);
}

#[test]
fn a_resting_resource_that_only_a_closure_holds_lives_until_the_frame_is_done() {
    let gpu = Gpu::new();
    let (table, [seen]) = (table(&gpu, 9), words(&gpu, ["seen"]));
    let (gpu, seen, live) = (&gpu, &seen, || gpu.raw.live_objects()[&vk::ObjectType::BUFFER]);
    let (before, gate) = (live(), gpu.submit_gated(gpu.record()).1);
    let mut frame = gpu.frame();
    let accesses = Accesses::new().buffer(seen, BufferAccess::COPY_WRITE);
    // SAFETY: the pass does what it declares, and reads the table at rest.
    unsafe { frame.pass(&accesses, move |commands| copy_word(gpu, commands, &table, seen)) }.unwrap();
    frame.submit().unwrap();
    gpu.poll().unwrap();
    assert_eq!(live(), before);
    gate.open();
    gpu.wait_idle().unwrap();
    assert_eq!(live(), before - 1);
    assert_word(gpu, seen, 9);
}

#[test]
fn resting_resources_that_a_frame_does_not_name_are_neither_reserved_nor_in_its_barriers() {
    let gpu = Gpu::with(Config::logged());
    let (table, [seen]) = (table(&gpu, 1), words(&gpu, ["seen"]));
    let mut frame = gpu.frame();
    look_up(&mut frame, &gpu, &table, &seen);
    assert_eq!(barrier_calls(&submit_logged(&gpu, &mut frame)), 0);
    // This write reaches the queue before the frame does.
    observe(&mut frame, Accesses::new(), || gpu.submit(filling(&gpu, &table, 2)).map(drop).map_err(Error::from));
    look_up(&mut frame, &gpu, &table, &seen);
    frame.submit().unwrap();
    assert_word(&gpu, &seen, 2);
}
