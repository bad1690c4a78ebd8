//! A schedule as people read it: text, a graph and counters.

use std::fmt::{self, Write};

/// Counters for one recording. They count calls, and say nothing about time on a GPU.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Recorded commands, declared accesses and raw sections.
    pub commands: usize,
    /// What remains to encode once copies between the same two resources are merged.
    pub encoded_commands: usize,
    /// Calls of `vkCmdPipelineBarrier` or `vkCmdPipelineBarrier2`.
    pub barrier_calls: usize,
    /// Runs of adjacent subresources that change layout.
    pub layout_changes: usize,
}

/// The waves of a recording, and the reason for each barrier between them.
///
/// `Display` gives it as text, and [`to_dot`](Self::to_dot) as a graph. Both are for people, and
/// their wording may change.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(super) stats: Stats,
    pub(super) waves: Vec<Wave>,
    pub(super) command_waves: Vec<u32>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Wave {
    pub reasons: Vec<Reason>,
    pub commands: Vec<(usize, String)>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Reason {
    /// `None` is an earlier submission.
    pub before: Option<usize>,
    /// `None` is the end of this one.
    pub after: Option<usize>,
    pub subject: String,
    pub hazard: String,
    pub accesses: String,
}

impl Plan {
    /// The counters.
    pub fn stats(&self) -> Stats {
        self.stats
    }

    /// The wave of each command, in program order. Wave 0 needs no barrier.
    pub fn command_waves(&self) -> &[u32] {
        &self.command_waves
    }

    /// The plan as a Graphviz graph: a box for each wave, and an arrow for each reason.
    pub fn to_dot(&self) -> String {
        let mut dot = String::new();
        // Writing to a `String` cannot fail.
        let _ = self.write_dot(&mut dot);
        dot
    }

    fn write_dot(&self, dot: &mut String) -> fmt::Result {
        writeln!(dot, "digraph plan {{\n  newrank=true; fontname=sans; labeljust=l;")?;
        writeln!(dot, "  node [shape=box, style=\"rounded,filled\", fillcolor=white, fontname=sans, fontsize=11];")?;
        writeln!(dot, "  edge [fontname=sans, fontsize=9, color=gray40];")?;
        for (index, wave) in self.waves.iter().enumerate().filter(|(_, wave)| !wave.commands.is_empty()) {
            writeln!(
                dot,
                "  subgraph cluster_{index} {{\n    label=\"wave {index}\"; rank=same; style=filled; color=aliceblue;"
            )?;
            for (command, text) in &wave.commands {
                writeln!(dot, "    c{command} [label=\"#{command} {}\"];", escape(text).replacen(' ', "\\n", 1))?;
            }
            writeln!(dot, "  }}")?;
        }
        for reason in self.waves.iter().flat_map(|wave| &wave.reasons) {
            let node =
                |command: Option<usize>, other: &str| command.map_or(format!("\"{other}\""), |i| format!("c{i}"));
            let (from, to) = (node(reason.before, "earlier state"), node(reason.after, "the end"));
            writeln!(
                dot,
                "  {from} -> {to} [label=\" {}\\l {}\\l\"];",
                escape(&reason.subject),
                escape(&reason.hazard)
            )?;
        }
        writeln!(dot, "}}")
    }
}

/// Names arrive quoted by `Debug`, so without control characters. Graphviz also reads entities.
fn escape(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Stats { commands, encoded_commands, barrier_calls, .. } = self.stats;
        writeln!(f, "{commands} commands, encoded as {encoded_commands}, with {barrier_calls} barrier calls")?;
        for (index, wave) in self.waves.iter().enumerate() {
            if !wave.reasons.is_empty() {
                writeln!(f, "barrier")?;
            }
            for Reason { before, after, subject, hazard, accesses } in &wave.reasons {
                let name = |command: &Option<usize>, other: &str| command.map_or(other.to_owned(), |i| format!("#{i}"));
                writeln!(
                    f,
                    "  {} -> {}: {subject}: {hazard} ({accesses})",
                    name(before, "earlier"),
                    name(after, "end")
                )?;
            }
            if !wave.commands.is_empty() {
                writeln!(f, "wave {index}")?;
            }
            for (command, text) in &wave.commands {
                writeln!(f, "  #{command} {text}")?;
            }
        }
        Ok(())
    }
}
