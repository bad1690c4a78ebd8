//! Passes a write through staging, piece by piece.

use super::Uploader;
use super::budget::BUFFER_ALIGNMENT;
use super::job::{Job, Upload, UploadTarget};
use crate::base::error::{Context, Result, require};
use crate::base::timeline::QueueId;
use crate::checked_commands::CheckedCommands;
use crate::command::buffer_image::{self, Direction};
use crate::command::{Shape, Span};
use crate::engine::{Batch, Resting, Route};
use crate::memory::Memory;
use crate::staging::{Cutter, StagingRange, staging_alignment};
use crate::util::sync::lock;
use crate::wait::try_allocate_bytes;
use std::sync::Arc;
use std::task::Poll;

impl Uploader {
    /// Writes all that is left of an upload, and waits for staging when the budget is used up.
    /// After a temporary error, such as running out of memory, call it again to continue.
    pub fn write<A>(&self, upload: &mut Upload<A>) -> Result {
        self.advance(&mut upload.job, true).during("write").map(drop)
    }

    /// Writes as much of an upload as fits in the free staging memory, and at most one budget's worth. It never waits
    /// for the device, for the queue guard or for a frame.
    ///
    /// `Pending` means that some data is left. No waker is involved: call this again later, such as in the next frame.
    pub fn try_write<A>(&self, upload: &mut Upload<A>) -> Result<Poll<()>> {
        self.advance(&mut upload.job, false).during("try_write")
    }

    fn advance(&self, job: &mut Job, may_block: bool) -> Result<Poll<()>> {
        job.resource.belongs_to(&self.engine.gpu)?;
        if job.is_finished || job.keys.is_empty() {
            return Ok(Poll::Ready(()));
        }
        // Take the token out of the job, so that an error or a panic below drops it.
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
        job.mips = None;
        job.is_finished = true;
        Ok(Poll::Ready(()))
    }

    /// Writes pieces until the job is done. Returns `Pending` if a frame has reserved the resource, or if it would have
    /// to block and `may_block` is not set. The job holds no staging memory after that.
    fn write_some(&self, job: &mut Job, under_way: &mut Option<Arc<()>>, may_block: bool) -> Result<Poll<()>> {
        if job.resource.target.resting.is_some() && !lock(&job.resource.tracked).has_rested {
            self.unrested.note(&job.resource, under_way.get_or_insert_default());
        }
        let route = match job.route {
            Some(route) => route,
            None => {
                // A shortcut writes everything at once, but `try_write` may write only one budget's worth.
                let may_write_all = may_block || job.packing.total <= self.pool.budget();
                let took_shortcut = if may_write_all { self.take_shortcut(job)? } else { false };
                if took_shortcut { Route::Only(job.home()) } else { self.route(job) }
            }
        };
        job.route = Some(route);
        let start = job.done;
        let queue = match route {
            Route::Only(queue) => queue,
            Route::TransferOr(_) => self.engine.gpu.transfer_queue,
        };
        while job.done < job.packing.total {
            // If the device keeps up with the source, staging never runs out. So `try_write` needs its own limit.
            let next_piece = self.chunk_size.min(job.packing.total - job.done);
            let is_over_limit = !may_block && job.done - start + next_piece > self.pool.budget();
            if is_over_limit || !self.can_append(job, may_block)? {
                return Ok(Poll::Pending);
            }
            let Some((mut range, piece)) = self.stage(job, queue, may_block)? else { return Ok(Poll::Pending) };
            let copy = |commands: &mut CheckedCommands| job.copy(commands, &range, piece);
            let appended = self.append(job.subject(route), range.len(), may_block, copy);
            if !matches!(appended, Ok(Some(_))) {
                if job.source.len().is_none() {
                    let mut bytes = try_allocate_bytes(range.len())?;
                    // SAFETY: `append` added no command, so the device never accesses the range.
                    bytes.extend_from_slice(unsafe { range.bytes() });
                    job.saved_piece = Some((bytes, piece));
                }
                return appended.map(|_| Poll::Pending);
            }
            job.done += range.len();
        }
        let append_on =
            |queue, add: &dyn Fn(&mut CheckedCommands)| self.append(job.subject(Route::Only(queue)), 0, may_block, add);
        if job.mips.is_some() {
            let Some(_) = append_on(QueueId::MAIN, &|commands| job.generate_mips(commands))? else {
                return Ok(Poll::Pending);
            };
        }
        if job.then.is_some() || job.resource.target.resting.is_some() {
            let Some(_) = append_on(job.home(), &|commands| job.declare(commands))? else { return Ok(Poll::Pending) };
        }
        Ok(Poll::Ready(()))
    }

