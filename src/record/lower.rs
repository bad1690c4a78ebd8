//! Turns the arguments of a transfer command into a checked command in the list.
//!
//! The methods of `CheckedCommands` take Vulkan's regions, check them and add the command. The methods of `Recording`
//! serve the short forms: they convert a `BufferSlice` or an `ImageRegion` to Vulkan's regions first, so that both
//! forms of a command go through the same checks.

#![forbid(unsafe_code)]

use crate::base::error::{Result, require};
use crate::base::region::{axes, blocks, to_extent, to_offset};
use crate::checked_commands::CheckedCommands;
use crate::command::blit::{self, Blit, Filter};
use crate::command::buffer_image::{self, Direction};
use crate::command::fill::{self, FillValue};
use crate::command::{ClearValue, Span, clear, copy_buffer, copy_image, count_layers, resolve};
use crate::resource::{Buffer, BufferSlice, Image, ImageRegion};
use crate::submit::Recording;
use ash::vk;

/// Checks that `bytes` fit in a slice that has an end. For an open-ended slice, the command's own bounds check does
/// that.
#[inline]
fn needs_room(slice: &BufferSlice, bytes: u64) -> Result {
    slice.buffer.0.info.needs_slice(slice.range)?;
    require!(
        slice.range.end.is_none() || bytes <= slice.len(),
        "{bytes} bytes do not fit the {} of the slice of {:?}",
        slice.len(),
        slice.buffer.name()
    )
}

impl CheckedCommands {
    pub(super) fn fill(&mut self, dst: BufferSlice, value: FillValue) -> Result {
        self.check_command([dst.buffer.resource()], 1)?;
        self.caps.needs_fills()?;
        let size = fill::check_fill(&dst.buffer.0.info, dst.range)?;
        let id = self.id(&dst.buffer.0);
        self.list.fill(id, dst.range.start, size, value);
        Ok(())
    }

    pub(super) fn update(&mut self, dst: BufferSlice, data: &[u8]) -> Result {
        self.check_command([dst.buffer.resource()], 1)?;
        fill::check_update(&dst.buffer.0.info, dst.range.start, data.len() as u64)?;
        dst.check_data_len(data.len() as u64)?;
        let id = self.id(&dst.buffer.0);
        self.list.update(id, dst.range.start, data);
        Ok(())
    }

    pub(super) fn copy_slice(&mut self, src: &BufferSlice, dst: &BufferSlice) -> Result {
        let region = vk::BufferCopy { src_offset: src.range.start, dst_offset: dst.range.start, size: src.len() };
        if let Err(error) = needs_room(dst, region.size) {
            // If the copy also breaks a rule of Vulkan, report that rule instead.
            copy_buffer::check(&src.buffer.0.info, &dst.buffer.0.info, &[region], &mut self.list.overlaps)?;
            return Err(error);
        }
        self.copy_buffer(src.buffer, dst.buffer, &[region])
    }

    #[inline(always)]
    pub(super) fn copy_buffer(&mut self, src: &Buffer, dst: &Buffer, regions: &[vk::BufferCopy]) -> Result {
        self.check_command([src.resource(), dst.resource()], regions.len())?;
        copy_buffer::check(&src.0.info, &dst.0.info, regions, &mut self.list.overlaps)?;
        let (src, dst) = (self.id(&src.0), self.id(&dst.0));
        self.list.copy_buffer(src, dst, regions);
        Ok(())
    }

    pub(super) fn copy_buffer_image(
        &mut self,
        buffer: &Buffer,
        image: &Image,
        regions: &[vk::BufferImageCopy],
        direction: Direction,
    ) -> Result {
        self.check_command([buffer.resource(), image.resource()], regions.len())?;
        let regions = &*count_layers(&self.caps, [image.info()], regions)?;
        buffer_image::check(&self.caps, &buffer.0.info, image.info(), regions, direction, &mut self.list.overlaps)?;
        let (buffer, id) = (self.id(&buffer.0), self.id(&image.0));
        self.list.copy_buffer_image(buffer, id, image.info(), regions, direction);
        Ok(())
    }

