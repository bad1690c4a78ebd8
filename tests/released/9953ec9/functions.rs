//! Each released function, called with the types that it was released with.

use super::*;

pub mod accesses { use super::*;
    pub fn new<'a>() -> Accesses<'a> { <Accesses<'a>>::new() }
    pub fn buffer<'a>(it: Accesses<'a>, buffer: impl Into<BufferSlice<'a>>, access: BufferAccess) -> Accesses<'a> { <Accesses<'a>>::buffer(it, buffer, access) }
    pub fn image<'a>(it: Accesses<'a>, image: impl Into<ImageRegion<'a>>, access: ImageAccess) -> Accesses<'a> { <Accesses<'a>>::image(it, image, access) }
    pub fn image_discarded<'a>(it: Accesses<'a>, image: impl Into<ImageRegion<'a>>, access: ImageAccess) -> Accesses<'a> { <Accesses<'a>>::image_discarded(it, image, access) }
    pub fn sampler<'a>(it: Accesses<'a>, sampler: &'a Sampler) -> Accesses<'a> { <Accesses<'a>>::sampler(it, sampler) }
    pub unsafe fn buffer_explicit<'a>(it: Accesses<'a>, buffer: impl Into<BufferSlice<'a>>, scope: SyncScope) -> Accesses<'a> { unsafe { <Accesses<'a>>::buffer_explicit(it, buffer, scope) } }
    pub unsafe fn image_explicit<'a>(it: Accesses<'a>, image: impl Into<ImageRegion<'a>>, scope: SyncScope, layout: vk::ImageLayout) -> Accesses<'a> { unsafe { <Accesses<'a>>::image_explicit(it, image, scope, layout) } }
    pub fn leaves<'a>(it: Accesses<'a>, image: impl Into<ImageRegion<'a>>, layout: vk::ImageLayout) -> Accesses<'a> { <Accesses<'a>>::leaves(it, image, layout) }
}

pub mod adopt_desc { use super::*;
    pub fn new<'a>(instance: &'a ash::Instance, api_version: u32, physical: vk::PhysicalDevice, device: &'a ash::Device, features: Features, queue_family: u32, queue: vk::Queue) -> AdoptDesc<'a> { <AdoptDesc<'a>>::new(instance, api_version, physical, device, features, queue_family, queue) }
    pub fn transfer_queue<'a>(it: AdoptDesc<'a>, queue_family: u32, queue: vk::Queue) -> AdoptDesc<'a> { <AdoptDesc<'a>>::transfer_queue(it, queue_family, queue) }
    pub fn debug_utils<'a>(it: AdoptDesc<'a>) -> AdoptDesc<'a> { <AdoptDesc<'a>>::debug_utils(it) }
    pub fn allocator<'a>(it: AdoptDesc<'a>, allocator: Arc<Mutex<Allocator>>) -> AdoptDesc<'a> { <AdoptDesc<'a>>::allocator(it, allocator) }
}

pub mod attachment { use super::*;
    pub fn new<'a>(view: &'a ImageView) -> Attachment<'a> { <Attachment<'a>>::new(view) }
    pub fn clear<'a>(it: Attachment<'a>, value: ClearValue) -> Attachment<'a> { <Attachment<'a>>::clear(it, value) }
    pub fn resolve_to<'a>(it: Attachment<'a>, view: &'a ImageView) -> Attachment<'a> { <Attachment<'a>>::resolve_to(it, view) }
}

pub mod blit { use super::*;
    pub fn new(filter: Filter) -> Blit { Blit::new(filter) }
    pub fn flip_x(it: Blit) -> Blit { Blit::flip_x(it) }
    pub fn flip_y(it: Blit) -> Blit { Blit::flip_y(it) }
    pub fn flip_z(it: Blit) -> Blit { Blit::flip_z(it) }
}

pub mod buffer { use super::*;
    pub fn raw(it: &Buffer) -> vk::Buffer { Buffer::raw(it) }
    pub fn size(it: &Buffer) -> u64 { Buffer::size(it) }
    pub fn usage(it: &Buffer) -> vk::BufferUsageFlags { Buffer::usage(it) }
    pub fn name<'s>(it: &'s Buffer) -> &'s str { Buffer::name(it) }
    pub fn slice<'s>(it: &'s Buffer, range: impl RangeBounds<u64>) -> BufferSlice<'s> { Buffer::slice(it, range) }
    pub fn take_state(it: &Buffer) -> Result<ResourceState> { Buffer::take_state(it) }
    pub unsafe fn assume_state(it: &Buffer, state: ResourceState) -> Result { unsafe { Buffer::assume_state(it, state) } }
    pub fn map<'s>(it: &'s Buffer) -> Result<Mapped<'s>> { Buffer::map(it) }
    pub fn map_mut<'s>(it: &'s Buffer) -> Result<MappedMut<'s>> { Buffer::map_mut(it) }
}

pub mod buffer_access { use super::*;
    pub const fn empty() -> BufferAccess { BufferAccess::empty() }
    pub const fn all() -> BufferAccess { BufferAccess::all() }
    pub const fn bits(it: &BufferAccess) -> u64 { BufferAccess::bits(it) }
    pub const fn from_bits(bits: u64) -> Option<BufferAccess> { BufferAccess::from_bits(bits) }
    pub const fn from_bits_truncate(bits: u64) -> BufferAccess { BufferAccess::from_bits_truncate(bits) }
    pub const fn from_bits_retain(bits: u64) -> BufferAccess { BufferAccess::from_bits_retain(bits) }
    pub fn from_name(name: &str) -> Option<BufferAccess> { BufferAccess::from_name(name) }
    pub const fn is_empty(it: &BufferAccess) -> bool { BufferAccess::is_empty(it) }
    pub const fn is_all(it: &BufferAccess) -> bool { BufferAccess::is_all(it) }
    pub const fn intersects(it: &BufferAccess, other: BufferAccess) -> bool { BufferAccess::intersects(it, other) }
    pub const fn contains(it: &BufferAccess, other: BufferAccess) -> bool { BufferAccess::contains(it, other) }
    pub fn insert(it: &mut BufferAccess, other: BufferAccess) { BufferAccess::insert(it, other) }
    pub fn remove(it: &mut BufferAccess, other: BufferAccess) { BufferAccess::remove(it, other) }
    pub fn toggle(it: &mut BufferAccess, other: BufferAccess) { BufferAccess::toggle(it, other) }
    pub fn set(it: &mut BufferAccess, other: BufferAccess, value: bool) { BufferAccess::set(it, other, value) }
    pub const fn intersection(it: BufferAccess, other: BufferAccess) -> BufferAccess { BufferAccess::intersection(it, other) }
    pub const fn union(it: BufferAccess, other: BufferAccess) -> BufferAccess { BufferAccess::union(it, other) }
    pub const fn difference(it: BufferAccess, other: BufferAccess) -> BufferAccess { BufferAccess::difference(it, other) }
    pub const fn symmetric_difference(it: BufferAccess, other: BufferAccess) -> BufferAccess { BufferAccess::symmetric_difference(it, other) }
    pub const fn complement(it: BufferAccess) -> BufferAccess { BufferAccess::complement(it) }
    pub const fn iter(it: &BufferAccess) -> Iter<BufferAccess> { BufferAccess::iter(it) }
    pub const fn iter_names(it: &BufferAccess) -> IterNames<BufferAccess> { BufferAccess::iter_names(it) }
}

