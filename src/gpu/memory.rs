//! Choosing a memory type, and allocating from it.

use super::Gpu;
use crate::error::{Error, Result, refusal, report};
use crate::features::Features;
use crate::sync::lock;
use ash::vk::{self, MemoryPropertyFlags as Property};
use gpu_allocator::vulkan::{Allocation, AllocationCreateDesc, AllocationScheme, Allocator, AllocatorCreateDesc};
use gpu_allocator::{AllocationError, AllocationSizes, MemoryLocation};
use std::collections::hash_map::{Entry, HashMap};
use std::ops::Range;
use std::ptr::NonNull;
use std::sync::{Arc, Mutex};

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

/// An object that this crate created.
pub(crate) enum Object {
    Buffer(vk::Buffer, Option<Block>),
    Image(vk::Image, Option<Block>),
    View(vk::ImageView, vk::Image),
    Sampler(vk::Sampler),
}

/// The memory of one buffer or image.
pub(crate) struct Block(Allocation);

impl Block {
    /// Unless the block is coherent, reading takes `Gpu::invalidate` and writing `Gpu::flush`.
    pub fn mapped(&self) -> Option<NonNull<u8>> {
        self.0.mapped_ptr().map(NonNull::cast)
    }

    pub fn size(&self) -> u64 {
        self.0.size()
    }

    pub fn is_coherent(&self) -> bool {
        self.0.memory_properties().contains(MAPPABLE)
    }

    /// The atoms that hold these bytes. A block starts on an atom, and ends on one or with its allocation.
    fn atoms(&self, bytes: Range<u64>, atom: u64) -> vk::MappedMemoryRange<'static> {
        let (start, end) = (bytes.start - bytes.start % atom, bytes.end.next_multiple_of(atom).min(self.0.size()));
        // SAFETY: the handle is only passed on, while the block is borrowed.
        let memory = unsafe { self.0.memory() };
        vk::MappedMemoryRange::default().memory(memory).offset(self.0.offset() + start).size(end - start)
    }
}

/// The allocator, and what it has been asked for.
pub(super) struct Heaps {
    allocator: Arc<Mutex<Allocator>>,
    /// The most that it takes for a shared block.
    largest_block: u64,
    /// Each allocation that holds objects of ours, and how many.
    allocations: Mutex<HashMap<vk::DeviceMemory, usize>>,
}

impl Heaps {
    pub fn shared(allocator: Arc<Mutex<Allocator>>) -> Self {
        Self { allocator, largest_block: LARGEST_BLOCK, allocations: Mutex::default() }
    }

    pub fn new(
        instance: &ash::Instance,
        physical_device: vk::PhysicalDevice,
        device: &ash::Device,
        features: Features,
        memory: &vk::PhysicalDeviceMemoryProperties,
    ) -> Result<Self> {
        let usual =
            [Memory::Device, Memory::Upload, Memory::Readback].map(|it| choose(memory.memory_types_as_slice(), !0, it));
        let smallest_heap =
            usual.into_iter().flatten().map(|index| heap_size(memory, index)).fold(LARGEST_BLOCK, u64::min);
        // The allocator takes multiples of 4 MiB.
        let largest_block: u64 = 1 << smallest_heap.max(4 * MIB).ilog2();
        let block = |mib: u64| largest_block.min(mib * MIB);
        let allocator = Allocator::new(&AllocatorCreateDesc {
            instance: instance.clone(),
            device: device.clone(),
            physical_device,
            debug_settings: Default::default(),
            buffer_device_address: features.contains(Features::BUFFER_DEVICE_ADDRESS),
            // Blocks start small and grow, so that one small texture does not take 256 MiB.
            allocation_sizes: AllocationSizes::new(block(16), block(8))
                .with_max_device_memblock_size(largest_block)
                .with_max_host_memblock_size(block(64)),
        });
        Ok(Self { largest_block, ..Self::shared(Arc::new(Mutex::new(allocator.map_err(convert)?))) })
    }
}

