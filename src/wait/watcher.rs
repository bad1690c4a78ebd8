//! Waking the futures of tickets and readbacks.
//!
//! A pending future registers a watch, which is its completion and its waker. On a `Device`, the first watch starts a
//! thread. That thread checks all watches, wakes those that are ready, and sleeps until a timeline advances or `ChangeCounter`
//! announces a change. A guest has no thread: the calls with which the host reports finished work do the waking.
//!
//! Waking a task can run it, and the task can drop the last handle and destroy the `VkDevice`. So the thread holds no
//! reference to the engine or the `Gpu` while it wakes futures.

#![forbid(unsafe_code)]

use super::completion::Completion;
use crate::base::error::{Error, Result};
use crate::base::timeline::Point;
use crate::engine::{Engine, Status};
use crate::gpu::Gpu;
use crate::submit::ChangeCounter;
use crate::util::sync::thread::{self, JoinHandle};
use crate::util::sync::{Mutex, lock};
use crate::util::unwind::{contain, discard};
use std::collections::BTreeMap;
use std::sync::{Arc, Weak};
use std::task::Waker;
use std::time::Duration;

/// The thread waits in the driver for the oldest point, and checks the other watches at this interval. Waiting for any
/// of several semaphores would be more exact, but some drivers implement that by spinning.
const POLL_INTERVAL: Duration = Duration::from_millis(4);

pub(super) struct Watcher {
    gpu: Weak<Gpu>,
    news: Arc<ChangeCounter>,
    state: Mutex<WatcherState>,
}

#[derive(Default)]
struct WatcherState {
    watches: BTreeMap<u64, Watch>,
    last_id: u64,
    is_stopped: bool,
    /// The thread is calling wakers. It may then be running the executor's code, so joining it could deadlock.
    is_waking: bool,
    thread: Option<JoinHandle<()>>,
}

/// One pending future.
struct Watch {
    completion: Completion,
    waker: Waker,
    /// The completion's status cannot change before this point is reached.
    until: Option<Point>,
}

/// The result of checking every watch once.
#[derive(Default)]
struct Findings {
    ready: Vec<Waker>,
    /// The point for the thread to wait for, if the work of any watch is still running.
    next: Option<Point>,
    /// Some batch cannot be submitted until the application drops a queue guard.
    is_queue_guarded: bool,
}

// Even cloning or dropping a waker runs the executor's code, so these methods do neither while `state` is locked.
impl Watcher {
    pub fn new(engine: &Engine) -> Arc<Self> {
        Arc::new(Self { gpu: Arc::downgrade(&engine.gpu), news: engine.news.clone(), state: Mutex::default() })
    }

    /// Wakes `waker` once the work is done or has failed. If `id` names a watch, that watch is replaced. Otherwise `id`
    /// is set to the new watch.
    pub fn watch(self: &Arc<Self>, gpu: &Gpu, id: &mut Option<u64>, completion: &Completion, waker: &Waker) -> Result {
        let watch = Watch { completion: completion.clone(), waker: waker.clone(), until: None };
        let mut state = lock(&self.state);
        if state.thread.is_none() && gpu.has_queues() {
            let watcher = self.clone();
            state.thread = Some(thread::Builder::new().name("vk-transfer".into()).spawn(move || watcher.run())?);
        }
        state.last_id += 1;
        let id = *id.get_or_insert(state.last_id);
        let replaced = state.watches.insert(id, watch);
        drop(state);
        drop(replaced);
        self.news.announce();
        Ok(())
    }

    /// Removes a watch, and returns its waker.
    pub fn forget(&self, id: u64) -> Option<Waker> {
        let removed = lock(&self.state).watches.remove(&id);
        removed.map(|watch| watch.waker)
    }

    /// Stops the thread. Once this returns, the thread holds no reference to the engine or the `Gpu`.
    pub fn stop(&self) {
        let mut state = lock(&self.state);
        state.is_stopped = true;
        let thread = state.thread.take();
        let is_waking = state.is_waking;
        drop(state);
        self.news.announce();
        if let Some(thread) = thread
            && !is_waking
            && thread.thread().id() != thread::current().id()
        {
            thread.join().unwrap_or_else(discard);
        }
    }

    pub fn wake_ready(&self, gpu: &Gpu) {
        wake(self.check_watches(gpu).ready);
    }

    /// Checks all watches, and removes those that are ready.
    ///
    /// It reads each timeline once, however many watches there are. Then it asks for the status of only those
    /// completions that may have changed.
    fn check_watches(&self, gpu: &Gpu) -> Findings {
        let mut findings = Findings::default();
        let mut due = Vec::new();
        let mut reached = BTreeMap::new();
        let mut is_pending = |point: Point| {
            // If reading the timeline fails, the watch counts as due, and `status` reports the error.
            let value = reached.entry(point.semaphore).or_insert_with(|| gpu.reached(point).ok());
            value.is_some_and(|value| value < point.value)
        };
        for (id, watch) in &lock(&self.state).watches {
            // A guest's watches are always due, because an encode can be abandoned before its point is reached.
            match watch.until {
                Some(point) if gpu.has_queues() && is_pending(point) => findings.next = earlier(findings.next, point),
                _ => due.push((*id, watch.completion.clone())),
            }
        }
        for (id, completion) in due {
            match completion.status(gpu, false) {
                Ok(Status::Running(point)) => {
                    findings.next = earlier(findings.next, point);
                    lock(&self.state).watches.entry(id).and_modify(|watch| watch.until = Some(point));
                }
                Ok(Status::Guarded(_)) => findings.is_queue_guarded = true,
                Ok(Status::Unsubmitted) => {}
                Ok(Status::Done) | Err(_) => findings.ready.extend(self.forget(id)),
            }
        }
        findings
    }

    /// Sets `is_waking`. Returns `false` if the thread must stop.
    fn set_waking(&self, is_waking: bool) -> bool {
        let mut state = lock(&self.state);
        state.is_waking = is_waking;
        !state.is_stopped
    }

    fn run(&self) {
        loop {
            let seen = self.news.count();
            if !self.set_waking(false) {
                return;
            }
            let Some(gpu) = self.gpu.upgrade() else { return };
            let Findings { ready, next, is_queue_guarded } = self.check_watches(&gpu);
            if !ready.is_empty() {
                drop(gpu);
                if self.set_waking(true) {
                    wake(ready);
                }
                continue;
            }
            let waited = next.map(|point| gpu.wait(point, POLL_INTERVAL));
            drop(gpu);
            match waited {
                Some(Ok(()) | Err(Error::Timeout)) => {}
                None if !is_queue_guarded => self.news.wait(seen, None),
                // Either a queue guard is held, whose release is not announced, or the wait failed. A wait that keeps
                // failing must not become a busy loop.
                _ => self.news.wait(seen, Some(POLL_INTERVAL)),
            }
        }
    }
}

/// Calls every waker, even if one of them panics.
fn wake(wakers: Vec<Waker>) {
    for waker in wakers {
        contain(|| waker.wake());
    }
}

/// The earlier of two points. Points of different timelines have no order, so in that case it keeps `first`.
fn earlier(first: Option<Point>, next: Point) -> Option<Point> {
    match first {
        Some(first) if first.semaphore != next.semaphore || first.value <= next.value => Some(first),
        _ => Some(next),
    }
}
