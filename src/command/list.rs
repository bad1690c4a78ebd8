//! Checked commands in the order of their calls, with the ranges that each command reads and writes.
//!
//! A [`List`] is plain data in flat arrays. A [`Command`] has a fixed size. Its regions or other parameters are a
//! range of the array that belongs to its [`Op`], and its accesses are a range of `List::uses`. The scheduler works
//! from the uses, and the encoder from the parameters.
//!
//! A [`Use`] covers a range of *keys*. A key is a byte of a buffer, or a subresource of an image as numbered by
//! [`ImageInfo::key`].

use super::clear_value::ClearValue;
use super::info::{AccessAndLayout, ImageInfo};
use super::label::Labels;
use super::overlap::Overlaps;
use crate::access::{Bits, ImageAccess};
use crate::base::region::TexelBox;
use crate::base::timeline::QueueId;
use crate::util::scratch_vec::ScratchVec;
use ash::vk;
use std::ops::Range;

/// The index of a resource in `List::targets`. It has a meaning only within one list.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Id(pub u32);

impl Id {
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The kind of a resource, as far as it matters for barriers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shape {
    Buffer,
    /// A buffer in upload or readback memory. Writes to it are followed by a barrier to the host.
    HostBuffer,
    /// A staging buffer. Each of its ranges serves a single command, so it has no hazards to track.
    Staging,
    Image {
        layers: u32,
        aspects: vk::ImageAspectFlags,
    },
}

/// What scheduling and encoding know about a resource.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Target {
    /// How many bytes or subresources it has.
    pub keys: u64,
    pub shape: Shape,
    /// The accesses and the layout that the resource returns to at the end of each recording, if it has any.
    pub resting: Option<AccessAndLayout>,
    /// Whether queues use it without queue family ownership transfers.
    pub is_shared: bool,
}

/// Part of a subresource: some of its aspects, or a box of texels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TexelRegion {
    /// The aspects that are accessed: bit 0 is the format's first aspect, bit 1 its second, and so on.
    pub slots: u8,
    /// The number of aspects that the format has.
    pub slot_count: u8,
    pub texels: TexelBox,
    pub level_extent: [u32; 3],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum UseKind {
    /// The old contents must be preserved.
    Keep,
    /// The old contents need not survive a layout change.
    Discard,
    /// This is not an access. It states that a raw section has left the range in the use's layout.
    Left,
}

/// One command's access to a range of bytes or subresources.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Use {
    pub start: u64,
    pub end: u64,
    pub bits: Bits,
    pub layout: vk::ImageLayout,
    pub id: Id,
    /// The number of its entry in `List::parts`, counted from 1. It is 0 if the use has no such entry, and then
    /// counts as an access to whole subresources.
    pub part: u32,
    pub kind: UseKind,
}

impl Use {
    #[inline]
    pub fn new(id: Id, keys: Range<u64>, need: AccessAndLayout, kind: UseKind) -> Self {
        Self { start: keys.start, end: keys.end, bits: need.bits, layout: need.layout, id, part: 0, kind }
    }

    #[inline]
    pub fn keys(&self) -> Range<u64> {
        self.start..self.end
    }
}

/// The kind of a command. The commands of a wave are encoded in the order of these variants, and `Raw` must be last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Op {
    CopyBuffer,
    BufferToImage,
    ImageToBuffer,
    CopyImage,
    BlitNearest,
    BlitLinear,
    Resolve,
    Fill,
    Update,
    Clear,
    Render,
    Declare,
    Pass,
    Raw,
}

impl Op {
    #[inline]
    pub fn is_copy(self) -> bool {
        matches!(self, Self::CopyBuffer | Self::BufferToImage | Self::ImageToBuffer | Self::CopyImage)
    }
}

/// A checked rendering scope. Its views and load operations are resolved when it is encoded.
pub(crate) struct Rendering {
    pub area: vk::Rect2D,
    pub layers: u32,
    pub view_mask: u32,
    pub colors: ScratchVec<CheckedAttachment>,
    pub depth: Option<CheckedAttachment>,
    pub stencil: Option<CheckedAttachment>,
    pub clears: Vec<(vk::ClearAttachment, vk::ClearRect)>,
    /// The index of its first view among the views of its recording. The colour attachments come first, then
    /// depth and stencil, and then the resolve targets.
    pub first_view: usize,
}

/// A colour attachment, or the depth or the stencil aspect of an attachment. Its view indices are relative to
/// `Rendering::first_view`.
#[derive(Clone, Copy)]
pub(crate) struct CheckedAttachment {
    pub view: usize,
    pub layout: vk::ImageLayout,
    pub clear: Option<vk::ClearValue>,
    pub store: vk::AttachmentStoreOp,
    /// The view of the resolve target, and the mode.
    pub resolve: Option<(usize, vk::ResolveModeFlags)>,
}

