//! One list in frame after frame, whose schedule the crate may use again.

use super::Generator;
use crate::program::*;

impl Generator {
    /// Now and then the list differs a little, or something else has changed what it finds.
    pub(super) fn repeats(&mut self, steps: &mut Vec<Step>) {
        let mut endings = Vec::new();
        let mut list = self.list_of(|it| {
            endings = Vec::from_iter((0..3).filter_map(|_| it.write().filter(|op| it.is_valid(op))));
            [it.ops(), Vec::from_iter(endings.first().cloned())].concat()
        });
        for round in 0..self.rng.range(5..=8) {
            let change = if round < 4 { 0 } else { self.rng.range(0..8) };
            match change {
                1 if list.ops.len() > 1 => {
                    let at = self.rng.range(1..list.ops.len());
                    list.ops.swap(at - 1, at);
                }
                2 if !endings.is_empty() => {
                    list.ops.pop();
                    list.ops.push(self.rng.pick(&endings).clone());
                }
                _ => {}
            }
            steps.push(Step::Record(vec![list.clone()]));
            let is_guest = self.host.is_some();
            match change {
                3 | 4 => steps.extend([Step::Record(vec![self.list()]), Step::Submit(0)]),
                5 if self.is_full && !is_guest => steps.extend(self.upload(0)),
                6 if self.is_full => steps.extend(self.map()),
                _ => {}
            }
            steps.push(match change == 7 && self.is_full && !is_guest {
                true => Step::External(vec![0], self.rng.one_in(2)),
                false => Step::Submit(0),
            });
            steps.extend((change == 7 && is_guest).then_some(Step::Host(HostStep::Abandon(1))));
            // Its recording is then the next one to be used.
            steps.push(Step::WaitIdle);
        }
    }
}
