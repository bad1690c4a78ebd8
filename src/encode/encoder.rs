//! Goes through a schedule wave by wave, and chooses the command buffer for each barrier and command.
//!
//! A command buffer is begun only when there is something to record. Usually one takes everything. It is ended early
//! before a raw section, which has a command buffer of its own, and where `dispatch_after_draw.rs` asks for it.

use super::barriers::PendingBarriers;
use super::callbacks::{Callbacks, Marker};
use super::command_pool::CommandPool;
use super::dispatch_after_draw::Splitter;
use super::sections::Sections;
use super::transfers::Transfers;
use super::writer::Writer;
use crate::access::Bits;
use crate::barrier::Half;
use crate::base::error::{Result, refusal};
use crate::checked_commands::CheckedCommands;
use crate::command::Op;
use crate::track::{Dependency, Group, Schedule, Transition};
use ash::vk;

/// What the encoder keeps between calls: its scratch space, the state of the raw sections, and its result.
#[derive(Default)]
pub(crate) struct EncoderState {
    barriers: PendingBarriers,
    transfers: Transfers,
    pub sections: Sections,
    /// The command buffers to submit, in order.
    pub order: Vec<vk::CommandBuffer>,
}

/// The command buffers that the encoder records into.
pub(crate) enum Output<'a> {
    /// Command buffers from the recording's pool, with the raw sections between them.
    Pool(&'a mut CommandPool),
    /// A command buffer of the application's. The list must have no raw sections.
    Borrowed(vk::CommandBuffer),
}

struct Encoder<'a, 'c> {
    commands: &'a CheckedCommands,
    schedule: &'a Schedule,
    state: &'a mut EncoderState,
    output: Output<'a>,
    callbacks: Option<&'a mut (dyn Callbacks + 'c)>,
    has_hook: bool,
    /// The command buffer that is being recorded.
    open: Option<Writer<'a>>,
    /// The raw section whose command buffer is the open one.
    section: Option<usize>,
    /// Only for command buffers of our own, on a driver that needs it.
    splitter: Option<Splitter>,
}

impl EncoderState {
    /// Encodes a schedule. With a borrowed command buffer, only the callbacks can make this fail.
    ///
    /// # Safety
    /// - `schedule` was made from `commands`.
    /// - A borrowed command buffer is in the recording state, outside any render pass, and no other thread uses it.
    /// - The callbacks keep to the safety contracts under which the application gave them.
    pub unsafe fn run<'a>(
        &'a mut self,
        commands: &'a CheckedCommands,
        schedule: &'a Schedule,
        output: Output<'a>,
        callbacks: Option<&'a mut (dyn Callbacks + '_)>,
    ) -> Result {
        self.order.clear();
        self.barriers.call.clear();
        let has_hook = callbacks.as_ref().is_some_and(|callbacks| callbacks.has_hook());
        let splits = commands.gpu.facts.faults.dispatch_after_draw && matches!(output, Output::Pool(_));
        let splitter = splits.then(|| Splitter::new(has_hook));
        Encoder { commands, schedule, state: self, output, callbacks, has_hook, open: None, section: None, splitter }
            .run()
    }
}

