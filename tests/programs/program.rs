//! A program as plain data. Any subset of its steps and operations is a valid program too.

use oracle::model;
use std::array::from_fn;
use std::ops::Range;
use vk_transfer::vk::{self, ImageAspectFlags as Aspect};
use vk_transfer::{ClearValue, Filter, Memory};

#[derive(Clone, Debug)]
pub struct Program {
    pub resources: Vec<Spec>,
    pub budget: u64,
    pub shortcuts: bool,
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Buffer(Memory),
    Color,
    Narrow,
    Volume,
    Multisampled,
    DepthStencil,
    Compressed,
}

/// A resource. A buffer counts as one row of one-byte texels.
#[derive(Clone, Copy, Debug)]
pub struct Spec {
    pub kind: Kind,
    pub extent: [u32; 3],
    pub levels: u32,
    pub layers: u32,
    pub resting: Option<Access>,
}

/// The bits of a `BufferAccess` or an `ImageAccess`.
pub type Access = u64;

/// A box in some layers of one level, or a range of a buffer.
#[derive(Clone)]
pub struct Part {
    pub of: usize,
    pub aspects: Aspect,
    pub level: u32,
    pub layers: Range<u32>,
    pub lo: [u32; 3],
    pub size: [u32; 3],
}

/// A range of a buffer, or `levels` whole levels from that of the part on.
#[derive(Clone, Debug)]
pub struct Span {
    pub part: Part,
    pub levels: u32,
}

/// A declared access.
#[derive(Clone, Debug)]
pub struct Use {
    pub span: Span,
    pub access: Access,
    pub how: How,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum How {
    Named,
    Explicit,
    Discarded,
    /// The raw section moves the image to `GENERAL` itself.
    LeftGeneral,
}

/// A call on a recorder. Pairs are source and destination, and data comes from a seed.
#[derive(Clone, Debug)]
pub enum Op {
    Fill(Part, u32),
    Update(Part, u64),
    /// One part, or all of an image. With a filter, level 0 and mips from it.
    Write(Vec<Part>, u64, Option<Filter>),
    Read(Vec<Part>),
    Copy(Vec<[Part; 2]>),
    /// Between a buffer and an image, with this many blocks of padding after each row.
    Pitched([Part; 2], u32),
    /// The flag mirrors it from left to right.
    Blit([Part; 2], Filter, bool),
    Resolve([Part; 2]),
    Mips(Span, Filter),
    Clear(Span, ClearValue),
    Declare(Vec<Use>),
    Raw(Vec<Use>),
    Render(Render),
}

#[derive(Clone, Debug)]
pub struct Render {
    pub area: Part,
    pub load: Option<ClearValue>,
    pub rect: Option<(Part, ClearValue)>,
    pub resolve: Option<Part>,
    /// Makes it a raw section with these accesses.
    pub draws: Option<Vec<Use>>,
}

/// Numbers pick among the open recorders or the tickets, newest first and modulo their count.
#[derive(Clone, Debug)]
pub enum Step {
    /// Opens a recorder for each list. Several are recorded on a thread each.
    Record(Vec<Vec<Op>>),
    Submit(usize),
    /// Drops a resource while the submission is held back.
    SubmitAndDrop(usize, usize),
    Abandon(usize),
    /// Encodes recorders into the program's own command buffers, and submits or abandons them.
    External(Vec<usize>, bool),
    /// A write or a read on one of two uploaders, and the access that a write is left in.
    Upload(usize, Op, Option<Access>),
    /// A write that ends early, by when some of it may be on the transfer queue.
    StoppedUpload(usize, Vec<Part>, Stop),
    /// Flushes an uploader, and keeps the ticket.
    Flush(usize),
    Wait(usize, Wait),
    DropUploader(usize),
    /// Reads a host buffer through a mapping, or writes it.
    Map(Part, Option<u64>),
    Drop(usize),
    WaitIdle,
    /// A submission of the application's own, which reads all that the docs let it.
    Look,
    /// Stops a queue until `LetGo`, or until a call that may wait for the device.
    Hold(Queue),
    LetGo,
    /// Awaits the readbacks so far.
    AwaitReadbacks,
    /// Drops every handle, in the order that the seed gives, and ends the program.
    TearDown(u64, Moment),
}

/// On a device that lacks the queue, it is the main one.
#[derive(Clone, Copy, Debug)]
pub enum Queue {
    Main,
    Transfer,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stop {
    /// At its last bytes.
    ClosureFails,
    ReaderFails,
    /// After one `try_write`.
    Dropped,
}

/// How the application finds out that a ticket is done.
#[derive(Clone, Copy, Debug)]
pub enum Wait {
    Block,
    /// It asks once.
    IsDone,
    Await,
    /// It polls the future once, which leaves the crate's thread to move the work along.
    Poll,
    /// A submission of its own waits for the ticket's semaphore.
    Semaphore,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Moment {
    Now,
    /// As soon as an awaited ticket has woken the program's thread.
    Woken,
    /// Likewise, under an executor that runs a task on the thread that wakes it.
    InWaker,
}

impl Spec {
    pub fn is_buffer(&self) -> bool {
        matches!(self.kind, Kind::Buffer(_))
    }

