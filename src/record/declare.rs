//! Declared accesses, early releases and raw sections: the application's own commands, among ours.

use super::accesses::{Accesses, Entry, How};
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
    fn explicit(&self, scope: SyncScope, layout: vk::ImageLayout, kind: UseKind) -> Result<AccessAndLayout> {
        require!(!scope.stages().is_empty(), "an explicit access needs a stage")?;
        if self.role != Queue::Main {
            declare::check_explicit(&self.caps, scope.stages())?;
        }
        Ok(AccessAndLayout {
            bits: if kind == UseKind::Left { Bits::ANY } else { self.gpu.explicit.bits(scope) },
            layout,
        })
    }

    /// Checks one entry, and only then enlists its resource.
    #[inline(always)]
    fn lower(&mut self, entry: &Entry, uses: &mut Vec<Use>) -> Result {
        match entry {
            Entry::Buffer(slice, how) => self.lower_buffer(slice, how, uses),
            Entry::Image(region, how, kind) => self.lower_image(region, how, *kind, uses),
            Entry::Sampler(sampler) => sampler.belongs_to(&self.gpu),
        }
    }

    #[inline(always)]
    fn lower_buffer(&mut self, slice: &BufferSlice, how: &How<BufferAccess>, uses: &mut Vec<Use>) -> Result {
        let (buffer, info) = (&slice.buffer.0, &slice.buffer.0.info);
        self.check_command([slice.buffer.resource()], uses.len())?;
        let need = match *how {
            How::Named(access) => {
                let check = || declare::check_buffer_access(&self.caps, info, access);
                buffer.allowed.check_once(self.role, access.to_bits(), check)?;
                AccessAndLayout::buffer(access.to_bits())
            }
            How::Explicit(scope, layout) => self.explicit(scope, layout, UseKind::Keep)?,
        };
        let keys = declare::buffer_keys(info, slice.range)?;
        if !keys.is_empty() {
            uses.push(Use::new(self.id(buffer), keys, need, UseKind::Keep));
        }
        Ok(())
    }

    fn lower_image(
        &mut self,
        region: &ImageRegion,
        how: &How<ImageAccess>,
        kind: UseKind,
        uses: &mut Vec<Use>,
    ) -> Result {
        let (image, info) = (&region.image.0, region.image.info());
        self.check_command([region.image.resource()], uses.len())?;
        let need = match *how {
            How::Named(access) => {
                let check = || declare::check_image_access(&self.caps, info, access);
                image.allowed.check_once(self.role, access.to_bits(), check)?;
                AccessAndLayout {
                    bits: access.to_bits(),
                    layout: access.layout_for(info.format, info.texel.is_depth_stencil())?,
                }
            }
            How::Explicit(scope, layout) => {
                crate::barrier::needs_real_layout(layout)?;
                self.explicit(scope, layout, kind)?
            }
        };
        for keys in declare::image_keys(info, &region.window, kind)? {
            uses.push(Use::new(self.id(image), keys, need, kind));
        }
        Ok(())
    }

    /// Adds accesses to `uses`, and makes all of those consistent.
    #[inline(always)]
    pub(super) fn lower_all(&mut self, accesses: &Accesses, may_leave: bool, uses: &mut Vec<Use>) -> Result {
        for entry in accesses.entries.iter() {
            self.lower(entry, uses)?;
        }
        require!(
            may_leave || uses.iter().all(|used| used.kind != UseKind::Left),
            "only a raw section or a pass `leaves` an image in a layout"
        )?;
        declare::unite(uses).map_or(Ok(()), |id| {
            let name = self.resources[id.index()].info.name();
            Err(refusal!(
                Invalid,
                "two accesses to {name:?} overlap, and write or differ in layout; join them with `|`"
            ))
        })
    }

    #[inline]
    fn declare(&mut self, uses: &mut Vec<Use>) -> Result {
        for used in uses.iter() {
            let (id, need) = (used.id.index(), AccessAndLayout { bits: used.bits, layout: used.layout });
            declare::needs_to_last(&self.list.targets[id], need, || self.resources[id].info.name())?;
        }
        self.list.declare(uses.drain(..));
        Ok(())
    }

    #[inline(always)]
    pub(super) fn keep(&mut self, accesses: &Accesses) {
        if !accesses.has_objects {
            return;
        }
        for entry in accesses.entries.iter() {
            match *entry {
                Entry::Image(region, ..) => self.views.extend(region.view.map(ImageView::clone_internal)),
                Entry::Sampler(sampler) => self.samplers.push(sampler.clone_internal()),
                Entry::Buffer(..) => {}
            }
        }
    }

    /// Names the commands that are added until the attempt ends.
    #[inline]
    pub(super) fn put_under(&mut self, label: Option<&str>) {
        if let Some(name) = label {
            self.list.label = self.list.labels.add(self.list.label, name);
        }
    }

    fn check_and_add_release(
        &mut self,
        resource: Arc<Resource>,
        runs: impl Iterator<Item = Range<u64>>,
        to: Queue,
    ) -> Result {
        self.check_command([&*resource], 1)?;
        if to != Queue::Main {
            resource.may_leave_main()?;
        }
        let (to, _) = self.gpu.role(to);
        self.add_release(&resource, runs, to);
        Ok(())
    }
}

/// Takes back what a command has added unless that succeeds, also when a closure panics.
struct Attempt<'a> {
    recording: &'a mut Recording,
    resources: usize,
    views: usize,
    label: u32,
    has_succeeded: bool,
}

impl Drop for Attempt<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        let commands = &mut self.recording.commands;
        commands.list.label = self.label;
        if !self.has_succeeded {
            commands.forget_from(self.resources);
            commands.views.truncate(self.views);
        }
    }
}

