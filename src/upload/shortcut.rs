//! Writes that skip staging, on a device with unified memory.
//!
//! The host does such a write immediately, while the resource is locked. So the data must already be in memory.
//! The write is only allowed if no device work on the resource, running or pending, could conflict with it.

use super::Uploader;
use super::job::{Job, UploadTarget};
use crate::base::error::Result;
use crate::base::timeline::QueueId;
use crate::command::{Shape, Span};
use crate::resource::{Image, Tracked};
use crate::track::rectangles;
use crate::util::sync::lock;
use ash::vk::{self, HostImageLayoutTransitionInfoEXT as LayoutTransition, ImageLayout as Layout};

impl Uploader {
    /// Either writes all of a job's data and returns `true`, or writes nothing and returns `false`.
    pub(super) fn take_shortcut(&self, job: &mut Job) -> Result<bool> {
        if !self.shortcuts {
            return Ok(false);
        }
        let Some(data) = job.source.packed_bytes() else { return Ok(false) };
        self.engine.gpu.check_not_lost()?;
        let mut tracked = lock(&job.resource.tracked);
        // The application may be using such a resource in submissions that this crate does not see.
        let is_unseen = tracked.has_rested || tracked.history.flags.is_declared;
        // The main queue's history does not show uses on the other queues.
        let is_used_elsewhere = QueueId::MAIN.others().any(|queue| tracked.last_use[queue].is_some());
        let is_shared =
            job.resource.target.is_shared && (is_used_elsewhere || job.resource.target.shape != Shape::HostBuffer);
        let is_pending = tracked.pending_batch.is_some() || tracked.is_zeroed || tracked.is_reserved;
        if is_unseen || is_shared || is_pending || tracked.check_usable(|| "", None, |_, _| true).is_err() {
            return Ok(false);
        }
        let written = match &job.destination {
            UploadTarget::Buffer(buffer, start) => {
                let keys = *start..start + data.len() as u64;
                let is_free = tracked.history.is_host_current(keys.clone())
                    && self.engine.gpu.first_running(tracked.last_points())?.is_none();
                match buffer.pointer() {
                    Some(base) if is_free && buffer.is_coherent() => {
                        let offset = *start as usize;
                        // SAFETY: `Upload::buffer` has checked that the range is inside the buffer. Neither the device
                        // nor a mapping is using the buffer, so `data` is not part of it. The lock on `tracked` keeps
                        // both from starting to use it.
                        unsafe { std::ptr::copy_nonoverlapping(data.as_ptr(), base.as_ptr().add(offset), data.len()) };
                        tracked.history.written_by_host(keys, Layout::UNDEFINED);
                        true
                    }
                    _ => false,
                }
            }
            UploadTarget::Image(image, spans) => self.copy_on_host(image, spans, data, &mut tracked)?,
        };
        drop(tracked);
        if written {
            job.done = data.len() as u64;
            self.count_shortcut(job.done);
        }
        Ok(written)
    }

    /// Writes an image with `VK_EXT_host_image_copy`, if the device has never accessed the subresources.
    /// Returns whether it did.
    fn copy_on_host(&self, image: &Image, spans: &[Span], mut data: &[u8], tracked: &mut Tracked) -> Result<bool> {
        let (gpu, info) = (&self.engine.gpu, image.info());
        let device = gpu.raw.handle();
        let (Some(host), Shape::Image { layers, aspects }) = (&gpu.functions.host_copy, image.0.target.shape) else {
            return Ok(false);
        };
        let keys = |span: &Span| {
            let first = info.key(span.sub.mip_level, span.sub.base_array_layer);
            first..first + u64::from(span.sub.layer_count)
        };
        let is_plain = aspects == vk::ImageAspectFlags::COLOR
            && !info.texel.is_ycbcr()
            && info.usage.contains(vk::ImageUsageFlags::HOST_TRANSFER_EXT);
        if !is_plain || spans.iter().any(|span| tracked.history.untouched_layout(keys(span)).is_none()) {
            return Ok(false);
        }
        for span in spans {
            if tracked.history.untouched_layout(keys(span)) == Some(Layout::UNDEFINED) {
                let change = LayoutTransition::default().image(image.raw()).new_layout(Layout::GENERAL);
                let ranges = rectangles(keys(span), layers, aspects);
                let changes: Vec<_> = ranges.map(|range| change.subresource_range(range)).collect();
                // SAFETY: the image has host transfer usage, and every device supports host copies in `GENERAL`. The
                // device has never accessed these subresources, and the caller's lock on `tracked` keeps it that way.
                let result =
                    unsafe { (host.transition_image_layout_ext)(device, changes.len() as u32, changes.as_ptr()) };
                gpu.check("vkTransitionImageLayoutEXT", result.result())?;
                tracked.history.written_by_host(keys(span), Layout::GENERAL);
            }
            let (bytes, rest) = data.split_at(span.bytes(info) as usize);
            let at = span.at(0);
            let regions = [vk::MemoryToImageCopyEXT::default()
                .host_pointer(bytes.as_ptr().cast())
                .image_subresource(span.sub)
                .image_offset(at.image_offset)
                .image_extent(at.image_extent)];
            let copy = vk::CopyMemoryToImageInfoEXT::default()
                .dst_image(image.raw())
                .dst_image_layout(Layout::GENERAL)
                .regions(&regions);
            // SAFETY: the image has host transfer usage, and the subresources are in `GENERAL`. The caller's lock on
            // `tracked` keeps the device from accessing them. `Upload::image` has checked the span by the rules of a
            // buffer-to-image copy, which a host copy shares, and `bytes` holds all of its texels.
            gpu.check("vkCopyMemoryToImageEXT", unsafe { (host.copy_memory_to_image_ext)(device, &copy) }.result())?;
            data = rest;
        }
        Ok(true)
    }
}
