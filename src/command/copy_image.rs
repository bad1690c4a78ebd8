//! `vkCmdCopyImage`.

use super::list::TexelCopy;
use super::overlap::{Mode, Overlaps};
use super::rules::{Axis, Side, ends, same_aspects, same_layer_count};
use super::{Caps, Id, ImageInfo, List, Op};
use crate::access::ImageAccess;
use crate::base::error::{Context, Result, require};
use crate::base::features::Features;
use crate::base::region::{TexelBox, axes, blocks, from_extent, from_offset};
use ash::vk::{self, ImageAspectFlags as Aspect, ImageType};

macro_rules! vuid {
    ($one:literal) => { concat!("VUID-vkCmdCopyImage-", $one) };
    ($($each:literal),+) => { [$(vuid!($each)),+] };
}

pub(crate) fn check(
    caps: &Caps,
    src: &ImageInfo,
    dst: &ImageInfo,
    regions: &[vk::ImageCopy],
    overlaps: &mut Overlaps,
) -> Result {
    src.needs_transfer_src(vuid!("srcImage-01995", "aspect-06662"))?;
    dst.needs_transfer_dst(vuid!("dstImage-01996", "aspect-06663"))?;
    let (from, to) = (&src.name, &dst.name);
    let (src_samples, dst_samples) = (src.samples.as_raw(), dst.samples.as_raw());
    require!(
        src_samples == dst_samples,
        "{from:?} has {src_samples} samples and {to:?} has {dst_samples}; resolve instead"
    )
    .vuid(vuid!("srcImage-00136"))?;
    require!(
        Unsupported => src.kind == dst.kind || caps.features.contains(Features::MAINTENANCE1),
        "{from:?} is {:?} and {to:?} is {:?}; without Vulkan 1.1 or VK_KHR_maintenance1, copy through a buffer",
        src.kind,
        dst.kind
    )
    .vuid(vuid!("apiVersion-07933"))?;
    require!(
        src.is_1d() == dst.is_1d() || caps.features.contains(Features::MAINTENANCE5),
        "{from:?} is {:?} and {to:?} is {:?}; without maintenance5 only 2D and 3D mix",
        src.kind,
        dst.kind
    )
    .vuid(vuid!("srcImage-07743"))?;
    let (a, b) = (src.texel.block_extent(), dst.texel.block_extent());
    let both_compressed = src.texel.is_compressed() && dst.texel.is_compressed();
    require!(a == b || !both_compressed, "{from:?} has blocks of {a:?} texels and {to:?} of {b:?}")
        .vuid(vuid!("srcImage-09247"))?;
    if src.texel.is_depth_stencil() && src_samples > 1 {
        caps.needs_queue(vk::QueueFlags::GRAPHICS)?;
    }
    overlaps.clear();
    for (i, r) in regions.iter().enumerate() {
        check_region(caps, src.side(&r.src_subresource), dst.side(&r.dst_subresource), r).region(i)?;
        if is_empty(r) {
            continue;
        }
        let [read, written] = accessed_texels(src, dst, r).boxes;
        overlaps.add_texels(&r.dst_subresource, written, Mode::Write, i);
        if std::ptr::eq(src, dst) {
            overlaps.add_texels(&src.sharing_memory(r.src_subresource), read, Mode::Read, i);
        }
    }
    overlaps.check(to, vuid!("pRegions-00124"), Some(vuid!("pRegions-12484")))
}

