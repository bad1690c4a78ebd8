//! Makes Vulkan calls fail above the validation layer, which never learns of them.

mod repeats;
mod wrappers;

pub(crate) use wrappers::wrap;

use crate::gate::Latch;
use crate::lock;
use ash::vk;
use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, Once, OnceLock, RwLock};
use test_layer::Registry;

/// The faults of each instance and device.
pub(crate) static OWNERS: Registry<Faults> = Registry::new();

/// The wrapped calls that use a queue, and those that ask after the device's progress. Together
/// they are the ones that may report a lost device.
const QUEUE_CALLS: [&str; 4] = ["vkQueueSubmit", "vkQueueSubmit2", "vkQueueWaitIdle", "vkDeviceWaitIdle"];
const WAIT_CALLS: [&str; 4] = ["vkWaitSemaphores", "vkGetSemaphoreCounterValue", "vkWaitForFences", "vkGetFenceStatus"];

struct Rule {
    /// Only calls with this prefix count.
    prefix: String,
    /// How many of them are still to pass.
    skip: u64,
    repeats: bool,
    result: vk::Result,
}

#[derive(Default)]
struct Plan {
    calls: u64,
    rules: Vec<Rule>,
    injected: Vec<&'static str>,
    /// The images that cannot be cleared or blitted to, with the error that this gives.
    refused_images: HashMap<vk::Image, vk::Result>,
    /// The command buffers that have such a command, with the same error.
    spoiled: HashMap<vk::CommandBuffer, vk::Result>,
}

/// Counts and fails the fallible calls made through a [`RawGpu`](crate::RawGpu)'s instance and
/// device. A failed call is not passed on. An injected `ERROR_DEVICE_LOST` loses the device for good.
pub struct Faults {
    plan: Mutex<Plan>,
    /// The loader's pointers, by name and by whether the name ended in `KHR`.
    real: RwLock<HashMap<(&'static str, bool), unsafe extern "system" fn()>>,
    /// The highest value of each timeline that the validation layer has been told of.
    known_values: Mutex<HashMap<vk::Semaphore, u64>>,
    lost: AtomicBool,
    drained: Once,
    /// Shared by calls that use a queue, and taken whole to wait for the device.
    queues: RwLock<()>,
    /// The device with unwrapped pointers.
    pub(crate) device: OnceLock<ash::Device>,
    pub(crate) gates: Mutex<Vec<Arc<Latch>>>,
}

impl Faults {
    pub(crate) fn new() -> Arc<Self> {
        let (plan, real, known_values, lost, queues, device, gates) = Default::default();
        Arc::new(Self { plan, real, known_values, lost, drained: Once::new(), queues, device, gates })
    }

    /// How many fallible calls there have been, failed ones included.
    pub fn calls(&self) -> u64 {
        lock(&self.plan).calls
    }

    /// Fails one call: the next if `n` is 0, the one after it if 1, and so on.
    pub fn fail_nth(&self, n: u64, result: vk::Result) {
        self.fail_named("", n, result);
    }

    /// As [`Faults::fail_nth`], counting only calls whose name begins with `prefix`:
    /// `"vkQueueSubmit"` covers `vkQueueSubmit2KHR` too.
    pub fn fail_named(&self, prefix: &str, n: u64, result: vk::Result) {
        lock(&self.plan).rules.push(Rule { prefix: prefix.into(), skip: n, repeats: false, result });
    }

    /// Fails every call whose name begins with `prefix`, until [`Faults::clear`].
    pub fn fail_every(&self, prefix: &str, result: vk::Result) {
        lock(&self.plan).rules.push(Rule { prefix: prefix.into(), skip: 0, repeats: true, result });
    }

    /// Fails `vkEndCommandBuffer` for every command buffer that clears this image or blits to it, until
    /// [`Faults::clear`]. MoltenVK does that for an image that Metal cannot render to.
    pub fn refuse_to_render_to(&self, image: vk::Image, result: vk::Result) {
        lock(&self.plan).refused_images.insert(image, result);
    }

    fn note_rendering_to(&self, commands: vk::CommandBuffer, image: vk::Image) {
        let plan = &mut *lock(&self.plan);
        plan.spoiled.extend(plan.refused_images.get(&image).map(|result| (commands, *result)));
    }

    /// Cancels the failures still to come, and returns the names of the calls that have failed
    /// since it was last called. A lost device stays lost.
    pub fn clear(&self) -> Vec<&'static str> {
        let mut plan = lock(&self.plan);
        plan.rules.clear();
        plan.refused_images.clear();
        std::mem::take(&mut plan.injected)
    }

    /// From now on submissions and waits, blocked ones too, give `ERROR_DEVICE_LOST`.
    ///
    /// It opens every [`Gate`](crate::Gate) and lets the real work finish before any call says so,
    /// which makes it safe to destroy everything, as it is after a real loss. Work that waits on a
    /// semaphore of the test's own must have been let go.
    pub fn lose_device(&self) {
        self.lost.store(true, SeqCst);
        self.drained.call_once(|| self.drain());
    }

    pub(crate) fn drain(&self) {
        lock(&self.gates).iter().for_each(|gate| gate.open());
        let _all = self.queues.write();
        if let Some(device) = self.device.get() {
            // SAFETY: the device is alive while its `RawGpu` lends this out, and the lock keeps
            // every wrapped call off its queues.
            unsafe { device.device_wait_idle() }.expect("the device finishes its work");
        }
    }

    fn real(&self, name: &'static str, khr: bool) -> unsafe extern "system" fn() {
        self.real.read().unwrap()[&(name, khr)]
    }

    fn due(&self, name: &'static str, owner: u64) -> Option<vk::Result> {
        let (mut plan, mut due) = (lock(&self.plan), None);
        plan.calls += 1;
        plan.rules.retain_mut(|rule| match (name.starts_with(&rule.prefix), rule.skip) {
            (false, _) => true,
            (true, 0) => {
                due = Some(rule.result);
                rule.repeats
            }
            (true, _) => {
                rule.skip -= 1;
                true
            }
        });
        if name == "vkEndCommandBuffer" {
            due = due.or(plan.spoiled.remove(&vk::Handle::from_raw(owner)));
        }
        plan.injected.extend(due.map(|_| name));
        due
    }

    /// Waits in short steps, so that losing the device ends a wait for a value that never comes.
    fn wait(&self, mut timeout: u64, real: impl Fn(u64) -> vk::Result) -> vk::Result {
        const STEP_NANOSECONDS: u64 = 20_000_000;
        loop {
            let step = timeout.min(STEP_NANOSECONDS);
            let result = real(step);
            timeout -= step;
            if result != vk::Result::TIMEOUT || timeout == 0 || self.lost.load(SeqCst) {
                return result;
            }
        }
    }

    fn call(&self, name: &'static str, owner: u64, real: impl FnOnce() -> vk::Result) -> vk::Result {
        const LOST: vk::Result = vk::Result::ERROR_DEVICE_LOST;
        let lost = || self.lost.load(SeqCst);
        let result = self.due(name, owner).unwrap_or_else(|| {
            if QUEUE_CALLS.contains(&name) {
                let _shared = self.queues.read();
                if lost() { LOST } else { real() }
            } else if WAIT_CALLS.contains(&name) {
                let result = if lost() { LOST } else { real() };
                if lost() { LOST } else { result }
            } else {
                real()
            }
        });
        if result == LOST {
            self.lose_device();
        }
        result
    }
}
