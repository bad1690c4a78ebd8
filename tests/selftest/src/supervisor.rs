//! Shares out the time, starts the workers, shows their progress, and notices when one crashes or hangs.

use crate::machine::Machine;
use crate::message::Message;
use crate::options::Options;
use crate::part::Part;
use std::collections::{BTreeSet, VecDeque};
use std::io::{self, BufRead, BufReader, IsTerminal};
use std::ops::Range;
use std::process::{Child, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

/// A part goes on with its next case after a failure, until it has this many.
const MOST_FAILURES: usize = 3;
/// After this many hangs the device is taken to be out of order, and no further part is started.
const MOST_HANGS: usize = 2;
/// How many of the last lines of a driver or a layer go into the account of a crash.
const LAST_LINES: usize = 3;
/// How long a worker gets to exit. One that is stuck in the kernel cannot even be killed.
const TIME_TO_EXIT: Duration = Duration::from_secs(5);
const TIME_BETWEEN_UPDATES: Duration = Duration::from_millis(250);

/// What came of a part.
pub struct Outcome {
    pub part: Part,
    pub passed: u64,
    pub bytes: u64,
    /// Those of ash-tuned and vk-transfer.
    pub times: Option<[Duration; 2]>,
    /// Why the last case that was left out could not run.
    pub left_out: Option<String>,
    pub failures: Vec<Failure>,
    /// The rules that an old validation layer has named.
    pub remarks: BTreeSet<String>,
}

pub struct Failure {
    /// `None` if the device was being opened or closed.
    pub case: Option<u64>,
    /// The cases that the worker had begun, and at least one.
    pub history: Range<u64>,
    pub text: String,
    is_hang: bool,
}

struct Supervisor<'a> {
    machine: &'a Machine,
    options: &'a Options,
    start: Instant,
}

pub fn run_all(parts: &[Part], machine: &Machine, options: &Options, start: Instant) -> Vec<Outcome> {
    let supervisor = Supervisor { machine, options, start };
    let share = |part: &Part| part.share_of_kind() / parts.iter().filter(|it| it.kind() == part.kind()).count() as f64;
    let mut outcomes: Vec<Outcome> = Vec::new();
    for (index, &part) in parts.iter().enumerate() {
        let mut outcome = Outcome {
            part,
            passed: 0,
            bytes: 0,
            times: None,
            left_out: None,
            failures: Vec::new(),
            remarks: BTreeSet::new(),
        };
        if outcomes.iter().flat_map(|it| &it.failures).filter(|it| it.is_hang).count() < MOST_HANGS {
            // What earlier parts have saved or overspent is spread over the rest.
            let fraction = share(&part) / parts[index..].iter().map(share).sum::<f64>();
            supervisor.run_part(&mut outcome, options.duration.saturating_sub(start.elapsed()).mul_f64(fraction));
        } else {
            outcome.left_out = Some("the device hangs".into());
        }
        supervisor.show(&outcome, "\n");
        outcomes.push(outcome);
    }
    outcomes
}

