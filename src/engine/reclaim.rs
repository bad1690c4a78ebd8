//! Creating what needs memory, getting memory back when it runs out, and reporting what is held.

#![forbid(unsafe_code)]

use super::holdings::Holdings;
use super::housekeeping::Engine;
use crate::base::error::{Error, Result};
use crate::memory::{HeapReport, Spill};
use crate::resource::{Buffer, BufferDesc, CreateBuffer, CreateImage, Image, ImageDesc, Sampler, SamplerDesc};
use crate::staging::{ChunkRequest, Cursor, StagingPool};
use crate::submit::{NewResource, Recording};
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

/// How long running out of memory waits for the work in flight. A few frames take less, and a queue
/// that the application has stopped must not stop the caller too.
const RECLAIM_WAIT: Duration = Duration::from_millis(250);

impl Engine {
    /// Frees all that is only kept for reuse.
    pub fn trim(&self) {
        // A failure here shows again in the next call that can return it.
        let _ = self.poll();
        self.each_staging(StagingPool::trim);
        self.submitter.spares.trim();
        self.gpu.heaps.trim();
    }

    pub fn memory_report(&self) -> Vec<HeapReport> {
        let mut holdings = Holdings::default();
        // Resources move from the later of these to the first, so none is counted twice.
        self.submitter.in_flight.each_kept_alive(|objects| holdings.add(&objects.resources, &objects.views));
        let mut add = |recording: &Recording| holdings.add(&recording.commands.resources, &[]);
        self.submitter.each_pending_zeroing(&mut add);
        self.batches().iter().for_each(|batch| batch.each_recording(&mut add));
        let mut heaps = self.gpu.heaps.report();
        holdings.move_to_dropped(&mut heaps);
        self.each_staging(|pool| pool.add_idle_to(&mut heaps));
        for (heap, [usage, budget]) in heaps.iter_mut().zip(self.gpu.budget().into_iter().flatten()) {
            (heap.usage, heap.budget) = (Some(usage), Some(budget));
        }
        heaps
    }

    /// Calls `allocate`, and if memory runs out, once more after freeing all that can be freed. No lock may be held.
    #[inline]
    pub fn reclaiming<T>(&self, may_block: bool, mut allocate: impl FnMut() -> Result<T>) -> Result<T> {
        match allocate() {
            Err(Error::OutOfMemory { .. }) => {
                self.destroy_dropped(may_block);
                self.trim();
                allocate()
            }
            result => result,
        }
    }

    /// Sends on and waits for all that may be keeping dropped objects. Whatever fails here has freed
    /// nothing, which the next attempt to allocate will show.
    #[cold]
    fn destroy_dropped(&self, may_block: bool) {
        let deadline = Instant::now() + RECLAIM_WAIT;
        self.batches().iter().for_each(|batch| drop(batch.advance(false)));
        // An upload can go through two queues, and what it kept can then need the main one once more.
        for _ in 0..4 {
            let _ = self.poll().and_then(|()| self.submit_housekeeping());
            let wait = |point| self.gpu.wait(point, deadline.saturating_duration_since(Instant::now()));
            if !may_block || self.submitter.in_flight.points().into_iter().try_for_each(wait).is_err() {
                break;
            }
        }
        let _ = self.poll();
    }

    /// `reclaiming`, for a resource. A full heap is the usual state for those that spill, so they
    /// wait for the device only if that is sure to free something, and leave idle staging alone.
    fn placing<T>(&self, may_spill: bool, create: impl Fn(Spill) -> Result<T>) -> Result<T> {
        if !may_spill {
            return self.reclaiming(true, || create(Spill::Never));
        }
        match create(Spill::Later) {
            Err(Error::OutOfMemory { .. }) => self.poll()?,
            result => return result,
        }
        if self.gpu.heaps.has_dropped() {
            self.destroy_dropped(true);
        }
        self.reclaiming(true, || create(Spill::Now))
    }

    /// A chunk of staging for a recorder.
    #[cold]
    pub fn take_chunk(&self, request: ChunkRequest) -> Result<Cursor> {
        // The chunks that the device has finished with can serve again.
        self.submitter.in_flight.retire().or_else(|_| self.gpu.check_not_lost())?;
        self.reclaiming(true, || self.submitter.staging.take(request))
    }

    pub fn create_buffer(&self, desc: &BufferDesc, theirs: Option<&CreateBuffer>) -> Result<Buffer> {
        let buffer = self.placing(desc.may_spill, |spill| Buffer::create(&self.gpu, desc, spill, theirs))?;
        if desc.is_zeroed && desc.is_mappable() {
            buffer.map_mut()?.fill(0);
        } else if desc.is_zeroed {
            self.zero(NewResource::Buffer(&buffer))?;
        }
        Ok(buffer)
    }

    pub fn create_image(&self, desc: &ImageDesc, theirs: Option<&CreateImage>) -> Result<Image> {
        let image = self.placing(desc.may_spill, |spill| Image::create(&self.gpu, desc, spill, theirs))?;
        if desc.is_zeroed {
            self.zero(NewResource::Image(&image))?;
        }
        Ok(image)
    }

    fn zero(&self, new: NewResource) -> Result {
        self.gpu.check_not_lost()?;
        let is_full = self.reclaiming(true, || self.submitter.add_zeroing(new))?;
        if is_full {
            self.poll()?;
            self.submit_housekeeping()?;
        }
        Ok(())
    }

    /// A buffer that is not zeroed, whatever its description says.
    pub fn allocate_buffer(&self, desc: &BufferDesc) -> Result<Buffer> {
        self.placing(desc.may_spill, |spill| Buffer::create(&self.gpu, desc, spill, None))
    }

    /// An image that is not zeroed, whatever its description says.
    pub fn allocate_image(&self, desc: &ImageDesc) -> Result<Image> {
        self.placing(desc.may_spill, |spill| Image::create(&self.gpu, desc, spill, None))
    }

    pub fn create_sampler(&self, desc: &SamplerDesc) -> Result<Sampler> {
        // Dropped ones count against the limit until they are destroyed.
        if self.gpu.sampler_count.load(Ordering::Relaxed) >= self.gpu.facts.limits.max_sampler_allocation_count {
            self.destroy_dropped(true);
        }
        self.reclaiming(true, || Sampler::create(&self.gpu, desc))
    }
}
