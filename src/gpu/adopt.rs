//! Building a `Gpu` from the description of an existing device.

use super::device_queue::DeviceQueue;
use super::host_clock::HostClock;
use super::raw_handles::RawHandles;
use super::{Facts, Functions, Gpu, enabled};
use crate::base::error::{Result, refusal, require};
use crate::base::features::Features;
use crate::base::region::from_extent;
use crate::base::timeline::QueueId;
use crate::command::Caps;
use crate::command::render::RenderLimits;
use crate::memory::{BlockSource, Heaps};
use ash::{ext, khr, vk};
use gpu_allocator::vulkan::Allocator;
use std::ffi::CStr;
use std::fmt;
use std::sync::{Arc, Mutex};

/// Stands for a size limit that the device does not report. Two sizes within it add up without overflow.
const NO_SIZE_LIMIT: u64 = u64::MAX >> 1;
/// The least `maxBufferSize` that Vulkan allows.
const LEAST_MAX_BUFFER_SIZE: u64 = 1 << 30;

/// An application's device, for [`Device::adopt`](crate::Device::adopt).
#[derive(Clone)]
#[must_use]
pub struct AdoptDesc<'a> {
    instance: &'a ash::Instance,
    physical: vk::PhysicalDevice,
    device: &'a ash::Device,
    /// Each queue is given as its family and its handle.
    main: (u32, vk::Queue),
    pub(super) transfer: Option<(u32, vk::Queue)>,
    pub(super) compute: Option<(u32, vk::Queue)>,
    api_version: u32,
    pub(crate) features: Features,
    pub(super) debug_utils: bool,
    allocator: Option<Arc<Mutex<Allocator>>>,
}

impl<'a> AdoptDesc<'a> {
    /// Describes a device with one queue. `api_version` is the `apiVersion` that the instance was created with, and
    /// `features` is [what was enabled](Features::from_create_info) on the device. `queue` is the queue on which the
    /// application renders or computes.
    pub fn new(
        instance: &'a ash::Instance,
        api_version: u32,
        physical: vk::PhysicalDevice,
        device: &'a ash::Device,
        features: Features,
        queue_family: u32,
        queue: vk::Queue,
    ) -> Self {
        let main = (queue_family, queue);
        Self {
            instance,
            physical,
            device,
            main,
            transfer: None,
            compute: None,
            api_version,
            features,
            debug_utils: false,
            allocator: None,
        }
    }

    /// Like [`new`](Self::new), for an application that has another version of ash, or none. The queue is
    /// the number that `as_raw` gives.
    pub fn from_raw(
        handles: &'a RawHandles,
        api_version: u32,
        features: Features,
        queue_family: u32,
        queue: u64,
    ) -> Self {
        let RawHandles { instance, physical, device } = handles;
        Self::new(instance, api_version, *physical, device, features, queue_family, vk::Handle::from_raw(queue))
    }

    /// A second queue, on which an [`Uploader`](crate::Uploader) copies without holding up the first.
    pub fn transfer_queue(mut self, queue_family: u32, queue: vk::Queue) -> Self {
        self.transfer = Some((queue_family, queue));
        self
    }

    /// A queue for [compute recordings](crate::Device::record_on), which run beside those of the main
    /// queue. It may be the transfer queue too.
    pub fn compute_queue(mut self, queue_family: u32, queue: vk::Queue) -> Self {
        self.compute = Some((queue_family, queue));
        self
    }

    /// States that the instance has `VK_EXT_debug_utils`, so that names and labels reach debuggers.
    pub fn debug_utils(mut self) -> Self {
        self.debug_utils = true;
        self
    }

    /// Allocates from the application's allocator. Any call into this crate may lock the allocator, and so may dropping
    /// a handle. Do neither while you hold its lock. The allocator must stay in its mutex for as long as any handle
    /// lives.
    ///
    /// The first few hundred resources get an allocation each, under their own name. Further small resources share
    /// allocations of 4 MiB, since the allocator slows down as the number of its free ranges grows.
    pub fn allocator(mut self, allocator: Arc<Mutex<Allocator>>) -> Self {
        self.allocator = Some(allocator);
        self
    }
}

