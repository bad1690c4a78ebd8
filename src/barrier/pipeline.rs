//! A batch of barriers, and its two encodings.

use super::{BufferBarrier, GlobalBarrier, ImageBarrier};
use crate::access::SyncScope;
use crate::base::error::{Error, Result};
use ash::{khr, vk};

/// Barriers that are recorded with one call, or [split](Self::split) into two.
///
/// ```no_run
/// # use vk_transfer::{*, ash::vk};
/// # fn f(device: &ash::Device, commands: vk::CommandBuffer, image: vk::Image) -> Result {
/// let sample = ImageBarrier::new(image, vk::Format::R8G8B8A8_SRGB)
///     .src(ImageAccess::COPY_WRITE)
///     .dst(ImageAccess::FRAGMENT_SAMPLED);
/// unsafe { PipelineBarrier::new().image(sample).encode(device, commands) }
/// # }
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
#[doc(alias("vkCmdPipelineBarrier", "vkCmdPipelineBarrier2"))]
pub struct PipelineBarrier {
    pub(super) flags: vk::DependencyFlags,
    pub(crate) globals: Vec<vk::MemoryBarrier2<'static>>,
    pub(crate) buffers: Vec<vk::BufferMemoryBarrier2<'static>>,
    pub(crate) images: Vec<vk::ImageMemoryBarrier2<'static>>,
    error: Option<Error>,
}

impl PipelineBarrier {
    /// An empty batch, which records nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the dependency flags.
    pub fn flags(mut self, flags: vk::DependencyFlags) -> Self {
        self.flags = flags;
        self
    }

    /// Adds a global barrier.
    pub fn global(mut self, barrier: GlobalBarrier) -> Self {
        self.globals.push(barrier.build());
        self
    }

    /// Adds a buffer barrier.
    pub fn buffer(mut self, barrier: BufferBarrier) -> Self {
        self.buffers.extend(barrier.build().map_err(|e| self.error = Some(e)));
        self
    }

    /// Adds an image barrier.
    pub fn image(mut self, barrier: ImageBarrier) -> Self {
        self.images.extend(barrier.build().map_err(|e| self.error = Some(e)));
        self
    }

    /// Records with Vulkan 1.3's `vkCmdPipelineBarrier2`.
    ///
    /// # Errors
    /// One of the barriers does not [build](ImageBarrier::build). Nothing is recorded then.
    ///
    /// # Safety
    /// - `synchronization2` is enabled, on a device used at version 1.3 or later.
    /// - `commands` is being recorded, by this thread alone. Inside a render pass, the barrier
    ///   keeps to Vulkan's rules for a self-dependency.
    /// - No render pass instance is suspended: nothing may come between a suspended one and the one that
    ///   resumes it, in this command buffer or in the next of its submission.
    /// - Every handle is of this device and bound to memory; every range lies within its resource;
    ///   every format, and every old layout that is not discarded, is the image's actual one.
    /// - The command buffer's queue family, the enabled features and each image's usage allow the
    ///   stages and layouts. Explicit access masks suit their stages, and explicit aspects their
    ///   image.
    /// - An ownership transfer names existing families, one of them the command buffer's, and no
    ///   host access.
    pub unsafe fn encode(&self, device: &ash::Device, commands: vk::CommandBuffer) -> Result {
        // SAFETY: the caller promises Vulkan 1.3's command, and barriers that are true of their resources.
        self.unless_empty(|| unsafe { self.emit(device.fp_v1_3().cmd_pipeline_barrier2, commands) })
    }

    /// Records with `vkCmdPipelineBarrier2KHR`.
    ///
    /// # Safety
    /// As for [`encode`](Self::encode), with `VK_KHR_synchronization2` in place of version 1.3.
    pub unsafe fn encode_khr(&self, device: &khr::synchronization2::Device, commands: vk::CommandBuffer) -> Result {
        // SAFETY: the caller promises the extension, and barriers that are true of their resources.
        self.unless_empty(|| unsafe { self.emit(device.fp().cmd_pipeline_barrier2_khr, commands) })
    }

    /// Records with the original `vkCmdPipelineBarrier`, widening the masks to what it can say.
    /// Ownership transfers get a call of their own if another barrier names the host.
    ///
    /// # Safety
    /// As for [`encode`](Self::encode), without its first point.
    pub unsafe fn encode_legacy(&self, device: &ash::Device, commands: vk::CommandBuffer) -> Result {
        // SAFETY: the caller promises barriers that are true of their resources, and each batch has only those.
        let emit = |batch: &Self| unsafe { batch.emit_legacy(device, commands, &mut Legacy::default()) };
        self.unless_empty(|| match self.split_off_transfers() {
            Some(batches) => batches.iter().for_each(emit),
            None => emit(self),
        })
    }

    fn unless_empty(&self, emit: impl FnOnce()) -> Result {
        self.built()?;
        if !self.is_empty() {
            emit();
        }
        Ok(())
    }

    /// The error of a barrier that did not build.
    pub(super) fn built(&self) -> Result {
        self.error.clone().map_or(Ok(()), Err)
    }

