//! Uploads that name the queue that is to have them.

use crate::*;

#[test]
fn an_upload_for_the_compute_queue_does_not_pass_through_the_main_one() {
    let gpu = Gpu::with(three_queues());
    let ([buffer], image) = (buffers(&gpu, ["buffer"]), gpu.create_image(image_desc("image")).unwrap());
    let (uploader, story, data) = (uploader(&gpu), Story::begin(&gpu.raw), pattern(SIZE));
    let bytes =
        Upload::buffer(&buffer, &data).and_then(|it| it.queue(Compute)?.then(BufferAccess::COMPUTE_STORAGE_READ));
    let texels = Upload::image(&image, &data).and_then(|it| it.queue(Compute)?.then(ImageAccess::COMPUTE_SAMPLED));
    uploader.write(&mut bytes.unwrap()).and(uploader.write(&mut texels.unwrap())).unwrap();
    uploader.finish().unwrap();
    assert_bytes(&gpu, Compute, &buffer, &data);
    submit(&gpu, Compute, |rec| rec.fill_buffer(&buffer, 0).and(rec.copy_image_to_buffer(&image, &buffer)));
    story.assert(&[
        "0 transfer: works, releases to compute",
        "1 compute: waits 0, acquires from transfer",
        "2 compute: works",
        "3 compute: works",
    ]);
    assert_bytes(&gpu, Compute, &buffer, &data);
}

#[test]
fn an_upload_reaches_its_queue_by_every_route() {
    let configs = [three_queues(), with_compute(), Config::logged()];
    for (gpu, shortcuts) in configs.map(Gpu::with).iter().flat_map(|gpu| [(gpu, false), (gpu, true)]) {
        let (uploader, data) = (gpu.create_uploader(UploaderDesc::new().shortcuts(shortcuts)).unwrap(), pattern(SIZE));
        for desc in [buffer_desc("device"), buffer_desc("host").memory(Memory::Upload), buffer_desc("shared").shared()]
        {
            let buffer = gpu.create_buffer(desc).unwrap();
            for (queue, first) in [(Compute, 0), (Main, 1), (Compute, 2)] {
                let upload = Upload::buffer(&buffer, &data[first..]).and_then(|it| it.queue(queue));
                uploader.write(&mut upload.and_then(|it| it.then(BufferAccess::COPY_READ)).unwrap()).unwrap();
                assert_bytes(gpu, queue, buffer.slice(..200), &data[first..][..200]);
            }
        }
        for (desc, has_mips) in
            [image_desc("exclusive"), image_desc("shared").shared()].iter().flat_map(|it| [(it, false), (it, true)])
        {
            let (image, [seen]) =
                (gpu.create_image(desc.clone().level_count(1 + u32::from(has_mips))).unwrap(), buffers(gpu, ["seen"]));
            for (queue, value) in [(Compute, 1), (Main, 2), (Compute, 3)] {
                let texels = [value; SIZE];
                let source =
                    if has_mips { Source::from(&texels).generate_mips(Filter::Nearest) } else { Source::from(&texels) };
                let upload = Upload::image(&image, source).and_then(|it| it.queue(queue)?.then(ImageAccess::COPY_READ));
                uploader.write(&mut upload.unwrap()).unwrap();
                submit(gpu, queue, |rec| rec.copy_image_to_buffer(image.level(has_mips.into()), &seen));
                assert_bytes(gpu, queue, seen.slice(..64), &texels[..64]);
            }
        }
    }
}

#[test]
fn a_shared_resource_is_uploaded_with_no_transfer_of_ownership() {
    let gpu = Gpu::with(three_queues());
    let (shared, uploader, story) =
        (gpu.create_buffer(buffer_desc("shared").shared()).unwrap(), uploader(&gpu), Story::begin(&gpu.raw));
    uploader.write_buffer(&shared, pattern(SIZE)).unwrap();
    assert_bytes(&gpu, Compute, &shared, &pattern(SIZE));
    assert_bytes(&gpu, Main, &shared, &pattern(SIZE));
    uploader.write_buffer(&shared, &[0u8; SIZE]).and(uploader.finish()).unwrap();
    story.assert(&[
        "0 transfer: works",
        "1 compute: waits 0, works",
        "2 main: waits 0, works",
        "3 transfer: waits 1, waits 2, works",
    ]);
}

