//! One write, cut into pieces, that can stop and go on.

use super::Uploader;
use super::budget::Wanted;
use crate::access::{BufferAccess, ImageAccess};
use crate::command::buffer_image::{self, Direction};
use crate::command::{Need, Shape, Span, Use, UseKind, declare};
use crate::error::{Context, Result, refusal, require};
use crate::gpu::Memory;
use crate::record::{Commands, Cutter, Packing, Room, Source, Subject, allocate, staging_alignment};
use crate::resource::{Buffer, BufferSlice, Image, ImageRegion, Resource};
use crate::track::QueueId;
use ash::vk;
use std::marker::PhantomData;
use std::{fmt, ops::Range, sync::Arc, task::Poll};

/// A checked write and how far it has come, for [`Uploader::try_write`]. `A` is the kind of access
/// that its destination has: [`BufferAccess`] or [`ImageAccess`]. It is `Send`.
///
/// Each piece takes effect at the call that accepts it. So finish an upload before copying from its
/// destination, or the copy lacks the rest.
#[must_use = "nothing happens until an uploader writes it"]
pub struct Upload<'a, A> {
    job: Job<'a>,
    access: PhantomData<A>,
}

pub(super) enum Destination {
    Buffer(Buffer, u64),
    Image(Image, Vec<Span>),
}

pub(super) struct Job<'a> {
    pub destination: Destination,
    pub resource: Arc<Resource>,
    pub source: Source<'a>,
    packing: Packing,
    /// The bytes or subresources of the whole region, generated levels included.
    pub keys: Vec<Range<u64>>,
    mips: Option<vk::ImageSubresourceRange>,
    then: Option<Need>,
    /// Chosen before the first piece.
    queue: Option<QueueId>,
    pub done: u64,
    /// The span in progress, and where it starts in the packed data.
    span: (usize, u64),
    /// A piece that was filled but not accepted, which a reader could not give again. It is kept
    /// out of staging, where uploads that nobody resumes would use up the budget.
    parked: Option<(Vec<u8>, Option<Span>)>,
    is_finished: bool,
}

impl<'a, A> Upload<'a, A> {
    fn new(
        destination: Destination,
        source: Source<'a>,
        packing: Packing,
        keys: Vec<Range<u64>>,
        mips: Option<vk::ImageSubresourceRange>,
    ) -> Self {
        let resource: Arc<Resource> = match &destination {
            Destination::Buffer(buffer, _) => buffer.0.clone(),
            Destination::Image(image, _) => image.0.clone(),
        };
        let job = Job {
            destination,
            resource,
            source,
            packing,
            keys,
            mips,
            then: None,
            queue: None,
            done: 0,
            span: (0, 0),
            parked: None,
            is_finished: false,
        };
        Self { job, access: PhantomData }
    }

    /// How many bytes the device receives.
    pub fn size(&self) -> u64 {
        self.job.packing.total
    }

    /// How many of them have been accepted.
    pub fn written(&self) -> u64 {
        self.job.done
    }
}

impl<'a> Upload<'a, BufferAccess> {
    /// Checks a write to a buffer, as [`Recorder::write_buffer`](crate::Recorder::write_buffer) does.
    pub fn buffer<'b>(dst: impl Into<BufferSlice<'b>>, data: impl Into<Source<'a>>) -> Result<Self> {
        let (dst, source, mut packing) = (dst.into(), data.into(), Packing::default());
        packing.total = source.check_buffer(&dst).during("Upload::buffer")?;
        let keys = Some(dst.range.start..dst.range.start + packing.total).filter(|keys| !keys.is_empty());
        Ok(Self::new(
            Destination::Buffer(dst.buffer.clone(), dst.range.start),
            source,
            packing,
            Vec::from_iter(keys),
            None,
        ))
    }

    /// Leaves what is written ready for these accesses on the main queue.
    pub fn then(mut self, access: BufferAccess) -> Result<Self> {
        if let Destination::Buffer(buffer, _) = &self.job.destination {
            let need = declare::buffer_need(&buffer.0.gpu.queue(QueueId::Main).caps, &buffer.0.info, access);
            need.and_then(|need| self.job.end_with(need)).during("then")?;
        }
        Ok(self)
    }
}

