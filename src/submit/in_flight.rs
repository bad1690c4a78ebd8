//! Submitted work, which is held until the device has finished it, and then used again.

use super::recording::Recording;
use crate::error::{Error, Result, report};
use crate::gpu::Gpu;
use crate::idle::Idle;
use crate::sync::{Mutex, lock};
use crate::timeline::{PerQueue, Point, QueueId};
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

/// What the device needs until it reaches a point.
pub(super) enum Needed {
    Recording(Box<Recording>),
    /// The point's own timeline, which an external submission signals.
    Timeline,
    /// An empty submission keeps nothing but the device.
    Nothing,
}

pub(crate) struct InFlight {
    gpu: Arc<Gpu>,
    /// In about the order of completion.
    submitted: PerQueue<Mutex<VecDeque<(Point, Needed)>>>,
    spare: PerQueue<Mutex<Idle<Box<Recording>>>>,
}

/// No lock may be held here, since the logger may call this crate.
pub(super) fn warn_of_unwritten(name: Option<Box<str>>) {
    name.inspect(|name| report!(warn, "reading a part of {name:?} that was never written"));
}

impl InFlight {
    pub(super) fn new(gpu: &Arc<Gpu>) -> Self {
        Self { gpu: gpu.clone(), submitted: PerQueue::default(), spare: PerQueue::default() }
    }

    /// An empty recording.
    pub fn recording(&self, queue: QueueId) -> Box<Recording> {
        let mut spare = lock(&self.spare[queue]);
        spare.take(|_| true).unwrap_or_else(|| {
            spare.note_created(1);
            Recording::new(&self.gpu, queue)
        })
    }

    /// Keeps a recording that is never submitted for reuse. Or else a program that starts one in
    /// each frame, and then finds nothing to do, would use up a command pool each time.
    pub fn take_back(&self, mut recording: Box<Recording>) {
        if recording.pool.is_unused() {
            recording.abandon();
            // SAFETY: it has no command buffer that could be pending.
            if unsafe { recording.reset() }.is_ok() {
                lock(&self.spare[recording.commands.queue]).push(recording, 1);
            }
        }
    }

    /// Keeps a recording until the device reaches `point`. A warning about it waits until then too.
    pub fn hold(&self, recording: Box<Recording>, point: Point) {
        if let Some(outcome) = &recording.outcome {
            outcome.set(Ok(point));
        }
        self.push(recording.commands.queue, point, Needed::Recording(recording));
    }

    /// Like `hold`, with any warning at once. No lock may be held.
    pub fn hold_and_warn(&self, mut recording: Box<Recording>, point: Point) {
        let unwritten = recording.take_unwritten();
        self.hold(recording, point);
        warn_of_unwritten(unwritten);
    }

    /// Gives back the timeline of an external submission once that is done.
    pub fn hold_timeline(&self, point: Point) {
        self.push(QueueId::MAIN, point, Needed::Timeline);
    }

    pub(super) fn push(&self, queue: QueueId, point: Point, needed: Needed) {
        lock(&self.submitted[queue]).push_back((point, needed));
    }

    /// Takes the newest recording of the main queue back, if its point is at least this value.
    pub(super) fn take_newest(&self, least: u64) -> Option<(Point, Box<Recording>)> {
        match lock(&self.submitted[QueueId::MAIN]).pop_back_if(|entry| entry.0.value >= least)? {
            (point, Needed::Recording(recording)) => Some((point, recording)),
            (_, Needed::Timeline | Needed::Nothing) => None,
        }
    }

    /// Where the last external submission ends that has not been retired. The queue's own timeline does not show it.
    pub(super) fn newest_external(&self, queue: QueueId) -> Option<Point> {
        lock(&self.submitted[queue]).iter().rfind(|entry| matches!(entry.1, Needed::Timeline)).map(|entry| entry.0)
    }

    /// Where each submission ends that has not been retired.
    pub(super) fn points(&self) -> Vec<Point> {
        self.submitted.0.iter().flat_map(|queue| Vec::from_iter(lock(queue).iter().map(|entry| entry.0))).collect()
    }

    /// For what the device has finished, or will never finish.
    fn release(&self, point: Point, needed: Needed) {
        let mut recording = match needed {
            Needed::Recording(recording) => recording,
            Needed::Timeline => return self.gpu.return_timeline(point),
            Needed::Nothing => return,
        };
        warn_of_unwritten(recording.take_unwritten());
        let is_worth_keeping = !recording.has_long_been_oversized();
        // SAFETY: the device has passed the recording's point.
        if unsafe { recording.reset() }.is_ok() && is_worth_keeping {
            lock(&self.spare[recording.commands.queue]).push(recording, 1);
        }
    }

    /// Lets go of what is finished. Never blocks.
    pub(super) fn retire(&self) -> Result {
        for submitted in &self.submitted.0 {
            let oldest = || lock(submitted).front().map(|entry| entry.0);
            while let Some(point) = oldest()
                && self.gpu.is_done(point)?
            {
                let finished = lock(submitted).pop_front_if(|entry| entry.0 == point);
                finished.into_iter().for_each(|(point, needed)| self.release(point, needed));
            }
        }
        Ok(())
    }

    /// Waits for everything and lets go of it, or else leaks it.
    pub(super) fn drain(&self) {
        for submitted in &self.submitted.0 {
            let all = std::mem::take(&mut *lock(submitted));
            for (point, needed) in all {
                let is_over = || matches!(self.gpu.wait(point, Duration::MAX), Ok(()) | Err(Error::DeviceLost));
                // A wait can run out of memory. Leaking is all that is safe then.
                if (0..8).any(|_| is_over()) {
                    self.release(point, needed);
                } else {
                    report!(error, "leaking a submission that could not be waited for");
                    std::mem::forget((needed, self.gpu.clone()));
                }
            }
        }
    }

    pub(super) fn each_recording(&self, mut visit: impl FnMut(&Recording)) {
        for submitted in &self.submitted.0 {
            for (_, needed) in lock(submitted).iter() {
                if let Needed::Recording(recording) = needed {
                    visit(recording);
                }
            }
        }
    }

    /// Frees the spare recordings that have not been needed for long, with their command pools.
    pub(super) fn decay(&self, tick: u64) {
        self.free_spare(|spare| spare.take_stale(tick));
    }

    pub(super) fn trim(&self) {
        self.free_spare(Idle::take_oldest);
    }

    fn free_spare(&self, take: impl Fn(&mut Idle<Box<Recording>>) -> Option<Box<Recording>>) {
        for spare in &self.spare.0 {
            std::iter::from_fn(|| take(&mut lock(spare))).for_each(drop);
        }
    }
}
