//! How to load a texture.

use crate::access::ImageAccess;
use ash::vk;

/// How to load a texture, for [`Uploader::load_texture`](crate::Uploader::load_texture).
///
/// Without [`color`](Self::color) or [`data`](Self::data), KTX2 and DDS files keep their format,
/// 8-bit PNG and JPEG files are colour, and 16-bit PNG files are data.
#[derive(Clone, Debug)]
#[must_use]
pub struct TextureDesc {
    pub(super) is_color: Option<bool>,
    pub(super) name: String,
    pub(super) usage: vk::ImageUsageFlags,
    pub(super) then: Option<ImageAccess>,
    pub(super) resting: Option<ImageAccess>,
    pub(super) wants_mips: bool,
    pub(super) size_limit: u64,
}

impl Default for TextureDesc {
    fn default() -> Self {
        Self {
            is_color: None,
            name: String::new(),
            usage: vk::ImageUsageFlags::SAMPLED,
            then: None,
            resting: None,
            wants_mips: false,
            size_limit: 4 << 30,
        }
    }
}

impl TextureDesc {
    /// A sampled image with the levels that the file asks for, of at most 4 GiB.
    pub fn new() -> Self {
        Self::default()
    }

    /// The texels are sRGB colour: a `UNORM` format becomes its `SRGB` twin, if it has one. Vulkan
    /// has none for 16 bits, so such a PNG is converted to linear values.
    pub fn color(mut self) -> Self {
        self.is_color = Some(true);
        self
    }

    /// The texels are numbers, such as normals or roughness: an `SRGB` format becomes its `UNORM` twin.
    pub fn data(mut self) -> Self {
        self.is_color = Some(false);
        self
    }

    /// A name for errors, plans and debuggers.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = name.into();
        self
    }

    /// The usage, in place of `SAMPLED`. Transfer source and destination are added where the device allows.
    pub fn usage(mut self, usage: vk::ImageUsageFlags) -> Self {
        self.usage = usage;
        self
    }

    /// Leaves the image ready for these accesses on the main queue, like [`Upload::then`](crate::Upload::then).
    pub fn then(mut self, access: ImageAccess) -> Self {
        self.then = Some(access);
        self
    }

    /// Gives the image a [resting access](crate::ImageDesc::resting).
    pub fn resting(mut self, access: ImageAccess) -> Self {
        self.resting = Some(access);
        self
    }

    /// Generates every further level if the file stores only one. The filter is linear if the
    /// format allows, and otherwise nearest. A format that cannot be blitted, such as a compressed
    /// one, keeps its one level, and a warning is logged.
    pub fn generate_mips(mut self) -> Self {
        self.wants_mips = true;
        self
    }

    /// The most bytes that the file's texels may take once decompressed, before any widening or
    /// generated levels. The default is 4 GiB.
    pub fn size_limit(mut self, bytes: u64) -> Self {
        self.size_limit = bytes;
        self
    }
}
