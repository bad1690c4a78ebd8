//! The main job, barrier counts, and recordings that are made and submitted in any order.

use harness::{Config, Gpu, example, pattern, run};
use oracle::log::{Command, barrier_calls, commands};
use std::time::Duration;
use vk_transfer::*;

const RGBA: vk::Format = vk::Format::R8G8B8A8_UNORM;

fn texture(gpu: &Gpu, desc: ImageDesc) -> Image {
    gpu.create_image(desc.usage(vk::ImageUsageFlags::SAMPLED)).unwrap()
}

#[test]
fn the_checkerboard_example_writes_exact_pixels() {
    harness::needs_execution!();
    let path = format!("{}/checkerboard-{}.png", env!("CARGO_TARGET_TMPDIR"), std::process::id());
    let output = run(example("checkerboard").arg(&path)).success();
    assert!(output.stdout.contains("9 levels, 11 commands, 10 barriers derived"), "{}", output.stdout);
    let mut reader = png::Decoder::new(std::io::Cursor::new(std::fs::read(&path).unwrap())).read_info().unwrap();
    let mut pixels = vec![0; 256 * 256 * 4];
    assert_eq!(reader.next_frame(&mut pixels).unwrap().width, 256);
    for (i, pixel) in pixels.chunks(4).enumerate() {
        let grey = if (i % 256 / 32) % 2 == (i / 256 / 32) % 2 { 0 } else { 255 };
        assert_eq!(pixel, [grey, grey, grey, 255], "pixel {i}");
    }
    std::fs::remove_file(path).unwrap();
}

/// The loader on Windows ignores these variables in an administrator's process.
#[cfg(unix)]
#[test]
fn without_a_driver_the_error_says_what_to_install() {
    let mut command = harness::command(&harness::example_path("checkerboard"));
    let output =
        command.arg("unwritten.png").env("VK_ICD_FILENAMES", "none").env("VK_DRIVER_FILES", "none").output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("mesa-vulkan-drivers"));
}

#[test]
fn a_thousand_uploads_take_two_barrier_calls() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config::logged());
    let images: Vec<_> = (0..1000).map(|_| texture(&gpu, ImageDesc::new_2d(RGBA, 8, 8))).collect();
    let stats = gpu.run(|rec| {
        for (i, image) in images.iter().enumerate() {
            rec.write_image(image, &[i as u32; 64])?;
            rec.use_image(image, ImageAccess::FRAGMENT_SAMPLED)?;
        }
        Ok(())
    });
    assert_eq!((stats.barrier_calls, barrier_calls(&gpu.raw.log())), (2, 2));
    assert_eq!(gpu.image_bytes(&images[777]), 777u32.to_ne_bytes().repeat(64));
}

#[test]
fn the_mips_of_a_hundred_images_take_nine_barrier_calls() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config::logged());
    let images: Vec<_> = (0..100).map(|_| texture(&gpu, ImageDesc::new_2d(RGBA, 256, 256).full_mips())).collect();
    gpu.run(|rec| images.iter().try_for_each(|image| rec.clear_image(image.level(0), ClearValue::Float([1.0; 4]))));
    let before = barrier_calls(&gpu.raw.log());
    let stats = gpu.run(|rec| {
        images.iter().try_for_each(|image| {
            rec.generate_mips(image, Filter::Linear)?;
            rec.use_image(image, ImageAccess::FRAGMENT_SAMPLED)
        })
    });
    assert_eq!(barrier_calls(&gpu.raw.log()) - before, 9);
    // One transition readies all eight destination levels, eight make sources, and two end in the sampled layout.
    assert_eq!(stats.layout_changes, 100 * (1 + 8 + 2));
    assert_eq!(gpu.image_bytes(images[99].level(8)), [255; 4]);
}

#[test]
fn copies_of_one_wave_between_two_resources_become_one_command() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config::logged());
    let [a, b, c, d] = [(); 4].map(|()| gpu.create_buffer(BufferDesc::new(400).zeroed()).unwrap());
    gpu.run(|rec| rec.write_buffer(&a, pattern(400)));
    let before = gpu.raw.log().len();
    gpu.run(|rec| {
        (0..100).try_for_each(|i| {
            rec.copy_buffer(
                [&a, &b][i as usize % 2].slice(i * 4..i * 4 + 4),
                [&c, &d][i as usize / 2 % 2].slice(i * 4..),
            )
        })
    });
    assert_eq!(commands(&gpu.raw.log()[before..]).filter(|c| matches!(c, Command::CopyBuffer { .. })).count(), 4);
    let expected = pattern(400).into_iter().enumerate().map(|(i, byte)| if i % 16 < 4 { byte } else { 0 });
    assert_eq!(gpu.buffer_bytes(&c), expected.collect::<Vec<_>>());
}

