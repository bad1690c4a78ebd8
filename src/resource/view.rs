//! Image views.

use super::handle::{Handle, LastUntrackedUse, Referent};
use super::{Image, Sampler};
use crate::access::{Bits, ImageAccess};
use crate::base::error::{Context, Result, require};
use crate::base::timeline::QueueId;
use crate::command::render::ViewInfo;
use crate::command::{ImageInfo, declare};
use crate::format::DEPTH_STENCIL;
use crate::gpu::Object;
use ash::vk;
use std::{fmt, sync::Arc};

/// A view, which keeps its image alive.
///
/// A handle is cheap to clone, `Send` and `Sync`. After the last one goes, the view and its
/// image live until the main queue has finished whatever was submitted to it by then.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct ImageView(Handle<Inner>);

struct Inner {
    image: Image,
    /// Only for an image that has other formats.
    seen_as: Option<Box<ImageInfo>>,
    info: ViewInfo,
    slot: u32,
    last_untracked_use: LastUntrackedUse,
}

impl ImageView {
    /// It owns the view, which was just created.
    pub(super) fn new(image: &Image, seen_as: Option<Box<ImageInfo>>, info: ViewInfo) -> Self {
        let slot = image.0.gpu.views_and_samplers.take_slot(Some("view of"), image.name());
        let image = Image(image.0.clone_internal());
        Self(Handle::new(Inner { image, seen_as, info, slot, last_untracked_use: Default::default() }))
    }

    /// The Vulkan handle.
    pub fn raw(&self) -> vk::ImageView {
        self.0.info.raw
    }

    /// The image that it views.
    pub fn image(&self) -> &Image {
        &self.0.image
    }

    /// Its format.
    pub fn format(&self) -> vk::Format {
        self.image_info().format
    }

    /// Its type.
    pub fn view_type(&self) -> vk::ImageViewType {
        self.0.info.kind
    }

    /// What to write to a descriptor through which the view is used in these ways. Declare the
    /// same accesses, or others with the same [layout](ImageAccess::layout).
    ///
    /// # Errors
    /// - No access is a shader's, or the view's usage does not allow one.
    /// - The view has both depth and stencil, or is swizzled and not only sampled.
    /// - The sampler filters linearly and the format cannot, or it clamps to a border colour that
    ///   is an integer where the texels are not, or the other way round, or that is opaque black
    ///   where the view is swizzled.
    /// - The sampler compares, and the view is not of depth.
    pub fn descriptor(&self, access: ImageAccess, sampler: Option<&Sampler>) -> Result<vk::DescriptorImageInfo> {
        let (image, gpu) = (self.image_info(), &self.0.image.0.gpu);
        let checked = || {
            let need = declare::check_image_access(&gpu.queue(QueueId::MAIN).caps, image, access)?;
            let (aspects, direct) =
                (self.0.info.range.aspect_mask, Bits::STORAGE | ImageAccess::INPUT_ATTACHMENT.to_bits());
            require!(need.bits.any(Bits::SAMPLED | direct), "no shader reaches {:?} by {access:?}", image.name)?;
            require!(
                !(self.0.info.swizzled && need.bits.any(direct)),
                "a swizzled view of {:?} can only be sampled",
                image.name
            )
            .vuid("VUID-VkWriteDescriptorSet-descriptorType-00336")?;
            require!(
                aspects != DEPTH_STENCIL,
                "a shader reads either depth or stencil of {:?}; choose with `aspects`",
                image.name
            )
            .vuid("VUID-VkDescriptorImageInfo-imageView-01976")?;
            sampler
                .map_or(Ok(()), |sampler| sampler.belongs_to(gpu).and_then(|()| sampler.suits(image, &self.0.info)))?;
            let sampler = sampler.map_or(vk::Sampler::null(), Sampler::raw);
            Ok(vk::DescriptorImageInfo { sampler, image_view: self.raw(), image_layout: need.layout })
        };
        checked().during("descriptor")
    }

    /// A handle for a recording to keep.
    pub(crate) fn clone_internal(&self) -> Self {
        Self(self.0.clone_internal())
    }

    pub(crate) fn handle_count(&self) -> usize {
        Arc::strong_count(&self.0)
    }

    /// Its image, with the view's format and usage.
    pub(crate) fn image_info(&self) -> &ImageInfo {
        self.0.seen_as.as_deref().unwrap_or(self.0.image.info())
    }

    pub(crate) fn info(&self) -> &ViewInfo {
        &self.0.info
    }
}

impl Referent for Inner {
    fn note_handle_dropped(&self) {
        self.last_untracked_use.extend_to_now(&self.image.0.gpu);
    }
}

impl Drop for Inner {
    fn drop(&mut self) {
        self.image.0.gpu.views_and_samplers.return_slot(self.slot);
        let view = Object::View(self.info.raw, self.image.raw());
        // SAFETY: no recording holds the view, and the value follows the untracked work that could use it.
        unsafe { self.image.0.gpu.destroy_after(self.last_untracked_use.value(), view) }
    }
}

impl fmt::Debug for ImageView {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("ImageView")
            .field("image", &self.image().name())
            .field("type", &self.view_type())
            .field("range", &self.0.info.range)
            .finish_non_exhaustive()
    }
}
