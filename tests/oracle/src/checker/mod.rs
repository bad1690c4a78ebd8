//! Checks a log against the synchronization chapter of the Vulkan specification.
//!
//! Every command gets a tick. Each queue keeps a vector clock for each stage (what happens before
//! it) and for each access (which writes are visible to it). Barriers, semaphores and host waits
//! only join clocks, so dependency chains need no search and a global barrier costs the same however
//! many resources there are. Each resource keeps, by range, its last write and the reads since; an
//! access is a hazard when its clocks do not cover those. Texels are numbered, so images and buffers
//! share all of this.

mod access;
mod barrier;
mod cell;
mod clock;
mod command;
mod event;
mod host;
mod queue;
mod rendering;
mod scope;
mod shape;

use crate::log::{Bytes, Event};
use ash::vk::{self, Handle};
use cell::Resource;
use clock::Signal;
use std::collections::{HashMap, HashSet};
use std::fmt;

/// The kinds of mistake that the checker reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kind {
    /// A read with no dependency on the last write.
    ReadAfterWrite,
    /// A write or transition with no memory dependency on the last write.
    WriteAfterWrite,
    /// A write or transition with no execution dependency on an earlier read.
    WriteAfterRead,
    /// A read of a write that was made available, but not visible to this stage and access.
    NotVisible,
    /// A command or an old layout names a layout that the subresource is not in.
    WrongLayout,
    /// A transfer command reads written texels that a transition from `UNDEFINED` discarded.
    DiscardedContents,
    /// The host reads, or is meant to be able to read, a write not made visible to `HOST_READ`.
    MissingHostBarrier,
    /// Contents are used on another family without a matching release, semaphore and acquire.
    Ownership,
    /// An event is waited for but not set, its halves disagree, or its reset races with either.
    EventMisuse,
    /// The log names a resource that does not exist, or states an access that its stages cannot make.
    BadLog,
}

/// Where in the log something happens.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Place {
    /// The index of the event.
    pub event: usize,
    /// For a submission, the index of the command among all of its command buffers.
    pub command: usize,
}

/// One mistake. A command gets at most one of each kind for each resource.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    /// What is wrong.
    pub kind: Kind,
    /// The buffer, image or event, as a type and a raw handle.
    pub resource: (vk::ObjectType, u64),
    /// Where it shows.
    pub at: Place,
    /// What it conflicts with, if that is known.
    pub earlier: Option<Place>,
    /// The operation and its range, in words.
    pub detail: String,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { kind, resource: (object, handle), at, detail, .. } = self;
        write!(f, "{kind:?} on {object:?} {handle:#x} at event {}, command {}", at.event, at.command)?;
        if let Some(Place { event, command }) = self.earlier {
            write!(f, " (after event {event}, command {command})")?;
        }
        write!(f, ": {detail}")
    }
}

/// Checks a whole log.
pub fn check(log: &[Event]) -> Vec<Finding> {
    let mut checker = Checker::default();
    log.iter().for_each(|event| checker.feed(event));
    checker.take_findings()
}

type Key = (vk::ObjectType, u64);

fn key<H: Handle>(handle: H) -> Key {
    (H::TYPE, handle.as_raw())
}

/// The first complaint of each kind about one operation, with what it conflicts with.
#[derive(Default)]
struct Complaints(Vec<(Kind, Option<Place>)>);

impl Complaints {
    fn add(&mut self, kind: Kind, earlier: Option<Place>) {
        if self.0.iter().all(|(seen, _)| *seen != kind) {
            self.0.push((kind, earlier));
        }
    }
}

/// Checks a log as it grows, keeping only what can still conflict.
#[derive(Clone, Default)]
pub struct Checker {
    resources: HashMap<Key, Resource>,
    queues: Vec<queue::QueueState>,
    semaphores: HashMap<vk::Semaphore, queue::Semaphore>,
    fences: HashMap<vk::Fence, Signal>,
    event_states: HashMap<vk::Event, event::EventState>,
    /// All that the host has waited for.
    host: Signal,
    all_need_host_barriers: bool,
    is_strict: bool,
    /// The buffers whose writes the running submission must leave visible to the host.
    owed_to_host: Vec<(Key, std::ops::Range<u64>)>,
    tick: u64,
    events: usize,
    place: Place,
    findings: Vec<Finding>,
    reported: HashSet<(Kind, Key, Place)>,
}

impl Checker {
    /// Findings beyond this many are dropped until some are taken.
    const MAX_FINDINGS: usize = 10_000;

    /// A checker that wants an ownership transfer even where the contents are not needed, for which
    /// the specification lets a family just begin to use a range.
    pub fn strict() -> Self {
        Self { is_strict: true, ..Self::default() }
    }

