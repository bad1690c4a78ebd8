//! The host of a program's guests, which submits what they encode and tells them what has finished.

use super::Run;
use super::commit::Recorded;
use super::recorders::{Open, Recording, abandoned};
use crate::program::*;
use crate::{Outcome, require};
use oracle::log::{Command, Event};
use std::collections::VecDeque;
use std::mem::{replace, take};
use vk_transfer::{Guest, Serial, vk};

#[derive(Default)]
pub struct Clock {
    /// Each has a command buffer of its own.
    unsubmitted: Vec<(Recorded, Serial, vk::CommandBuffer)>,
    unfinished: VecDeque<Submitted>,
    /// For each earlier frame that may be in flight: how many submissions the application had made by its end.
    frame_ends: VecDeque<usize>,
}

#[derive(Clone)]
struct Submitted {
    /// Counts the application's submissions.
    number: usize,
    /// With their guests.
    serials: Vec<(usize, Serial)>,
    readbacks: usize,
}

impl Recording<'_> {
    /// # Safety
    /// That of `Guest::encode_frame`.
    pub(super) unsafe fn encode_as(
        &mut self,
        guest: &Guest,
        commands: vk::CommandBuffer,
    ) -> vk_transfer::Result<Serial> {
        // SAFETY: the contracts are the same.
        unsafe {
            match self {
                Self::Recorder(recorder) => guest.encode(replace(recorder, guest.record()), commands),
                Self::Frame(frame) => guest.encode_frame(frame, commands),
            }
        }
    }
}

impl<'a> Run<'a> {
    fn frames_in_flight(&self) -> Option<usize> {
        self.program.host?.frames_in_flight
    }

    pub(super) fn host_step(&mut self, step: HostStep) -> Outcome {
        match step {
            HostStep::Submit => self.submit_encodes(),
            HostStep::Abandon(count) => self.abandon_encodes(count),
            HostStep::NextFrame => self.next_frame(),
            HostStep::Finished => self.finish_oldest(),
        }
    }

    pub(super) fn encode(&mut self, number: usize) -> Outcome {
        let Some(open) = self.pick(number) else { return Ok(()) };
        // Declarations are found in the log by the plan, which has nothing of the zeroing before it.
        if open.recorded.has_declarations() && self.specs.iter().any(|spec| spec.is_zeroed) {
            let list =
                List { front: Front { guest: open.recorded.list.front.guest, ..Front::default() }, ops: Vec::new() };
            let recording = Recording::Recorder(self.door.record(list.front));
            self.encode_open(Open { recording, recorded: Recorded::new(list, Vec::new()) })?;
        }
        self.encode_open(open)
    }

    fn encode_open(&mut self, mut open: Open<'a>) -> Outcome {
        self.plan(&mut open)?;
        let (guest, commands) = (&self.door.all_guests()[open.recorded.list.front.guest], self.app.begin(Queue::Main)?);
        // SAFETY: the command buffer is new, and is submitted in its turn or abandoned.
        let serial = unsafe { open.recording.encode_as(guest, commands) }?;
        // SAFETY: it is being recorded, outside any rendering scope.
        unsafe { self.raw.device.end_command_buffer(commands) }?;
        let recorded = self.close(open)?;
        self.clock.unsubmitted.push((recorded, serial, commands));
        Ok(())
    }

    fn abandon_encodes(&mut self, count: usize) -> Outcome {
        let encodes = self.clock.unsubmitted.split_off(self.clock.unsubmitted.len().saturating_sub(count));
        for (index, guest) in self.door.all_guests().iter().enumerate() {
            if let Some((_, first, _)) = encodes.iter().find(|it| it.0.list.front.guest == index) {
                // SAFETY: these are the guest's newest encodes, and are never submitted.
                unsafe { guest.abandon(*first) };
            }
        }
        encodes.into_iter().try_for_each(|(recorded, ..)| abandoned(recorded.readbacks))
    }

