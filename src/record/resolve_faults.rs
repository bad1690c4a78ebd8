//! Workarounds for rendering scopes whose colour resolves would hit one of the [`DriverFaults`].
//!
//! Such a scope is recorded as several ordinary commands that have the same result, and the tracker derives the
//! barriers between them as usual:
//!
//! 1. The scope itself, without the resolves that the driver would get wrong among several colour attachments.
//! 2. For each of those resolves, an empty scope with only that attachment.
//! 3. For each resolve that was redirected to a temporary image, a copy from that image to the application's view.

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

/// A temporary image that receives a resolve in place of the application's view, and is then copied to that view.
struct StandIn<'a> {
    view: ImageView,
    target: &'a ImageView,
    regions: Vec<vk::ImageCopy>,
}

impl Recorder {
    /// Calls `add` to record a rendering scope. If the driver has a fault that affects the scope, `add` gets a modified
    /// description, and the commands of the workaround follow it.
    ///
    /// If anything fails, nothing is recorded. `operation` is the name of the public call, for error messages.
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

/// The attachment's resolve target, if this driver would resolve into it wrongly.
fn target_to_replace<'a>(faults: DriverFaults, color: &Attachment<'a>) -> Option<&'a ImageView> {
    if !faults.resolve_to_later_subresource {
        return None;
    }
    color.resolve.filter(|target| {
        let range = target.info().range;
        range.base_mip_level > 0 || range.base_array_layer > 0
    })
}

/// Records a scope with the workarounds. A command cannot be removed from the list, so every step that can fail comes
/// before the call to `add`.
#[cold]
fn add_in_parts<T>(
    engine: &EngineHandle,
    recording: &mut Recording,
    desc: &RenderDesc,
    operation: &'static str,
    add: impl FnOnce(&mut Recording, &RenderDesc) -> Result<T>,
) -> Result<T> {
    let faults = engine.gpu.facts.faults;
    let commands = &mut recording.commands;
    // Check the scope as the application wrote it, so that errors are the same on every driver. This also begins the
    // scope's label.
    let whole = desc.check(commands, &mut Vec::new()).during(operation)?;

    let mut stand_ins = Vec::new();
    for color in desc.colors.iter() {
        stand_ins.push(match target_to_replace(faults, color) {
            Some(target) => StandIn::create(engine, commands, &whole, target).during(operation)?,
            None => None,
        });
    }

    let mut main_scope = RenderDesc { colors: Default::default(), label: None, ..desc.clone() };
    main_scope.accesses.label = None;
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
        main_scope.colors.push(color);
    }

    let result = add(recording, &main_scope)?;
    for (rendering, uses) in resolving_scopes {
        recording.commands.list.render(rendering, &uses);
    }
    for stand_in in stand_ins.iter().flatten() {
        stand_in.add_copy(&mut recording.commands);
    }
    Ok(result)
}

impl<'a> StandIn<'a> {
    /// Returns `None` if the target's image lacks `TRANSFER_DST` usage, in which case there is no workaround.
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
