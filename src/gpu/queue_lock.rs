//! Who may use each queue: any number of our submissions, or one thread of the application.
//!
//! This works like a read-write lock for each queue. Our submissions share a queue, each through a `QueueAccess`. The
//! application takes a queue for itself with a queue guard, and the queue is then *guarded*.
//!
//! A submission gets its access before it takes any other lock. So a thread that waits here holds no lock that the
//! thread with the guard could be waiting for.
//!
//! Threads also wait here for resources that a frame has reserved. Whether such a wait could deadlock depends on who
//! holds a guard, so both kinds of wait share one mutex.

use crate::base::error::{Error, Result, refusal, require};
use crate::base::timeline::{PerQueue, QueueId, QueueSet};
use crate::util::sync::thread::{self, ThreadId};
use crate::util::sync::{Condvar, Mutex, MutexGuard, lock};
use std::cell::Cell;
use std::sync::PoisonError;
use std::time::Duration;

crate::util::sync::thread_local! {
    /// How many reservations this thread has, on whichever devices and guests.
    static RESERVATIONS: Cell<usize> = Cell::default();
}

#[derive(Default)]
struct Users {
    /// How many `QueueAccess` values include each queue.
    submissions: PerQueue<usize>,
    /// The thread that holds each queue's guard. It is already set while that thread waits for the running submissions
    /// to end, so that new submissions cannot starve the thread.
    holders: PerQueue<Option<ThreadId>>,
    reservations_ended: u64,
    /// How many threads wait for a reservation to end.
    waiting: usize,
}

impl Users {
    fn is_guarded(&self, queues: QueueSet) -> bool {
        queues.iter().any(|queue| self.holders[queue].is_some())
    }

    fn is_this_thread_a_holder(&self) -> bool {
        self.is_guarded(QueueSet::ALL) && self.holders.0.contains(&Some(thread::current().id()))
    }
}

#[derive(Default)]
pub(crate) struct QueueLock {
    users: Mutex<Users>,
    changed: Condvar,
}

/// The right to submit to the queues that were not guarded when it was granted. A thread has at most one at a time.
pub(crate) struct QueueAccess<'a> {
    queue_lock: &'a QueueLock,
    queues: QueueSet,
}

/// Why a submission was not made.
pub(crate) enum Unsubmitted {
    Failed(Error),
    /// The submission needs this queue, and the application holds the queue's guard.
    Guarded(QueueId),
}

impl Unsubmitted {
    pub fn into_error(self) -> Error {
        match self {
            Self::Failed(error) => error,
            Self::Guarded(_) => refusal!(Busy, "a queue that this needs is under the queue guard"),
        }
    }
}

impl From<Error> for Unsubmitted {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl QueueLock {
    /// Waits until none of `queues` is guarded. A thread that holds a guard gets `Busy` instead of waiting, because the
    /// holder of the other guard could be waiting for this thread.
    fn lock_when_unguarded(&self, queues: QueueSet, timeout: Duration) -> Result<MutexGuard<'_, Users>> {
        let users = lock(&self.users);
        if !users.is_guarded(queues) {
            return Ok(users);
        }
        require!(Busy => !users.is_this_thread_a_holder(), "this thread holds the queue guard; drop it first")?;
        let waited = self.changed.wait_timeout_while(users, timeout, |users| users.is_guarded(queues));
        let (users, _) = waited.unwrap_or_else(PoisonError::into_inner);
        if users.is_guarded(queues) { Err(Error::Timeout) } else { Ok(users) }
    }

    /// Waits until a queue is not guarded.
    pub fn wait(&self, queue: QueueId, timeout: Duration) -> Result {
        self.lock_when_unguarded(QueueSet::of(queue), timeout).map(drop)
    }

