//! Typed barriers on raw handles. They work without the rest of the crate, and need only Vulkan 1.0.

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

/// The source and destination of a barrier, which global, buffer and image barriers all have.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sides {
    src: SyncScope,
    dst: SyncScope,
    /// The source and destination queue families. Both are `QUEUE_FAMILY_IGNORED` unless ownership changes.
    families: [u32; 2],
    half: Option<Half>,
}

/// One of the two barriers of a queue family ownership transfer.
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

    /// Makes this one half of an ownership transfer from `families[0]` to `families[1]`.
    pub fn transfer(self, half: Half, families: [u32; 2]) -> Self {
        // Within one family ownership does not change, and each half is an ordinary barrier.
        let families = if families[0] == families[1] { [vk::QUEUE_FAMILY_IGNORED; 2] } else { families };
        Self { families, half: Some(half), ..self }
    }

    #[inline]
    fn changes_owner(&self) -> bool {
        self.families[0] != self.families[1]
    }

    /// The source and destination scopes. Each half of an ownership transfer leaves out the scope of the other
    /// queue, because its own queue may not support those stages.
    #[inline]
    fn scopes(&self) -> (SyncScope, SyncScope) {
        match self.half {
            Some(Half::Release) if self.changes_owner() => (self.src, SyncScope::NONE),
            Some(Half::Acquire) if self.changes_owner() => (SyncScope::NONE, self.dst),
            _ => (self.src, self.dst),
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
        // Both halves of a real ownership transfer name the same layout transition, which happens once. Within one
        // family, the release has already made the transition, so the acquire must not repeat it.
        let is_in_new_layout = self.half == Some(Half::Acquire) && !self.changes_owner();
        with_masks!(vk::ImageMemoryBarrier2, self)
            .src_queue_family_index(self.families[0])
            .dst_queue_family_index(self.families[1])
            .image(image)
            .subresource_range(range)
            .old_layout(if is_in_new_layout { new } else { old })
            .new_layout(new)
    }
}

/// A dependency on all memory. It is the cheapest barrier when no layout and no queue family ownership changes.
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
        /// Makes this the release half of a queue family ownership transfer, to be recorded on the family `from`.
        ///
        /// Build both halves from the same barrier, so that they match. If the two families are the same, the
        /// release is a complete barrier, and the acquire changes no layout.
        pub fn release(mut self, from: u32, to: u32) -> Self {
            self.sides = self.sides.transfer(Half::Release, [from, to]);
            self
        }

        /// Makes this the acquire half of a queue family ownership transfer. Record it on the family `to`, after a
        /// semaphore wait in the `ALL_COMMANDS` stage.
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
    /// A barrier on the whole buffer. It has no source or destination accesses yet.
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

    /// The stage and access masks to wait for.
    pub fn src_explicit(mut self, scope: SyncScope) -> Self {
        self.sides.src = scope;
        self
    }

    /// The stage and access masks that wait.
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

/// The length of a range, which must not be empty. An open-ended range gives `u64::MAX`, which is `VK_WHOLE_SIZE`
/// and saturates to the 32-bit `VK_REMAINING_*` constants.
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
    old_layout: Layout,
    new_layout: Layout,
    discard: bool,
}

/// An image layout that either follows from a set of accesses or was given explicitly.
#[derive(Clone, Copy, Debug)]
enum Layout {
    Of(ImageAccess),
    Given(vk::ImageLayout),
}

impl ImageBarrier {
    /// A barrier on the whole image, with all aspects of the format. Unless you set a source, as with
    /// [`src`](Self::src), the image is treated as new and its contents are discarded.
    pub fn new(image: vk::Image, format: vk::Format) -> Self {
        Self {
            image,
            format,
            aspects: None,
            levels: Bounds::default(),
            layers: Bounds::default(),
            sides: Sides::new(SyncScope::NONE, SyncScope::NONE),
            old_layout: Layout::Given(vk::ImageLayout::UNDEFINED),
            new_layout: Layout::Given(vk::ImageLayout::UNDEFINED),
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

    /// Sets the aspect mask. Use it with `separateDepthStencilLayouts`, or for the planes of a disjoint image.
    pub fn aspects(mut self, aspects: vk::ImageAspectFlags) -> Self {
        self.aspects = Some(aspects);
        self
    }

    /// The accesses to wait for. They also determine the old layout.
    pub fn src(mut self, access: ImageAccess) -> Self {
        self.sides.src = SyncScope::from(access).as_source();
        self.old_layout = Layout::Of(access);
        self
    }

    /// The accesses that wait. They also determine the new layout.
    pub fn dst(mut self, access: ImageAccess) -> Self {
        self.sides.dst = access.into();
        self.new_layout = Layout::Of(access);
        self
    }

    /// The stage and access masks to wait for, and the old layout.
    pub fn src_explicit(mut self, scope: SyncScope, layout: vk::ImageLayout) -> Self {
        self.sides.src = scope;
        self.old_layout = Layout::Given(layout);
        self
    }

    /// The stage and access masks that wait, and the new layout.
    pub fn dst_explicit(mut self, scope: SyncScope, layout: vk::ImageLayout) -> Self {
        self.sides.dst = scope;
        self.new_layout = Layout::Given(layout);
        self
    }

    /// Discards the contents of the image. The barrier still waits for its source accesses.
    pub fn discard(mut self) -> Self {
        self.discard = true;
        self
    }

    ownership!();

    /// The Vulkan structure.
    ///
    /// # Errors
    /// - The range of levels or of layers is empty.
    /// - No destination has been set.
    /// - A set of accesses has no [layout](ImageAccess::layout).
    pub fn build(&self) -> Result<vk::ImageMemoryBarrier2<'static>> {
        self.try_build().during("ImageBarrier")
    }

    fn try_build(&self) -> Result<vk::ImageMemoryBarrier2<'static>> {
        let resolve = |layout| match layout {
            Layout::Of(access) => access.layout(self.format),
            Layout::Given(layout) => Ok(layout),
        };
        let (old, new) = (resolve(self.old_layout)?, resolve(self.new_layout)?);
        needs_real_layout(new)?;
        let narrow = |n: u64| u32::try_from(n).unwrap_or(u32::MAX);
        let aspect_mask = match self.aspects {
            Some(aspects) => aspects,
            None => FormatInfo::known(self.format)?.barrier_aspects(),
        };
        let range = vk::ImageSubresourceRange {
            aspect_mask,
            base_mip_level: narrow(self.levels.start),
            level_count: narrow(count(self.levels, "levels").vuid("VUID-VkImageSubresourceRange-levelCount-01720")?),
            base_array_layer: narrow(self.layers.start),
            layer_count: narrow(count(self.layers, "layers").vuid("VUID-VkImageSubresourceRange-layerCount-01721")?),
        };
        let old = if self.discard { vk::ImageLayout::UNDEFINED } else { old };
        Ok(self.sides.image(self.image, range, [old, new]))
    }
}

/// Refuses the layouts that an image cannot transition to.
pub(crate) fn needs_real_layout(layout: vk::ImageLayout) -> Result {
    let is_initial = [vk::ImageLayout::UNDEFINED, vk::ImageLayout::PREINITIALIZED].contains(&layout);
    require!(!is_initial, "an image cannot change to {layout:?}; name its next use")
        .vuid("VUID-VkImageMemoryBarrier2-newLayout-01198")
}
