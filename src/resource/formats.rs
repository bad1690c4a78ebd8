//! What the device can do with a format, and the other formats that an image is viewed in.

use crate::base::error::{Context, Result, require};
use crate::base::features::{API_VERSION_1_4, Features};
use crate::command::ImageInfo;
use crate::format::{FormatInfo, are_compatible};
use crate::gpu::Gpu;
use ash::vk::{self, FormatFeatureFlags as Feature, ImageUsageFlags as Usage};

/// Each usage of a view, the features of which its format needs one, and the rule that says so.
const VIEW_USAGES: [(Usage, Feature, &str); 5] = [
    (Usage::SAMPLED, Feature::SAMPLED_IMAGE, "VUID-VkImageViewCreateInfo-usage-02274"),
    (Usage::STORAGE, Feature::STORAGE_IMAGE, "VUID-VkImageViewCreateInfo-usage-02275"),
    (Usage::COLOR_ATTACHMENT, Feature::COLOR_ATTACHMENT, "VUID-VkImageViewCreateInfo-usage-08931"),
    (Usage::DEPTH_STENCIL_ATTACHMENT, Feature::DEPTH_STENCIL_ATTACHMENT, "VUID-VkImageViewCreateInfo-usage-02277"),
    (
        Usage::INPUT_ATTACHMENT,
        Feature::from_raw(Feature::COLOR_ATTACHMENT.as_raw() | Feature::DEPTH_STENCIL_ATTACHMENT.as_raw()),
        "VUID-VkImageViewCreateInfo-usage-08932",
    ),
];

/// Even asking about a format is invalid unless the device's version or an extension has it.
fn is_in_reach(gpu: &Gpu, format: vk::Format) -> bool {
    // An extension's formats are numbered from 1,000,000,000, a thousand for each extension.
    match format.as_raw() / 1000 {
        0 => true,
        1_000_156 => gpu.version >= vk::API_VERSION_1_1,
        1_000_066 | 1_000_330 | 1_000_340 => gpu.version >= vk::API_VERSION_1_3,
        1_000_470 => gpu.version >= API_VERSION_1_4 || gpu.features.contains(Features::MAINTENANCE5),
        _ => false,
    }
}

/// What the device can do with optimally tiled images of a format.
pub(super) fn format_features(gpu: &Gpu, format: vk::Format) -> Feature {
    if !is_in_reach(gpu, format) {
        return Feature::empty();
    }
    // SAFETY: the device knows the format.
    let features =
        unsafe { gpu.instance.get_physical_device_format_properties(gpu.physical, format) }.optimal_tiling_features;
    let are_transfers_implied = !gpu.facts.reports_transfers && !features.is_empty();
    if are_transfers_implied { features | Feature::TRANSFER_SRC | Feature::TRANSFER_DST } else { features }
}

/// The part of a usage that a format with these features cannot have.
pub(super) fn unsupported(usage: Usage, features: Feature) -> Usage {
    let lacking = VIEW_USAGES.iter().filter(|row| !features.intersects(row.1));
    usage & lacking.fold(Usage::empty(), |all, row| all | row.0)
}

/// The features that decide which usage an image can have. Vulkan 1.0 counts only those of its own format.
pub(super) fn features_for_usage(gpu: &Gpu, image: &ImageInfo) -> Feature {
    let others = image.view_formats.iter().filter(|_| gpu.version >= vk::API_VERSION_1_1);
    others.fold(image.features, |all, &format| all | format_features(gpu, format))
}

/// Checks the formats that an image's views may have, and returns each that is not its own once.
pub(super) fn other_formats(
    gpu: &Gpu,
    name: &str,
    own: vk::Format,
    wanted: &[vk::Format],
) -> Result<Box<[vk::Format]>> {
    let mut others = Vec::from_iter(wanted.iter().copied().filter(|format| *format != own));
    others.sort_unstable();
    others.dedup();
    for &format in &others {
        require!(
            are_compatible([own, format]),
            "{name:?} ({own:?}) cannot be viewed as {format:?}; choose a format with the same texel size or compression"
        )
        .vuid("VUID-VkImageCreateInfo-pNext-06722")?;
        let is_there = !format_features(gpu, format).is_empty();
        require!(Unsupported => is_there, "{} has no images of {format:?}, a view format of {name:?}", gpu.facts.name)?;
    }
    Ok(others.into())
}

/// The formats for `VkImageFormatListCreateInfo`, which lets a driver keep the image compressed. It is empty
/// where no such list is to be chained.
pub(super) fn format_list(gpu: &Gpu, image: &ImageInfo) -> Vec<vk::Format> {
    match gpu.version >= vk::API_VERSION_1_2 && !image.view_formats.is_empty() {
        true => [&[image.format], &*image.view_formats].concat(),
        false => Vec::new(),
    }
}

/// The image as a view of this format sees it: with that format's features, and only the usage that those
/// allow. `None` stands for the image itself.
pub(super) fn seen_as(gpu: &Gpu, image: &ImageInfo, format: vk::Format) -> Result<Option<Box<ImageInfo>>> {
    let ImageInfo { name, format: own, view_formats, .. } = image;
    require!(
        format == *own || view_formats.contains(&format),
        "{name:?} ({own:?}) cannot be viewed as {format:?}; add that to its `view_formats`, which are {view_formats:?}"
    )
    .vuid(match view_formats.is_empty() {
        true => "VUID-VkImageViewCreateInfo-image-12397",
        false => "VUID-VkImageViewCreateInfo-pNext-01585",
    })?;
    if view_formats.is_empty() {
        return Ok(None);
    }
    let (texel, features) = (FormatInfo::known(format)?, format_features(gpu, format));
    if texel.kind != image.texel.kind {
        (gpu.features.needs(Features::IMAGE_VIEW_FORMAT_REINTERPRETATION))
            .vuid("VUID-VkImageViewCreateInfo-imageViewFormatReinterpretation-04466")?;
    }
    let lost = unsupported(image.usage, features);
    let usage = image.usage & !lost;
    // Before Vulkan 1.1, a view has all of its image's usage.
    let can_do_without = gpu.version >= vk::API_VERSION_1_1 && VIEW_USAGES.iter().any(|row| usage.contains(row.0));
    for (wanted, _, vuid) in VIEW_USAGES {
        require!(
            Unsupported => can_do_without || !lost.contains(wanted),
            "{name:?} has the usage {wanted:?}, which {} does not allow for a view of {format:?}",
            gpu.facts.name
        )
        .vuid(vuid)?;
    }
    let name = format!("{name} as {format:?}").into();
    Ok(Some(Box::new(ImageInfo { name, format, texel, features, usage, ..image.clone() })))
}
