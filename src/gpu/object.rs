//! The Vulkan objects that this crate owns.

#![forbid(unsafe_code)]

use crate::memory::Allocation;
use ash::vk;
use std::collections::{HashMap, VecDeque};

/// An object that this crate created.
pub(crate) enum Object {
    Buffer(vk::Buffer, Option<Allocation>),
    Image(vk::Image, Option<Allocation>),
    View(vk::ImageView, vk::Image),
    Sampler(vk::Sampler),
}

impl Object {
    #[inline]
    pub fn allocation(&self) -> Option<&Allocation> {
        match self {
            Self::Buffer(_, allocation) | Self::Image(_, allocation) => allocation.as_ref(),
            Self::View(..) | Self::Sampler(_) => None,
        }
    }
}

/// Dropped objects that the device may still be using.
#[derive(Default)]
pub(super) struct Garbage {
    /// Dropped since the last point on the main timeline that follows all of the application's work.
    pub undated: Vec<Object>,
    /// Each with the value of the main timeline after which it may go, in order.
    pub dated: VecDeque<(u64, Object)>,
    /// How many of an image's views are among those, and the image itself once it only waits for them.
    pub viewed: HashMap<vk::Image, (usize, Option<Object>)>,
}
