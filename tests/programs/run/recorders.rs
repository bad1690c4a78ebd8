//! Recording, submitting and abandoning, and where a recording's declared accesses lie in the log.

use super::Run;
use crate::chain::named;
use crate::program::*;
use crate::record::RAW_SECTION;
use crate::{Outcome, require};
use harness::point;
use oracle::log::{Command, Event};
use std::mem::{discriminant, take};
use vk_transfer::{Error, Plan, Readback, Recorder, vk};

pub struct Open {
    pub recorder: Recorder,
    ops: Vec<Op>,
    pub readbacks: Vec<Readback>,
}

impl Run<'_> {
    fn pick(&mut self, number: usize) -> Option<Open> {
        let index = number.checked_rem(self.open.len())?;
        Some(self.open.remove(self.open.len() - 1 - index))
    }

    pub(super) fn record(&mut self, lists: &[Vec<Op>]) -> Outcome {
        let (device, resources) = (&self.device, &self.resources);
        let record = |list: &[Op]| -> vk_transfer::Result<Open> {
            let (mut recorder, mut readbacks) = (device.record(), Vec::new());
            let ops: Vec<_> = list.iter().filter(|op| resources.has_all(op)).cloned().collect();
            for op in &ops {
                readbacks.extend(resources.record(device, &mut recorder, op)?);
            }
            Ok(Open { recorder, ops, readbacks })
        };
        let opened: Result<Vec<_>, _> = match lists {
            [list] => record(list).map(|open| vec![open]),
            _ => std::thread::scope(|scope| {
                let threads = Vec::from_iter(lists.iter().map(|list| scope.spawn(|| record(list))));
                threads.into_iter().map(|thread| thread.join().unwrap()).collect()
            }),
        };
        self.open.extend(opened?);
        Ok(())
    }

    fn permit_discards(&mut self, ops: &[Op], permitted: bool) {
        for Use { span, .. } in ops.iter().flat_map(Op::uses).filter(|used| used.how == How::Discarded) {
            // The checker takes a permission at once, but a submission only when it can run.
            self.hold.let_go();
            let (image, range) = (self.resources.raw(span.part.of), span.part.range(span.levels));
            self.raw.state(Event::PermitDiscard { image, range, permitted });
        }
    }

    /// The plan, where it is needed. Asking for it flushes uploads, which submitting must do alone too.
    fn plan(&self, open: &Open) -> Outcome<Option<Plan>> {
        let is_needed = self.history.is_some() || open.ops.iter().any(|op| matches!(op, Op::Declare(_)));
        Ok(is_needed.then(|| open.recorder.explain()).transpose()?)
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
        let Some(Open { recorder, readbacks, .. }) = self.pick(number) else { return Ok(()) };
        drop(recorder);
        abandoned(readbacks)
    }

    pub(super) fn submit(&mut self, number: usize, dropped: Option<usize>) -> Outcome {
        let Some(open) = self.pick(number) else { return Ok(()) };
        let (plan, Open { recorder, ops, readbacks }) = (self.plan(&open)?, open);
        self.permit_discards(&ops, true);
        let (ticket, gate) = match dropped {
            Some(_) => {
                let (ticket, gate) = self.app.submit_gated(self.raw, &self.device, recorder)?;
                (ticket, Some(gate))
            }
            None => (self.device.submit(recorder).map_err(Error::from)?, None),
        };
        self.catch_up();
        let signal = point(ticket.semaphore()?);
        let mut buffers = Vec::from_iter(take(self.submission(signal)).into_iter().flat_map(split_after_section));
        let ours = buffers.iter().filter(|commands| !is_raw_section(commands)).flatten();
        let calls = ours.filter(|command| matches!(command, Command::PipelineBarrier { .. })).count();
        let stats = ticket.stats();
        self.commit(&ops, readbacks, plan.as_ref(), &mut buffers);
        *self.submission(signal) = buffers;
        if let Some(of) = dropped {
            self.resources.drop_handle(of);
            self.device.poll()?;
        }
        drop(gate);
        self.permit_discards(&ops, false);
        require(stats.barrier_calls == calls, || format!("{calls} barrier calls, but the ticket has {stats:?}"))?;
        let Some(plan) = plan else { return Ok(()) };
        require(plan.stats() == stats, || format!("the ticket has {stats:?}, but the plan is\n{plan}"))?;
        let Some((waves, longest)) = self.history.as_mut().map(|it| it.submit(self.specs, &ops)) else { return Ok(()) };
        require((&harness::waves(&plan), calls) == (&waves, longest as usize), || {
            format!("the longest chain is {longest}, with waves {waves:?}, but the plan is\n{plan}")
        })
    }

    pub(super) fn external(&mut self, numbers: &[usize], is_submitted: bool) -> Outcome {
        let (device, mut submission) = (&self.raw.device, self.device.external_submission()?);
        let (mut lent, mut encoded) = (Vec::new(), Vec::new());
        for &number in numbers {
            let Some(open) = self.pick(number) else { break };
            if open.ops.iter().any(Op::is_raw) {
                self.open.push(open);
                continue;
            }
            let plan = self.plan(&open)?;
            let commands = self.app.begin()?;
            lent.push(commands);
            // SAFETY: the command buffer is new, and is submitted below in its turn, or never.
            unsafe {
                submission.encode(open.recorder, commands).map_err(Error::from)?;
                device.end_command_buffer(commands)?;
            }
            encoded.push((open.ops, open.readbacks, plan));
        }
        if !is_submitted {
            drop(submission);
            return encoded.into_iter().try_for_each(|(_, readbacks, _)| abandoned(readbacks));
        }
        encoded.iter().for_each(|(ops, ..)| self.permit_discards(ops, true));
        let (waits, signal) = (submission.wait_semaphores(), submission.signal_semaphore());
        let queues = self.device.lock_queues()?;
        self.app.submit(&queues, &waits, &lent, &[signal])?;
        // SAFETY: the queue has accepted the submission, which is as `encode` wants it.
        drop((queues, unsafe { submission.submitted() }));
        let signal = point(signal);
        encoded.iter().for_each(|(ops, ..)| self.permit_discards(ops, false));
        self.catch_up();
        let mut buffers = take(self.submission(signal));
        for ((ops, readbacks, plan), commands) in encoded.into_iter().zip(buffers.chunks_mut(1)) {
            self.commit(&ops, readbacks, plan.as_ref(), commands);
        }
        *self.submission(signal) = buffers;
        Ok(())
    }

    /// Runs a submitted recording on the model, and states its declared accesses in its commands.
    fn commit(&mut self, ops: &[Op], readbacks: Vec<Readback>, plan: Option<&Plan>, buffers: &mut [Vec<Command>]) {
        let (mut readbacks, mut barriers) = (readbacks.into_iter(), plan.map(barriers_before_uses).unwrap_or_default());
        let (mut raws, mut stated) = (0, Vec::new());
        for op in ops {
            let (expected, names) = (self.model.run(op), Vec::from_iter(named(self.specs, op)));
            if !expected.is_empty() {
                self.expected.extend(readbacks.next().map(|readback| (readback, expected)));
            } else if let Op::Declare(uses) = op {
                let statements = uses.iter().flat_map(|used| self.resources.statements(used)).collect();
                stated.push((barriers.remove(0), raws, statements));
            } else if op.is_raw() {
                let section = buffers.iter_mut().filter(|commands| is_raw_section(commands)).nth(raws);
                section
                    .expect("each raw section is submitted")
                    .extend(self.resting(|of| self.resources.has(of) && !names.contains(&of)));
                raws += 1;
            }
            self.promises.submitted(op);
        }
        for (barriers, raws, statements) in stated.into_iter().rev() {
            insert(buffers, barriers, raws, statements);
        }
        // The recording keeps these alive, even if the program has dropped them.
        let is_named = |of| ops.iter().any(|op| named(self.specs, op).any(|it| it == of));
        let held = self.resting(|of| self.specs[of].resting.is_some() && is_named(of));
        buffers.last_mut().into_iter().for_each(|commands| commands.extend(held.clone()));
    }
}

