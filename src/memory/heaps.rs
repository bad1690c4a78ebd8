//! Which objects share a block, how large a new one is, and what happens when a heap is full.

use super::allocation::{Allocation, Purpose};
use super::blocks::{Blocks, Kind, Place};
use super::report::{HeapReport, Placement};
use super::source::{Block, BlockDesc, BlockSource, Dedication, ObjectRequirements, Pointer};
use super::types::{MAPPABLE, Memory, choose, choose_for_spilling, mappable_twin};
use crate::base::error::{Context, Error, Result, refusal, within_limit};
use crate::util::sync::{Mutex, lock};
use ash::vk::{self, MemoryPropertyFlags as Property};
use gpu_allocator::vulkan::AllocationScheme;
use std::sync::atomic::{AtomicU64, Ordering};

const MIB: u64 = 1 << 20;
/// Shared blocks start small and grow with what is in them, so that a few small resources take little memory.
const FIRST_BLOCK: u64 = MIB / 2;
const LARGEST_BLOCK: u64 = 256 * MIB;
const LARGEST_MAPPED_BLOCK: u64 = 64 * MIB;
/// The application's allocator searches all of its free ranges for each request. So it sees only this
/// many of our objects one by one and by name. Further small ones share blocks that it lends.
const MOST_NAMED_ALLOCATIONS: usize = 256;
const SHARED_ALLOCATOR_BLOCK: u64 = 4 * MIB;
/// Device buffers are mapped only as a shortcut, which may take this much of the address space.
const MOST_MAPPED_UNASKED: u64 = usize::MAX as u64 / 16;

/// Whether an object goes to host memory when the device's is full.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Spill {
    Never,
    /// It may, but first the caller wants to hear of the shortage, and free what it can.
    Later,
    Now,
}

/// What to find memory for.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub memory: Memory,
    pub name: &'a str,
    pub purpose: Purpose,
    pub spill: Spill,
    /// Gets a block to itself while there are few, so that freeing it gives the memory back.
    pub alone: bool,
    /// A power of two, besides what the object itself requires.
    pub alignment: u64,
}

/// One object's try at one memory type.
#[derive(Clone, Copy)]
struct Attempt<'a> {
    name: &'a str,
    kind: Kind,
    needs: ObjectRequirements,
    /// What it takes in a block that is not dedicated to it.
    size: u64,
    alignment: u64,
    prefers_alone: bool,
    /// Where it can spill: the driver's usage and budget of a heap, if it tells.
    budget: Option<&'a dyn Fn(usize) -> Option<[u64; 2]>>,
}

pub(crate) struct Heaps {
    source: BlockSource,
    properties: vk::PhysicalDeviceMemoryProperties,
    most_memories: usize,
    largest_memory: u64,
    atom: u64,
    is_unified: bool,
    blocks: Mutex<Blocks>,
    /// The bytes of the allocations, by heap and purpose.
    taken: [[AtomicU64; 3]; vk::MAX_MEMORY_HEAPS],
}

fn is_shortage<T>(result: &Result<T>) -> bool {
    matches!(result, Err(Error::OutOfMemory { .. }))
}

impl Heaps {
    /// # Safety
    /// The rest is true of the source's device, which outlives this.
    pub unsafe fn new(
        source: BlockSource,
        properties: vk::PhysicalDeviceMemoryProperties,
        limits: &vk::PhysicalDeviceLimits,
        max_allocation_size: u64,
        is_unified: bool,
    ) -> Self {
        Self {
            source,
            properties,
            most_memories: limits.max_memory_allocation_count as usize,
            largest_memory: max_allocation_size,
            atom: limits.non_coherent_atom_size,
            is_unified,
            blocks: Mutex::default(),
            taken: Default::default(),
        }
    }

    fn uses_shared_allocator(&self) -> bool {
        matches!(self.source, BlockSource::Shared(_))
    }

    fn heap_size(&self, heap: usize) -> u64 {
        self.properties.memory_heaps[heap].size
    }

    fn largest_block(&self, kind: Kind) -> u64 {
        let most = match (self.uses_shared_allocator(), kind.is_mapped) {
            (true, _) => SHARED_ALLOCATOR_BLOCK,
            (false, true) => LARGEST_MAPPED_BLOCK,
            (false, false) => LARGEST_BLOCK,
        };
        1 << most.min(self.heap_size(kind.heap) / 8).min(self.largest_memory).max(1).ilog2()
    }

