//! The locks and threads that the crate uses.

#![forbid(unsafe_code)]

pub(crate) use std::sync::{Condvar, Mutex, MutexGuard};
pub(crate) use std::{thread, thread_local};

/// Locks a mutex, and ignores poisoning. None of this crate's locks is held while the caller's code runs, so the
/// caller's panics cannot leave the data half changed.
#[inline]
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
