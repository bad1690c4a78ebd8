//! The image that a device can make of a file: colour or data, widening, and generated mips.

use super::convert::turn;
use super::desc::TextureDesc;
use super::gather::{BytePicker, OPAQUE, ZERO};
use super::header::{GREY, GREY_ALPHA, Header, IDENTITY};
use crate::base::error::{Error, Result, refusal};
use crate::base::timeline::QueueId;
use crate::command::blit::{Filter, check_mips};
use crate::format::{FormatInfo, Numeric};
use crate::gpu::Gpu;
use crate::resource::ImageDesc;
use ash::vk::{self, ComponentSwizzle as Swizzle, Format, ImageViewType as Type};

/// One way to put a file on the device.
pub(super) struct ImageChoice {
    pub header: Header,
    pub desc: ImageDesc,
    pub swizzle: vk::ComponentMapping,
    pub pickers: &'static [BytePicker],
    pub is_rgb: bool,
    pub is_widened: bool,
    pub mips: Option<Filter>,
}

/// The first way that the device has, unless a later one makes better mips.
pub(super) fn choose(gpu: &Gpu, header: &Header, desc: &TextureDesc) -> Result<ImageChoice> {
    let wants_mips = (header.wants_mips || desc.wants_mips) && header.levels == 1 && header.extent != [1; 3];
    let (mut usable, mut refusal) = (Vec::new(), None);
    for way in ways(header, desc) {
        match way.desc.check(gpu) {
            Ok(_) => usable.push(way),
            Err(error @ Error::Unsupported(_)) => refusal = Some(error),
            Err(error) => return Err(error),
        }
    }
    for filter in [Filter::Linear, Filter::Nearest].into_iter().filter(|_| wants_mips) {
        let can_blit = |way: &mut ImageChoice| {
            let image = way.desc.clone().full_mips().check(gpu);
            image.and_then(|it| check_mips(&gpu.queue(QueueId::MAIN).caps, &it, &Default::default(), filter)).is_ok()
        };
        if let Some(way) = usable.extract_if(.., can_blit).next() {
            return Ok(ImageChoice { desc: way.desc.full_mips(), mips: Some(filter), ..way });
        }
    }
    let (device, format) = (&gpu.facts.name, header.format);
    let way = usable.into_iter().next();
    if wants_mips && way.is_some() {
        crate::base::error::report!(
            warn,
            "load_texture: {device} cannot blit {format:?}, so {:?} has no generated mips",
            desc.name
        );
    }
    way.ok_or_else(|| refusal.unwrap_or_else(|| refusal!(Unsupported, "{device} has no images of {format:?}")))
}

/// Best first.
fn ways(header: &Header, desc: &TextureDesc) -> Vec<ImageChoice> {
    let way = |format, [r, g, b, a]: [Swizzle; 4]| ImageChoice {
        header: *header,
        desc: describe(header, desc, format),
        swizzle: vk::ComponentMapping { r, g, b, a },
        pickers: BytePicker::aspects(header),
        is_rgb: false,
        is_widened: false,
        mips: None,
    };
    let from_grey = |pickers| ImageChoice { pickers, is_widened: true, ..way(Format::R8G8B8A8_SRGB, IDENTITY) };
    let format = match (desc.is_color.or(header.is_color), header.format, header.swizzle) {
        (Some(true), Format::R8_UNORM, GREY) => {
            return vec![way(Format::R8_SRGB, GREY), from_grey(&[BytePicker { stride: 1, bytes: &[0, 0, 0, OPAQUE] }])];
        }
        // An sRGB format decodes every channel but its own alpha, so alpha and colour cannot swap.
        (Some(true), Format::R8G8_UNORM, GREY_ALPHA) => {
            return vec![from_grey(&[BytePicker { stride: 2, bytes: &[0, 0, 0, 1] }])];
        }
        (Some(true), format, swizzle) if swizzle[..3].contains(&Swizzle::A) => format,
        (Some(true), format, [.., Swizzle::R | Swizzle::G | Swizzle::B]) | (None, format, _) => format,
        (Some(is_color), format, _) => twin(format, is_color).unwrap_or(format),
    };
    let wide =
        with_alpha(format).map(|wide| ImageChoice { is_rgb: true, is_widened: true, ..way(wide, header.swizzle) });
    // Many devices have sRGB only with four channels.
    let with_zeros: Option<&[_]> = match format {
        Format::R8_SRGB => Some(&[BytePicker { stride: 1, bytes: &[0, ZERO, ZERO, OPAQUE] }]),
        Format::R8G8_SRGB => Some(&[BytePicker { stride: 2, bytes: &[0, 1, ZERO, OPAQUE] }]),
        _ => None,
    };
    let with_zeros = with_zeros.map(|pickers| ImageChoice {
        pickers,
        is_widened: true,
        ..way(Format::R8G8B8A8_SRGB, header.swizzle)
    });
    [way(format, header.swizzle)].into_iter().chain(wide).chain(with_zeros).collect()
}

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
    desc.resting.into_iter().fold(image, ImageDesc::resting)
}

/// The sRGB format of a `UNORM` one, or the reverse. In Vulkan 1.0's numbering, it follows a
/// compressed format at once, and any other after the five other numeric classes.
fn twin(format: Format, to_srgb: bool) -> Option<Format> {
    let info = FormatInfo::of(format).filter(|_| format <= Format::ASTC_12X12_SRGB_BLOCK)?;
    let step = if info.is_compressed() { 1 } else { 6 };
    let (step, classes) =
        if to_srgb { (step, [Numeric::Unorm, Numeric::Srgb]) } else { (-step, [Numeric::Srgb, Numeric::Unorm]) };
    let twin = Format::from_raw(format.as_raw() + step);
    FormatInfo::of(twin)
        .filter(|other| other.kind == info.kind && [info.numeric(), other.numeric()] == classes)
        .map(|_| twin)
}

/// The four-channel format of a three-channel one. Each family lists its numeric classes in one order.
fn with_alpha(format: Format) -> Option<Format> {
    let families = [
        (Format::R8G8B8_UNORM..=Format::B8G8R8_SRGB, Format::R8G8B8A8_UNORM),
        (Format::R16G16B16_UNORM..=Format::R16G16B16_SFLOAT, Format::R16G16B16A16_UNORM),
        (Format::R32G32B32_UINT..=Format::R32G32B32_SFLOAT, Format::R32G32B32A32_UINT),
    ];
    let (narrow, wide) = families.into_iter().find(|family| family.0.contains(&format))?;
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