    pub(super) fn copy_image(&mut self, src: &Image, dst: &Image, regions: &[vk::ImageCopy]) -> Result {
        self.check_command([src.resource(), dst.resource()], regions.len())?;
        let regions = &*count_layers(&self.caps, [src.info(), dst.info()], regions)?;
        copy_image::check(&self.caps, src.info(), dst.info(), regions, &mut self.list.overlaps)?;
        let ids = [self.id(&src.0), self.id(&dst.0)];
        self.list.copy_image(ids, [src.info(), dst.info()], regions);
        Ok(())
    }

    pub(super) fn blit(&mut self, src: &Image, dst: &Image, regions: &[vk::ImageBlit], filter: Filter) -> Result {
        self.check_command([src.resource(), dst.resource()], regions.len())?;
        let regions = &*count_layers(&self.caps, [src.info(), dst.info()], regions)?;
        blit::check(&self.caps, src.info(), dst.info(), regions, filter, &mut self.list.overlaps)?;
        let ids = [self.id(&src.0), self.id(&dst.0)];
        self.list.blit(ids, [src.info(), dst.info()], regions, filter);
        Ok(())
    }

    pub(super) fn generate_mips(&mut self, ImageRegion { image, window, .. }: ImageRegion, filter: Filter) -> Result {
        self.check_command([image.resource()], 1)?;
        let range = blit::check_mips(&self.caps, image.info(), &window, filter)?;
        let id = self.id(&image.0);
        self.list.generate_mips(id, image.info(), &range, filter);
        Ok(())
    }

    pub(super) fn resolve(&mut self, src: &Image, dst: &Image, regions: &[vk::ImageResolve]) -> Result {
        self.check_command([src.resource(), dst.resource()], regions.len())?;
        let regions = &*count_layers(&self.caps, [src.info(), dst.info()], regions)?;
        resolve::check(&self.caps, src.info(), dst.info(), regions)?;
        let ids = [self.id(&src.0), self.id(&dst.0)];
        self.list.resolve(ids, [src.info(), dst.info()], regions);
        Ok(())
    }

    pub fn clear_image(&mut self, image: &Image, ranges: &[vk::ImageSubresourceRange], value: ClearValue) -> Result {
        self.check_command([image.resource()], ranges.len())?;
        clear::check(&self.caps, image.info(), ranges, value)?;
        let id = self.id(&image.0);
        self.list.clear_image(id, image.info(), ranges, value);
        Ok(())
    }
}

/// Splits both regions into spans, one for each level and aspect, and pairs each source span with its destination span.
fn span_pairs<'s>(
    spans: &'s mut [Vec<Span>; 2],
    src: &ImageRegion,
    dst: &ImageRegion,
) -> Result<impl Iterator<Item = (&'s Span, &'s Span)> + use<'s>> {
    src.image.info().spans(&src.window, &mut spans[0])?;
    dst.image.info().spans(&dst.window, &mut spans[1])?;
    let [from, to] = &*spans;
    require!(
        from.len() == to.len(),
        "the source names {} level(s) or aspect(s) of {:?}, and the destination {} of {:?}; name as many with `level` and `aspects`",
        from.len(),
        src.image.name(),
        to.len(),
        dst.image.name()
    )?;
    Ok(from.iter().zip(to.iter()))
}

/// Checks that `extent` source texels fit in a destination that has an explicit extent. For any other destination, the
/// command's own bounds check does that.
fn needs_texels(src: &ImageRegion, dst: &ImageRegion, extent: [u32; 3]) -> Result {
    let Some(room) = dst.window.extent else { return Ok(()) };
    let needed = blocks(extent, src.image.info().texel.block_extent());
    let given = blocks(room, dst.image.info().texel.block_extent());
    let axes = if dst.image.info().is_3d() { 0..3 } else { 0..2 };
    require!(
        axes.into_iter().all(|i| needed[i] <= given[i]),
        "{extent:?} texels of {:?} do not fit the {room:?} named in {:?}",
        src.image.name(),
        dst.image.name()
    )
}

