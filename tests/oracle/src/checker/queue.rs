//! Submissions, semaphores, fences and presentation.

use super::cell::Owner;
use super::clock::{HOST_ACTOR, Knowledge, Point, Signal};
use super::rendering::Pass;
use super::scope::{self, EVERY_STAGE, STAGELESS};
use super::{Checker, Complaints, Kind, Place, key};
use crate::log::{Batch, Queue, SemaphoreOp};
use ash::vk::{self, Handle};
use std::collections::{BTreeMap, VecDeque};

const ALL: vk::ImageSubresourceRange = vk::ImageSubresourceRange {
    aspect_mask: vk::ImageAspectFlags::COLOR,
    base_mip_level: 0,
    level_count: vk::REMAINING_MIP_LEVELS,
    base_array_layer: 0,
    layer_count: vk::REMAINING_ARRAY_LAYERS,
};

#[derive(Clone)]
pub struct Semaphore {
    /// For a timeline, the value that the host knows it to have.
    known: Option<u64>,
    /// Signals beyond that, by value; for a binary semaphore, the pending one.
    signals: BTreeMap<u64, Signal>,
}

impl Semaphore {
    pub fn new(timeline: Option<u64>) -> Self {
        Self { known: timeline, signals: BTreeMap::new() }
    }

    pub fn len(&self) -> usize {
        self.signals.len()
    }

    /// The earliest signal that ends a wait for `value`.
    fn ending(&self, value: u64) -> Option<&Signal> {
        let from = match self.known {
            Some(known) if value <= known => return None,
            Some(_) => value,
            None => 0,
        };
        self.signals.range(from..).next().map(|(_, signal)| signal)
    }
}

#[derive(Clone)]
enum Work {
    Batch(Batch),
    /// The end of a submission.
    End(vk::Fence),
    Present(Vec<vk::Semaphore>, Vec<vk::Image>),
}

#[derive(Clone)]
pub struct QueueState {
    pub id: Queue,
    pub known: Knowledge,
    pub pass: Option<Pass>,
    /// Work behind a wait that nothing signals yet, with what the host knew when it submitted.
    held: VecDeque<(Work, Place, Option<Signal>)>,
}

impl Checker {
    fn actor(&mut self, id: Queue) -> usize {
        1 + self.queues.iter().position(|queue| queue.id == id).unwrap_or_else(|| {
            self.queues.push(QueueState { id, known: Knowledge::new(), pass: None, held: VecDeque::new() });
            self.queues.len() - 1
        })
    }

    /// Whether all work yet to be checked will follow all that the host knows now.
    pub(super) fn caught_up(&self) -> bool {
        let now = |queue: &QueueState| queue.held.front().is_none_or(|it| it.1.event + 1 == self.events);
        self.place.event + 1 == self.events && self.queues.iter().all(now)
    }

    /// The host's own operations so far are complete.
    pub(super) fn host_now(&mut self) {
        self.host.clock.complete(Point { actor: HOST_ACTOR, tick: self.tick, stages: 1 << scope::HOST });
    }

    pub(super) fn submit(&mut self, queue: Queue, batches: &[Batch], fence: vk::Fence) {
        let actor = self.actor(queue);
        self.host_now();
        self.host.clock.flush_complete(true);
        let (mut place, mut host) = (self.place, Some(self.host.clone()));
        let held = &mut self.queues[actor - 1].held;
        for batch in batches {
            held.push_back((Work::Batch(batch.clone()), place, host.take()));
            place.command += batch.command_buffers.iter().map(Vec::len).sum::<usize>();
        }
        held.push_back((Work::End(fence), place, host));
        self.run();
    }

    pub(super) fn present(&mut self, queue: Queue, waits: &[vk::Semaphore], images: &[vk::Image]) {
        let actor = self.actor(queue);
        let work = Work::Present(waits.to_vec(), images.to_vec());
        self.queues[actor - 1].held.push_back((work, self.place, Some(self.host.clone())));
        self.run();
    }

    pub(super) fn host_signal(&mut self, semaphore: vk::Semaphore, value: u64) {
        self.host_now();
        self.signal(semaphore, value, self.host.clone());
        self.run();
        self.reached(semaphore, value);
    }

    pub(super) fn reached(&mut self, semaphore: vk::Semaphore, value: u64) {
        let caught_up = self.caught_up();
        let Some(semaphore) = self.semaphores.get_mut(&semaphore) else {
            return;
        };
        if let Some(signal) = semaphore.ending(value) {
            self.host.join(signal);
        }
        if caught_up && semaphore.known.is_some() {
            semaphore.known = semaphore.known.max(Some(value));
            while let Some(first) = semaphore.signals.first_entry().filter(|it| *it.key() <= value) {
                self.host.join(&first.remove());
            }
        }
    }

    pub(super) fn idle(&mut self, only: Option<Queue>) {
        for (index, queue) in self.queues.iter_mut().enumerate() {
            if only.is_none_or(|id| id == queue.id) {
                let point = Point { actor: index + 1, tick: self.tick, stages: EVERY_STAGE };
                self.host.join(&queue.known.signal(point));
            }
        }
    }

    /// The presentation engine may read the image until the semaphore or fence is signalled.
    pub(super) fn acquire_image(&mut self, image: vk::Image, semaphore: vk::Semaphore, fence: vk::Fence) {
        let (read, place) = (Point { actor: HOST_ACTOR, tick: self.tick, stages: 1 << STAGELESS }, self.place);
        for (_, span) in self.subresources(image, ALL) {
            self.update(key(image), span, |cell| (cell.reads, cell.writes) = (vec![(read, place)], Vec::new()));
        }
        let mut signal = Signal::default();
        signal.clock.complete(Point { tick: self.tick + 1, ..read });
        self.signal(semaphore, 0, signal.clone());
        if !fence.is_null() {
            self.fences.insert(fence, signal);
        }
    }

