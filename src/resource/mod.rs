//! Buffers, images, views and samplers, and the state that submissions share.
//!
//! A `Buffer` or an `Image` is a counted handle to a [`Resource`]. The resource has a description that never changes,
//! which the checks read without a lock, and a [`Tracked`] state behind a mutex, which submissions update.

mod allowed;
mod buffer;
mod formats;
mod handle;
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
pub(crate) use tracked::Tracked;
pub use view::ImageView;
pub use view_desc::ViewDesc;

use crate::access::Bits;
use crate::base::error::{Result, require};
use crate::command::{AccessAndLayout, BufferInfo, ImageInfo, Shape, Target};
use crate::gpu::{Gpu, Object};
use crate::memory::{Allocation, Pointer};
use crate::track::History;
use crate::util::sync::{Mutex, MutexGuard, lock};
use ash::vk;
use handle::{LastUntrackedUse, Referent};
use std::sync::Arc;

/// What code that handles both buffers and images needs to know of their descriptions.
pub(crate) trait Named: Send + Sync + std::panic::RefUnwindSafe {
    fn name(&self) -> &str;

    fn is_presentable(&self) -> bool {
        false
    }

    /// The layout that an image gets in an ownership transfer when its first use on the new queue is not known.
    fn layout_for_other_queues(&self) -> vk::ImageLayout {
        vk::ImageLayout::UNDEFINED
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

    fn layout_for_other_queues(&self) -> vk::ImageLayout {
        if self.usage.contains(vk::ImageUsageFlags::SAMPLED) {
            vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL
        } else {
            vk::ImageLayout::GENERAL
        }
    }

    fn name(&self) -> &str {
        &self.name
    }
}

/// Who owns a resource's Vulkan object, and where its memory comes from.
enum Origin {
    /// The crate has created the object and allocated its memory. It destroys both.
    Created(Box<Object>),
    /// The object and its memory are the application's, which may have mapped that memory.
    Imported { mapped: Option<Pointer> },
}

/// What buffers and images have in common. A recording holds the resources that it uses until the device has finished
/// the recording, so the last `Arc` is never dropped while a submission of ours needs the resource.
#[repr(C)]
pub(crate) struct Resource<Info: ?Sized = dyn Named> {
    /// The Vulkan handle, as a number.
    pub raw: u64,
    pub tracked: Mutex<Tracked>,
    origin: Origin,
    last_untracked_use: LastUntrackedUse,
    pub target: Target,
    // Every command reads the following fields, so they are kept next to each other for the cache's sake.
    pub allowed: allowed::Allowed,
    pub gpu: Arc<Gpu>,
    /// A small number that no other live resource of the device has. It indexes a recorder's arrays.
    pub slot: u32,
    pub info: Info,
}

impl<Info: Named> Resource<Info> {
    fn new(gpu: &Arc<Gpu>, raw: impl vk::Handle, target: Target, history: History, origin: Origin, info: Info) -> Self {
        let tracked = Mutex::new(Tracked::new(&target, history));
        let kind = match target.shape {
            Shape::Staging => None,
            Shape::Image { .. } => Some("image"),
            _ => Some("buffer"),
        };
        let slot = gpu.resources.take_slot(kind, info.name());
        let allowed = allowed::Allowed::default();
        let last_untracked_use = LastUntrackedUse::default();
        Self { raw: raw.as_raw(), gpu: gpu.clone(), allowed, slot, target, tracked, origin, last_untracked_use, info }
    }
}

impl Resource {
    /// Whether the application destroys the object, and can take it back from the tracker.
    pub fn is_owned_by_application(&self) -> bool {
        matches!(self.origin, Origin::Imported { .. })
    }

    /// Whether the application has allocated its memory, and so may have mapped that without telling us.
    pub fn has_application_memory(&self) -> bool {
        self.allocation().is_none()
    }

    #[inline]
    pub fn belongs_to(&self, gpu: &Arc<Gpu>) -> Result {
        require!(Arc::ptr_eq(&self.gpu, gpu), "{:?} belongs to another `Device` or `Guest`", self.info.name())
    }

