//! `vkCmdBlitImage`, and mip generation with it.

use super::list::TexelCopy;
use super::overlap::{Mode, Overlaps};
use super::rules::{Axis, Side, Vuid, same_aspects, same_format, same_layer_count};
use super::{AccessAndLayout, Caps, HasUsage, Id, ImageInfo, List, Op};
use crate::access::ImageAccess;
use crate::base::error::{Context, Result, require};
use crate::base::region::{TexelBox, Window, axes, from_offset, to_offset};
use crate::format::Numeric;
use ash::vk::{self, FormatFeatureFlags as Feature, ImageSubresourceRange as Subresources, ImageUsageFlags as Usage};

/// How texels are combined when an image is scaled or sampled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Filter {
    /// The nearest texel.
    Nearest,
    /// A weighted average of the nearest texels.
    Linear,
}

impl Filter {
    pub(crate) fn to_vk(self) -> vk::Filter {
        match self {
            Self::Nearest => vk::Filter::NEAREST,
            Self::Linear => vk::Filter::LINEAR,
        }
    }
}

/// The options of a blit. A [`Filter`] converts to a `Blit` that has that filter and mirrors nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Blit {
    pub(crate) filter: Filter,
    pub(crate) flips: [bool; 3],
}

impl Blit {
    /// A blit with this filter.
    pub fn new(filter: Filter) -> Self {
        Self { filter, flips: [false; 3] }
    }

    /// Mirrors left and right.
    pub fn flip_x(mut self) -> Self {
        self.flips[0] = true;
        self
    }

    /// Mirrors top and bottom.
    pub fn flip_y(mut self) -> Self {
        self.flips[1] = true;
        self
    }

    /// Mirrors front and back of a 3D image.
    pub fn flip_z(mut self) -> Self {
        self.flips[2] = true;
        self
    }
}

impl From<Filter> for Blit {
    fn from(filter: Filter) -> Self {
        Self::new(filter)
    }
}

macro_rules! vuid {
    ($one:literal) => { concat!("VUID-vkCmdBlitImage-", $one) };
    ($($each:literal),+) => { [$(vuid!($each)),+] };
}

fn check_images(caps: &Caps, src: &ImageInfo, dst: &ImageInfo, filter: Filter) -> Result {
    caps.needs_queue(vk::QueueFlags::GRAPHICS).vuid(vuid!("commandBuffer-cmdpool"))?;
    src.needs_no_ycbcr().vuid(vuid!("srcImage-06421"))?;
    dst.needs_no_ycbcr().vuid(vuid!("dstImage-06422"))?;
    if src.texel.is_depth_stencil() || dst.texel.is_depth_stencil() {
        same_format(src, dst).vuid(vuid!("srcImage-00231"))?;
        require!(filter == Filter::Nearest, "{:?} holds depth or stencil; use `Filter::Nearest`", src.name)
            .vuid(vuid!("srcImage-00232"))?;
    }
    for (class, vuid) in [(Numeric::Sint, vuid!("srcImage-00229")), (Numeric::Uint, vuid!("srcImage-00230"))] {
        let (from, to) = (&src.name, &dst.name);
        require!(
            (src.texel.numeric() == class) == (dst.texel.numeric() == class),
            "{from:?} is {:?} and {to:?} is {:?}; {class:?} converts only to {class:?}",
            src.format,
            dst.format
        )
        .vuid(vuid)?;
    }
    src.needs_feature(Feature::BLIT_SRC).vuid(vuid!("srcImage-01999"))?;
    dst.needs_feature(Feature::BLIT_DST).vuid(vuid!("dstImage-02000"))?;
    if filter == Filter::Linear {
        src.needs_feature(Feature::SAMPLED_IMAGE_FILTER_LINEAR).vuid(vuid!("filter-02001"))?;
    }
    src.needs_usage(Usage::TRANSFER_SRC).vuid(vuid!("srcImage-00219"))?;
    dst.needs_usage(Usage::TRANSFER_DST).vuid(vuid!("dstImage-00224"))?;
    src.needs_one_sample().vuid(vuid!("srcImage-00233"))?;
    dst.needs_one_sample().vuid(vuid!("dstImage-00234"))
}

