//! What a device was asked to do, as data that a test can read, edit and check again.

use ash::vk;

/// The events of one device, in the order of the calls.
pub type Log = Vec<Event>;

/// A call on the host, or a test's statement of something that no layer can see.
#[derive(Clone, Debug)]
#[expect(missing_docs, reason = "fields are named as in the Vulkan call")]
pub enum Event {
    /// A buffer comes into being. Whatever had this handle before is forgotten.
    CreateBuffer { buffer: vk::Buffer, size: u64, concurrent: bool },
    /// A buffer gets its memory.
    BindBuffer { buffer: vk::Buffer, host_visible: bool },
    /// An image comes into being, or is taken from a swapchain.
    CreateImage(Image),
    /// `vkCreateSemaphore`; `timeline` is the initial value of a timeline semaphore.
    CreateSemaphore { semaphore: vk::Semaphore, timeline: Option<u64> },
    /// An object is destroyed.
    Destroy { kind: vk::ObjectType, handle: u64 },
    /// `vkQueueSubmit` or `vkQueueSubmit2`.
    Submit { queue: Queue, batches: Vec<Batch>, fence: vk::Fence },
    /// `vkSignalSemaphore`.
    Signal { semaphore: vk::Semaphore, value: u64 },
    /// The host has learnt, by waiting or asking, that a timeline has reached `value`.
    Reached { semaphore: vk::Semaphore, value: u64 },
    /// The host has learnt that a fence is signalled.
    FenceSignalled(vk::Fence),
    /// The host has waited for one queue, or for all, to be idle.
    Idle(Option<Queue>),
    /// `vkResetEvent`.
    ResetEvent(vk::Event),
    /// `vkAcquireNextImageKHR`.
    AcquireImage { image: vk::Image, semaphore: vk::Semaphore, fence: vk::Fence },
    /// `vkQueuePresentKHR`.
    Present { queue: Queue, waits: Vec<vk::Semaphore>, images: Vec<vk::Image> },
    /// One region of `vkCopyMemoryToImageEXT` (`write`) or `vkCopyImageToMemoryEXT`.
    HostCopy { image: ImageIn, texels: Texels, write: bool },
    /// One transition of `vkTransitionImageLayoutEXT`.
    HostTransition { image: vk::Image, range: vk::ImageSubresourceRange, old: vk::ImageLayout, new: vk::ImageLayout },
    /// Stated: the host reads these bytes now.
    HostRead(Bytes),
    /// Stated: the host writes these bytes now.
    HostWrite(Bytes),
    /// Stated: from now on, transitions from `UNDEFINED` may (or again may not) lose this range.
    PermitDiscard { image: vk::Image, range: vk::ImageSubresourceRange, permitted: bool },
    /// Stated: from now on, each submission must leave its writes to this buffer visible to
    /// `HOST_READ`. `None` stands for every buffer in a host-visible memory type.
    ExpectHostBarriers(Option<vk::Buffer>),
}

/// The part of `VkImageCreateInfo` that bears on synchronization.
#[derive(Clone, Copy, Debug)]
#[expect(missing_docs, reason = "fields are named as in the Vulkan call")]
pub struct Image {
    pub image: vk::Image,
    pub format: vk::Format,
    pub extent: vk::Extent3D,
    pub levels: u32,
    pub layers: u32,
    pub layout: vk::ImageLayout,
    pub concurrent: bool,
}

/// A queue, by its place in the device.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Queue {
    /// The queue family.
    pub family: u32,
    /// The index within the family.
    pub index: u32,
}

/// One `VkSubmitInfo` or `VkSubmitInfo2`.
#[derive(Clone, Debug, Default)]
pub struct Batch {
    /// What it waits for.
    pub waits: Vec<SemaphoreOp>,
    /// The commands of each command buffer, with those of secondary ones in line.
    pub command_buffers: Vec<Vec<Command>>,
    /// What it signals.
    pub signals: Vec<SemaphoreOp>,
}

