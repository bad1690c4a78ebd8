//! The command line: its options, and the tables that it prints.

use crate::Result;
use crate::contenders::{ENTRIES, Entry, RawDevice};
use crate::job::{Job, Rng, Settings, TABLE_LEN, WORKLOADS};
use crate::renderer::Resolution;
use crate::run::{self, Outcome, Step, Worker};
use crate::traffic;
use std::process::{Command, ExitCode, Stdio};

const USAGE: &str = "usage: peers [--only CONTENDER]... [--workload NAME] [--iterations N] [--no-warmup] [--no-verify] [--small] [--pairs] [--packets] [--traffic]";
const BASELINE: &str = "ash-tuned";
/// Enough for vulkano-taskgraph to go through its pool of 32 command buffers once.
const WARMUP: usize = 33;

struct Options {
    only: Vec<String>,
    workload: Option<String>,
    iterations: usize,
    warmup: bool,
    verify: bool,
    small: bool,
    pairs: bool,
    traffic: bool,
    #[cfg_attr(not(target_os = "linux"), allow(dead_code))]
    packets: bool,
}

impl Options {
    fn parse() -> Result<Self> {
        let mut options = Self {
            only: Vec::new(),
            workload: None,
            iterations: 31,
            warmup: true,
            verify: true,
            small: false,
            pairs: false,
            traffic: false,
            packets: false,
        };
        let mut names: Vec<_> = ENTRIES.iter().map(|entry| entry.name).collect();
        names.sort_unstable();
        names.dedup();
        let mut args = std::env::args().skip(1);
        while let Some(arg) = args.next() {
            let mut one_of = |known: &[&str]| {
                let value = args.next().filter(|value| known.contains(&value.as_str()));
                value.ok_or_else(|| format!("{arg} takes one of: {}", known.join(", ")))
            };
            match arg.as_str() {
                "--only" => options.only.push(one_of(&names)?),
                "--workload" => options.workload = Some(one_of(WORKLOADS)?),
                "--iterations" => options.iterations = args.next().ok_or(USAGE)?.parse()?,
                "--no-warmup" => options.warmup = false,
                "--no-verify" => options.verify = false,
                "--small" => options.small = true,
                "--traffic" => options.traffic = true,
                "--pairs" => options.pairs = true,
                "--packets" if cfg!(target_os = "linux") => options.packets = true,
                _ => return Err(USAGE.into()),
            }
        }
        Ok(options)
    }

    fn resolution(&self) -> Resolution {
        if self.small { Resolution::SMALL } else { Resolution::FULL }
    }

    fn settings(&self, workload: &str) -> Settings {
        Settings { has_table: workload == "bindless" && can_bind_table(), resolution: self.resolution() }
    }

    fn entries(&self, workload: &str) -> Vec<&'static Entry> {
        let is_chosen = |entry: &&Entry| self.only.is_empty() || self.only.iter().any(|only| only == entry.name);
        ENTRIES.iter().filter(|entry| entry.workloads.contains(&workload)).filter(is_chosen).collect()
    }
}

/// Whether a shader can choose among all textures of `bindless`. If there is no device, each row says so.
fn can_bind_table() -> bool {
    let is_too_small = RawDevice::open(&Default::default()).is_ok_and(|raw| raw.table_limit < TABLE_LEN);
    if is_too_small {
        eprintln!("note: this device cannot bind {TABLE_LEN} textures, so in `bindless` they are alive but never read");
    }
    !is_too_small
}

fn measure(workload: &str, options: &Options) -> Vec<(&'static str, Outcome)> {
    let entries = options.entries(workload);
    let settings = &options.settings(workload);
    let job = &Job::new(workload, settings, 1);
    // The checked pass gets fresh bytes, so that what earlier passes left behind does not count.
    let checked = options.verify.then(|| Job::new(workload, settings, 2));

    std::thread::scope(|scope| {
        let spawn = |&entry| Worker::spawn(scope, entry, job);
        let workers: Vec<_> = entries.iter().map(spawn).collect();
        let mut order: Vec<_> = workers.iter().collect();
        let mut rng = Rng(1);
        let mut round = |steps: &[Step], job| {
            order.sort_by_cached_key(|_| rng.next());
            for worker in &order {
                steps.iter().for_each(|&step| worker.step(step, job));
            }
        };

        round(&[Step::Load], job);
        if options.warmup {
            round(&[Step::Warm; WARMUP], job);
        }
        for i in 1..=options.iterations {
            match &checked {
                Some(job) if i == options.iterations => round(&[Step::Load, Step::Measure, Step::Verify], job),
                _ if options.warmup => round(&[Step::Warm, Step::Measure], job),
                _ => round(&[Step::Measure], job),
            }
        }
        let names = entries.iter().map(|entry| entry.name);
        names.zip(workers.into_iter().map(Worker::finish)).collect()
    })
}