    /// Checks beforehand whether a batch would accept the next piece of a stream. A piece that is refused has to be
    /// read back out of staging, which is slow. Data in memory can simply be staged again, so it needs no check.
    fn can_append(&self, job: &Job, may_block: bool) -> Result<bool> {
        if job.source.len().is_some() {
            return Ok(true);
        }
        let is_reserved = lock(&job.resource.tracked).is_reserved;
        Ok(!is_reserved && self.open(may_block)?.is_some())
    }

    /// Brings to rest the resources whose first upload failed or was dropped. If `all` is set, unfinished uploads are
    /// included too. An error for one resource does not stop the others, and the first error is returned.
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

    /// Chooses the queue for a job's copies. The transfer queue is used if it can copy every piece, and if this crate
    /// may transfer the queue family ownership of the resource.
    fn route(&self, job: &Job) -> Route {
        let gpu = &self.engine.gpu;
        let caps = &gpu.queue(gpu.transfer_queue).caps;
        // A piece joins whatever commands are pending for its image, so the other queues must be able to copy it too.
        let (main, compute) = (&gpu.queue(QueueId::MAIN).caps, &gpu.queue(gpu.compute_queue).caps);
        let suits = || match &job.destination {
            UploadTarget::Buffer(..) => job.resource.target.shape == Shape::Buffer,
            UploadTarget::Image(..) if ![[1; 3], caps.granularity].contains(&main.granularity) => false,
            // With this granularity, the validation layer mistakes layers for depth and rejects every copy to an array.
            UploadTarget::Image(image, _) if caps.granularity == [0; 3] && image.layer_count() > 1 => false,
            UploadTarget::Image(image, spans) => spans.iter().all(|span| {
                let can_copy =
                    |caps| buffer_image::check_texels(caps, image.info(), &span.at(0), Direction::ToImage).is_ok();
                can_copy(caps)
                    && can_copy(compute)
                    && Cutter::new(caps, image.info(), *span).min_piece_size(self.chunk_size).is_some()
            }),
        };
        if gpu.transfer_queue != QueueId::MAIN && !job.resource.is_owned_by_application() && suits() {
            return Route::TransferOr(job.after_copy());
        }
        match job.destination {
            // Any queue can write a buffer, so the data need not pass through the main queue.
            UploadTarget::Buffer(..) => Route::Only(job.home()),
            UploadTarget::Image(..) => Route::Only(QueueId::MAIN),
        }
    }

    /// Writes the next piece into staging. Returns its range and, for an image, its span. Returns `None` if there is
    /// no room and `may_block` is not set.
    fn stage(&self, job: &mut Job, queue: QueueId, may_block: bool) -> Result<Option<(StagingRange, Option<Span>)>> {
        let at = job.done;
        if let Some((bytes, piece)) = &job.saved_piece {
            let alignment = match (&job.destination, piece) {
                (UploadTarget::Image(image, _), Some(piece)) => staging_alignment(image.info(), piece),
                _ => BUFFER_ALIGNMENT,
            };
            let least = bytes.len() as u64;
            require!(least <= self.chunk_size, "the upload was begun under a larger budget; go on with that uploader")?;
            let Some(mut range) = self.reserve(Memory::Upload, (least, alignment), |_| least, may_block)? else {
                return Ok(None);
            };
            // SAFETY: the range was just allocated, so no command refers to it yet.
            unsafe { range.bytes() }.copy_from_slice(bytes);
            return Ok(job.saved_piece.take().map(|(_, piece)| (range, piece)));
        }
        let UploadTarget::Image(image, spans) = &job.destination else {
            let Some(mut range) = self.reserve_bytes(Memory::Upload, job.packing.total - at, may_block)? else {
                return Ok(None);
            };
            // SAFETY: the range was just allocated, so no command refers to it yet.
            job.source.fill(&job.packing, at, unsafe { range.bytes() })?;
            return Ok(Some((range, None)));
        };
        if at == job.span_start + spans[job.span_index].bytes(image.info()) {
            job.span_index += 1;
            job.span_start = at;
        }
        let position = (spans[job.span_index], at - job.span_start);
        let reserved = self.reserve_texels(Memory::Upload, queue, image, position, may_block)?;
        let Some((mut range, piece)) = reserved else { return Ok(None) };
        // If the device is the CPU itself, another core is about to read the chunk.
        let keeps_cached = self.engine.gpu.facts.is_cpu;
        // SAFETY: the range was just allocated, so no command refers to it yet.
        let bytes = unsafe { range.bytes() };
        let caps = &self.engine.gpu.queue(queue).caps;
        job.source.fill_texels(caps, image.info(), &piece, (&job.packing, at), bytes, keeps_cached)?;
        Ok(Some((range, Some(piece))))
    }
}
