//! Accesses that the application declares for commands of its own.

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

/// `vuids` are for the geometry stage, for the tessellation stages, and for the queue.
#[inline]
fn check_stages(caps: &Caps, bits: Bits, vuids: [&'static str; 3]) -> Result {
    for (stages, feature, vuid) in [
        (Bits::GEOMETRY, Features::GEOMETRY_SHADER, vuids[0]),
        (Bits::TESSELLATION, Features::TESSELLATION_SHADER, vuids[1]),
    ] {
        if bits.any(stages) {
            caps.features.needs(feature).vuid(vuid)?;
        }
    }
    for (stages, queue) in [
        (Bits::GRAPHICS, QueueFlags::GRAPHICS),
        (Bits::COMPUTE, QueueFlags::COMPUTE),
        (BufferAccess::INDIRECT.to_bits(), QueueFlags::GRAPHICS | QueueFlags::COMPUTE),
    ] {
        if bits.any(stages) {
            caps.needs_queue(queue).vuid(vuids[2])?;
        }
    }
    Ok(())
}

/// Refuses explicit stages that the queue lacks. On the main queue, they are the caller's promise.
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
    for (some, queue) in [
        (graphics, QueueFlags::GRAPHICS),
        (Stage::VIDEO_DECODE_KHR, QueueFlags::VIDEO_DECODE_KHR),
        (Stage::VIDEO_ENCODE_KHR, QueueFlags::VIDEO_ENCODE_KHR),
        (Stage::OPTICAL_FLOW_NV, QueueFlags::OPTICAL_FLOW_NV),
    ] {
        if stages.intersects(some) {
            caps.needs_queue(queue).vuid("VUID-vkCmdPipelineBarrier2-dstStageMask-09674")?;
        }
    }
    Ok(())
}

pub(crate) fn check_buffer_access(caps: &Caps, buffer: &BufferInfo, access: BufferAccess) -> Result<AccessAndLayout> {
    use vk::BufferUsageFlags as Usage;
    let bits = access.checked()?;
    check_stages(
        caps,
        bits,
        [
            "VUID-VkBufferMemoryBarrier2-dstStageMask-03929",
            "VUID-VkBufferMemoryBarrier2-dstStageMask-03930",
            "VUID-vkCmdPipelineBarrier2-dstStageMask-09674",
        ],
    )?;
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
    let (layout, bits, name) = (access.layout(image.format)?, access.to_bits(), &image.name);
    require!(!bits.any(Bits::HOST), "the host cannot map {name:?}; use `read_image` or `write_image`")?;
    require!(image.presentable || access != ImageAccess::PRESENT, "{name:?} is not a swapchain image")?;
    check_stages(
        caps,
        bits,
        [
            "VUID-VkImageMemoryBarrier2-dstStageMask-03929",
            "VUID-VkImageMemoryBarrier2-dstStageMask-03930",
            "VUID-vkCmdPipelineBarrier2-dstStageMask-09676",
        ],
    )?;
    let color = if image.texel.is_depth_stencil() { Bits::NONE } else { Bits::COLOR };
    for (accesses, usage, vuid) in [
        (Bits::SAMPLED, Usage::SAMPLED, "VUID-VkImageMemoryBarrier2-oldLayout-01211"),
        (
            ImageAccess::INPUT_ATTACHMENT.to_bits(),
            Usage::INPUT_ATTACHMENT,
            "VUID-VkImageMemoryBarrier2-oldLayout-01211",
        ),
        (color, Usage::COLOR_ATTACHMENT, "VUID-VkImageMemoryBarrier2-oldLayout-01208"),
        (
            Bits::DEPTH_STENCIL & Bits::WRITES,
            Usage::DEPTH_STENCIL_ATTACHMENT,
            "VUID-VkImageMemoryBarrier2-oldLayout-01209",
        ),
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

/// For an access that follows the recording, whose end returns a resting resource to rest.
#[inline]
pub(crate) fn needs_to_last<'a>(target: &Target, need: AccessAndLayout, name: impl FnOnce() -> &'a str) -> Result {
    require!(
        target.resting.is_none_or(|rest| !need.bits.writes() && need.layout == rest.layout),
        "{:?} goes back to rest when the recording ends; write it, or use it in another layout, in a pass or a raw section",
        name()
    )
}

#[inline(always)]
pub(crate) fn buffer_keys(buffer: &BufferInfo, range: Bounds) -> Result<Range<u64>> {
    let size = range.len(buffer.size);
    buffer.needs_range(
        range.start,
        size,
        ["VUID-VkBufferMemoryBarrier2-offset-01187", "VUID-VkBufferMemoryBarrier2-size-01189"],
    )?;
    Ok(range.start..range.start + size)
}

/// The aspects of a subresource share a layout, so naming one declares them all.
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
        let whole = range.aspect_mask == image.texel.aspects();
        require!(
            whole || kind != UseKind::Discard,
            "the aspects of {:?} are discarded together, not one by one",
            image.name
        )?;
    }
    Ok(key_runs(image, &range))
}

