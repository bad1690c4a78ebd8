//! The ash device and what is enabled on it: memory, queues, timelines and destruction.

mod adopt;
mod device_queue;
mod enabled;
mod garbage;
mod headless;
mod host_clock;
mod memory;
mod object;
mod owned;
mod queue;
mod queue_lock;
mod raw_handles;
mod roster;
mod submit_desc;
mod teardown;
mod workaround;

pub use adopt::AdoptDesc;
pub(crate) use garbage::TEARDOWN_WAITS;
pub(crate) use host_clock::HostClock;
pub(crate) use object::Object;
pub(crate) use queue_lock::{QueueAccess, Unsubmitted};
pub use raw_handles::RawHandles;
pub use submit_desc::SubmitDesc;
pub(crate) use workaround::DriverFaults;

use crate::access::Explicit;
use crate::base::error::{Error, Result};
use crate::base::features::Features;
use crate::base::timeline::{Point, QueueId};
use crate::command::render::RenderLimits;
use crate::memory::Heaps;
use crate::util::sync::{Mutex, lock};
use ash::ext;
use ash::vk::{self, Handle};
use std::ffi::CString;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering};

/// Outlives every object of this crate: each holds an `Arc` of it, and it holds none of them.
pub(crate) struct Gpu {
    pub raw: ash::Device,
    pub instance: ash::Instance,
    pub physical: vk::PhysicalDevice,
    pub version: u32,
    pub features: Features,
    pub facts: Facts,
    pub functions: Functions,
    pub explicit: Explicit,
    pub queue_lock: queue_lock::QueueLock,
    pub samplers: AtomicU32,
    /// Only where the driver may skip an empty rendering scope that resolves.
    pub resolve_queries: Option<vk::QueryPool>,
    /// The main queue comes first.
    queues: Vec<device_queue::DeviceQueue>,
    /// The main queue stands in for either.
    pub transfer_queue: QueueId,
    pub compute_queue: QueueId,
    /// Only a guest has one. It stands in for the main queue and its timeline semaphore.
    pub host: Option<Arc<HostClock>>,
    /// For a `Device`: the value of the main timeline that follows all untracked work so far.
    untracked_work_end: AtomicU64,
    /// Idle timelines for submissions that the application makes, at their last value.
    spare_timelines: Mutex<Vec<Point>>,
    garbage: Mutex<object::Garbage>,
    /// Buffers and images, whose slots index a recorder's arrays.
    pub resources: roster::Roster,
    pub views_and_samplers: roster::Roster,
    is_lost: AtomicBool,
    // The memory goes before its device.
    pub heaps: Heaps,
    /// They go after all of our objects, and before a device of our own.
    pub on_teardown: teardown::TeardownCallbacks,
    owned: Option<owned::Owned>,
    /// Goes last. The count of an `Arc<Gpu>` is zero as soon as teardown begins, this one's when it ends.
    pub witness: Arc<()>,
}

/// What the physical device says of itself.
pub(crate) struct Facts {
    pub name: Box<str>,
    pub vendor: u32,
    pub faults: DriverFaults,
    pub limits: vk::PhysicalDeviceLimits,
    pub render: RenderLimits,
    pub max_buffer_size: u64,
    pub max_allocation_size: u64,
    pub memory: vk::PhysicalDeviceMemoryProperties,
    /// Format features have the bits for transfers. Before those, a format with any feature had both.
    pub reports_transfers: bool,
    /// The host and the device share their memory.
    pub is_unified: bool,
    /// The device is the host's own processor, and so shares its cache too.
    pub is_cpu: bool,
    /// The driver offers `VK_KHR_portability_subset`, as MoltenVK does.
    pub is_portability: bool,
}

/// Entry points under whichever name is enabled. ash aborts on calling one that is missing.
pub(crate) struct Functions {
    wait: vk::PFN_vkWaitSemaphores,
    counter: vk::PFN_vkGetSemaphoreCounterValue,
    pub barrier2: Option<vk::PFN_vkCmdPipelineBarrier2>,
    pub rendering: Option<(vk::PFN_vkCmdBeginRendering, vk::PFN_vkCmdEndRendering)>,
    pub address: Option<vk::PFN_vkGetBufferDeviceAddress>,
    pub debug: Option<ext::debug_utils::Device>,
    pub host_copy: Option<ext::host_image_copy::DeviceFn>,
}

/// Text for Vulkan, where it cannot contain NUL.
fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "\\0")).unwrap_or_default()
}

impl Gpu {
    /// Turns the result of a Vulkan call into ours, and remembers a lost device.
    #[inline]
    pub fn check<T>(&self, call: &'static str, result: ash::prelude::VkResult<T>) -> Result<T> {
        result.map_err(|code| {
            self.is_lost.fetch_or(code == vk::Result::ERROR_DEVICE_LOST, Ordering::Relaxed);
            Error::vulkan(call, code)
        })
    }

    pub fn alive(&self) -> Result {
        if self.is_lost.load(Ordering::Relaxed) { Err(Error::DeviceLost) } else { Ok(()) }
    }

    /// Names an object that was just created. A name is a courtesy, so failure is ignored.
    pub fn set_name(&self, object: impl vk::Handle, name: &str) {
        if let Some(debug) = self.functions.debug.as_ref().filter(|_| !name.is_empty()) {
            let name = c_string(name);
            let info = vk::DebugUtilsObjectNameInfoEXT::default().object_handle(object).object_name(&name);
            // SAFETY: the extension is enabled, and no other thread knows the object yet.
            let _ = unsafe { debug.set_debug_utils_object_name(&info) };
        }
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        self.destroy_all_garbage();
        if let Some(pool) = self.resolve_queries {
            // SAFETY: work in flight holds this `Gpu`, so there is none.
            unsafe { self.raw.destroy_query_pool(pool, None) };
        }
        let timelines = self.queues.iter().map(|queue| queue.timeline).filter(|semaphore| !semaphore.is_null());
        for semaphore in timelines.chain(lock(&self.spare_timelines).iter().map(|point| point.semaphore)) {
            // SAFETY: work in flight holds this `Gpu`, so there is none.
            unsafe { self.raw.destroy_semaphore(semaphore, None) };
        }
    }
}
