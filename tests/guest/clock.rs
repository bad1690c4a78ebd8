//! What is freed when the host reports work as finished, and what stays until then.

use crate::*;
use std::cell::RefCell;
use std::sync::{Arc, Mutex};

#[test]
fn what_is_dropped_stays_exactly_until_its_frame_has_finished() {
    for frames_in_flight in 1..4 {
        let host = Host::new();
        let guest = host.guest();
        let (filled, image) = (buffer(&guest, 4), guest.create_image(texture(2)).unwrap());
        let (view, sampler) =
            (guest.create_view(&image).unwrap(), guest.create_sampler(SamplerDesc::new(Filter::Linear)));
        let commands = begin_frame(&host, &guest, frames_in_flight);
        encode(&guest, commands, |rec| rec.use_buffer(&filled, BufferAccess::CLEAR_WRITE));
        host.submit(commands);

        // The buffer's last use is one that the guest does not see, and the image's is an encode.
        let commands = begin_frame(&host, &guest, frames_in_flight);
        encode(&guest, commands, |rec| rec.use_image(&view, SAMPLED));
        // SAFETY: the access was declared a frame ago.
        unsafe { host.device.cmd_fill_buffer(commands, filled.raw(), 0, 4, 0) };
        drop((filled, image, view, sampler));
        host.submit(commands);

        let kinds = [ObjectType::BUFFER, ObjectType::IMAGE, ObjectType::IMAGE_VIEW, ObjectType::SAMPLER];
        for later in 1..=frames_in_flight {
            host.submit(begin_frame(&host, &guest, frames_in_flight));
            assert_eq!(kinds.map(|kind| alive(&host, kind)), [isize::from(later < frames_in_flight); 4]);
        }
        host.finish(&guest);
    }
}

#[test]
fn frames_are_counted_and_not_encodes() {
    let host = Host::new();
    let guest = host.guest();
    let target = buffer(&guest, 4);
    let commands = begin_frame(&host, &guest, 2);
    let readbacks = Vec::from_iter((0..5u32).map(|i| {
        encode(&guest, commands, |rec| rec.write_buffer(&target, &[i]).and_then(|()| rec.read_buffer(&target))).1
    }));
    host.submit(commands);
    let done = || readbacks.iter().filter(|bytes| bytes.ticket().is_done().unwrap()).count();
    assert_eq!(done(), 0);
    host.submit(begin_frame(&host, &guest, 2));
    assert_eq!(done(), 0);
    host.submit(begin_frame(&host, &guest, 2));
    assert_eq!(done(), 5);
    (0u32..).zip(readbacks).for_each(|(i, bytes)| expect(&host, bytes, &i.to_ne_bytes()));
    host.finish(&guest);
}

#[test]
fn a_finished_serial_does_not_end_the_frame() {
    let host = Host::new();
    let guest = host.guest();
    let (commands, target) = (begin_frame(&host, &guest, 2), buffer(&guest, 4));
    let (serial, ()) = encode(&guest, commands, |rec| rec.use_buffer(&target, BufferAccess::CLEAR_WRITE));
    host.submit(commands);
    host.wait_for_all_but(0);
    let later = host.begin();
    // SAFETY: the access is declared, and the submission with the encode has been waited for.
    unsafe {
        host.device.cmd_fill_buffer(later, target.raw(), 0, 4, 0);
        drop(target);
        guest.finished(serial);
    }
    assert_eq!(alive(&host, ObjectType::BUFFER), 1);
    host.submit(later);
    host.finish(&guest);
    assert_eq!(alive(&host, ObjectType::BUFFER), 0);
}

#[test]
fn outside_frames_what_is_dropped_goes_with_the_next_encode() {
    let host = Host::new();
    let guest = host.guest();
    let [before, after] = [(); 2].map(|()| guest.create_image(texture(2)).unwrap());
    let counts = [Some((before, after)), None].map(|images| {
        let (mut rec, commands) = (guest.record(), host.begin());
        let after = images.map(|(before, after)| rec.copy_image(&before, &after).map(|()| after).unwrap());
        // SAFETY: the command buffer is submitted and waited for.
        unsafe {
            let serial = guest.encode(rec, commands).unwrap();
            drop(after);
            host.submit(commands);
            host.wait_for_all_but(0);
            guest.finished(serial);
        }
        alive(&host, ObjectType::IMAGE)
    });
    assert_eq!(counts, [1, 0]);
}

