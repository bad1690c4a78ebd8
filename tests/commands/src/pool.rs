//! Resources of every shape, for generated commands to choose from.

use harness::{RawGpu, adopt_desc};
use vk::{Format as F, ImageUsageFlags as Usage};
use vk_transfer::*;

/// A view, and what it was made of.
pub struct View {
    /// The view itself.
    pub view: ImageView,
    /// Its image.
    pub image: Image,
    /// Its subresources.
    pub range: vk::ImageSubresourceRange,
}

/// The resources that commands name.
#[derive(Default)]
pub struct Pool {
    /// Of several sizes.
    pub buffers: Vec<Buffer>,
    /// Of many formats, types and sample counts.
    pub images: Vec<Image>,
    /// Of the images that can have one.
    pub views: Vec<View>,
    /// What the device has enabled.
    pub features: Features,
}

/// What is needed here of a `Device` or a `Guest`.
#[expect(missing_docs, reason = "each is the method of that name on both types")]
pub trait Door {
    fn create_buffer(&self, desc: BufferDesc) -> Result<Buffer>;
    fn create_image(&self, desc: ImageDesc) -> Result<Image>;
    fn check_image(&self, desc: &ImageDesc) -> Result;
    fn create_view(&self, desc: ViewDesc) -> Result<ImageView>;
    fn record(&self) -> Recorder;
    fn features(&self) -> Features;
    fn queue_family(&self) -> u32;
}

macro_rules! doors {
    ($($door:ty),+) => {$(
        impl Door for $door {
            fn create_buffer(&self, desc: BufferDesc) -> Result<Buffer> { self.create_buffer(desc) }
            fn create_image(&self, desc: ImageDesc) -> Result<Image> { self.create_image(desc) }
            fn check_image(&self, desc: &ImageDesc) -> Result { self.check_image(desc) }
            fn create_view(&self, desc: ViewDesc) -> Result<ImageView> { self.create_view(desc) }
            fn record(&self) -> Recorder { self.record() }
            fn features(&self) -> Features { self.features() }
            fn queue_family(&self) -> u32 { self.queue_family() }
        }
    )+};
}

doors!(Device, Guest);

/// What the crate knows of an image's format.
pub fn info(image: &Image) -> FormatInfo {
    FormatInfo::of(image.format()).unwrap()
}

/// Whether an image has depth, stencil or both.
pub fn is_depth_stencil(image: &Image) -> bool {
    info(image).aspects().intersects(vk::ImageAspectFlags::DEPTH | vk::ImageAspectFlags::STENCIL)
}

/// The device with its transfer-only queue as the main one.
pub fn adopt_transfer_queue(raw: &RawGpu) -> Device {
    adopt_queue(raw, raw.transfer_queue().unwrap())
}

/// The device with this queue as its only one.
pub fn adopt_queue(raw: &RawGpu, queue: harness::Queue) -> Device {
    let features = adopt(raw).features();
    let desc =
        AdoptDesc::new(&raw.instance, raw.api_version, raw.physical, &raw.device, features, queue.family, queue.handle);
    // SAFETY: the description is true, and callers drop `raw` last.
    unsafe { Device::adopt(desc.debug_utils()) }.unwrap()
}

/// The device with all of its queues.
pub fn adopt(raw: &RawGpu) -> Device {
    // SAFETY: the description is true, and callers drop `raw` last.
    unsafe { Device::adopt(adopt_desc(raw)) }.unwrap()
}

#[rustfmt::skip]
const ARRAYS: [F; 27] = [
    F::R8G8B8A8_UNORM, F::R8G8B8A8_SRGB, F::B8G8R8A8_UNORM, F::R8_UNORM, F::R8G8_SNORM, F::R16_UINT, F::R32_UINT,
    F::R8G8B8A8_SINT, F::R16G16_SINT, F::R8G8B8A8_UINT, F::R16G16B16A16_SFLOAT, F::R32G32_UINT, F::R32G32B32_SFLOAT,
    F::R32G32B32A32_SFLOAT, F::R5G6B5_UNORM_PACK16, F::A2B10G10R10_UNORM_PACK32, F::A2B10G10R10_UINT_PACK32,
    F::R64G64B64A64_UINT, F::BC1_RGB_UNORM_BLOCK, F::BC3_UNORM_BLOCK, F::ASTC_5X4_UNORM_BLOCK, F::ASTC_8X5_UNORM_BLOCK,
    F::D16_UNORM, F::D32_SFLOAT, F::D24_UNORM_S8_UINT, F::D32_SFLOAT_S8_UINT, F::S8_UINT,
];