impl Recording {
    /// Copies between a region of an image and tightly packed bytes in a buffer.
    pub(super) fn copy_packed(&mut self, slice: BufferSlice, region: ImageRegion, direction: Direction) -> Result {
        let image = region.image.info();
        let (spans, regions) = (&mut self.scratch.spans[0], &mut self.scratch.buffer_images);
        image.spans(&region.window, spans)?;
        regions.clear();
        let mut total = 0u64;
        for span in spans {
            regions.push(span.at(slice.range.start.saturating_add(total)));
            total = total.saturating_add(span.bytes(image));
        }
        needs_room(&slice, total)?;
        self.commands.copy_buffer_image(slice.buffer, region.image, regions, direction)
    }

    pub(super) fn copy_image(&mut self, src: ImageRegion, dst: ImageRegion) -> Result {
        let regions = &mut self.scratch.image_copies;
        regions.clear();
        for (from, to) in span_pairs(&mut self.scratch.spans, &src, &dst)? {
            let [width, height, depth] = from.extent;
            // The layers of a 2D source become slices of a 3D destination.
            let layers_become_slices = dst.image.info().is_3d() && !src.image.info().is_3d() && depth == 1;
            let extent = [width, height, if layers_become_slices { from.sub.layer_count } else { depth }];
            needs_texels(&src, &dst, extent)?;
            regions.push(vk::ImageCopy {
                src_subresource: from.sub,
                src_offset: to_offset(from.offset),
                dst_subresource: to.sub,
                dst_offset: to_offset(to.offset),
                extent: to_extent(extent),
            });
        }
        self.commands.copy_image(src.image, dst.image, regions)
    }

    pub(super) fn blit(&mut self, src: ImageRegion, dst: ImageRegion, how: Blit) -> Result {
        let corners = |span: &Span, flips: [bool; 3]| {
            let corner = |far: bool| {
                axes(|i| if far == flips[i] { span.offset[i] } else { span.offset[i].saturating_add(span.extent[i]) })
            };
            [to_offset(corner(false)), to_offset(corner(true))]
        };
        // Do not flip an axis along which the filter reads a single texel. That flip would change nothing, and Vulkan
        // forbids it on an axis that the image does not have. A filter other than `Nearest` also reads texels around
        // the region.
        let sampled_extent = |from: &Span| match how.filter {
            Filter::Nearest => from.extent,
            _ => src.image.info().level_extent(from.sub.mip_level),
        };
        let blit = |(from, to): (&Span, &Span)| vk::ImageBlit {
            src_subresource: from.sub,
            src_offsets: corners(from, axes(|i| how.flips[i] && sampled_extent(from)[i] > 1)),
            dst_subresource: to.sub,
            dst_offsets: corners(to, [false; 3]),
        };
        self.scratch.blits.clear();
        self.scratch.blits.extend(span_pairs(&mut self.scratch.spans, &src, &dst)?.map(blit));
        self.commands.blit(src.image, dst.image, &self.scratch.blits, how.filter)
    }

    pub(super) fn resolve(&mut self, src: ImageRegion, dst: ImageRegion) -> Result {
        let regions = &mut self.scratch.resolves;
        regions.clear();
        for (from, to) in span_pairs(&mut self.scratch.spans, &src, &dst)? {
            needs_texels(&src, &dst, from.extent)?;
            regions.push(vk::ImageResolve {
                src_subresource: from.sub,
                src_offset: to_offset(from.offset),
                dst_subresource: to.sub,
                dst_offset: to_offset(to.offset),
                extent: to_extent(from.extent),
            });
        }
        self.commands.resolve(src.image, dst.image, regions)
    }
}