pub mod buffer_barrier { use super::*;
    pub fn new(buffer: vk::Buffer) -> BufferBarrier { BufferBarrier::new(buffer) }
    pub fn range(it: BufferBarrier, range: impl RangeBounds<u64>) -> BufferBarrier { BufferBarrier::range(it, range) }
    pub fn src(it: BufferBarrier, access: BufferAccess) -> BufferBarrier { BufferBarrier::src(it, access) }
    pub fn dst(it: BufferBarrier, access: BufferAccess) -> BufferBarrier { BufferBarrier::dst(it, access) }
    pub fn src_explicit(it: BufferBarrier, scope: SyncScope) -> BufferBarrier { BufferBarrier::src_explicit(it, scope) }
    pub fn dst_explicit(it: BufferBarrier, scope: SyncScope) -> BufferBarrier { BufferBarrier::dst_explicit(it, scope) }
    pub fn release(it: BufferBarrier, from: u32, to: u32) -> BufferBarrier { BufferBarrier::release(it, from, to) }
    pub fn acquire(it: BufferBarrier, from: u32, to: u32) -> BufferBarrier { BufferBarrier::acquire(it, from, to) }
    pub fn build(it: &BufferBarrier) -> Result<vk::BufferMemoryBarrier2<'static>> { BufferBarrier::build(it) }
}

pub mod buffer_desc { use super::*;
    pub fn new(size: u64) -> BufferDesc { BufferDesc::new(size) }
    pub fn usage(it: BufferDesc, usage: vk::BufferUsageFlags) -> BufferDesc { BufferDesc::usage(it, usage) }
    pub fn exact_usage(it: BufferDesc, usage: vk::BufferUsageFlags) -> BufferDesc { BufferDesc::exact_usage(it, usage) }
    pub fn memory(it: BufferDesc, memory: Memory) -> BufferDesc { BufferDesc::memory(it, memory) }
    pub fn name(it: BufferDesc, name: impl Into<String>) -> BufferDesc { BufferDesc::name(it, name) }
    pub fn resting(it: BufferDesc, access: BufferAccess) -> BufferDesc { BufferDesc::resting(it, access) }
    pub fn zeroed(it: BufferDesc) -> BufferDesc { BufferDesc::zeroed(it) }
}

pub mod device { use super::*;
    pub fn headless() -> Result<Device> { Device::headless() }
    pub unsafe fn adopt(desc: AdoptDesc<'_>) -> Result<Device> { unsafe { Device::adopt(desc) } }
    pub fn create_buffer(it: &Device, desc: BufferDesc) -> Result<Buffer> { Device::create_buffer(it, desc) }
    pub fn create_image(it: &Device, desc: ImageDesc) -> Result<Image> { Device::create_image(it, desc) }
    pub fn check_image(it: &Device, desc: &ImageDesc) -> Result { Device::check_image(it, desc) }
    pub fn create_view<'a>(it: &Device, desc: impl Into<ViewDesc<'a>>) -> Result<ImageView> { Device::create_view(it, desc) }
    pub fn create_sampler(it: &Device, desc: SamplerDesc) -> Result<Sampler> { Device::create_sampler(it, desc) }
    pub fn create_uploader(it: &Device, desc: UploaderDesc) -> Result<Uploader> { Device::create_uploader(it, desc) }
    pub unsafe fn import_buffer(it: &Device, raw: vk::Buffer, desc: BufferDesc, state: ResourceState) -> Result<Buffer> { unsafe { Device::import_buffer(it, raw, desc, state) } }
    pub unsafe fn import_image(it: &Device, raw: vk::Image, desc: ImageDesc, state: ResourceState) -> Result<Image> { unsafe { Device::import_image(it, raw, desc, state) } }
    pub unsafe fn import_swapchain_image(it: &Device, raw: vk::Image, desc: ImageDesc) -> Result<Image> { unsafe { Device::import_swapchain_image(it, raw, desc) } }
    pub fn record(it: &Device) -> Recorder { Device::record(it) }
    pub fn submit(it: &Device, recorder: Recorder) -> Result<Ticket, SubmitError> { Device::submit(it, recorder) }
    pub unsafe fn submit_with(it: &Device, recorder: Recorder, desc: SubmitDesc) -> Result<Ticket, SubmitError> { unsafe { Device::submit_with(it, recorder, desc) } }
    pub fn external_submission(it: &Device) -> Result<ExternalSubmission> { Device::external_submission(it) }
    pub fn lock_queues<'s>(it: &'s Device) -> Result<QueueGuard<'s>> { Device::lock_queues(it) }
    pub fn poll(it: &Device) -> Result { Device::poll(it) }
    pub fn wait_idle(it: &Device) -> Result { Device::wait_idle(it) }
    pub fn trim(it: &Device) { Device::trim(it) }
    pub fn destroy(it: Device) -> Result { Device::destroy(it) }
    pub fn name<'s>(it: &'s Device) -> &'s str { Device::name(it) }
    pub fn features(it: &Device) -> Features { Device::features(it) }
    pub fn raw<'s>(it: &'s Device) -> &'s ash::Device { Device::raw(it) }
    pub fn instance<'s>(it: &'s Device) -> &'s ash::Instance { Device::instance(it) }
    pub fn physical_device(it: &Device) -> vk::PhysicalDevice { Device::physical_device(it) }
    pub fn queue_family(it: &Device) -> u32 { Device::queue_family(it) }
}

pub mod error { use super::*;
    pub fn vuid(it: &Error) -> Option<&'static str> { Error::vuid(it) }
}

