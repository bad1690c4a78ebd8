//! The thread that wakes futures. It starts with the first one that has to wait.

use super::engine::Engine;
use super::work::{Goal, Status};
use crate::error::{Error, Result};
use crate::gpu::{Point, lock};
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
    watches: BTreeMap<u64, Watch>,
    last_id: u64,
    has_news: bool,
    is_stopped: bool,
    thread: Option<JoinHandle<()>>,
}

struct Watch {
    goal: Goal,
    waker: Waker,
    /// Nothing about the goal changes before this.
    until: Option<Point>,
}

// A waker runs the executor's code even when it is cloned or dropped, so that happens unlocked.
impl Watcher {
    /// Wakes `waker` once the goal is reached or has failed. Replaces the watch that `id` names.
    pub fn watch(&self, engine: &Arc<Engine>, id: &mut Option<u64>, goal: &Goal, waker: &Waker) -> Result {
        let watch = Watch { goal: goal.clone(), waker: waker.clone(), until: None };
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
        removed.map(|watch| watch.waker)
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

    /// The goals that may have moved on, and the first point that another waits for. It asks each
    /// timeline once, however many futures there are.
    fn due(engine: &Engine, state: &State) -> (Vec<(u64, Goal)>, Option<Point>) {
        let (mut due, mut first, mut reached) = (Vec::new(), None, BTreeMap::new());
        for (id, watch) in &state.watches {
            let is_ahead = |point: &Point| {
                // An error shows when the goal is asked.
                let value = reached.entry(point.semaphore).or_insert_with(|| engine.gpu.reached(*point).ok());
                value.is_some_and(|value| value < point.value)
            };
            match watch.until.filter(is_ahead) {
                Some(point) => first = earlier(first, point),
                None => due.push((*id, watch.goal.clone())),
            }
        }
        (due, first)
    }

    fn run(&self, engine: &Engine) {
        loop {
            let mut state = lock(&self.state);
            if state.is_stopped {
                return;
            }
            state.has_news = false;
            let ((goals, mut first), mut is_stalled) = (Self::due(engine, &state), false);
            drop(state);

            for (id, goal) in goals {
                match goal.status(engine, false) {
                    Ok(Status::Running(point)) => {
                        first = earlier(first, point);
                        lock(&self.state).watches.entry(id).and_modify(|watch| watch.until = Some(point));
                    }
                    Ok(Status::Stalled) => is_stalled = true,
                    Ok(Status::Unsubmitted) => {}
                    // One executor's panic must not leave the other futures asleep.
                    Ok(Status::Done) | Err(_) => drop(std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
                        self.forget(id).map(Waker::wake)
                    }))),
                }
            }
            let is_quiet = |state: &mut State| !state.has_news && !state.is_stopped;
            match first.map(|point| engine.gpu.wait(point, TICK)) {
                Some(Ok(()) | Err(Error::Timeout)) => {}
                None if !is_stalled => drop(self.changed.wait_while(lock(&self.state), is_quiet)),
                // A wait that keeps failing must not become a busy loop.
                _ => drop(self.changed.wait_timeout_while(lock(&self.state), TICK, is_quiet)),
            }
        }
    }
}

/// Points of different timelines have no order, so then the first stays.
fn earlier(first: Option<Point>, next: Point) -> Option<Point> {
    first.filter(|first| first.semaphore != next.semaphore || first.value <= next.value).or(Some(next))
}
