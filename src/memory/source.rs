//! Where blocks come from: the driver, or the application's allocator.

use crate::base::error::{Error, Result, refusal, report};
use crate::util::sync::lock;
use crate::util::unwind::contain;
use ash::vk;
use gpu_allocator::vulkan::{Allocation, AllocationCreateDesc, AllocationScheme, Allocator};
use gpu_allocator::{AllocationError, MemoryLocation};
use std::ops::Range;
use std::ptr::NonNull;
use std::sync::{Arc, Mutex};

/// Whether the driver prefers or requires a dedicated allocation for an object.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Dedication {
    Indifferent,
    Preferred,
    Required,
}

/// The memory requirements of a buffer or an image.
#[derive(Clone, Copy)]
pub(crate) struct ObjectRequirements {
    pub requirements: vk::MemoryRequirements,
    pub is_buffer: bool,
    /// The scheme for a dedicated allocation. It is `GpuAllocatorManaged` on Vulkan 1.0, which has no such allocations.
    pub scheme: AllocationScheme,
    pub dedication: Dedication,
}

/// Describes a block to allocate.
#[derive(Clone, Copy)]
pub(super) struct BlockDesc<'a> {
    pub name: &'a str,
    pub memory_type: usize,
    pub size: u64,
    pub alignment: u64,
    pub is_for_buffers: bool,
    pub is_mapped: bool,
    pub scheme: AllocationScheme,
}

/// A whole `VkDeviceMemory` from the driver, or a part of one from the application's allocator.
pub(super) struct Block {
    pub memory: vk::DeviceMemory,
    /// The block's range within `memory`.
    pub bytes: Range<u64>,
    /// The host address of the block's first byte, if the block is mapped.
    pub mapped: Option<Pointer>,
    /// Only for a block from the application's allocator.
    allocation: Option<Allocation>,
}

/// An address in mapped memory, which threads may share.
#[derive(Clone, Copy)]
pub(crate) struct Pointer(pub NonNull<u8>);

// SAFETY: a mapped address is valid on every thread. The code that dereferences the pointer synchronizes the access.
unsafe impl Send for Pointer {}
// SAFETY: sharing a `Pointer` only lets other threads copy the address. Dereferencing it is unsafe by itself.
unsafe impl Sync for Pointer {}

impl Block {
    pub fn size(&self) -> u64 {
        self.bytes.end - self.bytes.start
    }
}

pub(crate) enum BlockSource {
    Driver { device: Box<ash::Device>, has_device_address: bool },
    Shared(Arc<Mutex<Allocator>>),
}

impl BlockSource {
    /// # Safety
    /// - The device is alive, has the memory type, and allows one more allocation.
    /// - The size is within the device's limits and the heap's size.
    /// - For a dedicated allocation, the object has no memory yet, and requires exactly this size.
    pub(super) unsafe fn allocate(&self, desc: BlockDesc) -> Result<Block> {
        match self {
            // SAFETY: our caller guarantees a live device, a valid type, size and count, and an unbound dedicated
            // object.
            Self::Driver { device, has_device_address } => unsafe { from_driver(device, *has_device_address, desc) },
            Self::Shared(allocator) => from_allocator(allocator, desc),
        }
    }

    /// # Safety
    /// - The block was allocated from this source.
    /// - Nothing that is bound to the block is used again.
    pub(super) unsafe fn free(&self, block: Block) {
        match (self, block.allocation) {
            // SAFETY: the caller guarantees that nothing uses the memory. Freeing also unmaps it.
            (Self::Driver { device, .. }, _) => unsafe { device.free_memory(block.memory, None) },
            (Self::Shared(allocator), Some(allocation)) => {
                if let Err(error) = call_allocator(allocator, |allocator| allocator.free(allocation)) {
                    report!(error, "freeing memory failed: {error}");
                }
            }
            (Self::Shared(_), None) => {}
        }
    }
}

