//! Our errors among theirs.

use crate::*;

#[derive(Debug, thiserror::Error)]
enum TheirError {
    #[error(transparent)]
    Transfer(#[from] Error),
}

#[test]
fn main_and_unwrap_print_the_message() {
    let gpu = Gpu::new();
    let error = gpu.create_buffer(BufferDesc::new(0).name("mesh")).unwrap_err();
    let message = "create_buffer: \"mesh\" needs at least one byte (VUID-VkBufferCreateInfo-size-00912)";
    assert_eq!(format!("{error:?}"), message);
    assert_eq!(format!("{:?}", Box::<dyn std::error::Error>::from(error)), message);
    assert_eq!(format!("{:?}", Error::DeviceLost), "the device was lost");

    let _queues = gpu.lock_queues().unwrap();
    let failed = gpu.submit(gpu.record()).unwrap_err();
    assert_eq!(format!("{failed:?}"), failed.error().to_string());
}

#[test]
fn a_submission_converts_to_an_error_that_wraps_ours() {
    let gpu = Gpu::new();
    let buffer = buffer(&gpu, 4);
    let fill = |value: u32| -> Result<(), TheirError> {
        let mut rec = gpu.record();
        rec.fill_buffer(&buffer, value)?;
        Ok(rec.submit()?.wait()?)
    };
    fill(7).unwrap();
    let queues = gpu.lock_queues().unwrap();
    assert!(matches!(fill(8), Err(TheirError::Transfer(Error::Busy(refusal))) if refusal.operation() == "submit"));
    drop(queues);
    if gpu.executes() {
        assert_eq!(gpu.buffer_bytes(&buffer), 7u32.to_ne_bytes());
    }
}

#[test]
fn a_recorder_of_a_guest_or_with_passes_is_not_submitted() {
    let gpu = Gpu::new();
    let guest = host::guest(&gpu);
    refused(guest.record().submit(), "guest");
    let mut frame = gpu.frame();
    // SAFETY: the pass records nothing.
    unsafe { frame.pass(&Accesses::new(), |_| ()) }.unwrap();
    refused(std::mem::replace(&mut *frame, gpu.record()).submit(), "the passes of a frame");
    host::finish(guest);
}
