//! The public reports on memory use.

#![forbid(unsafe_code)]

use ash::vk;
use std::fmt;

/// What the crate holds in one memory heap, in bytes. Imports are not counted.
///
/// `resources`, `staging` and `dropped` are separate parts of `allocated`. The rest of `allocated` is free room in
/// blocks. While other threads are using the device, the numbers may have been read at different moments.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct HeapReport {
    /// The size of the heap.
    pub size: u64,
    /// Whether it has `VK_MEMORY_HEAP_DEVICE_LOCAL_BIT`.
    pub is_device_local: bool,
    /// All memory that the crate has allocated from the driver or the [shared allocator](crate::AdoptDesc::allocator).
    pub allocated: u64,
    /// Buffers and images that the application holds through a handle, a view or an unsubmitted recorder.
    pub resources: u64,
    /// The staging buffers of recorders and uploaders, whether in use or idle.
    pub staging: u64,
    /// Buffers and images that wait for the device's work before they are destroyed.
    pub dropped: u64,
    /// Memory that is only kept for reuse: idle staging buffers and empty blocks. `trim` frees it.
    pub idle: u64,
    /// How much of the heap the driver advises the whole process to use. Only with
    /// [`MEMORY_BUDGET`](crate::Features::MEMORY_BUDGET).
    pub budget: Option<u64>,
    /// How much of the heap the whole process uses, by the driver's estimate. Only with
    /// [`MEMORY_BUDGET`](crate::Features::MEMORY_BUDGET).
    pub usage: Option<u64>,
}

/// One line, in MiB.
impl fmt::Display for HeapReport {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mib = |bytes: u64| bytes as f64 / f64::from(1 << 20);
        let kind = if self.is_device_local { "device" } else { "host" };
        write!(f, "{kind} heap: {:.1} of {:.1} MiB allocated", mib(self.allocated), mib(self.size))?;
        let [resources, staging, dropped, idle] = [self.resources, self.staging, self.dropped, self.idle].map(mib);
        write!(f, " (resources {resources:.1}, staging {staging:.1}, dropped {dropped:.1}; {idle:.1} idle)")?;
        let Some((usage, budget)) = self.usage.zip(self.budget) else { return Ok(()) };
        write!(f, "; the process uses {:.1} of a budget of {:.1}", mib(usage), mib(budget))
    }
}

/// Where the memory of a buffer or an image is. A resource never moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Placement {
    /// The index of its heap, in Vulkan's list and in the [memory report](crate::Device::memory_report).
    pub heap: usize,
    /// The properties of its memory type.
    pub properties: vk::MemoryPropertyFlags,
    /// The number of bytes that it takes in the heap.
    pub size: u64,
    /// Whether it went to host memory, as [`may_spill`](crate::ImageDesc::may_spill) allows.
    pub is_spilled: bool,
}
