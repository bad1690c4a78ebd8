//! A device whose progress the seed decides.
//!
//! The real device finishes each submission at once, and the timelines admit that only later.

use ash::vk;
use harness::{Config, RawGpu};
use shuttle::rand::{Rng, thread_rng};
use shuttle::scheduler::{PctScheduler, RandomScheduler};
use shuttle::{Runner, thread};
use shuttled::AdoptDesc;
use shuttled::Device;
use shuttled::Features;
use std::cell::RefCell;
use std::collections::VecDeque;
use std::ffi::{CStr, c_void};
use std::sync::Arc;

struct Driver {
    real: ash::Device,
    /// The signals that have yet to show, in the order of their submissions.
    hidden: VecDeque<(vk::Semaphore, u64)>,
    queues_in_use: Vec<vk::Queue>,
    collisions: usize,
}

thread_local! {
    /// All of shuttle's threads run on the test's.
    static DRIVER: RefCell<Option<Driver>> = const { RefCell::new(None) };
}

fn with_driver<T>(call: impl FnOnce(&mut Driver) -> T) -> T {
    DRIVER.with_borrow_mut(|driver| call(driver.as_mut().unwrap()))
}

/// Has a queue for long enough that another thread can run into it.
pub fn use_queue(queue: vk::Queue) {
    with_driver(|driver| {
        driver.collisions += usize::from(driver.queues_in_use.contains(&queue));
        driver.queues_in_use.push(queue);
    });
    thread::yield_now();
    with_driver(|driver| driver.queues_in_use.retain(|other| *other != queue));
}

/// Whether the device has been seen to finish all that it was given.
pub fn is_idle() -> bool {
    with_driver(|driver| driver.hidden.is_empty())
}

unsafe extern "system" fn submit(
    queue: vk::Queue,
    _: u32,
    info: *const vk::SubmitInfo,
    fence: vk::Fence,
) -> vk::Result {
    use_queue(queue);
    // SAFETY: the engine submits one valid batch, whose last signal is that of its timeline.
    with_driver(|driver| unsafe {
        let (info, last) = (*info, (*info).signal_semaphore_count as usize - 1);
        let values = (*info.p_next.cast::<vk::TimelineSemaphoreSubmitInfo>()).p_signal_semaphore_values;
        let signal = ([*info.p_signal_semaphores.add(last)], [*values.add(last)]);
        driver.hidden.push_back((signal.0[0], signal.1[0]));
        let done = vk::SemaphoreWaitInfo::default().semaphores(&signal.0).values(&signal.1);
        let result = driver.real.queue_submit(queue, &[info], fence);
        result.and_then(|()| driver.real.wait_semaphores(&done, u64::MAX)).err().unwrap_or_default()
    })
}

unsafe extern "system" fn counter(_: vk::Device, semaphore: vk::Semaphore, value: *mut u64) -> vk::Result {
    let moves_on = thread_rng().gen_ratio(1, 8);
    with_driver(|driver| {
        driver.hidden.pop_front_if(|_| moves_on);
        let next = driver.hidden.iter().find(|signal| signal.0 == semaphore);
        // SAFETY: the caller gives a timeline, and a place for its value.
        unsafe {
            *value = next.map_or_else(|| driver.real.get_semaphore_counter_value(semaphore).unwrap(), |it| it.1 - 1)
        };
    });
    vk::Result::SUCCESS
}

unsafe extern "system" fn wait(_: vk::Device, info: *const vk::SemaphoreWaitInfo, timeout: u64) -> vk::Result {
    thread::yield_now();
    if timeout != u64::MAX && thread_rng().gen_bool(0.5) {
        return vk::Result::TIMEOUT;
    }
    // SAFETY: the engine waits for one timeline at a time.
    let (semaphore, value) = unsafe { (*(*info).p_semaphores, *(*info).p_values) };
    with_driver(|driver| {
        let last = driver.hidden.iter().rposition(|signal| signal.0 == semaphore && signal.1 <= value);
        driver.hidden.drain(..last.map_or(0, |last| last + 1));
    });
    vk::Result::SUCCESS
}

fn adopt(raw: &RawGpu) -> Device {
    let load = |name: &CStr| match name.to_bytes() {
        b"vkQueueSubmit" => submit as *const c_void,
        b"vkGetSemaphoreCounterValue" => counter as *const c_void,
        b"vkWaitSemaphores" => wait as *const c_void,
        // SAFETY: the device is alive.
        _ => unsafe { raw.instance.get_device_proc_addr(raw.device.handle(), name.as_ptr()) }
            .map_or(std::ptr::null(), |function| function as *const c_void),
    };
    // SAFETY: the functions are the device's or stand for them, the description is true, and
    // `explore` checks that every handle has gone before the device does.
    unsafe {
        let (device, main) = (ash::Device::load_with(load, raw.device.handle()), raw.main_queue());
        let (version, features) = (raw.api_version, raw.with_create_info(|info| Features::from_create_info(info)));
        let [transfer, compute] = [raw.transfer_queue(), raw.compute_queue()].map(Option::unwrap);
        let desc = AdoptDesc::new(&raw.instance, version, raw.physical, &device, features, main.family, main.handle);
        let desc = desc.transfer_queue(transfer.family, transfer.handle).compute_queue(compute.family, compute.handle);
        Device::adopt(desc).unwrap()
    }
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}

/// Runs a scenario under many schedules. It ends with every handle dropped.
pub fn explore(scenario: fn(Device)) {
    let raw = Arc::new(RawGpu::with(Config::discrete(1)));
    let real = raw.device.clone();
    DRIVER.set(Some(Driver { real, hidden: VecDeque::new(), queues_in_use: Vec::new(), collisions: 0 }));
    let once = move || {
        scenario(adopt(&raw));
        assert!(raw.live_objects().is_empty(), "teardown is not over: {:?}", raw.live_objects());
        assert!(is_idle(), "teardown has not waited for the device");
        assert_eq!(with_driver(|driver| driver.collisions), 0, "two threads were on one queue");
    };
    let mut config = shuttle::Config::new();
    (config.stack_size, config.failure_persistence) = (4 << 20, shuttle::FailurePersistence::None);
    let (seed, schedules) = (setting("SEED", 1), setting("SCHEDULES", 200) as usize / 2);
    // Switching at random finds what needs many switches, and by priority what needs one thread far ahead.
    Runner::new(RandomScheduler::new_from_seed(seed, schedules), config.clone()).run(once.clone());
    Runner::new(PctScheduler::new_from_seed(seed, 4, schedules), config).run(once);
}