#[test]
fn an_uploader_reads_what_the_compute_queue_has() {
    let gpu = Gpu::with(with_compute());
    let [buffer] = buffers(&gpu, ["buffer"]);
    submit(&gpu, Compute, |rec| rec.write_buffer(&buffer, pattern(SIZE)));
    let bytes = uploader(&gpu).read_buffer(&buffer).unwrap().wait().unwrap();
    assert!(!gpu.executes() || bytes == pattern(SIZE));
}

#[test]
fn an_upload_for_the_compute_queue_is_under_its_restrictions() {
    let gpu = Gpu::with(with_compute());
    let ([buffer], data) = (buffers(&gpu, ["buffer"]), pattern(SIZE));
    let resting = gpu.create_buffer(buffer_desc("table").resting(BufferAccess::COPY_READ)).unwrap();
    let upload = |buffer| Upload::buffer(buffer, &data).unwrap();
    refused(upload(&resting).queue(Compute), "stays on the main queue");
    refused(upload(&buffer).queue(Compute).unwrap().then(BufferAccess::FRAGMENT_STORAGE_READ), "GRAPHICS");
    refused(upload(&buffer).then(BufferAccess::FRAGMENT_STORAGE_READ).unwrap().queue(Compute), "name the queue first");
}

#[test]
fn depth_is_never_copied_on_the_compute_queue_though_the_transfer_queue_could_copy_it() {
    let raw = RawGpu::with(Config { two_graphics_families: true, ..three_queues() });
    // SAFETY: the device has a queue of each family, and `raw` is dropped last.
    let device =
        unsafe { Device::adopt(harness::adopt_desc(&raw).transfer_queue(1, raw.device.get_device_queue(1, 0))) };
    let gpu = Gpu { device: device.unwrap(), raw };
    let desc = ImageDesc::new_2d(vk::Format::D16_UNORM, 8, 8).usage(vk::ImageUsageFlags::SAMPLED);
    let (image, uploader) = (gpu.create_image(desc).unwrap(), uploader(&gpu));
    // The second finds the image pending on the compute queue.
    for value in [1u8, 2] {
        let upload = Upload::image(&image, vec![value; 128]).and_then(|it| it.queue(Compute));
        uploader.write(&mut upload.and_then(|it| it.then(ImageAccess::COMPUTE_SAMPLED)).unwrap()).unwrap();
    }
    let texels = gpu.image_bytes(&image);
    assert!(!gpu.executes() || texels == [2; 128]);
}

#[test]
fn a_piece_keeps_to_the_granularity_of_a_main_queue_that_is_coarser_than_the_transfer_queue() {
    let raw = RawGpu::with(Config::discrete(8));
    let (coarse, fine) = (raw.transfer_queue().unwrap(), raw.main_queue());
    let (features, version) = (Features::TIMELINE_SEMAPHORE, raw.api_version);
    let desc =
        AdoptDesc::new(&raw.instance, version, raw.physical, &raw.device, features, coarse.family, coarse.handle);
    // SAFETY: the description is true, and `raw` is dropped last.
    let gpu = Gpu { device: unsafe { Device::adopt(desc.transfer_queue(fine.family, fine.handle)) }.unwrap(), raw };
    let (image, data) = (gpu.create_image(ImageDesc::new_2d(RGBA, 100, 16)).unwrap(), pattern(6400));
    let uploader = gpu.create_uploader(UploaderDesc::new().budget(16 << 10)).unwrap();
    // This leaves the image pending on the main queue, and room in staging for nine rows.
    let corner = Upload::image(image.rect(0, 0, 8, 8), &data[..256]).and_then(|it| it.then(ImageAccess::COPY_READ));
    uploader.write(&mut corner.unwrap()).unwrap();
    uploader.write_image(&image, &data).unwrap();
    let texels = gpu.image_bytes(&image);
    assert!(!gpu.executes() || texels == data);
}
