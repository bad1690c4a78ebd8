//! The methods that a device and a guest have in common.

/// Gives them to a type whose one field is an `EngineHandle`.
macro_rules! resource_methods {
    ($door:ident) => {
        const _: () = {
            use ash::vk;
            use $crate::error::{Context, Result};
            use $crate::features::Features;
            use $crate::record::{Frame, Recorder};
            use $crate::resource::{Buffer, BufferDesc, Image, ImageDesc, ImageView, ResourceState};
            use $crate::resource::{Sampler, SamplerDesc, ViewDesc};
            use $crate::sync::lock;
            use $crate::timeline::{Queue, QueueId};

            impl $door {
                /// Creates a buffer. The device [zeroes](crate::BufferDesc::zeroed) many together, before any other work on them.
                #[doc(alias = "vkCreateBuffer")]
                pub fn create_buffer(&self, desc: BufferDesc) -> Result<Buffer> {
                    self.0.create_buffer(&desc, None).during("create_buffer")
                }

                /// Creates an image in device memory, which is [zeroed](crate::ImageDesc::zeroed) as a buffer is.
                #[doc(alias = "vkCreateImage")]
                pub fn create_image(&self, desc: ImageDesc) -> Result<Image> {
                    self.0.create_image(&desc, None).during("create_image")
                }

                /// Like [`create_buffer`](Self::create_buffer), where `create` gets the create-info, extends it, and calls
                /// `vkCreateBuffer`. The buffer is then ours like any other. If memory runs out, `create` is called again.
                ///
                /// # Safety
                /// - `create` returns a new buffer of this device, made without allocation callbacks from that create-info.
                ///   It only adds flags and chained structures, and takes away no usage with them.
                /// - Such a buffer can be bound to ordinary memory, and used as its description says. So it is neither
                ///   sparse, protected nor external.
                pub unsafe fn create_buffer_with(
                    &self,
                    desc: BufferDesc,
                    create: impl Fn(vk::BufferCreateInfo) -> ash::prelude::VkResult<vk::Buffer>,
                ) -> Result<Buffer> {
                    self.0.create_buffer(&desc, Some(&create)).during("create_buffer_with")
                }

                /// Like [`create_buffer_with`](Self::create_buffer_with), for an image.
                ///
                /// # Safety
                /// As for `create_buffer_with`. The image also is all that [`import_image`](Self::import_image) asks for,
                /// and a list of formats is chained only through [`view_formats`](crate::ImageDesc::view_formats).
                pub unsafe fn create_image_with(
                    &self,
                    desc: ImageDesc,
                    create: impl Fn(vk::ImageCreateInfo) -> ash::prelude::VkResult<vk::Image>,
                ) -> Result<Image> {
                    self.0.create_image(&desc, Some(&create)).during("create_image_with")
                }

                /// Whether the device could create such an image, without creating it.
                pub fn check_image(&self, desc: &ImageDesc) -> Result {
                    desc.check(&self.0.gpu).map(drop).during("check_image")
                }

                /// Creates a view of an image, an [`ImageRegion`](crate::ImageRegion) or a [`ViewDesc`](crate::ViewDesc).
                #[doc(alias = "vkCreateImageView")]
                pub fn create_view<'a>(&self, desc: impl Into<ViewDesc<'a>>) -> Result<ImageView> {
                    let desc = desc.into();
                    desc.region
                        .image
                        .resource()
                        .belongs_to(&self.0.gpu)
                        .and_then(|()| self.0.reclaiming(true, || ImageView::create(desc)))
                        .during("create_view")
                }

                /// Creates a sampler.
                #[doc(alias = "vkCreateSampler")]
                pub fn create_sampler(&self, desc: SamplerDesc) -> Result<Sampler> {
                    self.0.create_sampler(&desc).during("create_sampler")
                }

                /// Tracks a buffer of the application's, which stays the application's to destroy. No usage is
                /// added to the description's. If its memory is not `Device`, writes end with a host barrier.
                ///
                /// # Safety
                /// - The buffer is of this device and matches the description. It is bound, and is neither
                ///   protected nor sparse, nor shares memory with anything in use. It is imported once.
                /// - The main queue's family owns it, or it is concurrent. `state` covers all that the
                ///   application has submitted for it. Until it is [taken back](crate::Buffer::take_state), the application
                ///   uses it only as declared.
                /// - It lives until every handle and recorder that names it is gone, and their work is done. That
                ///   includes what an uploader has yet to flush, and all work that reads it at rest.
                pub unsafe fn import_buffer(
                    &self,
                    raw: vk::Buffer,
                    desc: BufferDesc,
                    state: ResourceState,
                ) -> Result<Buffer> {
                    Buffer::import(&self.0.gpu, raw, &desc, state, None).during("import_buffer")
                }

                /// Like [`import_buffer`](Self::import_buffer), for a buffer that the application has mapped. It can then
                /// be [mapped](crate::Buffer::map) like one of ours, and writes to it end with a host barrier.
                ///
                /// # Safety
                /// That of [`import_buffer`](Self::import_buffer), and:
                /// - `bytes` is where the buffer's first byte is mapped. All of it stays mapped for as long as it
                ///   must live, in memory that is `HOST_COHERENT`.
                /// - While a guard has some bytes, neither the application nor a submission of its own uses them
                ///   in a conflicting way. That includes those from before the import.
                pub unsafe fn import_mapped_buffer(
                    &self,
                    raw: vk::Buffer,
                    desc: BufferDesc,
                    state: ResourceState,
                    bytes: std::ptr::NonNull<u8>,
                ) -> Result<Buffer> {
                    let desc = if desc.is_mappable() { desc } else { desc.memory($crate::memory::Memory::Upload) };
                    Buffer::import(&self.0.gpu, raw, &desc, state, Some(bytes)).during("import_mapped_buffer")
                }

                /// Tracks an image of the application's, which stays the application's to destroy.
                ///
                /// # Safety
                /// As for [`import_buffer`](Self::import_buffer). The image has optimal tiling, no disjoint
                /// planes and no separate stencil usage, and all of it is in the state's layout. It is neither
                /// subsampled nor corner-sampled, and each usage is supported by its own format or one of
                /// its [`view_formats`](crate::ImageDesc::view_formats).
                pub unsafe fn import_image(
                    &self,
                    raw: vk::Image,
                    desc: ImageDesc,
                    state: ResourceState,
                ) -> Result<Image> {
                    Image::import(&self.0.gpu, raw, &desc, state, false).during("import_image")
                }

                /// Tracks a swapchain image, which alone can be given [`PRESENT`](crate::ImageAccess::PRESENT).
                /// After each acquire, tell it so with [`Image::assume_state`](crate::Image::assume_state) and [`ResourceState::acquired`](crate::ResourceState::acquired).
                ///
                /// # Safety
                /// As for [`import_image`](Self::import_image). It is submitted only while it is acquired, and
                /// first with a wait on the acquire's semaphore, in the stages that its state was given.
                /// Those are neither `NONE` nor only `BOTTOM_OF_PIPE`, which wait for nothing.
                pub unsafe fn import_swapchain_image(&self, raw: vk::Image, desc: ImageDesc) -> Result<Image> {
                    Image::import(&self.0.gpu, raw, &desc, ResourceState::UNUSED, true).during("import_swapchain_image")
                }

                /// Starts a recording for the main queue.
                pub fn record(&self) -> Recorder {
                    Recorder::new(&self.0, Queue::Main)
                }

                /// Starts a frame for the main queue: a recording that takes the application's own passes too.
                pub fn frame<'a>(&self) -> Frame<'a> {
                    self.record().into()
                }

                /// Calls `callback` once the last handle is gone and every object of this crate is destroyed. It is
                /// where an application whose fields are such handles destroys its device.
                ///
                /// It runs on the thread that drops the last handle, after any callback that is added later. It never
                /// runs if a handle is forgotten, if it holds one itself, or if objects had to be leaked.
                pub fn on_teardown(&self, callback: impl FnOnce() + Send + 'static) {
                    self.0.gpu.on_teardown.push(Box::new(callback));
                }

                /// Frees all that is only kept for reuse: idle staging, uploaders' included, empty blocks of memory
                /// and command pools. That also happens by itself to what has been unused for a while.
                pub fn trim(&self) {
                    self.0.trim();
                }

                /// What the crate holds in each memory heap, in Vulkan's order of the heaps. It frees nothing and
                /// never waits for the device. Its cost follows the number of resources in unfinished work.
                #[doc(alias = "VK_EXT_memory_budget")]
                pub fn memory_report(&self) -> Vec<$crate::memory::HeapReport> {
                    self.0.memory_report()
                }

                /// How many ranges the tracker tells apart in a buffer or an image. It is for tests and
                /// diagnostics: the cost of using a resource follows it, and it stays bounded over time.
                /// It is no part of the API, and may change or go.
                #[doc(hidden)]
                pub fn tracked_ranges(&self, buffers: &[Buffer], images: &[Image]) -> usize {
                    let resources = buffers.iter().map(Buffer::resource).chain(images.iter().map(Image::resource));
                    resources.map(|resource| lock(&resource.tracked).len()).sum()
                }

                /// The device's name, as its driver gives it.
                pub fn name(&self) -> &str {
                    &self.0.gpu.facts.name
                }

                /// The version of Vulkan in use: the lower of the instance's and the device's.
                pub fn api_version(&self) -> u32 {
                    self.0.gpu.version
                }

                /// What is enabled.
                pub fn features(&self) -> Features {
                    self.0.gpu.features
                }

                /// The ash device.
                pub fn raw(&self) -> &ash::Device {
                    &self.0.gpu.raw
                }

                /// The ash instance.
                pub fn instance(&self) -> &ash::Instance {
                    &self.0.gpu.instance
                }

                /// The physical device.
                pub fn physical_device(&self) -> vk::PhysicalDevice {
                    self.0.gpu.physical
                }

                /// The main queue's family.
                pub fn queue_family(&self) -> u32 {
                    self.0.gpu.queue(QueueId::MAIN).family
                }
            }
        };
    };
}

pub(crate) use resource_methods;
