//! Declared accesses, early releases to other queues, and raw sections.
//!
//! The tracker cannot see the application's own commands, so the application describes them with `Accesses`. This file
//! checks each entry and turns it into `Use`s, which is all that the tracker reads.

use super::accesses::{AccessEntry, AccessKind, Accesses};
use super::recorder::Recorder;
use crate::access::{Bits, BufferAccess, ImageAccess, SyncScope};
use crate::base::error::{Context, Result, refusal, require};
use crate::base::timeline::Queue;
use crate::checked_commands::CheckedCommands;
use crate::command::{AccessAndLayout, Use, UseKind, declare};
use crate::encode::Writer;
use crate::resource::{BufferSlice, ImageRegion, ImageView, Resource};
use crate::submit::Recording;
use ash::vk;
use std::ops::Range;
use std::sync::Arc;

impl CheckedCommands {
    /// Checks an access with explicit masks, and converts it for the tracker.
    fn explicit(&self, scope: SyncScope, layout: vk::ImageLayout, kind: UseKind) -> Result<AccessAndLayout> {
        require!(!scope.stages().is_empty(), "an explicit access needs a stage")?;
        if self.requested_queue != Queue::Main {
            declare::check_explicit(&self.caps, scope.stages())?;
        }
        let bits = if kind == UseKind::Left { Bits::ANY } else { self.gpu.explicit.bits(scope) };
        Ok(AccessAndLayout { bits, layout })
    }

    /// Checks one entry and appends its uses. Its resource joins the recording only if the checks pass.
    #[inline(always)]
    fn add_entry_uses(&mut self, entry: &AccessEntry, uses: &mut Vec<Use>) -> Result {
        match entry {
            AccessEntry::Buffer(slice, how) => self.add_buffer_uses(slice, how, uses),
            AccessEntry::Image(region, how, kind) => self.add_image_uses(region, how, *kind, uses),
            AccessEntry::Sampler(sampler) => sampler.belongs_to(&self.gpu),
        }
    }

    #[inline(always)]
    fn add_buffer_uses(&mut self, slice: &BufferSlice, how: &AccessKind<BufferAccess>, uses: &mut Vec<Use>) -> Result {
        let (buffer, info) = (&slice.buffer.0, &slice.buffer.0.info);
        self.check_command([slice.buffer.resource()], uses.len())?;
        let access = match *how {
            AccessKind::Named(access) => {
                let check = || declare::check_buffer_access(&self.caps, info, access);
                buffer.allowed.check_once(self.requested_queue, access.to_bits(), check)?;
                AccessAndLayout::buffer(access.to_bits())
            }
            AccessKind::Explicit(scope, layout) => self.explicit(scope, layout, UseKind::Keep)?,
        };
        let keys = declare::buffer_keys(info, slice.range)?;
        if !keys.is_empty() {
            uses.push(Use::new(self.id(buffer), keys, access, UseKind::Keep));
        }
        Ok(())
    }

    fn add_image_uses(
        &mut self,
        region: &ImageRegion,
        how: &AccessKind<ImageAccess>,
        kind: UseKind,
        uses: &mut Vec<Use>,
    ) -> Result {
        let (image, info) = (&region.image.0, region.image.info());
        self.check_command([region.image.resource()], uses.len())?;
        let access = match *how {
            AccessKind::Named(access) => {
                let check = || declare::check_image_access(&self.caps, info, access);
                image.allowed.check_once(self.requested_queue, access.to_bits(), check)?;
                let layout = access.layout_for(info.format, info.texel.is_depth_stencil())?;
                AccessAndLayout { bits: access.to_bits(), layout }
            }
            AccessKind::Explicit(scope, layout) => {
                crate::barrier::needs_real_layout(layout)?;
                self.explicit(scope, layout, kind)?
            }
        };
        for keys in declare::image_keys(info, &region.window, kind)? {
            uses.push(Use::new(self.id(image), keys, access, kind));
        }
        Ok(())
    }

    /// Checks `accesses` and appends their uses to `uses`. Then merges the overlapping uses, or fails if two of them
    /// conflict. `may_leave` says whether `Accesses::leaves` is allowed.
    #[inline(always)]
    pub(super) fn add_uses(&mut self, accesses: &Accesses, may_leave: bool, uses: &mut Vec<Use>) -> Result {
        for entry in accesses.entries.iter() {
            self.add_entry_uses(entry, uses)?;
        }
        require!(
            may_leave || uses.iter().all(|used| used.kind != UseKind::Left),
            "only a raw section or a pass `leaves` an image in a layout"
        )?;
        let Some(conflicting) = declare::unite(uses) else { return Ok(()) };
        let name = self.resources[conflicting.index()].info.name();
        Err(refusal!(Invalid, "two accesses to {name:?} overlap, and write or differ in layout; join them with `|`"))
    }

