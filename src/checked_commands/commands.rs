//! `CheckedCommands`: a list of checked commands, together with the objects that it names.

use crate::base::error::{Result, require};
use crate::base::timeline::{Queue, QueueId};
use crate::command::buffer_image::Direction;
use crate::command::{Caps, Id, List, Release};
use crate::gpu::Gpu;
use crate::resource::{Buffer, Image, ImageView, Named, Resource, Sampler};
use crate::staging::Chunk;
use ash::vk;
use std::ops::Range;
use std::sync::Arc;

/// What a pass or a raw section counts for in a workload. We cannot know how much the application records in it.
pub(crate) const APPLICATION_COMMANDS_WORKLOAD: usize = 1024;

/// All that a recorder has been asked to do so far. Its list is plain data, and names each resource by its index here.
pub(crate) struct CheckedCommands {
    pub gpu: Arc<Gpu>,
    pub queue: QueueId,
    /// What the application asked for. Its restrictions hold whichever queue stands in.
    pub role: Queue,
    pub caps: Caps,
    pub list: List,
    /// They go with the list's targets.
    pub resources: Vec<Arc<Resource>>,
    /// For each of the device's resource slots: its id here plus one, or zero.
    pub(super) ids: Vec<u32>,
    pub(super) chunks: Vec<Arc<Chunk>>,
    pub views: Vec<ImageView>,
    pub samplers: Vec<Sampler>,
}

impl CheckedCommands {
    pub fn new(gpu: &Arc<Gpu>, queue: QueueId) -> Self {
        Self {
            gpu: gpu.clone(),
            queue,
            role: Queue::Main,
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
        self.role = Queue::Main;
        self.caps = self.gpu.queue(self.queue).caps;
    }

    /// Lets go of the resources from this id on, which no command names.
    pub fn forget_from(&mut self, first: usize) {
        self.list.targets.truncate(first);
        for resource in self.resources.drain(first..) {
            self.ids[resource.slot as usize] = 0;
        }
    }

    /// A rough measure of the memory that recording, scheduling and encoding these commands takes.
    pub fn workload(&self) -> usize {
        let list = &self.list;
        let ours = list.commands.len() + list.uses.len() + list.buffer_copies.len() + list.bytes.len() / 64;
        let has_application_commands = !list.passes.is_empty() || !list.raws.is_empty();
        if has_application_commands { ours + APPLICATION_COMMANDS_WORKLOAD } else { ours }
    }

    /// Hands ranges of a resource to another queue when the commands end. A shared resource needs no such thing.
    pub fn add_release(&mut self, resource: &Arc<Resource>, runs: impl Iterator<Item = Range<u64>>, to: QueueId) {
        if to == self.queue || resource.target.is_shared {
            return;
        }
        let (id, layout) = (self.id_of(resource), resource.info.layout_for_other_queues());
        self.list.releases.extend(runs.filter(|keys| !keys.is_empty()).map(|keys| Release { id, keys, to, layout }));
    }

    /// The checks that every command has.
    #[inline(always)]
    pub fn check_command<const N: usize>(&self, resources: [&Resource; N], regions: usize) -> Result {
        resources.iter().try_for_each(|resource| resource.belongs_to(&self.gpu))?;
        if self.role != Queue::Main {
            may_leave_main(&resources)?;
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

    #[inline]
    pub fn find(&self, slot: u32) -> Option<Id> {
        self.ids.get(slot as usize)?.checked_sub(1).map(Id)
    }

    /// A resource's id. Only its first use in a recording clones anything.
    #[inline(always)]
    pub fn id<Info: Named + 'static>(&mut self, resource: &Arc<Resource<Info>>) -> Id {
        self.find(resource.slot).unwrap_or_else(|| self.enlist(resource.clone()))
    }

    /// `id`, for a resource of either kind.
    pub fn id_of(&mut self, resource: &Arc<Resource>) -> Id {
        self.find(resource.slot).unwrap_or_else(|| self.enlist(resource.clone()))
    }

    pub(super) fn enlist(&mut self, resource: Arc<Resource>) -> Id {
        let slot = resource.slot as usize;
        if self.ids.len() <= slot {
            self.ids.resize(slot + 1, 0);
        }
        self.list.targets.push(resource.target);
        self.resources.push(resource);
        self.ids[slot] = self.resources.len() as u32;
        Id(self.ids[slot] - 1)
    }

    #[inline]
    pub(super) fn chunk_id(&mut self, chunk: &Arc<Chunk>) -> Id {
        self.find(chunk.buffer.0.slot).unwrap_or_else(|| {
            self.chunks.push(chunk.clone());
            self.id(&chunk.buffer.0)
        })
    }

    /// Adds a checked copy between staging and a buffer. `offsets` are the chunk's and the buffer's.
    #[inline]
    pub fn stage_bytes(&mut self, chunk: &Arc<Chunk>, buffer: &Buffer, offsets: [u64; 2], size: u64, is_read: bool) {
        let mut sides = [(self.chunk_id(chunk), offsets[0]), (self.id(&buffer.0), offsets[1])];
        if is_read {
            sides.reverse();
        }
        let [(src, src_offset), (dst, dst_offset)] = sides;
        self.list.copy_buffer(src, dst, &[vk::BufferCopy { src_offset, dst_offset, size }]);
    }

    /// Adds a checked copy between staging and an image.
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

#[inline(never)]
fn may_leave_main(resources: &[&Resource]) -> Result {
    resources.iter().try_for_each(|resource| resource.may_leave_main())
}