pub mod external_submission { use super::*;
    pub unsafe fn encode(it: &mut ExternalSubmission, recorder: Recorder, commands: vk::CommandBuffer) -> Result<(), SubmitError> { unsafe { ExternalSubmission::encode(it, recorder, commands) } }
    pub fn wait_semaphores(it: &ExternalSubmission) -> Vec<vk::SemaphoreSubmitInfo<'static>> { ExternalSubmission::wait_semaphores(it) }
    pub fn signal_semaphore(it: &ExternalSubmission) -> vk::SemaphoreSubmitInfo<'static> { ExternalSubmission::signal_semaphore(it) }
    pub unsafe fn submitted(it: ExternalSubmission) -> Ticket { unsafe { ExternalSubmission::submitted(it) } }
}

pub mod features { use super::*;
    pub const fn empty() -> Features { Features::empty() }
    pub const fn all() -> Features { Features::all() }
    pub const fn bits(it: &Features) -> u64 { Features::bits(it) }
    pub const fn from_bits(bits: u64) -> Option<Features> { Features::from_bits(bits) }
    pub const fn from_bits_truncate(bits: u64) -> Features { Features::from_bits_truncate(bits) }
    pub const fn from_bits_retain(bits: u64) -> Features { Features::from_bits_retain(bits) }
    pub fn from_name(name: &str) -> Option<Features> { Features::from_name(name) }
    pub const fn is_empty(it: &Features) -> bool { Features::is_empty(it) }
    pub const fn is_all(it: &Features) -> bool { Features::is_all(it) }
    pub const fn intersects(it: &Features, other: Features) -> bool { Features::intersects(it, other) }
    pub const fn contains(it: &Features, other: Features) -> bool { Features::contains(it, other) }
    pub fn insert(it: &mut Features, other: Features) { Features::insert(it, other) }
    pub fn remove(it: &mut Features, other: Features) { Features::remove(it, other) }
    pub fn toggle(it: &mut Features, other: Features) { Features::toggle(it, other) }
    pub fn set(it: &mut Features, other: Features, value: bool) { Features::set(it, other, value) }
    pub const fn intersection(it: Features, other: Features) -> Features { Features::intersection(it, other) }
    pub const fn union(it: Features, other: Features) -> Features { Features::union(it, other) }
    pub const fn difference(it: Features, other: Features) -> Features { Features::difference(it, other) }
    pub const fn symmetric_difference(it: Features, other: Features) -> Features { Features::symmetric_difference(it, other) }
    pub const fn complement(it: Features) -> Features { Features::complement(it) }
    pub const fn iter(it: &Features) -> Iter<Features> { Features::iter(it) }
    pub const fn iter_names(it: &Features) -> IterNames<Features> { Features::iter_names(it) }
    pub fn names(it: Features) -> Vec<&'static str> { Features::names(it) }
    pub fn extensions(it: Features, api_version: u32) -> Vec<&'static CStr> { Features::extensions(it, api_version) }
    pub unsafe fn from_create_info(info: &vk::DeviceCreateInfo<'_>) -> Features { unsafe { Features::from_create_info(info) } }
    pub unsafe fn supported(instance: &ash::Instance, physical: vk::PhysicalDevice, api_version: u32) -> Result<Features> { unsafe { Features::supported(instance, physical, api_version) } }
}

pub mod format_info { use super::*;
    pub const fn of(format: vk::Format) -> Option<FormatInfo> { FormatInfo::of(format) }
    pub fn block_extent(it: &FormatInfo) -> [u32; 3] { FormatInfo::block_extent(it) }
    pub fn block_bytes(it: &FormatInfo) -> u32 { FormatInfo::block_bytes(it) }
    pub fn aspect_bytes(it: &FormatInfo, aspect: vk::ImageAspectFlags) -> Option<u32> { FormatInfo::aspect_bytes(it, aspect) }
    pub fn aspects(it: &FormatInfo) -> vk::ImageAspectFlags { FormatInfo::aspects(it) }
    pub fn planes(it: &FormatInfo) -> impl ExactSizeIterator<Item = (vk::Format, [u32; 2])> { FormatInfo::planes(it) }
    pub fn numeric(it: &FormatInfo) -> Numeric { FormatInfo::numeric(it) }
    pub fn is_compressed(it: &FormatInfo) -> bool { FormatInfo::is_compressed(it) }
}

pub mod global_barrier { use super::*;
    pub fn new(src: impl Into<SyncScope>, dst: impl Into<SyncScope>) -> GlobalBarrier { GlobalBarrier::new(src, dst) }
    pub fn build(it: &GlobalBarrier) -> vk::MemoryBarrier2<'static> { GlobalBarrier::build(it) }
}

pub mod image { use super::*;
    pub fn raw(it: &Image) -> vk::Image { Image::raw(it) }
    pub fn name<'s>(it: &'s Image) -> &'s str { Image::name(it) }
    pub fn format(it: &Image) -> vk::Format { Image::format(it) }
    pub fn image_type(it: &Image) -> vk::ImageType { Image::image_type(it) }
    pub fn is_cube(it: &Image) -> bool { Image::is_cube(it) }
    pub fn extent(it: &Image) -> vk::Extent3D { Image::extent(it) }
    pub fn level_extent(it: &Image, level: u32) -> vk::Extent3D { Image::level_extent(it, level) }
    pub fn level_count(it: &Image) -> u32 { Image::level_count(it) }
    pub fn layer_count(it: &Image) -> u32 { Image::layer_count(it) }
    pub fn samples(it: &Image) -> vk::SampleCountFlags { Image::samples(it) }
    pub fn usage(it: &Image) -> vk::ImageUsageFlags { Image::usage(it) }
    pub fn level<'s>(it: &'s Image, level: u32) -> ImageRegion<'s> { Image::level(it, level) }
    pub fn levels<'s>(it: &'s Image, levels: impl RangeBounds<u32>) -> ImageRegion<'s> { Image::levels(it, levels) }
    pub fn layer<'s>(it: &'s Image, layer: u32) -> ImageRegion<'s> { Image::layer(it, layer) }
    pub fn layers<'s>(it: &'s Image, layers: impl RangeBounds<u32>) -> ImageRegion<'s> { Image::layers(it, layers) }
    pub fn aspects<'s>(it: &'s Image, aspects: vk::ImageAspectFlags) -> ImageRegion<'s> { Image::aspects(it, aspects) }
    pub fn rect<'s>(it: &'s Image, x: u32, y: u32, width: u32, height: u32) -> ImageRegion<'s> { Image::rect(it, x, y, width, height) }
    pub fn take_state(it: &Image) -> Result<ResourceState> { Image::take_state(it) }
    pub unsafe fn assume_state(it: &Image, state: ResourceState) -> Result { unsafe { Image::assume_state(it, state) } }
}

