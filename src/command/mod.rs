//! Describing and checking commands, without a device.
//!
//! Each file has one command: a `check` that holds its rules, and a method of [`List`] that adds
//! it together with what it reads and writes. Adding cannot fail, so a refused command leaves no
//! trace. Rules that several commands have are in `rules`; the command supplies only its VUID.

#![forbid(unsafe_code)]

pub(crate) mod blit;
pub(crate) mod buffer_image;
pub(crate) mod clear;
mod clear_value;
pub(crate) mod copy_buffer;
pub(crate) mod copy_image;
pub(crate) mod declare;
pub(crate) mod fill;
mod info;
mod label;
mod list;
pub(crate) mod overlap;
mod remaining;
pub(crate) mod render;
pub(crate) mod resolve;
mod rules;

pub use clear_value::ClearValue;
pub(crate) use info::{AccessAndLayout, BufferInfo, Caps, ImageInfo, Span};
pub(crate) use label::Labels;
pub(crate) use list::{
    CheckedAttachment, Command, Id, List, Op, Pass, Release, Rendering, Shape, Target, TexelRegion, Use, UseKind,
};
pub(crate) use remaining::count_layers;
pub(crate) use rules::HasUsage;
