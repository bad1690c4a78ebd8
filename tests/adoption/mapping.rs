//! Mapping parts of a buffer, ours or theirs, while the device has others.

use crate::app::App;
use crate::*;
use harness::pattern;
use std::collections::VecDeque;
use std::ops::Range;

const PART: u64 = 256;

fn mappable(size: u64, memory: Memory) -> BufferDesc {
    BufferDesc::new(size).memory(memory).name("ring")
}

fn part(index: u64) -> Range<u64> {
    index * PART..(index + 1) * PART
}

/// To read, and to write.
fn can_map(slice: BufferSlice) -> [bool; 2] {
    [slice.map().map(drop), slice.map_mut().map(drop)].map(|result| result.is_ok())
}

/// Writes one third in each frame while the device is held back from the other two.
fn run_ring(gpu: &Gpu, ring: &Buffer) {
    const FRAMES: u64 = 30;
    let (output, mut in_flight) = (buffer(gpu, FRAMES * PART), VecDeque::<(Ticket, harness::Gate)>::new());
    for frame in 0..FRAMES {
        let slice = ring.slice(part(frame % 3));
        if let Some((ticket, gate)) = in_flight.pop_front_if(|_| frame >= 3) {
            busy(slice.map_mut(), "may still be using \"ring\"");
            assert_eq!(slice.map().unwrap()[0], frame as u8 - 3, "the device only reads it");
            gate.open();
            ticket.wait().unwrap();
        }
        slice.map_mut().unwrap().fill(frame as u8);
        in_flight.push_back(gpu.submit_gated(recorded(gpu, |rec| rec.copy_buffer(slice, output.slice(part(frame))))));
        busy(ring.map_mut(), "may still be using");
    }
    drop(in_flight);
    let bytes = gpu.buffer_bytes(&output);
    if gpu.executes() {
        assert_eq!(bytes, Vec::from_iter((0..FRAMES * PART).map(|i| (i / PART) as u8)));
    }
}

#[test]
fn a_third_of_a_ring_is_written_while_the_others_are_in_flight() {
    let gpu = Gpu::new();
    run_ring(&gpu, &gpu.create_buffer(mappable(3 * PART, Memory::Upload)).unwrap());
}

#[test]
fn a_part_is_free_even_if_it_is_the_first_to_be_mapped() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (ring, output) = (gpu.create_buffer(mappable(4 * PART, Memory::Upload).zeroed()).unwrap(), buffer(&gpu, PART));
    let _held = gpu.submit_gated(recorded(&gpu, |rec| {
        rec.copy_buffer(ring.slice(part(1)), &output)?;
        rec.fill_buffer(ring.slice(part(2)), 1u32)
    }));
    let can = |index| can_map(ring.slice(part(index)));
    assert_eq!([0, 1, 2, 3].map(can), [[true, true], [true, false], [false, false], [true, true]]);
}

#[test]
fn one_shared_byte_is_enough_to_conflict() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let ring = gpu.create_buffer(mappable(64, Memory::Upload).zeroed()).unwrap();
    let (read, written) = (ring.slice(8..16).map().unwrap(), ring.slice(32..40).map_mut().unwrap());
    let can = |range: Range<u64>| can_map(ring.slice(range));
    assert_eq!([0..8, 16..32, 40..64, 36..36].map(can), [[true, true]; 4]);
    assert_eq!([0..9, 15..32].map(can), [[true, false]; 2]);
    assert_eq!([16..33, 39..64, 0..64].map(can), [[false, false]; 3]);

    let output = buffer(&gpu, 64);
    let reads = |range| recorded(&gpu, |rec| rec.copy_buffer(ring.slice(range), output.slice(0..))).submit();
    let writes = |start| recorded(&gpu, |rec| rec.write_buffer(ring.slice(start..), &[1u8; 8])).submit();
    busy(reads(0..33), "is mapped");
    busy(writes(1), "is mapped");
    busy(writes(39), "is mapped");
    busy(uploader(&gpu).write_buffer(ring.slice(39..), &[1u8]), "is mapped");
    for ticket in [reads(0..32), writes(0), writes(40)] {
        ticket.unwrap().wait().unwrap();
    }
    drop((read, written));
    assert_eq!(can(0..64), [true, true]);
}

