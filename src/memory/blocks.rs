//! The list of blocks, and the free room in them. Nothing here calls Vulkan.

#![forbid(unsafe_code)]

use super::holes::{Holes, Location};
use super::source::Block;
use crate::util::idle::Idle;
use ash::vk;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ops::Range;

/// Only objects of the same kind share a block. Buffers and images never share one, so `bufferImageGranularity` does
/// not matter, and images take up none of the host's address space.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct BlockKind {
    pub memory_type: usize,
    pub heap: usize,
    pub is_buffer: bool,
    pub is_mapped: bool,
}

/// The shared blocks of one kind that hold any object.
#[derive(Default)]
struct SharedBlocks {
    holes: Holes,
    bytes: u64,
}

/// A block that holds at least one object.
pub(super) struct UsedBlock {
    pub kind: BlockKind,
    pub block: Block,
    /// Whether further objects may be placed in the block.
    pub is_shared: bool,
}

#[derive(Default)]
pub(super) struct Blocks {
    /// Keyed by the block's number.
    used: BTreeMap<u64, UsedBlock>,
    last_number: u64,
    shared: BTreeMap<BlockKind, SharedBlocks>,
    /// Empty blocks that are kept for reuse.
    pub empty: Idle<(BlockKind, Block)>,
    /// How many blocks lie in each `VkDeviceMemory`.
    memories: BTreeMap<vk::DeviceMemory, usize>,
    pub heap_bytes: [u64; vk::MAX_MEMORY_HEAPS],
    pub mapped_bytes: u64,
}

impl Blocks {
    /// Adds a newly allocated block to the totals.
    pub fn count_in(&mut self, kind: BlockKind, block: &Block) {
        *self.memories.entry(block.memory).or_default() += 1;
        self.heap_bytes[kind.heap] += block.size();
        self.mapped_bytes += if kind.is_mapped { block.size() } else { 0 };
    }

    /// Subtracts a block that is about to be freed from the totals.
    pub fn count_out(&mut self, kind: BlockKind, block: &Block) {
        if let Entry::Occupied(mut blocks) = self.memories.entry(block.memory) {
            *blocks.get_mut() -= 1;
            if *blocks.get() == 0 {
                blocks.remove();
            }
        }
        self.heap_bytes[kind.heap] -= block.size();
        self.mapped_bytes -= if kind.is_mapped { block.size() } else { 0 };
    }

    pub fn memory_count(&self) -> usize {
        self.memories.len()
    }

    pub fn used_count(&self) -> usize {
        self.used.len()
    }

    pub fn shared_bytes(&self, kind: BlockKind) -> u64 {
        self.shared.get(&kind).map_or(0, |shared| shared.bytes)
    }

    pub fn empty_bytes(&self, counts: impl Fn(BlockKind) -> bool) -> u64 {
        self.empty.iter().filter(|(kind, _)| counts(*kind)).map(|(_, block)| block.size()).sum()
    }

    pub fn get(&self, number: u64) -> &Block {
        &self.used[&number].block
    }

    /// Returns the number that the block is given.
    fn insert_used(&mut self, kind: BlockKind, block: Block, is_shared: bool) -> u64 {
        self.last_number += 1;
        self.used.insert(self.last_number, UsedBlock { kind, block, is_shared });
        self.last_number
    }

    /// Gives all of a new block to one object.
    pub fn place_alone(&mut self, kind: BlockKind, block: Block) -> Location {
        let start = block.bytes.start;
        (self.insert_used(kind, block, false), start)
    }

    /// Places the first object in an empty block, which later objects may share. The block must have room for the
    /// object.
    pub fn place_first(&mut self, kind: BlockKind, block: Block, size: u64, alignment: u64) -> Location {
        let bytes = block.bytes.clone();
        let number = self.insert_used(kind, block, true);
        let shared = self.shared.entry(kind).or_default();
        shared.bytes += bytes.end - bytes.start;
        (number, shared.holes.cut(number, bytes, size, alignment))
    }

    /// Places an object in a shared block, or else in an empty block. Returns `None` if no existing block has room.
    pub fn place(&mut self, kind: BlockKind, size: u64, alignment: u64) -> Option<Location> {
        let has_room = |bytes: &Range<u64>| bytes.start.next_multiple_of(alignment) + size <= bytes.end;
        self.shared.get_mut(&kind)?.holes.take(size, alignment).or_else(|| {
            let (_, block) = self.empty.take(|(other, block)| *other == kind && has_room(&block.bytes))?;
            Some(self.place_first(kind, block, size, alignment))
        })
    }

    /// Frees an object's range. If that leaves the block empty, the block is removed and returned.
    pub fn remove(&mut self, (number, offset): Location, size: u64) -> Option<UsedBlock> {
        if let UsedBlock { kind, block, is_shared: true } = self.used.get(&number)? {
            let shared = self.shared.get_mut(kind)?;
            if shared.holes.give_back(number, offset..offset + size) != block.bytes {
                return None;
            }
            shared.holes.remove((number, block.bytes.start));
            shared.bytes -= block.size();
        }
        self.used.remove(&number)
    }
}
