//! Attempts to reach undefined behaviour or invalid Vulkan from safe code.

#![forbid(unsafe_code)]

use harness::{Gpu, Rng, pattern};
use std::panic::{AssertUnwindSafe, catch_unwind};
use vk_transfer::*;

const RGBA: vk::Format = vk::Format::R8G8B8A8_UNORM;

fn host_buffer(gpu: &Gpu) -> Buffer {
    gpu.create_buffer(BufferDesc::new(64).memory(Memory::Readback).zeroed()).unwrap()
}

#[test]
fn a_forgotten_mapping_keeps_the_device_off_the_buffer() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (read, written) = (host_buffer(&gpu), host_buffer(&gpu));
    std::mem::forget((read.map().unwrap(), written.map_mut().unwrap()));
    let uploader = gpu.create_uploader(UploaderDesc::new()).unwrap();
    for buffer in [&read, &written] {
        let mut rec = gpu.record();
        rec.fill_buffer(buffer, 1).unwrap();
        assert!(matches!(gpu.submit(rec).unwrap_err().error(), Error::Busy(_)));
        assert!(matches!(uploader.write_buffer(buffer, &[1u8]), Err(Error::Busy(_))));
        assert!(matches!(buffer.map_mut(), Err(Error::Busy(_))));
    }
    assert_eq!(gpu.buffer_bytes(&read), [0; 64]);
    assert!(matches!(uploader.read_buffer(&written), Err(Error::Busy(_))));
}

#[test]
fn a_forgotten_queue_guard_fails_submissions_and_blocks_no_drop() {
    let gpu = Gpu::new();
    let buffer = gpu.create_buffer(BufferDesc::new(4)).unwrap();
    let uploader = gpu.create_uploader(UploaderDesc::new().shortcuts(false)).unwrap();
    uploader.write_buffer(&buffer, &[7u32]).unwrap();
    std::mem::forget(gpu.lock_queues().unwrap());
    assert!(matches!(gpu.submit(gpu.record()).unwrap_err().error(), Error::Busy(_)));
    assert!(matches!((gpu.lock_queues(), uploader.flush()), (Err(Error::Busy(_)), Err(Error::Busy(_)))));
}

#[test]
fn a_mapping_cannot_be_uploaded_into_itself() {
    let gpu = Gpu::new();
    let (buffer, uploader) = (host_buffer(&gpu), gpu.create_uploader(UploaderDesc::new()).unwrap());
    let mapped = buffer.map().unwrap();
    assert!(matches!(uploader.write_buffer(buffer.slice(1..), &mapped[..8]), Err(Error::Busy(_))));
}

#[test]
fn a_recorder_is_usable_after_a_panic_in_any_callback() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let image = gpu.create_image(ImageDesc::new_2d(RGBA, 2, 2).usage(vk::ImageUsageFlags::COLOR_ATTACHMENT)).unwrap();
    let (view, bystander) = (gpu.create_view(&image).unwrap(), host_buffer(&gpu));
    let mut rec = gpu.record();
    rec.write_image(&image, pattern(16)).unwrap();
    let desc = RenderDesc::new().color(Attachment::new(&view).clear(ClearValue::Float([1.0; 4])));
    let attempts: [&dyn Fn(&mut Recorder) -> Result; 4] = [
        &|rec| rec.write_image(&image, Source::from_fn(|_, _| panic!("in a source"))),
        &|rec| rec.write_buffer(&bystander, Source::from_fn(|_, _| panic!("in a source"))),
        &|rec| rec.render(&desc, |_| panic!("in a scope")),
        &|rec| rec.label("left open", |_| panic!("in a label")),
    ];
    for attempt in attempts {
        assert!(catch_unwind(AssertUnwindSafe(|| attempt(&mut rec))).is_err());
    }
    let (readback, _untouched) = (rec.read_image(&image).unwrap(), bystander.map_mut().unwrap());
    gpu.submit(rec).unwrap();
    assert_eq!(readback.wait().unwrap(), pattern(16));
}

