//! The log's submissions, in a line of words each.

use harness::RawGpu;
use oracle::log::{Batch, Command, Event};

/// Tells the submissions from its beginning on, such as `"1 main: waits 0, acquires from compute, works"`.
pub struct Story<'a> {
    raw: &'a RawGpu,
    mark: usize,
}

impl<'a> Story<'a> {
    pub fn begin(raw: &'a RawGpu) -> Self {
        Self { raw, mark: raw.mark() }
    }

    fn name(&self, family: u32) -> &'static str {
        match family {
            _ if family == self.raw.main_queue().family => "main",
            _ if self.raw.compute_queue().is_some_and(|queue| queue.family == family) => "compute",
            _ => "transfer",
        }
    }

    fn deeds(&self, family: u32, command: &Command) -> Vec<String> {
        let Command::PipelineBarrier { barriers, .. } = command else { return vec!["works".to_owned()] };
        let deed = |[from, to]: [u32; 2]| match from == family {
            true => format!("releases to {}", self.name(to)),
            false => format!("acquires from {}", self.name(from)),
        };
        barriers.iter().map(|barrier| barrier.families).filter(|[from, to]| from != to).map(deed).collect()
    }

    pub fn lines(&self) -> Vec<String> {
        let of_event = |event| match event {
            Event::Submit { queue, batches, .. } => Vec::from_iter(batches.into_iter().map(|it| (queue.family, it))),
            _ => Vec::new(),
        };
        let all: Vec<(u32, Batch)> = self.raw.log_since(self.mark).into_iter().flat_map(of_event).collect();
        let line = |(index, (family, batch)): (usize, &(u32, Batch))| {
            let signaller = |wait: &oracle::log::SemaphoreOp| {
                let signals =
                    |it: &Batch| it.signals.iter().any(|op| (op.semaphore, op.value) == (wait.semaphore, wait.value));
                all.iter().position(|(_, other)| signals(other))
            };
            let wait = |it| signaller(it).map_or("waits".to_owned(), |index| format!("waits {index}"));
            let mut deeds = Vec::from_iter(batch.waits.iter().map(wait));
            deeds.sort();
            deeds.extend(batch.command_buffers.iter().flatten().flat_map(|command| self.deeds(*family, command)));
            deeds.dedup();
            format!("{index} {}: {}", self.name(*family), deeds.join(", ")).trim_end().to_owned()
        };
        all.iter().enumerate().map(line).collect()
    }

    #[track_caller]
    pub fn assert(&self, expected: &[&str]) {
        assert_eq!(self.lines(), expected);
    }
}