/// The rules for the aspects of a region, and for the compatibility of the two formats.
fn check_formats(src: Side, dst: Side) -> Result {
    let (a, b) = (src.image, dst.image);
    src.one_plane().vuid(vuid!("srcImage-08713"))?;
    dst.one_plane().vuid(vuid!("dstImage-08714"))?;
    let is_color = |side: Side| {
        let name = &side.image.name;
        require!(side.sub.aspect_mask == Aspect::COLOR, "a plane is copied to or from the colour aspect of {name:?}")
    };
    match (a.texel.is_planar(), b.texel.is_planar()) {
        (false, false) => same_aspects(src, dst).vuid(vuid!("srcImage-01551"))?,
        (true, false) => is_color(dst).vuid(vuid!("srcImage-01556"))?,
        (false, true) => is_color(src).vuid(vuid!("dstImage-01557"))?,
        (true, true) => {}
    }
    src.has_aspects().vuid(vuid!("aspectMask-00142"))?;
    dst.has_aspects().vuid(vuid!("aspectMask-00143"))?;
    let (from, to) = (a.texel.bytes_of(src.sub.aspect_mask), b.texel.bytes_of(dst.sub.aspect_mask));
    let needs_same_format =
        |image: &ImageInfo| image.texel.is_depth_stencil() || image.format == vk::Format::A8_UNORM_KHR;
    let has_plane = a.texel.is_planar() || b.texel.is_planar();
    let ImageInfo { name: src_name, format: src_format, .. } = a;
    let ImageInfo { name: dst_name, format: dst_format, .. } = b;
    require!(
        !has_plane || a.texel.block_extent() == b.texel.block_extent(),
        "a plane is copied texel by texel, but {src_name:?} is {src_format:?} and {dst_name:?} is {dst_format:?}"
    )
    .vuid(vuid!("None-01549"))?;
    require!(
        from == to && (src_format == dst_format || !needs_same_format(a) && !needs_same_format(b)),
        "{src_name:?} ({src_format:?}, {from} bytes a block) and {dst_name:?} ({dst_format:?}, {to} bytes) are not size-compatible"
    )
    .vuid(if has_plane { vuid!("None-01549") } else { vuid!("srcImage-01548") })
}

/// The rules that depend on the image types: unused axes, and how the slices of a 3D image match array layers.
fn check_dimensions(src: Side, dst: Side, r: &vk::ImageCopy) -> Result {
    let (a, b, depth) = (src.image, dst.image, r.extent.depth);
    let is_2d = |image: &ImageInfo| image.kind == ImageType::TYPE_2D;
    src.flat_if(a.is_1d(), Axis::Y, r.src_offset.y, Some(r.extent.height.into())).vuid(vuid!("srcImage-00146"))?;
    src.flat_if(a.is_1d(), Axis::Z, r.src_offset.z, Some(depth.into())).vuid(vuid!("srcImage-01785"))?;
    dst.flat_if(b.is_1d(), Axis::Y, r.dst_offset.y, None).vuid(vuid!("dstImage-00152"))?;
    dst.flat_if(b.is_1d(), Axis::Z, r.dst_offset.z, None).vuid(vuid!("dstImage-01786"))?;
    let rows = r.extent.height.div_ceil(a.texel.block_extent()[1]);
    dst.flat_if(b.is_1d(), Axis::Y, 0, Some(rows.into())).vuid(vuid!("srcImage-10908"))?;
    dst.flat_if(b.is_1d(), Axis::Z, 0, Some(depth.into())).vuid(vuid!("srcImage-10907"))?;
    src.flat_if(is_2d(a), Axis::Z, r.src_offset.z, None).vuid(vuid!("srcImage-01787"))?;
    dst.flat_if(is_2d(b), Axis::Z, r.dst_offset.z, None).vuid(vuid!("dstImage-01788"))?;
    src.flat_if(is_2d(a) && is_2d(b), Axis::Z, 0, Some(depth.into())).vuid(vuid!("srcImage-01790"))?;
    let slices_are = |flat: Side| {
        let (name, layers) = (&flat.image.name, flat.sub.layer_count);
        require!(depth == layers, "{depth} slices meet {layers} layers of {name:?}; name as many on both sides")
    };
    // In a copy between different image types, a 1D image counts as a 2D image with one row.
    match (a.is_3d(), b.is_3d()) {
        (false, true) => slices_are(src).vuid(vuid!("srcImage-01791")),
        (true, false) => slices_are(dst).vuid(vuid!("dstImage-01792")),
        _ => same_layer_count(src, dst).vuid(vuid!("srcImage-08793")),
    }
}