#[test]
fn recordings_from_threads_take_effect_in_the_order_of_submission() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let image = texture(&gpu, ImageDesc::new_2d(vk::Format::R8_UNORM, 4, 1).zeroed());
    let device = &gpu.device;
    let mut recordings: Vec<_> = std::thread::scope(|scope| {
        let record = |i: u8| {
            let mut rec = device.record();
            rec.write_image(image.level(0).rect(0, 0, u32::from(i) + 1, 1), vec![i + 1; usize::from(i) + 1]).unwrap();
            rec.use_image(&image, ImageAccess::FRAGMENT_SAMPLED).unwrap();
            (rec.read_image(&image).unwrap(), rec)
        };
        [0, 1, 2, 3].map(|i| scope.spawn(move || record(i))).map(|thread| thread.join().unwrap()).into()
    });
    let (lost, dropped) = recordings.remove(1);
    drop(dropped);
    assert!(matches!(lost.wait(), Err(Error::Abandoned)));
    for ((readback, rec), expected) in recordings.into_iter().rev().zip([[4, 4, 4, 4], [3, 3, 3, 4], [1, 3, 3, 4]]) {
        assert!(matches!(readback.ticket().wait(), Err(Error::NotSubmitted)));
        gpu.submit(rec).unwrap();
        assert_eq!(readback.wait().unwrap(), expected);
    }
}

#[test]
fn a_wait_times_out_and_resources_outlive_their_handles() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let buffer = gpu.create_buffer(BufferDesc::new(64)).unwrap();
    let mut rec = gpu.record();
    rec.fill_buffer(&buffer, 1.5f32).unwrap();
    let readback = rec.read_buffer(&buffer).unwrap();
    let (ticket, gate) = gpu.submit_gated(rec);
    drop(buffer);
    assert!(!ticket.is_done().unwrap());
    assert!(matches!(ticket.wait_timeout(Duration::from_millis(2)), Err(Error::Timeout)));
    gate.open();
    let mut values = [0f32; 16];
    readback.wait_into(&mut values).unwrap();
    assert_eq!(values, [1.5; 16]);
}

#[test]
fn a_buffer_is_mapped_only_while_the_device_is_done_with_it() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let [src, dst] =
        [Memory::Upload, Memory::Readback].map(|memory| gpu.create_buffer(BufferDesc::new(16).memory(memory)).unwrap());
    let mut mapped = src.map_mut().unwrap();
    mapped.copy_from_slice(&pattern(16));
    let mut rec = gpu.record();
    rec.copy_buffer(&src, &dst).unwrap();
    let failed = gpu.submit(rec).unwrap_err();
    assert!(matches!(failed.error(), Error::Busy(_)));
    drop(mapped);
    let (ticket, gate) = gpu.submit_gated(failed.into_recorder());
    assert!(matches!((src.map(), src.map_mut(), dst.map()), (Ok(_), Err(Error::Busy(_)), Err(Error::Busy(_)))));
    gate.open();
    ticket.wait().unwrap();
    assert_eq!(*dst.map().unwrap(), pattern(16));
}

#[test]
fn an_uploader_round_trips_on_every_granularity() {
    harness::needs_execution!();
    for granularity in [1, 8, 0] {
        let gpu = Gpu::with(Config::discrete(granularity));
        let uploader = gpu.create_uploader(UploaderDesc::new().budget(16 << 10)).unwrap();
        let (desc, data) =
            (ImageDesc::new_2d(RGBA, 100, 70).full_mips().usage(vk::ImageUsageFlags::SAMPLED), pattern(28000));
        let image = uploader
            .create_image(desc, Source::new(&data).generate_mips(Filter::Linear), ImageAccess::FRAGMENT_SAMPLED)
            .unwrap();
        uploader.write_image(image.level(0).rect(0, 0, 100, 8), &data[..3200]).unwrap();
        assert_eq!(uploader.read_image(image.level(0)).unwrap().wait().unwrap(), data);
    }
}
