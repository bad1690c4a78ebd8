//! A rendering scope with tracked attachments.

use super::accesses::Accesses;
use super::commands::Commands;
use super::encode::Writer;
use super::pool::CommandPool;
use super::recorder::Recorder;
use super::recording::Recording;
use crate::command::clear::ClearValue;
use crate::command::render::{Frame, Pass, Slot, Surface};
use crate::error::{Context, Result};
use crate::resource::ImageView;
use ash::vk;
use std::fmt;

/// A view to render to. Its contents are loaded, unless it is cleared, and always stored.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Attachment<'a> {
    view: &'a ImageView,
    resolve: Option<&'a ImageView>,
    clear: Option<ClearValue>,
}

impl<'a> Attachment<'a> {
    /// Renders to a view of one level.
    pub fn new(view: &'a ImageView) -> Self {
        Self { view, resolve: None, clear: None }
    }

    /// Clears the area when the scope begins.
    pub fn clear(mut self, value: ClearValue) -> Self {
        self.clear = Some(value);
        self
    }

    /// Resolves into this view when the scope ends: the average, or the first sample for integer,
    /// depth and stencil formats.
    pub fn resolve_to(mut self, view: &'a ImageView) -> Self {
        self.resolve = Some(view);
        self
    }

    fn views(&self) -> impl Iterator<Item = &'a ImageView> + use<'a> {
        [self.view].into_iter().chain(self.resolve)
    }

    fn enlist(&self, commands: &mut Commands) -> Result<Slot<'a>> {
        let mut surface = |view: &'a ImageView| -> Result<_> {
            commands.admit([view.image().resource()], 1)?;
            Ok(Surface { id: commands.id(&view.image().0), image: view.image().info(), view: view.info() })
        };
        Ok(Slot { surface: surface(self.view)?, resolve: self.resolve.map(surface).transpose()?, clear: self.clear })
    }
}

impl<'a> From<&'a ImageView> for Attachment<'a> {
    fn from(view: &'a ImageView) -> Self {
        Self::new(view)
    }
}

/// What a [rendering scope](Recorder::render) renders to.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct RenderDesc<'a> {
    colors: Vec<Attachment<'a>>,
    depth_stencil: Option<Attachment<'a>>,
    area: Option<vk::Rect2D>,
    layers: Option<u32>,
    view_mask: u32,
    accesses: Accesses<'a>,
}

impl<'a> RenderDesc<'a> {
    /// No attachments yet. The area and the layers are those of the first, unless set. A scope that
    /// gets no attachment needs an [`area`](Self::area), and has one layer unless set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the next colour attachment.
    pub fn color(mut self, attachment: impl Into<Attachment<'a>>) -> Self {
        self.colors.push(attachment.into());
        self
    }

    /// Attaches depth and stencil, as far as the format has them.
    pub fn depth_stencil(mut self, attachment: impl Into<Attachment<'a>>) -> Self {
        self.depth_stencil = Some(attachment.into());
        self
    }

    /// The texels to render.
    pub fn area(mut self, area: vk::Rect2D) -> Self {
        self.area = Some(area);
        self
    }

    /// How many layers of each view to render.
    pub fn layer_count(mut self, count: u32) -> Self {
        self.layers = Some(count);
        self
    }

    /// Renders with multiview, to the layers whose bits are set.
    pub fn view_mask(mut self, mask: u32) -> Self {
        self.view_mask = mask;
        self
    }

    /// What the scope's draws use besides the attachments.
    pub fn accesses(mut self, accesses: Accesses<'a>) -> Self {
        self.accesses = accesses;
        self
    }
}