#[test]
fn a_range_must_lie_in_the_buffer() {
    let gpu = Gpu::new();
    let ring = gpu.create_buffer(mappable(64, Memory::Readback)).unwrap();
    let (late, early) = (9, 8);
    for slice in [ring.slice(..65), ring.slice(65..), ring.slice(late..early), ring.slice(1..=u64::MAX)] {
        assert!(matches!(refused(slice.map(), "not within \"ring\""), Error::Invalid(_)));
    }
    assert_eq!([ring.slice(64..), ring.slice(60..), ring.slice(..=0)].map(|it| it.map_mut().unwrap().len()), [0, 4, 1]);
    let unmapped = buffer(&gpu, 64);
    refused(unmapped.slice(..4).map(), "was not created in `Memory::Upload`");
    assert_eq!(unmapped.mapped_ptr(), None);
}

#[test]
fn a_part_is_read_while_the_device_has_yet_to_write_another() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let ring = gpu.create_buffer(mappable(2 * PART, Memory::Readback)).unwrap();
    gpu.run(|rec| rec.write_buffer(ring.slice(part(0)), pattern(PART as usize)));
    let (ticket, gate) = gpu.submit_gated(recorded(&gpu, |rec| rec.fill_buffer(ring.slice(part(1)), u32::MAX)));
    assert_eq!(*ring.slice(part(0)).map().unwrap(), pattern(PART as usize));
    busy(ring.slice(part(1)).map(), "may still be using");
    gate.open();
    ticket.wait().unwrap();
    assert_eq!(*ring.slice(part(1)).map().unwrap(), [255; PART as usize]);
}

#[test]
fn threads_that_keep_to_their_own_parts_never_meet() {
    let gpu = Gpu::new();
    let (ring, output) = (gpu.create_buffer(mappable(4 * PART, Memory::Upload)).unwrap(), buffer(&gpu, 4 * PART));
    let work = |index: u64| {
        for round in 0..25 {
            ring.slice(part(index)).map_mut().unwrap().fill(index as u8 * 50 + round);
            gpu.run(|rec| rec.copy_buffer(ring.slice(part(index)), output.slice(part(index))));
        }
    };
    std::thread::scope(|scope| (0..4).for_each(|index| drop(scope.spawn(move || work(index)))));
    if gpu.executes() {
        assert_eq!(gpu.buffer_bytes(&output), [24, 74, 124, 174].map(|byte| [byte; PART as usize]).concat());
    }
}

#[test]
fn what_is_known_of_a_ring_does_not_grow_with_time() {
    let gpu = Gpu::new();
    let (ring, output) = (gpu.create_buffer(mappable(1 << 20, Memory::Upload)).unwrap(), buffer(&gpu, 16));
    let (mut rng, mut most) = (harness::Rng::new(1), 0);
    for _ in 0..400 {
        let start = rng.range(0..1u64 << 16) * 16;
        ring.slice(start..start + 16).map_mut().unwrap().fill(1);
        gpu.run(|rec| rec.copy_buffer(ring.slice(start..start + 16), &output));
        most = most.max(gpu.tracked_ranges(std::slice::from_ref(&ring), &[]));
    }
    assert!(most < 400, "{most} ranges");
}

#[test]
fn uniforms_are_filled_after_recording_and_before_submitting() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (app, guest) = (App::new(&gpu), host::guest(&gpu));
    let uniforms = gpu.create_buffer(mappable(4, Memory::Upload)).unwrap();
    let read = |mut rec: Recorder, uniforms: &Buffer| (rec.read_buffer(uniforms).unwrap(), rec);
    // SAFETY: the buffer has four bytes, and nothing else has them before the submission.
    let fill = |uniforms: &Buffer, byte| unsafe { uniforms.mapped_ptr().unwrap().write_bytes(byte, 4) };

    let (bytes, rec) = read(gpu.record(), &uniforms);
    uniforms.map_mut().unwrap().fill(1);
    rec.submit().unwrap();
    assert_eq!(bytes.wait().unwrap(), [1; 4]);

    // Once a recording is in their command buffer, it may be running for all that we know.
    let ((bytes, rec), commands) = (read(gpu.record(), &uniforms), app.begin());
    let mut external = gpu.external_submission().unwrap();
    // SAFETY: `finish` submits the command buffer.
    unsafe { external.encode(rec, commands) }.unwrap();
    busy(uniforms.map_mut(), "not yet marked as submitted");
    fill(&uniforms, 2);
    app.finish(external, commands, &[]);
    assert_eq!(bytes.wait().unwrap(), [2; 4]);

    let uniforms = guest.create_buffer(mappable(4, Memory::Upload)).unwrap();
    let ((bytes, rec), commands) = (read(guest.record(), &uniforms), app.begin());
    // SAFETY: the command buffer is submitted once, and the guest hears of it after the fence.
    unsafe {
        let serial = guest.encode(rec, commands).unwrap();
        assert!(matches!(uniforms.map_mut(), Err(Error::Busy(_))));
        fill(&uniforms, 3);
        app.wait(app.submit(commands, &[], &[]));
        guest.finished(serial);
    }
    assert_eq!(bytes.wait().unwrap(), [3; 4]);
    drop(uniforms);
    host::finish(guest);
}

