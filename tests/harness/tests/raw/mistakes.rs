//! Each report of the checker, from a program with that one mistake.

use crate::rig::*;
use ash::vk::{self, AccessFlags as A, ImageLayout as L, PipelineStageFlags as S};
use harness::Config;
use oracle::Kind;
use oracle::log::{self, Bytes, Command, Event, Target};

const TO_SOURCE: [L; 2] = [L::TRANSFER_DST_OPTIMAL, L::TRANSFER_SRC_OPTIMAL];

#[test]
fn a_right_program_needs_every_one_of_its_barriers() {
    let rig = Rig::new(Config::logged());
    let (src, (dst, bytes), image) = (rig.buffer(), rig.mapped(), rig.image(Default::default()));
    rig.run(|c| {
        c.fill(src);
        c.barrier(WRITE, READ);
        c.initialise(src, image);
        c.transition(image, WRITE, READ, TO_SOURCE, SAME_FAMILY);
        c.download(image, dst);
        c.barrier(WRITE, HOST);
    });
    rig.gpu.state(Event::HostRead(Bytes::new(dst, 0, 1024)));
    assert_eq!(unsafe { *bytes }, [7; 1024]);
    let whole = rig.gpu.log();
    assert_eq!((log::barrier_calls(&whole), oracle::check(&whole)), (4, vec![]));
    for (index, kind) in
        [(1, Kind::ReadAfterWrite), (2, Kind::WrongLayout), (4, Kind::WrongLayout), (6, Kind::MissingHostBarrier)]
    {
        let mut edited = whole.clone();
        log::command_buffers_mut(&mut edited).next().unwrap().remove(index);
        assert_eq!(oracle::check(&edited)[0].kind, kind);
    }
}

