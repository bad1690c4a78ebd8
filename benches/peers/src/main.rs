//! Runs the benchmark. The README describes its options.

fn main() -> std::process::ExitCode {
    peers::cli::main()
}
