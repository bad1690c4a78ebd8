//! Chooses the image that a file becomes on a device: its format, any added channels, and generated mip levels.
//!
//! One header can have several candidate images. For example, RGB texels can go into a three-channel format, or be
//! widened to a four-channel format. The device is asked about each candidate, and the best one that it supports wins.

use super::convert::turn;
use super::desc::TextureDesc;
use super::gather::{BytePicker, OPAQUE, ZERO};
use super::header::{GREY, GREY_ALPHA, Header, IDENTITY};
use crate::base::error::{Error, Result, refusal, report};
use crate::base::timeline::QueueId;
use crate::command::blit::{Filter, check_mips};
use crate::format::{FormatInfo, Numeric};
use crate::gpu::Gpu;
use crate::resource::ImageDesc;
use ash::vk::{self, ComponentSwizzle as Swizzle, Format, ImageViewType as Type};

/// A candidate image for a file, and how the file's texels get into it.
pub(super) struct ImageChoice {
    pub header: Header,
    pub desc: ImageDesc,
    pub swizzle: vk::ComponentMapping,
    /// How to rearrange the bytes of each texel. Empty if the texels are copied unchanged.
    pub pickers: &'static [BytePicker],
    /// Whether the file has three channels, and alpha is added during staging.
    pub is_rgb: bool,
    /// Whether the image has more channels than the file.
    pub is_widened: bool,
    /// The filter for generating mip levels, if they are generated.
    pub mips: Option<Filter>,
}

/// Returns the first candidate that the device supports, unless a later candidate can generate better mip levels.
pub(super) fn choose(gpu: &Gpu, header: &Header, desc: &TextureDesc) -> Result<ImageChoice> {
    let wants_mips = (header.wants_mips || desc.wants_mips) && header.levels == 1 && header.extent != [1; 3];
    let mut usable = Vec::new();
    let mut refusal = None;
    for candidate in candidates(header, desc) {
        match candidate.desc.check(gpu) {
            Ok(_) => usable.push(candidate),
            Err(error @ Error::Unsupported(_)) => refusal = Some(error),
            Err(error) => return Err(error),
        }
    }
    let (device, format) = (&gpu.facts.name, header.format);
    if usable.is_empty() {
        return Err(refusal.unwrap_or_else(|| refusal!(Unsupported, "{device} has no images of {format:?}")));
    }
    if wants_mips {
        let caps = &gpu.queue(QueueId::MAIN).caps;
        for filter in [Filter::Linear, Filter::Nearest] {
            let can_blit = |candidate: &mut ImageChoice| {
                let image = candidate.desc.clone().full_mips().check(gpu);
                image.and_then(|image| check_mips(caps, &image, &Default::default(), filter)).is_ok()
            };
            if let Some(choice) = usable.extract_if(.., can_blit).next() {
                return Ok(ImageChoice { desc: choice.desc.full_mips(), mips: Some(filter), ..choice });
            }
        }
        report!(warn, "load_texture: {device} cannot blit {format:?}, so {:?} has no generated mips", desc.name);
    }
    Ok(usable.swap_remove(0))
}

/// The images that could hold a file's texels, best first.
fn candidates(header: &Header, desc: &TextureDesc) -> Vec<ImageChoice> {
    let unchanged = |format, [r, g, b, a]: [Swizzle; 4]| ImageChoice {
        header: *header,
        desc: describe(header, desc, format),
        swizzle: vk::ComponentMapping { r, g, b, a },
        pickers: BytePicker::aspects(header),
        is_rgb: false,
        is_widened: false,
        mips: None,
    };
    // Many devices support sRGB only in formats with four channels.
    let as_srgba =
        |pickers, swizzle| ImageChoice { pickers, is_widened: true, ..unchanged(Format::R8G8B8A8_SRGB, swizzle) };
    let format = match (desc.is_color.or(header.is_color), header.format, header.swizzle) {
        (Some(true), Format::R8_UNORM, GREY) => {
            let pickers = &[BytePicker { stride: 1, bytes: &[0, 0, 0, OPAQUE] }];
            return vec![unchanged(Format::R8_SRGB, GREY), as_srgba(pickers, IDENTITY)];
        }
        // An sRGB format decodes every channel except its alpha channel. So in this case and the next two, where the
        // swizzle moves data between colour and alpha, the format's sRGB counterpart would decode the wrong channels.
        (Some(true), Format::R8G8_UNORM, GREY_ALPHA) => {
            return vec![as_srgba(&[BytePicker { stride: 2, bytes: &[0, 0, 0, 1] }], IDENTITY)];
        }
        (Some(true), format, swizzle) if swizzle[..3].contains(&Swizzle::A) => format,
        (Some(true), format, [.., Swizzle::R | Swizzle::G | Swizzle::B]) | (None, format, _) => format,
        (Some(is_color), format, _) => twin(format, is_color).unwrap_or(format),
    };
    let swizzle = header.swizzle;
    let widened = match format {
        Format::R8_SRGB => Some(as_srgba(&[BytePicker { stride: 1, bytes: &[0, ZERO, ZERO, OPAQUE] }], swizzle)),
        Format::R8G8_SRGB => Some(as_srgba(&[BytePicker { stride: 2, bytes: &[0, 1, ZERO, OPAQUE] }], swizzle)),
        _ => with_alpha(format).map(|rgba| ImageChoice { is_rgb: true, is_widened: true, ..unchanged(rgba, swizzle) }),
    };
    std::iter::once(unchanged(format, swizzle)).chain(widened).collect()
}

