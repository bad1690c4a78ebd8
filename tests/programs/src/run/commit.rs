//! What a recording does to the model once a queue has it, and where its unseen accesses lie in the log.

use super::Run;
use crate::program::*;
use crate::record::{Bracket, Seen};
use crate::touch::{commands, named};
use crate::{Outcome, require, trace};
use oracle::log::Command;
use std::mem::take;
use vk_transfer::{Plan, Readback};

/// What the program knows of a recording.
pub struct Recorded {
    pub list: List,
    pub readbacks: Vec<Readback>,
    /// The handles that the application keeps until it has submitted.
    pub kept: Vec<Box<dyn Send>>,
    pub plan: Option<Plan>,
    /// What a frame's closures saw when it was handed on.
    pub seen: Vec<Seen>,
    /// Its raw sections may have barriers of an attempt that failed.
    pub has_old_barriers: bool,
}

impl Recorded {
    pub fn new(list: List, readbacks: Vec<Readback>) -> Self {
        Self { list, readbacks, kept: Vec::new(), plan: None, seen: Vec::new(), has_old_barriers: false }
    }

    pub fn has_declarations(&self) -> bool {
        self.list.ops.iter().any(|op| matches!(op, Op::Declare(_)))
    }
}

impl Run<'_> {
    /// Runs a submitted recording on the model, and states its unseen accesses among its commands.
    pub(super) fn commit(&mut self, recorded: &mut Recorded, commands: &mut Vec<Command>) -> Outcome {
        self.check_chain(recorded, library_barriers(commands))?;
        let List { front, ops } = &recorded.list;
        let mut readbacks = take(&mut recorded.readbacks).into_iter();
        let mut barriers = recorded.plan.as_ref().map(barriers_before_uses).unwrap_or_default().into_iter();
        let mut raws = 0;
        recorded.kept.clear();
        self.promises.zeroed(front.guest);
        for (index, op) in ops.iter().enumerate() {
            let expected = self.model.run(op);
            if !expected.is_empty() {
                self.expected.extend(readbacks.next().map(|readback| (readback, expected)));
            }
            if let Op::Declare(uses) = op {
                let at = place_after(commands, barriers.next().ok_or("the plan lacks a declaration")?, raws);
                commands.splice(at..at, uses.iter().flat_map(|used| self.resources.statements(used)));
            }
            if op.reads_resting() && front.queue == Queue::Main {
                let end = commands.iter().position(|command| Bracket::of(command) == Some((Bracket::End, index)));
                let end = end.ok_or("a pass or a raw section is not submitted")?;
                commands.splice(end..end, self.resting_beside(op, front.guest));
            }
            if let Op::Pass(pass) = op
                && let Some([src, dst]) = &pass.shader
                && pass.uses[0].how == How::Resting
                && !self.promises.is_current_for_passes(src.of)
                && !ops[..index].iter().any(|op| self.declares(op, src.of))
            {
                self.model.forget(dst);
            }
            raws += usize::from(op.is_raw());
            self.promises.submitted(op, front.queue);
        }
        // A release comes at the end, wherever its call was.
        ops.iter().filter(|op| matches!(op, Op::Release(..))).for_each(|op| self.promises.submitted(op, front.queue));
        // The recording keeps these alive, even if the program has dropped them.
        commands
            .extend(self.resting(|of| self.specs[of].resting.is_some() && ops.iter().any(|op| self.declares(op, of))));
        Ok(())
    }

    /// Whether the crate is told that an operation uses a resource.
    fn declares(&self, op: &Op, of: usize) -> bool {
        let undeclared = op.uses().iter().filter(|used| used.how == How::Resting && used.span.part.of == of).count();
        named(self.specs, op).filter(|&it| it == of).count() > undeclared
    }

    /// The reads that a pass or a raw section may make of resting resources, beside what it touches.
    fn resting_beside(&self, op: &Op, guest: usize) -> Vec<Command> {
        let touches = commands(self.specs, op).concat().into_iter();
        let taken = Vec::from_iter(touches.map(|touch| Span { part: touch.part, levels: 1 }));
        let mut statements = Vec::new();
        for Use { span, access, how } in self.promises.resting() {
            let (of, spec) = (span.part.of, &self.specs[span.part.of]);
            if self.resources.has(of) && spec.guest == guest {
                let uses = spec.without(of, &taken).into_iter().map(|span| Use { span, access, how });
                statements.extend(uses.flat_map(|used| self.resources.statements(&used)));
            }
        }
        statements
    }

    /// Holds the plan, the hook and the count of barrier calls to the brute force, where that is promised.
    fn check_chain(&mut self, Recorded { list, plan, seen, .. }: &Recorded, calls: usize) -> Outcome {
        let (Some(history), Some(plan)) = (&mut self.history, plan) else { return Ok(()) };
        let chain = history.submit(self.specs, list);
        let spared = (chain.longest as usize).checked_sub(calls);
        let is_right = harness::waves(plan) == chain.waves && spared.is_some_and(|it| it <= chain.idle_waves.len());
        require(is_right, || format!("it should be {chain:?}, but there are {calls} calls and the plan is\n{plan}"))?;
        trace::check_waves(self.specs, list, seen, &chain.waves)
    }
}

/// For each place between commands, how many of the crate's barrier calls and how many raw sections precede it.
fn progress(commands: &[Command]) -> impl Iterator<Item = (usize, usize)> {
    let after_each = commands.iter().scan((0, 0, None), |(barriers, raws, inside), command| {
        match Bracket::of(command) {
            Some((Bracket::End, _)) => *raws += usize::from(inside.take() == Some(Bracket::Raw)),
            Some((bracket, _)) => *inside = Some(bracket),
            None => *barriers += usize::from(inside.is_none() && matches!(command, Command::PipelineBarrier { .. })),
        }
        Some((*barriers, *raws))
    });
    [(0, 0)].into_iter().chain(after_each)
}

pub(super) fn library_barriers(commands: &[Command]) -> usize {
    progress(commands).last().unwrap_or_default().0
}

/// The first place that follows this many barriers and raw sections.
fn place_after(commands: &[Command], barriers: usize, raws: usize) -> usize {
    progress(commands)
        .position(|so_far| so_far.0 >= barriers && so_far.1 >= raws)
        .expect("the log has the plan's barriers")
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
