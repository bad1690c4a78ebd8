//! Resources, recorders, frames and zeroing.

use crate::*;
use oracle::log::{Command, Event};
use std::panic::{AssertUnwindSafe, catch_unwind};

#[test]
fn transfers_give_their_results_and_the_log_has_only_the_hosts_calls() {
    let host = Host::with(Config { keep_log: true, ..Config::plain() });
    let guest = host.guest();
    let (first, second) = (buffer(&guest, 256), buffer(&guest, 256));
    let [image, small] = [texture(8).full_mips(), texture(2)].map(|desc| guest.create_image(desc).unwrap());
    let (copied, blitted, cleared) = host.run(&guest, |rec| {
        rec.write_buffer(&first, pattern(256))?;
        rec.copy_buffer_to_image(&first, image.level(0))?;
        rec.copy_image_to_buffer(image.level(0), &second)?;
        rec.fill_buffer(second.slice(..4), 0)?;
        rec.update_buffer(second.slice(4..8), &[9u8; 4])?;
        rec.clear_image(&small, ClearValue::Float([1.0; 4]))?;
        rec.copy_image(&small, image.level(2))?;
        rec.blit_image(&small, image.level(1), Filter::Nearest)?;
        Ok((rec.read_buffer(&second)?, rec.read_image(image.level(1))?, rec.read_image(image.level(2))?))
    });
    expect(&host, copied, &[&[0; 4], &[9; 4], &pattern(256)[8..]].concat());
    expect(&host, blitted, &[255; 64]);
    expect(&host, cleared, &[255; 16]);
    drop((first, second, image, small));
    guest.destroy().unwrap();

    let is_about_a_queue = |event: &Event| {
        !matches!(
            event,
            Event::CreateBuffer { .. } | Event::BindBuffer { .. } | Event::CreateImage(_) | Event::Destroy { .. }
        )
    };
    let log = Vec::from_iter(host.log().into_iter().filter(is_about_a_queue));
    assert!(matches!(log[..], [Event::Submit { .. }, Event::FenceSignalled(_)]), "{log:?}");
    assert_eq!(Vec::from_iter(host.live_objects()), [(ObjectType::COMMAND_POOL, 1)]);
}

#[test]
#[should_panic(expected = "QueueCalls { submits: 1, waits: 1, semaphores: 1 }")]
fn a_submit_a_wait_or_a_semaphore_that_is_not_the_hosts_fails_a_test() {
    let host = Host::new();
    // SAFETY: this thread has the queue, and nothing uses the semaphore.
    unsafe {
        host.device.queue_submit(host.main_queue().handle, &[], vk::Fence::null()).unwrap();
        host.device.device_wait_idle().unwrap();
        host.device.destroy_semaphore(host.device.create_semaphore(&Default::default(), None).unwrap(), None);
    }
}

#[test]
fn the_hosts_own_commands_find_what_was_declared_and_later_encodes_follow_them() {
    let host = Host::new();
    let guest = host.guest();
    let (source, target) = (buffer(&guest, 16), buffer(&guest, 16));
    let commands = host.begin();
    encode(&guest, commands, |rec| {
        rec.write_buffer(&source, pattern(16))?;
        rec.fill_buffer(&target, 0)?;
        rec.use_buffer(&source, BufferAccess::COPY_READ)?;
        rec.use_buffer(&target, BufferAccess::COPY_WRITE)
    });
    // SAFETY: both accesses have just been declared.
    unsafe { host.device.cmd_copy_buffer(commands, source.raw(), target.raw(), &[vk::BufferCopy::default().size(16)]) };
    let (_, bytes) =
        encode(&guest, commands, |rec| rec.fill_buffer(&source, 0).and_then(|()| rec.read_buffer(&target)));
    host.submit(commands);
    host.finish(&guest);
    expect(&host, bytes, &pattern(16));
}

