//! Many resources in few blocks, ours or those of the application's allocator.

use crate::*;
use harness::{RawGpu, Rng, adopt_desc};
use std::sync::{Arc, Mutex};
use vk_transfer::gpu_allocator::AllocationSizes;
use vk_transfer::gpu_allocator::vulkan::{Allocator, AllocatorCreateDesc};

/// Keeps creating and dropping mappable buffers, each full of a byte of its own, and returns those that are left.
fn churn(device: &Device, count: usize) -> Vec<(Buffer, u8)> {
    let (mut rng, mut buffers) = (Rng::new(1), Vec::new());
    for _ in 0..3 {
        rng.shuffle(&mut buffers);
        buffers.truncate(count / 2);
        while buffers.len() < count {
            let buffer = device.create_buffer(storage(rng.range(1..4000)).memory(Memory::Upload)).unwrap();
            let byte = rng.range(0..=255);
            buffer.map_mut().unwrap().fill(byte);
            buffers.push((buffer, byte));
        }
    }
    assert!(buffers.iter().all(|(buffer, byte)| *buffer.map().unwrap() == vec![*byte; buffer.size() as usize]));
    buffers
}

#[test]
fn thousands_of_buffers_share_a_few_blocks_and_reuse_their_holes() {
    let gpu = Gpu::new();
    // They add up to 12 MB over time, and to 6 at once.
    let buffers = churn(&gpu, 3000);
    let size = |(buffer, _): &(Buffer, u8)| buffer.placement().unwrap().size;
    assert_eq!(total(&gpu, |heap| heap.resources), buffers.iter().map(size).sum());
    let (allocated, used) = (total(&gpu, |heap| heap.allocated), total(&gpu, |heap| heap.resources));
    assert!(allocations(&gpu) <= 12 && allocated <= used * 3 / 2, "{} blocks of {allocated} bytes", allocations(&gpu));
}

#[test]
fn a_shared_allocator_sees_a_few_hundred_allocations_however_many_buffers_there_are() {
    let raw = RawGpu::new();
    let desc = AllocatorCreateDesc {
        instance: raw.instance.clone(),
        device: raw.device.clone(),
        physical_device: raw.physical,
        debug_settings: Default::default(),
        buffer_device_address: false,
        allocation_sizes: AllocationSizes::new(16 * MIB, 16 * MIB),
    };
    let allocator = Arc::new(Mutex::new(Allocator::new(&desc).unwrap()));
    let lent = || allocator.lock().unwrap().generate_report();
    // SAFETY: the description is true, and the device is dropped before `raw`.
    let device = unsafe { Device::adopt(adopt_desc(&raw).allocator(allocator.clone())) }.unwrap();
    let buffers = churn(&device, 3000);
    assert!(lent().allocations.len() < 270, "{}", lent().allocations.len());
    assert!(total(&device, |heap| heap.allocated) <= lent().total_allocated_bytes);
    drop(buffers);
    device.trim();
    assert_eq!(lent().allocations.len(), 0);
}

#[test]
fn resources_that_last_one_frame_find_the_blocks_of_the_last() {
    let gpu = Gpu::new();
    let frame = || {
        let _buffers = [(); 10].map(|()| gpu.create_buffer(storage(2 * MIB)).unwrap());
        let _images = [(); 10].map(|()| gpu.create_image(texture(1024, 512)).unwrap());
        allocations(&gpu)
    };
    let first = frame();
    assert_eq!([frame(), frame()], [first; 2]);
}

#[test]
fn unloading_a_level_keeps_an_eighth_of_the_heap_at_most_and_trim_nothing() {
    let gpu = Gpu::with(Config::small_card());
    drop(Vec::from_iter((0..200).map(|_| gpu.create_buffer(storage(MIB)).unwrap())));
    let heap = gpu.memory_report()[0];
    assert!((1..=32 * MIB).contains(&heap.idle) && heap.idle == heap.allocated, "{heap}");
    assert_eq!(gpu.raw.memory(0).current, heap.allocated);
    gpu.trim();
    assert_eq!(live(&gpu, vk::ObjectType::DEVICE_MEMORY), 0);
    gpu.create_buffer(storage(256 * MIB)).unwrap();
}