    /// Grants access to `queues`, and also to every queue that is not guarded.
    fn grant_access(&self, mut users: MutexGuard<Users>, mut queues: QueueSet) -> QueueAccess<'_> {
        for queue in QueueId::ALL {
            if queues.contains(queue) || users.holders[queue].is_none() {
                queues.insert(queue);
                users.submissions[queue] += 1;
            }
        }
        QueueAccess { queue_lock: self, queues }
    }

    /// Waits for access to at least these queues.
    pub fn enter(&self, needed: QueueSet) -> Result<QueueAccess<'_>> {
        Ok(self.grant_access(self.lock_when_unguarded(needed, Duration::MAX)?, needed))
    }

    /// Grants access to the queues that are not guarded, without waiting. There may be no such queue.
    pub fn try_enter(&self) -> QueueAccess<'_> {
        self.grant_access(lock(&self.users), QueueSet::default())
    }

    /// Calls `submit` with access to at least the `needed` queues. If `submit` turns out to need a guarded queue, this
    /// waits for that queue too, and calls `submit` again.
    pub fn with_access<'a, T>(
        &'a self,
        mut needed: QueueSet,
        mut submit: impl FnMut(QueueAccess<'a>) -> Result<T, Unsubmitted>,
    ) -> Result<T> {
        loop {
            match submit(self.enter(needed)?) {
                Ok(value) => return Ok(value),
                Err(Unsubmitted::Failed(error)) => return Err(error),
                Err(Unsubmitted::Guarded(queue)) => needed.insert(queue),
            }
        }
    }

    /// Makes this thread the holder of the guard for `queues`, and waits for running submissions to end. The returned
    /// access lets the caller submit whatever must precede the application's work.
    pub fn take_guard(&self, queues: QueueSet) -> Result<QueueAccess<'_>> {
        let is_holder = lock(&self.users).is_this_thread_a_holder();
        require!(Busy => !is_holder, "this thread holds the queue guard; drop it first")?;
        let mut users = self.lock_when_unguarded(queues, Duration::MAX)?;
        queues.iter().for_each(|queue| users.holders[queue] = Some(thread::current().id()));
        let waited = self.changed.wait_while(users, |users| queues.iter().any(|queue| users.submissions[queue] > 0));
        Ok(self.grant_access(waited.unwrap_or_else(PoisonError::into_inner), queues))
    }

    /// Releases the guard that `take_guard` took.
    pub fn release_guard(&self, queues: QueueSet) {
        let mut users = lock(&self.users);
        queues.iter().for_each(|queue| users.holders[queue] = None);
        self.changed.notify_all();
    }

    pub fn begin_reservation(&self) {
        RESERVATIONS.with(|count| count.set(count.get() + 1));
    }

    /// Call this on the thread that began the reservation, after clearing `is_reserved` on the resources.
    pub fn end_reservation(&self) {
        RESERVATIONS.with(|count| count.set(count.get() - 1));
        let mut users = lock(&self.users);
        users.reservations_ended += 1;
        if users.waiting > 0 {
            self.changed.notify_all();
        }
    }

    /// Unlocks a reserved resource, and waits until some reservation has ended. A thread that has a reservation or a
    /// queue guard gets `Busy` instead, because the other thread may need that reservation or queue to finish.
    pub fn await_reservation<T>(&self, resource: MutexGuard<T>, name: &str) -> Result {
        let mut users = lock(&self.users);
        drop(resource);
        let may_wait = RESERVATIONS.with(Cell::get) == 0 && !users.is_this_thread_a_holder();
        require!(Busy => may_wait, "{name:?} is in a frame that is being encoded")?;
        let ended = users.reservations_ended;
        users.waiting += 1;
        let waited = self.changed.wait_while(users, |users| users.reservations_ended == ended);
        waited.unwrap_or_else(PoisonError::into_inner).waiting -= 1;
        Ok(())
    }
}

impl QueueAccess<'_> {
    /// Gives up the access to all queues, so that the application can take a queue guard.
    pub fn give_up(&mut self) {
        *self = Self { queue_lock: self.queue_lock, queues: QueueSet::default() };
    }

    /// After `give_up`, waits for access to at least these queues, and then calls `first`.
    pub fn regain(
        &mut self,
        needed: QueueSet,
        mut first: impl FnMut(&mut QueueAccess) -> Result<(), Unsubmitted>,
    ) -> Result {
        *self = self.queue_lock.with_access(needed, |mut access| first(&mut access).map(|()| access))?;
        Ok(())
    }

    pub fn needs(&self, queue: QueueId) -> Result<(), Unsubmitted> {
        if self.queues.contains(queue) { Ok(()) } else { Err(Unsubmitted::Guarded(queue)) }
    }
}

impl Drop for QueueAccess<'_> {
    fn drop(&mut self) {
        if self.queues == QueueSet::default() {
            return;
        }
        let mut users = lock(&self.queue_lock.users);
        self.queues.iter().for_each(|queue| users.submissions[queue] -= 1);
        if users.is_guarded(self.queues) {
            self.queue_lock.changed.notify_all();
        }
    }
}