    /// Adds a command that declares these uses for the application's later work, and empties `uses`.
    #[inline]
    fn declare(&mut self, uses: &mut Vec<Use>) -> Result {
        for used in uses.iter() {
            let index = used.id.index();
            let access = AccessAndLayout { bits: used.bits, layout: used.layout };
            declare::needs_to_last(&self.list.targets[index], access, || self.resources[index].info.name())?;
        }
        self.list.declare(uses.drain(..));
        Ok(())
    }

    /// Keeps the views and samplers of `accesses` alive with the recording.
    #[inline(always)]
    pub(super) fn keep_objects(&mut self, accesses: &Accesses) {
        if !accesses.has_objects {
            return;
        }
        for entry in accesses.entries.iter() {
            match *entry {
                AccessEntry::Image(region, ..) => self.views.extend(region.view.map(ImageView::clone_internal)),
                AccessEntry::Sampler(sampler) => self.samplers.push(sampler.clone_internal()),
                AccessEntry::Buffer(..) => {}
            }
        }
    }

    /// Puts the commands that follow under `label`, until the enclosing `Recording::attempt` ends.
    #[inline]
    pub(super) fn begin_label(&mut self, label: Option<&str>) {
        if let Some(name) = label {
            self.list.label = self.list.labels.add(self.list.label, name);
        }
    }

    /// Checks and adds an early queue family ownership release of some ranges of a resource.
    fn try_release(&mut self, resource: Arc<Resource>, runs: impl Iterator<Item = Range<u64>>, to: Queue) -> Result {
        self.check_command([&*resource], 1)?;
        if to != Queue::Main {
            resource.check_may_leave_main()?;
        }
        let (to, _) = self.gpu.queue_for(to);
        self.add_release(&resource, runs, to);
        Ok(())
    }
}

/// The state of a recording before a command. Dropping it restores the label. Unless the command has succeeded, it also
/// removes the resources and views that were added. A guard does this so that it also happens when a closure panics.
struct RollbackGuard<'a> {
    recording: &'a mut Recording,
    resource_count: usize,
    view_count: usize,
    label: u32,
    has_succeeded: bool,
}

impl Drop for RollbackGuard<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        let commands = &mut self.recording.commands;
        commands.list.label = self.label;
        if !self.has_succeeded {
            commands.forget_from(self.resource_count);
            commands.views.truncate(self.view_count);
        }
    }
}

impl Recording {
    /// Runs `record`, which adds one command, and rolls back the resources and views that it added if it fails. It is
    /// for commands that add resources before their last check. `scratch.uses` is empty when `record` starts.
    #[inline]
    pub(super) fn attempt<T>(&mut self, record: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let CheckedCommands { resources, views, list, .. } = &self.commands;
        let (resource_count, view_count) = (resources.len(), views.len());
        let label = list.label;
        self.scratch.uses.clear();
        let mut guard = RollbackGuard { recording: self, resource_count, view_count, label, has_succeeded: false };
        let result = record(guard.recording);
        guard.has_succeeded = result.is_ok();
        result
    }

    #[inline]
    fn declare(&mut self, entry: AccessEntry) -> Result {
        self.attempt(|Self { commands, scratch, .. }| {
            commands.add_entry_uses(&entry, &mut scratch.uses)?;
            commands.declare(&mut scratch.uses)
        })
    }
}