impl fmt::Debug for AdoptDesc<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("AdoptDesc").field("features", &self.features).finish_non_exhaustive()
    }
}

impl Gpu {
    /// `host` is the clock of a guest, and `None` for a `Device`.
    ///
    /// # Safety
    /// - The description is true: its handles belong together, and everything that it names was enabled. The device was
    ///   created with a graphics or compute queue.
    /// - The `ash::Entry`, the instance and the device outlive the `Gpu`.
    /// - A shared allocator belongs to this device, has `buffer_device_address` set if that feature is named, and stays
    ///   in its mutex while the `Gpu` lives.
    /// - All users of the device together stay within `maxSamplerAllocationCount` and `maxMemoryAllocationCount`.
    /// - For a `Device`: the queues are unprotected queues of the named families, and the application uses them only
    ///   while it holds a queue guard.
    /// - For a guest: all work that uses its objects goes to one queue of the named family. The host's commands use
    ///   those objects only as declared or as resting, and only inside a frame or in a command buffer that has an
    ///   encode. They leave each image in that layout, and do not run while a conflicting mapping lives.
    pub unsafe fn adopt(desc: AdoptDesc, host: Option<Arc<HostClock>>) -> Result<Self> {
        let AdoptDesc { instance, physical, device, mut features, .. } = desc;
        // SAFETY: the caller guarantees that the handles are valid.
        let (version, families, offered) = unsafe {
            let families = instance.get_physical_device_queue_family_properties(physical);
            (enabled::version(instance, physical, desc.api_version), families, enabled::extensions(instance, physical)?)
        };
        if host.is_none() {
            features.needs(Features::TIMELINE_SEMAPHORE)?;
            require!(Unsupported => version >= vk::API_VERSION_1_1, "this needs Vulkan 1.1 or later, on both the instance and the device; a `Guest` does not")?;
        }
        let implied = if version >= vk::API_VERSION_1_1 { Features::MAINTENANCE1 } else { Features::empty() };
        let offers = |wanted: &CStr| offered.iter().any(|name| **name == *wanted);
        if !offers(khr::portability_subset::NAME) {
            features |= Features::of_portability();
        }
        let (_, main_queue) = desc.main;
        let is_transfer_distinct = desc.transfer.is_none_or(|(_, queue)| queue != main_queue);
        require!(is_transfer_distinct, "the transfer queue is the main queue; leave it out")?;
        // A queue that serves in several roles is listed once.
        let mut distinct = vec![desc.main];
        let [transfer_queue, compute_queue] = [desc.transfer, desc.compute].map(|role| {
            let (family, queue) = role.unwrap_or(desc.main);
            if let Some(index) = distinct.iter().position(|&(_, known)| known == queue) {
                return QueueId::ALL[index];
            }
            distinct.push((family, queue));
            QueueId::ALL[distinct.len() - 1]
        });
        let queues = distinct.into_iter().map(|(family, raw)| {
            let no_such_family = || refusal!(Invalid, "the device has no queue family {family}");
            let properties = families.get(family as usize).ok_or_else(no_such_family)?;
            let caps = Caps {
                features: features | implied,
                queue: properties.queue_flags,
                granularity: from_extent(properties.min_image_transfer_granularity),
            };
            caps.needs_queue(vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE | vk::QueueFlags::TRANSFER)?;
            Ok(DeviceQueue::new(raw, family, caps))
        });
        // SAFETY: the handles are valid, and the device has this version and these extensions.
        let facts = unsafe { Facts::query(instance, physical, version, offers) };
        let has_device_address = features.contains(Features::BUFFER_DEVICE_ADDRESS);
        let driver = || BlockSource::Driver { device: Box::new(device.clone()), has_device_address };
        let source = desc.allocator.clone().map_or_else(driver, BlockSource::Shared);
        // SAFETY: the facts were queried from this device. The caller guarantees that the device outlives the `Gpu`,
        // and that a shared allocator belongs to the device.
        let heaps =
            unsafe { Heaps::new(source, facts.memory, &facts.limits, facts.max_allocation_size, facts.is_unified) };
        let mut gpu = Self {
            heaps,
            raw: device.clone(),
            instance: instance.clone(),
            physical,
            version,
            features,
            facts,
            // SAFETY: the caller guarantees that the handles are valid.
            functions: unsafe { Functions::load(&desc, version) }?,
            queues: queues.collect::<Result<_>>()?,
            transfer_queue,
            compute_queue,
            host,
            untracked_work_end: Default::default(),
            explicit: Default::default(),
            queue_lock: Default::default(),
            sampler_count: Default::default(),
            resolve_queries: None,
            spare_timelines: Default::default(),
            garbage: Default::default(),
            resources: Default::default(),
            views_and_samplers: Default::default(),
            is_lost: Default::default(),
            on_teardown: Default::default(),
            owned: None,
            teardown_witness: Arc::default(),
        };
        if desc.compute.is_some() {
            gpu.queue(compute_queue).caps.needs_queue(vk::QueueFlags::COMPUTE)?;
        }
        if !gpu.has_queues() {
            return Ok(gpu);
        }
        for i in 0..gpu.queues.len() {
            gpu.queues[i].timeline = gpu.create_timeline()?;
        }
        gpu.resolve_queries = gpu.create_resolve_queries()?;
        Ok(gpu)
    }
}

