//! `vkCmdCopyBufferToImage` and `vkCmdCopyImageToBuffer`, which share nearly every rule.

use super::overlap::Overlaps;
use super::rules::{Side, Vuid};
use super::{AccessAndLayout, BufferInfo, Caps, HasUsage, Id, ImageInfo, List, Op};
use crate::access::Bits;
use crate::base::error::{Context, Result, require};
use crate::base::region::{TexelBox, blocks, from_extent};
use ash::vk::{self, QueueFlags};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Direction {
    ToImage,
    ToBuffer,
}

/// A rule's VUID for the given direction.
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
    image.needs_transfer(
        d == Direction::ToImage,
        [vuid!(d, "dstImage-01997", "srcImage-01998"), vuid!(d, "dstImage-00177", "srcImage-00186")],
    )?;
    image.needs_one_sample().vuid(vuid!(d, image "07973"))
}

/// The rules for a region's image side, which are all that a staged copy can break.
#[inline(always)]
pub(crate) fn check_texels(caps: &Caps, image: &ImageInfo, r: &vk::BufferImageCopy, d: Direction) -> Result {
    let side = Side { image, sub: &r.image_subresource };
    let (offset, extent, aspect) = (r.image_offset, from_extent(r.image_extent), side.sub.aspect_mask);
    side.well_formed()?;
    require!(
        aspect.as_raw().is_power_of_two(),
        "a buffer holds one aspect of {:?} a region, not [{aspect:?}]",
        image.name
    )
    .vuid("VUID-VkBufferImageCopy-aspectMask-09103")?;
    side.one_plane().vuid(vuid!(d, image "07981"))?;
    side.has_aspects().vuid(vuid!(d, "imageSubresource-09105"))?;
    side.first_layer_if(image.is_3d()).vuid(vuid!(d, image "07983"))?;
    side.exists([vuid!(d, "imageSubresource-07967"), vuid!(d, "imageSubresource-07968")])?;
    side.flat_if(image.is_1d(), 1, offset.y, Some(extent[1].into())).vuid(vuid!(d, image "07979"))?;
    side.flat_if(!image.is_3d(), 2, offset.z, Some(extent[2].into())).vuid(vuid!(d, image "07980"))?;
    side.contains(
        offset,
        extent,
        [vuid!(d, "imageSubresource-07971"), vuid!(d, "imageSubresource-07972"), vuid!(d, "imageOffset-09104")],
    )?;
    if image.texel.block_extent() != [1; 3] {
        side.starts_on_block(offset, [vuid!(d, image "07274"), vuid!(d, image "07275"), vuid!(d, image "07276")])?;
        side.ends_on_block(
            offset,
            extent,
            [vuid!(d, image "00207"), vuid!(d, image "00208"), vuid!(d, image "00209")],
        )?;
    }
    if image.texel.is_depth_stencil() {
        caps.needs_queue(QueueFlags::GRAPHICS).vuid(vuid!(d, "commandBuffer-07739", "commandBuffer-10216"))?;
    }
    side.suits_granularity(caps, offset, extent).vuid(vuid!(d, "imageOffset-07738", "imageOffset-07747"))
}

fn check_bytes(caps: &Caps, buffer: &BufferInfo, image: &ImageInfo, r: &vk::BufferImageCopy, d: Direction) -> Result {
    let (block, bytes) = (image.texel.block_extent(), image.texel.bytes_of(r.image_subresource.aspect_mask));
    let pitches: [(_, _, _, [Vuid; 2]); 2] = [
        (
            "row length",
            r.buffer_row_length,
            r.image_extent.width,
            ["VUID-VkBufferImageCopy-bufferRowLength-09101", vuid!(d, "bufferRowLength-09106")],
        ),
        (
            "image height",
            r.buffer_image_height,
            r.image_extent.height,
            ["VUID-VkBufferImageCopy-bufferImageHeight-09102", vuid!(d, "bufferImageHeight-09107")],
        ),
    ];
    for ((what, pitch, len, vuids), block) in pitches.into_iter().zip(block) {
        require!(
            pitch == 0 || pitch >= len,
            "the {what} in {:?} is {pitch} texels; use 0 or at least {len}",
            buffer.name
        )
        .vuid(vuids[0])?;
        buffer.needs_multiple(what, pitch.into(), block).vuid(vuids[1])?;
    }
    let row = u64::from(r.buffer_row_length / block[0]) * u64::from(bytes);
    require!(row <= i32::MAX as u64, "a row in {:?} is {row} bytes, and the most is 2^31 - 1", buffer.name)
        .vuid(vuid!(d, "bufferRowLength-09108"))?;
    let (alignment, vuid) = match &image.texel {
        texel if texel.is_depth_stencil() => (4, vuid!(d, image "07978")),
        texel if texel.is_planar() => (bytes, vuid!(d, image "07976")),
        _ => (bytes, vuid!(d, image "07975")),
    };
    buffer.needs_multiple("offset", r.buffer_offset, alignment).vuid(vuid)?;
    if !caps.queue.intersects(QueueFlags::GRAPHICS | QueueFlags::COMPUTE) {
        buffer.needs_multiple("offset", r.buffer_offset, 4).vuid(vuid!(
            d,
            "commandBuffer-07737",
            "commandBuffer-07746"
        ))?;
    }
    buffer.needs_range(
        r.buffer_offset,
        Footprint::new(image, r).len(),
        [vuid!(d, "pRegions-00171", "pRegions-00183"); 2],
    )
}