impl Supervisor<'_> {
    /// Writes the part's line, over the one before it if a terminal shows it.
    fn show(&self, outcome: &Outcome, end: &str) {
        let is_terminal = io::stderr().is_terminal();
        if is_terminal || end == "\n" {
            let (back, width) = if is_terminal { ("\r", 79) } else { ("", 0) };
            let line = format!("{:4} s  {outcome}", self.start.elapsed().as_secs());
            eprint!("{back}{line:width$}{end}");
        }
    }

    /// Starts one worker after another, each on the cases that the one before it has not reached.
    fn run_part(&self, outcome: &mut Outcome, duration: Duration) {
        let (part, start) = (outcome.part, Instant::now());
        let mut cases = self.options.cases.clone().unwrap_or(0..u64::MAX);
        cases.end = cases.end.min(part.case_count());
        let runs_every_case = self.options.cases.is_some() && !matches!(part, Part::Time(_));
        let duration = if runs_every_case { Duration::from_secs(u32::MAX.into()) } else { duration };
        while !cases.is_empty() {
            let time_left = duration.saturating_sub(start.elapsed());
            let mut watch = Watch { history: cases.start..cases.start, case: None, failure: None };
            match Worker::start(self, part, &cases, time_left) {
                Ok(worker) => self.follow(worker, &mut watch, outcome, time_left),
                Err(error) => watch.fail(format!("the program cannot start itself: {error}"), false),
            }
            cases.start = watch.history.end;
            let cannot_go_on = watch.failure.as_ref().is_some_and(|it| it.is_hang || it.case.is_none());
            outcome.failures.extend(watch.failure);
            if cannot_go_on || outcome.failures.len() >= MOST_FAILURES || start.elapsed() >= duration {
                break;
            }
        }
    }

    /// Listens to a worker until it ends, crashes or falls silent.
    fn follow(&self, mut worker: Worker, watch: &mut Watch, outcome: &mut Outcome, time_left: Duration) {
        // The one case of a workload takes all of the part's time.
        let patience =
            self.options.patience + if matches!(outcome.part, Part::Time(_)) { time_left } else { Duration::ZERO };
        let (mut last_heard, mut last_shown) = (Instant::now(), Instant::now());
        let mut last_lines = VecDeque::new();
        let (trouble, is_hang) = loop {
            if last_shown.elapsed() >= TIME_BETWEEN_UPDATES {
                self.show(outcome, "");
                last_shown = Instant::now();
            }
            if last_heard.elapsed() >= patience {
                worker.kill();
                break (format!("it hung: nothing happened for {patience:.0?}"), true);
            }
            let line = match worker.lines.recv_timeout(TIME_BETWEEN_UPDATES) {
                Ok(line) => line,
                Err(RecvTimeoutError::Timeout) => continue,
                Err(RecvTimeoutError::Disconnected) => {
                    let status = worker.wait().map_or("no exit status".into(), |status| status.to_string());
                    break (format!("it crashed with {status}"), false);
                }
            };
            match Message::parse(&line) {
                Some(Message::Ended) => return worker.kill(),
                Some(message) => {
                    last_heard = Instant::now();
                    last_lines.clear();
                    watch.hear(message, outcome);
                }
                None => {
                    last_lines.push_back(line);
                    last_lines.drain(..last_lines.len().saturating_sub(LAST_LINES));
                }
            }
        };
        // Trouble in reducing a failure says less than the failure does.
        match &mut watch.failure {
            Some(failure) => failure.is_hang = is_hang,
            None => watch.fail(last_lines.iter().fold(trouble, |text, line| text + "\n" + line), is_hang),
        }
    }
}

/// How far a worker has come.
struct Watch {
    history: Range<u64>,
    /// The one that is under way.
    case: Option<u64>,
    failure: Option<Failure>,
}

impl Watch {
    fn fail(&mut self, text: String, is_hang: bool) {
        let history = self.history.start..self.history.end.max(self.history.start + 1);
        self.failure = Some(Failure { case: self.case, history, text, is_hang });
    }

    fn hear(&mut self, message: Message, outcome: &mut Outcome) {
        match message {
            Message::Began(case) => {
                self.case = Some(case);
                self.history.end = case + 1;
                return;
            }
            Message::Failed(text) => return self.fail(text, false),
            Message::Remark(rule) => {
                outcome.remarks.insert(rule);
                return;
            }
            Message::Compared(bytes) => {
                outcome.passed += 1;
                outcome.bytes += bytes;
            }
            Message::Timed(times) => {
                outcome.passed += 1;
                outcome.times = Some(times);
            }
            Message::LeftOut(reason) => outcome.left_out = Some(reason),
            Message::Ended => {}
        }
        self.case = None;
    }
}

/// A worker's process, with the lines of its standard output and standard error.
struct Worker {
    process: Child,
    lines: Receiver<String>,
}

impl Worker {
    fn start(supervisor: &Supervisor, part: Part, cases: &Range<u64>, duration: Duration) -> io::Result<Self> {
        let (output, input) = io::pipe()?;
        let mut command = harness::command(&harness::this_program());
        command.args(["--worker", "--device", &supervisor.machine.device.index.to_string()]);
        command.args(["--only", &part.to_string(), "--cases", &format!("{cases:?}")]);
        command.args(["--seconds", &duration.as_secs_f64().to_string()]);
        if !supervisor.options.may_validate {
            command.arg("--no-validation");
        }
        if !matches!(part, Part::Time(_)) {
            // With rasterizer threads, a copy on lavapipe 22 can overtake a blit. Other drivers ignore this variable.
            command.env("LP_NUM_THREADS", "0");
        }
        let process = command.stdin(Stdio::null()).stdout(input.try_clone()?).stderr(input).spawn()?;
        let (sender, lines) = mpsc::channel();
        std::thread::spawn(move || {
            let mut lines = BufReader::new(output).split(b'\n').map_while(Result::ok);
            lines.try_for_each(|line| sender.send(String::from_utf8_lossy(&line).into_owned()))
        });
        Ok(Self { process, lines })
    }

    fn wait(&mut self) -> Option<ExitStatus> {
        let start = Instant::now();
        while start.elapsed() < TIME_TO_EXIT {
            if let Some(status) = self.process.try_wait().ok()? {
                return Some(status);
            }
            std::thread::sleep(Duration::from_millis(2));
        }
        None
    }

    fn kill(&mut self) {
        // This fails only if the process has already ended.
        let _ = self.process.kill();
        self.wait();
    }
}