    /// The source stages and the destination stages of all the barriers together.
    pub(super) fn stages(&self) -> [vk::PipelineStageFlags2; 2] {
        let globals = self.globals.iter().map(|b| [b.src_stage_mask, b.dst_stage_mask]);
        let buffers = self.buffers.iter().map(|b| [b.src_stage_mask, b.dst_stage_mask]);
        let images = self.images.iter().map(|b| [b.src_stage_mask, b.dst_stage_mask]);
        globals.chain(buffers).chain(images).fold(Default::default(), |all, [src, dst]| [all[0] | src, all[1] | dst])
    }

    /// The original command has one pair of stage masks for all its barriers, and an ownership
    /// transfer may not have the host in them. Where they would meet, this gives two batches.
    fn split_off_transfers(&self) -> Option<[Self; 2]> {
        let [src, dst] = self.stages();
        if !(src | dst).contains(vk::PipelineStageFlags2::HOST) {
            return None;
        }
        let (mut transfers, mut rest) = (Self::new().flags(self.flags), self.clone());
        transfers.buffers.extend(rest.buffers.extract_if(.., |b| b.src_queue_family_index != b.dst_queue_family_index));
        transfers.images.extend(rest.images.extract_if(.., |b| b.src_queue_family_index != b.dst_queue_family_index));
        (!transfers.is_empty() && !rest.is_empty()).then_some([transfers, rest])
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.globals.is_empty() && self.buffers.is_empty() && self.images.is_empty()
    }

    #[inline]
    pub(crate) fn clear(&mut self) {
        self.globals.clear();
        self.buffers.clear();
        self.images.clear();
    }

    #[inline]
    pub(super) fn dependency_info(&self) -> vk::DependencyInfo<'_> {
        let mut info = vk::DependencyInfo::default().dependency_flags(self.flags);
        // An absent array stays null: some drivers allocate a copy of any that is not.
        if !self.globals.is_empty() {
            info = info.memory_barriers(&self.globals);
        }
        if !self.buffers.is_empty() {
            info = info.buffer_memory_barriers(&self.buffers);
        }
        if !self.images.is_empty() {
            info = info.image_memory_barriers(&self.images);
        }
        info
    }

    /// # Safety
    /// As for `encode`.
    #[inline]
    pub(crate) unsafe fn emit(&self, function: vk::PFN_vkCmdPipelineBarrier2, commands: vk::CommandBuffer) {
        // SAFETY: the caller vouches for the function, the command buffer and the barriers.
        unsafe { function(commands, &self.dependency_info()) }
    }

    /// # Safety
    /// As for `encode_legacy`.
    pub(crate) unsafe fn emit_legacy(&self, device: &ash::Device, commands: vk::CommandBuffer, old: &mut Legacy) {
        old.convert(self);
        let Legacy { src, dst, globals, buffers, images } = old;
        // SAFETY: the caller vouches for the command buffer and the barriers, whose masks have only been widened.
        unsafe { device.cmd_pipeline_barrier(commands, *src, *dst, self.flags, globals, buffers, images) }
    }
}

/// A batch in the original structures. Its room can be kept between calls.
#[derive(Default)]
pub(crate) struct Legacy {
    pub(super) src: vk::PipelineStageFlags,
    pub(super) dst: vk::PipelineStageFlags,
    pub(super) globals: Vec<vk::MemoryBarrier<'static>>,
    pub(super) buffers: Vec<vk::BufferMemoryBarrier<'static>>,
    pub(super) images: Vec<vk::ImageMemoryBarrier<'static>>,
}

impl Legacy {
    pub(super) fn convert(&mut self, batch: &PipelineBarrier) {
        let (mut src, mut dst) = (vk::PipelineStageFlags::empty(), vk::PipelineStageFlags::empty());
        macro_rules! convert {
            ($list:ident, $type:ident $(, $field:ident)*) => {
                self.$list.clear();
                self.$list.extend(batch.$list.iter().map(|b| {
                    let from = SyncScope::new(b.src_stage_mask, b.src_access_mask).legacy();
                    let to = SyncScope::new(b.dst_stage_mask, b.dst_access_mask).legacy();
                    (src, dst) = (src | from.0, dst | to.0);
                    vk::$type { src_access_mask: from.1, dst_access_mask: to.1, $($field: b.$field,)* ..Default::default() }
                }));
            };
        }
        convert!(globals, MemoryBarrier);
        convert!(buffers, BufferMemoryBarrier, src_queue_family_index, dst_queue_family_index, buffer, offset, size);
        convert!(
            images,
            ImageMemoryBarrier,
            src_queue_family_index,
            dst_queue_family_index,
            image,
            subresource_range,
            old_layout,
            new_layout
        );
        let or = |stages: vk::PipelineStageFlags, none| if stages.is_empty() { none } else { stages };
        (self.src, self.dst) =
            (or(src, vk::PipelineStageFlags::TOP_OF_PIPE), or(dst, vk::PipelineStageFlags::BOTTOM_OF_PIPE));
    }
}
