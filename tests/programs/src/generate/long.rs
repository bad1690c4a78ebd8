//! Programs that go on for long, and keep cutting their resources into new pieces.

use super::Generator;
use crate::program::*;
use crate::touch::named;
use vk_transfer::{BufferAccess, Memory};

impl Generator {
    /// Each round scatters small accesses over one large resource, and now and then takes any other step.
    pub(super) fn long(&mut self, rounds: usize) -> Vec<Step> {
        let buffer = |memory| Spec::new(Kind::Buffer(memory), [40_000, 1, 1]);
        let resting = Some(BufferAccess::COMPUTE_STORAGE_READ.bits());
        self.has_compute = true;
        self.specs = vec![
            Spec { resting, ..buffer(Memory::Device) },
            Spec { is_shared: true, ..buffer(Memory::Device) },
            buffer(Memory::Upload),
            Spec { is_shared: self.rng.one_in(2), layers: 2, ..Spec::new(Kind::Color, [96, 96, 1]) },
            buffer(Memory::Device),
        ];
        // Which queue owns a byte cannot be forgotten, so the exclusive buffer stays on the main queue.
        let exclusive = self.specs.len() - 1;
        let mut steps = vec![Step::record(self.declarations()), Step::Submit(0)];
        for round in 0..rounds {
            let list = self.list_of(Self::scattered);
            let moves_bytes =
                list.front.queue == Queue::Compute && named(&self.specs, &list.ops[0]).any(|of| of == exclusive);
            if !moves_bytes {
                steps.extend([Step::Record(vec![list]), Step::Submit(0)]);
            }
            // State follows what is in flight, which must not depend on how fast the device is.
            if round % 3 == 0 {
                steps.push(Step::WaitIdle);
            }
            if self.rng.one_in(12) {
                let hidden = self.specs.pop();
                self.step(&mut steps);
                self.specs.extend(hidden);
            }
        }
        steps.retain(|step| !matches!(step, Step::Drop(_) | Step::SubmitAndDrop(..)));
        steps.extend(self.read_everything());
        steps
    }
}