pub mod image_access { use super::*;
    pub const fn empty() -> ImageAccess { ImageAccess::empty() }
    pub const fn all() -> ImageAccess { ImageAccess::all() }
    pub const fn bits(it: &ImageAccess) -> u64 { ImageAccess::bits(it) }
    pub const fn from_bits(bits: u64) -> Option<ImageAccess> { ImageAccess::from_bits(bits) }
    pub const fn from_bits_truncate(bits: u64) -> ImageAccess { ImageAccess::from_bits_truncate(bits) }
    pub const fn from_bits_retain(bits: u64) -> ImageAccess { ImageAccess::from_bits_retain(bits) }
    pub fn from_name(name: &str) -> Option<ImageAccess> { ImageAccess::from_name(name) }
    pub const fn is_empty(it: &ImageAccess) -> bool { ImageAccess::is_empty(it) }
    pub const fn is_all(it: &ImageAccess) -> bool { ImageAccess::is_all(it) }
    pub const fn intersects(it: &ImageAccess, other: ImageAccess) -> bool { ImageAccess::intersects(it, other) }
    pub const fn contains(it: &ImageAccess, other: ImageAccess) -> bool { ImageAccess::contains(it, other) }
    pub fn insert(it: &mut ImageAccess, other: ImageAccess) { ImageAccess::insert(it, other) }
    pub fn remove(it: &mut ImageAccess, other: ImageAccess) { ImageAccess::remove(it, other) }
    pub fn toggle(it: &mut ImageAccess, other: ImageAccess) { ImageAccess::toggle(it, other) }
    pub fn set(it: &mut ImageAccess, other: ImageAccess, value: bool) { ImageAccess::set(it, other, value) }
    pub const fn intersection(it: ImageAccess, other: ImageAccess) -> ImageAccess { ImageAccess::intersection(it, other) }
    pub const fn union(it: ImageAccess, other: ImageAccess) -> ImageAccess { ImageAccess::union(it, other) }
    pub const fn difference(it: ImageAccess, other: ImageAccess) -> ImageAccess { ImageAccess::difference(it, other) }
    pub const fn symmetric_difference(it: ImageAccess, other: ImageAccess) -> ImageAccess { ImageAccess::symmetric_difference(it, other) }
    pub const fn complement(it: ImageAccess) -> ImageAccess { ImageAccess::complement(it) }
    pub const fn iter(it: &ImageAccess) -> Iter<ImageAccess> { ImageAccess::iter(it) }
    pub const fn iter_names(it: &ImageAccess) -> IterNames<ImageAccess> { ImageAccess::iter_names(it) }
    pub fn layout(it: ImageAccess, format: vk::Format) -> Result<vk::ImageLayout> { ImageAccess::layout(it, format) }
}

pub mod image_barrier { use super::*;
    pub fn new(image: vk::Image, format: vk::Format) -> ImageBarrier { ImageBarrier::new(image, format) }
    pub fn levels(it: ImageBarrier, levels: impl RangeBounds<u32>) -> ImageBarrier { ImageBarrier::levels(it, levels) }
    pub fn layers(it: ImageBarrier, layers: impl RangeBounds<u32>) -> ImageBarrier { ImageBarrier::layers(it, layers) }
    pub fn aspects(it: ImageBarrier, aspects: vk::ImageAspectFlags) -> ImageBarrier { ImageBarrier::aspects(it, aspects) }
    pub fn src(it: ImageBarrier, access: ImageAccess) -> ImageBarrier { ImageBarrier::src(it, access) }
    pub fn dst(it: ImageBarrier, access: ImageAccess) -> ImageBarrier { ImageBarrier::dst(it, access) }
    pub fn src_explicit(it: ImageBarrier, scope: SyncScope, layout: vk::ImageLayout) -> ImageBarrier { ImageBarrier::src_explicit(it, scope, layout) }
    pub fn dst_explicit(it: ImageBarrier, scope: SyncScope, layout: vk::ImageLayout) -> ImageBarrier { ImageBarrier::dst_explicit(it, scope, layout) }
    pub fn discard(it: ImageBarrier) -> ImageBarrier { ImageBarrier::discard(it) }
    pub fn release(it: ImageBarrier, from: u32, to: u32) -> ImageBarrier { ImageBarrier::release(it, from, to) }
    pub fn acquire(it: ImageBarrier, from: u32, to: u32) -> ImageBarrier { ImageBarrier::acquire(it, from, to) }
    pub fn build(it: &ImageBarrier) -> Result<vk::ImageMemoryBarrier2<'static>> { ImageBarrier::build(it) }
}

pub mod image_desc { use super::*;
    pub fn new_1d(format: vk::Format, width: u32) -> ImageDesc { ImageDesc::new_1d(format, width) }
    pub fn new_2d(format: vk::Format, width: u32, height: u32) -> ImageDesc { ImageDesc::new_2d(format, width, height) }
    pub fn new_3d(format: vk::Format, width: u32, height: u32, depth: u32) -> ImageDesc { ImageDesc::new_3d(format, width, height, depth) }
    pub fn new_cube(format: vk::Format, size: u32) -> ImageDesc { ImageDesc::new_cube(format, size) }
    pub fn level_count(it: ImageDesc, count: u32) -> ImageDesc { ImageDesc::level_count(it, count) }
    pub fn full_mips(it: ImageDesc) -> ImageDesc { ImageDesc::full_mips(it) }
    pub fn layer_count(it: ImageDesc, count: u32) -> ImageDesc { ImageDesc::layer_count(it, count) }
    pub fn samples(it: ImageDesc, samples: vk::SampleCountFlags) -> ImageDesc { ImageDesc::samples(it, samples) }
    pub fn usage(it: ImageDesc, usage: vk::ImageUsageFlags) -> ImageDesc { ImageDesc::usage(it, usage) }
    pub fn exact_usage(it: ImageDesc, usage: vk::ImageUsageFlags) -> ImageDesc { ImageDesc::exact_usage(it, usage) }
    pub fn name(it: ImageDesc, name: impl Into<String>) -> ImageDesc { ImageDesc::name(it, name) }
    pub fn resting(it: ImageDesc, access: ImageAccess) -> ImageDesc { ImageDesc::resting(it, access) }
    pub fn zeroed(it: ImageDesc) -> ImageDesc { ImageDesc::zeroed(it) }
}

