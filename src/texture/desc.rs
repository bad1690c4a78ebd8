//! How to load a texture.

use crate::access::ImageAccess;
use crate::base::error::{Result, require};
use ash::vk;

/// How to load a texture, for [`Uploader::load_texture`](crate::Uploader::load_texture) or
/// [`Recorder::load_texture`](crate::Recorder::load_texture).
///
/// If you call neither [`color`](Self::color) nor [`data`](Self::data), a file that names a format or a colour space
/// keeps it. 8-bit pictures such as PNG and JPEG are then treated as colour, and 16-bit PNG files as data.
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
    /// Describes a sampled image with the mip levels that the file asks for, and a size limit of 4 GiB.
    pub fn new() -> Self {
        Self::default()
    }

    /// States that the texels are sRGB colour. A `UNORM` format becomes the matching `SRGB` format, if there is one.
    /// Vulkan has no 16-bit sRGB format, so a 16-bit PNG file is converted to linear values instead.
    pub fn color(mut self) -> Self {
        self.is_color = Some(true);
        self
    }

    /// States that the texels are numbers, such as normals or roughness. An `SRGB` format becomes the matching
    /// `UNORM` format.
    pub fn data(mut self) -> Self {
        self.is_color = Some(false);
        self
    }

    /// A name for errors, plans and debuggers.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = name.into();
        self
    }

    /// Sets the usage, in place of `SAMPLED`. Transfer source and destination usage are added where the device allows.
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

    /// Lets the image use host memory if device memory is full. See [`ImageDesc::may_spill`](crate::ImageDesc::may_spill).
    pub fn may_spill(mut self) -> Self {
        self.may_spill = true;
        self
    }

    /// Generates the remaining mip levels if the file stores only one level. The filter is linear if the format
    /// allows that, and otherwise nearest. If the format cannot be blitted, as is true of compressed formats,
    /// the image keeps its single level and a warning is logged.
    pub fn generate_mips(mut self) -> Self {
        self.wants_mips = true;
        self
    }

    /// Mirrors and rotates the texels as the file's [`Orientation`](crate::Orientation) asks. An image of a
    /// compressed or Y'CbCr format is left as it is. [`Texture::orientation`](crate::Texture::orientation)
    /// then tells how it is oriented.
    pub fn upright(mut self) -> Self {
        self.wants_upright = true;
        self
    }

    /// Decodes a BC, ETC2, EAC, ASTC or PVRTC1 format on the CPU if the device does not support that format for the
    /// image's shape and usage. The image then takes several times as much memory. Without the feature
    /// `decode`, such a file is still refused.
    pub fn decode(mut self) -> Self {
        self.may_decode = true;
        self
    }

    /// Sets the format that a Basis Universal file is transcoded to, in place of the best format that the device
    /// supports. It has no effect on other files.
    pub fn transcode_to(mut self, format: vk::Format) -> Self {
        self.transcode_to = Some(format);
        self
    }

    /// The most bytes that the file's texels may take once decompressed, transcoded or decoded,
    /// before any added alpha or generated levels. The default is 4 GiB. The limit also applies to each OpenEXR
    /// chunk of more than 256 KiB, counting all of the chunk's channels.
    pub fn size_limit(mut self, bytes: u64) -> Self {
        self.size_limit = bytes;
        self
    }

    /// Checks `size` against the size limit. `what` names the data in the error message.
    pub(super) fn check_size(&self, what: &str, size: u64) -> Result {
        let limit = self.size_limit;
        require!(Unsupported => size <= limit, "{what} take {size} bytes, and the limit is {limit}; raise `TextureDesc::size_limit`")
    }
}
