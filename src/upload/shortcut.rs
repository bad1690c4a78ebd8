//! Writes that skip staging, on a device whose memory the host shares.
//!
//! They happen at once, with the resource locked. So they take only data that is already in memory,
//! and only where nothing that the device does or will do could come between.

use super::Uploader;
use super::job::{Destination, Job};
use crate::base::error::Result;
use crate::base::timeline::QueueId;
use crate::command::{Shape, Span};
use crate::resource::{Image, Tracked};
use crate::track::rectangles;
use crate::util::sync::lock;
use ash::vk::{self, ImageLayout as Layout};

impl Uploader {
    /// Writes all of a job's data and returns `true`, or writes none.
    pub(super) fn take_shortcut(&self, job: &mut Job) -> Result<bool> {
        let Some(data) = job.source.plain().filter(|_| self.shortcuts) else { return Ok(false) };
        self.engine.gpu.alive()?;
        let mut tracked = lock(&job.resource.tracked);
        let is_unseen = tracked.has_rested || tracked.history.flags.is_declared;
        // The main queue's history does not show these.
        let is_used_elsewhere = QueueId::MAIN.others().any(|queue| tracked.last_use[queue].is_some());
        let is_shared =
            job.resource.target.is_shared && (is_used_elsewhere || job.resource.target.shape != Shape::HostBuffer);
        let is_pending = tracked.pending_batch.is_some() || tracked.is_zeroed || tracked.is_reserved;
        if is_unseen || is_shared || is_pending || tracked.check_usable(|| "", None, |_, _| true).is_err() {
            return Ok(false);
        }
        let written = match &job.destination {
            Destination::Buffer(buffer, start) => {
                let keys = *start..start + data.len() as u64;
                let is_free = tracked.history.is_host_current(keys.clone())
                    && self.engine.gpu.first_running(tracked.last_points())?.is_none();
                buffer.pointer().filter(|_| is_free && buffer.is_coherent()).is_some_and(|base| {
                    // SAFETY: the range is checked. Neither the device nor a guard is using the
                    // buffer, so `data` is not part of it, and the lock keeps it that way.
                    unsafe { base.add(*start as usize).as_ptr().copy_from_nonoverlapping(data.as_ptr(), data.len()) };
                    tracked.history.written_by_host(keys, Layout::UNDEFINED);
                    true
                })
            }
            Destination::Image(image, spans) => self.copy_on_host(image, spans, data, &mut tracked)?,
        };
        drop(tracked);
        if written {
            job.done = data.len() as u64;
            self.count_shortcut(job.done);
        }
        Ok(written)
    }

    /// Only for subresources that the device has never touched.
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
                let change = |range| {
                    vk::HostImageLayoutTransitionInfoEXT::default()
                        .image(image.raw())
                        .new_layout(Layout::GENERAL)
                        .subresource_range(range)
                };
                let changes: Vec<_> = rectangles(keys(span), layers, aspects).map(change).collect();
                // SAFETY: the image has the usage, every device copies in `GENERAL`, and the lock
                // keeps the device off these subresources.
                let result =
                    unsafe { (host.transition_image_layout_ext)(device, changes.len() as u32, changes.as_ptr()) };
                gpu.check("vkTransitionImageLayoutEXT", result.result())?;
                tracked.history.written_by_host(keys(span), Layout::GENERAL);
            }
            let ((bytes, rest), at) = (data.split_at(span.bytes(info) as usize), span.at(0));
            let regions = [vk::MemoryToImageCopyEXT::default()
                .host_pointer(bytes.as_ptr().cast())
                .image_subresource(span.sub)
                .image_offset(at.image_offset)
                .image_extent(at.image_extent)];
            let copy = vk::CopyMemoryToImageInfoEXT::default()
                .dst_image(image.raw())
                .dst_image_layout(Layout::GENERAL)
                .regions(&regions);
            // SAFETY: as above; the span has passed the checks of a buffer copy, which are the same.
            gpu.check("vkCopyMemoryToImageEXT", unsafe { (host.copy_memory_to_image_ext)(device, &copy) }.result())?;
            data = rest;
        }
        Ok(true)
    }
}
