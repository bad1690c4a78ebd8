//! The Vulkan objects that this crate owns, and the queue in which they wait to be destroyed.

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

/// Something to destroy or call once the application's earlier work on the main queue has finished.
pub(super) enum Deferred {
    Object(Object),
    Callback(Callback),
}

/// The one queue of deferred destruction.
#[derive(Default)]
pub(super) struct Garbage {
    /// Keyed by the main timeline value that the items wait for. Items with the same value are in order of arrival.
    pub waiting: BTreeMap<u64, Vec<Deferred>>,
    /// Callbacks whose timeline value has been reached. They run only in the public calls that are documented to run
    /// them.
    pub due_callbacks: VecDeque<Callback>,
    /// The images that have views in `waiting`.
    pub viewed_images: HashMap<vk::Image, ViewedImage>,
}

/// An image with views that wait to be destroyed. The image must outlive those views.
#[derive(Default)]
pub(super) struct ViewedImage {
    pub waiting_views: usize,
    /// The image itself, once only those views keep it from being destroyed.
    pub image: Option<Object>,
}
