//! The methods of both `Device` and `Guest` that track the application's own buffers and images.

/// Adds them to a type whose first field is an `EngineHandle`.
macro_rules! import_methods {
    ($type:ident) => {
        const _: () = {
            use ash::vk;
            use $crate::base::error::{Context, Result};
            use $crate::resource::{Buffer, BufferDesc, Image, ImageDesc, ResourceState};

            impl $type {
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
            }
        };
    };
}

pub(super) use import_methods;
