//! Safe Vulkan transfers and synchronization on top of [`ash`], for programs that keep their own device.
//!
//! | To | Start at |
//! | --- | --- |
//! | Write barriers on raw handles | [`PipelineBarrier`], [`ImageAccess`], [`BufferAccess`] |
//! | Get a device | [`Device::adopt`], [`Device::headless`] |
//! | Create or import resources | [`BufferDesc`], [`ImageDesc`], [`Device::import_image`] |
//! | Copy, blit, clear and resolve, with derived barriers | [`Recorder`] |
//! | Mix in your own draws and dispatches | [`Recorder::raw_section`], [`Recorder::render`], [`ExternalSubmission`] |
//! | Stream data under a budget | [`Uploader`] |
//! | See why there is a barrier | [`Recorder::explain`] |
//!
//! ```
//! use vk_transfer::{BufferDesc, Device};
//!
//! let device = Device::headless()?;
//! let buffer = device.create_buffer(BufferDesc::new(8))?;
//!
//! let mut rec = device.record();
//! rec.fill_buffer(&buffer, 0)?;
//! rec.write_buffer(buffer.slice(2..), &[7u8, 8, 9])?;
//! let bytes = rec.read_buffer(&buffer)?;
//! device.submit(rec)?;
//! assert_eq!(bytes.wait()?, [0, 0, 7, 8, 9, 0, 0, 0]);
//! # vk_transfer::Result::<()>::Ok(())
//! ```
//!
//! The features `ktx2`, `basis`, `dds`, `image`, `webp` and `exr` add `Uploader::load_texture` for
//! those kinds of file, and `decode` adds CPU decoders for block formats that a device lacks. The
//! manual is in the package's `docs` folder.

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

#[doc(no_inline)]
pub use {ash, ash::vk, bytemuck, gpu_allocator};

pub use access::{BufferAccess, ImageAccess, SyncScope};
pub use barrier::{BufferBarrier, GlobalBarrier, ImageBarrier, PipelineBarrier, SplitBarrier};
pub use command::blit::{Blit, Filter};
pub use command::clear::ClearValue;
pub use command::fill::FillValue;
pub use device::{Device, QueueGuard};
pub use error::{Error, Refusal, Result};
pub use features::Features;
pub use format::{FormatInfo, Numeric};
pub use gpu::{AdoptDesc, Memory, SubmitDesc};
pub use record::{
    Accesses, Attachment, ExternalSubmission, Readback, Recorder, RenderDesc, RenderScope, Source, SubmitError, Ticket,
};
pub use resource::{
    AddressMode, Buffer, BufferDesc, BufferSlice, Image, ImageDesc, ImageRegion, ImageView, Mapped, MappedMut,
    ResourceState, Sampler, SamplerDesc, ViewDesc,
};
#[cfg(any(feature = "ktx2", feature = "dds", feature = "image"))]
pub use texture::{Orientation, Texture, TextureDesc};
pub use track::{Plan, Stats};
pub use upload::{Progress, Upload, Uploader, UploaderDesc};

/// Compiles the manual's Rust blocks.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/adopting.md")]
    struct Adopting;
    #[doc = include_str!("../docs/commands.md")]
    struct Commands;
    #[doc = include_str!("../docs/barriers.md")]
    struct Barriers;
    #[doc = include_str!("../docs/streaming.md")]
    struct Streaming;
    #[cfg(any(feature = "ktx2", feature = "dds", feature = "image"))]
    #[doc = include_str!("../docs/textures.md")]
    struct Textures;
}
