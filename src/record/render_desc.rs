//! `RenderDesc` and `Attachment`, which describe a rendering scope.

#![forbid(unsafe_code)]

use super::accesses::Accesses;
use crate::base::error::Result;
use crate::checked_commands::CheckedCommands;
use crate::command::render::{Attachments, Slot, Surface};
use crate::command::{ClearValue, Rendering, Use};
use crate::resource::ImageView;
use crate::util::scratch_vec::ScratchVec;
use ash::vk;

/// A view to render to. By default its contents are loaded when the scope begins, and stored when it ends.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Attachment<'a> {
    pub(super) view: &'a ImageView,
    pub(super) resolve: Option<&'a ImageView>,
    pub(super) clear: Option<ClearValue>,
    pub(super) store: vk::AttachmentStoreOp,
}

impl<'a> Attachment<'a> {
    /// Renders to `view`, which must have a single mip level.
    pub fn new(view: &'a ImageView) -> Self {
        Self { view, resolve: None, clear: None, store: vk::AttachmentStoreOp::STORE }
    }

    /// Clears the render area when the scope begins.
    pub fn clear(mut self, value: ClearValue) -> Self {
        self.clear = Some(value);
        self
    }

    /// Resolves into `view` when the scope ends. Integer, depth and stencil formats take the first sample, and other
    /// formats take the average.
    pub fn resolve_to(mut self, view: &'a ImageView) -> Self {
        self.resolve = Some(view);
        self
    }

    /// Leaves the contents of the render area unspecified when the scope ends. This saves storing data that nothing
    /// reads again, such as depth, or samples that have been resolved.
    ///
    /// It overrides an earlier call to [`read_only`](Self::read_only).
    #[doc(alias = "DONT_CARE")]
    pub fn discard(mut self) -> Self {
        self.store = vk::AttachmentStoreOp::DONT_CARE;
        self
    }

    /// Uses the attachment only for depth and stencil tests. The scope's draws write neither depth nor stencil, and
    /// nothing clears or resolves them. It overrides an earlier call to [`discard`](Self::discard).
    ///
    /// The draws can also sample the image. To do so, give `DEPTH_STENCIL_READ | FRAGMENT_SAMPLED` both to the
    /// [descriptor](ImageView::descriptor) and to the scope's [accesses](RenderDesc::accesses).
    pub fn read_only(mut self) -> Self {
        self.store = vk::AttachmentStoreOp::NONE;
        self
    }

    /// Adds the attachment's images to the recording's resources, and returns the attachment as plain data.
    fn add_to(&self, commands: &mut CheckedCommands) -> Result<Slot<'a>> {
        let mut surface = |view: &'a ImageView| -> Result<_> {
            commands.check_command([view.image().resource()], 1)?;
            Ok(Surface { id: commands.id(&view.image().0), image: view.image_info(), view: view.info() })
        };
        let Self { clear, store, .. } = *self;
        Ok(Slot { surface: surface(self.view)?, resolve: self.resolve.map(surface).transpose()?, clear, store })
    }
}

impl<'a> From<&'a ImageView> for Attachment<'a> {
    fn from(view: &'a ImageView) -> Self {
        Self::new(view)
    }
}

/// What a [rendering scope](crate::Recorder::render) renders to.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct RenderDesc<'a> {
    pub(super) colors: ScratchVec<Attachment<'a>>,
    pub(super) depth_stencil: Option<Attachment<'a>>,
    pub(super) area: Option<vk::Rect2D>,
    pub(super) layers: Option<u32>,
    pub(super) view_mask: u32,
    pub(super) accesses: Accesses<'a>,
    pub(super) label: Option<&'a str>,
}

impl<'a> RenderDesc<'a> {
    /// Starts a description with no attachments.
    ///
    /// By default, the render area and the layer count are those of the first attachment. A scope without attachments
    /// needs an explicit [`area`](Self::area), and has one layer by default.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the next colour attachment.
    pub fn color(mut self, attachment: impl Into<Attachment<'a>>) -> Self {
        self.colors.push(attachment.into());
        self
    }

    /// Sets the depth and stencil attachment. Each of the two aspects is attached if the format has it.
    pub fn depth_stencil(mut self, attachment: impl Into<Attachment<'a>>) -> Self {
        self.depth_stencil = Some(attachment.into());
        self
    }

    /// Sets the render area.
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

    /// Declares what the scope's draws access besides the attachments.
    pub fn accesses(mut self, accesses: Accesses<'a>) -> Self {
        self.accesses = accesses;
        self
    }

    /// Names the scope, for debuggers, the plan and a frame's hook.
    pub fn label(mut self, name: &'a str) -> Self {
        self.label = Some(name);
        self
    }

    /// Checks the scope and begins its label. Adds its views to `commands`, and all of its uses to `uses`.
    ///
    /// Call it inside `Recording::attempt`, which ends the label and undoes the additions on failure.
    pub(super) fn check(&self, commands: &mut CheckedCommands, uses: &mut Vec<Use>) -> Result<Rendering> {
        let attachments = Attachments {
            colors: self.colors.iter().map(|color| color.add_to(commands)).collect::<Result<_>>()?,
            depth_stencil: self.depth_stencil.map(|attachment| attachment.add_to(commands)).transpose()?,
            area: self.area,
            layers: self.layers,
            view_mask: self.view_mask,
        };
        let rendering = attachments.check(&commands.caps, commands.gpu.facts.render, uses)?;
        commands.add_uses(&self.accesses, false, uses)?;
        commands.begin_label(self.label.or(self.accesses.label));
        let first_view = commands.views.len();
        let all = self.colors.iter().chain(&self.depth_stencil);
        commands.views.extend(all.clone().map(|attachment| attachment.view.clone_internal()));
        commands.views.extend(all.filter_map(|attachment| attachment.resolve.map(ImageView::clone_internal)));
        Ok(Rendering { first_view, ..rendering })
    }
}
