//! Keeping a panic in other people's code from cutting our own work short.
//!
//! The logger, a shared allocator, wakers and callbacks are not ours, and any of them can panic.

#![forbid(unsafe_code)]

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

type Payload = Box<dyn Any + Send>;

/// Calls `foreign`, and returns `None` if it panics. No panic ever leaves this function.
pub(crate) fn contain<T>(foreign: impl FnOnce() -> T) -> Option<T> {
    catch_unwind(AssertUnwindSafe(foreign)).map_err(discard).ok()
}

/// Calls every callback, even if some of them panic, and then lets the first panic continue.
pub(crate) fn call_all(callbacks: impl IntoIterator<Item = impl FnOnce()>) {
    let mut first_panic = None;
    for callback in callbacks {
        match catch_unwind(AssertUnwindSafe(callback)) {
            Ok(()) => {}
            // A second panic on a thread that is already unwinding would abort the process.
            Err(payload) if first_panic.is_some() || std::thread::panicking() => discard(payload),
            Err(payload) => first_panic = Some(payload),
        }
    }
    if let Some(payload) = first_panic {
        resume_unwind(payload);
    }
}

/// Drops the payload of a panic. Its `Drop` can panic too, and the payload of that panic is leaked.
pub(crate) fn discard(payload: Payload) {
    if let Err(second_payload) = catch_unwind(AssertUnwindSafe(|| drop(payload))) {
        std::mem::forget(second_payload);
    }
}