    /// The command buffers of the last submission. Nobody but the host makes any.
    fn last_submission(&mut self) -> &mut Vec<Vec<Command>> {
        let mut events = self.report.log.iter_mut().rev();
        let batches =
            events.find_map(|event| if let Event::Submit { batches, .. } = event { Some(batches) } else { None });
        &mut batches.expect("it was submitted")[0].command_buffers
    }

    pub(super) fn submit_encodes(&mut self) -> Outcome {
        let mut encodes = take(&mut self.clock.unsubmitted);
        if encodes.is_empty() {
            return Ok(());
        }
        encodes.iter().for_each(|it| self.permit_discards(&it.0.list, true));
        // SAFETY: there is no `Device`.
        unsafe { self.app.submit(Queue::Main, &[], &Vec::from_iter(encodes.iter().map(|it| it.2)), &[]) }?;
        encodes.iter().for_each(|it| self.permit_discards(&it.0.list, false));
        self.catch_up();
        let (mut buffers, earlier) = (take(self.last_submission()), self.expected.len());
        for ((recorded, ..), commands) in encodes.iter_mut().zip(&mut buffers) {
            self.commit(recorded, commands)?;
        }
        *self.last_submission() = buffers;
        let serials = encodes.iter().map(|it| (it.0.list.front.guest, it.1)).collect();
        let (number, readbacks) = (self.app.submissions, self.expected.len() - earlier);
        self.clock.unfinished.push_back(Submitted { number, serials, readbacks });
        Ok(())
    }

    /// Compares the readbacks of the application's first so many submissions, which the guests know to have finished.
    fn collect(&mut self, submissions: usize) -> Outcome {
        while let Some(finished) = self.clock.unfinished.pop_front_if(|it| it.number <= submissions) {
            for (readback, parts) in Vec::from_iter(self.expected.drain(..finished.readbacks)) {
                self.report.compare(&readback.wait()?, &parts)?;
            }
        }
        Ok(())
    }

    fn wait_as_host(&mut self, submissions: usize) -> Outcome {
        self.hold.let_go();
        // SAFETY: the gate is open, and the queues are the host's.
        unsafe { self.app.wait_behind_gates() }?;
        self.app.wait_for(submissions)
    }

    fn finish_oldest(&mut self) -> Outcome {
        let Some(Submitted { number, serials, .. }) = self.clock.unfinished.front().cloned() else { return Ok(()) };
        self.wait_as_host(number)?;
        // SAFETY: the host has waited for this submission and all before it.
        serials.iter().for_each(|&(guest, serial)| unsafe { self.door.all_guests()[guest].finished(serial) });
        self.collect(number)
    }

    fn next_frame(&mut self) -> Outcome {
        self.submit_encodes()?;
        let Some(frames_in_flight) = self.frames_in_flight() else { return Ok(()) };
        self.clock.frame_ends.push_back(self.app.submissions);
        let is_due = self.clock.frame_ends.len() >= frames_in_flight;
        let finished = self.clock.frame_ends.pop_front_if(|_| is_due);
        if let Some(submissions) = finished {
            self.wait_as_host(submissions)?;
        }
        self.begin_frame();
        self.collect(finished.unwrap_or(0))
    }

    /// The host has waited for the frames that this says are finished.
    pub(super) fn begin_frame(&self) {
        if let Some(frames_in_flight) = self.frames_in_flight() {
            // SAFETY: each caller has waited, or has submitted nothing since the guests last knew of no work.
            self.door.all_guests().iter().for_each(|guest| unsafe { guest.begin_frame(frames_in_flight) });
        }
    }

    /// Leaves no frame under way.
    pub(super) fn finish_all(&mut self) -> Outcome {
        self.submit_encodes()?;
        self.wait_as_host(self.app.submissions)?;
        // SAFETY: the host has submitted all that is not abandoned, and has waited for it.
        self.door.all_guests().iter().for_each(|guest| unsafe { guest.all_finished() });
        self.clock.frame_ends.clear();
        self.collect(usize::MAX)?;
        let (all, own) = (self.raw.queue_calls(), self.app.queue_calls());
        require(all == own, || format!("the device has seen {all:?}, but the host has made {own:?}"))
    }
}