    /// `budget` gives the process's usage and budget of a heap, where the driver tells.
    ///
    /// # Safety
    /// `needs` are those of an object of this device that has no memory yet.
    pub unsafe fn allocate(
        &self,
        needs: ObjectRequirements,
        request: Request,
        budget: &dyn Fn(usize) -> Option<[u64; 2]>,
    ) -> Result<Allocation> {
        let (types, allowed) = (self.properties.memory_types_as_slice(), needs.requirements.memory_type_bits);
        let mut best = choose(types, allowed, request.memory).ok_or_else(|| {
            refusal!(Unsupported, "the device has no {:?} memory for {:?}", request.memory, request.name)
        })?;
        if self.is_unified && needs.is_buffer && request.memory == Memory::Device {
            // An uploader can then write the buffer directly.
            best = mappable_twin(types, allowed, best).unwrap_or(best);
        }
        let next_best =
            (request.spill != Spill::Never).then(|| choose_for_spilling(types, allowed, request.memory, best));
        let Some(next_best) = next_best.flatten() else { return self.allocate_from(best, needs, request, None) };
        match self.allocate_from(best, needs, request, Some(budget)) {
            Err(Error::OutOfMemory { .. }) if request.spill == Spill::Now => {}
            // It is larger than the heap.
            Err(Error::Unsupported(_)) => {}
            result => return result,
        }
        let mut spilled = self.allocate_from(next_best, needs, request, None)?;
        spilled.placement.is_spilled = true;
        Ok(spilled)
    }

    fn allocate_from(
        &self,
        memory_type: usize,
        needs: ObjectRequirements,
        request: Request,
        budget: Option<&dyn Fn(usize) -> Option<[u64; 2]>>,
    ) -> Result<Allocation> {
        let vk::MemoryType { property_flags: properties, heap_index } = self.properties.memory_types[memory_type];
        let (heap, name, must_map) = (heap_index as usize, request.name, request.memory != Memory::Device);
        let vk::MemoryRequirements { mut size, alignment, .. } = needs.requirements;
        let mut alignment = alignment.max(request.alignment);
        if must_map {
            // So that mapped bytes can be cast to any plain type.
            alignment = alignment.max(64);
        }
        if must_map && !properties.contains(MAPPABLE) {
            // Caches are flushed and invalidated by the atom, so no neighbour may share one.
            (size, alignment) = (size.next_multiple_of(self.atom), alignment.max(self.atom));
        }
        within_limit(name, size, self.largest_memory, "the device's maxMemoryAllocationSize is")?;
        within_limit(name, size, self.heap_size(heap), "its whole heap has")
            .vuid("VUID-vkAllocateMemory-pAllocateInfo-01713")?;
        if must_map || self.uses_shared_allocator() && properties.contains(Property::HOST_VISIBLE) {
            within_limit(name, size, isize::MAX as u64, "this process can map at most")?;
        }

        let blocks = &mut *lock(&self.blocks);
        let is_shortcut = self.is_unified && needs.is_buffer && properties.contains(MAPPABLE);
        let is_mapped = must_map || is_shortcut && blocks.mapped_bytes.saturating_add(size) <= MOST_MAPPED_UNASKED;
        let kind = Kind { memory_type, heap, is_buffer: needs.is_buffer, is_mapped };
        // A device may allow only 4,096 allocations. So small objects share even if they prefer not to.
        let prefers_alone = request.alone || needs.dedication == Dedication::Preferred && size >= 16 * MIB;
        let attempt = Attempt { name, kind, needs, size, alignment, prefers_alone, budget };
        let mut placed = self.place(blocks, attempt);
        if is_shortage(&placed) && self.free_empty(blocks) {
            placed = self.place(blocks, attempt);
        }
        let (number, offset) = placed?;
        let block = blocks.get(number);
        let size = size.min(block.size());
        // SAFETY: the offset lies in the block, all of which is mapped.
        let mapped = block.mapped.map(|start| Pointer(unsafe { start.0.add((offset - block.bytes.start) as usize) }));
        self.taken[heap][request.purpose as usize].fetch_add(size, Ordering::Relaxed);
        let placement = Placement { heap, properties, size, is_spilled: false };
        Ok(Allocation { memory: block.memory, offset, placement, purpose: request.purpose, mapped, block: number })
    }

