//! What image to create.

use crate::access::ImageAccess;
use ash::vk;

/// What image to create. By default it has one mip level, one layer and one sample.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[must_use]
pub struct ImageDesc {
    pub(super) kind: vk::ImageType,
    pub(super) format: vk::Format,
    pub(super) extent: [u32; 3],
    pub(super) levels: u32,
    pub(super) layers: u32,
    pub(super) samples: vk::SampleCountFlags,
    pub(super) is_cube: bool,
    pub(super) usage: vk::ImageUsageFlags,
    pub(super) is_exact: bool,
    pub(super) extension_usage: vk::ImageUsageFlags,
    pub(super) view_formats: Vec<vk::Format>,
    pub(super) name: String,
    pub(super) resting: Option<ImageAccess>,
    pub(super) is_shared: bool,
    pub(crate) is_zeroed: bool,
    pub(crate) may_spill: bool,
}

impl ImageDesc {
    fn new(kind: vk::ImageType, format: vk::Format, extent: [u32; 3]) -> Self {
        Self {
            kind,
            format,
            extent,
            levels: 1,
            layers: 1,
            samples: vk::SampleCountFlags::TYPE_1,
            is_cube: false,
            usage: vk::ImageUsageFlags::empty(),
            is_exact: false,
            extension_usage: vk::ImageUsageFlags::empty(),
            view_formats: Vec::new(),
            name: String::new(),
            resting: None,
            is_shared: false,
            is_zeroed: false,
            may_spill: false,
        }
    }

    /// A 1D image.
    pub fn new_1d(format: vk::Format, width: u32) -> Self {
        Self::new(vk::ImageType::TYPE_1D, format, [width, 1, 1])
    }

    /// A 2D image.
    pub fn new_2d(format: vk::Format, width: u32, height: u32) -> Self {
        Self::new(vk::ImageType::TYPE_2D, format, [width, height, 1])
    }

    /// A 3D image.
    pub fn new_3d(format: vk::Format, width: u32, height: u32, depth: u32) -> Self {
        Self::new(vk::ImageType::TYPE_3D, format, [width, height, depth])
    }

    /// A cube, whose faces are six layers. For an array of cubes, give six layers for each.
    pub fn new_cube(format: vk::Format, size: u32) -> Self {
        Self { is_cube: true, layers: 6, ..Self::new_2d(format, size, size) }
    }

    /// The number of mip levels.
    pub fn level_count(mut self, count: u32) -> Self {
        self.levels = count;
        self
    }

    /// Every mip level, down to one texel.
    pub fn full_mips(self) -> Self {
        let levels = self.full_chain();
        self.level_count(levels)
    }

    /// The number of array layers.
    pub fn layer_count(mut self, count: u32) -> Self {
        self.layers = count;
        self
    }

    /// The samples in each texel.
    pub fn samples(mut self, samples: vk::SampleCountFlags) -> Self {
        self.samples = samples;
        self
    }

    /// Sets the usage. Creating the image adds transfer source and destination where the device
    /// allows; importing does not.
    pub fn usage(mut self, usage: vk::ImageUsageFlags) -> Self {
        (self.usage, self.is_exact) = (usage, false);
        self
    }

    /// Sets the usage, and adds nothing to it when the image is created.
    pub fn exact_usage(mut self, usage: vk::ImageUsageFlags) -> Self {
        (self.usage, self.is_exact) = (usage, true);
        self
    }

    /// Adds usage that an extension defines, such as that of a shading rate attachment. Declare such
    /// uses with [`Accesses::image_explicit`](crate::Accesses::image_explicit).
    ///
    /// # Safety
    /// - The extensions and features for these bits are enabled on each device that is given this description.
    /// - The image and all of its views follow the rules that those extensions and features add, although they are
    ///   created without any structure of those extensions in their `pNext` chains.
    pub unsafe fn extension_usage(mut self, usage: vk::ImageUsageFlags) -> Self {
        self.extension_usage |= usage;
        self
    }

    /// Lets [views](crate::ViewDesc::format) have these formats too, such as the sRGB counterpart of the image's
    /// format. Each must be compatible with the image's format: it has the same texel size, or the same compression.
    /// From Vulkan 1.1 on, each usage only needs to be supported by the image's format or by one of these.
    ///
    /// For an import, this states that the image has `MUTABLE_FORMAT`. If the image was created with a format list, it
    /// also states that the list contains these formats.
    pub fn view_formats(mut self, formats: &[vk::Format]) -> Self {
        self.view_formats = formats.to_vec();
        self
    }

    /// A name for errors, plans and debuggers.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = name.into();
        self
    }

    /// Gives the image a resting access, which may only read. Every submission that uses the image returns it to this
    /// access. Every pass and raw section finds the image in this access, except for the parts that it declares. Draws
    /// on the main queue can then use the image without declaring anything, as bindless renderers do.
    ///
    /// The image is at rest after the first submission that uses it. With an uploader, call `flush` after the upload
    /// and wait for its ticket. The image is then at rest, even if the upload failed or was dropped part-way. This
    /// needs an upload that is not empty, and that the uploader has begun. An imported image is at rest from the start
    /// if its state is this access, and otherwise after its next use.
    ///
    /// Declaring a write or another layout for the image is an error, since that state would not outlast the recording.
    /// A pass, a raw section or a rendering scope may have any access.
    ///
    /// After the image is dropped, it lives until the main queue has finished all that anyone had submitted by then.
    pub fn resting(mut self, access: ImageAccess) -> Self {
        self.resting = Some(access);
        self
    }

    /// Lets every queue of the device use the image without an ownership transfer (`VK_SHARING_MODE_CONCURRENT`). Reads
    /// in the same layout can then overlap across queues, while a write or a layout transition waits for all of those
    /// reads. Some devices compress a shared image less. A shared image cannot [rest](Self::resting).
    ///
    /// For an import, this states that the image is concurrent among the families of all those queues.
    pub fn shared(mut self) -> Self {
        self.is_shared = true;
        self
    }

    /// Makes every byte start as zero. Without this, the initial contents are unspecified.
    pub fn zeroed(mut self) -> Self {
        self.is_zeroed = true;
        self
    }

    /// Lets the image go to host memory if device memory is full or over its [budget](crate::Features::MEMORY_BUDGET).
    /// The driver must allow host memory for such an image, and the device reads that memory more slowly.
    /// [`Image::placement`](super::Image::placement) tells where the image went.
    pub fn may_spill(mut self) -> Self {
        self.may_spill = true;
        self
    }

    /// The number of levels in a full mip chain.
    pub(super) fn full_chain(&self) -> u32 {
        self.extent.into_iter().fold(1, u32::max).ilog2() + 1
    }
}