#[test]
fn the_number_of_frames_in_flight_can_change() {
    let host = Host::new();
    let guest = host.guest();
    let counts = [3, 3, 3, 3, 1, 2, 3, 2].map(|frames_in_flight| {
        host.submit(begin_frame(&host, &guest, frames_in_flight));
        drop(buffer(&guest, 4));
        alive(&host, ObjectType::BUFFER)
    });
    assert_eq!(counts, [1, 2, 3, 3, 1, 2, 3, 2]);
    host.finish(&guest);
}

#[test]
fn deferred_callbacks_run_in_order_once_their_frame_has_finished() {
    let host = Host::new();
    let (guest, ran) = (host.guest(), Arc::new(Mutex::new(Vec::new())));
    let defer = |number: u32| {
        let (ran, kept) = (ran.clone(), buffer(&guest, 4));
        guest.defer(move || {
            ran.lock().unwrap().push(number);
            drop(kept);
        });
    };
    let counts = [0, 2, 4, 6].map(|number| {
        host.submit(begin_frame(&host, &guest, 2));
        (number..number + 2).for_each(defer);
        ran.lock().unwrap().len()
    });
    assert_eq!(counts, [0, 0, 2, 4]);
    host.finish(&guest);
    assert_eq!(alive(&host, ObjectType::BUFFER), 0);
    defer(8);
    guest.destroy().unwrap();
    assert_eq!(*ran.lock().unwrap(), Vec::from_iter(0..9));
}

#[test]
fn frame_ten_thousand_has_the_objects_and_memory_of_frame_ten() {
    let host = Host::new();
    let guest = host.guest();
    let atlas = guest.create_image(texture(64).resting(SAMPLED).zeroed()).unwrap();
    let vertices =
        BufferDesc::new(4096).usage(vk::BufferUsageFlags::VERTEX_BUFFER).resting(BufferAccess::VERTEX_ATTRIBUTE);
    let (mut rng, mut early, data) = (harness::Rng::new(1), None, pattern(4096));
    // One profile takes the whole way, which is the same on all.
    let frames = if host.config.vulkan_1_0 { 10_000 } else { 300 };
    for frame in 1..=frames {
        let (commands, vertices) = (begin_frame(&host, &guest, 2), guest.create_buffer(vertices.clone()).unwrap());
        let [x, y] = [(); 2].map(|()| rng.range(0..60u32));
        encode(&guest, commands, |rec| rec.write_image(atlas.rect(x, y, 4, 4), &data[..64]));
        encode(&guest, commands, |rec| rec.write_buffer(&vertices, &data[..rng.range(1..=4096usize)]));
        host.submit(commands);
        if frame >= 10 {
            let now = (host.live_objects(), host.allocations_made(), host.host_visible_memory());
            assert_eq!(*early.get_or_insert(now.clone()), now, "in frame {frame}");
            assert!(guest.tracked_ranges(&[], std::slice::from_ref(&atlas)) <= 2);
        }
    }
    assert_eq!(alive(&host, ObjectType::BUFFER), 2 + 4, "two frames' vertices, and a chunk for each of their encodes");
    host.finish(&guest);
    guest.trim();
    assert_eq!(alive(&host, ObjectType::BUFFER), 0);
}

