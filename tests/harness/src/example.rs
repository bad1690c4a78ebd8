//! Runs the examples as a user would, under both layers.

use crate::Config;
use crate::execution::UNSAID;
use std::path::PathBuf;
use std::process::{Command, ExitStatus};
use test_layer::{Options, REPORT_PREFIX, environment};

/// A command that runs a built example under both layers, in the environment's profile.
///
/// # Panics
/// If the example is not built. `cargo test` builds examples unless it is told which tests to run.
pub fn example(name: &str) -> Command {
    example_with(name, Config::default())
}

/// As [`example`], on the device that `config` describes.
pub fn example_with(name: &str, config: Config) -> Command {
    let mut command = environment::command(&example_path(name));
    environment::under_layers(&mut command).env(Options::VARIABLE, config.options().to_env());
    command
}

/// Where a built example is. [`command`](crate::command) starts it as it is.
pub fn example_path(name: &str) -> PathBuf {
    let path = environment::build_dir().join(format!("examples/{name}{}", std::env::consts::EXE_SUFFIX));
    assert!(path.is_file(), "{} is not built: run `cargo build --examples --all-features`", path.display());
    path
}

/// How a program ended and what it printed.
#[derive(Debug)]
pub struct Run {
    /// Its exit status.
    pub status: ExitStatus,
    /// Its standard output.
    pub stdout: String,
    /// Its standard error.
    pub stderr: String,
    /// The most host-visible memory that a device had at once; `None` if it destroyed no device.
    pub peak_host_visible: Option<u64>,
}

impl Run {
    /// Asserts that it succeeded, and destroyed its device so that the test layer could report.
    #[track_caller]
    pub fn success(self) -> Self {
        let Self { status, stdout, stderr, .. } = &self;
        assert!(status.success(), "{status}\n{stdout}\n{stderr}");
        assert!(self.peak_host_visible.is_some(), "the test layer did not report\n{stdout}\n{stderr}");
        self
    }
}

/// Runs `command` to its end.
///
/// # Panics
/// If it printed a validation message or a finding, or read results back from a driver that executes nothing.
#[track_caller]
pub fn run(command: &mut Command) -> Run {
    let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    let [stdout, stderr] = [output.stdout, output.stderr].map(|it| String::from_utf8_lossy(&it).into_owned());
    let finding = format!("{REPORT_PREFIX} finding");
    for mark in ["Validation Error", "Validation Warning", "Validation Performance", &finding] {
        assert!(!stdout.contains(mark) && !stderr.contains(mark), "{command:?} printed:\n{stdout}\n{stderr}");
    }
    assert!(!stderr.contains(&format!("{REPORT_PREFIX} not executed")), "{UNSAID}");
    let peak = format!("{REPORT_PREFIX} peak host-visible bytes: ");
    let peak_host_visible = stderr.lines().filter_map(|line| line.split_once(&peak)?.1.parse().ok()).max();
    Run { status: output.status, stdout, stderr, peak_host_visible }
}

/// Runs the calling test once more, in a process of its own under both layers. In that process it returns `None`.
///
/// # Panics
/// If the test fails there.
pub fn in_another_process() -> Option<Run> {
    in_another_process_with(Config::default())
}

/// As [`in_another_process`], where a device that the test creates without the harness is as `config` describes.
pub fn in_another_process_with(config: Config) -> Option<Run> {
    const MARK: &str = "VK_TRANSFER_OWN_PROCESS";
    std::env::var_os(MARK).is_none().then(|| {
        let mut again = crate::command(&crate::this_program());
        again.args(["--exact", std::thread::current().name().unwrap_or_default()]).env(MARK, "1");
        let run = run(crate::under_layers(&mut again).env(Options::VARIABLE, config.options().to_env()));
        assert!(run.status.success() && run.stdout.contains("1 passed"), "{}\n{}", run.stdout, run.stderr);
        run
    })
}
