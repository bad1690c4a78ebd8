//! Whether a frame's time and memory stay flat, over 10,000 frames and at ten times the size.
//!
//! `./dev bare radv cargo bench --bench frames [-- WORD...]` runs the rows whose name has one of the
//! words. `VK_TRANSFER_FRAMES` sets another number of frames. Times are the calling thread's CPU time, the driver's recording included, and never a GPU's.

#[path = "../tests/over_time/rig.rs"]
mod rig;
#[path = "../tests/over_time/shapes.rs"]
mod shapes;

use harness::Rng;
use rig::{Rig, Way};
use shapes::{PERIOD, SHAPES, Shape};
use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};
use vk_transfer::*;

/// The bytes that Rust code has on the heap.
static HEAP: AtomicIsize = AtomicIsize::new(0);

struct Counting;

// SAFETY: it passes each call on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HEAP.fetch_add(layout.size() as isize, Relaxed);
        // SAFETY: `layout` is not empty, as `GlobalAlloc` asks of the caller.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HEAP.fetch_sub(layout.size() as isize, Relaxed);
        // SAFETY: `pointer` came from `alloc` with this layout, and so from `System`.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The thread's CPU time in microseconds, which other programs on the machine hardly change.
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
fn now() -> f64 {
    const CLOCK_THREAD_CPUTIME_ID: i32 = 3;
    unsafe extern "C" {
        fn clock_gettime(clock: i32, time: *mut [i64; 2]) -> i32;
    }
    let mut time = [0; 2];
    // SAFETY: a `timespec` is two 64-bit numbers here.
    assert_eq!(unsafe { clock_gettime(CLOCK_THREAD_CPUTIME_ID, &mut time) }, 0);
    time[0] as f64 * 1e6 + time[1] as f64 / 1e3
}

/// Elsewhere, the time on the wall.
#[cfg(not(all(target_os = "linux", target_pointer_width = "64")))]
fn now() -> f64 {
    static START: std::sync::LazyLock<std::time::Instant> = std::sync::LazyLock::new(std::time::Instant::now);
    START.elapsed().as_secs_f64() * 1e6
}

fn timed(work: impl FnOnce() -> Result) -> Result<f64> {
    let start = now();
    work().map(|()| now() - start)
}

fn median(mut times: Vec<f64>) -> f64 {
    times.sort_by(f64::total_cmp);
    times[times.len() / 2]
}

/// Marks a ratio that is over its target.
fn ratio(ratio: f64, target: f64) -> String {
    format!("{ratio:.2}{}", if ratio > target { " MISS" } else { "" })
}

/// One shape, on a device of its own.
struct Run {
    step: shapes::Step,
    rig: Rig,
    frame: u64,
    /// What it has added to the heap.
    heap: isize,
}

impl Run {
    fn new(shape: &Shape, way: Way, operations: u64) -> Result<Self> {
        let (device, heap) = (Device::headless()?, HEAP.load(Relaxed));
        let mut rig = Rig::new(&device, way, 2)?;
        let step = (shape.start)(&mut rig, operations)?;
        Ok(Self { step, rig, frame: 0, heap: HEAP.load(Relaxed) - heap })
    }

    /// Goes on to a frame, and returns the mean time of those on the way.
    fn until(&mut self, end: u64) -> Result<f64> {
        let (mut frames, heap) = (std::mem::replace(&mut self.frame, end)..end, HEAP.load(Relaxed));
        let count = (frames.end - frames.start) as f64;
        let step = |frame| (self.step)(&mut self.rig, frame).and_then(|()| self.rig.end_frame());
        let time = timed(|| frames.try_for_each(step))?;
        self.heap += HEAP.load(Relaxed) - heap;
        Ok(time / count)
    }
}

