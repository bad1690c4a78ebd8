//! Taking a write through staging, piece by piece.

use super::Uploader;
use super::job::{Destination, Job, Upload};
use crate::base::error::{Context, Result, require};
use crate::base::timeline::QueueId;
use crate::checked_commands::CheckedCommands;
use crate::command::buffer_image::{self, Direction};
use crate::command::{Shape, Span};
use crate::engine::{Batch, Resting, Route};
use crate::memory::Memory;
use crate::staging::{Cutter, StagingRange, staging_alignment};
use crate::util::sync::lock;
use crate::wait::allocate;
use std::sync::Arc;
use std::task::Poll;

impl Uploader {
    /// Writes all that is left of an upload, and waits for staging when the budget is used up.
    /// After an error that may pass, such as running out of memory, call it again to go on.
    pub fn write<A>(&self, upload: &mut Upload<A>) -> Result {
        self.advance(&mut upload.job, true).during("write").map(drop)
    }

    /// Writes as much of an upload as there is staging for, a budget at most, and never waits for the
    /// device, the queue guard or a frame. `Pending` means that some is left. Nothing is woken: call it again later, such
    /// as in the next frame.
    pub fn try_write<A>(&self, upload: &mut Upload<A>) -> Result<Poll<()>> {
        self.advance(&mut upload.job, false).during("try_write")
    }

    fn advance(&self, job: &mut Job, may_block: bool) -> Result<Poll<()>> {
        job.resource.belongs_to(&self.engine.gpu)?;
        if job.is_finished || job.keys.is_empty() {
            return Ok(Poll::Ready(()));
        }
        // An error or a panic drops it, and so does dropping the upload.
        let mut under_way = job.under_way.take();
        while self.write_some(job, &mut under_way, may_block)?.is_pending() {
            if !may_block {
                job.under_way = under_way;
                return Ok(Poll::Pending);
            }
            drop(job.resource.lock_unreserved()?);
        }
        if let Some(finished) = under_way.as_ref().map(Arc::downgrade) {
            self.unrested.forget(&finished);
        }
        (job.mips, job.is_finished) = (None, true);
        Ok(Poll::Ready(()))
    }

    /// Stops at a frame that has reserved the resource, holding no staging, and wherever it may not block.
    fn write_some(&self, job: &mut Job, under_way: &mut Option<Arc<()>>, may_block: bool) -> Result<Poll<()>> {
        if job.resource.target.resting.is_some() && !lock(&job.resource.tracked).has_rested {
            self.unrested.note(&job.resource, under_way.get_or_insert_default());
        }
        if job.route.is_none() {
            let is_brief = may_block || job.packing.total <= self.pool.budget();
            job.route =
                Some(if is_brief && self.take_shortcut(job)? { Route::Only(job.home()) } else { self.route(job) });
        }
        let (route, start) = (job.route.unwrap_or(Route::Only(QueueId::MAIN)), job.done);
        let queue = match route {
            Route::Only(queue) => queue,
            Route::TransferOr(_) => self.engine.gpu.transfer_queue,
        };
        while job.done < job.packing.total {
            // A device that keeps up with the source never lets the staging run out.
            let has_had_its_share =
                job.done - start + self.chunk.min(job.packing.total - job.done) > self.pool.budget();
            if !may_block && has_had_its_share || !self.can_append(job, may_block)? {
                return Ok(Poll::Pending);
            }
            let Some((mut range, piece)) = self.stage(job, queue, may_block)? else { return Ok(Poll::Pending) };
            let copy = |commands: &mut CheckedCommands| job.copy(commands, &range, piece);
            let appended = self.append(job.subject(route), range.len(), may_block, copy);
            if !matches!(appended, Ok(Some(_))) {
                if job.source.len().is_none() {
                    let mut bytes = allocate(range.len())?;
                    // SAFETY: no command names the range.
                    bytes.extend_from_slice(unsafe { range.bytes() });
                    job.parked = Some((bytes, piece));
                }
                return appended.map(|_| Poll::Pending);
            }
            job.done += range.len();
        }
        let has_appended = |queue, add: fn(&Job, &mut CheckedCommands)| {
            let appended = self.append(job.subject(Route::Only(queue)), 0, may_block, |commands| add(job, commands));
            appended.map(|batch| batch.is_some())
        };
        let has_ending = job.then.is_some() || job.resource.target.resting.is_some();
        let is_done = (job.mips.is_none() || has_appended(QueueId::MAIN, |job, commands| job.generate_mips(commands))?)
            && (!has_ending || has_appended(job.home(), |job, commands| job.declare(commands))?);
        Ok(if is_done { Poll::Ready(()) } else { Poll::Pending })
    }

