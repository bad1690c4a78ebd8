//! Texture files.
//!
//! A parser reads only the headers, into a `File`, and knows no device. `choose` then finds the
//! image that the device can create. Only after that are the texels decoded, and only after that is
//! the image created, so a header alone never sizes an allocation.

#![forbid(unsafe_code)]

mod choose;
#[cfg(feature = "dds")]
mod dds;
#[cfg(feature = "dds")]
mod dds_format;
mod desc;
mod file;
#[cfg(feature = "image")]
mod framing;
mod gather;
#[cfg(feature = "ktx2")]
mod inflate;
#[cfg(feature = "ktx2")]
mod ktx;
#[cfg(feature = "image")]
mod picture;

pub use desc::TextureDesc;

use crate::error::{Context, Error, Result, refusal, require};
use crate::resource::{Image, ViewDesc};
use crate::upload::{Upload, Uploader};
use ash::vk;
use file::File;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// An image from a file, and how to view it. It is cheap to clone, `Send` and `Sync`.
#[derive(Clone, Debug)]
pub struct Texture {
    image: Image,
    swizzle: vk::ComponentMapping,
    view_type: vk::ImageViewType,
    stored_levels: u32,
    is_widened: bool,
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
        self.is_widened
    }
}

impl Uploader {
    /// Creates an image from the contents of a KTX2, DDS, PNG, JPEG or Radiance HDR file, and writes
    /// it like [`write_image`](Self::write_image). The kind of file comes from its first bytes, and
    /// needs the feature `ktx2`, `dds` or `image`.
    ///
    /// # Errors
    /// - [`Error::BadFile`] if it is empty, cut off, inconsistent or no texture.
    /// - [`Error::Unsupported`] if the device lacks its format or size, it needs transcoding or
    ///   another feature, or it is over the [size limit](TextureDesc::size_limit).
    /// - [`Error::Invalid`] if Vulkan forbids what it or `desc` asks for, such as depth outside 0..1.
    pub fn load_texture(&self, bytes: &[u8], desc: TextureDesc) -> Result<Texture> {
        self.load(bytes, &desc).during("load_texture")
    }

    fn load(&self, bytes: &[u8], desc: &TextureDesc) -> Result<Texture> {
        let File { header, size, decode } = read(desc, || {
            let file = File::parse(bytes, desc.is_color, &self.gpu().facts.name)?;
            let (size, limit) = (file.size, desc.size_limit);
            require!(Unsupported => size <= limit, "the texels take {size} bytes, and the limit is {limit}; raise `TextureDesc::size_limit`")?;
            Ok(file)
        })?;
        let choice = choose::choose(self.gpu(), &header, desc)?;
        let chunks = read(desc, decode)?;
        debug_assert_eq!(chunks.iter().map(|chunk| chunk.len() as u64).sum::<u64>(), size);

        let image = Image::create(self.gpu(), &choice.desc)?;
        let mut source = gather::source(&chunks, choice.picks);
        if header.is_layer_major {
            source = source.layer_major();
        }
        if choice.is_rgb {
            source = source.widen_rgb();
        }
        source.mips = choice.mips;
        let mut upload = Upload::image(&image, source)?;
        if let Some(access) = desc.then {
            upload = upload.then(access)?;
        }
        self.write(&mut upload)?;
        let (swizzle, is_widened) = (choice.swizzle, choice.is_widened);
        Ok(Texture { image, swizzle, view_type: header.view_type, stored_levels: header.levels, is_widened })
    }
}

/// Runs a parser or decoder, and names the texture in its refusals. The inputs that are known to
/// make another crate panic are refused beforehand; this catches any that are not known.
fn read<T>(desc: &TextureDesc, step: impl FnOnce() -> Result<T>) -> Result<T> {
    let result = catch_unwind(AssertUnwindSafe(step))
        .unwrap_or_else(|_| Err(refusal!(BadFile, "the file is damaged in a way that made its decoder panic")));
    result.map_err(|error| match (error, &desc.name) {
        (error, name) if name.is_empty() => error,
        (Error::BadFile(cause), name) => refusal!(BadFile, "{name:?}: {cause}"),
        (Error::Unsupported(cause), name) => refusal!(Unsupported, "{name:?}: {cause}"),
        (error, _) => error,
    })
}
