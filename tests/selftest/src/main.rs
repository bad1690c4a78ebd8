//! Checks and times vk-transfer on this machine's device, and writes a report. See docs/testing.md.
//!
//! A driver may crash, hang or lose the device, and the report must still be written. So the program starts itself
//! again for each part of the test, and watches that worker from outside.

mod checks;
mod machine;
mod message;
mod options;
mod part;
mod report;
mod supervisor;
mod worker;

use machine::Machine;
use options::{Options, USAGE};
use part::Part;
use report::Report;
use std::process::ExitCode;
use std::time::Instant;

/// The exit status when the test could not start. After a failure it is 1.
const CANNOT_RUN: u8 = 2;

fn main() -> ExitCode {
    run().unwrap_or_else(|reason| {
        eprintln!("{reason}");
        ExitCode::from(CANNOT_RUN)
    })
}

fn run() -> Result<ExitCode, String> {
    let start = Instant::now();
    let options = Options::parse(std::env::args_os().skip(1))?;
    if options.wants_help {
        println!("{USAGE}");
        return Ok(ExitCode::SUCCESS);
    }
    let machine = Machine::survey(&options)?;
    let parts = Part::chosen(&machine, options.only.as_deref())?;
    if options.is_worker {
        worker::run(parts[0], &machine, &options);
        return Ok(ExitCode::SUCCESS);
    }

    eprintln!("testing device {}, {}", machine.device.index, machine.device.name);
    let outcomes = supervisor::run_all(&parts, &machine, &options, start);
    let report = Report { machine: &machine, options: &options, outcomes: &outcomes, duration: start.elapsed() };
    println!("\n{report}");
    match std::fs::write(&options.report, report.to_string()) {
        Ok(()) => eprintln!("the report is in {}", options.report.display()),
        Err(error) => {
            eprintln!("the report is only above, since {} cannot be written: {error}", options.report.display())
        }
    }
    Ok(if report.has_passed() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
