//! Buffers, images, views and samplers, and the state that submissions share.

mod buffer;
mod image;
mod image_desc;
mod image_rules;
mod import;
mod mapping;
mod piece;
mod sampler;
mod view;

pub use buffer::{Buffer, BufferDesc};
pub use image::Image;
pub use image_desc::ImageDesc;
pub use import::ResourceState;
pub use mapping::{Mapped, MappedMut};
pub use piece::{BufferSlice, ImageRegion};
pub use sampler::{AddressMode, Sampler, SamplerDesc};
pub use view::{ImageView, ViewDesc};

use crate::command::{BufferInfo, ImageInfo, Target};
use crate::error::{Result, require};
use crate::gpu::{Gpu, Object, Point, lock};
use crate::track::History;
use std::sync::{Arc, Mutex, MutexGuard, Weak};

pub(crate) trait Named: Send + Sync {
    fn name(&self) -> &str;
}

impl Named for BufferInfo {
    fn name(&self) -> &str {
        &self.name
    }
}

impl Named for ImageInfo {
    fn name(&self) -> &str {
        &self.name
    }
}

/// What buffers and images have in common. A recording holds the resources that it uses until
/// the device has finished it, so the last `Arc` never goes while the device needs one.
#[repr(C)]
pub(crate) struct Resource<Info: ?Sized = dyn Named> {
    pub shared: Mutex<Shared>,
    /// `None` for an import, which is not ours to destroy.
    object: Option<Box<Object>>,
    pub target: Target,
    // What every command reads lies together, at the end.
    pub gpu: Arc<Gpu>,
    pub slot: u32,
    pub info: Info,
}

/// Writes of an `Uploader` that have taken effect but are not yet submitted.
pub(crate) trait Pending: Send + Sync {
    /// Submits as much as it takes to be done with the resource in this slot.
    fn flush_for(self: Arc<Self>, slot: u32) -> Result;
}

/// A submission holds this locked, for each of its resources, from scheduling to commit.
#[derive(Default)]
pub(crate) struct Shared {
    pub history: History,
    /// On the main and on the transfer queue.
    pub last_use: [Option<Point>; 2],
    /// Only kept for buffers that the host can map.
    pub last_write: Option<Point>,
    pub pending: Option<Weak<dyn Pending>>,
    /// The signal of the application's submission that has the resource until it is made.
    pub lent_to: Option<Point>,
    host_readers: usize,
    host_writer: bool,
    is_taken_back: bool,
    /// Draws that we never see may be reading it.
    pub has_rested: bool,
}

impl Shared {
    /// Whether the device may be given work on the resource. `writes` is asked only if it matters.
    #[inline]
    pub fn admits(&self, resource: &Resource, borrower: Option<Point>, writes: impl FnOnce() -> bool) -> Result {
        let name = || resource.info.name();
        require!(!self.is_taken_back, "{:?} was taken back; call `assume_state` first", name())?;
        require!(Busy => self.lent_to.is_none() || self.lent_to == borrower, "{:?} is in an external submission that is not yet marked as submitted", name())?;
        require!(Busy => !self.host_writer && (self.host_readers == 0 || !writes()), "{:?} is mapped; drop the guard first", name())
    }

    pub fn is_idle(&self, gpu: &Gpu) -> Result<bool> {
        self.last_use.iter().flatten().try_fold(true, |idle, &point| Ok(idle && gpu.is_done(point)?))
    }

    #[inline]
    pub fn pending(&self) -> Option<Arc<dyn Pending>> {
        self.pending.as_ref()?.upgrade()
    }
}

impl<Info> Resource<Info> {
    fn new(gpu: &Arc<Gpu>, target: Target, history: History, object: Option<Object>, info: Info) -> Self {
        let has_rested = target.resting.is_some() && history.is_declared;
        let shared = Mutex::new(Shared { history, has_rested, ..Shared::default() });
        Self { gpu: gpu.clone(), slot: gpu.take_slot(), target, shared, object: object.map(Box::new), info }
    }
}

impl Resource {
    pub fn is_imported(&self) -> bool {
        self.object.is_none()
    }

    #[inline]
    pub fn belongs_to(&self, gpu: &Arc<Gpu>) -> Result {
        require!(Arc::ptr_eq(&self.gpu, gpu), "{:?} belongs to another `Device`", self.info.name())
    }

    /// Locks the shared state, once no write to the resource is pending.
    pub fn settle(&self) -> Result<MutexGuard<'_, Shared>> {
        loop {
            let shared = lock(&self.shared);
            let Some(pending) = shared.pending() else { return Ok(shared) };
            drop(shared);
            pending.flush_for(self.slot)?;
        }
    }
}

impl<Info: ?Sized> Drop for Resource<Info> {
    fn drop(&mut self) {
        self.gpu.return_slot(self.slot);
        match self.object.take() {
            // SAFETY: no recording holds it, which leaves the main queue's unseen draws.
            Some(object) if self.target.resting.is_some() => unsafe { self.gpu.bury(*object) },
            // SAFETY: no recording holds it. The application keeps a handle for work of its own.
            Some(object) => unsafe { self.gpu.destroy(*object) },
            None => {}
        }
    }
}

/// Two handles are equal if they are clones of one.
macro_rules! identity {
    ($handle:ty) => {
        impl PartialEq for $handle {
            fn eq(&self, other: &Self) -> bool {
                std::sync::Arc::ptr_eq(&self.0, &other.0)
            }
        }

        impl Eq for $handle {}

        impl std::hash::Hash for $handle {
            fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
                std::sync::Arc::as_ptr(&self.0).hash(state);
            }
        }
    };
}
use identity;

/// The caller's name for a resource, or one that at least says what it is.
fn name_or(name: &str, fallback: std::fmt::Arguments) -> Box<str> {
    if name.is_empty() { fallback.to_string().into() } else { name.into() }
}

fn check_resting(need: crate::command::Need, name: &str) -> Result<crate::command::Need> {
    require!(
        !need.bits.writes() && !need.bits.any(crate::access::Bits::HOST),
        "the resting access of {name:?} may only read, and only on the device"
    )?;
    Ok(need)
}
