//! The command line.

use std::ffi::OsString;
use std::ops::Range;
use std::path::PathBuf;
use std::time::Duration;

pub const USAGE: &str = "\
usage: vk-transfer-selftest [OPTION]...
  --device N          test this device, in place of the first discrete or else integrated GPU
  --seconds N         take about this long, in place of 120
  --only PART         run one part of the report, such as commands-0, or one kind, such as commands
  --cases FIRST..END  run these cases of each part, however long they take
  --patience N        take a case that lasts this many seconds for a hang, in place of 60
  --no-validation     do without the validation layer even if it is installed
  --report FILE       write the report here, in place of vk-transfer-selftest.txt
The exit status is 0 if all is well, 1 after a failure, and 2 if the test cannot run.";

pub struct Options {
    pub device: Option<usize>,
    pub duration: Duration,
    pub only: Option<String>,
    pub cases: Option<Range<u64>>,
    pub patience: Duration,
    pub may_validate: bool,
    pub report: PathBuf,
    pub wants_help: bool,
    /// This process runs one part for a supervisor. It starts no case once `duration` is over.
    pub is_worker: bool,
}

/// Up to `u32::MAX` seconds, which can be added to any instant.
fn seconds(text: &str) -> Option<Duration> {
    let duration = Duration::try_from_secs_f64(text.parse().ok()?).ok()?;
    (duration.as_secs() <= u32::MAX.into()).then_some(duration)
}

fn cases(text: &str) -> Option<Range<u64>> {
    let (first, end) = text.split_once("..")?;
    let range = first.parse().ok()?..end.parse().ok()?;
    (!range.is_empty()).then_some(range)
}

impl Options {
    pub fn parse(mut args: impl Iterator<Item = OsString>) -> Result<Self, String> {
        let mut options = Self {
            device: None,
            duration: Duration::from_secs(120),
            only: None,
            cases: None,
            patience: Duration::from_secs(60),
            may_validate: true,
            report: "vk-transfer-selftest.txt".into(),
            wants_help: false,
            is_worker: false,
        };
        while let Some(arg) = args.next() {
            let arg = arg.to_string_lossy();
            let needs = |what| format!("{arg} takes {what}\n{USAGE}");
            let mut value = || args.next().unwrap_or_default().to_string_lossy().into_owned();
            match &*arg {
                "--device" => options.device = Some(value().parse().map_err(|_| needs("a device's number"))?),
                "--seconds" => options.duration = seconds(&value()).ok_or_else(|| needs("a number of seconds"))?,
                "--only" => options.only = Some(value()),
                "--cases" => options.cases = Some(cases(&value()).ok_or_else(|| needs("a range such as 7..8"))?),
                "--patience" => options.patience = seconds(&value()).ok_or_else(|| needs("a number of seconds"))?,
                "--no-validation" => options.may_validate = false,
                "--report" => options.report = args.next().ok_or_else(|| needs("a path"))?.into(),
                "--help" | "-h" => options.wants_help = true,
                "--worker" => options.is_worker = true,
                _ => return Err(format!("there is no option {arg}\n{USAGE}")),
            }
        }
        Ok(options)
    }
}
