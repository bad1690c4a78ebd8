//! Deciding which objects share a block, how large a new block is, and what happens when a heap is full.
//!
//! An object gets a block to itself if the driver requires that, or if it is large. Other objects go into a free range
//! of an existing block, or else into a new shared block. When memory runs out, the fallbacks are a smaller block, a
//! dedicated allocation, freeing the empty blocks, and finally host memory if the object may spill.

use super::allocation::{Allocation, Purpose};
use super::blocks::{BlockKind, Blocks, UsedBlock};
use super::holes::Location;
use super::report::{HeapReport, Placement};
use super::source::{Block, BlockDesc, BlockSource, Dedication, ObjectRequirements, Pointer};
use super::types::{MAPPABLE, Memory, choose, mappable_twin, spill_type};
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
/// The application's allocator searches all of its free ranges for each request. So only this many of our objects get a
/// named allocation of their own from it. Further small objects share blocks of `SHARED_ALLOCATOR_BLOCK` bytes.
const MOST_NAMED_ALLOCATIONS: usize = 256;
const SHARED_ALLOCATOR_BLOCK: u64 = 4 * MIB;
/// Buffers in `Memory::Device` are mapped only so that uploads can skip staging. That stops once this much is mapped.
const MOST_MAPPED_UNASKED: u64 = usize::MAX as u64 / 16;
/// A device may allow only 4,096 allocations, so smaller objects share a block even if the driver prefers otherwise.
const SMALLEST_DEDICATED: u64 = 16 * MIB;
/// Enough to cast mapped bytes to any plain type.
const MAPPED_ALIGNMENT: u64 = 64;

/// Returns the process's `[usage, budget]` for the heap with this index, if the driver reports them.
type BudgetQuery<'a> = &'a dyn Fn(usize) -> Option<[u64; 2]>;

/// Whether an object goes to host memory when the device's is full.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Spill {
    Never,
    /// The object may spill, but this call reports the shortage, so that the caller can first free some memory.
    Later,
    Now,
}

/// What the creator of an object asks of its memory.
#[derive(Clone, Copy)]
pub(crate) struct MemoryRequest<'a> {
    pub memory: Memory,
    pub name: &'a str,
    pub purpose: Purpose,
    pub spill: Spill,
    /// Gives the object a block to itself while there are few allocations, so that freeing it returns the memory.
    pub alone: bool,
    /// An alignment in addition to the object's own requirement. It is a power of two.
    pub alignment: u64,
}

/// An object that needs room in one particular memory type.
#[derive(Clone, Copy)]
struct Unplaced<'a> {
    name: &'a str,
    kind: BlockKind,
    needs: ObjectRequirements,
    /// The bytes that the object takes in a block that is not dedicated to it.
    size: u64,
    alignment: u64,
    prefers_alone: bool,
    /// Set only if the object can spill. A heap that is over its budget then counts as full.
    budget: Option<BudgetQuery<'a>>,
}

pub(crate) struct Heaps {
    source: BlockSource,
    properties: vk::PhysicalDeviceMemoryProperties,
    max_allocation_count: usize,
    max_allocation_size: u64,
    /// `nonCoherentAtomSize`.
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
    /// - The other arguments are the true properties and limits of the device that `source` allocates from.
    /// - That device outlives the `Heaps`.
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
            max_allocation_count: limits.max_memory_allocation_count as usize,
            max_allocation_size,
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

    /// The largest size of a shared block. It is a power of two, and at most an eighth of the heap.
    fn largest_block(&self, kind: BlockKind) -> u64 {
        let most = match (self.uses_shared_allocator(), kind.is_mapped) {
            (true, _) => SHARED_ALLOCATOR_BLOCK,
            (false, true) => LARGEST_MAPPED_BLOCK,
            (false, false) => LARGEST_BLOCK,
        };
        1 << most.min(self.heap_size(kind.heap) / 8).min(self.max_allocation_size).max(1).ilog2()
    }

