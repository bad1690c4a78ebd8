//! Declared accesses and raw sections: the application's own commands, among ours.

use super::commands::Commands;
use super::encode::Writer;
use super::recorder::Recorder;
use super::recording::Recording;
use crate::access::{Bits, BufferAccess, ImageAccess, SyncScope};
use crate::command::{Need, Use, UseKind, declare};
use crate::error::{Context, Result, refusal, require};
use crate::resource::{BufferSlice, ImageRegion, Sampler};
use ash::vk;

#[derive(Clone, Copy, Debug)]
enum How<Named> {
    Named(Named),
    Explicit(SyncScope, vk::ImageLayout),
}

#[derive(Clone, Copy, Debug)]
enum Entry<'a> {
    Buffer(BufferSlice<'a>, How<BufferAccess>),
    Image(ImageRegion<'a>, How<ImageAccess>, UseKind),
}

/// Accesses that all hold at one point: the destinations of a [barrier](Recorder::barrier), or the
/// arguments of a [raw section](Recorder::raw_section). The tracker supplies the sources.
///
/// An image may be given as a view, which the recording then keeps alive.
///
/// Two entries may overlap only if both read, in one layout. Otherwise join them with `|`.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Accesses<'a> {
    entries: Vec<Entry<'a>>,
    samplers: Vec<&'a Sampler>,
}

impl<'a> Accesses<'a> {
    /// None yet.
    pub fn new() -> Self {
        Self::default()
    }

    fn with(mut self, entry: Entry<'a>) -> Self {
        self.entries.push(entry);
        self
    }

    /// Adds a range of a buffer.
    pub fn buffer(self, buffer: impl Into<BufferSlice<'a>>, access: BufferAccess) -> Self {
        self.with(Entry::Buffer(buffer.into(), How::Named(access)))
    }

    /// Adds levels and layers of an image, in the [layout](ImageAccess::layout) of `access`.
    pub fn image(self, image: impl Into<ImageRegion<'a>>, access: ImageAccess) -> Self {
        self.with(Entry::Image(image.into(), How::Named(access), UseKind::Keep))
    }

    /// Like [`image`](Self::image), where the old contents are not needed.
    pub fn image_discarded(self, image: impl Into<ImageRegion<'a>>, access: ImageAccess) -> Self {
        self.with(Entry::Image(image.into(), How::Named(access), UseKind::Discard))
    }

    /// The recording keeps this sampler alive.
    pub fn sampler(mut self, sampler: &'a Sampler) -> Self {
        self.samplers.push(sampler);
        self
    }

    /// Adds a range of a buffer, in stages and accesses that have no name here.
    ///
    /// # Safety
    /// The enabled features and the main queue have the stages, which do not include the host, and
    /// the stages have the accesses.
    pub unsafe fn buffer_explicit(self, buffer: impl Into<BufferSlice<'a>>, scope: SyncScope) -> Self {
        self.with(Entry::Buffer(buffer.into(), How::Explicit(scope, vk::ImageLayout::UNDEFINED)))
    }

    /// Adds levels and layers of an image, in stages, accesses and a layout that have no name here.
    ///
    /// # Safety
    /// As for [`buffer_explicit`](Self::buffer_explicit). The features and the image's usage allow
    /// the layout, for all of its aspects together.
    pub unsafe fn image_explicit(
        self,
        image: impl Into<ImageRegion<'a>>,
        scope: SyncScope,
        layout: vk::ImageLayout,
    ) -> Self {
        self.with(Entry::Image(image.into(), How::Explicit(scope, layout), UseKind::Keep))
    }

    /// States that a raw section leaves part of an image in another layout than it found it in, as
    /// a render pass does with its `finalLayout`. Declare the access on entry as well, and give
    /// the pass that access's layout as its `initialLayout`.
    pub fn leaves(self, image: impl Into<ImageRegion<'a>>, layout: vk::ImageLayout) -> Self {
        self.with(Entry::Image(image.into(), How::Explicit(SyncScope::ANY, layout), UseKind::Left))
    }
}

impl Commands {
    fn explicit(&self, scope: SyncScope, layout: vk::ImageLayout, kind: UseKind) -> Result<Need> {
        require!(!scope.stages().is_empty(), "an explicit access needs a stage")?;
        Ok(Need { bits: if kind == UseKind::Left { Bits::ANY } else { self.gpu.explicit.bits(scope) }, layout })
    }

