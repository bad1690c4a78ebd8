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

/// The Vulkan device and its device-wide state. Every object of this crate holds an `Arc<Gpu>`, and the `Gpu` holds
/// none of those objects, so it outlives them all.
pub(crate) struct Gpu {
    pub raw: ash::Device,
    pub instance: ash::Instance,
    pub physical: vk::PhysicalDevice,
    /// The lower of the instance's `apiVersion` and the physical device's version.
    pub version: u32,
    pub features: Features,
    pub facts: Facts,
    pub functions: Functions,
    pub explicit: Explicit,
    pub queue_lock: queue_lock::QueueLock,
    /// How many samplers exist, for `maxSamplerAllocationCount`.
    pub sampler_count: AtomicU32,
    /// Exists only where the driver may skip a rendering scope that has resolves but no draws.
    pub resolve_queries: Option<vk::QueryPool>,
    /// The main queue comes first.
    queues: Vec<device_queue::DeviceQueue>,
    /// The main queue, if the device has no separate transfer queue.
    pub transfer_queue: QueueId,
    /// The main queue, if the device has no separate compute queue.
    pub compute_queue: QueueId,
    /// Only a guest has this clock, which replaces the main queue's timeline semaphore.
    pub host: Option<Arc<HostClock>>,
    /// For a `Device`: the value of the main timeline that follows all untracked work so far.
    untracked_work_end: AtomicU64,
    /// Unused timeline semaphores for external submissions, each with its last value.
    spare_timelines: Mutex<Vec<Point>>,
    garbage: Mutex<object::Garbage>,
    /// Buffers and images, whose slots index a recorder's arrays.
    pub resources: roster::Roster,
    pub views_and_samplers: roster::Roster,
    is_lost: AtomicBool,
    // Fields are dropped in order. The memory must be freed before the device is destroyed.
    pub heaps: Heaps,
    /// These run after all of our objects are destroyed, and before `owned` destroys the device.
    pub on_teardown: teardown::TeardownCallbacks,
    owned: Option<owned::Owned>,
    /// Dropped last, so that its count shows when the teardown has ended. The count of the `Arc<Gpu>` cannot show that,
    /// because it is zero as soon as the teardown begins.
    pub teardown_witness: Arc<()>,
}

/// The properties and limits of the physical device.
pub(crate) struct Facts {
    pub name: Box<str>,
    pub vendor: u32,
    pub faults: DriverFaults,
    pub limits: vk::PhysicalDeviceLimits,
    pub render: RenderLimits,
    pub max_buffer_size: u64,
    pub max_allocation_size: u64,
    pub memory: vk::PhysicalDeviceMemoryProperties,
    /// The format features include `TRANSFER_SRC` and `TRANSFER_DST`. If they do not, every format that has any feature
    /// supports transfers in both directions.
    pub reports_transfers: bool,
    /// The host and the device share their memory.
    pub is_unified: bool,
    /// The device is the host's own processor, and so shares its cache too.
    pub is_cpu: bool,
    /// The driver offers `VK_KHR_portability_subset`, as MoltenVK does.
    pub is_portability: bool,
}

/// Entry points, each loaded by its core name or its extension's name. ash aborts on a call of a missing function.
pub(crate) struct Functions {
    wait: vk::PFN_vkWaitSemaphores,
    counter: vk::PFN_vkGetSemaphoreCounterValue,
    pub barrier2: Option<vk::PFN_vkCmdPipelineBarrier2>,
    pub rendering: Option<(vk::PFN_vkCmdBeginRendering, vk::PFN_vkCmdEndRendering)>,
    pub address: Option<vk::PFN_vkGetBufferDeviceAddress>,
    pub debug: Option<ext::debug_utils::Device>,
    pub host_copy: Option<ext::host_image_copy::DeviceFn>,
}

/// Converts text for Vulkan, and escapes any NUL in it.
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

    /// Fails if the device has been lost.
    pub fn check_not_lost(&self) -> Result {
        if self.is_lost.load(Ordering::Relaxed) { Err(Error::DeviceLost) } else { Ok(()) }
    }

    /// Gives a debug name to an object that was just created. The name only helps debugging, so a failure is ignored.
    pub fn set_name(&self, object: impl vk::Handle, name: &str) {
        if !name.is_empty()
            && let Some(debug) = &self.functions.debug
        {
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
