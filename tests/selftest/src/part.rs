//! The parts of the test. Each is a row of the report, and has cases that are numbered from 0.

use crate::machine::Machine;
use std::fmt;

#[derive(Clone, Copy)]
pub enum Part {
    /// On the queues of one family. A case is a format.
    Formats(Family),
    /// On the queues of one family. A case is the seed of a few recordings.
    Commands(Family),
    /// A case is the seed of a program.
    Programs(Programs),
    /// The one case times this workload.
    Time(&'static str),
}

/// A queue family. The cases of a part take its queues in turn.
#[derive(Clone, Copy)]
pub struct Family {
    pub index: u32,
    pub queue_count: u32,
}

#[derive(Clone, Copy)]
pub enum Programs {
    /// Through a `Device`, on the main, compute and transfer queues together.
    Device,
    /// Likewise, beside the application's own submissions and with a queue held back.
    Application,
    Guests,
    /// Guests on Vulkan 1.0, with nothing enabled.
    PlainGuests,
}

impl Part {
    /// Every part that the device allows.
    fn all(machine: &Machine) -> Vec<Self> {
        let device = &machine.device;
        let mut parts = Vec::new();
        if device.has_timelines {
            let families = device.families.iter().map(|&(index, it)| Family { index, queue_count: it.queue_count });
            parts.extend(families.clone().map(Self::Formats));
            parts.extend(families.map(Self::Commands));
            parts.extend([Programs::Device, Programs::Application, Programs::Guests].map(Self::Programs));
        }
        parts.push(Self::Programs(Programs::PlainGuests));
        parts.extend(peers::DEVICE_WORKLOADS.iter().copied().map(Self::Time));
        parts
    }

    /// The parts that `only` names, or all of them. There is at least one.
    pub fn chosen(machine: &Machine, only: Option<&str>) -> Result<Vec<Self>, String> {
        if !machine.device.has_graphics() {
            return Err(format!("the test needs a graphics queue, and {} has none", machine.device.name));
        }
        let all = Self::all(machine);
        let Some(only) = only else { return Ok(all) };
        let chosen = Vec::from_iter(all.iter().copied().filter(|it| it.kind() == only || it.to_string() == only));
        if chosen.is_empty() {
            let names = Vec::from_iter(all.iter().map(Self::to_string));
            return Err(format!("there is no part {only:?}. This device has {}", names.join(", ")));
        }
        Ok(chosen)
    }

    pub fn kind(self) -> &'static str {
        match self {
            Self::Formats(_) => "formats",
            Self::Commands(_) => "commands",
            Self::Programs(_) => "programs",
            Self::Time(_) => "time",
        }
    }

    /// The share of the time that all parts of its kind have together.
    pub fn share_of_kind(self) -> f64 {
        match self {
            Self::Formats(_) => 0.15,
            Self::Commands(_) => 0.2,
            Self::Programs(_) => 0.4,
            Self::Time(_) => 0.25,
        }
    }

    pub fn case_count(self) -> u64 {
        match self {
            Self::Formats(_) => random_commands::formats::all().len() as u64,
            Self::Commands(_) | Self::Programs(_) => u64::MAX,
            Self::Time(_) => 1,
        }
    }

    /// How many cases must run, however little time there is. No queue goes without one.
    pub fn fewest_cases(self) -> u64 {
        match self {
            Self::Formats(family) | Self::Commands(family) => family.queue_count.into(),
            // One program may leave no byte specified.
            Self::Programs(_) => 5,
            Self::Time(_) => 1,
        }
    }
}

impl fmt::Display for Part {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let which = match *self {
            Self::Formats(family) | Self::Commands(family) => &family.index.to_string(),
            Self::Programs(Programs::Device) => "device",
            Self::Programs(Programs::Application) => "application",
            Self::Programs(Programs::Guests) => "guests",
            Self::Programs(Programs::PlainGuests) => "guests-1.0",
            Self::Time(workload) => workload,
        };
        f.pad(&format!("{}-{which}", self.kind()))
    }
}
