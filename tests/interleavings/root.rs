//! The engine's locking and waking, under schedules that shuttle chooses from a seed.
//!
//! The engine is compiled once more here, over a `sync` whose every operation may switch threads. A
//! deadlock, a lost wake-up, a wrong byte or two threads on one queue fails a scenario.
//! `SCHEDULES=10000 SEED=7` tries more of them, and others.

#[path = "../../src"]
#[allow(unused, unexpected_cfgs, clippy::wrong_self_convention, reason = "this is no library, and has no features")]
mod source {
    pub mod access;
    pub mod barrier;
    pub mod cache;
    pub mod checked;
    pub mod command;
    pub mod create;
    pub mod device;
    pub mod encode;
    pub mod engine;
    pub mod error;
    pub mod features;
    pub mod format;
    pub mod gpu;
    pub mod guard;
    pub mod guest;
    pub mod idle;
    pub mod memory;
    pub mod record;
    pub mod region;
    pub mod resource;
    pub mod scratch;
    pub mod staging;
    pub mod submit;
    pub mod timeline;
    pub mod track;
    pub mod unwind;
    pub mod upload;
    pub mod wait;
}
use source::*;

mod driver;
mod scenarios;
mod sync;
