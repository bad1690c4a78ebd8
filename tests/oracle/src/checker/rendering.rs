//! Load, store and resolve operations, and clears of attachments.
//!
//! All attachment accesses of a rendering share its first tick, as they happen in order. Each may
//! touch the whole subresource, and a write both aspects, but changes contents only in its area.

use super::access::{Access, Effect};
use super::cell::Contents;
use super::command::range_of;
use super::shape::Spans;
use super::{Checker, key, scope};
use crate::log::{Attachment, Rendering, Texels, View};
use ash::vk::{
    self, AccessFlags2 as A, AttachmentLoadOp as Load, AttachmentStoreOp as Store, ImageAspectFlags as Aspect,
    PipelineStageFlags2 as S,
};

/// The rendering that a queue is in.
#[derive(Clone)]
pub struct Pass {
    rendering: Rendering,
    actor: usize,
    pub tick: u64,
    pub drawn: bool,
}

impl Pass {
    fn access(&self, stages: S, access: A, effect: Effect) -> Access {
        Access { actor: self.actor, tick: self.tick, uses: scope::uses(stages, access), effect }
    }

    /// An access to an attachment; `depth_stages` are its stages unless it is a colour one.
    fn attached(&self, it: &Attachment, depth_stages: S, writes: bool, effect: Effect) -> Access {
        let depth = it.view.range.aspect_mask.intersects(Aspect::DEPTH | Aspect::STENCIL);
        let stages = if depth { depth_stages } else { S::COLOR_ATTACHMENT_OUTPUT };
        self.access(stages, if writes { A::MEMORY_WRITE } else { A::MEMORY_READ }, effect)
    }

    fn area(&self) -> vk::ClearRect {
        vk::ClearRect { rect: self.rendering.area, base_array_layer: 0, layer_count: self.rendering.layers }
    }
}

impl Checker {
    pub(super) fn begin_rendering(&mut self, actor: usize, rendering: &Rendering) {
        let resumed = rendering.flags.contains(vk::RenderingFlags::RESUMING);
        if resumed && self.queues[actor - 1].pass.is_some() {
            if let Some(pass) = &mut self.queues[actor - 1].pass {
                pass.rendering.flags = rendering.flags;
            }
            return;
        }
        let pass = Pass { rendering: rendering.clone(), actor, tick: self.tick, drawn: false };
        for it in &rendering.attachments {
            let load = |writes, effect| pass.attached(it, S::EARLY_FRAGMENT_TESTS, writes, effect);
            let access = match it.load {
                Load::LOAD => load(false, Effect::Use),
                Load::CLEAR => load(true, Effect::Use),
                Load::DONT_CARE => load(true, Effect::Undefine),
                _ => pass.access(S::NONE, A::NONE, Effect::Keep),
            };
            self.attachment(&pass, it.view, pass.area(), access);
        }
        self.queues[actor - 1].pass = Some(pass);
    }

    pub(super) fn clear_attachments(&mut self, actor: usize, cleared: &[(Aspect, u32)], rects: &[vk::ClearRect]) {
        let Some(pass) = self.queues[actor - 1].pass.clone() else {
            return;
        };
        for it in &pass.rendering.attachments {
            let own = it.view.range.aspect_mask;
            let named = |&(aspects, index): &(Aspect, u32)| {
                aspects.intersects(own) && (own != Aspect::COLOR || index == it.index)
            };
            if cleared.iter().any(named) {
                let access = pass.attached(it, S::EARLY_FRAGMENT_TESTS | S::LATE_FRAGMENT_TESTS, true, Effect::Use);
                rects.iter().for_each(|&rect| self.attachment(&pass, it.view, rect, access));
            }
        }
    }

    pub(super) fn end_rendering(&mut self, actor: usize) {
        let ends = |pass: &mut Pass| !pass.rendering.flags.contains(vk::RenderingFlags::SUSPENDING);
        let Some(pass) = self.queues[actor - 1].pass.take_if(ends) else {
            return;
        };
        let mut resolves = Vec::new();
        for it in &pass.rendering.attachments {
            let effect = match it.store {
                Store::DONT_CARE => Some(Effect::Undefine),
                Store::STORE => Some(if pass.drawn { Effect::Use } else { Effect::Keep }),
                _ => None,
            };
            if let Some(effect) = effect {
                let store = pass.attached(it, S::LATE_FRAGMENT_TESTS, true, effect);
                self.attachment(&pass, it.view, pass.area(), store);
            }
            resolves.extend(it.resolve.map(|to| (it.view, to)));
        }
        // A resolve is a colour access even for depth and stencil. Its read of a source that the
        // rendering wrote is ordered by the rendering itself.
        for (from, to) in resolves {
            let output = |access, effect| pass.access(S::COLOR_ATTACHMENT_OUTPUT, access, effect);
            if from.range.aspect_mask != Aspect::COLOR {
                self.attachment(&pass, from, pass.area(), output(A::COLOR_ATTACHMENT_READ, Effect::Keep));
            }
            self.attachment(&pass, to, pass.area(), output(A::COLOR_ATTACHMENT_WRITE, Effect::Use));
        }
    }

    /// A render pass object leaves its attachments written and in their final layouts.
    pub(super) fn render_pass(&mut self, views: &[View]) {
        for view in views {
            for (_, span) in self.subresources(view.image, view.range) {
                self.update(key(view.image), span, |cell| {
                    (cell.layout, cell.contents) = (view.layout, Contents::Written);
                });
            }
        }
    }

    fn attachment(&mut self, pass: &Pass, view: View, area: vk::ClearRect, access: Access) {
        let Some(volume) = self.shape(view.image).map(|it| it.image.extent.depth > 1) else {
            return;
        };
        let runs: Vec<_> = match pass.rendering.view_mask {
            0 => vec![(area.base_array_layer, area.layer_count)],
            mask => scope::members(mask).map(|layer| (layer as u32, 1)).collect(),
        };
        for (base, count) in runs {
            // The layers of a view of a 3D image are its slices.
            let base = view.range.base_array_layer + base;
            let [(base_array_layer, layer_count), (z, depth)] =
                if volume { [(0, 1), (base, count)] } else { [(base, count), (0, 1)] };
            let (aspect_mask, mip_level) = (view.range.aspect_mask, view.range.base_mip_level);
            let layers = vk::ImageSubresourceLayers { aspect_mask, mip_level, base_array_layer, layer_count };
            let mut range = range_of(layers);
            self.enter(pass.actor, View { range, ..view });
            if scope::writing(access.uses) != 0 && aspect_mask.intersects(Aspect::DEPTH | Aspect::STENCIL) {
                range.aspect_mask = Aspect::DEPTH | Aspect::STENCIL;
            }
            let whole: Spans = self.subresources(view.image, range).into_iter().map(|it| it.1).collect();
            self.access(key(view.image), &whole, Access { effect: Effect::Keep, ..access });

            let vk::Rect2D { offset, extent } = area.rect;
            let texels = Texels {
                layers,
                offset: vk::Offset3D { x: offset.x, y: offset.y, z: z as i32 },
                extent: vk::Extent3D { depth, ..extent.into() },
            };
            let spans = self.shape(view.image).map(|shape| shape.texels(texels)).unwrap_or_default();
            self.access(key(view.image), &spans, access);
        }
    }
}
