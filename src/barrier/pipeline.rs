//! A batch of barriers, recorded with either `vkCmdPipelineBarrier2` or the original `vkCmdPipelineBarrier`.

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
    /// The error of the last barrier that failed to build. It is returned when the batch is encoded or split.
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
        match barrier.build() {
            Ok(barrier) => self.buffers.push(barrier),
            Err(error) => self.error = Some(error),
        }
        self
    }

    /// Adds an image barrier.
    pub fn image(mut self, barrier: ImageBarrier) -> Self {
        match barrier.build() {
            Ok(barrier) => self.images.push(barrier),
            Err(error) => self.error = Some(error),
        }
        self
    }

    /// Records with Vulkan 1.3's `vkCmdPipelineBarrier2`.
    ///
    /// # Errors
    /// One of the barriers fails to [build](ImageBarrier::build). In that case nothing is recorded.
    ///
    /// # Safety
    /// - The device is used at Vulkan 1.3 or later, and `synchronization2` is enabled.
    /// - `commands` is in the recording state, and only this thread records it.
    /// - Inside a render pass, the barriers follow Vulkan's rules for a self-dependency.
    /// - No render pass instance is suspended. Nothing may come between a suspended instance and the instance that
    ///   resumes it, whether that is in this command buffer or in the next one of the submission.
    /// - Every handle belongs to this device, and every buffer and image is bound to memory.
    /// - Every range lies within its resource.
    /// - Every format is the image's actual format. Every old layout is the image's actual layout, unless the
    ///   contents are discarded.
    /// - The command buffer's queue family, the enabled features and each image's usage allow the stages and layouts.
    /// - Explicit access masks suit their stages, and explicit aspects suit their image.
    /// - A queue family ownership transfer names existing families, one of which is the command buffer's family.
    ///   It names no host access.
    pub unsafe fn encode(&self, device: &ash::Device, commands: vk::CommandBuffer) -> Result {
        // SAFETY: the caller guarantees Vulkan 1.3 with `synchronization2`, the command buffer, and valid barriers.
        self.unless_empty(|| unsafe { self.emit(device.fp_v1_3().cmd_pipeline_barrier2, commands) })
    }

    /// Records with `vkCmdPipelineBarrier2KHR`.
    ///
    /// # Safety
    /// - `VK_KHR_synchronization2` and its `synchronization2` feature are enabled.
    /// - `commands` is in the recording state, and only this thread records it.
    /// - Inside a render pass, the barriers follow Vulkan's rules for a self-dependency.
    /// - No render pass instance is suspended. Nothing may come between a suspended instance and the instance that
    ///   resumes it, whether that is in this command buffer or in the next one of the submission.
    /// - Every handle belongs to this device, and every buffer and image is bound to memory.
    /// - Every range lies within its resource.
    /// - Every format is the image's actual format. Every old layout is the image's actual layout, unless the
    ///   contents are discarded.
    /// - The command buffer's queue family, the enabled features and each image's usage allow the stages and layouts.
    /// - Explicit access masks suit their stages, and explicit aspects suit their image.
    /// - A queue family ownership transfer names existing families, one of which is the command buffer's family.
    ///   It names no host access.
    pub unsafe fn encode_khr(&self, device: &khr::synchronization2::Device, commands: vk::CommandBuffer) -> Result {
        // SAFETY: the caller guarantees the extension and its feature, the command buffer, and valid barriers.
        self.unless_empty(|| unsafe { self.emit(device.fp().cmd_pipeline_barrier2_khr, commands) })
    }

    /// Records with the original `vkCmdPipelineBarrier`. The masks are widened to what that command can express.
    /// If another barrier of the batch names the host, the ownership transfers are recorded in a separate call.
    ///
    /// # Safety
    /// - `commands` is in the recording state, and only this thread records it.
    /// - Inside a render pass, the barriers follow Vulkan's rules for a self-dependency.
    /// - No render pass instance is suspended. Nothing may come between a suspended instance and the instance that
    ///   resumes it, whether that is in this command buffer or in the next one of the submission.
    /// - Every handle belongs to this device, and every buffer and image is bound to memory.
    /// - Every range lies within its resource.
    /// - Every format is the image's actual format. Every old layout is the image's actual layout, unless the
    ///   contents are discarded.
    /// - The command buffer's queue family, the enabled features and each image's usage allow the stages and layouts.
    /// - Explicit access masks suit their stages, and explicit aspects suit their image.
    /// - A queue family ownership transfer names existing families, one of which is the command buffer's family.
    ///   It names no host access.
    pub unsafe fn encode_legacy(&self, device: &ash::Device, commands: vk::CommandBuffer) -> Result {
        // SAFETY: the caller guarantees the command buffer and valid barriers, and `batch` is a subset of `self`.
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

    /// Returns an error if one of the barriers failed to build.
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

    /// Separates the ownership transfers from the other barriers, if the batch has both and names the host stage.
    /// `vkCmdPipelineBarrier` has one pair of stage masks for all its barriers, and those masks must not include
    /// the host stage if a barrier transfers ownership.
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
        // Empty arrays are left null, because some drivers allocate a copy of every array that is not null.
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

    /// Records the batch, even if it is empty or one of its barriers failed to build.
    ///
    /// # Safety
    /// - `function` is the device's `vkCmdPipelineBarrier2` or its KHR alias, and `synchronization2` is enabled.
    /// - `commands` is in the recording state, and only this thread records it.
    /// - Inside a render pass, the barriers follow Vulkan's rules for a self-dependency.
    /// - No render pass instance is suspended. Nothing may come between a suspended instance and the instance that
    ///   resumes it, whether that is in this command buffer or in the next one of the submission.
    /// - Every handle belongs to this device, and every buffer and image is bound to memory.
    /// - Every range lies within its resource.
    /// - Every format is the image's actual format. Every old layout is the image's actual layout, unless the
    ///   contents are discarded.
    /// - The command buffer's queue family, the enabled features and each image's usage allow the stages and layouts.
    /// - Explicit access masks suit their stages, and explicit aspects suit their image.
    /// - A queue family ownership transfer names existing families, one of which is the command buffer's family.
    ///   It names no host access.
    #[inline]
    pub(crate) unsafe fn emit(&self, function: vk::PFN_vkCmdPipelineBarrier2, commands: vk::CommandBuffer) {
        // SAFETY: the caller guarantees the function, the command buffer and the barriers.
        unsafe { function(commands, &self.dependency_info()) }
    }

    /// Records the batch with one `vkCmdPipelineBarrier`. `scratch` receives the converted barriers.
    ///
    /// # Safety
    /// - `commands` is in the recording state, and only this thread records it.
    /// - Inside a render pass, the barriers follow Vulkan's rules for a self-dependency.
    /// - No render pass instance is suspended. Nothing may come between a suspended instance and the instance that
    ///   resumes it, whether that is in this command buffer or in the next one of the submission.
    /// - Every handle belongs to this device, and every buffer and image is bound to memory.
    /// - Every range lies within its resource.
    /// - Every format is the image's actual format. Every old layout is the image's actual layout, unless the
    ///   contents are discarded.
    /// - The command buffer's queue family, the enabled features and each image's usage allow the stages and layouts.
    /// - Explicit access masks suit their stages, and explicit aspects suit their image.
    /// - A queue family ownership transfer names existing families, one of which is the command buffer's family.
    ///   It names no host access.
    pub(crate) unsafe fn emit_legacy(&self, device: &ash::Device, commands: vk::CommandBuffer, scratch: &mut Legacy) {
        scratch.convert(self);
        let Legacy { src, dst, globals, buffers, images } = scratch;
        // SAFETY: the caller guarantees the command buffer and the barriers, whose masks have only been widened.
        unsafe { device.cmd_pipeline_barrier(commands, *src, *dst, self.flags, globals, buffers, images) }
    }
}

