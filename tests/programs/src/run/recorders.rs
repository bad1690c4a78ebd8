//! Recording, submitting, failing and abandoning.

use super::Run;
use super::commit::{Recorded, library_barriers};
use crate::door::Door;
use crate::program::*;
use crate::record::Context;
use crate::touch::named;
use crate::{Outcome, require};
use harness::point;
use oracle::log::{Command, Event};
use std::mem::{replace, take};
use std::panic::{AssertUnwindSafe, catch_unwind};
use vk_transfer::{Error, ExternalSubmission, Frame, Readback, Recorder, SubmitDesc, SubmitError, Ticket, vk};

pub enum Recording<'a> {
    Recorder(Recorder),
    Frame(Box<Frame<'a, Context>>),
}

pub struct Open<'a> {
    pub recording: Recording<'a>,
    pub recorded: Recorded,
}

impl Recording<'_> {
    /// Makes the call for a recorder or the one for a frame. After a failure, it is as it was.
    fn hand_on<S, T>(
        &mut self,
        (door, mut to): (&Door, S),
        alone: impl FnOnce(&mut S, Recorder) -> Result<T, SubmitError>,
        whole: impl FnOnce(&mut S, &mut Frame<Context>) -> vk_transfer::Result<T>,
    ) -> vk_transfer::Result<T> {
        match self {
            Self::Frame(frame) => whole(&mut to, frame),
            Self::Recorder(recorder) => {
                alone(&mut to, replace(recorder, door.record(Front::default()))).map_err(|failed| {
                    let error = failed.error().clone();
                    *recorder = failed.into_recorder();
                    error
                })
            }
        }
    }

    /// # Safety
    /// That of `Device::submit_with`.
    unsafe fn submit(&mut self, door: &Door, desc: SubmitDesc) -> vk_transfer::Result<Ticket> {
        // SAFETY: the contracts are the same.
        unsafe {
            self.hand_on(
                (door, desc),
                |desc, it| door.device().submit_with(it, take(desc)),
                |desc, it| it.submit_with(take(desc)),
            )
        }
    }

    /// # Safety
    /// That of `ExternalSubmission::encode`.
    unsafe fn encode(
        &mut self,
        door: &Door,
        into: &mut ExternalSubmission,
        commands: vk::CommandBuffer,
    ) -> vk_transfer::Result {
        // SAFETY: the contracts are the same.
        unsafe {
            self.hand_on((door, into), |into, it| into.encode(it, commands), |into, it| into.encode_frame(it, commands))
        }
    }
}

impl Recorded {
    fn fits_a_command_buffer(&self) -> bool {
        self.list.front.queue == Queue::Main && !self.list.ops.iter().any(Op::is_raw)
    }
}