fn is_raw_section(commands: &[Command]) -> bool {
    commands.iter().any(|command| discriminant(command) == discriminant(&RAW_SECTION))
}

/// The library puts the barrier that follows a raw section in the section's command buffer.
fn split_after_section(mut commands: Vec<Command>) -> impl Iterator<Item = Vec<Command>> {
    let last = commands.iter().rposition(|command| is_raw_section(std::slice::from_ref(command)));
    let rest = last.map(|last| commands.split_off(last + 1)).filter(|rest| !rest.is_empty());
    [commands].into_iter().chain(rest)
}

fn abandoned(readbacks: Vec<Readback>) -> Outcome {
    let all_fail = readbacks.into_iter().all(|readback| matches!(readback.wait(), Err(Error::Abandoned)));
    require(all_fail, || "a readback outlived its recording".into())
}

/// For each declaration in program order, how many barriers the plan has between waves before it.
fn barriers_before_uses(plan: &Plan) -> Vec<usize> {
    let (mut barriers, mut uses) = (0, Vec::new());
    for line in plan.to_string().lines() {
        match line.trim_start().split(' ').collect::<Vec<_>>()[..] {
            ["barrier"] => barriers += 1,
            [command, "use", ..] => uses.push((command[1..].parse::<u32>().unwrap(), barriers)),
            _ => {}
        }
    }
    uses.sort_unstable();
    uses.into_iter().map(|(_, barriers)| barriers).collect()
}

/// Puts statements at the first place that follows this many barriers and raw sections.
fn insert(buffers: &mut [Vec<Command>], mut barriers: usize, mut raws: usize, statements: Vec<Command>) {
    for commands in buffers {
        let is_raw = is_raw_section(commands);
        for at in 0..=commands.len() {
            raws -= usize::from(is_raw && at == commands.len() && raws > 0);
            if (barriers, raws) == (0, 0) {
                return drop(commands.splice(at..at, statements));
            }
            barriers -= usize::from(
                !is_raw && barriers > 0 && matches!(commands.get(at), Some(Command::PipelineBarrier { .. })),
            );
        }
    }
}
