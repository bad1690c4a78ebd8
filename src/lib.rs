//! Safe Vulkan transfers and synchronization on top of [`ash`], for programs that keep their own device.
//!
//! You declare what each dispatch and draw accesses. The crate checks every copy, stages your data, and derives every
//! barrier, every layout transition and every semaphore between queues.
//!
//! ```
//! use vk_transfer::{Accesses, BufferAccess, BufferDesc, Device};
//!
//! let device = Device::headless()?; // or `Device::adopt` your own
//! let buffer = device.create_buffer(BufferDesc::new(8))?;
//!
//! let mut frame = device.frame();
//! // A pass consists of your own commands and a declaration of what they access.
//! let accesses = Accesses::new().buffer(&buffer, BufferAccess::CLEAR_WRITE);
//! unsafe { frame.pass(&accesses, |commands| device.raw().cmd_fill_buffer(commands, buffer.raw(), 0, 8, 0)) }?;
//! frame.write_buffer(buffer.slice(2..), &[7u8, 8, 9])?;
//! let bytes = frame.read_buffer(&buffer)?;
//! frame.submit()?;
//! assert_eq!(bytes.wait()?, [0, 0, 7, 8, 9, 0, 0, 0]);
//! # vk_transfer::Result::<()>::Ok(())
//! ```
//!
//! | To | Start at |
//! | --- | --- |
//! | Get a device | [`Device::adopt`], [`Device::headless`] |
//! | Work in a command buffer that somebody else submits, on Vulkan 1.0 | [`Guest`] |
//! | Create or import resources | [`BufferDesc`], [`ImageDesc`], [`Device::import_image`] |
//! | Upload, copy, blit, clear, resolve and read back | [`Recorder`] |
//! | Add your own dispatches and draws | [`Frame`], [`Accesses`], [`RenderDesc`] |
//! | Keep your own command buffers and submits | [`ExternalSubmission`], [`Device::lock_queues`] |
//! | Use a compute queue | [`Device::frame_on`] |
//! | Stream data under a budget | [`Uploader`] |
//! | See how much memory the crate holds | [`Device::memory_report`] |
//! | See why there is a barrier | [`Recorder::explain`] |
//! | Write barriers yourself, on raw handles | [`PipelineBarrier`], [`SplitBarrier`], [`ImageAccess`], [`BufferAccess`] |
//!
//! The features `ktx2`, `basis`, `dds`, `image`, `webp` and `exr` add `load_texture` to uploaders and recorders, each
//! for its kind of file. The feature `decode` adds CPU decoders for block-compressed formats that a device lacks.
//!
//! The manual is in the package's `docs` folder, and starts at `adopting.md`.

#![warn(missing_debug_implementations, clippy::unwrap_used, clippy::expect_used, clippy::panic)]
#![cfg_attr(test, allow(clippy::unwrap_used))]

mod access;
mod api;
mod barrier;
mod base;
mod checked_commands;
mod command;
mod encode;
mod engine;
mod format;
mod gpu;
mod memory;
mod record;
mod resource;
mod staging;
mod submit;
#[cfg(any(feature = "ktx2", feature = "dds", feature = "image"))]
mod texture;
mod track;
mod upload;
mod util;
mod wait;

/// Tests that need private items.
#[cfg(test)]
#[path = "../tests/unit/mod.rs"]
mod unit_tests;

#[doc(no_inline)]
pub use {ash, ash::vk, bytemuck, gpu_allocator};

pub use access::{BufferAccess, ImageAccess, SyncScope};
pub use api::{Device, Guest, GuestDesc, OneQueueGuard, QueueGuard, Serial};
pub use barrier::{BufferBarrier, GlobalBarrier, ImageBarrier, PipelineBarrier, SplitBarrier};
pub use base::error::{Error, Refusal, Result};
pub use base::features::Features;
pub use base::timeline::Queue;
pub use command::ClearValue;
pub use command::blit::{Blit, Filter};
pub use command::fill::FillValue;
pub use encode::Marker;
pub use format::{FormatInfo, Numeric};
pub use gpu::{AdoptDesc, RawHandles, SubmitDesc};
pub use memory::{HeapReport, Memory, Placement};
pub use record::{
    Accesses, Attachment, ExternalSubmission, Frame, PassResult, Recorder, RenderDesc, RenderScope, SubmitError,
};
pub use resource::{
    AddressMode, Buffer, BufferDesc, BufferSlice, Image, ImageDesc, ImageRegion, ImageView, Mapped, MappedMut,
    ResourceState, Sampler, SamplerDesc, ViewDesc,
};
pub use staging::Source;
#[cfg(any(feature = "ktx2", feature = "dds", feature = "image"))]
pub use texture::{Orientation, Texture, TextureDesc};
pub use track::{Plan, Stats};
pub use upload::{Progress, Upload, Uploader, UploaderDesc};
pub use wait::{Readback, Ticket};

/// Compiles the manual's Rust blocks.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/adopting.md")]
    struct Adopting;
    #[doc = include_str!("../docs/interop.md")]
    struct Interop;
    #[doc = include_str!("../docs/guests.md")]
    struct Guests;
    #[doc = include_str!("../docs/frames.md")]
    struct Frames;
    #[doc = include_str!("../docs/queues.md")]
    struct Queues;
    #[doc = include_str!("../docs/commands.md")]
    struct Commands;
    #[doc = include_str!("../docs/barriers.md")]
    struct Barriers;
    #[doc = include_str!("../docs/memory.md")]
    struct Memory;
    #[doc = include_str!("../docs/streaming.md")]
    struct Streaming;
    #[doc = include_str!("../docs/safety.md")]
    struct Safety;
    #[cfg(any(feature = "ktx2", feature = "dds", feature = "image"))]
    #[doc = include_str!("../docs/textures.md")]
    struct Textures;
}
