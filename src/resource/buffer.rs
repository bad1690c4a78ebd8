//! Buffers and their creation.

use super::handle::Handle;
use super::{Origin, Resource, ResourceState, check_resting, name_or};
use crate::access::BufferAccess;
use crate::base::error::{Context, Result, refusal, require, within_limit};
use crate::base::features::Features;
use crate::base::timeline::QueueId;
use crate::command::{BufferInfo, HasUsage, Shape, Target, declare};
use crate::gpu::{Gpu, Object};
use crate::memory::{Allocation, Memory, MemoryRequest, Placement, Pointer, Purpose, Spill};
use crate::track::History;
use ash::prelude::VkResult;
use ash::vk::{self, BufferUsageFlags as Usage, Handle as _};
use std::{fmt, ptr::NonNull, sync::Arc};

/// The largest alignment that Vulkan can require of a device address. Descriptor buffers, shader binding tables and the
/// scratch memory of acceleration structures may need it.
const ADDRESS_ALIGNMENT: u64 = 256;

/// The usage bits of Vulkan 1.0, of which `INDIRECT_BUFFER` is the highest.
const VULKAN_1_0_USAGE: Usage = Usage::from_raw(Usage::INDIRECT_BUFFER.as_raw() * 2 - 1);

/// The application's replacement for `vkCreateBuffer`. The caller of `create_buffer_with` vouches for its result.
pub(crate) type CreateBuffer<'a> = dyn Fn(vk::BufferCreateInfo) -> VkResult<vk::Buffer> + 'a;

/// What buffer to create.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[must_use]
pub struct BufferDesc {
    size: u64,
    usage: Usage,
    is_exact: bool,
    extension_usage: Usage,
    memory: Memory,
    name: String,
    resting: Option<BufferAccess>,
    is_shared: bool,
    pub(crate) is_zeroed: bool,
    pub(crate) may_spill: bool,
}

impl BufferDesc {
    /// A buffer of this many bytes in device memory, which transfers can read and write.
    pub fn new(size: u64) -> Self {
        Self {
            size,
            usage: Usage::empty(),
            is_exact: false,
            extension_usage: Usage::empty(),
            memory: Memory::Device,
            name: String::new(),
            resting: None,
            is_shared: false,
            is_zeroed: false,
            may_spill: false,
        }
    }

    /// Sets the usage. Creating the buffer adds transfer source and destination; importing does not.
    pub fn usage(mut self, usage: vk::BufferUsageFlags) -> Self {
        (self.usage, self.is_exact) = (usage, false);
        self
    }

    /// Sets the usage, and adds nothing to it when the buffer is created.
    pub fn exact_usage(mut self, usage: vk::BufferUsageFlags) -> Self {
        (self.usage, self.is_exact) = (usage, true);
        self
    }

    /// Adds usage that an extension defines, such as that of acceleration structures or descriptor buffers.
    /// Declare such uses with [`Accesses::buffer_explicit`](crate::Accesses::buffer_explicit).
    ///
    /// # Safety
    /// - The extensions and features for these bits are enabled on each device that is given this description.
    /// - The buffer follows the rules that those extensions and features add.
    pub unsafe fn extension_usage(mut self, usage: vk::BufferUsageFlags) -> Self {
        self.extension_usage |= usage;
        self
    }

    /// The kind of memory that the buffer lives in.
    pub fn memory(mut self, memory: Memory) -> Self {
        self.memory = memory;
        self
    }

