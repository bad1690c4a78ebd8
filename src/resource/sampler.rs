//! Samplers.

use super::handle::{Handle, LastUntrackedUse, Referent};
use crate::base::error::{Context, Result, require};
use crate::base::features::Features;
use crate::command::ImageInfo;
use crate::command::blit::Filter;
use crate::command::render::ViewInfo;
use crate::format::Numeric;
use crate::gpu::{Gpu, Object};
use ash::vk::{self, BorderColor as Color};
use std::sync::{Arc, atomic::Ordering};
use std::{fmt, ops::RangeInclusive};

/// What coordinates outside 0..1 sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AddressMode {
    /// The image again.
    Repeat,
    /// The image again, mirrored every other time.
    MirroredRepeat,
    /// The nearest edge.
    ClampToEdge,
    /// The border colour.
    ClampToBorder,
    /// The image mirrored once around 0, then the edge. Needs `samplerMirrorClampToEdge`.
    MirrorClampToEdge,
}

impl AddressMode {
    fn to_vk(self) -> vk::SamplerAddressMode {
        match self {
            Self::Repeat => vk::SamplerAddressMode::REPEAT,
            Self::MirroredRepeat => vk::SamplerAddressMode::MIRRORED_REPEAT,
            Self::ClampToEdge => vk::SamplerAddressMode::CLAMP_TO_EDGE,
            Self::ClampToBorder => vk::SamplerAddressMode::CLAMP_TO_BORDER,
            Self::MirrorClampToEdge => vk::SamplerAddressMode::MIRROR_CLAMP_TO_EDGE,
        }
    }
}

/// What sampler to create.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct SamplerDesc {
    /// For magnifying, for minifying, and between levels.
    filters: [Filter; 3],
    modes: [AddressMode; 3],
    lod: RangeInclusive<f32>,
    lod_bias: f32,
    anisotropy: Option<f32>,
    compare: Option<vk::CompareOp>,
    border: vk::BorderColor,
    name: String,
}

impl SamplerDesc {
    /// A sampler that uses this filter both within and between mip levels, samples every level, and repeats the image.
    pub fn new(filter: Filter) -> Self {
        Self {
            filters: [filter; 3],
            modes: [AddressMode::Repeat; 3],
            lod: 0.0..=vk::LOD_CLAMP_NONE,
            lod_bias: 0.0,
            anisotropy: None,
            compare: None,
            border: Color::FLOAT_TRANSPARENT_BLACK,
            name: String::new(),
        }
    }

    /// The filter for magnifying.
    pub fn mag_filter(mut self, filter: Filter) -> Self {
        self.filters[0] = filter;
        self
    }

    /// The filter for minifying.
    pub fn min_filter(mut self, filter: Filter) -> Self {
        self.filters[1] = filter;
        self
    }

    /// The filter between mip levels.
    pub fn mip_filter(mut self, filter: Filter) -> Self {
        self.filters[2] = filter;
        self
    }

    /// The address mode of every axis.
    pub fn address_mode(self, mode: AddressMode) -> Self {
        self.address_modes([mode; 3])
    }

    /// The address modes of u, v and w.
    pub fn address_modes(mut self, modes: [AddressMode; 3]) -> Self {
        self.modes = modes;
        self
    }

    /// Clamps the level of detail.
    pub fn lod(mut self, range: RangeInclusive<f32>) -> Self {
        self.lod = range;
        self
    }

    /// Adds a bias to the level of detail before it is clamped.
    pub fn lod_bias(mut self, bias: f32) -> Self {
        self.lod_bias = bias;
        self
    }

    /// Compares a reference with each depth, and filters the results, as shadow maps need.
    pub fn compare(mut self, op: vk::CompareOp) -> Self {
        self.compare = Some(op);
        self
    }

    /// Filters anisotropically, up to this ratio. Needs `samplerAnisotropy`.
    pub fn anisotropy(mut self, max: f32) -> Self {
        self.anisotropy = Some(max);
        self
    }

    /// The colour of [`AddressMode::ClampToBorder`]. Transparent black unless set.
    pub fn border_color(mut self, color: vk::BorderColor) -> Self {
        self.border = color;
        self
    }

