//! How to load a texture.

use crate::access::ImageAccess;
use crate::base::error::{Result, require};
use ash::vk;

/// How to load a texture, for [`Uploader::load_texture`](crate::Uploader::load_texture) or
/// [`Recorder::load_texture`](crate::Recorder::load_texture).
///
/// Without [`color`](Self::color) or [`data`](Self::data), a file that names a format or a colour
/// space keeps it, 8-bit pictures such as PNG and JPEG are colour, and 16-bit PNG files are data.
#[derive(Clone, Debug)]
#[must_use]
pub struct TextureDesc {
    pub(super) is_color: Option<bool>,
    pub(super) name: String,
    pub(super) usage: vk::ImageUsageFlags,
    pub(super) then: Option<ImageAccess>,
    pub(super) resting: Option<ImageAccess>,
    pub(super) may_spill: bool,
    pub(super) wants_mips: bool,
    pub(super) wants_upright: bool,
    pub(super) may_decode: bool,
    pub(super) transcode_to: Option<vk::Format>,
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
            may_spill: false,
            wants_mips: false,
            wants_upright: false,
            may_decode: false,
            transcode_to: None,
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

    /// Lets it go to host memory if the device's is full: see [`ImageDesc::may_spill`](crate::ImageDesc::may_spill).
    pub fn may_spill(mut self) -> Self {
        self.may_spill = true;
        self
    }

    /// Generates every further level if the file stores only one. The filter is linear if the
    /// format allows, and otherwise nearest. A format that cannot be blitted, such as a compressed
    /// one, keeps its one level, and a warning is logged.
    pub fn generate_mips(mut self) -> Self {
        self.wants_mips = true;
        self
    }

    /// Mirrors and turns the texels as the file's [`Orientation`](crate::Orientation) asks. An image of a
    /// compressed or Y'CbCr format stays as it is, and [`Texture::orientation`](crate::Texture::orientation)
    /// then says how.
    pub fn upright(mut self) -> Self {
        self.wants_upright = true;
        self
    }

    /// Decodes a block format on the CPU if the device lacks it for this shape and usage: BC, ETC2,
    /// EAC, ASTC or PVRTC1. The image then takes several times the memory. Without the feature
    /// `decode`, such a file is still refused.
    pub fn decode(mut self) -> Self {
        self.may_decode = true;
        self
    }

    /// The format for a Basis Universal file, in place of the best that the device has. Other files
    /// ignore it.
    pub fn transcode_to(mut self, format: vk::Format) -> Self {
        self.transcode_to = Some(format);
        self
    }

    /// The most bytes that the file's texels may take once decompressed, transcoded or decoded,
    /// before any added alpha or generated levels. The default is 4 GiB. An OpenEXR chunk of more
    /// than 256 KiB must be within it too, with all its channels.
    pub fn size_limit(mut self, bytes: u64) -> Self {
        self.size_limit = bytes;
        self
    }

    pub(super) fn check_size(&self, size: u64) -> Result {
        self.check_size_of("the texels", size)
    }

    pub(super) fn check_size_of(&self, what: &str, size: u64) -> Result {
        let limit = self.size_limit;
        require!(Unsupported => size <= limit, "{what} take {size} bytes, and the limit is {limit}; raise `TextureDesc::size_limit`")
    }
}
