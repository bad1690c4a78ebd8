//! Typed barriers on raw handles. They need nothing else from the crate, and only Vulkan 1.0.

mod pipeline;
mod split;

pub(crate) use pipeline::Legacy;
pub use pipeline::PipelineBarrier;
pub use split::SplitBarrier;

use crate::access::{BufferAccess, ImageAccess, SyncScope};
use crate::base::error::{Context, Result, require};
use crate::base::region::Bounds;
use crate::format::FormatInfo;
use ash::vk;
use std::ops::RangeBounds;

/// What all three kinds of barrier have.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sides {
    src: SyncScope,
    dst: SyncScope,
    families: [u32; 2],
    half: Option<Half>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Half {
    Release,
    Acquire,
}

/// Sets the four masks of any of the three barrier structures.
macro_rules! with_masks {
    ($type:ty, $sides:expr) => {{
        let (src, dst) = $sides.scopes();
        <$type>::default()
            .src_stage_mask(src.stages())
            .src_access_mask(src.access())
            .dst_stage_mask(dst.stages())
            .dst_access_mask(dst.access())
    }};
}

impl Sides {
    #[inline]
    pub const fn new(src: SyncScope, dst: SyncScope) -> Self {
        Self { src, dst, families: [vk::QUEUE_FAMILY_IGNORED; 2], half: None }
    }

    pub fn transfer(self, half: Half, families: [u32; 2]) -> Self {
        // Within one family nothing changes hands, and each half is an ordinary barrier.
        let families = if families[0] == families[1] { [vk::QUEUE_FAMILY_IGNORED; 2] } else { families };
        Self { families, half: Some(half), ..self }
    }

    /// Each half of a transfer leaves out the other queue's side, whose stages it may not have.
    #[inline]
    fn scopes(&self) -> (SyncScope, SyncScope) {
        match self.half.filter(|_| self.families[0] != self.families[1]) {
            None => (self.src, self.dst),
            Some(Half::Release) => (self.src, SyncScope::NONE),
            Some(Half::Acquire) => (SyncScope::NONE, self.dst),
        }
    }

    #[inline]
    pub fn global(&self) -> vk::MemoryBarrier2<'static> {
        with_masks!(vk::MemoryBarrier2, self)
    }

    pub fn buffer(&self, buffer: vk::Buffer, offset: u64, size: u64) -> vk::BufferMemoryBarrier2<'static> {
        with_masks!(vk::BufferMemoryBarrier2, self)
            .src_queue_family_index(self.families[0])
            .dst_queue_family_index(self.families[1])
            .buffer(buffer)
            .offset(offset)
            .size(size)
    }

    #[inline]
    pub fn image(
        &self,
        image: vk::Image,
        range: vk::ImageSubresourceRange,
        [old, new]: [vk::ImageLayout; 2],
    ) -> vk::ImageMemoryBarrier2<'static> {
        // Only the halves of a real transfer share one layout change.
        let is_changed = self.half == Some(Half::Acquire) && self.families[0] == self.families[1];
        with_masks!(vk::ImageMemoryBarrier2, self)
            .src_queue_family_index(self.families[0])
            .dst_queue_family_index(self.families[1])
            .image(image)
            .subresource_range(range)
            .old_layout(if is_changed { new } else { old })
            .new_layout(new)
    }
}

/// A dependency on all memory: the cheapest barrier when no layout or owner changes.
#[derive(Clone, Copy, Debug)]
#[must_use]
#[doc(alias = "VkMemoryBarrier2")]
pub struct GlobalBarrier(Sides);

impl GlobalBarrier {
    /// Makes `dst` wait for `src`. Each is a [`BufferAccess`], an [`ImageAccess`] or a [`SyncScope`].
    pub fn new(src: impl Into<SyncScope>, dst: impl Into<SyncScope>) -> Self {
        Self(Sides::new(src.into().as_source(), dst.into()))
    }