#[test]
fn a_scope_that_panics_leaves_nothing_in_the_recorder() {
    let gpu = Gpu::new();
    let image = gpu.create_image(ImageDesc::new_2d(RGBA, 1, 1).usage(vk::ImageUsageFlags::COLOR_ATTACHMENT)).unwrap();
    let (view, buffer, mut rec) = (gpu.create_view(&image).unwrap(), host_buffer(&gpu), gpu.record());
    let desc = RenderDesc::new().color(&view).accesses(Accesses::new().buffer(&buffer, BufferAccess::ANY_READ));
    assert!(catch_unwind(AssertUnwindSafe(|| rec.render(&desc, |_| -> Result { panic!("the caller's") }))).is_err());
    let _guard = buffer.map_mut().unwrap();
    assert_eq!(gpu.submit(rec).unwrap().stats().commands, 0);
}

#[test]
fn a_recorder_swapped_inside_a_label_stays_balanced() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let (buffer, mut rec, mut other) = (host_buffer(&gpu), gpu.record(), gpu.record());
    rec.label("outer", |rec| rec.label("inner", |rec| std::mem::swap(rec, &mut other)));
    for (mut rec, value) in [(rec, 1u32), (other, 2)] {
        rec.fill_buffer(&buffer, value).unwrap();
        gpu.submit(rec).unwrap().wait().unwrap();
        assert_eq!(buffer.map().unwrap()[..4], value.to_ne_bytes());
    }
}

#[test]
fn handles_drop_in_any_order_while_work_is_in_flight() {
    harness::needs_execution!();
    for seed in 0..12 {
        let Gpu { device, raw } = Gpu::new();
        let desc = ImageDesc::new_2d(RGBA, 16, 16).usage(vk::ImageUsageFlags::SAMPLED);
        let uploader = device.create_uploader(UploaderDesc::new().shortcuts(false)).unwrap();
        let sampled = ImageAccess::FRAGMENT_SAMPLED;
        let resting = uploader.create_image(desc.clone().resting(sampled), pattern(1024), sampled).unwrap();
        let image = device.create_image(desc.zeroed()).unwrap();
        let (view, sampler) =
            (device.create_view(&image).unwrap(), device.create_sampler(SamplerDesc::new(Filter::Linear)).unwrap());
        let (mut sent, mut unsent) = (device.record(), device.record());
        let readbacks = [
            sent.read_image(&image).unwrap(),
            unsent.read_image(&image).unwrap(),
            uploader.read_image(&resting).unwrap(),
        ];
        let (ticket, external) = (device.submit(sent).unwrap(), device.external_submission().unwrap());
        macro_rules! boxed {
            ($($handle:expr),+) => { vec![$(Box::new($handle) as Box<dyn Send>),+] };
        }
        let (mut handles, mut rng) = (
            boxed![device, uploader, resting, image, view, sampler, unsent, readbacks, ticket, external],
            Rng::new(seed),
        );
        while !handles.is_empty() {
            drop(handles.swap_remove(rng.range(0..handles.len())));
        }
        assert!(raw.live_objects().is_empty(), "seed {seed}: {:?}", raw.live_objects());
    }
}

#[test]
fn forged_values_are_refused() {
    let gpu = Gpu::new();
    let desc = || ImageDesc::new_2d(RGBA, 4, 4).usage(vk::ImageUsageFlags::SAMPLED);
    let (image, buffer, mut rec) = (gpu.create_image(desc()).unwrap(), host_buffer(&gpu), gpu.record());
    for raw in [1 << 9, 1 << 20, 1 << 31, u32::MAX] {
        let (number, aspects) = (raw as i32, image.aspects(vk::ImageAspectFlags::from_raw(raw)));
        let swizzle = vk::ComponentMapping::default().g(vk::ComponentSwizzle::from_raw(number));
        let refused = [
            gpu.create_image(ImageDesc::new_2d(vk::Format::from_raw(number), 4, 4)).err(),
            gpu.create_image(desc().usage(vk::ImageUsageFlags::from_raw(raw))).err(),
            gpu.create_image(desc().samples(vk::SampleCountFlags::from_raw(raw))).err(),
            gpu.create_image(desc().resting(ImageAccess::from_bits_retain(u64::from(raw) << 45 | 1))).err(),
            gpu.create_buffer(BufferDesc::new(4).usage(vk::BufferUsageFlags::from_raw(raw))).err(),
            gpu.create_view(aspects).err(),
            gpu.create_view(ViewDesc::new(&image).view_type(vk::ImageViewType::from_raw(number))).err(),
            gpu.create_view(ViewDesc::new(&image).swizzle(swizzle)).err(),
            gpu.create_sampler(SamplerDesc::new(Filter::Linear).border_color(vk::BorderColor::from_raw(number))).err(),
            rec.use_buffer(&buffer, BufferAccess::from_bits_retain(u64::from(raw) << 44 | 1 << 41)).err(),
            rec.use_image(aspects, ImageAccess::COPY_READ).err(),
            rec.read_image(aspects).err(),
            rec.clear_image(aspects, ClearValue::Float([0.0; 4])).err(),
            rec.copy_image(aspects, aspects).err(),
            rec.barrier(&Accesses::new().leaves(&image, vk::ImageLayout::from_raw(number))).err(),
        ];
        for (i, error) in refused.into_iter().enumerate() {
            assert!(
                matches!(error, Some(Error::Invalid(_) | Error::Unsupported(_))),
                "call {i} with {raw:#x}: {error:?}"
            );
        }
    }
    assert_eq!(gpu.submit(rec).unwrap().stats().commands, 0);
}

