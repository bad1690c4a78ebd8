//! Checked commands in program order, with what each reads and writes.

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

/// A resource's place in one list.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Id(pub u32);

impl Id {
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shape {
    Buffer,
    /// Upload or readback memory, whose writes end with a barrier to the host.
    HostBuffer,
    /// A chunk whose ranges serve one command each, and so have no hazards to track.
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
    pub resting: Option<AccessAndLayout>,
    /// No queue owns it.
    pub is_shared: bool,
}

/// Part of a subresource: some of its aspects, or a box of texels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TexelRegion {
    /// One bit for each of the format's aspects, in order.
    pub slots: u8,
    pub slot_count: u8,
    pub texels: TexelBox,
    pub level_extent: [u32; 3],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum UseKind {
    Keep,
    /// The old contents need not survive a layout change.
    Discard,
    /// Not an access: a raw section has left the range in this layout.
    Left,
}

/// One command's access to a run of bytes or subresources.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Use {
    pub start: u64,
    pub end: u64,
    pub bits: Bits,
    pub layout: vk::ImageLayout,
    pub id: Id,
    /// An index into `List::parts` plus one, or zero for whole subresources.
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

/// The order is that of encoding within a wave, where a raw section must come last.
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

/// One aspect of an attachment. Its views are counted from `Rendering::first_view`.
#[derive(Clone, Copy)]
pub(crate) struct CheckedAttachment {
    pub view: usize,
    pub layout: vk::ImageLayout,
    pub clear: Option<vk::ClearValue>,
    pub store: vk::AttachmentStoreOp,
    /// The view of the resolve target, and the mode.
    pub resolve: Option<(usize, vk::ResolveModeFlags)>,
}

/// Commands of the application's, which it records while the schedule is encoded.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pass {
    /// An index into `List::renderings`, if they are draws in a rendering scope of ours.
    pub rendering: Option<usize>,
    pub reads_resting: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Command {
    pub op: Op,
    /// Both images are in the `GENERAL` layout.
    pub general: bool,
    /// This many blits follow it, each of the last one's destination to the next level, all layers.
    pub chain: u8,
    /// It stays behind the earlier commands of which this is true.
    pub is_ordered: bool,
    pub src: Id,
    pub dst: Id,
    /// Its number among `List::labels`.
    pub label: u32,
    /// Its run in the list's array for `op`.
    pub first: u32,
    pub last: u32,
    /// Its stored uses end here, and begin where those of the command before end.
    pub uses_end: u32,
}

impl Command {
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

/// A range to hand to another queue.
#[derive(Clone, Debug)]
pub(crate) struct Release {
    pub id: Id,
    pub keys: Range<u64>,
    pub to: QueueId,
    /// The layout that an image is given first, if it is in an attachment layout.
    pub layout: vk::ImageLayout,
}

/// What a region reads, and what it writes.
pub(super) type Sides = [(vk::ImageSubresourceLayers, TexelBox); 2];

/// Flat arrays that keep their capacity, so that a warm list allocates nothing.
///
/// What the scheduler reads of them, `track/repeat.rs` has to compare.
#[derive(Default)]
pub(crate) struct List {
    pub targets: Vec<Target>,
    pub commands: Vec<Command>,
    /// Where a command's read and write of a resource overlap, as a blit's margin can, the read is first.
    pub uses: Vec<Use>,
    pub parts: Vec<TexelRegion>,
    pub buffer_copies: Vec<vk::BufferCopy>,
    pub buffer_images: Vec<vk::BufferImageCopy>,
    pub image_copies: Vec<vk::ImageCopy>,
    pub blits: Vec<vk::ImageBlit>,
    pub resolves: Vec<vk::ImageResolve>,
    pub fills: Vec<(Range<u64>, u32)>,
    /// The offset, and the run in `bytes`.
    pub updates: Vec<(u64, Range<usize>)>,
    pub bytes: Vec<u8>,
    pub clears: Vec<(vk::ImageSubresourceRange, ClearValue)>,
    pub renderings: Vec<Rendering>,
    pub raws: Vec<vk::CommandBuffer>,
    pub passes: Vec<Pass>,
    pub labels: Labels,
    /// The label and the order of the commands that are added now.
    pub label: u32,
    pub is_ordered: bool,
    pub has_ordered: bool,
    /// Accesses to declare once no more commands come.
    pub final_uses: Vec<Use>,
    /// Ranges to hand to another queue once everything else is done.
    pub releases: Vec<Release>,
    /// Scratch space for the checks.
    pub overlaps: Overlaps,
}

impl List {
    pub fn clear(&mut self) {
        (self.label, self.is_ordered, self.has_ordered) = (0, false, false);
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

    /// Whether the 32-bit indices have room for a command with this many regions, each of which
    /// can have a use for every level.
    #[inline]
    pub fn has_room(&self, regions: usize) -> bool {
        regions < 1 << 24 && self.uses.len() | self.commands.len() | self.buffer_copies.len() < 1 << 31
    }

    /// A command's uses. Those of a copy between buffers are not stored, but follow from its regions.
    pub fn uses_of(&self, index: usize) -> impl Iterator<Item = Use> {
        let command = &self.commands[index];
        let regions = if command.op == Op::CopyBuffer { &self.buffer_copies[command.data()] } else { &[] };
        let implied = regions.iter().flat_map(|region| command.uses_of_copy(region));
        self.stored_uses_of(index).iter().copied().chain(implied.filter(|used| self.is_tracked(used.id)))
    }

    #[inline]
    pub fn stored_uses_of(&self, index: usize) -> &[Use] {
        let start = index.checked_sub(1).map_or(0, |before| self.commands[before].uses_end);
        &self.uses[start as usize..self.commands[index].uses_end as usize]
    }

    /// Whether the application's commands in it may read resting resources.
    pub fn reads_resting(&self) -> bool {
        !self.raws.is_empty() || self.passes.iter().any(|pass| pass.reads_resting)
    }

    /// `reads_resting`, for one command.
    #[inline]
    pub fn reads_resting_in(&self, command: &Command) -> bool {
        command.op == Op::Raw || command.op == Op::Pass && self.passes[command.data().start].reads_resting
    }

    /// Whether a use keeps the application's commands from reading the range at rest.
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

    /// Ends a command whose uses and data have been added. One without data does nothing.
    #[inline(always)]
    pub(super) fn finish(&mut self, op: Op, [src, dst]: [Id; 2], general: bool, data: Range<usize>) {
        if !data.is_empty() {
            let (first, last, uses_end) = (data.start as u32, data.end as u32, self.uses.len() as u32);
            let (label, is_ordered) = (self.label, self.is_ordered);
            self.commands.push(Command { op, general, chain: 0, is_ordered, src, dst, label, first, last, uses_end });
        }
    }

    /// Appends a copy, blit, fill, clear or declaration of another list. `ids` are this list's ids for the other's.
    pub fn copy_command(&mut self, other: &Self, index: usize, ids: &[Id]) {
        fn append<T: Clone>(array: &mut Vec<T>, items: &[T]) -> Range<usize> {
            array.extend_from_slice(items);
            array.len() - items.len()..array.len()
        }
        let command = &other.commands[index];
        let first_use = self.uses.len();
        for used in other.stored_uses_of(index) {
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

    /// A transfer command's access to a box of texels.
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
            // Nothing writes in the source layout, so there the box makes no difference.
            let all = image.texel.aspects().as_raw();
            // A format's aspects are neighbouring bits.
            let (slots, slot_count) = (
                (sub.aspect_mask.as_raw() >> all.trailing_zeros()) as u8,
                (all >> all.trailing_zeros()).trailing_ones() as u8,
            );
            self.parts.push(TexelRegion { slots, slot_count, texels, level_extent });
            used.part = self.parts.len() as u32;
        }
        self.uses.push(used);
    }

    /// The accesses of a command between images, from each region's source and destination.
    /// Returns whether it reads and writes one subresource, which takes the `GENERAL` layout.
    #[inline]
    pub(super) fn use_pairs(
        &mut self,
        ids: [Id; 2],
        images: [&ImageInfo; 2],
        access: [ImageAccess; 2],
        regions: impl Iterator<Item = Sides> + Clone,
    ) -> bool {
        let general = ids[0] == ids[1] && {
            let overlaps = self.overlaps.start();
            for [src, dst] in regions.clone() {
                overlaps.layers(&src.0, false);
                overlaps.layers(&dst.0, true);
            }
            overlaps.find(false).is_some()
        };
        for side in 0..2 {
            let need = AccessAndLayout::transfer(access[side].to_bits(), general);
            for (sub, texels) in regions.clone().map(|sides| sides[side]) {
                self.use_texels(ids[side], images[side], &sub, texels, need);
            }
        }
        general
    }

    /// An access to whole subresources.
    #[inline]
    pub(super) fn use_range(
        &mut self,
        id: Id,
        image: &ImageInfo,
        range: &vk::ImageSubresourceRange,
        need: AccessAndLayout,
        kind: UseKind,
    ) {
        self.uses.extend(key_runs(image, range).map(|keys| Use::new(id, keys, need, kind)));
    }
}

/// The tracker's keys for a checked range: one run if it has every layer, else one a level.
#[inline]
pub(super) fn key_runs(
    image: &ImageInfo,
    range: &vk::ImageSubresourceRange,
) -> impl Iterator<Item = Range<u64>> + use<> {
    let (first, stride) = (image.key(range.base_mip_level, range.base_array_layer), u64::from(image.layers));
    let (runs, len) = match (u64::from(range.level_count), u64::from(range.layer_count)) {
        (0, _) | (_, 0) => (0, 0),
        (levels, layers) if layers == stride => (1, levels * layers),
        other => other,
    };
    (0..runs).map(move |run| first + run * stride..first + run * stride + len)
}
