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

/// How much the driver wants an object to have memory to itself.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Dedication {
    Indifferent,
    Preferred,
    Required,
}

/// What the driver asks of an object's memory.
#[derive(Clone, Copy)]
pub(crate) struct ObjectRequirements {
    pub requirements: vk::MemoryRequirements,
    pub is_buffer: bool,
    /// How to dedicate memory to it. Vulkan 1.0 cannot, which `GpuAllocatorManaged` stands for.
    pub scheme: AllocationScheme,
    pub dedication: Dedication,
}

/// What block to get.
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

/// All of a `VkDeviceMemory`, or a part that the application's allocator has allocation.
pub(super) struct Block {
    pub memory: vk::DeviceMemory,
    pub bytes: Range<u64>,
    /// Where the first of those is mapped.
    pub mapped: Option<Pointer>,
    allocation: Option<Allocation>,
}

#[derive(Clone, Copy)]
pub(crate) struct Pointer(pub NonNull<u8>);

// SAFETY: a mapping is the same on every thread, and whoever follows the pointer answers for that.
unsafe impl Send for Pointer {}
// SAFETY: as above.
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
    /// The device is alive and has the type. The size is within its limits and the heap's, and it
    /// allows one more allocation. A dedicated object has no memory yet, and needs just this size.
    pub(super) unsafe fn allocate(&self, desc: BlockDesc) -> Result<Block> {
        match self {
            // SAFETY: the contracts are the same.
            Self::Driver { device, has_device_address } => unsafe { from_driver(device, *has_device_address, desc) },
            Self::Shared(allocator) => borrow(allocator, desc),
        }
    }

    /// # Safety
    /// The block is of this source, and nothing that is bound to it is used again.
    pub(super) unsafe fn free(&self, block: Block) {
        match (self, block.allocation) {
            // SAFETY: nothing uses it, by the contract above. Freeing unmaps it.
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
/// That of `BlockSource::allocate`.
unsafe fn from_driver(device: &ash::Device, has_device_address: bool, desc: BlockDesc) -> Result<Block> {
    let mut info =
        vk::MemoryAllocateInfo::default().allocation_size(desc.size).memory_type_index(desc.memory_type as u32);
    let mut flags = vk::MemoryAllocateFlagsInfo::default().flags(vk::MemoryAllocateFlags::DEVICE_ADDRESS);
    if has_device_address && desc.is_for_buffers {
        info = info.push_next(&mut flags);
    }
    let mut dedicated = match desc.scheme {
        AllocationScheme::DedicatedBuffer(buffer) => Some(vk::MemoryDedicatedAllocateInfo::default().buffer(buffer)),
        AllocationScheme::DedicatedImage(image) => Some(vk::MemoryDedicatedAllocateInfo::default().image(image)),
        AllocationScheme::GpuAllocatorManaged => None,
    };
    if let Some(dedicated) = &mut dedicated {
        info = info.push_next(dedicated);
    }
    // SAFETY: the request is valid, by the contract above.
    let memory =
        unsafe { device.allocate_memory(&info, None) }.map_err(|code| Error::vulkan("vkAllocateMemory", code))?;
    let mut block = Block { memory, bytes: 0..desc.size, mapped: None, allocation: None };
    if desc.is_mapped {
        // SAFETY: only types that the host sees are to be mapped, and no other thread knows the memory.
        match unsafe { device.map_memory(memory, 0, vk::WHOLE_SIZE, vk::MemoryMapFlags::empty()) } {
            Ok(start) => block.mapped = NonNull::new(start.cast()).map(Pointer),
            Err(code) => {
                // SAFETY: nothing is bound to it.
                unsafe { device.free_memory(memory, None) };
                // The process has run out of addresses.
                let is_shortage = code == vk::Result::ERROR_MEMORY_MAP_FAILED;
                let code = if is_shortage { vk::Result::ERROR_OUT_OF_HOST_MEMORY } else { code };
                return Err(Error::vulkan("vkMapMemory", code));
            }
        }
    }
    Ok(block)
}

fn borrow(allocator: &Mutex<Allocator>, desc: BlockDesc) -> Result<Block> {
    let BlockDesc { name, size, alignment, .. } = desc;
    let request = AllocationCreateDesc {
        name,
        requirements: vk::MemoryRequirements { size, alignment, memory_type_bits: 1 << desc.memory_type },
        location: MemoryLocation::Unknown,
        linear: desc.is_for_buffers,
        allocation_scheme: desc.scheme,
    };
    let allocation = call_allocator(allocator, |allocator| allocator.allocate(&request))?;
    let mapped = allocation.mapped_ptr().filter(|_| desc.is_mapped).map(|start| Pointer(start.cast()));
    // SAFETY: the memory is only bound within what is allocation, and freed through the allocator.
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

/// The allocator keeps a result code only for device memory; the rest arrive as text.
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
