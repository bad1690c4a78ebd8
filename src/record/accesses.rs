//! `Accesses`: the application's declaration of what its own commands access.

use crate::access::{BufferAccess, ImageAccess, SyncScope};
use crate::command::UseKind;
use crate::resource::{BufferSlice, ImageRegion, Sampler};
use crate::util::scratch_vec::ScratchVec;
use ash::vk;

/// How a resource is accessed: a `BufferAccess` or an `ImageAccess`, or else explicit masks and a layout.
#[derive(Clone, Copy, Debug)]
pub(super) enum AccessKind<Named> {
    Named(Named),
    Explicit(SyncScope, vk::ImageLayout),
}

/// One entry of `Accesses`, not yet checked.
#[derive(Clone, Copy, Debug)]
pub(super) enum AccessEntry<'a> {
    Buffer(BufferSlice<'a>, AccessKind<BufferAccess>),
    Image(ImageRegion<'a>, AccessKind<ImageAccess>, UseKind),
    Sampler(&'a Sampler),
}

/// A set of accesses that all apply at the same point of a recording.
///
/// They are the destination accesses of a [barrier](crate::Recorder::barrier), or the accesses of a
/// [pass](crate::Frame::pass) or a [raw section](crate::Recorder::raw_section). The tracker supplies the source
/// accesses.
///
/// An image may be given as a view. The recording then keeps the view alive.
///
/// Two entries may overlap only if both are reads in the same layout. Otherwise make them one entry, by joining their
/// accesses with `|`.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Accesses<'a> {
    pub(super) entries: ScratchVec<AccessEntry<'a>>,
    /// Whether any entry has a view or a sampler.
    pub(super) has_objects: bool,
    pub(super) label: Option<&'a str>,
    pub(super) is_without_resting: bool,
}

impl<'a> Accesses<'a> {
    /// Starts an empty set.
    #[inline]
    pub fn new() -> Self {
        Self::default()
    }

    #[inline(always)]
    fn with(mut self, entry: AccessEntry<'a>) -> Self {
        self.has_objects |=
            matches!(entry, AccessEntry::Sampler(_) | AccessEntry::Image(ImageRegion { view: Some(_), .. }, ..));
        self.entries.push(entry);
        self
    }

    /// Adds a range of a buffer.
    #[inline(always)]
    pub fn buffer(self, buffer: impl Into<BufferSlice<'a>>, access: BufferAccess) -> Self {
        self.with(AccessEntry::Buffer(buffer.into(), AccessKind::Named(access)))
    }

    /// Adds levels and layers of an image, in the [layout](ImageAccess::layout) of `access`.
    #[inline(always)]
    pub fn image(self, image: impl Into<ImageRegion<'a>>, access: ImageAccess) -> Self {
        self.with(AccessEntry::Image(image.into(), AccessKind::Named(access), UseKind::Keep))
    }

    /// Like [`image`](Self::image), for an access that does not need the old contents.
    #[inline(always)]
    pub fn image_discarded(self, image: impl Into<ImageRegion<'a>>, access: ImageAccess) -> Self {
        self.with(AccessEntry::Image(image.into(), AccessKind::Named(access), UseKind::Discard))
    }

    /// Names the pass or raw section, for debuggers, the plan and a frame's hook.
    #[inline]
    pub fn label(mut self, name: &'a str) -> Self {
        self.label = Some(name);
        self
    }

    /// States that a pass reads no [resting](crate::ImageDesc::resting) resource other than those that it declares.
    /// Writes to other resting resources can then be reordered with the pass.
    #[inline]
    pub fn without_resting(mut self) -> Self {
        self.is_without_resting = true;
        self
    }

    /// Adds a sampler, which the recording then keeps alive.
    pub fn sampler(self, sampler: &'a Sampler) -> Self {
        self.with(AccessEntry::Sampler(sampler))
    }

    /// Adds a range of a buffer, with stage and access masks that no [`BufferAccess`] describes.
    ///
    /// # Safety
    /// - The enabled features support the stages of `scope`, and so does the queue of each recording that is given
    ///   these accesses.
    /// - The stages do not include the host.
    /// - On each such queue, the stages support the access flags of `scope`.
    pub unsafe fn buffer_explicit(self, buffer: impl Into<BufferSlice<'a>>, scope: SyncScope) -> Self {
        self.with(AccessEntry::Buffer(buffer.into(), AccessKind::Explicit(scope, vk::ImageLayout::UNDEFINED)))
    }

    /// Adds levels and layers of an image, with stage masks, access masks and a layout that no [`ImageAccess`]
    /// describes.
    ///
    /// # Safety
    /// - The enabled features support the stages of `scope`, and so does the queue of each recording that is given
    ///   these accesses.
    /// - The stages do not include the host.
    /// - On each such queue, the stages support the access flags of `scope`.
    /// - The enabled features and the image's usage allow `layout`, for all of the image's aspects together.
    pub unsafe fn image_explicit(
        self,
        image: impl Into<ImageRegion<'a>>,
        scope: SyncScope,
        layout: vk::ImageLayout,
    ) -> Self {
        self.with(AccessEntry::Image(image.into(), AccessKind::Explicit(scope, layout), UseKind::Keep))
    }

    /// States that a pass or a raw section changes the layout of part of an image, as a render pass does with its
    /// `finalLayout`. `layout` is the layout that it leaves.
    ///
    /// Also declare the image's access at the start of the pass, and use that access's layout as the render pass's
    /// `initialLayout`.
    pub fn leaves(self, image: impl Into<ImageRegion<'a>>, layout: vk::ImageLayout) -> Self {
        self.with(AccessEntry::Image(image.into(), AccessKind::Explicit(SyncScope::ANY, layout), UseKind::Left))
    }
}