impl Facts {
    /// # Safety
    /// - `instance` is alive, and `physical` belongs to it.
    /// - The device has this version, and every extension for which `offers` returns true.
    unsafe fn query(
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        version: u32,
        offers: impl Fn(&CStr) -> bool,
    ) -> Self {
        // These initial values remain for any structure that cannot be queried. Multiview always has at least six
        // views.
        let mut views = vk::PhysicalDeviceMultiviewProperties::default().max_multiview_view_count(6);
        let mut allocations =
            vk::PhysicalDeviceMaintenance3Properties::default().max_memory_allocation_size(NO_SIZE_LIMIT);
        let mut buffers = vk::PhysicalDeviceMaintenance4Properties::default().max_buffer_size(NO_SIZE_LIMIT);
        let mut driver = vk::PhysicalDeviceDriverProperties::default();
        let mut all = vk::PhysicalDeviceProperties2::default().push_next(&mut views).push_next(&mut allocations);
        if version >= vk::API_VERSION_1_2 || offers(khr::driver_properties::NAME) {
            all = all.push_next(&mut driver);
        }
        if version >= vk::API_VERSION_1_3 || offers(khr::maintenance4::NAME) {
            all = all.push_next(&mut buffers);
        }
        // SAFETY: the caller guarantees that the handles are valid, and the chain holds only what the device has.
        let memory = unsafe {
            if version >= vk::API_VERSION_1_1 {
                instance.get_physical_device_properties2(physical, &mut all);
            } else {
                all.properties = instance.get_physical_device_properties(physical);
            }
            instance.get_physical_device_memory_properties(physical)
        };
        let (properties, limits) = (all.properties, all.properties.limits);
        let is_cpu = properties.device_type == vk::PhysicalDeviceType::CPU;
        // A guest's host may use a later version than it has stated. `maxBufferSize` then applies although we cannot
        // query it, so assume the least value.
        let may_limit_size = properties.api_version >= vk::API_VERSION_1_3 || offers(khr::maintenance4::NAME);
        if version < vk::API_VERSION_1_1 && may_limit_size {
            buffers.max_buffer_size = LEAST_MAX_BUFFER_SIZE;
        }
        Self {
            name: properties.device_name_as_c_str().unwrap_or_default().to_string_lossy().into(),
            vendor: properties.vendor_id,
            faults: super::DriverFaults::of(properties.vendor_id, driver.driver_id),
            limits,
            render: RenderLimits {
                extent: [limits.max_framebuffer_width, limits.max_framebuffer_height],
                layers: limits.max_framebuffer_layers,
                colors: limits.max_color_attachments,
                views: views.max_multiview_view_count,
            },
            max_buffer_size: buffers.max_buffer_size.min(NO_SIZE_LIMIT),
            max_allocation_size: allocations.max_memory_allocation_size,
            memory,
            reports_transfers: version >= vk::API_VERSION_1_1 || offers(khr::maintenance1::NAME),
            is_unified: is_cpu || properties.device_type == vk::PhysicalDeviceType::INTEGRATED_GPU,
            is_cpu,
            is_portability: offers(khr::portability_subset::NAME),
        }
    }
}

