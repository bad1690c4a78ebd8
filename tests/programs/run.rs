//! Runs a program on a device, before three judges: the model, the Khronos layer and the checker.
//!
//! The checker sees each program twice. In the layer, declared accesses never happen, as an
//! application may leave them out. Here, they are written into the log where their waves put them.

use crate::chain::{History, named};
use crate::expect::Model;
use crate::generate::{Driver, Scope};
use crate::program::*;
use crate::record::{RAW_SECTION, Resources};
use harness::{Config, Gpu};
use oracle::log::{self, Batch, Command, Event, Log};
use oracle::{Checker, model};
use std::mem::{discriminant, take};
use std::panic::{AssertUnwindSafe, catch_unwind};
use vk_transfer::{Error, Plan, Readback, Recorder, Uploader, UploaderDesc, vk};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// A device that serves many programs.
pub struct Bench {
    pub gpu: Gpu,
    /// It has seen every program so far.
    pub checker: Checker,
    pool: vk::CommandPool,
}

/// What a program that passed has done.
#[derive(Default)]
pub struct Report {
    /// With declared accesses stated.
    pub log: Log,
    pub known_bytes: usize,
    pub unknown_bytes: usize,
}

struct Open {
    recorder: Recorder,
    ops: Vec<Op>,
    readbacks: Vec<Readback>,
}

struct Run<'a> {
    gpu: &'a Gpu,
    pool: vk::CommandPool,
    program: &'a Program,
    specs: &'a [Spec],
    resources: Resources<'a>,
    model: Model<'a>,
    history: Option<History>,
    open: Vec<Open>,
    uploaders: [Option<Uploader>; 2],
    expected: Vec<(Readback, Vec<model::Buffer>)>,
    has_rested: Vec<bool>,
    lent: Vec<vk::CommandBuffer>,
    report: Report,
}

impl Bench {
    pub fn new(config: Config) -> Self {
        let gpu = Gpu::with(Config { keep_log: true, ..config });
        let info = vk::CommandPoolCreateInfo::default().queue_family_index(gpu.queue_family());
        // SAFETY: the create-info is valid.
        let pool = unsafe { gpu.raw.device.create_command_pool(&info, None) }.unwrap();
        Self { gpu, checker: Checker::default(), pool }
    }

    pub fn driver(&self) -> Driver {
        let features = self.gpu.raw.enabled.features;
        let has_every_stage = features.geometry_shader & features.tessellation_shader == vk::TRUE;
        Driver { has_every_stage, is_lavapipe: self.gpu.name().contains("llvmpipe") }
    }

    /// Returns the first objection of any judge.
    pub fn run(&mut self, program: &Program, scope: Scope) -> Result<Report, String> {
        let mut run = Run::new(self, program, scope).map_err(|error| error.to_string())?;
        let outcome = catch_unwind(AssertUnwindSafe(|| run.all())).unwrap_or_else(|_| Err("it panicked".into()));
        let (mut report, lent) = (take(&mut run.report), take(&mut run.lent));
        drop(run);
        self.gpu.wait_idle().map_err(|error| error.to_string())?;
        // SAFETY: the device is idle.
        lent.iter().for_each(|&commands| unsafe { self.gpu.raw.device.free_command_buffers(self.pool, &[commands]) });
        report.log.extend(self.gpu.raw.take_log());
        report.log.iter().for_each(|event| self.checker.feed(event));
        let messages =
            self.gpu.raw.take_messages().into_iter().map(|it| format!("validation: [{}] {}", it.id, it.text));
        let findings = self.gpu.raw.take_findings().into_iter().chain(self.checker.take_findings());
        let mut objections = messages.chain(findings.map(|it| format!("checker: {it}")));
        objections.next().or(outcome.err().map(|error| error.to_string())).map_or(Ok(report), Err)
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        // SAFETY: each program ends with an idle device.
        unsafe { self.gpu.raw.device.destroy_command_pool(self.pool, None) };
    }
}

fn is_raw_section(commands: &[Command]) -> bool {
    commands.iter().any(|command| discriminant(command) == discriminant(&RAW_SECTION))
}

fn require(holds: bool, objection: impl FnOnce() -> String) -> Outcome {
    if holds { Ok(()) } else { Err(objection().into()) }
}

