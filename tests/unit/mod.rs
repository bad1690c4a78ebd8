//! Tests of private items. `src/lib.rs` includes this folder, so they run with the unit tests.

mod order;
mod rules;
