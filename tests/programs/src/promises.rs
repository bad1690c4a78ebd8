//! What the docs let the application's own submissions read, and when those must see the model's bytes.
//!
//! | Resource | May be read | Has the model's bytes |
//! | --- | --- | --- |
//! | resting | after a submission that uses it, or once the ticket of an upload is done | once its uploads are flushed; one from before it came to rest needs its ticket |
//! | declared | on its queue, after the submission, or once the upload's ticket is done, until the crate next uses the resource, or tries to on another queue | always |

use crate::program::*;
use crate::touch::{declared, named};

/// A write through an uploader that is not known to be done.
struct Write {
    id: usize,
    of: usize,
    /// `None` once that is dropped.
    uploader: Option<usize>,
    /// The resource was at rest already, so the write runs in order with the application's submissions.
    is_update: bool,
    is_flushed: bool,
    then: Option<(Use, Queue)>,
}

/// The writes that a ticket stands for.
pub struct Covered(Vec<usize>);

pub struct Promises<'a> {
    specs: &'a [Spec],
    /// By resource: it is at rest, if it has a resting access.
    has_rested: Vec<bool>,
    declared: Vec<(Use, Queue)>,
    writes: Vec<Write>,
    write_count: usize,
}

impl<'a> Promises<'a> {
    pub fn new(specs: &'a [Spec]) -> Self {
        Self { specs, has_rested: vec![false; specs.len()], declared: Vec::new(), writes: Vec::new(), write_count: 0 }
    }

    /// The crate uses a resource, which ends what was declared for it.
    pub fn used(&mut self, of: usize) {
        self.declared.retain(|(used, _)| used.span.part.of != of);
        self.writes.iter_mut().filter(|write| write.of == of).for_each(|write| write.then = None);
    }

    /// A recording has failed or been abandoned after other queues may have given up what it uses.
    pub fn attempted(&mut self, List { front, ops }: &List) {
        for of in ops.iter().flat_map(|op| named(self.specs, op)) {
            let is_ended = |(used, queue): &(Use, Queue)| used.span.part.of == of && *queue != front.queue;
            self.declared.retain(|it| !is_ended(it));
            self.writes.iter_mut().for_each(|write| _ = write.then.take_if(|it| is_ended(it)));
        }
    }

    pub fn only_reads(&self, used: &Use) -> bool {
        !declared(self.specs, used)[0].writes
    }

    /// The zeroing is submitted, which brings a resting resource to rest.
    pub fn zeroed(&mut self, guest: usize) {
        for (has_rested, spec) in self.has_rested.iter_mut().zip(self.specs) {
            *has_rested |= spec.is_zeroed && spec.guest == guest;
        }
    }

    pub fn has_rested(&self, of: usize) -> bool {
        self.has_rested[of]
    }

    /// Whether a pass that reads a resource at rest must see the model's bytes. It flushes the uploads itself.
    pub fn is_current_for_passes(&self, of: usize) -> bool {
        self.writes.iter().all(|write| write.of != of || write.is_update)
    }

    /// The next operation of a recording that its queue has.
    pub fn submitted(&mut self, op: &Op, queue: Queue) {
        for of in named(self.specs, op) {
            self.used(of);
            self.has_rested[of] = true;
        }
        if let Op::Declare(uses) = op {
            let reads = Vec::from_iter(uses.iter().filter(|used| self.only_reads(used)).cloned());
            self.declared.extend(reads.into_iter().map(|used| (used, queue)));
        }
    }

    /// An uploader has accepted all or some of a write.
    pub fn written(&mut self, uploader: usize, of: usize, then: Option<(Use, Queue)>) {
        self.used(of);
        let (id, is_update, then) =
            (self.write_count, self.has_rested[of], then.filter(|(used, _)| self.only_reads(used)));
        self.writes.push(Write { id, of, uploader: Some(uploader), is_update, is_flushed: false, then });
        self.write_count += 1;
    }

    pub fn flushed(&mut self, uploader: usize) -> Covered {
        let mut ids = Vec::new();
        for write in self.writes.iter_mut().filter(|write| write.uploader == Some(uploader)) {
            write.is_flushed = true;
            ids.push(write.id);
        }
        Covered(ids)
    }

    /// Dropping an uploader flushes it, but gives no ticket.
    pub fn dropped(&mut self, uploader: usize) {
        self.flushed(uploader);
        self.writes.iter_mut().for_each(|write| write.uploader = write.uploader.filter(|&it| it != uploader));
    }

    /// The writes are done for every queue, or for `only` one.
    pub fn done(&mut self, covered: &Covered, only: Option<Queue>) {
        for write in self.writes.extract_if(.., |write| covered.0.contains(&write.id)) {
            self.has_rested[write.of] = true;
            self.declared.extend(write.then.filter(|then| only.is_none_or(|queue| queue == then.1)));
        }
    }

    pub fn all_done(&mut self) {
        self.done(&Covered(self.writes.iter().map(|write| write.id).collect()), None);
    }

    /// All of each resource that is at rest, in its resting access.
    pub fn resting(&self) -> impl Iterator<Item = Use> {
        let at_rest = self.specs.iter().enumerate().filter(|&(of, _)| self.has_rested[of]);
        at_rest.filter_map(|(of, spec)| Some(Use { span: spec.whole(of), access: spec.resting?, how: How::Named }))
    }

    /// Each read that a submission to a queue may make now, and whether it must see the model's bytes.
    pub fn reads(&self, queue: Queue) -> Vec<(Use, bool)> {
        let is_current = |of| self.writes.iter().all(|write| write.of != of || write.is_update && write.is_flushed);
        let resting = self.resting().filter(|_| queue == Queue::Main);
        let declared = self.declared.iter().filter(|it| it.1 == queue).map(|it| (it.0.clone(), true));
        resting.map(|used| (used.clone(), is_current(used.span.part.of))).chain(declared).collect()
    }
}
