//! The discrete GPU's compute family.

use crate::rig::*;
use ash::vk::{self, ImageLayout as L};
use harness::Config;
use oracle::Kind;

/// The rig, and its main, transfer and compute families.
fn discrete() -> (Rig, [u32; 3]) {
    let rig = Rig::new(Config::discrete(1));
    let queues = [rig.gpu.main_queue(), rig.gpu.transfer_queue().unwrap(), rig.gpu.compute_queue().unwrap()];
    assert_eq!(queues[2].properties.queue_flags, vk::QueueFlags::COMPUTE | vk::QueueFlags::TRANSFER);
    assert!(queues[..2].iter().all(|other| other.handle != queues[2].handle));
    (rig, queues.map(|queue| queue.family))
}

#[test]
fn an_image_goes_from_the_transfer_queue_through_a_held_compute_queue_to_the_main_one() {
    harness::needs_execution!();
    const WRITTEN: [L; 2] = [L::TRANSFER_DST_OPTIMAL, L::TRANSFER_SRC_OPTIMAL];
    const KEPT: [L; 2] = [L::TRANSFER_SRC_OPTIMAL; 2];
    for is_acquired in [true, false] {
        let (rig, [main, transfer, compute]) = discrete();
        let ((src, sent), (dst, received), image) = (rig.mapped(), rig.mapped(), rig.image(Default::default()));
        let (scratch, uploaded, computed) = (rig.buffer(), [rig.semaphore()], [rig.semaphore()]);
        unsafe { *sent = [9; 1024] };
        rig.submit(transfer, &[], &uploaded, |c| {
            c.initialise(src, image);
            c.transition(image, WRITE, END, WRITTEN, [transfer, compute]);
        });
        let gate = unsafe { rig.gpu.hold(rig.gpu.compute_queue().unwrap().handle) };
        let held = rig.submit(compute, &uploaded, &computed, |c| {
            c.transition(image, NOTHING, READ, WRITTEN, [transfer, compute]);
            c.download(image, scratch);
            c.transition(image, READ, END, KEPT, [compute, main]);
        });
        assert_eq!(unsafe { rig.gpu.device.get_fence_status(held) }, Ok(false));
        gate.open();
        rig.wait(rig.submit(main, &computed, &[], |c| {
            if is_acquired {
                c.transition(image, NOTHING, READ, KEPT, [compute, main]);
            }
            c.download(image, dst);
            c.barrier(WRITE, HOST);
        }));
        assert_eq!(unsafe { *received }, [9; 1024]);
        rig.expect(if is_acquired { &[] } else { &[Kind::Ownership] }, &[]);
    }
}

#[test]
fn only_a_concurrent_buffer_is_read_by_two_families_without_a_transfer() {
    for mode in [vk::SharingMode::CONCURRENT, vk::SharingMode::EXCLUSIVE] {
        let (rig, families @ [main, transfer, compute]) = discrete();
        let shared =
            rig.mapped_as(vk::BufferCreateInfo::default().sharing_mode(mode).queue_family_indices(&families)).0;
        let filled = [rig.semaphore(), rig.semaphore()];
        rig.submit(transfer, &[], &filled, |c| c.fill(shared));
        for (family, wait) in [compute, main].into_iter().zip(filled) {
            rig.submit(family, &[wait], &[], |c| c.copy(shared, rig.buffer()));
        }
        rig.expect(if mode == vk::SharingMode::CONCURRENT { &[] } else { &[Kind::Ownership; 2] }, &[]);
    }
}
