//! The thread that wakes futures. It starts with the first one that has to wait.

use super::engine::Engine;
use super::work::{Goal, Status};
use crate::error::Result;
use crate::gpu::lock;
use std::collections::BTreeMap;
use std::sync::{Arc, Condvar, Mutex};
use std::task::Waker;
use std::thread::{self, JoinHandle};
use std::time::Duration;

/// The thread sleeps in the driver on the oldest goal, and this often looks at the others. Waiting
/// for any of several semaphores would be exact, but some drivers spin to do that.
const TICK: Duration = Duration::from_millis(4);

#[derive(Default)]
pub(super) struct Watcher {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    watches: BTreeMap<u64, (Goal, Waker)>,
    last_id: u64,
    has_news: bool,
    is_stopped: bool,
    thread: Option<JoinHandle<()>>,
}

// A waker runs the executor's code even when it is cloned or dropped, so that happens unlocked.
impl Watcher {
    /// Wakes `waker` once the goal is reached or has failed. Replaces the watch that `id` names.
    pub fn watch(&self, engine: &Arc<Engine>, id: &mut Option<u64>, goal: &Goal, waker: &Waker) -> Result {
        let watch = (goal.clone(), waker.clone());
        let mut state = lock(&self.state);
        if state.thread.is_none() {
            let engine = engine.clone();
            state.thread =
                Some(thread::Builder::new().name("vk-transfer".into()).spawn(move || engine.watcher.run(&engine))?);
        }
        state.last_id += 1;
        let id = *id.get_or_insert(state.last_id);
        let replaced = state.watches.insert(id, watch);
        drop(state);
        drop(replaced);
        self.look_again();
        Ok(())
    }

    pub fn forget(&self, id: u64) -> Option<Waker> {
        let removed = lock(&self.state).watches.remove(&id);
        removed.map(|watch| watch.1)
    }

    pub fn look_again(&self) {
        let mut state = lock(&self.state);
        if state.thread.is_some() {
            state.has_news = true;
            self.changed.notify_one();
        }
    }

    pub fn stop(&self) {
        let mut state = lock(&self.state);
        state.is_stopped = true;
        let thread = state.thread.take();
        drop(state);
        self.changed.notify_one();
        // Waking a task can drop the last handle, and then this is the thread itself.
        if let Some(thread) = thread.filter(|thread| thread.thread().id() != thread::current().id()) {
            let _ = thread.join();
        }
    }

    fn run(&self, engine: &Engine) {
        loop {
            let mut state = lock(&self.state);
            if state.is_stopped {
                return;
            }
            state.has_news = false;
            let goals: Vec<_> = state.watches.iter().map(|(id, watch)| (*id, watch.0.clone())).collect();
            drop(state);

            let (mut oldest, mut is_stalled) = (None, false);
            for (id, goal) in goals {
                match goal.status(engine, false) {
                    Ok(Status::Running(point)) => oldest = oldest.or(Some(point)),
                    Ok(Status::Stalled) => is_stalled = true,
                    Ok(Status::Unsubmitted) => {}
                    // One executor's panic must not leave the other futures asleep.
                    Ok(Status::Done) | Err(_) => drop(std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
                        self.forget(id).map(Waker::wake)
                    }))),
                }
            }
            let is_quiet = |state: &mut State| !state.has_news && !state.is_stopped;
            match oldest {
                // An error shows in the next round.
                Some(point) => drop(engine.gpu.wait(point, TICK)),
                None if is_stalled => drop(self.changed.wait_timeout_while(lock(&self.state), TICK, is_quiet)),
                None => drop(self.changed.wait_while(lock(&self.state), is_quiet)),
            }
        }
    }
}
