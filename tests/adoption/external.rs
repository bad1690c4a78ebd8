//! Our commands in their command buffer.

use crate::{app::App, *};
use harness::{Config, Gate, pattern};

fn encode(external: &mut ExternalSubmission, commands: vk::CommandBuffer, recorder: Recorder) {
    // SAFETY: each test submits the command buffer with `App::finish`, or never.
    unsafe { external.encode(recorder, commands) }.unwrap();
}

#[test]
fn several_recordings_take_turns_with_their_commands() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (app, a, b, image) =
        (App::new(&gpu), buffer(&gpu, 64), buffer(&gpu, 64), gpu.create_image(texture(4)).unwrap());
    for round in 0..3u8 {
        let (mut external, commands, data) =
            (gpu.external_submission().unwrap(), app.begin(), &pattern(70)[round.into()..][..64]);
        let first = recorded(&gpu, |rec| {
            rec.write_buffer(&a, data)?;
            rec.barrier(&Accesses::new().buffer(&a, BufferAccess::COPY_READ).buffer(&b, BufferAccess::COPY_WRITE))
        });
        encode(&mut external, commands, first);
        // SAFETY: the copy is as declared.
        unsafe { gpu.raw().cmd_copy_buffer(commands, a.raw(), b.raw(), &[vk::BufferCopy::default().size(64)]) };
        let mut second = recorded(&gpu, |rec| rec.copy_buffer_to_image(&b, &image).and(rec.fill_buffer(&a, 0)));
        let readback = second.read_image(&image).unwrap();
        encode(&mut external, commands, second);
        assert!(matches!(readback.ticket().wait(), Err(Error::NotSubmitted)));
        let signal = harness::point(external.signal_semaphore());
        let ticket = app.finish(external, commands, &[]);
        assert_eq!((harness::point(ticket.semaphore().unwrap()), ticket.stats().commands), (signal, 5));
        assert_eq!((&readback.wait().unwrap()[..], gpu.buffer_bytes(&a)), (data, vec![0; 64]));
    }
}

#[test]
fn its_resources_are_busy_until_it_is_submitted_and_live_until_it_is_done() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (app, other, uploader) = (App::new(&gpu), buffer(&gpu, 4), uploader(&gpu));
    let buffer = gpu.create_buffer(BufferDesc::new(4).memory(Memory::Readback)).unwrap();
    let (mut external, commands, gate) = (gpu.external_submission().unwrap(), app.begin(), gpu.raw.gate());
    let (fill, image) =
        (|value: u32| recorded(&gpu, |rec| rec.fill_buffer(&buffer, value)), gpu.create_image(texture(4)).unwrap());
    encode(&mut external, commands, fill(0x0101_0101));
    encode(&mut external, commands, recorded(&gpu, |rec| rec.write_image(&image, pattern(64))));
    drop(image);
    busy(gpu.submit(fill(2)), "external submission");
    busy(buffer.map().map(drop), "external submission");
    busy(uploader.write_buffer(&buffer, &[3u32]), "external submission");
    // SAFETY: this one is never submitted.
    busy(unsafe { gpu.external_submission().unwrap().encode(fill(4), app.begin()) }, "external submission");
    gpu.run(|rec| rec.fill_buffer(&other, 5));

    let ticket = app.finish(external, commands, &[(gate.semaphore(), Gate::VALUE)]);
    assert!(!ticket.is_done().unwrap() && matches!(buffer.map().map(drop), Err(Error::Busy(_))));
    assert_eq!(live(&gpu, vk::ObjectType::IMAGE), 1);
    gate.open();
    ticket.wait().unwrap();
    assert_eq!((&buffer.map().unwrap()[..], live(&gpu, vk::ObjectType::IMAGE)), (&[1; 4][..], 0));
}

#[test]
fn an_abandoned_submission_leaves_no_trace() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (app, image) = (App::new(&gpu), gpu.create_image(texture(4).layer_count(2)).unwrap());
    gpu.submit(recorded(&gpu, |rec| rec.write_image(&image, pattern(128)))).unwrap();
    let (mut external, commands) = (gpu.external_submission().unwrap(), app.begin());
    encode(&mut external, commands, recorded(&gpu, |rec| rec.use_image(image.layer(1), ImageAccess::FRAGMENT_SAMPLED)));
    let mut rec = recorded(&gpu, |rec| rec.clear_image(&image, ClearValue::Float([0.0; 4])));
    let readback = rec.read_image(&image).unwrap();
    encode(&mut external, commands, rec);
    drop(external);
    assert!(matches!(readback.wait(), Err(Error::Abandoned)));
    assert_eq!(gpu.image_bytes(&image), pattern(128));
    app.finish(gpu.external_submission().unwrap(), app.begin(), &[]).wait().unwrap();
}

