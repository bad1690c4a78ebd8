//! Taking a device as it is described.

use super::device_queue::DeviceQueue;
use super::host_clock::HostClock;
use super::owned::Owned;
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

/// An application's device, for [`Device::adopt`](crate::Device::adopt).
#[derive(Clone)]
#[must_use]
pub struct AdoptDesc<'a> {
    instance: &'a ash::Instance,
    physical: vk::PhysicalDevice,
    device: &'a ash::Device,
    main: (u32, vk::Queue),
    transfer: Option<(u32, vk::Queue)>,
    compute: Option<(u32, vk::Queue)>,
    api_version: u32,
    pub(crate) features: Features,
    debug_utils: bool,
    allocator: Option<Arc<Mutex<Allocator>>>,
}

impl<'a> AdoptDesc<'a> {
    /// The instance and the `apiVersion` that it was created with; the device and
    /// [what was enabled](Features::from_create_info) on it; and the queue on which the application
    /// renders or computes.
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

    /// Allocates from the application's allocator. Any call into this crate may lock it, and so
    /// may dropping a handle: do neither while holding the lock. The allocator must stay in its mutex for as long
    /// as any handle lives.
    ///
    /// A few hundred resources get an allocation each, under their name. Further small ones share
    /// allocations of 4 MiB, since the allocator slows down with the number of its free ranges.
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
    /// # Safety
    /// That of `Device::adopt`.
    pub unsafe fn adopt(desc: AdoptDesc, host: Option<Arc<HostClock>>) -> Result<Self> {
        // SAFETY: the description is true, by this function's contract.
        unsafe { Self::new(desc, host, None) }
    }

    /// # Safety
    /// That of `Device::adopt`.
    pub(super) unsafe fn new(desc: AdoptDesc, host: Option<Arc<HostClock>>, owned: Option<Owned>) -> Result<Self> {
        let AdoptDesc { instance, physical, device, mut features, .. } = desc;
        // SAFETY: the handles are valid, by the caller's word.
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
        require!(
            desc.transfer.is_none_or(|transfer| transfer.1 != desc.main.1),
            "the transfer queue is the main queue; leave it out"
        )?;
        let mut distinct = vec![desc.main];
        let [transfer_queue, compute_queue] = [desc.transfer, desc.compute].map(|role| {
            let role = role.unwrap_or(desc.main);
            let known = distinct.iter().position(|queue| queue.1 == role.1);
            distinct.extend(known.is_none().then_some(role));
            QueueId::ALL[known.unwrap_or(distinct.len() - 1)]
        });
        let queues = distinct.into_iter().map(|(family, raw)| {
            let properties = families
                .get(family as usize)
                .ok_or_else(|| refusal!(Invalid, "the device has no queue family {family}"))?;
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
        let mut gpu = Self {
            // SAFETY: the facts are the device's, and so is a shared allocator, by the caller's word.
            heaps: unsafe {
                Heaps::new(source, facts.memory, &facts.limits, facts.max_allocation_size, facts.is_unified)
            },
            raw: device.clone(),
            instance: instance.clone(),
            physical,
            version,
            features,
            facts,
            // SAFETY: the handles are valid.
            functions: unsafe { Functions::load(&desc, version) }?,
            queues: queues.collect::<Result<_>>()?,
            transfer_queue,
            compute_queue,
            host,
            untracked_work_end: Default::default(),
            explicit: Default::default(),
            queue_lock: Default::default(),
            samplers: Default::default(),
            resolve_queries: None,
            spare_timelines: Default::default(),
            garbage: Default::default(),
            resources: Default::default(),
            views_and_samplers: Default::default(),
            is_lost: Default::default(),
            on_teardown: Default::default(),
            owned,
            witness: Arc::default(),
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
    /// The handles are valid, and the device has this version and what it `offers`.
    unsafe fn query(
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        version: u32,
        offers: impl Fn(&CStr) -> bool,
    ) -> Self {
        // Vulkan 1.0 is not asked. Multiview has at least six views.
        let mut views = vk::PhysicalDeviceMultiviewProperties::default().max_multiview_view_count(6);
        let mut allocations =
            vk::PhysicalDeviceMaintenance3Properties::default().max_memory_allocation_size(u64::MAX >> 1);
        let mut buffers = vk::PhysicalDeviceMaintenance4Properties::default().max_buffer_size(u64::MAX >> 1);
        let mut driver = vk::PhysicalDeviceDriverProperties::default();
        let mut all = vk::PhysicalDeviceProperties2::default().push_next(&mut views).push_next(&mut allocations);
        if version >= vk::API_VERSION_1_2 || offers(khr::driver_properties::NAME) {
            all = all.push_next(&mut driver);
        }
        if version >= vk::API_VERSION_1_3 || offers(khr::maintenance4::NAME) {
            all = all.push_next(&mut buffers);
        }
        // SAFETY: the handles are valid by this function's contract, and the chain holds only what the device has.
        let memory = unsafe {
            match version >= vk::API_VERSION_1_1 {
                true => instance.get_physical_device_properties2(physical, &mut all),
                false => all.properties = instance.get_physical_device_properties(physical),
            }
            instance.get_physical_device_memory_properties(physical)
        };
        let (properties, limits) = (all.properties, all.properties.limits);
        // A guest's host may use a later version than it has stated, whose limit is at least this.
        let may_limit_size = properties.api_version >= vk::API_VERSION_1_3 || offers(khr::maintenance4::NAME);
        if version < vk::API_VERSION_1_1 && may_limit_size {
            buffers.max_buffer_size = 1 << 30;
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
            max_buffer_size: buffers.max_buffer_size.min(u64::MAX >> 1),
            max_allocation_size: allocations.max_memory_allocation_size,
            memory,
            reports_transfers: version >= vk::API_VERSION_1_1 || offers(khr::maintenance1::NAME),
            is_unified: [vk::PhysicalDeviceType::INTEGRATED_GPU, vk::PhysicalDeviceType::CPU]
                .contains(&properties.device_type),
            is_cpu: properties.device_type == vk::PhysicalDeviceType::CPU,
            is_portability: offers(khr::portability_subset::NAME),
        }
    }
}

impl Functions {
    /// # Safety
    /// The handles are valid.
    unsafe fn load(desc: &AdoptDesc, version: u32) -> Result<Self> {
        let (instance, device, has) = (desc.instance, desc.device, |feature| desc.features.contains(feature));
        // A function that is there proves nothing, but ash would abort on calling one that is not.
        // SAFETY: the handles are valid, by this function's contract.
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
        let address = match version >= vk::API_VERSION_1_2 {
            true => Some(device.fp_v1_2().get_buffer_device_address),
            false => is_there(c"vkGetBufferDeviceAddressKHR")
                .then(|| khr::buffer_device_address::Device::new(instance, device).fp().get_buffer_device_address_khr),
        };
        // Names and labels are a courtesy, so they are left out where they cannot be had.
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
            address: address.filter(|_| has(Features::BUFFER_DEVICE_ADDRESS)),
            debug: (desc.debug_utils && debug.into_iter().all(is_there))
                .then(|| ext::debug_utils::Device::new(instance, device)),
            host_copy: has(Features::HOST_IMAGE_COPY).then(|| {
                // SAFETY: the handles are valid, by this function's contract.
                unsafe { enabled::host_copy_functions(instance, device, version) }
            }),
        })
    }
}
