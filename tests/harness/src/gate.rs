//! Keeps work in flight for as long as a test likes.

use crate::lock;
use ash::vk;
use std::sync::{Arc, Mutex};

/// A timeline semaphore at 0, with the device that can still signal it.
pub(crate) struct Latch {
    pub semaphore: vk::Semaphore,
    pub closed: Mutex<Option<(vk::Device, vk::PFN_vkSignalSemaphore)>>,
}

impl Latch {
    pub fn open(&self) {
        // The lock is held through the call, so the device cannot be destroyed during it.
        let mut closed = lock(&self.closed);
        if let Some((device, signal)) = closed.take() {
            let info = vk::SemaphoreSignalInfo::default().semaphore(self.semaphore).value(Gate::VALUE);
            // SAFETY: the `RawGpu` opens every latch before it destroys the semaphore or device.
            unsafe { signal(device, &info) }.result().expect("the gate opens");
        }
    }
}

/// A timeline semaphore that reaches [`Gate::VALUE`] when the test opens or drops the gate.
pub struct Gate(pub(crate) Arc<Latch>);

impl Gate {
    /// The value to wait for.
    pub const VALUE: u64 = 1;

    /// The semaphore to wait on. It lives as long as the device.
    pub fn semaphore(&self) -> vk::Semaphore {
        self.0.semaphore
    }

    /// Lets the waiting work go.
    pub fn open(&self) {
        self.0.open();
    }
}

impl Drop for Gate {
    fn drop(&mut self) {
        self.open();
    }
}
