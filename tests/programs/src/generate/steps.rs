//! What a program does through the crate.

use super::{Generator, lasts};
use crate::program::*;
use crate::touch::named;
use vk_transfer::ImageAccess;
use vk_transfer::vk::ImageAspectFlags as Aspect;

impl Generator {
    /// Fills most resources, takes a few steps, and reads everything.
    pub(super) fn recordings(&mut self) -> Vec<Step> {
        let (mut steps, mut first) = (Vec::new(), Vec::new());
        for (of, spec) in self.specs.clone().iter().enumerate() {
            let write = Op::Write(spec.parts(of), self.seed(), None);
            match self.rng.range(0..8) {
                0 => {}
                _ if spec.is_zeroed => {}
                _ if spec.kind == Kind::Multisampled => {
                    first.push(Op::Clear(spec.whole(of), self.value(Aspect::COLOR)))
                }
                1..3 if self.is_full => {
                    steps.push(Step::Upload(0, write, self.queue_for(spec.resting.is_none()), None))
                }
                _ => first.push(write),
            }
        }
        first.extend(self.ops());
        steps.extend([Step::record(first), Step::Submit(0)]);
        (0..self.rng.range(1..=5)).for_each(|_| self.step(&mut steps));
        steps.extend(self.read_everything());
        steps
    }

    /// What cannot be read is at least brought to the main queue.
    pub(super) fn read_everything(&self) -> Vec<Step> {
        let read = |(of, spec): (usize, &Spec)| match spec.kind {
            Kind::Multisampled => {
                let access = spec.resting.unwrap_or(ImageAccess::ANY_READ.bits());
                Op::Declare(vec![Use { span: spec.whole(of), access, how: How::Named }])
            }
            _ => Op::Read(spec.parts(of)),
        };
        let for_guest = |guest| {
            let ops = self.specs.iter().enumerate().filter(|(_, spec)| spec.guest == guest).map(read).collect();
            [Step::Record(vec![List { front: Front { guest, ..Front::default() }, ops }]), Step::Submit(0)]
        };
        (0..self.host.map_or(1, |host| host.guests)).flat_map(for_guest).collect()
    }

    pub(super) fn scattered(&mut self) -> Vec<Op> {
        let mut ops = Vec::new();
        self.scatter(&mut ops);
        ops
    }

    pub(super) fn map(&mut self) -> Option<Step> {
        let seed = Some(self.seed()).filter(|_| self.rng.one_in(2));
        self.part(Spec::is_mappable).map(|part| Step::Map(part, seed))
    }

    pub(super) fn step(&mut self, steps: &mut Vec<Step>) {
        let (pick, resource) = (self.rng.range(0..6), self.rng.range(0..self.specs.len()));
        let uploader = usize::from(self.rng.one_in(4));
        if self.rng.one_in(25) {
            let more = |it: &mut Self| if it.rng.one_in(2) { it.ops() } else { Vec::new() };
            let list = self.list_of(|it| [it.scattered(), more(it)].concat());
            steps.extend([Step::Record(vec![list]), Step::Submit(0)]);
        }
        if self.rng.one_in(12) {
            self.repeats(steps);
        }
        if self.rng.one_in(6) {
            // Other work may come between the attempts.
            steps.extend([Step::Record(vec![self.list()]), Step::Fail(0, self.failure())]);
            steps.extend(self.rng.one_in(4).then(|| Step::Fail(0, self.failure())));
            if self.rng.one_in(2) {
                steps.extend([Step::Record(vec![self.list()]), Step::Submit(0)]);
            }
            steps.push(Step::Submit(0));
        }
        match self.rng.range(0..if self.is_full { 25 } else { 12 }) {
            0..7 => steps.extend([Step::Record(vec![self.list()]), Step::Submit(pick)]),
            7..9 => steps.extend([Step::Record(vec![self.list(), self.list()]), Step::Submit(pick)]),
            9 => steps.push(if self.rng.one_in(2) { Step::Submit(pick) } else { Step::WaitIdle }),
            10 => steps.extend([Step::Record(vec![self.list()]), Step::Abandon(pick)]),
            11 => steps.extend([Step::Record(vec![self.list()]), Step::SubmitAndDrop(pick, resource)]),
            12..14 => {
                let count = self.rng.range(1..=2);
                steps.extend((0..count).map(|_| Step::Record(vec![self.list()])));
                steps.push(Step::External(vec![pick; count], !self.rng.one_in(3)));
            }
            14..16 => steps.extend(self.map()),
            16 => steps.push(self.rng.pick(&[Step::Flush(0), Step::DropUploader(0), Step::Drop(resource)]).clone()),
            18 => steps.extend(self.host_parts().map(|parts| {
                let parts = if pick < 3 { parts } else { self.specs[parts[0].of].parts(parts[0].of) };
                let queue = self.queue_for(self.specs[parts[0].of].resting.is_none());
                Step::StoppedUpload(uploader, parts, queue, Stop::ClosureFails)
            })),
            17 => {
                steps.extend(self.host_parts().map(|parts| Step::Upload(uploader, Op::Read(parts), Queue::Main, None)))
            }
            _ => {
                for _ in 0..self.rng.range(1..=3) {
                    steps.extend(self.upload(uploader));
                    if let Some(Step::Upload(.., Some(_))) = steps.last() {
                        steps.extend([Step::Flush(uploader), Step::Wait(0, Wait::Block), Step::Look]);
                    }
                }
            }
        }
    }

    /// A write through an uploader, now and then with the queue and the access to leave it in.
    pub(super) fn upload(&mut self, uploader: usize) -> Option<Step> {
        let op = self.write()?;
        let spec = self.specs[named(&self.specs, &op).next()?];
        // The application's own later writes need a host barrier of its own.
        let allowed = |name: &str| !(name.starts_with("HOST") || spec.is_mappable() && name.ends_with("WRITE"));
        self.front.queue = self.queue_for(spec.resting.is_none());
        let then = self.rng.one_in(4).then(|| self.access(&spec, allowed)).filter(|&it| lasts(&spec, it));
        Some(Step::Upload(uploader, op, std::mem::take(&mut self.front.queue), then))
    }
}
