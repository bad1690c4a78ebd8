//! A model image: its addressing, copies and clears.
//!
//! A level of an aspect is a grid of blocks. Its third axis counts layers or depth slices, since no
//! image has several of both; that is also how a copy pairs an array with a 3D image.

use super::buffer::{Buffer, Checked, Mismatch};
use super::format::{Aspect, Format};
use super::number::{Kind, Span};
use super::precision::Precision;
use super::texel::Byte;
use ash::vk::{self, ImageAspectFlags as Mask};
use std::{array::from_fn, ops::Range};

/// An image: what is known of each texel of each aspect, level, layer and sample.
#[derive(Clone, Debug)]
pub struct Image {
    format: Format,
    extent: [u32; 3],
    pub(super) levels: u32,
    layers: u32,
    samples: usize,
    pub(super) precision: Precision,
    /// By aspect, then level.
    grids: Vec<Vec<Buffer>>,
}

/// A box of texels in some layers of one level.
///
/// Packed tightly it runs by sample, block, row, then slice or layer.
#[derive(Clone, Copy, Debug)]
pub struct Region {
    /// The aspect, level and layers.
    pub subresource: vk::ImageSubresourceLayers,
    /// The first texel.
    pub offset: vk::Offset3D,
    /// The size in texels.
    pub extent: vk::Extent3D,
}

/// A box of blocks in one grid.
#[derive(Clone, Copy, Debug)]
pub(super) struct Blocks {
    pub aspect: usize,
    pub level: u32,
    pub start: [u32; 3],
    pub count: [u32; 3],
}

/// The indices `base..base + count`, where a count of `u32::MAX` means the rest of `total`.
fn indices(base: u32, count: u32, total: u32) -> Range<u32> {
    base..if count == u32::MAX { total } else { base + count }
}

impl Region {
    /// A region from the fields of a Vulkan copy.
    pub fn new(subresource: vk::ImageSubresourceLayers, offset: vk::Offset3D, extent: vk::Extent3D) -> Self {
        Self { subresource, offset, extent }
    }
}

impl Image {
    /// An unknown image. Reads the format, extent, levels, layers and samples of `info`.
    pub fn new(info: &vk::ImageCreateInfo) -> Self {
        let mut image = Self {
            format: Format::of(info.format).expect("a format that ash names"),
            extent: [info.extent.width, info.extent.height, info.extent.depth],
            levels: info.mip_levels,
            layers: info.array_layers,
            samples: info.samples.as_raw().max(1) as usize,
            precision: Precision::default(),
            grids: Vec::new(),
        };
        for aspect in 0..image.format.aspects.len() {
            let blocks = |level| image.grid(aspect, level).iter().product::<u32>();
            let grid = |level| Buffer::new(u64::from(blocks(level)) * image.cell(aspect) as u64);
            image.grids.push((0..image.levels).map(grid).collect());
        }
        image
    }

    /// The same image on a device of this precision.
    pub fn with_precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    /// The image's format.
    pub fn format(&self) -> &Format {
        &self.format
    }

    /// All of one level, in every layer.
    pub fn level(&self, aspect_mask: Mask, mip_level: u32) -> Region {
        let [width, height, depth] = self.size(self.aspects(aspect_mask)[0], mip_level);
        let subresource = vk::ImageSubresourceLayers::default()
            .aspect_mask(aspect_mask)
            .mip_level(mip_level)
            .layer_count(self.layers);
        let extent = vk::Extent3D::default().width(width).height(height);
        Region::new(subresource, vk::Offset3D::default(), extent.depth(depth))
    }

    /// The tightly packed contents of a region of one aspect.
    pub fn read(&self, region: Region) -> Buffer {
        Buffer(self.load(self.only(region)))
    }

    /// Writes tightly packed `data` to a region of one aspect.
    pub fn write(&mut self, region: Region, data: &[u8]) {
        self.store(self.only(region), Buffer::from_bytes(data).0);
    }