impl Recording {
    /// For a command that enlists resources before its last check. It starts with no uses.
    #[inline]
    pub(super) fn attempt<T>(&mut self, record: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let CheckedCommands { resources, views, list, .. } = &self.commands;
        let (resources, views, label) = (resources.len(), views.len(), list.label);
        self.scratch.uses.clear();
        let mut attempt = Attempt { recording: self, resources, views, label, has_succeeded: false };
        record(attempt.recording).inspect(|_| attempt.has_succeeded = true)
    }

    #[inline]
    fn declare(&mut self, entry: Entry) -> Result {
        self.attempt(|Self { commands, scratch, .. }| {
            commands.lower(&entry, &mut scratch.uses)?;
            commands.declare(&mut scratch.uses)
        })
    }
}

impl Recorder {
    /// Makes a buffer ready for these accesses by the application's later submissions.
    ///
    /// The crate does not see those. Before mapping a buffer that they use, submit another recording
    /// with `HOST_READ` or `HOST_WRITE` declared, and wait for it.
    pub fn use_buffer<'a>(&mut self, buffer: impl Into<BufferSlice<'a>>, access: BufferAccess) -> Result {
        self.recording.declare(Entry::Buffer(buffer.into(), How::Named(access))).during("use_buffer")
    }

    /// Makes levels and layers of an image ready for these accesses by the application's later
    /// submissions, in their [layout](ImageAccess::layout).
    pub fn use_image<'a>(&mut self, image: impl Into<ImageRegion<'a>>, access: ImageAccess) -> Result {
        self.recording.declare(Entry::Image(image.into(), How::Named(access), UseKind::Keep)).during("use_image")
    }

    /// [`use_buffer`](Self::use_buffer) and [`use_image`](Self::use_image) for many resources at
    /// once, with discarding and explicit masks.
    #[doc(alias("vkCmdPipelineBarrier", "vkCmdPipelineBarrier2"))]
    pub fn barrier(&mut self, accesses: &Accesses) -> Result {
        let record = |Recording { commands, scratch, .. }: &mut Recording| {
            commands.lower_all(accesses, false, &mut scratch.uses)?;
            commands.declare(&mut scratch.uses)?;
            commands.keep(accesses);
            Ok(())
        };
        self.recording.attempt(record).during("barrier")
    }

    /// Hands a range of a buffer to another queue when this recording ends.
    ///
    /// It is never needed: a queue that uses the range gets it anyway. But it then waits for all that the
    /// owner has been given by that time, and after this only for this recording. It does nothing to a
    /// shared buffer, to what the recording's queue does not have, to a range in any part of which the recording
    /// [declares](Self::use_buffer) an access, or in an [`ExternalSubmission`](crate::ExternalSubmission).
    /// Like any use, it ends what earlier recordings declared.
    pub fn release_buffer<'a>(&mut self, buffer: impl Into<BufferSlice<'a>>, to: Queue) -> Result {
        let BufferSlice { buffer, range } = buffer.into();
        declare::buffer_keys(&buffer.0.info, range)
            .and_then(|keys| {
                self.recording.commands.check_and_add_release(buffer.0.to_arc(), std::iter::once(keys), to)
            })
            .during("release_buffer")
    }

    /// Hands levels and layers of an image to another queue, like [`release_buffer`](Self::release_buffer).
    pub fn release_image<'a>(&mut self, image: impl Into<ImageRegion<'a>>, to: Queue) -> Result {
        let ImageRegion { image, window, .. } = image.into();
        declare::image_keys(image.info(), &window, UseKind::Keep)
            .and_then(|runs| self.recording.commands.check_and_add_release(image.0.to_arc(), runs, to))
            .during("release_image")
    }

    /// Calls `record` at once with a command buffer of its own, for the application's draws,
    /// dispatches and render passes. When they run, all of `accesses` hold.
    ///
    /// No command moves across a raw section, and no bound state carries over from one to the next.
    /// A [pass](crate::Frame::pass) costs far less.
    ///
    /// # Safety
    /// - `record` records valid commands, and neither ends, resets nor keeps the command buffer. It
    ///   ends all that it begins, such as render passes, queries and labels, and suspends nothing.
    /// - They use tracked resources only as declared or as [resting](crate::ImageDesc::resting), and
    ///   leave each image in its declared layout or the one that [`Accesses::leaves`] names.
    /// - A resource is used as resting only once it has come to rest, as that page describes.
    /// - A resting resource, a view or a sampler that is not among `accesses` has a handle until the
    ///   recording is submitted, and such a buffer is not written through a mapping until it is done.
    /// - On the compute queue, they use no resting resource, and declare every view and sampler or keep
    ///   it until the submission is done.
    /// - All else that they use lives until the submission is done.
    #[doc(alias("vkCmdDispatch", "vkCmdDraw", "vkCmdBeginRenderPass"))]
    pub unsafe fn raw_section<T>(
        &mut self,
        accesses: &Accesses,
        record: impl FnOnce(vk::CommandBuffer) -> T,
    ) -> Result<T> {
        self.prepare_raw_section();
        let gpu = &self.engine.gpu;
        let section = |Recording { commands, scratch, workspace, .. }: &mut Recording| {
            commands.lower_all(accesses, true, &mut scratch.uses)?;
            commands.put_under(accesses.label);
            // SAFETY: the command buffer was just begun.
            let mut writer = unsafe { Writer::new(gpu, workspace.pool.begin()?) };
            writer.set_label(&commands.list.labels, commands.list.label, |_| {});
            let result = record(writer.raw);
            writer.set_label(&commands.list.labels, 0, |_| {});
            commands.list.raw(writer.raw, &scratch.uses);
            commands.keep(accesses);
            Ok(result)
        };
        self.recording.attempt(section).during("raw_section")
    }
}
