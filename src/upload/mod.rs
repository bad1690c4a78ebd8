//! `Uploader`, which streams any amount of data through a fixed budget of staging memory.
//!
//! A write is checked once and becomes a job (`job.rs`). On a device with unified memory, the job may skip staging
//! (`shortcut.rs`). Otherwise it is cut into pieces (`write.rs`). Each piece gets a range of staging, and its copy
//! command joins a batch (`budget.rs`). Readbacks take the same steps in the other direction (`read.rs`).

mod budget;
mod job;
mod read;
mod shortcut;
mod state;
mod write;

pub use job::Upload;

use crate::access::{BufferAccess, ImageAccess};
use crate::base::error::{Context, Result, require};
use crate::engine::Unrested;
use crate::resource::{Buffer, BufferDesc, BufferSlice, Image, ImageDesc, ImageRegion};
use crate::staging::{Source, StagingPool};
use crate::util::sync::{Mutex, lock};
use crate::wait::{AwaitedBatch, Completion, EngineHandle, Holder, Ticket};
use std::fmt;
use std::sync::Arc;

/// How many batches may be in flight in addition to one for each chunk. The budget alone would not limit batches of
/// small writes, and each batch holds a command pool.
const SMALL_BATCHES: u64 = 256;

/// The settings of an [`Uploader`].
#[derive(Clone, Debug)]
#[must_use]
pub struct UploaderDesc {
    budget: u64,
    shortcuts: bool,
}

impl Default for UploaderDesc {
    fn default() -> Self {
        Self { budget: 32 << 20, shortcuts: true }
    }
}

impl UploaderDesc {
    /// A budget of 32 MiB, with shortcuts allowed.
    pub fn new() -> Self {
        Self::default()
    }

    /// The most staging memory that the uploader ever has, in bytes. At least 4,096.
    pub fn budget(mut self, bytes: u64) -> Self {
        self.budget = bytes;
        self
    }

    /// Whether data may skip staging on a device with unified memory. It only does so where that is sound.
    pub fn shortcuts(mut self, allowed: bool) -> Self {
        self.shortcuts = allowed;
        self
    }
}

/// The progress of an [`Uploader`], in bytes. Both uploads and readbacks are counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The bytes that have been accepted so far.
    pub queued: u64,
    /// The queued bytes that the device has finished.
    pub done: u64,
    /// Staging that is being filled, copied, or waiting to be collected.
    pub staging_in_use: u64,
    /// Staging that exists, in use or idle.
    pub staging_allocated: u64,
    /// The most staging that has existed at once.
    pub staging_peak: u64,
}

/// Streams any amount of data through a fixed amount of staging, on the transfer queue if there is one.
///
/// A write takes effect at its call: everything that this crate submits, maps or reads afterwards sees the data.
/// The application's own submissions need two things. The resource must have a resting access or a declared access,
/// such as one from [`Upload::then`]. They also need the ticket from [`flush`](Self::flush).
///
/// Writes are collected in batches. They reach the device when a chunk of staging fills up, when you call
/// [`flush`](Self::flush), or when something depends on them. If a write fails, part of it may have happened.
///
/// An uploader is `Send` and `Sync`. Threads that share an uploader fill its staging memory in parallel.
///
/// Dropping an uploader flushes it. If that flush fails, the error is logged and the uploader's tickets fail.
pub struct Uploader {
    state: Mutex<state::UploaderState>,
    pool: Arc<StagingPool>,
    unrested: Arc<Unrested>,
    /// The size of each chunk of staging, in bytes.
    chunk_size: u64,
    most_batches: u64,
    shortcuts: bool,
    pub(crate) engine: EngineHandle,
}

impl Uploader {
    pub(crate) fn new(engine: &EngineHandle, desc: UploaderDesc) -> Result<Self> {
        require!(desc.budget >= 4096, "the budget is {} bytes, and the least is 4096", desc.budget)?;
        // With several chunks, the host fills one while the device copies another, and small chunks stay in the CPU
        // cache meanwhile. But a queue that can only copy whole mip levels needs chunks that are large enough for them.
        let whole_levels = engine.gpu.queue(engine.gpu.transfer_queue).caps.granularity == [0; 3];
        let chunk_size = (desc.budget / 4).min(if whole_levels { 64 << 20 } else { 1 << 20 }) & !255;
        let pool = engine.new_staging(desc.budget);
        let shortcuts = desc.shortcuts && engine.gpu.facts.is_unified;
        let most_batches = desc.budget / chunk_size + SMALL_BATCHES;
        let state = Mutex::default();
        let unrested = engine.new_unrested();
        let engine = engine.clone_for(Holder::Uploader);
        Ok(Self { state, pool, unrested, chunk_size, most_batches, shortcuts, engine })
    }

    /// Writes to a buffer, like [`Recorder::write_buffer`](crate::Recorder::write_buffer). Waits
    /// for staging when the budget is used up.
    pub fn write_buffer<'a, 'b>(&self, dst: impl Into<BufferSlice<'a>>, data: impl Into<Source<'b>>) -> Result {
        Upload::buffer(dst, data).and_then(|mut upload| self.write(&mut upload)).during("write_buffer")
    }

