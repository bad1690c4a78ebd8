//! A loader beside a thread that is blocked in a present.

use crate::*;
use std::sync::mpsc;
use std::time::Duration;

/// Whether `load` ends on another thread while this one has the guard.
fn goes_on_under<G>(guard: G, load: impl FnOnce() + Send) -> bool {
    let (ended, has_ended) = mpsc::channel();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            load();
            ended.send(())
        });
        let _guard = guard;
        has_ended.recv_timeout(Duration::from_secs(60)).is_ok()
    })
}

#[test]
fn a_loader_fills_its_budget_while_every_queue_is_lent() {
    for config in [Config::default(), Config::discrete(1)] {
        let gpu = Gpu::with(config);
        let uploader = gpu.create_uploader(UploaderDesc::new().budget(8 * MIB).shortcuts(false)).unwrap();
        let (data, mut buffer) = (pattern(4 << 20), None);
        let load = || {
            buffer = uploader.create_buffer(storage(4 * MIB), &data, READ).ok();
            uploader.create_image(texture(1024, 1024).resting(SAMPLED), anything(), SAMPLED).unwrap();
        };
        assert!(goes_on_under(gpu.lock_queues().unwrap(), load));
        assert_eq!(uploader.progress().queued, 8 * MIB);
        assert!(!gpu.executes() || gpu.buffer_bytes(&buffer.unwrap()) == data);
    }
}

#[test]
fn the_transfer_queue_goes_on_while_only_the_main_queue_is_lent() {
    let gpu = Gpu::with(Config::discrete(1));
    let uploader = gpu.create_uploader(UploaderDesc::new().budget(64 << 10)).unwrap();
    let (data, mut buffers) = (pattern(256 << 10), Vec::new());
    let load = || {
        for desc in [storage(256 << 10), storage(256 << 10).resting(READ), storage(256 << 10)] {
            buffers.push(uploader.create_buffer(desc, &data, READ).unwrap());
            uploader
                .create_image(texture(256, 256).full_mips(), anything().generate_mips(Filter::Linear), SAMPLED)
                .unwrap();
        }
    };
    assert!(goes_on_under(gpu.lock_queue(Queue::Main).unwrap(), load));
    assert!(!gpu.executes() || buffers.iter().all(|buffer| gpu.buffer_bytes(buffer) == data));
}
