//! Submitted work, which is held until the device has finished it. Letting go of it then is called *retiring*.

use super::recording::Recording;
use super::spares::Spares;
use super::submission::{Accepted, Submission};
use crate::base::error::{Error, Result, report};
use crate::base::timeline::{PerQueue, Point, QueueId};
use crate::checked_commands::KeptAlive;
use crate::gpu::{Gpu, TEARDOWN_WAITS};
use crate::util::sync::{Mutex, lock};
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

/// What is held until the device reaches a point.
enum Held {
    Submission(Box<Submission>),
    /// The point's own timeline semaphore, which an external submission signals.
    Timeline,
    /// An empty submission needs only the device.
    Nothing,
}

pub(crate) struct InFlight {
    gpu: Arc<Gpu>,
    spares: Arc<Spares>,
    /// In about the order in which the device finishes them.
    entries: PerQueue<Mutex<VecDeque<(Point, Held)>>>,
}

impl InFlight {
    pub(super) fn new(gpu: &Arc<Gpu>, spares: &Arc<Spares>) -> Self {
        Self { gpu: gpu.clone(), spares: spares.clone(), entries: PerQueue::default() }
    }

    /// Takes over all of a recording that the device needs. What is left of it can be returned to the spares.
    pub fn hold(&self, recording: &mut Recording, accepted: Accepted) {
        let Accepted { point, mut submission, .. } = accepted;
        submission.pool = recording.workspace.pool.take();
        submission.outcome = recording.outcome.take();
        recording.commands.move_objects_to(&mut submission.objects);
        // A chunk must not stay out of its pool for longer than the submission does.
        recording.staging = Default::default();
        if let Some(outcome) = &submission.outcome {
            outcome.set(Ok(point));
        }
        self.push(recording.commands.queue, point, Held::Submission(submission));
    }

    /// Like `hold`, for the zeroing of a guest, whose commands are needed again if the encode is abandoned.
    pub(super) fn hold_with_recording(&self, mut zeroing: Box<Recording>, accepted: Accepted) {
        let Accepted { point, mut submission, .. } = accepted;
        zeroing.commands.move_objects_to(&mut submission.objects);
        submission.zeroing = Some(zeroing);
        self.push(QueueId::MAIN, point, Held::Submission(submission));
    }

    /// Keeps the timeline of an external submission from being used again until that submission has finished.
    pub fn hold_timeline(&self, point: Point) {
        self.push(QueueId::MAIN, point, Held::Timeline);
    }

    pub(super) fn hold_nothing(&self, queue: QueueId, point: Point) {
        self.push(queue, point, Held::Nothing);
    }

    fn push(&self, queue: QueueId, point: Point, held: Held) {
        lock(&self.entries[queue]).push_back((point, held));
    }

    /// Takes a guest's newest submission back, if the value of its point is at least `least`.
    pub(super) fn take_newest(&self, least: u64) -> Option<(Point, Box<Submission>)> {
        match lock(&self.entries[QueueId::MAIN]).pop_back_if(|(point, _)| point.value >= least)? {
            (point, Held::Submission(submission)) => Some((point, submission)),
            (_, Held::Timeline | Held::Nothing) => None,
        }
    }

    /// The end of the newest external submission that has not been retired. The queue's own timeline does not show it.
    pub(super) fn newest_external(&self, queue: QueueId) -> Option<Point> {
        lock(&self.entries[queue]).iter().rfind(|(_, held)| matches!(held, Held::Timeline)).map(|(point, _)| *point)
    }

    /// The end of each submission that has not been retired.
    pub fn points(&self) -> Vec<Point> {
        let mut points = Vec::new();
        for entries in &self.entries.0 {
            points.extend(lock(entries).iter().map(|(point, _)| *point));
        }
        points
    }

    pub fn each_kept_alive(&self, mut visit: impl FnMut(&KeptAlive)) {
        for entries in &self.entries.0 {
            for (_, held) in lock(entries).iter() {
                if let Held::Submission(submission) = held {
                    visit(&submission.objects);
                }
            }
        }
    }

    /// Lets go of what the device has finished. It never blocks.
    pub fn retire(&self) -> Result {
        for entries in &self.entries.0 {
            let oldest = || lock(entries).front().map(|(point, _)| *point);
            while let Some(point) = oldest()
                && self.gpu.is_done(point)?
            {
                // Another thread may have retired it meanwhile.
                let finished = lock(entries).pop_front_if(|(front, _)| *front == point);
                if let Some((_, held)) = finished {
                    // SAFETY: the device has reached the point.
                    unsafe { self.let_go(point, held) };
                }
            }
        }
        Ok(())
    }

    /// # Safety
    /// The device has reached the point, or is lost and has been waited for.
    unsafe fn let_go(&self, point: Point, held: Held) {
        match held {
            // SAFETY: the device has finished it, by this function's contract.
            Held::Submission(submission) => unsafe { self.spares.return_submission(submission) },
            Held::Timeline => self.gpu.return_timeline(point),
            Held::Nothing => {}
        }
    }

    /// Waits for every queue, and only then lets go of anything. If a wait keeps failing, it leaks everything instead.
    ///
    /// Letting go can run other people's code. If that panics, the unwinding drops only work that has finished.
    pub fn drain(&self) {
        let is_over = |point| matches!(self.gpu.wait(point, Duration::MAX), Ok(()) | Err(Error::DeviceLost));
        let all_finished = self.points().into_iter().all(|point| (0..TEARDOWN_WAITS).any(|_| is_over(point)));
        let all = Vec::from_iter(self.entries.0.iter().flat_map(|entries| std::mem::take(&mut *lock(entries))));
        if !all_finished {
            std::mem::forget((all, self.gpu.clone()));
            report!(error, "leaking submissions that could not be waited for");
            return;
        }
        for (point, held) in all {
            // SAFETY: every point has been waited for. The engine is being torn down, so no new one has come since.
            unsafe { self.let_go(point, held) };
        }
    }
}

/// Teardown drains the submissions itself. This is for a panic that keeps it from getting that far.
impl Drop for InFlight {
    fn drop(&mut self) {
        self.drain();
    }
}