/// The region forms meet such values in the differential test. This is for the piece forms.
#[test]
fn extreme_pieces_never_panic_or_reach_the_driver_invalid() {
    use std::ops::Bound::{Excluded, Included, Unbounded};
    let gpu = Gpu::new();
    let images = [
        ImageDesc::new_2d(RGBA, 8, 8).level_count(3).layer_count(3),
        ImageDesc::new_3d(RGBA, 4, 4, 3).level_count(2),
        ImageDesc::new_1d(RGBA, 8).layer_count(2),
        ImageDesc::new_2d(vk::Format::BC1_RGBA_UNORM_BLOCK, 9, 5).level_count(4),
        ImageDesc::new_2d(vk::Format::R32G32_UINT, 3, 2),
        ImageDesc::new_2d(vk::Format::D32_SFLOAT_S8_UINT, 4, 4).level_count(2),
    ];
    let images = images.map(|desc| gpu.create_image(desc.zeroed()).unwrap());
    let buffer = gpu.create_buffer(BufferDesc::new(1024).zeroed()).unwrap();
    let (uploader, mut rng, mut accepted) =
        (gpu.create_uploader(UploaderDesc::new().budget(4096)).unwrap(), Rng::new(9), 0);
    let wide = |rng: &mut Rng| {
        [0, 0, 0, 1, 1, 2, 3, 4, 4, 8, 64, 1 << 31, u32::MAX.into(), u64::MAX - 1, u64::MAX][rng.range(0..15usize)]
    };
    let narrow = |rng: &mut Rng| wide(rng) as u32;
    let bound = |rng: &mut Rng| [Unbounded, Included(wide(rng)), Excluded(wide(rng))][rng.range(0..3usize)];
    let bounds = |rng: &mut Rng| (bound(rng).map(|n| n as u32), bound(rng).map(|n| n as u32));
    let region = |rng: &mut Rng| {
        (0..rng.range(0..4u32)).fold(ImageRegion::from(&images[rng.range(0..6usize)]), |region, _| {
            match rng.range(0..7u32) {
                0 => region.levels(bounds(rng)),
                1 => region.layers(bounds(rng)),
                2 => region.aspects(vk::ImageAspectFlags::from_raw(narrow(rng))),
                3 => region.offset(narrow(rng), narrow(rng), narrow(rng)),
                4 => region.extent(narrow(rng), narrow(rng), narrow(rng)),
                _ => region.level(narrow(rng)),
            }
        })
    };
    let source = |rng: &mut Rng| {
        (0..rng.range(0..3u32)).fold(Source::from_reader(std::io::repeat(0)), |source, _| match rng.range(0..5u32) {
            0 => Source::from_fn(|_, bytes| std::io::Read::read_exact(&mut std::io::repeat(0), bytes))
                .row_pitch(wide(rng))
                .slice_pitch(wide(rng)),
            1 => Source::from(vec![0; 64]).row_pitch(wide(rng)),
            2 => source.layer_major(),
            3 => source.widen_rgb(),
            _ => source.generate_mips(Filter::Nearest),
        })
    };
    for _ in 0..200 {
        gpu.run(|rec| {
            for _ in 0..100 {
                let (rng, value) = (&mut rng, [ClearValue::Float([0.0; 4]), ClearValue::Depth(0.0)]);
                let (a, b, slice) = (region(rng), region(rng), buffer.slice((bound(rng), bound(rng))));
                let result = match rng.range(0..17u32) {
                    0 => rec.copy_image(a, b),
                    1 => rec.blit_image(a, b, Blit::new(Filter::Nearest).flip_y().flip_z()),
                    2 => rec.resolve_image(a, b),
                    3 => rec.generate_mips(a, Filter::Nearest),
                    4 => rec.clear_image(a, value[rng.range(0..2usize)]),
                    5 => rec.copy_buffer_to_image(slice, a),
                    6 => rec.copy_image_to_buffer(a, slice),
                    7 => rec.copy_buffer(slice, buffer.slice((bound(rng), bound(rng)))),
                    8 => rec.fill_buffer(slice, 0).and(rec.update_buffer(slice, &[0u32])),
                    9 => rec.write_image(a, source(rng)),
                    10 => rec.write_buffer(slice, source(rng)),
                    11 => rec.read_image(a).and(rec.read_buffer(slice)).map(drop),
                    12 => rec.use_image(a, ImageAccess::ANY_READ).and(rec.use_buffer(slice, BufferAccess::ANY_WRITE)),
                    13 => uploader.write_image(a, source(rng)),
                    14 => uploader.write_buffer(slice, source(rng)),
                    15 => uploader.read_image_to(a, std::io::sink()),
                    _ => uploader.read_buffer_to(slice, std::io::sink()),
                };
                assert!(matches!(result, Ok(()) | Err(Error::Invalid(_) | Error::Unsupported(_))), "{result:?}");
                accepted += u32::from(result.is_ok());
            }
            Ok(())
        });
    }
    assert!((2000..18_000).contains(&accepted), "{accepted} of 20,000 were accepted");
    let bytes = gpu.image_bytes(&images[0]);
    if gpu.executes() {
        assert_eq!(bytes, [0; 84 * 3 * 4]);
    }
}

