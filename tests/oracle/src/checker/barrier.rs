//! Barriers: dependencies, layout transitions and queue family ownership transfers.

use super::cell::{Cell, Owner, Transfer, Write};
use super::clock::{Clock, HOST_ACTOR, Knowledge, Point, Signal};
use super::scope::{self, STAGELESS, Stages, Uses};
use super::shape::same_layout;
use super::{Checker, Complaints, Kind, Place, key};
use crate::log::{Barrier, On};
use ash::vk::{self, ImageLayout, PipelineStageFlags2};
use std::collections::HashMap;

/// The part that a barrier plays in an ownership transfer.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    None,
    Release,
    Acquire,
    /// It names two families, and its queue is in neither.
    Stranger,
}

/// Where a first scope ends, with the stages that it can have.
pub struct Start<'a> {
    pub known: &'a Knowledge,
    pub point: Point,
}

/// One barrier's scopes.
struct Dependency<'a> {
    /// All that happens before it.
    source: &'a Clock,
    /// The stages whose writes it makes available.
    flushes: Stages,
    /// The barrier itself, with the stages that wait for it.
    point: Point,
    shows: Uses,
}

impl Dependency<'_> {
    fn flushes(&self, write: &Write) -> bool {
        let Point { actor, stages, .. } = write.point;
        let in_scope = [self.point.actor, HOST_ACTOR].contains(&actor) && self.source.follows(write.point);
        !write.by_barrier && in_scope && stages & self.flushes != 0
    }

    /// A barrier that changes nothing in memory.
    fn apply(&self, cell: &mut Cell) {
        for write in &mut cell.writes {
            let flushes = self.flushes(write);
            let mut known = write.flushes.iter().filter(|it| it.actor == self.point.actor);
            if flushes && !known.any(|it| self.point.stages & !it.stages == 0) {
                write.flushes.push(self.point);
            }
            let news = self.shows & !write.shown_on(self.point.actor);
            if news != 0 && (flushes || write.available_in(self.source)) {
                write.shown.push((self.point, news));
            }
        }
    }

    /// A transition, release or acquire may read and write all of its range.
    fn check_rewrite(&self, cell: &Cell, complaints: &mut Complaints) {
        for &(_, place) in cell.reads.iter().filter(|(read, _)| !self.source.follows(*read)) {
            complaints.add(Kind::WriteAfterRead, Some(place));
        }
        for write in &cell.writes {
            let seen = cell.reads.iter().any(|(read, _)| read.tick > write.point.tick);
            if !seen && !self.flushes(write) && !write.available_in(self.source) {
                complaints.add(Kind::WriteAfterWrite, write.place);
            }
        }
    }

    fn rewrite(&self, cell: &mut Cell, place: Place, host_ready: bool) {
        let (flushes, shown) = (vec![self.point], vec![(self.point, self.shows)]);
        let write = Write { by_barrier: true, flushes, shown, host_ready, ..Write::new(self.point, place) };
        cell.reads.clear();
        cell.writes = vec![write];
    }
}

fn is_external(family: u32) -> bool {
    [vk::QUEUE_FAMILY_EXTERNAL, vk::QUEUE_FAMILY_FOREIGN_EXT].contains(&family)
}