/// A pass: commands that the application's closure records while the schedule is encoded.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pass {
    /// An index into `List::renderings`, if the commands are draws in a rendering scope that this crate begins.
    pub rendering: Option<usize>,
    /// Whether the commands may read resting resources without declaring them.
    pub reads_resting: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Command {
    pub op: Op,
    /// Whether both images are in the `GENERAL` layout.
    pub general: bool,
    /// For the first blit of a mip chain that covers all layers and aspects: the number of blits that follow it.
    /// Each of them reads the level that the previous blit wrote, and writes the next level.
    pub chain: u8,
    /// Whether the command must stay behind every earlier command that is also ordered.
    pub is_ordered: bool,
    pub src: Id,
    pub dst: Id,
    /// The number of its label in `List::labels`, or 0 for none.
    pub label: u32,
    /// `first..last` is the range of its parameters in the list's array for `op`.
    pub first: u32,
    pub last: u32,
    /// The end of its uses in `List::uses`. They begin at the `uses_end` of the previous command.
    pub uses_end: u32,
}

impl Command {
    /// The range of its parameters in the list's array for `op`.
    #[inline]
    pub fn data(&self) -> Range<usize> {
        self.first as usize..self.last as usize
    }

    /// What one region of a copy between buffers reads and writes.
    #[inline(always)]
    pub fn uses_of_copy(&self, r: &vk::BufferCopy) -> [Use; 2] {
        let side =
            |id, offset: u64, bits| Use::new(id, offset..offset + r.size, AccessAndLayout::buffer(bits), UseKind::Keep);
        [side(self.src, r.src_offset, Bits::COPY_READ), side(self.dst, r.dst_offset, Bits::COPY_WRITE)]
    }
}

/// A range to release to another queue.
#[derive(Clone, Debug)]
pub(crate) struct Release {
    pub id: Id,
    pub keys: Range<u64>,
    pub to: QueueId,
    /// An image that is in an attachment layout changes to this layout before it is released.
    pub layout: vk::ImageLayout,
}

/// The texels that one region of a copy, blit or resolve accesses. Each array has the source, then the destination.
pub(super) struct TexelCopy {
    pub subresources: [vk::ImageSubresourceLayers; 2],
    pub boxes: [TexelBox; 2],
}

/// The commands of one recording. The arrays keep their capacity, so a list that is reused allocates nothing.
///
/// `track/repeat.rs` must compare every field that the scheduler reads.
#[derive(Default)]
pub(crate) struct List {
    pub targets: Vec<Target>,
    pub commands: Vec<Command>,
    /// If a command's read overlaps its own write, as the filter margin of a blit can, the read comes first.
    pub uses: Vec<Use>,
    pub parts: Vec<TexelRegion>,
    pub buffer_copies: Vec<vk::BufferCopy>,
    pub buffer_images: Vec<vk::BufferImageCopy>,
    pub image_copies: Vec<vk::ImageCopy>,
    pub blits: Vec<vk::ImageBlit>,
    pub resolves: Vec<vk::ImageResolve>,
    /// The bytes to fill, and the value.
    pub fills: Vec<(Range<u64>, u32)>,
    /// The offset in the buffer, and the range of the data in `bytes`.
    pub updates: Vec<(u64, Range<usize>)>,
    pub bytes: Vec<u8>,
    pub clears: Vec<(vk::ImageSubresourceRange, ClearValue)>,
    pub renderings: Vec<Rendering>,
    /// The command buffers of raw sections.
    pub raws: Vec<vk::CommandBuffer>,
    pub passes: Vec<Pass>,
    pub labels: Labels,
    /// The label that new commands get.
    pub label: u32,
    /// Whether new commands are ordered.
    pub is_ordered: bool,
    /// Whether `is_ordered` has been true at any time.
    pub has_ordered: bool,
    /// Accesses to declare after the last command.
    pub final_uses: Vec<Use>,
    /// Ranges to release to another queue after all commands.
    pub releases: Vec<Release>,
    /// Scratch space for the checks.
    pub overlaps: Overlaps,
}

impl List {
    pub fn clear(&mut self) {
        self.label = 0;
        self.is_ordered = false;
        self.has_ordered = false;
        self.targets.clear();
        self.commands.clear();
        self.uses.clear();
        self.parts.clear();
        self.buffer_copies.clear();
        self.buffer_images.clear();
        self.image_copies.clear();
        self.blits.clear();
        self.resolves.clear();
        self.fills.clear();
        self.updates.clear();
        self.bytes.clear();
        self.clears.clear();
        self.renderings.clear();
        self.raws.clear();
        self.passes.clear();
        self.labels.clear();
        self.final_uses.clear();
        self.releases.clear();
    }