/// The image of this format that has the header's shape, after any turning upright.
fn describe(header: &Header, desc: &TextureDesc, format: Format) -> ImageDesc {
    let [mut width, mut height, depth] = header.extent;
    if header.orientation.is_transposed() && turn::is_wanted(header, desc) {
        (width, height) = (height, width);
    }
    let image = match header.view_type {
        Type::TYPE_1D | Type::TYPE_1D_ARRAY => ImageDesc::new_1d(format, width),
        Type::TYPE_3D => ImageDesc::new_3d(format, width, height, depth),
        Type::CUBE | Type::CUBE_ARRAY => ImageDesc::new_cube(format, width),
        _ => ImageDesc::new_2d(format, width, height),
    };
    let usage = desc.usage | vk::ImageUsageFlags::TRANSFER_DST;
    let image = image.level_count(header.levels).layer_count(header.layers).usage(usage).name(&desc.name);
    let image = if desc.may_spill { image.may_spill() } else { image };
    if let Some(access) = desc.resting { image.resting(access) } else { image }
}

/// Returns the `SRGB` counterpart of a `UNORM` format, or the reverse. Among the formats of Vulkan 1.0, a compressed
/// `SRGB` format directly follows its `UNORM` format. An uncompressed one comes after five other numeric formats.
fn twin(format: Format, to_srgb: bool) -> Option<Format> {
    let info = FormatInfo::of(format)?;
    let distance = if info.is_compressed() { 1 } else { 6 };
    let (step, wanted) = match info.numeric() {
        Numeric::Unorm if to_srgb => (distance, Numeric::Srgb),
        Numeric::Srgb if !to_srgb => (-distance, Numeric::Unorm),
        _ => return None,
    };
    let twin = Format::from_raw(format.as_raw() + step);
    let is_twin = FormatInfo::of(twin).is_some_and(|other| other.kind == info.kind && other.numeric() == wanted);
    (is_twin && format <= Format::ASTC_12X12_SRGB_BLOCK).then_some(twin)
}

/// Returns the four-channel counterpart of a three-channel format. Vulkan lists both in the same order.
fn with_alpha(format: Format) -> Option<Format> {
    let families = [
        (Format::R8G8B8_UNORM..=Format::B8G8R8_SRGB, Format::R8G8B8A8_UNORM),
        (Format::R16G16B16_UNORM..=Format::R16G16B16_SFLOAT, Format::R16G16B16A16_UNORM),
        (Format::R32G32B32_UINT..=Format::R32G32B32_SFLOAT, Format::R32G32B32A32_UINT),
    ];
    let (narrow, wide) = families.into_iter().find(|(narrow, _)| narrow.contains(&format))?;
    Some(Format::from_raw(wide.as_raw() + format.as_raw() - narrow.start().as_raw()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn twins_and_wide_formats_agree_with_their_names() {
        let formats: Vec<_> = (1..=184).map(Format::from_raw).collect();
        for &format in &formats {
            let renamed = |from: &str, to: &str| {
                let name = format!("{format:?}").replace(from, to);
                formats.iter().copied().find(|&other| other != format && format!("{other:?}") == name)
            };
            assert_eq!(twin(format, true), renamed("UNORM", "SRGB"));
            assert_eq!(twin(format, false), renamed("SRGB", "UNORM"));
            let names = [("G8B8_", "G8B8A8_"), ("G8R8_", "G8R8A8_"), ("B16_", "B16A16_"), ("B32_", "B32A32_")];
            // ETC2 has such pairs of names too, but no alpha can be added to a compressed block.
            let wide = names.iter().find_map(|(from, to)| renamed(from, to));
            assert_eq!(with_alpha(format), wide.filter(|wide| !format!("{wide:?}").ends_with("_BLOCK")));
        }
    }
}
