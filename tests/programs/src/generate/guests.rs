//! What a host and its guests do.

use super::Generator;
use crate::program::*;
use harness::Rng;

pub(super) fn host(rng: &mut Rng) -> Host {
    let frames_in_flight = (!rng.one_in(3)).then(|| rng.range(1..=3));
    Host { guests: *rng.pick(&[1, 1, 2]), frames_in_flight, has_allocator: rng.one_in(3) }
}

impl Generator {
    pub(super) fn guests(&mut self) -> Vec<Step> {
        let mut steps = Vec::new();
        for (of, spec) in self.specs.clone().iter().enumerate() {
            if spec.kind != Kind::Multisampled && !spec.is_zeroed && !self.rng.one_in(4) {
                let front = Front { guest: spec.guest, ..Front::default() };
                let ops = vec![Op::Write(spec.parts(of), self.seed(), None)];
                steps.extend([Step::Record(vec![List { front, ops }]), Step::Submit(0)]);
            }
        }
        steps.extend((!self.rng.one_in(4)).then_some(Step::Host(HostStep::Submit)));
        (0..self.rng.range(4..=16)).for_each(|_| self.host_step(&mut steps));
        steps.extend(self.read_everything());
        steps
    }

    fn host_step(&mut self, steps: &mut Vec<Step>) {
        let (pick, resource) = (self.rng.range(0..6), self.rng.range(0..self.specs.len()));
        let abandon = Step::Host(HostStep::Abandon(self.rng.range(1..=3)));
        match self.rng.range(0..24) {
            0..6 => steps.extend([Step::Record(vec![self.list()]), Step::Submit(pick)]),
            6 => steps.extend([Step::Record(vec![self.list(), self.list()]), Step::Submit(pick)]),
            7..9 => steps.extend([Step::Record(vec![self.list()]), Step::Submit(0), abandon]),
            9 => steps.extend([Step::Record(vec![self.list()]), Step::Fail(0, self.failure()), Step::Submit(pick)]),
            10 => steps.push(self.rng.pick(&[abandon, Step::Abandon(pick), Step::Submit(pick)]).clone()),
            11..13 => steps.push(Step::Host(HostStep::Submit)),
            13..16 => steps.push(Step::Host(HostStep::NextFrame)),
            16..18 => steps.push(Step::Host(HostStep::Finished)),
            18 => steps.push(self.rng.pick(&[Step::WaitIdle, Step::Drop(resource), Step::Drop(resource)]).clone()),
            19 => steps.push(Step::Hold(Queue::Main)),
            20 => steps.extend(self.map()),
            21 => steps.extend([Step::Record(vec![self.list_of(Self::declarations)]), Step::Submit(0), Step::Look]),
            22 if self.rng.one_in(2) => self.repeats(steps),
            _ => steps.push(Step::Look),
        }
    }
}
