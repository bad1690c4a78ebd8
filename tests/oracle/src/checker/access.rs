//! The rules for one access by a command: hazards, layout, ownership and contents.

use super::cell::{Cell, Contents, Owner, Write};
use super::clock::{Knowledge, Point};
use super::scope::{self, STAGES, USES, Uses};
use super::shape::{Spans, same_layout};
use super::{Checker, Complaints, Key, Kind, Place, key};
use crate::log::View;
use ash::vk;

/// What an access means for the contents.
#[derive(Clone, Copy, PartialEq)]
pub enum Effect {
    /// Nothing: it may touch them, but neither needs nor replaces them.
    Keep,
    /// It needs them if it reads, and replaces them if it writes.
    Use,
    /// It gives them up.
    Undefine,
}

/// Who accesses, when and how.
#[derive(Clone, Copy)]
pub struct Access {
    pub actor: usize,
    /// Accesses with one tick belong to one command or rendering, and are in order.
    pub tick: u64,
    pub uses: Uses,
    pub effect: Effect,
}

impl Access {
    fn point(&self, stage: usize) -> Point {
        Point { actor: self.actor, tick: self.tick, stages: 1 << stage }
    }

    fn check(&self, cell: &Cell, known: &Knowledge, complaints: &mut Complaints) {
        for index in scope::members(self.uses) {
            let it = &USES[index];
            let before = &known.before[it.stage];
            if it.writes {
                for &(read, place) in &cell.reads {
                    if read.tick != self.tick && !before.follows(read) {
                        complaints.add(Kind::WriteAfterRead, Some(place));
                    }
                }
            }
            for write in &cell.writes {
                // A later read has seen that write, so following the read is enough.
                if it.writes && cell.reads.iter().any(|(read, _)| read.tick > write.point.tick) {
                    continue;
                }
                // The regions of one transfer command are written in no order.
                let own = write.point.tick == self.tick && it.access != vk::AccessFlags2::TRANSFER_WRITE;
                if own || write.shown_on(self.actor) >> index & 1 == 1 || write.available_in(&known.visible[index]) {
                    continue;
                }
                let available = !write.flushes.is_empty() || known.before.iter().any(|clock| write.available_in(clock));
                let kind = match it.writes {
                    true => Kind::WriteAfterWrite,
                    false if available && write.point.actor == self.actor => Kind::NotVisible,
                    false => Kind::ReadAfterWrite,
                };
                complaints.add(kind, write.place);
            }
        }
    }

    fn check_contents(&self, cell: &Cell, complaints: &mut Complaints) {
        for read in scope::members(self.uses).map(|i| &USES[i]).filter(|it| !it.writes) {
            match cell.contents {
                Contents::Discarded(place) if read.access == vk::AccessFlags2::TRANSFER_READ => {
                    complaints.add(Kind::DiscardedContents, Some(place));
                }
                Contents::Abandoned(place) => complaints.add(Kind::Ownership, Some(place)),
                _ => {}
            }
        }
    }

    fn record(&self, cell: &mut Cell, place: Place) {
        let writing = scope::writing(self.uses);
        if writing != 0 {
            cell.reads.clear();
            cell.writes.clear();
            cell.writes.extend(scope::members(writing).map(|stage| Write::new(self.point(stage), place)));
        }
        // A read in a stage that also writes is covered by whatever covers the write.
        for stage in scope::members(self.uses).map(|i| USES[i].stage).filter(|stage| writing >> stage & 1 == 0) {
            let point = self.point(stage);
            cell.reads.retain(|(read, _)| (read.actor, read.stages) != (point.actor, point.stages));
            cell.reads.push((point, place));
        }
        match self.effect {
            Effect::Undefine => cell.contents = Contents::Undefined,
            Effect::Use if writing != 0 => cell.contents = Contents::Written,
            _ => {}
        }
    }
}

impl Checker {
    /// Checks and records an access to ranges of a resource.
    pub(super) fn access(&mut self, key: Key, spans: &Spans, access: Access) {
        let (place, caught_up) = (self.place, self.caught_up());
        let Some(resource) = self.resources.get_mut(&key) else {
            return self.bad_log(key, "no such resource");
        };
        let queue = &self.queues[access.actor - 1];
        let exclusive = !resource.concurrent;
        let mut complaints = Complaints::default();
        for span in spans {
            resource.update(span.clone(), |cell| {
                if exclusive && cell.claim(queue.id.family, place) && self.is_strict {
                    complaints.add(Kind::Ownership, None);
                }
                access.check(cell, &queue.known, &mut complaints);
                if access.effect == Effect::Use {
                    access.check_contents(cell, &mut complaints);
                }
                access.record(cell, place);
            });
        }
        if scope::writing(access.uses) != 0
            && (resource.needs_host_barriers || resource.host_visible && self.all_need_host_barriers)
        {
            self.owed_to_host.extend(spans.iter().map(|span| (key, span.clone())));
        }
        if caught_up {
            resource.settle(&self.host);
        }
        self.report(key, complaints, || {
            let uses = scope::members(access.uses).map(|i| (STAGES[USES[i].stage], USES[i].access));
            let (uses, first) = (uses.collect::<Vec<_>>(), &spans[0]);
            format!("{uses:?} of {} range(s) of bytes or texels from {first:?}", spans.len())
        });
    }

    /// Checks the layout of subresources that a command uses, and takes them for its family: an
    /// image is owned by whole subresources, however little of them is touched.
    pub(super) fn enter(&mut self, actor: usize, view: View) {
        let (family, place, is_strict) = (self.queues[actor - 1].id.family, self.place, self.is_strict);
        let exclusive = self.resources.get(&key(view.image)).is_some_and(|it| !it.concurrent);
        let (mut complaints, mut actual) = (Complaints::default(), view.layout);
        let (base, count) = (view.range.base_array_layer, view.range.layer_count);
        let layers = self.shape(view.image).map_or(0, |it| it.layers(base, count).count());
        for (aspect, span) in self.subresources(view.image, view.range) {
            // A subresource's first texel speaks for it, so that many tiles do not each visit all.
            let (image, step) = (&self.resources[&key(view.image)], span.clone().count() / layers.max(1));
            let mut firsts = span.clone().step_by(step.max(1)).filter_map(|at| image.cell(at));
            let ours = |cell: &Cell| !exclusive || cell.owner == Owner::Family(family);
            if firsts.all(|cell| cell.layout == view.layout && ours(cell)) {
                continue;
            }
            self.update(key(view.image), span, |cell| {
                if matches!(cell.owner, Owner::Released(_)) {
                    complaints.add(Kind::Ownership, cell.writes.first().and_then(|it| it.place));
                } else if !same_layout(aspect, cell.layout, view.layout) {
                    complaints.add(Kind::WrongLayout, None);
                    actual = cell.layout;
                }
                if exclusive && cell.claim(family, place) && is_strict {
                    complaints.add(Kind::Ownership, None);
                }
            });
        }
        self.report(key(view.image), complaints, || format!("family {family} uses {view:?}, which is in {actual:?}"));
    }

    /// An access to whole subresources.
    pub(super) fn access_view(&mut self, view: View, access: Access) {
        self.enter(access.actor, view);
        let spans = self.subresources(view.image, view.range).into_iter().map(|(_, span)| span);
        self.access(key(view.image), &spans.collect(), access);
    }
}