/// A machine's speed drifts. So four runs are brought to their frames first, and then take turns
/// with a period each: their times are the medians of those.
fn shape_row(shape: &Shape, way: Way, frames: u64) -> Result<String> {
    let mut runs = Vec::new();
    for (scale, frame) in [(1, 10), (1, frames / 10), (1, frames), (10, 10)] {
        let mut run = Run::new(shape, way, scale * shape.usual)?;
        run.until(frame)?;
        runs.push(run);
    }
    let heaps = Vec::from_iter(runs.iter().map(|run| (run.heap / 1024).to_string())).join(" | ");
    let heaps = format!("{heaps} | {}", ratio(runs[2].heap as f64 / runs[0].heap as f64, 1.5));
    let memory = [0, 2].map(|i| runs[i].rig.device_memory() >> 20);
    let ranges = runs[2].rig.tracked_ranges();
    let mut times = [const { Vec::new() }; 4];
    for _ in 0..5 {
        for (run, times) in runs.iter_mut().zip(&mut times) {
            // This brings its data back into the cache.
            run.until(run.frame + 2)?;
            times.push(run.until(run.frame + PERIOD)?);
        }
    }
    let [first, middle, last, large] = times.map(median);
    let ratios = [ratio(last / first, 1.5), ratio(large / 10.0 / middle, 2.0)].join(" | ");
    Ok(format!("{first:.0} | {middle:.0} | {last:.0} | {large:.0} | {ratios} | {heaps} | {memory:?} | {ranges}"))
}

/// Each call gives the time of one operation.
type Round = Box<dyn FnMut() -> Result<f64>>;

/// Creates 500 buffers of 1 KiB and drops them, after a random half of many small ones has gone.
fn allocation(device: &Device, count: u64) -> Result<Round> {
    let device = device.clone();
    let create = move |size| device.create_buffer(BufferDesc::new(size));
    let mut buffers = (0..count).map(|_| create(256)).collect::<Result<Vec<_>>>()?;
    Rng::new(1).shuffle(&mut buffers);
    buffers.truncate(buffers.len() / 2);
    Ok(Box::new(move || {
        let _alive = &buffers;
        Ok(timed(|| (0..500).map(|_| create(1024)).collect::<Result<Vec<_>>>().map(drop))? / 500.0)
    }))
}

/// The same, from an allocator of the application's.
fn shared_allocation(device: &Device, count: u64) -> Result<Round> {
    let (instance, physical, raw) = (device.instance(), device.physical_device(), device.raw());
    let allocator = gpu_allocator::vulkan::Allocator::new(&gpu_allocator::vulkan::AllocatorCreateDesc {
        instance: instance.clone(),
        device: raw.clone(),
        physical_device: physical,
        debug_settings: Default::default(),
        buffer_device_address: false,
        allocation_sizes: Default::default(),
    });
    let (features, queue) = (Features::TIMELINE_SEMAPHORE, device.lock_queues()?.main());
    let desc = AdoptDesc::new(instance, vk::API_VERSION_1_2, physical, raw, features, device.queue_family(), queue);
    let allocator = std::sync::Arc::new(allocator.map_err(std::io::Error::other)?.into());
    // SAFETY: the description is true, the caller keeps `device`, and neither submits anything meanwhile.
    allocation(&unsafe { Device::adopt(desc.allocator(allocator)) }?, count)
}

/// Small writes to one resting buffer, through an uploader.
fn resting_writes(device: &Device, count: u64) -> Result<Round> {
    let desc = BufferDesc::new(count * 128).usage(vk::BufferUsageFlags::VERTEX_BUFFER);
    let (uploader, device) = (device.create_uploader(UploaderDesc::new().shortcuts(false))?, device.clone());
    Ok(Box::new(move || {
        let buffer = device.create_buffer(desc.clone().resting(BufferAccess::VERTEX_ATTRIBUTE))?;
        let write = |i| uploader.write_buffer(buffer.slice(i * 7919 % count * 128..), &[1u8; 64]);
        Ok(timed(|| (0..count).try_for_each(write).and_then(|()| uploader.finish()))? / count as f64)
    }))
}