    /// A name for errors, plans and debuggers.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = name.into();
        self
    }

    /// Every submission returns the buffer to this read-only access: see [`ImageDesc::resting`](super::ImageDesc::resting).
    pub fn resting(mut self, access: BufferAccess) -> Self {
        self.resting = Some(access);
        self
    }

    /// Lets every queue use it without owning it: see [`ImageDesc::shared`](super::ImageDesc::shared).
    pub fn shared(mut self) -> Self {
        self.is_shared = true;
        self
    }

    /// Makes every byte start as zero. Without this, the initial contents are unspecified.
    pub fn zeroed(mut self) -> Self {
        self.is_zeroed = true;
        self
    }

    /// Lets the buffer go to host memory if device memory is full: see
    /// [`ImageDesc::may_spill`](super::ImageDesc::may_spill).
    pub fn may_spill(mut self) -> Self {
        self.may_spill = true;
        self
    }

    pub(crate) fn is_mappable(&self) -> bool {
        self.memory != Memory::Device
    }

    fn shape(&self) -> Shape {
        if self.is_mappable() { Shape::HostBuffer } else { Shape::Buffer }
    }

    /// Checks the rules that apply to both created and imported buffers. Returns the descriptions that the commands'
    /// checks and the tracker use.
    fn describe(&self, gpu: &Gpu, usage: Usage, shape: Shape) -> Result<(BufferInfo, Target)> {
        let usage = usage | self.extension_usage;
        let name = name_or(&self.name, format_args!("{}-byte buffer", self.size));
        let info = BufferInfo { size: self.size, usage, name };
        let name = &info.name;
        let most = gpu.facts.max_buffer_size;
        require!(self.size > 0, "{name:?} needs at least one byte").vuid("VUID-VkBufferCreateInfo-size-00912")?;
        within_limit(name, self.size, most, "the device allows").vuid("VUID-VkBufferCreateInfo-size-06409")?;
        let caps = &gpu.queue(QueueId::MAIN).caps;
        let need = |access| check_resting(declare::check_buffer_access(caps, &info, access)?, self.is_shared, name);
        let resting = self.resting.map(need).transpose()?;
        Ok((info, Target { keys: self.size, shape, resting, is_shared: self.is_shared }))
    }
}

/// A buffer, with its memory and tracked state.
///
/// A handle is cheap to clone, `Send` and `Sync`, and may be dropped at any time: the buffer lives
/// until the last submission that uses it is done.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Buffer(pub(crate) Handle<Resource<BufferInfo>>);

impl Buffer {
    pub(crate) fn create(gpu: &Arc<Gpu>, desc: &BufferDesc, spill: Spill, hook: Option<&CreateBuffer>) -> Result<Self> {
        Self::create_as(gpu, desc, desc.shape(), false, spill, hook)
    }

    /// Creates a buffer of this shape. With `alone`, the buffer asks for a block of memory to itself.
    pub(crate) fn create_as(
        gpu: &Arc<Gpu>,
        desc: &BufferDesc,
        shape: Shape,
        alone: bool,
        spill: Spill,
        hook: Option<&CreateBuffer>,
    ) -> Result<Self> {
        let usage = if desc.is_exact { desc.usage } else { desc.usage | Usage::TRANSFER_SRC | Usage::TRANSFER_DST };
        let (info, mut target) = desc.describe(gpu, usage, shape)?;
        let (name, usage) = (&info.name, info.usage);
        let unknown = usage & !(VULKAN_1_0_USAGE | Usage::SHADER_DEVICE_ADDRESS | desc.extension_usage);
        require!(!usage.is_empty(), "{name:?} needs some usage").vuid("VUID-VkBufferCreateInfo-None-09500")?;
        let advice = "give it with `extension_usage`";
        require!(unknown.is_empty(), "the usage {unknown:?} of {name:?} is not core Vulkan; {advice}")
            .vuid("VUID-VkBufferCreateInfo-None-09499")?;
        if usage.contains(Usage::SHADER_DEVICE_ADDRESS) {
            gpu.features.needs(Features::BUFFER_DEVICE_ADDRESS)?;
        }
        // The host can read a mappable buffer at any time, so the buffer must never be in the middle of an ownership
        // transfer. If another queue could use it, it is shared instead.
        let may_leave_main = gpu.compute_queue != QueueId::MAIN && target.resting.is_none();
        target.is_shared |= shape == Shape::HostBuffer && may_leave_main;
        let families = if shape == Shape::Staging || target.is_shared { gpu.sharing_families() } else { None };
        let mut create = vk::BufferCreateInfo::default().size(desc.size).usage(usage);
        if let Some(families) = &families {
            create = create.sharing_mode(vk::SharingMode::CONCURRENT).queue_family_indices(families);
        }
        let created = match hook {
            Some(hook) => hook(create),
            // SAFETY: the size and the core usage are checked above. The caller of `extension_usage` vouches for the
            // rest.
            None => unsafe { gpu.raw.create_buffer(&create, None) },
        };
        let raw = gpu.check("vkCreateBuffer", created)?;
        gpu.set_name(raw, &desc.name);
        let alignment = if usage.contains(Usage::SHADER_DEVICE_ADDRESS) { ADDRESS_ALIGNMENT } else { 1 };
        let purpose = if shape == Shape::Staging { Purpose::Staging } else { Purpose::Resource };
        let request = MemoryRequest { memory: desc.memory, name: &info.name, purpose, spill, alone, alignment };
        let object = gpu.with_memory(Object::Buffer(raw, None), request)?;
        let history = match (shape, target.resting) {
            // A mapping can fill the buffer without any submission, so it is in its resting state from the start.
            (Shape::HostBuffer, Some(need)) => History::being_read(desc.size, need.bits),
            _ => History::new(desc.size, shape != Shape::Buffer || target.is_shared),
        };
        Ok(Self(Handle::new(Resource::new(gpu, raw, target, history, Origin::Created(Box::new(object)), info))))
    }

