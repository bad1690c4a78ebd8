//! Two executors: one sleeps until it is woken, and one runs its task inside the waker.

use super::Run;
use crate::Outcome;
use crate::hold::PATIENCE;
use std::mem::take;
use std::pin::Pin;
use std::sync::{Arc, Mutex, mpsc};
use std::task::{Context, Poll, Wake, Waker};

struct Alarm(mpsc::Sender<()>);

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        // The future may have been ready before its waking.
        let _ = self.0.send(());
    }
}

/// Runs a future on this thread, and calls `before_sleeping` whenever it is pending.
pub fn block_on<F: Future + Unpin>(mut future: F, mut before_sleeping: impl FnMut()) -> Outcome<F::Output> {
    let (sender, woken) = mpsc::channel();
    let waker = Waker::from(Arc::new(Alarm(sender)));
    loop {
        if let Poll::Ready(output) = Pin::new(&mut future).poll(&mut Context::from_waker(&waker)) {
            return Ok(output);
        }
        before_sleeping();
        woken.recv_timeout(PATIENCE).map_err(|_| "a future is never woken")?;
    }
}

struct Task(Mutex<Option<Pin<Box<dyn Future<Output = ()> + Send>>>>);

impl Wake for Task {
    fn wake(self: Arc<Self>) {
        let waker = Waker::from(self.clone());
        let mut task = self.0.lock().unwrap();
        task.take_if(|task| task.as_mut().poll(&mut Context::from_waker(&waker)).is_ready());
    }
}

/// Runs a task until it is pending. From then on, whoever wakes it runs it.
pub fn spawn_inline(task: impl Future<Output = ()> + Send + 'static) {
    Arc::new(Task(Mutex::new(Some(Box::pin(task))))).wake();
}

impl Run<'_> {
    pub(super) fn await_readbacks(&mut self) -> Outcome {
        for (readback, parts) in take(&mut self.expected) {
            let bytes = block_on(readback, || self.hold.let_go())??;
            self.report.compare(&bytes, &parts)?;
        }
        Ok(())
    }
}
