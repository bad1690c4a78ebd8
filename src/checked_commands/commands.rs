//! `CheckedCommands`: a list of checked commands, together with the objects that it names.
//!
//! The list is plain data, and names each resource by an `Id`, which is an index into `resources`. Every resource also
//! has a slot, a small number that is unique on its device. `ids` maps slots to ids, so finding a resource's id takes
//! no hashing.

use crate::base::error::{Result, require};
use crate::base::timeline::{Queue, QueueId};
use crate::command::buffer_image::Direction;
use crate::command::{Caps, Id, List, Release};
use crate::gpu::Gpu;
use crate::resource::{Buffer, Image, ImageView, Named, Resource, Sampler};
use crate::staging::Chunk;
use ash::vk;
use std::num::NonZeroU32;
use std::ops::Range;
use std::sync::Arc;

/// What `workload` adds for a recording with passes or raw sections. It is a guess, because the crate cannot see how
/// much the application records in them.
pub(crate) const APPLICATION_COMMANDS_WORKLOAD: usize = 1024;

/// Everything that has been recorded so far, with references that keep its resources alive.
pub(crate) struct CheckedCommands {
    pub gpu: Arc<Gpu>,
    /// The queue that the commands will be submitted to.
    pub queue: QueueId,
    /// The queue that the application asked for. Its restrictions apply even if another queue stands in for it.
    pub requested_queue: Queue,
    pub caps: Caps,
    pub list: List,
    /// Indexed by `Id`, like `list.targets`.
    pub resources: Vec<Arc<Resource>>,
    /// Indexed by slot: the resource's position in `resources`, counted from 1 so that an entry takes four bytes.
    pub(super) ids: Vec<Option<NonZeroU32>>,
    /// The staging chunks that the commands use. Their buffers are in `resources` too.
    pub(super) chunks: Vec<Arc<Chunk>>,
    pub views: Vec<ImageView>,
    pub samplers: Vec<Sampler>,
}

impl CheckedCommands {
    pub fn new(gpu: &Arc<Gpu>, queue: QueueId) -> Self {
        Self {
            gpu: gpu.clone(),
            queue,
            requested_queue: Queue::Main,
            caps: gpu.queue(queue).caps,
            list: List::default(),
            resources: Vec::new(),
            ids: Vec::new(),
            chunks: Vec::new(),
            views: Vec::new(),
            samplers: Vec::new(),
        }
    }

    pub fn clear(&mut self) {
        self.forget_from(0);
        self.views.clear();
        self.samplers.clear();
        self.chunks.clear();
        self.list.clear();
        self.requested_queue = Queue::Main;
        self.caps = self.gpu.queue(self.queue).caps;
    }

    /// Drops the resources whose id is `first` or greater. No command may name them.
    pub fn forget_from(&mut self, first: usize) {
        self.list.targets.truncate(first);
        for resource in self.resources.drain(first..) {
            self.ids[resource.slot as usize] = None;
        }
    }

    /// A rough measure of the memory that recording, scheduling and encoding these commands takes.
    pub fn workload(&self) -> usize {
        let list = &self.list;
        // Inline data, such as that of `update_buffer`, counts as one item for every 64 bytes.
        let ours = list.commands.len() + list.uses.len() + list.buffer_copies.len() + list.bytes.len() / 64;
        let has_application_commands = !list.passes.is_empty() || !list.raws.is_empty();
        if has_application_commands { ours + APPLICATION_COMMANDS_WORKLOAD } else { ours }
    }

    /// Releases ranges of a resource to another queue when the commands end. A shared resource needs no ownership
    /// transfer.
    pub fn add_release(&mut self, resource: &Arc<Resource>, runs: impl Iterator<Item = Range<u64>>, to: QueueId) {
        if to == self.queue || resource.target.is_shared {
            return;
        }
        let id = self.id_of(resource);
        let layout = resource.info.layout_for_other_queues();
        self.list.releases.extend(runs.filter(|keys| !keys.is_empty()).map(|keys| Release { id, keys, to, layout }));
    }

