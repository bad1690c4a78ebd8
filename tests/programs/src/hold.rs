//! A queue that is held back, and let go before each call that the docs allow to wait for the device.

use crate::{Outcome, require};
use harness::Gate;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

/// After this long, a program is taken to wait for ever.
pub const PATIENCE: Duration = Duration::from_secs(30);

/// A thread keeps the gate, so that any other call that waits fails the program and does not hang it.
#[derive(Default)]
pub struct Hold {
    keeper: Option<(mpsc::Sender<()>, JoinHandle<bool>)>,
    has_blocked_a_call: bool,
}

impl Hold {
    pub fn is_held(&self) -> bool {
        self.keeper.is_some()
    }

    pub fn keep(&mut self, gate: Gate) {
        let (sender, receiver) = mpsc::channel();
        let keeper = thread::spawn(move || {
            let is_overdue = receiver.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Timeout);
            gate.open();
            is_overdue
        });
        self.keeper = Some((sender, keeper));
    }

    pub fn let_go(&mut self) {
        if let Some((sender, keeper)) = self.keeper.take() {
            drop(sender);
            self.has_blocked_a_call |= keeper.join().expect("the gate opens");
        }
    }

    /// Lets go for good.
    pub fn finish(&mut self) -> Outcome {
        self.let_go();
        require(!self.has_blocked_a_call, || "a call that must not wait for the device did".into())
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        self.let_go();
    }
}
