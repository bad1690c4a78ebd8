//! The crate's two front doors, as one type.

use crate::Outcome;
use crate::program::{Front, Host, Queue};
use harness::{RawGpu, guest_desc};
use std::sync::{Arc, Mutex};
use vk_transfer::gpu_allocator::AllocationSizes;
use vk_transfer::gpu_allocator::vulkan::{Allocator, AllocatorCreateDesc};
use vk_transfer::{Device, Guest, OneQueueGuard, Recorder};

#[derive(Clone)]
pub enum Door {
    Device(Device),
    Guests(Vec<Guest>),
}

/// Calls a method that a device and a guest both have.
macro_rules! through {
    ($door:expr, $guest:expr, $($call:tt)+) => {
        match $door {
            $crate::door::Door::Device(device) => device.$($call)+,
            $crate::door::Door::Guests(guests) => guests[$guest].$($call)+,
        }
    };
}
pub(crate) use through;

impl Door {
    /// # Safety
    /// The guests and all that they make are dropped before `raw`, and used as `Guest::adopt` wants it.
    pub unsafe fn guests(raw: &RawGpu, host: Host) -> Outcome<Self> {
        let mut desc = guest_desc(raw);
        if host.has_allocator {
            let allocator = Allocator::new(&AllocatorCreateDesc {
                instance: raw.instance.clone(),
                device: raw.device.clone(),
                physical_device: raw.physical,
                debug_settings: Default::default(),
                buffer_device_address: false,
                allocation_sizes: AllocationSizes::new(4 << 20, 4 << 20),
            });
            desc = desc.allocator(Arc::new(Mutex::new(allocator?)));
        }
        // SAFETY: the description is true, and the caller upholds the rest.
        let guests = (0..host.guests).map(|_| unsafe { Guest::adopt(desc.clone()) });
        Ok(Self::Guests(guests.collect::<Result<_, _>>()?))
    }

    pub fn device(&self) -> &Device {
        let Self::Device(device) = self else { panic!("a guest cannot take this step") };
        device
    }

    pub fn all_guests(&self) -> &[Guest] {
        if let Self::Guests(guests) = self { guests } else { &[] }
    }

    pub fn record(&self, front: Front) -> Recorder {
        match self {
            Self::Device(device) => device.record_on(front.queue.role()),
            Self::Guests(guests) => guests[front.guest].record(),
        }
    }

    /// What the application holds while it submits to a queue. A guest's host needs nothing.
    pub fn lend(&self, queue: Queue) -> Outcome<Option<OneQueueGuard<'_>>> {
        let Self::Device(device) = self else { return Ok(None) };
        Ok(Some(device.lock_queue(queue.role())?))
    }
}
