//! Which submissions last used each range of a resource.
//!
//! Barriers only order the work of one queue. The host, and the other queues that use a shared resource, have to wait
//! for timeline points instead. This file keeps those points.

use super::ranges::RangeMap;
use crate::base::timeline::{PerQueue, Point, Points, QueueId, QueueSet};
use std::ops::Range;

/// Scattered writes cut a declared range into pieces, and no wait removes those pieces. When there are more than this
/// many, they are joined. Treating a range as declared when it is not costs another queue one wait at most.
const MOST_DECLARED: usize = 128;

/// With fewer runs than this, it is not worth looking for finished uses to forget.
const FEW_RUNS: usize = 64;

/// For each queue, the points that follow the last access and the last write of a range.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct LastUse {
    access: PerQueue<Option<Point>>,
    /// A write or a change of layout.
    write: PerQueue<Option<Point>>,
}

/// The queues on which the application has declared an access. Such an access continues into the application's own
/// submissions, which this crate does not see.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Declared {
    access: QueueSet,
    write: QueueSet,
}

#[derive(Debug)]
pub(crate) struct LastUses {
    uses: RangeMap<LastUse>,
    /// Kept separately from `uses`, so that declaring the whole resource does not have to visit every run of `uses`.
    declared: RangeMap<Declared>,
    /// How many runs there were when finished uses were last forgotten.
    unfinished: usize,
    /// The queues that have ever used the resource.
    users: QueueSet,
}

impl LastUses {
    pub fn new(keys: u64) -> Self {
        let (mut uses, mut declared) = (RangeMap::default(), RangeMap::default());
        uses.push(keys, LastUse::default());
        declared.push(keys, Declared::default());
        Self { uses, declared, unfinished: 0, users: QueueSet::default() }
    }

    pub fn is_used_by(&self, queues: QueueSet) -> bool {
        queues.iter().any(|queue| self.users.contains(queue))
    }

    /// Notes an access by the submission that has finished when `point` is reached.
    pub fn note(&mut self, keys: Range<u64>, queue: QueueId, point: Point, writes: bool) {
        self.users.insert(queue);
        self.uses.update(keys, |_, last| {
            last.access[queue] = Some(point);
            if writes {
                last.write[queue] = Some(point);
            }
        });
    }

    /// Notes an access by the application's later submissions.
    pub fn declare(&mut self, keys: Range<u64>, queue: QueueId, writes: bool) {
        self.users.insert(queue);
        self.declared.update(keys, |_, declared| {
            declared.access.insert(queue);
            if writes {
                declared.write.insert(queue);
            }
        });
    }

    /// Ends the declarations on `queue` that conflict with an access, which is a write if `writes` is set. `point` must
    /// follow all the work that the application submitted under those declarations.
    pub fn end_declarations(&mut self, keys: Range<u64>, queue: QueueId, point: Point, writes: bool) {
        self.declared.update(keys, |keys, declared| {
            let was_write = declared.write.contains(queue);
            if was_write || writes && declared.access.contains(queue) {
                self.uses.update(keys, |_, last| {
                    last.access[queue] = Some(point);
                    last.write[queue] = if was_write { Some(point) } else { last.write[queue] };
                });
                declared.write.remove(queue);
                if writes {
                    declared.access.remove(queue);
                }
            }
        });
    }

    /// Ends the declarations on `queue` because of a write on that same queue. It stores no point, since the caller
    /// also calls `note` for the write.
    pub fn overwrite_declarations(&mut self, keys: Range<u64>, queue: QueueId) {
        self.declared.update(keys, |_, declared| {
            declared.access.remove(queue);
            declared.write.remove(queue);
        });
    }

    /// Adds to `points` what an access must wait for on `queues`. Returns those of the queues on which the application
    /// has declared a conflicting access.
    pub fn conflicts(&self, keys: Range<u64>, writes: bool, queues: QueueSet, points: &mut Points) -> QueueSet {
        self.uses.each(keys.clone(), |_, last| {
            let uses = if writes { &last.access } else { &last.write };
            points.extend(queues.iter().filter_map(|queue| uses[queue]));
        });
        let mut declaring = QueueSet::default();
        self.declared.each(keys, |_, declared| {
            let declared = if writes { declared.access } else { declared.write };
            queues.iter().filter(|queue| declared.contains(*queue)).for_each(|queue| declaring.insert(queue));
        });
        declaring
    }

    /// Undoes the uses of a submission that will never be made, by replacing its `point` with `earlier`. `earlier` must
    /// follow all the submissions before that one.
    pub fn replace(&mut self, point: Point, earlier: Option<Point>) {
        self.uses = self.uses.map(|&(mut last)| {
            let points = last.access.0.iter_mut().chain(&mut last.write.0);
            points.filter(|known| **known == Some(point)).for_each(|known| *known = earlier);
            last
        });
    }

    /// Whether an access must wait for anything on this queue.
    pub fn conflicts_on(&self, queue: QueueId, keys: Range<u64>, writes: bool) -> bool {
        let mut points = Points::default();
        self.conflicts(keys, writes, QueueSet::of(queue), &mut points).contains(queue) || !points.is_empty()
    }

    /// Forgets finished uses whenever the number of runs has about doubled, so that the number stays in proportion to
    /// the work in flight.
    pub fn forget_finished(&mut self, mut is_done: impl FnMut(Point) -> bool) {
        if self.uses.most_runs() > FEW_RUNS + 4 * self.unfinished {
            self.uses = self.uses.map(|&(mut last)| {
                for point in last.access.0.iter_mut().chain(&mut last.write.0) {
                    point.take_if(|point| is_done(*point));
                }
                last
            });
            self.unfinished = self.uses.run_count();
        }
        if self.declared.run_count() > MOST_DECLARED {
            self.declared.join_runs(0..self.declared.end(), |a, b| {
                Some(Declared { access: a.access.union(b.access), write: a.write.union(b.write) })
            });
        }
    }

    pub fn len(&self) -> usize {
        self.uses.run_count() + self.declared.run_count() - 1
    }
}