    /// Compares a region of one aspect with the tightly packed bytes that a device gave.
    pub fn check(&self, region: Region, device: &[u8]) -> Result<Checked, Mismatch> {
        self.read(region).check(device).map_err(|mut mismatch| {
            let at = self.only(region);
            let Aspect { mask, block, .. } = self.aspect(at);
            let [across, down, _] = at.count.map(|n| n.max(1));
            let i = (mismatch.offset / self.cell(at.aspect)) as u32;
            let steps = [i % across, i / across % down, i / across / down];
            let [x, y, z] = from_fn(|k| (at.start[k] + steps[k]) * block[k]);
            let place = format!("{mask:?} level {}, layer or slice {z}", at.level);
            mismatch.message += &format!(" at texel ({x}, {y}) of {place}");
            mismatch
        })
    }

    /// `vkCmdCopyBufferToImage`.
    pub fn copy_from_buffer(&mut self, src: &Buffer, regions: &[vk::BufferImageCopy]) {
        for region in regions {
            let (at, rows) = self.buffer_rows(region);
            self.store(at, rows.into_iter().flat_map(|r| &src.0[r]).cloned().collect());
        }
    }

    /// `vkCmdCopyImage`.
    pub fn copy_from_image(&mut self, src: &Self, regions: &[vk::ImageCopy]) {
        for region in regions {
            for (from, to) in self.pairs(src, region) {
                self.store(to, src.load(from));
            }
        }
    }

    /// `vkCmdClearColorImage`. `words` are the bits of the `vk::ClearColorValue`, of any kind.
    pub fn clear_color(&mut self, words: [u32; 4], ranges: &[vk::ImageSubresourceRange]) {
        self.paint(self.ranges(ranges), |aspect| color_texel(aspect, words));
    }

    /// `vkCmdClearDepthStencilImage`.
    pub fn clear_depth_stencil(&mut self, value: vk::ClearDepthStencilValue, ranges: &[vk::ImageSubresourceRange]) {
        self.paint(self.ranges(ranges), |a| depth_stencil_texel(a, value));
    }

    /// `vkCmdClearAttachments`, or a load-op clear, of the colour attachment `view`.
    ///
    /// A `view_mask` other than zero picks the layers in place of the rectangles' own.
    pub fn clear_color_rects(
        &mut self,
        words: [u32; 4],
        view: vk::ImageSubresourceRange,
        view_mask: u32,
        rects: &[vk::ClearRect],
    ) {
        let boxes = self.rects(view, view_mask, rects);
        self.paint(boxes, |aspect| color_texel(aspect, words));
    }

    /// As [`Self::clear_color_rects`], for the depth and stencil aspects that `view` names.
    pub fn clear_depth_stencil_rects(
        &mut self,
        value: vk::ClearDepthStencilValue,
        view: vk::ImageSubresourceRange,
        view_mask: u32,
        rects: &[vk::ClearRect],
    ) {
        let boxes = self.rects(view, view_mask, rects);
        self.paint(boxes, |aspect| depth_stencil_texel(aspect, value));
    }

    /// Makes `ranges` unknown, as a transition from `UNDEFINED` does.
    pub fn discard(&mut self, ranges: &[vk::ImageSubresourceRange]) {
        self.paint(self.ranges(ranges), |aspect| aspect.assemble(|_| None));
    }

    /// The aspects in `mask`. Colour stands for every plane.
    fn aspects(&self, mut mask: Mask) -> Vec<usize> {
        if mask == Mask::COLOR {
            mask |= Mask::PLANE_0 | Mask::PLANE_1 | Mask::PLANE_2;
        }
        let all = &self.format.aspects;
        let found = Vec::from_iter((0..all.len()).filter(|&i| mask.contains(all[i].mask)));
        assert!(!found.is_empty(), "the image has no {mask:?} aspect");
        found
    }

    pub(super) fn aspect(&self, at: Blocks) -> &Aspect {
        &self.format.aspects[at.aspect]
    }

    /// A level's size in texels.
    pub(super) fn size(&self, aspect: usize, level: u32) -> [u32; 3] {
        let divisor = self.format.aspects[aspect].divisor;
        from_fn(|k| (self.extent[k] >> level).max(1).div_ceil(divisor[k]))
    }

