//! Buffers, images, views and samplers, and the state that submissions share.

mod allowed;
mod buffer;
mod formats;
mod image;
mod image_desc;
mod image_rules;
mod import;
mod mapping;
mod piece;
mod sampler;
mod state;
mod tracked;
mod view;
mod view_desc;

pub(crate) use buffer::CreateBuffer;
pub use buffer::{Buffer, BufferDesc};
pub(crate) use image::CreateImage;
pub use image::Image;
pub use image_desc::ImageDesc;
pub use mapping::{Mapped, MappedMut};
pub use piece::{BufferSlice, ImageRegion};
pub use sampler::{AddressMode, Sampler, SamplerDesc};
pub use state::ResourceState;
pub(crate) use tracked::{Pending, Tracked};
pub use view::ImageView;
pub use view_desc::ViewDesc;

use crate::access::Bits;
use crate::command::{BufferInfo, ImageInfo, Need, Shape, Target};
use crate::error::{Result, require};
use crate::gpu::{Gpu, Object};
use crate::memory::Allocation;
use crate::sync::{Mutex, MutexGuard, lock};
use crate::track::History;
use std::sync::Arc;
use std::sync::atomic::AtomicPtr;

pub(crate) trait Named: Send + Sync {
    fn name(&self) -> &str;

    fn is_presentable(&self) -> bool {
        false
    }
}

impl Named for BufferInfo {
    fn name(&self) -> &str {
        &self.name
    }
}

impl Named for ImageInfo {
    fn is_presentable(&self) -> bool {
        self.presentable
    }

    fn name(&self) -> &str {
        &self.name
    }
}

/// What buffers and images have in common. A recording holds the resources that it uses until
/// the device has finished it, so the last `Arc` never goes while the device needs one.
#[repr(C)]
pub(crate) struct Resource<Info: ?Sized = dyn Named> {
    pub tracked: Mutex<Tracked>,
    /// `None` for an import, which is not ours to destroy.
    object: Option<Box<Object>>,
    /// Where the application has mapped an imported buffer, or else null. It never changes.
    imported_bytes: AtomicPtr<u8>,
    pub target: Target,
    // What every command reads lies together, at the end.
    pub allowed: allowed::Allowed,
    pub gpu: Arc<Gpu>,
    pub slot: u32,
    pub info: Info,
}

impl<Info: Named> Resource<Info> {
    fn new(gpu: &Arc<Gpu>, target: Target, history: History, object: Option<Object>, info: Info) -> Self {
        let tracked = Mutex::new(Tracked::new(&target, history));
        let kind = match target.shape {
            Shape::Staging => None,
            Shape::Image { .. } => Some("image"),
            _ => Some("buffer"),
        };
        let slot = gpu.resources.take_slot(kind, info.name());
        let (object, imported_bytes) = (object.map(Box::new), AtomicPtr::default());
        Self { gpu: gpu.clone(), allowed: Default::default(), slot, target, tracked, object, imported_bytes, info }
    }
}

impl Resource {
    pub fn is_imported(&self) -> bool {
        self.object.is_none()
    }

    /// Its memory, unless it is imported.
    #[inline]
    pub fn allocation(&self) -> Option<&Allocation> {
        self.object.as_deref()?.allocation()
    }

    #[inline]
    pub fn belongs_to(&self, gpu: &Arc<Gpu>) -> Result {
        require!(Arc::ptr_eq(&self.gpu, gpu), "{:?} belongs to another `Device` or `Guest`", self.info.name())
    }

    /// The application's unseen work on the main queue counts on owning these.
    pub fn may_leave_main(&self) -> Result {
        let name = self.info.name();
        require!(Unsupported => self.target.resting.is_none(), "{name:?} rests, and so stays on the main queue")?;
        let is_exclusive_import = self.is_imported() && !self.target.is_shared;
        require!(Unsupported => !is_exclusive_import, "{name:?} is imported and not `shared`, and so stays on the main queue")
    }

    /// Locks the tracked state, once no frame has reserved the resource.
    pub fn lock_unreserved(&self) -> Result<MutexGuard<'_, Tracked>> {
        loop {
            let tracked = lock(&self.tracked);
            if !tracked.is_reserved {
                return Ok(tracked);
            }
            self.gpu.gate.await_reservation(tracked, self.info.name())?;
        }
    }

    /// Like `lock_unreserved`, and once no write to the resource is pending either.
    pub fn settle(&self) -> Result<MutexGuard<'_, Tracked>> {
        loop {
            let tracked = self.lock_unreserved()?;
            let Some(pending) = tracked.pending() else { return Ok(tracked) };
            drop(tracked);
            pending.flush_for(self.slot)?;
        }
    }
}

impl<Info: ?Sized> Resource<Info> {
    /// What a forgotten guard left in the cache could later land on the next object in this memory.
    fn flush_forgotten_writes(&self) {
        let Some(own) = self.object.as_deref().and_then(|object| object.allocation()) else { return };
        if own.is_coherent() || self.target.shape != Shape::HostBuffer {
            return;
        }
        for (bytes, _) in lock(&self.tracked).mappings.iter().filter(|(bytes, writes)| *writes && !bytes.is_empty()) {
            // SAFETY: the entry keeps the device off these atoms of the buffer.
            let _ = unsafe { self.gpu.flush(own, bytes.clone()) };
        }
    }
}

impl<Info: ?Sized> Drop for Resource<Info> {
    fn drop(&mut self) {
        self.gpu.resources.return_slot(self.slot);
        self.flush_forgotten_writes();
        let has_unseen_uses =
            self.target.resting.is_some() || self.gpu.is_guest() && self.target.shape != Shape::Staging;
        match self.object.take() {
            // SAFETY: no recording holds it, which leaves the main queue's unseen draws.
            Some(object) if has_unseen_uses => unsafe { self.gpu.destroy_later(*object) },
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

fn check_resting(need: Need, is_shared: bool, name: &str) -> Result<Need> {
    require!(!is_shared, "{name:?} cannot both rest and be shared; a resting resource stays on the main queue")?;
    require!(
        !need.bits.writes() && !need.bits.any(Bits::HOST),
        "the resting access of {name:?} may only read, and only on the device"
    )?;
    Ok(need)
}