    pub fn is_mappable(&self) -> bool {
        matches!(self.kind, Kind::Buffer(memory) if memory != Memory::Device)
    }

    pub fn format(&self) -> vk::Format {
        match self.kind {
            Kind::Buffer(_) | Kind::Narrow => vk::Format::R8_UNORM,
            Kind::Color | Kind::Volume | Kind::Multisampled => vk::Format::R8G8B8A8_UNORM,
            Kind::DepthStencil => vk::Format::D32_SFLOAT_S8_UINT,
            Kind::Compressed => vk::Format::BC1_RGBA_UNORM_BLOCK,
        }
    }

    pub fn samples(&self) -> vk::SampleCountFlags {
        vk::SampleCountFlags::from_raw(if self.kind == Kind::Multisampled { 4 } else { 1 })
    }

    pub fn usage(&self) -> vk::ImageUsageFlags {
        use vk::ImageUsageFlags as Usage;
        let color = Usage::COLOR_ATTACHMENT | Usage::INPUT_ATTACHMENT;
        Usage::SAMPLED
            | match self.kind {
                Kind::Color => color | Usage::STORAGE,
                Kind::Narrow | Kind::Multisampled => color,
                Kind::Volume => Usage::STORAGE,
                Kind::DepthStencil => Usage::DEPTH_STENCIL_ATTACHMENT | Usage::INPUT_ATTACHMENT,
                Kind::Compressed | Kind::Buffer(_) => Usage::empty(),
            }
    }

    pub fn aspects(&self) -> Aspect {
        if self.kind == Kind::DepthStencil { Aspect::DEPTH | Aspect::STENCIL } else { Aspect::COLOR }
    }

    /// The width and height of a block, and its bytes.
    pub fn block(&self, aspect: Aspect) -> (u32, u32) {
        match self.kind {
            Kind::Compressed => (4, 8),
            Kind::Buffer(_) | Kind::Narrow => (1, 1),
            _ => (1, if aspect == Aspect::STENCIL { 1 } else { 4 }),
        }
    }

    /// The bytes from a part's first to its last, with this padding after each row.
    pub fn bytes(&self, part: &Part, padding: u32) -> u32 {
        let (block, bytes) = self.block(part.aspects);
        let rows = part.size[1].div_ceil(block) * part.size[2] * part.layers.len() as u32;
        (rows * (part.size[0].div_ceil(block) + padding) - padding) * bytes
    }

    /// All of a level of resource `of`, which this describes.
    pub fn level(&self, of: usize, level: u32) -> Part {
        let size = self.extent.map(|n| (n >> level).max(1));
        Part { of, aspects: self.aspects(), level, layers: 0..self.layers, lo: [0; 3], size }
    }

    /// The whole subresources that a part lies in.
    pub fn around(&self, part: &Part) -> Part {
        Part { layers: part.layers.clone(), ..self.level(part.of, part.level) }
    }

    pub fn whole(&self, of: usize) -> Span {
        Span { part: self.level(of, 0), levels: self.levels }
    }

    /// Each aspect of each level, in the order of host data.
    pub fn parts(&self, of: usize) -> Vec<Part> {
        let level = |level| each(self.aspects()).map(move |aspects| Part { aspects, ..self.level(of, level) });
        (0..self.levels).flat_map(level).collect()
    }
}

pub fn each(aspects: Aspect) -> impl Iterator<Item = Aspect> {
    [Aspect::COLOR, Aspect::DEPTH, Aspect::STENCIL].into_iter().filter(move |&aspect| aspects.contains(aspect))
}

fn offset([x, y, z]: [u32; 3]) -> vk::Offset3D {
    vk::Offset3D { x: x as i32, y: y as i32, z: z as i32 }
}

impl std::fmt::Debug for Part {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self { of, aspects, level, layers, lo, size } = self;
        write!(f, "<{of} {aspects:?} level {level} layers {layers:?} {lo:?}+{size:?}>")
    }
}

impl Part {
    pub fn hi(&self) -> [u32; 3] {
        from_fn(|i| self.lo[i] + self.size[i])
    }

    pub fn bytes(&self) -> Range<u64> {
        self.lo[0].into()..self.hi()[0].into()
    }

    pub fn shares_subresource(&self, other: &Self) -> bool {
        (self.of, self.level) == (other.of, other.level)
            && self.layers.start < other.layers.end
            && other.layers.start < self.layers.end
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        self.shares_subresource(other)
            && self.aspects.intersects(other.aspects)
            && (0..3).all(|i| self.lo[i] < other.hi()[i] && other.lo[i] < self.hi()[i])
    }