fn check_region(caps: &Caps, src: Side, dst: Side, r: &vk::ImageCopy) -> Result {
    let (a, b) = (src.image, dst.image);
    src.well_formed()?;
    dst.well_formed()?;
    check_formats(src, dst)?;
    src.first_layer_if(a.is_3d()).vuid(vuid!("srcImage-04443"))?;
    dst.first_layer_if(b.is_3d()).vuid(vuid!("dstImage-04444"))?;
    src.exists(vuid!("srcSubresource-07967", "srcSubresource-07968"))?;
    dst.exists(vuid!("dstSubresource-07967", "dstSubresource-07968"))?;
    check_dimensions(src, dst, r)?;

    let extent = flatten(a, from_extent(r.extent));
    src.contains(r.src_offset, extent, vuid!("srcOffset-00144", "srcOffset-00145", "srcOffset-00147"))?;
    src.starts_on_block(r.src_offset, vuid!("pRegions-07278", "pRegions-07279", "pRegions-07280"))?;
    src.ends_on_block(r.src_offset, extent, vuid!("srcImage-01728", "srcImage-01729", "srcImage-01730"))?;

    // If the block extents differ, a whole block of the source may fill a partial block at the destination's edge.
    // So the destination's size is then rounded up to whole blocks.
    let (from, to, size) = (a.texel.block_extent(), b.texel.block_extent(), b.extent_of(dst.sub));
    let size = if from == to { size } else { axes(|i| size[i].next_multiple_of(to[i])) };
    let dst_extent = if from == to { from_extent(r.extent) } else { in_destination(a, b, from_extent(r.extent)) };
    let dst_extent = flatten(b, dst_extent);
    dst.within(size, ends(r.dst_offset, dst_extent), vuid!("dstOffset-00150", "dstOffset-00151", "dstOffset-00153"))?;
    dst.starts_on_block(r.dst_offset, vuid!("pRegions-07281", "pRegions-07282", "pRegions-07283"))?;

    let [_, TexelBox { lo, hi }] = accessed_texels(a, b, r).boxes;
    let written = if from == to { dst_extent } else { axes(|i| hi[i] - lo[i]) };
    src.suits_granularity(caps, r.src_offset, extent).vuid(vuid!("srcOffset-01783"))?;
    dst.suits_granularity(caps, r.dst_offset, written).vuid(vuid!("dstOffset-01784"))
}

fn is_empty(r: &vk::ImageCopy) -> bool {
    from_extent(r.extent).contains(&0) || r.src_subresource.layer_count == 0 || r.dst_subresource.layer_count == 0
}

/// The extent of a copy within one layer of `image`. Unless the image is 3D, the depth of a copy counts its layers.
fn flatten(image: &ImageInfo, [x, y, z]: [u32; 3]) -> [u32; 3] {
    [x, y, if image.is_3d() { z } else { z.min(1) }]
}

/// Converts an extent in source texels to destination texels. Each source block fills one whole destination block.
pub(crate) fn in_destination(src: &ImageInfo, dst: &ImageInfo, extent: [u32; 3]) -> [u32; 3] {
    let (count, block) = (blocks(extent, src.texel.block_extent()), dst.texel.block_extent());
    axes(|i| count[i].saturating_mul(block[i]))
}

/// The texels that a region reads and writes. The written box is clipped to the destination's subresource.
fn accessed_texels(src: &ImageInfo, dst: &ImageInfo, r: &vk::ImageCopy) -> TexelCopy {
    let (extent, size) = (from_extent(r.extent), dst.extent_of(&r.dst_subresource));
    let filled = flatten(dst, in_destination(src, dst, extent));
    let lo = axes(|i| (from_offset(r.dst_offset)[i] as u32).min(size[i]));
    let written = TexelBox { lo, hi: axes(|i| lo[i].saturating_add(filled[i]).min(size[i])) };
    let read = TexelBox::new(r.src_offset, flatten(src, extent));
    TexelCopy { subresources: [r.src_subresource, r.dst_subresource], boxes: [read, written] }
}

impl List {
    pub fn copy_image(&mut self, ids: [Id; 2], [src, dst]: [&ImageInfo; 2], regions: &[vk::ImageCopy]) {
        let first = self.image_copies.len();
        let regions = regions.iter().filter(|r| !is_empty(r));
        self.image_copies.extend(regions.clone());
        let access = [ImageAccess::COPY_READ, ImageAccess::COPY_WRITE];
        let general = self.use_pairs(ids, [src, dst], access, regions.map(|r| accessed_texels(src, dst, r)));
        self.finish(Op::CopyImage, ids, general, first..self.image_copies.len());
    }
}
