//! One command as plain data, and the three ways to record it.

use crate::pool::{View, info, is_depth_stencil};
use vk::{ImageAspectFlags as Aspect, ImageLayout as Layout};
use vk_transfer::*;

/// A command, valid or not. A source comes before its destination.
#[derive(Clone, Debug)]
pub enum Call<'a> {
    /// With the offset, the size and the word.
    Fill(&'a Buffer, u64, u64, u32),
    /// With the offset, and how many bytes of [`DATA`] it writes.
    Update(&'a Buffer, u64, usize),
    /// `vkCmdCopyBuffer`.
    CopyBuffer(&'a Buffer, &'a Buffer, Vec<vk::BufferCopy>),
    /// `vkCmdCopyBufferToImage`.
    ToImage(&'a Buffer, &'a Image, Vec<vk::BufferImageCopy>),
    /// `vkCmdCopyImageToBuffer`.
    ToBuffer(&'a Image, &'a Buffer, Vec<vk::BufferImageCopy>),
    /// `vkCmdCopyImage`.
    CopyImage(&'a Image, &'a Image, Vec<vk::ImageCopy>),
    /// `vkCmdBlitImage`.
    Blit(&'a Image, &'a Image, Vec<vk::ImageBlit>, Filter),
    /// `vkCmdResolveImage`.
    Resolve(&'a Image, &'a Image, Vec<vk::ImageResolve>),
    /// A clear of colour, depth or stencil.
    Clear(&'a Image, Vec<vk::ImageSubresourceRange>, ClearValue),
    /// A rendering scope.
    Render(Pass<'a>),
}

/// A rendering scope with one clear, of its last attachment.
#[derive(Clone, Debug)]
pub struct Pass<'a> {
    /// Each view, its resolve target and its load clear. Only the last can have depth or stencil.
    pub attachments: Vec<(&'a View, Option<&'a View>, Option<ClearValue>)>,
    /// The render area.
    pub area: vk::Rect2D,
    /// The layer count, which a view mask overrides.
    pub layers: u32,
    /// Zero without multiview.
    pub view_mask: u32,
    /// The colour attachment that is cleared.
    pub index: u32,
    /// What it is cleared to.
    pub value: ClearValue,
    /// Where it is cleared.
    pub rects: Vec<vk::ClearRect>,
}

/// What updates write.
pub static DATA: std::sync::LazyLock<Vec<u8>> = std::sync::LazyLock::new(|| harness::pattern(66_000));

/// A value's aspects, its colour as words, and its depth and stencil.
pub fn parts(value: ClearValue) -> (Aspect, [u32; 4], vk::ClearDepthStencilValue) {
    let both = |depth, stencil: u8| vk::ClearDepthStencilValue { depth, stencil: stencil.into() };
    match value {
        ClearValue::Float(v) => (Aspect::COLOR, v.map(f32::to_bits), both(0.0, 0)),
        ClearValue::Sint(v) => (Aspect::COLOR, v.map(i32::cast_unsigned), both(0.0, 0)),
        ClearValue::Uint(v) => (Aspect::COLOR, v, both(0.0, 0)),
        ClearValue::Depth(depth) => (Aspect::DEPTH, [0; 4], both(depth, 0)),
        ClearValue::Stencil(stencil) => (Aspect::STENCIL, [0; 4], both(0.0, stencil)),
        ClearValue::DepthStencil(depth, stencil) => (Aspect::DEPTH | Aspect::STENCIL, [0; 4], both(depth, stencil)),
        _ => unreachable!(),
    }
}

fn raw_value(value: ClearValue) -> vk::ClearValue {
    match parts(value) {
        (Aspect::COLOR, uint32, _) => vk::ClearValue { color: vk::ClearColorValue { uint32 } },
        (_, _, depth_stencil) => vk::ClearValue { depth_stencil },
    }
}

/// Vulkan's name for a filter.
pub fn raw_filter(filter: Filter) -> vk::Filter {
    if filter == Filter::Linear { vk::Filter::LINEAR } else { vk::Filter::NEAREST }
}

/// An offset by axis.
pub fn xyz(offset: vk::Offset3D) -> [i32; 3] {
    [offset.x, offset.y, offset.z]
}

fn piece(image: &Image, sub: vk::ImageSubresourceLayers, [x, y, z]: [i32; 3]) -> ImageRegion<'_> {
    let layers = sub.base_array_layer..sub.base_array_layer + sub.layer_count;
    image.level(sub.mip_level).layers(layers).aspects(sub.aspect_mask).offset(x as u32, y as u32, z as u32)
}

fn boxed(image: &Image, sub: vk::ImageSubresourceLayers, at: vk::Offset3D, size: vk::Extent3D) -> ImageRegion<'_> {
    let depth = if image.image_type() == vk::ImageType::TYPE_3D { size.depth } else { size.depth.min(1) };
    piece(image, sub, xyz(at)).extent(size.width, size.height, depth)
}

