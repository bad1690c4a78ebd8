//! A list of commands together with the resources that it names.

#![forbid(unsafe_code)]

use super::cache::prefetch_after;
use super::staging::Lease;
use crate::command::buffer_image::Direction;
use crate::command::{Caps, Id, List};
use crate::error::{Result, require};
use crate::gpu::Gpu;
use crate::resource::{Buffer, Image, ImageView, Named, Resource, Sampler};
use ash::vk;
use std::sync::Arc;

pub(crate) struct Commands {
    pub gpu: Arc<Gpu>,
    pub caps: Caps,
    pub list: List,
    /// They go with the list's targets.
    pub resources: Vec<Arc<Resource>>,
    /// For each of the device's resource slots: its id here plus one, or zero.
    ids: Vec<u32>,
    leases: Vec<Arc<Lease>>,
    pub(super) views: Vec<ImageView>,
    pub(super) samplers: Vec<Sampler>,
}

impl Commands {
    pub(super) fn new(gpu: &Arc<Gpu>, caps: Caps) -> Self {
        Self {
            gpu: gpu.clone(),
            caps,
            list: List::default(),
            resources: Vec::new(),
            ids: Vec::new(),
            leases: Vec::new(),
            views: Vec::new(),
            samplers: Vec::new(),
        }
    }

    pub(super) fn clear(&mut self) {
        self.forget_from(0);
        self.list.clear();
        self.leases.clear();
        self.views.clear();
        self.samplers.clear();
    }

    /// Lets go of the resources from this id on, which no command names.
    pub(super) fn forget_from(&mut self, first: usize) {
        self.list.targets.truncate(first);
        let mut resources = self.resources.drain(first..);
        while let Some(resource) = resources.next() {
            prefetch_after(resources.as_slice(), 0);
            self.ids[resource.slot as usize] = 0;
        }
    }

    /// The checks that every command has.
    #[inline]
    pub(super) fn admit<const N: usize>(&self, resources: [&Resource; N], regions: usize) -> Result {
        resources.iter().try_for_each(|resource| resource.belongs_to(&self.gpu))?;
        require!(
            self.list.has_room(regions),
            "the recording has no room for {regions} more regions; submit it and start another"
        )
    }

    #[inline]
    pub fn find(&self, slot: u32) -> Option<Id> {
        self.ids.get(slot as usize)?.checked_sub(1).map(Id)
    }

    /// A resource's id. Only its first use in a recording clones anything.
    #[inline]
    pub fn id<Info: Named + 'static>(&mut self, resource: &Arc<Resource<Info>>) -> Id {
        self.find(resource.slot).unwrap_or_else(|| self.enlist(resource.clone()))
    }

    pub fn enlist(&mut self, resource: Arc<Resource>) -> Id {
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
    fn chunk_id(&mut self, lease: &Arc<Lease>) -> Id {
        self.find(lease.buffer.0.slot).unwrap_or_else(|| {
            self.leases.push(lease.clone());
            self.id(&lease.buffer.0)
        })
    }

    /// Adds a checked copy between staging and a buffer. `offsets` are the chunk's and the buffer's.
    #[inline]
    pub fn stage_bytes(&mut self, chunk: &Arc<Lease>, buffer: &Buffer, offsets: [u64; 2], size: u64, is_read: bool) {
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
        chunk: &Arc<Lease>,
        image: &Image,
        regions: &[vk::BufferImageCopy],
        direction: Direction,
    ) {
        let (chunk, id) = (self.chunk_id(chunk), self.id(&image.0));
        self.list.copy_buffer_image(chunk, id, image.info(), regions, direction);
    }
}
