//! A panic in the application's code never makes the crate destroy what the device is still using.
//!
//! The logger is global, so each test that needs it has a process of its own.

use harness::{Gpu, Host, RawGpu, adopt_desc};
use std::panic::{AssertUnwindSafe, catch_unwind, panic_any};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use vk_transfer::gpu_allocator::AllocatorDebugSettings;
use vk_transfer::gpu_allocator::vulkan::{Allocator, AllocatorCreateDesc};
use vk_transfer::*;

static LOGGER_PANICS: AtomicBool = AtomicBool::new(false);
static MESSAGES: AtomicUsize = AtomicUsize::new(0);

/// The payload of a panic, which panics again with another like it when it is dropped.
struct Bomb;

impl Drop for Bomb {
    fn drop(&mut self) {
        panic_any(Bomb);
    }
}

struct PanickingLogger;

impl log::Log for PanickingLogger {
    fn enabled(&self, _: &log::Metadata) -> bool {
        true
    }

    fn log(&self, _: &log::Record) {
        if LOGGER_PANICS.load(SeqCst) {
            MESSAGES.fetch_add(1, SeqCst);
            panic_any(Bomb);
        }
    }

    fn flush(&self) {}
}

/// Returns whether this is the test's own process, in which the logger is now installed.
fn has_own_logger() -> bool {
    if harness::in_another_process().is_some() {
        return false;
    }
    log::set_logger(&PanickingLogger).unwrap();
    log::set_max_level(log::LevelFilter::Trace);
    true
}

fn logging_allocator(raw: &RawGpu) -> Arc<Mutex<Allocator>> {
    let mut debug_settings = AllocatorDebugSettings::default();
    (debug_settings.log_allocations, debug_settings.log_frees) = (true, true);
    let desc = AllocatorCreateDesc {
        instance: raw.instance.clone(),
        device: raw.device.clone(),
        physical_device: raw.physical,
        debug_settings,
        buffer_device_address: false,
        allocation_sizes: Default::default(),
    };
    Arc::new(Mutex::new(Allocator::new(&desc).unwrap()))
}

/// Drops the device while two submissions wait for a gate each. The validation layer judges what is destroyed when.
fn drop_with_two_submissions_in_flight(gpu: Gpu) -> RawGpu {
    let gates = [(); 2].map(|()| {
        let [unwritten, dst] = [(); 2].map(|()| gpu.create_buffer(BufferDesc::new(64)).unwrap());
        let mut rec = gpu.record();
        rec.copy_buffer(&unwritten, &dst).unwrap();
        gpu.submit_gated(rec).1
    });
    // An uploader's warning waits for a later call, which is the teardown.
    let uploader = gpu.create_uploader(UploaderDesc::new()).unwrap();
    gpu.executes();
    drop(uploader.read_buffer(&gpu.create_buffer(BufferDesc::new(64)).unwrap()).unwrap());
    LOGGER_PANICS.store(true, SeqCst);
    drop(uploader);
    let Gpu { device, raw } = gpu;
    std::thread::scope(|scope| {
        let dropper = scope.spawn(move || drop(device));
        for gate in gates {
            std::thread::sleep(Duration::from_millis(100));
            assert!(!dropper.is_finished(), "the teardown has not waited");
            gate.open();
        }
        assert!(dropper.join().map_err(std::mem::forget).is_ok(), "the teardown has unwound");
    });
    LOGGER_PANICS.store(false, SeqCst);
    assert!(MESSAGES.load(SeqCst) > 0);
    raw
}

#[test]
fn teardown_survives_a_logger_whose_panic_payload_panics() {
    if has_own_logger() {
        drop_with_two_submissions_in_flight(Gpu::new());
    }
}

#[test]
fn a_logger_that_panics_inside_a_shared_allocator_stops_neither_teardown_nor_later_calls() {
    if !has_own_logger() {
        return;
    }
    let raw = RawGpu::new();
    let allocator = logging_allocator(&raw);
    // SAFETY: the description is true, and the device is dropped before `raw`.
    let device = unsafe { Device::adopt(adopt_desc(&raw).allocator(allocator.clone())) }.unwrap();
    LOGGER_PANICS.store(true, SeqCst);
    assert!(matches!(device.create_buffer(BufferDesc::new(64)), Err(Error::Unsupported(_))));
    LOGGER_PANICS.store(false, SeqCst);
    let raw = drop_with_two_submissions_in_flight(Gpu { device, raw });
    assert!(!allocator.is_poisoned());
    drop((allocator, raw));
}

#[test]
fn a_callback_that_panics_keeps_no_other_from_running() {
    let host = Host::new();
    let (guest, calls) = (host.guest(), Arc::new(Mutex::new(Vec::new())));
    let callback = |name: &'static str| {
        let calls = calls.clone();
        move || {
            calls.lock().unwrap().push(name);
            assert!(!name.starts_with("panics"), "in a callback");
        }
    };
    guest.defer(callback("panics when due"));
    guest.defer(callback("due"));
    assert!(catch_unwind(AssertUnwindSafe(|| host.finish(&guest))).is_err());
    guest.defer(callback("panics when the guest goes"));
    guest.defer(callback("left"));
    guest.on_teardown(callback("teardown"));
    guest.on_teardown(callback("panics at teardown"));
    assert!(catch_unwind(AssertUnwindSafe(|| drop(guest))).is_err());
    let expected = ["panics when due", "due", "panics when the guest goes", "left", "panics at teardown", "teardown"];
    assert_eq!(*calls.lock().unwrap(), expected);
}

#[test]
fn a_panic_ends_the_scopes_of_label_and_in_order() {
    let gpu = Gpu::new();
    let [a, b] = [(); 2].map(|()| gpu.create_buffer(BufferDesc::new(4)).unwrap());
    let mut frame = gpu.frame();
    // This unwinds without calling the panic hook, which would print every time.
    let unwind = || std::panic::resume_unwind(Box::new(()));
    let scopes: [&dyn Fn(&mut Frame); 4] = [
        &|frame| frame.label("leaked", |_| unwind()),
        &|frame| frame.in_order(|_| unwind()),
        &|frame| Recorder::label(frame, "leaked", |_| unwind()),
        &|frame| Recorder::in_order(frame, |_| unwind()),
    ];
    for scope in scopes {
        assert!(catch_unwind(AssertUnwindSafe(|| scope(&mut frame))).is_err());
    }
    for buffer in [&a, &a, &b] {
        frame.fill_buffer(buffer, 0).unwrap();
    }
    let plan = frame.explain().unwrap();
    assert!(!plan.to_string().contains("leaked"), "{plan}");
    assert_eq!(harness::waves(&plan), [0, 1, 0]);
}

/// Safe code can leave labels open by swapping the recorder out from under its scope.
#[test]
fn labels_of_any_depth_do_not_overflow_the_stack() {
    let gpu = Gpu::new();
    let buffer = gpu.create_buffer(BufferDesc::new(4)).unwrap();
    let (mut deep, mut other) = (gpu.record(), gpu.record());
    for _ in 0..20_000 {
        deep.label("open", |deep| std::mem::swap(deep, &mut other));
        std::mem::swap(&mut deep, &mut other);
    }
    deep.fill_buffer(&buffer, 0).unwrap();
    std::thread::scope(|scope| {
        let small_stack = std::thread::Builder::new().stack_size(512 << 10);
        let submitter = small_stack.spawn_scoped(scope, || deep.submit()).unwrap();
        assert_eq!(submitter.join().unwrap().unwrap().stats().commands, 1);
    });
}
