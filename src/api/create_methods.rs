//! The methods of both `Device` and `Guest` that create resources, recorders and frames.

/// Adds them to a type whose first field is an `EngineHandle`.
macro_rules! create_methods {
    ($type:ident) => {
        const _: () = {
            use ash::vk;
            use $crate::base::error::{Context, Result};
            use $crate::base::timeline::Queue;
            use $crate::record::{Frame, Recorder};
            use $crate::resource::{Buffer, BufferDesc, Image, ImageDesc, ImageView, Sampler, SamplerDesc, ViewDesc};

            impl $type {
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

                /// Starts a recording for the main queue.
                pub fn record(&self) -> Recorder {
                    Recorder::new(&self.0, Queue::Main)
                }

                /// Starts a frame for the main queue: a recording that takes the application's own passes too.
                pub fn frame<'a>(&self) -> Frame<'a> {
                    self.record().into()
                }
            }
        };
    };
}

pub(super) use create_methods;