#[test]
fn zeroing_waits_for_the_next_encode_whatever_that_names() {
    let host = Host::new();
    let guest = host.guest();
    // What was there before must not show.
    let old = buffer(&guest, 1 << 20);
    host.run(&guest, |rec| rec.fill_buffer(&old, u32::MAX));
    drop(old);
    host.finish(&guest);

    let odd = guest.create_buffer(BufferDesc::new(1027).zeroed()).unwrap();
    let image = guest.create_image(texture(4).resting(SAMPLED).zeroed()).unwrap();
    let many = Vec::from_iter((0..50).map(|_| guest.create_buffer(BufferDesc::new(64).zeroed()).unwrap()));
    let commands = host.begin();
    encode(&guest, commands, |_| Ok(()));
    let recorded = host.recorded(commands);
    assert_eq!(recorded.iter().filter(|it| matches!(it, Command::FillBuffer(_))).count(), 51);
    assert!(recorded.iter().filter(|it| matches!(it, Command::PipelineBarrier { .. })).count() <= 2);
    host.submit(commands);

    let (bytes, texels, last) = host.run(&guest, |rec| {
        rec.write_buffer(&odd, &[7u8; 3])?;
        Ok((rec.read_buffer(&odd)?, rec.read_image(&image)?, rec.read_buffer(&many[49])?))
    });
    expect(&host, bytes, &[&[7; 3][..], &[0; 1024]].concat());
    expect(&host, texels, &[0; 64]);
    expect(&host, last, &[0; 64]);
}

#[test]
fn a_frames_passes_run_between_its_transfers_in_the_hosts_command_buffer() {
    let host = Host::new();
    let guest = host.guest();
    let target = guest.create_buffer(BufferDesc::new(8).zeroed()).unwrap();
    let (commands, mut frame) = (host.begin(), guest.frame());
    let accesses = Accesses::new().buffer(target.slice(4..), BufferAccess::CLEAR_WRITE).label("fill");
    let fill = |given| {
        assert_eq!(given, commands);
        // SAFETY: this is the declared access.
        unsafe { host.device.cmd_fill_buffer(given, target.raw(), 4, 4, u32::MAX) }
    };
    // SAFETY: the pass does as it declares, and the command buffer is submitted.
    let bytes = unsafe {
        frame.pass(&accesses, fill).unwrap();
        let bytes = frame.read_buffer(&target).unwrap();
        guest.encode_frame(&mut frame, commands).unwrap();
        bytes
    };
    host.submit(commands);
    host.finish(&guest);
    expect(&host, bytes, &[0, 0, 0, 0, 255, 255, 255, 255]);
}

#[test]
fn a_closure_that_fails_or_panics_leaves_everything_as_it_was() {
    let host = Host::new();
    let guest = host.guest();
    let image = guest.create_image(texture(2).zeroed()).unwrap();
    let (mut frame, mut tries) = (guest.frame(), 0);
    frame.write_image(image.rect(0, 0, 1, 1), &[7u8; 4]).unwrap();
    let twice_unwilling = move |_| {
        tries += 1;
        assert!(tries != 1, "in the closure");
        if tries == 2 { Err(Error::Timeout) } else { Ok(()) }
    };
    // SAFETY: the pass records nothing.
    unsafe { frame.pass(&Accesses::new().image(&image, SAMPLED), twice_unwilling) }.unwrap();
    let texels = frame.read_image(&image).unwrap();
    let mut attempt = || {
        let commands = host.begin();
        // SAFETY: the command buffer is submitted if this succeeds, and only then.
        let outcome = catch_unwind(AssertUnwindSafe(|| unsafe { guest.encode_frame(&mut frame, commands) }));
        if matches!(outcome, Ok(Ok(_))) {
            host.submit(commands)
        } else {
            host.discard(commands)
        }
        outcome
    };
    assert!(attempt().is_err());
    assert!(matches!(attempt(), Ok(Err(Error::Timeout))));
    attempt().unwrap().unwrap();
    host.finish(&guest);
    expect(&host, texels, &[&[7; 4][..], &[0; 12]].concat());
}

