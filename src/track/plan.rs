//! A schedule as people read it: text, a graph and counters.

use std::fmt::{self, Write};

/// Counters for one recording. They count calls, and say nothing about time on a GPU.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Recorded commands, declared accesses and raw sections.
    pub commands: usize,
    /// The commands that remain to be encoded once copies between the same two resources are merged.
    pub encoded_commands: usize,
    /// Calls of `vkCmdPipelineBarrier` or `vkCmdPipelineBarrier2`.
    pub barrier_calls: usize,
    /// Runs of adjacent subresources that change layout.
    pub layout_changes: usize,
}

impl Stats {
    pub(crate) fn plus(self, other: Self) -> Self {
        Self {
            commands: self.commands + other.commands,
            encoded_commands: self.encoded_commands + other.encoded_commands,
            barrier_calls: self.barrier_calls + other.barrier_calls,
            layout_changes: self.layout_changes + other.layout_changes,
        }
    }
}

/// The waves of a recording, and the reason for each barrier between them.
///
/// `Display` gives it as text, and [`to_dot`](Self::to_dot) as a graph. Both are for people, and
/// their wording may change.
#[derive(Clone, Debug)]
#[must_use]
pub struct Plan {
    pub(super) stats: Stats,
    /// Uses of shared resources that wait for another queue's semaphore.
    pub(super) waits: Vec<Reason>,
    pub(super) waves: Vec<Wave>,
}

/// One wave of a plan: the reasons for the barrier before it, and the index and description of each of its commands.
#[derive(Clone, Debug, Default)]
pub(super) struct Wave {
    pub reasons: Vec<Reason>,
    pub commands: Vec<(usize, String)>,
}

/// One hazard that a barrier or a semaphore wait resolves.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Reason {
    /// The commands that are waited for. An empty list stands for an earlier submission.
    pub before: Vec<usize>,
    /// The command that waits. `None` stands for the end of this submission.
    pub after: Option<usize>,
    pub subject: String,
    pub hazard: String,
    pub accesses: String,
}

/// Writes a row of the graph with a node for each reason, if there are any. `row` becomes part of the nodes' names.
fn write_dot_row(dot: &mut String, rows: &mut Vec<String>, row: &str, title: &str, all: &[Reason]) -> fmt::Result {
    if all.is_empty() {
        return Ok(());
    }
    writeln!(dot, "  {{ rank=same; node [style=filled, color=tan, fillcolor=cornsilk, fontsize=9];")?;
    writeln!(dot, "    b{row} [label=\"{title}\", shape=plain, style=solid, fontsize=11];")?;
    for (i, Reason { subject, hazard, .. }) in all.iter().enumerate() {
        let hazard = escape(hazard).replace(" -> ", "\\n-> ");
        writeln!(dot, "    r{row}_{i} [label=\"{}\\n{hazard}\"];", escape(subject))?;
    }
    rows.push(format!("b{row}"));
    writeln!(dot, "  }}")
}

fn write_dot_arrows(dot: &mut String, row: &str, reasons: &[Reason]) -> fmt::Result {
    for (i, reason) in reasons.iter().enumerate() {
        reason.before.iter().try_for_each(|before| writeln!(dot, "  c{before} -> r{row}_{i} [dir=none];"))?;
        if let Some(after) = reason.after {
            writeln!(dot, "  r{row}_{i} -> c{after};")?;
        }
    }
    Ok(())
}

fn write_reasons(f: &mut fmt::Formatter, title: &str, reasons: &[Reason]) -> fmt::Result {
    if !reasons.is_empty() {
        writeln!(f, "{title}")?;
    }
    for Reason { before, after, subject, hazard, accesses } in reasons {
        let before = before.iter().map(|i| format!("#{i}")).reduce(|all, next| format!("{all}, {next}"));
        let after = after.map_or("end".to_owned(), |i| format!("#{i}"));
        writeln!(f, "  {} -> {after}: {subject}: {hazard} ({accesses})", before.as_deref().unwrap_or("earlier"))?;
    }
    Ok(())
}

impl Plan {
    /// The counters.
    pub fn stats(&self) -> Stats {
        self.stats
    }

    /// The plan as a Graphviz graph: a row for each wave and each barrier. Arrows lead from a
    /// command, through a reason, to the command that waits for it.
    pub fn to_dot(&self) -> String {
        let mut dot = String::new();
        // Writing to a `String` cannot fail.
        let _ = self.write_dot(&mut dot);
        dot
    }

    fn write_dot(&self, dot: &mut String) -> fmt::Result {
        writeln!(dot, "digraph plan {{\n  ranksep=0.25; nodesep=0.2; edge [color=gray45, arrowsize=0.7];")?;
        let font = "fontname=sans, fontsize=11";
        writeln!(dot, "  node [shape=box, style=\"rounded,filled\", fillcolor=aliceblue, {font}];")?;
        // Each row starts with its title, and a chain of the titles keeps the rows in order.
        let mut titles = Vec::new();
        write_dot_row(dot, &mut titles, "s", "semaphores", &self.waits)?;
        for (index, wave) in self.waves.iter().enumerate() {
            write_dot_row(dot, &mut titles, &index.to_string(), "barrier", &wave.reasons)?;
            if !wave.commands.is_empty() {
                titles.push(format!("w{index}"));
                writeln!(dot, "  {{ rank=same;\n    w{index} [label=\"wave {index}\", shape=plain, style=solid];")?;
                for (command, text) in &wave.commands {
                    writeln!(dot, "    c{command} [label=\"#{command} {}\"];", escape(text).replacen(' ', "\\n", 1))?;
                }
                writeln!(dot, "  }}")?;
            }
            write_dot_arrows(dot, &index.to_string(), &wave.reasons)?;
        }
        write_dot_arrows(dot, "s", &self.waits)?;
        if titles.len() > 1 {
            writeln!(dot, "  {} [style=invis, weight=100];", titles.join(" -> "))?;
        }
        writeln!(dot, "}}")
    }
}

/// Escapes text for a Graphviz label. Names have been quoted by `Debug`, so they have no control characters. Graphviz
/// also interprets HTML entities, and it fails on very long lines.
fn escape(text: &str) -> String {
    const LINE_LENGTH: usize = 100;
    let mut escaped = String::new();
    for (i, c) in text.chars().enumerate() {
        if i > 0 && i % LINE_LENGTH == 0 {
            escaped += "\\n";
        }
        match c {
            '\\' | '"' => escaped.extend(['\\', c]),
            '&' => escaped += "&amp;",
            _ => escaped.push(c),
        }
    }
    escaped
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Stats { commands, encoded_commands, barrier_calls, .. } = self.stats;
        writeln!(f, "{commands} commands, encoded as {encoded_commands}, with {barrier_calls} barrier calls")?;
        write_reasons(f, "semaphores", &self.waits)?;
        for (index, wave) in self.waves.iter().enumerate() {
            write_reasons(f, "barrier", &wave.reasons)?;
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
