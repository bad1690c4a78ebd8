//! What a program does through the crate.

use super::{Generator, lasts};
use crate::chain::named;
use crate::program::*;
use vk_transfer::vk::ImageAspectFlags as Aspect;

impl Generator {
    /// Fills most resources, takes a few steps, and reads everything.
    pub(super) fn recordings(&mut self) -> Vec<Step> {
        let (mut steps, mut first) = (Vec::new(), Vec::new());
        for (of, spec) in self.specs.clone().iter().enumerate() {
            let write = Op::Write(spec.parts(of), self.seed(), None);
            match self.rng.range(0..8) {
                0 => {}
                _ if spec.kind == Kind::Multisampled => {
                    first.push(Op::Clear(spec.whole(of), self.value(Aspect::COLOR)))
                }
                1..3 if self.is_full => steps.push(Step::Upload(0, write, None)),
                _ => first.push(write),
            }
        }
        first.extend(self.ops());
        steps.extend([Step::Record(vec![first]), Step::Submit(0)]);
        (0..self.rng.range(1..=5)).for_each(|_| self.step(&mut steps));
        steps.extend(self.read_everything());
        steps
    }

    pub(super) fn read_everything(&self) -> [Step; 2] {
        let readable = self.specs.iter().enumerate().filter(|(_, spec)| spec.kind != Kind::Multisampled);
        let reads = readable.map(|(of, spec)| Op::Read(spec.parts(of))).collect();
        [Step::Record(vec![reads]), Step::Submit(0)]
    }

    pub(super) fn step(&mut self, steps: &mut Vec<Step>) {
        let (pick, resource) = (self.rng.range(0..6), self.rng.range(0..self.specs.len()));
        let uploader = usize::from(self.rng.one_in(4));
        let mut scattered = Vec::new();
        if self.rng.one_in(25) && self.scatter(&mut scattered).is_some() {
            scattered.extend(if self.rng.one_in(2) { self.ops() } else { Vec::new() });
            steps.extend([Step::Record(vec![scattered]), Step::Submit(0)]);
        }
        match self.rng.range(0..if self.is_full { 25 } else { 12 }) {
            0..7 => steps.extend([Step::Record(vec![self.ops()]), Step::Submit(pick)]),
            7..9 => steps.extend([Step::Record(vec![self.ops(), self.ops()]), Step::Submit(pick)]),
            9 => steps.push(if self.rng.one_in(2) { Step::Submit(pick) } else { Step::WaitIdle }),
            10 => steps.extend([Step::Record(vec![self.ops()]), Step::Abandon(pick)]),
            11 => steps.extend([Step::Record(vec![self.ops()]), Step::SubmitAndDrop(pick, resource)]),
            12..14 => {
                let count = self.rng.range(1..=2);
                steps.extend((0..count).map(|_| Step::Record(vec![self.ops()])));
                steps.push(Step::External(vec![pick; count], !self.rng.one_in(3)));
            }
            14..16 => {
                let seed = Some(self.seed()).filter(|_| self.rng.one_in(2));
                steps.extend(self.part(Spec::is_mappable).map(|part| Step::Map(part, seed)));
            }
            16 => steps.push(self.rng.pick(&[Step::Flush(0), Step::DropUploader(0), Step::Drop(resource)]).clone()),
            18 => steps.extend(self.host_parts().map(|parts| {
                let parts = if pick < 3 { parts } else { self.specs[parts[0].of].parts(parts[0].of) };
                Step::StoppedUpload(uploader, parts, Stop::ClosureFails)
            })),
            17 => steps.extend(self.host_parts().map(|parts| Step::Upload(uploader, Op::Read(parts), None))),
            _ => {
                for _ in 0..self.rng.range(1..=3) {
                    steps.extend(self.upload(uploader));
                    if let Some(Step::Upload(_, _, Some(_))) = steps.last() {
                        steps.extend([Step::Flush(uploader), Step::Wait(0, Wait::Block), Step::Look]);
                    }
                }
            }
        }
    }

    /// A write through an uploader, now and then with the access to leave it in.
    pub(super) fn upload(&mut self, uploader: usize) -> Option<Step> {
        let op = self.write()?;
        let spec = self.specs[named(&self.specs, &op).next()?];
        // The application's own later writes need a host barrier of its own.
        let allowed = |name: &str| !(name.starts_with("HOST") || spec.is_mappable() && name.ends_with("WRITE"));
        let then = self.rng.one_in(4).then(|| self.access(&spec, allowed)).filter(|&it| lasts(&spec, it));
        Some(Step::Upload(uploader, op, then))
    }
}