    /// A name for debuggers.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = name.into();
        self
    }

    fn check(&self, gpu: &Gpu) -> Result {
        let features = gpu.features;
        require!(!self.lod.is_empty(), "the levels of detail {:?} are none", self.lod)
            .vuid("VUID-VkSamplerCreateInfo-maxLod-01973")?;
        let bias = self.lod_bias;
        let most = gpu.facts.limits.max_sampler_lod_bias;
        require!(bias.abs() <= most, "the bias is {bias}, and the device allows {most} either way")
            .vuid("VUID-VkSamplerCreateInfo-mipLodBias-01069")?;
        if bias != 0.0 {
            features.needs(Features::SAMPLER_MIP_LOD_BIAS).vuid("VUID-VkSamplerCreateInfo-samplerMipLodBias-04467")?;
        }
        if let Some(op) = self.compare {
            require!((vk::CompareOp::NEVER..=vk::CompareOp::ALWAYS).contains(&op), "{op:?} is not a comparison")
                .vuid("VUID-VkSamplerCreateInfo-compareEnable-01080")?;
        }
        if let Some(ratio) = self.anisotropy {
            let allowed = 1.0..=gpu.facts.limits.max_sampler_anisotropy;
            features.needs(Features::SAMPLER_ANISOTROPY).vuid("VUID-VkSamplerCreateInfo-anisotropyEnable-01070")?;
            require!(allowed.contains(&ratio), "the anisotropy is {ratio}, and the device allows {allowed:?}")
                .vuid("VUID-VkSamplerCreateInfo-anisotropyEnable-01071")?;
        }
        if self.modes.contains(&AddressMode::MirrorClampToEdge) {
            features
                .needs(Features::SAMPLER_MIRROR_CLAMP_TO_EDGE)
                .vuid("VUID-VkSamplerCreateInfo-addressModeU-01079")?;
        }
        let core = Color::FLOAT_TRANSPARENT_BLACK..=Color::INT_OPAQUE_WHITE;
        require!(core.contains(&self.border), "{:?} is not one of the six core border colours", self.border)
            .vuid("VUID-VkSamplerCreateInfo-addressModeU-01078")
    }
}

/// A sampler.
///
/// A handle is cheap to clone, `Send` and `Sync`. After the last handle is dropped, the sampler lives until the main
/// queue has finished whatever was submitted to it by then.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Sampler(Handle<SamplerObject>);

struct SamplerObject {
    gpu: Arc<Gpu>,
    raw: vk::Sampler,
    slot: u32,
    is_linear: bool,
    compares: bool,
    /// The border colour, if the address mode of some axis is `ClampToBorder`.
    border: Option<vk::BorderColor>,
    last_untracked_use: LastUntrackedUse,
}

impl Sampler {
    pub(crate) fn create(gpu: &Arc<Gpu>, desc: &SamplerDesc) -> Result<Self> {
        desc.check(gpu)?;
        let [mag, min, mip] = desc.filters;
        let [u, v, w] = desc.modes.map(AddressMode::to_vk);
        let mipmap_mode =
            if mip == Filter::Linear { vk::SamplerMipmapMode::LINEAR } else { vk::SamplerMipmapMode::NEAREST };
        let info = vk::SamplerCreateInfo::default()
            .mag_filter(mag.to_vk())
            .min_filter(min.to_vk())
            .mipmap_mode(mipmap_mode)
            .address_mode_u(u)
            .address_mode_v(v)
            .address_mode_w(w)
            .anisotropy_enable(desc.anisotropy.is_some())
            .max_anisotropy(desc.anisotropy.unwrap_or(1.0))
            .mip_lod_bias(desc.lod_bias)
            .compare_enable(desc.compare.is_some())
            .compare_op(desc.compare.unwrap_or_default())
            .min_lod(*desc.lod.start())
            .max_lod(*desc.lod.end())
            .border_color(desc.border);
        // Count the sampler before it exists, so that two threads cannot both take the last one.
        let count = gpu.sampler_count.fetch_add(1, Ordering::Relaxed);
        let most = gpu.facts.limits.max_sampler_allocation_count;
        let raw = require!(Unsupported => count < most, "the device allows {most} samplers at a time; share them")
            // SAFETY: `SamplerDesc::check` has checked every member of `info`, and the count is within the limit.
            .and_then(|()| gpu.check("vkCreateSampler", unsafe { gpu.raw.create_sampler(&info, None) }))
            .inspect_err(|_| _ = gpu.sampler_count.fetch_sub(1, Ordering::Relaxed))?;
        gpu.set_name(raw, &desc.name);
        Ok(Self(Handle::new(SamplerObject {
            gpu: gpu.clone(),
            raw,
            slot: gpu.views_and_samplers.take_slot(Some("sampler"), &desc.name),
            is_linear: desc.filters.contains(&Filter::Linear),
            compares: desc.compare.is_some(),
            border: desc.modes.contains(&AddressMode::ClampToBorder).then_some(desc.border),
            last_untracked_use: LastUntrackedUse::default(),
        })))
    }

