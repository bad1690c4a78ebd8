//! A frame's calls: passes, groups and the hook.

use super::{Bracket, Resources, clear_rect};
use crate::program::*;
use crate::shaders::{Binding, Shaders};
use crate::touch::layout;
use std::io;
use vk_transfer::{Frame, ImageView, Marker, Readback, RenderScope, Result, vk};

/// What a frame's closures share.
#[derive(Default)]
pub struct Context {
    pub seen: Vec<Seen>,
    /// After how many passes a closure fails, and whether by a panic.
    pub failure: Option<(usize, bool)>,
    pub readbacks: Vec<Readback>,
    /// The handles of what passes read undeclared, which the application keeps until it has submitted.
    pub kept: Vec<Box<dyn Send>>,
}

/// A call of the hook, or of the closure for the operation with this index.
#[derive(Clone, Debug, PartialEq)]
pub enum Seen {
    BeginWave(u32),
    EndWave(u32),
    BeginLabel(String),
    EndLabel(String),
    Pass(usize),
}

pub fn group_label(index: usize) -> String {
    format!("group {index}")
}

pub fn pass_label(index: usize) -> String {
    format!("pass {index}")
}

impl Context {
    pub fn hook(_: vk::CommandBuffer, marker: Marker, context: &mut Self) {
        context.seen.push(match marker {
            Marker::BeginWave(wave) => Seen::BeginWave(wave),
            Marker::EndWave(wave) => Seen::EndWave(wave),
            Marker::BeginLabel(name) => Seen::BeginLabel(name.into()),
            Marker::EndLabel(name) => Seen::EndLabel(name.into()),
            _ => panic!("{marker:?} is new"),
        });
    }

    /// Ends a pass whose commands are recorded.
    fn end_pass(&mut self, index: usize) -> Result {
        let earlier = self.seen.iter().filter(|seen| matches!(seen, Seen::Pass(_))).count();
        self.seen.push(Seen::Pass(index));
        match self.failure.take_if(|failure| failure.0 == earlier) {
            // This way prints nothing.
            Some((_, true)) => std::panic::resume_unwind(Box::new(())),
            Some((_, false)) => Err(io::Error::other("the closure fails").into()),
            None => Ok(()),
        }
    }
}

impl<'a> Resources<'a> {
    pub fn record_frame(&self, frame: &mut Frame<'a, Context>, shaders: &Shaders, ops: &[Op]) -> Result {
        let mut ops = ops.iter().enumerate();
        // A `Leave` that matches nothing ends no group.
        while ops.len() > 0 {
            self.record_group(frame, shaders, &mut ops)?;
        }
        Ok(())
    }

    fn record_group(
        &self,
        frame: &mut Frame<'a, Context>,
        shaders: &Shaders,
        ops: &mut dyn Iterator<Item = (usize, &Op)>,
    ) -> Result {
        while let Some((index, op)) = ops.next() {
            match op {
                Op::Enter(Group::Label) => {
                    frame.label(&group_label(index), |it| self.record_group(it, shaders, ops))?
                }
                Op::Enter(Group::InOrder) => frame.in_order(|it| self.record_group(it, shaders, ops))?,
                Op::Leave => break,
                Op::Pass(pass) => self.pass(frame, shaders, index, pass)?,
                _ => {
                    let readback = self.record(frame, index, op)?;
                    frame.context_mut().readbacks.extend(readback);
                }
            }
        }
        Ok(())
    }

    fn binding(&self, Use { span: Span { part, .. }, access, .. }: &Use, view: &Option<ImageView>) -> Binding {
        let (image_layout, sampler) = (layout(&self.specs[part.of], *access), vk::Sampler::null());
        let (offset, range) = (part.lo[0].into(), part.size[0].into());
        match view {
            Some(view) => Binding::Image(vk::DescriptorImageInfo { sampler, image_view: view.raw(), image_layout }),
            None => Binding::Buffer(vk::DescriptorBufferInfo { buffer: self.raw(part.of), offset, range }),
        }
    }

    fn pass(&self, frame: &mut Frame<'a, Context>, shaders: &Shaders, index: usize, pass: &Pass) -> Result {
        let (raw, mut section, mut views) = (self.raw, self.section(Bracket::Pass, index, &pass.uses), Vec::new());
        if let Some(pair @ [src, dst]) = &pass.shader {
            for part in &pair[..if pass.render.is_some() { 1 } else { 2 }] {
                views.push((!self.is_buffer(part)).then(|| self.view(part)).transpose()?);
            }
            let bindings = Vec::from_iter(pass.uses.iter().zip(&views).map(|(used, view)| self.binding(used, view)));
            let texels = pair.iter().find(|part| !self.is_buffer(part));
            let size = texels.map_or([src.size[0] / 4, 1], |part| [part.size[0], part.size[1]]);
            let place = [[src.lo[0], src.lo[1]], [dst.lo[0], dst.lo[1]], size];
            // SAFETY: the generator has aligned the ranges, and frames are recorded on one thread.
            section.shading = Some(unsafe { shaders.prepare(&bindings[0], bindings.get(1), place) });
            if pass.uses[0].how == How::Resting {
                frame.context_mut().kept.push(Box::new((self.handle(src.of), views[0].clone())));
            }
        }
        let (accesses, label) = (self.accesses(&pass.uses, &views), pass_label(index));
        let accesses = if pass.reads_resting { accesses } else { accesses.without_resting() };
        let Some(render) = &pass.render else {
            let record = move |commands, context: &mut Context| {
                // SAFETY: this is the pass that declares the uses.
                unsafe { section.record(raw, commands) };
                context.end_pass(index)
            };
            let accesses = if pass.has_label { accesses.label(&label) } else { accesses };
            // SAFETY: the section does only what is declared, and the context keeps what is not.
            return unsafe { frame.pass_with(&accesses, record) };
        };
        let clears = render.clone();
        let record = move |scope: &mut RenderScope, context: &mut Context| {
            clear_rect(scope, &clears)?;
            // SAFETY: as for a pass.
            unsafe { section.record(raw, scope.command_buffer()?) };
            context.end_pass(index)
        };
        self.describe(render, accesses, |desc| {
            frame.draw_with(&if pass.has_label { desc.label(&label) } else { desc }, record)
        })
    }
}