pub mod image_region { use super::*;
    pub fn level(it: ImageRegion<'_>, level: u32) -> ImageRegion<'_> { <ImageRegion<'_>>::level(it, level) }
    pub fn levels(it: ImageRegion<'_>, levels: impl RangeBounds<u32>) -> ImageRegion<'_> { <ImageRegion<'_>>::levels(it, levels) }
    pub fn layer(it: ImageRegion<'_>, layer: u32) -> ImageRegion<'_> { <ImageRegion<'_>>::layer(it, layer) }
    pub fn layers(it: ImageRegion<'_>, layers: impl RangeBounds<u32>) -> ImageRegion<'_> { <ImageRegion<'_>>::layers(it, layers) }
    pub fn aspects(it: ImageRegion<'_>, aspects: vk::ImageAspectFlags) -> ImageRegion<'_> { <ImageRegion<'_>>::aspects(it, aspects) }
    pub fn rect(it: ImageRegion<'_>, x: u32, y: u32, width: u32, height: u32) -> ImageRegion<'_> { <ImageRegion<'_>>::rect(it, x, y, width, height) }
    pub fn offset(it: ImageRegion<'_>, x: u32, y: u32, z: u32) -> ImageRegion<'_> { <ImageRegion<'_>>::offset(it, x, y, z) }
    pub fn extent(it: ImageRegion<'_>, width: u32, height: u32, depth: u32) -> ImageRegion<'_> { <ImageRegion<'_>>::extent(it, width, height, depth) }
}

pub mod image_view { use super::*;
    pub fn raw(it: &ImageView) -> vk::ImageView { ImageView::raw(it) }
    pub fn image<'s>(it: &'s ImageView) -> &'s Image { ImageView::image(it) }
    pub fn view_type(it: &ImageView) -> vk::ImageViewType { ImageView::view_type(it) }
    pub fn descriptor(it: &ImageView, access: ImageAccess, sampler: Option<&Sampler>) -> Result<vk::DescriptorImageInfo> { ImageView::descriptor(it, access, sampler) }
}

pub mod pipeline_barrier { use super::*;
    pub fn new() -> PipelineBarrier { PipelineBarrier::new() }
    pub fn flags(it: PipelineBarrier, flags: vk::DependencyFlags) -> PipelineBarrier { PipelineBarrier::flags(it, flags) }
    pub fn global(it: PipelineBarrier, barrier: GlobalBarrier) -> PipelineBarrier { PipelineBarrier::global(it, barrier) }
    pub fn buffer(it: PipelineBarrier, barrier: BufferBarrier) -> PipelineBarrier { PipelineBarrier::buffer(it, barrier) }
    pub fn image(it: PipelineBarrier, barrier: ImageBarrier) -> PipelineBarrier { PipelineBarrier::image(it, barrier) }
    pub unsafe fn encode(it: &PipelineBarrier, device: &ash::Device, commands: vk::CommandBuffer) -> Result { unsafe { PipelineBarrier::encode(it, device, commands) } }
    pub unsafe fn encode_khr(it: &PipelineBarrier, device: &ash::khr::synchronization2::Device, commands: vk::CommandBuffer) -> Result { unsafe { PipelineBarrier::encode_khr(it, device, commands) } }
    pub unsafe fn encode_legacy(it: &PipelineBarrier, device: &ash::Device, commands: vk::CommandBuffer) -> Result { unsafe { PipelineBarrier::encode_legacy(it, device, commands) } }
}

pub mod plan { use super::*;
    pub fn stats(it: &Plan) -> Stats { Plan::stats(it) }
    pub fn to_dot(it: &Plan) -> String { Plan::to_dot(it) }
}

pub mod queue_guard { use super::*;
    pub fn main(it: &QueueGuard<'_>) -> vk::Queue { <QueueGuard<'_>>::main(it) }
    pub fn transfer(it: &QueueGuard<'_>) -> Option<vk::Queue> { <QueueGuard<'_>>::transfer(it) }
}

pub mod readback { use super::*;
    pub fn size(it: &Readback) -> u64 { Readback::size(it) }
    pub fn ticket<'s>(it: &'s Readback) -> &'s Ticket { Readback::ticket(it) }
    pub fn wait(it: Readback) -> Result<Vec<u8>> { Readback::wait(it) }
    pub fn wait_into<T: Pod>(it: Readback, out: &mut [T]) -> Result { Readback::wait_into(it, out) }
    pub fn wait_into_writer(it: Readback, out: impl Write) -> Result { Readback::wait_into_writer(it, out) }
}

pub mod recorder { use super::*;
    pub fn use_buffer<'a>(it: &mut Recorder, buffer: impl Into<BufferSlice<'a>>, access: BufferAccess) -> Result { Recorder::use_buffer(it, buffer, access) }
    pub fn use_image<'a>(it: &mut Recorder, image: impl Into<ImageRegion<'a>>, access: ImageAccess) -> Result { Recorder::use_image(it, image, access) }
    pub fn barrier(it: &mut Recorder, accesses: &Accesses<'_>) -> Result { Recorder::barrier(it, accesses) }
    pub unsafe fn raw_section<T>(it: &mut Recorder, accesses: &Accesses<'_>, record: impl FnOnce(vk::CommandBuffer) -> T) -> Result<T> { unsafe { Recorder::raw_section(it, accesses, record) } }
    pub fn write_buffer<'a, 'b>(it: &mut Recorder, dst: impl Into<BufferSlice<'a>>, data: impl Into<Source<'b>>) -> Result { Recorder::write_buffer(it, dst, data) }
    pub fn write_image<'a, 'b>(it: &mut Recorder, dst: impl Into<ImageRegion<'a>>, data: impl Into<Source<'b>>) -> Result { Recorder::write_image(it, dst, data) }
    pub fn read_buffer<'a>(it: &mut Recorder, src: impl Into<BufferSlice<'a>>) -> Result<Readback> { Recorder::read_buffer(it, src) }
    pub fn read_image<'a>(it: &mut Recorder, src: impl Into<ImageRegion<'a>>) -> Result<Readback> { Recorder::read_image(it, src) }
    pub fn label<T>(it: &mut Recorder, name: &str, record: impl FnOnce(&mut Recorder) -> T) -> T { Recorder::label(it, name, record) }
    pub fn explain(it: &Recorder) -> Result<Plan> { Recorder::explain(it) }
    pub fn render<T>(it: &mut Recorder, desc: &RenderDesc<'_>, inside: impl FnOnce(&mut RenderScope<'_>) -> Result<T>) -> Result<T> { Recorder::render(it, desc, inside) }
    pub fn fill_buffer<'a>(it: &mut Recorder, dst: impl Into<BufferSlice<'a>>, value: impl Into<FillValue>) -> Result { Recorder::fill_buffer(it, dst, value) }
    pub fn update_buffer<'a, T: Pod>(it: &mut Recorder, dst: impl Into<BufferSlice<'a>>, data: &[T]) -> Result { Recorder::update_buffer(it, dst, data) }
    pub fn copy_buffer<'a, 'b>(it: &mut Recorder, src: impl Into<BufferSlice<'a>>, dst: impl Into<BufferSlice<'b>>) -> Result { Recorder::copy_buffer(it, src, dst) }
    pub fn copy_buffer_regions(it: &mut Recorder, src: &Buffer, dst: &Buffer, regions: &[vk::BufferCopy]) -> Result { Recorder::copy_buffer_regions(it, src, dst, regions) }
    pub fn copy_buffer_to_image<'a, 'b>(it: &mut Recorder, src: impl Into<BufferSlice<'a>>, dst: impl Into<ImageRegion<'b>>) -> Result { Recorder::copy_buffer_to_image(it, src, dst) }
    pub fn copy_buffer_to_image_regions(it: &mut Recorder, src: &Buffer, dst: &Image, regions: &[vk::BufferImageCopy]) -> Result { Recorder::copy_buffer_to_image_regions(it, src, dst, regions) }
    pub fn copy_image_to_buffer<'a, 'b>(it: &mut Recorder, src: impl Into<ImageRegion<'a>>, dst: impl Into<BufferSlice<'b>>) -> Result { Recorder::copy_image_to_buffer(it, src, dst) }
    pub fn copy_image_to_buffer_regions(it: &mut Recorder, src: &Image, dst: &Buffer, regions: &[vk::BufferImageCopy]) -> Result { Recorder::copy_image_to_buffer_regions(it, src, dst, regions) }
    pub fn copy_image<'a, 'b>(it: &mut Recorder, src: impl Into<ImageRegion<'a>>, dst: impl Into<ImageRegion<'b>>) -> Result { Recorder::copy_image(it, src, dst) }
    pub fn copy_image_regions(it: &mut Recorder, src: &Image, dst: &Image, regions: &[vk::ImageCopy]) -> Result { Recorder::copy_image_regions(it, src, dst, regions) }
    pub fn blit_image<'a, 'b>(it: &mut Recorder, src: impl Into<ImageRegion<'a>>, dst: impl Into<ImageRegion<'b>>, how: impl Into<Blit>) -> Result { Recorder::blit_image(it, src, dst, how) }
    pub fn blit_image_regions(it: &mut Recorder, src: &Image, dst: &Image, regions: &[vk::ImageBlit], filter: Filter) -> Result { Recorder::blit_image_regions(it, src, dst, regions, filter) }
    pub fn generate_mips<'a>(it: &mut Recorder, image: impl Into<ImageRegion<'a>>, filter: Filter) -> Result { Recorder::generate_mips(it, image, filter) }
    pub fn resolve_image<'a, 'b>(it: &mut Recorder, src: impl Into<ImageRegion<'a>>, dst: impl Into<ImageRegion<'b>>) -> Result { Recorder::resolve_image(it, src, dst) }
    pub fn resolve_image_regions(it: &mut Recorder, src: &Image, dst: &Image, regions: &[vk::ImageResolve]) -> Result { Recorder::resolve_image_regions(it, src, dst, regions) }
    pub fn clear_image<'a>(it: &mut Recorder, dst: impl Into<ImageRegion<'a>>, value: ClearValue) -> Result { Recorder::clear_image(it, dst, value) }
    pub fn clear_image_ranges(it: &mut Recorder, dst: &Image, ranges: &[vk::ImageSubresourceRange], value: ClearValue) -> Result { Recorder::clear_image_ranges(it, dst, ranges, value) }
}

pub mod refusal { use super::*;
    pub fn operation(it: &Refusal) -> &'static str { Refusal::operation(it) }
    pub fn region(it: &Refusal) -> Option<usize> { Refusal::region(it) }
    pub fn vuid(it: &Refusal) -> Option<&'static str> { Refusal::vuid(it) }
}

pub mod render_desc { use super::*;
    pub fn new<'a>() -> RenderDesc<'a> { <RenderDesc<'a>>::new() }
    pub fn color<'a>(it: RenderDesc<'a>, attachment: impl Into<Attachment<'a>>) -> RenderDesc<'a> { <RenderDesc<'a>>::color(it, attachment) }
    pub fn depth_stencil<'a>(it: RenderDesc<'a>, attachment: impl Into<Attachment<'a>>) -> RenderDesc<'a> { <RenderDesc<'a>>::depth_stencil(it, attachment) }
    pub fn area<'a>(it: RenderDesc<'a>, area: vk::Rect2D) -> RenderDesc<'a> { <RenderDesc<'a>>::area(it, area) }
    pub fn layer_count<'a>(it: RenderDesc<'a>, count: u32) -> RenderDesc<'a> { <RenderDesc<'a>>::layer_count(it, count) }
    pub fn view_mask<'a>(it: RenderDesc<'a>, mask: u32) -> RenderDesc<'a> { <RenderDesc<'a>>::view_mask(it, mask) }
    pub fn accesses<'a>(it: RenderDesc<'a>, accesses: Accesses<'a>) -> RenderDesc<'a> { <RenderDesc<'a>>::accesses(it, accesses) }
}

pub mod render_scope { use super::*;
    pub fn clear_color(it: &mut RenderScope<'_>, index: u32, value: ClearValue) -> Result { <RenderScope<'_>>::clear_color(it, index, value) }
    pub fn clear_color_rects(it: &mut RenderScope<'_>, index: u32, value: ClearValue, rects: &[vk::ClearRect]) -> Result { <RenderScope<'_>>::clear_color_rects(it, index, value, rects) }
    pub fn clear_depth_stencil(it: &mut RenderScope<'_>, value: ClearValue) -> Result { <RenderScope<'_>>::clear_depth_stencil(it, value) }
    pub fn clear_depth_stencil_rects(it: &mut RenderScope<'_>, value: ClearValue, rects: &[vk::ClearRect]) -> Result { <RenderScope<'_>>::clear_depth_stencil_rects(it, value, rects) }
    pub unsafe fn command_buffer(it: &mut RenderScope<'_>) -> Result<vk::CommandBuffer> { unsafe { <RenderScope<'_>>::command_buffer(it) } }
}

pub mod resource_state { use super::*;
    pub const fn new(scope: SyncScope, layout: vk::ImageLayout) -> ResourceState { ResourceState::new(scope, layout) }
    pub fn buffer(access: BufferAccess) -> ResourceState { ResourceState::buffer(access) }
    pub fn image(access: ImageAccess, format: vk::Format) -> Result<ResourceState> { ResourceState::image(access, format) }
    pub const fn acquired(wait_stages: vk::PipelineStageFlags2) -> ResourceState { ResourceState::acquired(wait_stages) }
    pub const fn scope(it: ResourceState) -> SyncScope { ResourceState::scope(it) }
    pub const fn layout(it: ResourceState) -> vk::ImageLayout { ResourceState::layout(it) }
}

pub mod sampler { use super::*;
    pub fn raw(it: &Sampler) -> vk::Sampler { Sampler::raw(it) }
}

pub mod sampler_desc { use super::*;
    pub fn new(filter: Filter) -> SamplerDesc { SamplerDesc::new(filter) }
    pub fn mag_filter(it: SamplerDesc, filter: Filter) -> SamplerDesc { SamplerDesc::mag_filter(it, filter) }
    pub fn min_filter(it: SamplerDesc, filter: Filter) -> SamplerDesc { SamplerDesc::min_filter(it, filter) }
    pub fn mip_filter(it: SamplerDesc, filter: Filter) -> SamplerDesc { SamplerDesc::mip_filter(it, filter) }
    pub fn address_mode(it: SamplerDesc, mode: AddressMode) -> SamplerDesc { SamplerDesc::address_mode(it, mode) }
    pub fn address_modes(it: SamplerDesc, modes: [AddressMode; 3]) -> SamplerDesc { SamplerDesc::address_modes(it, modes) }
    pub fn lod(it: SamplerDesc, range: RangeInclusive<f32>) -> SamplerDesc { SamplerDesc::lod(it, range) }
    pub fn anisotropy(it: SamplerDesc, max: f32) -> SamplerDesc { SamplerDesc::anisotropy(it, max) }
    pub fn border_color(it: SamplerDesc, color: vk::BorderColor) -> SamplerDesc { SamplerDesc::border_color(it, color) }
    pub fn name(it: SamplerDesc, name: impl Into<String>) -> SamplerDesc { SamplerDesc::name(it, name) }
}

pub mod source { use super::*;
    pub fn new<'a>(data: impl Into<Source<'a>>) -> Source<'a> { <Source<'a>>::new(data) }
    pub fn from_reader<'a>(reader: impl Read + Send + 'a) -> Source<'a> { <Source<'a>>::from_reader(reader) }
    pub fn from_fn<'a>(fill: impl FnMut(u64, &mut [u8]) -> std::io::Result<()> + Send + 'a) -> Source<'a> { <Source<'a>>::from_fn(fill) }
    pub fn row_pitch<'a>(it: Source<'a>, bytes: u64) -> Source<'a> { <Source<'a>>::row_pitch(it, bytes) }
    pub fn slice_pitch<'a>(it: Source<'a>, bytes: u64) -> Source<'a> { <Source<'a>>::slice_pitch(it, bytes) }
    pub fn layer_major<'a>(it: Source<'a>) -> Source<'a> { <Source<'a>>::layer_major(it) }
    pub fn widen_rgb<'a>(it: Source<'a>) -> Source<'a> { <Source<'a>>::widen_rgb(it) }
    pub fn generate_mips<'a>(it: Source<'a>, filter: Filter) -> Source<'a> { <Source<'a>>::generate_mips(it, filter) }
}

