//! What each transfer command reads and writes.

use super::access::{Access, Effect};
use super::shape::Spans;
use super::{Checker, key, scope};
use crate::log::{Bytes, Command, ImageIn, Target, Texels, View};
use ash::vk::{self, AccessFlags2 as A, PipelineStageFlags2 as S};

/// The subresources that `layers` names.
pub fn range_of(layers: vk::ImageSubresourceLayers) -> vk::ImageSubresourceRange {
    vk::ImageSubresourceRange {
        aspect_mask: layers.aspect_mask,
        base_mip_level: layers.mip_level,
        level_count: 1,
        base_array_layer: layers.base_array_layer,
        layer_count: layers.layer_count,
    }
}

/// The box between two corners in any order, grown by `margin` on every side.
fn between(layers: vk::ImageSubresourceLayers, [a, b]: [vk::Offset3D; 2], margin: u32) -> Texels {
    let low = |a: i32, b: i32| a.min(b) - margin as i32;
    let size = |a: i32, b: i32| a.abs_diff(b) + 2 * margin;
    Texels {
        layers,
        offset: vk::Offset3D { x: low(a.x, b.x), y: low(a.y, b.y), z: low(a.z, b.z) },
        extent: vk::Extent3D { width: size(a.x, b.x), height: size(a.y, b.y), depth: size(a.z, b.z) },
    }
}

impl Checker {
    pub(super) fn command(&mut self, actor: usize, command: &Command) {
        let tick = self.tick;
        let access = |stages, access| Access { actor, tick, uses: scope::uses(stages, access), effect: Effect::Use };
        let (read, write) = (|stage| access(stage, A::TRANSFER_READ), |stage| access(stage, A::TRANSFER_WRITE));
        match *command {
            Command::PipelineBarrier { original, ref barriers, .. } => {
                self.dependencies(actor, None, original, barriers)
            }
            Command::SetEvent { event, original, ref barriers } => self.set_event(actor, event, original, barriers),
            Command::WaitEvents { ref events, original, ref barriers } => {
                self.wait_events(actor, events, original, barriers)
            }
            Command::ResetEvent { event, stages } => self.reset_event(actor, event, stages),
            Command::FillBuffer(bytes) | Command::UpdateBuffer(bytes) => {
                // A fill to the end of the buffer stops at the last whole word.
                let span = self.span(bytes);
                let size = span.end.saturating_sub(span.start) & !3;
                self.access_bytes(Bytes { size, ..bytes }, write(S::CLEAR));
            }
            Command::CopyBuffer { src, dst, ref regions } => {
                for it in regions {
                    self.access_bytes(Bytes::new(src, it.src_offset, it.size), read(S::COPY));
                    self.access_bytes(Bytes::new(dst, it.dst_offset, it.size), write(S::COPY));
                }
            }
            Command::CopyBufferToImage { src, dst, ref regions } => {
                self.buffer_image((src, read(S::COPY)), (dst, write(S::COPY)), regions);
            }
            Command::CopyImageToBuffer { src, dst, ref regions } => {
                self.buffer_image((dst, write(S::COPY)), (src, read(S::COPY)), regions);
            }
            Command::CopyImage { src, dst, ref regions } => {
                for it in regions {
                    let Some([from, to]) = self.copied_boxes(src.0, dst.0, it) else {
                        return;
                    };
                    self.access_texels(src, from, read(S::COPY));
                    self.access_texels(dst, to, write(S::COPY));
                }
            }
            Command::BlitImage { src, dst, ref regions, filter } => {
                for it in regions {
                    if filter != vk::Filter::NEAREST {
                        let reach = between(it.src_subresource, it.src_offsets, 1);
                        self.access_texels(src, reach, Access { effect: Effect::Keep, ..read(S::BLIT) });
                    }
                    self.access_texels(src, between(it.src_subresource, it.src_offsets, 0), read(S::BLIT));
                    self.access_texels(dst, between(it.dst_subresource, it.dst_offsets, 0), write(S::BLIT));
                }
            }
            Command::ResolveImage { src, dst, ref regions } => {
                for it in regions {
                    let texels = |layers, offset| Texels { layers, offset, extent: it.extent };
                    self.access_texels(src, texels(it.src_subresource, it.src_offset), read(S::RESOLVE));
                    self.access_texels(dst, texels(it.dst_subresource, it.dst_offset), write(S::RESOLVE));
                }
            }
            Command::ClearImage { image: (image, layout), ref ranges } => {
                // Ranges may overlap, as all get the same value.
                let mut spans = Spans::new();
                for &range in ranges {
                    self.enter(actor, View { image, range, layout });
                    spans.extend(self.subresources(image, range).into_iter().map(|(_, span)| span));
                }
                spans.sort_by_key(|span| span.start);
                let mut end = 0;
                for span in &mut spans {
                    *span = span.start.max(end)..span.end.max(end);
                    end = span.end;
                }
                self.access(key(image), &spans, write(S::CLEAR));
            }
            Command::Access { target, stages, access: mask } => {
                let mut access = access(stages, mask);
                let attachments = A::COLOR_ATTACHMENT_READ
                    | A::COLOR_ATTACHMENT_WRITE
                    | A::DEPTH_STENCIL_ATTACHMENT_READ
                    | A::DEPTH_STENCIL_ATTACHMENT_WRITE;
                if let Some(pass) = self.queues[actor - 1].pass.as_ref().filter(|_| attachments.contains(mask)) {
                    access.tick = pass.tick;
                }
                let resource = match target {
                    Target::Buffer(bytes) => key(bytes.buffer),
                    Target::Image(view) => key(view.image),
                };
                match target {
                    _ if access.uses == 0 => self.bad_log(resource, &format!("{stages:?} cannot make {mask:?}")),
                    Target::Buffer(bytes) => self.access_bytes(bytes, access),
                    Target::Image(view) => self.access_view(view, access),
                }
            }
            Command::BeginRendering(ref rendering) => self.begin_rendering(actor, rendering),
            Command::ClearAttachments { ref attachments, ref rects } => {
                self.clear_attachments(actor, attachments, rects)
            }
            Command::EndRendering => self.end_rendering(actor),
            Command::RenderPass(ref views) => self.render_pass(views),
            Command::Draw => self.queues[actor - 1].pass.iter_mut().for_each(|pass| pass.drawn = true),
            Command::Dispatch | Command::BeginLabel(_) | Command::EndLabel => {}
        }
    }