/// The plan of scattered writes to a buffer and an image, and of the commands that wait for each.
fn explain(device: &Device, count: u64) -> Result<Round> {
    let (src, dst) =
        (device.create_buffer(BufferDesc::new(count * 4))?, device.create_buffer(BufferDesc::new(count * 4))?);
    let image = device.create_image(ImageDesc::new_2d(vk::Format::R8_UNORM, 1024, 1024))?;
    let (mut rec, mut places) = (device.record(), Vec::from_iter(0..count / 4));
    let bytes = |place: u64| place * 16..place * 16 + 4;
    let texel = |place: u64| image.rect(place as u32 % 256 * 2, place as u32 / 256 * 2, 1, 1);
    for round in 0..2 {
        Rng::new(round).shuffle(&mut places);
        for &place in &places {
            rec.write_image(texel(place), &[0u8])?;
            match round {
                0 => rec.fill_buffer(src.slice(bytes(place)), 1)?,
                _ => rec.copy_buffer(src.slice(bytes(place)), dst.slice(bytes(place)))?,
            }
        }
    }
    Ok(Box::new(move || Ok(timed(|| rec.explain().map(drop))? / count as f64)))
}

type Start = fn(&Device, u64) -> Result<Round>;

/// The sizes take turns, each on a device of its own.
fn operation_row(start: Start) -> Result<String> {
    let devices = [Device::headless()?, Device::headless()?, Device::headless()?];
    let mut rounds = [start(&devices[0], 1000)?, start(&devices[1], 10_000)?, start(&devices[2], 100_000)?];
    let mut times = [const { Vec::new() }; 3];
    for _ in 0..5 {
        for (round, times) in rounds.iter_mut().zip(&mut times) {
            times.push(round()?.min(round()?));
        }
    }
    let [few, more, many] = times.map(median);
    Ok(format!("{few:.2} | {more:.2} | {many:.2} | {}", ratio(many / few, 2.0)))
}

/// Each shape's row is measured by a child process, which this variable tells the row's name. Where the driver executes
/// nothing, a process can map only 4 GiB in its life, and all rows together need more.
const ONE_ROW: &str = "VK_TRANSFER_ROW";

fn main() -> Result {
    let words = Vec::from_iter(std::env::args().skip(1).filter(|word| !word.starts_with("--")));
    let is_wanted = |name: &str| words.is_empty() || words.iter().any(|word| name.contains(word));
    let frames = std::env::var("VK_TRANSFER_FRAMES").map_or(10_000, |count| count.parse().unwrap());
    let rows = Way::ALL.into_iter().flat_map(|way| SHAPES.iter().map(move |shape| (way, shape)));
    let mut rows = rows.map(|(way, shape)| (format!("{}/{way:?}", shape.name).to_lowercase(), way, shape));
    if let Ok(row) = std::env::var(ONE_ROW) {
        let (name, way, shape) = rows.find(|(name, ..)| *name == row).expect("the parent names a row");
        println!("| {name} | {} | {} |", shape.usual, shape_row(shape, way, frames)?);
        return Ok(());
    }

    println!("{}\n", Device::headless()?.name());
    println!("| One operation among | 1,000: µs | 10,000 | 100,000 | Last to first |");
    let operations: [(&str, Start); 4] = [
        ("allocation", allocation),
        ("shared-allocation", shared_allocation),
        ("resting-writes", resting_writes),
        ("explain", explain),
    ];
    for (name, start) in operations.into_iter().filter(|(name, _)| is_wanted(name)) {
        println!("| {name} | {} |", operation_row(start)?);
    }

    let columns = format!("{} | {frames} | Ten times the size", frames / 10);
    print!("\n| Shape | Operations | Frame 10: µs | {columns} | Last to first | Large to usual, each ");
    println!("| Frame 10: heap KiB | {columns} | Last to first | Device MiB, first and last | Ranges |");
    for (name, ..) in rows.filter(|(name, ..)| is_wanted(name)) {
        let status = harness::command(&harness::this_program()).env(ONE_ROW, &name).status().unwrap();
        assert!(status.success(), "{name} failed");
    }
    Ok(())
}
