//! `VK_REMAINING_ARRAY_LAYERS` in the regions of a copy, blit or resolve, which maintenance5 allows.
//!
//! It is replaced by the number before anything else looks at a region, so the other rules, the
//! tracker and the driver meet only numbers.

use super::rules::{Side, Vuid, same_layer_count};
use super::{Caps, ImageInfo};
use crate::base::error::{Context, Result};
use crate::base::features::Features;
use ash::vk::{self, REMAINING_ARRAY_LAYERS};
use std::borrow::Cow;

/// A region that names layers of `N` images.
pub(crate) trait Region<const N: usize>: Copy {
    fn subresources(&mut self) -> [&mut vk::ImageSubresourceLayers; N];

    /// The rule that both sides have as many layers, where there is one for these images.
    fn count_rule(images: [&ImageInfo; N]) -> Option<Vuid>;
}

impl Region<1> for vk::BufferImageCopy {
    fn subresources(&mut self) -> [&mut vk::ImageSubresourceLayers; 1] {
        [&mut self.image_subresource]
    }

    fn count_rule(_: [&ImageInfo; 1]) -> Option<Vuid> {
        None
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

/// The regions with their layers counted. Without maintenance5 they stay, for their check to refuse.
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
    let rule = R::count_rule(images).filter(|_| has_remaining(region));
    let mut subs = region.subresources();
    for (sub, image) in subs.iter_mut().zip(images) {
        if sub.layer_count == REMAINING_ARRAY_LAYERS {
            // A base past the end leaves none, and the command's own check refuses that base.
            sub.layer_count = image.layers.saturating_sub(sub.base_array_layer);
        }
    }
    if let (Some(vuid), [src, dst]) = (rule, &subs[..]) {
        same_layer_count(Side { image: images[0], sub: src }, Side { image: images[N - 1], sub: dst }).vuid(vuid)?;
    }
    Ok(region)
}
