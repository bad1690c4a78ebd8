//! A guest, with the little that its host has to do.

use crate::app::App;
use harness::Gpu;
use vk_transfer::*;

/// A guest on the test's device, which knows what is enabled.
pub fn guest(gpu: &Gpu) -> Guest {
    // SAFETY: the description is true, and each test drops the guest before its device.
    unsafe { Guest::adopt(harness::guest_desc(&gpu.raw)) }.unwrap()
}

/// Encodes a frame, submits it as a host would, waits, and tells the guest so.
pub fn run<'a>(gpu: &Gpu, guest: &Guest, frame: impl Into<Frame<'a>>) {
    let app = App::new(gpu);
    let commands = app.begin();
    // SAFETY: the command buffer is submitted once, and the guest hears of it after the fence.
    unsafe {
        let serial = guest.encode_frame(&mut frame.into(), commands).unwrap();
        app.wait(app.submit(commands, &[], &[]));
        guest.finished(serial);
    }
}

/// Says that all has finished, and destroys the guest.
pub fn finish(guest: Guest) {
    // SAFETY: each test has waited for all that it submitted.
    unsafe { guest.all_finished() };
    guest.destroy().unwrap();
}
