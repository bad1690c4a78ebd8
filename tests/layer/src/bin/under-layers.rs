//! Runs a command under the validation layer and the test layer, for `./dev`. With `--bare`, under only what a
//! driver that executes nothing cannot do without.

use std::process::{Command, ExitCode};
use test_layer::environment::{bare, under_layers};

fn main() -> ExitCode {
    let mut args = std::env::args_os().skip(1).peekable();
    let layers = if args.next_if(|it| it == "--bare").is_some() { bare } else { under_layers };
    let Some(program) = args.next() else {
        eprintln!("usage: under-layers [--bare] COMMAND...");
        return ExitCode::from(2);
    };
    match layers(Command::new(&program).args(args)).status() {
        Ok(status) if status.code().is_some() => ExitCode::from(status.code().unwrap_or(1) as u8),
        Ok(status) => {
            eprintln!("{}: {status}", program.display());
            ExitCode::FAILURE
        }
        Err(error) => {
            eprintln!("cannot run {}: {error}", program.display());
            ExitCode::from(127)
        }
    }
}
