//! Once warm, the heap allocations of a recording do not depend on how many commands it has, and what is kept
//! for reuse stays near what the recordings need.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use vk_transfer::*;

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
    static LIVE_BYTES: Cell<isize> = const { Cell::new(0) };
}

/// Sees this program's Rust code only: the layers and the driver have allocators of their own.
struct Counting;

// SAFETY: it is the system's allocator. The default `realloc` goes through `alloc`.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        LIVE_BYTES.set(LIVE_BYTES.get() + layout.size() as isize);
        // SAFETY: the contract of `alloc` gives a layout that is not empty.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        LIVE_BYTES.set(LIVE_BYTES.get() - layout.size() as isize);
        // SAFETY: by the contract of `dealloc`, `alloc` gave the pointer for this layout.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// The harness would run the test layer on this allocator, so a test counts in a process without it.
#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn a_warm_recorder_allocates_nothing_per_command() {
    if let Some(run) = harness::in_another_process() {
        run.success();
        return;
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

#[test]
fn a_warm_frame_allocates_nothing_for_a_pass_unless_its_closure_is_large() {
    if let Some(run) = harness::in_another_process() {
        run.success();
        return;
    }
    let gpu = Device::headless().unwrap();
    let storage = BufferDesc::new(1 << 12).usage(vk::BufferUsageFlags::STORAGE_BUFFER).zeroed();
    let [a, b] = [(); 2].map(|()| gpu.create_buffer(storage.clone()).unwrap());
    let table = gpu.create_buffer(storage.resting(BufferAccess::COMPUTE_STORAGE_READ)).unwrap();
    let desc = ImageDesc::new_2d(vk::Format::R8G8B8A8_UNORM, 4, 4).usage(vk::ImageUsageFlags::COLOR_ATTACHMENT);
    let view = gpu.create_view(&gpu.create_image(desc).unwrap()).unwrap();
    let sampler = gpu.create_sampler(SamplerDesc::new(Filter::Nearest)).unwrap();
    // A round has three closures, which count their calls in the context.
    let round = |frame: &mut Frame<u32>, i: u32, is_large: bool| {
        let bytes = u64::from(i % 20) * 64..u64::from(i % 20) * 64 + 64;
        let step = |src, dst| {
            let accesses = Accesses::new()
                .label("step")
                .buffer(Buffer::slice(src, bytes.clone()), BufferAccess::COMPUTE_STORAGE_READ);
            accesses.buffer(Buffer::slice(dst, bytes.clone()), BufferAccess::COMPUTE_STORAGE_WRITE).sampler(&sampler)
        };
        let (small, large) = ([1usize; 6], [1usize; 7]);
        frame.write_buffer(table.slice(bytes.clone()), &[i; 16])?;
        // SAFETY: the passes record nothing.
        unsafe {
            frame.in_order(|frame| frame.pass_with(&step(&a, &b).without_resting(), |_, calls| *calls += 1))?;
            match is_large {
                true => {
                    frame.pass_with(&step(&b, &a), move |_, calls| *calls += large.into_iter().min().unwrap() as u32)
                }
                false => {
                    frame.pass_with(&step(&b, &a), move |_, calls| *calls += small.into_iter().min().unwrap() as u32)
                }
            }?;
        }
        let reads = Accesses::new().buffer(&a, BufferAccess::VERTEX_STORAGE_READ);
        frame.label("scene", |frame| {
            frame.draw_with(&RenderDesc::new().color(&view).accesses(reads).label("draw"), |scope, calls| {
                *calls += 1;
                scope.clear_color(0, ClearValue::Float([0.0; 4]))
            })
        })
    };
    let allocations = |rounds: u32, is_large: bool| {
        let before = ALLOCATIONS.get();
        let mut frame = Frame::with_context(gpu.record(), 0);
        // SAFETY: it records nothing.
        unsafe { frame.hook(|_, _, _| ()) };
        (0..rounds).for_each(|i| round(&mut frame, i, is_large).unwrap());
        frame.submit().unwrap().wait().unwrap();
        assert_eq!(*frame.context(), 3 * rounds);
        ALLOCATIONS.get() - before
    };
    gpu.wait_idle().unwrap();
    (0..4).for_each(|_| _ = allocations(100, false));
    let (many, boxed, few) = (allocations(100, false), allocations(100, true), allocations(1, false));
    assert!(many <= few + 2 && few < 20, "300 passes made {many} allocations, and 3 made {few}");
    assert!(boxed.abs_diff(many + 100) <= 2, "with 100 large closures they made {boxed}, and else {many}");
}

#[test]
fn small_recordings_beside_a_large_frame_do_not_grow_to_its_size() {
    if let Some(run) = harness::in_another_process() {
        run.success();
        return;
    }
    const READ: BufferAccess = BufferAccess::COMPUTE_STORAGE_READ;
    let gpu = Device::headless().unwrap();
    let storage = BufferDesc::new(256).usage(vk::BufferUsageFlags::STORAGE_BUFFER);
    let buffers = Vec::from_iter((0..470).map(|_| gpu.create_buffer(storage.clone()).unwrap()));
    let mut rng = harness::Rng::new(1);
    // The small recorders are either all open beside the frame, or submitted one by one around it.
    let mut heap_after = |small_count: usize, are_all_open: bool| {
        gpu.wait_idle().unwrap();
        gpu.trim();
        let before = LIVE_BYTES.get();
        for _ in 0..20 {
            let mut is_large = Vec::from_iter((0..=small_count).map(|index| index == 0));
            rng.shuffle(&mut is_large);
            let mut open = Vec::new();
            for is_large in is_large {
                let mut frame = gpu.frame();
                for buffer in if is_large { &buffers[..] } else { &[] } {
                    // SAFETY: the pass records nothing.
                    unsafe { frame.pass(&Accesses::new().buffer(buffer, READ), |_| ()) }.unwrap();
                }
                frame.use_buffer(&buffers[0], READ).unwrap();
                if are_all_open { open.push(frame) } else { drop(frame.submit().unwrap()) }
            }
            open.iter_mut().for_each(|frame| drop(frame.submit().unwrap()));
        }
        gpu.wait_idle().unwrap();
        LIVE_BYTES.get() - before
    };
    // The first use of each buffer adds to its own state.
    heap_after(0, false);
    let alone = heap_after(0, false);
    for are_all_open in [false, true] {
        let mixed = heap_after(40, are_all_open);
        assert!(mixed < 3 * alone, "{mixed} bytes against {alone}, with all open: {are_all_open}");
    }
}
