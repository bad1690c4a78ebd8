//! Handing a prepared texture to an uploader or a recorder.

use super::desc::TextureDesc;
use super::loaded::Texture;
use super::prepare::PreparedTexture;
use crate::base::error::{Context, Result};
use crate::command::declare;
use crate::record::Recorder;
use crate::upload::{Upload, Uploader};

impl Uploader {
    /// Creates an image from the contents of a texture file, and writes it like
    /// [`write_image`](Self::write_image). The kind of file is detected from its first bytes. Each kind needs a feature.
    ///
    /// | Feature | Files |
    /// | --- | --- |
    /// | `ktx2` | KTX2, KTX1 and `.astc` |
    /// | `basis` | Basis Universal, in KTX2 and `.basis` |
    /// | `dds` | DDS |
    /// | `image` | PNG, JPEG, Radiance HDR, TGA and BMP |
    /// | `webp`, `exr` | WebP, OpenEXR |
    ///
    /// # Errors
    /// - [`BadFile`](crate::Error::BadFile) if the file is empty, cut off, inconsistent or not a texture.
    /// - [`Unsupported`](crate::Error::Unsupported) if the device does not support the file's format or size, if a
    ///   feature is off, if this crate cannot read the file, or if the file exceeds the
    ///   [size limit](TextureDesc::size_limit). The message says which of these applies.
    /// - [`Invalid`](crate::Error::Invalid) if Vulkan forbids what the file or `desc` asks for, such as
    ///   depth values outside 0..1.
    /// - [`OutOfMemory`](crate::Error::OutOfMemory) if the host does not have enough memory for the texels.
    pub fn load_texture(&self, bytes: &[u8], desc: TextureDesc) -> Result<Texture> {
        self.load(bytes, &desc).during("load_texture")
    }

    fn load(&self, bytes: &[u8], desc: &TextureDesc) -> Result<Texture> {
        let prepared = PreparedTexture::new(&self.engine.gpu, bytes, desc)?;
        let image = self.engine.allocate_image(&prepared.choice.desc)?;
        let mut upload = Upload::image(&image, prepared.source())?;
        if let Some(access) = desc.then {
            upload = upload.then(access)?;
        }
        self.write(&mut upload)?;
        Ok(prepared.texture(image))
    }
}

impl Recorder {
    /// Like [`Uploader::load_texture`], but as part of this recording. This is how a [`Guest`](crate::Guest) loads a
    /// texture. All of the texels are staged at once. They reach the image only if the recording is submitted or encoded.
    pub fn load_texture(&mut self, bytes: &[u8], desc: TextureDesc) -> Result<Texture> {
        self.load(bytes, &desc).during("load_texture")
    }

    fn load(&mut self, bytes: &[u8], desc: &TextureDesc) -> Result<Texture> {
        let prepared = PreparedTexture::new(&self.engine.gpu, bytes, desc)?;
        let image = self.engine.create_image(&prepared.choice.desc, None)?;
        // A call that fails must record nothing, so the access is checked before the write.
        if let Some(access) = desc.then {
            let need = declare::check_image_access(&self.recording.commands.caps, image.info(), access)?;
            declare::needs_to_last(&image.resource().target, need, || image.name())?;
        }
        self.write_image(&image, prepared.source())?;
        if let Some(access) = desc.then {
            self.use_image(&image, access)?;
        }
        Ok(prepared.texture(image))
    }
}
