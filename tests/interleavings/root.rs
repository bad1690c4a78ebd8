//! The engine's locking and waking, under schedules that shuttle chooses from a seed.
//!
//! This package's library is the crate itself, built over a `sync.rs` whose every operation may switch threads. A
//! deadlock, a lost wake-up, a wrong byte or two threads on one queue fails a scenario.
//! `SCHEDULES=10000 SEED=7` tries more of them, and others.

mod driver;
mod scenarios;
