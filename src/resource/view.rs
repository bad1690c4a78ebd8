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
/// A handle is cheap to clone, `Send` and `Sync`. After the last handle is dropped, the view and its image live until
/// the main queue has finished whatever was submitted to it by then.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct ImageView(Handle<ViewObject>);

struct ViewObject {
    image: Image,
    /// The image's description with the view's format and usage. Only set if the image has `view_formats`.
    seen_as: Option<Box<ImageInfo>>,
    info: ViewInfo,
    slot: u32,
    last_untracked_use: LastUntrackedUse,
}

impl ImageView {
    /// Takes ownership of the Vulkan view in `info`, which was just created.
    pub(super) fn new(image: &Image, seen_as: Option<Box<ImageInfo>>, info: ViewInfo) -> Self {
        let slot = image.0.gpu.views_and_samplers.take_slot(Some("view of"), image.name());
        let image = Image(image.0.clone_internal());
        Self(Handle::new(ViewObject { image, seen_as, info, slot, last_untracked_use: Default::default() }))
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

    /// The `VkDescriptorImageInfo` for a descriptor through which the view is used with these accesses. Declare the
    /// same accesses, or others with the same [layout](ImageAccess::layout).
    ///
    /// # Errors
    /// - None of the accesses is made by a shader, or the view's usage does not allow one of them.
    /// - The view has both the depth and the stencil aspect.
    /// - The view is swizzled, and is not only sampled.
    /// - The sampler filters linearly, and the format does not support that.
    /// - The sampler clamps to an integer border colour and the texels are not integers, or the other way round.
    /// - The sampler clamps to opaque black, and the view is swizzled.
    /// - The sampler compares, and the view is not a depth view.
    pub fn descriptor(&self, access: ImageAccess, sampler: Option<&Sampler>) -> Result<vk::DescriptorImageInfo> {
        self.checked_descriptor(access, sampler).during("descriptor")
    }

    fn checked_descriptor(&self, access: ImageAccess, sampler: Option<&Sampler>) -> Result<vk::DescriptorImageInfo> {
        let ViewObject { info, image: Image(resource), .. } = &**self.0;
        let image = self.image_info();
        let name = &image.name;
        let need = declare::check_image_access(&resource.gpu.queue(QueueId::MAIN).caps, image, access)?;
        let unsampled = Bits::STORAGE | ImageAccess::INPUT_ATTACHMENT.to_bits();
        require!(need.bits.any(Bits::SAMPLED | unsampled), "no shader reaches {name:?} by {access:?}")?;
        require!(!(info.swizzled && need.bits.any(unsampled)), "a swizzled view of {name:?} can only be sampled")
            .vuid("VUID-VkWriteDescriptorSet-descriptorType-00336")?;
        let aspects = info.range.aspect_mask;
        require!(aspects != DEPTH_STENCIL, "a shader reads either depth or stencil of {name:?}; choose with `aspects`")
            .vuid("VUID-VkDescriptorImageInfo-imageView-01976")?;
        if let Some(sampler) = sampler {
            sampler.belongs_to(&resource.gpu)?;
            sampler.suits(image, info)?;
        }
        let sampler = sampler.map_or(vk::Sampler::null(), Sampler::raw);
        Ok(vk::DescriptorImageInfo { sampler, image_view: self.raw(), image_layout: need.layout })
    }

    /// A handle for a recording to keep.
    pub(crate) fn clone_internal(&self) -> Self {
        Self(self.0.clone_internal())
    }

    pub(crate) fn handle_count(&self) -> usize {
        Arc::strong_count(&self.0)
    }

    /// The description of the image, with the view's format and usage.
    pub(crate) fn image_info(&self) -> &ImageInfo {
        self.0.seen_as.as_deref().unwrap_or(self.0.image.info())
    }

    pub(crate) fn info(&self) -> &ViewInfo {
        &self.0.info
    }
}

impl Referent for ViewObject {
    fn note_handle_dropped(&self) {
        self.last_untracked_use.extend_to_now(&self.image.0.gpu);
    }
}

impl Drop for ViewObject {
    fn drop(&mut self) {
        self.image.0.gpu.views_and_samplers.return_slot(self.slot);
        let view = Object::View(self.info.raw, self.image.raw());
        // SAFETY: no recording holds the view any more. Each dropped handle has raised `last_untracked_use` past the
        // untracked work that could use the view.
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
