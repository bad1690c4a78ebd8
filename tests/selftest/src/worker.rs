//! Runs the cases of one part, in a process of its own, until one fails or the time is over.

use crate::checks::{self, Check};
use crate::machine::Machine;
use crate::message::Message;
use crate::options::Options;
use crate::part::Part;
use random_programs::PROGRAMS_PER_DEVICE;
use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

/// Turns a panic into a failure.
fn catch<T>(call: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(call)).map_err(|panic| harness::panic_text(&*panic))
}

/// Returns the case that has failed, if one has, and why.
fn run_cases(check: &mut dyn Check, part: Part, options: &Options) -> Option<(u64, String)> {
    let (start, mut finished) = (Instant::now(), 0);
    for case in options.cases.clone().unwrap_or_default().take(PROGRAMS_PER_DEVICE) {
        if start.elapsed() >= options.duration && finished >= part.fewest_cases() {
            break;
        }
        Message::Began(case).send();
        let result = catch(|| check.run(case)).flatten().unwrap_or_else(Message::Failed);
        result.send();
        match result {
            Message::Failed(text) => return Some((case, text)),
            Message::LeftOut(_) => {}
            _ => finished += 1,
        }
    }
    None
}

pub fn run(part: Part, machine: &Machine, options: &Options) {
    match catch(|| checks::open(part, machine, options.duration)) {
        Err(text) => Message::Failed(text).send(),
        Ok(check) => {
            // After a failure the device is left open, since closing it could hang or hide the cause.
            let mut check = ManuallyDrop::new(check);
            let last_word = match run_cases(check.as_mut(), part, options) {
                Some((case, text)) => catch(|| check.reduce(case)).ok().flatten().map(|more| text + "\n" + &more),
                None => catch(|| drop(ManuallyDrop::into_inner(check))).err(),
            };
            if let Some(text) = last_word {
                Message::Failed(text).send();
            }
        }
    }
    Message::Ended.send();
}