/// # Safety
/// - The device is alive, has the memory type, and allows one more allocation.
/// - The size is within the device's limits and the heap's size.
/// - For a dedicated allocation, the object has no memory yet, and requires exactly this size.
unsafe fn from_driver(device: &ash::Device, has_device_address: bool, desc: BlockDesc) -> Result<Block> {
    let mut info =
        vk::MemoryAllocateInfo::default().allocation_size(desc.size).memory_type_index(desc.memory_type as u32);
    let mut flags = vk::MemoryAllocateFlagsInfo::default().flags(vk::MemoryAllocateFlags::DEVICE_ADDRESS);
    if has_device_address && desc.is_for_buffers {
        info = info.push_next(&mut flags);
    }
    let mut dedicated = vk::MemoryDedicatedAllocateInfo::default();
    match desc.scheme {
        AllocationScheme::DedicatedBuffer(buffer) => dedicated.buffer = buffer,
        AllocationScheme::DedicatedImage(image) => dedicated.image = image,
        AllocationScheme::GpuAllocatorManaged => {}
    }
    if desc.scheme != AllocationScheme::GpuAllocatorManaged {
        info = info.push_next(&mut dedicated);
    }
    // SAFETY: the caller guarantees that the type, the size and any dedicated object are valid.
    let memory =
        unsafe { device.allocate_memory(&info, None) }.map_err(|code| Error::vulkan("vkAllocateMemory", code))?;
    let mut block = Block { memory, bytes: 0..desc.size, mapped: None, allocation: None };
    if desc.is_mapped {
        // SAFETY: `Heaps` sets `is_mapped` only for host-visible types, and no other thread knows the memory yet.
        match unsafe { device.map_memory(memory, 0, vk::WHOLE_SIZE, vk::MemoryMapFlags::empty()) } {
            Ok(start) => block.mapped = NonNull::new(start.cast()).map(Pointer),
            Err(code) => {
                // SAFETY: the memory was just allocated, and nothing is bound to it.
                unsafe { device.free_memory(memory, None) };
                // A failed mapping means that the process has run out of address space, which is a lack of host memory.
                let is_shortage = code == vk::Result::ERROR_MEMORY_MAP_FAILED;
                let code = if is_shortage { vk::Result::ERROR_OUT_OF_HOST_MEMORY } else { code };
                return Err(Error::vulkan("vkMapMemory", code));
            }
        }
    }
    Ok(block)
}

fn from_allocator(allocator: &Mutex<Allocator>, desc: BlockDesc) -> Result<Block> {
    let BlockDesc { name, size, alignment, .. } = desc;
    let request = AllocationCreateDesc {
        name,
        requirements: vk::MemoryRequirements { size, alignment, memory_type_bits: 1 << desc.memory_type },
        location: MemoryLocation::Unknown,
        linear: desc.is_for_buffers,
        allocation_scheme: desc.scheme,
    };
    let allocation = call_allocator(allocator, |allocator| allocator.allocate(&request))?;
    let mapped = if desc.is_mapped { allocation.mapped_ptr().map(|start| Pointer(start.cast())) } else { None };
    // SAFETY: we bind objects only within this allocation's range, and free the memory only through the allocator.
    let memory = unsafe { allocation.memory() };
    Ok(Block { memory, bytes: allocation.offset()..allocation.offset() + size, mapped, allocation: Some(allocation) })
}

/// The allocator can log, and the application's logger can panic. That must neither unwind through our
/// bookkeeping nor poison the application's mutex.
fn call_allocator<T>(
    allocator: &Mutex<Allocator>,
    call: impl FnOnce(&mut Allocator) -> Result<T, AllocationError>,
) -> Result<T> {
    let mut allocator = lock(allocator);
    match contain(|| call(&mut allocator)) {
        Some(result) => result.map_err(convert),
        None => Err(refusal!(Unsupported, "the allocator or its logger panicked")),
    }
}

/// Converts the allocator's error. It has a variant for a lack of device memory, but reports most other Vulkan results
/// only as text.
fn convert(error: AllocationError) -> Error {
    let result = match &error {
        AllocationError::OutOfMemory => vk::Result::ERROR_OUT_OF_DEVICE_MEMORY,
        AllocationError::FailedToMap(_) => vk::Result::ERROR_OUT_OF_HOST_MEMORY,
        AllocationError::Internal(text) if text.contains("OUT_OF_HOST_MEMORY") => vk::Result::ERROR_OUT_OF_HOST_MEMORY,
        AllocationError::Internal(text) if text.contains("DEVICE_LOST") => vk::Result::ERROR_DEVICE_LOST,
        _ => return refusal!(Unsupported, "the allocator failed: {error}"),
    };
    Error::vulkan("vkAllocateMemory", result)
}
