//! What the device can do with a format, and the other formats that an image is viewed in.

use crate::base::error::{Context, Result, require};
use crate::base::features::{API_VERSION_1_4, Features};
use crate::command::ImageInfo;
use crate::format::{FormatInfo, are_compatible};
use crate::gpu::Gpu;
use ash::vk::{self, Format, FormatFeatureFlags as Feature, ImageUsageFlags as Usage};

/// Each row has a usage of a view, the format features of which that usage needs at least one, and the rule's VUID.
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

/// Whether the device's version or an enabled extension defines the format. Even querying any other is invalid.
fn is_defined(gpu: &Gpu, format: Format) -> bool {
    // An extension's formats are numbered from 1,000,000,000, a thousand for each extension.
    match format.as_raw() / 1000 {
        0 => true,
        // The Y'CbCr formats.
        1_000_156 => gpu.version >= vk::API_VERSION_1_1,
        // ASTC HDR, the two-plane 4:4:4 formats, and the 4444 formats.
        1_000_066 | 1_000_330 | 1_000_340 => gpu.version >= vk::API_VERSION_1_3,
        // The formats of `VK_KHR_maintenance5`.
        1_000_470 => gpu.version >= API_VERSION_1_4 || gpu.features.contains(Features::MAINTENANCE5),
        _ => false,
    }
}

/// What the device can do with optimally tiled images of a format.
pub(super) fn format_features(gpu: &Gpu, format: Format) -> Feature {
    if !is_defined(gpu, format) {
        return Feature::empty();
    }
    // SAFETY: `is_defined` has shown that the device knows the format.
    let features =
        unsafe { gpu.instance.get_physical_device_format_properties(gpu.physical, format) }.optimal_tiling_features;
    let are_transfers_implied = !gpu.facts.reports_transfers && !features.is_empty();
    if are_transfers_implied { features | Feature::TRANSFER_SRC | Feature::TRANSFER_DST } else { features }
}

/// The part of a usage that a format with these features cannot have.
pub(super) fn unsupported(usage: Usage, features: Feature) -> Usage {
    let lacking = VIEW_USAGES.iter().filter(|(_, needed, _)| !features.intersects(*needed));
    usage & lacking.fold(Usage::empty(), |all, (usage, ..)| all | *usage)
}

/// The format features that decide which usage an image can have. From Vulkan 1.1 on, the features of its view formats
/// count as well as those of its own format.
pub(super) fn features_for_usage(gpu: &Gpu, image: &ImageInfo) -> Feature {
    let others: &[Format] = if gpu.version >= vk::API_VERSION_1_1 { &image.view_formats } else { &[] };
    others.iter().fold(image.features, |all, &format| all | format_features(gpu, format))
}

/// Checks the `wanted` view formats of an image. Returns them without duplicates and without the image's `own` format.
pub(super) fn other_formats(gpu: &Gpu, name: &str, own: Format, wanted: &[Format]) -> Result<Box<[Format]>> {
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
pub(super) fn format_list(gpu: &Gpu, image: &ImageInfo) -> Vec<Format> {
    if gpu.version < vk::API_VERSION_1_2 || image.view_formats.is_empty() {
        return Vec::new();
    }
    [&[image.format], &*image.view_formats].concat()
}

/// Describes the image as a view of this format sees it: with that format's features, and with only the usage that
/// those features allow. Returns `None` if the image's own description applies.
pub(super) fn seen_as(gpu: &Gpu, image: &ImageInfo, format: Format) -> Result<Option<Box<ImageInfo>>> {
    let ImageInfo { name, format: own, view_formats, .. } = image;
    require!(
        format == *own || view_formats.contains(&format),
        "{name:?} ({own:?}) cannot be viewed as {format:?}; add that to its `view_formats`, which are {view_formats:?}"
    )
    .vuid(if view_formats.is_empty() {
        "VUID-VkImageViewCreateInfo-image-12397"
    } else {
        "VUID-VkImageViewCreateInfo-pNext-01585"
    })?;
    if view_formats.is_empty() {
        return Ok(None);
    }
    let texel = FormatInfo::known(format)?;
    let features = format_features(gpu, format);
    if texel.kind != image.texel.kind {
        (gpu.features.needs(Features::IMAGE_VIEW_FORMAT_REINTERPRETATION))
            .vuid("VUID-VkImageViewCreateInfo-imageViewFormatReinterpretation-04466")?;
    }
    let lost = unsupported(image.usage, features);
    let usage = image.usage & !lost;
    let has_some_usage = VIEW_USAGES.iter().any(|(view_usage, ..)| usage.contains(*view_usage));
    // Before Vulkan 1.1, a view always has all of its image's usage.
    let may_lose_usage = gpu.version >= vk::API_VERSION_1_1 && has_some_usage;
    for (wanted, _, vuid) in VIEW_USAGES {
        require!(
            Unsupported => may_lose_usage || !lost.contains(wanted),
            "{name:?} has the usage {wanted:?}, which {} does not allow for a view of {format:?}",
            gpu.facts.name
        )
        .vuid(vuid)?;
    }
    let name = format!("{name} as {format:?}").into();
    Ok(Some(Box::new(ImageInfo { name, format, texel, features, usage, ..image.clone() })))
}