/// The rules for the source or the destination of a region. `with_3d` says whether either image is 3D.
fn check_side(side: Side, corners: [vk::Offset3D; 2], with_3d: bool, vuids: [Vuid; 8]) -> Result {
    let [aspects, level, layers, in_1d, in_2d, within @ ..] = vuids;
    let [from, to] = corners.map(from_offset);
    side.has_aspects().vuid(aspects)?;
    side.first_layer_if(with_3d).vuid(vuid!("srcImage-00240"))?;
    side.exists([level, layers])?;
    side.flat_if(side.image.is_1d(), Axis::Y, from[1], Some(i64::from(to[1]) - i64::from(from[1]))).vuid(in_1d)?;
    side.flat_if(!side.image.is_3d(), Axis::Z, from[2], Some(i64::from(to[2]) - i64::from(from[2]))).vuid(in_2d)?;
    side.within(side.image.extent_of(side.sub), axes(|i| [from[i].into(), to[i].into()]), within)
}

fn check_region(src: Side, dst: Side, r: &vk::ImageBlit) -> Result {
    let with_3d = src.image.is_3d() || dst.image.is_3d();
    src.well_formed()?;
    dst.well_formed()?;
    same_aspects(src, dst).vuid("VUID-VkImageBlit-aspectMask-00238")?;
    same_layer_count(src, dst).vuid("VUID-VkImageBlit-layerCount-08800")?;
    #[rustfmt::skip]
    check_side(src, r.src_offsets, with_3d, vuid!(
        "aspectMask-00241", "srcSubresource-01705", "srcSubresource-01707", "srcImage-00245",
        "srcImage-00247", "srcOffset-00243", "srcOffset-00244", "srcOffset-00246"
    ))?;
    #[rustfmt::skip]
    check_side(dst, r.dst_offsets, with_3d, vuid!(
        "aspectMask-00242", "dstSubresource-01706", "dstSubresource-01708", "dstImage-00250",
        "dstImage-00252", "dstOffset-00248", "dstOffset-00249", "dstOffset-00251"
    ))?;
    Ok(())
}

pub(crate) fn check(
    caps: &Caps,
    src: &ImageInfo,
    dst: &ImageInfo,
    regions: &[vk::ImageBlit],
    filter: Filter,
    overlaps: &mut Overlaps,
) -> Result {
    check_images(caps, src, dst, filter)?;
    overlaps.clear();
    for (i, r) in regions.iter().enumerate() {
        check_region(src.side(&r.src_subresource), dst.side(&r.dst_subresource), r).region(i)?;
        if std::ptr::eq(src, dst) && !is_empty(r) {
            let margin = u32::from(filter == Filter::Linear);
            overlaps.add_texels(&src.sharing_memory(r.src_subresource), sampled(src, r, margin), Mode::Read, i);
            overlaps.add_texels(&r.dst_subresource, between(r.dst_offsets), Mode::Write, i);
        }
    }
    overlaps.check(&dst.name, vuid!("pRegions-00217"), None)
}

/// Checks mip generation. Returns the subresources of the window; their first level is the source of the others.
pub(crate) fn check_mips(caps: &Caps, image: &ImageInfo, window: &Window, filter: Filter) -> Result<Subresources> {
    let vuids = vuid!("srcSubresource-01705", "dstSubresource-01706", "srcSubresource-01707", "srcSubresource-01707");
    let range = image.needs_range(&image.range(window)?, vuids)?;
    if range.level_count > 1 {
        check_images(caps, image, image, filter)?;
        image.needs_aspects(range.aspect_mask).vuid(vuid!("aspectMask-00241"))?;
    }
    Ok(range)
}

