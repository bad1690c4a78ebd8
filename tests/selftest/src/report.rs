//! The report, which is short enough to paste into a bug report.

use crate::machine::Machine;
use crate::options::Options;
use crate::part::Part;
use crate::supervisor::{Failure, Outcome};
use std::collections::BTreeSet;
use std::fmt;
use std::ops::Range;
use std::time::Duration;
use vk_transfer::vk;

/// The first failure of this many parts is described.
const MOST_ACCOUNTS: usize = 4;
/// An account is cut to this many lines of this many characters, unless the user has asked for its case.
const MOST_LINES: usize = 10;
const MOST_CHARACTERS: usize = 500;
const MOST_REMARKS: usize = 8;

pub struct Report<'a> {
    pub machine: &'a Machine,
    pub options: &'a Options,
    pub outcomes: &'a [Outcome],
    pub duration: Duration,
}

impl Report<'_> {
    fn has_failures(&self) -> bool {
        self.outcomes.iter().any(|it| !it.failures.is_empty())
    }

    /// A run that has compared and timed nothing has not passed.
    pub fn has_passed(&self) -> bool {
        !self.has_failures() && self.outcomes.iter().any(|it| it.bytes > 0 || it.times.is_some())
    }

    fn command(&self, part: Part, cases: &Range<u64>) -> String {
        let flag = if self.options.may_validate { "" } else { " --no-validation" };
        format!("vk-transfer-selftest --device {} --only {part} --cases {cases:?}{flag}", self.machine.device.index)
    }

    fn account(&self, f: &mut fmt::Formatter, part: Part, failure: &Failure) -> fmt::Result {
        match failure.case {
            Some(case) => writeln!(f, "\n{part} failed in case {case}:")?,
            None => writeln!(f, "\n{part} failed while the device was being opened or closed:")?,
        }
        let is_whole = self.options.cases.is_some();
        for (index, line) in failure.text.lines().enumerate() {
            if index == MOST_LINES && !is_whole {
                writeln!(f, "  ...")?;
                break;
            }
            match line.char_indices().nth(MOST_CHARACTERS) {
                Some((end, _)) if !is_whole => writeln!(f, "  {} ...", &line[..end])?,
                _ => writeln!(f, "  {line}")?,
            }
        }
        let alone = failure.case.map_or(failure.history.clone(), |case| case..case + 1);
        writeln!(f, "To repeat it: {}", self.command(part, &alone))?;
        if alone != failure.history {
            writeln!(f, "If it needs the cases before it: --cases {:?}", failure.history)?;
        }
        Ok(())
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let verdict = match (self.has_passed(), self.has_failures()) {
            (true, _) => "PASSED",
            (false, true) => "FAILED",
            (false, false) => "FAILED, since nothing was compared",
        };
        let commit = option_env!("VK_TRANSFER_COMMIT").unwrap_or("an unknown commit");
        writeln!(f, "vk-transfer self-test of {commit}: {verdict} ({} s)", self.duration.as_secs())?;
        write!(f, "{}", self.machine)?;
        if !self.machine.device.has_timelines {
            writeln!(f, "The device has no timeline semaphores, so only guests were tested.")?;
        }
        let (timings, checks): (Vec<_>, Vec<_>) = self.outcomes.iter().partition(|it| matches!(it.part, Part::Time(_)));
        if !checks.is_empty() {
            writeln!(f, "\nCompared with the CPU model (the number in a name is the queue family):")?;
            checks.iter().try_for_each(|outcome| writeln!(f, "  {outcome}"))?;
        }
        if !timings.is_empty() {
            let is_software = self.machine.device.properties.device_type == vk::PhysicalDeviceType::CPU;
            let caveat = if is_software { " (this device is the CPU, so they are not GPU time)" } else { "" };
            writeln!(f, "\nMedian times by timestamp queries{caveat}:")?;
            timings.iter().try_for_each(|outcome| writeln!(f, "  {outcome}"))?;
        }
        let remarks = BTreeSet::from_iter(self.outcomes.iter().flat_map(|it| &it.remarks));
        if !remarks.is_empty() {
            writeln!(f, "\nThis validation layer is old enough to refuse valid commands, so its errors fail nothing:")?;
            remarks.iter().take(MOST_REMARKS).try_for_each(|rule| writeln!(f, "  {rule}"))?;
            if remarks.len() > MOST_REMARKS {
                writeln!(f, "  and {} more rules", remarks.len() - MOST_REMARKS)?;
            }
        }
        let mut first_failures = self.outcomes.iter().filter_map(|it| Some((it.part, it.failures.first()?)));
        for (part, failure) in first_failures.by_ref().take(MOST_ACCOUNTS) {
            self.account(f, part, failure)?;
        }
        for (part, failure) in first_failures {
            writeln!(f, "Also: {}", self.command(part, &failure.history))?;
        }
        Ok(())
    }
}

/// A part's row, in the report and in the progress.
impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:21}", self.part)?;
        if !self.failures.is_empty() {
            let place =
                |failure: &Failure| failure.case.map_or("set-up or teardown".into(), |case| format!("case {case}"));
            let places = Vec::from_iter(self.failures.iter().map(place));
            return write!(f, "FAILED in {}; {} passed", places.join(", "), self.passed);
        }
        match (self.times, &self.left_out) {
            (Some(times), _) => {
                let [theirs, ours] = times.map(|it| it.as_secs_f64() * 1e6);
                write!(f, "{ours:9.1} us, ash-tuned {theirs:9.1} us, ratio {:.2}", ours / theirs)
            }
            (None, Some(reason)) if self.passed == 0 => write!(f, "left out: {reason}"),
            (None, _) if matches!(self.part, Part::Time(_)) => Ok(()),
            (None, _) => write!(f, "{:6} cases passed, {:9} bytes", self.passed, self.bytes),
        }
    }
}
