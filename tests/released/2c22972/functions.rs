//! The functions that this release added, and earlier ones where it promises more, each called with its released types.

use super::*;

pub mod accesses { use super::*;
    pub fn label<'a>(it: Accesses<'a>, name: &'a str) -> Accesses<'a> { <Accesses<'a>>::label(it, name) }
    pub fn without_resting<'a>(it: Accesses<'a>) -> Accesses<'a> { <Accesses<'a>>::without_resting(it) }
}

pub mod adopt_desc { use super::*;
    pub fn from_raw<'a>(handles: &'a RawHandles, api_version: u32, features: Features, queue_family: u32, queue: u64) -> AdoptDesc<'a> { <AdoptDesc<'a>>::from_raw(handles, api_version, features, queue_family, queue) }
    pub fn compute_queue<'a>(it: AdoptDesc<'a>, queue_family: u32, queue: vk::Queue) -> AdoptDesc<'a> { <AdoptDesc<'a>>::compute_queue(it, queue_family, queue) }
}

pub mod attachment { use super::*;
    pub fn discard<'a>(it: Attachment<'a>) -> Attachment<'a> { <Attachment<'a>>::discard(it) }
    pub fn read_only<'a>(it: Attachment<'a>) -> Attachment<'a> { <Attachment<'a>>::read_only(it) }
}

pub mod buffer { use super::*;
    pub fn placement(it: &Buffer) -> Option<Placement> { Buffer::placement(it) }
    pub fn device_address(it: &Buffer) -> Result<vk::DeviceAddress> { Buffer::device_address(it) }
    pub fn mapped_ptr(it: &Buffer) -> Option<NonNull<u8>> { Buffer::mapped_ptr(it) }
}

pub mod buffer_desc { use super::*;
    pub unsafe fn extension_usage(it: BufferDesc, usage: vk::BufferUsageFlags) -> BufferDesc { unsafe { BufferDesc::extension_usage(it, usage) } }
    pub fn shared(it: BufferDesc) -> BufferDesc { BufferDesc::shared(it) }
    pub fn may_spill(it: BufferDesc) -> BufferDesc { BufferDesc::may_spill(it) }
}

pub mod buffer_slice { use super::*;
    pub fn map<'a>(it: BufferSlice<'a>) -> Result<Mapped<'a>> { <BufferSlice<'a>>::map(it) }
    pub fn map_mut<'a>(it: BufferSlice<'a>) -> Result<MappedMut<'a>> { <BufferSlice<'a>>::map_mut(it) }
}

