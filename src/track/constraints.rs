//! What holds a command back, apart from the hazards on its own ranges.
//!
//! - Nothing moves across a raw section.
//! - The commands inside `in_order` scopes keep the order of their calls.
//! - A pass may read every resting resource. So it comes after all earlier changes to those have been undone, and
//!   before all later ones.

use crate::command::{Command, List, Op};

/// The waves that the next command of a walk may have to wait for.
#[derive(Default)]
pub(super) struct Constraints {
    /// The wave after the last raw section.
    pub after_raw_section: u32,
    /// The wave by which all that has been sent back to rest is there.
    pub back_at_rest: u32,
    /// The wave after the last pass that reads resting resources.
    after_resting_reads: u32,
    /// The wave of the last command that keeps its order.
    last_ordered: u32,
}

impl Constraints {
    /// The first wave that they allow for a command. `last_wave` is the last one that anything has so far.
    pub fn first_wave(&self, list: &List, index: usize, last_wave: u32) -> u32 {
        let command = &list.commands[index];
        let mut wave =
            if command.op == Op::Raw { last_wave.max(self.after_raw_section) } else { self.after_raw_section };
        if list.reads_resting_in(command) {
            wave = wave.max(self.back_at_rest);
        }
        if self.after_resting_reads > wave && list.uses_of(index).any(|used| list.disturbs_rest(&used)) {
            wave = self.after_resting_reads;
        }
        if command.is_ordered {
            wave = wave.max(self.last_ordered);
        }
        wave
    }

    /// Notes the wave that a command has got. `has_resting` says whether the list names any resting resource.
    pub fn note(&mut self, list: &List, command: &Command, wave: u32, has_resting: bool) {
        if command.op == Op::Raw {
            self.after_raw_section = wave + 1;
        }
        if command.is_ordered {
            self.last_ordered = wave;
        }
        if has_resting && list.reads_resting_in(command) {
            self.after_resting_reads = self.after_resting_reads.max(wave + 1);
        }
    }
}
