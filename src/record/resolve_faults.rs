//! Rendering scopes whose colour resolves would meet one of the [`DriverFaults`].
//!
//! Such a scope is recorded as several ordinary commands with the same result, so that the tracker derives the barriers
//! between them as it does for any others.

#![forbid(unsafe_code)]

use super::recorder::Recorder;
use super::render_desc::{Attachment, RenderDesc};
use crate::base::error::{Context, Result};
use crate::checked_commands::CheckedCommands;
use crate::command::{Rendering, copy_image};
use crate::gpu::DriverFaults;
use crate::resource::{ImageDesc, ImageView};
use crate::submit::Recording;
use crate::wait::EngineHandle;
use ash::vk;

/// A temporary image that takes a resolve in place of the application's view, and is then copied to that view.
struct StandIn<'a> {
    view: ImageView,
    target: &'a ImageView,
    regions: Vec<vk::ImageCopy>,
}

impl Recorder {
    /// Has `add` record the scope, or the part of it that this driver gets right, followed by the rest. If anything
    /// fails, nothing is recorded. `operation` names the call in the errors of the scope's checks.
    #[inline]
    pub(super) fn add_scope<T>(
        &mut self,
        desc: &RenderDesc,
        operation: &'static str,
        add: impl FnOnce(&mut Recording, &RenderDesc) -> Result<T>,
    ) -> Result<T> {
        let faults = self.engine.gpu.facts.faults;
        let needs_stand_in = |color: &Attachment| target_to_replace(faults, color).is_some();
        if !needs_separate_resolves(faults, desc) && !desc.colors.iter().any(needs_stand_in) {
            return add(&mut self.recording, desc);
        }
        let engine = &self.engine;
        self.recording.attempt(|recording| add_in_parts(engine, recording, desc, operation, add))
    }
}

fn needs_separate_resolves(faults: DriverFaults, desc: &RenderDesc) -> bool {
    faults.resolve_among_several_colors
        && desc.colors.len() > 1
        && desc.colors.iter().any(|color| color.resolve.is_some())
}

fn target_to_replace<'a>(faults: DriverFaults, color: &Attachment<'a>) -> Option<&'a ImageView> {
    if !faults.resolve_to_later_subresource {
        return None;
    }
    color.resolve.filter(|target| {
        let range = target.info().range;
        range.base_mip_level > 0 || range.base_array_layer > 0
    })
}

/// A command cannot be taken out of the list again, so everything that can fail comes before `add`.
#[cold]
fn add_in_parts<T>(
    engine: &EngineHandle,
    recording: &mut Recording,
    desc: &RenderDesc,
    operation: &'static str,
    add: impl FnOnce(&mut Recording, &RenderDesc) -> Result<T>,
) -> Result<T> {
    let (faults, commands) = (engine.gpu.facts.faults, &mut recording.commands);
    // The scope is checked as it was written, so that errors are the same on every driver. This also begins its label.
    let whole = desc.check(commands, &mut Vec::new()).during(operation)?;

    let mut stand_ins = Vec::new();
    for color in desc.colors.iter() {
        stand_ins.push(match target_to_replace(faults, color) {
            Some(target) => StandIn::create(engine, commands, &whole, target).during(operation)?,
            None => None,
        });
    }

    let mut first = RenderDesc { colors: Default::default(), label: None, ..desc.clone() };
    first.accesses.label = None;
    let mut resolving_scopes = Vec::new();
    for (mut color, stand_in) in desc.colors.iter().copied().zip(&stand_ins) {
        if let Some(stand_in) = stand_in {
            color.resolve = Some(&stand_in.view);
        }
        if color.resolve.is_some() && needs_separate_resolves(faults, desc) {
            let alone = RenderDesc::new().color(Attachment { clear: None, ..color });
            let alone = alone.area(whole.area).layer_count(whole.layers).view_mask(whole.view_mask);
            let mut uses = Vec::new();
            resolving_scopes.push((alone.check(commands, &mut uses).during(operation)?, uses));
            color = Attachment { resolve: None, store: vk::AttachmentStoreOp::STORE, ..color };
        }
        first.colors.push(color);
    }

    let result = add(recording, &first)?;
    for (rendering, uses) in resolving_scopes {
        recording.commands.list.render(rendering, &uses);
    }
    for stand_in in stand_ins.iter().flatten() {
        stand_in.add_copy(&mut recording.commands);
    }
    Ok(result)
}

impl<'a> StandIn<'a> {
    /// `None` if the target's image cannot be copied to, which leaves no way around the fault.
    fn create(
        engine: &EngineHandle,
        commands: &mut CheckedCommands,
        scope: &Rendering,
        target: &'a ImageView,
    ) -> Result<Option<Self>> {
        if !target.image().info().usage.contains(vk::ImageUsageFlags::TRANSFER_DST) {
            return Ok(None);
        }
        let rendered_layers: Vec<u32> = match scope.view_mask {
            0 => (0..scope.layers).collect(),
            mask => (0..u32::BITS).filter(|view| mask >> view & 1 == 1).collect(),
        };
        let range = target.info().range;
        let [width, height, _] = target.image_info().level_extent(range.base_mip_level);
        let desc = ImageDesc::new_2d(target.format(), width, height)
            .layer_count(rendered_layers.last().map_or(1, |last| last + 1))
            .exact_usage(vk::ImageUsageFlags::COLOR_ATTACHMENT | vk::ImageUsageFlags::TRANSFER_SRC)
            .name(format!("stand-in for {}", target.image().name()));
        let image = engine.create_image(&desc, None)?;
        let view = engine.reclaiming(true, || ImageView::create((&image).into()))?;

        let one_layer = vk::ImageSubresourceLayers::default().aspect_mask(vk::ImageAspectFlags::COLOR).layer_count(1);
        let offset = vk::Offset3D { x: scope.area.offset.x, y: scope.area.offset.y, z: 0 };
        let region = |layer| vk::ImageCopy {
            src_subresource: one_layer.base_array_layer(layer),
            src_offset: offset,
            dst_subresource: one_layer.mip_level(range.base_mip_level).base_array_layer(range.base_array_layer + layer),
            dst_offset: offset,
            extent: scope.area.extent.into(),
        };
        let regions: Vec<_> = rendered_layers.into_iter().map(region).collect();
        copy_image::check(&commands.caps, image.info(), target.image().info(), &regions, &mut commands.list.overlaps)?;
        Ok(Some(Self { view, target, regions }))
    }

    fn add_copy(&self, commands: &mut CheckedCommands) {
        let images = [self.view.image(), self.target.image()];
        let ids = images.map(|image| commands.id(&image.0));
        commands.list.copy_image(ids, images.map(|image| image.info()), &self.regions);
    }
}
