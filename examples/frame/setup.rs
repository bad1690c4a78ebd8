//! The renderer's resources and pipelines, which are made once.

use crate::common::Outcome;
use crate::renderer::program::Merge;
use crate::renderer::{Binding, Program, Target};
use crate::shaders::*;
use vk_transfer::*;

pub const SIZE: [u32; 2] = [960, 540];
pub const SPARK_COUNT: u32 = 2048;
pub const TILES_SIZE: u32 = 1024;
pub const SAMPLED: ImageAccess = ImageAccess::FRAGMENT_SAMPLED;

const BLOOM_LEVELS: u32 = 5;
const LIGHT: vk::Format = vk::Format::R16G16B16A16_SFLOAT;
const DEPTH: vk::Format = vk::Format::D16_UNORM;
const COLOR: vk::Format = vk::Format::R8G8B8A8_SRGB;

pub struct Resources {
    pub time: Buffer,
    pub sparks: Buffer,
    /// The floor's texture and what stands in for it. They rest, so no pass has to declare them.
    pub tiles: ImageView,
    pub plain: ImageView,
    pub shadow: ImageView,
    pub depth: ImageView,
    pub scene: ImageView,
    /// The levels of one image.
    pub bloom: Vec<ImageView>,
    pub picture: ImageView,
    sampler: Sampler,
}

impl Resources {
    pub fn new(device: &Device) -> Result<Self> {
        use vk::{BufferUsageFlags as Buffers, ImageUsageFlags as Images};
        let image = |name, format, [width, height]: [u32; 2]| {
            let attachment = if format == DEPTH { Images::DEPTH_STENCIL_ATTACHMENT } else { Images::COLOR_ATTACHMENT };
            ImageDesc::new_2d(format, width, height).usage(attachment | Images::SAMPLED).name(name)
        };
        let view = |desc| device.create_view(&device.create_image(desc)?);
        let bloom = device.create_image(image("bloom", LIGHT, SIZE.map(|n| n / 2)).level_count(BLOOM_LEVELS))?;
        let sparks = BufferDesc::new(u64::from(SPARK_COUNT) * 32).usage(Buffers::STORAGE_BUFFER);
        Ok(Self {
            time: device.create_buffer(BufferDesc::new(4).usage(Buffers::UNIFORM_BUFFER).name("time"))?,
            sparks: device.create_buffer(sparks.zeroed().name("sparks"))?,
            tiles: view(image("tiles", COLOR, [TILES_SIZE; 2]).full_mips().resting(SAMPLED))?,
            plain: view(image("plain", COLOR, [1, 1]).resting(SAMPLED).zeroed())?,
            shadow: view(image("shadow", DEPTH, [1024; 2]))?,
            depth: view(image("depth", DEPTH, SIZE))?,
            scene: view(image("scene", LIGHT, SIZE))?,
            bloom: (0..BLOOM_LEVELS).map(|level| device.create_view(bloom.level(level))).collect::<Result<_>>()?,
            picture: view(image("picture", COLOR, SIZE))?,
            sampler: device.create_sampler(SamplerDesc::new(Filter::Linear).address_mode(AddressMode::ClampToEdge))?,
        })
    }
}

/// Drop them only when their work is done.
pub struct Programs {
    pub simulate: Program,
    pub shadow: Program,
    /// Set 0 has the plain floor, and set 1 the tiles.
    pub boxes: Program,
    pub sparks: Program,
    pub bright: Program,
    /// These two have a set for each level of the bloom, as their source.
    pub blur: Program,
    pub add_blur: Program,
    pub tone_map: Program,
}

fn whole(buffer: &Buffer, kind: vk::DescriptorType) -> Binding {
    let buffer = vk::DescriptorBufferInfo { buffer: buffer.raw(), offset: 0, range: vk::WHOLE_SIZE };
    Binding { kind, buffer, ..Binding::default() }
}

impl Programs {
    /// # Safety
    /// The resources outlive the programs' use.
    pub unsafe fn new(device: &Device, resources: &Resources) -> Outcome<Self> {
        let sampled = |view: &ImageView| view.descriptor(SAMPLED, Some(&resources.sampler)).map(Binding::sampled);
        let time = whole(&resources.time, vk::DescriptorType::UNIFORM_BUFFER);
        let sparks = whole(&resources.sparks, vk::DescriptorType::STORAGE_BUFFER);
        let [shadow, _] = Binding::sampled(resources.shadow.descriptor(SAMPLED, None)?);
        let floor = |view| sampled(view).map(|[texture, sampler]| [time, shadow, texture, sampler]);
        let floors = [floor(&resources.plain)?, floor(&resources.tiles)?];
        let levels = resources.bloom.iter().map(sampled).collect::<Result<Vec<_>>>()?;
        let scene = sampled(&resources.scene)?;

        let to = |format| Target { format, samples: vk::SampleCountFlags::TYPE_1, render_pass: vk::RenderPass::null() };
        let (solid, added) =
            (Merge { depth: DEPTH, is_additive: false }, Merge { is_additive: true, ..Merge::default() });
        let (world, screen) = (|main| [WORLD, main].concat(), |main| [SCREEN, main].concat());
        let (raw, no_color) = (device.raw(), vk::Format::UNDEFINED);
        // SAFETY: each shader has these bindings, which the caller keeps.
        unsafe {
            Ok(Self {
                simulate: Program::new(raw, &world(SIMULATE), &[time, sparks], None)?,
                shadow: Program::with_sets(raw, &world(SHADOW), &[[time]], Some((to(no_color), solid)))?,
                boxes: Program::with_sets(raw, &world(BOXES), &floors, Some((to(LIGHT), solid)))?,
                sparks: Program::with_sets(
                    raw,
                    &world(SPARKS),
                    &[[time, sparks]],
                    Some((to(LIGHT), Merge { depth: DEPTH, ..added })),
                )?,
                bright: Program::new(raw, &screen(BRIGHT), &scene, Some(to(LIGHT)))?,
                blur: Program::with_sets(raw, &screen(BLUR), &levels, Some((to(LIGHT), Merge::default())))?,
                add_blur: Program::with_sets(raw, &screen(BLUR), &levels, Some((to(LIGHT), added)))?,
                tone_map: Program::new(
                    raw,
                    &screen(TONE_MAP),
                    &[levels[0][0], levels[0][1], scene[0]],
                    Some(to(COLOR)),
                )?,
            })
        }
    }
}
