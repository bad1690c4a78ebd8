//! The blocks that exist, and the room in them.

#![forbid(unsafe_code)]

use super::holes::Holes;
use super::source::Block;
use crate::util::idle::Idle;
use ash::vk;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ops::Range;

/// Objects of one kind share blocks. Buffers and images never do, so `bufferImageGranularity` does not
/// matter, and an image takes no addresses of the host's.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Kind {
    pub memory_type: usize,
    pub heap: usize,
    pub is_buffer: bool,
    pub is_mapped: bool,
}

/// The shared blocks of one kind that hold any object.
#[derive(Default)]
struct Pool {
    holes: Holes,
    bytes: u64,
}

/// A block's number, and an offset in its memory.
pub(super) type Place = (u64, u64);

#[derive(Default)]
pub(super) struct Blocks {
    /// By number, each with whether it is shared.
    used: BTreeMap<u64, (Kind, Block, bool)>,
    last_number: u64,
    pools: BTreeMap<Kind, Pool>,
    pub empty: Idle<(Kind, Block)>,
    /// How many blocks lie in each `VkDeviceMemory`.
    memories: BTreeMap<vk::DeviceMemory, usize>,
    pub heap_bytes: [u64; vk::MAX_MEMORY_HEAPS],
    pub mapped_bytes: u64,
}

impl Blocks {
    pub fn count_in(&mut self, kind: Kind, block: &Block) {
        *self.memories.entry(block.memory).or_default() += 1;
        self.heap_bytes[kind.heap] += block.size();
        self.mapped_bytes += if kind.is_mapped { block.size() } else { 0 };
    }

    pub fn count_out(&mut self, kind: Kind, block: &Block) {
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

    pub fn shared_bytes(&self, kind: Kind) -> u64 {
        self.pools.get(&kind).map_or(0, |pool| pool.bytes)
    }

    pub fn empty_bytes(&self, counts: impl Fn(Kind) -> bool) -> u64 {
        self.empty.iter().filter(|(kind, _)| counts(*kind)).map(|(_, block)| block.size()).sum()
    }

    pub fn get(&self, number: u64) -> &Block {
        &self.used[&number].1
    }

    fn number(&mut self, kind: Kind, block: Block, is_shared: bool) -> u64 {
        self.last_number += 1;
        self.used.insert(self.last_number, (kind, block, is_shared));
        self.last_number
    }

    /// Gives all of a new block to one object.
    pub fn place_alone(&mut self, kind: Kind, block: Block) -> Place {
        let start = block.bytes.start;
        (self.number(kind, block, false), start)
    }

    /// Puts the first object in a block that has room for it, and that others may share.
    pub fn place_first(&mut self, kind: Kind, block: Block, size: u64, alignment: u64) -> Place {
        let (bytes, number) = (block.bytes.clone(), self.number(kind, block, true));
        let pool = self.pools.entry(kind).or_default();
        pool.bytes += bytes.end - bytes.start;
        (number, pool.holes.cut(number, bytes, size, alignment))
    }

    /// Puts an object among others, or else in an empty block.
    pub fn place(&mut self, kind: Kind, size: u64, alignment: u64) -> Option<Place> {
        let has_room = |bytes: &Range<u64>| bytes.start.next_multiple_of(alignment) + size <= bytes.end;
        self.pools.get_mut(&kind)?.holes.take(size, alignment).or_else(|| {
            let (_, block) = self.empty.take(|(other, block)| *other == kind && has_room(&block.bytes))?;
            Some(self.place_first(kind, block, size, alignment))
        })
    }

    /// Takes an object out. Returns its block if that is now empty, with whether it was shared.
    pub fn remove(&mut self, (number, offset): Place, size: u64) -> Option<(Kind, Block, bool)> {
        if let (kind, block, true) = self.used.get(&number)? {
            let pool = self.pools.get_mut(kind)?;
            if pool.holes.give_back(number, offset..offset + size) != block.bytes {
                return None;
            }
            pool.holes.remove((number, block.bytes.start));
            pool.bytes -= block.size();
        }
        self.used.remove(&number)
    }
}
