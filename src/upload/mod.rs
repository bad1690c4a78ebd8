//! Streaming under a budget: a policy over recordings.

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

/// How many batches may be in flight beyond one for each chunk. Each holds a command pool, which
/// the bytes of small writes do not account for.
const SMALL_BATCHES: u64 = 256;

/// How an [`Uploader`] works.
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
    /// A budget of 32 MiB, with shortcuts.
    pub fn new() -> Self {
        Self::default()
    }

    /// The most staging memory that the uploader ever has, in bytes. At least 4,096.
    pub fn budget(mut self, bytes: u64) -> Self {
        self.budget = bytes;
        self
    }

    /// Whether data may skip staging on a device with unified memory, where that is sound.
    pub fn shortcuts(mut self, allowed: bool) -> Self {
        self.shortcuts = allowed;
        self
    }
}

/// How far an [`Uploader`] has come, in bytes. Uploads and readbacks both count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// Accepted so far.
    pub queued: u64,
    /// Of those, what the device has finished.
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
/// A write takes effect at its call: whatever this crate submits, maps or reads afterwards sees it.
/// The application's own submissions need an access that is declared or resting, as [`Upload::then`]
/// gives, and the ticket from [`flush`](Self::flush).
///
/// Writes are gathered, and reach the device when a chunk of staging fills up, on
/// [`flush`](Self::flush), or when something depends on them. If a write fails, part of it may have
/// happened. An uploader is `Send` and `Sync`; threads that share one fill staging side by side.
///
/// Dropping it flushes. If that fails, the error is logged and its tickets fail.
pub struct Uploader {
    state: Mutex<state::UploaderState>,
    pool: Arc<StagingPool>,
    unrested: Arc<Unrested>,
    chunk: u64,
    most_batches: u64,
    shortcuts: bool,
    engine: EngineHandle,
}

impl Uploader {
    pub(crate) fn new(engine: &EngineHandle, desc: UploaderDesc) -> Result<Self> {
        require!(desc.budget >= 4096, "the budget is {} bytes, and the least is 4096", desc.budget)?;
        // With several chunks, filling one overlaps the copy of another, and small ones stay in the
        // cache meanwhile. But a queue that copies only whole levels needs room for them.
        let whole_levels = engine.gpu.queue(engine.gpu.transfer_queue).caps.granularity == [0; 3];
        let chunk = (desc.budget / 4).min(if whole_levels { 64 << 20 } else { 1 << 20 }) & !255;
        let (pool, shortcuts) = (engine.new_staging(desc.budget), desc.shortcuts && engine.gpu.facts.is_unified);
        let most_batches = desc.budget / chunk + SMALL_BATCHES;
        let (state, unrested) = (Mutex::default(), engine.new_unrested());
        Ok(Self { state, pool, unrested, chunk, most_batches, shortcuts, engine: engine.clone_for(Holder::Uploader) })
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
    /// next [`flush`](Self::flush) is done. The data has every level, or [generates them](Source::generate_mips).
    pub fn create_image<'a>(&self, desc: ImageDesc, data: impl Into<Source<'a>>, access: ImageAccess) -> Result<Image> {
        let create = || {
            let image = self.engine.allocate_image(&desc)?;
            self.write(&mut Upload::image(&image, data)?.then(access)?)?;
            Ok(image)
        };
        create().during("create_image")
    }

    /// Submits what has been gathered. The ticket stands for every write so far. Like any submit,
    /// it waits while another thread holds the [queue guard](crate::Device::lock_queues).
    ///
    /// # Errors
    /// Nothing is lost when submitting fails: flush again. The exception is a driver that refuses the commands
    /// for one resource while it accepts others. Those commands are dropped, and one flush reports that as
    /// [`Error::Vulkan`](crate::Error::Vulkan).
    pub fn flush(&self) -> Result<Ticket> {
        self.submit(true).during("flush")
    }

    /// Like [`flush`](Self::flush), but never waits. While the queues are lent, it leaves the
    /// submitting to a later poll or wait, such as that of its ticket.
    ///
    /// # Errors
    /// [`Busy`](crate::Error::Busy) while a frame's closures have a resting resource whose first upload has stopped early.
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
            awaited.push(AwaitedBatch { batch, known_losses: losses.len() });
        }
        match lock(&self.state).unreported_loss.take() {
            Some(error) => Err(error),
            None => Ok(Ticket::new(&self.engine, Completion::Batches(awaited), Default::default())),
        }
    }

    /// Flushes, and waits for every write so far. Unlike a drop, it returns its errors.
    pub fn finish(&self) -> Result {
        let waited = self.flush()?.wait();
        // If the ticket has failed because commands were lost, the next flush need not report that again.
        waited.or_else(|error| self.flush().and(Err(error)))?;
        self.retire_batches()
    }

    /// The bytes queued and done, and the staging in use. Never blocks.
    pub fn progress(&self) -> Progress {
        // A failure here shows again in the next call that can return it.
        let _ = self.retire_batches();
        let (staging, state) = (self.pool.usage(), lock(&self.state));
        Progress {
            queued: state.queued,
            done: state.done,
            staging_in_use: staging.in_use,
            staging_allocated: staging.allocated,
            staging_peak: staging.peak,
        }
    }

    /// Frees the staging that is idle. That also happens by itself once it has been unused for a
    /// while. Later writes allocate it again.
    pub fn trim(&self) {
        let _ = self.retire_batches();
        self.pool.trim();
    }

    #[cfg(any(feature = "ktx2", feature = "dds", feature = "image"))]
    pub(crate) fn engine(&self) -> &EngineHandle {
        &self.engine
    }
}

impl Drop for Uploader {
    fn drop(&mut self) {
        // A resource that cannot be reached now is in other hands, which bring it to rest.
        let _ = self.rest_stopped_uploads(true, false);
        let batches = lock(&self.state).batches();
        batches.iter().for_each(|batch| batch.flush_for_dropped_uploader());
        self.engine.submitter.warnings.log();
    }
}

impl fmt::Debug for Uploader {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Uploader")
            .field("chunk", &self.chunk)
            .field("shortcuts", &self.shortcuts)
            .finish_non_exhaustive()
    }
}