    /// A level's size in blocks, with its layers along the third axis.
    fn grid(&self, aspect: usize, level: u32) -> [u32; 3] {
        let (size, block) = (self.size(aspect, level), self.format.aspects[aspect].block);
        let [across, down, deep] = from_fn(|k| size[k].div_ceil(block[k]));
        [across, down, deep * self.layers]
    }

    /// Bytes in all the samples of a block.
    pub(super) fn cell(&self, aspect: usize) -> usize {
        self.format.aspects[aspect].bytes * self.samples
    }

    /// The blocks that a region touches in each of its aspects.
    pub(super) fn blocks(&self, region: Region) -> Vec<Blocks> {
        let (sub, offset, extent) = (region.subresource, region.offset, region.extent);
        let layers = indices(sub.base_array_layer, sub.layer_count, self.layers);
        let start = [offset.x, offset.y, offset.z + layers.start as i32];
        let depth = if self.extent[2] > 1 { extent.depth } else { extent.depth.min(1) };
        let size = [extent.width, extent.height, depth * layers.len() as u32];
        let blocks = |aspect: usize| Blocks {
            aspect,
            level: sub.mip_level,
            start: from_fn(|k| start[k] as u32 / self.format.aspects[aspect].block[k]),
            count: from_fn(|k| size[k].div_ceil(self.format.aspects[aspect].block[k])),
        };
        Vec::from_iter(self.aspects(sub.aspect_mask).into_iter().map(blocks))
    }

    fn only(&self, region: Region) -> Blocks {
        let all = self.blocks(region);
        assert_eq!(all.len(), 1, "{region:?} must name one aspect");
        all[0]
    }

    /// Each aspect's blocks in `src` and in `self`. The source decides how many there are.
    pub(super) fn pairs(&self, src: &Self, r: &vk::ImageCopy) -> Vec<(Blocks, Blocks)> {
        let from = src.blocks(Region::new(r.src_subresource, r.src_offset, r.extent));
        let to = self.blocks(Region::new(r.dst_subresource, r.dst_offset, r.extent));
        let pair = |(from @ Blocks { count, .. }, to)| (from, Blocks { count, ..to });
        from.into_iter().zip(to).map(pair).collect()
    }

    /// Where each row of `at` lies in its grid.
    fn rows(&self, at: Blocks) -> Vec<Range<usize>> {
        let grid = self.grid(at.aspect, at.level);
        let fits = (0..3).all(|k| at.start[k] + at.count[k] <= grid[k]);
        assert!(fits, "{at:?} leaves a level of {grid:?} blocks");
        let first = (at.start[2] * grid[1] + at.start[1]) * grid[0] + at.start[0];
        let cell = self.cell(at.aspect);
        pitched(first as usize * cell, cell, at.count, [grid[0], grid[1]])
    }

    /// The blocks of a buffer-image copy, and where each of their rows lies in the buffer.
    fn buffer_rows(&self, r: &vk::BufferImageCopy) -> (Blocks, Vec<Range<usize>>) {
        let extent = r.image_extent;
        let at = self.only(Region::new(r.image_subresource, r.image_offset, extent));
        let Aspect { bytes, block, .. } = *self.aspect(at);
        let pitch = [
            r.buffer_row_length.max(extent.width).div_ceil(block[0]),
            r.buffer_image_height.max(extent.height).div_ceil(block[1]),
        ];
        (at, pitched(r.buffer_offset as usize, bytes, at.count, pitch))
    }

    pub(super) fn load(&self, at: Blocks) -> Vec<Byte> {
        let grid = &self.grids[at.aspect][at.level as usize].0;
        let rows = self.rows(at).into_iter();
        rows.flat_map(|row| &grid[row]).cloned().collect()
    }

    pub(super) fn store(&mut self, at: Blocks, mut bytes: Vec<Byte>) {
        self.aspect(at).forget_unkept(&mut bytes, self.precision);
        let rows = self.rows(at);
        scatter(&mut self.grids[at.aspect][at.level as usize], rows, &bytes);
    }

