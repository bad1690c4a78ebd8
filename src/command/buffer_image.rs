//! `vkCmdCopyBufferToImage` and `vkCmdCopyImageToBuffer`, which share nearly every rule.

use super::overlap::{Mode, Overlaps};
use super::rules::Axis;
use super::{AccessAndLayout, BufferInfo, Caps, HasUsage, Id, ImageInfo, List, Op};
use crate::access::Bits;
use crate::base::error::{Context, Result, require};
use crate::base::region::{TexelBox, blocks, from_extent};
use ash::vk::{self, BufferImageCopy as CopyRegion, QueueFlags};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Direction {
    ToImage,
    ToBuffer,
}

/// A rule's VUID for the given direction. With `image`, the VUID names `dstImage` or `srcImage`, whichever applies.
macro_rules! vuid {
    ($direction:expr, $to_image:expr, $to_buffer:expr) => {
        match $direction {
            Direction::ToImage => concat!("VUID-vkCmdCopyBufferToImage-", $to_image),
            Direction::ToBuffer => concat!("VUID-vkCmdCopyImageToBuffer-", $to_buffer),
        }
    };
    ($direction:expr, image $number:literal) => {
        vuid!($direction, concat!("dstImage-", $number), concat!("srcImage-", $number))
    };
    ($direction:expr, $both:literal) => {
        vuid!($direction, $both, $both)
    };
}

/// The rules for the image as a whole.
#[inline(always)]
pub(crate) fn check_image(image: &ImageInfo, d: Direction) -> Result {
    match d {
        Direction::ToImage => image.needs_transfer_dst([
            "VUID-vkCmdCopyBufferToImage-dstImage-01997",
            "VUID-vkCmdCopyBufferToImage-dstImage-00177",
        ])?,
        Direction::ToBuffer => image.needs_transfer_src([
            "VUID-vkCmdCopyImageToBuffer-srcImage-01998",
            "VUID-vkCmdCopyImageToBuffer-srcImage-00186",
        ])?,
    }
    image.needs_one_sample().vuid(vuid!(d, image "07973"))
}

/// The rules for the image side of a region. A copy through our own staging buffer can break no other region rule.
#[inline(always)]
pub(crate) fn check_texels(caps: &Caps, image: &ImageInfo, r: &CopyRegion, d: Direction) -> Result {
    let side = image.side(&r.image_subresource);
    let (offset, extent, aspect) = (r.image_offset, from_extent(r.image_extent), side.sub.aspect_mask);
    side.well_formed()?;
    let is_one_aspect = aspect.as_raw().is_power_of_two();
    require!(is_one_aspect, "a buffer holds one aspect of {:?} a region, not [{aspect:?}]", image.name)
        .vuid("VUID-VkBufferImageCopy-aspectMask-09103")?;
    side.one_plane().vuid(vuid!(d, image "07981"))?;
    side.has_aspects().vuid(vuid!(d, "imageSubresource-09105"))?;
    side.first_layer_if(image.is_3d()).vuid(vuid!(d, image "07983"))?;
    side.exists([vuid!(d, "imageSubresource-07967"), vuid!(d, "imageSubresource-07968")])?;
    side.flat_if(image.is_1d(), Axis::Y, offset.y, Some(extent[1].into())).vuid(vuid!(d, image "07979"))?;
    side.flat_if(!image.is_3d(), Axis::Z, offset.z, Some(extent[2].into())).vuid(vuid!(d, image "07980"))?;
    let vuids = [vuid!(d, "imageSubresource-07971"), vuid!(d, "imageSubresource-07972"), vuid!(d, "imageOffset-09104")];
    side.contains(offset, extent, vuids)?;
    if image.texel.block_extent() != [1; 3] {
        side.starts_on_block(offset, [vuid!(d, image "07274"), vuid!(d, image "07275"), vuid!(d, image "07276")])?;
        let vuids = [vuid!(d, image "00207"), vuid!(d, image "00208"), vuid!(d, image "00209")];
        side.ends_on_block(offset, extent, vuids)?;
    }
    if image.texel.is_depth_stencil() {
        caps.needs_queue(QueueFlags::GRAPHICS).vuid(vuid!(d, "commandBuffer-07739", "commandBuffer-10216"))?;
    }
    side.suits_granularity(caps, offset, extent).vuid(vuid!(d, "imageOffset-07738", "imageOffset-07747"))
}