    fn access_bytes(&mut self, bytes: Bytes, access: Access) {
        let span = self.span(bytes);
        self.access(key(bytes.buffer), &vec![span], access);
    }

    fn access_texels(&mut self, (image, layout): ImageIn, texels: Texels, access: Access) {
        self.enter(access.actor, View { image, range: range_of(texels.layers), layout });
        let spans = self.shape(image).map(|shape| shape.texels(texels)).unwrap_or_default();
        self.access(key(image), &spans, access);
    }

    fn buffer_image(
        &mut self,
        buffer: (vk::Buffer, Access),
        image: (ImageIn, Access),
        regions: &[vk::BufferImageCopy],
    ) {
        for it in regions {
            let rows = self.shape(image.0.0).map(|shape| shape.rows(it)).unwrap_or_default();
            self.access(key(buffer.0), &rows, buffer.1);
            let texels = Texels { layers: it.image_subresource, offset: it.image_offset, extent: it.image_extent };
            self.access_texels(image.0, texels, image.1);
        }
    }

    /// Both sides of an image copy. The extent is in source texels, and a slice may be a layer.
    fn copied_boxes(&mut self, src: vk::Image, dst: vk::Image, it: &vk::ImageCopy) -> Option<[Texels; 2]> {
        let (from, to) = (it.src_subresource, it.dst_subresource);
        let shape = self.shape(src)?;
        let src_block = shape.plane(from.aspect_mask).block;
        let layers = shape.layers(from.base_array_layer, from.layer_count).count() as u32;
        let dst_block = self.shape(dst)?.plane(to.aspect_mask).block;
        let scale = |texels: u32, axis: usize| texels.div_ceil(src_block[axis]) * dst_block[axis];
        // The depth is cut to each level, so the side that has layers ignores it.
        let extent = vk::Extent3D {
            width: scale(it.extent.width, 0),
            height: scale(it.extent.height, 1),
            depth: it.extent.depth.max(layers),
        };
        Some([
            Texels { layers: from, offset: it.src_offset, extent: it.extent },
            Texels { layers: to, offset: it.dst_offset, extent },
        ])
    }
}