impl<'a> Run<'a> {
    fn new(bench: &'a Bench, program: &'a Program, scope: Scope) -> Outcome<Self> {
        let (gpu, specs) = (&bench.gpu, &program.resources[..]);
        let resources = Resources::new(gpu, specs)?;
        for of in (0..specs.len()).filter(|&of| specs[of].is_mappable()) {
            gpu.raw.state(Event::ExpectHostBarriers(Some(resources.raw(of))));
        }
        Ok(Self {
            gpu,
            pool: bench.pool,
            program,
            specs,
            resources,
            model: Model::new(specs),
            history: (scope == Scope::OneQueue).then(History::default),
            open: Vec::new(),
            uploaders: [None, None],
            expected: Vec::new(),
            has_rested: vec![false; specs.len()],
            lent: Vec::new(),
            report: Report { log: gpu.raw.take_log(), ..Report::default() },
        })
    }

    fn all(&mut self) -> Outcome {
        for step in &self.program.steps {
            self.step(step)?;
            self.happen(self.resting(|of| self.resources.has(of)));
        }
        take(&mut self.expected).into_iter().try_for_each(|(readback, parts)| self.compare(&readback.wait()?, &parts))
    }

    fn compare(&mut self, mut bytes: &[u8], parts: &[model::Buffer]) -> Outcome {
        for part in parts {
            let checked = part.check(bytes.split_off(..part.size() as usize).ok_or("too few bytes")?)?;
            self.report.known_bytes += checked.exact + checked.bounded;
            self.report.unknown_bytes += checked.unknown;
        }
        require(bytes.is_empty(), || "too many bytes".into())
    }

    /// Takes over the layer's log. Buffers that appear by now are staging, which the host may read.
    fn catch_up(&mut self) {
        for event in self.gpu.raw.take_log() {
            let staging = if let Event::CreateBuffer { buffer, .. } = event { Some(buffer) } else { None };
            self.report.log.push(event);
            self.report.log.extend(staging.map(|buffer| Event::ExpectHostBarriers(Some(buffer))));
        }
    }

    /// States a submission of the application's own.
    fn happen(&mut self, commands: Vec<Command>) {
        self.catch_up();
        if !commands.is_empty() {
            let queue = log::Queue { family: self.gpu.queue_family(), index: 0 };
            let batches = vec![Batch { command_buffers: vec![commands], ..Batch::default() }];
            self.report.log.push(Event::Submit { queue, batches, fence: vk::Fence::null() });
        }
    }

    /// The reads that resting resources allow at any time.
    fn resting(&self, wanted: impl Fn(usize) -> bool) -> Vec<Command> {
        let ready = (0..self.specs.len()).filter(|&of| self.has_rested[of] && wanted(of));
        let rest =
            |of: usize| Some(Use { span: self.specs[of].whole(of), access: self.specs[of].resting?, how: How::Named });
        ready.filter_map(rest).flat_map(|used| self.resources.statements(&used)).collect()
    }

    fn pick(&mut self, number: usize) -> Option<Open> {
        let index = number.checked_rem(self.open.len())?;
        Some(self.open.remove(self.open.len() - 1 - index))
    }

    fn step(&mut self, step: &Step) -> Outcome {
        match *step {
            Step::Record(ref lists) => self.record(lists)?,
            Step::Submit(number) => self.submit(number, None)?,
            Step::SubmitAndDrop(number, of) => self.submit(number, Some(of))?,
            Step::Abandon(number) => {
                if let Some(Open { recorder, readbacks, .. }) = self.pick(number) {
                    drop(recorder);
                    abandoned(readbacks)?;
                }
            }
            Step::External(ref numbers, is_submitted) => self.external(numbers, is_submitted)?,
            Step::Upload(index, ref op, then) if self.resources.has_all(op) => self.upload(index, op, then)?,
            Step::BrokenUpload(ref parts) if self.resources.has(parts[0].of) => {
                let outcome = self.resources.broken_upload(&self.uploader()?, parts);
                require(matches!(outcome, Err(Error::Io(_))), || format!("a broken source gave {outcome:?}"))?;
                parts.iter().for_each(|part| self.model.forget(part));
            }
            Step::Flush(index) => drop(self.uploaders[index].as_ref().map(Uploader::flush).transpose()?),
            Step::DropUploader(index) => self.uploaders[index] = None,
            Step::Map(ref part, seed) if self.resources.has(part.of) => match self.map(part, seed) {
                Err(error) if matches!(error.downcast_ref(), Some(Error::Busy(_))) => {
                    self.gpu.wait_idle()?;
                    self.map(part, seed)?;
                }
                outcome => outcome?,
            },
            Step::Drop(of) => self.resources.drop_handle(of),
            Step::WaitIdle => self.gpu.wait_idle()?,
            Step::Upload(..) | Step::BrokenUpload(_) | Step::Map(..) => {}
        }
        Ok(())
    }

