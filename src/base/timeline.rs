//! Identifiers for the device's queues, and points on their timelines.

#![forbid(unsafe_code)]

use ash::vk;
use std::ops::{Index, IndexMut};

/// Which queue a recording is for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Queue {
    /// The queue on which the application renders.
    #[default]
    Main,
    /// The [compute queue](crate::AdoptDesc::compute_queue). If the device has none, the main queue is used
    /// instead, with the restrictions of a compute queue.
    Compute,
}

/// The main queue, the compute queue and the transfer queue.
const MOST_QUEUES: usize = 3;

/// An index into the device's list of queues. A `VkQueue` that has two roles is in that list once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct QueueId(u8);

impl QueueId {
    pub const MAIN: Self = Self(0);
    pub const ALL: [Self; MOST_QUEUES] = [Self(0), Self(1), Self(2)];

    #[inline]
    pub fn index(self) -> usize {
        self.0.into()
    }

    pub fn others(self) -> impl Iterator<Item = Self> {
        Self::ALL.into_iter().filter(move |other| *other != self)
    }
}

/// A set of queues, with one bit for each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct QueueSet(u8);

impl QueueSet {
    pub const ALL: Self = Self((1 << MOST_QUEUES) - 1);

    #[inline]
    pub fn of(queue: QueueId) -> Self {
        Self(1 << queue.0)
    }

    #[inline]
    pub fn contains(self, queue: QueueId) -> bool {
        self.0 & Self::of(queue).0 != 0
    }

    #[inline]
    pub fn insert(&mut self, queue: QueueId) {
        self.0 |= Self::of(queue).0;
    }

    #[inline]
    pub fn remove(&mut self, queue: QueueId) {
        self.0 &= !Self::of(queue).0;
    }

    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline]
    pub fn has_other_than(self, queue: QueueId) -> bool {
        self.0 & !Self::of(queue).0 != 0
    }

    pub fn iter(self) -> impl Iterator<Item = QueueId> {
        QueueId::ALL.into_iter().filter(move |queue| self.contains(*queue))
    }
}

/// One value for each queue, indexed by [`QueueId`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct PerQueue<T>(pub [T; MOST_QUEUES]);

impl<T> Index<QueueId> for PerQueue<T> {
    type Output = T;

    #[inline]
    fn index(&self, queue: QueueId) -> &T {
        &self.0[queue.index()]
    }
}

impl<T> IndexMut<QueueId> for PerQueue<T> {
    #[inline]
    fn index_mut(&mut self, queue: QueueId) -> &mut T {
        &mut self.0[queue.index()]
    }
}

/// A value on one of this crate's timelines. Their semaphores live as long as the `Gpu`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Point {
    /// Null for a guest's timeline, which advances when the host reports a frame as finished.
    pub semaphore: vk::Semaphore,
    pub value: u64,
}

impl Point {
    /// The structure with which the application's submission waits for this point or signals it.
    pub fn submit_info(self) -> vk::SemaphoreSubmitInfo<'static> {
        let info = vk::SemaphoreSubmitInfo::default().semaphore(self.semaphore).value(self.value);
        info.stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS)
    }
}

/// A set of points to wait for. Only the latest point of each timeline is kept.
#[derive(Clone, Debug, Default)]
pub(crate) struct Points(Vec<Point>);

impl Points {
    pub fn iter(&self) -> impl Iterator<Item = Point> {
        self.0.iter().copied()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Extend<Point> for Points {
    fn extend<T: IntoIterator<Item = Point>>(&mut self, points: T) {
        for point in points {
            match self.0.iter_mut().find(|known| known.semaphore == point.semaphore) {
                Some(known) => known.value = known.value.max(point.value),
                None => self.0.push(point),
            }
        }
    }
}