/// The inside of [`Recorder::render`]. It has no transfer commands, and the recorder is out of reach:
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
    commands: &'a Commands,
    pool: &'a mut CommandPool,
    frame: Frame<'a>,
    pass: Pass,
    /// The first draw turns the scope into a raw section. Until then it is a command like any other.
    writer: Option<Writer<'a>>,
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
        vk::ClearRect { rect: self.pass.area, base_array_layer: 0, layer_count: self.pass.layers }
    }

    fn clear(&mut self, color: Option<u32>, value: ClearValue, rects: &[vk::ClearRect]) -> Result {
        let attachment = self.frame.check_clear(&self.commands.caps, color, value)?;
        rects.iter().enumerate().try_for_each(|(i, rect)| self.pass.check_rect(rect).region(i))?;
        let rects = rects.iter().filter(|r| r.layer_count > 0 && r.rect.extent.width > 0 && r.rect.extent.height > 0);
        let clears = rects.filter_map(|&rect| Some((attachment?, rect)));
        match &self.writer {
            Some(writer) => clears.for_each(|clear| writer.clear_attachment(&clear)),
            None => self.pass.clears.extend(clears),
        }
        Ok(())
    }

    /// The command buffer, inside the render pass instance, for the application's own draws.
    ///
    /// # Safety
    /// That of [`Recorder::raw_section`], with [`RenderDesc::accesses`] as the declaration. The command
    /// buffer is used only within the scope's closure, and the render pass instance is not ended.
    /// Attachment locations that are changed are restored before the scope clears anything.
    pub unsafe fn command_buffer(&mut self) -> Result<vk::CommandBuffer> {
        if let Some(writer) = &self.writer {
            return Ok(writer.raw);
        }
        // SAFETY: the command buffer was just begun, and the pass is checked.
        let writer = self.writer.insert(unsafe { Writer::new(&self.commands.gpu, self.pool.begin()?) });
        writer.label(&self.commands.list, self.commands.list.label);
        writer.begin_pass(&self.pass);
        Ok(writer.raw)
    }
}

impl fmt::Debug for RenderScope<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("RenderScope").field("area", &self.pass.area).finish_non_exhaustive()
    }
}

impl Recorder {
    /// Renders to tracked attachments with dynamic rendering. `inside` clears parts of them, or
    /// draws. If it fails, nothing of the scope is recorded.
    ///
    /// To pass on an error of your own, return it inside `Ok`; the scope is then recorded.
    #[doc(alias("vkCmdBeginRendering", "vkCmdEndRendering"))]
    pub fn render<T>(&mut self, desc: &RenderDesc, inside: impl FnOnce(&mut RenderScope) -> Result<T>) -> Result<T> {
        self.recording.attempt(|Recording { commands, scratch, pool, .. }| {
            let (frame, pass) = check(commands, desc, &mut scratch.uses).during("render")?;
            let mut scope = RenderScope { commands, pool, frame, pass, writer: None };
            let result = inside(&mut scope)?;
            let RenderScope { pass, writer, .. } = scope;
            if let Some(mut writer) = writer {
                writer.end_pass();
                writer.label(&commands.list, 0);
                let raw = writer.raw;
                // SAFETY: the scope began it, and the pass has ended.
                unsafe { pool.end(raw) }?;
                commands.list.raw(raw, &scratch.uses);
            } else {
                commands.list.render(pass, &scratch.uses);
            }
            commands.keep(&desc.accesses);
            commands.views.extend(desc.colors.iter().chain(&desc.depth_stencil).flat_map(Attachment::views).cloned());
            Ok(result)
        })
    }
}

fn check<'a>(
    commands: &mut Commands,
    desc: &RenderDesc<'a>,
    uses: &mut Vec<crate::command::Use>,
) -> Result<(Frame<'a>, Pass)> {
    let frame = Frame {
        colors: desc.colors.iter().map(|color| color.enlist(commands)).collect::<Result<_>>()?,
        depth_stencil: desc.depth_stencil.map(|attachment| attachment.enlist(commands)).transpose()?,
        area: desc.area,
        layers: desc.layers,
        view_mask: desc.view_mask,
    };
    let pass = frame.check(&commands.caps, commands.gpu.facts.render, uses)?;
    commands.lower_all(&desc.accesses, false, uses)?;
    Ok((frame, pass))
}
