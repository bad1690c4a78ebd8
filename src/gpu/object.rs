//! The Vulkan objects that this crate owns, and those of them that wait to be destroyed.

#![forbid(unsafe_code)]

use crate::memory::Allocation;
use ash::vk;
use std::collections::{BTreeMap, HashMap, VecDeque};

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

/// The application's code, which destroys objects of its own.
pub(crate) type Callback = Box<dyn FnOnce() + Send>;

/// Something to destroy once the application's work on the main queue has passed it.
pub(super) enum Deferred {
    Object(Object),
    Callback(Callback),
}

/// The one queue of deferred destruction.
#[derive(Default)]
pub(super) struct Garbage {
    /// By the value of the main timeline that it waits for, and then in the order of arrival.
    pub waiting: BTreeMap<u64, Vec<Deferred>>,
    /// Callbacks that have waited long enough. They run only in the calls that promise to run them.
    pub due_callbacks: VecDeque<Callback>,
    /// The images that have views in `waiting`.
    pub viewed_images: HashMap<vk::Image, ViewedImage>,
}

/// An image must outlive its views.
#[derive(Default)]
pub(super) struct ViewedImage {
    pub waiting_views: usize,
    /// The image itself, once only those views keep it from being destroyed.
    pub image: Option<Object>,
}
