//! The plain types that every layer uses: errors, device features, ranges and boxes, queues and timeline points.

#![forbid(unsafe_code)]

pub(crate) mod error;
pub(crate) mod features;
pub(crate) mod region;
pub(crate) mod timeline;