    fn place(&self, blocks: &mut Blocks, attempt: Attempt) -> Result<Place> {
        let Attempt { kind, size, alignment, .. } = attempt;
        if attempt.needs.dedication == Dedication::Required {
            return self.place_alone(blocks, attempt, true);
        }
        // Half of the limit is left to shared blocks and to the application.
        let are_few = blocks.memory_count() < self.most_memories / 2;
        if attempt.prefers_alone && are_few {
            let alone = self.place_alone(blocks, attempt, true);
            if !is_shortage(&alone) {
                return alone;
            }
        }
        if let Some(place) = blocks.place(kind, size, alignment) {
            return Ok(place);
        }
        let is_large = size > self.largest_block(kind) / 2;
        let placed = match is_large || self.uses_shared_allocator() && blocks.used_count() < MOST_NAMED_ALLOCATIONS {
            true => self.place_alone(blocks, attempt, !self.uses_shared_allocator()),
            false => self.place_in_new_block(blocks, attempt),
        };
        // There may be room for the object where there is none for a block.
        if is_shortage(&placed) && are_few { self.place_alone(blocks, attempt, true) } else { placed }
    }

    fn place_alone(&self, blocks: &mut Blocks, attempt: Attempt, is_dedicated: bool) -> Result<Place> {
        // The application's allocator holds an object against the heap's size, but not the block that it makes for it.
        let is_dedicated = is_dedicated || self.heap_size(attempt.kind.heap) < LARGEST_BLOCK;
        let scheme = if is_dedicated { attempt.needs.scheme } else { AllocationScheme::GpuAllocatorManaged };
        let is_exact = scheme != AllocationScheme::GpuAllocatorManaged;
        let size = if is_exact { attempt.needs.requirements.size } else { attempt.size };
        let block = self.new_block(blocks, attempt, size, scheme)?;
        Ok(blocks.place_alone(attempt.kind, block))
    }

    /// The block is up to half as large as all others of its kind together, if the heap allows that.
    fn place_in_new_block(&self, blocks: &mut Blocks, attempt: Attempt) -> Result<Place> {
        let Attempt { kind, size, alignment, .. } = attempt;
        if self.uses_shared_allocator() && self.heap_size(kind.heap) < LARGEST_BLOCK {
            return self.place_alone(blocks, attempt, true);
        }
        // Any empty block of this kind is too small for the object, so the objects have outgrown it.
        while let Some(outgrown) = blocks.empty.take(|(other, _)| *other == kind) {
            self.free_block(blocks, outgrown);
        }
        let growth = 1 << (blocks.shared_bytes(kind) / 2).max(FIRST_BLOCK).ilog2();
        // A block for only a few such objects would waste much of its room as soon as they grew a little.
        let mut block_size = if size > growth / 8 { size } else { growth.min(self.largest_block(kind)) };
        let for_many = Attempt { name: "vk-transfer", ..attempt };
        loop {
            // Large objects are often alike, and one that is just over a power of two would waste nearly its size.
            let spare = if size > block_size / 16 { block_size % size.next_multiple_of(alignment) } else { 0 };
            let bytes = size.max(block_size - spare);
            let block = self.new_block(blocks, for_many, bytes, AllocationScheme::GpuAllocatorManaged);
            if !is_shortage(&block) || block_size / 2 < size.max(FIRST_BLOCK) {
                blocks.empty.note_created(bytes);
                return Ok(blocks.place_first(kind, block?, size, alignment));
            }
            block_size /= 2;
        }
    }