    /// Checks one entry, and only then enlists its resource.
    #[inline]
    fn lower(&mut self, entry: &Entry, uses: &mut Vec<Use>) -> Result {
        match *entry {
            Entry::Buffer(BufferSlice { buffer, range }, how) => {
                self.admit([buffer.resource()], uses.len())?;
                let need = match how {
                    How::Named(access) => declare::buffer_need(&self.caps, &buffer.0.info, access)?,
                    How::Explicit(scope, layout) => self.explicit(scope, layout, UseKind::Keep)?,
                };
                let keys = declare::buffer_keys(&buffer.0.info, range)?;
                uses.extend((!keys.is_empty()).then(|| Use::new(self.id(&buffer.0), keys, need, UseKind::Keep)));
            }
            Entry::Image(ImageRegion { image, window, .. }, how, kind) => {
                self.admit([image.resource()], uses.len())?;
                let need = match how {
                    How::Named(access) => declare::image_need(&self.caps, image.info(), access)?,
                    How::Explicit(scope, layout) => {
                        crate::barrier::needs_real_layout(layout)?;
                        self.explicit(scope, layout, kind)?
                    }
                };
                let runs = declare::image_keys(image.info(), &window, kind)?;
                uses.extend(runs.map(|keys| Use::new(self.id(&image.0), keys, need, kind)));
            }
        }
        Ok(())
    }

    /// Adds accesses to `uses`, and makes all of those consistent.
    pub(super) fn lower_all(&mut self, accesses: &Accesses, is_raw: bool, uses: &mut Vec<Use>) -> Result {
        accesses.samplers.iter().try_for_each(|sampler| sampler.belongs_to(&self.gpu))?;
        accesses.entries.iter().try_for_each(|entry| self.lower(entry, uses))?;
        require!(
            is_raw || uses.iter().all(|used| used.kind != UseKind::Left),
            "only a raw section `leaves` an image in a layout"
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
            let (id, need) = (used.id.index(), Need { bits: used.bits, layout: used.layout });
            declare::needs_to_last(&self.list.targets[id], need, || self.resources[id].info.name())?;
        }
        self.list.declare(uses.drain(..));
        Ok(())
    }

    pub(super) fn keep(&mut self, accesses: &Accesses) {
        self.views.extend(accesses.entries.iter().filter_map(|entry| match entry {
            Entry::Image(region, ..) => region.view.cloned(),
            Entry::Buffer(..) => None,
        }));
        self.samplers.extend(accesses.samplers.iter().copied().cloned());
    }
}

/// Unless it is forgotten, lets go of the resources from this id on, also when a closure panics.
struct Attempt<'a>(&'a mut Recording, usize);

impl Drop for Attempt<'_> {
    fn drop(&mut self) {
        self.0.commands.forget_from(self.1);
    }
}

impl Recording {
    /// For a command that enlists resources before its last check. It starts with no uses.
    #[inline]
    pub(super) fn attempt<T>(&mut self, record: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let enlisted = self.commands.resources.len();
        self.scratch.uses.clear();
        let attempt = Attempt(self, enlisted);
        record(attempt.0).inspect(|_| std::mem::forget(attempt))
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

    /// Calls `record` at once with a command buffer of its own, for the application's draws,
    /// dispatches and render passes. When they run, all of `accesses` hold.
    ///
    /// No command moves across a raw section, and no bound state carries over from one to the next.
    ///
    /// # Safety
    /// - `record` records valid commands, and neither ends, resets nor keeps the command buffer. It
    ///   ends all that it begins, such as render passes, queries and labels, and suspends nothing.
    /// - They use tracked resources only as declared or as [resting](crate::ImageDesc::resting), and
    ///   leave each image in its declared layout or the one that [`Accesses::leaves`] names.
    /// - A resource is used as resting only once it has come to rest, as that page describes.
    /// - A resting resource, a view or a sampler that is not among `accesses` has a handle until the
    ///   recording is submitted, and such a buffer is not written through a mapping until it is done.
    /// - All else that they use lives until the submission is done.
    #[doc(alias("vkCmdDispatch", "vkCmdDraw", "vkCmdBeginRenderPass"))]
    pub unsafe fn raw_section<T>(
        &mut self,
        accesses: &Accesses,
        record: impl FnOnce(vk::CommandBuffer) -> T,
    ) -> Result<T> {
        let gpu = &self.link.gpu;
        let section = |Recording { commands, scratch, pool, .. }: &mut Recording| {
            commands.lower_all(accesses, true, &mut scratch.uses)?;
            // SAFETY: the command buffer was just begun.
            let mut writer = unsafe { Writer::new(gpu, pool.begin()?) };
            writer.label(&commands.list, commands.list.label);
            let result = record(writer.raw);
            writer.label(&commands.list, 0);
            // SAFETY: the caller left it recording, outside any render pass.
            unsafe { pool.end(writer.raw) }?;
            commands.list.raw(writer.raw, &scratch.uses);
            commands.keep(accesses);
            Ok(result)
        };
        self.recording.attempt(section).during("raw_section")
    }
}
