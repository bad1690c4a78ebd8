//! Texture files, built in code: what reaches the device, and what is refused.

mod basis;
mod basis_files;
mod damage;
mod dds;
mod decode;
mod example;
mod files;
mod ktx;
mod ktx1;
mod ktx2_files;
mod memory;
mod openexr;
mod options;
mod orientation;
mod pictures;

use harness::{Config, Gpu};
use vk_transfer::vk::{ComponentSwizzle as Swizzle, Format};
use vk_transfer::*;

/// A device, and an uploader so small that most levels are cut into pieces.
struct Rig {
    uploader: Uploader,
    gpu: Gpu,
}

impl Rig {
    fn new() -> Self {
        Self::with(Config::default())
    }

    fn with(config: Config) -> Self {
        let gpu = Gpu::with(config);
        Self { uploader: gpu.create_uploader(UploaderDesc::new().budget(8192)).unwrap(), gpu }
    }

    fn try_load(&self, file: &[u8]) -> Result<Texture> {
        self.uploader.load_texture(file, TextureDesc::new())
    }

    #[track_caller]
    fn load(&self, file: &[u8]) -> Texture {
        self.load_as(file, TextureDesc::new())
    }

    #[track_caller]
    fn load_as(&self, file: &[u8], desc: TextureDesc) -> Texture {
        self.uploader.load_texture(file, desc).unwrap()
    }

    fn has(&self, format: Format) -> bool {
        self.gpu.check_image(&ImageDesc::new_2d(format, 4, 4).usage(vk::ImageUsageFlags::SAMPLED)).is_ok()
    }

    /// Loads the file if the device has the format, and otherwise asserts the refusal.
    #[track_caller]
    fn load_if_supported(&self, file: &[u8], format: Format) -> Option<Texture> {
        if !self.has(format) {
            self.assert_unsupported(file, &format!("{format:?}"));
            self.assert_unsupported(file, self.gpu.name());
            return None;
        }
        let texture = self.load(file);
        assert_eq!(texture.image().format(), format);
        Some(texture)
    }

    fn bytes(&self, texture: &Texture) -> Vec<u8> {
        self.gpu.image_bytes(texture.image().levels(..texture.stored_levels()))
    }

    /// The first level of the first layer as the device decodes it, without the swizzle.
    fn texels(&self, texture: &Texture) -> Vec<[f32; 4]> {
        let (first, vk::Extent3D { width, height, .. }) = (texture.image().level(0).layer(0), texture.image().extent());
        let out = self.gpu.create_image(ImageDesc::new_2d(Format::R32G32B32A32_SFLOAT, width, height)).unwrap();
        self.gpu.run(|rec| rec.blit_image(first, &out, Filter::Nearest));
        self.gpu.image_bytes(&out).chunks(16).map(bytemuck::pod_read_unaligned).collect()
    }

    /// The first texel as a shader gets it: decoded by the device, and then swizzled.
    fn sample(&self, texture: &Texture) -> [f32; 4] {
        self.gpu.create_view(texture.view_desc()).unwrap();
        let out = self.gpu.create_image(ImageDesc::new_2d(Format::R32G32B32A32_SFLOAT, 1, 1)).unwrap();
        self.gpu.run(|rec| rec.blit_image(texture.image().level(0).rect(0, 0, 1, 1), &out, Filter::Nearest));
        let texel: [f32; 4] = bytemuck::pod_read_unaligned(&self.gpu.image_bytes(&out));
        let vk::ComponentMapping { r, g, b, a } = texture.swizzle();
        std::array::from_fn(|i| match [r, g, b, a][i] {
            Swizzle::IDENTITY => texel[i],
            Swizzle::ZERO => 0.0,
            Swizzle::ONE => 1.0,
            channel => texel[(channel.as_raw() - Swizzle::R.as_raw()) as usize],
        })
    }

    #[track_caller]
    fn assert_samples(&self, texture: &Texture, expected: [f32; 4]) {
        let got = self.sample(texture);
        assert!((0..4).all(|i| (got[i] - expected[i]).abs() < 0.005), "{got:?} is not {expected:?}: {texture:?}");
    }

    #[track_caller]
    fn assert_bad(&self, file: &[u8], cause: &str) {
        let error = self.try_load(file).unwrap_err();
        assert!(matches!(error, Error::BadFile(_)) && error.to_string().contains(cause), "{error:?}");
    }

    /// The limit is the crate's, so the device is not blamed.
    #[track_caller]
    fn assert_not_read(&self, file: &[u8], what: &str) {
        self.assert_unsupported(file, "vk-transfer does not read");
        self.assert_unsupported(file, what);
        assert!(!self.try_load(file).unwrap_err().to_string().contains(self.gpu.name()));
    }

    #[track_caller]
    fn assert_unsupported(&self, file: &[u8], cause: &str) {
        let error = self.try_load(file).unwrap_err();
        assert!(matches!(error, Error::Unsupported(_)) && error.to_string().contains(cause), "{error:?}");
    }
}

fn noise(len: usize) -> Vec<u8> {
    harness::Rng::new(len as u64).bytes(len)
}

fn with_alpha(rgb: &[u8], alpha: &[u8]) -> Vec<u8> {
    rgb.chunks(3 * alpha.len()).flat_map(|texel| [texel, alpha].concat()).collect()
}
