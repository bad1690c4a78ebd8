//! Runs and times one contender on one workload.

use crate::Result;
use crate::contenders::{Contender, Create, Entry, Renderer};
use crate::job::{Job, Kind};
use crate::renderer::Frames;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{Scope, ScopedJoinHandle};
use std::time::{Duration, Instant};

const LIMIT: Duration = Duration::from_secs(10);
/// Warming up makes no difference to a pass this long, and a few samples of it are enough.
const SLOW: Duration = Duration::from_millis(500);
const SLOW_SAMPLES: usize = 5;

/// Median CPU and wall time in microseconds, or why there are none.
pub type Outcome = std::result::Result<[f64; 2], String>;

#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    /// Gives the device resources their initial contents. The renderer starts again from its first frame.
    Load,
    Warm,
    Measure,
    Verify,
}

/// A contender on a thread of its own, and so on a heap of its own. Only one works at a time.
pub struct Worker<'s> {
    steps: Sender<(Step, &'s Job)>,
    done: Receiver<()>,
    thread: ScopedJoinHandle<'s, Outcome>,
}

impl<'s> Worker<'s> {
    pub fn spawn(scope: &'s Scope<'s, '_>, entry: &'s Entry, job: &'s Job) -> Self {
        let (steps, inbox) = channel();
        let (report, done) = channel();
        let thread = scope.spawn(move || {
            let serve = || {
                let mut run = Run::new(entry, job)?;
                report.send(())?;
                for (step, job) in inbox {
                    run.step(step, job)?;
                    report.send(())?;
                }
                run.medians()
            };
            let result = catch_unwind(AssertUnwindSafe(serve)).unwrap_or(Err("panicked".into()));
            result.map_err(|error| error.to_string().replace(['\n', '\t'], " "))
        });
        let _ = done.recv();
        Self { steps, done, thread }
    }

    /// Performs a step and waits for it. Does nothing once the contender has failed.
    pub fn step(&self, step: Step, job: &'s Job) {
        let _ = self.steps.send((step, job));
        let _ = self.done.recv();
    }

    pub fn finish(self) -> Outcome {
        drop(self.steps);
        self.thread.join().expect("panics are caught")
    }
}

enum Subject {
    Contender(Box<dyn Contender>),
    /// With the frames that it gets next.
    Renderer(Box<dyn Renderer>, Frames),
}

pub struct Run {
    subject: Subject,
    /// Destination of downloads.
    host: Vec<u8>,
    /// CPU and wall time of each measured pass.
    samples: Vec<[Duration; 2]>,
    /// How many passes in a row were slow.
    slow_passes: usize,
    /// No pass has run on the last contents that were loaded.
    is_fresh: bool,
}

impl Run {
    pub fn new(entry: &Entry, job: &Job) -> Result<Self> {
        Ok(Self {
            subject: match entry.create {
                Create::Contender(create) => Subject::Contender(create(job)?),
                Create::Renderer(create) => Subject::Renderer(create(job)?, Frames::default()),
            },
            host: vec![0; job.output_len() as usize],
            samples: Vec::new(),
            slow_passes: 0,
            is_fresh: false,
        })
    }

    /// Makes the calls of a step, and returns their CPU and wall time. `Verify` fails if the results are wrong.
    pub fn perform(&mut self, step: Step, job: &Job) -> Result<[Duration; 2]> {
        let times = match &mut self.subject {
            Subject::Contender(contender) => perform_operation(contender.as_mut(), step, job, &mut self.host)?,
            Subject::Renderer(renderer, frames) => {
                perform_frames(renderer.as_mut(), frames, step, job, &mut self.host)?
            }
        };
        if step == Step::Verify {
            job.verify(&self.host)?;
        }
        Ok(times.map(|time| time / job.repeats()))
    }

    fn step(&mut self, step: Step, job: &Job) -> Result {
        use Step::*;
        let is_spare = step == Warm || step == Measure && self.samples.len() >= SLOW_SAMPLES;
        if is_spare && self.slow_passes >= 3 && !self.is_fresh {
            return Ok(());
        }
        let [cpu, wall] = self.perform(step, job)?;
        self.is_fresh = step == Load;
        if let Warm | Measure = step {
            self.slow_passes = if wall > SLOW { self.slow_passes + 1 } else { 0 };
        }
        match step {
            Warm | Measure if wall > LIMIT => {
                return Err(format!("over {LIMIT:?} (one pass took {wall:.1?})").into());
            }
            Measure => self.samples.push([cpu, wall]),
            Load | Warm | Verify => {}
        }
        Ok(())
    }

