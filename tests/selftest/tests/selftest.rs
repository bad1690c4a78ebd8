//! Runs the self-test as a user would, on a sound driver and on one that the test layer makes faulty.

use std::path::{Path, PathBuf};
use std::process::Command;

const PROGRAM: &str = env!("CARGO_BIN_EXE_vk-transfer-selftest");
const TEST_LAYER: &str = "VK_TRANSFER_TEST_LAYER";

struct Run {
    status: Option<i32>,
    report: String,
    progress: String,
}

/// An empty directory of the calling test's own.
fn scratch() -> PathBuf {
    let dir = Path::new(env!("CARGO_TARGET_TMPDIR")).join("selftest").join(std::thread::current().name().unwrap());
    let _ = std::fs::remove_dir_all(&dir);
    std::fs::create_dir_all(&dir).unwrap();
    dir
}

/// The program under both layers, with the test layer's options.
fn disguised(options: &str) -> Command {
    let mut command = harness::command(Path::new(PROGRAM));
    harness::under_layers(&mut command).env(TEST_LAYER, options).current_dir(scratch());
    command
}

fn run(command: &mut Command, args: &str) -> Run {
    let output = command.args(args.split_whitespace()).output().unwrap();
    let [report, progress] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
    // The test runner shows this if the test fails.
    println!("{args}\n{progress}{report}");
    Run { status: output.status.code(), report, progress }
}

impl Run {
    /// What the report's row says of a part.
    fn row(&self, part: &str) -> &str {
        let rest = self.report.lines().find_map(|line| line.strip_prefix(&format!("  {part} ")));
        rest.unwrap_or_else(|| panic!("the report has no row for {part}")).trim()
    }

    fn has_compared_bytes(&self, part: &str) -> bool {
        let bytes = self.row(part).split_once("passed,").and_then(|it| it.1.trim().strip_suffix(" bytes"));
        bytes.is_some_and(|bytes| bytes.parse::<u64>().unwrap() > 0)
    }

    /// The arguments with which the report says that its first failure can be repeated.
    fn repetition(&self) -> &str {
        self.report.lines().find_map(|line| line.strip_prefix("To repeat it: vk-transfer-selftest ")).unwrap()
    }
}

#[test]
fn a_copy_of_the_program_passes_with_no_layer_and_writes_its_report() {
    let dir = scratch();
    // A file that was just written could still be open in the child of another test, and would then not start.
    std::fs::hard_link(PROGRAM, dir.join("copy")).unwrap();
    let mut command = harness::command(&dir.join("copy"));
    command.current_dir(&dir).env("VK_LAYER_PATH", &dir).env_remove("VK_INSTANCE_LAYERS").env_remove(TEST_LAYER);
    let run = run(&mut command, "--seconds 2");
    assert_eq!(run.status, Some(0));
    assert!(run.report.contains(": PASSED") && run.report.contains("the layer is not installed"));
    assert!(run.report.contains(harness::Gpu::new().name()) && run.report.contains("\nDriver: "));
    for part in ["formats-0", "commands-0", "programs-device", "programs-application", "programs-guests-1.0"] {
        assert!(run.has_compared_bytes(part) && run.progress.contains(part), "{part}");
    }
    for workload in peers::DEVICE_WORKLOADS {
        assert!(run.row(&format!("time-{workload}")).contains(" us, ash-tuned "), "{workload}");
    }
    assert_eq!(std::fs::read_to_string(dir.join("vk-transfer-selftest.txt")).unwrap().trim(), run.report.trim());
    std::fs::remove_dir_all(dir).unwrap();
}

#[test]
fn it_passes_on_each_of_three_queues_under_the_validation_layer() {
    for (kind, parts) in
        [("formats", ["0", "1", "2"]), ("commands", ["0", "1", "2"]), ("programs", ["device", "application", "guests"])]
    {
        let run = run(&mut disguised("discrete=8"), &format!("--only {kind} --cases 0..6"));
        assert_eq!(run.status, Some(0));
        assert!(run.report.contains("Validation: layer"));
        assert!(parts.iter().all(|part| run.has_compared_bytes(&format!("{kind}-{part}"))));
    }
}

