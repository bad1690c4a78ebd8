//! One checked write, which can be interrupted and resumed.

#![forbid(unsafe_code)]

use crate::access::{BufferAccess, ImageAccess};
use crate::base::error::{Context, Result, require};
use crate::base::region::Window;
use crate::base::timeline::{Queue, QueueId};
use crate::checked_commands::{CheckedCommands, Staged};
use crate::command::buffer_image::Direction;
use crate::command::{AccessAndLayout, Caps, Span, Use, UseKind, declare};
use crate::engine::{Route, Subject};
use crate::resource::{Buffer, BufferSlice, Image, ImageRegion, Resource};
use crate::staging::{Packing, Source, StagingRange};
use ash::vk;
use std::marker::PhantomData;
use std::{fmt, ops::Range, sync::Arc};

/// A checked write and its progress, for [`Uploader::try_write`](crate::Uploader::try_write). `A` is the access type
/// of the destination: [`BufferAccess`] or [`ImageAccess`]. An `Upload` is `Send`.
///
/// Each piece of the data takes effect at the call that accepts it. So finish an upload before you copy from its
/// destination. Otherwise the copy lacks the pieces that have not been written yet.
#[must_use = "nothing happens until an uploader writes it"]
pub struct Upload<'a, A> {
    pub(super) job: Job<'a>,
    access: PhantomData<A>,
}

/// A buffer with the offset to write at, or an image with the spans to write.
pub(super) enum UploadTarget {
    Buffer(Buffer, u64),
    Image(Image, Vec<Span>),
}

/// The state of an `Upload`, without its access type.
pub(super) struct Job<'a> {
    pub destination: UploadTarget,
    pub resource: Arc<Resource>,
    pub source: Source<'a>,
    pub packing: Packing,
    /// The bytes or subresources of the whole region, generated levels included.
    pub keys: Vec<Range<u64>>,
    pub mips: Option<vk::ImageSubresourceRange>,
    /// The access that the destination is left ready for.
    pub then: Option<AccessAndLayout>,
    /// The queue that the caller will use the result on.
    role: Queue,
    /// The queue that does the copies. It is chosen before the first piece is written.
    pub route: Option<Route>,
    /// A token for the first upload to a resting resource. It is dropped when the upload fails or is dropped, which
    /// tells the uploader that the next flush must bring the resource to rest.
    pub under_way: Option<Arc<()>>,
    /// How many bytes of the packed data have been accepted.
    pub done: u64,
    /// The index of the span that is being written.
    pub span_index: usize,
    /// Where that span starts in the packed data.
    pub span_start: u64,
    /// A piece that was read from a stream but not accepted. It is saved because a reader cannot produce it again.
    /// It is kept in host memory, because in staging, uploads that are never resumed would use up the budget.
    pub saved_piece: Option<(Vec<u8>, Option<Span>)>,
    pub is_finished: bool,
}

impl<'a, A> Upload<'a, A> {
    fn new(destination: UploadTarget, source: Source<'a>, packing: Packing, keys: Vec<Range<u64>>) -> Self {
        let resource: Arc<Resource> = match &destination {
            UploadTarget::Buffer(buffer, _) => buffer.0.to_arc(),
            UploadTarget::Image(image, _) => image.0.to_arc(),
        };
        let job = Job {
            destination,
            resource,
            source,
            packing,
            keys,
            mips: None,
            then: None,
            role: Queue::Main,
            route: None,
            under_way: None,
            done: 0,
            span_index: 0,
            span_start: 0,
            saved_piece: None,
            is_finished: false,
        };
        Self { job, access: PhantomData }
    }

    /// Hands the written data to this queue, so that it does not pass through the main queue. Call this before
    /// `then`. The accesses that you give to `then` are for this queue.
    pub fn queue(mut self, queue: Queue) -> Result<Self> {
        let is_new = self.job.then.is_none() && self.job.route.is_none();
        require!(is_new, "name the queue first, before `then` and the first write").during("queue")?;
        if queue != Queue::Main {
            self.job.resource.check_may_leave_main().during("queue")?;
        }
        self.job.role = queue;
        Ok(self)
    }

    /// How many bytes the device receives.
    pub fn size(&self) -> u64 {
        self.job.packing.total
    }

    /// How many of the [`size`](Self::size) bytes have been accepted so far.
    pub fn written(&self) -> u64 {
        self.job.done
    }
}

impl<'a> Upload<'a, BufferAccess> {
    /// Checks a write to a buffer, as [`Recorder::write_buffer`](crate::Recorder::write_buffer) does.
    pub fn buffer<'b>(dst: impl Into<BufferSlice<'b>>, data: impl Into<Source<'a>>) -> Result<Self> {
        let (dst, source) = (dst.into(), data.into());
        let mut packing = Packing::default();
        packing.total = source.check_buffer(&dst).during("Upload::buffer")?;
        let start = dst.range.start;
        let bytes = start..start + packing.total;
        let keys = if bytes.is_empty() { Vec::new() } else { vec![bytes] };
        Ok(Self::new(UploadTarget::Buffer(dst.buffer.clone(), start), source, packing, keys))
    }

    /// Leaves the written range ready for these accesses. They are on the main queue, unless you have named
    /// [another queue](Self::queue).
    pub fn then(mut self, access: BufferAccess) -> Result<Self> {
        if let UploadTarget::Buffer(buffer, _) = &self.job.destination {
            let need = declare::check_buffer_access(&self.job.caps(), &buffer.0.info, access);
            need.and_then(|need| self.job.end_with(need)).during("then")?;
        }
        Ok(self)
    }
}

