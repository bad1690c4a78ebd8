//! Accesses by the host. It is one actor: what any thread has waited for, all have.

use super::cell::{Cell, Contents, Owner, Write};
use super::clock::{HOST_ACTOR, Point, Signal};
use super::shape::same_layout;
use super::{Checker, Complaints, Key, Kind, Place, key, scope};
use crate::log::{Bytes, ImageIn, Texels};
use ash::vk;
use std::ops::Range;

/// What a host write does besides writing.
type Change<'a> = &'a dyn Fn(&mut Cell, Place);

fn read(cell: &Cell, host: &Signal, complaints: &mut Complaints) {
    for write in cell.writes.iter().filter(|write| !write.reaches_host(host)) {
        let finished = host.clock.follows(write.point);
        complaints.add(if finished { Kind::MissingHostBarrier } else { Kind::ReadAfterWrite }, write.place);
    }
    match cell.contents {
        Contents::Discarded(place) => complaints.add(Kind::DiscardedContents, Some(place)),
        Contents::Abandoned(place) => complaints.add(Kind::Ownership, Some(place)),
        Contents::Undefined | Contents::Written => {}
    }
}

fn write(cell: &mut Cell, host: &Signal, new: &Write, complaints: &mut Complaints) {
    for &(_, place) in cell.reads.iter().filter(|(read, _)| !host.clock.follows(*read)) {
        complaints.add(Kind::WriteAfterRead, Some(place));
    }
    for old in cell.writes.iter().filter(|old| !host.clock.follows(old.point)) {
        complaints.add(Kind::WriteAfterWrite, old.place);
    }
    cell.reads.clear();
    cell.writes = vec![new.clone()];
}

/// Replaces the contents, which then belong to whichever family uses them first.
fn define(cell: &mut Cell, _: Place) {
    (cell.contents, cell.owner) = (Contents::Written, Owner::Nobody);
}

impl Checker {
    /// A host read, or with `change` a host write, of `span` in `layout`.
    fn host_access(
        &mut self,
        key: Key,
        span: Range<u64>,
        layout: Option<(vk::ImageAspectFlags, vk::ImageLayout)>,
        change: Option<Change<'_>>,
    ) {
        self.host_now();
        let (place, caught_up) = (self.place, self.caught_up());
        let new = Write::new(Point { actor: HOST_ACTOR, tick: self.tick, stages: 1 << scope::HOST }, place);
        let Some(resource) = self.resources.get_mut(&key) else {
            return;
        };
        let mut complaints = Complaints::default();
        resource.update(span.clone(), |cell| {
            if layout.is_some_and(|(aspect, layout)| !same_layout(aspect, cell.layout, layout)) {
                complaints.add(Kind::WrongLayout, None);
            }
            match change {
                Some(change) => {
                    write(cell, &self.host, &new, &mut complaints);
                    change(cell, place);
                }
                None => read(cell, &self.host, &mut complaints),
            }
        });
        if caught_up {
            resource.settle(&self.host);
        }
        let verb = if change.is_some() { "writes" } else { "reads" };
        self.report(key, complaints, || format!("the host {verb} bytes or texels {span:?}"));
    }

    pub(super) fn host_bytes(&mut self, bytes: Bytes, write: bool) {
        let span = self.span(bytes);
        self.host_access(key(bytes.buffer), span, None, write.then_some(&define));
    }

    pub(super) fn host_copy(&mut self, (image, layout): ImageIn, texels: Texels, write: bool) {
        for span in self.shape(image).map(|shape| shape.texels(texels)).unwrap_or_default() {
            let layout = Some((texels.layers.aspect_mask, layout));
            self.host_access(key(image), span, layout, write.then_some(&define));
        }
    }

    pub(super) fn host_transition(
        &mut self,
        image: vk::Image,
        range: vk::ImageSubresourceRange,
        old: vk::ImageLayout,
        new: vk::ImageLayout,
    ) {
        let keeps = old != vk::ImageLayout::UNDEFINED;
        let change = |cell: &mut Cell, place| {
            if !keeps {
                cell.discard(place);
                cell.owner = Owner::Nobody;
            }
            cell.layout = new;
        };
        for (aspect, span) in self.subresources(image, range) {
            self.host_access(key(image), span, keeps.then_some((aspect, old)), Some(&change));
        }
    }
}
