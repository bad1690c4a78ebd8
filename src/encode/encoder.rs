//! Walks a schedule wave by wave, and finds each command its command buffer.

use super::barriers::Barriers;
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

/// What encoding keeps from one time to the next.
#[derive(Default)]
pub(crate) struct Encoding {
    barriers: Barriers,
    transfers: Transfers,
    pub sections: Sections,
    /// The command buffers to submit, in order.
    pub order: Vec<vk::CommandBuffer>,
}

/// Where encoding goes.
pub(crate) enum Output<'a> {
    /// Command buffers of our own, with the raw sections between them.
    Pool(&'a mut CommandPool),
    /// One of the application's, for a list without raw sections.
    Borrowed(vk::CommandBuffer),
}

struct Encoder<'a, 'c> {
    commands: &'a CheckedCommands,
    schedule: &'a Schedule,
    encoding: &'a mut Encoding,
    output: Output<'a>,
    callbacks: Option<&'a mut (dyn Callbacks + 'c)>,
    has_hook: bool,
    open: Option<Writer<'a>>,
    /// The raw section whose command buffer is the open one.
    section: Option<usize>,
    /// Only for command buffers of our own, on a driver that needs it.
    splitter: Option<Splitter>,
}

impl Encoding {
    /// Only the callbacks can make it fail for a borrowed command buffer.
    ///
    /// # Safety
    /// The schedule is that of the commands. A borrowed command buffer is recording, on this thread
    /// alone, outside any render pass. The callbacks keep to the contracts under which they were given.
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
        Encoder { commands, schedule, encoding: self, output, callbacks, has_hook, open: None, section: None, splitter }
            .run()
    }
}

impl<'a> Encoder<'a, '_> {
    fn run(&mut self) -> Result {
        let schedule = self.schedule;
        for (id, transfer, _) in &schedule.acquires {
            self.encoding.barriers.add_ownership_transfer(self.commands, *id, transfer, Half::Acquire);
        }
        let (mut transitions, mut groups) = (&schedule.transitions[..], &schedule.groups[..]);
        for (wave, dependency) in (0..).zip(&schedule.dependencies) {
            self.barrier(dependency, split_off(&mut transitions, |transition| transition.wave == wave))?;
            self.wave(wave, split_off(&mut groups, |group| group.wave == wave))?;
        }
        if !schedule.releases.is_empty() {
            self.leave_section()?;
            for (id, transfer) in &schedule.releases {
                self.encoding.barriers.add_ownership_transfer(self.commands, *id, transfer, Half::Release);
            }
            self.emit_barriers()?;
        }
        self.close()
    }

    #[inline]
    fn writer(&mut self) -> Result<&mut Writer<'a>> {
        match &mut self.open {
            Some(writer) => Ok(writer),
            closed => {
                let raw = match &mut self.output {
                    Output::Pool(pool) => pool.begin()?,
                    Output::Borrowed(raw) => *raw,
                };
                // SAFETY: just begun, or by the contract of `Encoding::run`.
                Ok(closed.insert(unsafe { Writer::new(&self.commands.gpu, raw) }))
            }
        }
    }

    fn close(&mut self) -> Result {
        self.set_label(0);
        let Some(Writer { raw, .. }) = self.open.take() else { return Ok(()) };
        self.encoding.order.push(raw);
        if let Some(splitter) = &mut self.splitter {
            splitter.end_command_buffer();
        }
        match (&mut self.output, self.section.take()) {
            // SAFETY: `writer` began it, and every rendering scope in it has ended.
            (Output::Pool(pool), None) => unsafe { pool.end(raw) },
            // SAFETY: sections come in the order of their calls, and those before this one are ended.
            (Output::Pool(pool), Some(_)) => unsafe { self.encoding.sections.end(pool, raw) },
            (Output::Borrowed(_), _) => Ok(()),
        }
    }

    /// What must not run twice cannot go into a section, which another attempt would submit again.
    #[inline]
    fn leave_section(&mut self) -> Result {
        if self.section.is_some() { self.close() } else { Ok(()) }
    }

    #[inline]
    fn set_label(&mut self, label: u32) {
        if let Some(writer) = &mut self.open {
            let (raw, callbacks) = (writer.raw, &mut self.callbacks);
            let mark = |marker: Marker| callbacks.iter_mut().for_each(|callbacks| callbacks.mark(raw, marker));
            writer.set_label(&self.commands.list.labels, label, mark);
        }
    }

    fn mark(&mut self, marker: Marker) -> Result {
        self.leave_section()?;
        let raw = self.writer()?.raw;
        self.set_label(0);
        self.callbacks.iter_mut().for_each(|callbacks| callbacks.mark(raw, marker));
        Ok(())
    }

    #[inline]
    fn barrier(&mut self, dependency: &Dependency, transitions: &[Transition]) -> Result {
        let (gpu, list) = (&*self.commands.gpu, &self.commands.list);
        if self.section.is_some() && !transitions.iter().all(|transition| Sections::can_take(list, transition)) {
            self.close()?;
        }
        let Encoding { barriers, sections, .. } = &mut *self.encoding;
        barriers.add_global(gpu, dependency);
        for transition in transitions {
            let Some(section) = self.section else {
                barriers.add_transition(self.commands, transition);
                continue;
            };
            // Another attempt may find the image in use, and then needs a stage to chain with.
            let src = if transition.src.is_empty() { Bits::ANY_READ } else { transition.src };
            barriers.add_transition(self.commands, &Transition { src, ..transition.clone() });
            sections.append(section, transition);
        }
        self.emit_barriers()
    }

    #[inline(always)]
    fn emit_barriers(&mut self) -> Result {
        if !self.encoding.barriers.call.is_empty() {
            let raw = self.writer()?.raw;
            // SAFETY: a writer's command buffer is recording, and no rendering scope outlasts its command.
            unsafe { self.encoding.barriers.emit(&self.commands.gpu, raw) };
        }
        Ok(())
    }

    #[inline]
    fn wave(&mut self, wave: u32, groups: &[Group]) -> Result {
        if self.splitter.as_mut().is_some_and(|splitter| splitter.begin_wave(&self.commands.list, groups)) {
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
                let queries = gpu.resolve_queries.filter(|_| matches!(self.output, Output::Pool(_)));
                self.writer()?.rendering_without_draws(&list.renderings[index], &commands.views, queries);
            }
            // SAFETY: as for a barrier. Those of this wave have come, and the commands hold their resources.
            _ => unsafe { self.encoding.transfers.encode(raw, commands, self.schedule, group) },
        }
        Ok(())
    }

    fn enter_section(&mut self, index: usize) -> Result {
        self.close()?;
        let raw = self.commands.list.raws[index];
        if self.encoding.sections.is_open(index) {
            // SAFETY: an open section is recording, and its contract leaves it outside any render pass.
            (self.open, self.section) = (Some(unsafe { Writer::new(&self.commands.gpu, raw) }), Some(index));
        } else {
            self.encoding.order.push(raw);
        }
        Ok(())
    }

    #[inline]
    fn pass(&mut self, index: usize) -> Result {
        let list = &self.commands.list;
        let (Some(writer), Some(callbacks)) = (&self.open, &mut self.callbacks) else {
            return Err(refusal!(Invalid, "the recording has passes, but not their closures"));
        };
        let rendering = list.passes[index].rendering.map(|index| &list.renderings[index]);
        rendering.inspect(|rendering| writer.begin_rendering(rendering, &self.commands.views));
        callbacks.record_pass(self.commands, index, writer.raw)?;
        rendering.inspect(|_| writer.end_rendering());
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