impl<'a> Run<'a> {
    pub(super) fn pick(&mut self, number: usize) -> Option<Open<'a>> {
        let index = number.checked_rem(self.open.len())?;
        Some(self.open.remove(self.open.len() - 1 - index))
    }

    /// Leaves out what names a dropped resource, and declares what has yet to come to rest.
    fn possible(&self, List { front, ops }: &List) -> List {
        let mut ops = Vec::from_iter(ops.iter().filter(|op| self.resources.has_all(op)).cloned());
        let mut has_rested = Vec::from_iter((0..self.specs.len()).map(|of| self.promises.has_rested(of)));
        for op in &mut ops {
            if let Op::Pass(pass) = op {
                let is_early = |used: &&mut Use| used.how == How::Resting && !has_rested[used.span.part.of];
                pass.uses.iter_mut().filter(is_early).for_each(|used| used.how = How::Named);
            }
            named(self.specs, op).for_each(|of| has_rested[of] = true);
        }
        List { front: *front, ops }
    }

    fn record_frame(&mut self, list: List) -> Outcome<Open<'a>> {
        let spare = self.spare_frame.take_if(|spare| spare.0 == list.front).map(|spare| spare.1);
        let mut frame = spare.unwrap_or_else(|| {
            let mut frame = Box::new(Frame::with_context(self.door.record(list.front), Context::default()));
            if list.front.has_hook {
                // SAFETY: it records nothing.
                unsafe { frame.hook(Context::hook) };
            }
            frame
        });
        self.resources.record_frame(&mut frame, self.shaders, &list.ops)?;
        let Context { readbacks, kept, .. } = take(frame.context_mut());
        Ok(Open { recording: Recording::Frame(frame), recorded: Recorded { kept, ..Recorded::new(list, readbacks) } })
    }

    pub(super) fn record(&mut self, lists: &[List]) -> Outcome {
        let (frames, lists): (Vec<_>, Vec<_>) =
            lists.iter().map(|it| self.possible(it)).partition(|it| it.front.is_frame);
        let (door, resources) = (&self.door, &self.resources);
        let record = |list: List| -> vk_transfer::Result<(Recorder, Recorded)> {
            let (mut recorder, mut readbacks) = (door.record(list.front), Vec::new());
            for (index, op) in list.ops.iter().enumerate() {
                readbacks.extend(resources.record(&mut recorder, index, op)?);
            }
            Ok((recorder, Recorded::new(list, readbacks)))
        };
        let opened: Result<Vec<_>, _> = match lists.len() {
            0 | 1 => lists.into_iter().map(record).collect(),
            _ => std::thread::scope(|scope| {
                let threads = Vec::from_iter(lists.into_iter().map(|list| scope.spawn(|| record(list))));
                threads.into_iter().map(|thread| thread.join().unwrap()).collect()
            }),
        };
        self.open
            .extend(opened?.into_iter().map(|(it, recorded)| Open { recording: Recording::Recorder(it), recorded }));
        for list in frames {
            let open = self.record_frame(list)?;
            self.open.push(open);
        }
        Ok(())
    }

    pub(super) fn permit_discards(&mut self, list: &List, permitted: bool) {
        for Use { span, .. } in list.ops.iter().flat_map(Op::uses).filter(|used| used.how == How::Discarded) {
            // The checker takes a permission at once, but a submission only when it can run.
            self.hold.let_go();
            let (image, range) = (self.resources.raw(span.part.of), span.part.range(span.levels));
            self.raw.state(Event::PermitDiscard { image, range, permitted });
        }
    }

    /// Asks for the plan where it is needed. That flushes uploads, which submitting must do alone too.
    pub(super) fn plan(&self, Open { recording, recorded }: &mut Open) -> Outcome {
        let recorder: &Recorder = match recording {
            Recording::Recorder(recorder) => recorder,
            Recording::Frame(frame) => frame,
        };
        let is_needed = self.history.is_some() || recorded.has_declarations();
        recorded.plan = is_needed.then(|| recorder.explain()).transpose()?;
        Ok(())
    }

    /// Checks what the closures of a frame that has been handed on have seen, and keeps it for another list.
    pub(super) fn close(&mut self, Open { recording, mut recorded }: Open<'a>) -> Outcome<Recorded> {
        if let Recording::Frame(mut frame) = recording {
            recorded.seen = take(&mut frame.context_mut().seen);
            crate::trace::check(&recorded.list, &recorded.seen)?;
            self.spare_frame = Some((recorded.list.front, frame));
        }
        Ok(recorded)
    }

    /// The command buffers of the submission that signals a semaphore. Others may have come since.
    fn submission(&mut self, signal: (vk::Semaphore, u64)) -> &mut Vec<Vec<Command>> {
        let mut batches = self.report.log.iter_mut().rev().flat_map(|event| match event {
            Event::Submit { batches, .. } => &mut batches[..],
            _ => &mut [],
        });
        let batch = batches.find(|batch| batch.signals.iter().any(|it| (it.semaphore, it.value) == signal));
        &mut batch.expect("it was submitted").command_buffers
    }

    pub(super) fn abandon(&mut self, number: usize) -> Outcome {
        let Some(Open { recording, recorded }) = self.pick(number) else { return Ok(()) };
        drop(recording);
        abandoned(recorded.readbacks)
    }

    pub(super) fn submit(&mut self, number: usize, dropped: Option<usize>) -> Outcome {
        let Some(mut open) = self.pick(number) else { return Ok(()) };
        self.plan(&mut open)?;
        self.permit_discards(&open.recorded.list, true);
        // SAFETY: a gate's semaphore lives as long as the device, and the gate opens when dropped.
        let mut submit = |desc: SubmitDesc| Ok(unsafe { open.recording.submit(&self.door, desc) }?);
        let (ticket, gate) = match dropped {
            Some(_) => self.app.gated(self.raw, submit).map(|(ticket, gate)| (ticket, Some(gate)))?,
            None => (submit(SubmitDesc::new())?, None),
        };
        let mut recorded = self.close(open)?;
        self.catch_up();
        let signal = point(ticket.semaphore()?);
        let mut commands = take(self.submission(signal)).concat();
        let (calls, stats) = (library_barriers(&commands), ticket.stats());
        self.commit(&mut recorded, &mut commands)?;
        *self.submission(signal) = vec![commands];
        if let Some(of) = dropped {
            self.resources.drop_handle(of);
            self.door.device().poll()?;
        }
        drop(gate);
        self.permit_discards(&recorded.list, false);
        let is_right = stats.barrier_calls == calls || recorded.has_old_barriers;
        require(is_right, || format!("{calls} barrier calls, but the ticket has {stats:?}"))?;
        let Some(plan) = recorded.plan else { return Ok(()) };
        require(plan.stats() == stats, || format!("the ticket has {stats:?}, but the plan is\n{plan}"))
    }

    pub(super) fn fail(&mut self, number: usize, failure: Failure) -> Outcome {
        let Some(mut open) = self.pick(number) else { return Ok(()) };
        // What an attempt leaves in raw sections changes the plan, by which declarations are found in the log.
        let has_raw_sections = open.recorded.list.ops.iter().any(Op::is_raw);
        if !(has_raw_sections && open.recorded.has_declarations()) {
            open.recorded.has_old_barriers |= has_raw_sections;
            self.promises.attempted(&open.recorded.list);
            match failure {
                Failure::Closure { pass, panics, is_external } => {
                    self.fail_closure(&mut open, (pass, panics), is_external)?
                }
                Failure::Queue => {
                    self.raw.faults().fail_every("vkQueueSubmit", vk::Result::ERROR_OUT_OF_DEVICE_MEMORY);
                    // SAFETY: there are no semaphores.
                    let outcome = unsafe { open.recording.submit(&self.door, SubmitDesc::new()) };
                    self.raw.faults().clear();
                    let is_right = matches!(outcome, Err(Error::OutOfMemory { .. }));
                    require(is_right, || format!("a queue without memory gave {outcome:?}"))?;
                }
            }
        }
        if let Recording::Frame(frame) = &mut open.recording {
            frame.context_mut().seen.clear();
        }
        self.open.push(open);
        Ok(())
    }

    fn fail_closure(&mut self, open: &mut Open, (pass, panics): (usize, bool), is_external: bool) -> Outcome {
        let Open { recording, recorded } = open;
        let passes = recorded.list.ops.iter().filter(|op| op.is_pass()).count();
        let (Recording::Frame(frame), Some(pass)) = (&mut *recording, pass.checked_rem(passes)) else { return Ok(()) };
        frame.context_mut().failure = Some((pass, panics));
        let door = &self.door;
        // SAFETY: there are no semaphores. The command buffers are new, and are never submitted.
        let outcome = unsafe {
            if let Some(guest) = door.all_guests().get(recorded.list.front.guest) {
                let commands = self.app.begin(Queue::Main)?;
                catch_unwind(AssertUnwindSafe(|| recording.encode_as(guest, commands).map(drop)))
            } else if is_external && recorded.fits_a_command_buffer() {
                let (mut submission, commands) = (door.device().external_submission()?, self.app.begin(Queue::Main)?);
                let outcome = catch_unwind(AssertUnwindSafe(|| recording.encode(door, &mut submission, commands)));
                require(submission.must_discard(), || "half a frame need not be discarded".into())?;
                outcome
            } else {
                catch_unwind(AssertUnwindSafe(|| recording.submit(door, SubmitDesc::new()).map(drop)))
            }
        };
        let is_right = if panics { outcome.is_err() } else { matches!(outcome, Ok(Err(Error::Io(_)))) };
        require(is_right, || format!("a closure that fails gave {outcome:?}"))
    }

    pub(super) fn external(&mut self, numbers: &[usize], is_submitted: bool) -> Outcome {
        let mut submission = self.door.device().external_submission()?;
        let (mut lent, mut encoded) = (Vec::new(), Vec::new());
        for &number in numbers {
            let Some(mut open) = self.pick(number) else { break };
            if !open.recorded.fits_a_command_buffer() {
                self.open.push(open);
                continue;
            }
            self.plan(&mut open)?;
            let commands = self.app.begin(Queue::Main)?;
            lent.push(commands);
            // SAFETY: the command buffer is new, and is submitted below in its turn, or never.
            unsafe {
                open.recording.encode(&self.door, &mut submission, commands)?;
                self.raw.device.end_command_buffer(commands)?;
            }
            encoded.push(self.close(open)?);
        }
        if !is_submitted {
            drop(submission);
            encoded.iter().for_each(|recorded| self.promises.attempted(&recorded.list));
            return encoded.into_iter().try_for_each(|recorded| abandoned(recorded.readbacks));
        }
        encoded.iter().for_each(|recorded| self.permit_discards(&recorded.list, true));
        let (waits, signal) = (submission.wait_semaphores(), submission.signal_semaphore());
        let queues = self.door.device().lock_queues()?;
        // SAFETY: the guard lends the queue, which then has the submission, as `encode` wants it.
        let ticket = unsafe {
            self.app.submit(Queue::Main, &waits, &lent, &[signal])?;
            submission.submitted()
        };
        drop((queues, ticket));
        let signal = point(signal);
        encoded.iter().for_each(|recorded| self.permit_discards(&recorded.list, false));
        self.catch_up();
        let mut buffers = take(self.submission(signal));
        for (recorded, commands) in encoded.iter_mut().zip(&mut buffers) {
            self.commit(recorded, commands)?;
        }
        *self.submission(signal) = buffers;
        Ok(())
    }
}

pub(super) fn abandoned(readbacks: Vec<Readback>) -> Outcome {
    let all_fail = readbacks.into_iter().all(|readback| matches!(readback.wait(), Err(Error::Abandoned)));
    require(all_fail, || "a readback outlived its recording".into())
}
