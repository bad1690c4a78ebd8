//! Writes that skip staging: taken where they are sound, and never out of order.

use crate::*;

fn is_unified(gpu: &Gpu) -> bool {
    // SAFETY: the physical device is the instance's.
    let kind = unsafe { gpu.instance().get_physical_device_properties(gpu.physical_device()) }.device_type;
    [vk::PhysicalDeviceType::CPU, vk::PhysicalDeviceType::INTEGRATED_GPU].contains(&kind)
}

/// Whether a write took no copy on the device.
fn is_direct(gpu: &Gpu, uploader: &Uploader, write: impl FnOnce() -> Result) -> bool {
    let mark = gpu.raw.mark();
    // Asking for the semaphore submits even what is held back.
    let _ = write().and_then(|()| uploader.flush()?.semaphore()).unwrap();
    copies(&gpu.raw.log_since(mark)) == 0
}

#[test]
fn an_idle_buffer_is_written_directly_unless_that_is_switched_off() {
    let gpu = Gpu::with(Config::logged());
    for (allowed, memory) in [(true, Memory::Upload), (true, Memory::Device), (false, Memory::Upload)] {
        let uploader = gpu.create_uploader(UploaderDesc::new().shortcuts(allowed)).unwrap();
        let dst = gpu.create_buffer(BufferDesc::new(1001).memory(memory)).unwrap();
        let direct = is_direct(&gpu, &uploader, || uploader.write_buffer(dst.slice(1..), noise(1, 1000)));
        assert_eq!(direct, allowed && is_unified(&gpu));
        uploader.finish().unwrap();
        let progress = uploader.progress();
        assert_eq!((progress.queued, progress.done, progress.staging_peak == 0), (1000, 1000, direct));
        assert!(gpu.buffer_bytes(dst.slice(1..)) == noise(1, 1000) || !gpu.executes());
    }
}

#[test]
fn a_new_image_is_copied_on_the_host_unless_that_is_switched_off() {
    let gpu = Gpu::with(Config::logged());
    for allowed in [true, false] {
        let uploader = gpu.create_uploader(UploaderDesc::new().shortcuts(allowed)).unwrap();
        let (image, mut data) = (gpu.create_image(texture(16).layer_count(2)).unwrap(), noise(2, 2 * KIB));
        let can = image.usage().contains(vk::ImageUsageFlags::HOST_TRANSFER_EXT);
        assert!(
            can || !gpu.name().contains("SwiftShader")
                || gpu.raw.config.discrete.is_some()
                || gpu.raw.config.hide_sync2
        );
        let mark = gpu.raw.mark();
        assert_eq!(is_direct(&gpu, &uploader, || uploader.write_image(&image, &data)), allowed && can);
        let on_host = gpu.raw.log_since(mark).iter().any(|event| matches!(event, Event::HostCopy { .. }));
        assert_eq!(on_host, allowed && can);
        data[..64].fill(1);
        let top_row = || uploader.write_image(image.layer(0).rect(0, 0, 16, 1), &[1u8; 64]);
        assert_eq!(is_direct(&gpu, &uploader, top_row), allowed && can);
        let (gate, before) = (hold(&gpu), uploader.read_image(&image).unwrap());
        assert!(!is_direct(&gpu, &uploader, || uploader.write_image(&image, &[2u8; 2048])));
        drop(gate);
        assert!(before.wait().unwrap() == data || !gpu.executes());
        assert!(gpu.image_bytes(&image) == [2; 2048] || !gpu.executes());
    }
}

#[test]
fn a_direct_write_overtakes_nothing() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config::logged());
    let (uploader, slow) = (gpu.create_uploader(UploaderDesc::new()).unwrap(), staged(&gpu, 4 * KIB));
    for memory in [Memory::Device, Memory::Readback] {
        let dst = gpu.create_buffer(BufferDesc::new(4).memory(memory)).unwrap();
        let overwrite = |value: u8| is_direct(&gpu, &uploader, || uploader.write_buffer(&dst, &[value; 4]));
        assert_eq!(overwrite(1), is_unified(&gpu));
        let mut recorder = gpu.record();
        let read = recorder.read_buffer(&dst).unwrap();
        let (_, gate) = gpu.submit_gated(recorder);
        assert!(!overwrite(2), "a read in flight");
        drop(gate);
        assert_eq!((read.wait().unwrap(), gpu.buffer_bytes(&dst)), (vec![1; 4], vec![2; 4]));

        let dst = gpu.create_buffer(BufferDesc::new(4).memory(memory)).unwrap();
        slow.write_buffer(&dst, &[3u8; 4]).unwrap();
        uploader.write_buffer(&dst, &[4u8; 4]).unwrap();
        slow.finish().unwrap();
        assert_eq!(gpu.buffer_bytes(&dst), [4; 4], "another uploader's pending write");

        let (dst, mut recorder) = (gpu.create_buffer(BufferDesc::new(4).memory(memory)).unwrap(), gpu.record());
        let read = recorder.read_buffer(&dst).unwrap();
        uploader.write_buffer(&dst, &[5u8; 4]).unwrap();
        gpu.submit(recorder).unwrap();
        assert_eq!(read.wait().unwrap(), [5; 4], "a recording takes effect at its submit");
    }
}

#[test]
fn what_unseen_draws_or_a_guard_may_be_reading_is_never_written_directly() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config::logged());
    let (uploader, access) = (gpu.create_uploader(UploaderDesc::new()).unwrap(), BufferAccess::INDEX);
    let desc = || BufferDesc::new(4).memory(Memory::Upload).usage(vk::BufferUsageFlags::INDEX_BUFFER);
    for desc in [desc(), desc().resting(access)] {
        let dst = uploader.create_buffer(desc, &[1u32], access).unwrap();
        uploader.finish().unwrap();
        assert!(!is_direct(&gpu, &uploader, || uploader.write_buffer(&dst, &[2u32])));
    }
    let dst = gpu.create_buffer(desc().zeroed()).unwrap();
    let guard = dst.map().unwrap();
    assert!(matches!(uploader.write_buffer(&dst, &[3u32]), Err(Error::Busy(_))));
    assert_eq!(*guard, [0; 4]);
}

#[test]
fn what_follows_direct_writes_is_submitted_without_a_flush() {
    let gpu = Gpu::with(Config::logged());
    let uploader = gpu.create_uploader(UploaderDesc::new().budget(16 * KIB)).unwrap();
    for _ in 0..64 {
        uploader.create_buffer(BufferDesc::new(KIB), &[0u8; 1024], BufferAccess::COPY_READ).unwrap();
    }
    assert!(submissions(&gpu.raw.log()) >= 15);
}
