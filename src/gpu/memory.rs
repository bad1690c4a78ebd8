//! Binding memory to buffers and images, and flushing and invalidating memory that is not coherent.

use super::Gpu;
use super::object::Object;
use crate::base::error::Result;
use crate::base::features::Features;
use crate::memory::{Allocation, Dedication, MemoryRequest, ObjectRequirements};
use ash::vk;
use gpu_allocator::vulkan::AllocationScheme;
use std::ops::Range;

impl Gpu {
    /// Allocates and binds memory for a buffer or image that was just created. Destroys the object if that fails.
    pub fn with_memory(&self, mut object: Object, request: MemoryRequest) -> Result<Object> {
        if let Err(error) = self.bind(&mut object, request) {
            // SAFETY: the object was just created on this device, and nothing has used it.
            unsafe { self.destroy(object) };
            return Err(error);
        }
        Ok(object)
    }

    /// The memory requirements of a buffer or an image. Vulkan 1.0 has no dedicated allocations.
    fn requirements(&self, object: &Object) -> Option<ObjectRequirements> {
        let mut dedicated = vk::MemoryDedicatedRequirements::default();
        let mut needs = vk::MemoryRequirements2::default().push_next(&mut dedicated);
        // SAFETY: the object belongs to this device, and the Vulkan 1.1 functions are called only at that version or
        // later.
        let scheme = unsafe {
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
        let requirements = needs.memory_requirements;
        let is_buffer = matches!(object, Object::Buffer(..));
        let dedication = match (dedicated.requires_dedicated_allocation, dedicated.prefers_dedicated_allocation) {
            (vk::FALSE, vk::FALSE) => Dedication::Indifferent,
            (vk::FALSE, _) => Dedication::Preferred,
            _ => Dedication::Required,
        };
        Some(ObjectRequirements { requirements, is_buffer, scheme, dedication })
    }

    fn bind(&self, object: &mut Object, request: MemoryRequest) -> Result {
        let Some(needs) = self.requirements(object) else { return Ok(()) };
        // SAFETY: `needs` was queried from the object, which has no memory yet. `allocate` returns memory that meets
        // those requirements.
        unsafe {
            let allocation = self.heaps.allocate(needs, request, &|heap| self.budget().map(|heaps| heaps[heap]))?;
            let (memory, offset) = (allocation.memory, allocation.offset);
            match object {
                Object::Buffer(raw, own) => {
                    *own = Some(allocation);
                    self.check("vkBindBufferMemory", self.raw.bind_buffer_memory(*raw, memory, offset))
                }
                Object::Image(raw, own) => {
                    *own = Some(allocation);
                    self.check("vkBindImageMemory", self.raw.bind_image_memory(*raw, memory, offset))
                }
                Object::View(..) | Object::Sampler(_) => Ok(()),
            }
        }
    }

    /// The process's `[usage, budget]` for each heap, if `VK_EXT_memory_budget` is enabled.
    pub fn budget(&self) -> Option<[[u64; 2]; vk::MAX_MEMORY_HEAPS]> {
        if !self.features.contains(Features::MEMORY_BUDGET) || self.version < vk::API_VERSION_1_1 {
            return None;
        }
        let mut budget = vk::PhysicalDeviceMemoryBudgetPropertiesEXT::default();
        let mut all = vk::PhysicalDeviceMemoryProperties2::default().push_next(&mut budget);
        // SAFETY: the version has the function, and the extension is enabled.
        unsafe { self.instance.get_physical_device_memory_properties2(self.physical, &mut all) };
        Some(std::array::from_fn(|heap| [budget.heap_usage[heap], budget.heap_budget[heap]]))
    }

    /// Lets the host see what the device has written to these bytes of upload or readback memory.
    ///
    /// # Safety
    /// - The allocation belongs to this device. `bytes` is not empty, and lies within the allocation.
    /// - The device has finished writing the atoms (units of `nonCoherentAtomSize`) that hold these bytes.
    /// - The host has flushed its own writes to those atoms.
    pub unsafe fn invalidate(&self, allocation: &Allocation, bytes: Range<u64>) -> Result {
        if allocation.is_coherent() {
            return Ok(());
        }
        let atoms = [allocation.atoms(bytes, self.facts.limits.non_coherent_atom_size)];
        // SAFETY: the memory stays mapped, and the caller guarantees that no write to these atoms is pending.
        self.check("vkInvalidateMappedMemoryRanges", unsafe { self.raw.invalidate_mapped_memory_ranges(&atoms) })
    }

    /// Lets later submissions see what the host has written to these bytes of upload or readback memory.
    ///
    /// # Safety
    /// - The allocation belongs to this device. `bytes` is not empty, and lies within the allocation.
    /// - The device is not using the atoms (units of `nonCoherentAtomSize`) that hold these bytes.
    pub unsafe fn flush(&self, allocation: &Allocation, bytes: Range<u64>) -> Result {
        if allocation.is_coherent() {
            return Ok(());
        }
        let atoms = [allocation.atoms(bytes, self.facts.limits.non_coherent_atom_size)];
        // SAFETY: the memory stays mapped, and the caller guarantees that the device is not using these atoms.
        self.check("vkFlushMappedMemoryRanges", unsafe { self.raw.flush_mapped_memory_ranges(&atoms) })
    }
}