    fn signal(&mut self, semaphore: vk::Semaphore, value: u64, signal: Signal) {
        if let Some(semaphore) = self.semaphores.get_mut(&semaphore) {
            semaphore.signals.insert(semaphore.known.map_or(0, |_| value), signal);
        }
    }

    fn wait(&mut self, semaphore: vk::Semaphore, value: u64) -> Option<Signal> {
        let semaphore = self.semaphores.get_mut(&semaphore)?;
        match semaphore.known {
            Some(_) => semaphore.ending(value).cloned(),
            None => semaphore.signals.remove(&0),
        }
    }

    /// Whether `work` must be put off. The signal of a binary semaphore is always submitted first,
    /// so if none is held back anywhere, it comes from outside the log.
    fn blocked(&self, work: &Work) -> bool {
        let waits = |semaphore: vk::Semaphore, value| {
            let Some(it) = self.semaphores.get(&semaphore).filter(|it| it.ending(value).is_none()) else {
                return false;
            };
            let signals =
                |work: &Work| matches!(work, Work::Batch(it) if it.signals.iter().any(|op| op.semaphore == semaphore));
            let mut others =
                self.queues.iter().filter(|it| it.held.front().is_some_and(|it| !std::ptr::eq(&it.0, work)));
            match it.known {
                Some(known) => value > known,
                None => others.any(|queue| queue.held.iter().any(|it| signals(&it.0))),
            }
        };
        match work {
            Work::Batch(batch) => batch.waits.iter().any(|op| waits(op.semaphore, op.value)),
            Work::Present(semaphores, _) => semaphores.iter().any(|&it| waits(it, 0)),
            Work::End(_) => false,
        }
    }

    /// Checks all the work that can run.
    fn run(&mut self) {
        let now = self.place;
        let ready =
            |this: &Self| this.queues.iter().position(|it| it.held.front().is_some_and(|it| !this.blocked(&it.0)));
        while let Some(index) = ready(self)
            && let Some((work, place, host)) = self.queues[index].held.pop_front()
        {
            self.place = place;
            if let Some(host) = &host {
                self.queues[index].known.wait(host, EVERY_STAGE);
            }
            match work {
                Work::Batch(batch) => self.batch(index + 1, &batch),
                Work::End(fence) => self.end(index + 1, fence),
                Work::Present(waits, images) => self.show(host.unwrap_or_default(), &waits, &images),
            }
        }
        self.place = now;
    }

    fn queue_signal(&mut self, actor: usize, stages: scope::Stages) -> Signal {
        self.tick += 1;
        self.queues[actor - 1].known.signal(Point { actor, tick: self.tick, stages })
    }

    fn batch(&mut self, actor: usize, batch: &Batch) {
        for &SemaphoreOp { semaphore, value, stages } in &batch.waits {
            if let Some(signal) = self.wait(semaphore, value) {
                self.queues[actor - 1].known.wait(&signal, scope::second(stages));
            }
        }
        for command in batch.command_buffers.iter().flatten() {
            self.tick += 1;
            self.command(actor, command);
            self.place.command += 1;
        }
        // The signals of one batch are in no order, so the narrower ones are worked out first.
        let mut signals = batch.signals.clone();
        signals.sort_by_key(|op| scope::first(op.stages).count_ones());
        for op in signals {
            let signal = self.queue_signal(actor, scope::first(op.stages));
            self.signal(op.semaphore, op.value, signal);
        }
    }

    fn end(&mut self, actor: usize, fence: vk::Fence) {
        if !fence.is_null() {
            let signal = self.queue_signal(actor, EVERY_STAGE);
            self.fences.insert(fence, signal);
        }
        if self.owed_to_host.is_empty() {
            return;
        }
        let known = &self.queues[actor - 1].known;
        let end = Signal {
            clock: known.source(Point { actor, tick: self.tick + 1, stages: EVERY_STAGE }),
            to_host: known.visible[scope::HOST_READ].clone(),
        };
        for (buffer, span) in std::mem::take(&mut self.owed_to_host) {
            let mut complaints = Complaints::default();
            self.update(buffer, span.clone(), |cell| {
                // What is released is the acquiring queue's to show.
                let ours = !matches!(cell.owner, Owner::Released(_));
                for write in cell.writes.iter().filter(|it| ours && it.point.actor == actor && !it.reaches_host(&end)) {
                    complaints.add(Kind::MissingHostBarrier, write.place);
                }
            });
            self.report(buffer, complaints, || format!("the submission ends with bytes {span:?} hidden from the host"));
        }
    }

    /// Presentation reads each image after its waits, and needs writes only to be available.
    fn show(&mut self, mut known: Signal, waits: &[vk::Semaphore], images: &[vk::Image]) {
        for &semaphore in waits {
            known.join(&self.wait(semaphore, 0).unwrap_or_default());
        }
        for &image in images {
            let mut complaints = Complaints::default();
            for (_, span) in self.subresources(image, ALL) {
                self.update(key(image), span, |cell| {
                    if ![vk::ImageLayout::PRESENT_SRC_KHR, vk::ImageLayout::SHARED_PRESENT_KHR].contains(&cell.layout) {
                        complaints.add(Kind::WrongLayout, None);
                    }
                    for write in cell.writes.iter().filter(|it| !it.available_in(&known.clock)) {
                        complaints.add(Kind::ReadAfterWrite, write.place);
                    }
                });
            }
            self.report(key(image), complaints, || "presentation".to_owned());
        }
    }
}
