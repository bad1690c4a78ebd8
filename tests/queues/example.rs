//! The `async_compute` example.

use crate::*;
use harness::{example, example_with, run};

#[test]
fn the_example_verifies_its_frames_with_a_compute_queue_and_without() {
    for config in [Config::default(), three_queues()] {
        let raw = RawGpu::with(config);
        let (main, executes) = (raw.main_queue(), raw.executes());
        let families =
            format!("family {}, and simulated on family {}", main.family, raw.compute_queue().unwrap_or(main).family);
        let mut command = example_with("async_compute", config);
        let output = run(command.args(["--frames", "9"]).args((!executes).then_some("--no-verify"))).success().stdout;
        assert!(output.contains(&families), "{output}");
        assert!(output.contains(if executes { "verified 9 frames" } else { "submitted 9 frames" }), "{output}");
    }
}

#[test]
fn the_example_prints_what_is_wrong_with_its_arguments() {
    for (arguments, cause) in [(&["--frames"][..], "--frames takes a number"), (&["--fast"], "usage: async_compute")] {
        let output = run(example("async_compute").args(arguments));
        assert!(output.status.code() == Some(1) && output.stderr.contains(cause), "{output:?}");
    }
}
