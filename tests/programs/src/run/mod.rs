//! Takes a program's steps on a device and on the model.
//!
//! Each kind of step has a file that adds its methods to [`Run`], and a line in [`Run::step`]. A step
//! tells [`Promises`] what it has used, and lets go of the [`Hold`] before any call that may wait.

mod commit;
mod futures;
mod host;
mod own;
mod recorders;
mod teardown;
mod uploads;

use crate::app::App;
use crate::chain::History;
use crate::door::Door;
use crate::expect::Model;
use crate::generate::Scope;
use crate::hold::Hold;
use crate::program::*;
use crate::promises::{Covered, Promises};
use crate::record::{Context, Resources};
use crate::shaders::Shaders;
use crate::{Outcome, require};
use harness::RawGpu;
use oracle::log::{self, Batch, Command, Event, Log};
use oracle::model;
use std::mem::take;
use vk_transfer::{Error, Frame, Readback, Ticket, Uploader, vk};

/// What a program that passed has done.
#[derive(Default)]
pub struct Report {
    /// With declared accesses stated.
    pub log: Log,
    /// How many bytes were compared with the model.
    pub known_bytes: usize,
    /// Of those, what the application's own submissions copied.
    pub own_bytes: usize,
    /// How many were read back but could have held anything.
    pub unknown_bytes: usize,
    /// For each resource, the most ranges that the tracker has told apart after any step.
    pub most_ranges: Vec<usize>,
    /// The driver executes, so bytes are compared.
    pub has_results: bool,
}

impl Report {
    fn compare(&mut self, mut bytes: &[u8], parts: &[model::Buffer]) -> Outcome {
        for part in parts {
            let bytes = bytes.split_off(..part.size() as usize).ok_or("too few bytes")?;
            if self.has_results {
                let checked = part.check(bytes)?;
                self.known_bytes += checked.exact + checked.bounded;
                self.unknown_bytes += checked.unknown;
            }
        }
        require(bytes.is_empty(), || "too many bytes".into())
    }
}

pub struct Run<'a> {
    /// First, since dropping the handles below can wait for the device.
    hold: Hold,
    raw: &'a RawGpu,
    door: Door,
    app: &'a mut App,
    shaders: &'a Shaders,
    program: &'a Program,
    specs: &'a [Spec],
    resources: Resources<'a>,
    model: Model<'a>,
    promises: Promises<'a>,
    history: Option<History>,
    open: Vec<recorders::Open<'a>>,
    /// The frame that was last handed on, which can take the next list of its kind.
    spare_frame: Option<(Front, Box<Frame<'a, Context>>)>,
    clock: host::Clock,
    uploaders: [Option<Uploader>; 2],
    tickets: Vec<(Ticket, Covered)>,
    expected: Vec<(Readback, Vec<model::Buffer>)>,
    copies: Vec<own::Copied>,
    report: &'a mut Report,
}

impl<'a> Run<'a> {
    pub fn new(
        raw: &'a RawGpu,
        door: Door,
        (app, shaders): (&'a mut App, &'a Shaders),
        program: &'a Program,
        scope: Scope,
        report: &'a mut Report,
    ) -> Outcome<Self> {
        let specs = &program.resources[..];
        let resources = Resources::new(raw, &door, specs)?;
        for of in (0..specs.len()).filter(|&of| specs[of].is_mappable()) {
            raw.state(Event::ExpectHostBarriers(Some(resources.raw(of))));
        }
        (report.log, report.most_ranges) = (raw.take_log(), vec![0; specs.len()]);
        Ok(Self {
            hold: Hold::default(),
            raw,
            door,
            app,
            shaders,
            program,
            specs,
            resources,
            model: Model::new(specs, raw.precision()),
            promises: Promises::new(specs),
            history: (scope == Scope::OneQueue).then(History::default),
            open: Vec::new(),
            spare_frame: None,
            clock: Default::default(),
            uploaders: [None, None],
            tickets: Vec::new(),
            expected: Vec::new(),
            copies: Vec::new(),
            report,
        })
    }

    pub fn all(mut self) -> Outcome {
        self.begin_frame();
        for step in &self.program.steps {
            if let Step::TearDown(seed, moment) = *step {
                return self.tear_down(seed, moment);
            }
            self.step(step)?;
            self.happen(Queue::Main, self.resting(|of| self.resources.has(of)));
            for (of, most) in self.report.most_ranges.iter_mut().enumerate() {
                *most = self.resources.tracked_ranges(of).max(*most);
            }
        }
        if self.program.host.is_some() {
            self.finish_all()?;
        }
        self.hold.finish()?;
        for (readback, parts) in take(&mut self.expected) {
            self.report.compare(&readback.wait()?, &parts)?;
        }
        own::compare(self.raw, self.app, &self.copies, self.report)
    }

