//! Waking futures. A thread does that, from the first one that has to wait; for a guest, the host's word does.
//!
//! Waking a task can run it, and it can drop the last handle and destroy the `VkDevice`. So the
//! thread holds nothing of the engine while it wakes.

#![forbid(unsafe_code)]

use super::completion::Completion;
use crate::base::error::{Error, Result};
use crate::base::timeline::Point;
use crate::engine::{Engine, Status};
use crate::gpu::Gpu;
use crate::submit::News;
use crate::util::sync::thread::{self, JoinHandle};
use crate::util::sync::{Mutex, lock};
use crate::util::unwind::{contain, discard};
use std::collections::BTreeMap;
use std::sync::{Arc, Weak};
use std::task::Waker;
use std::time::Duration;

/// The thread sleeps in the driver on the oldest point, and this often looks at the others. Waiting
/// for any of several semaphores would be exact, but some drivers spin to do that.
const TICK: Duration = Duration::from_millis(4);

pub(super) struct Watcher {
    gpu: Weak<Gpu>,
    news: Arc<News>,
    state: Mutex<WatcherState>,
}

#[derive(Default)]
struct WatcherState {
    watches: BTreeMap<u64, Watch>,
    last_id: u64,
    is_stopped: bool,
    /// The thread may be in the executor's code, where nobody can wait for it.
    is_waking: bool,
    thread: Option<JoinHandle<()>>,
}

struct Watch {
    completion: Completion,
    waker: Waker,
    /// Nothing about the completion changes before this.
    until: Option<Point>,
}

/// What one look at every watch has found.
#[derive(Default)]
struct Findings {
    ready: Vec<Waker>,
    /// The first point that another waits for.
    next: Option<Point>,
    is_queue_guarded: bool,
}

// A waker runs the executor's code even when it is cloned or dropped, so that happens unlocked.
impl Watcher {
    pub fn new(engine: &Engine) -> Arc<Self> {
        Arc::new(Self { gpu: Arc::downgrade(&engine.gpu), news: engine.news.clone(), state: Mutex::default() })
    }

    /// Wakes `waker` once the work is done or has failed. Replaces the watch that `id` names.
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

    pub fn forget(&self, id: u64) -> Option<Waker> {
        let removed = lock(&self.state).watches.remove(&id);
        removed.map(|watch| watch.waker)
    }

    /// Once this returns, the thread holds nothing of the engine.
    pub fn stop(&self) {
        let mut state = lock(&self.state);
        state.is_stopped = true;
        let thread = state.thread.take().filter(|_| !state.is_waking);
        drop(state);
        self.news.announce();
        if let Some(thread) = thread.filter(|thread| thread.thread().id() != thread::current().id()) {
            thread.join().unwrap_or_else(discard);
        }
    }

    pub fn wake_ready(&self, gpu: &Gpu) {
        wake(self.look(gpu).ready);
    }

    /// Asks each timeline once, however many futures there are, and then only those that may have moved on.
    fn look(&self, gpu: &Gpu) -> Findings {
        let (mut findings, mut due, mut reached) = (Findings::default(), Vec::new(), BTreeMap::new());
        for (id, watch) in &lock(&self.state).watches {
            let is_ahead = |point: &Point| {
                // An error shows when the completion is asked.
                let value = reached.entry(point.semaphore).or_insert_with(|| gpu.reached(*point).ok());
                value.is_some_and(|value| value < point.value)
            };
            // A guest's encode can be abandoned while its point is still ahead.
            match watch.until.filter(|_| gpu.has_queues()).filter(is_ahead) {
                Some(point) => findings.next = earlier(findings.next, point),
                None => due.push((*id, watch.completion.clone())),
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

    /// Returns whether the thread is to go on.
    fn set_waking(&self, is_waking: bool) -> bool {
        let mut state = lock(&self.state);
        state.is_waking = is_waking;
        !state.is_stopped
    }

    fn run(&self) {
        loop {
            let seen = self.news.count();
            let Some(gpu) = self.set_waking(false).then(|| self.gpu.upgrade()).flatten() else { return };
            let Findings { ready, next, is_queue_guarded } = self.look(&gpu);
            if !ready.is_empty() {
                drop(gpu);
                if self.set_waking(true) {
                    wake(ready);
                }
                continue;
            }
            let waited = next.map(|point| gpu.wait(point, TICK));
            drop(gpu);
            match waited {
                Some(Ok(()) | Err(Error::Timeout)) => {}
                None if !is_queue_guarded => self.news.wait(seen, None),
                // A wait that keeps failing must not become a busy loop.
                _ => self.news.wait(seen, Some(TICK)),
            }
        }
    }
}

/// One executor's panic must not leave the other futures asleep.
fn wake(wakers: Vec<Waker>) {
    for waker in wakers {
        contain(|| waker.wake());
    }
}

/// Points of different timelines have no order, so then the first stays.
fn earlier(first: Option<Point>, next: Point) -> Option<Point> {
    first.filter(|first| first.semaphore != next.semaphore || first.value <= next.value).or(Some(next))
}
