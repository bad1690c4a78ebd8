//! A driver that refuses one command of the crate's own background work, for good.

use crate::*;
use oracle::log::{Command, On, commands};

const REFUSAL: vk::Result = vk::Result::ERROR_FEATURE_NOT_PRESENT;

/// Each way to reach the device, for work that has nothing to do with the refused resource.
fn assert_other_work_goes_on(gpu: &Gpu) {
    let other = gpu.create_buffer(BufferDesc::new(8).zeroed()).unwrap();
    gpu.run(|rec| rec.write_buffer(&other, &[7u8; 4]));
    let mut frame = gpu.frame();
    // SAFETY: the pass records nothing.
    unsafe { frame.pass(&Accesses::new(), |_| ()) }.unwrap();
    frame.submit().unwrap();
    drop(gpu.lock_queues().unwrap());
    drop(gpu.external_submission().unwrap());
    gpu.wait_idle().unwrap();
    let bytes = gpu.buffer_bytes(&other);
    assert!(!gpu.executes() || bytes == [7, 7, 7, 7, 0, 0, 0, 0]);
}

#[test]
fn a_refused_zeroing_affects_only_its_own_image() {
    let gpu = Gpu::new();
    let images = [(); 7].map(|()| gpu.create_image(texture(4).zeroed()).unwrap());
    let buffer = gpu.create_buffer(BufferDesc::new(7).zeroed()).unwrap();
    for index in [2, 6] {
        gpu.raw.faults().refuse_to_render_to(images[index].raw(), REFUSAL);
    }
    assert_other_work_goes_on(&gpu);
    for (index, image) in images.iter().enumerate() {
        let mut rec = gpu.record();
        let bytes = rec.read_image(image).unwrap();
        match rec.submit() {
            Ok(_) => assert!(![2, 6].contains(&index) && (bytes.wait().unwrap() == [0; 64] || !gpu.executes())),
            Err(error) => assert!([2, 6].contains(&index) && error.to_string().contains("could not zero"), "{error}"),
        }
    }
    let bytes = gpu.buffer_bytes(&buffer);
    assert!(!gpu.executes() || bytes == [0; 7]);
}

#[test]
fn a_resting_image_whose_zeroing_is_refused_still_comes_to_rest() {
    let gpu = Gpu::with(Config::logged());
    let image = gpu.create_image(texture(4).resting(SAMPLED).zeroed()).unwrap();
    gpu.raw.faults().refuse_to_render_to(image.raw(), REFUSAL);
    drop(gpu.lock_queues().unwrap());
    let log = gpu.raw.log();
    let [Command::PipelineBarrier { barriers, .. }] = Vec::from_iter(commands(&log))[..] else { panic!("{log:?}") };
    assert!(matches!(barriers[0].on, On::Image { new: vk::ImageLayout::SHADER_READ_ONLY_OPTIMAL, .. }));
}

#[test]
fn dropping_an_image_ends_the_shortage_that_its_zeroing_runs_into() {
    let gpu = Gpu::new();
    let [kept, dropped] = [(); 2].map(|()| gpu.create_image(texture(4).zeroed()).unwrap());
    gpu.raw.faults().refuse_to_render_to(dropped.raw(), vk::Result::ERROR_OUT_OF_DEVICE_MEMORY);
    assert!(matches!(gpu.record().submit(), Err(Error::OutOfMemory { .. })));
    drop(dropped);
    assert_other_work_goes_on(&gpu);
    let bytes = gpu.image_bytes(&kept);
    assert!(!gpu.executes() || bytes == [0; 64]);
}

#[test]
fn while_every_command_buffer_fails_nothing_is_given_up_and_no_command_buffer_piles_up() {
    let gpu = Gpu::new();
    let uploader = staged(&gpu, 4 * KIB);
    let (image, dst) = (gpu.create_image(texture(4).zeroed()).unwrap(), buffer(&gpu, 4));
    uploader.write_buffer(&dst, &[3u8; 4]).unwrap();
    gpu.raw.faults().fail_every("vkEndCommandBuffer", vk::Result::ERROR_UNKNOWN);
    let allocations = [(); 20].map(|()| {
        assert!(matches!(uploader.flush(), Err(Error::Vulkan { .. })));
        assert!(matches!(gpu.wait_idle(), Err(Error::Vulkan { .. })));
        gpu.raw.live_objects().get(&vk::ObjectType::COMMAND_POOL).copied()
    });
    assert_eq!(allocations[19], allocations[0]);
    gpu.raw.faults().clear();
    // If every attempt had taken a new command buffer, this one would need a new one too.
    gpu.raw.faults().fail_every("vkAllocateCommandBuffers", vk::Result::ERROR_UNKNOWN);
    drop(gpu.lock_queues().unwrap());
    gpu.raw.faults().clear();
    uploader.finish().unwrap();
    let bytes = (gpu.image_bytes(&image), gpu.buffer_bytes(&dst));
    assert!(!gpu.executes() || bytes == (vec![0; 64], vec![3; 4]));
}