impl<'a> Upload<'a, ImageAccess> {
    /// Checks a write to an image, as [`Recorder::write_image`](crate::Recorder::write_image) does.
    pub fn image<'b>(dst: impl Into<ImageRegion<'b>>, data: impl Into<Source<'a>>) -> Result<Self> {
        let (dst, source, mut spans) = (dst.into(), data.into(), Vec::new());
        let (packing, mips) =
            source.check_image(&dst.image.0.gpu.queue(QueueId::Main).caps, &dst, &mut spans).during("Upload::image")?;
        let subresources =
            crate::region::Window { levels: dst.window.levels, layers: dst.window.layers, ..Default::default() };
        let keys = if spans.is_empty() {
            Vec::new()
        } else {
            declare::image_keys(dst.image.info(), &subresources, UseKind::Keep)?.collect()
        };
        Ok(Self::new(Destination::Image(dst.image.clone(), spans), source, packing, keys, mips))
    }

    /// Leaves the levels and layers that are written ready for these accesses on the main queue.
    pub fn then(mut self, access: ImageAccess) -> Result<Self> {
        if let Destination::Image(image, _) = &self.job.destination {
            let need = declare::image_need(&image.0.gpu.queue(QueueId::Main).caps, image.info(), access);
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
    /// A job that has finished already needs one more write for this.
    fn end_with(&mut self, need: Need) -> Result {
        declare::needs_to_last(&self.resource.target, need, || self.resource.info.name())?;
        (self.then, self.is_finished) = (Some(need), false);
        Ok(())
    }

    fn id(&self, commands: &mut Commands) -> crate::command::Id {
        commands.find(self.resource.slot).unwrap_or_else(|| commands.enlist(self.resource.clone()))
    }

    /// Copies the next piece out of its room.
    fn copy(&self, commands: &mut Commands, queue: QueueId, room: &Room, piece: Option<Span>) {
        match (&self.destination, piece) {
            (Destination::Image(image, _), Some(piece)) => {
                commands.stage_texels(&room.lease, image, &[piece.at(room.offset)], Direction::ToImage)
            }
            (Destination::Buffer(buffer, start), _) => {
                commands.stage_bytes(&room.lease, buffer, [room.offset, start + self.done], room.len(), false)
            }
            _ => {}
        }
        // Released at once, so that whoever needs it waits for this batch and no later one.
        if queue == QueueId::Transfer && self.done + room.len() == self.packing.total {
            let id = self.id(commands);
            commands.list.releases.extend(self.keys.iter().map(|keys| (id, keys.clone())));
        }
    }

    /// Once the data is there: mips, the named access, and rest.
    fn follow_up(&self, commands: &mut Commands) {
        let (id, target) = (self.id(commands), &self.resource.target);
        if let (Destination::Image(image, _), Some((range, filter))) =
            (&self.destination, self.mips.zip(self.source.mips))
        {
            commands.list.generate_mips(id, image.info(), &range, filter);
        }
        if let Some(need) = self.then {
            commands.list.declare(self.keys.iter().map(|keys| Use::new(id, keys.clone(), need, UseKind::Keep)));
        }
        commands.list.declare(target.resting.map(|need| Use::new(id, 0..target.keys, need, UseKind::Keep)));
    }
}

impl Uploader {
    /// Writes all that is left of an upload, and waits for staging when the budget is used up.
    /// After an error that may pass, such as running out of memory, call it again to go on.
    pub fn write<A>(&self, upload: &mut Upload<A>) -> Result {
        self.advance(&mut upload.job, true).during("write").map(drop)
    }

    /// Writes as much of an upload as there is staging for, a budget at most, and never waits for the
    /// device or the queue guard. `Pending` means that some is left. Nothing is woken: call it again later, such
    /// as in the next frame.
    pub fn try_write<A>(&self, upload: &mut Upload<A>) -> Result<Poll<()>> {
        self.advance(&mut upload.job, false).during("try_write")
    }

    fn advance(&self, job: &mut Job, may_block: bool) -> Result<Poll<()>> {
        job.resource.belongs_to(&self.link.gpu)?;
        if job.is_finished || job.keys.is_empty() {
            return Ok(Poll::Ready(()));
        }
        if job.queue.is_none() {
            let is_brief = may_block || job.packing.total <= self.pool.budget;
            job.queue = Some(if is_brief && self.take_shortcut(job)? { QueueId::Main } else { self.route(job) });
        }
        let (queue, start) = (job.queue.unwrap_or(QueueId::Main), job.done);
        while job.done < job.packing.total {
            // A device that keeps up with the source never lets the staging run out.
            if !may_block && job.done - start + self.chunk.min(job.packing.total - job.done) > self.pool.budget {
                return Ok(Poll::Pending);
            }
            let Some((mut room, piece)) = self.stage(job, queue, may_block)? else { return Ok(Poll::Pending) };
            let subject = Subject { resource: &job.resource, written: &job.keys, queue };
            let copy = |commands: &mut Commands, queue| job.copy(commands, queue, &room, piece);
            let appended = self.append(subject, room.len(), may_block, copy);
            if !matches!(appended, Ok(Some(_))) {
                if job.source.len().is_none() {
                    let mut bytes = allocate(room.len())?;
                    // SAFETY: no command names the room.
                    bytes.extend_from_slice(unsafe { room.bytes() });
                    job.parked = Some((bytes, piece));
                }
                return appended.map(|_| Poll::Pending);
            }
            job.done += room.len();
        }
        if job.mips.is_some() || job.then.is_some() || job.resource.target.resting.is_some() {
            let subject = Subject { resource: &job.resource, written: &job.keys, queue: QueueId::Main };
            if self.append(subject, 0, may_block, |commands, _| job.follow_up(commands))?.is_none() {
                return Ok(Poll::Pending);
            }
        }
        (job.mips, job.is_finished) = (None, true);
        Ok(Poll::Ready(()))
    }

    /// The transfer queue, if it can do every piece and ownership of the resource is ours to move.
    fn route(&self, job: &Job) -> QueueId {
        let (gpu, caps) = (&self.link.gpu, &self.link.gpu.queue(QueueId::Transfer).caps);
        let suits = || match &job.destination {
            Destination::Buffer(..) => job.resource.target.shape == Shape::Buffer,
            // The validation layer takes layers for depth here, and rejects every copy to an array.
            Destination::Image(image, _) if caps.granularity == [0; 3] && image.layer_count() > 1 => false,
            Destination::Image(image, spans) => spans.iter().all(|span| {
                buffer_image::check_texels(caps, image.info(), &span.at(0), Direction::ToImage).is_ok()
                    && Cutter::new(caps, image.info(), *span).least(self.chunk).is_some()
            }),
        };
        if gpu.has_transfer_queue() && !job.resource.is_imported() && suits() {
            QueueId::Transfer
        } else {
            QueueId::Main
        }
    }

    /// Fills the next piece, if there is room for one.
    fn stage(&self, job: &mut Job, queue: QueueId, may_block: bool) -> Result<Option<(Room, Option<Span>)>> {
        let (caps, at) = (&self.link.gpu.queue(queue).caps, job.done);
        if let Some((bytes, piece)) = &job.parked {
            let alignment = match (&job.destination, piece) {
                (Destination::Image(image, _), Some(piece)) => staging_alignment(image.info(), piece),
                _ => 16,
            };
            let least = bytes.len() as u64;
            require!(least <= self.chunk, "the upload was begun under a larger budget; go on with that uploader")?;
            let wanted = Wanted { memory: Memory::Upload, least, alignment, fit: |_| least };
            let Some(mut room) = self.reserve(wanted, may_block)? else { return Ok(None) };
            // SAFETY: no command names the room yet.
            unsafe { room.bytes() }.copy_from_slice(bytes);
            return Ok(job.parked.take().map(|parked| (room, parked.1)));
        }
        let Destination::Image(image, spans) = &job.destination else {
            let Some(mut room) = self.reserve_bytes(Memory::Upload, job.packing.total - at, may_block)? else {
                return Ok(None);
            };
            // SAFETY: no command names the room yet.
            job.source.fill(&job.packing, at, unsafe { room.bytes() })?;
            return Ok(Some((room, None)));
        };
        if at == job.span.1 + spans[job.span.0].bytes(image.info()) {
            job.span = (job.span.0 + 1, at);
        }
        let reserved =
            self.reserve_texels(Memory::Upload, queue, image, (spans[job.span.0], at - job.span.1), may_block)?;
        let Some((mut room, piece)) = reserved else { return Ok(None) };
        // SAFETY: no command names the room yet.
        job.source.fill_texels(caps, image.info(), &piece, (&job.packing, at), unsafe { room.bytes() })?;
        Ok(Some((room, Some(piece))))
    }

    /// Room for as many of `left` bytes as fit.
    pub(super) fn reserve_bytes(&self, memory: Memory, left: u64, may_block: bool) -> Result<Option<Room>> {
        self.reserve(
            Wanted { memory, least: left.min(self.chunk / 8), alignment: 16, fit: |room: u64| room.min(left) },
            may_block,
        )
    }

    /// Room for the piece of a span that starts at its byte `at`.
    pub(super) fn reserve_texels(
        &self,
        memory: Memory,
        queue: QueueId,
        image: &Image,
        (span, at): (Span, u64),
        may_block: bool,
    ) -> Result<Option<(Room, Span)>> {
        let (cutter, mut piece) = (Cutter::new(&self.link.gpu.queue(queue).caps, image.info(), span), span);
        let least = cutter.least(self.chunk).ok_or_else(|| {
            refusal!(
                Unsupported,
                "the queue copies {:?} in pieces of more than {} bytes; raise the budget",
                image.name(),
                self.chunk
            )
        })?;
        let fit = |room| {
            let cut = cutter.cut(at, room);
            piece = cut.0;
            cut.1
        };
        let wanted = Wanted {
            memory,
            least: least.min(cutter.total() - at),
            alignment: staging_alignment(image.info(), &span),
            fit,
        };
        Ok(self.reserve(wanted, may_block)?.map(|room| (room, piece)))
    }
}