#[test]
fn a_refused_encode_writes_nothing_and_a_frame_can_try_again() {
    let host = Host::new();
    let (guest, other) = (host.guest(), host.guest());
    let mappable = guest.create_buffer(BufferDesc::new(4).memory(Memory::Readback)).unwrap();
    let _pending = guest.create_buffer(BufferDesc::new(4).zeroed()).unwrap();
    let (commands, mut frame, guard) = (host.begin(), guest.frame(), mappable.map().unwrap());
    frame.fill_buffer(&mappable, 7).unwrap();
    // SAFETY: the command buffer is being recorded, and is submitted.
    unsafe {
        busy(guest.encode_frame(&mut frame, commands));
        assert!(matches!(guest.encode(other.record(), commands), Err(Error::Invalid(_))));
        assert!(matches!(other.record().fill_buffer(&mappable, 0), Err(Error::Invalid(_))));
        assert!(host.recorded(commands).is_empty());
        drop(guard);
        guest.encode_frame(&mut frame, commands).unwrap();
    }
    host.submit(commands);
    host.finish(&guest);
    assert!(!host.executes() || *mappable.map().unwrap() == 7u32.to_ne_bytes());
}

#[test]
fn what_needs_a_queue_or_a_command_buffer_of_its_own_is_refused_at_the_call() {
    let host = Host::new();
    let guest = host.guest();
    let (mut rec, target) = (guest.record(), buffer(&guest, 4));
    let accesses = Accesses::new().buffer(&target, BufferAccess::CLEAR_WRITE);
    // SAFETY: it records nothing.
    let section = unsafe { rec.raw_section(&accesses, |_| ()) };
    let semaphore = rec.read_buffer(&target).unwrap().ticket().semaphore().map(drop);
    for result in [section, semaphore, guest.frame().submit().map(drop), rec.submit().map(drop)] {
        assert!(
            matches!(&result, Err(error @ Error::Unsupported(_)) if error.to_string().contains("a guest")),
            "{result:?}"
        );
    }
}

#[test]
fn other_threads_create_record_and_drop_while_the_host_draws() {
    let host = Host::new();
    let guest = host.guest();
    let (sender, recordings) = std::sync::mpsc::sync_channel(2);
    let mut readbacks = Vec::new();
    std::thread::scope(|scope| {
        for value in 1..4u8 {
            let (sender, guest) = (sender.clone(), &guest);
            scope.spawn(move || {
                for _ in 0..20 {
                    let (mut rec, image) = (guest.record(), guest.create_image(texture(2).zeroed()).unwrap());
                    rec.write_image(image.rect(1, 1, 1, 1), &[value; 4]).unwrap();
                    let texels = rec.read_image(&image).unwrap();
                    sender.send((rec, texels, value)).unwrap();
                }
            });
        }
        drop(sender);
        for (rec, texels, value) in recordings {
            let commands = begin_frame(&host, &guest, 2);
            // SAFETY: the command buffer was just begun, and is submitted.
            unsafe { guest.encode(rec, commands) }.unwrap();
            host.submit(commands);
            readbacks.push((texels, value));
        }
    });
    host.finish(&guest);
    readbacks.into_iter().for_each(|(texels, value)| expect(&host, texels, &[&[0; 12][..], &[value; 4]].concat()));
    assert_eq!(alive(&host, ObjectType::IMAGE), 0);
}

#[test]
fn running_out_of_memory_frees_idle_staging_and_never_waits() {
    let host = Host::new();
    let guest = host.guest();
    let target = buffer(&guest, 4);
    host.run(&guest, |rec| rec.write_buffer(&target, &[1u32]));
    let commands = begin_frame(&host, &guest, 2);
    encode(&guest, commands, |rec| rec.fill_buffer(&target, 0));
    host.submit(commands);
    drop(target);
    assert_eq!(alive(&host, ObjectType::BUFFER), 2);
    host.faults().fail_every("vkCreateImage", vk::Result::ERROR_OUT_OF_DEVICE_MEMORY);
    assert!(matches!(guest.create_image(texture(4)), Err(Error::OutOfMemory { .. })));
    assert_eq!(alive(&host, ObjectType::BUFFER), 1);
    host.finish(&guest);
}