/// Makes uses that hold all at once consistent: those of one range are united, and others may
/// overlap only if they read in one layout. Returns the resource of a pair that breaks this.
#[inline(always)]
pub(crate) fn unite(uses: &mut Vec<Use>) -> Option<Id> {
    // Most passes use each resource once, and no use then has to meet another.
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
    // Any use that overlaps an earlier one overlaps the one that reaches furthest.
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

/// The application's own change of layout writes the range, and can wait only for the access that it has
/// declared there. So that access must follow all earlier reads, even if it is one itself.
fn count_leaving_as_writing(uses: &mut [Use]) {
    let (on_entry, left) = uses.split_at_mut(uses.partition_point(|used| used.kind != UseKind::Left));
    for used in on_entry.iter_mut().filter(|used| !used.bits.writes()) {
        if left.iter().any(|left| left.id == used.id && overlap(&left.keys(), &used.keys())) {
            used.bits |= Bits::ANY;
        }
    }
}

impl List {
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

    /// Takes note that the command buffer of a raw section now ends with a change of layout. The
    /// range is brought to the `old` layout before the section, which leaves it in the `new` one.
    pub fn end_section_with(&mut self, section: usize, id: Id, keys: Range<u64>, [old, new]: [vk::ImageLayout; 2]) {
        let is_section = |command: &Command| command.op == Op::Raw && command.data().start == section;
        let Some(index) = self.commands.iter().position(is_section) else { return };
        // A change from `UNDEFINED` takes the range in any layout.
        let before = if old == vk::ImageLayout::UNDEFINED { new } else { old };
        let used = |layout, kind| Use::new(id, keys.clone(), AccessAndLayout { bits: Bits::ANY, layout }, kind);
        let start = index.checked_sub(1).map_or(0, |earlier| self.commands[earlier].uses_end);
        self.uses.insert(self.commands[index].uses_end as usize, used(new, UseKind::Left));
        self.commands[index..].iter_mut().for_each(|command| command.uses_end += 2);
        // The changes come in the order in which they run, so an earlier one's stays nearer the section.
        let is_added = |command: &&Command| command.op == Op::Declare && command.data().is_empty();
        let at = index - self.commands[..index].iter().rev().take_while(is_added).count();
        let start = start - (index - at) as u32;
        self.uses.insert(start as usize, used(before, UseKind::Keep));
        self.commands[at..index].iter_mut().for_each(|command| command.uses_end += 1);
        let declaration = Command { op: Op::Declare, first: 0, last: 0, uses_end: start + 1, ..self.commands[index] };
        self.commands.insert(at, declaration);
    }

    pub fn raw(&mut self, commands: vk::CommandBuffer, uses: &[Use]) {
        self.uses.extend_from_slice(uses);
        self.raws.push(commands);
        self.finish(Op::Raw, [Id::default(); 2], false, self.raws.len() - 1..self.raws.len());
    }
}
