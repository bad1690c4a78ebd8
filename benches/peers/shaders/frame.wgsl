// One link of a chain. `Job::run_dispatch` does the same on the CPU.

@group(0) @binding(0) var<storage, read> src: array<u32>;
@group(0) @binding(1) var<storage, read_write> dst: array<u32>;
var<immediate> salt: u32;

@compute @workgroup_size(64)
fn main(@builtin(local_invocation_index) i: u32) {
    dst[i] = src[(i + 1) % 64] * 3 + salt;
}
