//! Which submissions last used each range of a resource.
//!
//! Barriers order one queue. The host, and the other queues of a shared resource, wait for points.

use super::ranges::RangeMap;
use crate::timeline::{PerQueue, Point, Points, QueueId, QueueSet};
use std::ops::Range;

/// Scattered writes cut a declaration into pieces that no wait ends. Past this many, they are joined.
const MOST_DECLARED: usize = 64;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct LastUse {
    access: PerQueue<Option<Point>>,
    /// A write or a change of layout.
    write: PerQueue<Option<Point>>,
    /// Where the application has declared an access, which lasts into submissions that we do not see.
    declared: QueueSet,
    declared_write: QueueSet,
}

#[derive(Debug)]
pub(crate) struct LastUses {
    uses: RangeMap<LastUse>,
    keys: u64,
    /// Until ranges matter to someone, a submission's uses count as one, with all that lies between them.
    pub is_by_range: bool,
    /// Meanwhile, what the reads and the writes span of the submission that is being noted.
    spans: [Option<Range<u64>>; 2],
    /// How many runs there were when finished uses were last forgotten.
    unfinished: usize,
    /// The queues that have ever used it.
    users: QueueSet,
}

impl LastUses {
    pub fn new(keys: u64, is_by_range: bool) -> Self {
        let mut uses = RangeMap::default();
        uses.push(keys, LastUse::default());
        Self { uses, keys, is_by_range, spans: [None, None], unfinished: 0, users: QueueSet::default() }
    }

    pub fn is_used_by(&self, queues: QueueSet) -> bool {
        queues.iter().any(|queue| self.users.contains(queue))
    }

    fn update(&mut self, keys: Range<u64>, mut change: impl FnMut(&mut LastUse)) {
        let keys = if self.is_by_range { keys } else { 0..self.keys };
        self.uses.update(keys, |_, last| change(last));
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

    /// Like `note`, for one of a submission's many uses. `end_submission` follows the last.
    #[inline]
    pub fn note_one_of_many(&mut self, keys: Range<u64>, queue: QueueId, point: Point, writes: bool) {
        if self.is_by_range {
            return self.note(keys, queue, point, writes);
        }
        let span = self.spans[usize::from(writes)].get_or_insert(keys.clone());
        *span = span.start.min(keys.start)..span.end.max(keys.end);
    }

    pub fn end_submission(&mut self, queue: QueueId, point: Point) {
        for (span, writes) in std::mem::take(&mut self.spans).into_iter().zip([false, true]) {
            span.into_iter().for_each(|keys| self.note(keys, queue, point, writes));
        }
    }

    /// Notes an access by the application's later submissions.
    pub fn declare(&mut self, keys: Range<u64>, queue: QueueId, writes: bool) {
        self.users.insert(queue);
        self.update(keys, |last| {
            last.declared.insert(queue);
            if writes {
                last.declared_write.insert(queue);
            }
        });
    }

    /// Ends the declarations on `queue` that an access conflicts with. `point` follows all that they led to.
    pub fn end_declarations(&mut self, keys: Range<u64>, queue: QueueId, point: Point, writes: bool) {
        // Without ranges, an access to one part would end the declarations for all the others.
        let ends = self.is_by_range || keys == (0..self.keys);
        self.update(keys, |last| {
            if last.declared_write.contains(queue) {
                last.write[queue] = Some(point);
            }
            if last.declared_write.contains(queue) || writes && last.declared.contains(queue) {
                last.access[queue] = Some(point);
                if ends {
                    last.declared_write.remove(queue);
                }
                if ends && writes {
                    last.declared.remove(queue);
                }
            }
        });
    }

    /// Adds what an access must wait for on these queues, and returns those that have declared a conflicting one.
    pub fn conflicts(&self, keys: Range<u64>, writes: bool, queues: QueueSet, points: &mut Points) -> QueueSet {
        let mut declaring = QueueSet::default();
        self.uses.each(keys, |_, last| {
            let (uses, declared) =
                if writes { (last.access, last.declared) } else { (last.write, last.declared_write) };
            points.extend(queues.iter().filter_map(|queue| uses[queue]));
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
            self.join_declarations();
            self.unfinished = self.uses.run_count();
        }
    }

    /// A range that is taken for declared costs another queue a wait at most.
    fn join_declarations(&mut self) {
        let mut declared = 0;
        self.uses.each_run(|_, last| declared += usize::from(last.declared != QueueSet::default()));
        if declared > MOST_DECLARED {
            self.uses.join_runs(0..self.keys, |a, b| {
                let (declared, declared_write) =
                    (a.declared.union(b.declared), a.declared_write.union(b.declared_write));
                ((a.access, a.write) == (b.access, b.write)).then_some(LastUse { declared, declared_write, ..*a })
            });
        }
    }

    pub fn len(&self) -> usize {
        self.uses.run_count()
    }
}