impl Recorder {
    /// Makes a buffer ready for `access` by the application's later submissions.
    ///
    /// The crate does not see those submissions. Before you map a buffer that they use, submit another recording that
    /// declares `HOST_READ` or `HOST_WRITE`, and wait for it.
    pub fn use_buffer<'a>(&mut self, buffer: impl Into<BufferSlice<'a>>, access: BufferAccess) -> Result {
        self.recording.declare(AccessEntry::Buffer(buffer.into(), AccessKind::Named(access))).during("use_buffer")
    }

    /// Makes levels and layers of an image ready for `access` by the application's later submissions. They are left in
    /// the [layout](ImageAccess::layout) of `access`.
    pub fn use_image<'a>(&mut self, image: impl Into<ImageRegion<'a>>, access: ImageAccess) -> Result {
        self.recording
            .declare(AccessEntry::Image(image.into(), AccessKind::Named(access), UseKind::Keep))
            .during("use_image")
    }

    /// Does what [`use_buffer`](Self::use_buffer) and [`use_image`](Self::use_image) do, for many resources at once. It
    /// can also discard contents, and takes explicit masks.
    #[doc(alias("vkCmdPipelineBarrier", "vkCmdPipelineBarrier2"))]
    pub fn barrier(&mut self, accesses: &Accesses) -> Result {
        let record = |Recording { commands, scratch, .. }: &mut Recording| {
            commands.add_uses(accesses, false, &mut scratch.uses)?;
            commands.declare(&mut scratch.uses)?;
            commands.keep_objects(accesses);
            Ok(())
        };
        self.recording.attempt(record).during("barrier")
    }

    /// Releases a range of a buffer to another queue when this recording ends.
    ///
    /// This is never required: a queue that uses the range gets it anyway. But that queue then waits for everything
    /// submitted to the owning queue up to that time. After a release, it waits only for this recording.
    ///
    /// The release does nothing:
    /// - if the buffer is shared;
    /// - to any part that the recording's queue does not own;
    /// - if the recording [declares](Self::use_buffer) an access to any part of the range;
    /// - in an [`ExternalSubmission`](crate::ExternalSubmission).
    ///
    /// Like any use, it ends the accesses that earlier recordings declared.
    pub fn release_buffer<'a>(&mut self, buffer: impl Into<BufferSlice<'a>>, to: Queue) -> Result {
        let BufferSlice { buffer, range } = buffer.into();
        let keys = declare::buffer_keys(&buffer.0.info, range).during("release_buffer")?;
        self.recording.commands.try_release(buffer.0.to_arc(), std::iter::once(keys), to).during("release_buffer")
    }

    /// Releases levels and layers of an image to another queue, like [`release_buffer`](Self::release_buffer).
    pub fn release_image<'a>(&mut self, image: impl Into<ImageRegion<'a>>, to: Queue) -> Result {
        let ImageRegion { image, window, .. } = image.into();
        let runs = declare::image_keys(image.info(), &window, UseKind::Keep).during("release_image")?;
        self.recording.commands.try_release(image.0.to_arc(), runs, to).during("release_image")
    }

    /// Calls `record` at once with a command buffer of its own, for the application's draws, dispatches and render
    /// passes. When those commands execute, every resource is ready for its access in `accesses`.
    ///
    /// No command is reordered across a raw section, and no bound state carries over from one raw section to the next.
    /// A [pass](crate::Frame::pass) costs far less.
    ///
    /// # Safety
    /// - `record` records valid commands. It does not end, reset or keep the command buffer.
    /// - `record` ends everything that it begins, such as render passes, queries and labels, and it suspends no render
    ///   pass.
    /// - The commands use tracked resources only as `accesses` declares, or as resting.
    /// - They leave each image in its declared layout, or in the layout that [`Accesses::leaves`] names.
    /// - The commands use a resource as [resting](crate::ImageDesc::resting) only after it has come to rest, as that
    ///   page describes.
    /// - If they use a resting resource, a view or a sampler that is not among the declared accesses, a handle to it
    ///   lives until the recording is submitted. If it is a buffer, nothing writes it through a mapping until the
    ///   submission has finished.
    /// - On the compute queue, they use no resting resource. Each view and sampler that they use there is either
    ///   declared or kept alive until the submission has finished.
    /// - Every other object that they use lives until the submission has finished.
    #[doc(alias("vkCmdDispatch", "vkCmdDraw", "vkCmdBeginRenderPass"))]
    pub unsafe fn raw_section<T>(
        &mut self,
        accesses: &Accesses,
        record: impl FnOnce(vk::CommandBuffer) -> T,
    ) -> Result<T> {
        self.prepare_raw_section();
        let gpu = &self.engine.gpu;
        let section = |Recording { commands, scratch, workspace, .. }: &mut Recording| {
            commands.add_uses(accesses, true, &mut scratch.uses)?;
            commands.begin_label(accesses.label);
            // SAFETY: the recording's own pool begins the command buffer here, so nothing else records into it.
            let mut writer = unsafe { Writer::new(gpu, workspace.pool.begin()?) };
            writer.set_label(&commands.list.labels, commands.list.label, |_| {});
            let result = record(writer.raw);
            writer.set_label(&commands.list.labels, 0, |_| {});
            commands.list.raw(writer.raw, &scratch.uses);
            commands.keep_objects(accesses);
            Ok(result)
        };
        self.recording.attempt(section).during("raw_section")
    }
}
