//! Random programs, for the tests in `../main.rs` and for the self-test.
//!
//! [`generate`] makes a program from a seed, and a [`Bench`] runs it on a device and on the CPU model.

mod app;
mod bench;
mod chain;
mod door;
mod expect;
mod generate;
mod hold;
#[expect(missing_docs, reason = "it is plain data, and most variants are named after the calls that they make")]
pub mod program;
mod promises;
mod record;
mod run;
mod shaders;
pub mod shrink;
mod touch;
mod trace;

pub use bench::Bench;
pub use generate::{Driver, Scope, generate};
pub use run::Report;

/// The layers keep a little of each program, so a device serves only this many.
pub const PROGRAMS_PER_DEVICE: usize = 2000;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

fn require(holds: bool, objection: impl FnOnce() -> String) -> Outcome {
    if holds { Ok(()) } else { Err(objection().into()) }
}