    /// Finds memory for an object, in the best memory type or else in the type that the object may spill to.
    ///
    /// # Safety
    /// `needs` holds the requirements of an object that belongs to this device and has no memory yet.
    pub unsafe fn allocate(
        &self,
        needs: ObjectRequirements,
        request: MemoryRequest,
        budget: BudgetQuery,
    ) -> Result<Allocation> {
        let types = self.properties.memory_types_as_slice();
        let allowed = needs.requirements.memory_type_bits;
        let MemoryRequest { memory, name, spill, .. } = request;
        let no_type = || refusal!(Unsupported, "the device has no {memory:?} memory for {name:?}");
        let mut best = choose(types, allowed, memory).ok_or_else(no_type)?;
        if self.is_unified && needs.is_buffer && memory == Memory::Device {
            // An uploader can then write the buffer directly.
            best = mappable_twin(types, allowed, best).unwrap_or(best);
        }
        let next_best = if spill == Spill::Never { None } else { spill_type(types, allowed, memory, best) };
        let Some(next_best) = next_best else { return self.allocate_from(best, needs, request, None) };
        match self.allocate_from(best, needs, request, Some(budget)) {
            Err(Error::OutOfMemory { .. }) if spill == Spill::Now => {}
            // The object exceeds a limit such as the heap's size, so freeing memory would not help.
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
        request: MemoryRequest,
        budget: Option<BudgetQuery>,
    ) -> Result<Allocation> {
        let vk::MemoryType { property_flags: properties, heap_index } = self.properties.memory_types[memory_type];
        let heap = heap_index as usize;
        let name = request.name;
        let must_map = request.memory != Memory::Device;
        let vk::MemoryRequirements { mut size, alignment, .. } = needs.requirements;
        let mut alignment = alignment.max(request.alignment);
        if must_map {
            alignment = alignment.max(MAPPED_ALIGNMENT);
        }
        if must_map && !properties.contains(MAPPABLE) {
            // Flushing and invalidating work on whole atoms, so two objects must not share an atom.
            size = size.next_multiple_of(self.atom);
            alignment = alignment.max(self.atom);
        }
        within_limit(name, size, self.max_allocation_size, "the device's maxMemoryAllocationSize is")?;
        within_limit(name, size, self.heap_size(heap), "its whole heap has")
            .vuid("VUID-vkAllocateMemory-pAllocateInfo-01713")?;
        if must_map || self.uses_shared_allocator() && properties.contains(Property::HOST_VISIBLE) {
            within_limit(name, size, isize::MAX as u64, "this process can map at most")?;
        }

        let blocks = &mut *lock(&self.blocks);
        let is_shortcut = self.is_unified && needs.is_buffer && properties.contains(MAPPABLE);
        let is_mapped = must_map || is_shortcut && blocks.mapped_bytes.saturating_add(size) <= MOST_MAPPED_UNASKED;
        let kind = BlockKind { memory_type, heap, is_buffer: needs.is_buffer, is_mapped };
        let prefers_alone = request.alone || needs.dedication == Dedication::Preferred && size >= SMALLEST_DEDICATED;
        let object = Unplaced { name, kind, needs, size, alignment, prefers_alone, budget };
        let mut placed = self.place(blocks, object);
        if is_shortage(&placed) && blocks.empty.iter().next().is_some() {
            self.free_empty(blocks);
            placed = self.place(blocks, object);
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

    fn place(&self, blocks: &mut Blocks, object: Unplaced) -> Result<Location> {
        let Unplaced { kind, size, alignment, .. } = object;
        if object.needs.dedication == Dedication::Required {
            return self.place_alone(blocks, object, true);
        }
        // Optional dedicated allocations stop at half of `maxMemoryAllocationCount`. The other half is left for shared
        // blocks and for the application.
        let has_few_allocations = blocks.memory_count() < self.max_allocation_count / 2;
        if object.prefers_alone && has_few_allocations {
            let alone = self.place_alone(blocks, object, true);
            if !is_shortage(&alone) {
                return alone;
            }
        }
        if let Some(place) = blocks.place(kind, size, alignment) {
            return Ok(place);
        }
        let is_large = size > self.largest_block(kind) / 2;
        let gets_named_allocation = self.uses_shared_allocator() && blocks.used_count() < MOST_NAMED_ALLOCATIONS;
        let placed = if is_large || gets_named_allocation {
            self.place_alone(blocks, object, !self.uses_shared_allocator())
        } else {
            self.place_in_new_block(blocks, object)
        };
        // There may be room for the object where there is none for a block.
        if is_shortage(&placed) && has_few_allocations { self.place_alone(blocks, object, true) } else { placed }
    }

    /// Allocates a block for this object only. `is_dedicated` asks for a Vulkan dedicated allocation.
    fn place_alone(&self, blocks: &mut Blocks, object: Unplaced, is_dedicated: bool) -> Result<Location> {
        // The application's allocator checks an object's size against the heap's size, but does not check the block
        // that it allocates for the object. In a small heap, a dedicated allocation avoids such a block.
        let is_dedicated = is_dedicated || self.heap_size(object.kind.heap) < LARGEST_BLOCK;
        let scheme = if is_dedicated { object.needs.scheme } else { AllocationScheme::GpuAllocatorManaged };
        let is_exact = scheme != AllocationScheme::GpuAllocatorManaged;
        let size = if is_exact { object.needs.requirements.size } else { object.size };
        let block = self.new_block(blocks, object, size, scheme)?;
        Ok(blocks.place_alone(object.kind, block))
    }

    /// Allocates a shared block and places the object in it. The block is up to half as large as all other shared
    /// blocks of its kind together. If the heap has no room for that, the size is halved until it fits.
    fn place_in_new_block(&self, blocks: &mut Blocks, object: Unplaced) -> Result<Location> {
        let Unplaced { kind, size, alignment, .. } = object;
        if self.uses_shared_allocator() && self.heap_size(kind.heap) < LARGEST_BLOCK {
            return self.place_alone(blocks, object, true);
        }
        // Any empty block of this kind is too small for the object, so the objects have outgrown it.
        while let Some(outgrown) = blocks.empty.take(|(other, _)| *other == kind) {
            self.free_block(blocks, outgrown);
        }
        let growth = 1 << (blocks.shared_bytes(kind) / 2).max(FIRST_BLOCK).ilog2();
        // A block for only a few such objects would waste much of its room as soon as they grew a little.
        let mut block_size = if size > growth / 8 { size } else { growth.min(self.largest_block(kind)) };
        let for_many = Unplaced { name: "vk-transfer", ..object };
        loop {
            // Large objects often have the same size, so trim the block to a whole number of them. Otherwise an object
            // that is just over a power of two would waste nearly its own size.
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

    fn new_block(&self, blocks: &mut Blocks, object: Unplaced, size: u64, scheme: AllocationScheme) -> Result<Block> {
        let Unplaced { name, kind, alignment, .. } = object;
        let shortage = |result| Err(Error::OutOfMemory { call: "vkAllocateMemory", result });
        // Leave one allocation spare for each memory type. The application needs a few allocations too, and its
        // allocator may keep an empty block of each type.
        if blocks.memory_count() + self.properties.memory_types_as_slice().len() >= self.max_allocation_count {
            return shortage(vk::Result::ERROR_TOO_MANY_OBJECTS);
        }
        // Many drivers let allocations exceed the heap, and then silently page memory out. So check the budget here.
        if let Some(budget) = object.budget {
            let [usage, most] = budget(kind.heap).unwrap_or([blocks.heap_bytes[kind.heap], self.heap_size(kind.heap)]);
            if usage.saturating_add(size) > most {
                return shortage(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY);
            }
        }
        let BlockKind { memory_type, is_buffer: is_for_buffers, is_mapped, .. } = kind;
        let desc = BlockDesc { name, memory_type, size, alignment, is_for_buffers, is_mapped, scheme };
        // SAFETY: this function has checked the allocation count, and `allocate_from` or `largest_block` has bounded
        // the size. The caller of `Heaps::allocate` guarantees that the object has no memory yet, and `place_alone`
        // passes the exact size for a dedicated allocation.
        let block = unsafe { self.source.allocate(desc) }?;
        blocks.count_in(kind, &block);
        Ok(block)
    }

    /// Moves an allocation to the `dropped` part of the report.
    pub fn note_dropped(&self, allocation: &mut Allocation) {
        let (taken, size) = (&self.taken[allocation.placement.heap], allocation.placement.size);
        taken[allocation.purpose as usize].fetch_sub(size, Ordering::Relaxed);
        taken[Purpose::Dropped as usize].fetch_add(size, Ordering::Relaxed);
        allocation.purpose = Purpose::Dropped;
    }

    pub fn has_dropped(&self) -> bool {
        self.taken.iter().any(|taken| taken[Purpose::Dropped as usize].load(Ordering::Relaxed) > 0)
    }

    /// Frees an allocation. A shared block that becomes empty is kept for a while, as long as the empty blocks of its
    /// kind together are no larger than `largest_block`.
    ///
    /// # Safety
    /// - The allocation was made by this `Heaps`.
    /// - The object that was bound to it has been destroyed.
    pub unsafe fn free(&self, allocation: Allocation) {
        let Placement { heap, size, .. } = allocation.placement;
        self.taken[heap][allocation.purpose as usize].fetch_sub(size, Ordering::Relaxed);
        let blocks = &mut *lock(&self.blocks);
        let emptied = blocks.remove((allocation.block, allocation.offset), size);
        let Some(UsedBlock { kind, block, is_shared }) = emptied else { return };
        let size = block.size();
        if is_shared && blocks.empty_bytes(|other| other == kind) + size <= self.largest_block(kind) {
            blocks.empty.push((kind, block), size);
        } else {
            self.free_block(blocks, (kind, block));
        }
    }

    /// Frees a block that has been removed from `blocks`. Only empty blocks are ever removed.
    fn free_block(&self, blocks: &mut Blocks, (kind, block): (BlockKind, Block)) {
        blocks.count_out(kind, &block);
        // SAFETY: the block is from this source, and the callers of `free` have destroyed every object that was in it.
        unsafe { self.source.free(block) };
    }

    fn free_empty(&self, blocks: &mut Blocks) {
        while let Some(block) = blocks.empty.take_oldest() {
            self.free_block(blocks, block);
        }
    }

    /// Frees all empty blocks.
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

    /// Reports each heap from the allocations alone. The caller adds the idle staging and the driver's budget.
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
