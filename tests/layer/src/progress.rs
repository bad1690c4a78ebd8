//! The progress of a device on which work takes no time: a batch finishes as soon as its waits are met and the
//! batches before it on its queue have finished.

use ash::vk;
use oracle::log::{Batch, SemaphoreOp};
use std::collections::{HashMap, VecDeque};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Signal {
    Semaphore(vk::Semaphore),
    Fence(vk::Fence),
}

/// A timeline's value. A binary semaphore or a fence is a timeline that counts its signals.
#[derive(Default)]
struct Counter {
    reached: u64,
    /// For those that count: how many signals have been submitted.
    submitted: Option<u64>,
}

struct Pending {
    waits: Vec<(Signal, u64)>,
    signals: Vec<(Signal, u64)>,
}

#[derive(Default)]
pub struct Progress {
    counters: HashMap<Signal, Counter>,
    queues: HashMap<vk::Queue, VecDeque<Pending>>,
}

impl Progress {
    /// `timeline` is the initial value of a timeline semaphore.
    pub fn create_semaphore(&mut self, semaphore: vk::Semaphore, timeline: Option<u64>) {
        let counter = Counter { reached: timeline.unwrap_or(0), submitted: timeline.is_none().then_some(0) };
        self.counters.insert(Signal::Semaphore(semaphore), counter);
    }

    pub fn destroy_semaphore(&mut self, semaphore: vk::Semaphore) {
        self.counters.remove(&Signal::Semaphore(semaphore));
    }

    pub fn destroy_fence(&mut self, fence: vk::Fence) {
        self.counters.remove(&Signal::Fence(fence));
    }

    pub fn submit(&mut self, queue: vk::Queue, batches: impl Iterator<Item = Batch>, fence: vk::Fence) {
        for batch in batches {
            let waits = batch.waits.iter().map(|op| self.point(op, 0)).collect();
            let signals = batch.signals.iter().map(|op| self.point(op, 1)).collect();
            self.queues.entry(queue).or_default().push_back(Pending { waits, signals });
        }
        if fence != vk::Fence::null() {
            let submitted = self.counters.entry(Signal::Fence(fence)).or_default().submitted.get_or_insert(0);
            *submitted += 1;
            let signals = vec![(Signal::Fence(fence), *submitted)];
            self.queues.entry(queue).or_default().push_back(Pending { waits: Vec::new(), signals });
        }
        self.advance();
    }

    /// The value that `op` waits for or signals, when it adds `signals` to a binary semaphore's count.
    fn point(&mut self, op: &SemaphoreOp, signals: u64) -> (Signal, u64) {
        let signal = Signal::Semaphore(op.semaphore);
        let Some(submitted) = &mut self.counters.entry(signal).or_default().submitted else {
            return (signal, op.value);
        };
        *submitted += signals;
        (signal, *submitted)
    }

    pub fn signal(&mut self, semaphore: vk::Semaphore, value: u64) {
        self.counters.entry(Signal::Semaphore(semaphore)).or_default().reached = value;
        self.advance();
    }

    fn advance(&mut self) {
        let Self { counters, queues } = self;
        loop {
            let is_met = |(signal, value): &(Signal, u64)| counters.get(signal).is_none_or(|it| it.reached >= *value);
            let mut queues = queues.values_mut();
            let Some(batch) = queues.find_map(|queue| queue.pop_front_if(|it| it.waits.iter().all(is_met))) else {
                return;
            };
            for (signal, value) in batch.signals {
                counters.entry(signal).and_modify(|it| it.reached = it.reached.max(value));
            }
        }
    }

    pub fn value(&self, semaphore: vk::Semaphore) -> u64 {
        self.counters.get(&Signal::Semaphore(semaphore)).map_or(0, |it| it.reached)
    }

    /// Whether the fence waits for a batch that has not finished. Whether it is signalled otherwise, the driver knows.
    pub fn is_pending(&self, fence: vk::Fence) -> bool {
        self.counters.get(&Signal::Fence(fence)).is_some_and(|it| it.submitted > Some(it.reached))
    }

    /// Whether one queue, or every queue, has finished all its batches.
    pub fn is_idle(&self, only: Option<vk::Queue>) -> bool {
        self.queues.iter().all(|(&queue, batches)| batches.is_empty() || only.is_some_and(|only| only != queue))
    }
}