fn heap_size(memory: &vk::PhysicalDeviceMemoryProperties, type_index: usize) -> u64 {
    memory.memory_heaps[memory.memory_types[type_index].heap_index as usize].size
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
/// Reading uncached memory is so slow that a readback would rather do without coherence.
fn choose(types: &[vk::MemoryType], allowed: u32, memory: Memory) -> Option<usize> {
    let (needed, wanted, unwanted) = match memory {
        Memory::Device => (Property::empty(), Property::DEVICE_LOCAL, Property::HOST_VISIBLE),
        Memory::Upload => (MAPPABLE, Property::empty(), Property::DEVICE_LOCAL),
        Memory::Readback => (Property::HOST_VISIBLE, Property::HOST_CACHED, Property::DEVICE_LOCAL),
    };
    let ordinary = MAPPABLE | Property::DEVICE_LOCAL | Property::HOST_CACHED;
    let flags = |i: usize| types[i].property_flags;
    let usable =
        (0..types.len()).filter(|&i| allowed >> i & 1 == 1 && flags(i).contains(needed) && ordinary.contains(flags(i)));
    let lacks_coherence = |i: usize| memory == Memory::Readback && !flags(i).contains(MAPPABLE);
    usable.min_by_key(|&i| (!flags(i).contains(wanted), lacks_coherence(i), flags(i).intersects(unwanted)))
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

    /// What a buffer or an image needs, and the scheme of an allocation for it alone. Vulkan 1.0 has
    /// no dedicated allocations, so there an object is alone only if it is larger than a block.
    fn requirements(
        &self,
        object: &Object,
    ) -> Option<(vk::MemoryRequirements, vk::MemoryDedicatedRequirements<'static>, AllocationScheme)> {
        let mut dedicated = vk::MemoryDedicatedRequirements::default();
        let mut needs = vk::MemoryRequirements2::default().push_next(&mut dedicated);
        // SAFETY: the object is of this device, whose version has the call.
        let own = unsafe {
            match (object, self.version >= vk::API_VERSION_1_1) {
                (&Object::Buffer(raw, _), true) => {
                    let info = vk::BufferMemoryRequirementsInfo2::default().buffer(raw);
                    self.raw.get_buffer_memory_requirements2(&info, &mut needs);
                    AllocationScheme::DedicatedBuffer(raw)
                }
                (&Object::Image(raw, _), true) => {
                    let info = vk::ImageMemoryRequirementsInfo2::default().image(raw);
                    self.raw.get_image_memory_requirements2(&info, &mut needs);
                    AllocationScheme::DedicatedImage(raw)
                }
                (&Object::Buffer(raw, _), false) => {
                    needs.memory_requirements = self.raw.get_buffer_memory_requirements(raw);
                    AllocationScheme::GpuAllocatorManaged
                }
                (&Object::Image(raw, _), false) => {
                    needs.memory_requirements = self.raw.get_image_memory_requirements(raw);
                    AllocationScheme::GpuAllocatorManaged
                }
                (Object::View(..) | Object::Sampler(_), _) => return None,
            }
        };
        Some((needs.memory_requirements, dedicated, own))
    }

    fn bind(&self, object: &mut Object, request: Request) -> Result {
        let Some((requirements, dedicated, own)) = self.requirements(object) else { return Ok(()) };
        let linear = matches!(object, Object::Buffer(..));
        let own = AllocationCreateDesc {
            name: request.name,
            requirements,
            location: MemoryLocation::Unknown,
            linear,
            allocation_scheme: own,
        };
        let allocation = self.allocate(own, request, dedicated)?;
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
                Object::View(..) | Object::Sampler(_) => Ok(()),
            }
        }
    }

    /// `own` describes an allocation for the object alone, of any type that it allows.
    fn allocate(
        &self,
        mut own: AllocationCreateDesc,
        request: Request,
        dedicated: vk::MemoryDedicatedRequirements,
    ) -> Result<Allocation> {
        let (memory, needs) = (&self.facts.memory, &mut own.requirements);
        let index =
            choose(memory.memory_types_as_slice(), needs.memory_type_bits, request.memory).ok_or_else(|| {
                refusal!(Unsupported, "the device has no {:?} memory for {:?}", request.memory, request.name)
            })?;
        let (kind, size) = (memory.memory_types[index], needs.size);
        needs.memory_type_bits = 1 << index;
        if request.memory != Memory::Device {
            // So that mapped bytes can be cast to any plain type.
            needs.alignment = needs.alignment.max(64);
        }
        let mut allocations = lock(&self.heaps.allocations);
        let (count, most) = (allocations.len(), self.facts.limits.max_memory_allocation_count as usize);
        // The allocator may keep an empty block of each type. It maps whatever it can, and a slice has a longest length.
        if count + memory.memory_types_as_slice().len() >= most
            || size > self.facts.max_allocation_size
            || size > isize::MAX as u64 && kind.property_flags.contains(Property::HOST_VISIBLE)
        {
            return Err(convert(AllocationError::OutOfMemory));
        }
        // The allocator holds an object against the heap's size, but not the block that it makes for it.
        let is_heap_small = heap_size(memory, index) < self.heaps.largest_block;
        let can = own.allocation_scheme != AllocationScheme::GpuAllocatorManaged;
        let must = dedicated.requires_dedicated_allocation != 0 || can && is_heap_small;
        // A device may allow only 4,096 allocations. So small objects share even if they prefer not
        // to, and half of the limit is left to shared blocks and to the application.
        let prefers = request.alone || dedicated.prefers_dedicated_allocation != 0 && size >= 16 * MIB;
        let may = can && count < most / 2;
        let allocate = |desc: &AllocationCreateDesc| lock(&self.heaps.allocator).allocate(desc).map_err(convert);
        let mut shared = AllocationCreateDesc { allocation_scheme: AllocationScheme::GpuAllocatorManaged, ..own };
        if request.memory != Memory::Device && !kind.property_flags.contains(MAPPABLE) {
            // Caches are flushed and invalidated by the atom, so no neighbour may share one.
            let atom = self.facts.limits.non_coherent_atom_size;
            shared.requirements.alignment = shared.requirements.alignment.max(atom);
            shared.requirements.size = size.next_multiple_of(atom);
        }
        let allocation = match (!(must || may && prefers)).then(|| allocate(&shared)) {
            // There may be room for the object where there is none for a whole new block.
            Some(Err(Error::OutOfMemory { .. })) if may => allocate(&own),
            Some(shared) => shared,
            None => allocate(&own),
        }?;
        // SAFETY: the handle is only compared.
        *allocations.entry(unsafe { allocation.memory() }).or_default() += 1;
        Ok(allocation)
    }

    /// Lets the host see what the device has written to these bytes of upload or readback memory.
    ///
    /// # Safety
    /// The bytes are not none and lie in the block, which is of this device. The device has finished
    /// writing their atoms, and the host has flushed its own writes to those.
    pub unsafe fn invalidate(&self, block: &Block, bytes: Range<u64>) -> Result {
        if block.is_coherent() {
            return Ok(());
        }
        let atoms = [block.atoms(bytes, self.facts.limits.non_coherent_atom_size)];
        // SAFETY: the allocator keeps the memory mapped, and by the contract no write is lost.
        self.check("vkInvalidateMappedMemoryRanges", unsafe { self.raw.invalidate_mapped_memory_ranges(&atoms) })
    }

    /// Lets later submissions see what the host has written to these bytes of upload or readback memory.
    ///
    /// # Safety
    /// The bytes are not none and lie in the block, which is of this device. That is not using their atoms.
    pub unsafe fn flush(&self, block: &Block, bytes: Range<u64>) -> Result {
        if block.is_coherent() {
            return Ok(());
        }
        let atoms = [block.atoms(bytes, self.facts.limits.non_coherent_atom_size)];
        // SAFETY: the allocator keeps the memory mapped, and by the contract only the host has it.
        self.check("vkFlushMappedMemoryRanges", unsafe { self.raw.flush_mapped_memory_ranges(&atoms) })
    }

    /// For the memory of an object that has been destroyed.
    pub(super) fn free(&self, Block(allocation): Block) {
        let mut allocations = lock(&self.heaps.allocations);
        // SAFETY: the handle is only compared.
        if let Entry::Occupied(mut objects) = allocations.entry(unsafe { allocation.memory() }) {
            *objects.get_mut() -= 1;
            if *objects.get() == 0 {
                objects.remove();
            }
        }
        let freed = lock(&self.heaps.allocator).free(allocation);
        drop(allocations);
        freed.unwrap_or_else(|error| report!(error, "freeing memory failed: {error}"));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn uploads_are_coherent_and_readbacks_cached_outside_the_small_heap() {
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
        assert_eq!(chosen(0b1010), [Some(3), None, Some(3)]);
        assert_eq!(chosen(0b11111), [Some(2), Some(4), Some(3)], "cached memory beats coherent memory");
    }
}