    pub fn region(&self) -> model::Region {
        let subresource = vk::ImageSubresourceLayers {
            aspect_mask: self.aspects,
            mip_level: self.level,
            base_array_layer: self.layers.start,
            layer_count: self.layers.len() as u32,
        };
        let [width, height, depth] = self.size;
        model::Region::new(subresource, offset(self.lo), vk::Extent3D { width, height, depth })
    }

    pub fn range(&self, level_count: u32) -> vk::ImageSubresourceRange {
        vk::ImageSubresourceRange {
            aspect_mask: self.aspects,
            base_mip_level: self.level,
            level_count,
            base_array_layer: self.layers.start,
            layer_count: self.layers.len() as u32,
        }
    }

    /// The part as a rectangle in all layers of a view.
    pub fn rect(&self) -> vk::ClearRect {
        let offset = vk::Offset2D { x: self.lo[0] as i32, y: self.lo[1] as i32 };
        let rect = vk::Rect2D { offset, extent: vk::Extent2D { width: self.size[0], height: self.size[1] } };
        vk::ClearRect { rect, base_array_layer: 0, layer_count: self.layers.len() as u32 }
    }
}

impl Span {
    pub fn parts(&self, specs: &[Spec]) -> Vec<Part> {
        let Part { of, level, aspects, ref layers, .. } = self.part;
        let level_of = |i| Part { aspects, layers: layers.clone(), ..specs[of].level(of, level + i) };
        if specs[of].is_buffer() { vec![self.part.clone()] } else { (0..self.levels).map(level_of).collect() }
    }

    /// The blits that fill its levels.
    pub fn steps(&self, specs: &[Spec]) -> Vec<[Part; 2]> {
        self.parts(specs).windows(2).map(|pair| [pair[0].clone(), pair[1].clone()]).collect()
    }
}

impl Op {
    pub fn uses(&self) -> &[Use] {
        match self {
            Self::Declare(uses) | Self::Raw(uses) | Self::Render(Render { draws: Some(uses), .. }) => uses,
            _ => &[],
        }
    }

    pub fn is_raw(&self) -> bool {
        matches!(self, Self::Raw(_) | Self::Render(Render { draws: Some(_), .. }))
    }
}

pub fn buffer_copy([src, dst]: &[Part; 2]) -> vk::BufferCopy {
    vk::BufferCopy { src_offset: src.lo[0].into(), dst_offset: dst.lo[0].into(), size: src.size[0].into() }
}

pub fn pitched(bytes: &Part, texels: &Part, spec: &Spec, padding: u32) -> vk::BufferImageCopy {
    let (region, block) = (texels.region(), spec.block(texels.aspects).0);
    vk::BufferImageCopy {
        buffer_offset: bytes.lo[0].into(),
        buffer_row_length: (texels.size[0].div_ceil(block) + padding) * block,
        buffer_image_height: 0,
        image_subresource: region.subresource,
        image_offset: region.offset,
        image_extent: region.extent,
    }
}

pub fn image_copy(pair: &[Part; 2]) -> vk::ImageCopy {
    let [src, dst] = pair.each_ref().map(Part::region);
    vk::ImageCopy {
        src_subresource: src.subresource,
        src_offset: src.offset,
        dst_subresource: dst.subresource,
        dst_offset: dst.offset,
        extent: vk::Extent3D { depth: src.extent.depth.max(dst.extent.depth), ..src.extent },
    }
}

pub fn resolve(pair: &[Part; 2]) -> vk::ImageResolve {
    let vk::ImageCopy { src_subresource, src_offset, dst_subresource, dst_offset, extent } = image_copy(pair);
    vk::ImageResolve { src_subresource, src_offset, dst_subresource, dst_offset, extent }
}

pub fn blit(pair: &[Part; 2], mirrored: bool) -> vk::ImageBlit {
    let [mut src_offsets, dst_offsets] = pair.each_ref().map(|part| [offset(part.lo), offset(part.hi())]);
    if mirrored {
        (src_offsets[0].x, src_offsets[1].x) = (src_offsets[1].x, src_offsets[0].x);
    }
    let [src_subresource, dst_subresource] = pair.each_ref().map(|part| part.region().subresource);
    vk::ImageBlit { src_subresource, src_offsets, dst_subresource, dst_offsets }
}

/// The host data for each of some parts. Depths are within 0..1.
pub fn data(specs: &[Spec], parts: &[Part], seed: u64) -> Vec<Vec<u8>> {
    let mut rng = harness::Rng::new(seed);
    let data = |part: &Part| match (part.aspects, specs[part.of].bytes(part, 0) as usize) {
        (Aspect::DEPTH, len) => rng.bytes(len / 4).iter().flat_map(|&n| (f32::from(n) / 256.0).to_le_bytes()).collect(),
        (_, len) => rng.bytes(len),
    };
    parts.iter().map(data).collect()
}
