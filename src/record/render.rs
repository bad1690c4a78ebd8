//! A rendering scope with tracked attachments.

use super::recorder::Recorder;
use super::render_desc::RenderDesc;
use crate::base::error::{Context, Result};
use crate::checked_commands::CheckedCommands;
use crate::command::render::check_color_clear;
use crate::command::{ClearValue, Rendering};
use crate::encode::{CommandPool, Writer};
use crate::submit::Recording;
use ash::vk;
use std::fmt;

/// The inside of [`Recorder::render`] or [`Frame::draw`](crate::Frame::draw). It has no transfer commands, and the recorder is out of reach:
///
/// ```compile_fail,E0499
/// # use vk_transfer::*;
/// # fn f(rec: &mut Recorder, desc: &RenderDesc, buffer: &Buffer) -> Result {
/// rec.render(desc, |_| rec.fill_buffer(buffer, 0))
/// # }
/// ```
///
/// Nor can the scope leave its closure:
///
/// ```compile_fail,E0521
/// # use vk_transfer::*;
/// # fn f(rec: &mut Recorder, desc: &RenderDesc) -> Result {
/// let mut kept = None;
/// rec.render(desc, |scope| Ok(kept = Some(scope)))
/// # }
/// ```
pub struct RenderScope<'a> {
    commands: &'a CheckedCommands,
    rendering: &'a Rendering,
    output: ScopeOutput<'a>,
}

enum ScopeOutput<'a> {
    /// Until its first draw, which makes it a raw section, a recorder's scope is a command like any other.
    Clears(Vec<(vk::ClearAttachment, vk::ClearRect)>, &'a mut CommandPool),
    Begun(Writer<'a>),
}

impl<'a> RenderScope<'a> {
    /// For a command buffer in which the scope has begun.
    pub(super) fn begun(commands: &'a CheckedCommands, rendering: &'a Rendering, writer: Writer<'a>) -> Self {
        Self { commands, rendering, output: ScopeOutput::Begun(writer) }
    }
}

impl RenderScope<'_> {
    /// Clears the whole area of a colour attachment.
    #[doc(alias = "vkCmdClearAttachments")]
    pub fn clear_color(&mut self, index: u32, value: ClearValue) -> Result {
        self.clear(Some(index), value, &[self.everything()]).during("clear_color")
    }

    /// Clears rectangles and layers of a colour attachment.
    pub fn clear_color_rects(&mut self, index: u32, value: ClearValue, rects: &[vk::ClearRect]) -> Result {
        self.clear(Some(index), value, rects).during("clear_color_rects")
    }

    /// Clears the whole area of the depth, the stencil or both, as the value says. Clearing an aspect
    /// that is not attached does nothing.
    pub fn clear_depth_stencil(&mut self, value: ClearValue) -> Result {
        self.clear(None, value, &[self.everything()]).during("clear_depth_stencil")
    }

    /// Clears rectangles and layers of the depth, the stencil or both.
    pub fn clear_depth_stencil_rects(&mut self, value: ClearValue, rects: &[vk::ClearRect]) -> Result {
        self.clear(None, value, rects).during("clear_depth_stencil_rects")
    }

    fn everything(&self) -> vk::ClearRect {
        vk::ClearRect { rect: self.rendering.area, base_array_layer: 0, layer_count: self.rendering.layers }
    }

    fn clear(&mut self, color: Option<u32>, value: ClearValue, rects: &[vk::ClearRect]) -> Result {
        let (caps, count) = (&self.commands.caps, self.rendering.colors.len());
        let colors = &self.commands.views[self.rendering.first_view..][..count];
        let attachment = match color {
            Some(index) => {
                let image = colors.get(index as usize).map(|view| view.image_info());
                Some(check_color_clear(caps, index, count, image, value)?)
            }
            None => self.rendering.check_depth_stencil_clear(caps, value)?,
        };
        rects.iter().enumerate().try_for_each(|(i, rect)| self.rendering.check_rect(rect).region(i))?;
        let rects = rects.iter().filter(|r| r.layer_count > 0 && r.rect.extent.width > 0 && r.rect.extent.height > 0);
        let clears = rects.filter_map(|&rect| Some((attachment?, rect)));
        match &mut self.output {
            ScopeOutput::Begun(writer) => clears.for_each(|clear| writer.clear_attachment(&clear)),
            ScopeOutput::Clears(earlier, _) => earlier.extend(clears),
        }
        Ok(())
    }

    /// The command buffer, inside the render pass instance, for the application's own draws.
    ///
    /// # Safety
    /// That of [`Recorder::raw_section`], or in a frame that of [`Frame::pass`](crate::Frame::pass), with [`RenderDesc::accesses`] as the declaration. The command
    /// buffer is used only within the scope's closure, and the render pass instance is not ended.
    /// Nothing writes a [read-only](crate::Attachment::read_only) attachment.
    /// Attachment locations that are changed are restored before the scope clears anything.
    pub unsafe fn command_buffer(&mut self) -> Result<vk::CommandBuffer> {
        let (clears, pool) = match &mut self.output {
            ScopeOutput::Begun(writer) => return Ok(writer.raw),
            ScopeOutput::Clears(clears, pool) => (clears, pool),
        };
        // SAFETY: the command buffer was just begun, and the scope is checked.
        let mut writer = unsafe { Writer::new(&self.commands.gpu, pool.begin()?) };
        let (list, raw) = (&self.commands.list, writer.raw);
        writer.set_label(&list.labels, list.label, |_| {});
        writer.begin_rendering(self.rendering, &self.commands.views);
        clears.iter().for_each(|clear| writer.clear_attachment(clear));
        self.output = ScopeOutput::Begun(writer);
        Ok(raw)
    }
}

impl fmt::Debug for RenderScope<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("RenderScope").field("area", &self.rendering.area).finish_non_exhaustive()
    }
}

impl Recorder {
    /// Renders to tracked attachments with dynamic rendering. `inside` clears parts of them, or
    /// draws. If it fails, nothing of the scope is recorded.
    ///
    /// To pass on an error of your own, return it inside `Ok`; the scope is then recorded.
    #[doc(alias("vkCmdBeginRendering", "vkCmdEndRendering"))]
    pub fn render<T>(&mut self, desc: &RenderDesc, inside: impl FnOnce(&mut RenderScope) -> Result<T>) -> Result<T> {
        self.prepare_raw_section();
        self.add_scope(desc, "render", |recording, desc| recording.add_render(desc, inside))
    }
}

impl Recording {
    fn add_render<T>(&mut self, desc: &RenderDesc, inside: impl FnOnce(&mut RenderScope) -> Result<T>) -> Result<T> {
        self.attempt(|Self { commands, scratch, workspace, .. }| {
            let mut rendering = desc.check(commands, &mut scratch.uses).during("render")?;
            let output = ScopeOutput::Clears(Vec::new(), &mut workspace.pool);
            let mut scope = RenderScope { commands, rendering: &rendering, output };
            let result = inside(&mut scope)?;
            match scope.output {
                ScopeOutput::Begun(mut writer) => {
                    writer.end_rendering();
                    writer.set_label(&commands.list.labels, 0, |_| {});
                    let raw = writer.raw;
                    commands.list.raw(raw, &scratch.uses);
                }
                ScopeOutput::Clears(clears, _) => {
                    rendering.clears = clears;
                    commands.list.render(rendering, &scratch.uses);
                }
            }
            commands.keep(&desc.accesses);
            Ok(result)
        })
    }
}