    /// The Vulkan handle.
    pub fn raw(&self) -> vk::Sampler {
        self.0.raw
    }

    /// A handle for a recording to keep.
    pub(crate) fn clone_internal(&self) -> Self {
        Self(self.0.clone_internal())
    }

    pub(crate) fn belongs_to(&self, gpu: &Arc<Gpu>) -> Result {
        require!(Arc::ptr_eq(&self.0.gpu, gpu), "the sampler belongs to another `Device`")
    }

    /// Checks that a shader may sample this view with the sampler.
    pub(super) fn suits(&self, image: &ImageInfo, view: &ViewInfo) -> Result {
        let is_integer = match view.range.aspect_mask {
            vk::ImageAspectFlags::STENCIL => true,
            vk::ImageAspectFlags::DEPTH => false,
            _ => matches!(image.texel.numeric(), Numeric::Uint | Numeric::Sint),
        };
        if self.0.compares {
            let is_depth = view.range.aspect_mask == vk::ImageAspectFlags::DEPTH;
            require!(is_depth, "the sampler compares, but the view of {:?} is not of depth", image.name)
                .vuid("VUID-vkCmdDraw-None-06479")?;
            (self.0.gpu.features.needs(Features::MUTABLE_COMPARISON_SAMPLERS))
                .vuid("VUID-VkDescriptorImageInfo-mutableComparisonSamplers-04450")?;
        } else if self.0.is_linear {
            require!(!is_integer, "the integers of {:?} cannot be filtered; use `Filter::Nearest`", image.name)?;
            image.needs_feature(vk::FormatFeatureFlags::SAMPLED_IMAGE_FILTER_LINEAR)?;
        }
        let Some(border) = self.0.border else { return Ok(()) };
        let name = &image.name;
        let is_opaque_black = [Color::FLOAT_OPAQUE_BLACK, Color::INT_OPAQUE_BLACK].contains(&border);
        require!(
            !(view.swizzled && is_opaque_black),
            "{border:?} has no defined colour in a swizzled view of {name:?}; use transparent black or white"
        )?;
        let integers = [Color::INT_TRANSPARENT_BLACK, Color::INT_OPAQUE_BLACK, Color::INT_OPAQUE_WHITE];
        let has_right_type = integers.contains(&border) == is_integer;
        let prefix = if is_integer { "INT" } else { "FLOAT" };
        require!(has_right_type, "the border colour is {border:?}, and {name:?} needs one that begins with {prefix}")
    }
}

impl Referent for SamplerObject {
    fn note_handle_dropped(&self) {
        self.last_untracked_use.extend_to_now(&self.gpu);
    }
}

impl Drop for SamplerObject {
    fn drop(&mut self) {
        self.gpu.views_and_samplers.return_slot(self.slot);
        // SAFETY: no recording holds the sampler any more. Each dropped handle has raised `last_untracked_use` past the
        // untracked work that could use the sampler.
        unsafe { self.gpu.destroy_after(self.last_untracked_use.value(), Object::Sampler(self.raw)) }
    }
}

impl fmt::Debug for Sampler {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("Sampler").field(&self.raw()).finish()
    }
}
