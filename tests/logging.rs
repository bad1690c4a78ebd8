//! The warning about bytes that were never written, under a logger that does its worst.

use std::sync::Mutex;
use vk_transfer::*;

static HEARD: Mutex<Vec<String>> = Mutex::new(Vec::new());
static TOUCHED: Mutex<Option<(Device, Buffer)>> = Mutex::new(None);

/// Uses the very buffer that it is told about, and then panics.
struct Meddler;

impl log::Log for Meddler {
    fn enabled(&self, _: &log::Metadata) -> bool {
        true
    }

    fn log(&self, record: &log::Record) {
        let (device, buffer) = TOUCHED.lock().unwrap().clone().unwrap();
        let mut rec = device.record();
        rec.fill_buffer(buffer.slice(..4), 1).unwrap();
        device.submit(rec).unwrap();
        HEARD.lock().unwrap().push(record.args().to_string());
        panic!("in the logger");
    }

    fn flush(&self) {}
}

#[test]
fn reading_what_was_never_written_warns_once_and_survives_the_logger() {
    harness::needs_execution!();
    let gpu = harness::Gpu::new();
    let buffer = gpu.create_buffer(BufferDesc::new(16).name("new")).unwrap();
    *TOUCHED.lock().unwrap() = Some((gpu.device.clone(), buffer.clone()));
    log::set_logger(&Meddler).unwrap();
    log::set_max_level(log::LevelFilter::Warn);

    assert_eq!(gpu.buffer_bytes(&buffer).len(), 16);
    let uploader = gpu.create_uploader(UploaderDesc::new()).unwrap();
    assert_eq!(uploader.read_buffer(&buffer).unwrap().wait().unwrap()[..4], 1u32.to_ne_bytes());
    assert_eq!(gpu.buffer_bytes(buffer.slice(..4)), 1u32.to_ne_bytes());
    gpu.wait_idle().unwrap();

    TOUCHED.lock().unwrap().take();
    assert_eq!(*HEARD.lock().unwrap(), ["reading a part of \"new\" that was never written"; 2]);
}
