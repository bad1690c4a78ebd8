//! The reference-counted handle behind `Buffer`, `Image`, `ImageView` and `Sampler`.

#![forbid(unsafe_code)]

use crate::gpu::Gpu;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// The value of the main timeline that follows all untracked work in which an object can be used.
///
/// The application can use an object in such work only while it has a handle. So the value is updated whenever a handle
/// is dropped, which can be several frames before the last recording releases the object.
#[derive(Default)]
pub(crate) struct LastUntrackedUse(AtomicU64);

impl LastUntrackedUse {
    pub fn extend_to_now(&self, gpu: &Gpu) {
        self.0.fetch_max(gpu.end_of_untracked_work(), Ordering::Relaxed);
    }

    pub fn value(&mut self) -> u64 {
        *self.0.get_mut()
    }
}

/// What a [`Handle`] refers to.
pub(crate) trait Referent {
    /// The application has dropped one of its handles.
    fn note_handle_dropped(&self);
}

/// Two handles are equal if they refer to the same object.
pub(crate) struct Handle<T: Referent> {
    object: Arc<T>,
    /// The crate itself holds this handle, and makes no untracked use of the object.
    is_internal: bool,
}

impl<T: Referent> Handle<T> {
    pub fn new(object: T) -> Self {
        Self { object: Arc::new(object), is_internal: false }
    }

    /// A handle that keeps the object alive, and whose drop does not delay the object's destruction.
    pub fn clone_internal(&self) -> Self {
        Self { object: self.object.clone(), is_internal: true }
    }

    #[inline]
    pub fn to_arc(&self) -> Arc<T> {
        self.object.clone()
    }
}

impl<T: Referent> Clone for Handle<T> {
    fn clone(&self) -> Self {
        Self { object: self.object.clone(), is_internal: false }
    }
}

impl<T: Referent> Drop for Handle<T> {
    fn drop(&mut self) {
        if !self.is_internal {
            self.object.note_handle_dropped();
        }
    }
}

impl<T: Referent> Deref for Handle<T> {
    type Target = Arc<T>;

    #[inline]
    fn deref(&self) -> &Arc<T> {
        &self.object
    }
}

impl<T: Referent> PartialEq for Handle<T> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.object, &other.object)
    }
}

impl<T: Referent> Eq for Handle<T> {}

impl<T: Referent> Hash for Handle<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.object).hash(state);
    }
}