/// The box between two corners, in whichever order they are given.
#[inline]
fn between(corners: [vk::Offset3D; 2]) -> TexelBox {
    let [a, b] = corners.map(from_offset);
    TexelBox { lo: axes(|i| a[i].min(b[i]) as u32), hi: axes(|i| a[i].max(b[i]) as u32) }
}

#[inline]
fn is_empty(r: &vk::ImageBlit) -> bool {
    r.src_subresource.layer_count == 0 || between(r.src_offsets).is_empty() || between(r.dst_offsets).is_empty()
}

/// The texels that a blit may read: the source box, grown by `margin` on every side. The filter can read outside
/// the box, because it clamps to the edge of the level and not to the edge of the box.
#[inline]
fn sampled(src: &ImageInfo, r: &vk::ImageBlit, margin: u32) -> TexelBox {
    let (named, size) = (between(r.src_offsets), src.level_extent(r.src_subresource.mip_level));
    TexelBox { lo: axes(|i| named.lo[i].saturating_sub(margin)), hi: axes(|i| (named.hi[i] + margin).min(size[i])) }
}

fn op(filter: Filter) -> Op {
    if filter == Filter::Linear { Op::BlitLinear } else { Op::BlitNearest }
}

impl List {
    pub fn blit(&mut self, ids: [Id; 2], [src, dst]: [&ImageInfo; 2], regions: &[vk::ImageBlit], filter: Filter) {
        let written = regions.iter().filter(|r| !is_empty(r)).map(|r| (r.dst_subresource, between(r.dst_offsets)));
        if regions.len() > 1 && self.overlaps.any(written) {
            // Vulkan allows overlapping destinations, but does not define their order. Separate commands have one.
            return regions.chunks(1).for_each(|region| self.blit(ids, [src, dst], region, filter));
        }
        let first = self.blits.len();
        let regions = regions.iter().filter(|r| !is_empty(r));
        self.blits.extend(regions.clone());
        let copies = regions.map(|r| TexelCopy {
            subresources: [r.src_subresource, r.dst_subresource],
            boxes: [sampled(src, r, 1), between(r.dst_offsets)],
        });
        let general = self.use_pairs(ids, [src, dst], [ImageAccess::BLIT_READ, ImageAccess::BLIT_WRITE], copies);
        self.finish(op(filter), ids, general, first..self.blits.len());
    }

    /// Adds one blit from each level of `range` to the next level.
    pub fn generate_mips(&mut self, id: Id, image: &ImageInfo, range: &vk::ImageSubresourceRange, filter: Filter) {
        let vk::ImageSubresourceRange { aspect_mask, base_array_layer, layer_count, .. } = *range;
        let sub = |mip_level| vk::ImageSubresourceLayers { aspect_mask, mip_level, base_array_layer, layer_count };
        let first_command = self.commands.len();
        let steps = if layer_count == 0 { 0 } else { range.level_count.saturating_sub(1) };
        let read = AccessAndLayout::transfer(ImageAccess::BLIT_READ.to_bits(), false);
        let write = AccessAndLayout::transfer(ImageAccess::BLIT_WRITE.to_bits(), false);
        for level in range.base_mip_level..range.base_mip_level + steps {
            let (from, to) = (image.level_extent(level), image.level_extent(level + 1));
            self.blits.push(vk::ImageBlit {
                src_subresource: sub(level),
                src_offsets: [vk::Offset3D::default(), to_offset(from)],
                dst_subresource: sub(level + 1),
                dst_offsets: [vk::Offset3D::default(), to_offset(to)],
            });
            self.use_texels(id, image, &sub(level), TexelBox::whole(from), read);
            self.use_texels(id, image, &sub(level + 1), TexelBox::whole(to), write);
            self.finish(op(filter), [id; 2], false, self.blits.len() - 1..self.blits.len());
        }
        if steps > 0 && layer_count == image.layers && aspect_mask == image.texel.aspects() {
            self.commands[first_command].chain = steps as u8 - 1;
        }
    }
}