/// A wait or a signal in a batch.
#[derive(Clone, Copy, Debug)]
pub struct SemaphoreOp {
    /// The semaphore.
    pub semaphore: vk::Semaphore,
    /// Ignored for a binary semaphore.
    pub value: u64,
    /// The stages that wait, or that the signal waits for.
    pub stages: vk::PipelineStageFlags2,
}

/// A recorded command. The `2` forms are logged as the original ones.
#[derive(Clone, Debug)]
#[expect(missing_docs, reason = "fields are named as in the Vulkan call")]
pub enum Command {
    /// `vkCmdPipelineBarrier` or `vkCmdPipelineBarrier2`.
    PipelineBarrier {
        /// The source and destination stages of the original command, which are also repeated in
        /// each barrier; `None` for synchronization2.
        original: Option<[vk::PipelineStageFlags2; 2]>,
        flags: vk::DependencyFlags,
        barriers: Vec<Barrier>,
    },
    /// `vkCmdSetEvent`, which has the `original` stages, or `vkCmdSetEvent2`, which has barriers.
    SetEvent { event: vk::Event, original: Option<vk::PipelineStageFlags2>, barriers: Vec<Barrier> },
    /// `vkCmdWaitEvents`, or one event of `vkCmdWaitEvents2`. `original` is as in a pipeline barrier.
    WaitEvents { events: Vec<vk::Event>, original: Option<[vk::PipelineStageFlags2; 2]>, barriers: Vec<Barrier> },
    /// `vkCmdResetEvent` or `vkCmdResetEvent2`.
    ResetEvent { event: vk::Event, stages: vk::PipelineStageFlags2 },
    /// `vkCmdFillBuffer`.
    FillBuffer(Bytes),
    /// `vkCmdUpdateBuffer`.
    UpdateBuffer(Bytes),
    /// `vkCmdCopyBuffer`.
    CopyBuffer { src: vk::Buffer, dst: vk::Buffer, regions: Vec<vk::BufferCopy> },
    /// `vkCmdCopyBufferToImage`.
    CopyBufferToImage { src: vk::Buffer, dst: ImageIn, regions: Vec<vk::BufferImageCopy> },
    /// `vkCmdCopyImageToBuffer`.
    CopyImageToBuffer { src: ImageIn, dst: vk::Buffer, regions: Vec<vk::BufferImageCopy> },
    /// `vkCmdCopyImage`.
    CopyImage { src: ImageIn, dst: ImageIn, regions: Vec<vk::ImageCopy> },
    /// `vkCmdBlitImage`.
    BlitImage { src: ImageIn, dst: ImageIn, regions: Vec<vk::ImageBlit>, filter: vk::Filter },
    /// `vkCmdResolveImage`.
    ResolveImage { src: ImageIn, dst: ImageIn, regions: Vec<vk::ImageResolve> },
    /// `vkCmdClearColorImage` or `vkCmdClearDepthStencilImage`.
    ClearImage { image: ImageIn, ranges: Vec<vk::ImageSubresourceRange> },
    /// `vkCmdBeginRendering`.
    BeginRendering(Rendering),
    /// `vkCmdClearAttachments`: the aspects and colour index of each attachment, and where.
    ClearAttachments { attachments: Vec<(vk::ImageAspectFlags, u32)>, rects: Vec<vk::ClearRect> },
    /// `vkCmdEndRendering`.
    EndRendering,
    /// `vkCmdBeginRenderPass`. The pass is opaque: only its final layouts are known.
    RenderPass(Vec<View>),
    /// Any draw. What it accesses is unknown, but it may fill the attachments.
    Draw,
    /// Any dispatch. What it accesses is unknown.
    Dispatch,
    /// `vkCmdBeginDebugUtilsLabelEXT`.
    BeginLabel(String),
    /// `vkCmdEndDebugUtilsLabelEXT`.
    EndLabel,
    /// Stated: each of these accesses happens here, in each of these stages that can make it.
    Access { target: Target, stages: vk::PipelineStageFlags2, access: vk::AccessFlags2 },
}

/// What a stated access touches.
#[derive(Clone, Copy, Debug)]
pub enum Target {
    /// Part of a buffer.
    Buffer(Bytes),
    /// Subresources of an image, in a layout.
    Image(View),
}