thread_local! {
    static HEARD: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

/// Keeps the errors of each test apart.
struct Listener;

impl log::Log for Listener {
    fn enabled(&self, _: &log::Metadata) -> bool {
        true
    }

    fn log(&self, record: &log::Record) {
        HEARD.with_borrow_mut(|heard| heard.push(record.args().to_string()));
    }

    fn flush(&self) {}
}

#[test]
fn dropping_a_guest_with_work_outstanding_leaks_and_logs_once() {
    log::set_logger(&Listener).unwrap();
    log::set_max_level(log::LevelFilter::Error);
    for (is_in_frame, encodes) in [(true, 0), (true, 2), (false, 2)] {
        let host = Host::new();
        let guest = host.guest();
        let commands = if is_in_frame { begin_frame(&host, &guest, 2) } else { host.begin() };
        let target = buffer(&guest, 4);
        for _ in 0..encodes {
            encode(&guest, commands, |rec| rec.write_buffer(&target, &[1u32]));
        }
        guest.defer(|| panic!("the frame has not finished"));
        guest.on_teardown(|| panic!("objects are left"));
        drop(target);
        assert!(guest.destroy().is_err());
        assert!(matches!(&HEARD.take()[..], [only] if only.contains("leaking") && only.contains("all_finished")));
        assert_eq!(alive(&host, ObjectType::BUFFER), 1 + encodes);
        host.submit(commands);
        host.wait_for_all_but(0);
        assert!(host.take_messages().is_empty() && host.take_findings().is_empty());
        // Destroying the device now would be the error that the log warns of.
        std::mem::forget(host);
    }
}

#[test]
fn a_lost_device_does_not_stand_in_for_the_hosts_word() {
    for has_finished in [false, true] {
        let host = Host::new();
        let (guest, commands) = (host.guest(), host.begin());
        let target = buffer(&guest, 4);
        encode(&guest, commands, |rec| rec.write_buffer(&target, &[1u32]));
        host.submit(commands);
        host.wait_for_all_but(0);
        host.faults().fail_named("vkCreateBuffer", 0, vk::Result::ERROR_DEVICE_LOST);
        assert!(matches!(guest.create_buffer(BufferDesc::new(4)), Err(Error::DeviceLost)));
        if has_finished {
            // SAFETY: the host has waited for it all.
            unsafe { guest.all_finished() };
        }
        drop(target);
        assert_eq!(guest.destroy().is_ok(), has_finished);
        assert_eq!(alive(&host, ObjectType::BUFFER), if has_finished { 0 } else { 2 });
        assert!(host.take_messages().is_empty() && host.take_findings().is_empty());
        // Objects may be left, and losing the device has made a wait that the host did not count.
        std::mem::forget(host);
    }
}

#[test]
fn a_deferred_callback_runs_before_the_objects_of_its_frame_are_destroyed() {
    let host = Host::new();
    let guest = host.guest();
    host.submit(begin_frame(&host, &guest, 1));
    drop(guest.create_image(texture(2)).unwrap());
    let (library, dropped_bytes) = (guest.clone(), Arc::new(Mutex::new(0)));
    let seen = dropped_bytes.clone();
    guest.defer(move || *seen.lock().unwrap() = library.memory_report().iter().map(|heap| heap.dropped).sum());
    host.submit(begin_frame(&host, &guest, 1));
    assert!(*dropped_bytes.lock().unwrap() > 0 && alive(&host, ObjectType::IMAGE) == 0);
    host.finish(&guest);
}

#[test]
fn what_an_encode_declares_stays_until_the_end_of_its_frame_even_if_it_was_dropped_a_frame_earlier() {
    let host = Host::new();
    let guest = host.guest();
    host.submit(begin_frame(&host, &guest, 1));
    let (target, mut rec) = (buffer(&guest, 4), guest.record());
    rec.use_buffer(&target, BufferAccess::CLEAR_WRITE).unwrap();
    drop(target);
    let commands = begin_frame(&host, &guest, 1);
    // SAFETY: the command buffer is submitted and waited for.
    unsafe {
        let serial = guest.encode(rec, commands).unwrap();
        host.submit(commands);
        host.wait_for_all_but(0);
        guest.finished(serial);
    }
    assert_eq!(alive(&host, ObjectType::BUFFER), 1);
    host.finish(&guest);
    assert_eq!(alive(&host, ObjectType::BUFFER), 0);
}

#[test]
fn a_zeroed_image_counts_as_dropped_when_its_zeroing_has_finished() {
    let host = Host::new();
    let guest = host.guest();
    drop(guest.create_image(texture(2).zeroed()).unwrap());
    let counts = [(); 3].map(|()| {
        let commands = begin_frame(&host, &guest, 1);
        encode(&guest, commands, |_| Ok(()));
        host.submit(commands);
        alive(&host, ObjectType::IMAGE)
    });
    assert_eq!(counts, [1, 1, 0]);
    host.finish(&guest);
}