#[test]
fn each_hazard_without_a_barrier_is_reported() {
    type Program = fn(&Commands<'_>, vk::Buffer, vk::Buffer);
    let (fill, copy): (Program, Program) = (|c, a, _| c.fill(a), |c, a, b| c.copy(a, b));
    for (first, second, kind, id) in [
        (fill, copy, Kind::ReadAfterWrite, "READ-AFTER-WRITE"),
        (fill, fill, Kind::WriteAfterWrite, "WRITE-AFTER-WRITE"),
        (copy, fill, Kind::WriteAfterRead, "WRITE-AFTER-READ"),
    ] {
        let rig = Rig::new(Config::default());
        let (a, b) = (rig.buffer(), rig.buffer());
        rig.run(|c| [first, second].iter().for_each(|step| step(c, a, b)));
        let messages = rig.gpu.take_messages();
        assert!(!messages.is_empty() && messages.iter().all(|it| it.id.contains(id)), "{messages:?}");
        rig.expect(&[kind], &[]);
    }
}

#[test]
fn a_second_reader_in_another_stage_needs_its_own_visibility() {
    let rig = Rig::new(Config::default());
    let (a, b) = (rig.buffer(), rig.buffer());
    rig.run(|c| {
        c.fill(a);
        c.barrier(WRITE, READ);
        c.copy(a, b);
        let (stages, access) = (vk::PipelineStageFlags2::VERTEX_SHADER, vk::AccessFlags2::UNIFORM_READ);
        rig.gpu.state_in(c.cb, Command::Access { target: Target::Buffer(Bytes::new(a, 0, 4)), stages, access });
    });
    rig.expect(&[Kind::NotVisible], &[]);
}

#[test]
fn a_wrong_old_layout_is_reported() {
    let rig = Rig::new(Config::default());
    let (src, image) = (rig.buffer(), rig.image(Default::default()));
    rig.run(|c| {
        c.initialise(src, image);
        c.transition(image, WRITE, READ, [L::GENERAL, L::TRANSFER_SRC_OPTIMAL], SAME_FAMILY);
    });
    rig.expect(&[Kind::WrongLayout], &["oldLayout-01197"]);
}

#[test]
fn reading_discarded_texels_is_reported_unless_permitted() {
    for permitted in [false, true] {
        let rig = Rig::new(Config::default());
        let (src, dst, image) = (rig.buffer(), rig.buffer(), rig.image(Default::default()));
        rig.gpu.state(Event::PermitDiscard { image, range: COLOR, permitted });
        rig.run(|c| {
            c.initialise(src, image);
            c.transition(image, WRITE, READ, [L::UNDEFINED, L::TRANSFER_SRC_OPTIMAL], SAME_FAMILY);
            c.download(image, dst);
        });
        rig.expect(if permitted { &[] } else { &[Kind::DiscardedContents] }, &[]);
    }
}

#[test]
fn a_submission_can_be_required_to_end_with_a_host_barrier() {
    let rig = Rig::new(Config::default());
    let (a, b) = (rig.buffer(), rig.buffer());
    rig.gpu.state(Event::ExpectHostBarriers(None));
    rig.run(|c| {
        c.fill(a);
        c.barrier(WRITE, HOST);
    });
    rig.expect(&[], &[]);
    rig.run(|c| c.fill(b));
    rig.expect(&[Kind::MissingHostBarrier], &[]);
}

#[test]
fn another_family_needs_release_semaphore_and_acquire() {
    for (release, semaphore, acquire) in
        [(true, true, true), (false, true, false), (true, false, true), (false, true, true), (true, true, false)]
    {
        let rig = Rig::new(Config::discrete(8));
        let ((src, from), (dst, to), image) = (rig.mapped(), rig.mapped(), rig.image(Default::default()));
        unsafe { *from = std::array::from_fn(|i| (i % 251) as u8) };
        let link: Vec<_> = semaphore.then(|| rig.semaphore()).into_iter().collect();
        rig.submit(1, &[], &link, |c| {
            c.initialise(src, image);
            if release {
                c.transition(image, WRITE, END, TO_SOURCE, [1, 0]);
            }
        });
        rig.wait(rig.submit(0, &link, &[], |c| {
            if acquire {
                c.transition(image, NOTHING, READ, TO_SOURCE, [1, 0]);
            } else if !release {
                c.transition(image, NOTHING, READ, TO_SOURCE, SAME_FAMILY);
            }
            c.download(image, dst);
            c.barrier(WRITE, HOST);
        }));
        if release && semaphore && acquire {
            assert_eq!(unsafe { *to }, unsafe { *from });
        } else {
            rig.expect(
                &[Kind::Ownership],
                &["SYNC-HAZARD", "02207", "VkImageMemoryBarrier-image-00004", "09600", "DrawState-InvalidImageLayout"],
            );
        }
    }
}

#[test]
fn a_rendering_stores_its_attachment_in_the_output_stage() {
    const OUTPUT: Scope = (S::COLOR_ATTACHMENT_OUTPUT, A::COLOR_ATTACHMENT_WRITE);
    for src in [OUTPUT, WRITE] {
        let rig = Rig::new(Config { api_version: vk::API_VERSION_1_2, ..Config::default() });
        let (dst, image) = (rig.buffer(), rig.image(vk::ImageUsageFlags::COLOR_ATTACHMENT));
        let info = vk::ImageViewCreateInfo::default()
            .image(image)
            .view_type(vk::ImageViewType::TYPE_2D)
            .format(vk::Format::R8G8B8A8_UNORM)
            .subresource_range(COLOR);
        let view = unsafe { rig.gpu.device.create_image_view(&info, None) }.unwrap();
        rig.later(move |device| unsafe { device.destroy_image_view(view, None) });
        let dynamic = ash::khr::dynamic_rendering::Device::new(&rig.gpu.instance, &rig.gpu.device);
        rig.run(|c| unsafe {
            let layout = L::COLOR_ATTACHMENT_OPTIMAL;
            c.transition(image, NOTHING, OUTPUT, [L::UNDEFINED, layout], SAME_FAMILY);
            let colors = [vk::RenderingAttachmentInfo::default()
                .image_view(view)
                .image_layout(layout)
                .load_op(vk::AttachmentLoadOp::CLEAR)];
            let rect = vk::Extent2D { width: 16, height: 16 }.into();
            dynamic.cmd_begin_rendering(
                c.cb,
                &vk::RenderingInfo::default().render_area(rect).layer_count(1).color_attachments(&colors),
            );
            let clear = vk::ClearAttachment::default().aspect_mask(COLOR.aspect_mask);
            c.device.cmd_clear_attachments(c.cb, &[clear], &[vk::ClearRect::default().rect(rect).layer_count(1)]);
            dynamic.cmd_end_rendering(c.cb);
            c.transition(image, src, READ, [layout, L::TRANSFER_SRC_OPTIMAL], SAME_FAMILY);
            c.download(image, dst);
        });
        if src != OUTPUT {
            rig.expect(&[Kind::WriteAfterWrite], &["WRITE-AFTER-WRITE"]);
        }
    }
}

#[test]
fn a_host_copy_must_wait_for_the_device() {
    let rig = Rig::new(Config::default());
    if !rig.gpu.enabled.host_image_copy {
        let offered = unsafe { rig.gpu.instance.enumerate_device_extension_properties(rig.gpu.physical) }.unwrap();
        assert!(offered.iter().all(|it| it.extension_name_as_c_str() != Ok(ash::ext::host_image_copy::NAME)));
        return harness::leave_out("VK_EXT_host_image_copy");
    }
    let host = ash::ext::host_image_copy::Device::new(&rig.gpu.instance, &rig.gpu.device);
    let (dst, image, texels) = (rig.buffer(), rig.image(vk::ImageUsageFlags::HOST_TRANSFER_EXT), [1u8; 1024]);
    let regions = [vk::MemoryToImageCopyEXT::default()
        .host_pointer(texels.as_ptr().cast())
        .image_subresource(LAYER)
        .image_extent(EXTENT)];
    let copy = vk::CopyMemoryToImageInfoEXT::default().dst_image(image).dst_image_layout(L::GENERAL).regions(&regions);
    let transition =
        vk::HostImageLayoutTransitionInfoEXT::default().image(image).new_layout(L::GENERAL).subresource_range(COLOR);
    unsafe { host.transition_image_layout(&[transition]).and_then(|()| host.copy_memory_to_image(&copy)) }.unwrap();
    let region = vk::BufferImageCopy::default().image_subresource(LAYER).image_extent(EXTENT);
    let gate = unsafe { rig.gpu.hold(rig.gpu.queues[0].handle) };
    let fence = rig
        .submit(0, &[], &[], |c| unsafe { c.device.cmd_copy_image_to_buffer(c.cb, image, L::GENERAL, dst, &[region]) });
    gate.open();
    rig.expect(&[], &[]);
    unsafe { host.copy_memory_to_image(&copy) }.unwrap();
    rig.wait(fence);
    rig.expect(&[Kind::WriteAfterRead], &[]);
}

#[test]
#[should_panic(expected = "SYNC-HAZARD-WRITE-AFTER-WRITE")]
fn a_message_that_is_not_taken_fails_the_test() {
    let rig = Rig::new(Config { checker: false, ..Config::default() });
    let buffer = rig.buffer();
    rig.run(|c| (0..2).for_each(|_| c.fill(buffer)));
}

#[test]
#[should_panic(expected = "checker: MissingHostBarrier")]
fn a_finding_that_is_not_taken_fails_the_test() {
    let rig = Rig::new(Config::default());
    let buffer = rig.buffer();
    rig.run(|c| c.fill(buffer));
    rig.gpu.state(Event::HostRead(Bytes::new(buffer, 0, 4)));
}

#[test]
#[should_panic(expected = "leaked: 1 of FENCE")]
fn a_leak_fails_the_test() {
    let gpu = harness::RawGpu::new();
    unsafe { gpu.device.create_fence(&Default::default(), None) }.unwrap();
}
