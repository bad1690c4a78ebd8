//! Choosing a memory type, and allocating from it.

use super::{Gpu, Object, lock};
use crate::error::{Error, Result, refusal};
use crate::features::Features;
use ash::vk::{self, MemoryPropertyFlags as Property};
use gpu_allocator::vulkan::{Allocation, AllocationCreateDesc, AllocationScheme, Allocator, AllocatorCreateDesc};
use gpu_allocator::{AllocationError, AllocationSizes, MemoryLocation};
use std::ptr::NonNull;
use std::sync::{Arc, Mutex, atomic::Ordering};

/// Where a buffer lives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Memory {
    /// Fastest for the device. The host reaches it through copies.
    #[default]
    Device,
    /// Mapped, for the host to write and the device to read.
    Upload,
    /// Mapped and cached, for the device to write and the host to read.
    Readback,
}

const MIB: u64 = 1 << 20;
/// The most that gpu-allocator takes for a shared block, however it is set up.
const LARGEST_BLOCK: u64 = 256 * MIB;
const MAPPABLE: Property = Property::from_raw(Property::HOST_VISIBLE.as_raw() | Property::HOST_COHERENT.as_raw());

/// What to find memory for.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub memory: Memory,
    pub name: &'a str,
    /// Gets an allocation to itself while there are few, so that freeing it gives the memory back.
    pub alone: bool,
}

/// The memory of one buffer or image.
pub(crate) struct Block(pub(super) Allocation);

impl Block {
    /// Only coherent memory is ever accessed, so nothing needs flushing or invalidating.
    pub fn mapped(&self) -> Option<NonNull<u8>> {
        self.0.mapped_ptr().filter(|_| self.0.memory_properties().contains(MAPPABLE)).map(NonNull::cast)
    }
}