    fn record(&mut self, lists: &[Vec<Op>]) -> Outcome {
        let (gpu, resources) = (self.gpu, &self.resources);
        let record = |list: &[Op]| -> vk_transfer::Result<Open> {
            let (mut recorder, mut readbacks) = (gpu.record(), Vec::new());
            let ops: Vec<_> = list.iter().filter(|op| resources.has_all(op)).cloned().collect();
            for op in &ops {
                readbacks.extend(resources.record(&mut recorder, op)?);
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

    fn map(&mut self, part: &Part, seed: Option<u64>) -> Outcome {
        let (buffer, parts) = (self.resources.buffer(part.of).clone(), vec![part.clone()]);
        let bytes = log::Bytes::new(buffer.raw(), part.lo[0].into(), part.size[0].into());
        let range = part.lo[0] as usize..part.hi()[0] as usize;
        let Some(seed) = seed else {
            let mapped = buffer.map()?;
            self.gpu.raw.state(Event::HostRead(bytes));
            return self.compare(&mapped[range], &[self.model.read(part)]);
        };
        // The application's own reads of a resting buffer are its own to wait for.
        if self.specs[part.of].resting.is_none() {
            buffer.map_mut()?[range].copy_from_slice(&data(self.specs, &parts, seed)[0]);
            self.gpu.raw.state(Event::HostWrite(bytes));
            self.model.run(&Op::Write(parts, seed, None));
        }
        Ok(())
    }

    fn uploader(&self) -> vk_transfer::Result<Uploader> {
        self.gpu.create_uploader(UploaderDesc::new().budget(self.program.budget).shortcuts(self.program.shortcuts))
    }

    fn upload(&mut self, index: usize, op: &Op, then: Option<Access>) -> Outcome {
        let uploader = self.uploaders[index].take().map_or_else(|| self.uploader(), Ok)?;
        let uploader = self.uploaders[index].insert(uploader);
        let expected = self.model.run(op);
        self.expected.extend(self.resources.upload(uploader, op, then)?.map(|readback| (readback, expected)));
        if let (Some(access), Op::Write(parts, _, mips)) = (then, op) {
            uploader.finish()?;
            let (part, spec) = (&parts[0], &self.specs[parts[0].of]);
            let span = match parts.len() > 1 || mips.is_some() {
                true => spec.whole(part.of),
                false => Span { part: Part { aspects: spec.aspects(), ..part.clone() }, levels: 1 },
            };
            self.has_rested[part.of] = true;
            if spec.resting.is_none() {
                self.happen(self.resources.statements(&Use { span, access, how: How::Named }));
                // Host access does not wait for the application's own submissions.
                self.report.log.extend(spec.is_mappable().then_some(Event::Idle(None)));
            }
        }
        Ok(())
    }

    fn permit_discards(&self, ops: &[Op], permitted: bool) {
        for Use { span, .. } in ops.iter().flat_map(Op::uses).filter(|used| used.how == How::Discarded) {
            let (image, range) = (self.resources.raw(span.part.of), span.part.range(span.levels));
            self.gpu.raw.state(Event::PermitDiscard { image, range, permitted });
        }
    }

    /// The plan, where it is needed. Asking for it flushes uploads, which submitting must do alone too.
    fn plan(&self, open: &Open) -> Outcome<Option<Plan>> {
        let is_needed = self.history.is_some() || open.ops.iter().any(|op| matches!(op, Op::Declare(_)));
        Ok(is_needed.then(|| open.recorder.explain()).transpose()?)
    }

    /// The command buffers of the last submission.
    fn last_submission(&mut self) -> &mut Vec<Vec<Command>> {
        let mut batches = self.report.log.iter_mut().rev().filter_map(|event| match event {
            Event::Submit { batches, .. } => batches.last_mut(),
            _ => None,
        });
        &mut batches.next().expect("something was submitted").command_buffers
    }

    fn submit(&mut self, number: usize, dropped: Option<usize>) -> Outcome {
        let Some(open) = self.pick(number) else { return Ok(()) };
        let (plan, Open { recorder, ops, readbacks }) = (self.plan(&open)?, open);
        self.permit_discards(&ops, true);
        let (ticket, gate) = match dropped {
            Some(_) => {
                let (ticket, gate) = self.gpu.submit_gated(recorder);
                (ticket, Some(gate))
            }
            None => (self.gpu.submit(recorder).map_err(Error::from)?, None),
        };
        self.catch_up();
        let mut buffers = take(self.last_submission());
        let ours = buffers.iter().filter(|commands| !is_raw_section(commands)).flatten();
        let calls = ours.filter(|command| matches!(command, Command::PipelineBarrier { .. })).count();
        let stats = ticket.stats();
        self.commit(&ops, readbacks, plan.as_ref(), &mut buffers);
        *self.last_submission() = buffers;
        if let Some(of) = dropped {
            self.resources.drop_handle(of);
            self.gpu.poll()?;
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

    fn external(&mut self, numbers: &[usize], is_submitted: bool) -> Outcome {
        let (device, mut submission) = (&self.gpu.raw.device, self.gpu.external_submission()?);
        let (first, mut encoded) = (self.lent.len(), Vec::new());
        for &number in numbers {
            let Some(open) = self.pick(number) else { break };
            if open.ops.iter().any(Op::is_raw) {
                self.open.push(open);
                continue;
            }
            let plan = self.plan(&open)?;
            let info = vk::CommandBufferAllocateInfo::default().command_pool(self.pool).command_buffer_count(1);
            // SAFETY: the command buffer is new, and is submitted below in its turn, or never.
            unsafe {
                let commands = device.allocate_command_buffers(&info)?[0];
                self.lent.push(commands);
                device.begin_command_buffer(commands, &Default::default())?;
                submission.encode(open.recorder, commands).map_err(Error::from)?;
                device.end_command_buffer(commands)?;
            }
            encoded.push((open.ops, open.readbacks, plan));
        }
        if !is_submitted {
            drop(submission);
            return encoded.into_iter().try_for_each(|(_, readbacks, _)| abandoned(readbacks));
        }
        let point = harness::point;
        let (waits, wait_values): (Vec<_>, Vec<_>) = submission.wait_semaphores().into_iter().map(point).unzip();
        let (signals, signal_values): (Vec<_>, Vec<_>) = [point(submission.signal_semaphore())].into_iter().unzip();
        let values = vk::TimelineSemaphoreSubmitInfo::default().wait_semaphore_values(&wait_values);
        let mut values = values.signal_semaphore_values(&signal_values);
        let stages = vec![vk::PipelineStageFlags::ALL_COMMANDS; waits.len()];
        let info = vk::SubmitInfo::default().wait_dst_stage_mask(&stages).wait_semaphores(&waits);
        let info = info.command_buffers(&self.lent[first..]).signal_semaphores(&signals).push_next(&mut values);
        encoded.iter().for_each(|(ops, ..)| self.permit_discards(ops, true));
        // SAFETY: the queue is lent to us, and the submission is as `encode` wants it.
        unsafe {
            let queues = self.gpu.lock_queues()?;
            device.queue_submit(queues.main(), &[info], vk::Fence::null())?;
            drop((queues, submission.submitted()));
        }
        encoded.iter().for_each(|(ops, ..)| self.permit_discards(ops, false));
        self.catch_up();
        let mut buffers = take(self.last_submission());
        for ((ops, readbacks, plan), commands) in encoded.into_iter().zip(buffers.chunks_mut(1)) {
            self.commit(&ops, readbacks, plan.as_ref(), commands);
        }
        *self.last_submission() = buffers;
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
            names.iter().for_each(|&of| self.has_rested[of] = true);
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