/// A range of a buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bytes {
    /// The buffer.
    pub buffer: vk::Buffer,
    /// The first byte.
    pub offset: u64,
    /// The length, or `vk::WHOLE_SIZE`.
    pub size: u64,
}

impl Bytes {
    /// `size` bytes of `buffer` from `offset`.
    pub fn new(buffer: vk::Buffer, offset: u64, size: u64) -> Self {
        Self { buffer, offset, size }
    }
}

/// An image and the layout that a command says it is in.
pub type ImageIn = (vk::Image, vk::ImageLayout);

/// Subresources of an image and the layout that a command says they are in.
#[derive(Clone, Copy, Debug)]
pub struct View {
    /// The image.
    pub image: vk::Image,
    /// The subresources.
    pub range: vk::ImageSubresourceRange,
    /// Their layout.
    pub layout: vk::ImageLayout,
}

/// A box of texels in some layers of one level.
#[derive(Clone, Copy, Debug)]
pub struct Texels {
    /// The aspects, level and layers.
    pub layers: vk::ImageSubresourceLayers,
    /// The lowest corner.
    pub offset: vk::Offset3D,
    /// The size.
    pub extent: vk::Extent3D,
}

/// A global, buffer or image barrier, with its masks widened to synchronization2's.
#[derive(Clone, Copy, Debug)]
#[expect(missing_docs, reason = "fields are named as in the Vulkan call")]
pub struct Barrier {
    pub src_stages: vk::PipelineStageFlags2,
    pub src_access: vk::AccessFlags2,
    pub dst_stages: vk::PipelineStageFlags2,
    pub dst_access: vk::AccessFlags2,
    /// The source and destination queue families.
    pub families: [u32; 2],
    pub on: On,
}

/// The memory that a barrier covers.
#[derive(Clone, Copy, Debug)]
#[expect(missing_docs, reason = "fields are named as in the Vulkan call")]
pub enum On {
    /// All of it.
    Memory,
    /// Part of a buffer.
    Buffer(Bytes),
    /// Subresources of an image.
    Image { image: vk::Image, range: vk::ImageSubresourceRange, old: vk::ImageLayout, new: vk::ImageLayout },
}

/// A dynamic render pass instance.
#[derive(Clone, Debug)]
pub struct Rendering {
    /// The render area.
    pub area: vk::Rect2D,
    /// How many layers it renders to, unless there is a view mask.
    pub layers: u32,
    /// The multiview mask.
    pub view_mask: u32,
    /// Whether it is suspended or resumed, which skips store or load operations.
    pub flags: vk::RenderingFlags,
    /// The attachments that have a view.
    pub attachments: Vec<Attachment>,
}

/// An attachment. The range of each view names the one aspect that it is attached as.
#[derive(Clone, Copy, Debug)]
pub struct Attachment {
    /// Its index among the colour attachments; 0 for depth and stencil.
    pub index: u32,
    /// What is rendered to.
    pub view: View,
    /// The load operation.
    pub load: vk::AttachmentLoadOp,
    /// The store operation.
    pub store: vk::AttachmentStoreOp,
    /// What it is resolved to.
    pub resolve: Option<View>,
}

/// Every submitted command, in order.
pub fn commands(log: &[Event]) -> impl Iterator<Item = &Command> {
    let batches = log.iter().flat_map(|event| match event {
        Event::Submit { batches, .. } => &batches[..],
        _ => &[],
    });
    batches.flat_map(|batch| &batch.command_buffers).flatten()
}

/// Every submitted command buffer, in order, for editing.
pub fn command_buffers_mut(log: &mut [Event]) -> impl Iterator<Item = &mut Vec<Command>> {
    let batches = log.iter_mut().flat_map(|event| match event {
        Event::Submit { batches, .. } => &mut batches[..],
        _ => &mut [],
    });
    batches.flat_map(|batch| &mut batch.command_buffers)
}

/// How many pipeline barrier commands were submitted.
pub fn barrier_calls(log: &[Event]) -> usize {
    commands(log).filter(|command| matches!(command, Command::PipelineBarrier { .. })).count()
}