pub mod device { use super::*;
    pub fn record_on(it: &Device, queue: Queue) -> Recorder { Device::record_on(it, queue) }
    pub fn frame_on<'a>(it: &Device, queue: Queue) -> Frame<'a> { Device::frame_on(it, queue) }
    pub fn lock_queue<'s>(it: &'s Device, queue: Queue) -> Result<OneQueueGuard<'s>> { Device::lock_queue(it, queue) }
    pub fn queue_family_of(it: &Device, queue: Queue) -> u32 { Device::queue_family_of(it, queue) }
    pub unsafe fn create_buffer_with(it: &Device, desc: BufferDesc, create: impl Fn(vk::BufferCreateInfo<'_>) -> ash::prelude::VkResult<vk::Buffer>) -> Result<Buffer> { unsafe { Device::create_buffer_with(it, desc, create) } }
    pub unsafe fn create_image_with(it: &Device, desc: ImageDesc, create: impl Fn(vk::ImageCreateInfo<'_>) -> ash::prelude::VkResult<vk::Image>) -> Result<Image> { unsafe { Device::create_image_with(it, desc, create) } }
    pub unsafe fn import_mapped_buffer(it: &Device, raw: vk::Buffer, desc: BufferDesc, state: ResourceState, bytes: NonNull<u8>) -> Result<Buffer> { unsafe { Device::import_mapped_buffer(it, raw, desc, state, bytes) } }
    pub fn frame<'a>(it: &Device) -> Frame<'a> { Device::frame(it) }
    pub fn on_teardown(it: &Device, callback: impl FnOnce() + Send + 'static) { Device::on_teardown(it, callback) }
    pub fn memory_report(it: &Device) -> Vec<HeapReport> { Device::memory_report(it) }
    pub fn api_version(it: &Device) -> u32 { Device::api_version(it) }
}

pub mod external_submission { use super::*;
    pub unsafe fn encode_frame<C>(it: &mut ExternalSubmission, frame: &mut Frame<'_, C>, commands: vk::CommandBuffer) -> Result { unsafe { ExternalSubmission::encode_frame::<C>(it, frame, commands) } }
    pub fn must_discard(it: &ExternalSubmission) -> bool { ExternalSubmission::must_discard(it) }
}

pub mod format_info { use super::*;
    pub fn planes(it: &FormatInfo) -> impl ExactSizeIterator<Item = (vk::Format, [u32; 2])> + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + use<> { FormatInfo::planes(it) }
}

pub mod frame { use super::*;
    pub fn with_context<'a, C>(recorder: Recorder, context: C) -> Frame<'a, C> { <Frame<'a, C>>::with_context(recorder, context) }
    pub fn context<'s, 'a, C>(it: &'s Frame<'a, C>) -> &'s C { <Frame<'a, C>>::context(it) }
    pub fn context_mut<'s, 'a, C>(it: &'s mut Frame<'a, C>) -> &'s mut C { <Frame<'a, C>>::context_mut(it) }
    pub unsafe fn pass<'a, C, R: PassResult>(it: &mut Frame<'a, C>, accesses: &Accesses<'_>, record: impl FnMut(vk::CommandBuffer) -> R + 'a) -> Result { unsafe { <Frame<'a, C>>::pass::<R>(it, accesses, record) } }
    pub unsafe fn pass_with<'a, C, R: PassResult>(it: &mut Frame<'a, C>, accesses: &Accesses<'_>, record: impl FnMut(vk::CommandBuffer, &mut C) -> R + 'a) -> Result { unsafe { <Frame<'a, C>>::pass_with::<R>(it, accesses, record) } }
    pub fn draw<'a, C, R: PassResult>(it: &mut Frame<'a, C>, desc: &RenderDesc<'_>, record: impl FnMut(&mut RenderScope<'_>) -> R + 'a) -> Result { <Frame<'a, C>>::draw::<R>(it, desc, record) }
    pub fn draw_with<'a, C, R: PassResult>(it: &mut Frame<'a, C>, desc: &RenderDesc<'_>, record: impl FnMut(&mut RenderScope<'_>, &mut C) -> R + 'a) -> Result { <Frame<'a, C>>::draw_with::<R>(it, desc, record) }
    pub unsafe fn hook<'a, C>(it: &mut Frame<'a, C>, hook: impl FnMut(vk::CommandBuffer, Marker<'_>, &mut C) + 'a) { unsafe { <Frame<'a, C>>::hook(it, hook) } }
    pub fn label<'a, C, T>(it: &mut Frame<'a, C>, name: &str, record: impl FnOnce(&mut Frame<'a, C>) -> T) -> T { <Frame<'a, C>>::label::<T>(it, name, record) }
    pub fn in_order<'a, C, T>(it: &mut Frame<'a, C>, record: impl FnOnce(&mut Frame<'a, C>) -> T) -> T { <Frame<'a, C>>::in_order::<T>(it, record) }
    pub fn submit<'a, C>(it: &mut Frame<'a, C>) -> Result<Ticket> { <Frame<'a, C>>::submit(it) }
    pub unsafe fn submit_with<'a, C>(it: &mut Frame<'a, C>, desc: SubmitDesc) -> Result<Ticket> { unsafe { <Frame<'a, C>>::submit_with(it, desc) } }
}

pub mod guest { use super::*;
    pub unsafe fn new(instance: &ash::Instance, api_version: u32, physical: vk::PhysicalDevice, device: &ash::Device, queue_family: u32) -> Result<Guest> { unsafe { Guest::new(instance, api_version, physical, device, queue_family) } }
    pub unsafe fn adopt(desc: GuestDesc<'_>) -> Result<Guest> { unsafe { Guest::adopt(desc) } }
    pub unsafe fn encode(it: &Guest, recorder: Recorder, commands: vk::CommandBuffer) -> Result<Serial> { unsafe { Guest::encode(it, recorder, commands) } }
    pub unsafe fn encode_frame<C>(it: &Guest, frame: &mut Frame<'_, C>, commands: vk::CommandBuffer) -> Result<Serial> { unsafe { Guest::encode_frame::<C>(it, frame, commands) } }
    pub unsafe fn abandon(it: &Guest, first: Serial) { unsafe { Guest::abandon(it, first) } }
    pub unsafe fn begin_frame(it: &Guest, frames_in_flight: usize) { unsafe { Guest::begin_frame(it, frames_in_flight) } }
    pub unsafe fn finished(it: &Guest, serial: Serial) { unsafe { Guest::finished(it, serial) } }
    pub unsafe fn all_finished(it: &Guest) { unsafe { Guest::all_finished(it) } }
    pub fn defer(it: &Guest, callback: impl FnOnce() + Send + 'static) { Guest::defer(it, callback) }
    pub fn destroy(it: Guest) -> Result { Guest::destroy(it) }
    pub fn create_buffer(it: &Guest, desc: BufferDesc) -> Result<Buffer> { Guest::create_buffer(it, desc) }
    pub fn create_image(it: &Guest, desc: ImageDesc) -> Result<Image> { Guest::create_image(it, desc) }
    pub unsafe fn create_buffer_with(it: &Guest, desc: BufferDesc, create: impl Fn(vk::BufferCreateInfo<'_>) -> ash::prelude::VkResult<vk::Buffer>) -> Result<Buffer> { unsafe { Guest::create_buffer_with(it, desc, create) } }
    pub unsafe fn create_image_with(it: &Guest, desc: ImageDesc, create: impl Fn(vk::ImageCreateInfo<'_>) -> ash::prelude::VkResult<vk::Image>) -> Result<Image> { unsafe { Guest::create_image_with(it, desc, create) } }
    pub fn check_image(it: &Guest, desc: &ImageDesc) -> Result { Guest::check_image(it, desc) }
    pub fn create_view<'a>(it: &Guest, desc: impl Into<ViewDesc<'a>>) -> Result<ImageView> { Guest::create_view(it, desc) }
    pub fn create_sampler(it: &Guest, desc: SamplerDesc) -> Result<Sampler> { Guest::create_sampler(it, desc) }
    pub unsafe fn import_buffer(it: &Guest, raw: vk::Buffer, desc: BufferDesc, state: ResourceState) -> Result<Buffer> { unsafe { Guest::import_buffer(it, raw, desc, state) } }
    pub unsafe fn import_mapped_buffer(it: &Guest, raw: vk::Buffer, desc: BufferDesc, state: ResourceState, bytes: NonNull<u8>) -> Result<Buffer> { unsafe { Guest::import_mapped_buffer(it, raw, desc, state, bytes) } }
    pub unsafe fn import_image(it: &Guest, raw: vk::Image, desc: ImageDesc, state: ResourceState) -> Result<Image> { unsafe { Guest::import_image(it, raw, desc, state) } }
    pub unsafe fn import_swapchain_image(it: &Guest, raw: vk::Image, desc: ImageDesc) -> Result<Image> { unsafe { Guest::import_swapchain_image(it, raw, desc) } }
    pub fn record(it: &Guest) -> Recorder { Guest::record(it) }
    pub fn frame<'a>(it: &Guest) -> Frame<'a> { Guest::frame(it) }
    pub fn on_teardown(it: &Guest, callback: impl FnOnce() + Send + 'static) { Guest::on_teardown(it, callback) }
    pub fn trim(it: &Guest) { Guest::trim(it) }
    pub fn memory_report(it: &Guest) -> Vec<HeapReport> { Guest::memory_report(it) }
    pub fn name<'s>(it: &'s Guest) -> &'s str { Guest::name(it) }
    pub fn api_version(it: &Guest) -> u32 { Guest::api_version(it) }
    pub fn features(it: &Guest) -> Features { Guest::features(it) }
    pub fn raw<'s>(it: &'s Guest) -> &'s ash::Device { Guest::raw(it) }
    pub fn instance<'s>(it: &'s Guest) -> &'s ash::Instance { Guest::instance(it) }
    pub fn physical_device(it: &Guest) -> vk::PhysicalDevice { Guest::physical_device(it) }
    pub fn queue_family(it: &Guest) -> u32 { Guest::queue_family(it) }
}

pub mod guest_desc { use super::*;
    pub fn new<'a>(instance: &'a ash::Instance, api_version: u32, physical: vk::PhysicalDevice, device: &'a ash::Device, queue_family: u32) -> GuestDesc<'a> { <GuestDesc<'a>>::new(instance, api_version, physical, device, queue_family) }
    pub fn from_raw<'a>(handles: &'a RawHandles, api_version: u32, queue_family: u32) -> GuestDesc<'a> { <GuestDesc<'a>>::from_raw(handles, api_version, queue_family) }
    pub fn features<'a>(it: GuestDesc<'a>, features: Features) -> GuestDesc<'a> { <GuestDesc<'a>>::features(it, features) }
    pub fn debug_utils<'a>(it: GuestDesc<'a>) -> GuestDesc<'a> { <GuestDesc<'a>>::debug_utils(it) }
    pub fn allocator<'a>(it: GuestDesc<'a>, allocator: Arc<Mutex<Allocator>>) -> GuestDesc<'a> { <GuestDesc<'a>>::allocator(it, allocator) }
}

pub mod image { use super::*;
    pub fn placement(it: &Image) -> Option<Placement> { Image::placement(it) }
}

pub mod image_desc { use super::*;
    pub unsafe fn extension_usage(it: ImageDesc, usage: vk::ImageUsageFlags) -> ImageDesc { unsafe { ImageDesc::extension_usage(it, usage) } }
    pub fn view_formats(it: ImageDesc, formats: &[vk::Format]) -> ImageDesc { ImageDesc::view_formats(it, formats) }
    pub fn shared(it: ImageDesc) -> ImageDesc { ImageDesc::shared(it) }
    pub fn may_spill(it: ImageDesc) -> ImageDesc { ImageDesc::may_spill(it) }
}

pub mod image_view { use super::*;
    pub fn format(it: &ImageView) -> vk::Format { ImageView::format(it) }
}

pub mod one_queue_guard { use super::*;
    pub fn raw<'a>(it: &OneQueueGuard<'a>) -> vk::Queue { <OneQueueGuard<'a>>::raw(it) }
}

#[cfg(feature = "ktx2")]
pub mod orientation { use super::*;
    pub fn is_upright(it: Orientation) -> bool { Orientation::is_upright(it) }
    pub fn is_mirrored(it: Orientation) -> [bool; 3] { Orientation::is_mirrored(it) }
    pub fn is_transposed(it: Orientation) -> bool { Orientation::is_transposed(it) }
}

pub mod pipeline_barrier { use super::*;
    pub fn split(it: PipelineBarrier, device: &ash::Device, event: vk::Event) -> Result<SplitBarrier> { PipelineBarrier::split(it, device, event) }
    pub fn split_khr(it: PipelineBarrier, device: &ash::khr::synchronization2::Device, event: vk::Event) -> Result<SplitBarrier> { PipelineBarrier::split_khr(it, device, event) }
    pub fn split_legacy(it: PipelineBarrier, device: &ash::Device, event: vk::Event) -> Result<SplitBarrier> { PipelineBarrier::split_legacy(it, device, event) }
}

pub mod queue_guard { use super::*;
    pub fn compute<'a>(it: &QueueGuard<'a>) -> Option<vk::Queue> { <QueueGuard<'a>>::compute(it) }
}

pub mod raw_handles { use super::*;
    pub unsafe fn load(get_instance_proc_addr: *const c_void, instance: u64, physical: u64, device: u64) -> Result<RawHandles> { unsafe { RawHandles::load(get_instance_proc_addr, instance, physical, device) } }
}

pub mod readback { use super::*;
    pub fn wait_into<T: Pod>(it: Readback, out: &mut [T]) -> Result { Readback::wait_into::<T>(it, out) }
}

pub mod recorder { use super::*;
    pub fn release_buffer<'a>(it: &mut Recorder, buffer: impl Into<BufferSlice<'a>>, to: Queue) -> Result { Recorder::release_buffer(it, buffer, to) }
    pub fn release_image<'a>(it: &mut Recorder, image: impl Into<ImageRegion<'a>>, to: Queue) -> Result { Recorder::release_image(it, image, to) }
    pub unsafe fn raw_section<T>(it: &mut Recorder, accesses: &Accesses<'_>, record: impl FnOnce(vk::CommandBuffer) -> T) -> Result<T> { unsafe { Recorder::raw_section::<T>(it, accesses, record) } }
    pub fn label<T>(it: &mut Recorder, name: &str, record: impl FnOnce(&mut Recorder) -> T) -> T { Recorder::label::<T>(it, name, record) }
    pub fn in_order<T>(it: &mut Recorder, record: impl FnOnce(&mut Recorder) -> T) -> T { Recorder::in_order::<T>(it, record) }
    pub fn submit(it: Recorder) -> Result<Ticket> { Recorder::submit(it) }
    pub fn render<T>(it: &mut Recorder, desc: &RenderDesc<'_>, inside: impl FnOnce(&mut RenderScope<'_>) -> Result<T>) -> Result<T> { Recorder::render::<T>(it, desc, inside) }
    pub fn update_buffer<'a, T: Pod>(it: &mut Recorder, dst: impl Into<BufferSlice<'a>>, data: &[T]) -> Result { Recorder::update_buffer::<T>(it, dst, data) }
    #[cfg(feature = "ktx2")]
    pub fn load_texture(it: &mut Recorder, bytes: &[u8], desc: TextureDesc) -> Result<Texture> { Recorder::load_texture(it, bytes, desc) }
}