impl Call<'_> {
    /// Through the forms that take Vulkan's regions.
    pub fn record(&self, rec: &mut Recorder) -> Result {
        match *self {
            Self::Fill(dst, offset, vk::WHOLE_SIZE, word) => rec.fill_buffer(dst.slice(offset..), word),
            Self::Fill(dst, offset, size, word) => rec.fill_buffer(dst.slice(offset..offset.wrapping_add(size)), word),
            Self::Update(dst, offset, len) => rec.update_buffer(dst.slice(offset..), &DATA[..len]),
            Self::CopyBuffer(src, dst, ref regions) => rec.copy_buffer_regions(src, dst, regions),
            Self::ToImage(src, dst, ref regions) => rec.copy_buffer_to_image_regions(src, dst, regions),
            Self::ToBuffer(src, dst, ref regions) => rec.copy_image_to_buffer_regions(src, dst, regions),
            Self::CopyImage(src, dst, ref regions) => rec.copy_image_regions(src, dst, regions),
            Self::Blit(src, dst, ref regions, filter) => rec.blit_image_regions(src, dst, regions, filter),
            Self::Resolve(src, dst, ref regions) => rec.resolve_image_regions(src, dst, regions),
            Self::Clear(dst, ref ranges, value) => rec.clear_image_ranges(dst, ranges, value),
            Self::Render(ref pass) => pass.record(rec),
        }
    }

    /// Through the forms that take pieces, if they can say it. The call is valid.
    pub fn record_pieces(&self, rec: &mut Recorder) -> Option<Result> {
        let is_tight = |r: &&vk::BufferImageCopy| r.buffer_row_length == 0 && r.buffer_image_height == 0;
        fn only<T>(regions: &[T]) -> Option<&T> {
            regions.first().filter(|_| regions.len() == 1)
        }
        Some(match *self {
            Self::CopyBuffer(src, dst, ref regions) => {
                let r = only(regions)?;
                rec.copy_buffer(src.slice(r.src_offset..r.src_offset + r.size), dst.slice(r.dst_offset..))
            }
            Self::ToImage(src, dst, ref regions) => {
                let r = only(regions).filter(is_tight)?;
                let dst = boxed(dst, r.image_subresource, r.image_offset, r.image_extent);
                rec.copy_buffer_to_image(src.slice(r.buffer_offset..), dst)
            }
            Self::ToBuffer(src, dst, ref regions) => {
                let r = only(regions).filter(is_tight)?;
                let src = boxed(src, r.image_subresource, r.image_offset, r.image_extent);
                rec.copy_image_to_buffer(src, dst.slice(r.buffer_offset..))
            }
            Self::CopyImage(src, dst, ref regions) => {
                let r = only(regions)?;
                let src = boxed(src, r.src_subresource, r.src_offset, r.extent);
                rec.copy_image(src, piece(dst, r.dst_subresource, xyz(r.dst_offset)))
            }
            Self::Resolve(src, dst, ref regions) => {
                let r = only(regions)?;
                let src = boxed(src, r.src_subresource, r.src_offset, r.extent);
                rec.resolve_image(src, piece(dst, r.dst_subresource, xyz(r.dst_offset)))
            }
            Self::Blit(src, dst, ref regions, filter) => {
                let r = only(regions)?;
                let (s, d) = (r.src_offsets.map(xyz), r.dst_offsets.map(xyz));
                let between = |image, sub, [a, b]: [[i32; 3]; 2]| {
                    let [x, y, z] = [0, 1, 2].map(|i| a[i].abs_diff(b[i]));
                    piece(image, sub, [0, 1, 2].map(|i| a[i].min(b[i]))).extent(x, y, z)
                };
                let flips = [Blit::flip_x, Blit::flip_y, Blit::flip_z].into_iter().enumerate();
                let flips = flips.filter(|&(i, _)| (s[0][i] > s[1][i]) != (d[0][i] > d[1][i]));
                let how = flips.fold(Blit::new(filter), |how, (_, flip)| flip(how));
                rec.blit_image(between(src, r.src_subresource, s), between(dst, r.dst_subresource, d), how)
            }
            Self::Clear(dst, ref ranges, value) => {
                let r = only(ranges)?;
                let levels = r.base_mip_level..r.base_mip_level.saturating_add(r.level_count).min(dst.level_count());
                let end = r.base_array_layer.saturating_add(r.layer_count).min(dst.layer_count());
                rec.clear_image(dst.levels(levels).layers(r.base_array_layer..end).aspects(r.aspect_mask), value)
            }
            _ => return None,
        })
    }

    /// Visits every subresource that a region names, with its image.
    pub fn each_subresource(&mut self, mut visit: impl FnMut(&Image, &mut vk::ImageSubresourceLayers)) {
        macro_rules! both_sides {
            ($src:ident, $dst:ident, $all:ident) => {
                for r in $all {
                    visit($src, &mut r.src_subresource);
                    visit($dst, &mut r.dst_subresource);
                }
            };
        }
        match self {
            Self::ToImage(_, image, all) | Self::ToBuffer(image, _, all) => {
                all.iter_mut().for_each(|r| visit(image, &mut r.image_subresource));
            }
            Self::CopyImage(src, dst, all) => both_sides!(src, dst, all),
            Self::Blit(src, dst, all, _) => both_sides!(src, dst, all),
            Self::Resolve(src, dst, all) => both_sides!(src, dst, all),
            _ => {}
        }
    }

    /// With numbers in place of `REMAINING_ARRAY_LAYERS`.
    pub fn counted(&self) -> Self {
        let mut call = self.clone();
        call.each_subresource(|image, sub| {
            if sub.layer_count == vk::REMAINING_ARRAY_LAYERS {
                sub.layer_count = image.layer_count().saturating_sub(sub.base_array_layer);
            }
        });
        call
    }

    /// Removes the regions that name nothing. Returns whether there were any, and whether a command remains.
    pub fn drop_empty(&mut self) -> (bool, bool) {
        fn keep<T>(regions: &mut Vec<T>, is_empty: impl Fn(&T) -> bool) -> (bool, bool) {
            let before = regions.len();
            regions.retain(|r| !is_empty(r));
            (regions.len() < before, !regions.is_empty())
        }
        let none = |sub: vk::ImageSubresourceLayers, e: vk::Extent3D| {
            [sub.layer_count, e.width, e.height, e.depth].contains(&0)
        };
        let flat = |[a, b]: [vk::Offset3D; 2]| a.x == b.x || a.y == b.y || a.z == b.z;
        match self {
            Self::Fill(dst, offset, size, _) => {
                let is_empty = *size == 0 || *size == vk::WHOLE_SIZE && *offset == dst.size();
                (is_empty, !is_empty)
            }
            Self::Update(_, _, len) => (*len == 0, *len > 0),
            Self::CopyBuffer(.., all) => keep(all, |r| r.size == 0),
            Self::ToImage(.., all) | Self::ToBuffer(.., all) => {
                keep(all, |r| none(r.image_subresource, r.image_extent))
            }
            Self::CopyImage(.., all) => {
                keep(all, |r| none(r.src_subresource, r.extent) || r.dst_subresource.layer_count == 0)
            }
            Self::Resolve(.., all) => keep(all, |r| none(r.src_subresource, r.extent)),
            Self::Blit(_, _, all, _) => {
                keep(all, |r| r.src_subresource.layer_count == 0 || flat(r.src_offsets) || flat(r.dst_offsets))
            }
            Self::Clear(_, all, _) => keep(all, |r| r.level_count == 0 || r.layer_count == 0),
            Self::Render(pass) => (
                keep(&mut pass.rects, |r| [r.layer_count, r.rect.extent.width, r.rect.extent.height].contains(&0)).0,
                true,
            ),
        }
    }

    /// As plain Vulkan. `refused` says whether the layer has objected so far.
    ///
    /// # Safety
    /// `cb` is being recorded, and the images are in the `GENERAL` layout when it runs. If the call is
    /// invalid, the layer keeps it from the driver and `cb` is never submitted.
    pub unsafe fn record_raw(&self, d: &ash::Device, cb: vk::CommandBuffer, refused: impl FnOnce() -> bool) {
        let l = Layout::GENERAL;
        // SAFETY: `cb` is recording, and an invalid call never reaches the driver, by the contract above.
        unsafe {
            match *self {
                Self::Fill(dst, offset, size, word) => d.cmd_fill_buffer(cb, dst.raw(), offset, size, word),
                Self::Update(dst, offset, len) => d.cmd_update_buffer(cb, dst.raw(), offset, &DATA[..len]),
                Self::CopyBuffer(src, dst, ref all) => d.cmd_copy_buffer(cb, src.raw(), dst.raw(), all),
                Self::ToImage(src, dst, ref all) => d.cmd_copy_buffer_to_image(cb, src.raw(), dst.raw(), l, all),
                Self::ToBuffer(src, dst, ref all) => d.cmd_copy_image_to_buffer(cb, src.raw(), l, dst.raw(), all),
                Self::CopyImage(src, dst, ref all) => d.cmd_copy_image(cb, src.raw(), l, dst.raw(), l, all),
                Self::Blit(src, dst, ref all, f) => {
                    d.cmd_blit_image(cb, src.raw(), l, dst.raw(), l, all, raw_filter(f))
                }
                Self::Resolve(src, dst, ref all) => d.cmd_resolve_image(cb, src.raw(), l, dst.raw(), l, all),
                Self::Clear(dst, ref all, value) => match parts(value) {
                    (Aspect::COLOR, ..) => d.cmd_clear_color_image(cb, dst.raw(), l, &raw_value(value).color, all),
                    (.., value) => d.cmd_clear_depth_stencil_image(cb, dst.raw(), l, &value, all),
                },
                Self::Render(ref pass) => {
                    let (colors, [depth, stencil]) = pass.raw_attachments();
                    let info = vk::RenderingInfo::default()
                        .render_area(pass.area)
                        .layer_count(if pass.view_mask == 0 { pass.layers } else { 1 })
                        .view_mask(pass.view_mask)
                        .color_attachments(&colors);
                    d.cmd_begin_rendering(cb, &info.depth_attachment(&depth).stencil_attachment(&stencil));
                    if !refused() {
                        let (aspect_mask, clear_value) = (parts(pass.value).0, raw_value(pass.value));
                        let clear = vk::ClearAttachment { aspect_mask, color_attachment: pass.index, clear_value };
                        if !pass.rects.is_empty() {
                            d.cmd_clear_attachments(cb, &[clear], &pass.rects);
                        }
                        d.cmd_end_rendering(cb);
                    }
                }
            }
        }
    }
}

