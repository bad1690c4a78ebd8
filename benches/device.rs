//! The two kinds of growth that take real handles, and so a device: other live resources, and threads.
//!
//! `cargo bench --bench device`.

use criterion::{BenchmarkId, Criterion, Throughput};
use std::time::Duration;
use vk_transfer::{Buffer, BufferDesc, Device, Result};

fn buffers(device: &Device, count: usize) -> Result<Vec<Buffer>> {
    (0..count).map(|_| device.create_buffer(BufferDesc::new(256))).collect()
}

/// Records a chain of copies, submits it and waits.
fn chain(device: &Device, buffers: &[Buffer], copies: usize) -> Result {
    let mut rec = device.record();
    (0..copies).try_for_each(|i| rec.copy_buffer(&buffers[i % 3], &buffers[(i + 1) % 3]))?;
    device.submit(rec)?.wait()
}

fn main() -> Result {
    let mut criterion =
        Criterion::default().sample_size(10).measurement_time(Duration::from_secs(2)).configure_from_args();
    let device = Device::headless()?;

    let (mut group, mut alive) = (criterion.benchmark_group("small-recording-among"), Vec::new());
    for count in [1_000, 10_000, 100_000] {
        alive.extend(buffers(&device, count - alive.len())?);
        group.bench_function(BenchmarkId::from_parameter(count), |b| {
            b.iter(|| chain(&device, &alive[count - 3..], 10).unwrap())
        });
    }
    group.finish();
    drop(alive);

    // Both threads record copies between the same buffers, and submit nothing.
    let (mut group, shared) = (criterion.benchmark_group("recording-threads"), buffers(&device, 3)?);
    let record = || {
        for _ in 0..1000 {
            let mut rec = device.record();
            (0..1000).for_each(|i| rec.copy_buffer(&shared[i % 3], &shared[(i + 1) % 3]).unwrap());
        }
    };
    for threads in [1, 2] {
        group.throughput(Throughput::Elements(threads * 1_000_000)).bench_function(
            BenchmarkId::from_parameter(threads),
            |b| {
                b.iter(|| std::thread::scope(|scope| (0..threads).for_each(|_| _ = scope.spawn(record))));
            },
        );
    }
    group.finish();
    criterion.final_summary();
    Ok(())
}
