//! Memory and objects stay flat. `VK_TRANSFER_SOAK` sets the number of submissions.

use harness::Gpu;
use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use vk_transfer::*;

/// The bytes that Rust code has on the heap.
static HEAP: AtomicIsize = AtomicIsize::new(0);
/// The heap is the whole process's.
static ALONE: Mutex<()> = Mutex::new(());

struct Counting;

// SAFETY: it passes each call on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HEAP.fetch_add(layout.size() as isize, Relaxed);
        // SAFETY: the contract of `alloc` gives a layout that is not empty.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HEAP.fetch_sub(layout.size() as isize, Relaxed);
        // SAFETY: by the contract of `dealloc`, `alloc` gave the pointer for this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn objects(gpu: &Gpu) -> isize {
    gpu.raw.live_objects().values().sum()
}

#[test]
fn memory_and_objects_stay_flat_over_submissions_from_four_threads() {
    let _alone = ALONE.lock().unwrap_or_else(PoisonError::into_inner);
    let submissions: u32 = std::env::var("VK_TRANSFER_SOAK").map_or(4000, |count| count.parse().unwrap());
    let gpu = Gpu::new();
    let uploader = gpu.create_uploader(UploaderDesc::new().budget(64 << 10).shortcuts(false)).unwrap();
    let desc = ImageDesc::new_2d(vk::Format::R8G8B8A8_UNORM, 8, 8).usage(vk::ImageUsageFlags::SAMPLED);
    let (shared, most_objects) = (gpu.create_buffer(BufferDesc::new(1024)).unwrap(), AtomicIsize::new(0));
    // Each round takes at least two submissions.
    let work = |thread: u64| {
        for round in 0..submissions.div_ceil(10 * 4 * 2) {
            let (data, mine) = ([round; 64], shared.slice(thread * 256..(thread + 1) * 256));
            let desc = if round % 2 == 0 { desc.clone() } else { desc.clone().resting(ImageAccess::FRAGMENT_SAMPLED) };
            let image = uploader.create_image(desc, &data, ImageAccess::FRAGMENT_SAMPLED).unwrap();
            let mut recorder = gpu.record();
            recorder.copy_image_to_buffer(&image, mine).unwrap();
            gpu.submit(recorder).unwrap();
            assert!(
                uploader.read_buffer(mine).unwrap().wait().unwrap() == bytemuck::cast_slice(&data) || !gpu.executes()
            );
            most_objects.fetch_max(objects(&gpu), Relaxed);
        }
    };
    let tenth = |_| {
        std::thread::scope(|scope| (0..4).for_each(|thread| drop(scope.spawn(move || work(thread)))));
        uploader.finish().and_then(|()| gpu.wait_idle()).unwrap();
        (HEAP.load(Relaxed), gpu.raw.host_visible_memory().current)
    };
    let samples = Vec::from_iter((0..10).map(tenth));
    println!("heap and host-visible bytes: {samples:?}; at most {most_objects:?} objects");
    // Pools of spare recordings take a while to fill, and their size does not depend on the count.
    assert!(samples[9].0 - samples[1].0 < 256 << 10);
    assert!(samples[9].1 <= samples[1].1 + (64 << 10), "only the budget may still fill up");
    assert!(most_objects.into_inner() < 200);
}

#[test]
fn memory_and_objects_stay_flat_over_uploads_that_each_grow_a_little() {
    let _alone = ALONE.lock().unwrap_or_else(PoisonError::into_inner);
    let gpu = Gpu::new();
    let uploader = gpu.create_uploader(UploaderDesc::new().budget(4 << 20).shortcuts(false)).unwrap();
    let (dst, data) = (gpu.create_buffer(BufferDesc::new(6 << 20)).unwrap(), harness::pattern(6 << 20));
    let (at_start, heap) = (gpu.raw.host_visible_memory().current, HEAP.load(Relaxed));
    let sizes = (1..=150).map(|step| step * 40_001);
    for len in sizes.clone() {
        uploader.write_buffer(&dst, &data[..len]).unwrap();
        assert!(objects(&gpu) < 100, "{:?}", gpu.raw.live_objects());
    }
    assert!(gpu.raw.host_visible_memory().peak - at_start <= 4 << 20);
    // A recorder stages each write whole, and keeps up to twice its largest write for a while.
    for len in sizes {
        gpu.run(|recorder| recorder.write_buffer(&dst, &data[..len]));
    }
    assert!(gpu.raw.host_visible_memory().peak - at_start <= (4 + 32 + 8) << 20);
    assert!(HEAP.load(Relaxed) - heap < 1 << 20 && objects(&gpu) < 100);
    assert!(!gpu.executes() || gpu.buffer_bytes(dst.slice(..6_000_150)) == data[..6_000_150]);
}
