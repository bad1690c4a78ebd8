//! Which submissions last used each range of a resource.
//!
//! Barriers order one queue. The host, and the other queues of a shared resource, wait for points.

use super::ranges::RangeMap;
use crate::base::timeline::{PerQueue, Point, Points, QueueId, QueueSet};
use std::ops::Range;

/// Scattered writes cut a declaration into pieces that no wait ends. Past this many, they are joined.
/// A range that is taken for declared costs another queue a wait at most.
const MOST_DECLARED: usize = 128;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct LastUse {
    access: PerQueue<Option<Point>>,
    /// A write or a change of layout.
    write: PerQueue<Option<Point>>,
}

/// The queues on which the application has declared an access, which lasts into submissions that we do not see.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Declared {
    access: QueueSet,
    write: QueueSet,
}

#[derive(Debug)]
pub(crate) struct LastUses {
    uses: RangeMap<LastUse>,
    /// Apart from the uses, so that a declaration of everything does not walk those.
    declared: RangeMap<Declared>,
    keys: u64,
    /// How many runs there were when finished uses were last forgotten.
    unfinished: usize,
    /// The queues that have ever used it.
    users: QueueSet,
}

impl LastUses {
    pub fn new(keys: u64) -> Self {
        let (mut uses, mut declared) = (RangeMap::default(), RangeMap::default());
        uses.push(keys, LastUse::default());
        declared.push(keys, Declared::default());
        Self { uses, declared, keys, unfinished: 0, users: QueueSet::default() }
    }

    pub fn is_used_by(&self, queues: QueueSet) -> bool {
        queues.iter().any(|queue| self.users.contains(queue))
    }

    /// Notes an access by the submission that `point` follows.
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

    /// Ends the declarations on `queue` that an access conflicts with. `point` follows all that they led to.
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

    /// `end_declarations`, for a write on their own queue that is noted too.
    pub fn overwrite_declarations(&mut self, keys: Range<u64>, queue: QueueId) {
        self.declared.update(keys, |_, declared| {
            declared.access.remove(queue);
            declared.write.remove(queue);
        });
    }

    /// Adds what an access must wait for on these queues, and returns those that have declared a conflicting one.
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

    /// Takes back the uses of a submission that is never made. `earlier` follows all those before it.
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

    /// Forgets finished uses whenever the runs have doubled, so that they follow what is in flight.
    pub fn forget_finished(&mut self, mut is_done: impl FnMut(Point) -> bool) {
        if self.uses.most_runs() > 64 + 4 * self.unfinished {
            self.uses = self.uses.map(|&(mut last)| {
                for point in last.access.0.iter_mut().chain(&mut last.write.0) {
                    point.take_if(|point| is_done(*point));
                }
                last
            });
            self.unfinished = self.uses.run_count();
        }
        if self.declared.run_count() > MOST_DECLARED {
            let both = |a: &Declared, b: &Declared| Declared {
                access: a.access.union(b.access),
                write: a.write.union(b.write),
            };
            self.declared.join_runs(0..self.keys, |a, b| Some(both(a, b)));
        }
    }

    pub fn len(&self) -> usize {
        self.uses.run_count() + self.declared.run_count() - 1
    }
}
