//! Safe transfers.

#![warn(missing_debug_implementations, clippy::unwrap_used, clippy::expect_used, clippy::panic)]
#![cfg_attr(test, allow(clippy::unwrap_used))]

mod access;
mod barrier;
mod command;
mod device;
mod error;
mod features;
mod format;
mod gpu;
mod record;
mod region;
mod resource;
#[cfg(any(feature = "ktx2", feature = "dds", feature = "image"))]
mod texture;
mod track;
mod upload;

pub use ash::{self, vk};
pub use gpu_allocator;

pub use access::{BufferAccess, ImageAccess, Scope};
pub use barrier::{BufferBarrier, GlobalBarrier, ImageBarrier, PipelineBarrier};
pub use command::blit::{Blit, Filter};
pub use command::clear::ClearValue;
pub use command::fill::FillValue;
pub use device::{Device, QueueGuard};
pub use error::{Error, Refusal, Result};
pub use features::Features;
pub use format::{FormatInfo, Numeric};
pub use gpu::{AdoptDesc, Memory, Semaphores};
pub use record::{
    Accesses, Attachment, ExternalSubmission, Readback, Recorder, RenderDesc, RenderScope, Source, SubmitError, Ticket,
};
pub use resource::{
    AddressMode, Buffer, BufferDesc, BufferSlice, Image, ImageDesc, ImageRegion, ImageView, Mapped, MappedMut,
    ResourceState, Sampler, SamplerDesc, ViewDesc,
};
#[cfg(any(feature = "ktx2", feature = "dds", feature = "image"))]
pub use texture::{Texture, TextureDesc};
pub use track::{Plan, Stats};
pub use upload::{Progress, Upload, Uploader, UploaderDesc};