    /// Checks that another queue may use the resource. Resting resources and imports that are not shared must stay on
    /// the main queue, because the application's untracked work there relies on that queue owning them.
    pub fn check_may_leave_main(&self) -> Result {
        let name = self.info.name();
        require!(Unsupported => self.target.resting.is_none(), "{name:?} rests, and so stays on the main queue")?;
        let is_exclusive_import = self.is_owned_by_application() && !self.target.is_shared;
        require!(Unsupported => !is_exclusive_import, "{name:?} is imported and not `shared`, and so stays on the main queue")
    }

    /// Locks the tracked state, once no frame has reserved the resource.
    pub fn lock_unreserved(&self) -> Result<MutexGuard<'_, Tracked>> {
        loop {
            let tracked = lock(&self.tracked);
            if !tracked.is_reserved {
                return Ok(tracked);
            }
            self.gpu.queue_lock.await_reservation(tracked, self.info.name())?;
        }
    }

    /// Like `lock_unreserved`, but it first submits any commands that an uploader has pending for the resource.
    pub fn lock_when_available(&self) -> Result<MutexGuard<'_, Tracked>> {
        loop {
            let mut tracked = self.lock_unreserved()?;
            tracked.report_lost_upload()?;
            let Some(batch) = tracked.pending_batch() else { return Ok(tracked) };
            drop(tracked);
            batch.flush_for(self.slot)?;
        }
    }
}

impl<Info: ?Sized> Resource<Info> {
    /// The resource's memory, if the crate has allocated it.
    #[inline]
    pub fn allocation(&self) -> Option<&Allocation> {
        let Origin::Created(object) = &self.origin else { return None };
        let (Object::Buffer(_, allocation) | Object::Image(_, allocation)) = &**object else { return None };
        allocation.as_ref()
    }

    /// Keeps the resource until the application's work so far has finished, if that work can use it without our knowledge.
    pub fn extend_untracked_use(&self) {
        if self.has_untracked_uses() {
            self.last_untracked_use.extend_to_now(&self.gpu);
        }
    }

    /// Whether the application's commands may use the resource where no later recording of ours marks the end of that
    /// use. This holds for resting resources, and for all of a guest's resources except staging buffers.
    fn has_untracked_uses(&self) -> bool {
        self.target.resting.is_some() || !self.gpu.has_queues() && self.target.shape != Shape::Staging
    }
}

impl<Info> Referent for Resource<Info> {
    fn note_handle_dropped(&self) {
        self.extend_untracked_use();
    }
}

impl<Info: ?Sized> Drop for Resource<Info> {
    fn drop(&mut self) {
        self.gpu.resources.return_slot(self.slot);
        self.flush_forgotten_writes();
        let origin = std::mem::replace(&mut self.origin, Origin::Imported { mapped: None });
        let Origin::Created(object) = origin else { return };
        if self.has_untracked_uses() {
            // SAFETY: no recording holds the resource any more. Each dropped handle has raised `last_untracked_use`
            // past the untracked work that could use the resource.
            unsafe { self.gpu.destroy_after(self.last_untracked_use.value(), *object) };
        } else {
            // SAFETY: no recording holds the resource any more, and the application must keep a handle for as long as
            // its own work uses the resource.
            unsafe { self.gpu.destroy(*object) };
        }
    }
}

/// The caller's name for a resource, or one that at least says what it is.
fn name_or(name: &str, fallback: std::fmt::Arguments) -> Box<str> {
    if name.is_empty() { fallback.to_string().into() } else { name.into() }
}

/// Checks that a resource may have `need` as its resting access.
fn check_resting(need: AccessAndLayout, is_shared: bool, name: &str) -> Result<AccessAndLayout> {
    require!(!is_shared, "{name:?} cannot both rest and be shared; a resting resource stays on the main queue")?;
    require!(
        !need.bits.writes() && !need.bits.any(Bits::HOST),
        "the resting access of {name:?} may only read, and only on the device"
    )?;
    Ok(need)
}
