//! Accesses that the application declares for commands of its own.
//!
//! The crate cannot see those commands, but it records barriers for the declared accesses. So the rules here are
//! mostly those of a pipeline barrier: the queue and the enabled features must support the stages, and the usage of
//! a resource must allow the access and the layout.

use super::list::key_runs;
use super::{
    AccessAndLayout, BufferInfo, Caps, Command, HasUsage, Id, ImageInfo, List, Op, Pass, Target, Use, UseKind,
};
use crate::access::{Bits, BufferAccess, ImageAccess};
use crate::base::error::{Context, Result, require};
use crate::base::features::Features;
use crate::base::region::{Bounds, Window, overlap};
use ash::vk::{self, QueueFlags};
use std::ops::Range;

/// The VUIDs that [`check_stages`] reports for one kind of barrier.
struct StageVuids {
    geometry: &'static str,
    tessellation: &'static str,
    queue: &'static str,
}

const BUFFER_VUIDS: StageVuids = StageVuids {
    geometry: "VUID-VkBufferMemoryBarrier2-dstStageMask-03929",
    tessellation: "VUID-VkBufferMemoryBarrier2-dstStageMask-03930",
    queue: "VUID-vkCmdPipelineBarrier2-dstStageMask-09674",
};
const IMAGE_VUIDS: StageVuids = StageVuids {
    geometry: "VUID-VkImageMemoryBarrier2-dstStageMask-03929",
    tessellation: "VUID-VkImageMemoryBarrier2-dstStageMask-03930",
    queue: "VUID-vkCmdPipelineBarrier2-dstStageMask-09676",
};

/// The enabled features and the queue support the stages of these accesses.
#[inline]
fn check_stages(caps: &Caps, bits: Bits, vuids: StageVuids) -> Result {
    if bits.any(Bits::GEOMETRY) {
        caps.features.needs(Features::GEOMETRY_SHADER).vuid(vuids.geometry)?;
    }
    if bits.any(Bits::TESSELLATION) {
        caps.features.needs(Features::TESSELLATION_SHADER).vuid(vuids.tessellation)?;
    }
    for (stages, queue) in [
        (Bits::GRAPHICS, QueueFlags::GRAPHICS),
        (Bits::COMPUTE, QueueFlags::COMPUTE),
        (BufferAccess::INDIRECT.to_bits(), QueueFlags::GRAPHICS | QueueFlags::COMPUTE),
    ] {
        if bits.any(stages) {
            caps.needs_queue(queue).vuid(vuids.queue)?;
        }
    }
    Ok(())
}

/// Refuses the stages of an explicit [`SyncScope`](crate::access::SyncScope) that the queue does not support.
/// On the main queue this is not called, and the application is responsible for the stages.
pub(crate) fn check_explicit(caps: &Caps, stages: vk::PipelineStageFlags2) -> Result {
    use vk::PipelineStageFlags2 as Stage;
    let graphics = Stage::VERTEX_INPUT
        | Stage::INDEX_INPUT
        | Stage::VERTEX_ATTRIBUTE_INPUT
        | Stage::VERTEX_SHADER
        | Stage::TESSELLATION_CONTROL_SHADER
        | Stage::TESSELLATION_EVALUATION_SHADER
        | Stage::GEOMETRY_SHADER
        | Stage::PRE_RASTERIZATION_SHADERS
        | Stage::FRAGMENT_SHADER
        | Stage::EARLY_FRAGMENT_TESTS
        | Stage::LATE_FRAGMENT_TESTS
        | Stage::COLOR_ATTACHMENT_OUTPUT
        | Stage::ALL_GRAPHICS
        | Stage::TRANSFORM_FEEDBACK_EXT
        | Stage::TASK_SHADER_EXT
        | Stage::MESH_SHADER_EXT
        | Stage::FRAGMENT_SHADING_RATE_ATTACHMENT_KHR
        | Stage::FRAGMENT_DENSITY_PROCESS_EXT
        | Stage::SUBPASS_SHADER_HUAWEI
        | Stage::INVOCATION_MASK_HUAWEI
        | Stage::CLUSTER_CULLING_SHADER_HUAWEI;
    for (queue_stages, queue) in [
        (graphics, QueueFlags::GRAPHICS),
        (Stage::VIDEO_DECODE_KHR, QueueFlags::VIDEO_DECODE_KHR),
        (Stage::VIDEO_ENCODE_KHR, QueueFlags::VIDEO_ENCODE_KHR),
        (Stage::OPTICAL_FLOW_NV, QueueFlags::OPTICAL_FLOW_NV),
    ] {
        if stages.intersects(queue_stages) {
            caps.needs_queue(queue).vuid("VUID-vkCmdPipelineBarrier2-dstStageMask-09674")?;
        }
    }
    Ok(())
}

