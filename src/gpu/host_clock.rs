//! A guest's timeline. It has no semaphore: instead, the host reports which work the device has finished.
//!
//! The timeline gets a new value for each encode and for the end of each frame. Some of those values are *checkpoints*.
//! A checkpoint follows everything that the host has recorded so far, including the host's own draws. Inside a frame,
//! the only checkpoint is the frame's end. Outside frames, every encode is a checkpoint. A dropped object is destroyed
//! once the next checkpoint has been reached.

use crate::util::sync::{Mutex, lock};
use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};

#[derive(Default)]
pub(crate) struct HostClock {
    state: Mutex<ClockState>,
    /// The host has said that the device has finished everything up to this value.
    reached: AtomicU64,
}

#[derive(Default)]
struct ClockState {
    last_value: u64,
    is_in_frame: bool,
    /// The ends of the earlier frames that may still be in flight, oldest first.
    frame_ends: VecDeque<u64>,
    /// The checkpoints that the device has yet to reach, oldest first.
    pending_checkpoints: VecDeque<u64>,
    last_reached_checkpoint: u64,
}

impl ClockState {
    fn next_value(&mut self) -> u64 {
        self.last_value += 1;
        self.last_value
    }

    fn add_checkpoint(&mut self) -> u64 {
        let value = self.next_value();
        self.pending_checkpoints.push_back(value);
        value
    }
}

impl HostClock {
    pub fn is_in_frame(&self) -> bool {
        lock(&self.state).is_in_frame
    }

    /// The value for an encode that is about to begin.
    pub fn begin_encode(&self) -> u64 {
        lock(&self.state).next_value()
    }

    /// Notes that the encode with this value has succeeded.
    pub fn end_encode(&self, value: u64) {
        let mut state = lock(&self.state);
        if !state.is_in_frame {
            state.pending_checkpoints.push_back(value);
        }
    }

    /// Ends the current frame, and begins the next.
    ///
    /// # Safety
    /// The device has finished the frame that began `frames_in_flight` frames before the new one.
    pub unsafe fn begin_frame(&self, frames_in_flight: usize) {
        let mut state = lock(&self.state);
        if state.is_in_frame {
            let end = state.add_checkpoint();
            state.frame_ends.push_back(end);
        }
        state.is_in_frame = true;
        while state.frame_ends.len() >= frames_in_flight
            && let Some(end) = state.frame_ends.pop_front()
        {
            self.advance(&mut state, end);
        }
    }

    /// # Safety
    /// The device has finished all work up to this value of the timeline.
    pub unsafe fn finish_up_to(&self, value: u64) {
        self.advance(&mut lock(&self.state), value);
    }

    /// # Safety
    /// The device has finished all of the host's work that uses anything of this guest.
    pub unsafe fn finish_all(&self) {
        let mut state = lock(&self.state);
        state.is_in_frame = false;
        state.frame_ends.clear();
        let end = state.add_checkpoint();
        self.advance(&mut state, end);
    }

    fn advance(&self, state: &mut ClockState, value: u64) {
        let value = value.min(state.last_value);
        self.reached.fetch_max(value, Ordering::Release);
        while let Some(checkpoint) = state.pending_checkpoints.pop_front_if(|checkpoint| *checkpoint <= value) {
            state.last_reached_checkpoint = checkpoint;
        }
    }

    pub fn reached(&self) -> u64 {
        self.reached.load(Ordering::Acquire)
    }

    /// A value that is above every checkpoint so far, and no higher than the next checkpoint.
    pub(super) fn next_checkpoint(&self) -> u64 {
        let state = lock(&self.state);
        state.pending_checkpoints.back().unwrap_or(&state.last_reached_checkpoint) + 1
    }

    pub(super) fn last_reached_checkpoint(&self) -> u64 {
        lock(&self.state).last_reached_checkpoint
    }
}
