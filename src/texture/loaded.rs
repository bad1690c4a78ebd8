//! A texture on the device.

use super::header::Conversion;
use super::orientation::Orientation;
use crate::resource::{Image, ViewDesc};
use ash::vk;

/// An image from a file, and how to view it. It is cheap to clone, `Send` and `Sync`.
#[derive(Clone, Debug)]
pub struct Texture {
    pub(super) image: Image,
    pub(super) swizzle: vk::ComponentMapping,
    pub(super) view_type: vk::ImageViewType,
    pub(super) stored_levels: u32,
    pub(super) conversion: Conversion,
    pub(super) orientation: Orientation,
    pub(super) file_orientation: Orientation,
}

impl Texture {
    /// The image. Cube faces are its layers, in the order +X, -X, +Y, -Y, +Z, -Z.
    pub fn image(&self) -> &Image {
        &self.image
    }

    /// The view that samples it as the file means, for [`Device::create_view`](crate::Device::create_view).
    /// Of depth and stencil, it shows the depth.
    pub fn view_desc(&self) -> ViewDesc<'_> {
        let (all, depth) = (self.image.info().texel.barrier_aspects(), vk::ImageAspectFlags::DEPTH);
        let region = self.image.aspects(if all.contains(depth) { depth } else { all });
        ViewDesc::new(region).view_type(self.view_type).swizzle(self.swizzle)
    }

    /// The swizzle of that view. Without it, grey is red and padding is alpha.
    pub fn swizzle(&self) -> vk::ComponentMapping {
        self.swizzle
    }

    /// The type of that view. A KTX2 array of one layer is still an array.
    pub fn view_type(&self) -> vk::ImageViewType {
        self.view_type
    }

    /// How many levels came from the file. Any further levels of the image are generated.
    pub fn stored_levels(&self) -> u32 {
        self.stored_levels
    }

    /// Whether the image has four channels where the file has fewer.
    pub fn is_widened(&self) -> bool {
        self.conversion == Conversion::Widened
    }

    /// Whether the file is Basis Universal, and was transcoded to the image's format.
    pub fn is_transcoded(&self) -> bool {
        self.conversion == Conversion::Transcoded
    }

    /// Whether the device lacks the file's block format, so that the CPU
    /// [decoded](crate::TextureDesc::decode) it to the image's.
    pub fn is_decoded(&self) -> bool {
        self.conversion == Conversion::Decoded
    }

    /// Which way up the image is. That is the file's way, unless it was made
    /// [upright](crate::TextureDesc::upright).
    pub fn orientation(&self) -> Orientation {
        self.orientation
    }

    /// Which way up the file says that it is.
    pub fn file_orientation(&self) -> Orientation {
        self.file_orientation
    }
}