impl Checker {
    /// A pipeline barrier, or a wait for the events that were set at `starts`.
    pub(super) fn dependencies(
        &mut self,
        actor: usize,
        starts: Option<&[Start<'_>]>,
        original: Option<[PipelineStageFlags2; 2]>,
        barriers: &[Barrier],
    ) {
        let tick = self.tick;
        let point = |stages| Point { actor, tick, stages };
        let flushes = |it: &Barrier| scope::writing(scope::uses(it.src_stages, it.src_access));
        let global = |it: &&Barrier| matches!(it.on, On::Memory);
        // The original command is one dependency, so its global barriers serve all the others.
        let shared = barriers.iter().filter(|it| original.is_some() && global(it));
        let shared = shared.fold(0, |all, it| all | flushes(it));

        // Barriers of one command do not chain: all start from what was known before it.
        let mut sources = HashMap::new();
        let mut sinks: HashMap<(Stages, Stages), (Stages, Uses)> = HashMap::new();
        let source = |known: &Knowledge, (stages, flushed): (Stages, Stages)| {
            let (mut clock, here) = (Clock::default(), [Start { known, point: point(scope::EVERY_STAGE) }]);
            for Start { known, point } in starts.unwrap_or(&here) {
                clock.join(&known.source(Point { stages: stages & point.stages, ..*point }));
                clock.flush(Point { stages: flushed & point.stages, ..*point });
            }
            if flushed >> scope::HOST & 1 == 1 {
                clock.flush_complete(true);
            }
            clock
        };
        if let Some([src, dst]) = original {
            let from = (scope::first(src), shared);
            sources.insert(from, source(&self.queues[actor - 1].known, from));
            sinks.insert(from, (scope::second(dst), 0));
        }
        for barrier in barriers {
            let role = self.role(actor, barrier);
            // A release has no second scope and an acquire no first, whatever their masks say.
            let (src, flushed, shared) = match role {
                Role::Acquire => (0, 0, 0),
                _ => (scope::first(barrier.src_stages), flushes(barrier), shared),
            };
            let (dst, shows) = match role {
                Role::Release => (0, 0),
                _ => (scope::second(barrier.dst_stages), scope::uses(barrier.dst_stages, barrier.dst_access)),
            };
            let from = (src, if global(&barrier) { flushed | shared } else { shared });
            let source = sources.entry(from).or_insert_with(|| source(&self.queues[actor - 1].known, from));
            let sink = sinks.entry(from).or_default();
            sink.0 |= dst;
            if global(&barrier) {
                sink.1 |= shows;
            } else {
                let point = point(dst | 1 << STAGELESS);
                self.resource_barrier(barrier, role, &Dependency { source, flushes: flushed, point, shows });
            }
        }
        for (from, (stages, uses)) in sinks {
            self.queues[actor - 1].known.depend(&sources[&from], stages, uses);
        }
    }

    fn role(&self, actor: usize, barrier: &Barrier) -> Role {
        let resource = match barrier.on {
            On::Memory => None,
            On::Buffer(bytes) => self.resources.get(&key(bytes.buffer)),
            On::Image { image, .. } => self.resources.get(&key(image)),
        };
        let [src, dst] = barrier.families;
        match self.queues[actor - 1].id.family {
            _ if src == dst || resource.is_none_or(|it| it.concurrent) => Role::None,
            family if family == src => Role::Release,
            family if family == dst => Role::Acquire,
            _ => Role::Stranger,
        }
    }

    fn resource_barrier(&mut self, barrier: &Barrier, role: Role, dependency: &Dependency<'_>) {
        let (key, parts, layouts) = match barrier.on {
            On::Memory => return,
            On::Buffer(bytes) => {
                let parts = vec![(vk::ImageAspectFlags::NONE, self.span(bytes))];
                (key(bytes.buffer), parts, [ImageLayout::UNDEFINED; 2])
            }
            On::Image { image, range, old, new } => (key(image), self.subresources(image, range), [old, new]),
        };
        let Some(resource) = self.resources.get_mut(&key) else {
            return;
        };
        let ([old, new], families, place) = (layouts, barrier.families, self.place);
        let queue = &self.queues[dependency.point.actor - 1];
        let (family, exclusive) = (queue.id.family, !resource.concurrent);
        let spans = parts.iter().map(|(_, span)| span.clone()).collect();
        let released = Owner::Released(Box::new(Transfer { spans, families, layouts }));
        // Moving a buffer between families does not hide from the host what it could read.
        let host = (role != Role::None && resource.shape.is_none()).then(|| Signal {
            clock: queue.known.source(Point { stages: scope::EVERY_STAGE, ..dependency.point }),
            to_host: queue.known.visible[scope::HOST_READ].clone(),
        });
        let mut complaints = Complaints::default();
        for (aspect, span) in parts {
            resource.update(span, |cell| {
                if role == Role::None && old == new {
                    return dependency.apply(cell);
                }
                let last = cell.writes.first().and_then(|write| write.place);
                if role == Role::Acquire && !is_external(families[0]) {
                    let ordered = cell.writes.iter().all(|it| dependency.source.follows(it.point));
                    if cell.owner != released || !ordered {
                        complaints.add(Kind::Ownership, last);
                    }
                } else if role != Role::Acquire {
                    dependency.check_rewrite(cell, &mut complaints);
                    let keeps = old != ImageLayout::UNDEFINED;
                    if role == Role::Stranger || keeps && matches!(cell.owner, Owner::Released(_)) {
                        complaints.add(Kind::Ownership, last);
                    } else if keeps && old != new && !same_layout(aspect, cell.layout, old) {
                        complaints.add(Kind::WrongLayout, None);
                    }
                    if !keeps && old != new {
                        cell.discard(place);
                    }
                    if exclusive && cell.claim(family, place) && self.is_strict {
                        complaints.add(Kind::Ownership, last);
                    }
                }
                match role {
                    Role::Release if is_external(families[1]) => cell.owner = Owner::Nobody,
                    Role::Release => cell.owner = released.clone(),
                    Role::Acquire => cell.owner = Owner::Family(family),
                    Role::None | Role::Stranger => {}
                }
                if old != new {
                    cell.layout = new;
                }
                let ready = host.as_ref().is_some_and(|host| cell.writes.iter().all(|it| it.reaches_host(host)));
                dependency.rewrite(cell, place, ready);
            });
        }
        self.report(key, complaints, || format!("family {family} executes {barrier:?}"));
    }
}
