//! Takes each barrier out of a log in turn, and asks the checker.

use oracle::Checker;
use oracle::log::{Command, Event, On, command_buffers_mut};
use std::fmt;

/// What became of the removals.
#[derive(Debug, Default)]
pub struct Tally {
    /// The checker objected.
    pub noticed: usize,
    /// It objected once the host's waits were taken out as well.
    pub host_waited: usize,
    /// It did not, and this is the first call of its submission: earlier barriers covered it.
    pub first: usize,
    /// It did not, and the barrier lies later.
    pub later: usize,
    /// Of those that went unnoticed, how many changed a layout.
    pub layout_changes: usize,
}

fn findings(before: &Checker, log: &[Event], with_waits: bool) -> usize {
    let mut checker = before.clone();
    log.iter().filter(|event| with_waits || !matches!(event, Event::Reached { .. })).for_each(|it| checker.feed(it));
    checker.take_findings().len()
}

/// Removes whole calls for the first tally, and single barriers of a call for the second.
/// `before` has seen all that came before the log.
pub fn remove_each(before: &Checker, log: &mut [Event], [calls, singles]: &mut [Tally; 2]) {
    // Without its waits, the host seems to reuse staging too early.
    let reuses = findings(before, log, false);
    for buffer in 0..command_buffers_mut(log).count() {
        let put = |log: &mut [Event], commands| *command_buffers_mut(log).nth(buffer).unwrap() = commands;
        let (whole, mut is_first) = (command_buffers_mut(log).nth(buffer).unwrap().clone(), true);
        for (at, command) in whole.iter().enumerate() {
            let Command::PipelineBarrier { original, flags, ref barriers } = *command else { continue };
            for single in [None].into_iter().chain((0..barriers.len()).map(Some)) {
                let (mut edited, mut rest) = (whole.clone(), barriers.clone());
                let removed: Vec<_> = rest.drain(single.map_or(0..barriers.len(), |i| i..i + 1)).collect();
                let call = (!rest.is_empty()).then_some(Command::PipelineBarrier { original, flags, barriers: rest });
                edited.splice(at..=at, call);
                put(log, edited);
                let tally = if single.is_some() { &mut *singles } else { &mut *calls };
                if findings(before, log, true) > 0 {
                    tally.noticed += 1;
                    continue;
                }
                tally.layout_changes += removed.iter().filter(|it| matches!(it.on, On::Image { .. })).count();
                match findings(before, log, false) > reuses {
                    true => tally.host_waited += 1,
                    false if is_first => tally.first += 1,
                    false => tally.later += 1,
                }
            }
            is_first = false;
        }
        put(log, whole);
    }
}

impl Tally {
    pub fn total(&self) -> usize {
        self.noticed + self.host_waited + self.first + self.later
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let [noticed, waited, first, later] = [self.noticed, self.host_waited, self.first, self.later]
            .map(|count| format!("{count} ({:.2}%)", 100.0 * count as f64 / self.total() as f64));
        write!(f, "{} removed: noticed {noticed}, host had waited {waited}, first {first}, later {later}", self.total())
    }
}
