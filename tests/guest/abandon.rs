//! Encodes that are never submitted.

use crate::*;

fn abandon(host: &Host, guest: &Guest, first: Serial, commands: vk::CommandBuffer) {
    // SAFETY: the command buffer is freed, and the tests submit no later encode.
    unsafe { guest.abandon(first) };
    host.discard(commands);
}

#[test]
fn layouts_and_contents_are_as_if_the_newest_encodes_had_never_been_made() {
    let host = Host::new();
    let guest = host.guest();
    let image = guest.create_image(texture(2)).unwrap();
    let (kept, lost) = (host.begin(), host.begin());
    encode(&guest, kept, |rec| rec.write_image(&image, pattern(16)).and_then(|()| rec.use_image(&image, SAMPLED)));
    let (first, ()) = encode(&guest, lost, |rec| rec.clear_image(&image, ClearValue::Float([1.0; 4])));
    let (second, unread) = encode(&guest, lost, |rec| rec.read_image(&image));
    assert!(first < second);
    abandon(&host, &guest, first, lost);
    assert!(matches!(unread.wait(), Err(Error::Abandoned)));
    host.submit(kept);
    expect(&host, host.run(&guest, |rec| rec.read_image(&image)), &pattern(16));
}

#[test]
fn abandoned_zeroing_comes_with_the_next_encode() {
    let host = Host::new();
    let guest = host.guest();
    let mut images = Vec::new();
    for _ in 0..3 {
        let (commands, mut first) = (host.begin(), None);
        for _ in 0..2 {
            images.push(guest.create_image(texture(2).resting(SAMPLED).zeroed()).unwrap());
            let (serial, ()) = encode(&guest, commands, |rec| rec.write_image(&images[0], &[9u8; 16]));
            first.get_or_insert(serial);
        }
        abandon(&host, &guest, first.unwrap(), commands);
    }
    let read = |rec: &mut Recorder| images.iter().map(|image| rec.read_image(image)).collect::<Result<Vec<_>>>();
    host.run(&guest, read).into_iter().for_each(|texels| expect(&host, texels, &[0; 16]));
}

#[test]
fn a_buffer_can_be_mapped_again_unless_an_earlier_encode_has_it() {
    let host = Host::new();
    let guest = host.guest();
    let [free, used] = [(); 2].map(|()| guest.create_buffer(BufferDesc::new(4).memory(Memory::Upload)).unwrap());
    let (kept, lost) = (host.begin(), host.begin());
    let (earlier, ()) = encode(&guest, kept, |rec| rec.fill_buffer(&used, 1));
    let (first, ()) = encode(&guest, lost, |rec| rec.copy_buffer(&free, &used));
    encode(&guest, lost, |rec| rec.copy_buffer(&used, &free));
    busy(free.map_mut());
    abandon(&host, &guest, first, lost);
    drop(free.map_mut().unwrap());
    busy(used.map());
    host.submit(kept);
    host.wait_for_all_but(0);
    // SAFETY: it has just been waited for.
    unsafe { guest.finished(earlier) };
    assert!(!host.executes() || *used.map().unwrap() == 1u32.to_ne_bytes());
}

#[test]
fn what_was_dropped_since_the_encode_goes_and_its_successor_is_left_alone() {
    let host = Host::new();
    let guest = host.guest();
    let (commands, old) = (begin_frame(&host, &guest, 2), guest.create_image(texture(2)).unwrap());
    let (serial, ()) = encode(&guest, commands, |rec| rec.write_image(&old, &[1u8; 16]));
    drop(old);
    let new = guest.create_image(texture(2).layer_count(2).zeroed()).unwrap();
    abandon(&host, &guest, serial, commands);
    expect(&host, host.run(&guest, |rec| rec.read_image(&new)), &[0; 32]);
    assert_eq!(alive(&host, ObjectType::IMAGE), 1);
}

#[test]
fn a_guest_whose_encodes_were_all_abandoned_has_no_work_outstanding() {
    let host = Host::new();
    let guest = host.guest();
    let target = buffer(&guest, 1 << 16);
    for _ in 0..100 {
        let commands = host.begin();
        let (serial, ()) = encode(&guest, commands, |rec| rec.write_buffer(&target, &[0u8; 1 << 16]));
        abandon(&host, &guest, serial, commands);
    }
    assert_eq!(alive(&host, ObjectType::BUFFER), 2, "the target and one chunk of staging");
    drop(target);
    guest.destroy().unwrap();
}

/// Such frames reuse a schedule.
#[test]
fn frames_that_repeat_can_be_abandoned_at_any_time() {
    let host = Host::new();
    let guest = host.guest();
    let image = guest.create_image(texture(1).zeroed()).unwrap();
    let (mut rng, mut last, mut readbacks) = (harness::Rng::new(2), 0, Vec::new());
    for frame in 1..100u8 {
        let commands = begin_frame(&host, &guest, 2);
        let (read, before) = encode(&guest, commands, |rec| rec.read_image(&image));
        encode(&guest, commands, |rec| rec.write_image(&image, &[frame; 4]));
        if rng.one_in(4) {
            abandon(&host, &guest, read, commands);
            host.submit(host.begin());
        } else {
            host.submit(commands);
            readbacks.push((before, std::mem::replace(&mut last, frame)));
        }
    }
    host.finish(&guest);
    readbacks.into_iter().for_each(|(texels, value)| expect(&host, texels, &[value; 4]));
}
