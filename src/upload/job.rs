//! One write, checked, that can stop and go on.

#![forbid(unsafe_code)]

use crate::access::{BufferAccess, ImageAccess};
use crate::base::error::{Context, Result, require};
use crate::base::region::Window;
use crate::base::timeline::{Queue, QueueId};
use crate::checked_commands::CheckedCommands;
use crate::command::buffer_image::Direction;
use crate::command::{AccessAndLayout, Caps, Span, Use, UseKind, declare};
use crate::engine::{Route, Subject};
use crate::resource::{Buffer, BufferSlice, Image, ImageRegion, Resource};
use crate::staging::{Packing, Source, StagingRange};
use ash::vk;
use std::marker::PhantomData;
use std::{fmt, ops::Range, sync::Arc};

/// A checked write and how far it has come, for [`Uploader::try_write`](crate::Uploader::try_write). `A` is the kind of access
/// that its destination has: [`BufferAccess`] or [`ImageAccess`]. It is `Send`.
///
/// Each piece takes effect at the call that accepts it. So finish an upload before copying from its
/// destination, or the copy lacks the rest.
#[must_use = "nothing happens until an uploader writes it"]
pub struct Upload<'a, A> {
    pub(super) job: Job<'a>,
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
    pub packing: Packing,
    /// The bytes or subresources of the whole region, generated levels included.
    pub keys: Vec<Range<u64>>,
    pub mips: Option<vk::ImageSubresourceRange>,
    pub then: Option<AccessAndLayout>,
    role: Queue,
    /// Chosen before the first piece.
    pub route: Option<Route>,
    /// Lives while the upload has neither failed nor been dropped, if the uploader needs to know.
    pub under_way: Option<Arc<()>>,
    pub done: u64,
    /// The span in progress, and where it starts in the packed data.
    pub span: (usize, u64),
    /// A piece that was filled but not accepted, which a reader could not give again. It is kept
    /// out of staging, where uploads that nobody resumes would use up the budget.
    pub parked: Option<(Vec<u8>, Option<Span>)>,
    pub is_finished: bool,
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
            Destination::Buffer(buffer, _) => buffer.0.to_arc(),
            Destination::Image(image, _) => image.0.to_arc(),
        };
        let job = Job {
            destination,
            resource,
            source,
            packing,
            keys,
            mips,
            then: None,
            role: Queue::Main,
            route: None,
            under_way: None,
            done: 0,
            span: (0, 0),
            parked: None,
            is_finished: false,
        };
        Self { job, access: PhantomData }
    }

    /// Hands what is written to this queue, so that it does not pass through the main one. Call it
    /// before `then`, whose accesses are then for this queue.
    pub fn queue(mut self, queue: Queue) -> Result<Self> {
        let is_new = self.job.then.is_none() && self.job.route.is_none();
        require!(is_new, "name the queue first, before `then` and the first write").during("queue")?;
        if queue != Queue::Main {
            self.job.resource.may_leave_main().during("queue")?;
        }
        self.job.role = queue;
        Ok(self)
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

    /// Leaves what is written ready for these accesses, on the main queue unless
    /// [another](Self::queue) is named.
    pub fn then(mut self, access: BufferAccess) -> Result<Self> {
        if let Destination::Buffer(buffer, _) = &self.job.destination {
            let need = declare::check_buffer_access(&self.job.caps(), &buffer.0.info, access);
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
            source.check_image(&dst.image.0.gpu.queue(QueueId::MAIN).caps, &dst, &mut spans).during("Upload::image")?;
        let subresources = Window { levels: dst.window.levels, layers: dst.window.layers, ..Default::default() };
        let keys = if spans.is_empty() {
            Vec::new()
        } else {
            declare::image_keys(dst.image.info(), &subresources, UseKind::Keep)?.collect()
        };
        Ok(Self::new(Destination::Image(dst.image.clone(), spans), source, packing, keys, mips))
    }

    /// Leaves the levels and layers that are written ready for these accesses, on the main queue unless
    /// [another](Self::queue) is named.
    pub fn then(mut self, access: ImageAccess) -> Result<Self> {
        if let Destination::Image(image, _) = &self.job.destination {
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
    /// A job that has finished already needs one more write for this.
    fn end_with(&mut self, need: AccessAndLayout) -> Result {
        declare::needs_to_last(&self.resource.target, need, || self.resource.info.name())?;
        (self.then, self.is_finished) = (Some(need), false);
        Ok(())
    }

    fn caps(&self) -> Caps {
        self.resource.gpu.role(self.role).1
    }

    /// The queue that is to have the result.
    pub fn home(&self) -> QueueId {
        self.resource.gpu.role(self.role).0
    }

    /// The queue that needs the data next. Only the main queue blits.
    pub fn after_copy(&self) -> QueueId {
        if self.mips.is_some() { QueueId::MAIN } else { self.home() }
    }

    pub fn subject(&self, route: Route) -> Subject<'_> {
        Subject { resource: &self.resource, keys: &self.keys, writes: true, route }
    }

    /// Copies the next piece out of its range of staging.
    pub fn copy(&self, commands: &mut CheckedCommands, range: &StagingRange, piece: Option<Span>) {
        match (&self.destination, piece) {
            (Destination::Image(image, _), Some(piece)) => {
                commands.stage_texels(&range.chunk, image, &[piece.at(range.offset)], Direction::ToImage)
            }
            (Destination::Buffer(buffer, start), _) => {
                commands.stage_bytes(&range.chunk, buffer, [range.offset, start + self.done], range.len(), false)
            }
            _ => {}
        }
        if self.done + range.len() == self.packing.total {
            self.release_to(commands, self.after_copy());
        }
    }

    /// Released at once, so that whoever needs it waits for this batch and no later one.
    fn release_to(&self, commands: &mut CheckedCommands, to: QueueId) {
        commands.add_release(&self.resource, self.keys.iter().cloned(), to);
    }

    pub fn generate_mips(&self, commands: &mut CheckedCommands) {
        if let (Destination::Image(image, _), Some(range), Some(filter)) =
            (&self.destination, self.mips, self.source.mips)
        {
            let id = commands.id(&image.0);
            commands.list.generate_mips(id, image.info(), &range, filter);
            self.release_to(commands, self.home());
        }
    }

    /// Nothing sees the resource before the recording ends, so all its writes share the barrier for
    /// the named access, as they do that of the return to rest.
    pub fn declare(&self, commands: &mut CheckedCommands) {
        let id = commands.id_of(&self.resource);
        if let Some(need) = self.then {
            commands
                .list
                .final_uses
                .extend(self.keys.iter().map(|keys| Use::new(id, keys.clone(), need, UseKind::Keep)));
        }
    }
}