#[test]
fn a_mapping_never_sees_a_write_in_progress() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let buffer = gpu.create_buffer(BufferDesc::new(1 << 16).memory(Memory::Readback).zeroed()).unwrap();
    let (device, uploader) = (&gpu.device, gpu.create_uploader(UploaderDesc::new()).unwrap());
    let is_fine = |result: Result| matches!(result, Ok(()) | Err(Error::Busy(_)));
    let writers: [&(dyn Fn(u8) -> Result + Sync); 3] = [
        &|value| buffer.map_mut().map(|mut bytes| bytes.fill(value)),
        &|value| uploader.write_buffer(&buffer, vec![value; 1 << 16]),
        &|value| {
            let mut rec = device.record();
            rec.fill_buffer(&buffer, u32::from_ne_bytes([value; 4]))?;
            device.submit(rec)?.wait()
        },
    ];
    std::thread::scope(|scope| {
        let threads = writers.map(|write| scope.spawn(move || assert!((0..=255).all(|value| is_fine(write(value))))));
        while threads.iter().any(|thread| !thread.is_finished()) {
            assert!(is_fine(buffer.map().map(|bytes| assert!(bytes.iter().all(|&byte| byte == bytes[0])))));
            std::thread::yield_now();
        }
    });
}

/// A queue family ownership transfer may not name the host's stage.
#[test]
fn a_buffer_declared_for_the_host_can_move_to_the_transfer_queue() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let uploader = gpu.create_uploader(UploaderDesc::new().shortcuts(false)).unwrap();
    for host in [BufferAccess::HOST_READ, BufferAccess::HOST_WRITE] {
        let buffer = gpu.create_buffer(BufferDesc::new(64).zeroed()).unwrap();
        gpu.run(|rec| rec.use_buffer(&buffer, BufferAccess::COPY_WRITE | host));
        uploader.write_buffer(&buffer, pattern(64)).unwrap();
        assert_eq!(gpu.buffer_bytes(&buffer), pattern(64));
    }
}

#[test]
fn an_explicit_barrier_takes_a_format_that_has_no_name() {
    let (scope, layout, color) = (SyncScope::NONE, vk::ImageLayout::GENERAL, vk::ImageAspectFlags::COLOR);
    let barrier = ImageBarrier::new(vk::Image::null(), vk::Format::UNDEFINED).dst_explicit(scope, layout);
    assert!(matches!(barrier.build(), Err(Error::Invalid(_))));
    assert_eq!(barrier.aspects(color).build().unwrap().subresource_range.aspect_mask, color);
}