pub(super) fn allocator(
    instance: &ash::Instance,
    physical_device: vk::PhysicalDevice,
    device: &ash::Device,
    features: Features,
) -> Result<Arc<Mutex<Allocator>>> {
    let allocator = Allocator::new(&AllocatorCreateDesc {
        instance: instance.clone(),
        device: device.clone(),
        physical_device,
        debug_settings: Default::default(),
        buffer_device_address: features.contains(Features::BUFFER_DEVICE_ADDRESS),
        // Blocks start small and grow, so that one small texture does not take 256 MiB.
        allocation_sizes: AllocationSizes::new(16 * MIB, 8 * MIB)
            .with_max_device_memblock_size(LARGEST_BLOCK)
            .with_max_host_memblock_size(64 * MIB),
    });
    Ok(Arc::new(Mutex::new(allocator.map_err(convert)?)))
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

/// The best of the allowed types. Host memory avoids the small heap that is device-local too.
fn choose(types: &[vk::MemoryType], allowed: u32, memory: Memory) -> Option<usize> {
    let (needed, wanted, unwanted) = match memory {
        Memory::Device => (Property::empty(), Property::DEVICE_LOCAL, Property::HOST_VISIBLE),
        Memory::Upload => (MAPPABLE, Property::empty(), Property::DEVICE_LOCAL),
        Memory::Readback => (MAPPABLE, Property::HOST_CACHED, Property::DEVICE_LOCAL),
    };
    let ordinary = MAPPABLE | Property::DEVICE_LOCAL | Property::HOST_CACHED;
    let flags = |i: usize| types[i].property_flags;
    let usable =
        (0..types.len()).filter(|&i| allowed >> i & 1 == 1 && flags(i).contains(needed) && ordinary.contains(flags(i)));
    usable.min_by_key(|&i| (!flags(i).contains(wanted), flags(i).intersects(unwanted)))
}

impl Gpu {
    /// Gives memory to a buffer or image that was just created, or else destroys it.
    pub fn with_memory(&self, mut object: Object, request: Request) -> Result<Object> {
        if let Err(error) = self.bind(&mut object, request) {
            // SAFETY: nothing has used it.
            unsafe { self.destroy(object) };
            return Err(error);
        }
        Ok(object)
    }

    fn bind(&self, object: &mut Object, request: Request) -> Result {
        let mut dedicated = vk::MemoryDedicatedRequirements::default();
        let mut needs = vk::MemoryRequirements2::default().push_next(&mut dedicated);
        // SAFETY: the object is of this device, which has at least Vulkan 1.1.
        let own = unsafe {
            match *object {
                Object::Buffer(raw, _) => {
                    self.raw.get_buffer_memory_requirements2(
                        &vk::BufferMemoryRequirementsInfo2::default().buffer(raw),
                        &mut needs,
                    );
                    AllocationScheme::DedicatedBuffer(raw)
                }
                Object::Image(raw, _) => {
                    self.raw.get_image_memory_requirements2(
                        &vk::ImageMemoryRequirementsInfo2::default().image(raw),
                        &mut needs,
                    );
                    AllocationScheme::DedicatedImage(raw)
                }
                Object::View(_) | Object::Sampler(_) => return Ok(()),
            }
        };
        let mut requirements = needs.memory_requirements;
        if requirements.size > self.facts.max_allocation_size {
            return Err(convert(AllocationError::OutOfMemory));
        }
        let memory = &self.facts.memory;
        let index =
            choose(memory.memory_types_as_slice(), requirements.memory_type_bits, request.memory).ok_or_else(|| {
                refusal!(Unsupported, "the device has no {:?} memory for {:?}", request.memory, request.name)
            })?;
        requirements.memory_type_bits = 1 << index;
        if request.memory != Memory::Device {
            // So that mapped bytes can be cast to any plain type.
            requirements.alignment = requirements.alignment.max(64);
        }
        // A device may allow only 4,096 allocations, so small objects share even if they prefer not to.
        let prefers = dedicated.prefers_dedicated_allocation != 0 && requirements.size >= 16 * MIB;
        let must = dedicated.requires_dedicated_allocation != 0;
        // The other half of the limit is left to shared blocks and to the application.
        let may = must || self.dedicated.load(Ordering::Relaxed) < self.facts.limits.max_memory_allocation_count / 2;
        // The allocator holds the object against the heap's size, but not the block that it makes for it.
        let can_share = memory.memory_heaps[memory.memory_types[index].heap_index as usize].size >= LARGEST_BLOCK;
        if !can_share && !may {
            return Err(convert(AllocationError::OutOfMemory));
        }
        let alone = must || !can_share || may && (request.alone || prefers);
        let allocate = |allocation_scheme| {
            let (location, linear) = (MemoryLocation::Unknown, matches!(object, Object::Buffer(..)));
            lock(&self.allocator)
                .allocate(&AllocationCreateDesc {
                    name: request.name,
                    requirements,
                    location,
                    linear,
                    allocation_scheme,
                })
                .map_err(convert)
        };
        let allocation = match (!alone).then(|| allocate(AllocationScheme::GpuAllocatorManaged)) {
            // There may be room for the object where there is none for a whole new block.
            Some(Err(Error::OutOfMemory { .. })) if may => allocate(own),
            Some(shared) => shared,
            None => allocate(own),
        }?;
        self.dedicated.fetch_add(allocation.is_dedicated().into(), Ordering::Relaxed);
        // SAFETY: the memory meets the object's requirements, and the object has none yet.
        unsafe {
            let (memory, offset) = (allocation.memory(), allocation.offset());
            match object {
                Object::Buffer(raw, block) => {
                    *block = Some(Block(allocation));
                    self.check("vkBindBufferMemory", self.raw.bind_buffer_memory(*raw, memory, offset))
                }
                Object::Image(raw, block) => {
                    *block = Some(Block(allocation));
                    self.check("vkBindImageMemory", self.raw.bind_image_memory(*raw, memory, offset))
                }
                Object::View(_) | Object::Sampler(_) => Ok(()),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn host_memory_is_coherent_and_outside_the_small_heap() {
        let (local, cached) = (Property::DEVICE_LOCAL, Property::HOST_CACHED);
        let flags = [
            local | MAPPABLE,
            local | Property::PROTECTED,
            local,
            Property::HOST_VISIBLE | cached,
            MAPPABLE,
            MAPPABLE | cached,
        ];
        let types = flags.map(|flags| vk::MemoryType::default().property_flags(flags));
        let chosen =
            |allowed| [Memory::Device, Memory::Upload, Memory::Readback].map(|memory| choose(&types, allowed, memory));
        assert_eq!(chosen(!0), [Some(2), Some(4), Some(5)]);
        assert_eq!(chosen(0b1010), [Some(3), None, None]);
    }
}
