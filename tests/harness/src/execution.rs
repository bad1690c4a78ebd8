//! Tests that a device cannot run, above all those that need results from a driver that executes nothing.

use std::io::Write;
use test_layer::Options;

/// Ends the test here, and says so, if the profile's driver executes nothing.
///
/// On such a driver, a test that brings results to the host fails unless it starts with this, or asks
/// [`RawGpu::executes`](crate::RawGpu::executes) before it trusts them.
#[macro_export]
macro_rules! needs_execution {
    () => {
        if $crate::leaves_out() {
            return;
        }
    };
}

/// The test of [`needs_execution!`].
#[doc(hidden)]
pub fn leaves_out() -> bool {
    let is_left_out = !Options::from_env().executes;
    if is_left_out {
        leave_out("execution");
    }
    is_left_out
}

/// Says that the rest of this test cannot run here, since it `needs` something that the device lacks. The caller then returns.
pub fn leave_out(needs: &str) {
    // Written past the test runner's capture and in one piece, for `./dev test` to count.
    let line = format!("left out, needs {needs}: {}\n", std::thread::current().name().unwrap_or_default());
    let _ = std::io::stderr().write_all(line.as_bytes());
}

/// What a test is told when it has said neither.
pub(crate) const UNSAID: &str = "the test read results back from a driver that executes nothing: start it with \
    `harness::needs_execution!();`, or compare them only if `gpu.executes()`\n";