pub mod submit_desc { use super::*;
    pub fn new() -> SubmitDesc { SubmitDesc::new() }
    pub fn wait(it: SubmitDesc, semaphore: vk::Semaphore, stages: vk::PipelineStageFlags2) -> SubmitDesc { SubmitDesc::wait(it, semaphore, stages) }
    pub fn wait_timeline(it: SubmitDesc, semaphore: vk::Semaphore, value: u64, stages: vk::PipelineStageFlags2) -> SubmitDesc { SubmitDesc::wait_timeline(it, semaphore, value, stages) }
    pub fn signal(it: SubmitDesc, semaphore: vk::Semaphore) -> SubmitDesc { SubmitDesc::signal(it, semaphore) }
    pub fn signal_timeline(it: SubmitDesc, semaphore: vk::Semaphore, value: u64) -> SubmitDesc { SubmitDesc::signal_timeline(it, semaphore, value) }
    pub fn fence(it: SubmitDesc, fence: vk::Fence) -> SubmitDesc { SubmitDesc::fence(it, fence) }
}

pub mod submit_error { use super::*;
    pub fn error<'s>(it: &'s SubmitError) -> &'s Error { SubmitError::error(it) }
    pub fn into_recorder(it: SubmitError) -> Recorder { SubmitError::into_recorder(it) }
}