    /// A stream's piece that is refused has to be read back out of staging, which is slow. So this asks first.
    fn can_append(&self, job: &Job, may_block: bool) -> Result<bool> {
        if job.source.len().is_some() {
            return Ok(true);
        }
        let is_reserved = lock(&job.resource.tracked).is_reserved;
        Ok(!is_reserved && self.open(may_block)?.is_some())
    }

    /// Brings to rest what uploads have left when they failed or were dropped, or else what `all` have so far.
    /// One that fails does not keep the others from it.
    pub(super) fn rest_stopped_uploads(&self, all: bool, may_block: bool) -> Result {
        let mut result = Ok(());
        for (resource, token) in self.unrested.stopped(all) {
            match Batch::bring_to_rest(&resource, may_block, || lock(&self.state).open_now(&self.engine)) {
                Ok(Resting::By(batch)) => {
                    lock(&self.state).count(&batch, 0);
                    self.unrested.forget(&token);
                }
                Ok(Resting::NothingToDo) => self.unrested.forget(&token),
                Ok(Resting::InExternalSubmission) => {}
                Err(error) => result = result.and(Err(error)),
            }
        }
        result
    }

    /// The transfer queue, if it can do every piece and ownership of the resource is ours to move.
    fn route(&self, job: &Job) -> Route {
        let gpu = &self.engine.gpu;
        let caps = &gpu.queue(gpu.transfer_queue).caps;
        // A piece follows what is pending for its image, so the other queues must be able to copy it too.
        let (main, compute) = (&gpu.queue(QueueId::MAIN).caps, &gpu.queue(gpu.compute_queue).caps);
        let suits = || match &job.destination {
            Destination::Buffer(..) => job.resource.target.shape == Shape::Buffer,
            Destination::Image(..) if ![[1; 3], caps.granularity].contains(&main.granularity) => false,
            // The validation layer takes layers for depth here, and rejects every copy to an array.
            Destination::Image(image, _) if caps.granularity == [0; 3] && image.layer_count() > 1 => false,
            Destination::Image(image, spans) => spans.iter().all(|span| {
                let can_copy =
                    |caps| buffer_image::check_texels(caps, image.info(), &span.at(0), Direction::ToImage).is_ok();
                can_copy(caps)
                    && can_copy(compute)
                    && Cutter::new(caps, image.info(), *span).least(self.chunk).is_some()
            }),
        };
        match gpu.transfer_queue != QueueId::MAIN && !job.resource.is_owned_by_application() && suits() {
            true => Route::TransferOr(job.after_copy()),
            // A buffer can be written anywhere, so it need not pass through the main queue.
            false if matches!(job.destination, Destination::Buffer(..)) => Route::Only(job.home()),
            false => Route::Only(QueueId::MAIN),
        }
    }

    /// Fills the next piece, if there is room for one.
    fn stage(&self, job: &mut Job, queue: QueueId, may_block: bool) -> Result<Option<(StagingRange, Option<Span>)>> {
        let (caps, at) = (&self.engine.gpu.queue(queue).caps, job.done);
        if let Some((bytes, piece)) = &job.parked {
            let alignment = match (&job.destination, piece) {
                (Destination::Image(image, _), Some(piece)) => staging_alignment(image.info(), piece),
                _ => 16,
            };
            let least = bytes.len() as u64;
            require!(least <= self.chunk, "the upload was begun under a larger budget; go on with that uploader")?;
            let Some(mut range) = self.reserve(Memory::Upload, (least, alignment), |_| least, may_block)? else {
                return Ok(None);
            };
            // SAFETY: no command names the range yet.
            unsafe { range.bytes() }.copy_from_slice(bytes);
            return Ok(job.parked.take().map(|parked| (range, parked.1)));
        }
        let Destination::Image(image, spans) = &job.destination else {
            let Some(mut range) = self.reserve_bytes(Memory::Upload, job.packing.total - at, may_block)? else {
                return Ok(None);
            };
            // SAFETY: no command names the range yet.
            job.source.fill(&job.packing, at, unsafe { range.bytes() })?;
            return Ok(Some((range, None)));
        };
        if at == job.span.1 + spans[job.span.0].bytes(image.info()) {
            job.span = (job.span.0 + 1, at);
        }
        let reserved =
            self.reserve_texels(Memory::Upload, queue, image, (spans[job.span.0], at - job.span.1), may_block)?;
        let Some((mut range, piece)) = reserved else { return Ok(None) };
        // Another core is about to read the chunk, if the device is this processor.
        let keeps_cached = self.engine.gpu.facts.is_cpu;
        // SAFETY: no command names the range yet.
        let bytes = unsafe { range.bytes() };
        job.source.fill_texels(caps, image.info(), &piece, (&job.packing, at), bytes, keeps_cached)?;
        Ok(Some((range, Some(piece))))
    }
}