    fn medians(&mut self) -> Result<[f64; 2]> {
        if self.samples.is_empty() {
            return Err("no iterations".into());
        }
        Ok([0, 1].map(|clock| {
            self.samples.sort_by_key(|sample| sample[clock]);
            self.samples[self.samples.len() / 2][clock].as_secs_f64() * 1e6
        }))
    }
}

fn perform_operation(contender: &mut dyn Contender, step: Step, job: &Job, host: &mut [u8]) -> Result<[Duration; 2]> {
    use Step::*;
    let (cpu, start) = (thread_cpu_time(), Instant::now());
    match (step, job.kind) {
        (Load, Kind::Upload) | (Verify, Kind::Readback) => {}
        (Load, Kind::Copy) => contender.fill_buffers(job)?,
        (Load, Kind::Dispatch) => {
            contender.fill_buffers(job)?;
            if job.images > 0 {
                contender.recycle()?;
                contender.upload(job)?;
            }
        }
        (Load, _) | (Warm | Measure, Kind::Upload) => contender.upload(job)?,
        (Warm | Measure, Kind::Copy) => contender.copy(job)?,
        (Warm | Measure, Kind::Dispatch) => contender.dispatch(job)?,
        (Warm | Measure, Kind::Mips) => contender.mips(job)?,
        (Warm | Measure, Kind::Readback) | (Verify, _) => contender.download(job, host)?,
    }
    let wall = start.elapsed();
    contender.recycle()?;
    Ok([thread_cpu_time() - cpu, wall])
}

fn perform_frames(
    renderer: &mut dyn Renderer,
    frames: &mut Frames,
    step: Step,
    job: &Job,
    host: &mut [u8],
) -> Result<[Duration; 2]> {
    let scene = job.scene()?;
    match step {
        Step::Load => *frames = Frames::default(),
        Step::Verify => renderer.read_outputs(scene, host)?,
        Step::Warm | Step::Measure => {
            let sample = frames.next_sample(scene);
            let (cpu, start) = (thread_cpu_time(), Instant::now());
            sample.iter().try_for_each(|frame| renderer.render(frame))?;
            renderer.wait()?;
            return Ok([thread_cpu_time() - cpu, start.elapsed()]);
        }
    }
    Ok([Duration::ZERO; 2])
}

#[cfg(unix)]
fn thread_cpu_time() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `time` is valid for writes.
    let status = unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    assert_eq!(status, 0, "no per-thread CPU clock");
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// Other systems have no precise clock for one thread, so the time of waits is included there.
#[cfg(not(unix))]
fn thread_cpu_time() -> Duration {
    static START: std::sync::LazyLock<Instant> = std::sync::LazyLock::new(Instant::now);
    START.elapsed()
}

/// Gives every thread its own glibc arena, and keeps freed memory so that passes do not pay
/// for page faults at the whim of the trimming heuristics.
pub fn steady_heap() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: These calls only set allocator parameters.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 256);
        libc::mallopt(libc::M_TRIM_THRESHOLD, i32::MAX);
        libc::mallopt(libc::M_MMAP_THRESHOLD, 32 << 20);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::contenders::ENTRIES;
    use crate::job::Settings;
    use crate::renderer::Resolution;

    #[test]
    fn every_renderer_gives_the_pixels_of_the_model() {
        for workload in ["renderer", "renderer-x10"] {
            let job = Job::new(workload, &Settings { has_table: false, resolution: Resolution::SMALL }, 1);
            for entry in ENTRIES.iter().filter(|entry| entry.workloads.contains(&workload)) {
                let mut run = Run::new(entry, &job).unwrap();
                // One more sample of `renderer` shows the layers every turn, and the step from the last to the first.
                let more = (workload == "renderer").then_some(Step::Warm);
                for step in [Step::Load, Step::Warm, Step::Verify].into_iter().chain(more) {
                    run.perform(step, &job).unwrap_or_else(|error| panic!("{} on {workload}: {error}", entry.name));
                }
            }
        }
    }
}