fn print(workload: &str, rows: &[(&str, Outcome)]) {
    let baseline = rows.iter().find(|(name, _)| *name == BASELINE);
    for (name, outcome) in rows {
        let cells = match (outcome, baseline) {
            (Err(reason), _) => format!("{reason}\t-\t-\t-"),
            (Ok([cpu, wall]), Some((_, Ok([base_cpu, base_wall])))) => {
                let (cpu_ratio, wall_ratio) = (cpu / base_cpu, wall / base_wall);
                format!("{cpu:.1}\t{wall:.1}\t{cpu_ratio:.2}\t{wall_ratio:.2}")
            }
            (Ok([cpu, wall]), _) => format!("{cpu:.1}\t{wall:.1}\t-\t-"),
        };
        println!("{workload}\t{name}\t{cells}");
    }
}

/// The rows of one contender and the baseline, from a process of their own.
fn measure_pair(workload: &str, contender: &str, options: &Options) -> Result<String> {
    // Under `./dev`, some drivers load only in a program that their runner starts.
    let mut words = std::env::var_os("VK_TRANSFER_RUNNER").into_iter().chain(std::env::args_os().take(1));
    let mut command = Command::new(words.next().ok_or("the program has no name")?);
    command.args(words).args(["--workload", workload, "--only", BASELINE, "--only", contender]);
    command.args(["--iterations", &options.iterations.to_string()]);
    command.args((!options.warmup).then_some("--no-warmup")).args((!options.verify).then_some("--no-verify"));
    command.args(options.small.then_some("--small"));
    let output = command.stderr(Stdio::inherit()).output()?;
    let text = String::from_utf8(output.stdout)?;
    match text.split_once('\n') {
        Some((_header, rows)) if output.status.success() => Ok(rows.into()),
        _ => Err(output.status.to_string().into()),
    }
}

fn print_pairs(workload: &str, options: &Options) {
    for entry in options.entries(workload).into_iter().filter(|entry| entry.name != BASELINE) {
        match measure_pair(workload, entry.name, options) {
            Ok(rows) => print!("{rows}"),
            Err(reason) => print(workload, &[(entry.name, Err(reason.to_string()))]),
        }
    }
}

/// Prints the packets of each contender, and returns whether all could be counted.
#[cfg(target_os = "linux")]
fn print_packets(workload: &str, options: &Options) -> bool {
    use crate::{contenders::OVERLAPPING, packets};
    // SAFETY: Counting starts no thread, and those of the driver have ended with the last workload's devices.
    unsafe { packets::enable_dump(workload) };
    let job = Job::new(workload, &options.settings(workload), 1);
    let mut entries = options.entries(workload);
    if entries.first().is_some_and(|entry| entry.name == BASELINE) && OVERLAPPING.workloads.contains(&workload) {
        entries.insert(1, &OVERLAPPING);
    }
    let mut all_counted = true;
    for entry in entries {
        let cells = packets::of_second_pass(entry, &job);
        all_counted &= cells.is_ok();
        println!("{workload}\t{}\t{}", entry.name, cells.unwrap_or_else(|reason| format!("{reason}\t-\t-\t-")));
    }
    all_counted
}

/// Prints the traffic of each contender that runs on our own device, since only there can its calls be watched.
fn print_traffic(options: &Options) -> Result {
    println!("{}", traffic::HEADER);
    let is_watched = |entry: &&Entry| entry.name == BASELINE || entry.name.starts_with("vk-transfer");
    for entry in options.entries("renderer").into_iter().filter(is_watched) {
        let row =
            traffic::Row::count(entry, options.resolution()).map_err(|error| format!("{}: {error}", entry.name))?;
        println!("{}\t{}", entry.name, row.cells());
        eprintln!("{}: {} changes between read-only layouts", entry.name, row.traffic.read_only_changes);
    }
    Ok(())
}

/// Runs the benchmark as the arguments of the process ask.
pub fn main() -> ExitCode {
    run().unwrap_or_else(|error| {
        eprintln!("{error}");
        ExitCode::FAILURE
    })
}

fn run() -> Result<ExitCode> {
    let options = Options::parse()?;
    if options.traffic {
        print_traffic(&options)?;
        return Ok(ExitCode::SUCCESS);
    }
    let workloads = WORKLOADS.iter().filter(|&workload| options.workload.as_ref().is_none_or(|w| w == workload));
    #[cfg(target_os = "linux")]
    if options.packets {
        println!("{}", crate::packets::HEADER);
        let failures = workloads.filter(|workload| !print_packets(workload, &options)).count();
        return Ok(if failures == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE });
    }
    run::steady_heap();
    println!("workload\tcontender\tcpu_us\twall_us\tcpu_ratio\twall_ratio");
    for workload in workloads {
        match options.pairs {
            true => print_pairs(workload, &options),
            false => print(workload, &measure(workload, &options)),
        }
    }
    Ok(ExitCode::SUCCESS)
}