/// The rules for the buffer side of a region.
fn check_bytes(caps: &Caps, buffer: &BufferInfo, image: &ImageInfo, r: &CopyRegion, d: Direction) -> Result {
    let [block_width, block_height, _] = image.texel.block_extent();
    let bytes = image.texel.bytes_of(r.image_subresource.aspect_mask);
    let name = &buffer.name;
    let needs_pitch = |what: &str, pitch: u32, len: u32| {
        require!(pitch == 0 || pitch >= len, "the {what} in {name:?} is {pitch} texels; use 0 or at least {len}")
    };
    let (length, height) = (r.buffer_row_length, r.buffer_image_height);
    needs_pitch("row length", length, r.image_extent.width).vuid("VUID-VkBufferImageCopy-bufferRowLength-09101")?;
    buffer.needs_multiple("row length", length.into(), block_width).vuid(vuid!(d, "bufferRowLength-09106"))?;
    needs_pitch("image height", height, r.image_extent.height)
        .vuid("VUID-VkBufferImageCopy-bufferImageHeight-09102")?;
    buffer.needs_multiple("image height", height.into(), block_height).vuid(vuid!(d, "bufferImageHeight-09107"))?;
    let row = u64::from(length / block_width) * u64::from(bytes);
    require!(row <= i32::MAX as u64, "a row in {:?} is {row} bytes, and the most is 2^31 - 1", buffer.name)
        .vuid(vuid!(d, "bufferRowLength-09108"))?;
    let (alignment, vuid) = match &image.texel {
        texel if texel.is_depth_stencil() => (4, vuid!(d, image "07978")),
        texel if texel.is_planar() => (bytes, vuid!(d, image "07976")),
        _ => (bytes, vuid!(d, image "07975")),
    };
    buffer.needs_multiple("offset", r.buffer_offset, alignment).vuid(vuid)?;
    if !caps.queue.intersects(QueueFlags::GRAPHICS | QueueFlags::COMPUTE) {
        let vuid = vuid!(d, "commandBuffer-07737", "commandBuffer-07746");
        buffer.needs_multiple("offset", r.buffer_offset, 4).vuid(vuid)?;
    }
    let vuid = vuid!(d, "pRegions-00171", "pRegions-00183");
    buffer.needs_range(r.buffer_offset, Footprint::new(image, r).len(), [vuid; 2])
}

