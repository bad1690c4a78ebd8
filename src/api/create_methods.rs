//! The methods of both `Device` and `Guest` that create resources, recorders and frames.

use super::device::Device;
use super::guest::Guest;
use crate::base::error::{Context, Result};
use crate::base::timeline::Queue;
use crate::record::{Frame, Recorder};
use crate::resource::{Buffer, BufferDesc, Image, ImageDesc, ImageView, Sampler, SamplerDesc, ViewDesc};
use ash::vk;

macro_rules! create_methods {
    ($type:ident) => {
        impl $type {
            /// Creates a buffer. The device [zeroes](crate::BufferDesc::zeroed) many new buffers together, before any
            /// other work uses them.
            #[doc(alias = "vkCreateBuffer")]
            pub fn create_buffer(&self, desc: BufferDesc) -> Result<Buffer> {
                self.engine.create_buffer(&desc, None).during("create_buffer")
            }

            /// Creates an image in device memory. It is [zeroed](crate::ImageDesc::zeroed) in the same way as a buffer.
            #[doc(alias = "vkCreateImage")]
            pub fn create_image(&self, desc: ImageDesc) -> Result<Image> {
                self.engine.create_image(&desc, None).during("create_image")
            }

            /// Like [`create_buffer`](Self::create_buffer), but `create` receives the create-info, extends it, and
            /// calls `vkCreateBuffer` itself. The crate then owns the buffer like any other. If memory runs out,
            /// `create` is called again.
            ///
            /// # Safety
            /// - `create` returns a new buffer of this device, made from the given create-info without allocation
            ///   callbacks.
            /// - `create` only adds flags and chained structures to the create-info, and those take away no usage.
            /// - The buffer can be bound to ordinary memory, and can be used as its description says. So it is not
            ///   sparse, protected or external.
            pub unsafe fn create_buffer_with(
                &self,
                desc: BufferDesc,
                create: impl Fn(vk::BufferCreateInfo) -> ash::prelude::VkResult<vk::Buffer>,
            ) -> Result<Buffer> {
                self.engine.create_buffer(&desc, Some(&create)).during("create_buffer_with")
            }

            /// Like [`create_buffer_with`](Self::create_buffer_with), for an image.
            ///
            /// # Safety
            /// - `create` returns a new image of this device, made from the given create-info without allocation
            ///   callbacks.
            /// - `create` only adds flags and chained structures to the create-info, and those take away no usage. It
            ///   chains no list of formats: use [`view_formats`](crate::ImageDesc::view_formats) for that.
            /// - The image matches its description, can be bound to ordinary memory, and can be used as the description
            ///   says. So it is not sparse, protected or external.
            /// - The image has optimal tiling, no disjoint planes and no separate stencil usage. It is neither
            ///   subsampled nor corner-sampled.
            /// - Each of its usages is supported by its own format or by one of its
            ///   [`view_formats`](crate::ImageDesc::view_formats).
            pub unsafe fn create_image_with(
                &self,
                desc: ImageDesc,
                create: impl Fn(vk::ImageCreateInfo) -> ash::prelude::VkResult<vk::Image>,
            ) -> Result<Image> {
                self.engine.create_image(&desc, Some(&create)).during("create_image_with")
            }

            /// Checks whether the device could create such an image, without creating it.
            pub fn check_image(&self, desc: &ImageDesc) -> Result {
                desc.check(&self.engine.gpu).map(drop).during("check_image")
            }

            /// Creates a view of an image, an [`ImageRegion`](crate::ImageRegion) or a [`ViewDesc`].
            #[doc(alias = "vkCreateImageView")]
            pub fn create_view<'a>(&self, desc: impl Into<ViewDesc<'a>>) -> Result<ImageView> {
                let desc = desc.into();
                desc.region.image.resource().belongs_to(&self.engine.gpu).during("create_view")?;
                self.engine.reclaiming(true, || ImageView::create(desc)).during("create_view")
            }

            /// Creates a sampler.
            #[doc(alias = "vkCreateSampler")]
            pub fn create_sampler(&self, desc: SamplerDesc) -> Result<Sampler> {
                self.engine.create_sampler(&desc).during("create_sampler")
            }

            /// Starts a recording for the main queue.
            pub fn record(&self) -> Recorder {
                Recorder::new(&self.engine, Queue::Main)
            }

            /// Starts a frame for the main queue: a recording that takes the application's own passes too.
            pub fn frame<'a>(&self) -> Frame<'a> {
                self.record().into()
            }
        }
    };
}

create_methods!(Device);
create_methods!(Guest);