impl<'a> Encoder<'a, '_> {
    fn run(&mut self) -> Result {
        let schedule = self.schedule;
        for (id, transfer, _) in &schedule.acquires {
            self.state.barriers.add_ownership(self.commands, *id, transfer, Half::Acquire);
        }
        let (mut transitions, mut groups) = (&schedule.transitions[..], &schedule.groups[..]);
        for (wave, dependency) in (0..).zip(&schedule.dependencies) {
            self.barrier(dependency, split_off(&mut transitions, |transition| transition.wave == wave))?;
            self.wave(wave, split_off(&mut groups, |group| group.wave == wave))?;
        }
        if !schedule.releases.is_empty() {
            self.leave_section()?;
            for (id, transfer) in &schedule.releases {
                self.state.barriers.add_ownership(self.commands, *id, transfer, Half::Release);
            }
            self.emit_barriers()?;
        }
        self.close()
    }

    /// The open command buffer. If none is open, this begins one.
    #[inline]
    fn writer(&mut self) -> Result<&mut Writer<'a>> {
        match &mut self.open {
            Some(writer) => Ok(writer),
            closed => {
                let raw = match &mut self.output {
                    Output::Pool(pool) => pool.begin()?,
                    Output::Borrowed(raw) => *raw,
                };
                // SAFETY: the pool has just begun the command buffer, or the caller of `EncoderState::run` vouches for
                // the borrowed one. Only checked commands are written to it.
                Ok(closed.insert(unsafe { Writer::new(&self.commands.gpu, raw) }))
            }
        }
    }

    /// Closes the labels of the open command buffer, ends it unless it is borrowed, and adds it to the submission
    /// order.
    fn close(&mut self) -> Result {
        self.set_label(0);
        let Some(Writer { raw, .. }) = self.open.take() else { return Ok(()) };
        self.state.order.push(raw);
        if let Some(splitter) = &mut self.splitter {
            splitter.end_command_buffer();
        }
        match (&mut self.output, self.section.take()) {
            // SAFETY: `writer` began it, and every rendering scope in it has ended.
            (Output::Pool(pool), None) => unsafe { pool.end(raw) },
            // SAFETY: sections come in the order of their calls, and those before this one are ended.
            (Output::Pool(pool), Some(_)) => unsafe { self.state.sections.end(pool, raw) },
            (Output::Borrowed(_), _) => Ok(()),
        }
    }

    /// Ends the open command buffer if it is a raw section's. Another attempt submits the section again and also
    /// encodes the schedule again, so a command that was recorded into the section would run twice.
    #[inline]
    fn leave_section(&mut self) -> Result {
        if self.section.is_some() { self.close() } else { Ok(()) }
    }

    #[inline]
    fn set_label(&mut self, label: u32) {
        if let Some(writer) = &mut self.open {
            let raw = writer.raw;
            writer.set_label(&self.commands.list.labels, label, |marker| {
                if let Some(callbacks) = &mut self.callbacks {
                    callbacks.mark(raw, marker);
                }
            });
        }
    }

    fn mark(&mut self, marker: Marker) -> Result {
        self.leave_section()?;
        let raw = self.writer()?.raw;
        self.set_label(0);
        if let Some(callbacks) = &mut self.callbacks {
            callbacks.mark(raw, marker);
        }
        Ok(())
    }

    #[inline]
    fn barrier(&mut self, dependency: &Dependency, transitions: &[Transition]) -> Result {
        let (gpu, list) = (&*self.commands.gpu, &self.commands.list);
        if self.section.is_some() && !transitions.iter().all(|transition| Sections::can_take(list, transition)) {
            self.close()?;
        }
        let EncoderState { barriers, sections, .. } = &mut *self.state;
        barriers.add_global(gpu, dependency);
        for transition in transitions {
            let Some(section) = self.section else {
                barriers.add_transition(self.commands, transition);
                continue;
            };
            // Another attempt may find the image in use. The transition then needs a source stage, to form a dependency
            // chain with the barrier before the section.
            let src = if transition.src.is_empty() { Bits::ANY_READ } else { transition.src };
            barriers.add_transition(self.commands, &Transition { src, ..transition.clone() });
            sections.append(section, transition);
        }
        self.emit_barriers()
    }

    #[inline(always)]
    fn emit_barriers(&mut self) -> Result {
        if !self.state.barriers.call.is_empty() {
            let raw = self.writer()?.raw;
            // SAFETY: a writer's command buffer is recording, and no rendering scope outlasts its command.
            unsafe { self.state.barriers.emit(&self.commands.gpu, raw) };
        }
        Ok(())
    }

    #[inline]
    fn wave(&mut self, wave: u32, groups: &[Group]) -> Result {
        let must_split =
            self.splitter.as_mut().is_some_and(|splitter| splitter.begin_wave(&self.commands.list, groups));
        if must_split {
            self.close()?;
        }
        let is_marked = self.has_hook && !groups.is_empty();
        if is_marked {
            self.mark(Marker::BeginWave(wave))?;
        }
        groups.iter().try_for_each(|group| self.group(group))?;
        if is_marked { self.mark(Marker::EndWave(wave)) } else { Ok(()) }
    }

    #[inline]
    fn group(&mut self, group: &Group) -> Result {
        let commands = self.commands;
        let (gpu, list) = (&*commands.gpu, &commands.list);
        let command = &list.commands[group.first as usize];
        let index = command.data().start;
        if command.op == Op::Raw {
            return self.enter_section(index);
        }
        self.leave_section()?;
        if self.splitter.as_ref().is_some_and(|splitter| splitter.splits_before(list, group)) {
            self.close()?;
        }
        if let Some(splitter) = &mut self.splitter {
            splitter.record(list, group);
        }
        let raw = self.writer()?.raw;
        self.set_label(command.label);
        match command.op {
            Op::Pass => self.pass(index)?,
            Op::Render => {
                // In the application's command buffer, an occlusion query of its own may be active.
                let queries = if matches!(self.output, Output::Pool(_)) { gpu.resolve_queries } else { None };
                self.writer()?.rendering_without_draws(&list.renderings[index], &commands.views, queries);
            }
            // SAFETY: the open command buffer is recording, and no rendering scope outlasts its command. The barriers
            // before this wave have been recorded, and `commands` keeps the resources alive.
            _ => unsafe { self.state.transfers.encode(raw, commands, self.schedule, group) },
        }
        Ok(())
    }

    /// Makes a raw section the next command buffer. If the section is still open, the next barrier can go into it.
    fn enter_section(&mut self, index: usize) -> Result {
        self.close()?;
        let raw = self.commands.list.raws[index];
        if self.state.sections.is_open(index) {
            // SAFETY: an open section is recording. The contract of `raw_section` makes the application leave it
            // outside any render pass.
            self.open = Some(unsafe { Writer::new(&self.commands.gpu, raw) });
            self.section = Some(index);
        } else {
            self.state.order.push(raw);
        }
        Ok(())
    }

    #[inline]
    fn pass(&mut self, index: usize) -> Result {
        let list = &self.commands.list;
        let (Some(writer), Some(callbacks)) = (&self.open, &mut self.callbacks) else {
            return Err(refusal!(Invalid, "the recording has passes, but not their closures"));
        };
        let Some(rendering) = list.passes[index].rendering else {
            return callbacks.record_pass(self.commands, index, writer.raw);
        };
        writer.begin_rendering(&list.renderings[rendering], &self.commands.views);
        callbacks.record_pass(self.commands, index, writer.raw)?;
        writer.end_rendering();
        Ok(())
    }
}

/// Takes the leading items for which `belongs` holds.
#[inline]
fn split_off<'a, T>(items: &mut &'a [T], belongs: impl Fn(&T) -> bool) -> &'a [T] {
    let (taken, rest) = items.split_at(items.iter().take_while(|item| belongs(item)).count());
    *items = rest;
    taken
}