    /// Sets whether the commands that are added from now on keep the order of their calls.
    pub fn set_ordered(&mut self, is_ordered: bool) {
        self.is_ordered = is_ordered;
        self.has_ordered |= is_ordered;
    }

    /// Whether the 32-bit indices have room for another command with this many regions. The limits allow for each
    /// region having a use for every mip level.
    #[inline]
    pub fn has_room(&self, regions: usize) -> bool {
        let longest_array = self.uses.len().max(self.commands.len()).max(self.buffer_copies.len());
        regions < (1 << 24) && longest_array < (1 << 31)
    }

    /// The uses of a command. The uses of a copy between buffers are not stored, so this derives them from its regions.
    pub fn uses_of(&self, index: usize) -> impl Iterator<Item = Use> {
        let command = &self.commands[index];
        let regions = if command.op == Op::CopyBuffer { &self.buffer_copies[command.data()] } else { &[] };
        let implied = regions.iter().flat_map(|region| command.uses_of_copy(region));
        self.stored_uses_of(index).iter().copied().chain(implied.filter(|used| self.is_tracked(used.id)))
    }

    /// The uses of a command that are in `uses`. For a copy between buffers there are none.
    #[inline]
    pub fn stored_uses_of(&self, index: usize) -> &[Use] {
        let start = index.checked_sub(1).map_or(0, |before| self.commands[before].uses_end);
        &self.uses[start as usize..self.commands[index].uses_end as usize]
    }

    /// Whether any raw section or pass of the list may read resting resources without declaring them.
    pub fn reads_resting(&self) -> bool {
        !self.raws.is_empty() || self.passes.iter().any(|pass| pass.reads_resting)
    }

    /// Whether this command may read resting resources without declaring them.
    #[inline]
    pub fn reads_resting_in(&self, command: &Command) -> bool {
        command.op == Op::Raw || command.op == Op::Pass && self.passes[command.data().start].reads_resting
    }

    /// Whether a use writes a resting resource or needs it in another layout. Commands that read resting resources
    /// cannot run at the same time as such a use.
    #[inline]
    pub fn disturbs_rest(&self, used: &Use) -> bool {
        self.targets[used.id.index()].resting.is_some_and(|rest| used.bits.writes() || used.layout != rest.layout)
    }

    /// Whether a command copies to staging.
    #[inline]
    pub fn is_readback(&self, command: &Command) -> bool {
        command.op.is_copy() && !self.is_tracked(command.dst)
    }

    /// The accesses that the application has declared for its later submissions.
    pub fn declared_uses(&self) -> impl Iterator<Item = Use> {
        let declarations = (0..self.commands.len()).filter(|&index| self.commands[index].op == Op::Declare);
        declarations.flat_map(|index| self.uses_of(index))
    }

    pub fn all_uses(&self) -> impl Iterator<Item = Use> {
        (0..self.commands.len()).flat_map(|index| self.uses_of(index))
    }

    #[inline]
    pub fn part(&self, used: &Use) -> Option<&TexelRegion> {
        self.numbered_part(used.part)
    }

    /// `number` is the `part` of a use.
    #[inline]
    pub fn numbered_part(&self, number: u32) -> Option<&TexelRegion> {
        self.parts.get((number as usize).wrapping_sub(1))
    }

    /// Adds a command whose uses and parameters have already been added. `data` is the range of its parameters; if
    /// that range is empty, no command is added. `general` is [`Command::general`].
    #[inline(always)]
    pub(super) fn finish(&mut self, op: Op, [src, dst]: [Id; 2], general: bool, data: Range<usize>) {
        if !data.is_empty() {
            let (first, last, uses_end) = (data.start as u32, data.end as u32, self.uses.len() as u32);
            let (label, is_ordered) = (self.label, self.is_ordered);
            self.commands.push(Command { op, general, chain: 0, is_ordered, src, dst, label, first, last, uses_end });
        }
    }