    /// Writes to an image, like [`Recorder::write_image`](crate::Recorder::write_image). Waits for
    /// staging when the budget is used up.
    pub fn write_image<'a, 'b>(&self, dst: impl Into<ImageRegion<'a>>, data: impl Into<Source<'b>>) -> Result {
        Upload::image(dst, data).and_then(|mut upload| self.write(&mut upload)).during("write_image")
    }

    /// Creates a buffer, fills all of it, and leaves it ready for `access` once the ticket of the
    /// next [`flush`](Self::flush) is done.
    pub fn create_buffer<'a>(
        &self,
        desc: BufferDesc,
        data: impl Into<Source<'a>>,
        access: BufferAccess,
    ) -> Result<Buffer> {
        let create = || {
            let buffer = self.engine.allocate_buffer(&desc)?;
            self.write(&mut Upload::buffer(buffer.slice(0..buffer.size()), data)?.then(access)?)?;
            Ok(buffer)
        };
        create().during("create_buffer")
    }

    /// Creates an image, fills all of it, and leaves it ready for `access` once the ticket of the
    /// next [`flush`](Self::flush) is done. The data must have every mip level, unless it
    /// [generates them](Source::generate_mips).
    pub fn create_image<'a>(&self, desc: ImageDesc, data: impl Into<Source<'a>>, access: ImageAccess) -> Result<Image> {
        let create = || {
            let image = self.engine.allocate_image(&desc)?;
            self.write(&mut Upload::image(&image, data)?.then(access)?)?;
            Ok(image)
        };
        create().during("create_image")
    }

    /// Submits the writes that have been collected. The ticket covers every write so far. Like any submit,
    /// this waits while another thread holds the [queue guard](crate::Device::lock_queues).
    ///
    /// # Errors
    /// Nothing is lost when submitting fails: flush again. The exception is a driver that refuses the commands
    /// for one resource while it accepts others. Those commands are dropped, and one flush returns the error. The
    /// first use of that resource fails too, unless a flush has already returned that resource's error.
    pub fn flush(&self) -> Result<Ticket> {
        self.submit(true).during("flush")
    }

    /// Like [`flush`](Self::flush), but never waits. While the application holds the queue guard, the writes are not
    /// submitted yet. A later poll or wait submits them, such as a wait for the returned ticket.
    ///
    /// # Errors
    /// [`Busy`](crate::Error::Busy) if the first upload to a resting resource has stopped early, and a frame that uses
    /// that resource is running its closures.
    pub fn try_flush(&self) -> Result<Ticket> {
        self.submit(false).during("try_flush")
    }

    fn submit(&self, may_block: bool) -> Result<Ticket> {
        self.rest_stopped_uploads(false, may_block)?;
        let batches = lock(&self.state).batches();
        for batch in &batches {
            batch.advance(may_block)?;
        }
        self.retire_batches()?;
        let mut awaited = Vec::new();
        for batch in batches {
            let losses = batch.losses();
            lock(&self.state).note_losses(&batch, &losses);
            awaited.push(AwaitedBatch { known_losses: losses.len(), ..AwaitedBatch::new(batch) });
        }
        let loss = lock(&self.state).unreported_loss.take();
        let Some(loss) = loss else {
            return Ok(Ticket::new(&self.engine, Completion::Batches(awaited), Default::default()));
        };
        // This call reports the loss, so the next use of its resource need not.
        if let Some(resource) = loss.resource.and_then(|resource| resource.upgrade()) {
            lock(&resource.tracked).lost_upload = None;
        }
        Err(loss.error)
    }

    /// Flushes, and waits for every write so far. Unlike dropping the uploader, this returns any error.
    pub fn finish(&self) -> Result {
        let waited = self.flush()?.wait();
        if let Err(error) = waited {
            // If the ticket failed because commands were lost, this keeps the next flush from reporting that again.
            self.flush()?;
            return Err(error);
        }
        self.retire_batches()
    }

    /// The bytes queued and done, and the staging in use. Never blocks.
    pub fn progress(&self) -> Progress {
        // If this fails, the next call that can return an error reports it.
        let _ = self.retire_batches();
        let staging = self.pool.usage();
        let state = lock(&self.state);
        Progress {
            queued: state.queued,
            done: state.done,
            staging_in_use: staging.in_use,
            staging_allocated: staging.allocated,
            staging_peak: staging.peak,
        }
    }

    /// Frees the staging memory that is idle. Staging is also freed automatically once it has been unused for a
    /// while. Later writes allocate it again.
    pub fn trim(&self) {
        let _ = self.retire_batches();
        self.pool.trim();
    }
}

impl Drop for Uploader {
    fn drop(&mut self) {
        // If a resource is not available now, a frame or an external submission has it, and will bring it to rest.
        let _ = self.rest_stopped_uploads(true, false);
        let batches = lock(&self.state).batches();
        batches.iter().for_each(|batch| batch.flush_for_dropped_uploader());
        self.engine.submitter.warnings.log();
    }
}

impl fmt::Debug for Uploader {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Uploader")
            .field("chunk", &self.chunk_size)
            .field("shortcuts", &self.shortcuts)
            .finish_non_exhaustive()
    }
}
