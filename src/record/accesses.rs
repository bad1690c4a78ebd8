//! What the application says that its own commands access.

use crate::access::{BufferAccess, ImageAccess, SyncScope};
use crate::command::UseKind;
use crate::resource::{BufferSlice, ImageRegion, Sampler};
use crate::util::scratch_vec::ScratchVec;
use ash::vk;

#[derive(Clone, Copy, Debug)]
pub(super) enum How<Named> {
    Named(Named),
    Explicit(SyncScope, vk::ImageLayout),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Entry<'a> {
    Buffer(BufferSlice<'a>, How<BufferAccess>),
    Image(ImageRegion<'a>, How<ImageAccess>, UseKind),
    Sampler(&'a Sampler),
}

/// Accesses that all hold at one point: the destinations of a [barrier](crate::Recorder::barrier), or the
/// arguments of a [pass](crate::Frame::pass) or a [raw section](crate::Recorder::raw_section). The tracker supplies the sources.
///
/// An image may be given as a view, which the recording then keeps alive.
///
/// Two entries may overlap only if both read, in one layout. Otherwise join them with `|`.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Accesses<'a> {
    pub(super) entries: ScratchVec<Entry<'a>>,
    /// Some entry has a view or a sampler.
    pub(super) has_objects: bool,
    pub(super) label: Option<&'a str>,
    pub(super) is_without_resting: bool,
}

impl<'a> Accesses<'a> {
    /// None yet.
    #[inline]
    pub fn new() -> Self {
        Self::default()
    }

    #[inline(always)]
    fn with(mut self, entry: Entry<'a>) -> Self {
        self.has_objects |= matches!(entry, Entry::Sampler(_) | Entry::Image(ImageRegion { view: Some(_), .. }, ..));
        self.entries.push(entry);
        self
    }

    /// Adds a range of a buffer.
    #[inline(always)]
    pub fn buffer(self, buffer: impl Into<BufferSlice<'a>>, access: BufferAccess) -> Self {
        self.with(Entry::Buffer(buffer.into(), How::Named(access)))
    }

    /// Adds levels and layers of an image, in the [layout](ImageAccess::layout) of `access`.
    #[inline(always)]
    pub fn image(self, image: impl Into<ImageRegion<'a>>, access: ImageAccess) -> Self {
        self.with(Entry::Image(image.into(), How::Named(access), UseKind::Keep))
    }

    /// Like [`image`](Self::image), where the old contents are not needed.
    #[inline(always)]
    pub fn image_discarded(self, image: impl Into<ImageRegion<'a>>, access: ImageAccess) -> Self {
        self.with(Entry::Image(image.into(), How::Named(access), UseKind::Discard))
    }

    /// Names the pass or raw section, for debuggers, the plan and a frame's hook.
    #[inline]
    pub fn label(mut self, name: &'a str) -> Self {
        self.label = Some(name);
        self
    }

    /// States that a pass reads no [resting](crate::ImageDesc::resting) resource but those that it
    /// declares. Writes to the others then need not keep their order with it.
    #[inline]
    pub fn without_resting(mut self) -> Self {
        self.is_without_resting = true;
        self
    }

    /// The recording keeps this sampler alive.
    pub fn sampler(self, sampler: &'a Sampler) -> Self {
        self.with(Entry::Sampler(sampler))
    }

    /// Adds a range of a buffer, in stages and accesses that have no name here.
    ///
    /// # Safety
    /// The enabled features and the queue of each recording that gets these accesses have the stages,
    /// which do not include the host, and on that queue the stages have the accesses.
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

    /// States that a pass or a raw section leaves part of an image in another layout than it found it in, as
    /// a render pass does with its `finalLayout`. Declare the access on entry as well, and give
    /// the render pass that access's layout as its `initialLayout`.
    pub fn leaves(self, image: impl Into<ImageRegion<'a>>, layout: vk::ImageLayout) -> Self {
        self.with(Entry::Image(image.into(), How::Explicit(SyncScope::ANY, layout), UseKind::Left))
    }
}