    /// Appends a copy, blit, fill, clear or declaration from another list. `ids` maps each id of the other list to
    /// the id of the same resource in this list.
    pub fn copy_command(&mut self, other: &Self, index: usize, ids: &[Id]) {
        fn append<T: Clone>(array: &mut Vec<T>, items: &[T]) -> Range<usize> {
            array.extend_from_slice(items);
            array.len() - items.len()..array.len()
        }
        let command = &other.commands[index];
        let first_use = self.uses.len();
        for used in other.stored_uses_of(index) {
            // Parts are numbered from 1, so the number of a new part is the end of its range.
            let part = other.part(used).map_or(0, |part| append(&mut self.parts, &[*part]).end as u32);
            self.uses.push(Use { id: ids[used.id.index()], part, ..*used });
        }
        let data = match command.op {
            Op::CopyBuffer => append(&mut self.buffer_copies, &other.buffer_copies[command.data()]),
            Op::BufferToImage | Op::ImageToBuffer => {
                append(&mut self.buffer_images, &other.buffer_images[command.data()])
            }
            Op::BlitNearest | Op::BlitLinear => append(&mut self.blits, &other.blits[command.data()]),
            Op::Fill => append(&mut self.fills, &other.fills[command.data()]),
            Op::Clear => append(&mut self.clears, &other.clears[command.data()]),
            Op::Declare => first_use..self.uses.len(),
            Op::CopyImage | Op::Resolve | Op::Update | Op::Render | Op::Pass | Op::Raw => {
                unreachable!("the crate makes no such command itself")
            }
        };
        self.commands.push(Command {
            src: ids[command.src.index()],
            dst: ids[command.dst.index()],
            first: data.start as u32,
            last: data.end as u32,
            uses_end: self.uses.len() as u32,
            ..*command
        });
    }

    #[inline]
    pub fn is_tracked(&self, id: Id) -> bool {
        !matches!(self.targets[id.index()].shape, Shape::Staging)
    }

    #[inline(always)]
    pub(super) fn use_bytes(&mut self, id: Id, offset: u64, size: u64, bits: Bits) {
        if self.is_tracked(id) {
            self.uses.push(Use::new(id, offset..offset + size, AccessAndLayout::buffer(bits), UseKind::Keep));
        }
    }

    /// Adds a transfer command's access to a box of texels.
    #[inline(always)]
    pub(super) fn use_texels(
        &mut self,
        id: Id,
        image: &ImageInfo,
        sub: &vk::ImageSubresourceLayers,
        texels: TexelBox,
        need: AccessAndLayout,
    ) {
        let first = image.key(sub.mip_level, sub.base_array_layer);
        let mut used = Use::new(id, first..first + u64::from(sub.layer_count), need, UseKind::Keep);
        let level_extent = image.level_extent(sub.mip_level);
        if texels == TexelBox::whole(level_extent) && sub.aspect_mask == image.texel.aspects() {
            if need.bits.writes() {
                used.kind = UseKind::Discard;
            }
        } else if need.layout != vk::ImageLayout::TRANSFER_SRC_OPTIMAL {
            // A read in `TRANSFER_SRC_OPTIMAL` needs no box, because no write can happen in that layout.
            // The aspects of a format are adjacent bits, so shifting them down numbers them from 0.
            let all_aspects = image.texel.aspects().as_raw();
            let slots = (sub.aspect_mask.as_raw() >> all_aspects.trailing_zeros()) as u8;
            let slot_count = (all_aspects >> all_aspects.trailing_zeros()).trailing_ones() as u8;
            self.parts.push(TexelRegion { slots, slot_count, texels, level_extent });
            used.part = self.parts.len() as u32;
        }
        self.uses.push(used);
    }

    /// Adds the accesses of a command between two images. Each array has the source, then the destination.
    /// Returns whether the command reads and writes the same subresource, which needs the `GENERAL` layout.
    #[inline]
    pub(super) fn use_pairs(
        &mut self,
        ids: [Id; 2],
        images: [&ImageInfo; 2],
        access: [ImageAccess; 2],
        regions: impl Iterator<Item = TexelCopy> + Clone,
    ) -> bool {
        let general = ids[0] == ids[1] && self.overlaps.share_a_subresource(regions.clone().map(|r| r.subresources));
        for side in 0..2 {
            let need = AccessAndLayout::transfer(access[side].to_bits(), general);
            for region in regions.clone() {
                self.use_texels(ids[side], images[side], &region.subresources[side], region.boxes[side], need);
            }
        }
        general
    }
}

/// The tracker's keys for a checked range. A range with all layers is one run of keys. Any other range is one run
/// for each mip level.
#[inline]
pub(super) fn key_runs(
    image: &ImageInfo,
    range: &vk::ImageSubresourceRange,
) -> impl Iterator<Item = Range<u64>> + use<> {
    let first = image.key(range.base_mip_level, range.base_array_layer);
    let stride = u64::from(image.layers);
    let (runs, len) = match (u64::from(range.level_count), u64::from(range.layer_count)) {
        (0, _) | (_, 0) => (0, 0),
        (levels, layers) if layers == stride => (1, levels * layers),
        (levels, layers) => (levels, layers),
    };
    (0..runs).map(move |run| first + run * stride..first + run * stride + len)
}