impl Pool {
    /// Those that the device has. Only if `odd` are there some without transfer usage, and swizzles.
    pub fn new(device: &impl Door, odd: bool) -> Self {
        let four = vk::SampleCountFlags::TYPE_4;
        let mut descs = Vec::from_iter(ARRAYS.map(|f| ImageDesc::new_2d(f, 13, 10).level_count(3).layer_count(3)));
        for f in [F::R8G8B8A8_UNORM, F::R32G32_UINT, F::BC1_RGB_UNORM_BLOCK] {
            descs.extend([
                ImageDesc::new_1d(f, 13).level_count(2).layer_count(2),
                ImageDesc::new_3d(f, 9, 7, 5).level_count(3),
            ]);
            descs.push(ImageDesc::new_2d(f, 36, 20));
        }
        for f in [F::G8_B8R8_2PLANE_420_UNORM, F::G8_B8_R8_3PLANE_420_UNORM, F::G8B8G8R8_422_UNORM] {
            descs.push(ImageDesc::new_2d(f, 12, 8));
        }
        let mut plain = Vec::new();
        for f in [F::R8G8B8A8_UNORM, F::R32_UINT, F::D32_SFLOAT_S8_UINT, F::S8_UINT] {
            let desc = ImageDesc::new_2d(f, 11, 9).layer_count(2);
            plain.extend([desc.clone().samples(four), desc]);
        }
        let usages = [Usage::DEPTH_STENCIL_ATTACHMENT, Usage::COLOR_ATTACHMENT, Usage::empty()];
        let create = |desc: &ImageDesc, with: fn(ImageDesc, Usage) -> ImageDesc, usages: &[Usage]| {
            let mut descs = usages.iter().map(|&usage| with(desc.clone(), usage));
            descs.find(|desc| device.check_image(desc).is_ok()).map(|desc| {
                // The layer's messages have only names that were given.
                let name = device.create_image(desc.clone()).unwrap().name().to_owned();
                device.create_image(desc.name(name)).unwrap()
            })
        };
        let mut images = Vec::from_iter(descs.iter().chain(&plain).flat_map(|d| create(d, ImageDesc::usage, &usages)));
        let mut buffers = Vec::from([70, 4096, 9001].map(BufferDesc::new));
        if odd {
            images.extend(plain.iter().flat_map(|desc| create(desc, ImageDesc::exact_usage, &[Usage::SAMPLED])));
            buffers.push(BufferDesc::new(70_000));
            buffers.push(BufferDesc::new(4096).exact_usage(vk::BufferUsageFlags::INDEX_BUFFER));
        }
        let mut views = Vec::new();
        let viewable = Usage::COLOR_ATTACHMENT | Usage::DEPTH_STENCIL_ATTACHMENT | Usage::SAMPLED;
        for image in images.iter().filter(|image| image.usage().intersects(viewable)) {
            let (levels, layers) = (image.level_count(), image.layer_count());
            let shapes = [(0..1, 0..layers), (levels - 1..levels, layers - 1..layers), (0..levels, 0..1), (0..1, 0..1)];
            for (i, (levels, layers)) in shapes.into_iter().enumerate().take(if odd { 4 } else { 2 }) {
                let r = if i == 3 { vk::ComponentSwizzle::ONE } else { vk::ComponentSwizzle::IDENTITY };
                let desc = ViewDesc::new(image.levels(levels.clone()).layers(layers.clone()));
                let view = device.create_view(desc.swizzle(vk::ComponentMapping::default().r(r))).unwrap();
                let range = vk::ImageSubresourceRange {
                    aspect_mask: info(image).aspects(),
                    base_mip_level: levels.start,
                    level_count: levels.len() as u32,
                    base_array_layer: layers.start,
                    layer_count: layers.len() as u32,
                };
                views.push(View { view, image: image.clone(), range });
            }
        }
        let buffers = buffers.into_iter().map(|desc| device.create_buffer(desc).unwrap()).collect();
        Self { buffers, images, views, features: device.features() }
    }
}

impl std::fmt::Debug for View {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{:?} {:?} {:?}", self.image, self.image.samples(), self.range)
    }
}