    /// The checks that every command needs: the resources belong to this device and may be used on this queue, and the
    /// list has room for `regions` more regions.
    #[inline(always)]
    pub fn check_command<const N: usize>(&self, resources: [&Resource; N], regions: usize) -> Result {
        resources.iter().try_for_each(|resource| resource.belongs_to(&self.gpu))?;
        if self.requested_queue != Queue::Main {
            check_may_leave_main(&resources)?;
        }
        require!(
            self.list.has_room(regions),
            "the recording has no room for {regions} more regions; submit it and start another"
        )
    }

    /// A resource's Vulkan handle. Only encoding asks for it.
    #[inline]
    pub fn handle<T: vk::Handle>(&self, id: Id) -> T {
        T::from_raw(self.resources[id.index()].raw)
    }

    /// The id of the resource with this slot, if the recording has that resource.
    #[inline]
    pub fn find(&self, slot: u32) -> Option<Id> {
        let position = (*self.ids.get(slot as usize)?)?;
        Some(Id(position.get() - 1))
    }

    /// Returns the id of a buffer or an image. On its first use in the recording, this clones the `Arc` and adds it.
    #[inline(always)]
    pub fn id<Info: Named + 'static>(&mut self, resource: &Arc<Resource<Info>>) -> Id {
        self.find(resource.slot).unwrap_or_else(|| self.add_resource(resource.clone()))
    }

    /// Like `id`, for a resource whose kind is not known at compile time.
    pub fn id_of(&mut self, resource: &Arc<Resource>) -> Id {
        self.find(resource.slot).unwrap_or_else(|| self.add_resource(resource.clone()))
    }

    /// Adds a resource that the recording does not have yet.
    pub(super) fn add_resource(&mut self, resource: Arc<Resource>) -> Id {
        let slot = resource.slot as usize;
        if self.ids.len() <= slot {
            self.ids.resize(slot + 1, None);
        }
        let id = Id(self.resources.len() as u32);
        self.list.targets.push(resource.target);
        self.resources.push(resource);
        self.ids[slot] = NonZeroU32::new(self.resources.len() as u32);
        id
    }

    /// Returns the id of a staging chunk's buffer, and keeps the chunk from being reused.
    #[inline]
    pub(super) fn chunk_id(&mut self, chunk: &Arc<Chunk>) -> Id {
        self.find(chunk.buffer.0.slot).unwrap_or_else(|| {
            self.chunks.push(chunk.clone());
            self.id(&chunk.buffer.0)
        })
    }

    /// Adds a copy between a staging chunk and a buffer, which the caller has checked. `offsets` are the offset in the
    /// chunk and the offset in the buffer.
    #[inline]
    pub fn stage_bytes(&mut self, chunk: &Arc<Chunk>, buffer: &Buffer, offsets: [u64; 2], size: u64, staged: Staged) {
        let mut sides = [(self.chunk_id(chunk), offsets[0]), (self.id(&buffer.0), offsets[1])];
        if staged == Staged::Read {
            sides.reverse();
        }
        let [(src, src_offset), (dst, dst_offset)] = sides;
        self.list.copy_buffer(src, dst, &[vk::BufferCopy { src_offset, dst_offset, size }]);
    }

    /// Adds a copy between a staging chunk and an image, which the caller has checked.
    #[inline(always)]
    pub fn stage_texels(
        &mut self,
        chunk: &Arc<Chunk>,
        image: &Image,
        regions: &[vk::BufferImageCopy],
        direction: Direction,
    ) {
        let (chunk, id) = (self.chunk_id(chunk), self.id(&image.0));
        self.list.copy_buffer_image(chunk, id, image.info(), regions, direction);
    }
}

/// The direction of a copy between a staging chunk and a buffer.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Staged {
    /// From the chunk to the buffer.
    Write,
    /// From the buffer to the chunk.
    Read,
}

/// Checks that the resources may be used on a queue other than the main one. It is out of line to keep `check_command`
/// small.
#[inline(never)]
fn check_may_leave_main(resources: &[&Resource]) -> Result {
    resources.iter().try_for_each(|resource| resource.check_may_leave_main())
}
