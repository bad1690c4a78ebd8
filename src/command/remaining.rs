//! `VK_REMAINING_ARRAY_LAYERS` in the regions of a copy, blit or resolve, which maintenance5 allows.
//!
//! The constant is replaced by the actual layer count before anything else looks at a region. The other rules,
//! the tracker and the driver therefore never see it.

use super::rules::{Vuid, same_layer_count};
use super::{Caps, ImageInfo};
use crate::base::error::{Context, Result};
use crate::base::features::Features;
use ash::vk::{self, REMAINING_ARRAY_LAYERS};
use std::borrow::Cow;

/// A region that names layers of `N` images.
pub(crate) trait Region<const N: usize>: Copy {
    fn subresources(&mut self) -> [&mut vk::ImageSubresourceLayers; N];

    /// The VUID that requires equal layer counts in source and destination, if one applies to these images.
    fn count_rule(_images: [&ImageInfo; N]) -> Option<Vuid> {
        None
    }
}

impl Region<1> for vk::BufferImageCopy {
    fn subresources(&mut self) -> [&mut vk::ImageSubresourceLayers; 1] {
        [&mut self.image_subresource]
    }
}

impl Region<2> for vk::ImageCopy {
    fn subresources(&mut self) -> [&mut vk::ImageSubresourceLayers; 2] {
        [&mut self.src_subresource, &mut self.dst_subresource]
    }

    fn count_rule([src, dst]: [&ImageInfo; 2]) -> Option<Vuid> {
        (src.kind == dst.kind).then_some("VUID-vkCmdCopyImage-srcImage-08794")
    }
}

impl Region<2> for vk::ImageBlit {
    fn subresources(&mut self) -> [&mut vk::ImageSubresourceLayers; 2] {
        [&mut self.src_subresource, &mut self.dst_subresource]
    }

    fn count_rule(_: [&ImageInfo; 2]) -> Option<Vuid> {
        Some("VUID-VkImageBlit-layerCount-08801")
    }
}

impl Region<2> for vk::ImageResolve {
    fn subresources(&mut self) -> [&mut vk::ImageSubresourceLayers; 2] {
        [&mut self.src_subresource, &mut self.dst_subresource]
    }

    fn count_rule(_: [&ImageInfo; 2]) -> Option<Vuid> {
        Some("VUID-VkImageResolve-layerCount-08804")
    }
}

fn has_remaining<const N: usize>(mut region: impl Region<N>) -> bool {
    region.subresources().iter().any(|sub| sub.layer_count == REMAINING_ARRAY_LAYERS)
}

/// Returns the regions with `VK_REMAINING_ARRAY_LAYERS` replaced by the layer count. Without maintenance5 the
/// regions are returned unchanged, so that the command's check refuses them.
#[inline]
pub(crate) fn count_layers<'r, const N: usize, R: Region<N>>(
    caps: &Caps,
    images: [&ImageInfo; N],
    regions: &'r [R],
) -> Result<Cow<'r, [R]>> {
    if !caps.features.contains(Features::MAINTENANCE5) || !regions.iter().copied().any(has_remaining) {
        return Ok(Cow::Borrowed(regions));
    }
    regions.iter().enumerate().map(|(i, &region)| counted(images, region).region(i)).collect()
}

fn counted<const N: usize, R: Region<N>>(images: [&ImageInfo; N], mut region: R) -> Result<R> {
    let rule = if has_remaining(region) { R::count_rule(images) } else { None };
    let mut subs = region.subresources();
    for (sub, image) in subs.iter_mut().zip(images) {
        if sub.layer_count == REMAINING_ARRAY_LAYERS {
            // A base layer past the end gives a count of 0. The command's check then refuses that base layer.
            sub.layer_count = image.layers.saturating_sub(sub.base_array_layer);
        }
    }
    if let (Some(vuid), [src, dst]) = (rule, &subs[..]) {
        same_layer_count(images[0].side(src), images[N - 1].side(dst)).vuid(vuid)?;
    }
    Ok(region)
}