pub(crate) fn check_buffer_access(caps: &Caps, buffer: &BufferInfo, access: BufferAccess) -> Result<AccessAndLayout> {
    use vk::BufferUsageFlags as Usage;
    let bits = access.checked()?;
    check_stages(caps, bits, BUFFER_VUIDS)?;
    for (accesses, usage) in [
        (BufferAccess::INDIRECT.to_bits(), Usage::INDIRECT_BUFFER),
        (BufferAccess::INDEX.to_bits(), Usage::INDEX_BUFFER),
        (BufferAccess::VERTEX_ATTRIBUTE.to_bits(), Usage::VERTEX_BUFFER),
        (Bits::UNIFORM, Usage::UNIFORM_BUFFER),
        (Bits::SAMPLED, Usage::UNIFORM_TEXEL_BUFFER),
        (Bits::STORAGE, Usage::STORAGE_BUFFER | Usage::STORAGE_TEXEL_BUFFER | Usage::SHADER_DEVICE_ADDRESS),
        (Bits::TRANSFER_READ, Usage::TRANSFER_SRC),
        (Bits::TRANSFER_WRITE, Usage::TRANSFER_DST),
    ] {
        if bits.any(accesses) {
            buffer.needs_usage(usage)?;
        }
    }
    Ok(AccessAndLayout::buffer(bits))
}

pub(crate) fn check_image_access(caps: &Caps, image: &ImageInfo, access: ImageAccess) -> Result<AccessAndLayout> {
    use vk::ImageUsageFlags as Usage;
    let layout = access.layout(image.format)?;
    let (bits, name) = (access.to_bits(), &image.name);
    require!(!bits.any(Bits::HOST), "the host cannot map {name:?}; use `read_image` or `write_image`")?;
    require!(image.presentable || access != ImageAccess::PRESENT, "{name:?} is not a swapchain image")?;
    check_stages(caps, bits, IMAGE_VUIDS)?;
    // A depth/stencil resolve has colour attachment accesses, but needs no colour attachment usage.
    let color = if image.texel.is_depth_stencil() { Bits::NONE } else { Bits::COLOR };
    let input_attachment = ImageAccess::INPUT_ATTACHMENT.to_bits();
    let depth_write = Bits::DEPTH_STENCIL & Bits::WRITES;
    for (accesses, usage, vuid) in [
        (Bits::SAMPLED, Usage::SAMPLED, "VUID-VkImageMemoryBarrier2-oldLayout-01211"),
        (input_attachment, Usage::INPUT_ATTACHMENT, "VUID-VkImageMemoryBarrier2-oldLayout-01211"),
        (color, Usage::COLOR_ATTACHMENT, "VUID-VkImageMemoryBarrier2-oldLayout-01208"),
        (depth_write, Usage::DEPTH_STENCIL_ATTACHMENT, "VUID-VkImageMemoryBarrier2-oldLayout-01209"),
        (Bits::DEPTH_STENCIL, Usage::DEPTH_STENCIL_ATTACHMENT, "VUID-VkImageMemoryBarrier2-oldLayout-01210"),
        (Bits::TRANSFER_READ, Usage::TRANSFER_SRC, "VUID-VkImageMemoryBarrier2-oldLayout-01212"),
        (Bits::TRANSFER_WRITE, Usage::TRANSFER_DST, "VUID-VkImageMemoryBarrier2-oldLayout-01213"),
    ] {
        if bits.any(accesses) {
            image.needs_usage(usage).vuid(vuid)?;
        }
    }
    if bits.any(Bits::STORAGE) {
        image.needs_usage(Usage::STORAGE)?;
    }
    Ok(AccessAndLayout { bits, layout })
}

