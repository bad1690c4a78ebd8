//! A program as plain data. Any subset of its steps and operations is a valid program too.

mod parts;
mod regions;

pub use parts::*;
pub use regions::*;

use vk_transfer::{ClearValue, Filter};

#[derive(Clone, Debug)]
pub struct Program {
    pub resources: Vec<Spec>,
    pub budget: u64,
    pub shortcuts: bool,
    /// With this, the program goes through guests and has no `Device`.
    pub host: Option<Host>,
    pub steps: Vec<Step>,
}

/// The application around a program's guests.
#[derive(Clone, Copy, Debug)]
pub struct Host {
    pub guests: usize,
    /// `None` if it speaks only of serials.
    pub frames_in_flight: Option<usize>,
    pub has_allocator: bool,
}

/// The bits of a `BufferAccess` or an `ImageAccess`.
pub type Access = u64;

/// A declared access.
#[derive(Clone, Debug)]
pub struct Use {
    pub span: Span,
    pub access: Access,
    pub how: How,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum How {
    Named,
    Explicit,
    Discarded,
    /// The raw section or pass moves the image to `GENERAL` itself.
    LeftGeneral,
    /// A pass does not declare it, if the resource has come to rest by then.
    Resting,
}

/// A call on a recorder. Pairs are source and destination, and data comes from a seed.
#[derive(Clone, Debug)]
pub enum Op {
    Fill(Part, u32),
    Update(Part, u64),
    /// One part, or all of an image. With a filter, level 0 and mips from it.
    Write(Vec<Part>, u64, Option<Filter>),
    Read(Vec<Part>),
    Copy(Vec<[Part; 2]>),
    /// Between a buffer and an image, with this many blocks of padding after each row.
    Pitched([Part; 2], u32),
    /// The flag mirrors it from left to right.
    Blit([Part; 2], Filter, bool),
    Resolve([Part; 2]),
    Mips(Span, Filter),
    Clear(Span, ClearValue),
    Declare(Vec<Use>),
    Raw(Vec<Use>),
    Render(Render),
    Release(Span, Queue),
    /// Only in a frame, as are the next two.
    Pass(Box<Pass>),
    /// What follows lies in a group, up to the matching `Leave` or the end.
    Enter(Group),
    Leave,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Group {
    Label,
    InOrder,
}

#[derive(Clone, Debug)]
pub struct Pass {
    pub uses: Vec<Use>,
    /// Makes it a `draw`. Its `draws` are none.
    pub render: Option<Render>,
    /// A shader really copies this source to this destination, by the word or texel. The first use is that
    /// of the source, and in a dispatch the second is that of the destination. All else is only stated.
    pub shader: Option<[Part; 2]>,
    pub reads_resting: bool,
    pub has_label: bool,
}

/// What takes a list's calls.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Front {
    pub queue: Queue,
    pub guest: usize,
    pub is_frame: bool,
    pub has_hook: bool,
}

/// The calls of one recording.
#[derive(Clone, Debug)]
pub struct List {
    pub front: Front,
    pub ops: Vec<Op>,
}

#[derive(Clone, Debug)]
pub struct Render {
    pub area: Part,
    pub load: Option<ClearValue>,
    pub rect: Option<(Part, ClearValue)>,
    pub resolve: Option<Part>,
    pub store: Store,
    /// Makes it a raw section with these accesses.
    pub draws: Option<Vec<Use>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Store {
    Keep,
    Discard,
    /// For depth and stencil that nothing clears.
    ReadOnly,
}

/// Numbers pick among the open recorders or the tickets, newest first and modulo their count.
#[derive(Clone, Debug)]
pub enum Step {
    /// Opens a recorder or a frame for each list. Several recorders are recorded on a thread each.
    Record(Vec<List>),
    /// A guest encodes it, and leaves the rest to its host.
    Submit(usize),
    /// An attempt to submit that fails, and leaves the recording open.
    Fail(usize, Failure),
    /// Drops a resource while the submission is held back.
    SubmitAndDrop(usize, usize),
    Abandon(usize),
    /// Encodes recorders into the program's own command buffers, and submits or abandons them.
    External(Vec<usize>, bool),
    /// A write or a read on one of two uploaders, and the queue and access that a write is left in.
    Upload(usize, Op, Queue, Option<Access>),
    /// A write that ends early, by when some of it may be on the transfer queue.
    StoppedUpload(usize, Vec<Part>, Queue, Stop),
    /// Flushes an uploader, and keeps the ticket.
    Flush(usize),
    Wait(usize, Wait),
    DropUploader(usize),
    /// Reads a host buffer through a mapping, or writes it.
    Map(Part, Option<u64>),
    Drop(usize),
    WaitIdle,
    /// A submission of the application's own, on each queue, which reads all that the docs let it.
    Look,
    /// Stops a queue until `LetGo`, or until a call that may wait for the device.
    Hold(Queue),
    LetGo,
    /// Awaits the readbacks so far.
    AwaitReadbacks,
    /// Drops every handle, in the order that the seed gives, and ends the program.
    TearDown(u64, Moment),
    Host(HostStep),
}

#[derive(Clone, Copy, Debug)]
pub enum Failure {
    /// The closure of this pass, counted as they run, returns an error or panics. The flags are for
    /// the panic, and for an external submission.
    Closure { pass: usize, panics: bool, is_external: bool },
    /// `vkQueueSubmit` runs out of memory.
    Queue,
}

/// What the host of a guest does.
#[derive(Clone, Copy, Debug)]
pub enum HostStep {
    /// Submits what has been encoded.
    Submit,
    /// Abandons this many of the newest encodes, as far as they are not submitted.
    Abandon(usize),
    /// Submits, waits for an earlier frame, and begins the next.
    NextFrame,
    /// Waits for its oldest submission, and tells the guests.
    Finished,
}

/// On a device that lacks the queue, it is the main one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Queue {
    #[default]
    Main,
    Compute,
    /// It can only be held back.
    Transfer,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stop {
    /// At its last bytes.
    ClosureFails,
    ReaderFails,
    /// After one `try_write`.
    Dropped,
}

/// How the application finds out that a ticket is done.
#[derive(Clone, Copy, Debug)]
pub enum Wait {
    Block,
    /// It asks once.
    IsDone,
    Await,
    /// It polls the future once, which leaves the crate's thread to move the work along.
    Poll,
    /// A submission of its own waits for the ticket's semaphore.
    Semaphore,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Moment {
    Now,
    /// As soon as an awaited ticket has woken the program's thread.
    Woken,
    /// Likewise, under an executor that runs a task on the thread that wakes it.
    InWaker,
}

impl Program {
    /// On a device, with the smallest budget and no shortcuts.
    pub fn new(resources: Vec<Spec>, steps: Vec<Step>) -> Self {
        Self { resources, budget: 4096, shortcuts: false, host: None, steps }
    }
}

impl Step {
    /// Opens a plain recorder for the main queue.
    pub fn record(ops: Vec<Op>) -> Self {
        Self::Record(vec![List { front: Front::default(), ops }])
    }
}

impl Queue {
    /// What the crate is told.
    pub fn role(self) -> vk_transfer::Queue {
        if self == Self::Compute { vk_transfer::Queue::Compute } else { vk_transfer::Queue::Main }
    }
}

impl Op {
    pub fn uses(&self) -> &[Use] {
        match self {
            Self::Declare(uses) | Self::Raw(uses) | Self::Render(Render { draws: Some(uses), .. }) => uses,
            Self::Pass(pass) => &pass.uses,
            _ => &[],
        }
    }

    pub fn render(&self) -> Option<&Render> {
        match self {
            Self::Render(render) => Some(render),
            Self::Pass(pass) => pass.render.as_ref(),
            _ => None,
        }
    }

    pub fn is_raw(&self) -> bool {
        matches!(self, Self::Raw(_) | Self::Render(Render { draws: Some(_), .. }))
    }

    pub fn is_pass(&self) -> bool {
        matches!(self, Self::Pass(_))
    }

    /// Whether it may read resting resources without saying so, on the main queue.
    pub fn reads_resting(&self) -> bool {
        self.is_raw() || matches!(self, Self::Pass(pass) if pass.reads_resting)
    }
}

impl List {
    /// For each operation, the groups that it lies in, outermost first, with the index of their `Enter`.
    pub fn groups(&self) -> Vec<Vec<(usize, Group)>> {
        let mut open = Vec::new();
        let around = |(index, op): (usize, &Op)| {
            match *op {
                Op::Enter(group) => open.push((index, group)),
                Op::Leave => drop(open.pop()),
                _ => {}
            }
            open.clone()
        };
        self.ops.iter().enumerate().map(around).collect()
    }
}
