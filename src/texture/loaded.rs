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

    /// Describes the view that samples the image as the file intends, for
    /// [`Device::create_view`](crate::Device::create_view). For a depth/stencil format, the view has the depth aspect.
    pub fn view_desc(&self) -> ViewDesc<'_> {
        let all = self.image.info().texel.barrier_aspects();
        let depth = vk::ImageAspectFlags::DEPTH;
        let region = self.image.aspects(if all.contains(depth) { depth } else { all });
        ViewDesc::new(region).view_type(self.view_type).swizzle(self.swizzle)
    }

    /// The swizzle of [`view_desc`](Self::view_desc). Without this swizzle, a grey texture samples as red, and a
    /// padding channel samples as alpha.
    pub fn swizzle(&self) -> vk::ComponentMapping {
        self.swizzle
    }

    /// The view type of [`view_desc`](Self::view_desc). A KTX2 array with one layer is still an array.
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

    /// Whether the CPU [decoded](crate::TextureDesc::decode) the file's compressed format to the image's format,
    /// because the device does not support the file's format.
    pub fn is_decoded(&self) -> bool {
        self.conversion == Conversion::Decoded
    }

    /// The orientation of the image. It is the same as the file's orientation, unless the image was made
    /// [upright](crate::TextureDesc::upright).
    pub fn orientation(&self) -> Orientation {
        self.orientation
    }

    /// The orientation that the file states.
    pub fn file_orientation(&self) -> Orientation {
        self.file_orientation
    }
}