#[test]
fn a_forgotten_submission_keeps_its_resources_and_holds_up_nothing_else() {
    let gpu = Gpu::new();
    let (app, buffer) = (App::new(&gpu), buffer(&gpu, 4));
    // To the crate this is `mem::forget`, and the harness can still see it freed at the end.
    let mut external = std::mem::ManuallyDrop::new(gpu.external_submission().unwrap());
    encode(&mut external, app.begin(), recorded(&gpu, |rec| rec.fill_buffer(&buffer, 1)));
    gpu.wait_idle().unwrap();
    busy(gpu.submit(recorded(&gpu, |rec| rec.fill_buffer(&buffer, 2))), "external submission");
    drop(buffer);
    gpu.wait_idle().unwrap();
    assert_eq!(live(&gpu, vk::ObjectType::BUFFER), 1);
    drop(std::mem::ManuallyDrop::into_inner(external));
    assert_eq!(live(&gpu, vk::ObjectType::BUFFER), 0);
}

#[test]
fn a_refused_recording_is_handed_back_and_nothing_is_encoded() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config::logged());
    let (app, buffer) = (App::new(&gpu), buffer(&gpu, 4));
    let (mut external, commands) = (gpu.external_submission().unwrap(), app.begin());
    let mut rec = recorded(&gpu, |rec| rec.fill_buffer(&buffer, 0x0202_0202));
    // SAFETY: the section is empty, and the command buffer is never submitted.
    unsafe {
        let queues = gpu.lock_queues().unwrap();
        rec = external.encode(rec, commands).unwrap_err().into_recorder();
        drop(queues);
        rec.raw_section(&Accesses::new(), drop).unwrap();
        let failure = external.encode(rec, commands).unwrap_err();
        assert!(failure.to_string().contains("raw section") && gpu.raw.recorded(commands).is_empty());
        gpu.submit(failure.into_recorder()).unwrap();
    }
    assert_eq!(gpu.buffer_bytes(&buffer), [2; 4]);
}

#[test]
fn uploads_from_the_transfer_queue_are_waited_for_even_after_an_abandoned_try() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config::discrete(1));
    let (app, uploader) = (App::new(&gpu), uploader(&gpu));
    let (image, copy) = (gpu.create_image(texture(16)).unwrap(), buffer(&gpu, 1024));
    for (round, tries) in [1u8, 2, 1].into_iter().enumerate() {
        let data = &pattern(1030)[round..][..1024];
        uploader.write_image(&image, data).unwrap();
        let mut attempts = (0..tries).map(|_| {
            let (mut external, commands) = (gpu.external_submission().unwrap(), app.begin());
            encode(&mut external, commands, recorded(&gpu, |rec| rec.copy_image_to_buffer(&image, &copy)));
            assert!(round > 0 || external.wait_semaphores().len() == 1);
            (external, commands)
        });
        attempts.by_ref().take(usize::from(tries) - 1).for_each(drop);
        let (external, commands) = attempts.next().unwrap();
        app.finish(external, commands, &[]);
        assert_eq!(uploader.read_buffer(&copy).unwrap().wait().unwrap(), data);
    }
}

#[test]
fn two_can_be_open_and_be_submitted_in_either_order() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (app, buffers) = (App::new(&gpu), [buffer(&gpu, 4), buffer(&gpu, 4)]);
    let open = buffers.each_ref().map(|buffer| {
        let (mut external, commands) = (gpu.external_submission().unwrap(), app.begin());
        encode(&mut external, commands, recorded(&gpu, |rec| rec.write_buffer(buffer, pattern(4))));
        (external, commands)
    });
    open.into_iter().rev().for_each(|(external, commands)| drop(app.finish(external, commands, &[])));
    assert!(buffers.iter().all(|buffer| gpu.buffer_bytes(buffer) == pattern(4)));
}

#[test]
fn nothing_piles_up_when_every_submission_is_theirs() {
    let gpu = Gpu::new();
    let app = App::new(&gpu);
    for _ in 0..20 {
        let (mut external, commands) = (gpu.external_submission().unwrap(), app.begin());
        let view = gpu.create_view(&gpu.create_image(texture(4)).unwrap()).unwrap();
        encode(&mut external, commands, recorded(&gpu, |rec| rec.write_image(&view, pattern(64))));
        app.finish(external, commands, &[]).wait().unwrap();
    }
    let counts =
        [vk::ObjectType::IMAGE, vk::ObjectType::IMAGE_VIEW, vk::ObjectType::SEMAPHORE].map(|kind| live(&gpu, kind));
    assert!(counts.iter().all(|&count| count <= 3), "{counts:?}");
}
