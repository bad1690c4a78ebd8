//! Mistakes with barriers, layouts and lifetimes that are often reported against Vulkan code.

use crate::field_geometry::{RGBA, buffer, image, image_barriers, refused};
use harness::{Config, Gpu, pattern};
use oracle::log::{Barrier, Command, barrier_calls, commands};
use vk::{AccessFlags2 as Access, ImageLayout as Layout, ImageUsageFlags as Usage, PipelineStageFlags2 as Stage};
use vk_transfer::*;

/// The commands of one recording, as the driver gets them.
fn encoded(gpu: &Gpu, record: impl FnOnce(&mut Recorder) -> Result) -> Vec<Command> {
    let mark = gpu.raw.mark();
    gpu.run(record);
    commands(&gpu.raw.log_since(mark)).cloned().collect()
}

fn barriers(commands: &[Command]) -> Vec<Barrier> {
    let of = |command: &Command| {
        if let Command::PipelineBarrier { barriers, .. } = command { barriers.clone() } else { vec![] }
    };
    commands.iter().flat_map(of).collect()
}

#[test]
fn one_image_can_be_source_and_destination() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config::logged());
    let chain = image(&gpu, ImageDesc::new_2d(RGBA, 4, 4).level_count(3));
    gpu.run(|rec| rec.write_image(chain.level(0), &[0x40u8; 64]));
    let mark = gpu.raw.mark();
    gpu.run(|rec| (0..2).try_for_each(|i| rec.blit_image(chain.level(i), chain.level(i + 1), Filter::Linear)));
    let between = &image_barriers(&gpu, mark)[1];
    assert!(between.iter().any(|(range, old)| range.base_mip_level == 1 && *old == Layout::TRANSFER_DST_OPTIMAL));
    assert_eq!(gpu.image_bytes(&chain), [0x40; 84]);

    let row = image(&gpu, ImageDesc::new_2d(vk::Format::R8_UNORM, 4, 1));
    let at = |x| row.level(0).rect(x, 0, 2, 1);
    let all = encoded(&gpu, |rec| rec.write_image(&row, &[1u8, 2, 3, 4]).and(rec.copy_image(at(0), at(2))));
    assert!(
        all.iter()
            .any(|it| matches!(it, Command::CopyImage { src: (_, Layout::GENERAL), dst: (_, Layout::GENERAL), .. }))
    );
    assert_eq!(gpu.image_bytes(&row), [1, 2, 1, 2]);
    refused(gpu.record().copy_image(at(0), at(1)), "00124");
}

#[test]
fn a_write_after_a_write_gets_a_memory_dependency_unless_they_are_disjoint() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config::logged());
    let fill_stage =
        if gpu.features().contains(Features::SYNCHRONIZATION2) { Stage::CLEAR } else { Stage::ALL_TRANSFER };
    for split in [false, true] {
        let dst = gpu.create_buffer(BufferDesc::new(256)).unwrap();
        let fill = |rec: &mut Recorder| rec.fill_buffer(&dst, 0x1111_1111);
        gpu.run(|rec| if split { fill(rec) } else { Ok(()) });
        let all = encoded(&gpu, |rec| {
            (if split { Ok(()) } else { fill(rec) }).and(rec.write_buffer(dst.slice(64..), &[0x22u8; 64]))
        });
        let [barrier] = barriers(&all)[..] else { panic!("{all:?}") };
        assert_eq!((barrier.src_stages, barrier.src_access), (fill_stage, Access::TRANSFER_WRITE));
        assert!(barrier.dst_access.contains(Access::TRANSFER_WRITE));
        assert_eq!(gpu.buffer_bytes(&dst), [&[0x11; 64][..], &[0x22; 64], &[0x11; 128]].concat());
    }
    for (x, calls, expected) in [(1, 2, &[1, 2, 2][..]), (2, 1, &[1, 1, 2, 2])] {
        let row = image(&gpu, ImageDesc::new_2d(vk::Format::R8_UNORM, x + 2, 1));
        let at = |x| row.level(0).rect(x, 0, 2, 1);
        assert_eq!(
            gpu.run(|rec| rec.write_image(at(0), &[1u8; 2]).and(rec.write_image(at(x), &[2u8; 2]))).barrier_calls,
            calls
        );
        assert_eq!(gpu.image_bytes(&row), expected);
    }
}

#[test]
fn each_new_reader_has_the_write_made_visible_to_it_once() {
    let gpu = Gpu::with(Config::logged());
    let usage = vk::BufferUsageFlags::STORAGE_BUFFER | vk::BufferUsageFlags::UNIFORM_BUFFER;
    let data = gpu.create_buffer(BufferDesc::new(256).usage(usage)).unwrap();
    gpu.run(|rec| rec.write_buffer(&data, pattern(256)));
    let storage = Access::SHADER_STORAGE_READ | Access::SHADER_READ;
    for (access, expected) in [
        (BufferAccess::COMPUTE_STORAGE_READ, Some((Stage::COMPUTE_SHADER, storage))),
        (BufferAccess::COMPUTE_UNIFORM, Some((Stage::COMPUTE_SHADER, Access::UNIFORM_READ))),
        (BufferAccess::VERTEX_STORAGE_READ, Some((Stage::VERTEX_SHADER, storage))),
        (BufferAccess::COMPUTE_STORAGE_READ, None),
    ] {
        match (&barriers(&encoded(&gpu, |rec| rec.use_buffer(&data, access)))[..], expected) {
            ([it], Some((stage, mask))) => {
                assert!(it.dst_stages.contains(stage) && it.dst_access.intersects(mask), "{it:?}")
            }
            (found, expected) => assert!(found.is_empty() && expected.is_none(), "{access:?}: {found:?}"),
        }
    }
}