    /// The Vulkan structure.
    pub fn build(&self) -> vk::MemoryBarrier2<'static> {
        self.0.global()
    }
}

/// The methods for both halves of a queue family ownership transfer.
macro_rules! ownership {
    () => {
        /// Makes this the half of an ownership transfer that is recorded on the family `from`.
        /// Build both halves from one barrier, so that they match. If the families are the same,
        /// this half does it all, and the acquire changes no layout.
        pub fn release(mut self, from: u32, to: u32) -> Self {
            self.sides = self.sides.transfer(Half::Release, [from, to]);
            self
        }

        /// Makes this the half of an ownership transfer that is recorded on the family `to`,
        /// after a semaphore wait in `ALL_COMMANDS`.
        pub fn acquire(mut self, from: u32, to: u32) -> Self {
            self.sides = self.sides.transfer(Half::Acquire, [from, to]);
            self
        }
    };
}

/// A dependency on a range of a buffer.
#[derive(Clone, Copy, Debug)]
#[must_use]
#[doc(alias = "VkBufferMemoryBarrier2")]
pub struct BufferBarrier {
    buffer: vk::Buffer,
    range: Bounds,
    sides: Sides,
}

impl BufferBarrier {
    /// A barrier on the whole buffer, with nothing on either side yet.
    pub fn new(buffer: vk::Buffer) -> Self {
        Self { buffer, range: Bounds::default(), sides: Sides::new(SyncScope::NONE, SyncScope::NONE) }
    }

    /// Narrows the barrier to these bytes.
    pub fn range(mut self, range: impl RangeBounds<u64>) -> Self {
        self.range = Bounds::new(range);
        self
    }

    /// The accesses to wait for.
    pub fn src(self, access: BufferAccess) -> Self {
        self.src_explicit(SyncScope::from(access).as_source())
    }

    /// The accesses that wait.
    pub fn dst(self, access: BufferAccess) -> Self {
        self.dst_explicit(access.into())
    }

    /// The masks to wait for.
    pub fn src_explicit(mut self, scope: SyncScope) -> Self {
        self.sides.src = scope;
        self
    }

    /// The masks that wait.
    pub fn dst_explicit(mut self, scope: SyncScope) -> Self {
        self.sides.dst = scope;
        self
    }

    ownership!();

    /// The Vulkan structure.
    ///
    /// # Errors
    /// The range is empty.
    pub fn build(&self) -> Result<vk::BufferMemoryBarrier2<'static>> {
        let size = count(self.range, "bytes").vuid("VUID-VkBufferMemoryBarrier2-size-01188").during("BufferBarrier")?;
        Ok(self.sides.buffer(self.buffer, self.range.start, size))
    }
}

/// The length of a range that is not empty; all ones, Vulkan's "the rest", for an open one.
fn count(range: Bounds, unit: &str) -> Result<u64> {
    let Bounds { start, end: Some(end) } = range else { return Ok(u64::MAX) };
    require!(start < end, "{unit} {start}..{end} are none; a barrier needs at least one")?;
    Ok(end - start)
}

/// A dependency on subresources of an image, with the layout change that their accesses imply.
#[derive(Clone, Copy, Debug)]
#[must_use]
#[doc(alias = "VkImageMemoryBarrier2")]
pub struct ImageBarrier {
    image: vk::Image,
    format: vk::Format,
    aspects: Option<vk::ImageAspectFlags>,
    levels: Bounds,
    layers: Bounds,
    sides: Sides,
    layouts: [Layout; 2],
    discard: bool,
}

#[derive(Clone, Copy, Debug)]
enum Layout {
    Of(ImageAccess),
    Given(vk::ImageLayout),
}