impl Functions {
    /// # Safety
    /// The instance and the device in `desc` are alive, and belong together.
    unsafe fn load(desc: &AdoptDesc, version: u32) -> Result<Self> {
        let AdoptDesc { instance, device, .. } = *desc;
        let has = |feature| desc.features.contains(feature);
        // Finding a function does not prove that its feature is enabled. But ash would abort on a call of a missing
        // function, so refuse a description that is certainly wrong.
        // SAFETY: the caller guarantees that the handles are valid.
        let is_there = |name: &CStr| unsafe { instance.get_device_proc_addr(device.handle(), name.as_ptr()) }.is_some();
        for (feature, [core, extended]) in [
            (Features::TIMELINE_SEMAPHORE, [c"vkWaitSemaphores", c"vkWaitSemaphoresKHR"]),
            (Features::SYNCHRONIZATION2, [c"vkCmdPipelineBarrier2", c"vkCmdPipelineBarrier2KHR"]),
            (Features::DYNAMIC_RENDERING, [c"vkCmdBeginRendering", c"vkCmdBeginRenderingKHR"]),
            (Features::HOST_IMAGE_COPY, [c"vkCopyMemoryToImage", c"vkCopyMemoryToImageEXT"]),
        ] {
            let name = if feature.extensions(version).is_empty() { core } else { extended };
            require!(
                Unsupported => !has(feature) || is_there(name),
                "{} is said to be enabled at Vulkan 1.{}, but the device has no {name:?}; check the version and the extensions",
                feature.names().concat(),
                vk::api_version_minor(version)
            )?;
        }
        let (wait, counter) = if version >= vk::API_VERSION_1_2 {
            (device.fp_v1_2().wait_semaphores, device.fp_v1_2().get_semaphore_counter_value)
        } else {
            let khr = khr::timeline_semaphore::Device::new(instance, device);
            (khr.fp().wait_semaphores_khr, khr.fp().get_semaphore_counter_value_khr)
        };
        let address = if !has(Features::BUFFER_DEVICE_ADDRESS) {
            None
        } else if version >= vk::API_VERSION_1_2 {
            Some(device.fp_v1_2().get_buffer_device_address)
        } else {
            let load = || khr::buffer_device_address::Device::new(instance, device).fp().get_buffer_device_address_khr;
            is_there(c"vkGetBufferDeviceAddressKHR").then(load)
        };
        // Names and labels only help debugging, so they are left out if any of these functions is missing.
        let debug = [c"vkSetDebugUtilsObjectNameEXT", c"vkCmdBeginDebugUtilsLabelEXT", c"vkCmdEndDebugUtilsLabelEXT"];
        let core = (version >= vk::API_VERSION_1_3).then(|| device.fp_v1_3());
        Ok(Self {
            wait,
            counter,
            barrier2: has(Features::SYNCHRONIZATION2).then(|| match core {
                Some(core) => core.cmd_pipeline_barrier2,
                None => khr::synchronization2::Device::new(instance, device).fp().cmd_pipeline_barrier2_khr,
            }),
            rendering: has(Features::DYNAMIC_RENDERING).then(|| match core {
                Some(core) => (core.cmd_begin_rendering, core.cmd_end_rendering),
                None => {
                    let khr = khr::dynamic_rendering::Device::new(instance, device);
                    (khr.fp().cmd_begin_rendering_khr, khr.fp().cmd_end_rendering_khr)
                }
            }),
            address,
            debug: (desc.debug_utils && debug.into_iter().all(is_there))
                .then(|| ext::debug_utils::Device::new(instance, device)),
            host_copy: has(Features::HOST_IMAGE_COPY).then(|| {
                // SAFETY: the caller guarantees that the handles are valid.
                unsafe { enabled::host_copy_functions(instance, device, version) }
            }),
        })
    }
}