    fn new_block(&self, blocks: &mut Blocks, attempt: Attempt, size: u64, scheme: AllocationScheme) -> Result<Block> {
        let Attempt { name, kind, alignment, .. } = attempt;
        let shortage = |result| Err(Error::OutOfMemory { call: "vkAllocateMemory", result });
        // The application needs a few too, and its allocator may keep an empty block of each type.
        if blocks.memory_count() + self.properties.memory_types_as_slice().len() >= self.most_memories {
            return shortage(vk::Result::ERROR_TOO_MANY_OBJECTS);
        }
        // Many drivers give more than a heap has, and then move memory about unseen.
        if let Some(budget) = attempt.budget {
            let [usage, most] = budget(kind.heap).unwrap_or([blocks.heap_bytes[kind.heap], self.heap_size(kind.heap)]);
            if usage.saturating_add(size) > most {
                return shortage(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY);
            }
        }
        let Kind { memory_type, is_buffer: is_for_buffers, is_mapped, .. } = kind;
        let desc = BlockDesc { name, memory_type, size, alignment, is_for_buffers, is_mapped, scheme };
        // SAFETY: the count is checked above, and the size by `allocate_from` or `largest_block`. The
        // contract of `allocate` gives the object, and `place_alone` its size.
        let block = unsafe { self.source.allocate(desc) }?;
        blocks.count_in(kind, &block);
        Ok(block)
    }

    /// Counts an allocation as one that waits to be freed.
    pub fn note_dropped(&self, allocation: &mut Allocation) {
        let (taken, size) = (&self.taken[allocation.placement.heap], allocation.placement.size);
        taken[allocation.purpose as usize].fetch_sub(size, Ordering::Relaxed);
        taken[Purpose::Dropped as usize].fetch_add(size, Ordering::Relaxed);
        allocation.purpose = Purpose::Dropped;
    }

    pub fn has_dropped(&self) -> bool {
        self.taken.iter().any(|taken| taken[Purpose::Dropped as usize].load(Ordering::Relaxed) > 0)
    }

    /// A block that this empties is kept for a while, up to the size of one largest block for each kind.
    ///
    /// # Safety
    /// The allocation is of these heaps, and its object has been destroyed.
    pub unsafe fn free(&self, allocation: Allocation) {
        let Placement { heap, size, .. } = allocation.placement;
        self.taken[heap][allocation.purpose as usize].fetch_sub(size, Ordering::Relaxed);
        let blocks = &mut *lock(&self.blocks);
        let Some((kind, block, is_shared)) = blocks.remove((allocation.block, allocation.offset), size) else { return };
        let size = block.size();
        if is_shared && blocks.empty_bytes(|other| other == kind) + size <= self.largest_block(kind) {
            blocks.empty.push((kind, block), size);
        } else {
            self.free_block(blocks, (kind, block));
        }
    }

    /// For a block that has left `blocks`, which it does only when it is empty.
    fn free_block(&self, blocks: &mut Blocks, (kind, block): (Kind, Block)) {
        blocks.count_out(kind, &block);
        // SAFETY: each of its objects has been destroyed, by the contract of `free`.
        unsafe { self.source.free(block) };
    }

    /// Returns whether there were any.
    fn free_empty(&self, blocks: &mut Blocks) -> bool {
        let empty = Vec::from_iter(std::iter::from_fn(|| blocks.empty.take_oldest()));
        let had_any = !empty.is_empty();
        empty.into_iter().for_each(|block| self.free_block(blocks, block));
        had_any
    }

    pub fn trim(&self) {
        self.free_empty(&mut lock(&self.blocks));
    }

    /// Frees the blocks that have been empty for long. It does not wait for a thread that is allocating.
    pub fn decay(&self, tick: u64) {
        let Ok(mut blocks) = self.blocks.try_lock() else { return };
        while let Some(block) = blocks.empty.take_stale(tick) {
            self.free_block(&mut blocks, block);
        }
    }

    /// As far as the allocations tell.
    pub fn report(&self) -> Vec<HeapReport> {
        let blocks = lock(&self.blocks);
        let of_heap = |(heap, properties): (usize, &vk::MemoryHeap)| {
            let taken = |purpose: Purpose| self.taken[heap][purpose as usize].load(Ordering::Relaxed);
            HeapReport {
                size: properties.size,
                is_device_local: properties.flags.contains(vk::MemoryHeapFlags::DEVICE_LOCAL),
                allocated: blocks.heap_bytes[heap],
                resources: taken(Purpose::Resource),
                staging: taken(Purpose::Staging),
                dropped: taken(Purpose::Dropped),
                idle: blocks.empty_bytes(|kind| kind.heap == heap),
                budget: None,
                usage: None,
            }
        };
        self.properties.memory_heaps_as_slice().iter().enumerate().map(of_heap).collect()
    }
}

impl Drop for Heaps {
    fn drop(&mut self) {
        self.trim();
    }
}