impl ImageBarrier {
    /// A barrier on the whole image. The format decides the aspects. Until [`src`](Self::src) says
    /// otherwise the image is taken to be new, and its contents are discarded.
    pub fn new(image: vk::Image, format: vk::Format) -> Self {
        Self {
            image,
            format,
            aspects: None,
            levels: Bounds::default(),
            layers: Bounds::default(),
            sides: Sides::new(SyncScope::NONE, SyncScope::NONE),
            layouts: [Layout::Given(vk::ImageLayout::UNDEFINED); 2],
            discard: false,
        }
    }

    /// Narrows the barrier to these mip levels.
    pub fn levels(mut self, levels: impl RangeBounds<u32>) -> Self {
        self.levels = Bounds::new(levels);
        self
    }

    /// Narrows the barrier to these array layers.
    pub fn layers(mut self, layers: impl RangeBounds<u32>) -> Self {
        self.layers = Bounds::new(layers);
        self
    }

    /// Names the aspects, for `separateDepthStencilLayouts` and disjoint planes.
    pub fn aspects(mut self, aspects: vk::ImageAspectFlags) -> Self {
        self.aspects = Some(aspects);
        self
    }

    /// The accesses to wait for, which give the old layout.
    pub fn src(mut self, access: ImageAccess) -> Self {
        self.sides.src = SyncScope::from(access).as_source();
        self.layouts[0] = Layout::Of(access);
        self
    }

    /// The accesses that wait, which give the new layout.
    pub fn dst(mut self, access: ImageAccess) -> Self {
        self.sides.dst = access.into();
        self.layouts[1] = Layout::Of(access);
        self
    }

    /// The masks to wait for, and the old layout.
    pub fn src_explicit(mut self, scope: SyncScope, layout: vk::ImageLayout) -> Self {
        (self.sides.src, self.layouts[0]) = (scope, Layout::Given(layout));
        self
    }

    /// The masks that wait, and the new layout.
    pub fn dst_explicit(mut self, scope: SyncScope, layout: vk::ImageLayout) -> Self {
        (self.sides.dst, self.layouts[1]) = (scope, Layout::Given(layout));
        self
    }

    /// Gives up the contents. The barrier still waits for its source accesses.
    pub fn discard(mut self) -> Self {
        self.discard = true;
        self
    }

    ownership!();

    /// The Vulkan structure.
    ///
    /// # Errors
    /// A range is empty, there is no destination, or a set of accesses has no
    /// [layout](ImageAccess::layout).
    pub fn build(&self) -> Result<vk::ImageMemoryBarrier2<'static>> {
        self.try_build().during("ImageBarrier")
    }

    fn try_build(&self) -> Result<vk::ImageMemoryBarrier2<'static>> {
        let layout = |side: usize| match self.layouts[side] {
            Layout::Of(access) => access.layout(self.format),
            Layout::Given(layout) => Ok(layout),
        };
        let (old, new) = (layout(0)?, layout(1)?);
        needs_real_layout(new)?;
        let narrow = |n: u64| u32::try_from(n).unwrap_or(u32::MAX);
        let range = vk::ImageSubresourceRange {
            aspect_mask: self
                .aspects
                .map_or_else(|| FormatInfo::known(self.format).map(|all| all.barrier_aspects()), Ok)?,
            base_mip_level: narrow(self.levels.start),
            level_count: narrow(count(self.levels, "levels").vuid("VUID-VkImageSubresourceRange-levelCount-01720")?),
            base_array_layer: narrow(self.layers.start),
            layer_count: narrow(count(self.layers, "layers").vuid("VUID-VkImageSubresourceRange-layerCount-01721")?),
        };
        let old = if self.discard { vk::ImageLayout::UNDEFINED } else { old };
        Ok(self.sides.image(self.image, range, [old, new]))
    }
}

pub(crate) fn needs_real_layout(layout: vk::ImageLayout) -> Result {
    let is_initial = [vk::ImageLayout::UNDEFINED, vk::ImageLayout::PREINITIALIZED].contains(&layout);
    require!(!is_initial, "an image cannot change to {layout:?}; name its next use")
        .vuid("VUID-VkImageMemoryBarrier2-newLayout-01198")
}
