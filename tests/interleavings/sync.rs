//! What `src/util/sync.rs` has, from shuttle.

pub use shuttle::{thread, thread_local};
use std::ops::{Deref, DerefMut};
use std::sync::{LockResult, PoisonError};
use std::time::Duration;

#[derive(Default)]
pub struct Mutex<T>(shuttle::sync::Mutex<T>);

pub struct MutexGuard<'a, T>(shuttle::sync::MutexGuard<'a, T>, &'a Mutex<T>);

impl<T> Mutex<T> {
    pub fn new(value: T) -> Self {
        Self(shuttle::sync::Mutex::new(value))
    }

    pub fn try_lock(&self) -> Result<MutexGuard<'_, T>, ()> {
        self.0.try_lock().map(|guard| MutexGuard(guard, self)).map_err(drop)
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

/// The application's allocator comes in a mutex of the standard library's.
pub trait Lock {
    type Guard;

    fn take(self) -> Self::Guard;
}

impl<'a, T> Lock for &'a Mutex<T> {
    type Guard = MutexGuard<'a, T>;

    fn take(self) -> Self::Guard {
        MutexGuard(self.0.lock().unwrap_or_else(PoisonError::into_inner), self)
    }
}

impl<'a, T> Lock for &'a std::sync::Mutex<T> {
    type Guard = std::sync::MutexGuard<'a, T>;

    fn take(self) -> Self::Guard {
        loop {
            match self.try_lock() {
                Ok(guard) => return guard,
                Err(_) => thread::yield_now(),
            }
        }
    }
}

impl<'a, T> Lock for &'a std::sync::Arc<std::sync::Mutex<T>> {
    type Guard = std::sync::MutexGuard<'a, T>;

    fn take(self) -> Self::Guard {
        lock(&**self)
    }
}

pub fn lock<L: Lock>(mutex: L) -> L::Guard {
    mutex.take()
}

#[derive(Default)]
pub struct Condvar(shuttle::sync::Condvar);

impl Condvar {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn notify_all(&self) {
        self.0.notify_all();
    }

    pub fn wait_while<'a, T>(
        &self,
        MutexGuard(guard, mutex): MutexGuard<'a, T>,
        condition: impl FnMut(&mut T) -> bool,
    ) -> LockResult<MutexGuard<'a, T>> {
        Ok(MutexGuard(self.0.wait_while(guard, condition).unwrap_or_else(PoisonError::into_inner), mutex))
    }

    pub fn wait_timeout_while<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        timeout: Duration,
        condition: impl FnMut(&mut T) -> bool,
    ) -> LockResult<(MutexGuard<'a, T>, ())> {
        if timeout == Duration::MAX {
            return Ok((self.wait_while(guard, condition).unwrap_or_else(PoisonError::into_inner), ()));
        }
        self.wait_timeout(guard, timeout)
    }

    /// Shuttle has no time, so a wait that has an end is over once the other threads have had a turn.
    pub fn wait_timeout<'a, T>(&self, guard: MutexGuard<'a, T>, _: Duration) -> LockResult<(MutexGuard<'a, T>, ())> {
        let mutex = guard.1;
        drop(guard);
        thread::yield_now();
        Ok((lock(mutex), ()))
    }
}