pub mod sync_scope { use super::*;
    pub const fn new(stages: vk::PipelineStageFlags2, access: vk::AccessFlags2) -> SyncScope { SyncScope::new(stages, access) }
    pub const fn stages(it: SyncScope) -> vk::PipelineStageFlags2 { SyncScope::stages(it) }
    pub const fn access(it: SyncScope) -> vk::AccessFlags2 { SyncScope::access(it) }
}

#[cfg(feature = "ktx2")]
pub mod texture { use super::*;
    pub fn image<'s>(it: &'s Texture) -> &'s Image { Texture::image(it) }
    pub fn view_desc<'s>(it: &'s Texture) -> ViewDesc<'s> { Texture::view_desc(it) }
    pub fn swizzle(it: &Texture) -> vk::ComponentMapping { Texture::swizzle(it) }
    pub fn view_type(it: &Texture) -> vk::ImageViewType { Texture::view_type(it) }
    pub fn stored_levels(it: &Texture) -> u32 { Texture::stored_levels(it) }
    pub fn is_widened(it: &Texture) -> bool { Texture::is_widened(it) }
}

#[cfg(feature = "ktx2")]
pub mod texture_desc { use super::*;
    pub fn new() -> TextureDesc { TextureDesc::new() }
    pub fn color(it: TextureDesc) -> TextureDesc { TextureDesc::color(it) }
    pub fn data(it: TextureDesc) -> TextureDesc { TextureDesc::data(it) }
    pub fn name(it: TextureDesc, name: impl Into<String>) -> TextureDesc { TextureDesc::name(it, name) }
    pub fn usage(it: TextureDesc, usage: vk::ImageUsageFlags) -> TextureDesc { TextureDesc::usage(it, usage) }
    pub fn then(it: TextureDesc, access: ImageAccess) -> TextureDesc { TextureDesc::then(it, access) }
    pub fn resting(it: TextureDesc, access: ImageAccess) -> TextureDesc { TextureDesc::resting(it, access) }
    pub fn generate_mips(it: TextureDesc) -> TextureDesc { TextureDesc::generate_mips(it) }
    pub fn size_limit(it: TextureDesc, bytes: u64) -> TextureDesc { TextureDesc::size_limit(it, bytes) }
}

