//! Describing and checking commands, without a device.
//!
//! Each command has a file with two parts. A `check` function applies the command's valid-usage rules. A method of
//! [`List`] then adds the command, together with the ranges that it reads and writes. Adding cannot fail, so a
//! refused command leaves the list unchanged.
//!
//! A rule that several commands share is written once in `rules`, and each command supplies its own VUID for it.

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
