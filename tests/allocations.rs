//! Once warm, the heap allocations of a recording do not depend on how many commands it has.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use vk_transfer::*;

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

/// Sees this program's Rust code only: the layers and the driver have allocators of their own.
struct Counting;

// SAFETY: it is the system's allocator. The default `realloc` goes through `alloc`.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the contract of `alloc` gives a layout that is not empty.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: by the contract of `dealloc`, `alloc` gave the pointer for this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn a_warm_recorder_allocates_nothing_per_command() {
    // The harness would run the test layer on this allocator, so count in a process without it.
    if std::env::var_os("COUNT_ALLOCATIONS").is_none() {
        let mut again = harness::command(&harness::this_program());
        let output = harness::run(harness::under_layers(again.env("COUNT_ALLOCATIONS", "1"))).success();
        return assert!(output.stdout.contains("1 passed"), "{}", output.stdout);
    }
    let gpu = Device::headless().unwrap();
    let [a, b, c] = [(); 3].map(|()| gpu.create_buffer(BufferDesc::new(1 << 16).zeroed()).unwrap());
    let image = |size| {
        let desc = ImageDesc::new_2d(vk::Format::R8G8B8A8_UNORM, size, size).full_mips().zeroed();
        gpu.create_image(desc.usage(vk::ImageUsageFlags::SAMPLED)).unwrap()
    };
    let (atlas, small, other) = (image(128), image(8), image(8));
    let round = |rec: &mut Recorder, i: u32| {
        let (scattered, offset) = (i * 389 % 1024, u64::from(i * 389 % 1024) * 64);
        rec.copy_buffer(a.slice(offset..offset + 32), b.slice(offset..))?;
        rec.fill_buffer(c.slice(offset..offset + 16), i)?;
        rec.update_buffer(c.slice(offset + 16..), &[i])?;
        rec.write_buffer(c.slice(offset + 20..), &[i])?;
        rec.write_image(atlas.level(0).rect(scattered % 32 * 4, scattered / 32 * 4, 2, 2), &[i; 4])?;
        rec.clear_image(small.level(0), ClearValue::Float([0.5; 4]))?;
        rec.generate_mips(&small, Filter::Linear)?;
        rec.copy_image(&small, &other)?;
        rec.blit_image(other.level(0), other.level(1), Filter::Nearest)?;
        rec.copy_image_to_buffer(other.level(3), c.slice(offset + 24..))?;
        rec.use_image(&other, ImageAccess::FRAGMENT_SAMPLED)
    };
    let allocations = |rounds: u32| {
        let before = ALLOCATIONS.get();
        let mut rec = gpu.record();
        (0..rounds).for_each(|i| round(&mut rec, i).unwrap());
        gpu.submit(rec).unwrap().wait().unwrap();
        ALLOCATIONS.get() - before
    };
    gpu.wait_idle().unwrap();
    (0..4).for_each(|_| _ = allocations(100));
    let (many, few) = (allocations(100), allocations(3));
    assert!(many <= few + 2 && few < 20, "1,100 commands made {many} allocations, and 33 made {few}");
}