/// A batch in the structures of `vkCmdPipelineBarrier`. Keep the value between calls to reuse its allocations.
#[derive(Default)]
pub(crate) struct Legacy {
    pub(super) src: vk::PipelineStageFlags,
    pub(super) dst: vk::PipelineStageFlags,
    pub(super) globals: Vec<vk::MemoryBarrier<'static>>,
    pub(super) buffers: Vec<vk::BufferMemoryBarrier<'static>>,
    pub(super) images: Vec<vk::ImageMemoryBarrier<'static>>,
}

impl Legacy {
    /// Replaces the contents with the barriers of `batch`.
    pub(super) fn convert(&mut self, batch: &PipelineBarrier) {
        let (mut src, mut dst) = (vk::PipelineStageFlags::empty(), vk::PipelineStageFlags::empty());
        macro_rules! convert {
            ($list:ident, $type:ident $(, $field:ident)*) => {
                self.$list.clear();
                self.$list.extend(batch.$list.iter().map(|b| {
                    let (src_stages, src_access_mask) = SyncScope::new(b.src_stage_mask, b.src_access_mask).legacy();
                    let (dst_stages, dst_access_mask) = SyncScope::new(b.dst_stage_mask, b.dst_access_mask).legacy();
                    src |= src_stages;
                    dst |= dst_stages;
                    vk::$type { src_access_mask, dst_access_mask, $($field: b.$field,)* ..Default::default() }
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
        // Without synchronization2, a stage mask must not be empty.
        self.src = if src.is_empty() { vk::PipelineStageFlags::TOP_OF_PIPE } else { src };
        self.dst = if dst.is_empty() { vk::PipelineStageFlags::BOTTOM_OF_PIPE } else { dst };
    }
}