#[test]
fn a_corrupted_copy_fails_the_part_of_its_queue_and_the_report_says_how_to_repeat_that() {
    for (corruption, args, faulty, sound) in [
        ("vkCmdCopyImage:1", "--only commands --cases 0..2", "commands-1", Some("commands-2")),
        ("vkCmdCopyBufferToImage:2", "--only formats --cases 0..6", "formats-2", Some("formats-1")),
        ("vkCmdCopyBuffer:0", "--only programs-device --cases 0..6", "programs-device", None),
    ] {
        let options = format!("discrete=8,corrupt={corruption}");
        let first = run(&mut disguised(&options), args);
        assert_eq!(first.status, Some(1));
        assert!(first.report.contains(": FAILED") && first.row(faulty).starts_with("FAILED"));
        assert!(first.report.contains("the device has") && first.report.contains("the model"));
        assert!(sound.is_none_or(|part| first.has_compared_bytes(part)));

        let again = run(&mut disguised(&options), first.repetition());
        assert!(again.status == Some(1) && again.row(faulty).starts_with("FAILED"));
        assert_eq!(run(&mut disguised("discrete=8"), first.repetition()).status, Some(0));
    }
}

#[test]
fn a_device_of_vulkan_1_0_is_tested_through_guests() {
    // The Khronos layer wants a format feature for a resolve that such a device cannot report.
    let mut command = disguised("vulkan-1.0");
    let run = run(command.env("VK_INSTANCE_LAYERS", "VK_LAYER_VKTRANSFER_test"), "--seconds 1 --no-validation");
    assert!(run.status == Some(0) && run.has_compared_bytes("programs-guests-1.0"));
    assert!(run.report.contains("only guests") && run.row("time-renderer").starts_with("left out"));
}

/// The program, with a shell script in the place of each worker.
#[cfg(unix)]
fn with_worker(script: &str) -> Command {
    use std::os::unix::fs::PermissionsExt;
    let (dir, mut command) = (scratch(), Command::new(PROGRAM));
    let worker = dir.join("worker");
    std::fs::write(&worker, format!("#!/bin/sh\necho 'selftest> began 0'\n{script}\n")).unwrap();
    std::fs::set_permissions(&worker, std::fs::Permissions::from_mode(0o755)).unwrap();
    command.env("VK_TRANSFER_RUNNER", worker).current_dir(dir);
    command
}

#[test]
#[cfg(unix)]
fn a_crash_is_reported_with_its_case_and_the_last_words_of_the_driver() {
    let run = run(&mut with_worker("echo 'out of registers' >&2; kill -KILL $$"), "--only commands-0 --seconds 0");
    assert_eq!(run.status, Some(1));
    assert!(run.report.contains("failed in case 0:\n  it crashed with signal: 9 (SIGKILL)\n  out of registers"));
}

#[test]
#[cfg(unix)]
fn two_hangs_end_the_run_with_a_report() {
    let run = run(&mut with_worker("exec sleep 600"), "--only programs --patience 0.5");
    assert_eq!(run.status, Some(1));
    assert_eq!(run.report.matches("it hung").count(), 2);
    assert_eq!(run.row("programs-guests"), "left out: the device hangs");
}

#[test]
fn the_report_names_a_device_that_was_passed_over() {
    let driver = std::env::var_os("VK_DRIVER_FILES").expect("`./dev` names the driver");
    let mut command = disguised("");
    let second = command.get_current_dir().unwrap().join("second.json");
    std::fs::copy(&driver, &second).unwrap();
    let both = std::env::join_paths([driver.into(), second]).unwrap();
    command.env("VK_DRIVER_FILES", &both).env("VK_ICD_FILENAMES", &both);
    let run = run(&mut command, "--device 1 --only formats-0 --cases 0..4");
    assert!(run.status == Some(0) && run.report.contains("Device 1: ") && run.report.contains("Not tested: 0: "));
}

#[test]
fn a_run_that_compares_nothing_does_not_pass() {
    let run = run(&mut disguised(""), "--only formats --cases 1000..1001");
    assert!(run.status == Some(1) && run.report.contains("nothing was compared"));
}

#[test]
fn what_keeps_it_from_running_is_explained() {
    for (args, advice) in [
        ("--device 99", "This machine has 0: "),
        ("--only nothing", "This device has formats-0, "),
        ("--seconds -1", "--seconds takes"),
        ("--cases 3..3", "--cases takes"),
        ("--fast", "usage: "),
    ] {
        let run = run(&mut disguised(""), args);
        assert!(run.status == Some(2) && run.progress.contains(advice), "{args}");
    }
    let run = run(disguised("").env("VK_ICD_FILENAMES", "none.json").env("VK_DRIVER_FILES", "none.json"), "");
    assert!(run.status == Some(2) && run.progress.contains("no Vulkan driver"));
}
