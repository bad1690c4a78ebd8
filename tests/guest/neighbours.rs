//! Several guests on one device, and a guest whose host has a `Device`.

use crate::*;
use gpu_allocator::vulkan::{Allocator, AllocatorCreateDesc};
use harness::{Gpu, guest_desc};
use std::sync::{Arc, Mutex};

#[test]
fn two_guests_in_one_command_buffer_have_separate_clocks() {
    let host = Host::new();
    let (guests, commands) = ([host.guest(), host.guest()], host.begin());
    let [(serial, first), (_, second)] = [0, 1].map(|i| {
        let target = buffer(&guests[i], 4);
        encode(&guests[i], commands, |rec| {
            rec.write_buffer(&target, &[i as u8; 4]).and_then(|()| rec.read_buffer(&target))
        })
    });
    host.submit(commands);
    host.wait_for_all_but(0);
    // SAFETY: it has been waited for.
    unsafe { guests[0].finished(serial) };
    expect(&host, first, &[0; 4]);
    busy(second.ticket().wait());
    let [first_guest, second_guest] = guests;
    first_guest.destroy().unwrap();
    host.finish(&second_guest);
    expect(&host, second, &[1; 4]);
}

#[test]
fn guests_that_share_an_allocator_share_its_blocks_and_give_all_back() {
    let host = Host::new();
    let allocator = Allocator::new(&AllocatorCreateDesc {
        instance: host.instance.clone(),
        device: host.device.clone(),
        physical_device: host.physical,
        debug_settings: Default::default(),
        buffer_device_address: false,
        allocation_sizes: gpu_allocator::AllocationSizes::new(4 << 20, 4 << 20),
    });
    let allocator = Arc::new(Mutex::new(allocator.unwrap()));
    // SAFETY: the description is true, and the host is dropped last.
    let guests = [(); 2].map(|()| unsafe { Guest::adopt(guest_desc(&host).allocator(allocator.clone())) }.unwrap());
    let allocations = guests.each_ref().map(|guest| {
        let target = buffer(guest, 64);
        let bytes =
            host.run(guest, |rec| rec.write_buffer(&target, pattern(64)).and_then(|()| rec.read_buffer(&target)));
        expect(&host, bytes, &pattern(64));
        host.allocations_made()
    });
    assert_eq!(allocations[0], allocations[1]);
    assert!(allocator.lock().unwrap().generate_report().total_allocated_bytes > 0);
    guests.into_iter().for_each(|guest| guest.destroy().unwrap());
    assert_eq!(allocator.lock().unwrap().generate_report().total_allocated_bytes, 0);
}

#[test]
fn a_guest_writes_to_the_image_of_a_host_that_has_a_device_in_one_of_its_passes() {
    let gpu = Gpu::with(Config { vulkan_1_0: false, ..Config::default() });
    let desc = GuestDesc::new(gpu.instance(), gpu.api_version(), gpu.physical_device(), gpu.raw(), gpu.queue_family());
    // SAFETY: the description is the device's own.
    let guest = unsafe { Guest::adopt(desc.features(gpu.features())) }.unwrap();
    let desc = ImageDesc::new_2d(RGBA, 4, 1).usage(Usage::TRANSFER_DST);
    let target = gpu.create_image(desc.clone().zeroed()).unwrap();
    let lent = ResourceState::image(ImageAccess::COPY_WRITE, RGBA).unwrap();
    // SAFETY: the guest uses it only in passes that declare this state.
    let borrowed = unsafe { guest.import_image(target.raw(), desc, lent) }.unwrap();

    for x in 0..3 {
        let library = |commands| {
            let mut rec = guest.record();
            rec.write_image(borrowed.rect(x, 0, 1, 1), &[x as u8 + 1; 4])?;
            // SAFETY: each frame is waited for, the pass has declared the state, and the host submits it.
            unsafe {
                guest.begin_frame(1);
                borrowed.assume_state(lent)?;
                guest.encode(rec, commands).map(drop)
            }
        };
        let mut frame = gpu.frame();
        // SAFETY: the library copies to the image, and leaves it in that layout.
        unsafe { frame.pass(&Accesses::new().image(&target, ImageAccess::COPY_WRITE), library) }.unwrap();
        frame.submit().unwrap().wait().unwrap();
    }
    // SAFETY: every frame has been waited for.
    unsafe { guest.all_finished() };
    let texels = gpu.image_bytes(&target);
    assert!(!gpu.executes() || texels == [[1; 4], [2; 4], [3; 4], [0; 4]].concat(), "{texels:?}");
}