#[test]
fn a_refused_upload_fails_one_flush_and_the_others_in_its_batch_arrive() {
    let gpu = Gpu::new();
    let uploader = staged(&gpu, 64 * KIB);
    let with_mips = || Source::new(&[0x05050505u32; 16]).generate_mips(Filter::Nearest);
    for rests in [false, true] {
        let desc = if rests { texture(4).resting(SAMPLED).zeroed() } else { texture(4) };
        let images = [(); 5].map(|()| gpu.create_image(desc.clone().full_mips()).unwrap());
        gpu.wait_idle().unwrap();
        gpu.raw.faults().refuse_to_render_to(images[3].raw(), REFUSAL);
        let dst = buffer(&gpu, 4);
        for image in &images {
            uploader.write(&mut Upload::image(image, with_mips()).unwrap().then(SAMPLED).unwrap()).unwrap();
        }
        uploader.write_buffer(&dst, &[3u8; 4]).unwrap();
        assert_other_work_goes_on(&gpu);
        assert!(matches!(uploader.finish(), Err(Error::Vulkan { result: REFUSAL, .. })));
        uploader.finish().unwrap();
        for index in [0, 1, 2, 4] {
            let smallest = gpu.image_bytes(images[index].level(2));
            assert!(!gpu.executes() || smallest == [5; 4], "{index}");
        }
        let bytes = gpu.buffer_bytes(&dst);
        assert!(!gpu.executes() || bytes == [3; 4]);
        gpu.raw.faults().clear();
    }
}

#[test]
fn a_resource_that_cannot_be_brought_to_rest_stops_neither_a_flush_nor_a_wait() {
    let gpu = Gpu::new();
    let uploader = staged(&gpu, 4 * KIB);
    let image = gpu.create_image(texture(4).resting(SAMPLED)).unwrap();
    assert!(uploader.write_image(&image, Source::from_reader(std::io::empty())).is_err());
    let mut external = gpu.external_submission().unwrap();
    let mut rec = gpu.record();
    rec.use_image(&image, SAMPLED).unwrap();
    let pool_info = vk::CommandPoolCreateInfo::default().queue_family_index(gpu.queue_family());
    // SAFETY: the command buffer is for the main queue, and is never submitted.
    unsafe {
        let pool = gpu.raw().create_command_pool(&pool_info, None).unwrap();
        let info = vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(1);
        let commands = gpu.raw().allocate_command_buffers(&info).unwrap()[0];
        gpu.raw().begin_command_buffer(commands, &Default::default()).unwrap();
        external.encode(rec, commands).unwrap();
        gpu.raw().destroy_command_pool(pool, None);
    }
    uploader.finish().unwrap();
    assert_other_work_goes_on(&gpu);

    // Once the external submission is abandoned, the next flush brings the image to rest after all.
    drop(external);
    let submits = gpu.raw.queue_calls().submits;
    uploader.finish().unwrap();
    assert_eq!(gpu.raw.queue_calls().submits, submits + 1);
}

#[test]
fn an_upload_to_an_image_whose_zeroing_is_refused_does_not_block_its_batch() {
    let gpu = Gpu::new();
    let uploader = staged(&gpu, 64 * KIB);
    for desc in [texture(4), texture(4).resting(SAMPLED)] {
        let (image, dst) = (gpu.create_image(desc.zeroed()).unwrap(), buffer(&gpu, 4));
        gpu.raw.faults().refuse_to_render_to(image.raw(), REFUSAL);
        uploader.write_image(&image, &[1u8; 64]).unwrap();
        uploader.write_buffer(&dst, &[3u8; 4]).unwrap();
        assert!(matches!(uploader.finish(), Err(Error::Unsupported(_))));
        uploader.finish().unwrap();
        assert_other_work_goes_on(&gpu);
        let bytes = gpu.buffer_bytes(&dst);
        assert!(!gpu.executes() || bytes == [3; 4]);
        gpu.raw.faults().clear();
    }
}

/// Starts an upload that the driver will refuse.
fn refused_upload(gpu: &Gpu, uploader: &Uploader) -> Image {
    let image = gpu.create_image(texture(4).full_mips()).unwrap();
    gpu.raw.faults().refuse_to_render_to(image.raw(), REFUSAL);
    uploader.write_image(&image, Source::new(&[5u32; 16]).generate_mips(Filter::Nearest)).unwrap();
    image
}

#[test]
fn a_refused_upload_fails_only_the_readbacks_of_its_own_image() {
    let gpu = Gpu::new();
    let (uploader, good) = (staged(&gpu, 64 * KIB), buffer(&gpu, 4));
    let image = refused_upload(&gpu, &uploader);
    uploader.write_buffer(&good, &[3u8; 4]).unwrap();
    let (bytes, texels) = (uploader.read_buffer(&good).unwrap(), uploader.read_image(&image).unwrap());
    let bytes = bytes.wait().unwrap();
    assert!(!gpu.executes() || bytes == [3; 4]);
    assert!(matches!(texels.wait(), Err(Error::Vulkan { result: REFUSAL, .. })));
}

#[test]
fn the_first_use_of_a_refused_upload_fails_unless_a_flush_has_reported_it() {
    let gpu = Gpu::new();
    let sample = |image: &Image| {
        let mut rec = gpu.record();
        rec.use_image(image, SAMPLED)?;
        rec.submit().map(drop)
    };
    for (is_refused_earlier, is_flushed) in [(false, false), (true, false), (true, true)] {
        let uploader = staged(&gpu, 64 * KIB);
        let image = refused_upload(&gpu, &uploader);
        if is_refused_earlier {
            gpu.wait_idle().unwrap();
        }
        if is_flushed {
            assert!(uploader.finish().is_err());
        } else {
            assert!(matches!(sample(&image), Err(Error::Vulkan { result: REFUSAL, .. })));
        }
        sample(&image).unwrap();
        gpu.raw.faults().clear();
    }
}

#[test]
fn of_two_refused_uploads_the_flush_reports_one_and_its_first_use_the_other() {
    let gpu = Gpu::new();
    let uploader = staged(&gpu, 64 * KIB);
    let images = [(); 2].map(|()| refused_upload(&gpu, &uploader));
    assert!(uploader.finish().is_err());
    let failures = images.iter().filter(|image| {
        let mut rec = gpu.record();
        rec.use_image(*image, SAMPLED).unwrap();
        rec.submit().is_err()
    });
    assert_eq!(failures.count(), 1);
}
