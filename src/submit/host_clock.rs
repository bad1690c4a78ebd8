//! The frames of a guest's host, and what waits for them to finish.
//!
//! A guest's timeline has a point for each encode and for the end of each frame. What is dropped or
//! deferred goes with the next point that follows all of the host's commands so far: in a frame its
//! end, and otherwise the next encode.

use crate::gpu::Gpu;
use crate::sync::{Mutex, lock};
use crate::timeline::{Point, QueueId};
use std::collections::VecDeque;

type Deferred = Box<dyn FnOnce() + Send>;

#[derive(Default)]
pub(crate) struct HostClock(Mutex<Frames>);

#[derive(Default)]
struct Frames {
    is_in_frame: bool,
    /// Where the earlier frames end that may be in flight.
    ends: VecDeque<u64>,
    undated: Vec<Deferred>,
    dated: VecDeque<(u64, Deferred)>,
}

impl Frames {
    fn date(&mut self, gpu: &Gpu, point: Point) -> u64 {
        gpu.date_garbage(point.value);
        self.dated.extend(self.undated.drain(..).map(|deferred| (point.value, deferred)));
        point.value
    }
}

impl HostClock {
    pub fn is_in_frame(&self) -> bool {
        lock(&self.0).is_in_frame
    }

    pub(super) fn note_encode(&self, gpu: &Gpu, point: Point) {
        let mut frames = lock(&self.0);
        if !frames.is_in_frame {
            frames.date(gpu, point);
        }
    }

    /// Ends the current frame, and begins the next.
    ///
    /// # Safety
    /// The device has finished the frame that began `frames_in_flight` frames before the new one.
    pub unsafe fn begin_frame(&self, gpu: &Gpu, frames_in_flight: usize) {
        let mut frames = lock(&self.0);
        if std::mem::replace(&mut frames.is_in_frame, true) {
            let end = frames.date(gpu, gpu.next_host_point());
            frames.ends.push_back(end);
        }
        while frames.ends.len() >= frames_in_flight
            && let Some(end) = frames.ends.pop_front()
        {
            // SAFETY: the contract says that this frame has finished, and so have those before it.
            unsafe { gpu.host_has_reached(end) };
        }
    }

    /// # Safety
    /// The device has finished all of the host's work that uses anything of this guest.
    pub unsafe fn finish(&self, gpu: &Gpu) {
        let mut frames = lock(&self.0);
        frames.is_in_frame = false;
        frames.ends.clear();
        let end = frames.date(gpu, gpu.next_host_point());
        // SAFETY: the contract says that everything has finished.
        unsafe { gpu.host_has_reached(end) };
    }

    pub fn defer(&self, deferred: Deferred) {
        lock(&self.0).undated.push(deferred);
    }

    /// Runs what is due. No lock may be held.
    pub fn run_due(&self, gpu: &Gpu) {
        // On a lost device, they wait until the guest goes.
        let is_due = |entry: &mut (u64, _)| gpu.is_done(gpu.queue(QueueId::MAIN).point(entry.0)).unwrap_or(false);
        let next = || lock(&self.0).dated.pop_front_if(is_due);
        while let Some((_, deferred)) = next() {
            deferred();
        }
    }

    /// All that is deferred, in order, for when the guest goes.
    pub(super) fn take_deferred(&self) -> Vec<Deferred> {
        let Frames { dated, undated, .. } = std::mem::take(&mut *lock(&self.0));
        dated.into_iter().map(|entry| entry.1).chain(undated).collect()
    }
}