pub mod refusal { use super::*;
    pub fn size_and_limit(it: &Refusal) -> Option<(u64, u64)> { Refusal::size_and_limit(it) }
}

pub mod render_desc { use super::*;
    pub fn label<'a>(it: RenderDesc<'a>, name: &'a str) -> RenderDesc<'a> { <RenderDesc<'a>>::label(it, name) }
}

pub mod sampler_desc { use super::*;
    pub fn lod_bias(it: SamplerDesc, bias: f32) -> SamplerDesc { SamplerDesc::lod_bias(it, bias) }
    pub fn compare(it: SamplerDesc, op: vk::CompareOp) -> SamplerDesc { SamplerDesc::compare(it, op) }
}

pub mod split_barrier { use super::*;
    pub unsafe fn set(it: &SplitBarrier, commands: vk::CommandBuffer) { unsafe { SplitBarrier::set(it, commands) } }
    pub unsafe fn wait(it: &SplitBarrier, commands: vk::CommandBuffer) { unsafe { SplitBarrier::wait(it, commands) } }
    pub unsafe fn reset(it: &SplitBarrier, commands: vk::CommandBuffer) { unsafe { SplitBarrier::reset(it, commands) } }
}

#[cfg(feature = "ktx2")]
pub mod texture { use super::*;
    pub fn is_transcoded(it: &Texture) -> bool { Texture::is_transcoded(it) }
    pub fn is_decoded(it: &Texture) -> bool { Texture::is_decoded(it) }
    pub fn orientation(it: &Texture) -> Orientation { Texture::orientation(it) }
    pub fn file_orientation(it: &Texture) -> Orientation { Texture::file_orientation(it) }
}

#[cfg(feature = "ktx2")]
pub mod texture_desc { use super::*;
    pub fn may_spill(it: TextureDesc) -> TextureDesc { TextureDesc::may_spill(it) }
    pub fn upright(it: TextureDesc) -> TextureDesc { TextureDesc::upright(it) }
    pub fn decode(it: TextureDesc) -> TextureDesc { TextureDesc::decode(it) }
    pub fn transcode_to(it: TextureDesc, format: vk::Format) -> TextureDesc { TextureDesc::transcode_to(it, format) }
}

pub mod upload { use super::*;
    pub fn queue<'a, A>(it: Upload<'a, A>, queue: Queue) -> Result<Upload<'a, A>> { <Upload<'a, A>>::queue(it, queue) }
}

pub mod uploader { use super::*;
    pub fn write<A>(it: &Uploader, upload: &mut Upload<'_, A>) -> Result { Uploader::write::<A>(it, upload) }
    pub fn try_write<A>(it: &Uploader, upload: &mut Upload<'_, A>) -> Result<Poll<()>> { Uploader::try_write::<A>(it, upload) }
}

pub mod view_desc { use super::*;
    pub fn format<'a>(it: ViewDesc<'a>, format: vk::Format) -> ViewDesc<'a> { <ViewDesc<'a>>::format(it, format) }
}
