//! What image to create.

use crate::access::ImageAccess;
use ash::vk;

/// What image to create. It has one level, layer and sample until more is said.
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

    /// The usage, with nothing added.
    pub fn exact_usage(mut self, usage: vk::ImageUsageFlags) -> Self {
        (self.usage, self.is_exact) = (usage, true);
        self
    }

    /// Adds usage that an extension defines, such as that of a shading rate attachment. Declare such
    /// uses with [`Accesses::image_explicit`](crate::Accesses::image_explicit).
    ///
    /// # Safety
    /// On each device that is given this description, the extensions and features for these bits are
    /// enabled. The image and all views of it keep the rules that those add, with no chained structure.
    pub unsafe fn extension_usage(mut self, usage: vk::ImageUsageFlags) -> Self {
        self.extension_usage |= usage;
        self
    }

    /// Lets [views](crate::ViewDesc::format) have these formats too, such as the sRGB twin of its own. They must
    /// be compatible with that: as many bytes a texel, or the same compression. From Vulkan 1.1 on, it is
    /// enough that one of all the formats supports each usage.
    ///
    /// For an import, this states that it has `MUTABLE_FORMAT`, and these in its list of formats if it has one.
    pub fn view_formats(mut self, formats: &[vk::Format]) -> Self {
        self.view_formats = formats.to_vec();
        self
    }

    /// A name for errors, plans and debuggers.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = name.into();
        self
    }

    /// Every submission that uses the image returns it to this read-only access, and every pass and
    /// raw section finds it there, but for the parts that it declares. Draws on the main queue can then use it
    /// without declaring anything, as bindless renderers do.
    ///
    /// It comes to rest with the first submission that uses it; for an uploader, when the ticket of
    /// a flush is done that follows the end, the failure or the drop of an upload that it has begun, and that
    /// is not empty. An import is at rest if its state is this access, and otherwise after its next use.
    ///
    /// Declaring a write or another layout for it is an error, since that would not outlast the
    /// recording. A pass, a raw section or a rendering scope may have any access.
    ///
    /// Once dropped, it lives on until the main queue has finished what anyone submitted before.
    pub fn resting(mut self, access: ImageAccess) -> Self {
        self.resting = Some(access);
        self
    }

    /// Lets every queue of the device use it without owning it (`VK_SHARING_MODE_CONCURRENT`). Reads in
    /// one layout then overlap across queues, while a write or a change of layout waits for them all.
    /// Some devices compress a shared image less. It cannot [rest](Self::resting).
    ///
    /// For an import, this states that it is concurrent among the families of all those queues.
    pub fn shared(mut self) -> Self {
        self.is_shared = true;
        self
    }

    /// Starts with every byte zero, where otherwise the bytes are unspecified.
    pub fn zeroed(mut self) -> Self {
        self.is_zeroed = true;
        self
    }

    /// Lets it go to host memory, which the device reads more slowly, if the device's own is full or over
    /// its [budget](crate::Features::MEMORY_BUDGET) and the driver allows that for such an image.
    /// [`Image::placement`](super::Image::placement) tells where it went.
    pub fn may_spill(mut self) -> Self {
        self.may_spill = true;
        self
    }

    pub(super) fn full_chain(&self) -> u32 {
        self.extent.into_iter().fold(1, u32::max).ilog2() + 1
    }
}