    /// Checks the next event. A batch that waits for a later signal is checked when that comes.
    pub fn feed(&mut self, event: &Event) {
        self.place = Place { event: self.events, command: 0 };
        self.events += 1;
        self.tick += 1;
        match *event {
            Event::CreateBuffer { buffer, size, concurrent } => {
                self.resources.insert(key(buffer), Resource::new(size, None, concurrent));
            }
            Event::BindBuffer { buffer, host_visible } => {
                if let Some(buffer) = self.resource(key(buffer)) {
                    buffer.host_visible = host_visible;
                }
            }
            Event::CreateImage(image) => {
                let resource = Resource::new(u64::MAX, Some(shape::Shape::new(image)), image.concurrent);
                self.resources.insert(key(image.image), resource);
            }
            Event::CreateSemaphore { semaphore, timeline } => {
                self.semaphores.insert(semaphore, queue::Semaphore::new(timeline));
            }
            Event::Destroy { kind, handle } => match kind {
                vk::ObjectType::SEMAPHORE => drop(self.semaphores.remove(&Handle::from_raw(handle))),
                vk::ObjectType::FENCE => drop(self.fences.remove(&Handle::from_raw(handle))),
                vk::ObjectType::EVENT => drop(self.event_states.remove(&Handle::from_raw(handle))),
                _ => drop(self.resources.remove(&(kind, handle))),
            },
            Event::Submit { queue, ref batches, fence } => self.submit(queue, batches, fence),
            Event::Signal { semaphore, value } => self.host_signal(semaphore, value),
            Event::Reached { semaphore, value } => self.reached(semaphore, value),
            Event::FenceSignalled(fence) => {
                self.host.join(&self.fences.remove(&fence).unwrap_or_default());
            }
            Event::Idle(queue) => self.idle(queue),
            Event::ResetEvent(event) => self.host_reset_event(event),
            Event::AcquireImage { image, semaphore, fence } => self.acquire_image(image, semaphore, fence),
            Event::Present { queue, ref waits, ref images } => self.present(queue, waits, images),
            Event::HostCopy { image, texels, write } => self.host_copy(image, texels, write),
            Event::HostTransition { image, range, old, new } => self.host_transition(image, range, old, new),
            Event::HostRead(bytes) => self.host_bytes(bytes, false),
            Event::HostWrite(bytes) => self.host_bytes(bytes, true),
            Event::PermitDiscard { image, range, permitted } => {
                for (_, span) in self.subresources(image, range) {
                    self.update(key(image), span, |cell| cell.may_discard = permitted);
                }
            }
            Event::ExpectHostBarriers(None) => self.all_need_host_barriers = true,
            Event::ExpectHostBarriers(Some(buffer)) => {
                if let Some(buffer) = self.resource(key(buffer)) {
                    buffer.needs_host_barriers = true;
                }
            }
        }
    }

    /// Removes and returns the findings so far.
    pub fn take_findings(&mut self) -> Vec<Finding> {
        self.reported.clear();
        std::mem::take(&mut self.findings)
    }

    /// How many ranges and signals it remembers: a measure of its memory.
    pub fn footprint(&self) -> usize {
        let ranges: usize = self.resources.values().map(Resource::len).sum();
        ranges + self.semaphores.values().map(queue::Semaphore::len).sum::<usize>() + self.fences.len()
    }

    fn report(&mut self, resource: Key, complaints: Complaints, detail: impl Fn() -> String) {
        for (kind, earlier) in complaints.0 {
            let at = self.place;
            if self.findings.len() < Self::MAX_FINDINGS && self.reported.insert((kind, resource, at)) {
                self.findings.push(Finding { kind, resource, at, earlier, detail: detail() });
            }
        }
    }

    fn bad_log(&mut self, resource: Key, detail: &str) {
        self.report(resource, Complaints(vec![(Kind::BadLog, None)]), || detail.to_owned());
    }

    fn resource(&mut self, key: Key) -> Option<&mut Resource> {
        if !self.resources.contains_key(&key) {
            self.bad_log(key, "no such resource");
        }
        self.resources.get_mut(&key)
    }

    fn shape(&mut self, image: vk::Image) -> Option<&shape::Shape> {
        self.resource(key(image))?.shape.as_ref()
    }

    fn span(&mut self, bytes: Bytes) -> std::ops::Range<u64> {
        self.resource(key(bytes.buffer)).map_or(0..0, |it| it.bytes(bytes.offset, bytes.size))
    }

    fn subresources(
        &mut self,
        image: vk::Image,
        range: vk::ImageSubresourceRange,
    ) -> Vec<(vk::ImageAspectFlags, std::ops::Range<u64>)> {
        self.shape(image).map(|shape| shape.subresources(range)).unwrap_or_default()
    }

    fn update(&mut self, key: Key, span: std::ops::Range<u64>, change: impl FnMut(&mut cell::Cell)) {
        if let Some(resource) = self.resources.get_mut(&key) {
            resource.update(span, change);
        }
    }
}