pub(crate) fn check(
    caps: &Caps,
    buffer: &BufferInfo,
    image: &ImageInfo,
    regions: &[vk::BufferImageCopy],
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
    let (regions, vuid) = (regions.iter().enumerate(), vuid!(d, "pRegions-12483", "pRegions-12485"));
    overlaps.start();
    if d == Direction::ToImage {
        regions.for_each(|(i, r)| overlaps.texels(&r.image_subresource, texels(r), true, i));
        return overlaps.refuse(&image.name, (vuid, Some(vuid)));
    }
    for (i, r) in regions.clone() {
        overlaps.keys(0, r.buffer_offset..r.buffer_offset + Footprint::new(image, r).len(), true, i);
    }
    if overlaps.find(true).is_none() {
        return Ok(());
    }
    // One region's rows may lie in the gaps between another's.
    overlaps.start();
    let mut written = 0;
    for (i, r) in regions {
        // More bytes than the buffer has must collide, which bounds the number of rows.
        if written > buffer.size {
            break;
        }
        let f = Footprint::new(image, r);
        if f.len() == 0 {
            continue;
        }
        written += f.row * f.rows * f.slices;
        let rows = (0..f.slices).flat_map(|z| (0..f.rows).map(move |y| z * f.slice_pitch + y * f.row_pitch));
        rows.map(|row| r.buffer_offset + row).for_each(|row| overlaps.keys(0, row..row + f.row, true, i));
    }
    overlaps.refuse(&buffer.name, (vuid, Some(vuid)))
}

/// Where a region's rows of blocks lie in the buffer. Saturates beyond any buffer's size.
#[derive(Clone, Copy)]
struct Footprint {
    row: u64,
    row_pitch: u64,
    rows: u64,
    slice_pitch: u64,
    slices: u64,
}

impl Footprint {
    fn new(image: &ImageInfo, r: &vk::BufferImageCopy) -> Self {
        let (block, extent) = (image.texel.block_extent(), from_extent(r.image_extent));
        let bytes = u64::from(image.texel.bytes_of(r.image_subresource.aspect_mask));
        let [x, rows, z] = blocks(extent, block).map(u64::from);
        let padded = [r.buffer_row_length.max(extent[0]), r.buffer_image_height.max(extent[1]), 1];
        let [length, height, _] = blocks(padded, block).map(u64::from);
        let (row_pitch, slices) = (length * bytes, z * u64::from(r.image_subresource.layer_count));
        Self { row: x * bytes, row_pitch, rows, slice_pitch: row_pitch.saturating_mul(height), slices }
    }

    /// From the first byte to the last.
    fn len(&self) -> u64 {
        if self.row == 0 || self.rows == 0 || self.slices == 0 {
            return 0;
        }
        let slices = (self.slices - 1).saturating_mul(self.slice_pitch);
        slices.saturating_add((self.rows - 1).saturating_mul(self.row_pitch)).saturating_add(self.row)
    }
}

#[inline]
fn texels(r: &vk::BufferImageCopy) -> TexelBox {
    TexelBox::new(r.image_offset, from_extent(r.image_extent))
}

impl List {
    #[inline(always)]
    pub fn copy_buffer_image(
        &mut self,
        buffer: Id,
        id: Id,
        image: &ImageInfo,
        regions: &[vk::BufferImageCopy],
        d: Direction,
    ) {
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