#[test]
fn a_guest_has_a_ring_with_two_frames_in_flight() {
    let gpu = Gpu::new();
    let (app, guest) = (App::new(&gpu), host::guest(&gpu));
    let ring = guest.create_buffer(mappable(2 * PART, Memory::Upload)).unwrap();
    let mut readbacks = Vec::new();
    for frame in 0..6 {
        // SAFETY: every earlier frame has been waited for.
        unsafe { guest.begin_frame(2) };
        assert_eq!(ring.slice(part((frame + 1) % 2)).map_mut().is_ok(), frame == 0, "the last frame's part");
        ring.slice(part(frame % 2)).map_mut().unwrap().fill(frame as u8);
        let (mut rec, commands) = (guest.record(), app.begin());
        readbacks.push(rec.read_buffer(ring.slice(part(frame % 2))).unwrap());
        // SAFETY: the command buffer is submitted once.
        unsafe { guest.encode(rec, commands) }.unwrap();
        app.wait(app.submit(commands, &[], &[]));
    }
    // SAFETY: every frame has been waited for.
    unsafe { guest.all_finished() };
    let firsts = Vec::from_iter(readbacks.into_iter().map(|bytes| bytes.wait().unwrap()[0]));
    if gpu.executes() {
        assert_eq!(firsts, [0, 1, 2, 3, 4, 5]);
    }
}

#[test]
fn their_buffer_is_mapped_through_the_pointer_that_they_give() {
    let gpu = Gpu::new();
    let app = App::new(&gpu);
    let (raw, desc, bytes) = app.mapped_buffer(3 * PART);
    // SAFETY: the buffer is new, coherent and mapped there, and only this import uses it.
    let ring = unsafe { gpu.import_mapped_buffer(raw, desc.name("ring"), ResourceState::UNUSED, bytes) }.unwrap();
    assert_eq!(ring.mapped_ptr(), Some(bytes));
    run_ring(&gpu, &ring);

    gpu.raw.state(Event::ExpectHostBarriers(Some(raw)));
    gpu.run(|rec| rec.write_buffer(ring.slice(1..), pattern(9)));
    let guard = ring.slice(1..10).map().unwrap();
    if gpu.executes() {
        assert_eq!(*guard, pattern(9));
    }
    busy(ring.take_state(), "is mapped");
    drop(guard);
    let _ = ring.take_state().unwrap();
    refused(ring.map(), "was taken back");
}

#[test]
fn an_import_without_its_pointer_says_how_to_give_it() {
    let gpu = Gpu::new();
    let (app, guest) = (App::new(&gpu), host::guest(&gpu));
    let (raw, desc, _) = app.mapped_buffer(4);
    // SAFETY: the buffer is new, and nothing uses it.
    let buffer = unsafe { guest.import_buffer(raw, desc.memory(Memory::Upload), ResourceState::UNUSED) }.unwrap();
    refused(buffer.map(), "use `import_mapped_buffer`");
    assert_eq!(buffer.mapped_ptr(), None);
}

#[test]
fn the_first_mapping_of_a_buffer_may_lie_between_the_ranges_that_a_submission_uses() {
    for config in [harness::Config::default(), harness::Config { compute_queue: true, ..harness::Config::discrete(1) }]
    {
        let gpu = Gpu::with(config);
        // It never looks at what the device has written.
        gpu.executes();
        let desc = BufferDesc::new(768).usage(vk::BufferUsageFlags::STORAGE_BUFFER).memory(Memory::Upload);
        for access in [BufferAccess::COMPUTE_STORAGE_READ, BufferAccess::COMPUTE_STORAGE_WRITE] {
            let (buffer, mut rec) = (gpu.create_buffer(desc.clone()).unwrap(), gpu.record());
            rec.barrier(&Accesses::new().buffer(buffer.slice(..256), access).buffer(buffer.slice(512..), access))
                .unwrap();
            let (_, gate) = gpu.submit_gated(rec);
            buffer.slice(256..512).map_mut().unwrap().fill(1);
            assert!(matches!(buffer.slice(256..513).map_mut(), Err(Error::Busy(_))));
            gate.open();
        }
    }
}
