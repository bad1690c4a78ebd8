//! The state of a run of bytes or texels, and the map of such runs over one resource.

use super::Place;
use super::clock::{Clock, HOST_ACTOR, Point, Signal};
use super::scope::{HOST_READ, Uses};
use super::shape::Shape;
use ash::vk;
use std::{collections::BTreeMap, ops::Range};

/// The last write. Global barriers reach it through clocks; buffer and image barriers are noted.
#[derive(Clone, Debug, PartialEq)]
pub struct Write {
    pub point: Point,
    pub place: Option<Place>,
    /// A transition, release or acquire rather than a command's write.
    pub by_barrier: bool,
    /// The barriers that made it available.
    pub flushes: Vec<Point>,
    /// The barriers that made it visible, and to what.
    pub shown: Vec<(Point, Uses)>,
    /// The host may read it as soon as it is complete.
    pub host_ready: bool,
}

impl Write {
    pub fn new(point: Point, place: Place) -> Self {
        let (flushes, shown) = (Vec::new(), Vec::new());
        let host_ready = point.actor == HOST_ACTOR;
        Self { point, place: Some(place), by_barrier: false, flushes, shown, host_ready }
    }

    pub fn available_in(&self, clock: &Clock) -> bool {
        (!self.by_barrier && clock.flushed(self.point) > self.point.tick)
            || self.flushes.iter().any(|&flush| clock.follows(flush))
    }

    /// The uses on `actor` to which buffer and image barriers have made it visible.
    pub fn shown_on(&self, actor: usize) -> Uses {
        self.shown.iter().filter(|(by, _)| by.actor == actor).fold(0, |all, (_, uses)| all | uses)
    }

    /// Whether a host that has waited for `signal` may read it.
    pub fn reaches_host(&self, signal: &Signal) -> bool {
        let shows = |&(by, uses): &(Point, Uses)| uses >> HOST_READ & 1 == 1 && signal.clock.follows(by);
        self.host_ready && signal.clock.follows(self.point)
            || self.available_in(&signal.to_host)
            || self.shown.iter().any(shows)
    }
}

/// Whether reading would give what was last written.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Contents {
    /// Never written, or given up on purpose.
    #[default]
    Undefined,
    Written,
    /// Lost to a transition from `UNDEFINED`.
    Discarded(Place),
    /// Lost by use on another family without a transfer.
    Abandoned(Place),
}

/// What a release and its acquire must agree on.
#[derive(Clone, Debug, PartialEq)]
pub struct Transfer {
    pub spans: Vec<Range<u64>>,
    pub families: [u32; 2],
    pub layouts: [vk::ImageLayout; 2],
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Owner {
    #[default]
    Nobody,
    Family(u32),
    Released(Box<Transfer>),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cell {
    /// One for each stage of the last command that wrote.
    pub writes: Vec<Write>,
    /// The last read since then by each actor and stage.
    pub reads: Vec<(Point, Place)>,
    pub layout: vk::ImageLayout,
    pub contents: Contents,
    pub owner: Owner,
    pub may_discard: bool,
}

impl Cell {
    /// `family` starts to use it without an acquire. Returns whether it takes it from another.
    pub fn claim(&mut self, family: u32, place: Place) -> bool {
        let foreign = ![Owner::Nobody, Owner::Family(family)].contains(&self.owner);
        if foreign && self.contents == Contents::Written {
            self.contents = Contents::Abandoned(place);
        }
        self.owner = Owner::Family(family);
        foreign
    }

    /// A transition from `UNDEFINED`.
    pub fn discard(&mut self, place: Place) {
        self.contents = match self.contents {
            _ if self.may_discard => Contents::Undefined,
            Contents::Written | Contents::Abandoned(_) => Contents::Discarded(place),
            other => other,
        };
    }

    /// Drops the detail of what the host has seen finish, which all later work follows.
    fn settle(&mut self, host: &Signal) {
        self.reads.retain(|&(read, _)| !host.clock.follows(read));
        self.writes.retain(|write| !(write.available_in(&host.clock) && write.reaches_host(host)));
        for write in &mut self.writes {
            let flushed = host.clock.flushed(write.point);
            if !write.by_barrier
                && flushed > write.point.tick
                && write.shown_on(write.point.actor) >> HOST_READ & 1 == 0
            {
                (write.point.tick, write.place) = (flushed - 1, None);
                write.flushes.clear();
                write.shown.clear();
            }
        }
    }
}

/// A buffer or an image.
#[derive(Clone)]
pub struct Resource {
    /// Each cell reaches from its key to the next, the last to `size`.
    cells: BTreeMap<u64, Cell>,
    size: u64,
    /// How many cells there may be before it is worth settling them.
    limit: usize,
    pub shape: Option<Shape>,
    pub concurrent: bool,
    pub host_visible: bool,
    pub needs_host_barriers: bool,
}

impl Resource {
    const FIRST_LIMIT: usize = 256;

    pub fn new(size: u64, shape: Option<Shape>, concurrent: bool) -> Self {
        let layout = shape.as_ref().map(|shape| shape.image.layout).unwrap_or_default();
        Self {
            cells: BTreeMap::from([(0, Cell { layout, ..Cell::default() })]),
            size,
            limit: Self::FIRST_LIMIT,
            shape,
            concurrent,
            host_visible: false,
            needs_host_barriers: false,
        }
    }

    pub fn len(&self) -> usize {
        self.cells.len()
    }

    pub fn bytes(&self, offset: u64, size: u64) -> Range<u64> {
        offset..offset.saturating_add(size).min(self.size)
    }

    pub fn cell(&self, at: u64) -> Option<&Cell> {
        self.cells.range(..=at).next_back().map(|(_, cell)| cell)
    }

    /// Calls `change` on the cells of exactly `span`.
    pub fn update(&mut self, span: Range<u64>, change: impl FnMut(&mut Cell)) {
        let span = span.start..span.end.min(self.size);
        if span.is_empty() {
            return;
        }
        for at in [span.start, span.end] {
            if let Some((&start, cell)) = self.cells.range(..=at).next_back()
                && start != at
                && at < self.size
            {
                self.cells.insert(at, cell.clone());
            }
        }
        self.cells.range_mut(span.clone()).map(|(_, cell)| cell).for_each(change);
        let mut cells = self.cells.range(..=span.end).rev().peekable();
        let mut repeats = Vec::new();
        while let Some((&start, cell)) = cells.next().filter(|(start, _)| **start >= span.start) {
            if cells.peek().is_some_and(|(_, previous)| *previous == cell) {
                repeats.push(start);
            }
        }
        for start in repeats {
            self.cells.remove(&start);
        }
    }

    /// Keeps the number of cells in proportion to what may still be in flight.
    pub fn settle(&mut self, host: &Signal) {
        if self.cells.len() > self.limit {
            self.update(0..self.size, |cell| cell.settle(host));
            self.limit = Self::FIRST_LIMIT.max(2 * self.cells.len());
        }
    }
}
