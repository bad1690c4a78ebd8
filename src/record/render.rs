//! Rendering scopes with tracked attachments: `Recorder::render` and `RenderScope`.
//!
//! A scope that only clears is stored as plain data, and is scheduled like any other command. Once its closure asks for
//! the command buffer, a recorder's scope becomes a raw section. A frame's scope runs during encoding, so it always has
//! a command buffer.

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

/// What the closure of [`Recorder::render`] or [`Frame::draw`](crate::Frame::draw) records into.
///
/// It has no transfer commands, and the closure cannot use the recorder:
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

/// Where a scope's commands go.
enum ScopeOutput<'a> {
    /// The scope has no command buffer yet, and collects its clears. The pool provides one if the closure asks for it.
    Clears(Vec<(vk::ClearAttachment, vk::ClearRect)>, &'a mut CommandPool),
    /// Rendering has begun in a command buffer, and commands go straight into it.
    Begun(Writer<'a>),
}

impl<'a> RenderScope<'a> {
    /// Makes a scope for a command buffer in which rendering has already begun.
    pub(super) fn begun(commands: &'a CheckedCommands, rendering: &'a Rendering, writer: Writer<'a>) -> Self {
        Self { commands, rendering, output: ScopeOutput::Begun(writer) }
    }

    /// Clears the whole render area of a colour attachment.
    #[doc(alias = "vkCmdClearAttachments")]
    pub fn clear_color(&mut self, index: u32, value: ClearValue) -> Result {
        self.clear(Some(index), value, &[self.whole_area()]).during("clear_color")
    }

    /// Clears rectangles and layers of a colour attachment.
    pub fn clear_color_rects(&mut self, index: u32, value: ClearValue, rects: &[vk::ClearRect]) -> Result {
        self.clear(Some(index), value, rects).during("clear_color_rects")
    }

    /// Clears the whole render area of the depth aspect, the stencil aspect or both, depending on `value`. Clearing an
    /// aspect that is not attached does nothing.
    pub fn clear_depth_stencil(&mut self, value: ClearValue) -> Result {
        self.clear(None, value, &[self.whole_area()]).during("clear_depth_stencil")
    }

    /// Clears rectangles and layers of the depth, the stencil or both.
    pub fn clear_depth_stencil_rects(&mut self, value: ClearValue, rects: &[vk::ClearRect]) -> Result {
        self.clear(None, value, rects).during("clear_depth_stencil_rects")
    }

    fn whole_area(&self) -> vk::ClearRect {
        vk::ClearRect { rect: self.rendering.area, base_array_layer: 0, layer_count: self.rendering.layers }
    }

    /// Clears the colour attachment with index `color`, or the depth and stencil attachment if `color` is `None`.
    fn clear(&mut self, color: Option<u32>, value: ClearValue, rects: &[vk::ClearRect]) -> Result {
        let caps = &self.commands.caps;
        let count = self.rendering.colors.len();
        let colors = &self.commands.views[self.rendering.first_view..][..count];
        let attachment = match color {
            Some(index) => {
                let image = colors.get(index as usize).map(|view| view.image_info());
                Some(check_color_clear(caps, index, count, image, value)?)
            }
            None => self.rendering.check_depth_stencil_clear(caps, value)?,
        };
        rects.iter().enumerate().try_for_each(|(i, rect)| self.rendering.check_rect(rect).region(i))?;
        let Some(attachment) = attachment else { return Ok(()) };
        let rects = rects.iter().filter(|r| r.layer_count > 0 && r.rect.extent.width > 0 && r.rect.extent.height > 0);
        let clears = rects.map(|&rect| (attachment, rect));
        match &mut self.output {
            ScopeOutput::Begun(writer) => clears.for_each(|clear| writer.clear_attachment(&clear)),
            ScopeOutput::Clears(earlier, _) => earlier.extend(clears),
        }
        Ok(())
    }

    /// The command buffer, inside the render pass instance, for the application's own draws.
    ///
    /// # Safety
    /// The declared accesses are the scope's [`RenderDesc::accesses`].
    ///
    /// - The caller records valid commands, and uses the command buffer only within the scope's closure. It does not
    ///   end, reset or keep the command buffer, and does not end the render pass instance.
    /// - The caller treats all bound state as undefined. It ends everything that it begins, such as queries,
    ///   conditional rendering and labels, and it suspends no render pass.
    /// - Nothing writes a [read-only](crate::Attachment::read_only) attachment.
    /// - If the commands change attachment locations, they restore them before the scope clears anything.
    /// - Apart from drawing to the attachments, the commands use tracked resources only as declared, or as resting. So
    ///   sampling an attachment has to be declared too. In a frame, if the accesses are
    ///   [`without_resting`](crate::Accesses::without_resting), the commands use tracked resources only as declared.
    /// - They leave each image in its declared layout.
    /// - In a frame, they depend on other passes only through those tracked resources, because passes can be reordered.
    ///   Any other dependency, such as a query, requires [`in_order`](crate::Frame::in_order) and whatever barrier it
    ///   needs.
    /// - The commands use a resource as [resting](crate::ImageDesc::resting) only after it has come to rest, as that
    ///   page describes.
    /// - If they use a resting resource, a view or a sampler that is not among the declared accesses, a handle to it
    ///   lives until the recording is submitted. If it is a buffer, nothing writes it through a mapping until the
    ///   submission has finished.
    /// - On the compute queue, they use no resting resource. Each view and sampler that they use there is either
    ///   declared or kept alive until the submission has finished.
    /// - Every other object that they use lives until the submission has finished.
    pub unsafe fn command_buffer(&mut self) -> Result<vk::CommandBuffer> {
        let (clears, pool) = match &mut self.output {
            ScopeOutput::Begun(writer) => return Ok(writer.raw),
            ScopeOutput::Clears(clears, pool) => (clears, pool),
        };
        // SAFETY: the recording's own pool begins the command buffer here, and `RenderDesc::check` has checked the
        // scope.
        let mut writer = unsafe { Writer::new(&self.commands.gpu, pool.begin()?) };
        let raw = writer.raw;
        writer.set_label(&self.commands.list.labels, self.commands.list.label, |_| {});
        writer.begin_rendering(self.rendering, &self.commands.views);
        for clear in clears {
            writer.clear_attachment(clear);
        }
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
    /// Renders to tracked attachments with dynamic rendering. `inside` clears parts of them, or draws. If `inside`
    /// fails, nothing of the scope is recorded.
    ///
    /// To pass on an error of your own, return it inside `Ok`. The scope is then recorded.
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
            commands.keep_objects(&desc.accesses);
            Ok(result)
        })
    }
}
