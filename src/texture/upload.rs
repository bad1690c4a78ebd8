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
    /// [`write_image`](Self::write_image). The kind of file comes from its first bytes, and needs a feature.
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
    /// - [`BadFile`](crate::Error::BadFile) if it is empty, cut off, inconsistent or no texture.
    /// - [`Unsupported`](crate::Error::Unsupported), with whose limit it is: the device lacks its
    ///   format or size, a feature is off, this crate does not read it, or it is over the
    ///   [size limit](TextureDesc::size_limit).
    /// - [`Invalid`](crate::Error::Invalid) if Vulkan forbids what it or `desc` asks for, such as
    ///   depth outside 0..1.
    /// - [`OutOfMemory`](crate::Error::OutOfMemory) if the host cannot hold its texels.
    pub fn load_texture(&self, bytes: &[u8], desc: TextureDesc) -> Result<Texture> {
        self.load(bytes, &desc).during("load_texture")
    }

    fn load(&self, bytes: &[u8], desc: &TextureDesc) -> Result<Texture> {
        let prepared = PreparedTexture::new(&self.engine().gpu, bytes, desc)?;
        let image = self.engine().allocate_image(prepared.image_desc())?;
        let mut upload = Upload::image(&image, prepared.source())?;
        if let Some(access) = desc.then {
            upload = upload.then(access)?;
        }
        self.write(&mut upload)?;
        Ok(prepared.texture(image))
    }
}

impl Recorder {
    /// Like [`Uploader::load_texture`], as part of this recording, which is how a [`Guest`](crate::Guest) loads one.
    /// All of its texels are staged at once. The image has them only if the recording is submitted or encoded.
    pub fn load_texture(&mut self, bytes: &[u8], desc: TextureDesc) -> Result<Texture> {
        self.load(bytes, &desc).during("load_texture")
    }

    fn load(&mut self, bytes: &[u8], desc: &TextureDesc) -> Result<Texture> {
        let prepared = PreparedTexture::new(&self.engine.gpu, bytes, desc)?;
        let image = self.engine.create_image(prepared.image_desc(), None)?;
        // A call that fails records nothing, so the access is checked before the write.
        if let Some(access) = desc.then {
            let need = declare::check_image_access(&self.recording.commands.caps, image.info(), access)?;
            declare::needs_to_last(&image.resource().target, need, || image.name())?;
        }
        self.write_image(&image, prepared.source())?;
        desc.then.map_or(Ok(()), |access| self.use_image(&image, access))?;
        Ok(prepared.texture(image))
    }
}