impl<'a> Upload<'a, ImageAccess> {
    /// Checks a write to an image, as [`Recorder::write_image`](crate::Recorder::write_image) does.
    pub fn image<'b>(dst: impl Into<ImageRegion<'b>>, data: impl Into<Source<'a>>) -> Result<Self> {
        let (dst, source) = (dst.into(), data.into());
        let caps = &dst.image.0.gpu.queue(QueueId::MAIN).caps;
        let mut spans = Vec::new();
        let (packing, mips) = source.check_image(caps, &dst, &mut spans).during("Upload::image")?;
        let subresources = Window { levels: dst.window.levels, layers: dst.window.layers, ..Default::default() };
        let keys = if spans.is_empty() {
            Vec::new()
        } else {
            declare::image_keys(dst.image.info(), &subresources, UseKind::Keep)?.collect()
        };
        let mut upload = Self::new(UploadTarget::Image(dst.image.clone(), spans), source, packing, keys);
        upload.job.mips = mips;
        Ok(upload)
    }

    /// Leaves the written levels and layers ready for these accesses. They are on the main queue, unless you have
    /// named [another queue](Self::queue).
    pub fn then(mut self, access: ImageAccess) -> Result<Self> {
        if let UploadTarget::Image(image, _) = &self.job.destination {
            let need = declare::check_image_access(&self.job.caps(), image.info(), access);
            need.and_then(|need| self.job.end_with(need)).during("then")?;
        }
        Ok(self)
    }
}

impl<A> fmt::Debug for Upload<'_, A> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Upload")
            .field("to", &self.job.resource.info.name())
            .field("written", &self.written())
            .field("size", &self.size())
            .finish()
    }
}

impl Job<'_> {
    /// Sets the final access. If the job had already finished, it needs one more call of `write` to declare the access.
    fn end_with(&mut self, need: AccessAndLayout) -> Result {
        declare::needs_to_last(&self.resource.target, need, || self.resource.info.name())?;
        self.then = Some(need);
        self.is_finished = false;
        Ok(())
    }

    fn caps(&self) -> Caps {
        let (_, caps) = self.resource.gpu.queue_for(self.role);
        caps
    }

    /// The queue that will own the result.
    pub fn home(&self) -> QueueId {
        let (queue, _) = self.resource.gpu.queue_for(self.role);
        queue
    }

    /// The queue that needs the data after the copies. Mips are generated by blits, which run only on the main queue.
    pub fn after_copy(&self) -> QueueId {
        if self.mips.is_some() { QueueId::MAIN } else { self.home() }
    }

    pub fn subject(&self, route: Route) -> Subject<'_> {
        Subject { resource: &self.resource, keys: &self.keys, writes: true, route }
    }

    /// Adds the command that copies the next piece out of its range of staging.
    pub fn copy(&self, commands: &mut CheckedCommands, range: &StagingRange, piece: Option<Span>) {
        match (&self.destination, piece) {
            (UploadTarget::Image(image, _), Some(piece)) => {
                commands.stage_texels(&range.chunk, image, &[piece.at(range.offset)], Direction::ToImage)
            }
            (UploadTarget::Buffer(buffer, start), _) => commands.stage_bytes(
                &range.chunk,
                buffer,
                [range.offset, start + self.done],
                range.len(),
                Staged::Write,
            ),
            _ => {}
        }
        if self.done + range.len() == self.packing.total {
            self.release_to(commands, self.after_copy());
        }
    }

    /// Adds the release half of a queue family ownership transfer. Releasing at once means that the next user of the
    /// resource waits only for this batch, and not for a later one.
    fn release_to(&self, commands: &mut CheckedCommands, to: QueueId) {
        commands.add_release(&self.resource, self.keys.iter().cloned(), to);
    }

    pub fn generate_mips(&self, commands: &mut CheckedCommands) {
        if let (UploadTarget::Image(image, _), Some(range), Some(filter)) =
            (&self.destination, self.mips, self.source.mips)
        {
            let id = commands.id(&image.0);
            commands.list.generate_mips(id, image.info(), &range, filter);
            self.release_to(commands, self.home());
        }
    }

    /// Declares the final access. Nothing can see the resource before the recording ends, so all writes in the
    /// recording share one barrier for this access, just as they share the barrier that returns a resource to rest.
    pub fn declare(&self, commands: &mut CheckedCommands) {
        let id = commands.id_of(&self.resource);
        if let Some(need) = self.then {
            let uses = self.keys.iter().map(|keys| Use::new(id, keys.clone(), need, UseKind::Keep));
            commands.list.final_uses.extend(uses);
        }
    }
}
