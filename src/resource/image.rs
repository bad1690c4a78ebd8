//! Images.

use super::handle::Handle;
use super::{ImageDesc, Origin, Resource, ResourceState, check_resting, formats, image_rules};
use crate::base::error::{Result, require};
use crate::base::region::to_extent;
use crate::base::timeline::QueueId;
use crate::command::{ImageInfo, Shape, Target, declare};
use crate::gpu::{Gpu, Object};
use crate::memory::{Memory, MemoryRequest, Placement, Purpose, Spill};
use crate::track::History;
use ash::prelude::VkResult;
use ash::vk::{self, Handle as _};
use std::{fmt, sync::Arc};

/// An image, with its memory and the tracked state of each subresource.
///
/// A handle is cheap to clone, `Send` and `Sync`, and may be dropped at any time: the image lives
/// until the last submission that uses it is done.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Image(pub(crate) Handle<Resource<ImageInfo>>);

/// The application's replacement for `vkCreateImage`. The caller of `create_image_with` vouches for its result.
pub(crate) type CreateImage<'a> = dyn Fn(vk::ImageCreateInfo) -> VkResult<vk::Image> + 'a;

/// Checks the resting access, and returns the description of the image that the tracker uses.
fn target(gpu: &Gpu, desc: &ImageDesc, info: &ImageInfo) -> Result<Target> {
    let caps = &gpu.queue(QueueId::MAIN).caps;
    let is_shared = desc.is_shared;
    let need = |access| check_resting(declare::check_image_access(caps, info, access)?, is_shared, &info.name);
    let shape = Shape::Image { layers: info.layers, aspects: info.texel.barrier_aspects() };
    Ok(Target { keys: info.key(info.levels, 0), shape, resting: desc.resting.map(need).transpose()?, is_shared })
}

impl Image {
    pub(crate) fn create(gpu: &Arc<Gpu>, desc: &ImageDesc, spill: Spill, hook: Option<&CreateImage>) -> Result<Self> {
        let mut info = desc.check(gpu)?;
        if hook.is_some() {
            // Take back the host transfer usage if `check` added it. The hook may create an image that cannot have it.
            info.usage &= desc.usage | desc.extension_usage | !vk::ImageUsageFlags::HOST_TRANSFER_EXT;
        }
        let target = target(gpu, desc, &info)?;
        let mut create = image_rules::create_info(&info, info.usage);
        let families = if desc.is_shared { gpu.sharing_families() } else { None };
        if let Some(families) = &families {
            create = create.sharing_mode(vk::SharingMode::CONCURRENT).queue_family_indices(families);
        }
        let formats = formats::format_list(gpu, &info);
        let mut list = vk::ImageFormatListCreateInfo::default().view_formats(&formats);
        let create = if formats.is_empty() { create } else { create.push_next(&mut list) };
        let created = match hook {
            Some(hook) => hook(create),
            // SAFETY: `ImageDesc::check` has checked the description against Vulkan's rules and the device's limits.
            None => unsafe { gpu.raw.create_image(&create, None) },
        };
        let raw = gpu.check("vkCreateImage", created)?;
        gpu.set_name(raw, &desc.name);
        let name = &info.name;
        let request = MemoryRequest {
            memory: Memory::Device,
            name,
            purpose: Purpose::Resource,
            spill,
            alone: false,
            alignment: 1,
        };
        let object = gpu.with_memory(Object::Image(raw, None), request)?;
        let origin = Origin::Created(Box::new(object));
        Ok(Self(Handle::new(Resource::new(gpu, raw, target, History::new(target.keys, false), origin, info))))
    }

    pub(crate) fn import(
        gpu: &Arc<Gpu>,
        raw: vk::Image,
        desc: &ImageDesc,
        state: ResourceState,
        presentable: bool,
    ) -> Result<Self> {
        require!(!desc.is_zeroed, "an import keeps its contents; clear it instead of asking for `zeroed`")?;
        let info = ImageInfo { presentable, ..desc.describe(gpu)? };
        let target = target(gpu, desc, &info)?;
        let origin = Origin::Imported { mapped: None };
        Ok(Self(Handle::new(Resource::new(gpu, raw, target, state.history(gpu, &target), origin, info))))
    }

    /// The Vulkan handle. Keep an `Image` for as long as your own submissions use it.
    pub fn raw(&self) -> vk::Image {
        vk::Image::from_raw(self.0.raw)
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.0.info.name
    }

    /// Its format.
    pub fn format(&self) -> vk::Format {
        self.0.info.format
    }

    /// Whether it is 1D, 2D or 3D.
    pub fn image_type(&self) -> vk::ImageType {
        self.0.info.kind
    }

    /// Whether it can be viewed as a cube.
    pub fn is_cube(&self) -> bool {
        self.0.info.cube
    }

    /// The size of level 0 in texels.
    pub fn extent(&self) -> vk::Extent3D {
        self.level_extent(0)
    }

    /// The size of a level in texels: halved for each level, rounded down, and at least 1.
    pub fn level_extent(&self, level: u32) -> vk::Extent3D {
        to_extent(self.0.info.level_extent(level))
    }

    /// The number of mip levels.
    pub fn level_count(&self) -> u32 {
        self.0.info.levels
    }

    /// The number of array layers.
    pub fn layer_count(&self) -> u32 {
        self.0.info.layers
    }

    /// The samples in each texel.
    pub fn samples(&self) -> vk::SampleCountFlags {
        self.0.info.samples
    }

    /// The usage that the image was created with. That includes what the crate has added: transfer source and
    /// destination, and host transfer if uploads can [skip staging](crate::Uploader) at no cost to the image.
    pub fn usage(&self) -> vk::ImageUsageFlags {
        self.0.info.usage
    }

    /// Where its memory is, unless it is imported.
    pub fn placement(&self) -> Option<Placement> {
        self.resource().allocation().map(|allocation| allocation.placement)
    }

    #[inline]
    pub(crate) fn info(&self) -> &ImageInfo {
        &self.0.info
    }

    #[inline]
    pub(crate) fn resource(&self) -> &Resource {
        &**self.0
    }
}

impl fmt::Debug for Image {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let ImageInfo { name, format, extent, levels, layers, .. } = self.info();
        f.debug_struct("Image")
            .field("name", name)
            .field("format", format)
            .field("extent", extent)
            .field("levels", levels)
            .field("layers", layers)
            .finish_non_exhaustive()
    }
}
