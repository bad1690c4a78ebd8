//! The methods of both `Device` and `Guest` that track the application's own buffers and images.

use super::device::Device;
use super::guest::Guest;
use crate::base::error::{Context, Result};
use crate::memory::Memory;
use crate::resource::{Buffer, BufferDesc, Image, ImageDesc, ResourceState};
use ash::vk;

macro_rules! import_methods {
    ($type:ident) => {
        impl $type {
            /// Tracks a buffer that the application has created, and must still destroy itself.
            ///
            /// The crate adds no usage to the usage in the description. If the description's memory is not `Device`,
            /// writes to the buffer end with a barrier to the host.
            ///
            /// # Safety
            /// - The buffer belongs to this device and matches the description. It is bound to memory, and is neither
            ///   protected nor sparse. It shares its memory with nothing that is in use. It is imported only once.
            /// - The main queue's family owns the buffer, or its sharing mode is concurrent.
            /// - `state` covers all work that the application has submitted for the buffer.
            /// - Until the buffer is [taken back](crate::Buffer::take_state), the application uses it only as declared.
            /// - The buffer lives until every handle and recorder that names it is dropped, and their work has
            ///   finished. That includes what an uploader has yet to flush, and all work that reads it as a resting
            ///   resource.
            pub unsafe fn import_buffer(
                &self,
                raw: vk::Buffer,
                desc: BufferDesc,
                state: ResourceState,
            ) -> Result<Buffer> {
                Buffer::import(&self.engine.gpu, raw, &desc, state, None).during("import_buffer")
            }

            /// Like [`import_buffer`](Self::import_buffer), for a buffer that the application has mapped. It can then
            /// be [mapped](crate::Buffer::map) like a buffer that the crate created, and writes to it end with a
            /// barrier to the host.
            ///
            /// # Safety
            /// - The buffer belongs to this device and matches the description. It is bound to memory, and is neither
            ///   protected nor sparse. It shares its memory with nothing that is in use. It is imported only once.
            /// - The main queue's family owns the buffer, or its sharing mode is concurrent.
            /// - `state` covers all work that the application has submitted for the buffer.
            /// - Until the buffer is [taken back](crate::Buffer::take_state), the application uses it only as declared.
            /// - The buffer lives until every handle and recorder that names it is dropped, and their work has
            ///   finished. That includes what an uploader has yet to flush, and all work that reads it as a resting
            ///   resource.
            /// - `bytes` is the address at which the buffer's first byte is mapped. The memory is `HOST_COHERENT`, and
            ///   the whole buffer stays mapped for as long as it must live.
            /// - While a mapping guard covers some bytes, neither the application nor one of its own submissions uses
            ///   those bytes in a conflicting way. That includes submissions from before the import.
            pub unsafe fn import_mapped_buffer(
                &self,
                raw: vk::Buffer,
                desc: BufferDesc,
                state: ResourceState,
                bytes: std::ptr::NonNull<u8>,
            ) -> Result<Buffer> {
                let desc = if desc.is_mappable() { desc } else { desc.memory(Memory::Upload) };
                Buffer::import(&self.engine.gpu, raw, &desc, state, Some(bytes)).during("import_mapped_buffer")
            }

            /// Tracks an image that the application has created, and must still destroy itself.
            ///
            /// # Safety
            /// - The image belongs to this device and matches the description. It is bound to memory, and is neither
            ///   protected nor sparse. It shares its memory with nothing that is in use. It is imported only once.
            /// - The image has optimal tiling, no disjoint planes and no separate stencil usage. It is neither
            ///   subsampled nor corner-sampled.
            /// - Each of its usages is supported by its own format or by one of its
            ///   [`view_formats`](crate::ImageDesc::view_formats).
            /// - The main queue's family owns the image, or its sharing mode is concurrent.
            /// - Until the image is [taken back](crate::Image::take_state), the application uses it only as declared.
            /// - The image lives until every handle and recorder that names it is dropped, and their work has finished.
            ///   That includes what an uploader has yet to flush, and all work that reads it as a resting resource.
            /// - `state` covers all work that the application has submitted for the image, and the whole image is in
            ///   the layout of `state`.
            pub unsafe fn import_image(&self, raw: vk::Image, desc: ImageDesc, state: ResourceState) -> Result<Image> {
                Image::import(&self.engine.gpu, raw, &desc, state, false).during("import_image")
            }

            /// Tracks a swapchain image. Only such an image can be given the [`PRESENT`](crate::ImageAccess::PRESENT)
            /// access.
            ///
            /// After each acquire, call [`Image::assume_state`] with [`ResourceState::acquired`].
            ///
            /// # Safety
            /// - The image belongs to this device and matches the description. It is bound to memory, and is neither
            ///   protected nor sparse. It shares its memory with nothing that is in use. It is imported only once.
            /// - The image has optimal tiling, no disjoint planes and no separate stencil usage. It is neither
            ///   subsampled nor corner-sampled.
            /// - Each of its usages is supported by its own format or by one of its
            ///   [`view_formats`](crate::ImageDesc::view_formats).
            /// - The main queue's family owns the image, or its sharing mode is concurrent.
            /// - Until the image is [taken back](crate::Image::take_state), the application uses it only as declared.
            /// - The image lives until every handle and recorder that names it is dropped, and their work has finished.
            ///   That includes what an uploader has yet to flush, and all work that reads it as a resting resource.
            /// - The image's state covers all work that the application has submitted for it, and the whole image is in
            ///   the layout of that state. The state is [`ResourceState::UNUSED`] until you call `assume_state`.
            /// - Work that uses the image is submitted only while the image is acquired.
            /// - After each acquire, the first such submission waits for that acquire's semaphore, in the stages that
            ///   the image's state was given.
            /// - Those stages are neither `NONE` nor only `BOTTOM_OF_PIPE`, which wait for nothing.
            pub unsafe fn import_swapchain_image(&self, raw: vk::Image, desc: ImageDesc) -> Result<Image> {
                let state = ResourceState::UNUSED;
                Image::import(&self.engine.gpu, raw, &desc, state, true).during("import_swapchain_image")
            }
        }
    };
}

import_methods!(Device);
import_methods!(Guest);