/// Checks an access that happens after the recording has ended. A resting resource is back in its resting layout by
/// then, so the access must be a read in that layout.
#[inline]
pub(crate) fn needs_to_last<'a>(target: &Target, need: AccessAndLayout, name: impl FnOnce() -> &'a str) -> Result {
    require!(
        target.resting.is_none_or(|rest| !need.bits.writes() && need.layout == rest.layout),
        "{:?} goes back to rest when the recording ends; write it, or use it in another layout, in a pass or a raw section",
        name()
    )
}

/// Checks a declared range of a buffer, and returns its bytes.
#[inline(always)]
pub(crate) fn buffer_keys(buffer: &BufferInfo, range: Bounds) -> Result<Range<u64>> {
    let size = range.len(buffer.size);
    let vuids = ["VUID-VkBufferMemoryBarrier2-offset-01187", "VUID-VkBufferMemoryBarrier2-size-01189"];
    buffer.needs_range(range.start, size, vuids)?;
    Ok(range.start..range.start + size)
}

/// Checks a declared window of an image, and returns its runs of keys. The aspects of a subresource share a layout,
/// so naming one aspect declares all of them.
#[inline]
pub(crate) fn image_keys(
    image: &ImageInfo,
    window: &Window,
    kind: UseKind,
) -> Result<impl Iterator<Item = Range<u64>> + use<>> {
    let range = image.needs_range(
        &image.range(window)?,
        [
            "VUID-VkImageMemoryBarrier2-subresourceRange-01486",
            "VUID-VkImageMemoryBarrier2-subresourceRange-01724",
            "VUID-VkImageMemoryBarrier2-subresourceRange-01488",
            "VUID-VkImageMemoryBarrier2-subresourceRange-01725",
        ],
    )?;
    if range.aspect_mask != image.texel.barrier_aspects() {
        image.needs_aspects(range.aspect_mask).vuid("VUID-VkImageMemoryBarrier2-subresourceRange-09601")?;
        let discards_some = kind == UseKind::Discard && range.aspect_mask != image.texel.aspects();
        require!(!discards_some, "the aspects of {:?} are discarded together, not one by one", image.name)?;
    }
    Ok(key_runs(image, &range))
}

/// Sorts and merges the uses of one pass, which all apply at the same time. Uses with the same range, layout and kind
/// become one use. Any other uses may overlap only if both are reads in the same layout. If two uses break that rule,
/// their resource is returned.
///
/// The uses end up ordered by resource and then by range, with all [`UseKind::Left`] entries last.
#[inline(always)]
pub(crate) fn unite(uses: &mut Vec<Use>) -> Option<Id> {
    // Most passes use each resource once, so there is nothing to merge or compare.
    if uses.is_sorted_by(|a, b| a.id < b.id && a.kind != UseKind::Left) { None } else { sort_and_unite(uses) }
}

fn sort_and_unite(uses: &mut Vec<Use>) -> Option<Id> {
    uses.sort_unstable_by_key(|u| (u.kind == UseKind::Left, u.id, u.start, u.end, u.layout));
    uses.dedup_by(|next, kept| {
        let same = (next.id, next.keys(), next.layout, next.kind) == (kept.id, kept.keys(), kept.layout, kept.kind);
        if same {
            kept.bits |= next.bits;
        }
        same
    });
    // If a use overlaps any earlier use, it overlaps the earlier use that ends last.
    let mut furthest = uses.first()?;
    for next in &uses[1..] {
        if (next.id, next.kind == UseKind::Left) != (furthest.id, furthest.kind == UseKind::Left) {
            furthest = next;
            continue;
        }
        let both_read = [next, furthest].iter().all(|u| !u.bits.writes() && u.kind == UseKind::Keep);
        if overlap(&next.keys(), &furthest.keys()) && !(both_read && next.layout == furthest.layout) {
            return Some(next.id);
        }
        if next.end > furthest.end {
            furthest = next;
        }
    }
    count_leaving_as_writing(uses);
    None
}