    fn paint(&mut self, boxes: Vec<Blocks>, texel: impl Fn(&Aspect) -> Vec<Byte>) {
        for at in boxes {
            let size = at.count.iter().product::<u32>() as usize * self.cell(at.aspect);
            let texel = texel(self.aspect(at));
            self.store(at, texel.into_iter().cycle().take(size).collect());
        }
    }

    fn ranges(&self, ranges: &[vk::ImageSubresourceRange]) -> Vec<Blocks> {
        let mut boxes = Vec::new();
        for range in ranges {
            for aspect in self.aspects(range.aspect_mask) {
                for level in indices(range.base_mip_level, range.level_count, self.levels) {
                    let mut region = self.level(self.format.aspects[aspect].mask, level);
                    region.subresource.base_array_layer = range.base_array_layer;
                    region.subresource.layer_count = range.layer_count;
                    boxes.push(self.only(region));
                }
            }
        }
        boxes
    }

    fn rects(&self, view: vk::ImageSubresourceRange, mask: u32, rects: &[vk::ClearRect]) -> Vec<Blocks> {
        let mut boxes = Vec::new();
        for clear in rects {
            let vk::Rect2D { offset, extent } = clear.rect;
            let layers: Vec<u32> = match mask {
                0 => (0..clear.layer_count).map(|i| clear.base_array_layer + i).collect(),
                _ => (0..32).filter(|i| mask >> i & 1 == 1).collect(),
            };
            for aspect in self.aspects(view.aspect_mask) {
                boxes.extend(layers.iter().map(|layer| Blocks {
                    aspect,
                    level: view.base_mip_level,
                    start: [offset.x as u32, offset.y as u32, view.base_array_layer + layer],
                    count: [extent.width, extent.height, 1],
                }));
            }
        }
        boxes
    }
}

impl Buffer {
    /// `vkCmdCopyImageToBuffer`.
    pub fn copy_from_image(&mut self, src: &Image, regions: &[vk::BufferImageCopy]) {
        for region in regions {
            let (at, rows) = src.buffer_rows(region);
            scatter(self, rows, &src.load(at));
        }
    }
}

/// The rows of `count` blocks of `bytes` each, in memory with `pitch` blocks a row and rows a slice.
fn pitched(base: usize, bytes: usize, count: [u32; 3], pitch: [u32; 2]) -> Vec<Range<usize>> {
    let [across, down, deep] = count.map(|n| n as usize);
    let row = |z: usize, y: usize| base + (z * pitch[1] as usize + y) * pitch[0] as usize * bytes;
    let starts = (0..deep).flat_map(|z| (0..down).map(move |y| row(z, y)));
    let rows = starts.map(|start| start..start + across * bytes);
    rows.filter(|row| !row.is_empty()).collect()
}

fn scatter(dst: &mut Buffer, rows: Vec<Range<usize>>, bytes: &[Byte]) {
    let size: usize = rows.iter().map(Range::len).sum();
    assert_eq!(bytes.len(), size, "the data must fill the region exactly");
    for (i, row) in rows.iter().enumerate() {
        dst.put(row.start, &bytes[i * row.len()..][..row.len()]);
    }
}

fn color_texel(aspect: &Aspect, words: [u32; 4]) -> Vec<Byte> {
    if !aspect.channels.iter().any(|c| c.is_integer() || c.bits == 64) {
        return aspect.encode(&[words.map(|word| Span::at(f32::from_bits(word).into()))]);
    }
    aspect.assemble(|c| match (c.bits, words[c.slot()]) {
        // The union holds two 64-bit values, so it has none for blue and alpha.
        (64, _) => (words.chunks(2).nth(c.slot())).map(|w| u64::from(w[1]) << 32 | u64::from(w[0])),
        (_, word) if c.kind == Kind::Sint && !c.limits().holds((word as i32).into()) => None,
        (_, word) => Some(word.into()),
    })
}

fn depth_stencil_texel(aspect: &Aspect, value: vk::ClearDepthStencilValue) -> Vec<Byte> {
    match aspect.mask {
        Mask::DEPTH => aspect.encode(&[[Span::at(value.depth.into()); 4]]),
        _ => aspect.assemble(|_| Some(value.stencil.into())),
    }
}
