//! Times a workload on the device, for ash-tuned and vk-transfer.

use crate::Result;
use crate::contenders::{DeviceChoice, Entry, RawDevice};
use crate::job::{Job, Settings};
use crate::renderer::Resolution;
use crate::run::{Run, Step};
use crate::tap::Tap;
use ash::vk;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// The workloads that [`time_on_device`] takes.
pub const DEVICE_WORKLOADS: &[&str] =
    &["scatter", "chain", "textures", "atlas", "mips", "bulk", "readback", "renderer"];

const MAX_SAMPLES: usize = 31;

/// The median time that the device has worked on one pass of a workload, or on one frame of `renderer`.
#[derive(Clone, Copy, Debug)]
pub struct DeviceTimes {
    /// With commands and barriers written by hand.
    pub ash_tuned: Duration,
    /// With those of vk-transfer.
    pub vk_transfer: Duration,
}

/// A contender on a device of its own.
struct Timed {
    name: &'static str,
    run: Run,
    tap: Arc<Tap>,
    samples: Vec<Duration>,
}

impl Timed {
    fn new(name: &'static str, workload: &str, job: &mut Job) -> Result<Self> {
        let tap = Arc::new(Tap::timed());
        job.device.tap = Some(tap.clone());
        let entry = Entry::find(name, workload).ok_or("no such contender")?;
        Ok(Self { name, run: Run::new(entry, job)?, tap, samples: Vec::new() })
    }

    fn step(&mut self, step: Step, job: &Job) -> Result {
        self.run.perform(step, job).map_err(|error| format!("{}: {error}", self.name))?;
        // SAFETY: A step submits all that it records, and waits for it.
        let time = unsafe { self.tap.take_device_time() }?;
        if step == Step::Measure {
            self.samples.push(time / job.repeats());
        }
        Ok(())
    }

    fn median(mut self) -> Duration {
        self.samples.sort_unstable();
        self.samples[self.samples.len() / 2]
    }
}

/// Runs one of [`DEVICE_WORKLOADS`] with ash-tuned and with vk-transfer, checks the results of both, and returns
/// their times from timestamp queries.
///
/// `device` is an index into `vkEnumeratePhysicalDevices`, on an instance that enumerates portability drivers too.
/// The contenders take samples in turn until `budget` is spent, between 1 and 31 each. Setting up and one checked pass
/// come on top. Each contender has one queue. Every command buffer gets a timestamp at its start and its end, and a
/// sample is the sum of those spans. On a device of the type `CPU`, `renderer` runs at 256x144.
///
/// # Errors
/// A result is wrong, a Vulkan call fails, or the device lacks something, in which case the error is an
/// [`Unsupported`](crate::Unsupported).
pub fn time_on_device(workload: &str, device: usize, budget: Duration) -> Result<DeviceTimes> {
    if !DEVICE_WORKLOADS.contains(&workload) {
        return Err(format!("{workload} is not one of {}", DEVICE_WORKLOADS.join(", ")).into());
    }
    let choice = DeviceChoice { index: device, tap: None };
    let is_software = RawDevice::open(&choice)?.properties.device_type == vk::PhysicalDeviceType::CPU;
    let resolution = if is_software { Resolution::SMALL } else { Resolution::FULL };
    let mut job = Job::new(workload, &Settings { has_table: false, resolution }, 1);
    job.device = choice;
    let mut both = [Timed::new("ash-tuned", workload, &mut job)?, Timed::new("vk-transfer", workload, &mut job)?];

    // The checked pass comes first, when nothing is left over from another, and it warms up too.
    for timed in &mut both {
        [Step::Load, Step::Warm, Step::Verify].into_iter().try_for_each(|step| timed.step(step, &job))?;
    }
    let start = Instant::now();
    for _ in 0..MAX_SAMPLES {
        both.iter_mut().try_for_each(|timed| timed.step(Step::Measure, &job))?;
        if start.elapsed() >= budget {
            break;
        }
    }
    let [ash_tuned, vk_transfer] = both.map(Timed::median);
    Ok(DeviceTimes { ash_tuned, vk_transfer })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timestamps_cover_the_work_of_both_contenders() {
        for workload in ["renderer", "atlas"] {
            let start = Instant::now();
            let times = time_on_device(workload, 0, Duration::ZERO).unwrap();
            for time in [times.ash_tuned, times.vk_transfer] {
                assert!(!time.is_zero() && time < start.elapsed(), "{workload}: {times:?}");
            }
        }
    }
}
