//! Random transfer commands and their comparison with the CPU model, for the tests in `../main.rs` and for the
//! self-test.

pub mod call;
pub mod faults;
pub mod formats;
pub mod generate;
pub mod models;
pub mod pool;
pub mod rounds;