/// Turns a read into a write if the application also changes the layout of that range.
///
/// The application's layout transition writes the range, and its barrier can wait only for the access that was
/// declared there. So that access must come after all earlier reads, even if it is itself a read.
fn count_leaving_as_writing(uses: &mut [Use]) {
    let (on_entry, left) = uses.split_at_mut(uses.partition_point(|used| used.kind != UseKind::Left));
    for used in on_entry.iter_mut().filter(|used| !used.bits.writes()) {
        if left.iter().any(|left| left.id == used.id && overlap(&left.keys(), &used.keys())) {
            used.bits |= Bits::ANY;
        }
    }
}

impl List {
    /// Adds a command that records nothing but makes these accesses, so that it gets the barriers for them.
    #[inline]
    pub fn declare(&mut self, uses: impl IntoIterator<Item = Use>) {
        let first = self.uses.len();
        self.uses.extend(uses.into_iter().filter(|u| u.start < u.end));
        self.finish(Op::Declare, [Id::default(); 2], false, first..self.uses.len());
    }

    pub fn declare_final_uses(&mut self) {
        let mut uses = std::mem::take(&mut self.final_uses);
        uses.drain(..).for_each(|used| self.declare([used]));
        self.final_uses = uses;
    }

    #[inline]
    pub fn pass(&mut self, pass: Pass, uses: &[Use]) {
        self.uses.extend_from_slice(uses);
        self.passes.push(pass);
        self.finish(Op::Pass, [Id::default(); 2], false, self.passes.len() - 1..self.passes.len());
    }

    /// Updates the list after a layout transition has been appended to the command buffer of a raw section.
    /// A declaration is inserted that brings the range to the `old` layout before the section. The section gets a
    /// use which says that it leaves the range in the `new` layout.
    pub fn end_section_with(&mut self, section: usize, id: Id, keys: Range<u64>, [old, new]: [vk::ImageLayout; 2]) {
        let is_section = |command: &Command| command.op == Op::Raw && command.data().start == section;
        let Some(index) = self.commands.iter().position(is_section) else { return };
        // A transition from `UNDEFINED` accepts the range in any layout.
        let before = if old == vk::ImageLayout::UNDEFINED { new } else { old };
        let used = |layout, kind| Use::new(id, keys.clone(), AccessAndLayout { bits: Bits::ANY, layout }, kind);
        let start = index.checked_sub(1).map_or(0, |earlier| self.commands[earlier].uses_end);
        self.uses.insert(self.commands[index].uses_end as usize, used(new, UseKind::Left));
        // The section and all later commands move by two uses: the use above, and the use of the new declaration.
        self.commands[index..].iter_mut().for_each(|command| command.uses_end += 2);
        // This is called for the transitions in the order in which they run. The new declaration goes before those of
        // earlier calls, so that the first transition's layout is the last to be set before the section.
        let is_inserted = |command: &&Command| command.op == Op::Declare && command.data().is_empty();
        let inserted_earlier = self.commands[..index].iter().rev().take_while(is_inserted).count();
        // Each inserted declaration has exactly one use.
        let at = index - inserted_earlier;
        let start = start - inserted_earlier as u32;
        self.uses.insert(start as usize, used(before, UseKind::Keep));
        self.commands[at..index].iter_mut().for_each(|command| command.uses_end += 1);
        let declaration = Command { op: Op::Declare, first: 0, last: 0, uses_end: start + 1, ..self.commands[index] };
        self.commands.insert(at, declaration);
    }

    /// Adds a raw section, which the application has recorded into `commands`.
    pub fn raw(&mut self, commands: vk::CommandBuffer, uses: &[Use]) {
        self.uses.extend_from_slice(uses);
        self.raws.push(commands);
        self.finish(Op::Raw, [Id::default(); 2], false, self.raws.len() - 1..self.raws.len());
    }
}