pub(crate) fn check(
    caps: &Caps,
    buffer: &BufferInfo,
    image: &ImageInfo,
    regions: &[CopyRegion],
    d: Direction,
    overlaps: &mut Overlaps,
) -> Result {
    let usage =
        if d == Direction::ToImage { vk::BufferUsageFlags::TRANSFER_SRC } else { vk::BufferUsageFlags::TRANSFER_DST };
    buffer.needs_usage(usage).vuid(vuid!(d, "srcBuffer-00174", "dstBuffer-00191"))?;
    check_image(image, d)?;
    for (i, r) in regions.iter().enumerate() {
        check_texels(caps, image, r, d).region(i)?;
        check_bytes(caps, buffer, image, r, d).region(i)?;
    }
    if regions.len() < 2 {
        return Ok(());
    }
    let vuid = vuid!(d, "pRegions-12483", "pRegions-12485");
    overlaps.clear();
    if d == Direction::ToImage {
        for (i, r) in regions.iter().enumerate() {
            overlaps.add_texels(&r.image_subresource, texels(r), Mode::Write, i);
        }
        return overlaps.check(&image.name, vuid, Some(vuid));
    }
    for (i, r) in regions.iter().enumerate() {
        overlaps.add_bytes(r.buffer_offset..r.buffer_offset + Footprint::new(image, r).len(), Mode::Write, i);
    }
    if overlaps.find(true).is_none() {
        return Ok(());
    }
    // The byte ranges overlap, but the rows of one region may lie in the gaps between the rows of another region.
    // So compare the individual rows.
    overlaps.clear();
    let mut written = 0;
    for (i, r) in regions.iter().enumerate() {
        // Once the rows hold more bytes than the buffer, two of them must overlap. Stopping here bounds their number.
        if written > buffer.size {
            break;
        }
        let f = Footprint::new(image, r);
        if f.len() == 0 {
            continue;
        }
        written += f.row_bytes * f.rows * f.slices;
        let rows = (0..f.slices).flat_map(|z| (0..f.rows).map(move |y| z * f.slice_pitch + y * f.row_pitch));
        for start in rows.map(|row| r.buffer_offset + row) {
            overlaps.add_bytes(start..start + f.row_bytes, Mode::Write, i);
        }
    }
    overlaps.check(&buffer.name, vuid, Some(vuid))
}

/// Where a region's rows of blocks lie in the buffer. Its arithmetic saturates at a size that no buffer has.
#[derive(Clone, Copy)]
struct Footprint {
    row_bytes: u64,
    row_pitch: u64,
    rows: u64,
    slice_pitch: u64,
    slices: u64,
}

impl Footprint {
    fn new(image: &ImageInfo, r: &CopyRegion) -> Self {
        let (block, extent) = (image.texel.block_extent(), from_extent(r.image_extent));
        let bytes = u64::from(image.texel.bytes_of(r.image_subresource.aspect_mask));
        let [x, rows, z] = blocks(extent, block).map(u64::from);
        let padded = [r.buffer_row_length.max(extent[0]), r.buffer_image_height.max(extent[1]), 1];
        let [length, height, _] = blocks(padded, block).map(u64::from);
        let row_pitch = length * bytes;
        let slices = z * u64::from(r.image_subresource.layer_count);
        Self { row_bytes: x * bytes, row_pitch, rows, slice_pitch: row_pitch.saturating_mul(height), slices }
    }

    /// The number of bytes from the start of the first row to the end of the last row.
    fn len(&self) -> u64 {
        if self.row_bytes == 0 || self.rows == 0 || self.slices == 0 {
            return 0;
        }
        let slices = (self.slices - 1).saturating_mul(self.slice_pitch);
        slices.saturating_add((self.rows - 1).saturating_mul(self.row_pitch)).saturating_add(self.row_bytes)
    }
}

#[inline]
fn texels(r: &CopyRegion) -> TexelBox {
    TexelBox::new(r.image_offset, from_extent(r.image_extent))
}

impl List {
    #[inline(always)]
    pub fn copy_buffer_image(&mut self, buffer: Id, id: Id, image: &ImageInfo, regions: &[CopyRegion], d: Direction) {
        let (op, ids, in_buffer, in_image) = match d {
            Direction::ToImage => (Op::BufferToImage, [buffer, id], Bits::COPY_READ, Bits::COPY_WRITE),
            Direction::ToBuffer => (Op::ImageToBuffer, [id, buffer], Bits::COPY_WRITE, Bits::COPY_READ),
        };
        let first = self.buffer_images.len();
        for r in regions {
            if r.image_subresource.layer_count == 0 || texels(r).is_empty() {
                continue;
            }
            self.buffer_images.push(*r);
            self.use_texels(id, image, &r.image_subresource, texels(r), AccessAndLayout::transfer(in_image, false));
            if self.is_tracked(buffer) {
                // The gaps between padded rows count as accessed.
                self.use_bytes(buffer, r.buffer_offset, Footprint::new(image, r).len(), in_buffer);
            }
        }
        self.finish(op, ids, false, first..self.buffer_images.len());
    }
}