impl Pass<'_> {
    fn record(&self, rec: &mut Recorder) -> Result {
        let mut desc = RenderDesc::new().area(self.area).layer_count(self.layers).view_mask(self.view_mask);
        for &(view, resolve, load) in &self.attachments {
            let attachment = load.into_iter().fold(Attachment::new(&view.view), Attachment::clear);
            let attachment = resolve.into_iter().fold(attachment, |it, target| it.resolve_to(&target.view));
            desc = if is_depth_stencil(&view.image) { desc.depth_stencil(attachment) } else { desc.color(attachment) };
        }
        rec.render(&desc, |scope| match parts(self.value).0 {
            _ if self.rects.is_empty() => Ok(()),
            Aspect::COLOR => scope.clear_color_rects(self.index, self.value, &self.rects),
            _ => scope.clear_depth_stencil_rects(self.value, &self.rects),
        })
    }

    fn raw_attachments(
        &self,
    ) -> (Vec<vk::RenderingAttachmentInfo<'static>>, [vk::RenderingAttachmentInfo<'static>; 2]) {
        let (mut colors, mut others) = (Vec::new(), [vk::RenderingAttachmentInfo::default(); 2]);
        for &(view, resolve, load) in &self.attachments {
            let format = info(&view.image);
            let picks = is_depth_stencil(&view.image) || matches!(format.numeric(), Numeric::Uint | Numeric::Sint);
            let mut raw =
                vk::RenderingAttachmentInfo::default().image_view(view.view.raw()).image_layout(Layout::GENERAL);
            if let Some(target) = resolve {
                let mode = if picks { vk::ResolveModeFlags::SAMPLE_ZERO } else { vk::ResolveModeFlags::AVERAGE };
                raw =
                    raw.resolve_mode(mode).resolve_image_view(target.view.raw()).resolve_image_layout(Layout::GENERAL);
            }
            let loading = |aspect| match load.filter(|&value| parts(value).0.contains(aspect)) {
                Some(value) => raw.load_op(vk::AttachmentLoadOp::CLEAR).clear_value(raw_value(value)),
                None => raw,
            };
            colors.extend((format.aspects() == Aspect::COLOR).then(|| loading(Aspect::COLOR)));
            for (other, aspect) in others.iter_mut().zip([Aspect::DEPTH, Aspect::STENCIL]) {
                if format.aspects().contains(aspect) {
                    *other = loading(aspect);
                }
            }
        }
        (colors, others)
    }
}