pub mod ticket { use super::*;
    pub fn is_done(it: &Ticket) -> Result<bool> { Ticket::is_done(it) }
    pub fn wait(it: &Ticket) -> Result { Ticket::wait(it) }
    pub fn wait_timeout(it: &Ticket, timeout: Duration) -> Result { Ticket::wait_timeout(it, timeout) }
    pub fn semaphore(it: &Ticket) -> Result<vk::SemaphoreSubmitInfo<'static>> { Ticket::semaphore(it) }
    pub fn stats(it: &Ticket) -> Stats { Ticket::stats(it) }
}

pub mod upload { use super::*;
    pub fn size<'a, A>(it: &Upload<'a, A>) -> u64 { <Upload<'a, A>>::size(it) }
    pub fn written<'a, A>(it: &Upload<'a, A>) -> u64 { <Upload<'a, A>>::written(it) }
    pub fn buffer<'a, 'b>(dst: impl Into<BufferSlice<'b>>, data: impl Into<Source<'a>>) -> Result<Upload<'a, BufferAccess>> { <Upload<'a, BufferAccess>>::buffer(dst, data) }
    pub fn then<'a>(it: Upload<'a, BufferAccess>, access: BufferAccess) -> Result<Upload<'a, BufferAccess>> { <Upload<'a, BufferAccess>>::then(it, access) }
    pub fn image<'a, 'b>(dst: impl Into<ImageRegion<'b>>, data: impl Into<Source<'a>>) -> Result<Upload<'a, ImageAccess>> { <Upload<'a, ImageAccess>>::image(dst, data) }
    pub fn then_2<'a>(it: Upload<'a, ImageAccess>, access: ImageAccess) -> Result<Upload<'a, ImageAccess>> { <Upload<'a, ImageAccess>>::then(it, access) }
}

pub mod uploader { use super::*;
    #[cfg(feature = "ktx2")]
    pub fn load_texture(it: &Uploader, bytes: &[u8], desc: TextureDesc) -> Result<Texture> { Uploader::load_texture(it, bytes, desc) }
    pub fn read_buffer<'a>(it: &Uploader, src: impl Into<BufferSlice<'a>>) -> Result<Readback> { Uploader::read_buffer(it, src) }
    pub fn read_image<'a>(it: &Uploader, src: impl Into<ImageRegion<'a>>) -> Result<Readback> { Uploader::read_image(it, src) }
    pub fn read_buffer_to<'a>(it: &Uploader, src: impl Into<BufferSlice<'a>>, out: impl Write) -> Result { Uploader::read_buffer_to(it, src, out) }
    pub fn read_image_to<'a>(it: &Uploader, src: impl Into<ImageRegion<'a>>, out: impl Write) -> Result { Uploader::read_image_to(it, src, out) }
    pub fn write<A>(it: &Uploader, upload: &mut Upload<'_, A>) -> Result { Uploader::write(it, upload) }
    pub fn try_write<A>(it: &Uploader, upload: &mut Upload<'_, A>) -> Result<Poll<()>> { Uploader::try_write(it, upload) }
    pub fn write_buffer<'a, 'b>(it: &Uploader, dst: impl Into<BufferSlice<'a>>, data: impl Into<Source<'b>>) -> Result { Uploader::write_buffer(it, dst, data) }
    pub fn write_image<'a, 'b>(it: &Uploader, dst: impl Into<ImageRegion<'a>>, data: impl Into<Source<'b>>) -> Result { Uploader::write_image(it, dst, data) }
    pub fn create_buffer<'a>(it: &Uploader, desc: BufferDesc, data: impl Into<Source<'a>>, access: BufferAccess) -> Result<Buffer> { Uploader::create_buffer(it, desc, data, access) }
    pub fn create_image<'a>(it: &Uploader, desc: ImageDesc, data: impl Into<Source<'a>>, access: ImageAccess) -> Result<Image> { Uploader::create_image(it, desc, data, access) }
    pub fn flush(it: &Uploader) -> Result<Ticket> { Uploader::flush(it) }
    pub fn try_flush(it: &Uploader) -> Result<Ticket> { Uploader::try_flush(it) }
    pub fn finish(it: &Uploader) -> Result { Uploader::finish(it) }
    pub fn progress(it: &Uploader) -> Progress { Uploader::progress(it) }
    pub fn trim(it: &Uploader) { Uploader::trim(it) }
}

pub mod uploader_desc { use super::*;
    pub fn new() -> UploaderDesc { UploaderDesc::new() }
    pub fn budget(it: UploaderDesc, bytes: u64) -> UploaderDesc { UploaderDesc::budget(it, bytes) }
    pub fn shortcuts(it: UploaderDesc, allowed: bool) -> UploaderDesc { UploaderDesc::shortcuts(it, allowed) }
}

pub mod view_desc { use super::*;
    pub fn new<'a>(region: impl Into<ImageRegion<'a>>) -> ViewDesc<'a> { <ViewDesc<'a>>::new(region) }
    pub fn view_type<'a>(it: ViewDesc<'a>, view_type: vk::ImageViewType) -> ViewDesc<'a> { <ViewDesc<'a>>::view_type(it, view_type) }
    pub fn swizzle<'a>(it: ViewDesc<'a>, swizzle: vk::ComponentMapping) -> ViewDesc<'a> { <ViewDesc<'a>>::swizzle(it, swizzle) }
}