#[test]
fn a_partial_write_keeps_the_rest_of_the_level() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config::logged());
    let [used, new] = [(); 2].map(|()| image(&gpu, ImageDesc::new_2d(RGBA, 64, 64).usage(Usage::SAMPLED)));
    gpu.run(|rec| rec.write_image(&used, &[0x11u8; 16_384]).and(rec.use_image(&used, ImageAccess::FRAGMENT_SAMPLED)));
    for (image, old) in [(&used, Layout::SHADER_READ_ONLY_OPTIMAL), (&new, Layout::UNDEFINED)] {
        let mark = gpu.raw.mark();
        gpu.run(|rec| rec.write_image(image.level(0).rect(16, 16, 8, 8), &[0x22u8; 256]));
        assert_eq!(image_barriers(&gpu, mark)[0][0].1, old);
    }
    let inside = |i: usize| (16..24).contains(&(i / 4 % 64)) && (16..24).contains(&(i / 256));
    assert!(gpu.image_bytes(&used).into_iter().eq((0..16_384).map(|i| if inside(i) { 0x22 } else { 0x11 })));
}

#[test]
fn the_order_of_submission_decides_and_not_that_of_recording() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    for (reverse, first) in [(false, 0x22), (true, 0x11)] {
        let image = image(&gpu, ImageDesc::new_2d(vk::Format::R8_UINT, 4, 4));
        let mut both = [gpu.record(), gpu.record()];
        both[0].clear_image(&image, ClearValue::Uint([0x11; 4])).unwrap();
        both[1].write_image(image.level(0).rect(0, 0, 1, 1), &[0x22u8]).unwrap();
        both.rotate_left(reverse.into());
        both.into_iter().for_each(|rec| _ = gpu.submit(rec).unwrap());
        assert_eq!(gpu.image_bytes(&image), [&[first][..], &[0x11; 15]].concat());
    }
}

#[test]
fn an_image_dropped_around_its_submission_lives_until_that_is_done() {
    let gpu = Gpu::new();
    let live =
        || gpu.poll().map(|()| gpu.raw.live_objects().get(&vk::ObjectType::IMAGE).copied().unwrap_or(0)).unwrap();
    for before_submit in [true, false] {
        let (image, mut rec) = (image(&gpu, ImageDesc::new_2d(RGBA, 256, 256)), gpu.record());
        rec.write_image(&image, pattern(262_144)).unwrap();
        let kept = (!before_submit).then_some(image);
        let (ticket, gate) = gpu.submit_gated(rec);
        drop(kept);
        assert_eq!(live(), 1);
        gate.open();
        ticket.wait().unwrap();
        assert_eq!(live(), 0);
    }
}

#[test]
fn a_readback_ends_with_a_barrier_to_the_host() {
    harness::needs_execution!();
    let gpu = Gpu::with(Config::logged());
    let (src, dst) =
        (buffer(&gpu, &[0; 256]), gpu.create_buffer(BufferDesc::new(256).memory(Memory::Readback)).unwrap());
    let all = encoded(&gpu, |rec| rec.fill_buffer(&src, 0xa5a5_a5a5u32).and(rec.copy_buffer(&src, &dst)));
    let [last] = barriers(&all[all.len() - 1..])[..] else { panic!("{all:?}") };
    assert_eq!(
        (last.src_access, last.dst_stages, last.dst_access),
        (Access::TRANSFER_WRITE, Stage::HOST, Access::HOST_READ)
    );
    assert_eq!(*dst.map().unwrap(), [0xa5; 256]);
}

#[test]
fn uploads_share_their_barrier_calls_and_subresources_their_barrier() {
    let gpu = Gpu::with(Config::logged());
    let buffers =
        [(); 25].map(|()| gpu.create_buffer(BufferDesc::new(256).usage(vk::BufferUsageFlags::INDEX_BUFFER)).unwrap());
    gpu.run(|rec| {
        buffers.iter().try_for_each(|it| rec.write_buffer(it, pattern(256)))?;
        buffers.iter().try_for_each(|it| rec.use_buffer(it, BufferAccess::INDEX))
    });
    assert_eq!(barrier_calls(&gpu.raw.log()), 1);
    let (cube, mark) =
        (image(&gpu, ImageDesc::new_cube(RGBA, 256).level_count(9).usage(Usage::SAMPLED)), gpu.raw.mark());
    gpu.run(|rec| {
        rec.write_image(&cube, pattern(87_381 * 24)).and(rec.use_image(&cube, ImageAccess::FRAGMENT_SAMPLED))
    });
    assert!(image_barriers(&gpu, mark).iter().map(Vec::len).eq([1, 1]));
}

#[test]
fn a_scope_that_fails_records_nothing() {
    harness::needs_execution!();
    let gpu = Gpu::new();
    let target = image(&gpu, ImageDesc::new_2d(RGBA, 2, 2).usage(Usage::COLOR_ATTACHMENT).zeroed());
    let (view, white) = (gpu.create_view(&target).unwrap(), ClearValue::Float([1.0; 4]));
    let stats = gpu.run(|rec| {
        let desc = RenderDesc::new().color(Attachment::new(&view).clear(white));
        refused(rec.render(&desc, |scope| scope.clear_color_rects(1, white, &[])), "07271");
        Ok(())
    });
    assert_eq!((stats, gpu.image_bytes(&target)), (Stats::default(), vec![0; 16]));
}
