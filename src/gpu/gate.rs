//! Who may use the queues: any number of our submissions, or one thread of the application.
//!
//! A submission takes its pass before any other lock. So a thread that waits here holds nothing
//! that the application's thread could be waiting for.

use super::lock;
use crate::error::{Error, Result, require};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::Duration;

#[derive(Default)]
struct Users {
    passes: usize,
    /// Set while it still waits for the passes to end, so that new ones cannot starve it.
    holder: Option<ThreadId>,
}

#[derive(Default)]
pub(crate) struct Gate {
    users: Mutex<Users>,
    changed: Condvar,
}

/// The right to submit. A thread has one at a time.
pub(crate) struct Pass<'a>(&'a Gate);

impl Gate {
    fn unheld(&self, timeout: Duration) -> Result<MutexGuard<'_, Users>> {
        let users = lock(&self.users);
        let Some(holder) = users.holder else { return Ok(users) };
        require!(Busy => holder != thread::current().id(), "this thread holds the queue guard; drop it first")?;
        let waited = self.changed.wait_timeout_while(users, timeout, |users| users.holder.is_some());
        let (users, _) = waited.unwrap_or_else(PoisonError::into_inner);
        if users.holder.is_none() { Ok(users) } else { Err(Error::Timeout) }
    }

    /// Waits until the queues are not lent.
    pub fn wait(&self, timeout: Duration) -> Result {
        self.unheld(timeout).map(drop)
    }

    fn admit(&self, mut users: MutexGuard<Users>) -> Pass<'_> {
        users.passes += 1;
        Pass(self)
    }

    pub fn pass(&self) -> Result<Pass<'_>> {
        Ok(self.admit(self.unheld(Duration::MAX)?))
    }

    pub fn try_pass(&self) -> Option<Pass<'_>> {
        let users = lock(&self.users);
        users.holder.is_none().then(|| self.admit(users))
    }

    pub fn hold(&self) -> Result {
        let mut users = self.unheld(Duration::MAX)?;
        users.holder = Some(thread::current().id());
        drop(self.changed.wait_while(users, |users| users.passes > 0));
        Ok(())
    }

    pub fn let_go(&self) {
        lock(&self.users).holder = None;
        self.changed.notify_all();
    }
}

impl Drop for Pass<'_> {
    fn drop(&mut self) {
        let mut users = lock(&self.0.users);
        users.passes -= 1;
        if users.holder.is_some() {
            self.0.changed.notify_all();
        }
    }
}