    pub(crate) fn import(
        gpu: &Arc<Gpu>,
        raw: vk::Buffer,
        desc: &BufferDesc,
        state: ResourceState,
        mapped: Option<NonNull<u8>>,
    ) -> Result<Self> {
        require!(!desc.is_zeroed, "an import keeps its contents; fill it instead of asking for `zeroed`")?;
        let (info, target) = desc.describe(gpu, desc.usage, desc.shape())?;
        let origin = Origin::Imported { mapped: mapped.map(Pointer) };
        Ok(Self(Handle::new(Resource::new(gpu, raw, target, state.history(gpu, &target), origin, info))))
    }

    /// The Vulkan handle. Keep a `Buffer` for as long as your own submissions use it.
    pub fn raw(&self) -> vk::Buffer {
        vk::Buffer::from_raw(self.0.raw)
    }

    /// The size in bytes.
    pub fn size(&self) -> u64 {
        self.0.info.size
    }

    /// The usage that it was created with.
    pub fn usage(&self) -> vk::BufferUsageFlags {
        self.0.info.usage
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.0.info.name
    }

    /// Where its memory is, unless it is imported.
    pub fn placement(&self) -> Option<Placement> {
        self.resource().allocation().map(|allocation| allocation.placement)
    }

    /// The address at which shaders and acceleration structure builds find the buffer. A buffer that this crate created
    /// starts at a multiple of 256 in its memory, which is enough for any use of an address. Declare any access through
    /// the address as a storage access.
    ///
    /// # Errors
    /// The buffer lacks the usage `SHADER_DEVICE_ADDRESS`, or `bufferDeviceAddress` is not enabled.
    #[doc(alias = "vkGetBufferDeviceAddress")]
    pub fn device_address(&self) -> Result<vk::DeviceAddress> {
        let (gpu, info) = (&self.0.gpu, &self.0.info);
        let missing =
            || refusal!(Unsupported, "this needs the device feature bufferDeviceAddress, which is not enabled");
        let function = (gpu.functions.address.ok_or_else(missing))
            .vuid("VUID-vkGetBufferDeviceAddress-bufferDeviceAddress-03324")
            .during("device_address")?;
        (info.needs_usage(Usage::SHADER_DEVICE_ADDRESS))
            .vuid("VUID-VkBufferDeviceAddressInfo-buffer-02601")
            .during("device_address")?;
        // SAFETY: the feature and the usage are checked above, and a `Buffer` is always bound to memory.
        Ok(unsafe { function(gpu.raw.handle(), &vk::BufferDeviceAddressInfo::default().buffer(self.raw())) })
    }

    /// Its memory, unless it is imported.
    #[inline]
    pub(super) fn allocation(&self) -> Option<&Allocation> {
        self.resource().allocation()
    }

    /// The host address of the first byte, if the crate has allocated and mapped the buffer's memory.
    #[inline]
    pub(crate) fn pointer(&self) -> Option<NonNull<u8>> {
        self.allocation()?.mapped()
    }

    /// Whether the host can use its bytes without invalidating and flushing.
    #[inline]
    pub(crate) fn is_coherent(&self) -> bool {
        self.allocation().is_some_and(Allocation::is_coherent)
    }

    #[inline]
    pub(crate) fn resource(&self) -> &Resource {
        &**self.0
    }
}

impl fmt::Debug for Buffer {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Buffer").field("name", &self.name()).field("size", &self.size()).finish_non_exhaustive()
    }
}
