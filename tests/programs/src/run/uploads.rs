//! Uploaders and their tickets.

use super::Run;
use super::futures::block_on;
use crate::program::*;
use crate::{Outcome, require};
use oracle::log::Event;
use std::pin::Pin;
use std::task::{Context, Waker};
use vk_transfer::{Error, Uploader, UploaderDesc};

impl Run<'_> {
    /// Takes an uploader out of its place, or creates it.
    fn uploader(&mut self, index: usize) -> vk_transfer::Result<Uploader> {
        let desc = UploaderDesc::new().budget(self.program.budget).shortcuts(self.program.shortcuts);
        self.uploaders[index].take().map_or_else(|| self.door.device().create_uploader(desc), Ok)
    }

    pub(super) fn upload(&mut self, index: usize, op: &Op, queue: Queue, then: Option<Access>) -> Outcome {
        let uploader = self.uploader(index)?;
        let uploader = self.uploaders[index].insert(uploader);
        let (expected, readback) =
            (self.model.run(op), self.resources.upload(uploader, op, (queue, then), &mut self.hold)?);
        self.expected.extend(readback.map(|readback| (readback, expected)));
        match op {
            Op::Write(parts, _, mips) => self.written(index, parts, mips.is_some(), queue, then)?,
            Op::Read(parts) => self.promises.used(parts[0].of),
            _ => {}
        }
        Ok(())
    }

    fn written(&mut self, index: usize, parts: &[Part], has_mips: bool, queue: Queue, then: Option<Access>) -> Outcome {
        let (part, spec) = (&parts[0], &self.specs[parts[0].of]);
        let span = match parts.len() > 1 || has_mips {
            true => spec.whole(part.of),
            false => Span { part: Part { aspects: spec.aspects(), ..part.clone() }, levels: 1 },
        };
        let then = then.map(|access| Use { span, access, how: How::Named });
        self.promises.written(index, part.of, then.clone().map(|used| (used, queue)));
        // The application's own writes are only stated, once and as early as they may come.
        if let Some(used) = then.filter(|used| !self.promises.only_reads(used)) {
            self.flush(index)?;
            self.wait(0, Wait::Block)?;
            self.happen(queue, self.resources.statements(&used));
            // Host access does not wait for the application's own submissions.
            self.report.log.extend(spec.is_mappable().then_some(Event::Idle(None)));
        }
        Ok(())
    }

    pub(super) fn stopped_upload(&mut self, index: usize, parts: &[Part], queue: Queue, stop: Stop) -> Outcome {
        let uploader = self.uploader(index)?;
        let uploader = self.uploaders[index].insert(uploader);
        let (accepted, outcome) = self.resources.stopped_upload(uploader, parts, (queue, stop), &mut self.hold);
        if accepted > 0 {
            parts.iter().for_each(|part| self.model.forget(part));
            self.promises.written(index, parts[0].of, None);
        }
        let is_as_expected = if stop == Stop::Dropped { outcome.is_ok() } else { matches!(outcome, Err(Error::Io(_))) };
        require(is_as_expected, || format!("{stop:?} gave {outcome:?}"))
    }

    pub(super) fn flush(&mut self, index: usize) -> Outcome {
        if let Some(uploader) = &self.uploaders[index] {
            self.tickets.push((uploader.flush()?, self.promises.flushed(index)));
        }
        Ok(())
    }

    pub(super) fn wait(&mut self, number: usize, wait: Wait) -> Outcome {
        let Some(age) = number.checked_rem(self.tickets.len()) else { return Ok(()) };
        let index = self.tickets.len() - 1 - age;
        let (ticket, covered) = &mut self.tickets[index];
        let is_done = match wait {
            Wait::Block => {
                self.hold.let_go();
                ticket.wait().map(|()| true)?
            }
            Wait::IsDone => ticket.is_done()?,
            Wait::Await => block_on(ticket.clone(), || self.hold.let_go())?.map(|()| true)?,
            Wait::Poll => {
                let mut future = ticket.clone();
                let is_ready = Pin::new(&mut future).poll(&mut Context::from_waker(Waker::noop()))?.is_ready();
                *ticket = future;
                is_ready
            }
            Wait::Semaphore => {
                let semaphore = ticket.semaphore()?;
                let _lent = self.door.device().lock_queues()?;
                // SAFETY: the guard lends the queues.
                unsafe { self.app.submit(Queue::Main, &[semaphore], &[], &[]) }?;
                // The semaphore lives only as long as some handle does.
                self.app.kept.push(Box::new(ticket.clone()));
                true
            }
        };
        if is_done {
            // A wait for the semaphore holds up the main queue alone.
            self.promises.done(covered, matches!(wait, Wait::Semaphore).then_some(Queue::Main));
        }
        Ok(())
    }
}