    fn step(&mut self, step: &Step) -> Outcome {
        match *step {
            Step::Record(ref lists) => self.record(lists)?,
            Step::Submit(number) if self.program.host.is_some() => self.encode(number)?,
            Step::Submit(number) => self.submit(number, None)?,
            Step::Fail(number, failure) => self.fail(number, failure)?,
            Step::Host(step) => self.host_step(step)?,
            Step::SubmitAndDrop(number, of) => self.submit(number, Some(of))?,
            Step::Abandon(number) => self.abandon(number)?,
            Step::External(ref numbers, is_submitted) => self.external(numbers, is_submitted)?,
            Step::Upload(index, ref op, queue, then) if self.resources.has_all(op) => {
                self.upload(index, op, queue, then)?
            }
            Step::StoppedUpload(index, ref parts, queue, stop) if self.resources.has(parts[0].of) => {
                self.stopped_upload(index, parts, queue, stop)?
            }
            Step::Flush(index) => self.flush(index)?,
            Step::Wait(number, wait) => self.wait(number, wait)?,
            Step::DropUploader(index) => {
                self.uploaders[index] = None;
                self.promises.dropped(index);
            }
            Step::Map(ref part, seed) if self.resources.has(part.of) => match self.map(part, seed) {
                Err(error) if matches!(error.downcast_ref(), Some(Error::Busy(_))) => {
                    self.wait_idle()?;
                    self.map(part, seed)?;
                }
                outcome => outcome?,
            },
            Step::Drop(of) => self.resources.drop_handle(of),
            Step::WaitIdle => self.wait_idle()?,
            Step::Look => self.look()?,
            Step::Hold(queue) => self.hold(queue)?,
            Step::LetGo => self.hold.let_go(),
            Step::AwaitReadbacks => self.await_readbacks()?,
            Step::Upload(..) | Step::StoppedUpload(..) | Step::Map(..) | Step::TearDown(..) => {}
        }
        Ok(())
    }

    /// Takes over the layer's log. Buffers that appear by now are staging, which the host may read.
    fn catch_up(&mut self) {
        for event in self.raw.take_log() {
            let staging = if let Event::CreateBuffer { buffer, .. } = event { Some(buffer) } else { None };
            self.report.log.push(event);
            self.report.log.extend(staging.map(|buffer| Event::ExpectHostBarriers(Some(buffer))));
        }
    }

    /// States a submission of the application's own.
    fn happen(&mut self, queue: Queue, commands: Vec<Command>) {
        self.catch_up();
        if !commands.is_empty() {
            let queue = log::Queue { family: self.app.queue(queue).family, index: 0 };
            let batches = vec![Batch { command_buffers: vec![commands], ..Batch::default() }];
            self.report.log.push(Event::Submit { queue, batches, fence: vk::Fence::null() });
        }
    }

    /// The reads that resting resources allow at any time.
    fn resting(&self, wanted: impl Fn(usize) -> bool) -> Vec<Command> {
        let uses = self.promises.resting().filter(|used| wanted(used.span.part.of));
        uses.flat_map(|used| self.resources.statements(&used)).collect()
    }

    fn wait_idle(&mut self) -> Outcome {
        if self.program.host.is_some() {
            self.finish_all()?;
            self.begin_frame();
            return Ok(());
        }
        self.hold.let_go();
        self.door.device().wait_idle()?;
        self.promises.all_done();
        Ok(())
    }

    fn map(&mut self, part: &Part, seed: Option<u64>) -> Outcome {
        let (buffer, parts) = (self.resources.buffer(part.of).clone(), vec![part.clone()]);
        let bytes = log::Bytes::new(buffer.raw(), part.lo[0].into(), part.size[0].into());
        // A buffer is tracked by range from the first time that only a part of it is mapped.
        let (slice, range) = match part.size[0] % 2 {
            0 => (buffer.slice(part.bytes()), 0..part.size[0] as usize),
            _ => (buffer.slice(..), part.lo[0] as usize..part.hi()[0] as usize),
        };
        self.promises.used(part.of);
        let Some(seed) = seed else {
            let mapped = slice.map()?;
            self.raw.state(Event::HostRead(bytes));
            return self.report.compare(&mapped[range], &[self.model.read(part)]);
        };
        // The application's own reads are its own to wait for, and those of a resting buffer never end.
        if self.specs[part.of].resting.is_none() {
            self.wait_for_own_reads()?;
            slice.map_mut()?[range].copy_from_slice(&data(self.specs, &parts, seed)[0]);
            self.raw.state(Event::HostWrite(bytes));
            self.model.run(&Op::Write(parts, seed, None));
        }
        Ok(())
    }
}
